//! Fanout lists for implication, each entry with a summary of the outputs that it leads to.

use std::ops::{BitOrAssign, Range};

use sensitize_sim::Graph;

use super::trail::Fact;

/// So many readers share a summary, so that a search skips most of a reset's or an enable's.
const CHUNK: usize = 16;
/// The most outputs to a bit of [`Reach::fine`].
const FINE_GROUP: usize = 32;
const MANY_GATES: u32 = 24;

/// A gate that reads a node, laid out so that implication needs no second look-up.
#[derive(Clone, Copy, Debug)]
pub struct Reader {
    /// Eight times its node, plus two for an XOR, plus one if it reads the node inverted.
    gate: u32,
    other: Fact,
}

impl Reader {
    #[inline(always)]
    pub fn output(self) -> Fact {
        Fact(self.gate & !7)
    }

    /// What the output equals, once the node that it reads is as `fact` says.
    #[inline(always)]
    pub fn equals(self, fact: Fact) -> Fact {
        let (is_high, is_xor) = (!(self.gate ^ fact.0) & 1, self.gate >> 1 & 1);
        Fact((self.other.0 ^ is_high & is_xor) & (is_high | is_xor).wrapping_neg())
    }
}

/// A superset of the outputs that a node leads to. A search draws no consequence in logic that
/// shares none with its fault.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Reach {
    /// A bit for each 64th of the outputs.
    coarse: u64,
    /// A bit for each small group of outputs, wrapping round after 64, so that the filter works in
    /// a large design too.
    fine: u64,
}

impl Reach {
    pub const ALL: Self = Self { coarse: !0, fine: !0 };

    fn of(place: usize, count: usize) -> Self {
        let coarse = 64 * place / count;
        let fine = if count > 64 * FINE_GROUP { place / FINE_GROUP % 64 } else { coarse };
        Self { coarse: 1 << coarse, fine: 1 << fine }
    }

    #[inline(always)]
    pub fn meets(self, other: Self) -> bool {
        (self.coarse & other.coarse != 0) & (self.fine & other.fine != 0)
    }

    /// Whether every output of `other` may be one of these.
    #[inline(always)]
    pub fn holds(self, other: Self) -> bool {
        other.coarse & !self.coarse | other.fine & !self.fine == 0
    }

    /// Adds as few outputs as will make this overlap `other`. It then overlaps all that feeds
    /// `other` too.
    pub fn touch(&mut self, other: Self) {
        for (own, other) in [(&mut self.coarse, other.coarse), (&mut self.fine, other.fine)] {
            if *own & other == 0 {
                *own |= other & other.wrapping_neg();
            }
        }
    }
}

/// The gates in which a search draws consequences.
#[derive(Clone, Copy, Debug)]
pub struct Focus {
    /// They lead to one of these outputs, and to all of those.
    pub any: Reach,
    all: Reach,
    /// None comes after this node.
    last: usize,
}

impl Focus {
    pub fn on(any: Reach) -> Self {
        Self { any, all: Reach::default(), last: usize::MAX }
    }

    /// Leaves out every gate, until some are kept again.
    pub fn clear(&mut self) {
        (self.all, self.last) = (Reach::ALL, 0);
    }

    /// Keeps a node and all that feeds it.
    #[inline(always)]
    pub fn keep(&mut self, node: usize, reach: Reach) {
        self.all =
            Reach { coarse: self.all.coarse & reach.coarse, fine: self.all.fine & reach.fine };
        self.last = self.last.max(node);
    }

    #[inline(always)]
    fn admits(self, reach: Reach) -> bool {
        reach.meets(self.any) & reach.holds(self.all)
    }
}

impl BitOrAssign for Reach {
    fn bitor_assign(&mut self, other: Self) {
        (self.coarse, self.fine) = (self.coarse | other.coarse, self.fine | other.fine);
    }
}

/// Every reader of every node, but for conditions. The graph's own lists leave out those that lead to no output.
#[derive(Debug)]
pub struct Readers {
    starts: Vec<u32>,
    readers: Vec<Reader>,
    /// By reader, and by chunk of readers.
    reader_reach: Vec<Reach>,
    chunk_reach: Vec<Reach>,
    /// By node.
    pub reach: Vec<Reach>,
    pub steers_many: Vec<bool>,
}

fn reach(graph: &Graph) -> Vec<Reach> {
    let mut reach = vec![Reach::default(); graph.len()];
    let mut ends: Vec<_> = graph.observed().iter().map(|end| end.node()).collect();
    // Ends whose logic lies together in the graph tend to share it.
    ends.sort_by_key(|&end| {
        if graph.is_gate(end) { graph.gate(end).inputs()[0].node().min(end) } else { end }
    });
    ends.iter().enumerate().for_each(|(at, &end)| reach[end] = Reach::of(at, ends.len()));
    for node in (0..graph.first_condition()).rev() {
        if reach[node] == Reach::default() {
            reach[node] = Reach::of(node, graph.first_condition());
        }
        if graph.is_gate(node) {
            let own = reach[node];
            graph.gate(node).inputs().iter().for_each(|input| reach[input.node()] |= own);
        }
    }
    reach
}

/// By node, how many AND gates read it, directly or through buffers.
pub fn steered(graph: &Graph) -> Vec<u32> {
    let mut counts = vec![0; graph.len()];
    for node in graph.gate_nodes().rev().filter(|&it| graph.is_observable(it)) {
        match graph.buffered(node) {
            Some(source) => counts[source.node()] += counts[node],
            None if graph.gate(node).is_xor() => {}
            None => graph.gate(node).inputs().iter().for_each(|it| counts[it.node()] += 1),
        }
    }
    counts
}

impl Readers {
    pub fn new(graph: &Graph) -> Self {
        let mut starts = vec![0u32; graph.len() + 1];
        let gates = graph.gate_nodes().start..graph.first_condition();
        gates
            .clone()
            .flat_map(|node| graph.gate(node).inputs())
            .for_each(|input| starts[input.node()] += 1);
        for node in 0..graph.len() {
            starts[node + 1] += starts[node];
        }
        let unset = Reader { gate: 0, other: Fact::TRUE };
        let mut readers = vec![unset; starts[graph.len()] as usize];
        for node in gates.rev() {
            let gate = graph.gate(node);
            let [a, b] = Fact::inputs(gate);
            for (input, other) in [(a, b), (b, a)] {
                let gate =
                    Fact::of(node, 2 * u32::from(gate.is_xor())).negated_if(input.is_negated()).0;
                starts[input.node()] -= 1;
                readers[starts[input.node()] as usize] = Reader { gate, other };
            }
        }
        let reach = reach(graph);
        let steers_many = steered(graph).into_iter().map(|it| it > MANY_GATES).collect();
        let reader_reach: Vec<_> = readers.iter().map(|it| reach[it.output().node()]).collect();
        let mut chunk_reach = vec![Reach::default(); readers.len().div_ceil(CHUNK)];
        reader_reach.iter().enumerate().for_each(|(at, &own)| chunk_reach[at / CHUNK] |= own);
        Self { starts, readers, reader_reach, chunk_reach, reach, steers_many }
    }

    #[inline(always)]
    fn range(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    #[inline(always)]
    pub fn of(&self, node: usize) -> &[Reader] {
        &self.readers[self.range(node)]
    }

    /// The readers of a node that meet `focus`.
    #[inline(always)]
    pub fn within(&self, node: usize, focus: Focus) -> impl Iterator<Item = &Reader> {
        let mut left = self.range(node);
        // An only reader leads wherever the node does.
        let is_only = left.len() == 1;
        std::iter::from_fn(
            #[inline(always)]
            move || loop {
                let at = left.next()?;
                if self.readers[at].output().node() > focus.last {
                    return None;
                } else if is_only || focus.admits(self.reader_reach[at]) {
                    return Some(&self.readers[at]);
                }
                while left.len() > 1 && !focus.admits(self.chunk_reach[left.start / CHUNK]) {
                    left.start = (left.start + 1).next_multiple_of(CHUNK);
                }
            },
        )
    }
}
