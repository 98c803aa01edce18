//! Brekhov and Ratnikov's pipelined CRC and Hamming generators, which test an FPGA.
//!
//! Stages count from 1. Each adds one input to the code from the stage before, so a *wave* that
//! leaves the last of n stages in cycle t took the input of stage s in cycle t - 1 - (n - s).

use sensitize_gf2::{Modulus, ones};
use sensitize_sim::Random;

use crate::bench::{Model, Recording, random_bits};
use crate::{Bench, Bit, Block, Builder, bits};

/// The stimulus, x^31+x^3+1. A short one would leave some register bit constant.
const SOURCE: Modulus = Modulus { degree: 31, low: 9 };
const FIRST_STATE: u128 = 0x4f1b_bcdc;
/// Of the checker's trees, whose gates have up to four inputs and a flip-flop each.
const LEVELS: usize = 3;
/// The cycles that are checked before `pass` rises.
pub const PROBATION: usize = 256;

#[derive(Clone, Copy, Debug)]
pub struct Pipeline {
    pub stages: usize,
    /// With none it makes a Hamming code, whose highest bit is the parity of the inputs.
    pub crc: Option<Modulus>,
}

impl Pipeline {
    pub fn code_width(&self) -> usize {
        self.crc.map_or(self.stages.ilog2() as usize + 2, |it| it.degree)
    }

    /// Which input a stage takes. Hamming's stages at the powers of two only store.
    pub fn input_of(&self, stage: usize) -> Option<usize> {
        match self.crc {
            Some(_) => Some(stage - 1),
            None => (!stage.is_power_of_two()).then(|| stage - stage.ilog2() as usize - 2),
        }
    }

    pub fn inputs(&self) -> usize {
        self.stages - if self.crc.is_some() { 0 } else { self.code_width() - 1 }
    }

    /// The code after each stage, from the input that each takes.
    pub fn wave(&self, mut input: impl FnMut(usize, usize) -> bool) -> impl Iterator<Item = u128> {
        (1..=self.stages).scan(0, move |code, stage| {
            let bit = u128::from(self.input_of(stage).is_some_and(|at| input(stage, at)));
            *code = match self.crc {
                Some(modulus) => modulus.times_x(*code) ^ bit,
                None => *code ^ (bit * (stage as u128 | 1 << (self.code_width() - 1))),
            };
            Some(*code)
        })
    }

    /// The codes of the wave that the on-chip stimulus sends in from this state.
    fn wave_from(&self, mut state: u128) -> impl Iterator<Item = u128> {
        let mut reached = 1;
        self.wave(move |stage, input| {
            (reached..stage).for_each(|_| state = SOURCE.times_x(state));
            reached = stage;
            state >> tap(input) & 1 == 1
        })
    }

    /// Those of the wave whose syndrome the checker shows in this cycle after a reset.
    pub fn checked_wave(&self, cycle: u128) -> impl Iterator<Item = u128> {
        let start = (cycle + SOURCE.mask() - self.stages as u128 - 1) % SOURCE.mask();
        self.wave_from(SOURCE.times(FIRST_STATE, SOURCE.x_to(start)))
    }

    /// The first cycle after a reset in which `syndrome` can show an error.
    pub fn checks_from(&self) -> usize {
        self.stages + LEVELS + 2
    }

    /// The first in which `pass` is 1.
    pub fn passes_from(&self) -> usize {
        self.checks_from() + PROBATION
    }

    /// No register has a reset, and none is made for a bit that is still always 0.
    fn stages(&self, logic: &mut Builder, clock: Bit, inputs: &[Bit]) -> Vec<Bit> {
        let width = self.code_width();
        (1..=self.stages).fold(vec![Bit::ZERO; width], |mut code, stage| {
            let input = self.input_of(stage).map_or(Bit::ZERO, |at| inputs[at]);
            let (added, mask) = match self.crc {
                Some(modulus) => {
                    code.rotate_right(1);
                    (std::mem::replace(&mut code[0], input), modulus.low)
                }
                None => (input, stage as u128 | 1 << (width - 1)),
            };
            ones(mask).for_each(|at| code[at] = logic.xor(code[at], added));
            code.iter().map(|&bit| delayed(logic, clock, bit)).collect()
        })
    }

    /// With the ports `data` and `code`.
    pub fn bare(&self) -> Builder {
        let (mut logic, clock, _) = Builder::clocked();
        let inputs = logic.input("data", self.inputs());
        let code = self.stages(&mut logic, clock, &inputs);
        logic.output("code", &code);
        logic
    }

    /// With the ports `pass` and `syndrome`. The code is linear in the stimulus's state, which gives
    /// the checker. Synthesis could fold the two together only by reasoning across every stage.
    pub fn self_checking(&self) -> Builder {
        let (mut logic, clock, reset) = Builder::clocked();
        let lfsr = sensitize_gf2::Lfsr::internal(SOURCE);
        let state = logic.running([clock, reset], lfsr, FIRST_STATE, 1);
        let inputs = Vec::from_iter((0..self.inputs()).map(|input| state[tap(input)]));
        let code = self.stages(&mut logic, clock, &inputs);

        let tree = |logic: &mut Builder,
                    bits: Vec<Bit>,
                    reset: Bit,
                    join: fn(&mut Builder, &[Bit]) -> Bit| {
            let level = |bits: Vec<Bit>, _: usize| {
                let group = |group: &[Bit]| {
                    let joined = join(logic, group);
                    let next = logic.and(joined, !reset);
                    delayed(logic, clock, next)
                };
                Vec::from_iter(bits.chunks(4).map(group))
            };
            (0..LEVELS).fold(bits, level).pop().unwrap_or(Bit::ZERO)
        };
        let remembered = |logic: &mut Builder, event: Bit| {
            let flag = logic.register(clock, 1);
            let next = logic.or(flag[0], event);
            logic.feed_or_reset(&flag, &[next], reset, 0);
            flag[0]
        };
        let at = |cycle: usize| SOURCE.times(FIRST_STATE, SOURCE.x_to(cycle as u128));
        let [is_full, is_tried, has_died] =
            [at(self.stages), at(self.stages + PROBATION), 0].map(|wanted| {
                let matches =
                    state.iter().zip(bits(wanted, 31)).map(|(&bit, is_one)| bit ^ !is_one);
                let is_there = tree(&mut logic, matches.collect(), reset, Builder::all);
                remembered(&mut logic, is_there)
            });

        let back = SOURCE.x_to(SOURCE.mask() + LEVELS as u128 - self.stages as u128);
        let code_of = |stage: usize| self.wave_from(SOURCE.times(1 << stage, back)).last();
        let columns = Vec::from_iter((0..state.len()).filter_map(code_of));
        let masks = sensitize_gf2::transposed(&columns, code.len());
        let compare = |(&bit, mask): (&Bit, u128)| {
            let summands = ones(mask).map(|stage| state[stage]).collect();
            let expected = tree(&mut logic, summands, Bit::ZERO, Builder::parity);
            let differs = logic.xor(bit, expected);
            let counts = logic.all(&[differs, is_full, !reset]);
            delayed(&mut logic, clock, counts)
        };
        let syndrome = Vec::from_iter(code.iter().zip(masks).map(compare));
        let is_wrong = tree(&mut logic, syndrome.clone(), reset, Builder::any);
        let has_erred = remembered(&mut logic, is_wrong);
        let passes = logic.all(&[is_tried, !has_erred, !has_died, !reset]);
        let pass = delayed(&mut logic, clock, passes);
        logic.output("pass", &[pass]);
        logic.output("syndrome", &syndrome);
        logic
    }

    pub fn block(&self, is_bare: bool, bench: Bench) -> Block {
        if is_bare {
            return Block::new(
                self.bare(),
                self,
                Bench { cycles: bench.cycles + self.stages, ..bench },
            );
        }
        let bench = Bench { cycles: bench.cycles + self.passes_from(), ..bench };
        let row = |cycle| {
            [vec![Some(cycle >= self.passes_from())], vec![Some(false); self.code_width()]].concat()
        };
        Block::new(self.self_checking(), &Recording((0..=bench.cycles).map(row).collect()), bench)
    }
}

/// The stage of the stimulus that an input takes. It goes against the shift, so that no wave meets
/// the same bit twice running.
fn tap(input: usize) -> usize {
    SOURCE.degree - 1 - input % SOURCE.degree
}

fn delayed(logic: &mut Builder, clock: Bit, bit: Bit) -> Bit {
    if bit == Bit::ZERO {
        return bit;
    }
    let register = logic.register(clock, 1);
    logic.feed(&register, &[bit]);
    register[0]
}

/// The state is the inputs of the last cycles.
impl Model for Pipeline {
    type State = std::collections::VecDeque<Vec<bool>>;

    fn start(&self) -> Self::State {
        Self::State::new()
    }

    fn step(&self, mut history: Self::State, inputs: &[bool]) -> Self::State {
        history.push_front(inputs.into());
        history.truncate(self.stages);
        history
    }

    fn show(&self, history: &Self::State) -> Vec<Option<bool>> {
        let wave = self.wave(|stage, input| history[self.stages - stage][input]);
        let code = (history.len() == self.stages).then(|| wave.last()).flatten();
        (0..self.code_width()).map(|bit| code.map(|it| it >> bit & 1 == 1)).collect()
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        random_bits(random, self.inputs())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_stage_has_the_code_of_the_papers_table_iii() {
        let before = "00000 00000 10011 10011 10011 10011 00100 00100 11101 00111 00111 11011";
        let after = "00000 00000 10011 10011 10011 00101 10010 10010 01011 10001 10001 01101";
        for (inputs, table) in [(b"10011101", before), (b"10111101", after)] {
            let pipeline = Pipeline { stages: 12, crc: None };
            let codes = pipeline.wave(|_, input| inputs[input] == b'1');
            assert_eq!(Vec::from_iter(codes.map(|it| format!("{it:05b}"))).join(" "), table);
        }
    }
}
