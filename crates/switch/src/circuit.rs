//! A network as switches with strengths, and what a defect does to them.

use sensitize_netlist::Sets;

use crate::network::{FIXED, GROUND, POWER, UNKNOWN};
use crate::{Channel, Defect, Flaw, Network, Node, Terminal, strength};

/// A signal overrides those below it. Any beats stored charge.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Strength {
    Weak,
    Strong,
    Short,
}

/// How much charge a node holds. A larger node overrides a smaller one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Size {
    /// Nothing reads the node, and its value is not worked out.
    None,
    Small,
    Large,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Switch {
    pub gate: Node,
    /// The gate's value that closes it.
    pub closes_on: bool,
    pub ends: [Node; 2],
    /// The least strength with which it passes 0, and 1.
    pub least: [Strength; 2],
    pub most: Strength,
    /// It is weak only by comparison with its neighbours in the sound circuit.
    pub is_outmatched: bool,
    /// See [`strength::anchors`].
    pub is_anchor: bool,
}

impl Switch {
    fn new(gate: Node, closes_on: bool, ends: [Node; 2], strength: Strength) -> Self {
        let (least, most) = ([strength; 2], strength);
        Self { gate, closes_on, ends, least, most, is_outmatched: false, is_anchor: false }
    }

    /// An end that is no supply, if it has one.
    pub fn inner_end(&self) -> Option<Node> {
        self.ends.into_iter().find(|&end| end >= FIXED)
    }
}

/// What a defect amounts to. Defects with the same change are equivalent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Change {
    /// A switch takes its gate from a fixed node.
    Gate(u32, Node),
    /// The lower node comes first.
    Join([Node; 2]),
}

impl Change {
    /// No value can be trusted then.
    pub fn joins_supplies(self) -> bool {
        self == Self::Join([GROUND, POWER])
    }
}

#[derive(Clone, Debug)]
pub(crate) struct SwitchCircuit {
    /// One for each transistor, then two that drive each input.
    pub switches: Vec<Switch>,
    pub sizes: Vec<Size>,
    /// For each input, a node of its own with the value that is applied.
    pub stimuli: Vec<Node>,
    pub outputs: Vec<Node>,
    /// For each node, the lowest that channels join it to, short of the supplies.
    pub islands: Vec<Node>,
}

impl SwitchCircuit {
    /// Outputs are large, and all other nodes small.
    pub fn new(network: &Network) -> Self {
        let count = network.nodes.len() + network.inputs.len();
        let (mut groups, mut channels) = (Sets::new(count), vec![0_u32; count]);
        for [one, other] in network.transistors.iter().map(|it| it.ends()) {
            channels[one as usize] += 1;
            channels[other as usize] += 1;
            if one.min(other) >= FIXED {
                groups.join(one, other);
            }
        }
        network.inputs.iter().for_each(|input| channels[input.1 as usize] += 1);
        let islands: Vec<_> = (0..count as Node).map(|node| groups.first(node)).collect();
        let mut switches = Vec::from_iter(network.transistors.iter().map(|transistor| {
            let (gate, ends) = (transistor.node(Terminal::Gate), transistor.ends());
            let is_n = transistor.channel == Channel::N;
            let own_supply = if is_n { GROUND } else { POWER };
            let is_diode = ends.contains(&gate) && ends.contains(&own_supply) && gate >= FIXED;
            let always = Switch::new(POWER, true, ends, Strength::Weak);
            match transistor.channel {
                Channel::Depletion | Channel::Resistor => always,
                // Tie cells bias a gate so: the node ends within a threshold of the supply.
                _ if is_diode && channels[gate as usize] == 1 => {
                    Switch { most: Strength::Strong, ..always }
                }
                _ => {
                    let mut switch = Switch::new(gate, is_n, ends, Strength::Strong);
                    // It loses a threshold on the other value, and so can win no fight with it.
                    switch.least[usize::from(is_n)] = Strength::Weak;
                    switch
                }
            }
        }));
        rank(&mut switches, network, &islands);

        let stimuli: Vec<_> = (network.nodes.len() as Node..count as Node).collect();
        for (&stimulus, &(_, pin)) in stimuli.iter().zip(&network.inputs) {
            let drive =
                |supply| Switch::new(stimulus, supply == POWER, [supply, pin], Strength::Strong);
            switches.extend([GROUND, POWER].map(drive));
        }
        let outputs: Vec<_> = network.outputs.iter().map(|output| output.1).collect();
        let mut sizes = vec![Size::Small; count];
        outputs.iter().for_each(|&output| sizes[output as usize] = Size::Large);
        Self { switches, sizes, stimuli, outputs, islands }
    }

    pub fn change(&self, network: &Network, defect: Defect) -> Change {
        let transistor = &network.transistors[defect.transistor as usize];
        let closes_on = self.switches[defect.transistor as usize].closes_on;
        let stuck = |is_on| if is_on == closes_on { POWER } else { GROUND };
        match defect.flaw {
            Flaw::StuckOn => Change::Gate(defect.transistor, stuck(true)),
            Flaw::Open(Terminal::Gate) => Change::Gate(defect.transistor, UNKNOWN),
            Flaw::StuckOpen | Flaw::Open(_) => Change::Gate(defect.transistor, stuck(false)),
            Flaw::Short(one, other) => {
                let (one, other) = (transistor.node(one), transistor.node(other));
                Change::Join([one.min(other), one.max(other)])
            }
        }
    }

    /// The switches with these numbers, as the changes leave them, and any shorts.
    pub fn changed(&self, numbers: impl Iterator<Item = u32>, changes: &[Change]) -> Vec<Switch> {
        let island = |node: Node| self.islands[node as usize];
        let (mut switches, mut merged) = (Vec::new(), Vec::new());
        for &change in changes {
            let Change::Join(ends) = change else { continue };
            if ends[0] >= FIXED && island(ends[0]) != island(ends[1]) {
                merged.extend(ends.map(island));
            }
            let short = |gate, ends| Switch::new(gate, true, ends, Strength::Short);
            match ends {
                // An unknown net may be either supply.
                [UNKNOWN, node] | [node, UNKNOWN] => {
                    switches.extend([GROUND, POWER].map(|supply| short(UNKNOWN, [supply, node])));
                }
                _ => switches.push(short(POWER, ends)),
            }
        }
        switches.extend(numbers.map(|number| {
            let mut switch = self.switches[number as usize];
            for &change in changes {
                match change {
                    Change::Gate(changed, gate) if changed == number => switch.gate = gate,
                    _ => {}
                }
            }
            // Nothing says that it is weaker than its new neighbours too.
            if switch.is_outmatched && switch.ends.iter().any(|&end| merged.contains(&island(end)))
            {
                switch.most = Strength::Strong;
            }
            switch
        }));
        switches
    }
}

fn rank(switches: &mut [Switch], network: &Network, islands: &[Node]) {
    let island = |switch: &Switch| switch.inner_end().map(|end| islands[end as usize]);
    let mut order: Vec<_> = switches.iter().map(island).zip(0..).collect();
    order.sort_unstable();
    let mut node_counts = vec![0; islands.len()];
    islands.iter().for_each(|&island| node_counts[island as usize] += 1);
    let mut is_gate = vec![false; islands.len()];
    switches.iter().for_each(|switch| is_gate[switch.gate as usize] = true);
    for members in order.chunk_by(|one, other| one.0 == other.0) {
        let Some(island) = members[0].0 else { continue };
        let transistors = members.iter().map(|&(_, at): &(_, usize)| &network.transistors[at]);
        let transistors: Vec<_> = transistors.collect();
        for member in strength::weak(&transistors, node_counts[island as usize]) {
            let switch = &mut switches[members[member].1];
            if switch.most == Strength::Strong {
                (switch.least, switch.most) = ([Strength::Weak; 2], Strength::Weak);
                switch.is_outmatched = true;
            }
        }
        for member in strength::anchors(&transistors, &is_gate) {
            switches[members[member].1].is_anchor = true;
        }
    }
}
