//! A test set whose patterns can all take more tests. The main function is [`OpenSet::place`].
//!
//! Each pattern is a test cube on top of a random fill. A placed test changes the fill, which may lose
//! a fault that the pattern detected by chance. So a detection counts only until its pattern changes.

use std::sync::Arc;

use rayon::prelude::*;
use sensitize_sim::{Controllability, Patterns, Random};

use crate::AtpgContext;
use crate::classification::Target;
use crate::cube::Cube;
use crate::placement::{OpenPattern, Placed, Placer, Worker};
use crate::pool::Pool;
use crate::static_compaction::{DetectionMatrix, Detectors, detectors};
use crate::x_path::Candidate;

/// A target with fewer known detections than this is simulated again before static compaction.
const FEW_DETECTIONS: usize = 3;

/// What is known of a target.
#[derive(Clone, Copy, Default)]
struct Standing {
    /// The pattern that has its test.
    home: Option<u32>,
    /// Patterns that detected it at this version of the set.
    detectors: Detectors,
    version: u32,
    is_refused: bool,
}

pub struct OpenSet<'j> {
    context: &'j AtpgContext<'j>,
    workers: Pool<Worker<'j>>,
    open: Vec<OpenPattern>,
    /// Those patterns, filled, and then fills for some more.
    words: Vec<[u64; 2]>,
    /// By pattern, the version at which its inputs last changed.
    changed_at: Vec<u32>,
    version: u32,
    /// By word, the value of each node. It is empty if the word has changed.
    values: Vec<Arc<[u64]>>,
    standings: Vec<Standing>,
}

impl<'j> OpenSet<'j> {
    pub fn new(context: &'j AtpgContext<'j>, targets: usize) -> Self {
        let (workers, open, words, changed_at, values) = Default::default();
        let standings = vec![Standing::default(); targets];
        let mut set =
            Self { context, workers, open, words, changed_at, version: 0, values, standings };
        set.draw_fills();
        set
    }

    pub fn len(&self) -> usize {
        self.open.len()
    }

    pub fn patterns(&self) -> Patterns {
        Patterns::from_words(self.context.width(), self.len(), self.words.clone())
    }

    fn draw_fills(&mut self) {
        let context = self.context;
        for word in self.values.len()..self.len() / 64 + 2 {
            let mut random = Random::new(context.options.seed, !(word as u64));
            let mut fill = |held: &Option<bool>| {
                held.map_or_else(|| random.bits(), |it| u64::from(it).wrapping_neg())
            };
            self.words.extend(context.graph.held.iter().map(|held| [fill(held), 0]));
            self.values.push(Arc::default());
        }
    }

    /// An unknown source counts as 0, since these values only guide the search.
    fn simulate_fills(&mut self) {
        let (graph, words) = (&*self.context.graph, &self.words);
        let stale = self.values.par_iter_mut().enumerate().filter(|it| it.1.is_empty());
        stale.for_each(|(word, known)| {
            *known = std::iter::repeat_n(0, graph.len()).collect();
            let values = Arc::make_mut(known);
            let inputs = &words[word * graph.input_count()..];
            values[graph.input_nodes()]
                .iter_mut()
                .zip(inputs)
                .for_each(|(it, input)| *it = input[0]);
            graph.gate_nodes().for_each(|node| values[node] = graph.gate(node).evaluate(values));
        });
    }

    /// The patterns that are known to detect a target as they are now.
    fn detectors(&self, target: u32) -> impl Iterator<Item = u32> {
        let Standing { home, detectors, version, .. } = &self.standings[target as usize];
        let holds =
            move |&row: &u32| self.changed_at[row as usize] <= *version && Some(row) != *home;
        home.iter().copied().chain(detectors.iter().copied().filter(holds))
    }

    fn is_missed(&self, target: u32) -> bool {
        self.detectors(target).next().is_none()
    }

    /// Those of some targets that no pattern detects.
    pub fn missed(&mut self, targets: &[Target], some: &[Candidate]) -> Vec<Candidate> {
        self.simulate(targets, some.iter().map(|it| it.target).collect());
        some.iter().copied().filter(|it| self.is_missed(it.target)).collect()
    }

    /// Gives the targets that were refused, as [`Placed::refused`], and the work done.
    pub fn place(
        &mut self,
        targets: &[Target],
        missed: &[Candidate],
        costs: &Controllability,
    ) -> (Vec<(u32, bool)>, usize) {
        let context = self.context;
        context.depend_on(Vec::from_iter(missed.iter().map(|it| it.target)));
        let Placed { taken, refused, work } = context.step(|| {
            self.simulate_fills();
            let Self { values, workers, open, .. } = self;
            Placer { context, targets, costs, values, workers }.place(open, missed)
        });
        self.accept(taken);
        refused.iter().for_each(|it| self.set_refused(it.0, true));
        (refused, work)
    }

    /// The cubes of up to 64 patterns that hold tests for faults near the `wanted` ones.
    pub fn cubes_near(&self, all: &[Candidate], wanted: &[u32]) -> Vec<Cube> {
        let home = |it: &Candidate| Some((it.node, self.standings[it.target as usize].home?));
        let mut homes = Vec::from_iter(all.iter().filter_map(home));
        homes.sort_unstable();
        let turns =
            (0..4).flat_map(|turn| wanted.iter().map(move |&it| (turn, all[it as usize].node)));
        let near = turns.take(64).filter_map(|(turn, node)| {
            homes.get((homes.partition_point(|it| it.0 < node) + turn).saturating_sub(2))
        });
        near.map(|it| self.open[it.1 as usize].cube.clone()).collect()
    }

    /// The targets that no pattern is known to detect, but for those that were refused.
    pub fn unsure(&self) -> impl Iterator<Item = u32> {
        let all = 0..self.standings.len() as u32;
        all.filter(|&it| !self.standings[it as usize].is_refused && self.is_missed(it))
    }

    pub fn set_refused(&mut self, target: u32, is_refused: bool) {
        self.standings[target as usize].is_refused = is_refused;
    }

    /// Simulates the targets that few patterns are known to detect.
    pub fn refresh(&mut self, targets: &[Target]) {
        let is_rare = |&target: &u32| {
            !self.standings[target as usize].is_refused
                && self.detectors(target).count() < FEW_DETECTIONS
        };
        self.simulate(targets, (0..targets.len() as u32).filter(is_rare).collect());
    }

    fn simulate(&mut self, targets: &[Target], mut wanted: Vec<u32>) {
        wanted.retain(|&it| self.standings[it as usize].version < self.version);
        let faults = wanted.iter().map(|&it| targets[it as usize].fault);
        for (&target, found) in wanted.iter().zip(detectors(self.context, faults, &self.patterns()))
        {
            let standing = &mut self.standings[target as usize];
            (standing.detectors, standing.version) = (found, self.version);
        }
    }

    fn accept(&mut self, taken: Vec<Vec<(u32, Cube)>>) {
        let width = self.context.width();
        self.version += 1;
        self.open.resize_with(taken.len(), OpenPattern::default);
        self.changed_at.resize(taken.len(), self.version);
        self.draw_fills();
        for (row, tests) in taken.into_iter().enumerate() {
            for (target, cube) in tests {
                self.standings[target as usize].home = Some(row as u32);
                for lit in &cube {
                    let [ones, _] = &mut self.words[row / 64 * width + lit.node() - 1];
                    if (*ones >> (row % 64) & 1 == 1) == lit.inverted() {
                        *ones ^= 1 << (row % 64);
                        self.changed_at[row] = self.version;
                    }
                }
                self.open[row].add(&cube);
            }
            if self.changed_at[row] == self.version {
                self.values[row / 64] = Arc::default();
            }
        }
    }

    /// Drops the patterns that the others make needless.
    pub fn finish(mut self) -> DetectionMatrix {
        let patterns = self.patterns();
        (self.open, self.values, self.workers) = Default::default();
        let found = (0..self.standings.len() as u32).map(|target| self.detectors(target).collect());
        DetectionMatrix::covering(patterns, found.collect())
    }
}
