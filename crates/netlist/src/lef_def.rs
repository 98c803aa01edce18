//! The tokens of LEF and DEF, which share their lexical rules.

/// Gives words, quoted strings and semicolons, and skips comments.
pub struct Tokens<'a> {
    /// The text that is yet to be read.
    pub rest: &'a str,
}

pub fn tokens(text: &str) -> Tokens<'_> {
    Tokens { rest: text }
}

impl<'a> Iterator for Tokens<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest[self.rest.find('\n').unwrap_or(self.rest.len())..].trim_start();
        }
        let is_quoted = self.rest.starts_with('"');
        let mut is_escaped = false;
        let end = self.rest.char_indices().find_map(|(at, c)| {
            let is_plain = !std::mem::replace(&mut is_escaped, false);
            is_escaped = is_plain && c == '\\';
            match c {
                '"' if is_quoted && is_plain && at > 0 => Some(at + 1),
                // The format wants a space before `;`, and people leave it out.
                ';' if !is_quoted && is_plain => Some(at.max(1)),
                _ => (!is_quoted && c.is_whitespace()).then_some(at),
            }
        });
        let (word, rest) = self.rest.split_at(end.unwrap_or(self.rest.len()));
        self.rest = rest;
        (!word.is_empty()).then_some(word)
    }
}
