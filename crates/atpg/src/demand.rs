//! Costs that steer the search away from the values that would block the faults still waiting, after
//! Remersaro, Rajski, Reddy and Pomeranz. The main function is [`costs`].

use sensitize_sim::{Controllability, Graph, Lit};

use crate::x_path::{Candidate, passage};

/// To block the first waiting fault costs as much as to set this many inputs.
const HARM: f32 = 4.0;
/// The fault this far down the queue counts half. Later ones are easy, and fit in anywhere.
const HALF_WEIGHT_AT: f32 = 10_000.0;
/// The share of the demand for a gate's 1 that each input inherits. With all of it, a search
/// avoids the inputs of deep logic too much.
const INHERITED: f32 = 0.5;
/// Reconvergence multiplies a demand, and a cost must stay finite.
const MOST_DEMAND: f32 = 1e9;

/// Each value costs more, the more of the waiting faults need its opposite rather than itself.
pub fn costs<'c>(graph: &Graph, waiting: impl Iterator<Item = &'c Candidate>) -> Controllability {
    // By literal, the faults that need it. By node, the faults whose effect passes it.
    let (mut demand, mut passing) = (vec![0.0f32; 2 * graph.len()], vec![0.0f32; graph.len()]);
    for (place, candidate) in waiting.enumerate() {
        let weight = HALF_WEIGHT_AT / (HALF_WEIGHT_AT + place as f32);
        candidate.needs.iter().for_each(|lit| demand[lit.index()] += weight);
        passing[candidate.node as usize] += weight;
    }
    for node in 1..graph.len() {
        let fanouts = graph.fanouts(node);
        if passing[node] > 0.0 && !fanouts.is_empty() {
            let share = passing[node] / fanouts.len() as f32;
            for &edge in fanouts {
                passing[edge.node()] += share;
                demand[passage(graph, edge).index()] += share;
            }
        }
    }
    for node in graph.gate_nodes().rev().filter(|&node| !graph.gate(node).is_xor()) {
        let inherited = INHERITED * demand[Lit::new(node, false).index()];
        for input in graph.gate(node).inputs() {
            demand[input.index()] = (demand[input.index()] + inherited).min(MOST_DEMAND);
        }
    }
    Controllability::new(graph, f32::INFINITY, |lit| {
        HARM * (demand[(!lit).index()] - demand[lit.index()]).max(0.0)
    })
}
