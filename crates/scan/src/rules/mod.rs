//! Design rule checking (DRC): what stands between a design and a scan test, and how to repair it.
//!
//! Every repair is a list of [`Override`]s, so `check` and `insert` cannot disagree.

pub(crate) mod buses;
pub(crate) mod circuit;
mod clock_data;
mod clocks;
mod cost;
mod latches;
mod loops;
mod resets;
pub(crate) mod scan_cell;
pub(crate) mod taint;
mod unknowns;
pub(crate) mod values;

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
pub(crate) use sensitize_netlist::cube;
use sensitize_netlist::{CellId, Net, Netlist};

use circuit::{DesignView, PinRef};
pub use taint::explain_unknown;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    BlackBox,
    Loop,
    ClockAsData,
    Latch,
    Bus,
    TwoWayPin,
    Reset,
    ClockGate,
    UnlatchedClockGate,
    DerivedClock,
    Unscannable,
    Undriven,
}

impl Rule {
    /// Its name in reports. Scripts rely on it.
    pub fn name(self) -> &'static str {
        match self {
            Self::BlackBox => "black-box",
            Self::Loop => "loop",
            Self::ClockAsData => "clock-as-data",
            Self::Latch => "latch",
            Self::Bus => "tri-state-bus",
            Self::TwoWayPin => "two-way-pin",
            Self::Reset => "uncontrolled-reset",
            Self::ClockGate => "clock-gate",
            Self::UnlatchedClockGate => "unlatched-clock-gate",
            Self::DerivedClock => "derived-clock",
            Self::Unscannable => "unscannable",
            Self::Undriven => "undriven",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub rule: Rule,
    /// The cell to look at.
    pub cell: CellId,
    pub problem: String,
    pub fix: String,
    /// The cells that it keeps a test from using.
    pub affected: Vec<CellId>,
    /// An estimate of the faults at risk, from the structure alone.
    pub faults: usize,
    /// Their share of all faults.
    pub percent: f64,
    /// Left as it is, it lets a test make drivers fight or a loop oscillate.
    pub(crate) is_unsafe: bool,
    /// Patterns may get round it, so its repair can cost more than it gains.
    pub is_optional: bool,
    pub(crate) overrides: Vec<Override>,
    /// The nets to give to observation cells.
    pub(crate) observed: Vec<Net>,
}

impl Finding {
    fn new(rule: Rule, cell: CellId, problem: String, fix: impl Into<String>) -> Self {
        Self {
            rule,
            cell,
            problem,
            fix: fix.into(),
            affected: vec![cell],
            faults: 0,
            percent: 0.0,
            is_unsafe: false,
            is_optional: false,
            overrides: Vec::new(),
            observed: Vec::new(),
        }
    }

    /// Whether `insert` applies the fix.
    pub fn is_repairable(&self) -> bool {
        !self.overrides.is_empty() || !self.observed.is_empty()
    }
}

/// An input pin reads something else for a while.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Override {
    pub pin: PinRef,
    pub when: When,
    pub value: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum When {
    /// While scan enable is 1.
    Shift,
    /// While test mode is 1.
    Test,
    /// While test mode is 1 and a scan cell of its own says so, which leaves it to each pattern.
    Chosen,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Value {
    Level(bool),
    /// An input, and whether it is inverted. One past the last port is a test clock yet to be made.
    Port(usize, bool),
    /// The output of a scan cell, the same one for all that stand in for this net.
    StandIn(Net),
}

impl Value {
    fn inverted_if(self, invert: bool) -> Self {
        match self {
            Self::Level(level) => Self::Level(level != invert),
            Self::Port(port, inverted) => Self::Port(port, inverted != invert),
            Self::StandIn(_) => self,
        }
    }
}

/// The findings, and how a tester runs the design once they are repaired.
#[derive(Default)]
pub(crate) struct Drc {
    /// In the order in which to repair them: a later override of a pin wins.
    pub findings: Vec<Finding>,
    /// Off values, by port.
    pub clocks: BTreeMap<usize, bool>,
    pub resets: BTreeMap<usize, bool>,
    /// The port that clocks each flip-flop in test.
    pub domains: FxHashMap<CellId, usize>,
    /// The flip-flops behind a clock gate.
    pub gated: FxHashSet<CellId>,
    /// The roots that carry a clock: those of the ports, and the outputs of gates.
    clock_roots: FxHashSet<Net>,
    /// The pins by which a clock enters its gates.
    gate_pins: FxHashSet<PinRef>,
    gating_latches: FxHashSet<CellId>,
    /// The nets at which loops are cut.
    cuts: FxHashSet<Net>,
}

impl Drc {
    pub fn new(circuit: &DesignView, test_clock: Option<usize>) -> Self {
        let mut drc = Self::default();
        clocks::check(circuit, test_clock, &mut drc);
        resets::check(circuit, &mut drc);
        loops::check(circuit, &mut drc);
        clock_data::check(circuit, &mut drc);
        latches::check(circuit, &mut drc);
        buses::check(circuit, &mut drc);
        unknowns::check(circuit, &mut drc);
        drc.findings.sort_by_key(|finding| finding.rule);
        cost::estimate(circuit, &mut drc.findings);
        if !circuit.netlist.cell_ids().any(|cell| scan_cell::can_scan(circuit, cell)) {
            // With nothing to scan, `insert` leaves the design as it is.
            for finding in &mut drc.findings {
                finding.overrides.clear();
                finding.observed.clear();
            }
        }
        drc
    }
}

/// The costliest first.
pub fn check(netlist: &Netlist) -> Vec<Finding> {
    let mut findings = Drc::new(&DesignView::new(netlist), None).findings;
    findings.sort_by_key(|finding| std::cmp::Reverse(finding.faults));
    findings
}
