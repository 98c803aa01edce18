//! Simulation-based search: the good circuit and a faulty one, under many different input streams
//! at once.

use sensitize_sim::sequential::{Defect, Difference, LaneSimulator, Mask, State, Wide};
use sensitize_sim::{Patterns, Random};

use super::Task;
use super::weights::{SETS, Streams};

/// The lanes of the good circuit. The faulty one has as many after them.
pub const HALF: usize = Wide::LANES / 2;

/// A bit for each lane of one circuit.
pub type Half = [u64; SETS];

pub fn lanes(half: Half) -> impl Iterator<Item = usize> {
    Wide::from_fn(|word| half.get(word).copied().unwrap_or(0)).lanes()
}

pub struct Pair<'a> {
    task: &'a Task<'a>,
    pub machine: LaneSimulator<'a, Wide>,
    /// The lanes in which the good circuit's drivers have not fought.
    pub sound: Half,
}

impl<'a> Pair<'a> {
    pub fn new(task: &'a Task<'a>, defect: Option<Defect>) -> Self {
        let mut machine = LaneSimulator::new(task.schedule, task.options.simd);
        machine.inject(defect.map(|defect| (HALF..Wide::LANES, defect)));
        machine.apply_row(&task.plain_row);
        Self { task, machine, sound: [!0; SETS] }
    }

    pub fn load(&mut self, good: &State, difference: &Difference) {
        self.machine.load(good);
        (HALF..Wide::LANES).for_each(|lane| self.machine.load_difference(lane, difference));
        self.sound = [!0; SETS];
    }

    /// Runs a cycle with these values of the free inputs, and gives the sound lanes that detect.
    pub fn cycle(&mut self, inputs: &[Half]) -> Half {
        let Task { circuit, free, .. } = self.task;
        let applied = self.machine.applied_mut();
        for (&input, half) in free.iter().zip(inputs) {
            let ones = Wide::from_fn(|word| half[word % SETS]);
            applied[input] = [ones, !ones];
        }
        let (mut wrong, sound) = ([0; SETS], &mut self.sound);
        self.machine.cycle(
            0,
            #[inline(always)]
            |program, planes| {
                for (output, _) in
                    program.outputs.iter().zip(&circuit.is_watched).filter(|it| *it.1)
                {
                    let [ones, zeros] = planes.get(output[0]).map(|plane| plane.0);
                    for word in 0..SETS {
                        wrong[word] |=
                            ones[word] & zeros[SETS + word] | zeros[word] & ones[SETS + word];
                    }
                }
                let fights = program.fight.map_or(Wide::NONE, |fight| planes.get(fight)[0]);
                (0..SETS).for_each(|word| sound[word] &= !fights.0[word]);
            },
        );
        std::array::from_fn(|word| wrong[word] & self.sound[word])
    }

    /// Tries a random stream in each lane, until `choose` picks a lane and a length. Also gives the
    /// cycles run.
    pub fn wander(
        &mut self,
        leanings: &[Option<bool>],
        random: &mut Random,
        cycles: usize,
        mut choose: impl FnMut(&Self, Half, usize) -> Option<(usize, usize)>,
    ) -> (Option<Patterns>, usize) {
        let seeds = [(); SETS].map(|()| random.bits());
        let streams = |set: usize| Streams::new(self.task, leanings, Random::new(seeds[set], 0));
        let mut sets: [Streams; SETS] = std::array::from_fn(streams);
        let mut inputs = vec![[0; SETS]; self.task.free.len()];
        for cycle in 1..=cycles {
            for (set, streams) in sets.iter_mut().enumerate() {
                inputs.iter_mut().zip(streams.next()).for_each(|(input, word)| input[set] = word);
            }
            let wrong = self.cycle(&inputs);
            if let Some((lane, length)) = choose(self, wrong, cycle) {
                let streams = Streams::new(self.task, leanings, Random::new(seeds[lane / 64], 0));
                return (Some(streams.rows(self.task, lane % 64, length)), cycle);
            }
            if self.sound == [0; SETS] {
                return (None, cycle);
            }
        }
        (None, cycles)
    }
}
