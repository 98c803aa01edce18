//! How likely a random pattern is to detect each fault, by Brglez's COP. It takes no heed of
//! reconvergence, so it only ranks the faults.

use sensitize_sim::graph::Edge;
use sensitize_sim::{Fault, Graph, Line, Lit};

pub struct Cop<'g> {
    graph: &'g Graph,
    /// By literal. Neither of an unknown source's is ever true.
    truth: Vec<f64>,
    /// By node, that a change of it is seen.
    observed: Vec<f64>,
}

impl<'g> Cop<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let mut truth = vec![0.0; 2 * graph.len()];
        truth[Lit::TRUE.index()] = 1.0;
        for node in graph.input_nodes() {
            let one = graph.held_value(node).map_or(0.5, f64::from);
            truth[2 * node..][..2].copy_from_slice(&[one, 1.0 - one]);
        }
        for node in graph.gate_nodes() {
            let [a, b] = graph.gate(node).inputs();
            let both = |a: Lit, b: Lit| truth[a.index()] * truth[b.index()];
            let chances = match graph.gate(node).is_xor() {
                true => [both(a, !b) + both(!a, b), both(a, b) + both(!a, !b)],
                false => [both(a, b), either(truth[(!a).index()], truth[(!b).index()])],
            };
            truth[2 * node..][..2].copy_from_slice(&chances);
        }
        let mut cop = Self { graph, truth, observed: vec![0.0; graph.len()] };
        graph.observed().iter().for_each(|end| cop.observed[end.node()] = 1.0);
        for node in (1..graph.len()).rev() {
            let branches = graph.fanouts(node).iter().map(|&edge| cop.by_way_of(edge));
            cop.observed[node] = branches.fold(cop.observed[node], either);
        }
        cop
    }

    fn by_way_of(&self, edge: Edge) -> f64 {
        let side = self.graph.side_of(edge);
        let is_xor = self.graph.gate(edge.node()).is_xor();
        let low = if is_xor { self.truth[(!side).index()] } else { 0.0 };
        self.observed[edge.node()] * (self.truth[side.index()] + low)
    }

    pub fn detection(&self, fault: Fault) -> f64 {
        let seen = match fault.line {
            Line::Output(node) => self.observed[node as usize],
            Line::Input(edge) => self.by_way_of(edge),
        };
        self.truth[self.graph.excitation(fault).index()]
            * self.truth[fault.condition.index()]
            * seen
    }
}

fn either(a: f64, b: f64) -> f64 {
    a + b - a * b
}
