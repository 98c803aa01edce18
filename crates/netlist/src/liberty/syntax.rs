//! From text to a tree of the groups that are wanted. All else is passed over by a byte scan.

use std::path::Path;

use memchr::{memchr, memchr3, memmem};
use sensitize_text::{Diagnostic, Result, Source};

use crate::verilog::files::Files;

/// The standard allows no included file to include another, but some do.
const MOST_NESTED_FILES: usize = 8;

/// `kind (arguments) { ... }`. Every string is a slice of the source, so an error can show it.
#[derive(Default)]
pub struct Group<'a> {
    pub kind: &'a str,
    pub arguments: &'a str,
    /// `name : value` without its quotes, and `name (value)` as written.
    pub attributes: Vec<(&'a str, &'a str)>,
    pub groups: Vec<Group<'a>>,
    /// The kinds of the groups that are not wanted.
    pub skipped: Vec<&'a str>,
}

impl<'a> Group<'a> {
    /// The last value of an attribute. An empty one counts as none.
    pub fn get(&self, name: &str) -> Option<&'a str> {
        let value = self.attributes.iter().rev().find(|attribute| attribute.0 == name)?.1.trim();
        (!value.is_empty()).then_some(value)
    }

    pub fn groups<'g>(&'g self, kind: &'g str) -> impl Iterator<Item = &'g Group<'a>> {
        self.groups.iter().filter(move |group| group.kind == kind)
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        words(self.arguments)
    }
}

pub fn is_true(value: Option<&str>) -> bool {
    value.is_some_and(|value| value.eq_ignore_ascii_case("true"))
}

/// The items of a list, whichever of commas, spaces and quotes set them apart.
pub fn words(mut text: &str) -> impl Iterator<Item = &str> {
    let separates = |c: char| c.is_whitespace() || matches!(c, ',' | '"' | '\\');
    std::iter::from_fn(move || {
        text = text.trim_start_matches(separates);
        while let Some(comment) = text.strip_prefix("/*") {
            text = comment.split_once("*/").map_or("", |(_, rest)| rest);
            text = text.trim_start_matches(separates);
        }
        let mut in_index = false;
        let end = text.find(|c| {
            in_index = c == '[' || in_index && c != ']';
            !in_index && separates(c)
        });
        let word;
        (word, text) = text.split_at(end.unwrap_or(text.len()));
        (!word.is_empty()).then_some(word)
    })
}

/// Whether a group is wanted inside another. No kind may hold itself, which bounds the recursion.
type Filter = fn(&str, &str) -> bool;

pub fn is_logic(parent: &str, child: &str) -> bool {
    match parent {
        "" => child == "library",
        "library" => matches!(child, "cell" | "type"),
        "cell" => {
            matches!(child, "pin" | "pg_pin" | "bus" | "bundle" | "type" | "test_cell")
                || matches!(child, "ff" | "latch" | "ff_bank" | "latch_bank" | "statetable")
        }
        "test_cell" => matches!(child, "pin" | "bus" | "bundle"),
        "bus" | "bundle" => child == "pin",
        _ => false,
    }
}

/// The first of the files as a group with no kind. Those that it includes are added to them.
pub fn parse<'a>(files: &'a Files<'a>, is_kept: Filter) -> Result<Group<'a>> {
    let mut file = Group::default();
    Parser::new(files, &files.given()[0], is_kept, 0).body(&mut file, true)?;
    Ok(file)
}

struct Parser<'a> {
    files: &'a Files<'a>,
    /// How many files include this one.
    nesting: usize,
    source: &'a Source,
    is_kept: Filter,
    text: &'a str,
    bytes: &'a [u8],
    at: usize,
    /// No `/` lies between `at` and this. It lets one three-byte search stand for a four-byte one.
    slash: usize,
}

impl<'a> Parser<'a> {
    fn new(files: &'a Files<'a>, source: &'a Source, is_kept: Filter, nesting: usize) -> Self {
        let text = source.text();
        Self { files, nesting, source, is_kept, text, bytes: text.as_bytes(), at: 0, slash: 0 }
    }

    /// Reads a file, beside this one or in the current folder, as a part of `parent`.
    fn include(&self, arguments: &str, parent: &mut Group<'a>) -> Result<()> {
        let problem = |message: String| self.source.error_at(arguments, message);
        let name = arguments.trim().trim_matches('"');
        let beside = Path::new(self.source.name()).with_file_name("").join(name);
        let path = [&beside, Path::new(name)].into_iter().find(|path| path.is_file());
        let path = path.ok_or_else(|| problem(format!("cannot find the file `{name}`")))?;
        let source = (self.nesting < MOST_NESTED_FILES).then(|| Source::open(path)).transpose()?;
        let (_, source) = source
            .and_then(|source| self.files.add(source))
            .ok_or_else(|| problem("files include each other too deeply, or too many".into()))?;
        Self::new(self.files, source, self.is_kept, self.nesting + 1).body(parent, true)
    }

    /// Reads up to the closing brace, or the whole file if it `is_file`.
    fn body(&mut self, group: &mut Group<'a>, is_file: bool) -> Result<()> {
        loop {
            match self.peek()? {
                None if is_file => return Ok(()),
                None => return Err(self.unclosed(group.kind)),
                Some(b'}') if !is_file => {
                    self.at += 1;
                    return Ok(());
                }
                Some(b';') => self.at += 1,
                Some(_) => self.statement(group)?,
            }
        }
    }

    fn statement(&mut self, parent: &mut Group<'a>) -> Result<()> {
        let name = self.name()?;
        match self.peek()? {
            Some(b':' | b'=') => {
                self.at += 1;
                parent.attributes.push((name, self.value()?));
                return Ok(());
            }
            Some(b'(') => {}
            _ => {
                return Err(self
                    .source
                    .error_at(name, format!("expected `:` or `(` after `{name}`")));
            }
        }
        let arguments = self.arguments()?;
        if self.peek()? != Some(b'{') {
            if name == "include_file" {
                return self.include(arguments, parent);
            } else if (self.is_kept)(parent.kind, name) {
                return Err(self
                    .source
                    .error_at(name, format!("expected `{{` after `{name} (...)`")));
            }
            parent.attributes.push((name, arguments));
            return Ok(());
        }
        self.at += 1;
        if (self.is_kept)(parent.kind, name) {
            let mut group = Group { kind: name, arguments, ..Group::default() };
            self.body(&mut group, false)?;
            parent.groups.push(group);
            Ok(())
        } else if name == "cell" || name == "pin" && matches!(parent.kind, "library" | "pin") {
            // Skipping it would lose a cell or a pin in silence.
            let message = match parent.kind {
                "" => format!("this `{name}` is outside any `library`"),
                kind => format!("a `{name}` cannot be directly inside a `{kind}`"),
            };
            Err(self.source.error_at(name, message).with_help("check the braces before it"))
        } else {
            parent.skipped.extend((parent.skipped.last() != Some(&name)).then_some(name));
            self.skip_group(name)
        }
    }

    fn name(&mut self) -> Result<&'a str> {
        let start = self.at;
        if self.bytes[start] == b'"' {
            return self.string();
        }
        let rest = &self.bytes[start..];
        let ends = |byte: &u8| !(byte.is_ascii_alphanumeric() || b"_.-[]$".contains(byte));
        self.at += rest.iter().position(ends).unwrap_or(rest.len());
        if self.at == start {
            return Err(self.error(start, "expected an attribute or a group"));
        }
        Ok(&self.text[start..self.at])
    }

    /// A bare value may be an expression, and may lack its semicolon.
    fn value(&mut self) -> Result<&'a str> {
        if self.peek()? == Some(b'"') {
            return self.string();
        }
        let start = self.at;
        let (mut last_word, mut in_index) = (start, false);
        loop {
            match self.bytes[self.at..] {
                [] | [b';' | b'\n' | b'{' | b'}', ..] | [b'/', b'*' | b'/', ..] => break,
                [b':', ..] if !in_index && last_word > start => {
                    self.at = last_word;
                    break;
                }
                [b'"', ..] => self.at = self.string_end(self.at)?,
                [b'\\', b'\n', ..] => self.at += 1,
                [b' ' | b'\t', next, ..] if next.is_ascii_alphabetic() => last_word = self.at + 1,
                [byte @ (b'[' | b']'), ..] => in_index = byte == b'[',
                _ => {}
            }
            self.at += 1;
        }
        Ok(&self.text[start..self.at])
    }

    fn arguments(&mut self) -> Result<&'a str> {
        let (open, mut depth) = (self.at, 0_usize);
        loop {
            match self.peek()? {
                None | Some(b'{' | b'}') => {
                    return Err(self.error(open, "this `(` is never closed"));
                }
                Some(b'"') => self.at = self.string_end(self.at)?,
                Some(b'(') => depth += 1,
                Some(b')') => depth -= 1,
                Some(_) => {}
            }
            self.at += 1;
            if depth == 0 {
                return Ok(&self.text[open + 1..self.at - 1]);
            }
        }
    }

    fn string(&mut self) -> Result<&'a str> {
        let start = self.at + 1;
        self.at = self.string_end(self.at)? + 1;
        Ok(&self.text[start..self.at - 1])
    }

    fn string_end(&self, open: usize) -> Result<usize> {
        let mut end = open;
        loop {
            let Some(length) = memchr(b'"', &self.bytes[end + 1..]) else {
                return Err(self.error(open, "this string is never closed"));
            };
            end += 1 + length;
            if self.bytes[..end].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 0 {
                return Ok(end);
            }
        }
    }

    /// Moves past the `}` that closes the group just opened. Nearly all of a file passes here.
    fn skip_group(&mut self, kind: &str) -> Result<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            if self.slash < self.at {
                let rest = &self.bytes[self.at..];
                self.slash = self.at + memchr(b'/', rest).unwrap_or(rest.len());
            }
            let found = memchr3(b'{', b'}', b'"', &self.bytes[self.at..self.slash]);
            self.at = found.map_or(self.slash, |length| self.at + length);
            match self.bytes[self.at..] {
                [] => return Err(self.unclosed(kind)),
                [b'{', ..] => depth += 1,
                [b'}', ..] => depth -= 1,
                [b'"', ..] => self.at = self.string_end(self.at)?,
                [b'/', b'*' | b'/', ..] => {
                    self.peek()?;
                    continue;
                }
                _ => {}
            }
            self.at += 1;
        }
        Ok(())
    }

    /// The next byte that is not white space, a continuation or a comment.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let rest = &self.bytes[self.at..];
            self.at += match rest {
                [b' ' | b'\t'..=b'\r' | b'\\', ..] => 1,
                // A no-break space, as pasted from a data sheet.
                [0xc2, 0xa0, ..] => 2,
                [b'/', b'/', ..] => memchr(b'\n', rest).unwrap_or(rest.len()),
                [b'/', b'*', comment @ ..] => match memmem::find(comment, b"*/") {
                    Some(length) => length + 4,
                    None => return Err(self.error(self.at, "this comment is never closed")),
                },
                _ => return Ok(rest.first().copied()),
            };
        }
    }

    fn error(&self, at: usize, message: &str) -> Diagnostic {
        self.source.error(at..at + 1, message)
    }

    fn unclosed(&self, kind: &str) -> Diagnostic {
        self.source.error_at(kind, format!("the file ends inside this `{kind}`"))
    }
}
