//! From tokens to the syntax tree. It knows nothing of libraries or of what a name means.

mod declaration;
mod expression;
mod generate;
mod model;
mod module;
mod process;

use super::files::{Files, Outcome, Problem};
use super::lexer::{Kind, Lexer, Token};
use super::preprocessor::Preprocessor;
use super::syntax::{Declaration, Module};
use crate::Attribute;

/// How deep expressions and statements may nest. A level makes at most three of [`crate::Expr`].
const MAX_NESTING: u8 = 64;

pub(super) fn parse<'a>(
    files: &'a Files<'a>,
    defines: &'a [(String, String)],
) -> Outcome<'a, Vec<Module<'a>>> {
    let tokens = Preprocessor::new(files, defines);
    let (token, locals) = (Lexer::new("", 0).token(), Vec::new());
    let mut parser = Parser {
        tokens,
        token,
        depth: 0,
        recording: None,
        locals,
        is_initial: false,
        has_pad_pin: false,
    };
    let mut modules = Vec::new();
    for (source, file) in files.given().iter().zip(0..) {
        parser.tokens.start(source, file);
        let outcome = parser.file(&mut modules);
        parser.tokens.failure.take().map_or(outcome, Err)?;
    }
    Ok(modules)
}

struct Parser<'a> {
    tokens: Preprocessor<'a>,
    /// The next token.
    token: Token<'a>,
    depth: u8,
    /// The text of the tokens passed, while it is wanted.
    recording: Option<String>,
    /// The variables of the blocks in a statement, which become those of its module or function.
    locals: Vec<Declaration<'a>>,
    is_initial: bool,
    /// An attribute has called a port of the module a pad's pin.
    has_pad_pin: bool,
}

impl<'a> Parser<'a> {
    fn file(&mut self, modules: &mut Vec<Module<'a>>) -> Outcome<'a, ()> {
        self.advance();
        while self.token.kind != Kind::End {
            // Only what uses one of these is lost with it.
            if let word @ ("package" | "interface" | "program" | "class") = self.keyword() {
                self.skip_through(&format!("end{word}"))?;
                self.skip_label()?;
            } else if !self.eat(b';') {
                modules.push(self.module()?);
            }
        }
        Ok(())
    }

    #[inline]
    fn advance(&mut self) -> Token<'a> {
        let passed = std::mem::replace(&mut self.token, self.tokens.token());
        if self.recording.is_some() {
            self.record(passed);
        }
        passed
    }

    #[cold]
    fn record(&mut self, passed: Token<'a>) {
        if let Some(text) = &mut self.recording {
            if passed.kind == Kind::Escaped {
                text.push('\\');
            }
            text.push_str(passed.text);
            if !passed.touches(&self.token) {
                text.push(' ');
            }
        }
    }

    /// Also gives the text that `parse` passes, with macros expanded and comments left out.
    fn recorded<T>(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Outcome<'a, T>,
    ) -> Outcome<'a, (T, String)> {
        let outer = self.recording.replace(String::new());
        let outcome = parse(self);
        let mut text = std::mem::replace(&mut self.recording, outer).unwrap_or_default();
        // An escaped name needs the space that ends it.
        if text.ends_with("\" ") || !text.rsplit(' ').nth(1).is_some_and(|it| it.contains('\\')) {
            text.truncate(text.trim_end().len());
        }
        Ok((outcome?, text))
    }

    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Outcome<'a, T>) -> Outcome<'a, T> {
        if self.depth >= MAX_NESTING {
            return Err(too_deep(self.token.text));
        }
        self.depth += 1;
        let outcome = parse(self);
        self.depth -= 1;
        outcome
    }

    #[inline]
    fn at(&self, symbol: u8) -> bool {
        self.token.kind == Kind::Symbol(symbol)
    }

    #[inline]
    fn eat(&mut self, symbol: u8) -> bool {
        let found = self.at(symbol);
        if found {
            self.advance();
        }
        found
    }

    /// The next token if it could be a keyword or a compound symbol, and otherwise nothing.
    #[inline]
    fn keyword(&self) -> &'a str {
        if matches!(self.token.kind, Kind::Word | Kind::Compound) { self.token.text } else { "" }
    }

    #[inline]
    fn eat_keyword(&mut self, keyword: &str) -> bool {
        let found = self.keyword() == keyword;
        if found {
            self.advance();
        }
        found
    }

    #[inline]
    fn expect(&mut self, symbol: u8) -> Outcome<'a, ()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(&format!("`{}`", symbol as char))) }
    }

    #[inline]
    fn name(&mut self, what: &str) -> Outcome<'a, &'a str> {
        if self.token.is_name() && self.keyword() != "endmodule" {
            Ok(self.advance().text)
        } else {
            Err(self.expected(what))
        }
    }

    #[cold]
    fn expected(&self, what: &str) -> Problem<'a> {
        if self.token.kind == Kind::Directive
            && let Some(refusal) = self.tokens.refusal_of(self.token.text)
        {
            return refusal;
        }
        let found = match self.token.kind {
            Kind::End => "the end of the file".to_owned(),
            _ => format!("`{}`", self.token.text.chars().take(60).collect::<String>()),
        };
        Problem::new(self.token.text, format!("expected {what}, found {found}"))
    }

    /// Passes the tokens up to and including `keyword`.
    fn skip_through(&mut self, keyword: &str) -> Outcome<'a, ()> {
        while !self.eat_keyword(keyword) {
            if self.token.kind == Kind::End || self.keyword() == "endmodule" {
                return Err(self.expected(&format!("`{keyword}`")));
            }
            self.advance();
        }
        Ok(())
    }

    /// Passes the tokens up to the next `;`.
    fn skip_to_semicolon(&mut self) {
        while !self.at(b';') && self.token.kind != Kind::End && self.keyword() != "endmodule" {
            self.advance();
        }
    }

    fn skip_label(&mut self) -> Outcome<'a, ()> {
        if self.eat(b':') { self.name("a label").map(drop) } else { Ok(()) }
    }

    /// Passes the rest of a list whose `(` has been passed.
    fn skip_brackets(&mut self) -> Outcome<'a, ()> {
        let mut depth = 1usize;
        while depth > 0 {
            match self.token.kind {
                Kind::Symbol(b'(') => depth += 1,
                Kind::Symbol(b')') => depth -= 1,
                Kind::End | Kind::Symbol(b';') => return Err(self.expected("`)`")),
                _ => {}
            }
            self.advance();
        }
        Ok(())
    }

    fn skip_delay(&mut self) -> Outcome<'a, ()> {
        if !self.eat(b'#') {
            Ok(())
        } else if self.eat(b'(') {
            self.skip_brackets()
        } else if matches!(self.token.kind, Kind::Decimal | Kind::Real) {
            self.advance();
            Ok(())
        } else {
            self.name("a delay").map(drop)
        }
    }

    #[inline]
    fn attributes(&mut self) -> Outcome<'a, Vec<Attribute>> {
        let mut attributes = Vec::new();
        while self.token.kind == Kind::Compound && self.eat_keyword("(*") {
            loop {
                let name = crate::Name::from(self.name("an attribute")?);
                let value = match self.eat(b'=') {
                    true => Some(self.recorded(Self::expression)?.1.into()),
                    false => None,
                };
                self.has_pad_pin |= name == "iopad_external_pin";
                attributes.push(Attribute { name, value });
                if !self.eat(b',') {
                    break;
                }
            }
            if !self.eat_keyword("*)") {
                return Err(self.expected("`*)`"));
            }
        }
        Ok(attributes)
    }
}

fn too_deep(at: &str) -> Problem<'_> {
    Problem::new(at, format!("this nests more than {MAX_NESTING} levels deep"))
}
