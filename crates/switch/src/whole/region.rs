//! The stages that a fault changes, or ties into one loop.

use rustc_hash::FxHashSet;

use super::SwitchSimulator;
use super::stage::Timed;
use crate::block::Block;
use crate::circuit::Change;
use crate::network::{FIXED, GROUND};

/// The stages that the change is in: the earlier and the later, or one twice.
pub(super) fn homes(machine: &SwitchSimulator<'_>, change: Change) -> [u32; 2] {
    let owner =
        |node: u32| machine.stages.owners[if node < FIXED { GROUND } else { node } as usize];
    match change {
        Change::Gate(switch, _) => {
            [owner(machine.circuit.switches[switch as usize].inner_end().unwrap_or(GROUND)); 2]
        }
        Change::Join([..FIXED, node]) => [owner(node); 2],
        Change::Join(nodes) => {
            let [one, other] = nodes.map(owner);
            [one.min(other), one.max(other)]
        }
    }
}

/// The homes and every stage on a path between them, in order.
pub(super) fn members(machine: &SwitchSimulator<'_>, change: Change) -> Vec<u32> {
    let ([first, last], stages) = (homes(machine, change), &machine.stages);
    if first == last {
        return vec![first];
    }
    let least_depth = stages.all[first as usize].depth;
    let (mut behind, mut seen, mut at) = (vec![last], FxHashSet::default(), 0);
    while let Some(&stage) = behind.get(at) {
        let may_follow = |&it: &u32| it > first && stages.all[it as usize].depth > least_depth;
        behind.extend(stages.sources(stage).filter(may_follow).filter(|&it| seen.insert(it)));
        at += 1;
    }
    behind.sort_unstable();
    let mut members = vec![first];
    for stage in behind {
        if stage == last || stages.sources(stage).any(|it| members.binary_search(&it).is_ok()) {
            members.push(stage);
        }
    }
    members
}

pub(super) fn block(machine: &SwitchSimulator<'_>, members: &[u32], changes: &[Change]) -> Timed {
    let stages = || members.iter().map(|&member| &machine.stages.all[member as usize]);
    let switches = machine.circuit.changed(stages().flat_map(|it| &it.switches).copied(), changes);
    let loose: Vec<_> = stages().flat_map(|stage| &stage.loose).copied().collect();
    Timed::new(Block::new(switches, &loose, &machine.circuit.sizes))
}

/// Only the islands that the change touches: sound, and faulty.
pub(super) fn islands(machine: &SwitchSimulator<'_>, change: Change) -> [Timed; 2] {
    let circuit = &machine.circuit;
    let mut nodes = match change {
        Change::Gate(switch, _) => circuit.switches[switch as usize].ends.to_vec(),
        Change::Join(nodes) => nodes.to_vec(),
    };
    nodes.retain(|&node| node >= FIXED);
    let is_touched = |&number: &u32| {
        let island =
            circuit.switches[number as usize].inner_end().map(|it| circuit.islands[it as usize]);
        nodes.iter().any(|&node| Some(circuit.islands[node as usize]) == island)
    };
    let mut homes = homes(machine, change).to_vec();
    homes.dedup();
    let all = homes.iter().flat_map(|&home| &machine.stages.all[home as usize].switches);
    let numbers: Vec<_> = all.copied().filter(is_touched).collect();
    [&[][..], &[change]].map(|changes| {
        let switches = circuit.changed(numbers.iter().copied(), changes);
        Timed::new(Block::new(switches, &nodes, &circuit.sizes))
    })
}
