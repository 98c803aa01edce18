//! Test cubes. A backtrace reduces a satisfying assignment to the few inputs that the test needs.

use sensitize_sim::{Controllability, Fault, Graph, Lit};

/// Literals of inputs that a pattern must make true.
pub type Cube = Vec<Lit>;

#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Outcome {
    Test(Cube),
    /// Proven: no pattern does it.
    Impossible,
    GaveUp,
}

/// What must hold in the fault-free circuit for a fault to flip its stem in a legal pattern.
#[inline(always)]
pub fn goals(graph: &Graph, fault: Fault) -> impl Iterator<Item = Lit> + Clone {
    let gates = graph.path_to_stem(fault.line).filter(|edge| !graph.gate(edge.node()).is_xor());
    [graph.excitation(fault), fault.condition]
        .into_iter()
        .chain(gates.map(|edge| graph.side_of(edge)))
        .chain(graph.constraints.iter().copied())
}

/// A literal of the fault-free circuit or of the faulty one.
#[derive(Clone, Copy, Debug)]
pub struct Signal {
    pub lit: Lit,
    pub is_faulty: bool,
}

impl Signal {
    pub fn good(lit: Lit) -> Self {
        Self { lit, is_faulty: false }
    }
}

/// An assignment in which each true signal that matters has inputs that make it so.
pub trait Solution {
    /// The signal that carries `lit` in the faulty circuit.
    fn faulty(&self, lit: Lit) -> Signal;
    fn is_true(&self, signal: Signal) -> bool;
    /// Whether the pattern so far already gives the signal its value.
    fn is_settled(&self, signal: Signal) -> bool;
}

#[derive(Debug)]
pub struct Tracer {
    /// By node, a bit for each circuit.
    traced: Vec<u8>,
    touched: Vec<u32>,
    waiting: Vec<Signal>,
}

impl Tracer {
    pub fn new(graph: &Graph) -> Self {
        Self { traced: vec![0; graph.len()], touched: Vec::new(), waiting: Vec::new() }
    }

    /// Walks back from `goals`, taking one controlling input wherever one is enough. Simulating
    /// the cube with X elsewhere gives the goals their values. Fails at an unknown source.
    pub fn trace(
        &mut self,
        graph: &Graph,
        costs: &Controllability,
        solution: &impl Solution,
        goals: impl IntoIterator<Item = Signal>,
    ) -> Option<Cube> {
        let mut cube = Some(Vec::new());
        // Choices wait until all that is forced is known, so that they can share it.
        let mut choices: Vec<[Signal; 2]> = Vec::new();
        self.waiting.clear();
        self.waiting.extend(goals);
        while let Some(inputs) = &mut cube {
            let is_free = |signal: Signal| {
                self.traced[signal.lit.node()] >> u8::from(signal.is_faulty) & 1 == 1
                    || solution.is_settled(signal)
            };
            let price =
                |signal: &Signal| if is_free(*signal) { -1.0 } else { costs.control(signal.lit) };
            let cheaper = |[a, b]: [Signal; 2]| if price(&a) <= price(&b) { a } else { b };
            let Some(signal) = self.waiting.pop().or_else(|| choices.pop().map(cheaper)) else {
                break;
            };
            if is_free(signal) {
                continue;
            }
            debug_assert!(solution.is_true(signal), "{signal:?} has no cause");
            let node = signal.lit.node();
            self.traced[node] |= 1 << u8::from(signal.is_faulty);
            self.touched.push(node as u32);
            if !graph.is_gate(node) {
                if graph.unknown_nodes().contains(&node) {
                    cube = None;
                } else if node != 0 {
                    inputs.push(signal.lit);
                }
                continue;
            }
            let gate = graph.gate(node);
            let input =
                |lit| if signal.is_faulty { solution.faulty(lit) } else { Signal::good(lit) };
            let [a, b] = gate.inputs();
            let (high, low) = ([input(a), input(b)], [input(!a), input(!b)]);
            let are_low = [solution.is_true(low[0]), solution.is_true(low[1])];
            match are_low {
                _ if gate.is_xor() => {
                    let value = |at: usize| if are_low[at] { low[at] } else { high[at] };
                    self.waiting.extend([value(0), value(1)]);
                }
                [false, false] => self.waiting.extend(high),
                [true, true] => choices.push(low),
                [first, _] => self.waiting.push(low[usize::from(!first)]),
            }
        }
        self.touched.drain(..).for_each(|node| self.traced[node as usize] = 0);
        cube
    }
}
