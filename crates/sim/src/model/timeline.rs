//! What the tester does between loading the chains and unloading them.

use sensitize_netlist::CellId;

use crate::FaultKind;

/// What a port takes in one cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Setting {
    Fixed(bool),
    /// Each pattern chooses.
    Free,
    /// Each pattern chooses a level, and never lets a two-way port go.
    Driven,
    /// What it had in the cycle before.
    Same,
}

/// How the scan cells are set again before a cycle, without the circuit's help.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Reload {
    No,
    /// Each pattern chooses, as with enhanced scan.
    Free,
    /// Each takes what was loaded into the one before it.
    Shifted,
}

/// The inputs are set, the outputs are measured, and then some ports pulse.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct CycleSpec {
    /// By port.
    pub settings: Vec<Setting>,
    /// Each must be [`Setting::Fixed`].
    pub pulses: Vec<usize>,
    pub reload: Reload,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Timeline {
    /// The bits that are loaded and unloaded. All others start at X.
    pub scanned: Vec<(CellId, usize)>,
    /// Every flip-flop captures in every cycle whatever its clock does, resets from logic are off,
    /// and latches remember nothing: the full-scan view.
    pub is_ideal: bool,
    /// By port, its value while the chains shift, with clocks off.
    pub rest: Vec<Option<bool>>,
    /// The ports that pulse to shift.
    pub shift_clocks: Vec<usize>,
    /// At least one, and two for transition faults to show.
    pub cycles: Vec<CycleSpec>,
    pub kind: FaultKind,
    /// Whether outputs are measured, in the last cycle.
    pub measured: bool,
    /// Whether patterns can leave results uncompared.
    pub masked: bool,
    /// If there are any, only the sum of each of these sets of scanned bits is seen.
    pub sums: Vec<Vec<usize>>,
    /// The scanned bits that are taken to end at X, in ascending order.
    pub doubted: Vec<usize>,
}

impl Timeline {
    /// The level that a port keeps throughout, shifts included.
    pub(super) fn held(&self, port: usize) -> Option<bool> {
        let level =
            self.rest[port].filter(|_| !self.is_ideal && !self.shift_clocks.contains(&port))?;
        let keeps = |it: &CycleSpec| {
            it.settings[port] == Setting::Fixed(level) && !it.pulses.contains(&port)
        };
        self.cycles.iter().all(keeps).then_some(level)
    }
}
