//! The blocks that declare signals, groups, chains and the order of patterns.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, Result, Source};

use super::lexer::{Lexer, Token};
use super::syntax::{Base, Kind, ScanChain, Signal, Stil, Target};
use super::{include, is_stil, unquoted};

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
            block_named: FxHashMap::default(),
            bursts: FxHashMap::default(),
            executed: Vec::new(),
        };
        parser.file()?;
        Ok(parser.stil)
    }
}

pub struct Parser<'a> {
    pub lexer: Lexer<'a>,
    pub stil: Stil,
    /// The bytes that repeats, ranges and groups may still expand to.
    room: usize,
    target_named: FxHashMap<Name, usize>,
    /// The variables of `Spec` blocks, as written.
    pub times: FxHashMap<Name, &'a str>,
    pub user_keywords: FxHashSet<&'a str>,
    block_named: FxHashMap<Name, usize>,
    bursts: FxHashMap<Name, Vec<(Name, usize)>>,
    executed: Vec<(Name, usize)>,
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
        let mut depth = 0usize;
        loop {
            match self.lexer.next() {
                Token::Mark(';') if depth == 0 => return Ok(()),
                Token::Mark('{') => depth += 1,
                Token::Mark('}') if depth == 1 => return Ok(()),
                Token::Mark('}') if depth > 1 => depth -= 1,
                found @ (Token::Mark('}') | Token::End | Token::Unclosed) => {
                    return self.unexpected(if depth == 0 { "`;`" } else { "`}`" }, found);
                }
                _ => {}
            }
        }
    }

    /// Reads `{ item item }`.
    pub fn items(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.expect('{')?;
        while !self.eat('}') {
            match self.lexer.peek() {
                Token::Word(word) if self.user_keywords.contains(word) => self.skip()?,
                Token::Mark(';') => self.expect(';')?,
                _ => item(self)?,
            }
        }
        Ok(())
    }

    /// The same, after a name that makes no difference here.
    pub fn domain(&mut self, item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        if self.lexer.peek() != Token::Mark('{') {
            self.name()?;
        }
        self.items(item)
    }

    pub fn defined_twice(&self, name: &str) -> Diagnostic {
        self.error(format!("`{name}` is defined twice"))
    }

    fn file(&mut self) -> Result<()> {
        loop {
            match self.lexer.next() {
                Token::End => break,
                Token::Mark(';') => {}
                Token::Word("Signals") => self.items(Self::signal)?,
                Token::Word("SignalGroups") => self.domain(Self::group)?,
                Token::Word("Spec") => self.domain(Self::spec)?,
                Token::Word("Timing") => self.domain(Self::table)?,
                Token::Word("ScanStructures") => self.domain(Self::chain)?,
                Token::Word("Procedures") => self.domain(|parser| parser.routine(false))?,
                Token::Word("MacroDefs") => self.domain(|parser| parser.routine(true))?,
                Token::Word("PatternBurst") => self.burst()?,
                Token::Word("PatternExec") => self.domain(|parser| {
                    if parser.word()? == "PatternBurst" {
                        let name = parser.name()?;
                        parser.executed.push((name, parser.lexer.line));
                    }
                    parser.skip()
                })?,
                Token::Word("Pattern") => {
                    let name = self.name()?;
                    if self.block_named.insert(name.clone(), self.stil.blocks.len()).is_some() {
                        return Err(self.defined_twice(&name));
                    }
                    let body = self.statements(0)?;
                    self.stil.blocks.push(body);
                }
                Token::Word("UserKeywords") => {
                    while !self.eat(';') {
                        let word = self.word()?;
                        self.user_keywords.insert(word);
                    }
                }
                Token::Word(
                    "STIL" | "Header" | "Selector" | "UserFunctions" | "Variables" | "Environment"
                    | "Pragma" | "DCLevels" | "DCSets" | "DCSequence" | "PatternFailReport",
                ) => self.skip()?,
                Token::Word(word) if self.user_keywords.contains(word) => self.skip()?,
                found => return self.unexpected("a block such as `Signals` or `Pattern`", found),
            }
        }
        if self.stil.signals.is_empty() {
            return Err(self.error("the file declares no signals"));
        }
        if self.executed.is_empty() {
            self.stil.order = (0..self.stil.blocks.len()).collect();
        }
        for (name, line) in std::mem::take(&mut self.executed) {
            self.schedule(&name, line, 0)?;
        }
        let test_logic = self.block_named.get(super::vectors::BLOCK).copied();
        self.stil.test_logic = test_logic.filter(|block| self.stil.order.contains(block));
        self.stil.order.retain(|&block| Some(block) != test_logic);
        Ok(())
    }

    fn burst(&mut self) -> Result<()> {
        let (name, mut list) = (self.name()?, Vec::new());
        self.items(|parser| match parser.word()? {
            "PatList" | "PatSet" => parser.items(|parser| {
                list.push((parser.name()?, parser.lexer.line));
                parser.skip()
            }),
            word @ ("ParallelPatList" | "Start" | "Stop") => {
                Err(parser.error(format!("`{word}` in a burst is not supported")))
            }
            _ => parser.skip(),
        })?;
        match self.bursts.insert(name.clone(), list) {
            Some(_) => Err(self.defined_twice(&name)),
            None => Ok(()),
        }
    }

    fn schedule(&mut self, name: &str, line: usize, depth: usize) -> Result<()> {
        self.lexer.line = line;
        self.spend(256)?;
        let block = self.block_named.get(name).copied();
        match (block, self.bursts.get(name).filter(|_| depth == 0 || block.is_none())) {
            (_, Some(_)) if depth == DEEPEST => {
                return Err(self.error(format!("the burst `{name}` holds itself")));
            }
            (_, Some(list)) => {
                for (name, line) in list.clone() {
                    self.schedule(&name, line, depth + 1)?;
                }
            }
            (Some(block), None) => self.stil.order.push(block),
            // A protocol file may name patterns that are yet to be made.
            (None, None) if self.stil.blocks.is_empty() => {}
            (None, None) => return Err(self.error(format!("there is no pattern `{name}`"))),
        }
        Ok(())
    }

    /// `a`, `a[3]` or `a[7..0]`.
    fn names(&mut self) -> Result<Vec<Name>> {
        let name = self.name()?;
        if !self.eat('[') {
            return Ok(vec![name]);
        }
        let first = self.number()?;
        let last =
            if self.eat('.') { self.expect('.').and_then(|()| self.number())? } else { first };
        self.expect(']')?;
        let steps = first.abs_diff(last);
        self.spend(steps.saturating_mul(256 + 4 * name.len()))?;
        let bits = (0..=steps).map(|step| if first < last { first + step } else { first - step });
        Ok(bits.map(|bit| format_compact!("{name}[{bit}]")).collect())
    }

    fn define(&mut self, target: Target) -> Result<usize> {
        let index = self.stil.targets.len();
        if self.target_named.insert(target.name.clone(), index).is_some() {
            return Err(self.defined_twice(&target.name));
        }
        self.stil.targets.push(target);
        Ok(index)
    }

    fn signal(&mut self) -> Result<()> {
        let names = self.names()?;
        let kind = match self.lexer.next() {
            Token::Word("In") => Kind::In,
            Token::Word("Out") => Kind::Out,
            Token::Word("InOut") => Kind::InOut,
            Token::Word("Supply" | "Pseudo") => Kind::Other,
            found => return self.unexpected("`In`, `Out`, `InOut`, `Supply` or `Pseudo`", found),
        };
        let first = self.stil.signals.len();
        for name in &names {
            // Some tools keep the backslash and space of an escaped Verilog name.
            let plain = name.strip_prefix('\\').and_then(|name| name.strip_suffix(' '));
            self.stil.signals.push(Signal {
                name: unquoted(plain.unwrap_or(name)),
                kind,
                scan_in: false,
                scan_out: false,
                map: Vec::new(),
                line: self.lexer.line,
            });
        }
        let shared = self.attributes((first..self.stil.signals.len()).collect())?;
        for (name, signal) in names.into_iter().zip(first..) {
            let alphabet = shared.alphabet.clone();
            self.define(Target { name, signals: vec![signal], alphabet, ..shared })?;
        }
        Ok(())
    }

    fn group(&mut self) -> Result<()> {
        let name = self.name()?;
        self.expect('=')?;
        let signals = self.sum(0)?;
        let target = Target { name, ..self.attributes(signals)? };
        self.define(target).map(drop)
    }

    fn attributes(&mut self, signals: Vec<usize>) -> Result<Target> {
        let mut target = Target { signals, ..Target::default() };
        if self.eat(';') {
            return Ok(target);
        }
        self.items(|parser| {
            match parser.word()? {
                word @ ("ScanIn" | "ScanOut") => {
                    target.is_scan = true;
                    parser.spend(target.signals.len())?;
                    for &signal in &target.signals {
                        parser.stil.signals[signal].scan_in |= word == "ScanIn";
                        parser.stil.signals[signal].scan_out |= word == "ScanOut";
                    }
                    if parser.lexer.peek() != Token::Mark(';') {
                        target.length = Some(parser.number()?);
                    }
                }
                "DataBitCount" => target.length = Some(parser.number()?),
                "Alignment" => target.aligns_right = parser.word()? == "LSB",
                "Base" => {
                    target.base = match parser.lexer.next() {
                        Token::Word("Hex") => Base::Hex,
                        Token::Word("Dec") => Base::Decimal,
                        found => return parser.unexpected("`Hex` or `Dec`", found),
                    };
                    target.alphabet = parser.word()?.bytes().take(64).collect();
                }
                "WFCMap" => return parser.items(|parser| parser.mapping(&target.signals)),
                _ => {}
            }
            parser.skip()
        })?;
        Ok(target)
    }

    fn mapping(&mut self, signals: &[usize]) -> Result<()> {
        let from = self.word()?.as_bytes();
        self.expect('-')?;
        self.expect('>')?;
        let to = self.word()?.as_bytes()[0];
        let from = [from[0], from.get(1).copied().unwrap_or(0)];
        self.spend(64 * signals.len())?;
        for &signal in signals {
            let map = &mut self.stil.signals[signal].map;
            map.retain(|known| known.0 != from);
            map.push((from, to));
        }
        self.skip()
    }

    /// Signals joined by `+` and `-`.
    fn sum(&mut self, depth: usize) -> Result<Vec<usize>> {
        let mut signals = self.term(depth)?;
        loop {
            if self.eat('+') {
                signals.extend(self.term(depth)?);
            } else if self.eat('-') {
                let less: FxHashSet<_> = self.term(depth)?.into_iter().collect();
                self.spend(signals.len())?;
                signals.retain(|signal| !less.contains(signal));
            } else {
                return Ok(signals);
            }
        }
    }

    fn term(&mut self, depth: usize) -> Result<Vec<usize>> {
        if depth == DEEPEST {
            return Err(self.error("this expression is nested too deeply"));
        }
        if self.eat('(') {
            let signals = self.sum(depth + 1)?;
            return self.expect(')').map(|()| signals);
        }
        if let Token::Expression(text) = self.lexer.peek() {
            self.lexer.skip_space();
            let inner = Lexer { rest: text, line: self.lexer.line };
            self.lexer.next();
            let outer = std::mem::replace(&mut self.lexer, inner);
            let is_empty = self.lexer.peek() == Token::End;
            let signals = if is_empty { Vec::new() } else { self.sum(depth + 1)? };
            match self.lexer.next() {
                Token::End => self.lexer = outer,
                found => return self.unexpected("`+` or `-`", found),
            }
            return Ok(signals);
        }
        let mut signals = Vec::new();
        for name in self.names()? {
            let Some(&target) = self.target_named.get(&name) else {
                let error = self.error(format!("there is no signal or group `{name}`"));
                return Err(error.suggesting(&name, self.target_named.keys().map(Name::as_str)));
            };
            self.spend(8 * self.stil.targets[target].signals.len())?;
            signals.extend(&self.stil.targets[target].signals);
        }
        Ok(signals)
    }

    /// A signal, a group, a range or an expression.
    pub fn target(&mut self) -> Result<usize> {
        self.lexer.skip_space();
        let start = self.lexer.clone();
        if let Token::Word(name) | Token::Quoted(name) = self.lexer.next()
            && !matches!(self.lexer.peek(), Token::Mark('[' | '.'))
            && let Some(&target) = self.target_named.get(name)
        {
            return Ok(target);
        }
        self.lexer = start.clone();
        let signals = self.term(0)?;
        let name = &start.rest[..start.rest.len() - self.lexer.rest.len()];
        match self.target_named.get(name) {
            Some(&target) => Ok(target),
            None => self.define(Target { name: name.into(), signals, ..Target::default() }),
        }
    }

    fn chain(&mut self) -> Result<()> {
        if self.word()? != "ScanChain" {
            return self.skip();
        }
        let (name, line) = (self.name()?, self.lexer.line);
        let mut chain =
            ScanChain { name, length: None, input: None, output: None, inverts: None, line };
        self.items(|parser| {
            match parser.word()? {
                "ScanLength" => chain.length = Some(parser.number()?),
                "ScanInversion" => chain.inverts = Some(parser.number()? != 0),
                word @ ("ScanIn" | "ScanOut") => {
                    let [signal] = parser.term(0)?[..] else {
                        return Err(parser.error(format!("`{word}` takes one signal")));
                    };
                    let end = if word == "ScanIn" { &mut chain.input } else { &mut chain.output };
                    *end = Some(signal);
                }
                _ => {}
            }
            parser.skip()
        })?;
        self.stil.chains.push(chain);
        Ok(())
    }
}
