//! The random single-input-change generator of David, Girard, Landrault, Pravossoudovitch and
//! Virazel. In each clock, `m` bits of an LFSR choose the one output that toggles.

use sensitize_gf2::{Feedback, Lfsr, MOST_DEGREE, Matrix, Modulus, gcd, mask, primitives};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result, counted};

use crate::bench::{Recording, random_bits};
use crate::lfsr::scrambled_state;
use crate::{Bench, Bit, Block, Builder, Source, bits_for};

const MOST_BITS: usize = 24;

/// What the user chose. The rest follows from the number of inputs and the length of the test.
#[derive(Clone, Debug, Default)]
pub struct Choices {
    pub modulus: Option<Modulus>,
    pub bits: Option<usize>,
    pub shifts: Option<usize>,
    pub shares: Vec<u32>,
}

#[derive(Clone, Debug)]
pub struct Rsic {
    pub lfsr: Lfsr,
    pub state: u128,
    /// The paper's m.
    pub bits: usize,
    /// The paper's sigma: the steps of the LFSR in each clock.
    pub shifts: usize,
    /// By output, how many of the `2^bits` values toggle it. The lowest values come first.
    pub shares: Vec<u32>,
    first: Vec<bool>,
}

impl Rsic {
    pub fn new(inputs: usize, length: u64, choices: &Choices, seed: u64) -> Result<Self> {
        let refuse = |message: String| Err(Diagnostic::new(message));
        if !(2..=1 << (MOST_BITS - 4)).contains(&inputs) {
            return refuse(format!(
                "this generator needs from 2 to {} inputs",
                1 << (MOST_BITS - 4)
            ));
        }
        let total: u64 = choices.shares.iter().map(|&it| u64::from(it)).sum();
        // Two more bits keep the shares within a quarter of each other.
        let usual = bits_for(inputs) + if inputs.is_power_of_two() { 0 } else { 2 };
        let bits = choices.bits.or(total.checked_ilog2().map(|it| it as usize)).unwrap_or(usual);
        if !(1..=MOST_BITS).contains(&bits) {
            return refuse(format!("from 1 to {MOST_BITS} bits may choose the input"));
        }
        let shares = match choices.shares.len() {
            // With the smaller shares first, the input that the value 0 toggles has an equal.
            0 => (0..inputs)
                .rev()
                .map(|it| ((1 << bits) / inputs + usize::from(it < (1 << bits) % inputs)) as u32)
                .collect(),
            count if count == inputs && total == 1 << bits => choices.shares.clone(),
            count => {
                return refuse(format!(
                    "there are {} that sum to {total}, and there must be {inputs} that sum to {}",
                    counted(count, "share"),
                    1 << bits
                ));
            }
        };
        let shifts = choices.shifts.unwrap_or(bits);
        let modulus = choices.modulus.unwrap_or_else(|| chosen_modulus(length, bits, shifts));
        if modulus.degree < bits {
            return refuse(format!(
                "{modulus} has fewer stages than the {bits} bits that choose the input"
            ));
        }
        Ok(Self {
            lfsr: Lfsr { modulus, feedback: Feedback::External },
            state: scrambled_state(modulus, seed)?,
            bits,
            shifts,
            shares,
            first: random_bits(&mut Random::new(seed, 1), inputs),
        })
    }

    /// Twice the period of the LFSR's clocks, after which each output has toggled an even number of times.
    fn longest_period(&self) -> u128 {
        let order = self.lfsr.modulus.order();
        (order / gcd(order, self.shifts as u128)).saturating_mul(2)
    }

    /// The period, where the paper's theorem gives it: the outputs' numbers of toggles in a period
    /// of the LFSR have no common factor, and one is odd.
    pub fn period(&self) -> Option<u128> {
        let modulus = self.lfsr.modulus;
        let repeats = 1u128 << (modulus.degree - self.bits);
        let mut toggles: Vec<_> =
            self.shares.iter().map(|&it| u128::from(it).saturating_mul(repeats)).collect();
        *toggles.iter_mut().find(|it| **it > 0)? -= 1;
        let period = modulus.mask().checked_mul(2)?;
        (self.longest_period() == period && toggles.into_iter().fold(0, gcd) == 1).then_some(period)
    }

    /// The paper's criteria that it breaks, for a test of `length` vectors.
    pub fn broken_criteria(&self, length: u64) -> Vec<String> {
        let (Self { bits, shifts, .. }, modulus) = (self, self.lfsr.modulus);
        let [least, most] =
            [Ord::min, Ord::max].map(|pick| self.shares.iter().copied().fold(self.shares[0], pick));
        let mut broken = Vec::new();
        if least == 0 || most - least > 1 {
            broken.push(format!(
                "criterion 1, that every input is as likely to change: from {least} to {most} of \
                 the {} values go to an input",
                1 << bits
            ));
        }
        let (stride, period) = (*shifts as u128 % modulus.order(), self.longest_period());
        let apart = stride.min(modulus.order() - stride);
        if apart < *bits as u128 {
            broken.push(format!(
                "criterion 2, that each change is independent of the last: with {} a clock, two \
                 choices share {} of their {bits} bits",
                counted(*shifts, "shift"),
                *bits as u128 - apart
            ));
        }
        if period <= length.into() {
            let cause = match gcd(*shifts as u128, modulus.mask()) {
                _ if !modulus.is_primitive() => format!("{modulus} is not primitive"),
                1 => format!("{modulus} is too short"),
                factor => {
                    format!("{shifts} shifts share the factor {factor} with {}", modulus.mask())
                }
            };
            broken.push(format!(
                "criterion 3, that the period is longer than the test: {cause}, so {length} \
                 vectors repeat after {period}"
            ));
        }
        broken
    }

    fn ends(&self) -> Vec<u32> {
        let end = |sum: &mut u32, share: &u32| {
            *sum += share;
            Some(*sum)
        };
        self.shares.iter().scan(0, end).collect()
    }

    pub fn source(&self) -> impl Source + use<> {
        Walk {
            step: self.lfsr.matrix(self.shifts as u128),
            state: self.state,
            mask: mask(self.bits),
            ends: self.ends(),
            vector: self.first.clone(),
        }
    }

    pub fn block(&self, bench: Bench) -> Block {
        let (mut logic, clock, reset) = Builder::clocked();
        let state = logic.running([clock, reset], self.lfsr, self.state, self.shifts as u128);
        let vector = logic.register(clock, self.shares.len());
        let (mut is_past_start, mut next) = (Bit::ONE, Vec::new());
        for ((end, &bit), &first) in self.ends().into_iter().zip(&vector).zip(&self.first) {
            let is_past_end = logic.at_least(&state[..self.bits], end.into());
            let toggles = logic.and(is_past_start, !is_past_end);
            let toggled = logic.xor(bit, toggles);
            next.push(logic.mux(reset, toggled, first.into()));
            is_past_start = is_past_end;
        }
        logic.feed(&vector, &next);
        logic.output("out", &vector);
        Block::new(logic, &Recording::of(self.source(), bench), bench)
    }
}

/// The shortest trinomial with a long enough period that, as the paper asks, no usual number of shifts
/// would shorten. It holds three choices, so that no choice follows from the two before it.
fn chosen_modulus(length: u64, bits: usize, shifts: usize) -> Modulus {
    let fits = |&degree: &usize| {
        mask(degree) > u128::from(length / 2)
            && (2..degree).chain([shifts]).all(|it| gcd(mask(degree), it as u128) == 1)
    };
    let sparsest =
        (3 * bits..=MOST_DEGREE).filter(fits).filter_map(|degree| primitives(degree).next());
    // 2^127 - 1 is prime.
    sparsest
        .into_iter()
        .find(|it| it.low.count_ones() == 2)
        .unwrap_or(Modulus { degree: 127, low: 3 })
}

struct Walk {
    step: Matrix,
    state: u128,
    mask: u128,
    ends: Vec<u32>,
    vector: Vec<bool>,
}

impl Source for Walk {
    fn width(&self) -> usize {
        self.vector.len()
    }

    fn fill(&mut self, words: &mut [u64]) {
        words
            .iter_mut()
            .zip(&self.vector)
            .for_each(|(word, &bit)| *word = u64::from(bit).wrapping_neg());
        for lane in 0..64 {
            let choice = (self.state & self.mask) as u32;
            let input = self.ends.partition_point(|&end| end <= choice);
            words[input] ^= !1 << lane;
            self.vector[input] ^= true;
            self.state = self.step.apply(self.state);
        }
    }
}
