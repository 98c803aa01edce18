//! Kemnitz's locally exhaustive generator. An LFSR runs through all values of a few variables, and
//! each input is a sum of some. A cone sees all its values if its sums are linearly independent.

mod cones;
mod fresh;
mod lightest;

use rustc_hash::FxHashSet;
use sensitize_gf2::{Lfsr, ones, sparsest, transposed};
use sensitize_text::{Diagnostic, Result};

use crate::bench::Recording;
use crate::{Bench, Block, Builder, Source};
pub use cones::Cones;

/// A test of 2^40 patterns takes hours at any clock.
pub const MOST_VARIABLES: usize = 40;

/// How to find the sums of a locally exhaustive generator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    /// The lightest sum that is independent in each of its cones.
    #[default]
    Lightest,
    /// Kemnitz's: a sum brings into each of its cones a variable that is new there.
    Fresh,
}

#[derive(Clone, Debug)]
pub struct Exhaustive {
    pub variables: usize,
    /// By input, a bit for each variable that it sums.
    pub sums: Vec<u64>,
    /// A cone as wide as the LFSR sees all zeros only if that passes through 0.
    pub has_zero_state: bool,
}

impl Exhaustive {
    /// With so many variables, or with the fewest for which the method finds sums.
    pub fn new(cones: &Cones, variables: Option<usize>, method: Method, seed: u64) -> Result<Self> {
        let (reduced, widest) = (cones.without_contained(), cones.widest());
        let counts = variables.map_or(widest..=MOST_VARIABLES, |count| count..=count);
        let find = |variables| {
            let sums = match method {
                Method::Lightest => lightest::sums(&reduced, variables, seed),
                Method::Fresh => fresh::sums(&reduced, variables),
            };
            Some(Self { variables, sums: sums?, has_zero_state: variables == widest })
        };
        counts
            .clone()
            .filter(|count| (widest..=MOST_VARIABLES).contains(count))
            .find_map(find)
            .ok_or_else(|| {
                Diagnostic::new(format!(
                    "no sums of {} variables were found for these cones",
                    counts.end()
                ))
                .with_help("give more --variables, or none to search for the fewest")
            })
    }

    pub fn distinct_sums(&self) -> FxHashSet<u64> {
        self.sums.iter().copied().collect()
    }

    /// As the paper counts them: each distinct sum has a tree of its own.
    pub fn xor_gates(&self) -> usize {
        self.distinct_sums().into_iter().map(|sum| sum.count_ones() as usize - 1).sum()
    }

    /// The patterns of the whole test.
    pub fn length(&self) -> u64 {
        (1 << self.variables) - u64::from(!self.has_zero_state)
    }

    pub fn lfsr(&self) -> Lfsr {
        Lfsr::internal(sparsest(self.variables))
    }

    /// The zero state comes second, where even a short bench meets it.
    fn first_state(&self) -> u128 {
        1 << (self.variables - 1)
    }

    pub fn source(&self) -> impl Source {
        Count { generator: self, lfsr: self.lfsr(), state: self.first_state() }
    }

    /// Also gives the XOR gates of the sums, once they share partial sums.
    pub fn block(&self, bench: Bench) -> (Block, usize) {
        let (mut logic, clock, reset) = Builder::clocked();
        let state = logic.register(clock, self.variables);
        let sums = logic.linear(&state, &Vec::from_iter(self.sums.iter().map(|&it| it.into())));
        logic.output("out", &sums);
        let shared = logic.size().xor_gates;
        let next = match self.has_zero_state {
            true => logic.stepped_through_zero(self.lfsr(), &state),
            false => logic.stepped(self.lfsr(), &state, 1),
        };
        logic.feed_or_reset(&state, &next, reset, self.first_state());
        (Block::new(logic, &Recording::of(self.source(), bench), bench), shared)
    }
}

struct Count<'a> {
    generator: &'a Exhaustive,
    lfsr: Lfsr,
    state: u128,
}

impl Source for Count<'_> {
    fn width(&self) -> usize {
        self.generator.sums.len()
    }

    fn fill(&mut self, words: &mut [u64]) {
        let step = if self.generator.has_zero_state { Lfsr::step_through_zero } else { Lfsr::step };
        let states = [(); 64].map(|()| {
            let next = step(self.lfsr, self.state);
            std::mem::replace(&mut self.state, next)
        });
        let variables = transposed(&states, self.generator.variables);
        for (word, &sum) in words.iter_mut().zip(&self.generator.sums) {
            *word = ones(sum.into()).fold(0, |word, variable| word ^ variables[variable] as u64);
        }
    }
}
