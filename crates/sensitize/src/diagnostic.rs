//! Errors and warnings as callers see them.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// The result of anything that reads or writes files.
pub type Result<T> = std::result::Result<T, Diagnostic>;

/// An error or a warning. Its parts may hold any character: see [`printable`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(pub(crate) sensitize_text::Diagnostic);

impl Diagnostic {
    /// What is wrong.
    pub fn message(&self) -> &str {
        self.0.message()
    }

    /// The file that it concerns.
    pub fn file(&self) -> Option<&str> {
        self.0.file()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line()
    }

    /// The text of that line, cut to a readable length, and the bytes of it that are at fault.
    pub fn excerpt(&self) -> Option<(&str, Range<usize>)> {
        self.0.excerpt().map(|excerpt| (excerpt.text.as_str(), excerpt.span.clone()))
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&printable(&self.0.to_string()))
    }
}

impl std::error::Error for Diagnostic {}

#[doc(hidden)]
impl From<sensitize_text::Diagnostic> for Diagnostic {
    fn from(diagnostic: sensitize_text::Diagnostic) -> Self {
        Self(diagnostic)
    }
}

/// One line of text that is safe on a terminal: control characters and changes of writing
/// direction are spelt out, like `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    let is_unsafe =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_unsafe(c) { safe.extend(c.escape_unicode()) } else { safe.push(c) }
    }
    safe.into()
}
