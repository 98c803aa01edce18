//! The gates and fanout-free regions that PPSFP must visit for the faults that are not yet dropped.

use std::ops::Range;

use crate::graph::{Edge, Gate};
use crate::{Fault, Graph, Lit};

/// So many blocks make it worth preparing for more.
pub const LONG_RUN: usize = 16;

/// Reorders neighbouring gates so that few wait for the one before. `levels` is all zeros.
pub fn interleave(gates: &mut [(u32, Gate)], levels: &mut [u32]) {
    for window in gates.chunks_mut(128) {
        for &(node, gate) in &*window {
            let [a, b] = gate.inputs();
            levels[node as usize] = 1 + levels[a.node()].max(levels[b.node()]);
        }
        window.sort_unstable_by_key(|&(node, _)| {
            u64::from(levels[node as usize]) << 32 | u64::from(node)
        });
        window.iter().for_each(|&(node, _)| levels[node as usize] = 0);
    }
}

/// One step of critical path tracing: a change on an edge reaches the stem where it reaches it
/// from `parent` and `side` lets it through. Slot 0 is the stem; a region's steps fill slots 1 on.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub parent: u32,
    pub side: Lit,
    pub is_xor: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Probe {
    pub slot: u32,
    /// False once the fault is dropped.
    pub excitation: Lit,
    pub condition: Lit,
}

/// A fanout-free region with live faults.
#[derive(Clone, Debug)]
pub struct Region {
    pub stem: u32,
    pub steps: Range<usize>,
    pub probes: Range<usize>,
}

#[derive(Debug, Default)]
pub struct WorkList {
    /// The gates whose fault-free values are needed.
    pub gates: Vec<(u32, Gate)>,
    pub regions: Vec<Region>,
    pub steps: Vec<Step>,
    pub probes: Vec<Probe>,
    /// The caller's number for each probe's fault, and the fault.
    pub faults: Vec<(u32, Fault)>,
    pub most_steps: usize,
    dropped: usize,
    blocks: usize,
    blocks_since_built: usize,
}

impl WorkList {
    pub fn new(graph: &Graph, faults: impl IntoIterator<Item = (u32, Fault)>) -> Self {
        let mut faults: Vec<_> = faults
            .into_iter()
            .filter(|(_, fault)| graph.is_observable(fault.line.node()))
            .collect();
        faults.sort_by_cached_key(|(_, fault)| graph.stem(fault.line.node()));
        let mut work_list = Self { faults, ..Self::default() };
        work_list.build(graph);
        work_list
    }

    /// Evaluates every gate, and looks for no fault.
    pub fn fault_free(graph: &Graph) -> Self {
        Self {
            gates: graph.gate_nodes().map(|node| (node as u32, graph.gate(node))).collect(),
            ..Self::default()
        }
    }

    pub fn live(&self) -> usize {
        self.faults.len() - self.dropped
    }

    #[inline(always)]
    pub fn is_live(&self, probe: usize) -> bool {
        self.faults[probe].0 != u32::MAX
    }

    #[inline(always)]
    pub fn drop_fault(&mut self, probe: usize) {
        self.probes[probe].excitation = Lit::FALSE;
        self.faults[probe].0 = u32::MAX;
        self.dropped += 1;
    }

    /// Called before each block. Building costs about as much as a block, and more in a long run,
    /// so it waits until the work spent on dropped faults has come to about that much.
    pub fn refresh(&mut self, graph: &Graph) {
        // A fault-free simulation keeps all its gates.
        if self.faults.is_empty() {
            return;
        }
        self.blocks += 1;
        self.blocks_since_built += 1;
        let price =
            if self.blocks < LONG_RUN { self.faults.len() / 2 } else { 4 * self.faults.len() };
        if self.dropped * self.blocks_since_built > price || self.blocks == LONG_RUN {
            self.faults.retain(|&(id, _)| id != u32::MAX);
            self.build(graph);
            if self.blocks >= LONG_RUN {
                interleave(&mut self.gates, &mut vec![0; graph.len()]);
            }
        }
    }

    fn build(&mut self, graph: &Graph) {
        (self.dropped, self.blocks_since_built, self.most_steps) = (0, 0, 0);
        self.regions.clear();
        self.steps.clear();
        self.probes.clear();
        let mut slots = vec![0u32; 2 * graph.len()];
        let mut path: Vec<Edge> = Vec::new();
        let stem_of = |fault: &Fault| graph.stem(fault.line.node());
        for faults in self.faults.chunk_by(|a, b| stem_of(&a.1) == stem_of(&b.1)) {
            let (first_step, first_probe) = (self.steps.len(), self.probes.len());
            for &(_, fault) in faults {
                let mut slot = 0;
                for edge in graph.path_to_stem(fault.line) {
                    slot = slots[edge.index()];
                    if slot != 0 {
                        break;
                    }
                    path.push(edge);
                }
                while let Some(edge) = path.pop() {
                    let is_xor = graph.gate(edge.node()).is_xor();
                    self.steps.push(Step { parent: slot, side: graph.side_of(edge), is_xor });
                    slot = (self.steps.len() - first_step) as u32;
                    slots[edge.index()] = slot;
                }
                self.probes.push(Probe {
                    slot,
                    excitation: graph.excitation(fault),
                    condition: fault.condition,
                });
            }
            self.most_steps = self.most_steps.max(self.steps.len() - first_step);
            self.regions.push(Region {
                stem: stem_of(&faults[0].1) as u32,
                steps: first_step..self.steps.len(),
                probes: first_probe..self.probes.len(),
            });
        }
        self.select_gates(graph);
    }

    /// Keeps the gates that a live fault can change, and all that feed them.
    fn select_gates(&mut self, graph: &Graph) {
        let mut needed = vec![false; graph.len()];
        self.regions.iter().for_each(|region| needed[region.stem as usize] = true);
        for node in graph.gate_nodes() {
            let [a, b] = graph.gate(node).inputs();
            needed[node] |= (needed[a.node()] | needed[b.node()]) & graph.is_observable(node);
        }
        self.probes.iter().for_each(|probe| needed[probe.condition.node()] = true);
        self.gates.clear();
        for node in graph.gate_nodes().rev() {
            if needed[node] {
                let gate = graph.gate(node);
                gate.inputs().iter().for_each(|input| needed[input.node()] = true);
                self.gates.push((node as u32, gate));
            }
        }
        self.gates.reverse();
    }
}
