//! A node's value in 64 simulations at once.

use std::ops::{BitOr, Not};

use sensitize_netlist::Logic;

/// The lanes in which a node may be 0, and those in which it may be 1. Both is X, and neither is Z.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lanes(pub [u64; 2]);

impl Lanes {
    pub const ZERO: Self = Self([!0, 0]);
    pub const ONE: Self = Self([0, !0]);
    pub const X: Self = Self([!0, !0]);
    pub const Z: Self = Self([0, 0]);

    pub fn of(ones: u64) -> Self {
        Self([!ones, ones])
    }

    pub fn all(value: bool) -> Self {
        if value { Self::ONE } else { Self::ZERO }
    }

    /// Bit `bit` of the numbers from `64 * word`, one in each lane.
    pub fn counting(bit: usize, word: usize) -> Self {
        match bit {
            0..6 => Self::of(!(u64::MAX / ((1 << (1 << bit)) + 1))),
            _ => Self::all(word >> (bit - 6) & 1 == 1),
        }
    }

    /// The lanes that surely have a value.
    pub fn surely(self, value: bool) -> u64 {
        self.0[usize::from(value)] & !self.0[usize::from(!value)]
    }

    pub fn unknown(self) -> u64 {
        self.0[0] & self.0[1]
    }

    pub fn differs(self, other: Self) -> u64 {
        (self.0[0] ^ other.0[0]) | (self.0[1] ^ other.0[1])
    }

    /// Itself in `lanes`, and `other` elsewhere.
    pub fn or_else(self, lanes: u64, other: Self) -> Self {
        Self([0, 1].map(|plane| self.0[plane] & lanes | other.0[plane] & !lanes))
    }

    /// The lanes that are 0 in one and 1 in the other.
    pub fn opposes(self, other: Self) -> u64 {
        self.surely(false) & other.surely(true) | self.surely(true) & other.surely(false)
    }

    /// Each lane's value moves to the next, and the last of `earlier` into the first.
    pub fn after(self, earlier: Self) -> Self {
        Self([0, 1].map(|plane| self.0[plane] << 1 | earlier.0[plane] >> 63))
    }

    /// One lane's value in all.
    pub fn spread(self, lane: usize) -> Self {
        Self(self.0.map(|plane| (plane >> lane & 1).wrapping_neg()))
    }

    pub fn get(self, lane: usize) -> Logic {
        let [zero, one] = self.0.map(|plane| (plane >> lane & 1) as usize);
        [Logic::Z, Logic::Zero, Logic::One, Logic::X][zero | one << 1]
    }
}

/// Either value.
impl BitOr for Lanes {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self([self.0[0] | other.0[0], self.0[1] | other.0[1]])
    }
}

impl Not for Lanes {
    type Output = Self;
    fn not(self) -> Self {
        Self([self.0[1], self.0[0]])
    }
}
