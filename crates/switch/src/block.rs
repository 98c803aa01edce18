//! Switches that settle together, in 64 lanes. The model is Bryant's: a node takes the strongest
//! signals that can reach it, and a weaker signal stops at a node that a stronger one surely holds.

use std::ops::Range;

use sensitize_netlist::Sets;

use crate::Node;
use crate::circuit::{Size, Strength, Switch};
use crate::lanes::Lanes;
use crate::network::FIXED;

/// Its values are in slots: the fixed nodes, its own nodes, and then the nodes that it only reads.
#[derive(Clone, Debug)]
pub(crate) struct Block {
    /// The node in each slot.
    pub nodes: Vec<Node>,
    /// By slot, as far as its own go.
    sizes: Vec<Size>,
    /// With slots in place of nodes.
    switches: Vec<Switch>,
    islands: Vec<Island>,
    /// The slots of each anchoring inverter's input and output.
    anchors: Vec<[usize; 2]>,
}

/// Nodes that channels join.
#[derive(Clone, Debug)]
struct Island {
    slots: Range<usize>,
    switches: Range<usize>,
    has_short: bool,
    /// More than one of its nodes holds charge.
    shares_charge: bool,
}

/// Room to work in.
#[derive(Default)]
pub(crate) struct Scratch {
    /// By slot: where 0 and 1 surely reach, and where they may.
    reach: Vec<[u64; 4]>,
    /// By slot: where nothing stronger holds the node.
    free: Vec<u64>,
    /// By switch: where it passes each of `reach`.
    passes: Vec<[u64; 4]>,
    charges: Vec<Lanes>,
    /// By slot, the last sweep that changed it.
    changed: Vec<u32>,
}

impl Block {
    /// It owns the ends of the switches, and also `loose`, which no channel need touch.
    pub fn new(mut switches: Vec<Switch>, loose: &[Node], sizes: &[Size]) -> Self {
        let ends = switches.iter().flat_map(|switch| switch.ends);
        let mut own: Vec<_> = (0..FIXED).chain(ends).chain(loose.iter().copied()).collect();
        own.sort_unstable();
        own.dedup();
        let rank = |node: Node| own.binary_search(&node).map(|rank| rank as u32);
        let mut groups = Sets::new(own.len());
        for switch in &mut switches {
            switch.ends = switch.ends.map(|end| rank(end).unwrap_or_default());
            if switch.ends.iter().all(|&end| end >= FIXED) {
                groups.join(switch.ends[0], switch.ends[1]);
            }
        }
        let leaders: Vec<_> = (0..own.len() as u32).map(|rank| groups.first(rank)).collect();
        let mut ranks: Vec<_> = (0..own.len()).collect();
        ranks.sort_by_key(|&rank| leaders[rank]);
        let mut slots = vec![0; own.len()];
        ranks.iter().zip(0..).for_each(|(&rank, slot)| slots[rank] = slot);

        let gates = switches.iter().map(|switch| switch.gate);
        let mut read: Vec<_> = gates.filter(|&gate| rank(gate).is_err()).collect();
        read.sort_unstable();
        read.dedup();
        let leader = |switch: &Switch| switch.inner_end().map(|end| leaders[end as usize]);
        // Signals spread in fewer sweeps if the switches on a supply come first.
        switches.sort_by_key(|it| (leader(it), it.ends[0].min(it.ends[1]) >= FIXED));
        let mut islands = Vec::new();
        let mut first_slot = FIXED as usize;
        let mut first = switches.partition_point(|switch| leader(switch).is_none());
        for members in ranks[first_slot..].chunk_by(|&a, &b| leaders[a] == leaders[b]) {
            let is_inside = |switch: &&Switch| leader(switch) == Some(leaders[members[0]]);
            let inside = first..first + switches[first..].iter().take_while(is_inside).count();
            let has_short = switches[inside.clone()].iter().any(|it| it.most == Strength::Short);
            let slots = first_slot..first_slot + members.len();
            (first_slot, first) = (slots.end, inside.end);
            let holders = members.iter().filter(|&&rank| sizes[own[rank] as usize] != Size::None);
            let shares_charge = holders.count() > 1;
            islands.push(Island { slots, switches: inside, has_short, shares_charge });
        }
        for switch in &mut switches {
            switch.ends = switch.ends.map(|rank| slots[rank as usize]);
            switch.gate = match rank(switch.gate) {
                Ok(rank) => slots[rank as usize],
                Err(_) => (own.len() + read.partition_point(|&node| node < switch.gate)) as u32,
            };
        }
        let mut nodes: Vec<_> = ranks.iter().map(|&rank| own[rank]).collect();
        let sizes = nodes.iter().map(|&node| sizes[node as usize]).collect();
        nodes.append(&mut read);
        let sound = islands.iter().filter(|island| !island.has_short);
        let anchors = sound.flat_map(|it| &switches[it.switches.clone()]).filter(|it| it.is_anchor);
        let anchors = anchors.map(|it| [it.gate, it.ends[0].max(it.ends[1])].map(|it| it as usize));
        let anchors = anchors.collect();
        let mut block = Self { nodes, sizes, switches, islands, anchors };
        if !block.anchors.is_empty() && !block.has_loop() {
            block.anchors.clear();
        }
        block
    }

    pub fn own(&self) -> Range<usize> {
        FIXED as usize..self.sizes.len()
    }

    /// The slots of its own nodes that something reads.
    pub fn signals(&self) -> impl Iterator<Item = usize> + Clone {
        self.own().filter(|&slot| self.sizes[slot] != Size::None)
    }

    /// The slots of the nodes that it only reads.
    pub fn inputs(&self) -> Range<usize> {
        self.sizes.len()..self.nodes.len()
    }

    /// Blocks with equal shapes behave alike, slot for slot.
    pub fn shape(&self) -> (&[Switch], &[Size]) {
        (&self.switches, &self.sizes)
    }

    pub fn island_count(&self) -> usize {
        self.islands.len()
    }

    pub fn reads_itself(&self) -> bool {
        self.switches.iter().any(|switch| self.own().contains(&(switch.gate as usize)))
    }

    pub fn slot(&self, node: Node) -> Option<usize> {
        self.nodes.iter().position(|&it| it == node)
    }

    /// Values with X in every slot that is not fixed.
    pub fn unknown(&self) -> Vec<Lanes> {
        let mut values = vec![Lanes::X; self.nodes.len()];
        values[..2].copy_from_slice(&[Lanes::ZERO, Lanes::ONE]);
        values
    }

    /// Whether some node's value can come back to a gate that decides it.
    pub fn has_loop(&self) -> bool {
        let mut is_known: Vec<_> =
            (0..self.nodes.len()).map(|it| !self.own().contains(&it)).collect();
        let mut left: Vec<_> = self.islands.iter().collect();
        loop {
            let count = left.len();
            left.retain(|island| {
                let switches = &self.switches[island.switches.clone()];
                let is_ready = switches.iter().all(|switch| is_known[switch.gate as usize]);
                is_known[island.slots.clone()].fill(is_ready);
                !is_ready
            });
            if left.len() == count {
                return count > 0;
            }
        }
    }

    /// Puts X on every node that can change, whatever the delays. With [`Self::narrow`], this is
    /// Eichelberger's test for hazards and races.
    pub fn widen(&self, values: &mut [Lanes], scratch: &mut Scratch) {
        self.sweep(values, scratch, |_, old, new| old | new);
    }

    /// Takes X off every node whose end is sure. The values must be widened, or all X.
    pub fn narrow(&self, values: &mut [Lanes], scratch: &mut Scratch) {
        self.sweep(values, scratch, |_, _, new| new);
        if self.anchors.iter().any(|&[_, output]| values[output].unknown() != 0) {
            self.try_anchors(values, scratch);
        }
    }

    /// An inverter is X if it may be fought through pass transistors that it gates itself. It is the
    /// stronger, so it is taken to win wherever winning ends the fight.
    fn try_anchors(&self, values: &mut [Lanes], scratch: &mut Scratch) {
        let mut trial = values.to_vec();
        for &[input, output] in &self.anchors {
            trial[output] = (!values[input]).or_else(values[output].unknown(), values[output]);
        }
        let is_anchor = |slot| self.anchors.iter().any(|anchor| anchor[1] == slot);
        self.sweep(&mut trial, scratch, |slot, old, new| if is_anchor(slot) { old } else { new });
        let drives = self.drives(&trial, scratch);
        let holds = self.anchors.iter().fold(!0, |holds, &[_, output]| {
            holds & !(trial[output].differs(values[output]) & trial[output].differs(drives[output]))
        });
        values
            .iter_mut()
            .zip(trial)
            .for_each(|(value, trial)| *value = trial.or_else(holds, *value));
    }

    /// Gives each node what reaches it with the gates as they are, and Z if that is only charge.
    pub fn drives(&self, values: &[Lanes], scratch: &mut Scratch) -> Vec<Lanes> {
        self.prepare(scratch);
        scratch.charges[self.own()].fill(Lanes::Z);
        self.islands.iter().for_each(|island| self.solve(island, values, scratch));
        let own = scratch.reach[..self.sizes.len()].iter().map(|it| Lanes([it[2], it[3]]));
        own.chain(values[self.sizes.len()..].iter().copied()).collect()
    }

    /// The same for one of its own slots.
    pub fn drive(&self, slot: usize, values: &[Lanes], scratch: &mut Scratch) -> Lanes {
        self.prepare(scratch);
        let island = &self.islands[self.islands.partition_point(|island| island.slots.end <= slot)];
        scratch.charges[island.slots.clone()].fill(Lanes::Z);
        self.solve(island, values, scratch);
        Lanes([scratch.reach[slot][2], scratch.reach[slot][3]])
    }

    fn prepare(&self, scratch: &mut Scratch) {
        if scratch.reach.len() < self.nodes.len() {
            scratch.reach.resize(self.nodes.len(), [0; 4]);
            scratch.reach[..3].copy_from_slice(&[[!0, 0, !0, 0], [0, !0, 0, !0], [0, 0, !0, !0]]);
            scratch.free.resize(self.nodes.len(), 0);
            scratch.charges.resize(self.nodes.len(), Lanes::X);
        }
        if scratch.passes.len() < self.switches.len() {
            scratch.passes.resize(self.switches.len(), [0; 4]);
        }
    }

    fn sweep(
        &self,
        values: &mut [Lanes],
        scratch: &mut Scratch,
        merge: impl Fn(usize, Lanes, Lanes) -> Lanes,
    ) {
        self.prepare(scratch);
        scratch.changed.clear();
        scratch.changed.resize(self.nodes.len(), 0);
        // Values only widen or only narrow, so this ends.
        for sweep in 1.. {
            let mut is_settled = true;
            for island in &self.islands {
                let is_new = |switch: &Switch| scratch.changed[switch.gate as usize] + 1 >= sweep;
                if sweep > 1 && !self.switches[island.switches.clone()].iter().any(is_new) {
                    continue;
                }
                scratch.charges[island.slots.clone()]
                    .copy_from_slice(&values[island.slots.clone()]);
                self.solve(island, values, scratch);
                for slot in island.slots.clone().filter(|&slot| self.sizes[slot] != Size::None) {
                    let [.., zero, one] = scratch.reach[slot];
                    let value = merge(slot, values[slot], Lanes([zero, one]));
                    if value != values[slot] {
                        (values[slot], scratch.changed[slot], is_settled) = (value, sweep, false);
                    }
                }
            }
            if is_settled {
                break;
            }
        }
    }

    /// Leaves the island's steady state in `reach`.
    fn solve(&self, island: &Island, gates: &[Lanes], scratch: &mut Scratch) {
        let Scratch { reach, free, passes, charges, .. } = scratch;
        let (slots, switches) = (island.slots.clone(), &self.switches[island.switches.clone()]);
        reach[slots.clone()].fill([0; 4]);
        free[slots.clone()].fill(!0);
        let is_all_held = |reach: &[[u64; 4]], free: &mut [u64]| {
            slots.clone().fold(true, |is_all, slot| {
                free[slot] &= !(reach[slot][0] | reach[slot][1]);
                is_all && (free[slot] == 0 || self.sizes[slot] == Size::None)
            })
        };
        let strengths = [Strength::Short, Strength::Strong, Strength::Weak];
        for &strength in &strengths[usize::from(!island.has_short)..] {
            for (passes, switch) in passes.iter_mut().zip(switches) {
                let gate = gates[switch.gate as usize];
                let (sure, may) =
                    (gate.surely(switch.closes_on), gate.0[usize::from(switch.closes_on)]);
                let at = |own: Strength, lanes: u64| if own >= strength { lanes } else { 0 };
                let may = at(switch.most, may);
                *passes = [at(switch.least[0], sure), at(switch.least[1], sure), may, may];
            }
            spread(switches, passes, free, reach);
            if is_all_held(reach, free) {
                return;
            }
        }
        for size in [Size::Large, Size::Small] {
            let mut is_any = false;
            for slot in slots.clone().filter(|&slot| self.sizes[slot] == size) {
                is_any = true;
                let [zero, one] = charges[slot].0;
                for (plane, lanes) in reach[slot].iter_mut().zip([!0, 0, zero, one]) {
                    *plane |= lanes & free[slot];
                }
            }
            if is_any && island.shares_charge {
                spread(switches, passes, free, reach);
                if is_all_held(reach, free) {
                    return;
                }
            }
        }
    }

    /// The lanes in which current surely flows between the supplies. If none did, each node would
    /// have the value of any supply that closed switches join it to; so a clash proves a current,
    /// even where the fight leaves the gates at X.
    pub fn current(&self, values: &[Lanes], scratch: &mut Scratch) -> u64 {
        let mut known = std::mem::take(&mut scratch.charges);
        known.clear();
        known.extend(values.iter().map(|it| Lanes([it.surely(false), it.surely(true)])));
        known[self.own()].fill(Lanes::Z);
        let (mut clashes, mut is_settled) = (0, false);
        while !std::mem::replace(&mut is_settled, true) {
            for switch in &self.switches {
                let closed = known[switch.gate as usize].0[usize::from(switch.closes_on)];
                let [one, other] = switch.ends.map(|end| known[end as usize]);
                let passed = Lanes((one | other).0.map(|plane| plane & closed));
                clashes |= passed.0[0] & passed.0[1];
                for end in switch.ends.into_iter().filter(|&end| end >= FIXED) {
                    let value = &mut known[end as usize];
                    is_settled &= *value == *value | passed;
                    *value = *value | passed;
                }
            }
        }
        known.resize(scratch.reach.len(), Lanes::X);
        scratch.charges = known;
        clashes
    }
}

#[inline]
fn spread(switches: &[Switch], passes: &[[u64; 4]], free: &[u64], reach: &mut [[u64; 4]]) {
    loop {
        let mut gained = 0;
        for (switch, passes) in switches.iter().zip(passes) {
            let [one, other] = switch.ends.map(|end| end as usize);
            let (mut here, mut there) = (reach[one], reach[other]);
            for plane in 0..4 {
                let differ = (here[plane] ^ there[plane]) & passes[plane];
                let to_here = differ & there[plane] & free[one];
                let to_there = differ & here[plane] & free[other];
                here[plane] |= to_here;
                there[plane] |= to_there;
                gained |= to_here | to_there;
            }
            (reach[one], reach[other]) = (here, there);
        }
        if gained == 0 {
            return;
        }
    }
}
