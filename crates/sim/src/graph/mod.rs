//! The form that the engines run: two-input AND and XOR gates in topological order.
//!
//! Node 0 is the constant 0. The inputs follow, then the unknown sources, then the gates. A [`Lit`]
//! is twice a node, plus one if inverted, so inverters and nearly all buffers cost nothing.

mod builder;
mod collapse;
mod evaluate;
mod rails;

use std::collections::VecDeque;
use std::ops::{BitXor, Not, Range};

use sensitize_netlist::Logic;

pub(crate) use builder::Lits;
pub use builder::{Builder, Built, Placement};
pub use collapse::Equivalence;
pub use evaluate::GateValue;
pub(crate) use rails::{Ancestry, Rails};

/// A node's value or its complement.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
pub struct Lit(u32);

impl Lit {
    pub const FALSE: Self = Self(0);
    pub const TRUE: Self = Self(1);

    #[inline(always)]
    pub fn new(node: usize, inverted: bool) -> Self {
        Self((node as u32) << 1 | u32::from(inverted))
    }

    #[inline(always)]
    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline(always)]
    pub fn inverted(self) -> bool {
        self.0 & 1 == 1
    }

    /// For tables with an entry for each literal.
    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// The literal that is true when this one has `value`.
    #[inline(always)]
    pub fn is(self, value: bool) -> Self {
        self ^ !value
    }
}

impl From<bool> for Lit {
    fn from(value: bool) -> Self {
        Self(value.into())
    }
}

impl Not for Lit {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

impl BitXor<bool> for Lit {
    type Output = Self;
    #[inline(always)]
    fn bitxor(self, invert: bool) -> Self {
        Self(self.0 ^ u32::from(invert))
    }
}

/// AND or XOR of two literals, in eight bytes. A buffer is an AND whose second input is true.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Gate([u32; 2]);

impl Gate {
    const XOR: u32 = 1 << 31;

    #[inline(always)]
    pub fn new(is_xor: bool, [a, b]: [Lit; 2]) -> Self {
        Self([a.0 | if is_xor { Self::XOR } else { 0 }, b.0])
    }

    #[inline(always)]
    pub fn is_xor(self) -> bool {
        self.0[0] & Self::XOR != 0
    }

    #[inline(always)]
    pub fn inputs(self) -> [Lit; 2] {
        [Lit(self.0[0] & !Self::XOR), Lit(self.0[1])]
    }
}

/// One input of one gate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge(u32);

impl Edge {
    pub fn new(node: usize, input: usize) -> Self {
        Self((node << 1 | input) as u32)
    }

    #[inline(always)]
    pub fn node(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline(always)]
    pub fn input(self) -> usize {
        (self.0 & 1) as usize
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A place that a fault can change.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Line {
    /// A node, for all its readers.
    Output(u32),
    /// What one gate reads, after any inversion.
    Input(Edge),
}

impl Line {
    /// The first node whose value the line decides.
    pub fn node(self) -> usize {
        match self {
            Self::Output(node) => node as usize,
            Self::Input(edge) => edge.node(),
        }
    }
}

/// A line that takes the value `stuck` whenever `condition` holds in the fault-free circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fault {
    pub line: Line,
    pub stuck: bool,
    pub condition: Lit,
}

impl Fault {
    pub fn stuck_at(line: Line, stuck: bool) -> Self {
        Self { line, stuck, condition: Lit::TRUE }
    }
}

/// A combinational circuit, and the rules for testing it.
#[derive(Clone, Debug, Hash)]
pub struct Graph {
    gates: Vec<Gate>,
    first_gate: usize,
    first_condition: usize,
    /// What a test measures. No gate that leads to one of these reads another.
    observed: Vec<Lit>,
    /// What matters to the chip although a test cannot measure it, such as a macro's inputs.
    hidden: Vec<Lit>,
    /// The ends of logic that leads nowhere.
    dangling: Vec<Lit>,
    /// Tells a buffer from a real AND with a tied input, whose faults collapse differently.
    is_buffer: Vec<bool>,
    /// For each input, the value that generated patterns must give it.
    pub held: Vec<Option<bool>>,
    /// What generated patterns must make true, such as that no two drivers fight.
    pub constraints: Vec<Lit>,
    fanout_starts: Vec<u32>,
    fanouts: Vec<Edge>,
    stems: Vec<u32>,
    directly_observed: Vec<bool>,
}

impl Graph {
    const UNOBSERVED: u32 = u32::MAX;

    /// Fills in the fanouts and stems.
    fn connected(mut self) -> Self {
        let mut reaches = vec![false; self.len()];
        self.observed.iter().for_each(|lit| reaches[lit.node()] = true);
        let mut starts = vec![0u32; self.len() + 1];
        for node in self.gate_nodes().rev() {
            if reaches[node] {
                for input in self.gates[node].inputs().into_iter().filter(|lit| lit.node() != 0) {
                    reaches[input.node()] = true;
                    starts[input.node()] += 1;
                }
            }
        }
        for node in 0..self.len() {
            starts[node + 1] += starts[node];
        }
        self.fanouts = vec![Edge(0); starts[self.len()] as usize];
        for node in self.gate_nodes().rev().filter(|&node| reaches[node]) {
            for (input, lit) in self.gates[node].inputs().into_iter().enumerate() {
                if lit.node() != 0 {
                    starts[lit.node()] -= 1;
                    self.fanouts[starts[lit.node()] as usize] = Edge::new(node, input);
                }
            }
        }
        self.fanout_starts = starts;
        self.stems = vec![Self::UNOBSERVED; self.len()];
        for node in (0..self.len()).rev().filter(|&node| reaches[node]) {
            self.stems[node] = match self.fanouts(node) {
                [only] => self.stems[only.node()],
                _ => node as u32,
            };
        }
        self.directly_observed = vec![false; self.len()];
        for node in self.observed.iter().map(|lit| lit.node()) {
            self.directly_observed[node] = true;
            if self.is_buffer[node] {
                self.directly_observed[self.gates[node].inputs()[0].node()] = true;
            }
        }
        self
    }

    /// The same circuit with nothing held, constrained or hidden, and its unknown sources made
    /// inputs. A fault that has no test here has none under any protocol.
    pub fn relaxed(&self) -> Self {
        let mut relaxed = self.clone();
        relaxed.observed.append(&mut relaxed.hidden);
        relaxed.held = vec![None; self.first_gate - 1];
        relaxed.constraints.clear();
        relaxed.connected()
    }

    /// The same circuit with its unknown sources made inputs, which are free or all held at `value`.
    pub fn with_unknowns_at(&self, value: Option<bool>) -> Self {
        let mut graph = self.clone();
        graph.held.resize(self.first_gate - 1, value);
        graph
    }

    /// By node, whether it leads to an observed value that an X may reach past the held inputs, or may
    /// be X itself. Three-valued logic is pessimistic, so it proves nothing of a fault there.
    pub fn doubted(&self) -> Vec<bool> {
        let (mut is_doubted, mut constants) = (vec![false; self.len()], vec![Logic::X; self.len()]);
        if self.unknown_nodes().is_empty() {
            return is_doubted;
        }
        constants[0] = Logic::Zero;
        self.input_nodes().zip(&self.held).for_each(|(node, &held)| constants[node] = held.into());
        is_doubted[self.unknown_nodes()].fill(true);
        for node in self.gate_nodes() {
            let (gate, inputs) = (self.gates[node], self.gates[node].inputs());
            constants[node] = gate.evaluate(&constants);
            is_doubted[node] =
                constants[node] == Logic::X && inputs.iter().any(|it| is_doubted[it.node()]);
        }
        if self.constraints.iter().any(|it| is_doubted[it.node()]) {
            return vec![true; self.len()];
        }
        let mut leads = vec![false; self.len()];
        self.observed.iter().for_each(|end| leads[end.node()] = is_doubted[end.node()]);
        for node in (0..self.len()).rev() {
            if leads[node] && self.is_gate(node) {
                self.gates[node].inputs().iter().for_each(|input| leads[input.node()] = true);
            }
            is_doubted[node] |= leads[node];
        }
        is_doubted
    }

    /// The same nodes, where all but the `first` observed values are seen only in sums. Each sum
    /// lists some of them, counted from there. It is for simulation, not for a search.
    pub fn summed(mut self, first: usize, sums: &[Vec<usize>]) -> Self {
        let terms = self.observed.split_off(first);
        for sum in sums {
            let mut waiting: VecDeque<_> = sum.iter().map(|&term| terms[term]).collect();
            while let Some(left) = waiting.pop_front() {
                let Some(right) = waiting.pop_front() else {
                    self.observed.push(left);
                    break;
                };
                waiting.push_back(Lit::new(self.gates.len(), false));
                self.gates.push(Gate::new(true, [left, right]));
            }
        }
        self.is_buffer.resize(self.gates.len(), false);
        self.connected()
    }

    /// Whether [`Self::relaxed`] could test anything more.
    pub fn is_restricted(&self) -> bool {
        !self.hidden.is_empty()
            || !self.constraints.is_empty()
            || !self.unknown_nodes().is_empty()
            || self.held.iter().any(Option::is_some)
    }

    /// The number of nodes, never zero.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.gates.len()
    }

    pub fn input_count(&self) -> usize {
        self.held.len()
    }

    pub fn input(&self, index: usize) -> Lit {
        Lit::new(1 + index, false)
    }

    pub fn input_nodes(&self) -> Range<usize> {
        1..1 + self.input_count()
    }

    pub fn unknown_nodes(&self) -> Range<usize> {
        1 + self.input_count()..self.first_gate
    }

    pub fn gate_nodes(&self) -> Range<usize> {
        self.first_gate..self.len()
    }

    /// The gates from this one on serve only the conditions of faults, each of which needs few.
    #[inline(always)]
    pub fn first_condition(&self) -> usize {
        self.first_condition
    }

    /// The value that a node must have, if it is a held input.
    pub fn held_value(&self, node: usize) -> Option<bool> {
        *self.held.get(node.wrapping_sub(1))?
    }

    #[inline(always)]
    pub fn is_gate(&self, node: usize) -> bool {
        node >= self.first_gate
    }

    #[inline(always)]
    pub fn gate(&self, node: usize) -> Gate {
        self.gates[node]
    }

    pub fn observed(&self) -> &[Lit] {
        &self.observed
    }

    pub fn hidden(&self) -> &[Lit] {
        &self.hidden
    }

    /// The input of a node that is a buffer.
    pub fn buffered(&self, node: usize) -> Option<Lit> {
        self.is_buffer[node].then(|| self.gates[node].inputs()[0])
    }

    /// The literal that a chain of buffers copies.
    pub fn unbuffered(&self, mut lit: Lit) -> Lit {
        while let Some(source) = self.buffered(lit.node()) {
            lit = source ^ lit.inverted();
        }
        lit
    }

    /// The readers of a node that lead to something observed, in ascending order.
    #[inline(always)]
    pub fn fanouts(&self, node: usize) -> &[Edge] {
        let ends = &self.fanout_starts[node..node + 2];
        &self.fanouts[ends[0] as usize..ends[1] as usize]
    }

    /// Whether any path leads from the node to something observed.
    #[inline(always)]
    pub fn is_observable(&self, node: usize) -> bool {
        self.stems[node] != Self::UNOBSERVED
    }

    /// Whether the node is observed itself, or through one buffer.
    #[inline(always)]
    pub fn is_directly_observed(&self, node: usize) -> bool {
        self.directly_observed[node]
    }

    /// The end of the fanout-free region that holds an observable node.
    #[inline(always)]
    pub fn stem(&self, node: usize) -> usize {
        self.stems[node] as usize
    }

    /// The fault-free value of a line.
    #[inline(always)]
    pub fn value_of(&self, line: Line) -> Lit {
        match line {
            Line::Output(node) => Lit::new(node as usize, false),
            Line::Input(edge) => self.gates[edge.node()].inputs()[edge.input()],
        }
    }

    /// What is true when the fault changes its line.
    #[inline(always)]
    pub fn excitation(&self, fault: Fault) -> Lit {
        self.value_of(fault.line).is(!fault.stuck)
    }

    /// The other input of an edge's gate.
    #[inline(always)]
    pub fn side_of(&self, edge: Edge) -> Lit {
        self.gates[edge.node()].inputs()[edge.input() ^ 1]
    }

    /// The edges that a change of `line` must pass to reach its stem.
    #[inline(always)]
    pub fn path_to_stem(&self, line: Line) -> impl Iterator<Item = Edge> + Clone {
        let onward = |node| match self.fanouts(node) {
            [only] => Some(*only),
            _ => None,
        };
        let first = match line {
            Line::Output(node) => onward(node as usize),
            Line::Input(edge) => Some(edge),
        };
        std::iter::successors(first, move |edge| onward(edge.node()))
    }

    /// For each node, whether it leads to something observed or hidden.
    pub fn mattering(&self) -> Vec<bool> {
        let mut matters = vec![false; self.len()];
        self.observed.iter().chain(&self.hidden).for_each(|end| matters[end.node()] = true);
        for node in self.gate_nodes().rev() {
            if matters[node] {
                self.gates[node].inputs().iter().for_each(|input| matters[input.node()] = true);
            }
        }
        matters
    }

    /// Whether an unknown source can reach something observed.
    pub fn observes_unknowns(&self) -> bool {
        self.unknown_nodes().any(|node| self.is_observable(node))
    }
}
