//! The X-path check: whether a fault still has a path to an output that the test cube has not blocked.

use sensitize_sim::graph::Edge;
use sensitize_sim::{Fault, Graph, Line, Lit};

use crate::search::Search;
use crate::settled::Settled;

/// What the check needs of a target. It is small, because every pattern scans all the targets.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub target: u32,
    /// The fault's excitation, its condition, and the side input of its gate. If one is false, no
    /// test fits.
    pub needs: [Lit; 3],
    /// The first node that it changes.
    pub node: u32,
}

/// What must be true for a change to pass an edge.
#[inline(always)]
pub fn passage(graph: &Graph, edge: Edge) -> Lit {
    if graph.gate(edge.node()).is_xor() { Lit::TRUE } else { graph.side_of(edge) }
}

impl Candidate {
    pub fn new(graph: &Graph, target: u32, fault: Fault) -> Self {
        let side = match fault.line {
            Line::Output(_) => Lit::TRUE,
            Line::Input(edge) => passage(graph, edge),
        };
        let needs = [graph.excitation(fault), fault.condition, side];
        Self { target, needs, node: fault.line.node() as u32 }
    }
}

/// The check ignores that a fault can unblock its own path. So it only skips targets, and proves
/// nothing.
///
/// Paths are sought on demand. Marking all that a pattern blocks cost more than the searches.
pub struct XPathCheck<'g> {
    graph: &'g Graph,
    /// By node, how many of its first branches are known to be blocked.
    blocked: Vec<u32>,
    is_shut: Vec<bool>,
    touched: Vec<u32>,
    path: Vec<u32>,
}

impl<'g> XPathCheck<'g> {
    pub fn new(graph: &'g Graph) -> Self {
        let (blocked, is_shut) = (vec![0; graph.len()], vec![false; graph.len()]);
        Self { graph, blocked, is_shut, touched: Vec::new(), path: Vec::new() }
    }

    pub fn reset(&mut self) {
        for node in self.touched.drain(..).map(|node| node as usize) {
            (self.blocked[node], self.is_shut[node]) = (0, false);
        }
    }

    #[inline(always)]
    pub fn may_show(&mut self, search: &Search<'_>, candidate: Candidate) -> bool {
        let allows = |lit| search.value(lit) != Some(false);
        let [a, b, c] = candidate.needs;
        allows(a) & allows(c) & !self.is_shut[candidate.node as usize]
            && search.condition_value(b) != Some(false)
            && self.leads_out(search.settled(), candidate.node as usize)
    }

    /// Depth first. A pattern only grows, so what is blocked stays so.
    pub fn leads_out(&mut self, settled: &Settled, mut node: usize) -> bool {
        let graph = self.graph;
        self.path.clear();
        if self.is_shut[node] {
            return false;
        }
        loop {
            let (fanouts, first) = (graph.fanouts(node), self.blocked[node] as usize);
            if fanouts.is_empty() {
                return true;
            }
            let is_open =
                |&edge: &Edge| !self.is_shut[edge.node()] & settled.allows(passage(graph, edge));
            let open = fanouts[first..].iter().position(is_open).map(|at| first + at);
            if first == 0 && open != Some(0) {
                self.touched.push(node as u32);
            }
            if let Some(at) = open {
                self.blocked[node] = at as u32;
                self.path.push(node as u32);
                node = fanouts[at].node();
            } else {
                self.is_shut[node] = true;
                let Some(before) = self.path.pop() else { return false };
                node = before as usize;
            }
        }
    }
}
