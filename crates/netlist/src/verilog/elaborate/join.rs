//! Merges the flat nets that are one net, and finds the supplies.
//!
//! Ports and `tran` always merge. An `assign` merges only if it is the one driver of its left
//! side, so a merged net has the drivers of just one of its parts and nothing drives backwards.

use std::collections::BTreeMap;

use sensitize_text::Diagnostic;

use super::Elaborator;
use super::flatten::{Links, name_cells};
use super::template::{Drive, FIRST_NET};
use super::unknown::Context;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::syntax::NetKind;
use crate::{Cell, CellType, Direction, Expr, Name, Net, Netlist, Origin, ScopeId, Sets, Supply};

impl<'a> Elaborator<'a> {
    /// Gives the names of the unknown modules that were let through.
    pub(super) fn join(&mut self, mut links: Links) -> Outcome<'a, Vec<Name>> {
        let mut classes = Sets::new(links.net_count as usize);
        links.aliases.iter().for_each(|&[a, b]| classes.join(a.0, b.0));
        links.drives.retain(|(it, _)| classes.net(it.target) != classes.net(it.source));
        let mut unknown = Vec::new();
        if !self.unknowns.is_empty() {
            let contexts = contexts(&self.netlist, &links, &mut classes);
            unknown = self.settle_unknowns(|net| contexts[net.index()])?;
        }
        resolve_wired(&mut self.netlist, &mut links, &mut classes)?;
        let drivers = count_drivers(&self.netlist, &links, &mut classes);
        self.apply_strengths(&links.strengths, &mut classes, &drivers)?;
        hold_supplies(&self.netlist, &mut links, &mut classes);
        let (sole, contested): (Vec<_>, Vec<_>) = links
            .drives
            .iter()
            .partition(|(drive, _)| drivers[classes.net(drive.target).index()] == 1);
        sole.iter()
            .for_each(|(drive, _): &(Drive, _)| classes.join(drive.target.0, drive.source.0));
        for (Drive { target, source, origin }, scope) in contested {
            if classes.net(target) != classes.net(source) {
                let kind = self.shared_type(CellType::connection());
                let pins = vec![Some(target), Some(source)];
                self.netlist.add_cell(Cell { name: Name::default(), scope, kind, pins, origin });
            }
        }
        name_cells(&mut self.netlist, classes.members() as u32);
        renumber(&mut self.netlist, classes);
        self.mark_supplies(&links);
        Ok(unknown)
    }

    fn mark_supplies(&mut self, links: &Links) {
        let netlist = &self.netlist;
        let claims: Vec<_> = supply_claims(netlist, links).collect();
        if claims.is_empty() {
            return;
        }
        let mut is_signal = vec![false; netlist.net_count()];
        for cell in &netlist.cells {
            for (pin, net) in cell.pins.iter().enumerate() {
                if let Some(net) = net.filter(|_| netlist[cell.kind].drives(pin)) {
                    is_signal[net.index()] = true;
                }
            }
        }
        let mut disputed = BTreeMap::new();
        for (net, supply) in claims.into_iter().filter(|(net, _)| !net.is_constant()) {
            if !is_signal[net.index()]
                && *self.netlist.supplies.entry(net).or_insert(supply) != supply
            {
                disputed.insert(net, self.netlist.supplies[&net]);
            }
        }
        let names = if disputed.is_empty() { Vec::new() } else { self.netlist.net_names() };
        for (net, supply) in disputed {
            let (name, level) = (&names[net.index()], u8::from(supply == Supply::Power));
            let message =
                format!("`{name}` is used as both power and ground, and is read as {level}");
            self.warn(Problem::new("", message));
        }
    }
}

fn declared_supplies(netlist: &Netlist, links: &Links) -> impl Iterator<Item = (Net, Supply)> {
    let wires = links.special.iter().filter_map(|&(wire, kind)| match kind {
        NetKind::Supply(supply) => Some((&netlist.wires[wire], supply)),
        _ => None,
    });
    wires.flat_map(|(wire, supply)| wire.nets.iter().map(move |&net| (net, supply)))
}

/// Each use of a net as a supply, declarations first.
fn supply_claims(netlist: &Netlist, links: &Links) -> impl Iterator<Item = (Net, Supply)> {
    let pins = netlist.cells.iter().flat_map(|cell| cell.pins.iter().zip(&netlist[cell.kind].pins));
    declared_supplies(netlist, links).chain(pins.filter_map(|(net, pin)| net.zip(pin.supply)))
}

/// How many things drive each class, up to 255.
fn count_drivers(netlist: &Netlist, links: &Links, classes: &mut Sets<u32>) -> Vec<u8> {
    let mut drivers = vec![0u8; classes.members()];
    let mut count = |net: Net| {
        let class = classes.net(net).index();
        drivers[class] = drivers[class].saturating_add(1);
    };
    (0..FIRST_NET).map(Net).for_each(&mut count);
    let ports = netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]);
    let inputs = ports.filter(|wire| wire.direction != Some(Direction::Output));
    inputs.flat_map(|wire| &wire.nets).for_each(|&net| count(net));
    declared_supplies(netlist, links).for_each(|(net, _)| count(net));
    links.drives.iter().for_each(|(drive, _)| count(drive.target));
    for cell in &netlist.cells {
        let kind = &netlist[cell.kind];
        for (pin, net) in cell.pins.iter().enumerate() {
            if let Some(net) = net.filter(|_| kind.drives(pin) || !kind.pins[pin].pulls.is_empty())
            {
                count(net);
            }
        }
    }
    drivers
}

fn contexts(netlist: &Netlist, links: &Links, classes: &mut Sets<u32>) -> Vec<Context> {
    let context = |&drivers: &u8| if drivers > 0 { Context::Driven } else { Context::Undriven };
    let mut contexts: Vec<_> = count_drivers(netlist, links, classes).iter().map(context).collect();
    for (net, _) in supply_claims(netlist, links).filter(|(net, _)| !net.is_constant()) {
        contexts[classes.net(net).index()] = Context::Supply;
    }
    (0..links.net_count).map(|net| contexts[classes.net(Net(net)).index()]).collect()
}

/// Leads the outputs and assigns on each `wand` or `wor` net into a gate that drives it.
fn resolve_wired(
    netlist: &mut Netlist,
    links: &mut Links,
    classes: &mut Sets<u32>,
) -> Outcome<'static, ()> {
    let mut wired = BTreeMap::new();
    for &(wire, kind) in &links.special {
        let NetKind::Wired(gate) = kind else { continue };
        for &net in &netlist.wires[wire].nets {
            wired.entry(classes.net(net).index()).or_insert((gate, wire, vec![Some(net)]));
        }
    }
    if wired.is_empty() {
        return Ok(());
    }
    let drivers = count_drivers(netlist, links, classes);
    wired.retain(|&class, _| drivers[class] > 1);
    for cell in links.strengths.keys().map(|&cell| &netlist[cell]) {
        if cell.pins[0].is_some_and(|net| wired.contains_key(&classes.net(net).index())) {
            let message = "a drive strength on a `wand` or `wor` net cannot be read";
            return Err(problem_at(netlist, cell.origin, message.into()));
        }
    }
    // The outputs are about to move to nets with no names.
    name_cells(netlist, links.net_count);
    links.drives.retain(|(drive, _)| match wired.get_mut(&classes.net(drive.target).index()) {
        Some((.., pins)) => {
            pins.push(Some(drive.source));
            false
        }
        None => true,
    });
    for cell in &mut netlist.cells {
        let kind = &netlist.types[cell.kind.index()];
        for (index, pin) in cell.pins.iter_mut().enumerate() {
            if kind.drives(index)
                && kind.pins[index].direction == Direction::Output
                && let Some((.., pins)) =
                    pin.and_then(|net| wired.get_mut(&classes.net(net).index()))
            {
                *pin = Some(Net(classes.add()));
                pins.push(*pin);
            }
        }
    }
    for (gate, wire, pins) in wired.into_values().filter(|(.., pins)| pins.len() > 1) {
        let (scope, origin) = (netlist.wires[wire].scope, netlist.wires[wire].origin);
        let kind = netlist.gate_type(gate, pins.len() - 1);
        netlist.add_cell(Cell { name: Name::default(), scope, kind, pins, origin });
    }
    Ok(())
}

/// A `supply0` or `supply1` net does not give way to a gate that drives it, so the two fight.
fn hold_supplies(netlist: &Netlist, links: &mut Links, classes: &mut Sets<u32>) {
    let declared =
        declared_supplies(netlist, links).map(|(net, supply)| (classes.net(net).index(), supply));
    let mut declared: BTreeMap<_, _> = declared.collect();
    for cell in &netlist.cells {
        if declared.is_empty() {
            return;
        }
        let kind = &netlist[cell.kind];
        let is_logic = |pin: usize| {
            kind.drives(pin) && !matches!(kind.pins[pin].function, None | Some(Expr::Const(_)))
        };
        for (_, net) in cell.pins.iter().enumerate().filter(|(pin, _)| is_logic(*pin)) {
            if let Some((target, supply)) =
                net.and_then(|net| Some((net, declared.remove(&classes.net(net).index())?)))
            {
                let source = if supply == Supply::Power { Net::ONE } else { Net::ZERO };
                links.drives.push((Drive { target, source, origin: cell.origin }, cell.scope));
            }
        }
    }
}

/// A problem that shows only in the flat netlist.
pub(super) fn problem_at(netlist: &Netlist, origin: Origin, message: String) -> Problem<'static> {
    let file = netlist.files.get(origin.file as usize).map_or("", String::as_str);
    Problem::located(Diagnostic::new(message).in_file(file).on_line(origin.line as usize))
}

/// Gives each class one net of the netlist.
fn renumber(netlist: &mut Netlist, mut classes: Sets<u32>) {
    let mut numbers = Vec::from_iter(0..classes.members() as u32);
    // The first net of a class is its lowest, so it already holds its new number.
    for net in FIRST_NET as usize..numbers.len() {
        let first = classes.first(net as u32) as usize;
        numbers[net] = if first == net { netlist.add_net().0 } else { numbers[first] };
    }
    let pins = netlist.cells.iter_mut().flat_map(|cell| cell.pins.iter_mut().flatten());
    for net in pins.chain(netlist.wires.iter_mut().flat_map(|wire| &mut wire.nets)) {
        net.0 = numbers[net.index()];
    }
}
