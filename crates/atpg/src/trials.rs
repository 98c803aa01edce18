//! Random-pattern fault simulation, to learn which faults have a test and how hard each is to
//! detect. No pattern of it is kept in the test set.
//!
//! A batch is kept only as its recipe, so that a pattern which showed a fault can be made again.

use std::sync::Arc;

use rayon::prelude::*;
use sensitize_netlist::Logic;
use sensitize_sim::{Graph, Patterns, Random, Simd, Simulator, Stimulus};

use crate::cube::Cube;

/// A multiple of every block size, so that no result depends on the vector width.
pub const WORDS: usize = 16;
/// Fewer words than this are not worth a thread.
const LEAST_SHARE: usize = 4096;

#[derive(Clone, Debug)]
pub enum Recipe {
    Uniform,
    /// Mutants of the parents, filled with biased bits and long runs. Those reach deep into arithmetic.
    Around(Parents),
    /// The patterns that count up from this many batches.
    Counting(u64),
}

/// A partial pattern for each of 64 lanes: by input, the lanes at 1 and the lanes that are set.
#[derive(Clone, Debug)]
pub struct Parents(Arc<Vec<[u64; 2]>>);

impl Parents {
    /// Cubes that share a lane overwrite each other. That is harmless, since these patterns are
    /// only guesses.
    pub fn of(graph: &Graph, cubes: &[Cube]) -> Self {
        let mut inputs = vec![[0; 2]; graph.input_count()];
        for (index, cube) in cubes.iter().cycle().take(cubes.len().max(64)).enumerate() {
            let lane = 1 << (index % 64);
            for lit in cube {
                let [ones, set] = &mut inputs[lit.node() - 1];
                *ones = if lit.inverted() { *ones & !lane } else { *ones | lane };
                *set |= lane;
            }
        }
        Self(Arc::new(inputs))
    }
}

/// A pattern of a batch.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Witness {
    batch: u32,
    row: u32,
}

pub struct Batch {
    number: u32,
    patterns: Patterns,
    legal: [u64; WORDS],
    simd: Simd,
}

impl Batch {
    /// Those that meet the constraints.
    pub fn legal_patterns(&self) -> Patterns {
        self.patterns
            .select((0..64 * WORDS).filter(|row| self.legal[row / 64] >> (row % 64) & 1 == 1))
    }

    /// `parents`, with the lane of each witness taken over by it.
    pub fn breed(&self, mut parents: Parents, witnesses: &[Witness]) -> Parents {
        let patterns = &self.patterns;
        let mut winners = [0u64; WORDS];
        witnesses.iter().for_each(|won| winners[won.row as usize / 64] |= 1 << (won.row % 64));
        for (word, lanes) in winners.into_iter().enumerate().filter(|&(_, lanes)| lanes != 0) {
            for (input, [ones, set]) in Arc::make_mut(&mut parents.0).iter_mut().enumerate() {
                *ones = *ones & !lanes | patterns.word(word, input)[0] & lanes;
                *set |= lanes;
            }
        }
        parents
    }

    /// Calls `hit` with a fault's number, a word that detects it within the constraints, how many of
    /// its patterns do, and one of those. It says whether to drop the fault.
    pub fn run(
        &self,
        simulator: &mut Simulator<'_>,
        mut hit: impl FnMut(u32, usize, u32, Witness) -> bool,
    ) {
        for first in (0..WORDS).step_by(self.simd.words()) {
            simulator.load(Stimulus::Stored(&self.patterns), first);
            simulator.detect(|fault, lanes| {
                (first..).zip(lanes).any(|(word, lanes)| {
                    let lanes = lanes & self.legal[word];
                    let witness = Witness {
                        batch: self.number,
                        row: 64 * word as u32 + lanes.trailing_zeros(),
                    };
                    lanes != 0 && hit(fault, word, lanes.count_ones(), witness)
                })
            });
        }
    }
}

#[derive(Debug)]
pub struct Trials<'g> {
    graph: &'g Graph,
    seed: u64,
    recipes: Vec<Recipe>,
}

impl<'g> Trials<'g> {
    pub fn new(graph: &'g Graph, seed: u64) -> Self {
        Self { graph, seed, recipes: Vec::new() }
    }

    /// Numbers a new batch.
    pub fn add(&mut self, recipe: Recipe) -> usize {
        self.recipes.push(recipe);
        self.recipes.len() - 1
    }

    pub fn inputs(&self, witness: Witness) -> Vec<Logic> {
        let mut words = vec![[0; 2]; self.graph.input_count()];
        self.draw(witness.batch as usize, witness.row as usize / 64, &mut words);
        words
            .into_iter()
            .map(|[ones, _]| Logic::from(ones >> (witness.row % 64) & 1 == 1))
            .collect()
    }

    /// The patterns of a batch, and those of them that meet the constraints.
    pub fn batch(&self, batch: usize, simd: Simd) -> Batch {
        let patterns = self.patterns(batch);
        Batch { number: batch as u32, legal: self.legal(&patterns, simd), patterns, simd }
    }

    fn legal(&self, patterns: &Patterns, simd: Simd) -> [u64; WORDS] {
        let mut legal = [!0; WORDS];
        if !self.graph.constraints.is_empty() {
            let mut simulator = Simulator::fault_free(self.graph, simd, false);
            for (word, legal) in legal.iter_mut().enumerate() {
                if word % simd.words() == 0 {
                    simulator.load(Stimulus::Stored(patterns), word);
                }
                for &lit in &self.graph.constraints {
                    *legal &= simulator.value(lit, word % simd.words())[0];
                }
            }
        }
        legal
    }

    fn patterns(&self, batch: usize) -> Patterns {
        let width = self.graph.input_count();
        let mut words = vec![[0; 2]; WORDS * width];
        let rows = words.par_chunks_mut(width.max(1)).with_min_len(LEAST_SHARE / width.max(1));
        rows.enumerate().for_each(|(word, row)| self.draw(batch, word, row));
        Patterns::from_words(width, 64 * WORDS, words)
    }

    /// One word of a batch, for each input.
    fn draw(&self, batch: usize, word: usize, row: &mut [[u64; 2]]) {
        let (held, recipe) = (&self.graph.held, &self.recipes[batch]);
        let mut random = Random::new(self.seed, (batch * WORDS + word) as u64);
        let (mut runs, mut digit) = ([random.bits(), random.bits(), random.bits()], 0);
        for (input, held) in held.iter().enumerate() {
            let ones = match (held, recipe) {
                (Some(value), _) => u64::from(*value).wrapping_neg(),
                (_, Recipe::Uniform) => random.bits(),
                (_, Recipe::Around(parents)) => {
                    mutant(&mut random, word, &mut runs, parents.0[input])
                }
                (_, Recipe::Counting(start)) => {
                    digit += 1;
                    counter_digit(start * WORDS as u64 + word as u64, digit - 1)
                }
            };
            row[input] = [ones, 0];
        }
    }
}

/// The next input's bits. `runs` holds slowly changing bits for each lane.
fn mutant(random: &mut Random, word: usize, runs: &mut [u64; 3], [ones, set]: [u64; 2]) -> u64 {
    let mut rare = |halvings| (0..halvings).fold(!0, |bits, _| bits & random.bits());
    if word >= 8 {
        runs.iter_mut().for_each(|run| *run ^= rare(3 + word % 3));
    }
    let (fill, changed) = match word {
        ..3 => (rare(1), 0),
        3..6 => (rare(1), rare(word - 1)),
        6 => (rare(3), rare(3)),
        7 => (!rare(3), rare(3)),
        8 | 9 => (rare(1), runs[2]),
        10..13 => (runs[0], runs[1] & runs[2]),
        _ => (runs[0] ^ runs[1] & rare(1), runs[2]),
    };
    let kept = set & !changed;
    ones & kept | fill & !kept
}

/// One binary digit of the 64 numbers from `64 * word`.
fn counter_digit(word: u64, digit: u32) -> u64 {
    match digit {
        ..6 => !(u64::MAX / ((1 << (1 << digit)) + 1)),
        _ => (word.unbounded_shr(digit - 6) & 1).wrapping_neg(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn counting_gives_each_number_in_turn() {
        for number in [0, 1, 37, 63, 64, 1000, 123_456] {
            let bit = |digit| (counter_digit(number / 64, digit) >> (number % 64) & 1) << digit;
            assert_eq!((0..20).map(bit).sum::<u64>(), number);
        }
    }
}
