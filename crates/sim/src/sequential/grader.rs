//! Parallel-fault simulation of a sequence, as in PROOFS. Lane 0 is the good circuit, and each
//! other lane has a fault.
//!
//! Between runs of cycles a faulty circuit keeps only its differences, so the faults that are left
//! can be packed into full groups again. No lane affects another, so the result does not depend on
//! the grouping.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::circuit::Defect;
use super::lane_simulator::{Difference, LaneSimulator, Planes, State};
use super::program::Program;
use super::schedule::{Form, Schedule};
use super::sequence::Sequence;
use super::single_fault::{Propagator, Readers};
use super::window::Window;
use crate::Simd;
use crate::kernel::lanes::{Lanes, Mask};

pub type Wide = Lanes<8>;
pub type Narrow = Lanes<1>;

const SHORTEST_RUN: usize = 8;
/// How many times as much a gate costs in single-fault propagation as in a parallel-fault group.
const EVENT_COST: usize = 6;

/// A faulty circuit.
#[derive(Clone, Debug)]
pub struct Faulty {
    /// The caller's number for it.
    pub class: u32,
    pub defect: Defect,
    pub difference: Difference,
    /// The first cycle in which a watched output is known to be wrong.
    pub detected: Option<usize>,
    /// The first cycle in which a watched output is X, and is known in the good circuit.
    pub possibly_detected: Option<usize>,
    pub oscillates: bool,
    /// The order in which faults fill groups: by the form of program that they need, and then by
    /// place in the graph.
    order: (Form, usize),
    is_followed: bool,
    /// When to try single-fault propagation again, on a small budget and on a large one.
    waits: [Wait; 2],
}

/// How many times in a row single-fault propagation was too costly for a fault, and the cycle at
/// which to try again.
#[derive(Clone, Copy, Debug, Default)]
struct Wait {
    failures: u32,
    until: usize,
}

#[derive(Clone, Debug)]
pub struct Grader<'s> {
    pub schedule: &'s Schedule<'s>,
    pub simd: Simd,
    pub good: State,
    /// Those not yet detected.
    pub live: Vec<Faulty>,
    /// How many cycles have run.
    pub cycle: usize,
}

/// The lanes in which a watched output contradicts lane 0's, and those in which one is X while lane
/// 0's is not.
#[inline(always)]
pub fn compare<M: Mask>(
    program: &Program,
    planes: &Planes<M>,
    is_watched: impl Fn(usize) -> bool,
) -> [M; 2] {
    let (mut wrong, mut right) = (M::NONE, M::ALL);
    for (output, &[value, _]) in program.outputs.iter().enumerate() {
        let slot = &planes.0[value.node()];
        let (is_one, is_zero) = (slot[0].has(0), slot[1].has(0));
        if (is_one || is_zero) && is_watched(output) {
            wrong = wrong | slot[usize::from(is_one)];
            right = right & slot[usize::from(is_zero)];
        }
    }
    [wrong, !right]
}

impl<'s> Grader<'s> {
    /// From the unknown state.
    pub fn new(
        schedule: &'s Schedule<'s>,
        simd: Simd,
        faults: impl Iterator<Item = (u32, Defect)>,
    ) -> Self {
        let faulty = |(class, defect)| Faulty {
            class,
            defect,
            difference: Difference::default(),
            detected: None,
            possibly_detected: None,
            oscillates: false,
            order: match defect {
                Defect::Line(fault) => (schedule.form_for(defect), fault.line.node()),
                Defect::Bit { .. } => (Form::Folded, usize::MAX),
            },
            is_followed: false,
            waits: Default::default(),
        };
        let mut live: Vec<_> = faults.map(faulty).collect();
        live.sort_by_key(|faulty| faulty.order);
        Self {
            schedule,
            simd,
            good: State::unknown(schedule.circuit.sources.len()),
            live,
            cycle: 0,
        }
    }

    /// The same circuits, to go on under another schedule.
    pub fn under<'t>(self, schedule: &'t Schedule<'t>) -> Grader<'t> {
        let Self { simd, good, mut live, cycle, .. } = self;
        live.iter_mut().for_each(|faulty| faulty.order.0 = schedule.form_for(faulty.defect));
        live.sort_by_key(|faulty| faulty.order);
        Grader { schedule, simd, good, live, cycle }
    }

    /// Applies these rows as the next cycles, and gives the faults that they detect.
    pub fn advance(&mut self, rows: &Sequence, range: Range<usize>) -> Vec<Faulty> {
        let Self { schedule, simd, cycle: first_cycle, .. } = *self;
        let run = Run { schedule, start: &self.good, first_cycle, rows, range: range.clone() };
        let lanes = if simd == Simd::Scalar { Narrow::LANES } else { Wide::LANES };
        let forms = self.live.chunk_by_mut(|a, b| a.order.0 == b.order.0);
        let mut groups: Vec<_> = forms.flat_map(|faults| faults.chunks_mut(lanes - 1)).collect();
        if groups.is_empty() {
            groups.push(&mut []);
        }
        let machines = || (None, None);
        let ends = groups.into_par_iter().enumerate().map_init(
            machines,
            |(wide, narrow), (index, group)| match group.len() < Narrow::LANES {
                true => run.group::<Narrow>(
                    narrow.get_or_insert_with(|| LaneSimulator::new(schedule, simd)),
                    group,
                    index == 0,
                ),
                false => run.group::<Wide>(
                    wide.get_or_insert_with(|| LaneSimulator::new(schedule, simd)),
                    group,
                    index == 0,
                ),
            },
        );
        if let Some(good) = ends.reduce(|| None, Option::or) {
            self.good = good;
        }
        self.cycle += range.len();
        self.live.extract_if(.., |faulty| faulty.detected.is_some()).collect()
    }

    /// The same, split into runs of cycles. The runs get longer as faults drop more slowly.
    pub fn run(&mut self, sequence: &Sequence, range: Range<usize>) -> Vec<Faulty> {
        let (mut detected, mut done) = (Vec::new(), range.start);
        while done < range.end {
            let end = range.end.min(done + (self.cycle / 2).clamp(SHORTEST_RUN, Wide::LANES));
            detected.append(&mut self.advance(sequence, done..end));
            done = end;
        }
        detected
    }

    /// A whole sequence from the unknown state, for as long as faults are left. `progress` hears how
    /// many cycles have run.
    pub(super) fn finish(
        &mut self,
        sequence: &Sequence,
        mut window: Option<Window<'_>>,
        progress: &dyn Fn(usize),
    ) -> Vec<Faulty> {
        let readers = window.as_ref().map(|window| Readers::new(window.frame));
        let mut propagators = Vec::new();
        if let Some((window, readers)) = window.as_ref().zip(readers.as_ref()) {
            propagators.resize_with(rayon::current_num_threads(), || {
                Propagator::new(window.frame, readers)
            });
        }
        let mut detected = Vec::new();
        while self.cycle < sequence.len() && !self.live.is_empty() {
            let first = self.cycle;
            detected.append(&mut match &mut window {
                Some(window) => self.propagate(window, &mut propagators),
                None => self.run(sequence, first..sequence.len().min(first + Wide::LANES)),
            });
            progress(self.cycle);
        }
        detected
    }

    /// Propagates each fault through the next window by itself. Those for which that is too costly
    /// are left to parallel-fault groups.
    fn propagate(
        &mut self,
        window: &mut Window<'_>,
        propagators: &mut [Propagator<'_>],
    ) -> Vec<Faulty> {
        window.load(self.cycle / Wide::LANES);
        let (window, mut followed) = (&*window, Vec::new());
        let (cycle, least) = (self.cycle, window.frame.gates.len() / EVENT_COST);
        for is_last_try in [false, true] {
            // A group costs the same however few faults are left for it.
            let budget = match is_last_try {
                true if self.live.len() > Wide::LANES / 4 => break,
                true => least * Wide::LANES / self.live.len().max(4) / 2,
                false => least,
            };
            let share = (self.live.len() / 64).clamp(1, 32);
            let shares = Mutex::new(self.live.chunks_mut(share));
            propagators.par_iter_mut().for_each(|propagator| {
                let next = || shares.lock().unwrap_or_else(PoisonError::into_inner).next();
                for faulty in std::iter::from_fn(next).flatten() {
                    let wait = &mut faulty.waits[usize::from(is_last_try)];
                    if let (Defect::Line(fault), Form::Folded, true) =
                        (faulty.defect, faulty.order.0, wait.until <= cycle)
                    {
                        let failures = wait.failures;
                        faulty.is_followed = propagator.propagate(window, fault, faulty, budget);
                        let failures = if faulty.is_followed { 0 } else { failures + 1 };
                        let until = cycle
                            + (Wide::LANES << (2 * failures.min(6)))
                                / if is_last_try { 4 } else { 1 };
                        faulty.waits[usize::from(is_last_try)] = Wait { failures, until };
                    }
                }
            });
            followed.extend(self.live.extract_if(.., |it| std::mem::take(&mut it.is_followed)));
        }
        let mut detected: Vec<_> =
            followed.extract_if(.., |faulty| faulty.detected.is_some()).collect();
        if !self.live.is_empty() {
            detected.append(&mut self.run(window.sequence, window.cycles.clone()));
        }
        self.live.append(&mut followed);
        self.live.sort_by_key(|faulty| faulty.order);
        (self.good, self.cycle) = (window.end(), window.cycles.end);
        detected
    }
}

struct Run<'a> {
    schedule: &'a Schedule<'a>,
    start: &'a State,
    first_cycle: usize,
    rows: &'a Sequence,
    range: Range<usize>,
}

impl Run<'_> {
    /// Gives the good circuit's last state if this group `leads`.
    fn group<M: Mask>(
        &self,
        machine: &mut LaneSimulator<'_, M>,
        group: &mut [Faulty],
        leads: bool,
    ) -> Option<State> {
        machine.inject((1..).zip(&*group).map(|(lane, faulty)| (lane..lane + 1, faulty.defect)));
        machine.load(self.start);
        let (mut live, mut never_unknown) = (M::NONE, M::NONE);
        for (lane, faulty) in (1..).zip(&*group) {
            machine.load_difference(lane, &faulty.difference);
            machine.oscillating.set(lane, faulty.oscillates);
            live.set(lane, true);
            never_unknown.set(lane, faulty.possibly_detected.is_none());
        }
        let is_watched = &self.schedule.circuit.is_watched;
        for (cycle, row) in (self.first_cycle..).zip(self.range.clone()) {
            let mut seen = [M::NONE; 2];
            machine.apply(&self.rows.rows, row);
            machine.cycle(
                cycle,
                #[inline(always)]
                |program, planes| {
                    seen = compare(program, planes, |it| {
                        is_watched[it] && self.rows.masked(row / 64, it) >> (row % 64) & 1 == 0
                    })
                },
            );
            let [wrong, possibly_detected] = [seen[0] & live, seen[1] & never_unknown & live];
            if (wrong | possibly_detected).any() {
                possibly_detected
                    .lanes()
                    .for_each(|lane| group[lane - 1].possibly_detected = Some(cycle));
                wrong.lanes().for_each(|lane| group[lane - 1].detected = Some(cycle));
                (live, never_unknown) = (live & !wrong, never_unknown & !possibly_detected);
                if !leads && !live.any() {
                    return None;
                }
            }
        }
        let differences = machine.differences(live).into_iter().enumerate().skip(1);
        for (faulty, (lane, difference)) in group.iter_mut().zip(differences) {
            (faulty.difference, faulty.oscillates) = (difference, machine.oscillating.has(lane));
        }
        leads.then(|| machine.state(0))
    }
}
