//! Which ports are supplies, inputs and outputs.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellType, Direction, Name, Sets, Supply};

use super::{Options, key};
use crate::network::{FIXED, GROUND, POWER};
use crate::{Network, Node, Terminal};

pub(super) struct Port {
    /// As the library spells it, if it has the pin.
    pub name: Name,
    pub node: Node,
    direction: Option<Direction>,
    supply: Option<Node>,
    is_library_signal: bool,
    is_missing_from_library: bool,
}

fn supply_asked(name: &str, options: &Options) -> Option<Node> {
    let names_it = |nets: &Vec<String>| nets.iter().any(|net| net.eq_ignore_ascii_case(name));
    options.supplies.iter().position(names_it).map(|supply| supply as Node)
}

/// By a name that means nothing else.
pub(super) fn supply_named(name: &str, options: &Options) -> Option<Node> {
    supply_asked(name, options).or(match key(name).trim_end_matches('!') {
        "0" | "gnd" | "vss" | "vgnd" | "vnb" | "vpw" => Some(GROUND),
        "vdd" | "vcc" | "vpwr" | "vpb" | "vnw" => Some(POWER),
        _ => None,
    })
}

/// By a name like `VDDL` or `KAPWR`, which a signal could have too.
pub(super) fn supply_hinted(name: &str) -> Option<Node> {
    let has_any = |parts: &[&str]| parts.iter().any(|part| key(name).contains(part));
    let (is_ground, is_power) = (has_any(&["gnd", "vss"]), has_any(&["vdd", "vcc", "pwr"]));
    (is_ground != is_power).then_some(if is_power { POWER } else { GROUND })
}

impl Port {
    pub fn new(name: &Name, node: Node, role: Option<char>, kind: Option<&CellType>) -> Self {
        // CDL writes a bus's bit as `A<3>`.
        let spelt = name.replace('<', "[").replace('>', "]");
        let mut pins = kind.iter().flat_map(|kind| &kind.pins);
        let pin = pins
            .find(|pin| [name.as_str(), &spelt].iter().any(|it| pin.name.eq_ignore_ascii_case(it)));
        let supply = match (pin.map(|pin| pin.supply), role) {
            (Some(Some(Supply::Power)), _) | (None, Some('p')) => Some(POWER),
            (Some(Some(Supply::Ground)), _) | (None, Some('g')) => Some(GROUND),
            _ => None,
        };
        let direction = pin.map(|pin| pin.direction).or(match role {
            Some('i') => Some(Direction::Input),
            Some('o') => Some(Direction::Output),
            _ => None,
        });
        Self {
            name: pin.map_or(name, |pin| &pin.name).clone(),
            node,
            direction: direction.filter(|&it| it != Direction::Inout),
            supply,
            is_library_signal: pin.is_some_and(|pin| pin.supply.is_none()),
            is_missing_from_library: kind.is_some() && pin.is_none(),
        }
    }

    pub fn supply(&self, options: &Options, is_on_gate: bool) -> Option<Node> {
        let may_be = (!is_on_gate || self.is_missing_from_library)
            && !self.is_library_signal
            && self.direction != Some(Direction::Output);
        (supply_asked(&self.name, options).or(self.supply))
            .or_else(|| supply_named(&self.name, options))
            .or_else(|| supply_hinted(&self.name).filter(|_| may_be))
    }
}

/// Makes inputs and outputs of the ports, and says whether any direction had to be inferred. A port
/// of no stated direction is an output if channels lead to it from a supply.
pub(super) fn connect(
    network: &mut Network,
    ports: &[Port],
    wells: &FxHashSet<Node>,
) -> Result<bool, String> {
    let count = network.nodes.len();
    let (mut is_port, mut is_used) = (vec![false; count], vec![false; count]);
    ports.iter().for_each(|port| is_port[port.node as usize] = port.node >= FIXED);
    let (mut groups, mut is_on_channel) = (Sets::new(count), vec![false; count]);
    groups.join(GROUND, POWER);
    for transistor in &network.transistors {
        let ends = transistor.ends();
        is_used[transistor.node(Terminal::Gate) as usize] = true;
        ends.iter().for_each(|&end| is_on_channel[end as usize] = true);
        if ends.iter().all(|&end| !is_port[end as usize]) {
            groups.join(ends[0], ends[1]);
        }
    }
    let mut is_driven: Vec<_> = (0..count as Node).map(|node| node < FIXED).collect();
    for [one, other] in network.transistors.iter().map(|it| it.ends()) {
        is_driven[one as usize] |= groups.first(other) == GROUND;
        is_driven[other as usize] |= groups.first(one) == GROUND;
    }
    let (mut has_inferred, mut doubtful) = (false, None);
    for port in ports {
        let at = port.node as usize;
        let is_idle = port.node >= FIXED && !is_used[at] && !is_on_channel[at];
        let is_well = wells.contains(&port.node) && !port.is_library_signal;
        if is_idle && (is_well || port.is_missing_from_library) {
            continue;
        }
        has_inferred |= port.direction.is_none();
        let pin = (port.name.clone(), port.node);
        if port.direction.map_or(is_driven[at], |it| it == Direction::Output) {
            network.outputs.push(pin);
        } else if port.node < FIXED || network.inputs.iter().any(|input| input.1 == port.node) {
            return Err(format!("the input `{}` is wired to a supply or another input", port.name));
        } else {
            doubtful = doubtful.or((port.direction.is_none() && is_on_channel[at]).then_some(port));
            network.inputs.push(pin);
        }
    }
    match doubtful.filter(|_| network.outputs.is_empty()) {
        Some(port) => Err(format!("cannot tell whether `{}` is an input or an output", port.name)),
        None => Ok(has_inferred),
    }
}
