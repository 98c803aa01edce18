//! A STIL file with its names resolved. Signals, targets and tables go by index.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Logic, Name};
use sensitize_text::Diagnostic;

use super::compression::Compressed;
use super::include::Places;

/// A STIL file of patterns, or of a protocol alone.
#[derive(Debug, Default)]
pub struct Stil {
    pub(super) places: Places,
    /// Of the text. Limits on time and memory grow with it.
    pub(super) size: usize,
    /// Sensitize wrote it.
    pub(super) is_ours: bool,
    pub(super) doubts: Vec<Diagnostic>,
    pub(super) compressed: Option<Compressed>,
    pub(super) signals: Vec<Signal>,
    pub(super) targets: Vec<Target>,
    pub(super) tables: Vec<Table>,
    pub(super) waves: Vec<Wave>,
    pub(super) chains: Vec<ScanChain>,
    pub(super) routines: Vec<Routine>,
    /// At least one, and in a protocol file just that.
    pub(super) scopes: Vec<Scope>,
    pub(super) blocks: Vec<Block>,
    /// The pattern blocks in the order that they run.
    pub(super) order: Vec<usize>,
    /// Our block for the test logic, which is not among those.
    pub(super) test_logic: Option<usize>,
}

impl Stil {
    /// False for a protocol file.
    pub fn has_patterns(&self) -> bool {
        self.order.iter().any(|&block| !self.blocks[block].body.is_empty())
    }

    /// Warnings that hold whatever the file is used for.
    pub fn doubts(&self) -> &[Diagnostic] {
        &self.doubts
    }

    pub(super) fn has_shift(&self) -> bool {
        self.routines.iter().any(|routine| routine.shifts)
    }

    fn names_scan_pins(&self) -> bool {
        !self.chains.is_empty() || self.signals.iter().any(|it| it.scan_in || it.scan_out)
    }

    /// Its patterns know of no chain.
    pub fn lacks_scan(&self) -> bool {
        self.has_patterns() && !self.has_shift() && !self.names_scan_pins()
    }

    /// It is one run of cycles. Our own patterns for a design's pins alone are not: each stands by
    /// itself, and they pulse nothing.
    pub fn is_sequence(&self) -> bool {
        let pulses = self.waves.iter().any(|wave| wave.pulse.is_some());
        self.lacks_scan() && self.test_logic.is_none() && (pulses || !self.is_ours)
    }

    /// Its shifts are plain vectors, so it does not say what makes the chains shift.
    pub fn spells_shifts_out(&self) -> bool {
        self.has_patterns() && !self.has_shift() && self.names_scan_pins()
    }
}

/// What a name stands for, and the level of the domain that defines it.
#[derive(Clone, Copy, Debug)]
pub struct Meaning {
    pub index: usize,
    pub level: usize,
}

/// The names that some patterns see.
#[derive(Debug, Default)]
pub struct Scope {
    /// By whether it is a macro, and its name.
    pub routines: FxHashMap<(bool, Name), Meaning>,
    pub tables: FxHashMap<Name, Meaning>,
}

#[derive(Debug)]
pub struct Block {
    pub body: Vec<Statement>,
    pub scope: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    In,
    Out,
    InOut,
    Supply,
    /// No pin, but a point inside the design.
    Pseudo,
}

#[derive(Debug)]
pub struct Signal {
    pub name: String,
    pub kind: Kind,
    pub scan_in: bool,
    pub scan_out: bool,
    /// What it is driven with where a pattern or procedure does not name it.
    pub default: Option<Logic>,
    /// `WFCMap`: one character and 0, or two that are joined, and what they become.
    pub map: Vec<([u8; 2], u8)>,
    pub line: usize,
}

/// What stands left of `=`: a signal, a group or an expression.
#[derive(Clone, Debug, Default)]
pub struct Target {
    pub name: Name,
    pub signals: Vec<usize>,
    pub base: Base,
    /// The characters that the numbers of `base` stand for.
    pub alphabet: Vec<u8>,
    pub is_scan: bool,
    pub length: Option<usize>,
    pub aligns_right: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Base {
    #[default]
    Characters,
    Hex,
    Decimal,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub name: Name,
    /// Why it could not be read, which matters only once it is used.
    pub problem: Option<Diagnostic>,
    /// By signal, its characters and their waves.
    pub waves: Vec<Vec<(u8, usize)>>,
}

impl Table {
    pub fn wave(&self, signal: usize, character: u8) -> Option<usize> {
        let waves = self.waves.get(signal)?;
        waves.iter().find(|wave| wave.0 == character).map(|wave| wave.1)
    }
}

/// What one character does to a pin in one period. Times are in seconds.
#[derive(Clone, Copy, Debug, Default)]
pub struct Wave {
    /// Where there is a pulse, the level round it.
    pub level: Option<(f64, Logic)>,
    pub pulse: Option<(f64, f64)>,
    pub strobe: Option<(f64, Logic)>,
    /// What it has that we cannot follow.
    pub problem: Option<&'static str>,
}

#[derive(Debug)]
pub struct ScanChain {
    pub name: Name,
    pub length: Option<usize>,
    pub input: Option<usize>,
    pub output: Option<usize>,
    pub inverts: Option<bool>,
    pub line: usize,
}

/// A procedure or a macro.
#[derive(Debug)]
pub struct Routine {
    pub name: Name,
    pub is_macro: bool,
    pub body: Vec<Statement>,
    pub shifts: bool,
    pub takes_data: bool,
    /// Some of that is for a `#`.
    pub takes_streams: bool,
    /// Why it could not be read, which matters only once it is used.
    pub problem: Option<Diagnostic>,
    pub scope: usize,
    pub line: usize,
}

#[derive(Debug)]
pub struct Statement {
    pub action: Action,
    pub line: usize,
}

#[derive(Debug)]
pub enum Action {
    Label,
    Table(Name),
    Condition(Vec<Assignment>),
    Fixed(Vec<Assignment>),
    Vector(Vec<Assignment>),
    Call {
        is_macro: bool,
        name: Name,
        arguments: Vec<Assignment>,
    },
    Loop(u64, Vec<Statement>),
    Shift(Vec<Statement>),
    Stop,
    Equivalent(Vec<Tie>),
    /// A statement that its file declares with `UserKeywords`.
    Foreign(Name),
}

/// One signal takes the character of another, or what its `WFCMap` makes of that.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tie {
    pub leader: usize,
    pub follower: usize,
    pub maps: bool,
    pub line: usize,
}

#[derive(Debug)]
pub struct Assignment {
    pub target: usize,
    /// Waveform characters, `#` and `%`, with repeats and numbers spelt out.
    pub data: Vec<u8>,
    /// `\j`
    pub joins: bool,
    /// `\m`
    pub maps: bool,
    pub line: usize,
}

/// Visits statements, and those inside loops and shifts.
pub fn walk<'a>(body: &'a [Statement], visit: &mut impl FnMut(&'a Action)) {
    for statement in body {
        visit(&statement.action);
        if let Action::Loop(_, inner) | Action::Shift(inner) = &statement.action {
            walk(inner, visit);
        }
    }
}
