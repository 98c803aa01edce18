//! The check for bus contention and oscillation: it finds the first cycle that has either, at any
//! instant.

use sensitize_netlist::Logic;

use super::grader::Narrow;
use super::lane_simulator::{LaneSimulator, State, logic};
use super::schedule::Schedule;
use crate::graph::GateValue;
use crate::kernel::lanes::Mask;
use crate::{Graph, Lit, Patterns, Simd};

/// The first of `rows` that is unsafe, going by the values that are known, and whether drivers fight in
/// it. They start from `state`.
pub fn first_unsafe(
    schedule: &Schedule<'_>,
    state: &State,
    rows: &Patterns,
    simd: Simd,
) -> Option<(usize, bool)> {
    let (graph, fight) = (&schedule.circuit.model.graph, schedule.circuit.fight);
    let has_loops = !schedule.circuit.model.loops.is_empty();
    if fight == Lit::FALSE && !has_loops {
        return None;
    }
    let (gates, mut values) = (cone(graph, fight), vec![Logic::X; graph.len()]);
    values[0] = Logic::Zero;
    let mut machine = LaneSimulator::<Narrow>::new(schedule, simd);
    machine.load(state);
    (0..rows.len()).find_map(|row| {
        let (mut is_read_fighting, mut fights) = (false, false);
        machine.apply(rows, row);
        machine.cycle_with(
            row,
            |program, planes| {
                is_read_fighting = program.fight.is_some_and(|it| planes.at(it, 0) == Logic::One);
            },
            |stored| {
                let inputs = values[graph.input_nodes()].iter_mut().zip(stored);
                inputs.for_each(|(value, planes)| *value = logic(planes, 0));
                gates.iter().for_each(|&node| values[node] = graph.gate(node).evaluate(&values));
                fights |= Logic::read(&values, fight) == Logic::One;
            },
        );
        fights |= is_read_fighting;
        (fights || machine.oscillating.has(0)).then_some((row, fights))
    })
}

/// The gates that lead to `end`, in order.
fn cone(graph: &Graph, end: Lit) -> Vec<usize> {
    let mut is_in = vec![false; graph.len()];
    is_in[end.node()] = true;
    for node in graph.gate_nodes().rev() {
        if is_in[node] {
            graph.gate(node).inputs().iter().for_each(|input| is_in[input.node()] = true);
        }
    }
    graph.gate_nodes().filter(|&node| is_in[node]).collect()
}
