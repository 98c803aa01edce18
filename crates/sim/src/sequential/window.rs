//! Parallel-pattern simulation of a sequence: consecutive cycles side by side in lanes (Gouders and
//! Kaibel's PARIS).
//!
//! Each lane starts where the lane before it ended in the last sweep, until nothing changes. That
//! takes as many sweeps as the circuit remembers cycles, so it pays for what is soon forgotten.

use std::ops::Range;

use sensitize_netlist::Logic;

use super::frame::Frame;
use super::grader::{Narrow, Wide};
use super::lane_simulator::{LaneSimulator, Planes, State, splat};
use super::schedule::{Form, Schedule};
use super::sequence::Sequence;
use crate::kernel::lanes::Mask;
use crate::{Lit, Patterns, Simd};

/// Past this many sweeps the good circuit is quicker run cycle by cycle.
const MOST_SWEEPS: usize = 96;
/// A node takes 128 bytes in each thread, and a source as much in each window.
const MOST_NODES: usize = 1 << 21;
const MOST_STATES: usize = 1 << 23;

pub type Value = [Wide; 2];

#[inline(always)]
pub fn differing(a: &Value, b: &Value) -> Wide {
    (a[0] ^ b[0]) | (a[1] ^ b[1])
}

/// Each lane takes the one before it, and the first takes `first`.
#[inline(always)]
pub fn delayed(value: &Value, first: Logic) -> Value {
    #[inline(always)]
    fn delay(plane: &Wide, first: bool) -> Wide {
        let mut before = [u64::from(first) << 63; Wide::LANES / 64];
        before[1..].copy_from_slice(&plane.0[..Wide::LANES / 64 - 1]);
        Wide::from_fn(|word| plane.0[word] << 1 | before[word] >> 63)
    }
    [delay(&value[0], first == Logic::One), delay(&value[1], first == Logic::Zero)]
}

/// The frame of a sequence that is long and regular enough for windows.
pub fn side_by_side<'s>(schedule: &'s Schedule<'s>, sequence: &Sequence) -> Option<Frame<'s>> {
    let fits = schedule.is_uniform()
        && sequence.len() >= Wide::LANES / 2
        && sequence.cycles[0].measures
        && schedule.circuit.model.graph.len() <= MOST_NODES
        && sequence.len() / Wide::LANES * schedule.circuit.sources.len() <= MOST_STATES;
    fits.then(|| Frame::new(schedule, Form::Folded)).filter(|frame| frame.is_exact)
}

/// The good circuit's value on every node of a frame, for one run of a sequence's cycles.
pub struct Window<'f> {
    pub frame: &'f Frame<'f>,
    pub sequence: &'f Sequence,
    pub simd: Simd,
    pub values: Planes<Wide>,
    pub cycles: Range<usize>,
    /// The lanes that have a cycle.
    pub used: Wide,
    /// For each window so far, the state in each lane.
    states: Vec<Vec<Value>>,
    /// The state depends on so many earlier cycles that sweeping does not pay.
    is_slow: bool,
}

impl<'f> Window<'f> {
    pub fn new(frame: &'f Frame<'f>, sequence: &'f Sequence, simd: Simd) -> Self {
        let mut values = Planes(vec![splat(Logic::X); frame.len()]);
        values.0[0] = splat(Logic::Zero);
        let (cycles, used) = (0..0, Wide::NONE);
        Self { frame, sequence, simd, values, cycles, used, states: Vec::new(), is_slow: false }
    }

    pub fn count(&self) -> usize {
        self.sequence.len().div_ceil(Wide::LANES)
    }

    /// The state after the last cycle.
    pub fn end(&self) -> State {
        let mut state = State::unknown(self.frame.next.len());
        if let Some(last) = self.cycles.len().checked_sub(1) {
            state.bits = self.frame.next.iter().map(|&next| self.values.at(next, last)).collect();
        }
        state
    }

    /// Moves to a window that it has been at before, or else to the next.
    pub fn load(&mut self, index: usize) {
        let (rows, first, start) = (&self.sequence.rows, index * Wide::LANES, self.end());
        self.cycles = first..rows.len().min(first + Wide::LANES);
        let count = self.cycles.len();
        self.used =
            Wide::from_fn(|word| !u64::MAX.unbounded_shl(count.saturating_sub(64 * word) as u32));
        for input in 0..rows.width() {
            let plane =
                |plane: usize| Wide::from_fn(|word| rows.word(first / 64 + word, input)[plane]);
            self.values.0[self.frame.row_node(input)] =
                [plane(0) & !plane(1), !plane(0) & !plane(1)];
        }
        let state = Frame::state_node(0)..Frame::state_node(start.bits.len());
        if let Some(known) = self.states.get(index) {
            self.values.0[state].copy_from_slice(known);
            return self.sweep();
        }
        self.values.0[state.clone()]
            .iter_mut()
            .zip(&start.bits)
            .for_each(|(to, &it)| *to = splat(it));
        self.is_slow = self.is_slow || (0..MOST_SWEEPS).all(|_| self.pass_on(&start));
        if self.is_slow {
            let mut machine = LaneSimulator::<Narrow>::new(self.frame.schedule, self.simd);
            machine.load(&start);
            for (lane, cycle) in self.cycles.clone().enumerate() {
                for (to, from) in self.values.0[state.clone()].iter_mut().zip(machine.stored()) {
                    (0..2).for_each(|plane| to[plane].set(lane, from[plane].has(0)));
                }
                machine.apply(rows, cycle);
                machine.cycle(cycle, |_, _| {});
            }
            self.sweep();
        }
        self.states.push(self.values.0[state].to_vec());
    }

    fn sweep(&mut self) {
        let Self { frame, values, .. } = self;
        self.simd.run(
            #[inline(always)]
            || {
                for (node, &[a, b]) in (frame.first_gate..).zip(&frame.gates) {
                    let (a, b) = (values.get(a), values.get(b));
                    values.0[node] = [a[0] & b[0], a[1] | b[1]];
                }
            },
        );
    }

    /// Sweeps, and says whether any lane's start has changed.
    fn pass_on(&mut self, start: &State) -> bool {
        self.sweep();
        let Self { frame, values, used, .. } = self;
        self.simd.run(
            #[inline(always)]
            || {
                let mut is_changed = false;
                for (source, (&next, &first)) in frame.next.iter().zip(&start.bits).enumerate() {
                    let new = delayed(&values.get(next), first);
                    let old = &mut values.0[Frame::state_node(source)];
                    if (differing(&new, old) & *used).any() {
                        (*old, is_changed) = (new, true);
                    }
                }
                is_changed
            },
        )
    }

    /// By output, the lanes in which the tester compares it.
    pub fn compared(&self) -> Vec<Wide> {
        let watched = self.frame.schedule.circuit.is_watched.iter().enumerate();
        let lanes = watched.map(|(output, &is_watched)| {
            let masked =
                Wide::from_fn(|word| self.sequence.masked(self.cycles.start / 64 + word, output));
            self.used & !masked & Wide::splat(is_watched)
        });
        lanes.collect()
    }

    /// A row for each cycle.
    pub fn outputs(&self) -> Patterns {
        let (outputs, mut words) = (&self.frame.outputs, Vec::new());
        for index in 0..self.cycles.len().div_ceil(64) {
            let word = |lit: Lit| self.values.0[lit.node()][usize::from(lit.inverted())].0[index];
            words.extend(
                outputs
                    .iter()
                    .map(|&[it, floating]| [word(it) | word(floating), !(word(it) | word(!it))]),
            );
        }
        Patterns::from_words(outputs.len(), self.cycles.len(), words)
    }
}
