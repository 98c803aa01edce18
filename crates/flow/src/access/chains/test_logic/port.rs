//! Working a TAP of ours through its pins, as tester cycles.

use rustc_hash::FxHashSet;
use sensitize_blocks::tap::INSTRUCTION_LENGTH;
use sensitize_jtag::svf::Step;
use sensitize_jtag::{Bits, Op, Register, State, bits};
use sensitize_netlist::{CellId, Logic};
use sensitize_scan::{Access, Cycle, Vector};

/// The ports of a TAP, and the flip-flops that TCK clocks.
#[derive(Clone, Debug)]
pub(crate) struct Pins {
    pub tck: usize,
    pub tms: usize,
    pub tdi: usize,
    pub trst: usize,
    pub tdo: usize,
    pub cells: FxHashSet<CellId>,
}

/// Gathers vectors that expect nothing but what a [`Step`] says.
pub(crate) struct Port<'a> {
    pub pins: &'a Pins,
    /// What the other pins have.
    pub others: Cycle,
    pub state: State,
    pub vectors: Vec<Vector>,
}

impl<'a> Port<'a> {
    /// It starts with a reset by TRST.
    pub fn new(access: &Access, pins: &'a Pins) -> Self {
        let mut port =
            Self { pins, others: access.resting(), state: State::Reset, vectors: Vec::new() };
        port.reset();
        port
    }

    /// TRST ends with TMS at 1, and with no edge of TCK.
    pub fn reset(&mut self) {
        for trst in [Logic::Zero, Logic::One] {
            self.clock(true, false);
            let last = self.vectors.len() - 1;
            (self.vectors[last].cycle.inputs[self.pins.trst], self.state) = (trst, State::Reset);
        }
    }

    pub fn clock(&mut self, tms: bool, tdi: bool) {
        let Pins { tck, trst, .. } = *self.pins;
        let mut inputs = self.others.inputs.clone();
        (inputs[self.pins.tms], inputs[self.pins.tdi]) = (tms.into(), tdi.into());
        (inputs[tck], inputs[trst]) = (Logic::Zero, Logic::One);
        let outputs = vec![Logic::X; inputs.len()];
        self.vectors.push(Vector { cycle: Cycle { inputs, pulses: vec![tck] }, outputs });
        self.state = self.state.next(tms);
    }

    /// Gives the places of the vectors that shift.
    pub fn play(&mut self, Step { op, expected }: &Step) -> Vec<usize> {
        let mut places = Vec::new();
        for [tms, tdi, _] in op.cycles(self.state) {
            places.extend(
                matches!(self.state, State::DrShift | State::IrShift).then_some(self.vectors.len()),
            );
            self.clock(tms, tdi);
        }
        if let Some(expected) = expected {
            for bit in expected.mask.iter_ones() {
                self.vectors[places[bit]].outputs[self.pins.tdo] = expected.tdo[bit].into();
            }
        }
        places
    }

    /// Applies a vector of the core's while the TAP idles. TCK is the only clock of a sequence, so
    /// each edge of the vector's pulses takes a cycle.
    pub fn apply(&mut self, Vector { cycle, outputs }: &Vector) {
        let known =
            self.others.inputs.iter_mut().zip(&cycle.inputs).filter(|it| it.1.known().is_some());
        known.for_each(|(level, &given)| *level = given);
        self.clock(false, false);
        self.vectors.last_mut().expect("it has just clocked").outputs.clone_from(outputs);
        for _edge in 0..2 {
            cycle
                .pulses
                .iter()
                .for_each(|&clock| self.others.inputs[clock] = !self.others.inputs[clock]);
            self.clock(false, false);
        }
    }

    pub fn load(&mut self, code: u32) {
        self.play(
            &Register::Instruction.scan(bits::of(code.into(), INSTRUCTION_LENGTH), false).into(),
        );
    }

    pub fn scan(&mut self, tdi: impl IntoIterator<Item = bool>) -> Vec<usize> {
        let scan: Op = Register::Data.scan(Bits::from_iter(tdi), false);
        self.play(&scan.into())
    }
}
