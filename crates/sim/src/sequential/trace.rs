//! Logic simulation of one circuit under a sequence, good or with faults built in.

use sensitize_netlist::Logic;

use super::circuit::Defect;
use super::grader::Narrow;
use super::lane_simulator::{LaneSimulator, Planes, logic};
use super::program::Program;
use super::schedule::{Form, Schedule};
use super::sequence::Sequence;
use super::window::{Window, side_by_side};
use crate::kernel::lanes::Mask;
use crate::{Patterns, Simd};

/// How many instants are gathered before they are handed on.
const MOST_INSTANTS: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Trace {
    /// By cycle and output. All X in a cycle that measures nothing.
    pub outputs: Patterns,
    /// By source: it is 0 or 1 at the end of some cycle.
    pub is_ever_known: Vec<bool>,
    /// The first cycle in which a loop oscillates, and the sources on it.
    pub oscillation: Option<(usize, Vec<usize>)>,
    /// The first cycle in which drivers surely fight as the outputs are read.
    pub fight: Option<usize>,
}

/// Hears of instants that the steps compute, as rows over the graph's inputs, in no order.
pub type Instants<'a> = Option<&'a mut dyn FnMut(&Patterns)>;

pub fn shown<M: Mask>(
    program: &Program,
    planes: &Planes<M>,
    lane: usize,
) -> impl Iterator<Item = Logic> {
    // A stuck port has a value even where no driver is on.
    program.outputs.iter().map(move |output| match output.map(|lit| planes.at(lit, lane)) {
        [Logic::X, Logic::One] => Logic::Z,
        [value, _] => value,
    })
}

pub fn trace(
    schedule: &Schedule<'_>,
    sequence: &Sequence,
    defects: &[Defect],
    simd: Simd,
) -> Trace {
    match side_by_side(schedule, sequence).filter(|_| defects.is_empty()) {
        Some(frame) => trace_windows(&mut Window::new(&frame, sequence, simd)),
        None => trace_one_by_one(schedule, sequence, defects, simd, None),
    }
}

pub fn trace_windows(window: &mut Window<'_>) -> Trace {
    let (frame, mut trace) = (window.frame, Trace::new(window.frame.schedule));
    for index in 0..window.count() {
        window.load(index);
        trace.outputs.append(&window.outputs());
        let fights = window.values.get(frame.fight)[0] & window.used;
        trace.fight = trace.fight.or(fights.lanes().next().map(|lane| window.cycles.start + lane));
        for (known, &next) in trace.is_ever_known.iter_mut().zip(&frame.next) {
            let [ones, zeros] = window.values.get(next);
            *known |= ((ones | zeros) & window.used).any();
        }
    }
    trace
}

pub fn trace_one_by_one(
    schedule: &Schedule<'_>,
    sequence: &Sequence,
    defects: &[Defect],
    simd: Simd,
    mut instants: Instants<'_>,
) -> Trace {
    let (mut trace, width) = (Trace::new(schedule), schedule.circuit.sources.len());
    let mut machine = LaneSimulator::<Narrow>::new(schedule, simd);
    machine.inject(defects.iter().map(|&defect| (0..Narrow::LANES, defect)));
    let mut seen = Patterns::new(width);
    for index in 0..sequence.len() {
        machine.apply(&sequence.rows, index);
        let mut is_seen = false;
        for &step in schedule.steps(index) {
            let [before, after] = instants
                .as_ref()
                .map_or([false; 2], |_| schedule.program(step, Form::Folded).1.computes);
            if before && !is_seen {
                seen.push(machine.stored().iter().map(|planes| logic(planes, 0)));
            }
            let program = machine.step(step);
            if step.measures {
                trace.outputs.push(shown(program, machine.planes(), 0));
                if program.fight.is_some_and(|fight| machine.planes().at(fight, 0) == Logic::One) {
                    trace.fight.get_or_insert(index);
                }
            }
            is_seen = after;
            if after {
                seen.push(machine.stored().iter().map(|planes| logic(planes, 0)));
            }
        }
        if trace.outputs.len() == index {
            trace.outputs.push(std::iter::repeat(Logic::X));
        }
        for (known, [ones, zeros]) in trace.is_ever_known.iter_mut().zip(machine.stored()) {
            *known |= (*ones | *zeros).has(0);
        }
        if machine.oscillating.has(0) && trace.oscillation.is_none() {
            trace.oscillation = Some((index, machine.oscillators.clone()));
        }
        let is_full = seen.len() >= MOST_INSTANTS || index + 1 == sequence.len();
        if let Some(instants) = instants.as_mut().filter(|_| is_full) {
            instants(&std::mem::replace(&mut seen, Patterns::new(width)));
        }
    }
    trace
}

impl Trace {
    fn new(schedule: &Schedule<'_>) -> Self {
        Self {
            outputs: Patterns::new(schedule.circuit.model.outputs.len()),
            is_ever_known: vec![false; schedule.circuit.sources.len()],
            oscillation: None,
            fight: None,
        }
    }
}

/// Calls `moment` after each step, with the cycle, the step, the state and the outputs.
/// The schedule must watch every step.
pub fn waves<E>(
    schedule: &Schedule<'_>,
    sequence: &Sequence,
    defects: &[Defect],
    simd: Simd,
    mut moment: impl FnMut([usize; 2], &[Logic], &[Logic]) -> Result<(), E>,
) -> Result<(), E> {
    let mut machine = LaneSimulator::<Narrow>::new(schedule, simd);
    machine.inject(defects.iter().map(|&defect| (0..Narrow::LANES, defect)));
    // A step shows the outputs that the step before it left.
    let mut last: Option<([usize; 2], Vec<Logic>)> = None;
    for index in 0..sequence.len() + usize::from(!sequence.is_empty()) {
        machine.apply(&sequence.rows, index.min(sequence.len() - 1));
        let count = if index < sequence.len() { usize::MAX } else { 1 };
        for (number, &step) in schedule.steps(index).iter().enumerate().take(count) {
            let program = machine.step(step);
            let stored = machine.stored().iter().map(|planes| logic(planes, 0)).collect();
            if let Some((when, stored)) = last.replace(([index, number], stored)) {
                moment(when, &stored, &Vec::from_iter(shown(program, machine.planes(), 0)))?;
            }
        }
    }
    Ok(())
}
