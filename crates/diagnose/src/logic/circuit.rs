//! Simulation that tells which results a change reaches, where grading only asks whether any.

use sensitize_sim::graph::GateValue;
use sensitize_sim::{Fault, Graph, Lit, NodeQueue, Patterns};

use super::lanes::Lanes;

/// Where a node is surely 1, and where it is surely 0.
type Value = [Lanes; 2];

/// The fault-free circuit under one block of patterns.
pub struct Good<'g> {
    pub graph: &'g Graph,
    values: Vec<Value>,
    /// By node, its place among those observed.
    places: Vec<u32>,
}

impl<'g> Good<'g> {
    pub fn new(graph: &'g Graph, rows: &Patterns) -> Self {
        let mut values = vec![[Lanes::NONE; 2]; graph.len()];
        values[0][1] = Lanes::ALL;
        for (input, node) in graph.input_nodes().enumerate() {
            let [ones, unknown] =
                [0, 1].map(|plane| Lanes::from_words(|word| rows.word(word, input)[plane]));
            values[node] = [ones & !unknown, !(ones | unknown)];
        }
        graph.gate_nodes().for_each(|node| values[node] = graph.gate(node).evaluate(&values));
        let mut places = vec![u32::MAX; graph.len()];
        graph.observed().iter().zip(0..).for_each(|(lit, place)| places[lit.node()] = place);
        Self { graph, values, places }
    }

    pub fn ones(&self, lit: Lit) -> Lanes {
        Value::read(&self.values, lit)[0]
    }

    /// Where a fault flips its stem.
    pub fn reaches_stem(&self, fault: Fault) -> Lanes {
        let excited = self.ones(self.graph.excitation(fault)) & self.ones(fault.condition);
        self.graph.path_to_stem(fault.line).fold(excited, |lanes, edge| {
            let [ones, zeros] = Value::read(&self.values, self.graph.side_of(edge));
            lanes & if self.graph.gate(edge.node()).is_xor() { ones | zeros } else { ones }
        })
    }
}

pub struct Flipper<'a> {
    good: &'a Good<'a>,
    values: Vec<Value>,
    changed: Vec<u32>,
    queue: NodeQueue,
}

impl<'a> Flipper<'a> {
    pub fn new(good: &'a Good<'a>) -> Self {
        Self {
            good,
            values: good.values.clone(),
            changed: Vec::new(),
            queue: NodeQueue::new(good.graph.len()),
        }
    }

    /// Flips a node in some lanes. `differs` hears each observed value that turns into its
    /// complement, and each that turns into X. It gives the lanes that need no more following.
    pub fn flip(
        &mut self,
        stem: usize,
        mut lanes: Lanes,
        mut differs: impl FnMut(usize, Lanes, Lanes) -> Lanes,
    ) {
        let Good { graph, values: good, places } = self.good;
        let [ones, zeros] = good[stem];
        let mut next = Some((stem, [ones & !lanes | zeros & lanes, zeros & !lanes | ones & lanes]));
        while let Some((node, value)) = next {
            let old = good[node];
            if ((value[0] ^ old[0] | value[1] ^ old[1]) & lanes).any() {
                self.values[node] = value;
                self.changed.push(node as u32);
                graph.fanouts(node).iter().for_each(|edge| self.queue.insert(edge.node()));
                if places[node] != u32::MAX {
                    let possibly_detected = (old[0] | old[1]) & !(value[0] | value[1]);
                    let flipped = value[0] & old[1] | value[1] & old[0];
                    lanes = lanes
                        & !differs(
                            places[node] as usize,
                            flipped & lanes,
                            possibly_detected & lanes,
                        );
                }
            }
            next = self.queue.pop().map(|node| (node, graph.gate(node).evaluate(&self.values)));
        }
        self.changed.drain(..).for_each(|node| self.values[node as usize] = good[node as usize]);
    }
}
