//! Errors and warnings that point at the user's file.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// The result of anything that reads or writes a user's files.
pub type Result<T> = std::result::Result<T, Diagnostic>;

/// An error or a warning, with its file, line and remedy where they are known. Its parts may hold any
/// character: see [`printable`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Parts {
    kind: ErrorKind,
    message: String,
    file: Option<String>,
    line: Option<usize>,
    excerpt: Option<Excerpt>,
    help: Option<String>,
}

/// What a caller can do about an error depends on this.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A design, a pattern file or another input is malformed, or does not suit the job.
    #[default]
    Input,
    /// The options contradict each other, or the design.
    Options,
    /// A file cannot be read or written.
    Io,
    /// Patterns could damage a part.
    Unsafe,
    /// The caller cancelled the run.
    Cancelled,
}

/// The offending line, cut to a readable length.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Excerpt {
    pub text: String,
    /// The bytes of `text` to underline.
    pub span: Range<usize>,
}

impl Diagnostic {
    #[doc(hidden)]
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Parts { message: message.into(), ..Parts::default() }))
    }

    #[doc(hidden)]
    pub fn of_kind(mut self, kind: ErrorKind) -> Self {
        self.0.kind = kind;
        self
    }

    #[doc(hidden)]
    pub fn in_file(mut self, file: impl fmt::Display) -> Self {
        self.0.file = Some(file.to_string());
        self
    }

    /// Lines count from 1.
    #[doc(hidden)]
    pub fn on_line(mut self, line: usize) -> Self {
        self.0.line = Some(line);
        self
    }

    #[doc(hidden)]
    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Suggests the known name nearest to a misspelt one, if any is near.
    #[doc(hidden)]
    pub fn suggesting<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Self {
        match closest(name, known) {
            Some(near) => self.with_help(format!("did you mean `{near}`?")),
            None => self,
        }
    }

    pub(crate) fn with_excerpt(mut self, excerpt: Excerpt) -> Self {
        self.0.excerpt = Some(excerpt);
        self
    }

    /// Of an error, what a caller can do about it.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The file that it concerns.
    pub fn file(&self) -> Option<&str> {
        self.0.file.as_deref()
    }

    /// The line of that file, from 1.
    pub fn line(&self) -> Option<usize> {
        self.0.line
    }

    /// The text of that line, cut to a readable length, and the bytes of it that are at fault.
    pub fn excerpt(&self) -> Option<(&str, Range<usize>)> {
        self.0.excerpt.as_ref().map(|excerpt| (excerpt.text.as_str(), excerpt.span.clone()))
    }

    /// What to do about it.
    pub fn help(&self) -> Option<&str> {
        self.0.help.as_deref()
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = match (self.file(), self.line()) {
            (Some(file), Some(line)) => format!("{file}:{line}: "),
            (Some(file), None) => format!("{file}: "),
            (None, _) => String::new(),
        };
        let help = self.help().map(|help| format!(" ({help})")).unwrap_or_default();
        f.write_str(&printable(&format!("{place}{}{help}", self.message())))
    }
}

impl std::error::Error for Diagnostic {}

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

/// The known name that `name` most likely misspells.
pub fn closest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Edit distance is quadratic, and nobody types a longer name.
    const LONGEST: usize = 256;
    let slips = 1 + name.len() / 12;
    let name = name.to_lowercase();
    known
        .into_iter()
        .filter(|other| other.len() <= LONGEST && other.len().abs_diff(name.len()) <= slips)
        .map(|other| (strsim::osa_distance(&name, &other.to_lowercase()), other))
        .filter(|&(distance, _)| distance <= slips && distance < name.len())
        .min()
        .map(|(_, other)| other)
}

/// `1 cell`, `2 cells`.
pub fn counted(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with(['s', 'x']) || noun.ends_with("ch") => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}

/// A percentage to two places. Coverage is never rounded up, so that `100.00%` means all.
pub fn rounded_down(percent: f64) -> String {
    // In floating point, 100 times 1.13 is just under 113.
    const SLACK: f64 = 1e-9;
    format!("{:.2}%", (100.0 * percent + SLACK).floor() / 100.0)
}

/// The first few names, and how many more there are.
pub fn listed<T: fmt::Display>(names: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 6;
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(SHOWN).map(|name| name.to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_only_near_names() {
        assert_eq!(closest("nand2_x1", ["NAND2_X1", "NOR2_X1"]), Some("NAND2_X1"));
        assert_eq!(closest("Q", ["A", "B"]), None);
        assert_eq!(closest("adder", ["NAND2_X1"]), None);
    }

    #[test]
    fn an_exact_percentage_is_kept_and_any_other_rounded_down() {
        for hundredths in 0..=10_000 {
            let expected = format!("{}.{:02}%", hundredths / 100, hundredths % 100);
            assert_eq!(rounded_down(f64::from(hundredths) / 100.0), expected);
        }
        assert_eq!(rounded_down(100.0 * (1.0 - 1e-9)), "99.99%");
    }

    #[test]
    fn counts_and_lists() {
        assert_eq!(counted(1, "latch"), "1 latch");
        assert_eq!(counted(2, "latch"), "2 latches");
        assert_eq!(listed(1..=8), "1, 2, 3, 4, 5, 6 and 2 more");
    }
}
