//! An over-approximation of all that a chip can do while some pins are held, for proofs.
//!
//! Every flip-flop, latch and loop may hold anything, and whatever could change one is observed. So
//! by induction, a fault that has no test here leaves the chip as it is under any sequence of cycles.

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Expr, Logic, Net, Pull, Role, Trigger};

use super::cells::{Force, Instant, Parts};
use super::frame::{Frame, Loaded};
use super::{Controls, Driver, Order, PortUse, Through};
use crate::graph::{Builder, Placement};
use crate::{Fault, Graph, Lit, PinFault};

#[derive(Debug)]
pub struct AnyState {
    graph: Graph,
    placements: Vec<Option<Placement>>,
    /// A bus keeper's value is X to us, but not to the chip.
    has_keeper: bool,
}

impl AnyState {
    /// `held` goes by port.
    pub fn new(parts: &Parts<'_>, held: &[Option<bool>]) -> Self {
        let Parts { netlist, wiring, sites, .. } = parts;
        let mut is_reset =
            Controls::new(netlist, wiring, &sites.ports).reset_from_ports(netlist, wiring);
        // A reset from logic can act on a port's reset before the flip-flops have answered that.
        if is_reset.contains(&false) {
            is_reset.fill(false);
        }
        let order = Order::new(netlist, wiring, |cell| {
            let has_latch = || netlist.type_of(cell).storage.iter().any(|bit| bit.is_latch());
            if is_reset[cell.index()] || has_latch() { Through::Levels } else { Through::Logic }
        });
        let mut builder = Builder::default();
        let force = |(&used, &held): (&PortUse, &Option<bool>)| {
            let is_let_go = used == PortUse::Both && held.is_none();
            let enable = if is_let_go { builder.input(None).0 } else { Lit::TRUE };
            Force { value: builder.input(held).0, enable }
        };
        let forces: Vec<_> = wiring.port_uses.iter().zip(held).map(force).collect();
        let mut loaded = FxHashMap::default();
        for cell in netlist.cell_ids() {
            for (bit, storage) in netlist.type_of(cell).storage.iter().enumerate() {
                let is_reset = is_reset[cell.index()] || storage.is_latch();
                loaded.insert((cell, bit), Loaded { value: builder.input(None).0, is_reset });
            }
        }
        let cuts = Vec::from_iter(order.loops.iter().map(|it| (it.nets[0], builder.input(None).0)));

        let mut frame = Frame::new(parts, &mut builder, &order, &forces, &loaded, &cuts);
        let mut ends = Vec::new();
        for port in (0..held.len()).filter(|&port| wiring.port_uses[port] != PortUse::Input) {
            let (value, floating) = frame.port(port);
            ends.extend([value, floating]);
        }
        ends.into_iter().for_each(|end| frame.builder.observe(end));
        let (is_live, is_needed) = reaching_outputs(parts);
        let mut ends =
            Vec::from_iter(cuts.iter().map(|it| (frame.net(it.0), is_needed[it.0.index()])));
        for cell in netlist.cell_ids() {
            let kind = parts.type_of(cell);
            for storage in &kind.storage {
                let trigger = storage.trigger.expr().map_or(Lit::TRUE, |it| frame.expr(cell, it));
                let (data, resets) = (frame.expr(cell, &storage.data), frame.resets(cell, storage));
                let passes = match &storage.trigger {
                    Trigger::Edge(clock) => gates_open(&mut frame, cell, clock),
                    _ => trigger,
                };
                let taken = frame.builder.all([data, passes, !resets[0], !resets[1]]);
                ends.extend(
                    [trigger, taken, resets[0], resets[1]].map(|it| (it, is_live[cell.index()])),
                );
            }
            let uses = wiring.pin_uses[netlist[cell].kind.index()].iter().enumerate();
            let unseen = uses.filter(|it| it.1.unmodelled);
            ends.extend(unseen.map(|(pin, _)| (frame.pin(cell, pin), false)));
        }
        for (end, is_seen) in ends.into_iter().filter(|end| end.0.node() != 0) {
            if is_seen { builder.observe(end) } else { builder.hide(end) }
        }
        let built = builder.finish(sites.count());
        let has_keeper = wiring.pulls.values().any(|&pull| pull == Pull::Hold)
            || netlist
                .types
                .iter()
                .flat_map(|kind| &kind.pins)
                .flat_map(|pin| &pin.pulls)
                .any(|it| it.0 == Pull::Hold);
        Self { graph: built.graph, placements: built.placements, has_keeper }
    }

    /// The fault, and whether anything leads from it to an output. None if it leads nowhere at all.
    pub fn place(&self, fault: PinFault) -> Option<(Fault, bool)> {
        let Placement { line, inverted, withheld, .. } = self.placements[fault.site as usize]?;
        Some((Fault::stuck_at(line, fault.stuck != inverted), !withheld))
    }

    /// With no pin held, and all in view: a fault that has no test here is redundant.
    pub fn relaxed(&self) -> Graph {
        self.graph.relaxed()
    }

    /// A test must work whatever black boxes and floating nets carry. So a fault has none if it has
    /// none in any one of these graphs, which pin those values, and have no X to be pessimistic about.
    pub fn graphs(&self) -> impl Iterator<Item = Graph> {
        let values = match self.graph.observes_unknowns() && !self.has_keeper {
            true => &[Some(false), Some(true)][..],
            false => &[None],
        };
        values.iter().map(|&value| self.graph.with_unknowns_at(value))
    }
}

/// More clock gates in series than this are taken to be open.
const MOST_GATES: usize = 64;

/// What the enables of the integrated gates before a flip-flop must give, just before the edge on which
/// it takes its data. At any other time that data does not matter.
fn gates_open(frame: &mut Frame<'_>, mut cell: CellId, clock: &Expr) -> Lit {
    let (parts, mut are_open) = (frame.parts(), Lit::TRUE);
    let (netlist, topology) = (parts.netlist, parts.topology());
    let mut edge = clock.as_pin();
    for _ in 0..MOST_GATES {
        let Some((net, falls)) = edge.and_then(|it| Some((netlist[cell].pins[it.0]?, it.1))) else {
            break;
        };
        let (root, inverted) = topology.roots[net.index()];
        let &[Driver::Pin(gate, output)] = parts.wiring.drivers(root) else { break };
        let kind = parts.type_of(gate);
        let output = &kind.pins[output as usize];
        let (true, Some(function), None) =
            (topology.is_gate[netlist[gate].kind.index()], &output.function, &output.three_state)
        else {
            break;
        };
        let Some((pin, opens_low)) = kind.storage[0].trigger.expr().and_then(Expr::as_pin) else {
            break;
        };
        // Whether the gate's output is past the edge, given its clock and its latch.
        let is_past = |level: bool, state: Logic| {
            let mut pins = vec![Logic::X; kind.pins.len()];
            pins[pin] = level.into();
            function.given(&pins, state).known().map(|value| value != (falls != inverted))
        };
        let shut = [Logic::Zero, Logic::One].map(|state| is_past(opens_low, state));
        let (Some(false), [Some(low), Some(high)]) = (is_past(!opens_low, Logic::X), shut) else {
            break;
        };
        if low != high {
            let enable = frame.expr(gate, &kind.storage[0].data).is(high);
            are_open = frame.builder.and(are_open, enable);
        }
        (cell, edge) = (gate, Some((pin, !opens_low)));
    }
    are_open
}

/// By cell and by net, whether anything leads from it to an output.
fn reaching_outputs(parts: &Parts<'_>) -> (Vec<bool>, Vec<bool>) {
    let Parts { netlist, wiring, sites, .. } = parts;
    let ports = sites.ports.iter().zip(&wiring.port_uses).filter(|it| *it.1 != PortUse::Input);
    let mut waiting: Vec<Net> = ports.map(|it| it.0.net).collect();
    let (mut cells, mut nets) =
        (vec![false; netlist.cells.len()], vec![false; netlist.net_count()]);
    while let Some(net) = waiting.pop() {
        if std::mem::replace(&mut nets[net.index()], true) {
            continue;
        }
        for driver in wiring.drivers(net) {
            if let Driver::Pin(cell, _) = *driver
                && netlist.type_of(cell).role != Role::BlackBox
                && !std::mem::replace(&mut cells[cell.index()], true)
            {
                let pins =
                    netlist[cell].pins.iter().zip(&wiring.pin_uses[netlist[cell].kind.index()]);
                waiting.extend(pins.filter(|it| it.1.any()).filter_map(|it| *it.0));
            }
        }
    }
    (cells, nets)
}
