//! One shift cycle, worked out with every flip-flop and free input as a symbol.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Logic, Net};

use super::Timeline;
use super::cells::{Instant, Parts};
use super::unroller::Unroller;
use crate::Lit;

/// What a value is a copy of, and whether it is the complement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// An index into [`Timeline::scanned`].
    Cell(usize, bool),
    Port(usize, bool),
    Constant,
    Other,
}

pub struct ShiftView<'a> {
    unroller: Unroller<'a>,
    symbols: FxHashMap<Lit, Origin>,
}

impl<'a> ShiftView<'a> {
    /// `timeline` has one cycle.
    pub fn new(parts: &'a Parts<'a>, timeline: &'a Timeline) -> Self {
        let unroller = Unroller::new(parts, timeline, false);
        let inputs = unroller.builder.inputs();
        let mut symbols = FxHashMap::default();
        for inverted in [false, true] {
            symbols.insert(inverted.into(), Origin::Constant);
            for (cell, &input) in unroller.load.iter().enumerate() {
                symbols.insert(inputs[input] ^ inverted, Origin::Cell(cell, inverted));
            }
            for (port, input) in unroller.marks[0].ports.iter().enumerate() {
                let origin = Origin::Port(port, inverted);
                symbols.extend(input.map(|input| (inputs[input.value] ^ inverted, origin)));
            }
        }
        Self { unroller, symbols }
    }

    fn origin(&self, value: Lit) -> Origin {
        self.symbols.get(&value).copied().unwrap_or(Origin::Other)
    }

    /// What a flip-flop holds after the cycle.
    pub fn next(&mut self, cell: CellId, bit: usize) -> Origin {
        let [value, _] =
            self.unroller.at(self.unroller.last(), |unroller| unroller.state(cell, bit));
        self.origin(value)
    }

    fn values(&mut self, net: Net) -> Vec<Lit> {
        let instants =
            self.unroller.settled(self.unroller.marks[0].start, self.unroller.marks[0].end);
        instants.map(|instant| self.unroller.at(instant, |unroller| unroller.net(net))).collect()
    }

    /// What a net carries before the pulse.
    pub fn before(&mut self, net: Net) -> Origin {
        let value = self.unroller.at(self.unroller.marks[0].start, |unroller| unroller.net(net));
        self.origin(value)
    }

    /// A net's value while the clocks are off, or X.
    pub fn idle(&mut self, net: Net) -> Logic {
        let value = self.unroller.at(self.unroller.marks[0].start, |unroller| unroller.net(net));
        (value.node() == 0).then_some(value == Lit::TRUE).into()
    }

    /// The value that a net keeps all through every shift, or X.
    pub fn steady(&mut self, net: Net) -> Logic {
        if self.before(net) != Origin::Constant {
            return Logic::X;
        }
        let values = self.values(net);
        values.iter().all(|&value| value == values[0]).then_some(values[0] == Lit::TRUE).into()
    }

    /// Whether a net surely pulses in every shift.
    pub fn pulses(&mut self, net: Net) -> bool {
        matches!(self.values(net)[..], [off, on, back] if off.node() == 0 && on == !off && back == off)
    }
}
