//! A circuit's stages, in an order in which each needs only those before it.

use rustc_hash::FxHashMap;

use sensitize_netlist::Sets;

use super::stage::{Behaviour, Stage, Timed};
use crate::Node;
use crate::block::{Block, Scratch};
use crate::circuit::{Change, Size, SwitchCircuit};
use crate::network::{FIXED, GROUND};

pub(super) const NO_STAGE: u32 = u32::MAX;

pub(super) struct Stages {
    pub all: Vec<Stage>,
    /// By node. Ground stands for the switches that lie between the supplies.
    pub owners: Vec<u32>,
    /// By node, the other stages that it gates.
    pub readers: Vec<Vec<u32>>,
    /// By node: it leads to a stage that can store something.
    pub feeds_state: Vec<bool>,
}

impl Stages {
    /// A stage is an island of nodes that channels and shorts join, or a loop of such islands.
    pub fn new(circuit: &SwitchCircuit, changes: &[Change]) -> Self {
        let count = circuit.sizes.len();
        let mut groups = Sets::new(count);
        circuit.islands.iter().zip(0..).for_each(|(&island, node)| groups.join(island, node));
        for change in changes {
            if let Change::Join([one @ (FIXED..), other]) = *change {
                groups.join(one, other);
            }
        }
        let islands: Vec<_> = (0..count as Node).map(|node| groups.first(node)).collect();
        let home = |end: Option<Node>| end.map_or(GROUND, |end| islands[end as usize]) as usize;
        let inner = FIXED..(count - circuit.stimuli.len()) as Node;
        let (mut members, mut sources) = (vec![Vec::new(); count], vec![Vec::new(); count]);
        for (switch, number) in circuit.switches.iter().zip(0..) {
            members[home(switch.inner_end())].push(number);
            if inner.contains(&switch.gate) {
                sources[home(switch.inner_end())].push(islands[switch.gate as usize]);
            }
        }
        let roots = inner.clone().filter(|&node| islands[node as usize] == node).chain([GROUND]);
        let loops = components(roots, &sources);

        let mut owners = vec![NO_STAGE; count];
        for (islands, stage) in loops.iter().zip(0..) {
            islands.iter().for_each(|&island| owners[island as usize] = stage);
        }
        inner.for_each(|node| owners[node as usize] = owners[islands[node as usize] as usize]);
        let (mut known, mut scratch) = (FxHashMap::default(), Scratch::default());
        let mut stages = Self {
            all: Vec::new(),
            owners,
            readers: vec![Vec::new(); count],
            feeds_state: vec![false; count],
        };
        for (mut loose, stage) in loops.into_iter().zip(0..) {
            let numbers: Vec<_> =
                loose.iter().flat_map(|&it| &members[it as usize]).copied().collect();
            let is_own = |change: &&Change| match **change {
                Change::Join([_, node]) => stages.owners[node as usize] == stage,
                Change::Gate(..) => true,
            };
            let own: Vec<_> = changes.iter().filter(is_own).copied().collect();
            loose.retain(|&node| node >= FIXED && circuit.sizes[node as usize] != Size::None);
            let block =
                Block::new(circuit.changed(numbers.iter().copied(), &own), &loose, &circuit.sizes);
            let (switches, sizes) = block.shape();
            let behaviour = known
                .entry((switches.to_vec(), sizes.to_vec()))
                .or_insert_with(|| Behaviour::of(&block, &mut scratch));
            block.inputs().for_each(|slot| stages.readers[block.nodes[slot] as usize].push(stage));
            stages.all.push(Stage::new(Timed::new(block), behaviour, numbers, loose));
        }
        stages.link(circuit);
        stages
    }

    fn link(&mut self, circuit: &SwitchCircuit) {
        for &output in circuit.outputs.iter().filter(|&&output| output >= FIXED) {
            self.all[self.owners[output as usize] as usize].is_observable = true;
        }
        for at in (0..self.all.len()).rev() {
            let Stage { timed, gate, is_observable, .. } = &self.all[at];
            let has_state = gate.is_none() && timed.signals().next().is_some();
            let feeds_state = has_state || timed.signals().any(|(_, node)| self.feeds_state[node]);
            let (is_observable, inputs) =
                (*is_observable, timed.block.nodes[timed.block.inputs()].to_vec());
            for input in inputs {
                self.feeds_state[input as usize] |= feeds_state;
                if let Some(source) = self.all.get_mut(self.owners[input as usize] as usize) {
                    source.is_observable |= is_observable;
                }
            }
        }
        for at in 0..self.all.len() {
            let depths = self.sources(at as u32).map(|source| self.all[source as usize].depth + 1);
            self.all[at].depth = depths.max().unwrap_or(0);
        }
    }

    /// The stages that one reads.
    pub fn sources(&self, stage: u32) -> impl Iterator<Item = u32> {
        let block = &self.all[stage as usize].timed.block;
        let owners = block.inputs().map(|slot| self.owners[block.nodes[slot] as usize]);
        owners.filter(|&owner| owner != NO_STAGE)
    }
}

/// Strongly connected components, each after those that it has edges to: Tarjan's, without
/// recursion. `petgraph` has only a recursive one, which a deep circuit would overflow, and
/// Kosaraju's gives another order.
fn components(roots: impl Iterator<Item = u32>, edges: &[Vec<u32>]) -> Vec<Vec<u32>> {
    const DONE: usize = usize::MAX;
    let (mut found, mut open, mut path) = (Vec::new(), Vec::new(), Vec::new());
    // One more than the lowest place in `open` that a vertex reaches, or 0 if it is unseen.
    let mut lows = vec![0; edges.len()];
    for root in roots {
        let mut next = (lows[root as usize] == 0).then_some(root);
        while next.is_some() || !path.is_empty() {
            if let Some(vertex) = next.take() {
                open.push(vertex);
                lows[vertex as usize] = open.len();
                path.push((vertex as usize, open.len(), 0));
            }
            let Some((vertex, place, edge)) = path.last_mut() else { break };
            match edges[*vertex].get(*edge) {
                Some(&other) if lows[other as usize] == 0 => next = Some(other),
                Some(&other) => {
                    lows[*vertex] = lows[*vertex].min(lows[other as usize]);
                    *edge += 1;
                }
                None => {
                    if lows[*vertex] == *place {
                        let members = open.split_off(*place - 1);
                        members.iter().for_each(|&member| lows[member as usize] = DONE);
                        found.push(members);
                    }
                    path.pop();
                }
            }
        }
    }
    found
}
