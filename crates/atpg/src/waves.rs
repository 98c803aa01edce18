//! Test generation with the whole set open at once. The main function is [`cover`].
//!
//! The faults come in waves, hardest first. Each wave is simulated on all the patterns so far, and
//! only what none of them detects is placed. So every group of faults that exclude each other is
//! spread over the same patterns. Sweeps then place what later changes have lost. Proofs come last, so
//! no hard fault holds up the patterns.

use crate::classification::{self, Evidence, Target};
use crate::cube::Cube;
use crate::open_set::OpenSet;
use crate::static_compaction::DetectionMatrix;
use crate::x_path::Candidate;
use crate::{AtpgContext, demand};

/// The first wave has one in so many of the faults.
const FIRST_SHARE: usize = 200;
const SMALLEST_WAVE: usize = 16;
/// The work to aim for in a wave, for each node and each 512 patterns. A small wave sees more of what
/// the patterns detect by chance, but every wave sweeps the graph.
const WAVE_WORK: usize = 12;
/// Mutants of the patterns are tried on the aborted faults once there is a new one for so many nodes.
const NODES_PER_ABORT: usize = 4096;

struct Waves<'a, 'j> {
    context: &'j AtpgContext<'j>,
    targets: &'a mut [Target],
    set: OpenSet<'j>,
    /// By target.
    all: Vec<Candidate>,
    /// The targets for which the search found no test, and whether it proved that there is none.
    refused: Vec<(u32, bool)>,
    /// So many of the aborted ones have resisted a sample of patterns.
    sampled: usize,
}

/// Patterns for `targets`, which come hardest first. `settle` gets those for which the search finds no
/// test, with whether it proved that there is none, and gives a cube for each that has one.
pub fn cover<'j>(
    context: &'j AtpgContext<'j>,
    targets: &mut [Target],
    mut settle: impl FnMut(&[(u32, bool)]) -> Vec<Option<Cube>>,
) -> DetectionMatrix {
    let all = (0..).zip(&*targets).map(|(at, it)| Candidate::new(&context.graph, at, it.fault));
    let (all, set) = (all.collect(), OpenSet::new(context, targets.len()));
    let mut waves = Waves { context, targets, set, all, refused: Vec::new(), sampled: 0 };
    waves.run();
    waves.set.refresh(waves.targets);
    waves.sweep();
    while !waves.refused.is_empty() {
        let refused = waves.take_refused();
        if refused.iter().any(|it| !it.1) {
            context.draft(true, || waves.set.patterns());
        }
        waves.reopen(refused.iter().map(|it| it.0).zip(settle(&refused)));
        waves.sweep();
    }
    waves.set.finish()
}

impl Waves<'_, '_> {
    fn run(&mut self) {
        let (graph, total) = (&*self.context.graph, self.all.len());
        let (mut done, mut size) = (0, (total / FIRST_SHARE).max(SMALLEST_WAVE));
        let mut wave = Vec::new();
        while done < total {
            self.context.report("Generating", done, total);
            let next = total.min(done + size);
            wave.extend(&self.all[done..next]);
            let work = self.place(&wave, next);
            let aim = WAVE_WORK * graph.len() * (1 + self.set.len() / 512);
            size = (size.saturating_mul(aim) / work.max(1))
                .clamp(size / 2, size + size / 2)
                .max(SMALLEST_WAVE);
            (done, wave) = (next, self.sample_aborted());
        }
    }

    /// Leaves out the aborted targets that later patterns detect by chance.
    fn take_refused(&mut self) -> Vec<(u32, bool)> {
        let (mut refused, aborted): (Vec<_>, Vec<_>) = self.refused.drain(..).partition(|it| it.1);
        let aborted = Vec::from_iter(aborted.iter().map(|it| self.all[it.0 as usize]));
        aborted.iter().for_each(|it| self.set.set_refused(it.target, false));
        for missed in self.set.missed(self.targets, &aborted) {
            self.set.set_refused(missed.target, true);
            refused.push((missed.target, false));
        }
        refused
    }

    fn sweep(&mut self) {
        loop {
            let unsure = Vec::from_iter(self.set.unsure().map(|it| self.all[it as usize]));
            if unsure.is_empty() {
                break;
            }
            self.place(&unsure, self.all.len());
        }
    }

    /// The tests avoid values that would block the targets from `later` on. Gives the work done.
    fn place(&mut self, wave: &[Candidate], later: usize) -> usize {
        let mut missed = self.set.missed(self.targets, wave);
        if missed.is_empty() {
            return 0;
        }
        let costs = demand::costs(&self.context.graph, missed.iter().chain(&self.all[later..]));
        // Neighbours need much the same values, and find each other's logic in the cache.
        missed.sort_by_key(|it| it.node);
        let (refused, work) = self.set.place(self.targets, &missed, &costs);
        self.refused.extend(refused);
        self.context.draft(false, || self.set.patterns());
        work
    }

    /// Gives the aborted targets that mutants of nearby tests detect. They are hard, so they should be
    /// placed while the patterns have room.
    fn sample_aborted(&mut self) -> Vec<Candidate> {
        let aborted = Vec::from_iter(self.refused.iter().filter(|it| !it.1).map(|it| it.0));
        // A sample simulates the old ones too, so their number must not make it quadratic.
        if aborted.len()
            <= self.sampled + self.sampled / 2 + self.context.graph.len() / NODES_PER_ABORT
        {
            return Vec::new();
        }
        let faults = aborted.iter().map(|&it| self.targets[it as usize].fault).collect();
        let parents = self.set.cubes_near(&self.all, &aborted[self.sampled..]);
        let cubes = classification::sample_tests(self.context, faults, &parents);
        let found = self.reopen(aborted.iter().copied().zip(cubes));
        self.sampled = aborted.len() - found.len();
        self.refused
            .retain(|it| !matches!(self.targets[it.0 as usize].evidence, Evidence::Cube(_)));
        found
    }

    fn reopen(&mut self, found: impl Iterator<Item = (u32, Option<Cube>)>) -> Vec<Candidate> {
        let reopen = |(target, cube): (u32, Option<Cube>)| {
            self.targets[target as usize].evidence = Evidence::Cube(cube?);
            self.set.set_refused(target, false);
            Some(self.all[target as usize])
        };
        found.filter_map(reopen).collect()
    }
}
