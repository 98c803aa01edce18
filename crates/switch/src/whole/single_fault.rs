//! Single-fault propagation: from a fault's own stages to the outputs, by events.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::OnceLock;

use super::good::Word;
use super::order::Stages;
use super::stage::{Bench, Timed};
use crate::lanes::Lanes;

/// How many nodes deep one node's effect may be worked out from another's.
const MOST_DEPTH: usize = 100;

/// The sound circuit under 64 vectors, which all threads share.
pub(super) struct Scene<'a> {
    pub good: &'a Word,
    pub earlier: &'a Word,
    /// By node, where the tester compares it.
    pub compared: Vec<u64>,
    /// By stage that is a gate: the lanes in which a flip of its output is seen.
    pub effects: Vec<OnceLock<u64>>,
}

/// The stored signals that differ from the sound circuit's, in the last lane.
pub(super) type State = Vec<(usize, Lanes)>;

pub(super) struct Propagator<'a> {
    stages: &'a Stages,
    pub bench: Bench,
    /// By node: its faulty value, and the turn for which that holds.
    values: Vec<(Lanes, u64)>,
    /// By stage, the last turn that queued it.
    queued: Vec<u64>,
    turn: u64,
    queue: BinaryHeap<Reverse<u32>>,
    changes: Vec<(usize, Lanes)>,
}

impl<'a> Propagator<'a> {
    pub fn new(stages: &'a Stages) -> Self {
        let (values, queued) =
            (vec![(Lanes::Z, 0); stages.owners.len()], vec![0; stages.all.len()]);
        let (bench, turn, queue, changes) = Default::default();
        Self { stages, bench, values, queued, turn, queue, changes }
    }

    /// Runs a fault whose `members` have become `faulty`, and gives the lanes in which a compared
    /// output has the opposite value.
    pub fn run(
        &mut self,
        scene: &Scene<'_>,
        members: &[u32],
        faulty: &Timed,
        state: &mut State,
    ) -> u64 {
        self.turn += 1;
        let earlier = std::mem::take(state);
        members.iter().for_each(|&member| self.queued[member as usize] = self.turn);
        earlier.iter().for_each(|&(node, _)| self.enqueue(self.stages.owners[node]));
        self.run_timed(scene, faulty, &earlier, state);
        // Through plain gates, a lane in which nothing flips can flip no output.
        if self.queue.is_empty() && self.changes.iter().all(|it| !self.stages.feeds_state[it.0]) {
            let good = |node: usize| scene.good.values[node];
            let flips = self.changes.iter().fold(0, |all, it| all | it.1.opposes(good(it.0)));
            self.changes.retain_mut(|(node, value)| {
                *value = value.or_else(flips, good(*node));
                *value != good(*node)
            });
        }
        self.follow(scene, members.len() == 1, (&earlier, state), 0)
    }

    fn enqueue(&mut self, stage: u32) {
        if std::mem::replace(&mut self.queued[stage as usize], self.turn) != self.turn {
            self.queue.push(Reverse(stage));
        }
    }

    fn run_timed(&mut self, scene: &Scene<'_>, timed: &Timed, earlier: &State, state: &mut State) {
        let Self { bench, values, turn, .. } = self;
        timed.load(bench, |node| {
            if values[node].1 == *turn { values[node].0 } else { scene.good.values[node] }
        });
        let last = |node| {
            earlier.iter().find(|it| it.0 == node).map_or(scene.earlier.values[node], |it| it.1)
        };
        timed.run_near(bench, last, &scene.good.values);
        for (slot, node) in timed.signals() {
            let differs = bench.values[slot].differs(scene.good.values[node]);
            self.changes.extend((differs != 0).then_some((node, bench.values[slot])));
            state.extend((differs >> 63 != 0).then_some((node, bench.values[slot])));
        }
    }

    /// Carries `changes` on. `is_sound_ahead` says that none of their readers is faulty.
    fn follow(
        &mut self,
        scene: &Scene<'_>,
        mut is_sound_ahead: bool,
        (earlier, state): (&State, &mut State),
        depth: usize,
    ) -> u64 {
        let (mut seen, stages) = (0, self.stages);
        loop {
            if let (&[(node, value)], true) =
                (&self.changes[..], is_sound_ahead && self.queue.is_empty())
                && stages.all[stages.owners[node] as usize].gate.is_some()
                && !stages.feeds_state[node]
                && depth < MOST_DEPTH
            {
                self.changes.clear();
                let flips = value.opposes(scene.good.values[node]);
                return seen | if flips == 0 { 0 } else { flips & self.effect(scene, node, depth) };
            }
            while let Some((node, value)) = self.changes.pop() {
                seen |= scene.compared[node] & value.opposes(scene.good.values[node]);
                self.values[node] = (value, self.turn);
                stages.readers[node].iter().for_each(|&reader| self.enqueue(reader));
            }
            let Some(Reverse(next)) = self.queue.pop() else { return seen };
            let stage = &stages.all[next as usize];
            is_sound_ahead = true;
            let Some(gate) = &stage.gate else {
                self.run_timed(scene, &stage.timed, earlier, state);
                continue;
            };
            let value = gate.evaluate(|node| match self.values[node] {
                (value, turn) if turn == self.turn => value,
                _ => scene.good.values[node],
            });
            let node = gate.output as usize;
            self.changes.extend((value != scene.good.values[node]).then_some((node, value)));
        }
    }

    /// Where it is seen if nothing but this gate's output flips. Faults share the answer.
    fn effect(&mut self, scene: &Scene<'_>, node: usize, depth: usize) -> u64 {
        let effect = &scene.effects[self.stages.owners[node] as usize];
        effect.get().copied().unwrap_or_else(|| {
            self.turn += 1;
            self.changes.push((node, !scene.good.values[node]));
            let seen = self.follow(scene, false, (&Vec::new(), &mut Vec::new()), depth + 1);
            *effect.get_or_init(|| seen)
        })
    }
}
