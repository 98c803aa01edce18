//! The parser's state, and the pieces of syntax that all blocks share.

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, Result, Source};

use super::lexer::{Lexer, Token};
use super::outline::Outline;
use super::syntax::{Meaning, Stil};
use super::timing::Sheets;
use super::{include, is_stil};

/// Of blocks, parentheses and calls.
pub const DEEPEST: usize = 32;

impl Stil {
    pub fn parse(source: &Source) -> Result<Self> {
        if !is_stil(source) {
            return Err(source.error(0..0, "a STIL file starts with `STIL 1.0`"));
        }
        let (text, places) = include::splice(source)?;
        let compressed = super::compression::Compressed::find(&text).map_err(|line| {
            places.error(line, "this comment describes the compression, and is damaged")
        })?;
        let mut parser = Parser {
            lexer: Lexer::new(&text),
            stil: Self { places, compressed, size: text.len(), ..Self::default() },
            room: (64 << 20) + text.len().saturating_mul(64),
            target_named: FxHashMap::default(),
            times: FxHashMap::default(),
            user_keywords: FxHashSet::default(),
            outline: Outline::default(),
            level: 0,
            sheets: Sheets::default(),
            chains_read: FxHashSet::default(),
            has_pull: false,
        };
        parser.file()?;
        let stil = parser.stil;
        // With no patterns to say what is used, all of it is.
        let tables = stil.tables.iter().map(|table| &table.problem);
        let mut problems = tables.chain(stil.routines.iter().map(|it| &it.problem)).flatten();
        match problems.next().filter(|_| !stil.has_patterns()).cloned() {
            Some(problem) => Err(problem),
            None => Ok(stil),
        }
    }
}

pub struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub stil: Stil,
    /// The bytes that repeats, ranges and groups may still expand to.
    room: usize,
    pub target_named: FxHashMap<Name, Meaning>,
    /// The variables of `Spec` blocks, as written.
    pub times: FxHashMap<Name, &'a str>,
    pub user_keywords: FxHashSet<&'a str>,
    pub outline: Outline<'a>,
    /// Of the domain that is being read.
    pub level: usize,
    pub sheets: Sheets,
    /// By how far each ends from the end of the text.
    pub chains_read: FxHashSet<usize>,
    /// A pin with a pull has been met, and warned of.
    pub has_pull: bool,
}

impl<'a> Parser<'a> {
    pub fn error(&self, message: impl Into<String>) -> Diagnostic {
        self.stil.places.error(self.lexer.line, message)
    }

    pub fn unexpected<T>(&self, wanted: &str, found: Token) -> Result<T> {
        Err(self.error(format!("expected {wanted}, found {found}")))
    }

    pub fn spend(&mut self, bytes: usize) -> Result<()> {
        let left = self.room.checked_sub(bytes);
        self.room = left.ok_or_else(|| self.error("this expands to too much data"))?;
        Ok(())
    }

    pub fn eat(&mut self, mark: char) -> bool {
        let mut ahead = self.lexer.clone();
        let found = ahead.next() == Token::Mark(mark);
        if found {
            self.lexer = ahead;
        }
        found
    }

    pub fn expect(&mut self, mark: char) -> Result<()> {
        match self.lexer.next() {
            Token::Mark(found) if found == mark => Ok(()),
            found => self.unexpected(&format!("`{mark}`"), found),
        }
    }

    pub fn word(&mut self) -> Result<&'a str> {
        match self.lexer.next() {
            Token::Word(word) => Ok(word),
            found => self.unexpected("a keyword", found),
        }
    }

    pub fn number(&mut self) -> Result<usize> {
        let found = self.lexer.next();
        match found {
            Token::Word(text) | Token::Expression(text) => text.trim().parse().ok(),
            _ => None,
        }
        .map_or_else(|| self.unexpected("a number", found), Ok)
    }

    pub fn name(&mut self) -> Result<Name> {
        let mut name = Name::default();
        loop {
            match self.lexer.next() {
                Token::Word(part) | Token::Quoted(part) => name.push_str(part),
                found => return self.unexpected("a name", found),
            }
            if !self.lexer.touches('.') {
                return Ok(name);
            }
        }
    }

    /// Skips a statement, to its `;` or the end of its block.
    pub fn skip(&mut self) -> Result<()> {
        self.lexer.skip_statement().or_else(|(found, is_inside)| {
            self.unexpected(if is_inside { "`}`" } else { "`;`" }, found)
        })
    }

    /// Reads `{ item item }`.
    pub fn items(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.expect('{')?;
        while !self.eat('}') {
            match self.lexer.peek() {
                Token::Word(word) if self.user_keywords.contains(word) => self.skip()?,
                Token::Word("UserKeywords") => self.word().and_then(|_| self.user_keywords())?,
                Token::Mark(';') => self.expect(';')?,
                _ => item(self)?,
            }
        }
        Ok(())
    }

    pub fn defined_twice(&self, name: &str) -> Diagnostic {
        self.error(format!("`{name}` is defined twice"))
    }

    pub fn unsupported(&self, keyword: &str) -> Diagnostic {
        self.error(format!("`{keyword:.40}` is not supported"))
    }

    pub fn user_keywords(&mut self) -> Result<()> {
        while !self.eat(';') {
            let word = self.word()?;
            self.user_keywords.insert(word);
        }
        Ok(())
    }

    /// Reads a block whose faults are to stop only a run that uses it.
    pub fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<Result<T>> {
        let start = self.lexer.clone();
        let result = read(self);
        if result.is_err() {
            self.lexer = start;
            self.skip()?;
        }
        Ok(result)
    }
}

/// False if the name has a meaning at this level already. Levels come in ascending order.
pub fn declare<K: Hash + Eq>(
    names: &mut FxHashMap<K, Meaning>,
    name: K,
    index: usize,
    level: usize,
) -> bool {
    names.insert(name, Meaning { index, level }).is_none_or(|hidden| hidden.level != level)
}
