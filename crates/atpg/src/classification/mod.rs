//! Fault classification: which faults are untestable, and which of the rest are hard. The main
//! functions are [`classify`], for all faults at once, and [`settle`], for those that resist the search.

mod classifier;
mod proofs;

use sensitize_sim::{Fault, FaultList, Lit, Obstacle, Status};

use crate::AtpgContext;
use crate::cube::Cube;
use crate::pool::{Pool, map_in_turn};
use crate::replay::Replay;
use crate::search::Search;
use crate::trials::{Parents, Trials, Witness};
use classifier::Classifier;

/// The usual work of a structural search that gives up.
const HARD_SEARCH: usize = 60_000;

/// How a fault is known to have a test.
#[derive(Clone, Debug)]
pub enum Evidence {
    Cube(Cube),
    Pattern(Witness),
    /// Some pattern shows it, such as one of the set that is being compacted.
    Seen,
    /// It is not yet known to.
    None,
}

#[derive(Clone, Debug)]
pub struct Target {
    pub fault: Fault,
    pub evidence: Evidence,
    /// Values that all its tests have, if they were asked for.
    pub needs: Vec<Lit>,
}

impl Target {
    pub fn new(fault: Fault, evidence: Evidence) -> Self {
        Self { fault, evidence, needs: Vec::new() }
    }
}

#[derive(Clone, Debug)]
enum Finding {
    Open,
    Testable(Evidence),
    Impossible,
    /// Impossible under any protocol.
    Redundant,
}

impl Finding {
    /// Marks a fault that has no test, or gives the evidence that it has one.
    fn record(self, status: &mut Status, is_restricted: bool) -> Option<Evidence> {
        match self {
            Self::Testable(evidence) => return Some(evidence),
            Self::Impossible if is_restricted => *status = Status::Untestable(Obstacle::Blocked),
            Self::Impossible | Self::Redundant => *status = Status::Redundant,
            Self::Open => {}
        }
        None
    }
}

/// The circuit with no held pin, constraint or X, and the fault in it for each class of a list. A
/// fault with no test there is redundant.
pub type Wider<'a> = (&'a AtpgContext<'a>, &'a [Option<Fault>]);

/// Marks what has no test, and returns the undetected faults that have one, hardest first.
pub fn classify<'j>(
    context: &'j AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
) -> (Vec<Target>, Trials<'j>) {
    classify_again(context, list, wider, &[])
}

/// The same, where some classes had no test under an earlier capture procedure. If a sample of
/// those has none here either, the rest are given up as untestable without a proof.
pub fn classify_again<'j>(
    context: &'j AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
    has_failed: &[bool],
) -> (Vec<Target>, Trials<'j>) {
    let open =
        list.select(|status| matches!(status, Status::Undetected | Status::PossiblyDetected));
    let has_failed = |fault: &usize| has_failed.get(open[*fault].0 as usize) == Some(&true);
    let mut classifier = Classifier::ranked(context, open.iter().map(|it| it.1).collect());
    let [sample, rest] = classifier.set_aside(has_failed);
    classifier.try_quickly();
    classifier.prove(wider, &open, |fault| !has_failed(fault));
    if !rest.is_empty()
        && sample.iter().any(|&it| matches!(classifier.findings[it], Finding::Testable(_)))
    {
        classifier.reopen(&rest);
        classifier.try_quickly();
        classifier.finish();
    }
    let Classifier { findings, rates, trials, .. } = classifier;
    let mut ranked = Vec::new();
    for ((&(class, fault), finding), rate) in open.iter().zip(findings).zip(rates) {
        let evidence = finding.record(&mut list.classes[class as usize].status, wider.is_some());
        ranked.extend(evidence.map(|evidence| (rate, Target::new(fault, evidence))));
    }
    ranked.sort_by_cached_key(|(rate, Target { fault, .. })| {
        let cost = context.costs.control(context.graph.excitation(*fault))
            + context.costs.observe(&context.graph, fault.line);
        (*rate, std::cmp::Reverse(cost.to_bits()))
    });
    (ranked.into_iter().map(|(_, target)| target).collect(), trials)
}

/// A fault for which the structural search has found no test.
pub struct Refused {
    pub class: u32,
    pub fault: Fault,
    pub is_impossible: bool,
}

/// Marks those that have no test, and gives a test cube for each that has one.
pub fn settle(
    context: &AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
    refused: &[Refused],
) -> Vec<Option<Cube>> {
    if refused.is_empty() {
        return Vec::new();
    }
    let mut classifier = Classifier::new(context, refused.iter().map(|it| it.fault).collect());
    for (finding, _) in classifier.findings.iter_mut().zip(refused).filter(|it| it.1.is_impossible)
    {
        *finding = Finding::Impossible;
    }
    classifier.drop_settled();
    classifier
        .prove(wider, &Vec::from_iter(refused.iter().map(|it| (it.class, it.fault))), |_| true);
    let Classifier { findings, trials, faults, .. } = classifier;
    let record = |(finding, it): (Finding, &Refused)| {
        finding.record(&mut list.classes[it.class as usize].status, wider.is_some())
    };
    cubes(context, &trials, faults.into_iter().zip(findings.into_iter().zip(refused).map(record)))
}

/// A test cube for each fault that mutants of the `parents` detect.
pub fn sample_tests(
    context: &AtpgContext<'_>,
    faults: Vec<Fault>,
    parents: &[Cube],
) -> Vec<Option<Cube>> {
    let mut classifier = Classifier::new(context, faults);
    classifier.parents = Parents::of(&context.graph, parents);
    classifier.sample(HARD_SEARCH);
    let Classifier { findings, trials, faults, .. } = classifier;
    let evidence =
        findings.into_iter().map(|it| if let Finding::Testable(it) = it { Some(it) } else { None });
    cubes(context, &trials, faults.into_iter().zip(evidence))
}

fn cubes(
    context: &AtpgContext<'_>,
    trials: &Trials<'_>,
    found: impl Iterator<Item = (Fault, Option<Evidence>)>,
) -> Vec<Option<Cube>> {
    let (graph, workers) = (&*context.graph, Pool::default());
    let make = || (Search::new(graph, &context.costs, context.readers()), Replay::new(graph));
    map_in_turn(&Vec::from_iter(found), |(fault, evidence)| match evidence.as_ref()? {
        Evidence::Cube(cube) => Some(cube.clone()),
        Evidence::Pattern(witness) => workers.with(make, |(search, replay)| {
            replay.load(trials.inputs(*witness));
            replay.cube(*fault, search)
        }),
        Evidence::Seen | Evidence::None => None,
    })
}

/// For each fault, whether it is proven to have no test in the job's graph.
pub fn have_no_test(context: &AtpgContext<'_>, faults: Vec<Fault>) -> Vec<bool> {
    refute(context, faults, &[])
}

/// The same, where the quick search is known to give up on those that `are_hard`.
fn refute(context: &AtpgContext<'_>, faults: Vec<Fault>, are_hard: &[bool]) -> Vec<bool> {
    if faults.is_empty() {
        return Vec::new();
    }
    let mut classifier = Classifier::ranked(context, faults);
    let hard =
        Vec::from_iter(classifier.open().into_iter().filter(|&it| are_hard.get(it) == Some(&true)));
    hard.iter().for_each(|&fault| classifier.findings[fault] = Finding::Impossible);
    classifier.try_quickly();
    classifier.reopen(&[classifier.open(), hard].concat());
    classifier.finish();
    classifier.findings.iter().map(|finding| matches!(finding, Finding::Impossible)).collect()
}

/// For each fault, whether the cheap methods find a test.
pub fn are_easy(context: &AtpgContext<'_>, faults: Vec<Fault>) -> Vec<bool> {
    Classifier::quick(context, faults)
        .findings
        .iter()
        .map(|it| matches!(it, Finding::Testable(_)))
        .collect()
}
