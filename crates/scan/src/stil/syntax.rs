//! A STIL file with its names resolved. Signals, targets and tables go by index.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Logic, Name};

use super::compression::Compressed;
use super::include::Places;

/// A STIL file of patterns, or of a protocol alone.
#[derive(Debug, Default)]
pub struct Stil {
    pub(super) places: Places,
    /// Of the text. Limits on time and memory grow with it.
    pub(super) size: usize,
    pub(super) compressed: Option<Compressed>,
    pub(super) signals: Vec<Signal>,
    pub(super) targets: Vec<Target>,
    pub(super) tables: Vec<Table>,
    pub(super) waves: Vec<Wave>,
    pub(super) chains: Vec<ScanChain>,
    pub(super) routines: Vec<Routine>,
    /// By whether it is a macro, and its name.
    pub(super) routine_named: FxHashMap<(bool, Name), usize>,
    pub(super) table_named: FxHashMap<Name, usize>,
    pub(super) blocks: Vec<Vec<Statement>>,
    /// The pattern blocks in the order that they run.
    pub(super) order: Vec<usize>,
    /// Our block for the test logic, which is not among those.
    pub(super) test_logic: Option<usize>,
}

impl Stil {
    /// False for a protocol file.
    pub fn has_patterns(&self) -> bool {
        self.order.iter().any(|&block| !self.blocks[block].is_empty())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    In,
    Out,
    InOut,
    /// A supply, or no pin at all.
    Other,
}

#[derive(Debug)]
pub struct Signal {
    pub name: String,
    pub kind: Kind,
    pub scan_in: bool,
    pub scan_out: bool,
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

#[derive(Clone, Debug)]
pub struct Table {
    pub name: Name,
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
    /// It has more pulses or strobes than one.
    pub too_complex: bool,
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
    Call { is_macro: bool, name: Name, arguments: Vec<Assignment> },
    Loop(u64, Vec<Statement>),
    Shift(Vec<Statement>),
    Stop,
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
