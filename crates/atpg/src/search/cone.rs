//! The fault's output cone and its dominators: what a flipped stem can change, given the test cube
//! so far.

use sensitize_sim::graph::Edge;
use sensitize_sim::{Graph, NodeQueue};

use super::Search;
use super::trail::{Conflict, Fact, Reason};

/// The low two bits turn a fault-free [`Fact`] into the faulty circuit's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Zone {
    Outside = 0,
    /// Its faulty value is the complement of its fault-free one.
    Stem = 1,
    /// It has a faulty value of its own, but cannot carry the effect to an output.
    Copy = 2,
    /// The effect may travel through it.
    Path = 6,
}

impl Zone {
    #[inline(always)]
    pub fn is_copied(self) -> bool {
        self as u8 & 2 != 0
    }

    #[inline(always)]
    fn carries(self) -> bool {
        matches!(self, Self::Stem | Self::Path)
    }
}

#[derive(Debug)]
pub struct Cone {
    zones: Vec<Zone>,
    /// In topological order, from the stem.
    nodes: Vec<u32>,
    /// For a node that carries, an estimate of the inputs needed to get the effect out.
    distances: Vec<f32>,
    queue: NodeQueue,
}

impl Cone {
    pub fn new(nodes: usize) -> Self {
        Self {
            zones: vec![Zone::Outside; nodes],
            nodes: Vec::new(),
            distances: vec![0.0; nodes],
            queue: NodeQueue::new(nodes),
        }
    }

    #[inline(always)]
    pub fn zone(&self, node: usize) -> Zone {
        self.zones[node]
    }

    #[inline(always)]
    pub fn faulty(&self, good: Fact) -> Fact {
        Fact(good.0 ^ (self.zones[good.node()] as u32 & 3))
    }

    #[inline(always)]
    pub fn both_faulty(&self, [a, b]: [Fact; 2]) -> [Fact; 2] {
        [self.faulty(a), self.faulty(b)]
    }

    /// The path facts of the nodes by which the effect can leave `node`.
    #[inline(always)]
    pub fn branches(&self, graph: &Graph, node: usize) -> impl Iterator<Item = Fact> {
        let readers = graph.fanouts(node).iter().map(|edge| edge.node());
        readers
            .filter(|&reader| self.zones[reader] == Zone::Path)
            .map(|reader| Fact::of(reader, Fact::PATH))
    }

    pub fn clear(&mut self) {
        self.nodes.drain(..).for_each(|node| self.zones[node as usize] = Zone::Outside);
    }
}

impl Search<'_> {
    /// What it costs to let the effect through an edge; infinite if nothing can.
    #[inline(always)]
    fn toll(&self, edge: Edge) -> f32 {
        let side = self.graph.side_of(edge);
        if self.cone.zone(side.node()) != Zone::Outside {
            return 1.0
                + self.guide.costs.control(side).min(self.guide.costs.control(!side)).min(1e30);
        }
        match (self.trail.value(Fact::good(side)), self.graph.gate(edge.node()).is_xor()) {
            (0, true) => self.guide.costs.control(side).min(self.guide.costs.control(!side)),
            (0, false) => self.guide.costs.control(side),
            (..0, false) => f32::INFINITY,
            _ => 0.0,
        }
    }

    /// The cost of getting the effect out by way of an edge.
    #[inline(always)]
    pub(super) fn distance(&self, edge: Edge) -> f32 {
        self.cone.distances[edge.node()] + self.toll(edge)
    }

    /// Marks the cone and asserts what every path needs.
    pub(super) fn open_cone(&mut self, stem: usize) -> Result<(), Conflict> {
        self.spread(stem);
        self.measure();
        let start = Fact::of(stem, Fact::PATH);
        if self.cone.zone(stem) != Zone::Stem {
            return Err((start, Reason::GIVEN));
        }
        // A node that comes before every other open branch, and after no output, is on all paths.
        let (mut furthest, mut has_ended) = (stem, false);
        for index in 0..self.cone.nodes.len() {
            let node = self.cone.nodes[index] as usize;
            let zone = self.cone.zone(node);
            if zone.is_copied() {
                self.imply_faulty_gate(node)?;
            }
            if zone.carries() && !has_ended {
                if furthest == node {
                    self.trail.assign(Fact::of(node, Fact::PATH), Reason::GIVEN)?;
                }
                match self.cone.branches(self.graph, node).last() {
                    Some(last) => furthest = furthest.max(last.node()),
                    None => has_ended = true,
                }
            }
        }
        self.imply()
    }

    /// Goes forwards until no node that could carry the effect is left. Only values that the
    /// pattern has settled keep a node out of the cone, so that the test holds with X elsewhere.
    fn spread(&mut self, stem: usize) {
        let graph = self.graph;
        let mut furthest = stem;
        self.cone.queue.insert(stem);
        while let Some(node) = self.cone.queue.pop().filter(|&node| node <= furthest) {
            let mut zone = Zone::Stem;
            if node != stem {
                let gate = graph.gate(node);
                let inputs = gate.inputs();
                let zones = [self.cone.zone(inputs[0].node()), self.cone.zone(inputs[1].node())];
                let is_shut = |at: usize| {
                    zones[at] == Zone::Outside && self.trail.is_settled(!Fact::good(inputs[at]))
                };
                if !gate.is_xor() && (is_shut(0) || is_shut(1)) {
                    continue;
                }
                let enters = |at: usize| {
                    zones[at].carries() && self.toll(Edge::new(node, at)) < f32::INFINITY
                };
                zone = if enters(0) || enters(1) { Zone::Path } else { Zone::Copy };
            }
            self.cone.zones[node] = zone;
            self.cone.nodes.push(node as u32);
            let fanouts = graph.fanouts(node);
            fanouts.iter().for_each(|edge| self.cone.queue.insert(edge.node()));
            if let (true, Some(last)) = (zone.carries(), fanouts.last()) {
                furthest = furthest.max(last.node());
            }
        }
        self.cone.queue.clear();
        self.work += self.cone.nodes.len();
    }

    /// Goes backwards, finding each node's distance and leaving out what leads to no path.
    fn measure(&mut self) {
        for index in (0..self.cone.nodes.len()).rev() {
            let node = self.cone.nodes[index] as usize;
            let fanouts = self.graph.fanouts(node);
            let mut distance = if fanouts.is_empty() { 0.0 } else { f32::INFINITY };
            let mut is_read = false;
            for &edge in fanouts {
                let zone = self.cone.zone(edge.node());
                is_read |= zone != Zone::Outside;
                if zone == Zone::Path {
                    distance = distance.min(self.distance(edge));
                }
            }
            self.cone.distances[node] =
                if distance < f32::INFINITY { distance.min(1e37) } else { distance };
            if distance == f32::INFINITY || !self.cone.zone(node).carries() {
                self.cone.zones[node] = if is_read { Zone::Copy } else { Zone::Outside };
            }
        }
    }
}
