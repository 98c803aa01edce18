//! Proofs that a fault has no test. Each sets aims of which one must be met if the fault is ever to
//! show, and has the gate-level prover rule them all out.

use sensitize_atpg::{Options, Progress};
use sensitize_netlist::Logic;
use sensitize_sim::{Obstacle, Status};

use super::local_effects::{LocalEffects, Signal, all_effects};
use super::logic::{Aim, Frames};
use super::screen::may_flip;
use super::{Fault, SwitchSimulator};
use crate::Node;

/// The graph follows an effect exactly only from one signal, and through plain gates.
fn followed(machine: &SwitchSimulator<'_>, local_effects: &LocalEffects) -> Option<Node> {
    let [signal] = &local_effects.signals[..] else { return None };
    Some(signal.node).filter(|&node| !machine.stages.feeds_state[node as usize])
}

/// What it takes to change an output at all.
fn to_change(frames: &mut Frames, local_effects: &LocalEffects, node: Option<Node>) -> Vec<usize> {
    let differs = |[sound, faulty]: [Logic; 2]| sound != faulty || sound == Logic::X;
    let any_differs = |vector| local_effects.signals.iter().any(|it| differs(it.values(vector)));
    let condition = frames.when(local_effects, true, any_differs);
    [false, node.is_some()].map(|value| frames.aim(Aim { node, value, condition })).into()
}

/// What it takes to give an output the opposite value.
fn to_flip(frames: &mut Frames, local_effects: &LocalEffects, node: Option<Node>) -> Vec<usize> {
    let mut aim = |signal: &Signal, value| {
        let condition = match local_effects.is_simple {
            true => frames.gives(local_effects, signal, value),
            false => frames.when(local_effects, true, |vector| signal.may_be_wrong(vector, value)),
        };
        frames.aim(Aim { node, value: value && node.is_some(), condition })
    };
    local_effects
        .signals
        .iter()
        .flat_map(|signal| [aim(signal, false), aim(signal, true)])
        .collect()
}

/// For each fault: redundant if it changes nothing, untestable if it can at most give X or held
/// inputs stop it, and otherwise undetected.
pub fn prove(
    machine: &SwitchSimulator<'_>,
    faults: &[Fault],
    held: &[Option<bool>],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Vec<Status> {
    let (mut frames, flips) = (Frames::new(machine, held), may_flip(machine, faults));
    let aims =
        all_effects(machine, faults).into_iter().zip(&flips).map(|(local_effects, &flips)| {
            let local_effects = local_effects?;
            let node = followed(machine, &local_effects);
            let to_flip =
                if flips { to_flip(&mut frames, &local_effects, node) } else { Vec::new() };
            Some([to_change(&mut frames, &local_effects, node), to_flip])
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
