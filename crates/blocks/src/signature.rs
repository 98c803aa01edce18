//! Signature registers: the MISR and the BILBO.

use sensitize_gf2::{Lfsr, choices, mask, ones};
use sensitize_sim::Random;

use crate::bench::{Model, random_bits};
use crate::{Bench, Bit, Block, Builder, bits, value};

/// The stages at which each of `count` signals enters a register. Once each stage has one, the
/// next get two stages and then three, so that no two signals with the same error cancel.
pub fn entries(degree: usize, count: usize) -> Vec<u128> {
    // Within half the register, no shape is another one turned round.
    let span = degree.div_ceil(2) - 1;
    let shapes = (0..3).flat_map(|more| choices(span, more)).map(|more| more << 1 | 1);
    let turns = |shape: u128| {
        (0..degree).map(move |turn| {
            (shape << turn | shape.unbounded_shr((degree - turn) as u32)) & mask(degree)
        })
    };
    Vec::from_iter(shapes).into_iter().cycle().flat_map(turns).take(count).collect()
}

impl Builder {
    /// For each stage, the sum of the signals that enter there.
    pub(crate) fn compacted(&mut self, degree: usize, signals: &[Bit]) -> Vec<Bit> {
        let mut lists = vec![Vec::new(); degree];
        for (signal, stages) in entries(degree, signals.len()).into_iter().enumerate() {
            ones(stages).for_each(|stage| lists[stage].push(signal));
        }
        self.sums(signals, &lists)
    }

    pub(crate) fn absorbed(&mut self, lfsr: Lfsr, state: &[Bit], data: &[Bit]) -> Vec<Bit> {
        let next = self.stepped(lfsr, state, 1);
        next.into_iter().zip(data).map(|(next, &data)| self.xor(next, data)).collect()
    }
}

fn known(bits: Vec<bool>) -> Vec<Option<bool>> {
    bits.into_iter().map(Some).collect()
}

/// While `en` is 1, it takes a step and adds `data`. Its reset state is 0.
#[derive(Clone, Copy, Debug)]
pub struct Misr {
    pub lfsr: Lfsr,
    pub inputs: usize,
}

impl Misr {
    pub fn block(self, bench: Bench) -> Block {
        let (mut logic, clock, reset) = Builder::clocked();
        let (enable, data) = (logic.input_bit("en"), logic.input("data", self.inputs));
        let state = logic.register(clock, self.lfsr.modulus.degree);
        let data = logic.compacted(state.len(), &data);
        let next = logic.absorbed(self.lfsr, &state, &data);
        let next = logic.select(enable, &state, &next);
        logic.feed_or_reset(&state, &next, reset, 0);
        logic.output("signature", &state);
        Block::new(logic, &self, bench)
    }
}

impl Model for Misr {
    type State = u128;

    fn start(&self) -> u128 {
        0
    }

    fn step(&self, state: u128, inputs: &[bool]) -> u128 {
        let entering = entries(self.lfsr.modulus.degree, self.inputs).into_iter().zip(&inputs[1..]);
        let data = entering.filter(|it| *it.1).fold(0, |sum, it| sum ^ it.0);
        if inputs[0] { self.lfsr.step(state) ^ data } else { state }
    }

    fn show(&self, &state: &u128) -> Vec<Option<bool>> {
        known(bits(state, self.lfsr.modulus.degree))
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        [vec![random.below(4) > 0], random_bits(random, self.inputs)].concat()
    }
}

/// By `mode` from 0 to 3: a shift register, an LFSR, a plain register and a MISR.
#[derive(Clone, Copy, Debug)]
pub struct Bilbo {
    pub lfsr: Lfsr,
    pub state: u128,
}

impl Bilbo {
    pub fn block(self, bench: Bench) -> Block {
        let degree = self.lfsr.modulus.degree;
        let (mut logic, clock, reset) = Builder::clocked();
        let mode = logic.input("mode", 2);
        let (scan_in, data) = (logic.input_bit("scan_in"), logic.input("data", degree));
        let state = logic.register(clock, degree);
        let shifted = [&[scan_in], &state[..degree - 1]].concat();
        let stepped = logic.stepped(self.lfsr, &state, 1);
        let moved = logic.select(mode[0], &shifted, &stepped);
        let keeps = logic.or(mode[0], !mode[1]);
        let stage = |(moved, data)| {
            let (moved, data) = (logic.and(keeps, moved), logic.and(mode[1], data));
            logic.xor(moved, data)
        };
        let next: Vec<_> = moved.into_iter().zip(data).map(stage).collect();
        logic.feed_or_reset(&state, &next, reset, self.state);
        logic.output("out", &state);
        logic.output("scan_out", &state[degree - 1..]);
        Block::new(logic, &self, bench)
    }
}

impl Model for Bilbo {
    type State = u128;

    fn start(&self) -> u128 {
        self.state
    }

    fn step(&self, state: u128, inputs: &[bool]) -> u128 {
        let data = value(&inputs[3..]);
        match value(&inputs[..2]) {
            0 => (state << 1 | u128::from(inputs[2])) & self.lfsr.modulus.mask(),
            1 => self.lfsr.step(state),
            2 => data,
            _ => self.lfsr.step(state) ^ data,
        }
    }

    fn show(&self, &state: &u128) -> Vec<Option<bool>> {
        let mut shown = bits(state, self.lfsr.modulus.degree);
        shown.extend(shown.last().copied());
        known(shown)
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        random_bits(random, 3 + self.lfsr.modulus.degree)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_signals_enter_alike() {
        let mut stages = entries(32, 3872);
        assert!(stages[..32].iter().all(|it| it.is_power_of_two()));
        stages.sort_unstable();
        stages.dedup();
        assert_eq!(stages.len(), 3872);
    }
}
