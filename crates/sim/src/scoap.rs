//! How hard each value is to set and to see, after Goldstein's SCOAP.

use std::ops::Deref;
use std::sync::Arc;

use crate::{Graph, Line, Lit};

const NEVER: f32 = f32::INFINITY;

/// The cost of each literal. Floats, since costs grow exponentially with depth.
#[derive(Clone, Debug)]
pub struct Controllability(Arc<[f32]>);

impl Controllability {
    /// `unknown` is the cost of setting an unknown source. An infinite cost proves that no pattern
    /// can do the thing. Each literal costs its finite `penalty` more than its causes.
    pub fn new(graph: &Graph, unknown: f32, penalty: impl Fn(Lit) -> f32) -> Self {
        let mut control = vec![unknown; 2 * graph.len()];
        control[..2].copy_from_slice(&[NEVER, 0.0]);
        for node in graph.input_nodes() {
            for value in [false, true] {
                let lit = Lit::new(node, false).is(value);
                control[lit.index()] = match graph.held_value(node) {
                    Some(held) if held == value => 0.0,
                    Some(_) => NEVER,
                    None => 1.0 + penalty(lit),
                };
            }
        }
        for node in graph.gate_nodes() {
            let [a, b] = graph.gate(node).inputs();
            let both = |a: Lit, b: Lit| sum(control[a.index()], control[b.index()]);
            let [one, zero] = if graph.gate(node).is_xor() {
                [both(a, !b).min(both(!a, b)), both(a, b).min(both(!a, !b))]
            } else {
                [both(a, b), control[(!a).index()].min(control[(!b).index()])]
            };
            control[2 * node] = one + penalty(Lit::new(node, false));
            control[2 * node + 1] = zero + penalty(Lit::new(node, true));
        }
        Self(control.into())
    }

    /// The cost of making `lit` true.
    #[inline(always)]
    pub fn control(&self, lit: Lit) -> f32 {
        self.0[lit.index()]
    }
}

/// Costs count the inputs that must be set, as if no paths reconverged.
#[derive(Clone, Debug)]
pub struct Scoap {
    control: Controllability,
    observe: Vec<f32>,
}

impl Deref for Scoap {
    type Target = Controllability;
    #[inline(always)]
    fn deref(&self) -> &Controllability {
        &self.control
    }
}

impl Scoap {
    /// `unknown` is as for [`Controllability::new`].
    pub fn new(graph: &Graph, unknown: f32) -> Self {
        let control = Controllability::new(graph, unknown, |_| 0.0);
        let mut scoap = Self { control, observe: vec![NEVER; graph.len()] };
        graph.observed().iter().for_each(|lit| scoap.observe[lit.node()] = 0.0);
        for node in (1..graph.len()).rev() {
            let branches =
                graph.fanouts(node).iter().map(|&edge| scoap.observe(graph, Line::Input(edge)));
            scoap.observe[node] = branches.fold(scoap.observe[node], f32::min);
        }
        scoap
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
