//! Test relaxation: cutting a full pattern that detects some faults down to a test cube for them.

use sensitize_netlist::Logic;
use sensitize_sim::graph::GateValue;
use sensitize_sim::{Fault, Graph, Lit, NodeQueue};

use crate::cube::{Cube, Signal, Solution, Tracer, goals};
use crate::search::Search;

/// Both circuits under one pattern. A value is 1, -1, or 0 for X.
pub struct Replay<'g> {
    graph: &'g Graph,
    good: Vec<i8>,
    faulty: Vec<i8>,
    stem: usize,
    in_cone: Vec<bool>,
    cone: Vec<u32>,
    queue: NodeQueue,
    tracer: Option<Tracer>,
}

impl<'g> Replay<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let (good, faulty, cone) = Default::default();
        let (in_cone, queue) = (vec![false; graph.len()], NodeQueue::new(graph.len()));
        Self { graph, good, faulty, stem: 0, in_cone, cone, queue, tracer: None }
    }

    pub fn load(&mut self, inputs: impl IntoIterator<Item = Logic>) {
        let (graph, good) = (self.graph, &mut self.good);
        good.clear();
        good.push(-1);
        let inputs = inputs.into_iter().take(graph.input_count());
        good.extend(inputs.map(|it| it.known().map_or(0, |one| 2 * i8::from(one) - 1)));
        good.resize(graph.len(), 0);
        graph.gate_nodes().for_each(|node| good[node] = graph.gate(node).evaluate(good));
        self.faulty.clone_from(good);
    }

    /// The inputs that `search`'s pattern, which must be part of the loaded one, still lacks to
    /// detect `fault`. None if the loaded pattern does not detect it.
    pub fn cube(&mut self, fault: Fault, search: &Search<'_>) -> Option<Cube> {
        let graph = self.graph;
        self.stem = graph.stem(fault.line.node());
        let end = self.propagate(search);
        let mut tracer = self.tracer.take().unwrap_or_else(|| Tracer::new(graph));
        let solution = Replayed { replay: self, search };
        let cube = end.and_then(|end| {
            let signals = goals(graph, fault).map(Signal::good);
            let signals = signals.chain([Signal::good(end), solution.faulty(!end)]);
            tracer.trace(graph, &search.guide.costs, &solution, signals)
        });
        self.tracer = Some(tracer);
        for node in self.cone.drain(..).map(|node| node as usize) {
            (self.faulty[node], self.in_cone[node]) = (self.good[node], false);
        }
        cube
    }

    /// Flips the stem as far as the first output that shows it, and gives that output's good value.
    fn propagate(&mut self, search: &Search<'_>) -> Option<Lit> {
        let graph = self.graph;
        self.queue.clear();
        self.queue.insert(self.stem);
        while let Some(node) = self.queue.pop() {
            if node == self.stem {
                self.faulty[node] = -self.good[node];
            } else {
                let gate = graph.gate(node);
                let shuts =
                    |lit: Lit| !self.in_cone[lit.node()] && search.value(lit) == Some(false);
                if !gate.is_xor() && gate.inputs().into_iter().any(shuts) {
                    continue;
                }
                self.faulty[node] = gate.evaluate(&self.faulty);
            }
            self.in_cone[node] = true;
            self.cone.push(node as u32);
            let fanouts = graph.fanouts(node);
            if fanouts.is_empty() && self.good[node] * self.faulty[node] < 0 {
                return Some(Lit::new(node, self.good[node] < 0));
            }
            fanouts.iter().for_each(|edge| self.queue.insert(edge.node()));
        }
        None
    }
}

struct Replayed<'a> {
    replay: &'a Replay<'a>,
    search: &'a Search<'a>,
}

impl Solution for Replayed<'_> {
    fn faulty(&self, lit: Lit) -> Signal {
        if lit.node() == self.replay.stem {
            return Signal::good(!lit);
        }
        Signal { lit, is_faulty: self.replay.in_cone[lit.node()] }
    }

    fn is_true(&self, signal: Signal) -> bool {
        let Replay { good, faulty, .. } = self.replay;
        i8::read(if signal.is_faulty { faulty } else { good }, signal.lit) > 0
    }

    fn is_settled(&self, signal: Signal) -> bool {
        !signal.is_faulty && self.search.value(signal.lit) == Some(true)
    }
}
