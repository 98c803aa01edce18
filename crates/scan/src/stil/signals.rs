//! The blocks that declare signals, groups and chains.

use compact_str::format_compact;
use rustc_hash::FxHashSet;
use sensitize_netlist::{Logic, Name};
use sensitize_text::Result;

use super::lexer::{Lexer, Token};
use super::parse::{DEEPEST, Parser, declare};
use super::syntax::{Base, Kind, ScanChain, Signal, Target};
use super::unquoted;

impl Parser<'_> {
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
        if !declare(&mut self.target_named, target.name.clone(), index, self.level) {
            return Err(self.defined_twice(&target.name));
        }
        self.stil.targets.push(target);
        Ok(index)
    }

    pub fn signal(&mut self) -> Result<()> {
        let names = self.names()?;
        let kind = match self.lexer.next() {
            Token::Word("In") => Kind::In,
            Token::Word("Out") => Kind::Out,
            Token::Word("InOut") => Kind::InOut,
            Token::Word("Supply") => Kind::Supply,
            Token::Word("Pseudo") => Kind::Pseudo,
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
                default: None,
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

    pub fn group(&mut self) -> Result<()> {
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
                "DefaultState" => {
                    let level = match parser.lexer.next() {
                        Token::Word("D" | "ForceDown") => Logic::Zero,
                        Token::Word("U" | "ForceUp") => Logic::One,
                        Token::Word("Z" | "ForceOff") => Logic::Z,
                        found => return parser.unexpected("`D`, `U` or `Z`", found),
                    };
                    parser.spend(target.signals.len())?;
                    for &signal in &target.signals {
                        let signal = &mut parser.stil.signals[signal];
                        signal.default = (signal.kind != Kind::Out).then_some(level);
                    }
                }
                "Termination" => parser.termination()?,
                word => return Err(parser.unsupported(word)),
            }
            parser.skip()
        })?;
        Ok(target)
    }

    /// The load that the tester puts on a pin.
    pub fn termination(&mut self) -> Result<()> {
        let pulls = matches!(self.word()?, "TerminateHigh" | "TerminateLow");
        if pulls && !std::mem::replace(&mut self.has_pull, true) {
            let doubt = self
                .error("the tester's pull on a pin is not simulated")
                .with_help("where nothing drives that pin, it reads as Z");
            self.stil.doubts.push(doubt);
        }
        Ok(())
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

    pub fn term(&mut self, depth: usize) -> Result<Vec<usize>> {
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
            let Some(target) = self.target_named.get(&name).map(|it| it.index) else {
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
            && let Some(target) = self.target_named.get(name)
        {
            return Ok(target.index);
        }
        self.lexer = start.clone();
        let signals = self.term(0)?;
        let name = &start.rest[..start.rest.len() - self.lexer.rest.len()];
        match self.target_named.get(name) {
            Some(target) => Ok(target.index),
            None => self.define(Target { name: name.into(), signals, ..Target::default() }),
        }
    }

    pub fn chain(&mut self) -> Result<()> {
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
                // Cells, clocks and enables are traced in the design.
                _ => {}
            }
            parser.skip()
        })?;
        // Patterns that see different domains may still share a chain.
        if self.chains_read.insert(self.lexer.rest.len()) {
            self.stil.chains.push(chain);
        }
        Ok(())
    }
}
