//! The top level of a file: its blocks, and which of them each pattern sees.
//!
//! A block with a name is a domain. It counts only for the patterns whose `PatternExec` or
//! `PatternBurst` selects it, and there its names hide those of the blocks without a name. So the
//! blocks are first only found, and then read once for each selection that runs.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::Name;
use sensitize_text::Result;

use super::lexer::{Lexer, Token};
use super::parse::{DEEPEST, Parser};
use super::syntax::{Block, Scope};

#[derive(Clone)]
pub struct Definition<'a> {
    pub keyword: &'a str,
    /// Empty if it has none.
    pub name: Name,
    /// At its `{`.
    body: Lexer<'a>,
    size: usize,
}

#[derive(Default)]
pub struct Outline<'a> {
    pub definitions: Vec<Definition<'a>>,
    named: FxHashMap<(&'a str, Name), Vec<usize>>,
    /// The kinds of which some run selects a domain.
    selected: FxHashSet<&'a str>,
}

/// A statement like `Procedures slow;`. One at a higher level hides those at lower ones.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Choice<'a> {
    pub keyword: &'a str,
    pub name: Name,
    level: usize,
}

/// A pattern's definition, unless the file is a protocol, and what is selected for it.
type Run<'a> = (Option<usize>, Vec<Choice<'a>>);

impl<'a> Outline<'a> {
    pub fn find(&self, keyword: &'a str, name: &str) -> &[usize] {
        self.named.get(&(keyword, name.into())).map_or(&[], Vec::as_slice)
    }

    pub fn all(&self, keyword: &str) -> Vec<usize> {
        (0..self.definitions.len()).filter(|&at| self.definitions[at].keyword == keyword).collect()
    }

    /// The definitions of one kind that count, each with its level, lowest first. A file that
    /// names all of them and never selects one means them all.
    pub fn visible(&self, keyword: &'a str, choices: &[Choice<'a>]) -> Vec<(usize, usize)> {
        let mut found = Vec::from_iter(self.find(keyword, "").iter().map(|&at| (at, 0)));
        for choice in choices.iter().filter(|choice| choice.keyword == keyword) {
            for &at in self.find(keyword, &choice.name) {
                found.retain(|earlier| earlier.0 != at);
                found.push((at, choice.level));
            }
        }
        if found.is_empty() && !self.selected.contains(keyword) {
            found.extend(self.all(keyword).into_iter().map(|at| (at, 0)));
        }
        found
    }
}

impl<'a> Parser<'a> {
    pub fn file(&mut self) -> Result<()> {
        self.find_blocks()?;
        if self.stil.signals.is_empty() {
            return Err(self.error("the file declares no signals"));
        }
        let signals = self.target_named.clone();
        let (mut scopes, mut blocks) = (FxHashMap::default(), FxHashMap::default());
        let runs = self.runs()?;
        self.outline.selected.extend(runs.iter().flat_map(|run| &run.1).map(|it| it.keyword));
        // The patterns of a scope are read while its names are known.
        let mut by_scope: Vec<(Vec<Choice<'a>>, Vec<usize>)> = Vec::new();
        let mut order = Vec::new();
        for (pattern, choices) in runs {
            let scope = *scopes.entry(choices).or_insert_with_key(|choices| {
                by_scope.push((choices.clone(), Vec::new()));
                by_scope.len() - 1
            });
            by_scope[scope].1.extend(pattern);
            order.extend(pattern.map(|pattern| (scope, pattern)));
        }
        for (scope, (choices, patterns)) in by_scope.into_iter().enumerate() {
            self.spend(64 * (signals.len() + self.outline.definitions.len()))?;
            self.target_named.clone_from(&signals);
            self.scope(&choices)?;
            for pattern in patterns {
                if blocks.contains_key(&(scope, pattern)) {
                    continue;
                }
                blocks.insert((scope, pattern), self.stil.blocks.len());
                let body = self.within(pattern, |parser| parser.statements(0))?;
                self.stil.blocks.push(Block { body, scope });
            }
        }
        for key in order {
            match self.outline.definitions[key.1].name == super::vectors::BLOCK {
                true => self.stil.test_logic = Some(blocks[&key]),
                false => self.stil.order.push(blocks[&key]),
            }
        }
        Ok(())
    }

    fn find_blocks(&mut self) -> Result<()> {
        loop {
            match self.lexer.next() {
                Token::End => return Ok(()),
                Token::Mark(';') => {}
                Token::Word("Signals") => self.items(Self::signal)?,
                Token::Word("UserKeywords") => self.user_keywords()?,
                Token::Word("Header") => {
                    let start = self.lexer.rest;
                    self.skip()?;
                    let header = &start[..start.len() - self.lexer.rest.len()];
                    self.stil.is_ours |= header.contains("\"Sensitize\"");
                }
                Token::Word(
                    keyword @ ("SignalGroups"
                    | "Spec"
                    | "Selector"
                    | "Timing"
                    | "ScanStructures"
                    | "Procedures"
                    | "MacroDefs"
                    | "PatternBurst"
                    | "PatternExec"
                    | "Pattern"
                    | "CompressorStructures"),
                ) => self.definition(keyword)?,
                // These hold voltages, notes, or names that are refused where a pattern uses them.
                Token::Word(
                    "STIL" | "UserFunctions" | "Variables" | "Environment" | "Pragma" | "DCLevels"
                    | "DCSets" | "DCSequence" | "PatternFailReport",
                ) => self.skip()?,
                Token::Word(word) if self.user_keywords.contains(word) => self.skip()?,
                found => return self.unexpected("a block such as `Signals` or `Pattern`", found),
            }
        }
    }

    fn definition(&mut self, keyword: &'a str) -> Result<()> {
        let is_unique = matches!(keyword, "Pattern" | "PatternBurst");
        let is_named = is_unique || self.lexer.peek() != Token::Mark('{');
        let name = if is_named { self.name()? } else { Name::default() };
        if is_unique && !self.outline.find(keyword, &name).is_empty() {
            return Err(self.defined_twice(&name));
        }
        let body = self.lexer.clone();
        self.skip()?;
        let (size, index) =
            (body.rest.len() - self.lexer.rest.len(), self.outline.definitions.len());
        self.outline.named.entry((keyword, name.clone())).or_default().push(index);
        self.outline.definitions.push(Definition { keyword, name, body, size });
        Ok(())
    }

    /// Reads the body of a definition, and comes back.
    pub fn within<T>(&mut self, at: usize, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let Definition { body, size, .. } = self.outline.definitions[at].clone();
        let outer = std::mem::replace(&mut self.lexer, body);
        let result = self.spend(size).and_then(|()| read(self));
        self.lexer = outer;
        result
    }

    /// Reads each item of the definitions of one kind that count.
    fn each_visible(
        &mut self,
        keyword: &'a str,
        choices: &[Choice<'a>],
        mut item: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        for (at, level) in self.outline.visible(keyword, choices) {
            self.level = level;
            self.within(at, |parser| parser.items(&mut item))?;
        }
        Ok(())
    }

    fn scope(&mut self, choices: &[Choice<'a>]) -> Result<()> {
        self.stil.scopes.push(Scope::default());
        self.each_visible("SignalGroups", &[], Self::group)?;
        let global = self.target_named.clone();
        for (at, level) in self.outline.visible("SignalGroups", choices) {
            self.level = level;
            if level > 0 {
                self.within(at, |parser| parser.items(Self::group))?;
            }
        }
        // A burst's groups hide none from the timing, which selects its own.
        let of_patterns = self.target_named.clone();
        self.target_named.extend(global);
        self.variables(choices)?;
        self.tables(choices)?;
        self.target_named = of_patterns;
        self.each_visible("ScanStructures", choices, Self::chain)?;
        self.each_visible("Procedures", choices, |parser| parser.routine(false))?;
        self.each_visible("MacroDefs", choices, |parser| parser.routine(true))
    }

    /// In order. There is at least one.
    fn runs(&mut self) -> Result<Vec<Run<'a>>> {
        let (patterns, mut execs) = (self.outline.all("Pattern"), self.outline.all("PatternExec"));
        let is_protocol = patterns.iter().all(|&at| {
            let mut body = self.outline.definitions[at].body.clone();
            [body.next(), body.next()] == [Token::Mark('{'), Token::Mark('}')]
        });
        if is_protocol && execs.len() > 1 {
            execs = vec![self.choose_mode(&execs)];
        }
        let mut runs = Vec::new();
        for exec in execs {
            let (mut choices, mut bursts) = (Vec::new(), Vec::new());
            self.within(exec, |parser| {
                parser.items(|parser| {
                    match parser.word()? {
                        "PatternBurst" => bursts.push((parser.name()?, parser.lexer.line)),
                        word @ ("Timing" | "Category" | "Selector") => {
                            choices.push(parser.choice(word, 1)?)
                        }
                        "DCLevels" | "DCSets" => {}
                        word => return Err(parser.unsupported(word)),
                    }
                    parser.skip()
                })
            })?;
            for burst in bursts {
                self.schedule(burst, choices.clone(), (0, is_protocol), &mut runs)?;
            }
        }
        if runs.is_empty() {
            runs.extend(patterns.into_iter().map(|at| (Some(at), Vec::new())));
        }
        if is_protocol {
            runs = vec![(None, runs.into_iter().next().unwrap_or_default().1)];
        }
        Ok(runs)
    }

    /// A protocol with several test modes has a `PatternExec` for each.
    fn choose_mode(&mut self, execs: &[usize]) -> usize {
        let definitions = &self.outline.definitions;
        let rank = |&at: &usize| {
            let name = &definitions[at].name;
            (!name.is_empty(), !self.outline.find("CompressorStructures", name).is_empty())
        };
        let chosen = execs.iter().copied().min_by_key(rank).unwrap_or_default();
        let Definition { name, body, .. } = &definitions[chosen];
        if !name.is_empty() {
            let message = format!("the file has several test modes, and `{name}` is taken");
            let doubt = self.stil.places.error(body.line, message);
            let help = "for another, take the name off its `PatternExec`";
            self.stil.doubts.push(doubt.with_help(help));
        }
        chosen
    }

    pub fn choice(&mut self, keyword: &'a str, level: usize) -> Result<Choice<'a>> {
        let name = self.name()?;
        // A category has no block of its own, and its variables are missed where they are used.
        if keyword != "Category" && self.outline.find(keyword, &name).is_empty() {
            let error = self.error(format!("there is no `{keyword}` block named `{name}`"));
            let alike = self.outline.definitions.iter().filter(|it| it.keyword == keyword);
            return Err(error.suggesting(&name, alike.map(|it| it.name.as_str())));
        }
        Ok(Choice { keyword, name, level })
    }

    /// A statement that a burst and each of its entries may have.
    fn option(&mut self, word: &'a str, level: usize, choices: &mut Vec<Choice<'a>>) -> Result<()> {
        match word {
            "SignalGroups" | "Procedures" | "MacroDefs" | "ScanStructures" => {
                choices.push(self.choice(word, level)?);
                self.skip()
            }
            "Termination" => self.items(|parser| {
                // Its signals may be a group of a domain that is yet to be read.
                while !matches!(parser.lexer.peek(), Token::Word(word) if word.starts_with("Terminate"))
                {
                    if let found @ (Token::Mark(';' | '}') | Token::End) = parser.lexer.next() {
                        return parser.unexpected("a termination such as `TerminateOff`", found);
                    }
                }
                parser.termination().and_then(|()| parser.skip())
            }),
            "Variables" => self.skip(),
            _ => Err(self.unsupported(word)),
        }
    }

    fn schedule(
        &mut self,
        (name, line): (Name, usize),
        mut choices: Vec<Choice<'a>>,
        (depth, is_protocol): (usize, bool),
        runs: &mut Vec<Run<'a>>,
    ) -> Result<()> {
        self.lexer.line = line;
        self.spend(256 * (1 + choices.len()))?;
        let pattern = self.outline.find("Pattern", &name).first().copied();
        let burst = self.outline.find("PatternBurst", &name).first().copied();
        let Some(burst) = burst.filter(|_| depth == 0 || pattern.is_none()) else {
            // A protocol file may name patterns that are yet to be made.
            if pattern.is_none() && !is_protocol {
                return Err(self.error(format!("there is no pattern `{name}`")));
            }
            runs.push((pattern, choices));
            return Ok(());
        };
        if depth == DEEPEST {
            return Err(self.error(format!("the burst `{name}` holds itself")));
        }
        let (level, mut entries) = (2 * depth + 2, Vec::new());
        self.within(burst, |parser| {
            parser.items(|parser| match parser.word()? {
                "PatList" | "PatSet" => parser.items(|parser| {
                    let (entry, mut own) = ((parser.name()?, parser.lexer.line), Vec::new());
                    if !parser.eat(';') {
                        parser.items(|parser| {
                            parser.word().and_then(|word| parser.option(word, level + 1, &mut own))
                        })?;
                    }
                    entries.push((entry, own));
                    Ok(())
                }),
                word => parser.option(word, level, &mut choices),
            })
        })?;
        if entries.is_empty() {
            runs.push((None, choices.clone()));
        }
        for (entry, own) in entries {
            self.schedule(entry, [&choices[..], &own].concat(), (depth + 1, is_protocol), runs)?;
        }
        Ok(())
    }
}
