//! A gate netlist as transistors.

mod logic;

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{
    CellType, Direction, Expr, Logic, Name, Netlist, Origin, Pull, Role, Sets, Storage, Supply,
};
use sensitize_sim::Model;
use sensitize_sim::defects::table::CellTables;
use sensitize_sim::model::{Terminal, as_word};

use self::logic::Gates;
use crate::network::{FIXED, GROUND, POWER, UNKNOWN};
use crate::{Channel, Network, Node, library};

/// What gates are built from.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "snake_case")]
pub enum Technology {
    /// Static complementary gates
    #[default]
    Cmos,
    /// N-channel gates with depletion loads
    Nmos,
}

fn is_combinational(kind: &CellType) -> bool {
    kind.storage.is_empty() && kind.has_faults() && kind.role != Role::BlackBox
}

/// The tables of the combinational cell types that a netlist uses, as CMOS. Gate primitives of
/// different widths share a name, and differ in their pins.
pub fn tables(netlist: &Netlist) -> CellTables {
    let used: FxHashSet<_> = netlist.cells.iter().map(|cell| cell.kind.index()).collect();
    let kinds = netlist.types.iter().enumerate().filter(|it| used.contains(&it.0)).map(|it| it.1);
    let kinds = kinds.filter(|kind| kind.has_faults() && kind.role != Role::BlackBox);
    library::tables(kinds.map(|kind| {
        let mut network = Network::new(kind.name.clone());
        network.owners.push([Name::default(), kind.name.clone()]);
        let mut pins = Vec::new();
        for (at, pin) in kind.pins.iter().enumerate() {
            let node = pin.supply.map_or_else(|| network.add_node(pin.name.clone()), supply_node);
            let side = if kind.drives(at) { &mut network.outputs } else { &mut network.inputs };
            side.extend(pin.supply.is_none().then(|| (pin.name.clone(), node)));
            pins.push(node);
        }
        let mut gates = gates(&mut network, Technology::Cmos, kind, pins);
        drive_outputs(&mut gates, kind, &[]);
        library::cell(&network, Some(kind))
    }))
}

fn supply_node(supply: Supply) -> Node {
    if supply == Supply::Power { POWER } else { GROUND }
}

fn gates<'a>(
    network: &'a mut Network,
    technology: Technology,
    kind: &CellType,
    pins: Vec<Node>,
) -> Gates<'a> {
    let (prefix, origin, made, counts) =
        (Name::default(), Origin::default(), FxHashMap::default(), [0; 4]);
    Gates {
        network,
        technology,
        is_ideal: !is_combinational(kind),
        prefix,
        origin,
        pins,
        made,
        counts,
    }
}

/// The inputs and outputs are the columns of `model`, the netlist's full-scan view. Flip-flops and
/// latches become ideal transistors, which have no defects.
pub fn network(netlist: &Netlist, model: &Model, technology: Technology) -> Network {
    let mut network = Network::new(netlist.name());
    // The constant nets have the numbers of the fixed nodes.
    network.nodes.extend(netlist.net_names().into_iter().skip(FIXED as usize));
    let node = |net: sensitize_netlist::Net| {
        netlist.supplies.get(&net).map_or(net.0, |&it| supply_node(it))
    };
    let (mut loaded, mut captured, mut wires) =
        (FxHashMap::default(), FxHashMap::default(), Vec::new());
    for column in &model.inputs {
        let pin = match column.terminal {
            Terminal::Port(port) if node(model.sites.ports[port].net) >= FIXED => {
                model.sites.ports[port].net.0
            }
            Terminal::Port(_) => network.add_node(column.name.clone()),
            Terminal::Cell(cell, bit) => {
                *loaded.entry((cell, bit)).or_insert(network.add_node(column.name.clone()))
            }
        };
        network.inputs.push((column.name.clone(), pin));
    }
    let resets_off: FxHashSet<_> = model.resets_assumed_off.iter().collect();
    for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
        let (kind, path) = (&netlist[cell.kind], as_word(&netlist.cell_path(id)));
        let pins = cell.pins.iter().zip(&kind.pins).enumerate().map(|(at, (net, pin))| {
            match pin.supply.map(supply_node).or(net.map(node)) {
                None | Some(..FIXED) if kind.drives(at) => network.add_node(""),
                found => found.unwrap_or(UNKNOWN),
            }
        });
        let pins: Vec<_> = pins.collect();
        if kind.role == Role::Connection && pins[1] >= FIXED {
            wires.push([pins[0], pins[1]]);
            continue;
        }
        network.owners.push([path.clone(), kind.name.clone()]);
        let mut gates = gates(&mut network, technology, kind, pins);
        (gates.prefix, gates.origin) = (format_compact!("{path}/"), cell.origin);
        let has_resets = |bit: &Storage| bit.is_latch() || !resets_off.contains(&id);
        let mut states = Vec::new();
        for (at, bit) in kind.storage.iter().enumerate() {
            let stored = match (loaded.get(&(id, at)), bit.trigger.expr()) {
                (Some(&node), _) => {
                    gates.pins.push(node);
                    Expr::Pin(gates.pins.len() - 1)
                }
                (_, open) => {
                    let open = open.cloned().unwrap_or(Expr::Const(Logic::Zero));
                    Expr::mux(open, Expr::Const(Logic::X), bit.data.clone())
                }
            };
            let values =
                [false, true].map(|inverted| after_resets(bit, &stored, inverted, has_resets(bit)));
            let values = values.map(|value| with_states(&value, &states));
            states.push(values);
        }
        drive_outputs(&mut gates, kind, &states);
        for (at, bit) in kind.storage.iter().enumerate().filter(|(_, bit)| !bit.is_latch()) {
            let next = with_states(&after_resets(bit, &bit.data, false, has_resets(bit)), &states);
            captured.insert((id, at), gates.node(&next, false));
        }
    }
    network.outputs.extend(model.outputs.iter().map(|column| match column.terminal {
        Terminal::Port(port) => (column.name.clone(), node(model.sites.ports[port].net)),
        Terminal::Cell(cell, bit) => (column.name.clone(), captured[&(cell, bit)]),
    }));
    let mut groups = Sets::new(network.nodes.len());
    wires.into_iter().for_each(|[one, other]| groups.join(one, other));
    network.merge(&mut groups);
    network
}

/// `states` has each stored bit's value and its inverted one.
fn drive_outputs(gates: &mut Gates<'_>, kind: &CellType, states: &[[Expr; 2]]) {
    for (at, pin) in kind.pins.iter().enumerate() {
        let node = gates.pins[at];
        if kind.drives(at) {
            let function =
                with_states(pin.function.as_ref().unwrap_or(&Expr::Const(Logic::X)), states);
            match &pin.three_state {
                Some(off) => gates.drive_unless(node, &function, &with_states(off, states)),
                None => gates.drive(node, &function, false),
            }
        }
        match pin.fixed_pull().filter(|_| node >= FIXED && pin.direction != Direction::Input) {
            Some(Pull::Up) => gates.add(Channel::Resistor, [node, POWER, POWER]),
            Some(Pull::Down) => gates.add(Channel::Resistor, [node, POWER, GROUND]),
            _ => {}
        }
    }
}

fn after_resets(bit: &Storage, value: &Expr, inverted: bool, has_resets: bool) -> Expr {
    let value = if inverted { !value.clone() } else { value.clone() };
    let (mut to_zero, mut to_one) = (bit.clear.clone(), bit.preset.clone());
    if inverted {
        std::mem::swap(&mut to_zero, &mut to_one);
    }
    match (to_zero, to_one) {
        _ if !has_resets => value,
        (None, None) => value,
        (Some(zero), None) => Expr::And(vec![!zero, value]),
        (None, Some(one)) => Expr::Or(vec![one, value]),
        (Some(zero), Some(one)) => {
            let both = Expr::Const(bit.when_both[usize::from(inverted)]);
            Expr::mux(zero, Expr::Or(vec![one.clone(), value]), Expr::And(vec![one, both]))
        }
    }
}

/// A bit that `states` lacks stays as it is, and so reads as X.
fn with_states(expr: &Expr, states: &[[Expr; 2]]) -> Expr {
    let each = |operands: &[Expr]| operands.iter().map(|it| with_states(it, states)).collect();
    match *expr {
        Expr::State(bit) if bit < states.len() => states[bit][0].clone(),
        Expr::InvertedState(bit) if bit < states.len() => states[bit][1].clone(),
        Expr::Not(ref operand) => !with_states(operand, states),
        Expr::And(ref operands) => Expr::And(each(operands)),
        Expr::Or(ref operands) => Expr::Or(each(operands)),
        Expr::Xor(ref operands) => Expr::Xor(each(operands)),
        _ => expr.clone(),
    }
}

#[cfg(test)]
mod tests {
    use sensitize_netlist::bench;
    use sensitize_text::Source;

    use super::*;

    #[test]
    fn each_gate_type_gets_a_table_or_a_reason() {
        let inputs = String::from_iter((0..13).map(|input| format!("INPUT(i{input})\n")));
        let gate = |name: &str, width| {
            let operands = Vec::from_iter((0..width).map(|input| format!("i{input}"))).join(",");
            format!("OUTPUT({name}{width})\n{name}{width} = {name}({operands})\n")
        };
        let gates = [("NAND", 2), ("AND", 9), ("XOR", 3), ("BUF", 1), ("OR", 13), ("DFF", 1)];
        let text = inputs + &String::from_iter(gates.map(|(name, width)| gate(name, width)));
        let tables = tables(&bench::read(&Source::new("a.bench", text)).unwrap());
        let found = tables.cells.iter().map(|cell| {
            let transistors = cell.defects.iter().filter(|it| it.kind.name() == "stuck-on").count();
            (cell.name.as_str(), transistors, cell.function.iter().sum::<u32>())
        });
        assert_eq!(
            Vec::from_iter(found),
            [("nand", 4, 3), ("and", 24, 1), ("xor", 24, 4), ("buf", 4, 1)]
        );
        assert_eq!(tables.cells[0].inputs, ["A1", "A2"]);
        let reasons = Vec::from_iter(tables.skipped.iter().map(|it| &it.1[..10]));
        assert_eq!(reasons, ["too many i", "sequential"]);
    }
}
