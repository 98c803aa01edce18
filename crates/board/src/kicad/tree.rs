//! KiCad's S-expressions, as a flat array: no input can exhaust the stack.

use std::borrow::Cow;

use sensitize_text::{Diagnostic, Result, Source};

/// KiCad nests about ten deep.
const MOST_DEPTH: usize = 200;

#[derive(Clone, Copy)]
struct Entry {
    /// The bytes of a word, or of a list's opening bracket.
    start: u32,
    end: u32,
    /// The entry after all that this one holds.
    next: u32,
}

pub struct Tree<'a> {
    source: &'a Source,
    entries: Vec<Entry>,
}

/// A word or a list.
#[derive(Clone, Copy)]
pub struct Item<'a> {
    tree: &'a Tree<'a>,
    at: usize,
}

impl<'a> Tree<'a> {
    pub fn read(source: &'a Source) -> Result<Self> {
        let (text, mut entries) = (source.text().as_bytes(), Vec::<Entry>::new());
        let (mut open, mut start) = (Vec::new(), 0);
        while let Some(&letter) = text.get(start) {
            let mut end = start + 1;
            let error = |message: &str| Err(source.error(start..start + 1, message));
            match letter {
                _ if letter.is_ascii_whitespace() => {}
                _ if open.is_empty() && !entries.is_empty() => {
                    return error("this comes after the last closing bracket");
                }
                b'(' if open.len() == MOST_DEPTH => return error("the brackets nest too deeply"),
                b'(' => open.push(entries.len()),
                _ if open.is_empty() => break,
                b')' => {
                    let next = entries.len() as u32;
                    open.pop().inspect(|&list| entries[list].next = next);
                }
                b'"' => {
                    while text.get(end) != Some(&b'"') {
                        if end >= text.len() {
                            return error("this string never ends");
                        }
                        end += if text[end] == b'\\' { 2 } else { 1 };
                    }
                    end += 1;
                }
                _ => {
                    let ends = |it: &u8| it.is_ascii_whitespace() || b"()".contains(it);
                    end = text[start..].iter().position(ends).map_or(text.len(), |it| start + it);
                }
            }
            if letter != b')' && !letter.is_ascii_whitespace() {
                let next = entries.len() as u32 + 1;
                entries.push(Entry { start: start as u32, end: end as u32, next });
            }
            start = end;
        }
        let tree = Self { source, entries };
        match open.last() {
            Some(&at) => Err(Item { tree: &tree, at }.error("the file ends inside this bracket")),
            None => Ok(tree),
        }
    }

    /// None if the file does not start with a bracket.
    pub fn root(&self) -> Option<Item<'_>> {
        (!self.entries.is_empty()).then_some(Item { tree: self, at: 0 })
    }
}

impl<'a> Item<'a> {
    fn raw(self) -> &'a str {
        let entry = self.tree.entries[self.at];
        &self.tree.source.text()[entry.start as usize..entry.end as usize]
    }

    pub fn error(self, message: impl Into<String>) -> Diagnostic {
        self.tree.source.error_at(self.raw(), message)
    }

    pub fn items(self) -> impl Iterator<Item = Self> {
        let Self { tree, at } = self;
        let inside = move |inner: usize| (inner < tree.entries[at].next as usize).then_some(inner);
        std::iter::successors(inside(at + 1), move |&it| inside(tree.entries[it].next as usize))
            .map(move |at| Self { tree, at })
    }

    /// A list's first word.
    pub fn key(self) -> &'a str {
        self.items().next().map_or("", Self::raw)
    }

    pub fn all(self, key: &str) -> impl Iterator<Item = Self> {
        self.items().filter(move |it| it.key() == key)
    }

    pub fn get(self, key: &str) -> Option<Self> {
        self.all(key).next()
    }

    pub fn need(self, key: &str) -> Result<Self> {
        self.get(key).ok_or_else(|| self.error(format!("this `{}` has no `{key}`", self.key())))
    }

    /// The words after the key, unquoted.
    pub fn words(self) -> impl Iterator<Item = Cow<'a, str>> {
        self.items().skip(1).filter(|it| it.raw() != "(").map(|it| unquoted(it.raw()))
    }

    pub fn word(self, place: usize) -> Cow<'a, str> {
        self.words().nth(place).unwrap_or_default()
    }

    /// The first word of an inner list, or nothing.
    pub fn field(self, key: &str) -> Cow<'a, str> {
        self.get(key).map(|it| it.word(0)).unwrap_or_default()
    }

    pub fn number(self, place: usize) -> Result<f64> {
        let item = self.items().nth(place + 1);
        let number = item.and_then(|it| unquoted(it.raw()).parse().ok());
        // KiCad counts nanometres in 32 bits.
        number.filter(|it: &f64| it.abs() < 1e6).ok_or_else(|| {
            item.unwrap_or(self).error(format!("`{}` needs a number below a million", self.key()))
        })
    }
}

fn unquoted(raw: &str) -> Cow<'_, str> {
    let Some(inside) = raw.strip_prefix('"').and_then(|it| it.strip_suffix('"')) else {
        return raw.into();
    };
    if !inside.contains('\\') {
        return inside.into();
    }
    let (mut text, mut letters) = (String::new(), inside.chars());
    while let Some(letter) = letters.next() {
        match (letter == '\\').then(|| letters.next()).flatten() {
            None => text.push(letter),
            Some('n') => text.push('\n'),
            Some(plain @ ('"' | '\\')) => text.push(plain),
            Some(other) => text.extend(['\\', other]),
        }
    }
    text.into()
}
