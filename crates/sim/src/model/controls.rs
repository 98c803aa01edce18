//! Where the flip-flops' clocks and resets come from.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Expr, Net, Netlist, Port, Role};

use super::wiring::{Driver, PortUse, Wiring};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum ControlKind {
    Clock,
    /// An asynchronous clear or preset.
    Reset,
}

/// A net at the start of a tree of buffers and inverters, and the flip-flops that it controls.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Control {
    pub kind: ControlKind,
    pub net: Net,
    /// The value that resets, or that a clock takes to trigger.
    pub active: bool,
    pub cells: Vec<CellId>,
}

#[derive(Clone, Debug)]
pub struct Controls {
    pub controls: Vec<Control>,
    /// By net: something other than these controls reads it, directly or through buffers.
    is_data: Vec<bool>,
}

impl Controls {
    pub fn new(netlist: &Netlist, wiring: &Wiring, ports: &[Port]) -> Self {
        let mut found = Self { controls: Vec::new(), is_data: vec![false; netlist.net_count()] };
        if !netlist
            .types
            .iter()
            .flat_map(|kind| &kind.storage)
            .any(|bit| bit.trigger.expr().is_some())
        {
            return found;
        }
        let roots = wiring.roots(netlist);
        let mut numbers = FxHashMap::default();
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            let kind = &netlist[cell.kind];
            for bit in kind.storage.iter().filter(|bit| !bit.is_latch()) {
                let clock = bit.trigger.expr().map(|clock| (ControlKind::Clock, clock));
                let resets =
                    bit.clear.iter().chain(&bit.preset).map(|reset| (ControlKind::Reset, reset));
                for (control, expr) in clock.into_iter().chain(resets) {
                    for pin in expr.pins() {
                        let (net, inverted) = roots[cell.pins[pin].unwrap_or(Net::UNKNOWN).index()];
                        let active = activating_value(expr, pin) != inverted;
                        let number = *numbers.entry((control, net, active)).or_insert_with(|| {
                            found.controls.push(Control {
                                kind: control,
                                net,
                                active,
                                cells: Vec::new(),
                            });
                            found.controls.len() - 1
                        });
                        let cells = &mut found.controls[number].cells;
                        if cells.last() != Some(&id) {
                            cells.push(id);
                        }
                    }
                }
            }
            let mut outputs = (0..kind.pins.len())
                .filter(|&pin| kind.drives(pin))
                .filter_map(|pin| cell.pins[pin]);
            let is_buffer = kind.storage.is_empty()
                && outputs.all(|net| wiring.buffered_from(netlist, net).is_some());
            for (net, uses) in cell.pins.iter().zip(&wiring.pin_uses[cell.kind.index()]) {
                if let Some(net) = net.filter(|_| uses.stored || uses.data && !is_buffer) {
                    found.is_data[roots[net.index()].0.index()] = true;
                }
            }
        }
        for (port, _) in
            ports.iter().zip(&wiring.port_uses).filter(|&(_, &used)| used != PortUse::Input)
        {
            found.is_data[roots[port.net.index()].0.index()] = true;
        }
        found
    }

    /// By cell, whether no clear or preset of it comes from logic.
    pub fn reset_from_ports(&self, netlist: &Netlist, wiring: &Wiring) -> Vec<bool> {
        let mut from_ports = vec![true; netlist.cells.len()];
        for reset in self.controls.iter().filter(|control| control.kind == ControlKind::Reset) {
            if wiring.input_port(reset.net).is_none() && wiring.tied(netlist, reset.net).is_none() {
                reset.cells.iter().for_each(|cell| from_ports[cell.index()] = false);
            }
        }
        from_ports
    }

    /// Whether a reset from logic can act on a port's reset before the flip-flops have answered that.
    pub fn resets_can_race(&self, netlist: &Netlist, wiring: &Wiring) -> bool {
        let mut resets = self.controls.iter().filter(|it| it.kind == ControlKind::Reset);
        resets.any(|reset| wiring.input_port(reset.net).is_some())
            && self.reset_from_ports(netlist, wiring).contains(&false)
    }

    /// The nets that do nothing but clock or reset, each with the value at which it is idle.
    pub fn idle_values(&self) -> FxHashMap<Net, bool> {
        let mut by_net: FxHashMap<Net, Vec<&Control>> = FxHashMap::default();
        for control in self.controls.iter().filter(|control| !self.is_data[control.net.index()]) {
            by_net.entry(control.net).or_default().push(control);
        }
        let idle = |(net, controls): (Net, Vec<&Control>)| {
            let does = |kind, active| {
                controls.iter().any(|control| control.kind == kind && control.active == active)
            };
            match (does(ControlKind::Reset, false), does(ControlKind::Reset, true)) {
                (true, true) => None,
                (false, false) => Some((net, !does(ControlKind::Clock, true))),
                (resets_low, _) => Some((net, resets_low)),
            }
        };
        by_net.into_iter().filter_map(idle).collect()
    }
}

/// By net, whether it leads to a clock, a latch's enable, a clear or a preset without passing a
/// flip-flop.
pub fn control_cone(netlist: &Netlist, wiring: &Wiring) -> Vec<bool> {
    let mut waiting = Vec::new();
    for cell in &netlist.cells {
        for bit in &netlist[cell.kind].storage {
            let controls = bit.trigger.expr().into_iter().chain(&bit.clear).chain(&bit.preset);
            waiting.extend(controls.flat_map(Expr::pins).filter_map(|pin| cell.pins[pin]));
        }
    }
    let mut in_cone = vec![false; netlist.net_count()];
    while let Some(net) = waiting.pop() {
        if std::mem::replace(&mut in_cone[net.index()], true) {
            continue;
        }
        for driver in wiring.drivers(net) {
            let &Driver::Pin(cell, _) = driver else { continue };
            let (cell, kind) = (&netlist[cell], netlist.type_of(cell));
            if kind.flip_flops() == 0 && kind.role != Role::BlackBox {
                let pins = cell.pins.iter().zip(&wiring.pin_uses[cell.kind.index()]);
                waiting.extend(pins.filter(|(_, uses)| uses.any()).filter_map(|(&net, _)| net));
            }
        }
    }
    in_cone
}

/// The value of `pin` that helps to make `expr` true, going by the inversions above its first use.
fn activating_value(expr: &Expr, pin: usize) -> bool {
    match expr {
        Expr::Not(operand) => !activating_value(operand, pin),
        Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => operands
            .iter()
            .find(|operand| operand.pins().contains(&pin))
            .is_none_or(|first| activating_value(first, pin)),
        _ => true,
    }
}
