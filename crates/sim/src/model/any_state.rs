//! An over-approximation of all that a chip can do while some pins are held, for proofs.
//!
//! Every flip-flop, latch and loop may hold anything, and whatever could change one is observed. So
//! by induction, a fault that has no test here leaves the chip as it is under any sequence of cycles.

use rustc_hash::FxHashMap;
use sensitize_netlist::{Net, Pull, Role};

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
        let is_reset =
            Controls::new(netlist, wiring, &sites.ports).reset_from_ports(netlist, wiring);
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

        let mut frame = Frame::new(parts, &mut builder, &order, &forces, (&loaded, &cuts));
        let mut ends = Vec::new();
        for port in (0..held.len()).filter(|&port| wiring.port_uses[port] != PortUse::Input) {
            let (value, floating) = frame.port(port);
            ends.extend([value, floating]);
        }
        let (is_live, is_needed) = reaching_outputs(parts);
        ends.extend(cuts.iter().filter(|it| is_needed[it.0.index()]).map(|it| frame.net(it.0)));
        for cell in netlist.cell_ids().filter(|cell| is_live[cell.index()]) {
            for storage in &parts.type_of(cell).storage {
                let trigger = storage.trigger.expr().map_or(Lit::TRUE, |it| frame.expr(cell, it));
                let (data, resets) = (frame.expr(cell, &storage.data), frame.resets(cell, storage));
                let passes = if storage.is_latch() { trigger } else { Lit::TRUE };
                let taken = frame.builder.all([data, passes, !resets[0], !resets[1]]);
                ends.extend([trigger, taken, resets[0], resets[1]]);
            }
        }
        ends.into_iter().filter(|end| end.node() != 0).for_each(|end| builder.observe(end));
        let built = builder.finish(sites.count());
        let has_keeper = wiring.pulls.values().any(|&pull| pull == Pull::Hold);
        Self { graph: built.graph, placements: built.placements, has_keeper }
    }

    /// None if nothing leads from it to an output.
    pub fn place(&self, fault: PinFault) -> Option<Fault> {
        let Placement { line, inverted, withheld, .. } = self.placements[fault.site as usize]?;
        (!withheld).then(|| Fault::stuck_at(line, fault.stuck != inverted))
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
