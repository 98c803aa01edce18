//! Single-fault propagation: event-driven simulation of one fault through a window of cycles, only
//! as far as it changes anything.

use sensitize_netlist::Logic;

use super::frame::Frame;
use super::grader::{Faulty, Wide};
use super::lane_simulator::{Planes, logic, splat};
use super::program::Tap;
use super::window::{Value, Window, delayed, differing};
use crate::kernel::lanes::Mask;
use crate::{Fault, NodeQueue};

/// What reads each node of a frame: gates, the state that it is the next value of, and outputs,
/// which are numbered after the nodes.
pub struct Readers {
    starts: Vec<u32>,
    nodes: Vec<u32>,
}

impl Readers {
    pub fn new(frame: &Frame<'_>) -> Self {
        let gates =
            (frame.first_gate..).zip(&frame.gates).flat_map(|(node, it)| it.map(|lit| (lit, node)));
        let states =
            frame.next.iter().enumerate().map(|(source, &next)| (next, Frame::state_node(source)));
        let outputs =
            (frame.len()..).zip(&frame.outputs).map(|(number, output)| (output[0], number));
        let edges = gates.chain(states).chain(outputs).filter(|it| it.0.node() != 0);
        let mut edges: Vec<_> =
            edges.map(|(lit, reader)| (lit.node() as u32, reader as u32)).collect();
        edges.sort_unstable();
        let mut starts = vec![0; frame.len() + 1];
        edges.iter().for_each(|edge| starts[edge.0 as usize + 1] += 1);
        (0..frame.len()).for_each(|node| starts[node + 1] += starts[node]);
        Self { starts, nodes: edges.into_iter().map(|edge| edge.1).collect() }
    }

    #[inline(always)]
    fn of(&self, node: usize) -> &[u32] {
        &self.nodes[self.starts[node] as usize..self.starts[node + 1] as usize]
    }
}

pub struct Propagator<'r> {
    readers: &'r Readers,
    /// The faulty circuit's values. Between two faults they equal the good circuit's.
    values: Planes<Wide>,
    /// The first cycle of the window that those values belong to.
    first: Option<usize>,
    compared: Vec<Wide>,
    /// The nodes that the fault has changed, and a mark on each.
    changed: Vec<u32>,
    is_changed: Vec<bool>,
    /// Gates and outputs.
    waiting: NodeQueue,
    /// The states to compute in the next sweep, and the outputs that the fault has reached.
    later: Vec<u32>,
    outputs: Vec<usize>,
    /// By source, the faulty circuit's value at the start, where that differs.
    starts: Vec<Option<Logic>>,
}

impl<'r> Propagator<'r> {
    pub fn new(frame: &Frame<'_>, readers: &'r Readers) -> Self {
        Self {
            readers,
            values: Planes(Vec::new()),
            first: None,
            compared: Vec::new(),
            changed: Vec::new(),
            is_changed: vec![false; frame.len()],
            waiting: NodeQueue::new(frame.len() + frame.outputs.len()),
            later: Vec::new(),
            outputs: Vec::new(),
            starts: vec![None; frame.next.len()],
        }
    }

    /// Takes a faulty circuit to the window's end, unless that costs more than `budget` gates.
    pub fn propagate(
        &mut self,
        window: &Window<'_>,
        fault: Fault,
        faulty: &mut Faulty,
        budget: usize,
    ) -> bool {
        if self.first.replace(window.cycles.start) != Some(window.cycles.start) {
            self.values.0.clone_from(&window.values.0);
            self.compared = window.compared();
        }
        let taps = window.frame.taps(fault);
        taps.iter().for_each(|tap| self.waiting.insert(tap.op as usize));
        for &(source, value) in &faulty.difference.bits {
            // Start from the guess that a bit which the fault has left at X stays X.
            let node = Frame::state_node(source as usize);
            let guess = if value == Logic::X {
                splat(value)
            } else {
                delayed(&self.values.get(window.frame.next[source as usize]), value)
            };
            self.starts[source as usize] = Some(value);
            self.change(node, &guess);
            self.later.push(node as u32);
        }
        window.simd.run(
            #[inline(always)]
            || {
                let seen = self.settle(window, &taps, budget);
                faulty
                    .difference
                    .bits
                    .iter()
                    .for_each(|&(source, _)| self.starts[source as usize] = None);
                if let Some(seen) = seen {
                    self.record(window, faulty, seen);
                }
                for node in self.changed.drain(..).map(|node| node as usize) {
                    (self.values.0[node], self.is_changed[node]) = (window.values.0[node], false);
                }
                self.waiting.clear();
                self.later.clear();
                self.outputs.clear();
                seen.is_some()
            },
        )
    }

    #[inline(always)]
    fn change(&mut self, node: usize, value: &Value) {
        self.values.0[node] = *value;
        if !std::mem::replace(&mut self.is_changed[node], true) {
            self.changed.push(node as u32);
        }
        for &reader in self.readers.of(node) {
            match reader as usize {
                state if state < Frame::state_node(self.starts.len()) => self.later.push(reader),
                other => self.waiting.insert(other),
            }
        }
    }

    /// The lanes that detect the fault, and those that possibly detect it. Both are exact up to the
    /// first detection.
    #[inline(always)]
    fn settle(
        &mut self,
        window: &Window<'_>,
        taps: &[Tap],
        mut budget: usize,
    ) -> Option<[Wide; 2]> {
        let frame = window.frame;
        let mut states = Vec::new();
        loop {
            while let Some(node) = self.waiting.pop() {
                let Some(&[a, b]) = frame.gates.get(node - frame.first_gate) else {
                    let output = node - frame.first_gate - frame.gates.len();
                    self.outputs.extend((!self.outputs.contains(&output)).then_some(output));
                    continue;
                };
                budget = budget.checked_sub(1)?;
                if taps.iter().any(|tap| tap.op as usize == node) {
                    let new = tapped(taps, node, [self.values.get(a), self.values.get(b)]);
                    if differing(&new, &self.values.0[node]).any() {
                        self.change(node, &new);
                    }
                    continue;
                }
                let (a, b) = (self.values.get(a), self.values.get(b));
                let new = [a[0] & b[0], a[1] | b[1]];
                if differing(&new, &self.values.0[node]).any() {
                    self.change(node, &new);
                }
            }
            let [mut wrong, mut possibly_detected] = [Wide::NONE; 2];
            for &output in &self.outputs {
                let (lit, compared) = (frame.outputs[output][0], self.compared[output]);
                let (good, bad) = (window.values.get(lit), self.values.get(lit));
                wrong = wrong | (good[0] & bad[1] | good[1] & bad[0]) & compared;
                possibly_detected =
                    possibly_detected | (good[0] | good[1]) & !(bad[0] | bad[1]) & compared;
            }
            let mut unsettled = Wide::NONE;
            std::mem::swap(&mut states, &mut self.later);
            for node in states.drain(..).map(|node| node as usize) {
                budget = budget.checked_sub(1)?;
                let source = node - Frame::state_node(0);
                let first = self.starts[source].unwrap_or_else(|| logic(&window.values.0[node], 0));
                let new = delayed(&self.values.get(frame.next[source]), first);
                let lanes = differing(&new, &self.values.0[node]) & window.used;
                if lanes.any() {
                    unsettled = unsettled | lanes;
                    self.change(node, &new);
                }
            }
            if !unsettled.any() || wrong.any() && wrong.lanes().next() < unsettled.lanes().next() {
                return Some([wrong, possibly_detected]);
            }
        }
    }

    #[inline(always)]
    fn record(
        &self,
        window: &Window<'_>,
        faulty: &mut Faulty,
        [wrong, possibly_detected]: [Wide; 2],
    ) {
        let first = |lanes: Wide| lanes.lanes().next().map(|lane| window.cycles.start + lane);
        (faulty.detected, faulty.possibly_detected) =
            (first(wrong), faulty.possibly_detected.or(first(possibly_detected)));
        faulty.difference.bits.clear();
        let (frame, last) = (window.frame, window.cycles.len() - 1);
        for &reader in self.changed.iter().flat_map(|&node| self.readers.of(node as usize)) {
            let source = reader as usize - Frame::state_node(0);
            if let Some(&next) = frame.next.get(source)
                && self.values.at(next, last) != window.values.at(next, last)
            {
                faulty.difference.bits.push((source as u32, self.values.at(next, last)));
            }
        }
    }
}

#[inline(never)]
fn tapped(taps: &[Tap], node: usize, mut inputs: [Value; 2]) -> Value {
    for tap in taps.iter().filter(|tap| tap.op as usize == node) {
        match inputs.get_mut(usize::from(tap.pin)) {
            Some(input) => *input = splat(tap.stuck.into()),
            None => return splat(tap.stuck.into()),
        }
    }
    let [a, b] = inputs;
    [a[0] & b[0], a[1] | b[1]]
}
