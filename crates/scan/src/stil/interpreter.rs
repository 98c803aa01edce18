//! Runs statements as a tester would, and tells a watcher what happens on the pins.

use sensitize_netlist::Logic;
use sensitize_text::{Diagnostic, Result};

use super::arguments::Arguments;
use super::parse::DEEPEST;
use super::syntax::{Action, Assignment, Block, Kind, Routine, Statement, Stil, Tie, Wave};

/// The character of a signal that has been given none.
const UNSET: u8 = 0;
/// The first of four that stand for a plain level, in the order of [`LEVELS`].
const KEPT: u8 = 1;
const LEVELS: [Logic; 4] = [Logic::Zero, Logic::One, Logic::X, Logic::Z];
const UNKNOWN: u8 = KEPT + 2;
/// It does nothing at all.
const PRIOR: u8 = KEPT + 4;
/// While skimming, this bit marks a character that a `#` gave.
const FROM_STREAM: u8 = 0x80;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Doubt {
    Overruled,
    Kept,
    Foreign,
    Pseudo,
}

/// In the order that they take when their times are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    PulseEnds,
    Level(Logic),
    Strobe(Logic),
    PulseStarts,
}

#[derive(Clone, Copy, Debug)]
pub struct Event {
    pub time: f64,
    pub signal: usize,
    pub change: Change,
}

/// What a vector is part of.
#[derive(Clone, Copy, Debug, Default)]
pub struct Context {
    /// Tells calls apart. It is 0 in a pattern block.
    pub call: usize,
    /// The enclosing call that has a `Shift` block.
    pub scan_call: Option<usize>,
    pub shifting: bool,
    /// It is in a macro that takes no data, as set-up is.
    pub is_plain_macro: bool,
    /// It is in a procedure, or in a macro with a `#`.
    pub is_pattern_data: bool,
    pub table: usize,
    /// Of the statement in the pattern block.
    pub line: usize,
}

pub trait Watcher {
    /// A level is told when it may have changed. Pulses and strobes are told every time.
    fn vector(&mut self, events: &[Event], context: Context) -> Result<()>;

    /// It has seen enough.
    fn is_done(&self) -> bool {
        false
    }

    /// A label in a pattern block.
    fn label(&mut self) -> Result<()> {
        Ok(())
    }
}

pub struct Interpreter<'a, W> {
    stil: &'a Stil,
    pub watcher: W,
    /// Each `Shift` block runs once, and what it takes from a stream is unknown.
    pub skims: bool,
    /// By signal, while skimming: a vector took its value from a `#`.
    pub is_streamed: Vec<bool>,
    /// The first of each kind.
    doubts: Vec<(Doubt, Diagnostic)>,
    scope: usize,
    ties: Vec<Tie>,
    /// The innermost procedure that is running.
    procedure: Option<&'a str>,
    table: Option<usize>,
    characters: Vec<u8>,
    fixed: Vec<bool>,
    /// The table of the last vector.
    applied: Option<usize>,
    /// The signals that changed since the last vector, or that pulse or are strobed.
    busy: Vec<usize>,
    is_busy: Vec<bool>,
    events: Vec<Event>,
    calls: usize,
    depth: usize,
    stopped: bool,
    fuel: usize,
}

impl<'a, W: Watcher> Interpreter<'a, W> {
    pub fn new(stil: &'a Stil, watcher: W) -> Self {
        let signals = stil.signals.len();
        Self {
            stil,
            watcher,
            skims: false,
            is_streamed: vec![false; signals],
            doubts: Vec::new(),
            scope: 0,
            ties: Vec::new(),
            procedure: None,
            table: None,
            characters: vec![UNSET; signals],
            fixed: vec![false; signals],
            applied: None,
            busy: Vec::new(),
            is_busy: vec![false; signals],
            events: Vec::new(),
            calls: 0,
            depth: 0,
            stopped: false,
            fuel: 100_000_000 + stil.size.saturating_mul(1000),
        }
    }

    pub fn run(&mut self, block: &Block) -> Result<()> {
        self.begin(block);
        self.run_part(&block.body)
    }

    /// A pattern block takes over as little from the one before as a procedure does.
    pub fn begin(&mut self, block: &Block) {
        self.fixed.fill(false);
        self.ties.clear();
        self.leave_only_levels();
        self.scope = block.scope;
    }

    /// Runs some statements of the block that has begun.
    pub fn run_part(&mut self, body: &[Statement]) -> Result<()> {
        self.block(body, &mut Arguments::default(), Context::default())
    }

    /// Runs a procedure or macro with no data.
    pub fn run_routine(&mut self, routine: &'a Routine) -> Result<()> {
        let context = Context { line: routine.line, ..Context::default() };
        self.stopped = false;
        self.table = self.table.or((!self.stil.tables.is_empty()).then_some(0));
        self.call(routine, &[], &Arguments::default(), context)
    }

    /// The watcher, and warnings of what was assumed or left out.
    pub fn finish(self) -> (W, Vec<Diagnostic>) {
        (self.watcher, self.doubts.into_iter().map(|doubt| doubt.1).collect())
    }

    fn doubt(&mut self, kind: Doubt, line: usize, message: impl FnOnce() -> String) {
        if self.doubts.iter().all(|doubt| doubt.0 != kind) {
            self.doubts.push((kind, self.stil.places.error(line, message())));
        }
    }

    /// Pulses and strobes end. A pin goes to its `DefaultState`, or with none keeps its level.
    fn leave_only_levels(&mut self) {
        for signal in 0..self.characters.len() {
            if self.fixed[signal] {
                continue;
            }
            let character = self.characters[signal];
            let wave = self
                .table
                .and_then(|table| self.stil.tables[table].wave(signal, character & !FROM_STREAM));
            if self.stil.signals[signal].default.is_some() {
                self.set(signal, UNSET);
            } else if let Some(wave) = wave {
                let level = self.stil.waves[wave].level;
                let kept = level.map_or(PRIOR, |(_, level)| KEPT + level as u8);
                self.set(signal, kept | character & FROM_STREAM);
            }
        }
    }

    fn burn(&mut self, work: usize, line: usize) -> Result<()> {
        self.fuel = self.fuel.checked_sub(work).ok_or_else(|| {
            let error = self.stil.places.error(line, "the patterns run for too long");
            error.with_help("look for a loop with a huge count")
        })?;
        Ok(())
    }

    fn block(&mut self, body: &[Statement], data: &mut Arguments, mut at: Context) -> Result<()> {
        let stil = self.stil;
        self.burn(1 + body.len(), at.line)?;
        for &Statement { ref action, line } in body {
            if self.stopped {
                break;
            }
            if at.call == 0 {
                at.line = line;
            }
            match action {
                Action::Label if at.call == 0 => self.watcher.label()?,
                Action::Label => {}
                Action::Stop => self.stopped = true,
                Action::Table(name) => {
                    let missing =
                        || stil.places.error(line, format!("there is no waveform table `{name}`"));
                    let table = stil.scopes[self.scope].tables.get(name).ok_or_else(missing)?.index;
                    stil.tables[table].problem.clone().map_or(Ok(()), Err)?;
                    self.table = Some(table);
                }
                Action::Equivalent(ties) => {
                    self.burn(ties.len() * (1 + self.ties.len()), at.line)?;
                    self.ties.retain(|known| ties.iter().all(|tie| tie.follower != known.follower));
                    self.ties.extend(ties);
                }
                Action::Foreign(name) => self.doubt(Doubt::Foreign, line, || {
                    format!("`{name}` is another tool's own statement, and is skipped")
                }),
                Action::Condition(list) => self.assign(list, data, at)?,
                Action::Fixed(list) => {
                    let signals = || list.iter().flat_map(|it| &stil.targets[it.target].signals);
                    signals().for_each(|&signal| self.fixed[signal] = false);
                    self.assign(list, data, at)?;
                    signals().for_each(|&signal| self.fixed[signal] = true);
                }
                Action::Vector(list) => {
                    self.assign(list, data, at)?;
                    self.vector(at)?;
                }
                Action::Loop(count, inner) => {
                    for _ in 0..if self.skims { 2.min(*count) } else { *count } {
                        self.block(inner, data, at)?;
                        if self.stopped {
                            break;
                        }
                    }
                }
                Action::Shift(_) if at.call == 0 => {
                    return Err(stil.places.error(line, "`Shift` belongs in a procedure or macro"));
                }
                Action::Shift(inner) => {
                    for _ in 0..if self.skims { 1 } else { data.shifts } {
                        self.block(inner, data, Context { shifting: true, ..at })?;
                    }
                }
                Action::Call { is_macro, name, arguments } => {
                    let routines = &stil.scopes[self.scope].routines;
                    let Some(routine) = routines.get(&(*is_macro, name.clone())) else {
                        let kind = if *is_macro { "macro" } else { "procedure" };
                        let error = stil.places.error(line, format!("there is no {kind} `{name}`"));
                        let known = stil.routines.iter().filter(|it| it.is_macro == *is_macro);
                        return Err(error.suggesting(name, known.map(|it| it.name.as_str())));
                    };
                    if self.depth == DEEPEST {
                        let message = format!("calls nest too deeply at `{name}`");
                        return Err(stil
                            .places
                            .error(line, message)
                            .with_help("does it call itself?"));
                    }
                    self.call(&stil.routines[routine.index], arguments, data, at)?;
                }
            }
        }
        Ok(())
    }

    fn call(
        &mut self,
        routine: &'a Routine,
        arguments: &[Assignment],
        outer: &Arguments,
        at: Context,
    ) -> Result<()> {
        routine.problem.clone().map_or(Ok(()), Err)?;
        let mut data = Arguments::new(self.stil, routine, arguments, outer)?;
        self.burn(16 + data.work + self.characters.len(), at.line)?;
        self.calls += 1;
        let inner = Context {
            call: self.calls,
            scan_call: at.scan_call.or(routine.shifts.then_some(self.calls)),
            is_plain_macro: routine.is_macro && !routine.takes_data,
            is_pattern_data: at.is_pattern_data || !routine.is_macro || routine.takes_streams,
            ..at
        };
        let (table, procedure) = (self.table, self.procedure);
        let (characters, fixed, ties) =
            (self.characters.clone(), self.fixed.clone(), self.ties.clone());
        if !routine.is_macro {
            self.leave_only_levels();
            self.procedure = Some(&routine.name);
        }
        self.depth += 1;
        self.block(&routine.body, &mut data, inner)?;
        self.depth -= 1;
        (self.fixed, self.ties, self.procedure) = (fixed, ties, procedure);
        // A procedure leaves no trace in its caller, and a macro does.
        if !routine.is_macro {
            self.table = table;
            characters.into_iter().enumerate().for_each(|(signal, it)| self.set(signal, it));
        }
        Ok(())
    }

    fn set(&mut self, signal: usize, character: u8) {
        if std::mem::replace(&mut self.characters[signal], character) != character
            && !std::mem::replace(&mut self.is_busy[signal], true)
        {
            self.busy.push(signal);
        }
    }

    fn assign(&mut self, list: &[Assignment], data: &mut Arguments, at: Context) -> Result<()> {
        let stil = self.stil;
        for it in list {
            self.burn(1 + it.data.len(), at.line)?;
            for (position, &signal) in stil.targets[it.target].signals.iter().enumerate() {
                let now = self.characters[signal] & !FROM_STREAM;
                let mut character = match it.data[position] {
                    b'#' | b'%' if at.call == 0 => {
                        let message = "`#` and `%` belong in a procedure or macro";
                        return Err(stil.places.error(it.line, message));
                    }
                    b'#' | b'%' if self.skims && !data.is_plain(it, position, signal) => UNKNOWN,
                    b'#' | b'%' => data.take(it, position, signal, now),
                    character => character,
                };
                let map = &stil.signals[signal].map;
                let mapped = |from| map.iter().find(|it| it.0 == from).map(|it| it.1);
                if it.maps {
                    character = mapped([character, 0]).unwrap_or(character);
                }
                if it.joins {
                    let joined = mapped([now, character]).or_else(|| mapped([character, now]));
                    character = joined.unwrap_or(character);
                }
                if !self.fixed[signal] {
                    let is_streamed = self.skims && it.data[position] == b'#';
                    self.set(signal, character | if is_streamed { FROM_STREAM } else { 0 });
                } else if character != now && character != b'N' {
                    let name = &stil.signals[signal].name;
                    self.doubt(Doubt::Overruled, at.line, || {
                        format!("`{name}` is fixed, so its value here is not applied")
                    });
                }
            }
        }
        Ok(())
    }

    fn wave(&self, table: usize, signal: usize, line: usize) -> Result<Wave> {
        let (table, character) = (&self.stil.tables[table], self.characters[signal] & !FROM_STREAM);
        let plain = |level| Ok(Wave { level: Some((0.0, level)), ..Wave::default() });
        let problem = match character {
            UNSET => return plain(self.stil.signals[signal].default.unwrap_or(Logic::X)),
            KEPT..PRIOR => return plain(LEVELS[usize::from(character - KEPT)]),
            PRIOR => return Ok(Wave::default()),
            _ => match table.wave(signal, character).map(|wave| self.stil.waves[wave]) {
                Some(wave @ Wave { problem: None, .. }) => return Ok(wave),
                wave => wave.and_then(|wave| wave.problem).unwrap_or("no waveform"),
            },
        };
        let (name, character) = (&self.stil.signals[signal].name, character as char);
        let message = format!("`{name}` has {problem} `{character}` in `{}`", table.name);
        Err(self.stil.places.error(line, message))
    }

    fn follow_ties(&mut self) {
        for index in 0..self.ties.len() {
            let Tie { leader, follower, maps, .. } = self.ties[index];
            let given = self.characters[leader];
            let (character, mark) = (given & !FROM_STREAM, given & FROM_STREAM);
            let mut map = [follower, leader].into_iter().flat_map(|it| &self.stil.signals[it].map);
            let taken = match maps {
                true => map.find(|it| it.0 == [character, 0]).map(|it| it.1),
                false => Some(character),
            };
            let is_given = character > PRIOR && character != b'N';
            if let Some(taken) = taken.filter(|_| is_given && !self.fixed[follower]) {
                self.set(follower, taken | mark);
            }
        }
    }

    fn note_use(&mut self, signal: usize, wave: &Wave, at: Context) {
        let (character, declared) = (self.characters[signal], &self.stil.signals[signal]);
        self.is_streamed[signal] |= character & FROM_STREAM != 0;
        let name = &declared.name;
        match (declared.kind, self.procedure) {
            (Kind::Pseudo, _) if wave.pulse.is_some() || wave.strobe.is_some() => {
                self.doubt(Doubt::Pseudo, at.line, || {
                    format!("`{name}` is no pin, so its pulses and measures are not simulated")
                })
            }
            // By the standard it would float, but the tools that leave it out mean it to stay.
            (Kind::In | Kind::InOut, Some(procedure))
                if (KEPT..UNKNOWN).contains(&character) && at.scan_call.is_none() =>
            {
                self.doubt(Doubt::Kept, at.line, || {
                    format!("`{procedure}` does not set `{name}`, which is taken to keep its level")
                })
            }
            _ => {}
        }
    }

    fn vector(&mut self, at: Context) -> Result<()> {
        let Some(table) = self.table else {
            return Err(self.stil.places.error(at.line, "no waveform table is chosen with `W`"));
        };
        self.follow_ties();
        if self.applied.replace(table) != Some(table) {
            self.busy = (0..self.characters.len()).collect();
        }
        self.burn(8 + 2 * self.busy.len() + self.ties.len(), at.line)?;
        self.events.clear();
        let mut kept = 0;
        for index in 0..self.busy.len() {
            let signal = self.busy[index];
            let wave = self.wave(table, signal, at.line)?;
            self.note_use(signal, &wave, at);
            let mut add = |time, change| self.events.push(Event { time, signal, change });
            if let Some((time, level)) = wave.level {
                add(time, Change::Level(level));
            }
            if let Some((start, end)) = wave.pulse {
                add(start, Change::PulseStarts);
                add(end.max(start.next_up()), Change::PulseEnds);
            }
            if let Some((time, value)) = wave.strobe {
                add(time, Change::Strobe(value));
            }
            self.is_busy[signal] = wave.pulse.is_some() || wave.strobe.is_some();
            self.busy[kept] = signal;
            kept += usize::from(self.is_busy[signal]);
        }
        self.busy.truncate(kept);
        let rank = |event: &Event| match event.change {
            Change::PulseEnds => 0,
            Change::Level(_) => 1,
            Change::Strobe(_) => 2,
            Change::PulseStarts => 3,
        };
        self.events.sort_unstable_by(|a, b| a.time.total_cmp(&b.time).then(rank(a).cmp(&rank(b))));
        self.watcher.vector(&self.events, Context { table, ..at })?;
        self.stopped |= self.watcher.is_done();
        Ok(())
    }
}
