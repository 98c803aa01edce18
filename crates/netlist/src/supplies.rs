//! Finds the nets that carry no logic signal: supplies and analog pins.
//!
//! A port on one is left out of [`Netlist::ports`], so it gets no pattern, fault or boundary cell.

use std::collections::hash_map::Entry;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, Result, Wildcards};

use crate::verilog::power::supply_named;
use crate::{CellType, Direction, Expr, Name, Net, Netlist, Role, ScopeId, Supply, Wire};

/// What the user says of some ports or nets. `*` and `?` are wildcards, and a bus stands for its bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Named<'a> {
    /// Each with whether it is power.
    pub supplies: &'a [(String, bool)],
    pub analog: &'a [String],
    /// Neither, whatever they look like.
    pub signals: &'a [String],
}

/// What the pins on a net do.
#[derive(Clone, Copy, Default)]
struct Touched {
    by_logic: bool,
    is_driven: bool,
    by_analog_pin: bool,
    /// By a pin of which nothing says that it is digital.
    by_opaque_pin: bool,
}

/// Whether a module of this name is an analog pad. Such a pad needs no definition.
pub(crate) fn is_analog_pad(module: &str) -> bool {
    let name = module.to_ascii_lowercase();
    // The corners and fillers of sky130's ring pass its analog buses on.
    name.contains("pad") && name.contains("analog")
        || ["_asig_", "corner_pad", "_bus_slice"].iter().any(|part| name.contains(part))
}

/// Whether a pin of this name is a supply by custom.
pub fn is_supply(pin: &str) -> bool {
    supply_named(pin).is_some()
}

/// As `analog_io`, or Tiny Tapeout's `ua`.
fn is_named_analog(port: &str) -> bool {
    let name = port.to_ascii_lowercase();
    name == "ua" || name.contains("analog") || name.split('_').any(|word| word == "ana")
}

/// Goes by names, and by the pins that each net touches.
pub fn infer(netlist: &mut Netlist) {
    for kind in netlist.types.iter_mut().filter(|it| it.role == Role::BlackBox) {
        if is_analog_pad(&kind.name) {
            kind.pins.iter_mut().for_each(|pin| pin.is_analog = pin.supply.is_none());
        }
    }
    let is_suspect = |wire: &Wire| {
        wire.direction == Some(Direction::Inout)
            || supply_named(&wire.name).is_some()
            || is_named_analog(&wire.name)
    };
    if top_ports(netlist).any(is_suspect)
        || netlist.types.iter().flat_map(|kind| &kind.pins).any(|pin| pin.is_analog)
    {
        let touched = touched(netlist);
        infer_supplies(netlist, &touched);
        infer_analog(netlist, &touched);
    }
}

/// Applies what the user says, and marks the pins on analog nets.
pub fn settle(netlist: &mut Netlist, named: Named<'_>) -> Result<()> {
    apply(netlist, named)?;
    mark_analog_pins(netlist);
    Ok(())
}

fn top_ports(netlist: &Netlist) -> impl Iterator<Item = &Wire> {
    netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire])
}

/// The target and the source of each `assign` that did not merge its nets.
fn connections(netlist: &Netlist) -> Vec<[Net; 2]> {
    let cells = netlist.cells.iter().filter(|cell| netlist[cell.kind].role == Role::Connection);
    cells.filter_map(|cell| Some([cell.pins[0]?, cell.pins[1]?])).collect()
}

/// By pin: it belongs to a black box, or is a two-way pin that its cell neither drives nor reads.
fn opaque_pins(kind: &CellType) -> Vec<bool> {
    let read = FxHashSet::from_iter(kind.functions().flat_map(Expr::pins));
    let is_passive = |pin: usize| {
        let own = &kind.pins[pin];
        own.direction == Direction::Inout
            && own.functions().next().is_none()
            && !read.contains(&pin)
    };
    let is_opaque = |pin| kind.role == Role::BlackBox || is_passive(pin);
    (0..kind.pins.len()).map(|pin| kind.pins[pin].supply.is_none() && is_opaque(pin)).collect()
}

fn touched(netlist: &Netlist) -> Vec<Touched> {
    let are_opaque = Vec::from_iter(netlist.types.iter().map(opaque_pins));
    let mut nets = vec![Touched::default(); netlist.net_count()];
    for cell in netlist.cells.iter().filter(|cell| netlist[cell.kind].role != Role::Connection) {
        let kind = &netlist[cell.kind];
        for (pin, net) in cell.pins.iter().enumerate().filter_map(|(pin, net)| Some((pin, (*net)?)))
        {
            let (net, is_opaque) = (&mut nets[net.index()], are_opaque[cell.kind.index()][pin]);
            net.by_analog_pin |= kind.pins[pin].is_analog;
            net.by_opaque_pin |= is_opaque;
            net.by_logic |= kind.pins[pin].is_signal() && !is_opaque && kind.has_faults();
            net.is_driven |= kind.drives(pin);
        }
    }
    // What an `assign` joins is one conductor.
    let mut sets = crate::Sets::new(nets.len());
    let connections = connections(netlist);
    connections.iter().for_each(|[a, b]| sets.join(a.index(), b.index()));
    for net in connections.iter().flatten().map(|net| net.index()) {
        let (own, all) = (nets[net], &mut nets[sets.first(net)]);
        all.by_logic |= own.by_logic;
        all.is_driven |= own.is_driven;
        all.by_analog_pin |= own.by_analog_pin;
        all.by_opaque_pin |= own.by_opaque_pin;
    }
    connections.iter().flatten().for_each(|net| nets[net.index()] = nets[sets.first(net.index())]);
    nets
}

/// The reader has marked the nets that are declared as supplies, or lead straight to a power pin.
fn infer_supplies(netlist: &mut Netlist, touched: &[Touched]) {
    let fed = top_ports(netlist).filter(|wire| wire.direction != Some(Direction::Output));
    let named = fed.filter_map(|wire| Some((wire, supply_named(&wire.name)?)));
    let mut found = Vec::from_iter(
        named.flat_map(|(wire, supply)| wire.nets.iter().map(move |&net| (net, supply))),
    );
    let mut sources: FxHashMap<Net, Vec<Net>> = FxHashMap::default();
    for [target, source] in connections(netlist) {
        sources.entry(target).or_default().push(source);
    }
    for cell in netlist.cells.iter().take_while(|_| !sources.is_empty()) {
        let pins = cell.pins.iter().zip(&netlist[cell.kind].pins);
        let powered = pins.filter_map(|(net, pin)| net.zip(pin.supply));
        found.extend(powered.filter(|(net, _)| sources.contains_key(net)));
    }
    while let Some((net, supply)) = found.pop() {
        if net.is_constant() || touched[net.index()].is_driven {
            continue;
        }
        if let Entry::Vacant(entry) = netlist.supplies.entry(net) {
            entry.insert(supply);
            netlist.undeclared_supplies.insert(net);
        }
        found.extend(sources.remove(&net).into_iter().flatten().map(|source| (source, supply)));
    }
}

fn infer_analog(netlist: &mut Netlist, touched: &[Touched]) {
    let nets = (0..).map(Net).zip(touched).filter(|(_, touched)| touched.by_analog_pin);
    let mut found = Vec::from_iter(nets.map(|(net, _)| net));
    for wire in top_ports(netlist) {
        let is_two_way = wire.direction == Some(Direction::Inout);
        let is_analog = |net: &&Net| {
            is_named_analog(&wire.name) || is_two_way && touched[net.index()].by_opaque_pin
        };
        found.extend(wire.nets.iter().filter(is_analog));
    }
    found.retain(|net| {
        !net.is_constant() && !touched[net.index()].by_logic && !netlist.supplies.contains_key(net)
    });
    netlist.analog.extend(found);
}

fn apply(netlist: &mut Netlist, named: Named<'_>) -> Result<()> {
    let mut said: FxHashMap<Net, (&str, Option<Supply>, bool)> = FxHashMap::default();
    let level = |is_power| if is_power { Supply::Power } else { Supply::Ground };
    let supplies = named.supplies.iter().map(|(name, high)| (name, Some(level(*high)), false));
    let analog = named.analog.iter().map(|name| (name, None, true));
    let signals = named.signals.iter().map(|name| (name, None, false));
    for (name, supply, is_analog) in supplies.chain(analog).chain(signals) {
        for net in nets_named(netlist, name)? {
            let earlier = said.insert(net, (name, supply, is_analog));
            if let Some((other, ..)) = earlier.filter(|it| (it.1, it.2) != (supply, is_analog)) {
                let message =
                    format!("`{name}` and `{other}` name one net, and disagree on what it is");
                return Err(Diagnostic::new(message));
            }
        }
    }
    let is_driven = (!named.supplies.is_empty()).then(|| touched(netlist));
    for (net, (name, supply, is_analog)) in said {
        netlist.supplies.remove(&net);
        netlist.analog.remove(&net);
        netlist.analog.extend(is_analog.then_some(net));
        if let Some(supply) = supply {
            if is_driven.as_ref().is_some_and(|it| it[net.index()].is_driven) {
                let problem = format!("`{name}` cannot be a supply: a cell drives it");
                return Err(Diagnostic::new(problem).with_help("`--analog` leaves a pin alone"));
            }
            netlist.supplies.insert(net, supply);
            netlist.undeclared_supplies.insert(net);
        }
    }
    Ok(())
}

fn nets_named(netlist: &Netlist, name: &str) -> Result<Vec<Net>> {
    let (pattern, mut nets) = (Wildcards::new(name), Vec::new());
    let path = |wire: &Wire, name: &Name| netlist.path(wire.scope, name);
    for wire in &netlist.wires {
        let is_whole = pattern.matches(&path(wire, &wire.name));
        let is_named = |&at: &usize| {
            is_whole || wire.range.is_some() && pattern.matches(&path(wire, &wire.bit_name(at)))
        };
        nets.extend((0..wire.nets.len()).filter(is_named).map(|at| wire.nets[at]));
    }
    nets.retain(|net| !net.is_constant());
    if nets.is_empty() {
        let problem = Diagnostic::new(format!("the design has no port or net `{name}`"));
        return Err(problem.suggesting(name, top_ports(netlist).map(|wire| wire.name.as_str())));
    }
    Ok(nets)
}

/// Gives each cell with an opaque pin on an analog net a type in which that pin is analog.
fn mark_analog_pins(netlist: &mut Netlist) {
    if !netlist.analog.is_empty() {
        let are_opaque = Vec::from_iter(netlist.types.iter().map(opaque_pins));
        let mut made = FxHashMap::default();
        for id in netlist.cell_ids() {
            let (cell, kind) = (&netlist[id], netlist.type_of(id));
            let is_new = |&pin: &usize| {
                are_opaque[cell.kind.index()][pin]
                    && !kind.pins[pin].is_analog
                    && cell.pins[pin].is_some_and(|net| netlist.analog.contains(&net))
            };
            let pins = Vec::from_iter((0..cell.pins.len()).filter(is_new));
            if !pins.is_empty() {
                netlist[id].kind =
                    *made.entry((cell.kind, pins)).or_insert_with_key(|(old, pins)| {
                        let mut kind = netlist[*old].clone();
                        pins.iter().for_each(|&pin| kind.pins[pin].is_analog = true);
                        netlist.add_type(kind)
                    });
            }
        }
    }
    for kind in netlist.types.iter_mut().filter(|kind| kind.role == Role::BlackBox) {
        if kind.pins.iter().any(|pin| pin.is_analog) && !kind.pins.iter().any(|pin| pin.is_signal())
        {
            kind.role = Role::Physical;
        }
    }
}
