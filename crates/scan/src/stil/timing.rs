//! Waveform tables, and the time expressions in them.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{Logic, Name};
use sensitize_text::Result;

use super::lexer::{Lexer, Token};
use super::outline::Choice;
use super::parse::{DEEPEST, Parser, declare};
use super::syntax::{Table, Wave};

#[derive(Clone, Copy)]
enum Event {
    Drive(Logic),
    Expect(Logic),
    Nothing,
}

impl Event {
    fn named(name: &str) -> Option<Self> {
        Some(match name {
            "D" | "ForceDown" => Self::Drive(Logic::Zero),
            "U" | "ForceUp" => Self::Drive(Logic::One),
            "Z" | "ForceOff" => Self::Drive(Logic::Z),
            "N" | "ForceUnknown" => Self::Drive(Logic::X),
            "L" | "l" | "CompareLow" | "CompareLowWindow" => Self::Expect(Logic::Zero),
            "H" | "h" | "CompareHigh" | "CompareHighWindow" => Self::Expect(Logic::One),
            "T" | "t" | "CompareOff" | "CompareOffWindow" => Self::Expect(Logic::Z),
            "X" | "x" | "CompareUnknown" | "V" | "v" | "CompareValid" | "CompareValidWindow" => {
                Self::Expect(Logic::X)
            }
            "P" | "ForcePrior" | "M" | "Marker" | "R" | "ExpectLow" | "G" | "ExpectHigh" | "Q"
            | "ExpectOff" => Self::Nothing,
            _ => return None,
        })
    }
}

const TOO_MANY: &str = "more than one pulse or strobe in the waveform";

fn wave(events: impl Iterator<Item = (f64, Event)>, period: Option<f64>) -> Wave {
    let (mut wave, mut drives, mut compares) = (Wave::default(), Vec::new(), false);
    for (time, event) in events {
        let acts = !matches!(event, Event::Nothing | Event::Expect(Logic::X));
        if acts && (time < 0.0 || period.is_some_and(|period| time > period)) {
            wave.problem = Some("an event outside the period in the waveform");
        }
        match event {
            Event::Drive(level) => drives.push((time, level)),
            Event::Expect(Logic::X) => compares = true,
            Event::Expect(value) => {
                compares = true;
                if wave.strobe.get_or_insert((time, value)).1 != value {
                    wave.problem = Some(TOO_MANY);
                }
                if let [.., (_, Logic::Zero | Logic::One), (_, Logic::Z)] = drives[..] {
                    wave.problem = Some("a drive and then a measure in the waveform");
                }
            }
            Event::Nothing => {}
        }
    }
    drives.dedup_by_key(|drive| drive.1);
    let last = drives.last().copied();
    drives.retain(|drive| drive.1.known().is_some());
    drives.dedup_by_key(|drive| drive.1);
    match drives[..] {
        [] => wave.level = last.or(compares.then_some((0.0, Logic::Z))),
        [level] => wave.level = Some(level),
        [(on, _), (off, level)] | [_, (on, _), (off, level)] => {
            wave.level = Some((drives[0].0, level));
            wave.pulse = Some((on, off));
        }
        _ => wave.problem = Some(TOO_MANY),
    }
    wave
}

/// What a table hands on to those that inherit it, besides its waves.
#[derive(Clone, Default)]
struct Sheet {
    table: usize,
    /// The definition of its `Timing` block.
    timing: usize,
    line: usize,
    labels: FxHashMap<Name, f64>,
    period: Option<f64>,
}

/// The tables of the scope that is being read.
#[derive(Default)]
pub struct Sheets {
    all: Vec<Sheet>,
    /// The `Timing` blocks that have been begun, and how many are open.
    begun: FxHashSet<usize>,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub fn tables(&mut self, choices: &[Choice<'a>]) -> Result<()> {
        self.sheets = Sheets::default();
        let scope = self.stil.scopes.len() - 1;
        for (timing, level) in self.outline.visible("Timing", choices) {
            self.timing(timing)?;
            self.spend(self.sheets.all.len())?;
            for sheet in self.sheets.all.iter().filter(|sheet| sheet.timing == timing) {
                let name = self.stil.tables[sheet.table].name.clone();
                if !declare(&mut self.stil.scopes[scope].tables, name.clone(), sheet.table, level) {
                    self.lexer.line = sheet.line;
                    return Err(self.defined_twice(&name));
                }
            }
        }
        Ok(())
    }

    fn timing(&mut self, timing: usize) -> Result<()> {
        if self.sheets.depth == DEEPEST || !self.sheets.begun.insert(timing) {
            return Ok(());
        }
        // The groups that it selects are for it alone.
        self.spend(64 * self.target_named.len())?;
        let outer = self.target_named.clone();
        self.sheets.depth += 1;
        let level = usize::MAX - DEEPEST + self.sheets.depth;
        let result = self.within(timing, |parser| {
            parser.items(|parser| match parser.word()? {
                "WaveformTable" => parser.table(timing),
                "SignalGroups" => {
                    let name = parser.choice("SignalGroups", level)?.name;
                    parser.level = level;
                    for at in parser.outline.find("SignalGroups", &name).to_vec() {
                        parser.within(at, |parser| parser.items(Self::group))?;
                    }
                    parser.expect(';')
                }
                word => Err(parser.unsupported(word)),
            })
        });
        self.sheets.depth -= 1;
        self.target_named = outer;
        result
    }

    fn table(&mut self, timing: usize) -> Result<()> {
        let name = self.name()?;
        self.spend(24 * self.stil.signals.len())?;
        let waves = vec![Vec::new(); self.stil.signals.len()];
        let mut table = Table { name, waves, problem: None };
        let mut sheet = Sheet { timing, line: self.lexer.line, ..Sheet::default() };
        let item = |parser: &mut Self| match parser.word()? {
            "Period" => {
                // Only the order of events matters, so a period that has no value does no harm.
                if let Token::Expression(text) = parser.lexer.peek() {
                    let (variables, labels) = (&parser.times, &sheet.labels);
                    let mut times = Times { variables, labels, previous: 0.0, steps: 0 };
                    let (period, steps) = (times.whole(text, 0), times.steps);
                    sheet.period = period;
                    parser.spend(steps)?;
                }
                parser.skip()
            }
            "Waveforms" => parser.items(|parser| {
                let target = parser.target()?;
                parser.items(|parser| parser.waveform(target, &mut table, &mut sheet))
            }),
            "InheritWaveformTable" => parser.inherit(&mut table, &mut sheet),
            word => Err(parser.unsupported(word)),
        };
        table.problem = self.attempt(|parser| parser.items(item))?.err();
        self.sheets.all.push(Sheet { table: self.stil.tables.len(), ..sheet });
        self.stil.tables.push(table);
        Ok(())
    }

    /// The parent's name may follow that of its `Timing` block.
    fn inherit(&mut self, table: &mut Table, sheet: &mut Sheet) -> Result<()> {
        let (mut ahead, mut blocks) = (self.lexer.clone(), Vec::new());
        if let Token::Word(first) | Token::Quoted(first) = ahead.next()
            && ahead.touches('.')
            && !self.outline.find("Timing", first).is_empty()
        {
            blocks = self.outline.find("Timing", first).to_vec();
            blocks.iter().try_for_each(|&timing| self.timing(timing))?;
            self.lexer = ahead;
        }
        let name = self.name()?;
        self.spend(self.sheets.all.len())?;
        let is_meant = |it: &&Sheet| {
            self.stil.tables[it.table].name == name
                && (blocks.is_empty() || blocks.contains(&it.timing))
        };
        let Some(parent) = self.sheets.all.iter().rfind(is_meant) else {
            return Err(self.error(format!("there is no waveform table `{name}`")));
        };
        let Table { waves, problem, .. } = &self.stil.tables[parent.table];
        problem.clone().map_or(Ok(()), Err)?;
        let mut size = 64 * parent.labels.len();
        for (own, inherited) in table.waves.iter_mut().zip(waves) {
            own.retain(|wave| inherited.iter().all(|other| other.0 != wave.0));
            own.extend(inherited);
            size += 24 + 16 * own.len();
        }
        sheet.labels.extend(parent.labels.clone());
        sheet.period = sheet.period.or(parent.period);
        self.spend(size)?;
        self.skip()
    }

    /// `01 { '0ns' D/U; }`
    fn waveform(&mut self, target: usize, table: &mut Table, sheet: &mut Sheet) -> Result<()> {
        let Sheet { labels, period, .. } = sheet;
        let mut characters = self.name()?;
        if self.eat(':') {
            characters = self.name()?;
        }
        if characters.starts_with("Inherit") {
            return Err(self.unsupported(&characters));
        }
        let mut events: Vec<(f64, Vec<Event>)> = Vec::new();
        self.items(|parser| {
            let mut label = None;
            if !matches!(parser.lexer.peek(), Token::Expression(_)) {
                let name = parser.name()?;
                if name.starts_with("Inherit") {
                    return Err(parser.unsupported(&name));
                }
                label = Some(name);
                parser.expect(':')?;
            }
            let text = match parser.lexer.next() {
                Token::Expression(text) => text,
                found => return parser.unexpected("a time in single quotes", found),
            };
            let previous = events.last().map_or(0.0, |event| event.0);
            let mut clock = Times { variables: &parser.times, labels, previous, steps: 0 };
            let (time, steps) = (clock.whole(text, 0), clock.steps);
            parser.spend(steps)?;
            let time = time.ok_or_else(|| parser.error(format!("cannot work out `{text:.60}`")))?;
            labels.extend(label.map(|label| (label, time)));
            let mut choices = Vec::new();
            while !parser.eat(';') {
                let found = parser.lexer.next();
                match found {
                    Token::Mark('/') => {}
                    Token::Mark('?') => choices.push(Event::Drive(Logic::X)),
                    Token::Word(word) if Event::named(word).is_some() => {
                        choices.extend(Event::named(word));
                    }
                    _ => return parser.unexpected("an event such as `D`, `U` or `H`", found),
                }
            }
            if choices.len() > 1 && choices.len() != characters.len() {
                return Err(
                    parser.error(format!("`{characters}` needs an event for each character"))
                );
            }
            events.push((time, choices));
            Ok(())
        })?;
        events.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (position, character) in characters.bytes().enumerate() {
            self.spend(128 + events.len() + 16 * self.stil.targets[target].signals.len())?;
            let own = events.iter().filter_map(|(time, choices)| {
                Some((*time, *choices.get(position).or(choices.first())?))
            });
            for &signal in &self.stil.targets[target].signals {
                table.waves[signal].retain(|known| known.0 != character);
                table.waves[signal].push((character, self.stil.waves.len()));
            }
            self.stil.waves.push(wave(own, *period));
        }
        Ok(())
    }
}

/// Works out time expressions.
struct Times<'a> {
    variables: &'a FxHashMap<Name, &'a str>,
    labels: &'a FxHashMap<Name, f64>,
    /// `@`
    previous: f64,
    steps: usize,
}

impl Times<'_> {
    fn whole(&mut self, text: &str, depth: usize) -> Option<f64> {
        self.steps += text.len();
        let mut lexer = Lexer::new(text);
        let value = self.sum(&mut lexer, depth)?;
        // Rounded, so that two ways to write a time compare equal.
        let value = if depth == 0 { (value * 1e15).round() / 1e15 + 0.0 } else { value };
        (lexer.next() == Token::End && value.is_finite()).then_some(value)
    }

    fn sum(&mut self, lexer: &mut Lexer, depth: usize) -> Option<f64> {
        let (mut sum, mut term) = (0.0, self.factor(lexer, depth)?);
        while let Token::Mark(operator @ ('+' | '-' | '*' | '/')) = lexer.peek() {
            lexer.next();
            let factor = self.factor(lexer, depth)?;
            (sum, term) = match operator {
                '+' => (sum + term, factor),
                '-' => (sum + term, -factor),
                '*' => (sum, term * factor),
                _ => (sum, term / factor),
            };
        }
        Some(sum + term)
    }

    fn factor(&mut self, lexer: &mut Lexer, depth: usize) -> Option<f64> {
        if depth == DEEPEST || self.steps > 1 << 16 {
            return None;
        }
        lexer.skip_space();
        if lexer.rest.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return quantity(lexer);
        }
        match lexer.next() {
            Token::Mark('-') => self.factor(lexer, depth + 1).map(|value| -value),
            Token::Mark('@') => Some(self.previous),
            Token::Mark('(') => {
                self.sum(lexer, depth + 1).filter(|_| lexer.next() == Token::Mark(')'))
            }
            Token::Word(name) | Token::Quoted(name) => match self.labels.get(name) {
                Some(&time) => Some(time),
                None => self.whole(self.variables.get(name)?, depth + 1),
            },
            _ => None,
        }
    }
}

/// `2.5e1 ns`
fn quantity(lexer: &mut Lexer) -> Option<f64> {
    let start = lexer.rest;
    lexer.take_while(|byte| byte.is_ascii_digit() || byte == b'.');
    if lexer.touches('e') || lexer.touches('E') {
        let _ = lexer.touches('-') || lexer.touches('+');
        lexer.take_while(|byte| byte.is_ascii_digit());
    }
    let number: f64 = start[..start.len() - lexer.rest.len()].parse().ok()?;
    lexer.skip_space();
    let unit = lexer.take_while(|byte| byte.is_ascii_alphabetic());
    let scale = match unit.strip_suffix(['s', 'S']).or(unit.strip_suffix("Hz")).unwrap_or(unit) {
        "" => 1.0,
        "G" => 1e9,
        "M" => 1e6,
        "k" => 1e3,
        "m" => 1e-3,
        "u" => 1e-6,
        "n" => 1e-9,
        "p" => 1e-12,
        "f" => 1e-15,
        _ => return None,
    };
    Some(number * scale)
}
