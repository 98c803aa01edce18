//! Proofs that a fault has no test. Each sets aims of which one must be met if the fault is ever to
//! show, and has the gate-level prover rule them all out.

use sensitize_atpg::{Options, Progress};
use sensitize_netlist::Logic;
use sensitize_sim::{Obstacle, Status};

use super::logic::{Aim, Frames};
use super::screen::may_flip;
use super::survey::{Signal, Survey, surveys};
use super::{Fault, Machine};
use crate::Node;

/// The graph follows an effect exactly only from one signal, and through plain gates.
fn followed(machine: &Machine<'_>, survey: &Survey) -> Option<Node> {
    let [signal] = &survey.signals[..] else { return None };
    Some(signal.node).filter(|&node| !machine.stages.feeds_state[node as usize])
}

/// What it takes to change an output at all.
fn to_change(frames: &mut Frames, survey: &Survey, node: Option<Node>) -> Vec<usize> {
    let differs = |[sound, faulty]: [Logic; 2]| sound != faulty || sound == Logic::X;
    let any_differs = |vector| survey.signals.iter().any(|it| differs(it.values(vector)));
    let condition = frames.when(survey, true, any_differs);
    [false, node.is_some()].map(|value| frames.aim(Aim { node, value, condition })).into()
}

/// What it takes to give an output the opposite value.
fn to_flip(frames: &mut Frames, survey: &Survey, node: Option<Node>) -> Vec<usize> {
    let mut aim = |signal: &Signal, value| {
        let condition = match survey.is_simple {
            true => frames.gives(survey, signal, value),
            false => frames.when(survey, true, |vector| signal.may_be_wrong(vector, value)),
        };
        frames.aim(Aim { node, value: value && node.is_some(), condition })
    };
    survey.signals.iter().flat_map(|signal| [aim(signal, false), aim(signal, true)]).collect()
}

/// For each fault: redundant if it changes nothing, untestable if it can at most give X or held
/// inputs stop it, and otherwise undetected.
pub fn prove(
    machine: &Machine<'_>,
    faults: &[Fault],
    held: &[Option<bool>],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Vec<Status> {
    let (mut frames, flips) = (Frames::new(machine, held), may_flip(machine, faults));
    let aims = surveys(machine, faults).into_iter().zip(&flips).map(|(survey, &flips)| {
        let survey = survey?;
        let node = followed(machine, &survey);
        let to_flip = if flips { to_flip(&mut frames, &survey, node) } else { Vec::new() };
        Some([to_change(&mut frames, &survey, node), to_flip])
    });
    let aims: Vec<_> = aims.collect();
    let (model, mut list) = frames.finish();
    sensitize_atpg::prove(&model.graph, &mut list, options, progress);

    // What is unknown to the graph may be stored, and so known to a test.
    let is_exact =
        machine.stages.all.iter().all(|it| it.gate.is_some() || it.timed.signals().len() == 0);
    let is_hopeless =
        |&class: &usize| matches!(list.classes[class].status, Status::Unused | Status::Redundant);
    let is_blocked = |class: &usize| {
        is_hopeless(class)
            || is_exact && matches!(list.classes[*class].status, Status::Untestable(_))
    };
    let verdict = |(aims, flips): (Option<[Vec<_>; 2]>, bool)| match aims {
        Some([to_change, _]) if to_change.iter().all(is_hopeless) => Status::Redundant,
        _ if flips && !aims.is_some_and(|[_, to_flip]| to_flip.iter().all(is_blocked)) => {
            Status::Undetected
        }
        _ => Status::Untestable(Obstacle::Blocked),
    };
    aims.into_iter().zip(flips).map(verdict).collect()
}
