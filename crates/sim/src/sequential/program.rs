//! Compiled-code simulation: a step's logic as straight-line code over a few reused slots, which
//! stay in the cache.

use super::circuit::SequentialCircuit;
use super::step::{self, Access, Cut, Draft, Move, StepLogic};
use crate::{Fault, Graph, Line, Lit};

/// `to = inputs[0] & inputs[1]`. Literals here are of slots.
#[derive(Clone, Copy, Debug)]
pub struct Op {
    pub inputs: [Lit; 2],
    pub to: u32,
}

/// A place where a fault holds a value: one of an op's inputs, or [`Tap::OUTPUT`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tap {
    pub op: u32,
    pub pin: u8,
    pub stuck: bool,
}

impl Tap {
    pub const OUTPUT: u8 = 2;
}

#[derive(Debug)]
pub struct Program {
    pub ops: Vec<Op>,
    pub slots: usize,
    pub next: Vec<(usize, Lit)>,
    pub cuts: Vec<Cut>,
    /// In order, each `at` an op.
    pub accesses: Vec<Access>,
    /// Each output's value and whether it floats, if the step measures.
    pub outputs: Vec<[Lit; 2]>,
    pub fight: Option<Lit>,
    /// Whether it computes any of the instant before, and of the one after.
    pub computes: [bool; 2],
    /// Each node of the graph and the op of a copy of it, in order. A copy of an XOR has three.
    copies: Vec<(u32, u32)>,
}

/// How many ops are put in order together.
const BLOCK: usize = 128;
const TO_THE_END: u32 = u32::MAX;

impl Program {
    pub fn new(circuit: &SequentialCircuit, wanted: Move) -> Self {
        let mut logic = step::build(circuit, wanted);
        let is_needed = needed(&logic);
        let order = interleaved(&logic, &is_needed);
        let mut slots = vec![0; logic.drafts.len()];
        let mut count = 0;
        let (mut last_uses, mut positions) = (vec![0; slots.len()], vec![0; slots.len()]);
        for (position, &(node, inputs)) in (0..).zip(&order) {
            positions[node] = position;
            inputs.iter().for_each(|lit| last_uses[lit.node()] = position);
        }
        results(&logic).for_each(|lit| last_uses[lit.node()] = TO_THE_END);
        for (node, _) in logic.drafts.iter().enumerate().filter(|it| matches!(it.1, Draft::Given)) {
            (slots[node], last_uses[node], count) = (count, TO_THE_END, count + 1);
        }
        let (mut ops, mut free) = (Vec::with_capacity(order.len()), Vec::new());
        for (position, &(node, inputs)) in (0..).zip(&order) {
            for input in inputs.map(Lit::node) {
                if last_uses[input] == position {
                    last_uses[input] = TO_THE_END;
                    free.push(slots[input]);
                }
            }
            slots[node] = free.pop().unwrap_or(count);
            count = count.max(slots[node] + 1);
            let inputs = inputs.map(|lit| Lit::new(slots[lit.node()], lit.inverted()));
            ops.push(Op { inputs, to: slots[node] as u32 });
        }

        let slot = |lit: Lit| Lit::new(slots[lit.node()], lit.inverted());
        logic.copies.retain(|&(_, draft, _)| is_needed[draft as usize]);
        let computes = [false, true].map(|is_after| logic.copies.iter().any(|it| it.2 == is_after));
        let graph = &circuit.model.graph;
        let mut copies = Vec::with_capacity(logic.copies.len());
        logic.copies.sort_unstable();
        for &(node, first, _) in &logic.copies {
            let parts = if is_xor(graph, node as usize) { 3 } else { 1 };
            copies.extend(positions[first as usize..][..parts].iter().map(|&op| (node, op)));
        }
        for access in &mut logic.accesses {
            access.at = order.partition_point(|it| it.0 < access.at);
            access.ports.iter_mut().for_each(|port| *port = port.map(slot));
            access.words.iter_mut().flatten().for_each(|bit| *bit = slot(*bit));
        }
        let cut = |cut: &Cut| Cut { guess: slot(cut.guess), value: slot(cut.value), ..*cut };
        Self {
            ops,
            slots: count,
            next: logic.next.iter().map(|&(source, value)| (source, slot(value))).collect(),
            cuts: logic.cuts.iter().map(cut).collect(),
            accesses: logic.accesses,
            outputs: logic.outputs.iter().map(|output| output.map(slot)).collect(),
            fight: logic.fight.map(slot),
            computes,
            copies,
        }
    }

    /// Where a fault acts in this step.
    pub fn taps(&self, graph: &Graph, fault: Fault, mut found: impl FnMut(Tap)) {
        let (node, stuck) = (fault.line.node(), fault.stuck);
        let first = self.copies.partition_point(|copy| (copy.0 as usize) < node);
        let copies = self.copies[first..].iter().take_while(|copy| copy.0 as usize == node);
        for (&(_, op), part) in copies.zip([0, 1, 2].into_iter().cycle()) {
            let pin =
                if let Line::Input(edge) = fault.line { edge.input() as u8 } else { Tap::OUTPUT };
            match (is_xor(graph, node), pin == Tap::OUTPUT) {
                (false, _) => found(Tap { op, pin, stuck }),
                (true, true) if part == 2 => found(Tap { op, pin, stuck: !stuck }),
                // An XOR is made of two ANDs, and each reads one of its inputs inverted.
                (true, false) if part < 2 => found(Tap { op, pin, stuck: stuck ^ (part != pin) }),
                (true, _) => {}
            }
        }
    }
}

fn is_xor(graph: &Graph, node: usize) -> bool {
    graph.is_gate(node) && graph.gate(node).is_xor()
}

/// What is read once the ops have run.
fn results(logic: &StepLogic) -> impl Iterator<Item = Lit> {
    let pins = logic.accesses.iter().flat_map(|it| &it.ports).flat_map(|port| port.lits());
    (logic.next.iter().map(|it| it.1))
        .chain(logic.cuts.iter().map(|cut| cut.value))
        .chain(logic.outputs.iter().flatten().copied())
        .chain(logic.fight)
        .chain(pins)
}

fn needed(logic: &StepLogic) -> Vec<bool> {
    let mut is_needed = vec![false; logic.drafts.len()];
    results(logic).for_each(|lit| is_needed[lit.node()] = true);
    for (node, draft) in logic.drafts.iter().enumerate().rev() {
        if let (Draft::And(inputs), true) = (draft, is_needed[node]) {
            inputs.iter().for_each(|lit| is_needed[lit.node()] = true);
        }
    }
    is_needed
}

/// The gates in the order in which to run them. Each block goes level by level, so that a gate does
/// not wait for the store of the one just before it. No gate moves across the read of a RAM.
fn interleaved(logic: &StepLogic, is_needed: &[bool]) -> Vec<(usize, [Lit; 2])> {
    let gates = logic.drafts.iter().enumerate().filter_map(|(node, draft)| match *draft {
        Draft::And(inputs) if is_needed[node] => Some((node, inputs)),
        _ => None,
    });
    let (mut order, mut levels) = (Vec::from_iter(gates), vec![0u8; is_needed.len()]);
    let reads_before = |node: usize| logic.accesses.partition_point(|access| access.at <= node);
    for between in order.chunk_by_mut(|a, b| reads_before(a.0) == reads_before(b.0)) {
        for block in between.chunks_mut(BLOCK) {
            for &(node, [a, b]) in &*block {
                levels[node] = 1 + levels[a.node()].max(levels[b.node()]);
            }
            block.sort_by_key(|gate| levels[gate.0]);
            block.iter().for_each(|gate| levels[gate.0] = 0);
        }
    }
    order
}
