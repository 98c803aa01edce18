//! Test generation and proofs. A fault's survey gives the conditions under which a signal is wrong,
//! and the gate-level generator looks for vectors that meet them and show the signal. It is only a
//! guide: switch-level simulation decides what is detected.

use rayon::prelude::*;
use rustc_hash::FxHashMap;
use sensitize_atpg::{Effort, Options, Progress};
use sensitize_netlist::Logic;
use sensitize_sim::{FaultList, Lit, Model, Obstacle, Patterns, Status};

use super::logic::{Aim, Frames};
use super::stage::Bench;
use super::survey::{Signal, Survey};
use super::{Fault, Machine, Outcome, Vectors, grade, region};

/// How many ways of detecting a fault are tried.
const ROUNDS: usize = 3;

type Listener<'a> = &'a (dyn Fn(Progress) + Sync);

fn surveys(machine: &Machine<'_>, faults: &[Fault]) -> Vec<Option<Survey>> {
    let survey = |bench: &mut Bench, &Fault(change): &Fault| {
        let members = region::members(machine, change);
        let [sound, faulty] = [&[][..], &[change]].map(|it| region::block(machine, &members, it));
        Survey::new(&sound, &faulty, bench).filter(|_| !change.joins_supplies())
    };
    faults.par_iter().map_init(Bench::default, survey).collect()
}

/// Builds the graph with each distinct aim once, and gives each fault's classes.
fn compile(frames: Frames, aims: &[Vec<Aim>]) -> (Model, FaultList, Vec<Vec<usize>>) {
    let (mut distinct, mut numbers) = (Vec::new(), FxHashMap::default());
    let mut number = |&aim: &Aim| {
        *numbers.entry(aim).or_insert_with(|| {
            distinct.push(aim);
            distinct.len() - 1
        })
    };
    let classes = aims.iter().map(|aims| aims.iter().map(&mut number).collect()).collect();
    let (model, list) = frames.finish(&distinct);
    (model, list, classes)
}

/// The `round`th way in which a signal surely takes the wrong value, those of one vector first.
fn sure_aim(frames: &mut Frames, survey: &Survey, round: usize) -> Option<Aim> {
    let is_wrong = |signal: &Signal, value: bool, is_stored, vector| match signal.values(vector) {
        [sound, _] if sound != Logic::from(!value) => false,
        [_, Logic::X] => is_stored && signal.can_reach(vector, value),
        [_, faulty] => !is_stored && faulty == Logic::from(value),
    };
    let ways = [false, true].into_iter().flat_map(|is_stored| {
        survey.signals.iter().flat_map(move |it| [false, true].map(|value| (it, value, is_stored)))
    });
    let mut ways = ways.filter(|&(signal, value, is_stored)| {
        (0..1 << survey.inputs.len()).any(|vector| is_wrong(signal, value, is_stored, vector))
    });
    let (signal, value, is_stored) = ways.nth(round)?;
    let mut condition =
        frames.when(survey, true, |vector| is_wrong(signal, value, is_stored, vector));
    if is_stored {
        let before =
            frames.when(survey, false, |vector| signal.values(vector)[1] == Logic::from(value));
        condition = frames.builder.and(condition, before);
    }
    Some(Aim { node: Some(signal.node), value, condition }).filter(|_| condition != Lit::FALSE)
}

/// Aims of which one must have a test, if the fault can ever change an output.
fn needed_aims(machine: &Machine<'_>, frames: &mut Frames, survey: &Survey) -> Vec<Aim> {
    let differs = |signal: &Signal, vector| {
        let [sound, faulty] = signal.values(vector);
        sound != faulty || sound == Logic::X
    };
    let touched =
        survey.signals.iter().filter(|it| !survey.vectors(|vector| differs(it, vector)).is_empty());
    let touched: Vec<_> = touched.collect();
    let condition =
        frames.when(survey, true, |vector| touched.iter().any(|it| differs(it, vector)));
    match touched[..] {
        [] => Vec::new(),
        // The graph is exact only for plain gates, and for one changed signal.
        [signal]
            if survey.signals.len() == 1 && !machine.stages.feeds_state[signal.node as usize] =>
        {
            [false, true].map(|value| Aim { node: Some(signal.node), value, condition }).into()
        }
        _ => vec![Aim { node: None, value: false, condition }],
    }
}

/// The graph and its faults, and for each fault of ours the classes that prove it, if any can.
fn needs(
    machine: &Machine<'_>,
    faults: &[Fault],
    held: &[Option<bool>],
) -> (Model, FaultList, Vec<Option<Vec<usize>>>) {
    let (surveys, mut frames) = (surveys(machine, faults), Frames::new(machine, held, false));
    let aims = surveys
        .iter()
        .map(|it| it.as_ref().map_or(Vec::new(), |it| needed_aims(machine, &mut frames, it)));
    let aims: Vec<_> = aims.collect();
    let (model, list, classes) = compile(frames, &aims);
    (
        model,
        list,
        surveys.iter().zip(classes).map(|(survey, it)| survey.as_ref().map(|_| it)).collect(),
    )
}

/// For each fault: redundant, untestable with these inputs held, or with no proof, undetected.
pub fn prove(
    machine: &Machine<'_>,
    faults: &[Fault],
    held: &[Option<bool>],
    options: &Options,
    progress: Listener<'_>,
) -> Vec<Status> {
    let (model, mut list, classes) = needs(machine, faults, held);
    sensitize_atpg::prove(&model.graph, &mut list, options, progress);
    // What is unknown to the graph may be stored, and so known to a test.
    let is_exact =
        machine.stages.all.iter().all(|it| it.gate.is_some() || it.timed.signals().len() == 0);
    let verdict =
        |classes: Vec<usize>| match classes.iter().map(|&class| list.classes[class].status).max() {
            None | Some(Status::Unused | Status::Redundant) => Status::Redundant,
            Some(Status::Untestable(_)) if is_exact => Status::Untestable(Obstacle::Blocked),
            _ => Status::Undetected,
        };
    classes.into_iter().map(|classes| classes.map_or(Status::Undetected, verdict)).collect()
}

/// A sequence that starts with `kept`.
pub fn generate(
    machine: &Machine<'_>,
    faults: &[Fault],
    (kept, masks): (&Patterns, Option<&Patterns>),
    held: &[Option<bool>],
    options: &Options,
    progress: Listener<'_>,
) -> Patterns {
    let simulate = |faults: &[Fault], sequence: &Patterns| {
        let report = |done| progress(Progress { stage: "Simulating", done, total: sequence.len() });
        grade(machine, faults, Vectors::Stored(sequence), masks, &report)
    };
    let short_of = |status, faults: &[Fault], sequence: &Patterns| -> Vec<Fault> {
        let outcomes = faults.iter().zip(simulate(faults, sequence));
        outcomes.filter(|it| it.1.status() > status).map(|it| *it.0).collect()
    };
    let (mut sequence, width) = (kept.clone(), held.len());
    let mut left = short_of(Status::Detected, faults, &sequence);
    for round in 0..ROUNDS {
        let mut frames = Frames::new(machine, held, true);
        let aim = |it: Option<Survey>| it.and_then(|survey| sure_aim(&mut frames, &survey, round));
        let aims: Vec<_> =
            surveys(machine, &left).into_iter().map(aim).map(Vec::from_iter).collect();
        let (model, mut list, _) = compile(frames, &aims);
        let pairs = sensitize_atpg::generate(&model, &mut list, options, progress).patterns;
        for pair in 0..pairs.len() {
            sequence.push(pairs.row(pair).skip(width + 1));
            sequence.push(pairs.row(pair));
        }
        let aimed = left.iter().zip(&aims).filter(|it| !it.1.is_empty()).map(|it| *it.0);
        left = short_of(Status::Detected, &Vec::from_iter(aimed), &sequence);
    }
    // The graph knows nothing of what latches and pass gates store.
    if machine.stages.feeds_state.contains(&true) {
        let count = match options.effort {
            Effort::Fast => 256,
            Effort::Normal => 2048,
            Effort::High => 16384,
        };
        sequence.append(&Vectors::Random { seed: options.seed, count, held }.to_patterns());
    }
    // What can only give X, or draw a current, gets a vector that shows that.
    let (model, mut list, _) =
        needs(machine, &short_of(Status::PossiblyDetected, faults, &sequence), held);
    let singles = sensitize_atpg::generate(&model, &mut list, options, progress).patterns;
    (0..singles.len()).for_each(|single| sequence.push(singles.row(single)));
    prune(&sequence, kept.len(), |sequence| simulate(faults, sequence))
}

/// Keeps the first `kept` vectors, those that first show a fault, and as many before each as it takes
/// to lose nothing.
fn prune(
    sequence: &Patterns,
    kept: usize,
    simulate: impl Fn(&Patterns) -> Vec<Outcome>,
) -> Patterns {
    let outcomes = simulate(sequence);
    let firsts =
        |it: &Outcome| it.detected.map_or([it.blurred, it.current], |first| [Some(first), None]);
    let firsts = move |outcome| firsts(outcome).into_iter().flatten().map(|first| first as usize);
    let end = outcomes.iter().flat_map(firsts).map(|first| first + 1).fold(kept, usize::max);
    let mut is_kept: Vec<_> = (0..end).map(|vector| vector < kept).collect();
    let mut lost: Vec<_> = outcomes.iter().collect();
    for reach in [0, 1, 1, 2, 4, 16, 64] {
        for first in lost.iter().copied().flat_map(firsts) {
            is_kept[first.saturating_sub(reach)..=first].fill(true);
        }
        let shorter = sequence.select((0..end).filter(|&vector| is_kept[vector]));
        let is_worse = |(old, new): &(&Outcome, Outcome)| {
            new.status() > old.status()
                || new.detected.or(new.current).is_none() && old.current.is_some()
        };
        lost = outcomes.iter().zip(simulate(&shorter)).filter(is_worse).map(|it| it.0).collect();
        if lost.is_empty() {
            return shorter;
        }
    }
    sequence.select(0..end)
}
