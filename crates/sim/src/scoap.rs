//! How hard each value is to set and to see, after Goldstein's SCOAP.

use crate::{Graph, Line, Lit};

/// Costs count the inputs that must be set, as if no paths reconverged.
#[derive(Clone, Debug)]
pub struct Scoap {
    /// By literal. Floats, since costs grow exponentially with depth.
    control: Vec<f32>,
    observe: Vec<f32>,
}

impl Scoap {
    /// `unknown` is the cost of setting an unknown source. An infinite cost proves that no pattern
    /// can do the thing.
    pub fn new(graph: &Graph, unknown: f32) -> Self {
        const NEVER: f32 = f32::INFINITY;
        let mut scoap =
            Self { control: vec![1.0; 2 * graph.len()], observe: vec![NEVER; graph.len()] };
        scoap.control[..2].copy_from_slice(&[NEVER, 0.0]);
        for node in graph.input_nodes() {
            if let Some(value) = graph.held_value(node) {
                let held = Lit::new(node, false).is(value);
                (scoap.control[held.index()], scoap.control[(!held).index()]) = (0.0, NEVER);
            }
        }
        graph.unknown_nodes().for_each(|node| scoap.control[2 * node..][..2].fill(unknown));
        for node in graph.gate_nodes() {
            let [a, b] = graph.gate(node).inputs();
            let both = |a, b| sum(scoap.control(a), scoap.control(b));
            let costs = if graph.gate(node).is_xor() {
                [both(a, !b).min(both(!a, b)), both(a, b).min(both(!a, !b))]
            } else {
                [both(a, b), scoap.control(!a).min(scoap.control(!b))]
            };
            scoap.control[2 * node..][..2].copy_from_slice(&costs);
        }
        graph.observed().iter().for_each(|lit| scoap.observe[lit.node()] = 0.0);
        for node in (1..graph.len()).rev() {
            let branches =
                graph.fanouts(node).iter().map(|&edge| scoap.observe(graph, Line::Input(edge)));
            scoap.observe[node] = branches.fold(scoap.observe[node], f32::min);
        }
        scoap
    }

    /// The cost of making `lit` true.
    #[inline(always)]
    pub fn control(&self, lit: Lit) -> f32 {
        self.control[lit.index()]
    }

    /// The cost of carrying a change of the line to something observed.
    #[inline(always)]
    pub fn observe(&self, graph: &Graph, line: Line) -> f32 {
        let onward = self.observe[line.node()];
        let Line::Input(edge) = line else { return onward };
        let side = graph.side_of(edge);
        let is_xor = graph.gate(edge.node()).is_xor();
        sum(
            onward,
            if is_xor { self.control(side).min(self.control(!side)) } else { self.control(side) },
        )
    }
}

/// Stays finite unless a term is infinite, since that is a proof.
#[inline(always)]
fn sum(a: f32, b: f32) -> f32 {
    if a.max(b) == f32::INFINITY { f32::INFINITY } else { (a + b).min(1e37) }
}
