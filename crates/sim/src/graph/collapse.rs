//! Fault collapsing, by structural equivalence of stuck-at faults.
//!
//! Each fault is pushed towards the outputs for as long as it stays the same fault: along a line
//! with one reader, through a buffer, and through an AND that it holds at 0. Never through an XOR.

use super::{Edge, Fault, Graph, Line, Lit};

#[derive(Debug)]
pub struct Equivalence<'g> {
    graph: &'g Graph,
    /// For each node and stuck value, the furthest equivalent of the fault on its output.
    furthest: Vec<[(Line, bool); 2]>,
}

impl<'g> Equivalence<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        #[derive(Clone, Copy, PartialEq)]
        enum Readers {
            None,
            One(Edge),
            Several,
        }
        let output = |node: usize| [false, true].map(|stuck| (Line::Output(node as u32), stuck));
        let mut equivalence = Self { graph, furthest: (0..graph.len()).map(output).collect() };
        let mut readers = vec![Readers::None; graph.len()];
        for end in graph.observed.iter().chain(&graph.hidden).chain(&graph.dangling) {
            readers[end.node()] = Readers::Several;
        }
        for node in (1..graph.len()).rev() {
            if let Readers::One(edge) = readers[node] {
                let line = Line::Input(edge);
                let inverted = graph.value_of(line).inverted();
                equivalence.furthest[node] =
                    [false, true].map(|stuck| equivalence.push(line, stuck ^ inverted));
            }
            if graph.is_gate(node) && readers[node] != Readers::None {
                for (input, lit) in graph.gate(node).inputs().into_iter().enumerate() {
                    readers[lit.node()] = match readers[lit.node()] {
                        Readers::None => Readers::One(Edge::new(node, input)),
                        _ => Readers::Several,
                    };
                }
            }
        }
        equivalence
    }

    fn push(&self, line: Line, stuck: bool) -> (Line, bool) {
        let decides_output = match line {
            Line::Output(_) => true,
            Line::Input(edge) => {
                let gate = self.graph.gate(edge.node());
                let is_buffer = edge.input() == 0 && self.graph.is_buffer[edge.node()];
                !gate.is_xor() && (!stuck || is_buffer)
            }
        };
        if decides_output { self.furthest[line.node()][usize::from(stuck)] } else { (line, stuck) }
    }

    /// The one fault that stands for all the equivalents of this one.
    pub fn representative(&self, line: Line, stuck: bool) -> Fault {
        let (line, stuck) = self.push(line, stuck);
        Fault { line, stuck, condition: Lit::TRUE }
    }
}
