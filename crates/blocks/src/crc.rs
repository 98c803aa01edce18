//! Cyclic redundancy checks, in Williams's parameters, over any number of bits a clock.

use sensitize_gf2::{Modulus, ones};
use sensitize_sim::Random;

use crate::bench::{Model, random_bits};
pub use crate::catalogue::{Entry, catalogue, named};
use crate::{Bench, Block, Builder, bits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Crc {
    pub modulus: Modulus,
    pub init: u128,
    /// The lowest bit of the data comes first.
    pub reflect_in: bool,
    pub reflect_out: bool,
    pub xor_out: u128,
}

impl Crc {
    fn absorb(self, remainder: u128, bit: bool) -> u128 {
        self.modulus.times_x(remainder ^ u128::from(bit) << (self.modulus.degree - 1))
    }

    fn result(self, remainder: u128) -> u128 {
        let reflected = remainder.reverse_bits() >> (128 - self.modulus.degree);
        self.xor_out ^ if self.reflect_out { reflected } else { remainder }
    }

    fn absorb_word(self, remainder: u128, data: &[bool]) -> u128 {
        let absorb = |remainder, &bit| self.absorb(remainder, bit);
        match self.reflect_in {
            true => data.iter().fold(remainder, absorb),
            false => data.iter().rev().fold(remainder, absorb),
        }
    }

    /// The result for `123456789`, by which catalogues tell algorithms apart.
    pub fn check(self) -> u128 {
        let absorb = |remainder, byte: u8| self.absorb_word(remainder, &bits(byte.into(), 8));
        self.result((b'1'..=b'9').fold(self.init, absorb))
    }

    /// While `en` is 1 it takes in `data`. `crc` is always the result for what it has taken.
    pub fn block(self, width: usize, bench: Bench) -> Block {
        let degree = self.modulus.degree;
        let (mut logic, clock, reset) = Builder::clocked();
        let (enable, mut data) = (logic.input_bit("en"), logic.input("data", width));
        let state = logic.register(clock, degree);
        if self.reflect_in {
            data.reverse();
        }
        // The next state is the remainder of state * x^width + data * x^degree.
        let mut dividend = vec![Vec::new(); width + degree];
        state.iter().zip(width..).for_each(|(&bit, power)| dividend[power].push(bit));
        data.iter().zip(degree..).for_each(|(&bit, power)| dividend[power].push(bit));
        let dividend: Vec<_> = dividend.iter().map(|bits| logic.parity(bits)).collect();
        let mut lists = vec![Vec::new(); degree];
        for power in degree.min(width)..dividend.len() {
            ones(self.modulus.x_to(power as u128)).for_each(|stage| lists[stage].push(power));
        }
        let next = logic.sums(&dividend, &lists);
        let next = logic.select(enable, &state, &next);
        logic.feed_or_reset(&state, &next, reset, self.init);
        let place = |bit: usize| if self.reflect_out { degree - 1 - bit } else { bit };
        let result = (0..degree).map(|bit| state[place(bit)] ^ (self.xor_out >> bit & 1 == 1));
        logic.output("crc", &Vec::from_iter(result));
        Block::new(logic, &(self, width), bench)
    }
}

impl Model for (Crc, usize) {
    type State = u128;

    fn start(&self) -> u128 {
        self.0.init
    }

    fn step(&self, remainder: u128, inputs: &[bool]) -> u128 {
        if inputs[0] { self.0.absorb_word(remainder, &inputs[1..]) } else { remainder }
    }

    fn show(&self, &remainder: &u128) -> Vec<Option<bool>> {
        bits(self.0.result(remainder), self.0.modulus.degree).into_iter().map(Some).collect()
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        [vec![random.below(4) > 0], random_bits(random, self.1)].concat()
    }
}
