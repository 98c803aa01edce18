//! The cells of `examples/cells.v`, and one black box, in three values and 64 lanes.

use std::ops::{BitAnd, BitOr, BitXor, Not};

/// The lanes in which a signal may be 0, and those in which it may be 1. Both is X, and neither Z.
#[derive(Clone, Copy, PartialEq)]
pub struct Value {
    pub low: u64,
    pub high: u64,
}

impl Value {
    pub const X: Self = Self { low: !0, high: !0 };
    pub const Z: Self = Self { low: 0, high: 0 };

    pub fn known(ones: u64) -> Self {
        Self { low: !ones, high: ones }
    }

    pub fn all(bit: bool) -> Self {
        Self::known(if bit { !0 } else { 0 })
    }

    pub fn unknown(self) -> u64 {
        self.low & self.high
    }

    /// Either of the two.
    pub fn merge(self, other: Self) -> Self {
        Self { low: self.low | other.low, high: self.high | other.high }
    }

    /// Z outside these lanes.
    pub fn only(self, lanes: u64) -> Self {
        Self { low: self.low & lanes, high: self.high & lanes }
    }

    pub fn select(self, at_zero: Self, at_one: Self) -> Self {
        at_zero.only(self.low).merge(at_one.only(self.high))
    }

    /// The lanes in which one is 0 and the other 1.
    pub fn opposes(self, other: Self) -> u64 {
        !(self ^ other).low
    }

    pub fn letter(self, lane: u32) -> char {
        ['z', '0', '1', 'x'][((self.low >> lane & 1) + 2 * (self.high >> lane & 1)) as usize]
    }
}

impl Not for Value {
    type Output = Self;
    fn not(self) -> Self {
        Self { low: self.high, high: self.low }
    }
}

impl BitAnd for Value {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self { low: self.low | other.low, high: self.high & other.high }
    }
}

impl BitOr for Value {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self { low: self.low & other.low, high: self.high | other.high }
    }
}

impl BitXor for Value {
    type Output = Self;
    fn bitxor(self, other: Self) -> Self {
        self.select(other, !other)
    }
}

/// A function of a cell's inputs, in the order of its pins.
pub type Function = fn(&[Value; 5]) -> Value;

#[derive(Clone, Copy)]
pub enum Behaviour {
    /// A function for each output.
    Gate(&'static [Function]),
    TriState,
    /// The first input is the clock, and `RN` clears.
    FlipFlop {
        rising: bool,
        next: Function,
    },
    /// The first input is the enable.
    Latch {
        open_at: bool,
    },
    ClockGate,
    BlackBox,
}

pub struct CellType {
    pub name: &'static str,
    pub inputs: &'static [&'static str],
    pub outputs: &'static [&'static str],
    pub behaviour: Behaviour,
}

impl CellType {
    pub fn named(name: &str) -> Option<&'static Self> {
        TYPES.iter().find(|it| it.name == name)
    }

    pub fn clear(&self) -> Option<usize> {
        self.inputs.iter().position(|&pin| pin == "RN")
    }
}

/// The black box as the product is told of it, and as Icarus simulates it.
pub const BLACK_BOX: &str = "(* blackbox *) module BOX(input A, B, output Y); endmodule\n";
pub const BLACK_BOX_MODEL: &str = "module BOX(input A, B, output reg Y); endmodule\n";

type Pins = &'static [&'static str];

const fn cell(name: &'static str, inputs: Pins, outputs: Pins, behaviour: Behaviour) -> CellType {
    CellType { name, inputs, outputs, behaviour }
}

const fn gate(name: &'static str, inputs: Pins, function: &'static [Function]) -> CellType {
    cell(name, inputs, &["Y"], Behaviour::Gate(function))
}

const fn flip_flop(name: &'static str, inputs: Pins, rising: bool, next: Function) -> CellType {
    cell(name, inputs, &["Q"], Behaviour::FlipFlop { rising, next })
}

const HALF_ADDER: &[Function] = &[|v| v[0] ^ v[1], |v| v[0] & v[1]];
const FULL_ADDER: &[Function] = &[|v| v[0] ^ v[1] ^ v[2], |v| v[0] & v[1] | v[2] & (v[0] | v[1])];

static TYPES: [CellType; 27] = [
    gate("INV", &["A"], &[|v| !v[0]]),
    gate("BUF", &["A"], &[|v| v[0]]),
    gate("NAND2", &["A", "B"], &[|v| !(v[0] & v[1])]),
    gate("NAND3", &["A", "B", "C"], &[|v| !(v[0] & v[1] & v[2])]),
    gate("NOR2", &["A", "B"], &[|v| !(v[0] | v[1])]),
    gate("NOR3", &["A", "B", "C"], &[|v| !(v[0] | v[1] | v[2])]),
    gate("AND2", &["A", "B"], &[|v| v[0] & v[1]]),
    gate("OR2", &["A", "B"], &[|v| v[0] | v[1]]),
    gate("XOR2", &["A", "B"], &[|v| v[0] ^ v[1]]),
    gate("XNOR2", &["A", "B"], &[|v| !(v[0] ^ v[1])]),
    gate("AOI21", &["A1", "A2", "B"], &[|v| !(v[0] & v[1] | v[2])]),
    gate("OAI21", &["A1", "A2", "B"], &[|v| !((v[0] | v[1]) & v[2])]),
    gate("MUX2", &["A", "B", "S"], &[|v| v[2].select(v[0], v[1])]),
    gate("TIE0", &[], &[|_| Value::all(false)]),
    gate("TIE1", &[], &[|_| Value::all(true)]),
    cell("HA", &["A", "B"], &["S", "CO"], Behaviour::Gate(HALF_ADDER)),
    cell("FA", &["A", "B", "CI"], &["S", "CO"], Behaviour::Gate(FULL_ADDER)),
    cell("TBUF", &["A", "EN"], &["Y"], Behaviour::TriState),
    flip_flop("DFF", &["CK", "D"], true, |v| v[1]),
    flip_flop("DFFN", &["CKN", "D"], false, |v| v[1]),
    flip_flop("DFFR", &["CK", "D", "RN"], true, |v| v[1] & v[2]),
    flip_flop("SDFF", &["CK", "D", "SI", "SE"], true, |v| v[3].select(v[1], v[2])),
    flip_flop("SDFFR", &["CK", "D", "SI", "SE", "RN"], true, |v| v[3].select(v[1], v[2]) & v[4]),
    cell("LATCH", &["G", "D"], &["Q"], Behaviour::Latch { open_at: true }),
    cell("LATCHN", &["GN", "D"], &["Q"], Behaviour::Latch { open_at: false }),
    cell("CLKGATE", &["CK", "E", "TE"], &["GCK"], Behaviour::ClockGate),
    cell("BOX", &["A", "B"], &["Y"], Behaviour::BlackBox),
];
