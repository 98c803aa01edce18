//! A time frame: a whole cycle as one graph of AND gates, from the state before it to the state after.

use super::program::Tap;
use super::schedule::{Form, Schedule};
use super::step::{FIRST_STATE, UNKNOWN, first_applied};
use crate::{Fault, Lit};

/// Its nodes are 0, X, the state, the row, and then the gates in topological order.
#[derive(Debug)]
pub struct Frame<'s> {
    pub schedule: &'s Schedule<'s>,
    form: Form,
    pub first_gate: usize,
    pub gates: Vec<[Lit; 2]>,
    /// By source.
    pub next: Vec<Lit>,
    /// Each output's value and whether it floats.
    pub outputs: Vec<[Lit; 2]>,
    pub fight: Lit,
    /// Whether the frame does just what the steps do. It does not where there are RAMs or loops,
    /// which it takes to give X.
    pub is_exact: bool,
}

impl<'s> Frame<'s> {
    /// The schedule's last cycle.
    pub fn new(schedule: &'s Schedule<'s>, form: Form) -> Self {
        let circuit = schedule.circuit;
        let first_gate = first_applied(circuit) + circuit.applied;
        let unknown = Lit::new(UNKNOWN, false);
        let mut slots: Vec<_> = (0..first_gate).map(|node| Lit::new(node, false)).collect();
        let (mut gates, mut outputs, mut fight) = (Vec::new(), Vec::new(), Lit::FALSE);
        let mut is_exact = true;
        for &step in schedule.steps(usize::MAX) {
            let program = schedule.program(step, form).1;
            is_exact &= program.cuts.is_empty() && program.accesses.is_empty();
            slots.truncate(first_gate);
            slots.resize(program.slots, unknown);
            for (number, clock) in circuit.clocks.iter().enumerate() {
                let level = step.levels.of(number).known();
                let slot = first_applied(circuit) + clock.input;
                slots[slot] = match step.chosen >> number & 1 {
                    1 => Lit::new(slot, false),
                    _ => level.map_or(unknown, Lit::from),
                };
            }
            let read = |slots: &[Lit], lit: Lit| slots[lit.node()] ^ lit.inverted();
            for op in &program.ops {
                gates.push(op.inputs.map(|lit| read(&slots, lit)));
                slots[op.to as usize] = Lit::new(first_gate + gates.len() - 1, false);
            }
            if step.measures {
                outputs.extend(program.outputs.iter().map(|it| it.map(|lit| read(&slots, lit))));
                fight = program.fight.map_or(fight, |lit| read(&slots, lit));
            }
            for &(source, value) in &program.next {
                slots[FIRST_STATE + source] = read(&slots, value);
            }
        }
        let next = slots[FIRST_STATE..first_applied(circuit)].to_vec();
        Self { schedule, form, first_gate, gates, next, outputs, fight, is_exact }
    }

    /// The number of nodes, never zero.
    #[inline(always)]
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.first_gate + self.gates.len()
    }

    #[inline(always)]
    pub fn state_node(source: usize) -> usize {
        FIRST_STATE + source
    }

    pub fn row_node(&self, input: usize) -> usize {
        first_applied(self.schedule.circuit) + input
    }

    /// Where a fault acts, in order, with a node in place of each op.
    pub fn taps(&self, fault: Fault) -> Vec<Tap> {
        let (mut taps, mut first) = (Vec::new(), self.first_gate as u32);
        for &step in self.schedule.steps(usize::MAX) {
            let program = self.schedule.program(step, self.form).1;
            let graph = &self.schedule.circuit.model.graph;
            program.taps(graph, fault, |tap| taps.push(Tap { op: first + tap.op, ..tap }));
            first += program.ops.len() as u32;
        }
        taps.sort_unstable();
        taps
    }
}
