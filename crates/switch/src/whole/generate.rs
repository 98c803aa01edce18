//! Switch-level ATPG. A fault's local effects give the conditions under which a signal is wrong,
//! and the gate-level generator looks for pairs of vectors that meet them and show the signal. That
//! is only a guide: switch-level simulation decides what is detected.

use sensitize_atpg::{Effort, Options, Progress};
use sensitize_sim::{Lit, Patterns};

use super::local_effects::{LocalEffects, all_effects};
use super::logic::{Aim, Frames};
use super::screen::may_flip;
use super::{Fault, SwitchSimulator, Vectors, grade};

/// How many ways of detecting a fault are tried.
const ROUNDS: usize = 4;

/// Aims at the `round`th signal and value that the fault can make wrong, if there are so many.
fn aim(frames: &mut Frames, local_effects: &LocalEffects, round: usize) -> Option<usize> {
    let ways = local_effects.signals.iter().flat_map(|signal| [(signal, false), (signal, true)]);
    let aims = ways.map(|(signal, value)| Aim {
        node: Some(signal.node),
        value,
        condition: frames.gives(local_effects, signal, value),
    });
    let aim = aims.filter(|aim| aim.condition != Lit::FALSE).nth(round)?;
    Some(frames.aim(aim))
}

/// A sequence that starts with `kept`.
pub fn generate(
    machine: &SwitchSimulator<'_>,
    faults: &[Fault],
    (kept, masks): (&Patterns, Option<&Patterns>),
    held: &[Option<bool>],
    options: &Options,
    progress: &(dyn Fn(Progress) + Sync),
) -> Patterns {
    let firsts = |faults: &[Fault], sequence: &Patterns| -> Vec<_> {
        let report = |done| progress(Progress { stage: "Simulating", done, total: sequence.len() });
        let outcomes = grade(machine, faults, Vectors::Stored(sequence), masks, &report);
        outcomes.into_iter().map(|outcome| outcome.detected.map(|first| first as usize)).collect()
    };
    let faults = select(faults, may_flip(machine, faults));
    let (mut sequence, mut left) = (kept.clone(), faults.clone());
    for round in 0..ROUNDS {
        left = select(&left, firsts(&left, &sequence).iter().map(Option::is_none));
        let mut frames = Frames::new(machine, held);
        let has_aim =
            |it: Option<LocalEffects>| it.and_then(|it| aim(&mut frames, &it, round)).is_some();
        left = select(&left, all_effects(machine, &left).into_iter().map(has_aim));
        if left.is_empty() {
            break;
        }
        let (model, mut list) = frames.finish();
        let pairs = sensitize_atpg::generate(&model, &mut list, options, progress).patterns;
        for pair in 0..pairs.len() {
            sequence.push(pairs.row(pair).skip(held.len() + 1));
            sequence.push(pairs.row(pair));
        }
    }
    // The graph knows nothing of what latches store, or of what wide loops do.
    let count = match options.effort {
        Effort::Fast => 256,
        Effort::Normal => 2048,
        Effort::High => 16384,
    };
    sequence.append(&Vectors::Random { seed: options.seed, count, held }.to_patterns());
    let all_firsts = firsts(&faults, &sequence);
    let detected = select(&faults, all_firsts.iter().map(Option::is_some));
    let all_firsts: Vec<_> = all_firsts.into_iter().flatten().collect();
    prune(&sequence, kept.len(), &all_firsts, |shorter| firsts(&detected, shorter))
}

fn select<T: Copy>(items: &[T], wanted: impl IntoIterator<Item = bool>) -> Vec<T> {
    items.iter().zip(wanted).filter(|it| it.1).map(|it| *it.0).collect()
}

/// Keeps the first `kept` vectors, each fault's first detecting one, and as many before that as it
/// takes to lose no fault.
fn prune(
    sequence: &Patterns,
    kept: usize,
    firsts: &[usize],
    simulate: impl Fn(&Patterns) -> Vec<Option<usize>>,
) -> Patterns {
    let end = firsts.iter().map(|first| first + 1).fold(kept, usize::max);
    let mut is_kept: Vec<_> = (0..end).map(|vector| vector < kept).collect();
    let mut lost = firsts.to_vec();
    for reach in [0, 1, 1, 1, 2, 4, 16, 64] {
        lost.iter().for_each(|&first| is_kept[first.saturating_sub(reach)..=first].fill(true));
        let shorter = sequence.select((0..end).filter(|&vector| is_kept[vector]));
        lost = select(firsts, simulate(&shorter).iter().map(Option::is_none));
        if lost.is_empty() {
            return shorter;
        }
    }
    sequence.select(0..end)
}
