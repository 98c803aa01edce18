//! Which faults a sequence of vectors detects. Threads share the faults, a stretch of vectors at a
//! time, and no fault's outcome depends on another's.

use std::sync::Mutex;

use rayon::prelude::*;
use sensitize_sim::Patterns;

use super::good::{Vectors, Word};
use super::local_effects::Prospects;
use super::screen::Screen;
use super::single_fault::{Propagator, Scene, State};
use super::{Fault, SwitchSimulator, region};

/// The most values of nodes that a stretch keeps, and the most words in one.
const MOST_VALUES: usize = 1 << 22;
const MOST_WORDS: usize = 32;
const LEAST_SHARE: usize = 16;

/// The first vector to do each thing. Once a fault is detected, a current is no longer sought.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Outcome {
    /// An output is 0 where it should be 1, or the reverse.
    pub detected: Option<u64>,
    /// Current surely flows at the fault, and none does in the sound circuit.
    pub current: Option<u64>,
}

struct Live {
    number: usize,
    fault: Fault,
    outcome: Outcome,
    prospects: Option<Prospects>,
    state: State,
}

struct Stretch<'a> {
    machine: &'a SwitchSimulator<'a>,
    first_word: usize,
    scenes: Vec<Scene<'a>>,
    has_quiet: bool,
}

/// `masks` has a 1 for each output that a vector does not compare. `progress` hears how many
/// vectors are done.
pub fn grade(
    machine: &SwitchSimulator<'_>,
    faults: &[Fault],
    vectors: Vectors<'_>,
    masks: Option<&Patterns>,
    progress: &dyn Fn(usize),
) -> Vec<Outcome> {
    let (outcome, prospects) = Default::default();
    let live = faults.iter().enumerate();
    let mut live: Vec<_> = live
        .map(|(number, &fault)| Live { number, fault, outcome, prospects, state: Vec::new() })
        .collect();
    let mut outcomes = vec![outcome; faults.len()];
    let all_words = vectors.len().div_ceil(64);
    let longest = (MOST_VALUES / machine.circuit.sizes.len()).clamp(1, MOST_WORDS);
    let (mut words, mut first_word) = (vec![Word::unknown(machine)], 0);
    let count = rayon::current_num_threads().min(faults.len().div_ceil(LEAST_SHARE));
    let worker = |_| (Propagator::new(&machine.stages), Screen::default());
    let mut workers: Vec<_> = (0..count).map(worker).collect();
    while first_word < all_words && !live.is_empty() {
        progress(64 * first_word);
        let end = all_words.min(first_word + (4 * first_word).clamp(1, longest));
        words.drain(..words.len() - 1);
        for word in first_word..end {
            let mut next = words[word - first_word].next(machine, &machine.stages, vectors, word);
            let unused = !(u64::MAX >> (64 * (word + 1)).saturating_sub(vectors.len()));
            next.quiet &= !unused;
            for (output, floats) in next.floats.iter_mut().enumerate() {
                *floats |= unused | masks.map_or(0, |masks| masks.word(word, output)[0]);
            }
            words.push(next);
        }
        let stretch = Stretch::new(machine, &words, first_word);
        let share = live.len().div_ceil(32 * count).max(LEAST_SHARE);
        // Neighbours share logic, so threads take runs of them.
        let shares = Mutex::new(live.chunks_mut(share));
        let next = || shares.lock().ok()?.next();
        workers.par_iter_mut().for_each(|worker| {
            std::iter::from_fn(next).flatten().for_each(|fault| stretch.run(fault, worker));
        });
        live.retain(|fault| {
            outcomes[fault.number] = fault.outcome;
            fault.wants(true) != [false; 2]
        });
        first_word = end;
    }
    outcomes
}

impl Live {
    /// Whether it is still worth looking for a flip, and for a current.
    fn wants(&self, has_quiet: bool) -> [bool; 2] {
        let Prospects { flips, draws } =
            self.prospects.unwrap_or(Prospects { flips: true, draws: true });
        let Outcome { detected, current } = self.outcome;
        [flips, current.is_none() && draws && has_quiet].map(|wants| wants && detected.is_none())
    }
}

impl<'a> Stretch<'a> {
    /// The first of `words` is the one before the stretch.
    fn new(machine: &'a SwitchSimulator<'a>, words: &'a [Word], first_word: usize) -> Self {
        let scenes = words.windows(2).map(|pair| {
            let mut compared = vec![0; pair[1].values.len()];
            for (&output, floats) in machine.circuit.outputs.iter().zip(&pair[1].floats) {
                compared[output as usize] |= !floats;
            }
            let effects = machine.stages.all.iter().map(|_| Default::default()).collect();
            Scene { good: &pair[1], earlier: &pair[0], compared, effects }
        });
        let has_quiet = words[1..].iter().any(|word| word.quiet != 0);
        Self { machine, first_word, scenes: scenes.collect(), has_quiet }
    }

    fn run(&self, live: &mut Live, (propagator, screen): &mut (Propagator<'_>, Screen)) {
        let (change, machine) = (live.fault.0, self.machine);
        if live.wants(self.has_quiet) == [false; 2] {
            return;
        }
        let members = region::members(machine, change);
        let faulty = region::block(machine, &members, &[change]);
        if live.prospects.is_none() {
            live.prospects = Some(screen.prospects(machine, change, &members, &faulty));
        }
        for (scene, word) in self.scenes.iter().zip(self.first_word as u64..) {
            let first =
                |lanes: u64| (lanes != 0).then(|| 64 * word + u64::from(lanes.trailing_zeros()));
            if live.wants(self.has_quiet)[0] {
                live.outcome.detected =
                    first(propagator.run(scene, &members, &faulty, &mut live.state));
            }
            if live.wants(scene.good.quiet != 0)[1] {
                let bench = &mut propagator.bench;
                faulty.load(bench, |node| scene.good.values[node]);
                live.outcome.current = first(
                    faulty.block.current(&bench.values, &mut bench.scratch) & scene.good.quiet,
                );
            }
            if live.wants(self.has_quiet) == [false; 2] {
                return;
            }
        }
    }
}
