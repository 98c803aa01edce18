//! Splits Verilog text into tokens that borrow from it (IEEE 1364-2005, clause 3).

use crate::Origin;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A keyword or a plain name.
    Word,
    /// A name without its backslash, which is never a keyword.
    Escaped,
    /// A name without its backtick.
    Directive,
    Decimal,
    /// A number from its apostrophe on. Its size is a token of its own.
    Based,
    /// A number with a fraction, an exponent or a unit.
    Real,
    /// With its quotes.
    Text,
    Symbol(u8),
    /// Several symbols that belong together, such as `&&` or `(*`.
    Compound,
    /// The start of a comment that never ends.
    OpenComment,
    /// An escaped name that lost a character in decoding.
    Undecoded,
    Invalid,
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub origin: Origin,
}

impl Token<'_> {
    pub fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Word | Kind::Escaped)
    }

    /// Whether `next` follows with nothing in between.
    pub fn touches(&self, next: &Token) -> bool {
        self.text.as_bytes().as_ptr_range().end == next.text.as_ptr()
    }
}

/// Longest first.
const COMPOUNDS: [&str; 21] = [
    "===", "!==", "<<<", ">>>", "==", "!=", "&&", "||", "~^", "^~", "~&", "~|", "<=", ">=", "<<",
    ">>", "**", "+:", "-:", "*)", "::",
];

const IN_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'$';
        byte += 1;
    }
    table
};

pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    origin: Origin,
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, file: u32) -> Self {
        Self { text, at: 0, origin: Origin { file, line: 1 } }
    }

    #[inline]
    pub fn token(&mut self) -> Token<'a> {
        self.skip_blanks(true);
        self.read()
    }

    /// The next token of a directive's line, which a backslash continues.
    pub fn token_on_line(&mut self) -> Option<Token<'a>> {
        self.skip_blanks(false);
        (self.at < self.text.len() && self.peek(0) != b'\n').then(|| self.read())
    }

    #[inline]
    fn peek(&self, ahead: usize) -> u8 {
        self.text.as_bytes().get(self.at + ahead).copied().unwrap_or(0)
    }

    #[inline]
    fn skip_while(&mut self, wanted: impl Fn(u8) -> bool) {
        let rest = &self.text.as_bytes()[self.at..];
        self.at += rest.iter().position(|&byte| !wanted(byte)).unwrap_or(rest.len());
    }

    #[inline]
    fn skip_blanks(&mut self, across_lines: bool) {
        loop {
            match self.peek(0) {
                b' ' | b'\t' | b'\r' | 0x0c => self.at += 1,
                0xc2 if self.at_no_break_space() => self.at += 2,
                b'\n' if across_lines => {
                    self.at += 1;
                    self.origin.line += 1;
                }
                b'\\' if self.peek(1) == b'\n' => {
                    self.at += 2;
                    self.origin.line += 1;
                }
                b'/' if self.peek(1) == b'/' => self.skip_while(|byte| byte != b'\n'),
                b'/' if self.peek(1) == b'*' => {
                    let rest = &self.text[self.at + 2..];
                    let Some(length) = rest.find("*/") else { return };
                    self.origin.line += rest[..length].matches('\n').count() as u32;
                    self.at += length + 4;
                }
                _ => return,
            }
        }
    }

    /// Text pasted from a web page or a data sheet has these in place of spaces.
    fn at_no_break_space(&self) -> bool {
        [self.peek(0), self.peek(1)] == [0xc2, 0xa0]
    }

    #[inline]
    fn escaped_name(&mut self) -> Kind {
        let mut kind = Kind::Escaped;
        while self.peek(0) > b' ' && !self.at_no_break_space() {
            if self.text.as_bytes()[self.at..].starts_with("\u{fffd}".as_bytes()) {
                kind = Kind::Undecoded;
            }
            self.at += 1;
            self.skip_while(|byte| byte > b' ' && byte.is_ascii());
        }
        kind
    }

    #[inline]
    fn read(&mut self) -> Token<'a> {
        let mut start = self.at;
        let kind = match self.peek(0) {
            b'a'..=b'z' | b'A'..=b'Z' | b'_' | b'$' => {
                self.skip_while(|byte| IN_WORD[byte as usize]);
                Kind::Word
            }
            b'(' if self.peek(1) == b'*' && self.opens_attribute() => {
                self.at += 2;
                Kind::Compound
            }
            symbol @ (b'(' | b')' | b',' | b'.' | b';' | b'[' | b']' | b'{' | b'}') => {
                self.at += 1;
                Kind::Symbol(symbol)
            }
            b'0'..=b'9' => self.decimal(),
            b'\\' if self.text[self.at + 1..].starts_with(|c| c > ' ' && c != '\u{a0}') => {
                start += 1;
                self.escaped_name()
            }
            b'`' if IN_WORD[self.peek(1) as usize] => {
                start += 1;
                self.at += 1;
                self.skip_while(|byte| IN_WORD[byte as usize]);
                Kind::Directive
            }
            b'\'' => self.based(),
            b'"' => self.string(),
            b'/' if self.peek(1) == b'*' => {
                self.at = self.text.len();
                Kind::OpenComment
            }
            _ => self.operator(),
        };
        Token { kind, text: &self.text[start..self.at], origin: self.origin }
    }

    /// `@(*)` holds no attribute.
    fn opens_attribute(&self) -> bool {
        !self.text[self.at + 2..].trim_start().starts_with(')')
    }

    fn decimal(&mut self) -> Kind {
        self.skip_while(|byte| byte.is_ascii_digit() || byte == b'_');
        let whole = self.at;
        if self.peek(0) == b'.' && self.peek(1).is_ascii_digit() {
            self.at += 1;
            self.skip_while(|byte| byte.is_ascii_digit());
        }
        if self.peek(0).eq_ignore_ascii_case(&b'e') && matches!(self.peek(1), b'+' | b'-') {
            self.at += 2;
        }
        self.skip_while(|byte| IN_WORD[byte as usize]);
        if self.at == whole { Kind::Decimal } else { Kind::Real }
    }

    fn based(&mut self) -> Kind {
        self.at += 1;
        self.at += usize::from(self.peek(0).eq_ignore_ascii_case(&b's'));
        if b"bodh".contains(&self.peek(0).to_ascii_lowercase()) {
            self.at += 1;
            let digits = self.text[self.at..].trim_start_matches([' ', '\t', '\u{a0}']);
            self.at = self.text.len() - digits.len();
        }
        self.skip_while(|byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'?');
        Kind::Based
    }

    fn string(&mut self) -> Kind {
        self.at += 1;
        loop {
            self.skip_while(|byte| !matches!(byte, b'"' | b'\\' | b'\n'));
            match self.peek(0) {
                b'"' => {
                    self.at += 1;
                    return Kind::Text;
                }
                b'\\' => {
                    self.origin.line += u32::from(self.peek(1) == b'\n');
                    self.at += 1 + usize::from(matches!(self.peek(1), b'"' | b'\\' | b'\n'));
                }
                _ => return Kind::Invalid,
            }
        }
    }

    fn operator(&mut self) -> Kind {
        let rest = &self.text[self.at..];
        let Some(first) = rest.chars().next() else { return Kind::End };
        if let Some(compound) = COMPOUNDS.iter().find(|compound| rest.starts_with(**compound)) {
            self.at += compound.len();
            return Kind::Compound;
        }
        self.at += first.len_utf8();
        if first.is_ascii_punctuation() { Kind::Symbol(first as u8) } else { Kind::Invalid }
    }
}
