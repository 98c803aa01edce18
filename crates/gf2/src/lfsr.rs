//! Linear feedback shift registers. They shift towards the highest bit.

use serde::Serialize;

use crate::{Matrix, Modulus, ones, parity, transposed};

/// Where a register has its XOR gates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Feedback {
    /// Galois: the bit that leaves is added at each tap, so a step multiplies the state by x.
    #[default]
    Internal,
    /// Fibonacci: the sum of the taps enters at bit 0.
    External,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Lfsr {
    pub modulus: Modulus,
    pub feedback: Feedback,
}

impl Lfsr {
    pub const fn internal(modulus: Modulus) -> Self {
        Self { modulus, feedback: Feedback::Internal }
    }

    #[inline]
    pub fn step(self, state: u128) -> u128 {
        let Modulus { degree, low } = self.modulus;
        match self.feedback {
            Feedback::Internal => self.modulus.times_x(state),
            Feedback::External => {
                let taps = low.reverse_bits() >> (128 - degree);
                state << 1 & self.modulus.mask() | u128::from(parity(state & taps))
            }
        }
    }

    /// A step that passes through 0 between the highest bit alone and what follows that.
    pub fn step_through_zero(self, state: u128) -> u128 {
        let top = 1 << (self.modulus.degree - 1);
        self.step(if state & !top == 0 { state ^ top } else { state })
    }

    /// The state so many steps on. The step's matrix is a root of the polynomial, so its power
    /// is the remainder of x's.
    pub fn jump(self, state: u128, steps: u128) -> u128 {
        let remainder = self.modulus.x_to(steps);
        let horner = |sum, bit: usize| self.step(sum) ^ (state * (remainder >> bit & 1));
        (0..self.modulus.degree).rev().fold(0, horner)
    }

    pub fn matrix(self, steps: u128) -> Matrix {
        Matrix { columns: (0..self.modulus.degree).map(|bit| self.jump(1 << bit, steps)).collect() }
    }

    /// The states that never change: 0, and one more if x+1 is a factor.
    pub fn fixed_states(self) -> Vec<u128> {
        let other = match self.feedback {
            Feedback::Internal => self.modulus.poly().divide(&3.into()).0.low_bits(),
            Feedback::External => self.modulus.mask(),
        };
        [0, other].into_iter().filter(|&state| self.step(state) == state).collect()
    }

    /// Each cycle, from its lowest state. It visits them all, so the degree must be small.
    pub fn listed_cycles(self) -> Vec<Vec<u128>> {
        let mut is_seen = vec![false; 1 << self.modulus.degree];
        let from = |start| {
            let states = std::iter::successors(Some(start), |&state| Some(self.step(state)));
            Vec::from_iter(
                states.take_while(|&it| !std::mem::replace(&mut is_seen[it as usize], true)),
            )
        };
        (0..=self.modulus.mask()).map(from).filter(|cycle| !cycle.is_empty()).collect()
    }
}

/// 64 registers with internal feedback, as a word for each stage.
#[derive(Clone, Debug)]
pub struct Sliced {
    taps: u128,
    pub stages: Vec<u64>,
}

impl Sliced {
    pub fn new(modulus: Modulus, states: &[u128; 64]) -> Self {
        let lanes = transposed(states, modulus.degree);
        Self { taps: modulus.low, stages: lanes.into_iter().map(|word| word as u64).collect() }
    }

    /// Gives the bits that leave.
    pub fn step(&mut self) -> u64 {
        self.stages.rotate_right(1);
        let carry = std::mem::take(&mut self.stages[0]);
        ones(self.taps).for_each(|tap| self.stages[tap] ^= carry);
        carry
    }

    /// The sum of some stages.
    #[inline]
    pub fn sum(&self, taps: u128) -> u64 {
        ones(taps).fold(0, |sum, tap| sum ^ self.stages[tap])
    }

    pub fn states(&self) -> Vec<u128> {
        transposed(&Vec::from_iter(self.stages.iter().map(|&word| word.into())), 64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn internal(bits: u128) -> Lfsr {
        Lfsr::internal(Modulus::new(&bits.into()).unwrap())
    }

    #[test]
    fn the_states_are_those_of_chins_tables() {
        assert_eq!([1, 2].map(|steps| internal(0x25).jump(0b10011, steps)), [0b00011, 0b00110]);
        assert_eq!(
            internal(0b1011).listed_cycles()[1],
            [1, 0b010, 0b100, 0b011, 0b110, 0b111, 0b101]
        );
        let table: [&[u128]; 8] = [
            &[0],
            &[1, 2, 4, 8, 16, 31],
            &[3, 6, 12, 24, 15, 30],
            &[5, 10, 20, 23, 17, 29],
            &[7, 14, 28],
            &[9, 18, 27],
            &[11, 22, 19, 25, 13, 26],
            &[21],
        ];
        assert_eq!(internal(0x3f).listed_cycles(), table);
    }

    #[test]
    fn a_jump_is_so_many_steps() {
        for feedback in [Feedback::Internal, Feedback::External] {
            for modulus in [Modulus { degree: 128, low: 0x87 }, Modulus { degree: 9, low: 0x55 }] {
                let lfsr = Lfsr { modulus, feedback };
                let stepped = (0..1000).fold(0x135, |state, _| lfsr.step(state));
                assert_eq!([lfsr.jump(0x135, 1000), lfsr.matrix(1000).apply(0x135)], [stepped; 2]);
            }
        }
    }
}
