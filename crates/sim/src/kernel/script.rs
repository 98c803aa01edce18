//! Compiled-code propagation of a stem's fault effect, in place of events.
//!
//! Late in a long run the same few stems are flipped in every block, and each flip dies out in much
//! the same gates. A script is those gates as straight-line code, which costs a sixth of an event a
//! gate. It watches its own border, and gives way to events when the effect gets past.

use super::lanes::{Mask, Value};
use super::work_list::interleave;
use crate::graph::Gate;
use crate::{Graph, Lit};

/// Flips by events to see before the first script is written.
const REHEARSALS: u32 = 6;
/// A script may have this many gates for each event that it saves.
const MOST_BLOAT: usize = 5;
/// A script that fails again within so many flips is extended.
const SOON: u32 = 12;
/// Room for a script's values, after those of the graph.
pub const MOST_GATES: usize = 4096;

/// What flipping a stem did.
pub struct Flip<M> {
    pub stem: u32,
    /// The lanes in which it reached something observed.
    pub seen: M,
    /// The stem that the rest narrowed to, and in which lanes.
    pub next: u32,
    pub passed: M,
}

/// A node whose faulty value is compared with its fault-free one.
#[derive(Clone, Copy, Debug)]
struct Tap {
    node: u32,
    place: u32,
    is_observed: bool,
    /// It has a reader that the script lacks.
    is_border: bool,
}

#[derive(Debug, Default)]
pub struct Script {
    /// In order, from the stem.
    nodes: Vec<u32>,
    /// The stem's faulty value is at `graph.len()`, and these gates' follow. The last node is last.
    gates: Vec<Gate>,
    taps: Vec<Tap>,
    /// Whether the last node is a stem, which takes over the lanes that reach it.
    hands_over: bool,
    rehearsals: u32,
    events: usize,
    flips_since_failure: u32,
}

impl Script {
    /// None if there is no script yet, or the effect left it.
    #[inline(always)]
    pub fn run<V: Value>(
        &mut self,
        values: &mut [V],
        base: usize,
        lanes: V::Mask,
    ) -> Option<Flip<V::Mask>> {
        if self.gates.is_empty() {
            return None;
        }
        self.flips_since_failure += 1;
        let stem = self.nodes[0];
        let good = values[stem as usize];
        values[base] = good.replaced(lanes, good.inverted());
        for (place, &gate) in (base + 1..).zip(&self.gates) {
            values[place] = gate.evaluate(values);
        }
        let (mut open, mut escaped) = (lanes, V::Mask::NONE);
        // In order, since what is seen after an escape may rest on a value that should have changed.
        for tap in &self.taps {
            let (good, faulty) = (values[tap.node as usize], values[tap.place as usize]);
            if tap.is_observed {
                open = open & !faulty.conflicts(good);
            }
            escaped = escaped | faulty.differences(good) & open & V::Mask::splat(tap.is_border);
        }
        if escaped.any() {
            return None;
        }
        let last = self.nodes[self.gates.len()];
        let passed = values[base + self.gates.len()].conflicts(values[last as usize])
            & open
            & V::Mask::splat(self.hands_over);
        Some(Flip { stem, seen: lanes & !open, next: if passed.any() { last } else { 0 }, passed })
    }

    /// Takes in the nodes that events visited, in order from the stem. `places` is all zeros.
    pub fn learn(&mut self, graph: &Graph, visited: &[u32], places: &mut [u32]) {
        if self.rehearsals < REHEARSALS {
            self.rehearsals += 1;
            self.events += visited.len();
        } else if self.gates.is_empty() || std::mem::take(&mut self.flips_since_failure) > SOON {
            return;
        }
        self.nodes.extend(visited);
        self.nodes.sort();
        self.nodes.dedup();
        if self.rehearsals < REHEARSALS {
            return;
        }
        if self.nodes.len() > MOST_GATES.min(MOST_BLOAT * self.events / REHEARSALS as usize) {
            *self = Self { rehearsals: REHEARSALS, ..Self::default() };
        } else {
            self.write(graph, places);
        }
    }

    fn write(&mut self, graph: &Graph, places: &mut [u32]) {
        let Self { nodes, gates, taps, hands_over, .. } = self;
        let mut order: Vec<_> =
            nodes[1..].iter().map(|&node| (node, graph.gate(node as usize))).collect();
        let last_gate = order.len().saturating_sub(1);
        interleave(&mut order[..last_gate], places);
        let ordered = std::iter::once(nodes[0]).chain(order.iter().map(|it| it.0));
        ordered.zip(graph.len() as u32..).for_each(|(node, at)| places[node as usize] = at);
        let faulty = |lit: Lit| match places[lit.node()] {
            0 => lit,
            place => Lit::new(place as usize, lit.inverted()),
        };
        let copy = |gate: Gate| Gate::new(gate.is_xor(), gate.inputs().map(faulty));
        gates.clear();
        gates.extend(order.iter().map(|it| copy(it.1)));
        let last = nodes[nodes.len() - 1];
        *hands_over = graph.stem(last as usize) == last as usize;
        let tap = |&node: &u32| Tap {
            node,
            place: places[node as usize],
            is_observed: graph.is_directly_observed(node as usize),
            is_border: !(*hands_over && node == last)
                && graph.fanouts(node as usize).iter().any(|edge| places[edge.node()] == 0),
        };
        taps.clear();
        taps.extend(nodes.iter().map(tap).filter(|tap| tap.is_observed || tap.is_border));
        nodes.iter().for_each(|&node| places[node as usize] = 0);
    }
}
