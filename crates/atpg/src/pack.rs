//! Dynamic compaction, in passes.
//!
//! The first pass starts each pattern from the hardest fault left. A later pass takes the patterns
//! in a new order, cuts each down to the faults that no later one detects, and fills it up again.
//! That never needs more patterns, and drops those whose faults have all found other places, as in
//! Culberson's iterated greedy colouring.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use sensitize_sim::{Patterns, Random};

use crate::compose::{Composer, Failure, Start};
use crate::fill::{self, Filler};
use crate::pool::{Pool, map_in_turn};
use crate::prune::{Cover, detectors};
use crate::survey::Target;
use crate::trials::Trials;
use crate::waiting::Waiting;
use crate::{Effort, Job};

const MANY_TARGETS: usize = 40_000;
const MANY_PATTERNS: usize = 512;
/// Passes in a row that gain nothing.
const PATIENCE: usize = 15;
/// Sets that were made apart overlap more than one pass can undo.
const JOINING_PASSES: u64 = 1;

struct Packer<'j> {
    job: &'j Job<'j>,
    targets: &'j [Target],
    trials: &'j Trials<'j>,
    composers: Pool<Composer<'j>>,
}

pub fn pack<'j>(job: &'j Job<'j>, targets: &'j [Target], trials: &'j Trials<'j>) -> Patterns {
    let packer = Packer { job, targets, trials, composers: Pool::default() };
    packer.improve(packer.pass((0..targets.len() as u32).collect(), Vec::new(), 0).0, 0)
}

/// Compressed patterns, and patterns in bypass for the targets that those miss. The first job has
/// the codec.
pub fn pack_compressed<'j>(
    [job, bypass]: [&'j Job<'j>; 2],
    targets: &'j [Target],
    trials: &'j Trials<'j>,
) -> [Patterns; 2] {
    let packer = Packer { job, targets, trials, composers: Pool::default() };
    let (compressed, is_detected) = packer.pass((0..targets.len() as u32).collect(), Vec::new(), 0);
    let select = |is_wanted: &dyn Fn(usize) -> bool| {
        Vec::from_iter((0..targets.len()).filter(|&at| is_wanted(at)).map(|at| targets[at].clone()))
    };
    let missed = select(&|at| !is_detected[at]);
    if missed.is_empty() {
        return [packer.improve(compressed, 0), Patterns::new(bypass.width())];
    }
    let bypassing = pack(bypass, &missed, trials);
    let spared = detectors(bypass, targets, &bypassing);
    let targets = &select(&|at| spared[at].is_empty());
    [Packer { job, targets, trials, composers: Pool::default() }.improve(compressed, 0), bypassing]
}

/// Fewer patterns for `targets`, which `patterns` all detect.
pub fn repack<'j>(job: &'j Job<'j>, targets: &'j [Target], patterns: Patterns) -> Patterns {
    let trials = Trials::new(&job.graph, job.options.seed);
    let packer = Packer { job, targets, trials: &trials, composers: Pool::default() };
    packer.improve(patterns, JOINING_PASSES)
}

impl Packer<'_> {
    fn improve(&self, patterns: Patterns, extra_passes: u64) -> Patterns {
        let Self { job, targets, .. } = *self;
        let (mut cover, mut idle) = (Cover::pruned(job, targets, patterns), 0);
        let passes = job.options.effort.passes(cover.patterns.len(), job.graph.len());
        for pass in 1..=passes + extra_passes {
            let before = cover.patterns.len();
            let next = Cover::pruned(job, targets, self.repack(&cover, pass));
            if next.patterns.len() <= before {
                cover = next;
            }
            idle = if cover.patterns.len() < before { 0 } else { idle + 1 };
            if idle == PATIENCE {
                break;
            }
        }
        cover.patterns
    }

    fn repack(&self, cover: &Cover, pass: u64) -> Patterns {
        let count = cover.patterns.len();
        let mut rows: Vec<_> = (0..count).rev().collect();
        // Passes take turns at three orders, since any one soon stops finding anything.
        let mut random = Random::new(self.job.options.seed, pass);
        match pass % 3 {
            0 => random.shuffle(&mut rows),
            1 => rows.sort_by_key(|&row| Reverse(cover.essentials[row])),
            _ => {}
        }
        let mut places = vec![0; count];
        rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let mut inherited = vec![Vec::new(); count];
        for (target, found) in cover.detectors.iter().enumerate() {
            if let Some(last) = found.iter().map(|&row| places[row as usize]).max() {
                inherited[last].push(target as u32);
            }
        }
        let mut order: Vec<_> = (0..self.targets.len() as u32).collect();
        if pass > 2 && pass.is_multiple_of(2) {
            random.shuffle(&mut order);
        }
        // What only the last patterns detect goes first, so that they may be dropped.
        order.sort_by_key(|&target| match *cover.detectors[target as usize] {
            [only] => (1, Reverse(places[only as usize])),
            ref all => (all.len(), Reverse(0)),
        });
        let starts = rows
            .into_iter()
            .zip(inherited)
            .map(|(row, own)| Start::Inherited(&cover.patterns, row, own));
        let (mut patterns, is_detected) = self.pass(order, starts.collect(), pass);
        // What a compactor hides under each new fill keeps its old pattern.
        let lost = cover.detectors.iter().zip(is_detected).filter(|it| !it.1);
        let kept = BTreeSet::from_iter(lost.filter_map(|it| Some(*it.0.first()? as usize)));
        patterns.append(&cover.patterns.select(kept));
        patterns
    }

    /// `order` is the order in which targets are tried. Also tells which are detected: without
    /// compression, all.
    fn pass(&self, order: Vec<u32>, starts: Vec<Start<'_>>, number: u64) -> (Patterns, Vec<bool>) {
        let Self { job, targets, .. } = *self;
        let mut waiting = Waiting::new(job, targets, order);
        let expected = starts.len();
        let mut starts = starts.into_iter();
        let mut patterns = Patterns::new(job.width());
        let mut hidden = Vec::new();
        let mut filler = Filler::new(job, targets);
        loop {
            let stage = if number == 0 { "Generating" } else { "Compacting" };
            job.report(stage, targets.len() - waiting.len(), targets.len());
            let abreast = self.abreast(patterns.len().max(expected / 2));
            let unfinished = starts.by_ref().filter_map(|mut start| {
                if let Start::Inherited(.., own) = &mut start {
                    own.retain(|&target| !filler.is_detected[target as usize]);
                }
                (!start.targets().is_empty()).then_some(start)
            });
            let mut round: Vec<_> = unfinished.take(abreast).collect();
            if number == 0 {
                hidden.retain(|&target| !filler.is_detected[target as usize]);
                round.extend(waiting.first(abreast, &filler.is_detected).map(Start::Target));
                // Most are caught by chance before their turn comes.
                round.extend(
                    std::iter::from_fn(|| hidden.pop())
                        .take(abreast - round.len())
                        .map(Start::Hidden),
                );
            }
            if round.is_empty() {
                break;
            }
            let firsts = || round.iter().flat_map(Start::targets).copied();
            waiting.remove(firsts(), &filler.is_detected);
            round.iter().for_each(|start| job.depend_on(start.targets()));
            let (filled, failures, begun) = job.step(|| {
                let (begun, (fills, failures)): (Vec<_>, (Vec<_>, Vec<_>)) =
                    self.compose(&round, &waiting, patterns.len(), number).unzip();
                let firsts: Vec<_> = begun.iter().map(|&lane| round[lane].targets()).collect();
                (filler.choose(&fills, &firsts), failures, begun)
            });
            let rows = filler.accept(&filled);
            debug_assert!(
                job.codec.is_some() || firsts().all(|it| filler.is_detected[it as usize])
            );
            hidden.extend(begun.into_iter().filter_map(|lane| match round[lane] {
                Start::Target(target) => Some(target),
                _ => None,
            }));
            if number == 0 {
                job.stream(&rows);
            }
            patterns.append(&rows);
            waiting.rest(failures.into_iter().flatten(), patterns.len());
        }
        (patterns, filler.is_detected)
    }

    /// How many patterns to build side by side, in a set of at least `known`. They cannot see each
    /// other's faults, which costs little once there are many, so the number grows with the set and
    /// never with the threads.
    fn abreast(&self, known: usize) -> usize {
        let share = if self.job.options.effort == Effort::Fast { 2 } else { 16 };
        let least = if self.targets.len() > MANY_TARGETS { 2 } else { 1 };
        let most = if known < MANY_PATTERNS { 8 } else { 16 };
        1 << (known / share).clamp(least, most).ilog2()
    }

    /// For each start that gives a pattern: its place, the fills, and the targets that did not fit.
    fn compose(
        &self,
        round: &[Start<'_>],
        waiting: &Waiting,
        first_pattern: usize,
        pass: u64,
    ) -> impl Iterator<Item = (usize, (Vec<[u64; 2]>, Vec<Failure>))> {
        let Self { job, targets, trials, .. } = *self;
        let lanes: Vec<_> = (0..round.len()).collect();
        let build = |&lane: &usize| {
            let others = waiting.for_lane(lane, lanes.len(), first_pattern);
            let mut random =
                Random::new(job.options.seed, !(pass << 32 | (first_pattern + lane) as u64));
            let composed = self.composers.with(
                || Composer::new(job, targets, trials),
                |composer| composer.compose(&round[lane], others, &mut random),
            )?;
            let mut fills = fill::fills(job, &composed.cube, &mut random);
            if let Some((codec, equations)) = job.codec.zip(composed.equations) {
                codec.fill(&mut fills, &equations, &mut random);
            }
            Some((lane, (fills, composed.failures)))
        };
        map_in_turn(&lanes, build).into_iter().flatten()
    }
}
