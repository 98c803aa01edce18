//! Tokens. Comments and annotations count as white space.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Word(&'a str),
    /// Between double quotes.
    Quoted(&'a str),
    /// Between single quotes.
    Expression(&'a str),
    Mark(char),
    /// A quote, comment or annotation that is never closed.
    Unclosed,
    End,
}

impl std::fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Word(text) => write!(f, "`{text:.40}`"),
            Self::Quoted(text) => write!(f, "`\"{:.40}\"`", text.escape_debug().to_string()),
            Self::Expression(_) => f.write_str("an expression"),
            Self::Mark(mark) => write!(f, "`{}`", mark.escape_debug()),
            Self::Unclosed => f.write_str("a quote or comment that is never closed"),
            Self::End => f.write_str("the end of the file"),
        }
    }
}

#[derive(Clone)]
pub struct Lexer<'a> {
    pub rest: &'a str,
    /// Of the last token, or after [`Self::skip_space`] of the next.
    pub line: usize,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { rest: text, line: 1 }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.bytes().filter(|&byte| byte == b'\n').count();
        self.rest = rest;
        taken
    }

    /// Takes ASCII characters while they pass a test.
    pub fn take_while(&mut self, test: impl Fn(u8) -> bool) -> &'a str {
        self.take(self.rest.bytes().take_while(|&byte| byte.is_ascii() && test(byte)).count())
    }

    /// Takes a character that comes next, with no space before it.
    pub fn touches(&mut self, mark: char) -> bool {
        self.rest.strip_prefix(mark).map(|rest| self.rest = rest).is_some()
    }

    /// False at a comment that is never closed.
    pub fn skip_space(&mut self) -> bool {
        loop {
            self.take_while(|byte| byte.is_ascii_whitespace());
            let rest = self.rest;
            let length = if rest.starts_with("//") {
                Some(rest.find('\n').unwrap_or(rest.len()))
            } else if let Some(inside) = rest.strip_prefix("/*") {
                inside.find("*/").map(|at| at + 4)
            } else if let Some(inside) =
                rest.strip_prefix("Ann").and_then(|after| after.trim_start().strip_prefix("{*"))
            {
                inside.find("*}").map(|at| rest.len() - inside.len() + at + 2)
            } else {
                return true;
            };
            let Some(length) = length else { return false };
            self.take(length);
        }
    }

    /// Skips a statement, to its `;` or the end of its block. Fails with what stopped it, and whether
    /// that was inside the block.
    pub fn skip_statement(&mut self) -> Result<(), (Token<'a>, bool)> {
        let mut depth = 0usize;
        loop {
            let plain =
                self.take_while(|byte| !matches!(byte, b'{' | b'}' | b';' | b'"' | b'\'' | b'/'));
            if self.rest.starts_with("{*") {
                let end = self.rest[2..].find("*}").ok_or((Token::Unclosed, true))?;
                self.take(end + 4);
                // A `Pragma` ends with its text, and an annotation is only white space.
                if depth == 0 && !plain.trim_end().ends_with("Ann") {
                    return Ok(());
                }
                continue;
            }
            match self.next() {
                Token::Mark(';') if depth == 0 => return Ok(()),
                Token::Mark('{') => depth += 1,
                Token::Mark('}') if depth == 1 => return Ok(()),
                Token::Mark('}') if depth > 1 => depth -= 1,
                found @ (Token::Mark('}') | Token::End | Token::Unclosed) => {
                    return Err((found, depth > 0));
                }
                _ => {}
            }
        }
    }

    pub fn peek(&self) -> Token<'a> {
        self.clone().next()
    }

    pub fn next(&mut self) -> Token<'a> {
        if !self.skip_space() {
            return Token::Unclosed;
        }
        let Some(first) = self.rest.chars().next() else { return Token::End };
        let in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
        match first {
            '"' => match self.rest[1..].find(['"', '\n']) {
                Some(at) if self.rest.as_bytes()[at + 1] == b'"' => {
                    Token::Quoted(&self.take(at + 2)[1..=at])
                }
                _ => Token::Unclosed,
            },
            '\'' => {
                let mut in_name = false;
                let end = self.rest.bytes().skip(1).position(|byte| {
                    in_name ^= byte == b'"';
                    byte == b'\'' && !in_name
                });
                end.map_or(Token::Unclosed, |at| Token::Expression(&self.take(at + 2)[1..=at]))
            }
            _ if first.is_ascii() && in_word(first as u8) => Token::Word(self.take_while(in_word)),
            _ => {
                self.take(first.len_utf8());
                Token::Mark(first)
            }
        }
    }
}
