//! The LFSR as a block, and what the other generators take from it.

use sensitize_gf2::{Feedback, Lfsr, Modulus, gcd};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result};

use crate::bench::{Model, random_bits};
use crate::{Bench, Bit, Block, Builder, bits, shifter, value};

/// With the all-zero state, each step has logic of its own.
const MOST_STEPS_THROUGH_ZERO: u128 = 256;
/// The clocks between two outputs of a phase shifter, where the period has room for that.
const USUAL_SEPARATION: u128 = 1024;

#[derive(Clone, Debug)]
pub struct Generator {
    pub lfsr: Lfsr,
    pub state: u128,
    /// In each clock cycle.
    pub steps: u128,
    pub has_zero_state: bool,
    pub has_enable: bool,
    pub has_load: bool,
    /// For each output, the stages that it sums.
    pub outputs: Vec<u128>,
}

/// Why a polynomial is unsuitable for generating patterns or signatures, if it is.
pub fn unsuitable(modulus: Modulus) -> Option<Diagnostic> {
    let problem = || {
        Diagnostic::new(format!(
            "{modulus} is not primitive: its longest cycle has {} of the {} states",
            modulus.order(),
            modulus.mask()
        ))
        .with_help(format!(
            "the nearest primitive polynomial is {}; --force builds this one",
            modulus.nearest_primitive()
        ))
    };
    (!modulus.is_primitive()).then(problem)
}

/// A state as the user gave it.
pub fn checked_state(modulus: Modulus, state: u128) -> Result<u128> {
    match state {
        0 => Err(Diagnostic::new("the seed is zero, and an LFSR never leaves that state")
            .with_help("give any other seed")),
        _ if state > modulus.mask() => Err(Diagnostic::new(format!(
            "the seed {state:#x} does not fit in {} stages",
            modulus.degree
        ))),
        _ => Ok(state),
    }
}

/// The seed times a dense constant, since a state with few ones starts with poor patterns.
pub fn scrambled_state(modulus: Modulus, seed: u64) -> Result<u128> {
    const DENSE: u128 = 0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835;
    checked_state(modulus, seed.min(1).into())?;
    Ok(modulus.times(DENSE & modulus.mask(), seed.into()).max(1))
}

impl Builder {
    /// The state of an LFSR so many steps on.
    pub fn stepped(&mut self, lfsr: Lfsr, state: &[Bit], steps: u128) -> Vec<Bit> {
        self.linear(state, &lfsr.matrix(steps).transposed().columns)
    }

    /// De Bruijn's step, which inverts the bit that leaves while all others are 0.
    pub(crate) fn stepped_through_zero(&mut self, lfsr: Lfsr, state: &[Bit]) -> Vec<Bit> {
        let (mut state, top) = (state.to_vec(), state.len() - 1);
        let any = self.any(&state[..top]);
        state[top] = self.xor(state[top], !any);
        self.stepped(lfsr, &state, 1)
    }

    /// An LFSR that steps in every cycle.
    pub fn running(
        &mut self,
        [clock, reset]: [Bit; 2],
        lfsr: Lfsr,
        seed: u128,
        steps: u128,
    ) -> Vec<Bit> {
        let state = self.register(clock, lfsr.modulus.degree);
        let next = self.stepped(lfsr, &state, steps);
        self.feed_or_reset(&state, &next, reset, seed);
        state
    }
}

impl Generator {
    /// One that shows its stages, and takes a step in every cycle.
    pub fn new(modulus: Modulus, feedback: Feedback, state: u128) -> Self {
        Self {
            lfsr: Lfsr { modulus, feedback },
            state,
            steps: 1,
            has_zero_state: false,
            has_enable: false,
            has_load: false,
            outputs: (0..modulus.degree).map(|stage| 1 << stage).collect(),
        }
    }

    /// Shows the outputs of a phase shifter instead. Gives the least clocks between any two.
    pub fn shift_phases(&mut self, count: usize, separation: Option<usize>) -> Result<usize> {
        let room = self.period().unwrap_or(u128::MAX) / (4 * count as u128);
        let separation = separation.unwrap_or(room.clamp(1, USUAL_SEPARATION) as usize);
        self.outputs = shifter::taps(self.lfsr, self.steps, count, separation)?;
        Ok(separation)
    }

    /// The clock cycles until the state comes back, unless that is 2^128 or too long to find out.
    pub fn period(&self) -> Option<u128> {
        let modulus = self.lfsr.modulus;
        let mut lengths = modulus.cycles().into_keys();
        let length = match self.has_zero_state {
            true => modulus.mask().checked_add(1).filter(|_| modulus.is_primitive()),
            false => lengths.find(|&length| self.lfsr.jump(self.state, length) == self.state),
        };
        length.map(|length| length / gcd(length, self.steps))
    }

    /// Why it would miss states that its polynomial has.
    pub fn shortened(&self) -> Option<Diagnostic> {
        let (states, steps) = (self.lfsr.modulus.mask(), self.steps);
        let shared = match self.has_zero_state {
            true => gcd(steps, states.saturating_add(1).min(1 << 127)),
            false => gcd(steps, states),
        };
        let problem = format!(
            "{steps} steps a clock share the factor {shared} with the number of states, which \
             divides the period by that"
        );
        let help = "change the steps or the degree; --force builds it as it is";
        (shared > 1).then(|| Diagnostic::new(problem).with_help(help))
    }

    pub fn block(&self, bench: Bench) -> Result<Block> {
        if self.has_zero_state && self.steps > MOST_STEPS_THROUGH_ZERO {
            return Err(Diagnostic::new(format!(
                "with the all-zero state, a clock may take {MOST_STEPS_THROUGH_ZERO} steps at most"
            )));
        }
        let (mut logic, clock, reset) = Builder::clocked();
        let state = logic.register(clock, self.lfsr.modulus.degree);
        let mut next = match self.has_zero_state {
            true => (0..self.steps)
                .fold(state.clone(), |it, _| logic.stepped_through_zero(self.lfsr, &it)),
            false => logic.stepped(self.lfsr, &state, self.steps),
        };
        if self.has_enable {
            let enable = logic.input_bit("en");
            next = logic.select(enable, &state, &next);
        }
        if self.has_load {
            let (load, seed) = (logic.input_bit("load"), logic.input("seed", state.len()));
            next = logic.select(load, &next, &seed);
        }
        logic.feed_or_reset(&state, &next, reset, self.state);
        let outputs = logic.linear(&state, &self.outputs);
        logic.output("out", &outputs);
        Ok(Block::new(logic, self, bench))
    }
}

impl Model for Generator {
    type State = u128;

    fn start(&self) -> u128 {
        self.state
    }

    fn step(&self, state: u128, inputs: &[bool]) -> u128 {
        match inputs.split_at(self.has_enable.into()) {
            (_, [true, seed @ ..]) => value(seed),
            ([false], _) => state,
            _ if self.has_zero_state => {
                (0..self.steps).fold(state, |it, _| self.lfsr.step_through_zero(it))
            }
            _ => self.lfsr.jump(state, self.steps),
        }
    }

    fn show(&self, state: &u128) -> Vec<Option<bool>> {
        self.outputs.iter().map(|taps| Some(sensitize_gf2::parity(state & taps))).collect()
    }

    fn stimulus(&self, _: usize, random: &mut Random) -> Vec<bool> {
        let degree = self.lfsr.modulus.degree;
        let mut inputs = Vec::from_iter(self.has_enable.then(|| random.below(4) > 0));
        if self.has_load {
            inputs.push(random.below(8) == 0);
            // A seed of one bit tries the logic of the all-zero state.
            inputs.extend(match random.below(2) {
                0 => bits(1 << random.below(degree), degree),
                _ => random_bits(random, degree),
            });
        }
        inputs
    }
}
