//! From a netlist to a graph, with the names that patterns and fault lists go by.

mod any_state;
mod cells;
mod controls;
mod factor;
mod frame;
mod full_scan;
mod hazards;
mod injection_points;
mod order;
mod shift;
mod sites;
mod tangles;
mod timeline;
mod topology;
mod unrolled;
mod unroller;
mod wiring;

pub use any_state::AnyState;
pub(crate) use cells::Force;
pub use cells::{Bus, Instant, Parts};
pub use controls::{Control, ControlKind, Controls, control_cone};
pub(crate) use frame::Frame;
pub use full_scan::{column_name, flip_flops, held_ports, names_port};
pub use hazards::Hazard;
pub(crate) use hazards::forbid_hazards;
pub(crate) use injection_points::{Copy, InjectionPoints};
pub use order::{Loop, Order, Through};
use sensitize_netlist::{CellId, Logic, Name};
pub use shift::{Origin as ShiftOrigin, ShiftView};
pub use sites::{Site, Sites, as_word};
pub use tangles::{Tangle, Tangles};
pub use timeline::{CycleSpec, Reload, Setting, Timeline};
pub use topology::{Topology, outputs};
pub use unrolled::{Placed, PortInput, Unrolled};
pub(crate) use unroller::Unroller;
pub use wiring::{Driver, PinUses, PortUse, Wiring};

use crate::graph::{Builder, Placement};
use crate::{Graph, Lit, Patterns, PinFault, Simd};

/// What a column of a pattern sets or reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Terminal {
    /// An index into [`Sites::ports`].
    Port(usize),
    /// A flip-flop, and which of its stored bits.
    Cell(CellId, usize),
}

#[derive(Clone, Debug)]
pub struct InputColumn {
    pub name: Name,
    pub terminal: Terminal,
    /// The graph's input for its value.
    pub input: usize,
    /// For a two-way port, the input that is 0 where the pattern says Z.
    pub enable: Option<usize>,
    /// The user holds it, so no pattern may change it.
    pub is_fixed: bool,
}

impl InputColumn {
    /// What a pattern over the graph's inputs applies to this column.
    pub fn value(&self, patterns: &Patterns, row: usize) -> Logic {
        match self.enable.map(|enable| patterns.get(row, enable)) {
            None | Some(Logic::One) => patterns.get(row, self.input),
            // A pin that no test needs driven is left alone.
            Some(_) => Logic::Z,
        }
    }

    pub fn set(&self, row: &mut [Logic], value: Logic) {
        row[self.input] = value;
        if let Some(enable) = self.enable {
            row[enable] = (value != Logic::Z).into();
            if value == Logic::Z {
                row[self.input] = Logic::Zero;
            }
        }
    }
}

/// The name of one of [`Graph::observed`].
#[derive(Clone, Debug)]
pub struct OutputColumn {
    pub name: Name,
    pub terminal: Terminal,
    pub reading: Reading,
}

/// What the tester makes of one of [`Graph::observed`].
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// True when it is at Z.
    pub floating: Lit,
    /// The input, held at 1, that a pattern sets to 0 where it does not compare this.
    pub mask: Option<usize>,
}

impl Reading {
    fn observe(builder: &mut Builder, value: Lit, floating: Lit, masked: bool) -> Self {
        let mask = masked.then(|| builder.input(Some(true)));
        let seen = mask.map_or(value, |(mask, _)| builder.and(value, mask));
        builder.observe(seen);
        builder.keep_value(floating);
        Self { floating, mask: mask.map(|(_, input)| input) }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Ports or buses that keep one value in every pattern.
    pub holds: Vec<(String, bool)>,
    /// Faults to build into the circuit.
    pub injected: Vec<PinFault>,
    /// Lets patterns leave outputs uncompared.
    pub masked: bool,
}

/// A design as a test sees it.
#[derive(Clone, Debug)]
pub struct Model {
    pub graph: Graph,
    pub sites: Sites,
    /// By site.
    pub placements: Vec<Option<Placement>>,
    /// Ports, then flip-flops, in the order of the netlist.
    pub inputs: Vec<InputColumn>,
    pub outputs: Vec<OutputColumn>,
    /// The loops that were cut with X, including those through latches.
    pub loops: Vec<Loop>,
    /// What each of the graph's constraints rules out.
    pub hazards: Vec<Hazard>,
    /// Flip-flops whose clear or preset comes from logic, and is taken to be off in test.
    pub resets_assumed_off: Vec<CellId>,
}

impl Model {
    /// The value of each output column under each pattern.
    pub fn respond(&self, patterns: &Patterns, simd: Simd) -> Patterns {
        let readings: Vec<_> = self.outputs.iter().map(|output| output.reading).collect();
        crate::respond(&self.graph, &readings, patterns, simd)
    }
}
