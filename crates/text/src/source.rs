//! A text file in memory, and diagnostics that show a place in it.

use std::ops::Range;
use std::path::Path;
use std::sync::OnceLock;

use crate::input::{decode, read_bytes};
use crate::{Diagnostic, Excerpt, Result};

/// What to say of a name or a value that holds U+FFFD.
pub const NOT_UTF8: &str = "a character here is not in UTF-8, so save the file as UTF-8";

/// Decoded text with `\n` line ends, and the name to report it by.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    /// Where each line feed is, once something asks for a line.
    line_ends: OnceLock<Vec<usize>>,
}

impl Source {
    pub fn open(path: &Path) -> Result<Self> {
        Self::from_bytes(path.display().to_string(), read_bytes(path)?)
    }

    pub fn from_bytes(name: impl Into<String>, bytes: Vec<u8>) -> Result<Self> {
        let source = Self::new(name, decode(bytes));
        if let Some(at) = memchr::memchr(0, source.text.as_bytes()) {
            let line = source.line_of(at);
            return Err(Diagnostic::new("this is not a text file")
                .in_file(source.name)
                .on_line(line)
                .with_help("this line holds a NUL byte, so the file is binary or damaged, or is UTF-16 with no byte order mark"));
        }
        source.check_header().map(|()| source)
    }

    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Self {
        Self { name: name.into(), text: text.into(), line_ends: OnceLock::new() }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    fn line_ends(&self) -> &[usize] {
        self.line_ends.get_or_init(|| memchr::memchr_iter(b'\n', self.text.as_bytes()).collect())
    }

    /// The line, from 1, that holds a byte.
    pub fn line_of(&self, offset: usize) -> usize {
        1 + self.line_ends().partition_point(|&end| end < offset)
    }

    /// Without its line feed. Past the last line, it is the end of the text.
    fn line_span(&self, line: usize) -> Range<usize> {
        let end_of =
            |line: usize| self.line_ends().get(line - 1).copied().unwrap_or(self.text.len());
        let start = if line > 1 { (end_of(line - 1) + 1).min(self.text.len()) } else { 0 };
        start..end_of(line.max(1))
    }

    /// The lines that are not blank once `#` comments are cut, trimmed, with their numbers.
    ///
    /// A comment starts a line or follows white space, so a name may hold a `#`.
    pub fn content_lines(&self) -> impl Iterator<Item = (usize, &str)> {
        self.text.lines().zip(1..).filter_map(|(line, number)| {
            let bytes = line.as_bytes();
            let comment = memchr::memchr_iter(b'#', bytes)
                .find(|&at| at == 0 || bytes[at - 1].is_ascii_whitespace());
            let content = line[..comment.unwrap_or(line.len())].trim();
            (!content.is_empty()).then_some((number, content))
        })
    }

    /// Refuses a slice of [`Self::text`] that lost a character in decoding. Names that differ only
    /// in such characters would count as one.
    pub fn check_decoded(&self, part: &str) -> Result<()> {
        match part.matches(char::REPLACEMENT_CHARACTER).next() {
            Some(lost) => Err(self.error_at(lost, NOT_UTF8)),
            None => Ok(()),
        }
    }

    /// A diagnostic that underlines a range of bytes.
    pub fn error(&self, span: Range<usize>, message: impl Into<String>) -> Diagnostic {
        // Netlists may have lines of megabytes.
        const CONTEXT: usize = 80;
        let text = self.text.as_str();
        let boundary =
            |at: usize| (0..=at).rev().find(|&at| text.is_char_boundary(at)).unwrap_or(0);
        // The end of the file is shown at the end of its last line.
        let start = boundary(span.start.min(text.trim_end().len()));
        let line = self.line_of(start);
        let Range { start: line_start, end: line_end } = self.line_span(line);
        let from = boundary(start.saturating_sub(CONTEXT)).max(line_start);
        let to = boundary((start + 2 * CONTEXT).min(line_end));
        let end = boundary(span.end.clamp(start, to));
        let excerpt = Excerpt { text: text[from..to].to_owned(), span: start - from..end - from };
        Diagnostic::new(message).in_file(&self.name).on_line(line).with_excerpt(excerpt)
    }

    /// A diagnostic that underlines `part`, which must be a slice of [`Self::text`].
    pub fn error_at(&self, part: &str, message: impl Into<String>) -> Diagnostic {
        let start = (part.as_ptr() as usize).wrapping_sub(self.text.as_ptr() as usize);
        debug_assert!(start <= self.text.len(), "not a slice of this source");
        self.error(start..start.saturating_add(part.len()), message)
    }

    /// A diagnostic that underlines a whole line.
    pub fn error_on_line(&self, line: usize, message: impl Into<String>) -> Diagnostic {
        self.error_at(self.text[self.line_span(line)].trim(), message)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_shows_its_line() {
        let source = Source::new("a.v", "one\ntwo é three\n");
        let error = source.error_at(&source.text()[11..16], "no");
        assert_eq!(error.to_string(), "a.v:2: no");
        assert_eq!(error.excerpt(), Some(("two é three", 7..12)));
        assert_eq!(source.error(99..99, "end").line(), Some(2));
    }

    #[test]
    fn a_long_line_is_cut_round_the_place() {
        let source = Source::new("a.v", format!("{}!{}", "é".repeat(5000), "é".repeat(5000)));
        let error = source.error(10_000..10_001, "no");
        let (text, span) = error.excerpt().unwrap();
        assert!(text.len() <= 240);
        assert_eq!(&text[span], "!");
    }

    #[test]
    fn a_nul_byte_is_refused_with_its_line() {
        let error = Source::from_bytes("a.v", b"one\r\nt\0wo\r\n".into()).unwrap_err();
        assert_eq!((error.file(), error.line()), (Some("a.v"), Some(2)));
        assert!(error.help().unwrap().contains("NUL byte"));
    }

    #[test]
    fn comments_need_a_space_before_them() {
        let source = Source::new("a", "# all\n a#1 b # rest\n\nc");
        assert_eq!(source.content_lines().collect::<Vec<_>>(), [(2, "a#1 b"), (4, "c")]);
    }
}
