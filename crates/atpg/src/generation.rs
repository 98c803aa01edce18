//! Patterns for one graph's faults, and the choice of the engine that makes them. The main function
//! is [`generate`].

use sensitize_sim::{Fault, FaultList, Patterns, Simulator, Status, Stimulus};

use crate::classification::{self, Evidence, Refused, Target, Wider};
use crate::cop::Cop;
use crate::cube::Outcome;
use crate::search::Search;
use crate::team::Team;
use crate::{AtpgContext, Effort, Fill, dynamic_compaction, steady, waves};

/// So many random patterns rank the faults.
const RANKING_PATTERNS: usize = 512;
/// The search is tried on so many hard faults, with so many conflicts.
const SAMPLE: usize = 32;
const SAMPLE_CONFLICTS: usize = 8;
/// Logic resists the search if it gives up on more of them than this.
const MOST_ABORTS: usize = 9;
/// A pass after the waves saves a tenth of the patterns, and doubles the time. So it is made by
/// default only below this product of patterns and nodes, and where the logic resists the search.
const SMALL_SET: usize = 1 << 23;

/// An open class, its fault, and how many random patterns detect that.
#[derive(Clone, Copy, Hash)]
struct Ranked {
    class: u32,
    fault: Fault,
    hits: u32,
}

/// Marks what has no test. Gives patterns for the other open faults, and some classes that those are
/// known to detect. `has_failed` is as for [`classification::classify_again`].
pub fn generate(
    context: &AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
    has_failed: &[bool],
) -> (Patterns, Vec<u32>) {
    let one_by_one = |list: &mut FaultList| {
        let (mut targets, trials) =
            classification::classify_again(context, list, wider, has_failed);
        context.find_needs(&mut targets);
        (dynamic_compaction::generate_set(context, &targets, &trials), Vec::new())
    };
    let open = list.select(|it| matches!(it, Status::Undetected | Status::PossiblyDetected));
    let is_retry = open.iter().any(|it| has_failed.get(it.0 as usize) == Some(&true));
    // Waves lean on a random fill, and would try again each fault that has failed.
    if is_retry || context.options.fill != Fill::Random {
        return one_by_one(list);
    }
    let (open, mut refused) = set_aside_impossible(context, open);
    let mut open = by_cop(context, open);
    let [tests, aborts] = try_search(context, &open);
    count_hits(context, &mut open);
    open.sort_by_key(|it| it.hits);
    // In a multiplier the search can seldom add a test to a pattern, and random patterns detect nearly
    // all. Choosing among many fills does better there, which takes one pattern at a time.
    let (resists, unseen) = (aborts > MOST_ABORTS, open.partition_point(|it| it.hits == 0));
    if resists && (3 * unseen < open.len() || aborts > 2 * tests) {
        return one_by_one(list);
    }

    context.depend_on((&*context.graph, &open));
    let evidence = |it: &Ranked| if it.hits > 0 { Evidence::Seen } else { Evidence::None };
    let mut targets = Vec::from_iter(open.iter().map(|it| Target::new(it.fault, evidence(it))));
    let matrix = waves::cover(context, &mut targets, |found| {
        let known = |&(target, is_impossible): &(u32, bool)| {
            let Ranked { class, fault, .. } = open[target as usize];
            Refused { class, fault, is_impossible }
        };
        let all = Vec::from_iter(found.iter().map(known).chain(refused.drain(..)));
        classification::settle(context, list, wider, &all)
    });
    classification::settle(context, list, wider, &refused);
    context.stream(&matrix.patterns);

    let detected = open.iter().zip(targets).zip(&matrix.detectors).filter(|it| !it.1.is_empty());
    let (classes, mut targets): (Vec<_>, Vec<_>) =
        detected.map(|((it, target), _)| (it.class, target)).unzip();
    let is_improved = match context.options.effort {
        Effort::Fast => false,
        Effort::Normal => resists || matrix.patterns.len() * context.graph.len() < SMALL_SET,
        Effort::High => true,
    };
    if !is_improved {
        return (matrix.patterns, classes);
    }
    context.find_needs(&mut targets);
    (dynamic_compaction::compact(context, &targets, matrix.patterns, 0), classes)
}

/// Gives the faults that may have a test, and those that need no search.
fn set_aside_impossible(
    context: &AtpgContext<'_>,
    mut open: Vec<(u32, Fault)>,
) -> (Vec<(u32, Fault)>, Vec<Refused>) {
    let mut is_steady =
        steady::refute(context, &Vec::from_iter(open.iter().map(|it| it.1))).into_iter();
    let is_impossible = |it: &mut (u32, Fault)| {
        is_steady.next() == Some(true) || !context.graph.is_observable(it.1.line.node())
    };
    let refuse = |(class, fault)| Refused { class, fault, is_impossible: true };
    let refused = open.extract_if(.., is_impossible).map(refuse).collect();
    (open, refused)
}

/// Hardest first.
fn by_cop(context: &AtpgContext<'_>, mut open: Vec<(u32, Fault)>) -> Vec<Ranked> {
    let cop = Cop::new(&context.graph);
    open.sort_by_cached_key(|&(_, fault)| cop.detection(fault).to_bits());
    open.into_iter().map(|(class, fault)| Ranked { class, fault, hits: 0 }).collect()
}

/// For how many of a sample of hard faults it finds a test, and on how many it gives up.
fn try_search(context: &AtpgContext<'_>, hardest_first: &[Ranked]) -> [usize; 2] {
    let mut search = Search::new(&context.graph, &context.costs, context.readers());
    let (hard, mut counts) = (&hardest_first[..hardest_first.len() / 4], [0; 2]);
    for ranked in hard.iter().step_by((hard.len() / SAMPLE).max(1)) {
        match search.test(ranked.fault, SAMPLE_CONFLICTS) {
            Outcome::Test(_) => counts[0] += 1,
            Outcome::GaveUp => counts[1] += 1,
            Outcome::Impossible => {}
        }
    }
    counts
}

fn count_hits(context: &AtpgContext<'_>, open: &mut [Ranked]) {
    let stimulus = Stimulus::Random { seed: !context.options.seed, count: RANKING_PATTERNS };
    let (simd, faults) = (context.simd(), (0..).zip(open.iter().map(|it| it.fault)).collect());
    let count = |simulator: &mut Simulator<'_>| {
        let mut hits = Vec::new();
        for first in (0..RANKING_PATTERNS / 64).step_by(simd.words()) {
            simulator.load(stimulus, first);
            simulator.detect(|fault, lanes| {
                hits.push((fault, lanes.iter().map(|it| it.count_ones()).sum::<u32>()));
                false
            });
        }
        hits
    };
    let shares = Team::new(&context.graph, faults, simd, false).each(count);
    shares.into_iter().flatten().for_each(|(fault, hits)| open[fault as usize].hits += hits);
}
