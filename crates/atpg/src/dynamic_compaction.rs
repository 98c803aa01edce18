//! Dynamic compaction, in passes over the whole test set. The main function is [`generate_set`].
//!
//! The first pass starts each pattern from the hardest fault left. A later pass takes the patterns
//! in a new order, cuts each down to the faults that no later one detects, and fills it up again.
//! That never needs more patterns, and drops those whose faults have all found other places, as in
//! Culberson's iterated greedy colouring.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use sensitize_sim::{Controllability, Patterns, Random};

use crate::classification::Target;
use crate::fill::{self, Filler};
use crate::pool::{Pool, map_in_turn};
use crate::secondary_targeting::{CubeBuilder, Failure, Start};
use crate::static_compaction::{DetectionMatrix, detectors};
use crate::target_queue::TargetQueue;
use crate::trials::Trials;
use crate::{AtpgContext, Effort, demand};

const MANY_TARGETS: usize = 40_000;
const MANY_PATTERNS: usize = 512;
/// About the most work on the secondary targets of a pass, which is a minute's.
const PASS_WORK: usize = 1 << 30;
/// Compaction stops after this many passes in a row that save no pattern.
const MOST_IDLE_PASSES: usize = 15;
/// Extra passes for sets that were generated separately, which overlap more than one pass can undo.
pub const JOINING_PASSES: u64 = 1;

struct DynamicCompaction<'j> {
    context: &'j AtpgContext<'j>,
    targets: &'j [Target],
    trials: &'j Trials<'j>,
    builders: Pool<CubeBuilder<'j>>,
}

pub fn generate_set<'j>(
    context: &'j AtpgContext<'j>,
    targets: &'j [Target],
    trials: &'j Trials<'j>,
) -> Patterns {
    let compaction = DynamicCompaction { context, targets, trials, builders: Pool::default() };
    compaction.improve(compaction.pass((0..targets.len() as u32).collect(), Vec::new(), 0).0, 0)
}

/// Compressed patterns, and patterns in bypass for the targets that those miss. The first context
/// has the codec.
pub fn generate_compressed_set<'j>(
    [context, bypass]: [&'j AtpgContext<'j>; 2],
    targets: &'j [Target],
    trials: &'j Trials<'j>,
) -> [Patterns; 2] {
    let compaction = DynamicCompaction { context, targets, trials, builders: Pool::default() };
    let (compressed, is_detected) =
        compaction.pass((0..targets.len() as u32).collect(), Vec::new(), 0);
    let select = |is_wanted: &dyn Fn(usize) -> bool| {
        Vec::from_iter((0..targets.len()).filter(|&at| is_wanted(at)).map(|at| targets[at].clone()))
    };
    let missed = select(&|at| !is_detected[at]);
    if missed.is_empty() {
        return [compaction.improve(compressed, 0), Patterns::new(bypass.width())];
    }
    let bypassing = generate_set(bypass, &missed, trials);
    let spared = detectors(bypass, targets.iter().map(|it| it.fault), &bypassing);
    let targets = &select(&|at| spared[at].is_empty());
    [
        DynamicCompaction { context, targets, trials, builders: Pool::default() }
            .improve(compressed, 0),
        bypassing,
    ]
}

/// Fewer patterns for `targets`, which `patterns` all detect.
pub fn compact<'j>(
    context: &'j AtpgContext<'j>,
    targets: &'j [Target],
    patterns: Patterns,
    extra_passes: u64,
) -> Patterns {
    let trials = Trials::new(&context.graph, context.options.seed);
    let compaction =
        DynamicCompaction { context, targets, trials: &trials, builders: Pool::default() };
    compaction.improve(patterns, extra_passes)
}

impl DynamicCompaction<'_> {
    fn improve(&self, patterns: Patterns, extra_passes: u64) -> Patterns {
        let Self { context, targets, .. } = *self;
        let (mut matrix, mut idle) = (DetectionMatrix::compacted(context, targets, patterns), 0);
        let passes = context.options.effort.passes(matrix.patterns.len(), context.graph.len());
        for pass in 1..=passes + extra_passes {
            let before = matrix.patterns.len();
            let next =
                DetectionMatrix::compacted(context, targets, self.rebuild_set(&matrix, pass));
            if next.patterns.len() <= before {
                matrix = next;
            }
            idle = if matrix.patterns.len() < before { 0 } else { idle + 1 };
            if idle == MOST_IDLE_PASSES {
                break;
            }
        }
        matrix.patterns
    }

    fn rebuild_set(&self, matrix: &DetectionMatrix, pass: u64) -> Patterns {
        let count = matrix.patterns.len();
        let mut rows: Vec<_> = (0..count).rev().collect();
        // Passes take turns at three orders, since any one soon stops finding anything.
        let mut random = Random::new(self.context.options.seed, pass);
        match pass % 3 {
            0 => random.shuffle(&mut rows),
            1 => rows.sort_by_key(|&row| Reverse(matrix.essentials[row])),
            _ => {}
        }
        let mut places = vec![0; count];
        rows.iter().enumerate().for_each(|(place, &row)| places[row] = place);
        let mut inherited = vec![Vec::new(); count];
        for (target, found) in matrix.detectors.iter().enumerate() {
            if let Some(last) = found.iter().map(|&row| places[row as usize]).max() {
                inherited[last].push(target as u32);
            }
        }
        let mut order: Vec<_> = (0..self.targets.len() as u32).collect();
        if pass > 2 && pass.is_multiple_of(2) {
            random.shuffle(&mut order);
        }
        // What only the last patterns detect goes first, so that they may be dropped.
        order.sort_by_key(|&target| match *matrix.detectors[target as usize] {
            [only] => (1, Reverse(places[only as usize])),
            ref all => (all.len(), Reverse(0)),
        });
        let starts = rows
            .into_iter()
            .zip(inherited)
            .map(|(row, own)| Start::Inherited(&matrix.patterns, row, own));
        let (mut patterns, is_detected) = self.pass(order, starts.collect(), pass);
        // If the output compactor hides a target under every new fill, its old pattern is kept.
        let lost = matrix.detectors.iter().zip(is_detected).filter(|it| !it.1);
        let kept = BTreeSet::from_iter(lost.filter_map(|it| Some(*it.0.first()? as usize)));
        patterns.append(&matrix.patterns.select(kept));
        patterns
    }

    /// One pass, which tries the targets in `order`. It also tells which are detected, which
    /// without compression is all.
    fn pass(&self, order: Vec<u32>, starts: Vec<Start<'_>>, number: u64) -> (Patterns, Vec<bool>) {
        let Self { context, targets, .. } = *self;
        let mut queue = TargetQueue::new(context, targets, order);
        let expected = starts.len();
        let mut starts = starts.into_iter();
        let mut patterns = Patterns::new(context.width());
        let mut hidden = Vec::new();
        let mut filler = Filler::new(context, targets);
        let (mut costs, mut costed) = (Controllability::clone(&context.costs), usize::MAX);
        loop {
            let stage = if number == 0 { "Generating" } else { "Compacting" };
            context.report(stage, targets.len() - queue.len(), targets.len());
            let abreast = self.abreast(patterns.len().max(expected / 2));
            let most_work = PASS_WORK / patterns.len().max(expected).max(1);
            let unfinished = starts.by_ref().filter_map(|mut start| {
                if let Start::Inherited(.., own) = &mut start {
                    own.retain(|&target| !filler.is_detected[target as usize]);
                }
                (!start.targets().is_empty()).then_some(start)
            });
            let mut round: Vec<_> = unfinished.take(abreast).collect();
            if number == 0 {
                hidden.retain(|&target| !filler.is_detected[target as usize]);
                round.extend(queue.first(abreast, &filler.is_detected).map(Start::Target));
                // Hidden targets come last, since other patterns detect most of them by chance.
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
            queue.remove(firsts(), &filler.is_detected);
            // The costs take a sweep of the graph, so they serve until a tenth of the queue has gone.
            if queue.len() <= costed - costed / 10 {
                (costs, costed) =
                    (demand::costs(&context.graph, queue.waiting().iter()), queue.len());
            }
            round.iter().for_each(|start| context.depend_on(start.targets()));
            let (filled, failures, begun) = context.step(|| {
                let (begun, (fills, failures)): (Vec<_>, (Vec<_>, Vec<_>)) = self
                    .merge_targets(&round, (&queue, &costs, most_work), patterns.len(), number)
                    .unzip();
                let firsts: Vec<_> = begun.iter().map(|&lane| round[lane].targets()).collect();
                (filler.choose(&fills, &firsts), failures, begun)
            });
            let rows = filler.accept(&filled);
            debug_assert!(
                context.codec.is_some() || firsts().all(|it| filler.is_detected[it as usize])
            );
            hidden.extend(begun.into_iter().filter_map(|lane| match round[lane] {
                Start::Target(target) => Some(target),
                _ => None,
            }));
            if number == 0 {
                context.stream(&rows);
            }
            patterns.append(&rows);
            queue.rest(failures.into_iter().flatten(), patterns.len());
        }
        (patterns, filler.is_detected)
    }

    /// How many patterns to build side by side, in a set of at least `known`. They cannot see each
    /// other's faults, which costs little once there are many, so the number grows with the set and
    /// never with the threads.
    fn abreast(&self, known: usize) -> usize {
        let share = if self.context.options.effort == Effort::Fast { 2 } else { 16 };
        let least = if self.targets.len() > MANY_TARGETS { 4 } else { 1 };
        let most = if known < MANY_PATTERNS { 8 } else { 16 };
        1 << (known / share).clamp(least, most).ilog2()
    }

    /// For each start that gives a pattern: its place, the fills, and the targets that did not fit.
    fn merge_targets(
        &self,
        round: &[Start<'_>],
        (queue, costs, most_work): (&TargetQueue, &Controllability, usize),
        first_pattern: usize,
        pass: u64,
    ) -> impl Iterator<Item = (usize, (Vec<[u64; 2]>, Vec<Failure>))> {
        let Self { context, targets, trials, .. } = *self;
        let lanes: Vec<_> = (0..round.len()).collect();
        let build = |&lane: &usize| {
            let others = queue.for_lane(lane, lanes.len(), first_pattern);
            let mut random =
                Random::new(context.options.seed, !(pass << 32 | (first_pattern + lane) as u64));
            let merged = self.builders.with(
                || CubeBuilder::new(context, targets, trials),
                |builder| {
                    builder.merge_targets(&round[lane], others, (costs, most_work), &mut random)
                },
            )?;
            let mut fills = fill::fills(context, &merged.cube, &mut random);
            if let Some((codec, equations)) = context.codec.zip(merged.equations) {
                codec.fill(&mut fills, &equations, &mut random);
            }
            Some((lane, (fills, merged.failures)))
        };
        map_in_turn(&lanes, build).into_iter().flatten()
    }
}
