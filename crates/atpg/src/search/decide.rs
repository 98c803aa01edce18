//! The decision heuristic: first propagate the fault to an output, then justify each value that has
//! no cause yet (the J-frontier).

use std::collections::BinaryHeap;

use sensitize_sim::Lit;

use super::Search;
use super::cone::Zone;
use super::readers::Focus;
use super::trail::Fact;

#[derive(Clone, Copy, Debug)]
struct Level {
    /// The place of its decision on the trail.
    start: usize,
    served: usize,
    tip: usize,
}

#[derive(Debug)]
pub struct Decisions {
    levels: Vec<Level>,
    /// The end of the path so far.
    tip: usize,
    /// Gate outputs that may lack a cause: those in recent conflicts first, then the latest gate.
    frontier: BinaryHeap<(u32, Fact)>,
    /// What has left the frontier, and returns to it when its level is undone.
    served: Vec<Fact>,
    /// The trail before this has been offered to the frontier.
    scanned: usize,
    /// By node, a weight of the conflicts that it took part in.
    activity: Vec<f32>,
    active_nodes: Vec<u32>,
    weight: f32,
    /// The focus is narrowed again once the trail is this long.
    next_focus: usize,
}

impl Decisions {
    pub fn new(nodes: usize) -> Self {
        Self {
            levels: Vec::new(),
            tip: 0,
            frontier: BinaryHeap::new(),
            served: Vec::new(),
            scanned: 0,
            activity: vec![0.0; nodes],
            active_nodes: Vec::new(),
            weight: 1.0,
            next_focus: 0,
        }
    }

    /// Clears the state, so that no search depends on which faults came before it.
    pub fn start(&mut self, tip: usize) {
        self.levels.clear();
        self.frontier.clear();
        self.served.clear();
        self.active_nodes.drain(..).for_each(|node| self.activity[node as usize] = 0.0);
        (self.tip, self.scanned, self.weight, self.next_focus) = (tip, 1, 1.0, 0);
    }

    pub fn tip(&self) -> usize {
        self.tip
    }

    pub fn depth(&self) -> usize {
        self.levels.len()
    }

    /// How many decisions had been made when a place on the trail was filled.
    pub fn depth_at(&self, place: usize) -> usize {
        self.levels.partition_point(|level| level.start <= place)
    }

    pub fn first_start(&self) -> usize {
        self.levels[0].start
    }

    pub fn last_start(&self) -> usize {
        self.levels[self.levels.len() - 1].start
    }

    pub fn bump(&mut self, node: usize) {
        if self.activity[node] == 0.0 {
            self.active_nodes.push(node as u32);
        }
        self.activity[node] += self.weight;
    }

    pub fn age(&mut self) {
        self.weight *= 1.1;
        if self.weight > 1e30 {
            self.weight *= 1e-30;
            self.active_nodes.iter().for_each(|&node| self.activity[node as usize] *= 1e-30);
        }
    }
}

impl Search<'_> {
    /// Opens a level and returns the fact to try, or nothing when the test is complete.
    pub(super) fn decide(&mut self) -> Option<Fact> {
        while let Some(entry) = self.trail.entries.get(self.decisions.scanned) {
            self.decisions.scanned += 1;
            if !entry.is_forward {
                self.offer(entry.fact);
            }
        }
        let (choice, served) = match self.extend_path() {
            Some(step) => (step, self.decisions.served.len()),
            None => {
                self.narrow_focus();
                self.justify()?
            }
        };
        self.decisions.levels.push(Level {
            start: self.trail.len(),
            served,
            tip: self.decisions.tip,
        });
        Some(choice)
    }

    pub(super) fn jump_back(&mut self, depth: usize) {
        let level = self.decisions.levels[depth];
        self.decisions.levels.truncate(depth);
        self.work += self.trail.len() - level.start;
        self.trail.truncate(level.start);
        (self.focus, self.decisions.next_focus) = (Focus::on(self.focus.any), 0);
        (self.decisions.tip, self.decisions.scanned) = (level.tip, level.start);
        // A fact that still has its cause stays served, since a later jump may take that away.
        let mut kept = level.served;
        for index in level.served..self.decisions.served.len() {
            let fact = self.decisions.served[index];
            if !self.offer(fact) && self.trail.value(fact) > 0 {
                self.decisions.served[kept] = fact;
                kept += 1;
            }
        }
        self.decisions.served.truncate(kept);
    }

    /// Puts a fact on the frontier if it lacks a cause.
    #[inline(always)]
    fn offer(&mut self, fact: Fact) -> bool {
        let Some([a, b]) = self.open_inputs(fact) else { return false };
        let activity = &self.decisions.activity;
        self.decisions.frontier.push((activity[a.node()].max(activity[b.node()]).to_bits(), fact));
        true
    }

    /// The inputs of a gate whose output is true as `fact` says, if they do not yet make it so.
    /// Implication leaves that only where both are open.
    #[inline(always)]
    fn open_inputs(&self, fact: Fact) -> Option<[Fact; 2]> {
        if fact.kind() == Fact::PATH || !self.graph.is_gate(fact.node()) {
            return None;
        }
        let mut inputs = Fact::inputs(self.graph.gate(fact.node()));
        if fact.kind() == Fact::FAULTY {
            inputs = self.cone.both_faulty(inputs);
        }
        (self.trail.value(inputs[0]) == 0
            && self.trail.value(inputs[1]) == 0
            && self.trail.value(fact) > 0)
            .then_some(inputs)
    }

    /// With the path chosen, only what feeds a value that lacks a cause can still matter.
    fn narrow_focus(&mut self) {
        if self.trail.len() < self.decisions.next_focus {
            return;
        }
        let (mut focus, tip) = (self.focus, self.decisions.tip);
        focus.clear();
        let open = self.decisions.frontier.iter().filter(|it| self.open_inputs(it.1).is_some());
        let end = (self.trail.value(Fact::of(tip, Fact::GOOD)) == 0).then_some(tip);
        for node in open.map(|it| it.1.node()).chain(end) {
            focus.keep(node, self.readers.reach[node]);
        }
        self.focus = focus;
        self.decisions.next_focus = self.trail.len() + 2 * self.decisions.frontier.len();
    }

    fn extend_path(&mut self) -> Option<Fact> {
        loop {
            let mut best: Option<(f32, Fact)> = None;
            for &edge in self.graph.fanouts(self.decisions.tip) {
                let step = Fact::of(edge.node(), Fact::PATH);
                if self.cone.zone(edge.node()) == Zone::Path && self.trail.value(step) >= 0 {
                    let distance = if self.trail.value(step) > 0 {
                        -1.0
                    } else {
                        self.distance(edge) * self.guide.jitter(step.index())
                    };
                    if best.is_none_or(|(least, _)| distance < least) {
                        best = Some((distance, step));
                    }
                }
            }
            match best?.1 {
                step if self.trail.value(step) == 0 => return Some(step),
                step => self.decisions.tip = step.node(),
            }
        }
    }

    /// The fact to try, and how much of `served` stays valid if it is undone.
    fn justify(&mut self) -> Option<(Fact, usize)> {
        while let Some((_, fact)) = self.decisions.frontier.pop() {
            self.decisions.served.push(fact);
            let Some([a, b]) = self.open_inputs(fact) else { continue };
            let choice = if self.graph.gate(fact.node()).is_xor() {
                let b = b.negated_if(!fact.is_negated());
                a.negated_if(self.guide.of_xor(a.lit(), b.lit()) != a.lit())
            } else if self.guide.of_or(!a.lit(), !b.lit()) == !a.lit() {
                !a
            } else {
                !b
            };
            return Some((choice, self.decisions.served.len() - 1));
        }
        // Behind an XOR, the path alone does not say which way the output goes.
        let end = Lit::new(self.decisions.tip, false);
        (self.trail.value(Fact::good(end)) == 0)
            .then(|| (Fact::good(self.guide.of_xor(end, end)), self.decisions.served.len()))
    }
}
