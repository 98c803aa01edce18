//! The words of BSDL, which are those of VHDL. Its strings hold lists of the same words.

use sensitize_text::{Diagnostic, Result, Source};

use super::Pattern;

/// Each is a slice of the source, so that an error can point at it. A string keeps its quotes.
#[derive(Clone)]
pub struct Tokens<'a> {
    source: &'a Source,
    /// The next is last.
    left: Vec<&'a str>,
    /// What to blame when they run out.
    end: &'a str,
}

fn is_in_word(c: char) -> bool {
    c.is_alphanumeric() || "_.".contains(c)
}

/// The length of the word or the mark at the start of some text.
fn length(text: &str) -> usize {
    let mut length = text.find(|c| !is_in_word(c)).unwrap_or(text.len());
    let is_real = text.starts_with(|c: char| c.is_ascii_digit()) && text[..length].contains('.');
    if is_real && text[..length].ends_with(['e', 'E']) && text[length..].starts_with(['+', '-']) {
        length += 1 + text[length + 1..].find(|c| !is_in_word(c)).unwrap_or(0);
    }
    length.max(text.chars().next().map_or(0, char::len_utf8))
}

impl<'a> Tokens<'a> {
    pub fn of(source: &'a Source) -> Result<Self> {
        let (mut rest, mut left) = (source.text().trim_start(), Vec::new());
        // Keysight's board testers put a line of their own at the top of each file.
        if rest.starts_with("!!!!") {
            rest = rest[rest.find('\n').unwrap_or(rest.len())..].trim_start();
        }
        while !rest.is_empty() {
            let line = || &rest[..rest.find('\n').unwrap_or(rest.len())];
            let length = match rest.as_bytes() {
                [b'-', b'-', ..] => line().len(),
                [b'"', ..] => {
                    let end =
                        rest[1..].find(['"', '\n']).filter(|&at| rest.as_bytes()[at + 1] == b'"');
                    2 + end.ok_or_else(|| {
                        source.error_at(line(), "this string does not end on its line")
                    })?
                }
                _ => length(rest),
            };
            left.extend((!rest.starts_with("--")).then_some(&rest[..length]));
            rest = rest[length..].trim_start();
        }
        left.reverse();
        Ok(Self { source, left, end: rest })
    }

    /// A copy of what is left of this statement.
    pub fn statement(&self) -> Self {
        let end = self.left.iter().rposition(|&it| it == ";").unwrap_or(0);
        Self { source: self.source, left: self.left[end..].to_vec(), end: self.end }
    }

    /// Strings joined by `&`, without their quotes.
    pub fn pieces(&mut self) -> Result<Vec<&'a str>> {
        let mut pieces = Vec::new();
        while pieces.is_empty() || self.takes("&") {
            let string = self.such("a string", |it| it.starts_with('"').then_some(it))?;
            pieces.push(&string[1..string.len() - 1]);
        }
        Ok(pieces)
    }

    /// The words inside a string. One that is split over pieces comes in parts.
    pub fn inside(&mut self) -> Result<Self> {
        let (pieces, mut left) = (self.pieces()?, Vec::new());
        for piece in &pieces {
            let mut rest = piece.trim_start();
            while !rest.is_empty() {
                left.push(&rest[..length(rest)]);
                rest = rest[length(rest)..].trim_start();
            }
        }
        left.reverse();
        Ok(Self { source: self.source, left, end: pieces[pieces.len() - 1] })
    }

    pub fn peek(&self) -> &'a str {
        self.left.last().copied().unwrap_or(&self.end[self.end.len()..])
    }

    pub fn is_over(&self) -> bool {
        self.left.is_empty()
    }

    pub fn error(&self, at: &str, message: impl Into<String>) -> Diagnostic {
        self.source.error_at(at, message)
    }

    pub fn takes(&mut self, wanted: &str) -> bool {
        self.left.pop_if(|it| it.eq_ignore_ascii_case(wanted)).is_some()
    }

    pub fn such<T>(&mut self, wanted: &str, read: impl FnOnce(&'a str) -> Option<T>) -> Result<T> {
        let at = self.peek();
        self.left.pop().and_then(read).ok_or_else(|| self.error(at, format!("expected {wanted}")))
    }

    /// Each of these, which spaces separate.
    pub fn expect(&mut self, words: &str) -> Result<()> {
        words.split(' ').try_for_each(|word| {
            self.such(&format!("`{word}`"), |it| it.eq_ignore_ascii_case(word).then_some(()))
        })
    }

    pub fn word(&mut self) -> Result<&'a str> {
        self.such("a name", |it| it.starts_with(is_in_word).then_some(it))
    }

    pub fn number(&mut self) -> Result<usize> {
        self.such("a number up to a million", |it| {
            it.parse().ok().filter(|&number| number <= 1 << 20)
        })
    }

    pub fn pattern(&mut self, length: usize) -> Result<Pattern> {
        let is_bits = |word: &str| !word.is_empty() && word.bytes().all(|it| b"01xX".contains(&it));
        let (at, mut letters) = (self.peek(), String::new());
        while let Some(part) = self.left.pop_if(|it| is_bits(it)) {
            letters += part;
        }
        if letters.len() != length {
            return Err(self.error(
                at,
                format!("expected {length} bits of 0, 1 and X, and there are {}", letters.len()),
            ));
        }
        Ok(Pattern(
            letters
                .bytes()
                .rev()
                .map(|letter| (letter <= b'1').then_some(letter == b'1'))
                .collect(),
        ))
    }

    /// Items with commas between them. Real files also leave one after the last, or out before a bracket.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while (self.takes(",") || self.peek() == "(") && !self.is_over() {
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn bracketed<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect("(")?;
        let items = self.list(item)?;
        self.expect(")").map(|()| items)
    }

    /// A list that is all of a string.
    pub fn whole<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut inside = self.inside()?;
        let items = inside.list(item)?;
        if inside.is_over() { Ok(items) } else { Err(self.error(inside.peek(), "expected `,`")) }
    }
}
