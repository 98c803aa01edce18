//! Which clocks may pulse together.

use sensitize_netlist::{CellId, Expr, Net, Role};
use sensitize_sim::model::{Parts, outputs};

use crate::Tester;

/// Where data from one clock's domain reaches another's.
#[derive(Default)]
pub(crate) struct Crossings {
    /// By clock, a bit for each clock whose domain sends data to its own.
    senders: Vec<u64>,
    /// The scan cells that take data from another domain, and the ports that show several.
    pub cells: Vec<usize>,
    pub ports: Vec<usize>,
}

impl Tester<'_> {
    fn capturing_clocks(&self) -> Vec<usize> {
        let mut clocks = self.access.clock_ports();
        clocks.retain(|&port| self.access.held[port].is_none());
        clocks
    }

    /// Clocks pulse together in capture only if no data passes between their domains, so that skew
    /// between them cannot matter. With no clock there is one empty group.
    pub fn clock_groups(&self) -> Vec<Vec<usize>> {
        let clocks = self.capturing_clocks();
        match clocks.len() {
            ..2 => return vec![clocks],
            65.. => return clocks.into_iter().map(|port| vec![port]).collect(),
            _ => {}
        }
        let senders = self.crossings().senders;
        let mut groups: Vec<u64> = Vec::new();
        for clock in 0..clocks.len() {
            let feeds = |other: &usize| senders[*other] >> clock & 1 == 1;
            let rivals =
                (0..clocks.len()).filter(feeds).fold(senders[clock], |all, it| all | 1 << it);
            match groups.iter_mut().find(|group| **group & rivals == 0) {
                Some(group) => *group |= 1 << clock,
                None => groups.push(1 << clock),
            }
        }
        let ports = |group: u64| {
            (0..clocks.len()).filter(|it| group >> it & 1 == 1).map(|it| clocks[it]).collect()
        };
        groups.into_iter().map(ports).collect()
    }

    pub(crate) fn crossings(&self) -> Crossings {
        let (Parts { netlist, wiring, .. }, access) = (self.parts, self.access);
        let clocks = self.capturing_clocks();
        let mut crossings = Crossings { senders: vec![0; clocks.len()], ..Crossings::default() };
        if !(2..=64).contains(&clocks.len()) {
            crossings.cells.extend((0..access.cells.len()).filter(|_| clocks.len() > 1));
            crossings.ports.extend((0..access.ports.len()).filter(|_| clocks.len() > 1));
            return crossings;
        }
        // A mark is a bit for each clock. It goes on through the pins that `passes` allows.
        let spread = |mut waiting: Vec<(Net, u64)>, passes: &dyn Fn(CellId, usize) -> bool| {
            let mut marks = vec![0; netlist.net_count()];
            while let Some((net, mark)) = waiting.pop() {
                if net != Net::UNKNOWN && mark & !marks[net.index()] != 0 {
                    marks[net.index()] |= mark;
                    for (cell, _) in
                        self.parts.topology().readers(net).filter(|it| passes(it.0, it.1))
                    {
                        waiting.extend(outputs(netlist, cell).map(|net| (net, mark)));
                    }
                }
            }
            marks
        };
        let is_logic = |cell| {
            netlist.type_of(cell).flip_flops() == 0 && netlist.type_of(cell).role != Role::BlackBox
        };
        let uses = |cell: CellId| &wiring.pin_uses[netlist[cell].kind.index()];
        let mut is_scanned = vec![false; netlist.cells.len()];
        access.cells.iter().for_each(|scan| is_scanned[scan.cell.index()] = true);
        let starts = Vec::from_iter(
            clocks.iter().zip(0..).map(|(&it, bit)| (access.ports[it].net, 1 << bit)),
        );
        // A scan cell's clock comes from a port. Any other flip-flop's may come through a divider.
        let clocked = spread(starts.clone(), &|cell, pin| {
            is_logic(cell) || !is_scanned[cell.index()] && uses(cell)[pin].clock
        });
        let over = |marks: &[u64], cell: CellId, pins: &mut dyn Iterator<Item = usize>| {
            pins.filter_map(|pin| netlist[cell].pins[pin])
                .fold(0, |all, net| all | marks[net.index()])
        };
        let domain = |cell: CellId| {
            let triggers =
                netlist.type_of(cell).storage.iter().filter_map(|bit| bit.trigger.expr());
            over(&clocked, cell, &mut triggers.flat_map(Expr::pins))
        };
        let stores = |cell: &CellId| !netlist.type_of(*cell).storage.is_empty();
        let sources = netlist.cell_ids().filter(stores);
        let sources = sources.flat_map(|cell| outputs(netlist, cell).map(move |net| (net, cell)));
        let starts = sources.map(|(net, cell)| (net, domain(cell))).chain(starts).collect();
        let sent = spread(starts, &|cell, pin| is_logic(cell) || uses(cell)[pin].reset);

        let mut scan_ins = rustc_hash::FxHashSet::default();
        for scan in &access.cells {
            // A scan input of its own is safe across domains, or the chain would not shift.
            let is_muxed = netlist.type_of(scan.cell).storage[scan.bit].data.pins().len() > 1;
            scan_ins.extend(scan.input.filter(|_| is_muxed).map(|(pin, _)| (scan.cell, pin)));
        }
        let mut is_crossed = vec![false; netlist.cells.len()];
        for cell in netlist.cell_ids().filter(stores) {
            let is_input = |&pin: &usize| uses(cell)[pin].any() && !scan_ins.contains(&(cell, pin));
            let received = over(&sent, cell, &mut (0..uses(cell).len()).filter(is_input));
            is_crossed[cell.index()] = received.count_ones() > 1;
            let own = domain(cell);
            let receivers = (0..clocks.len()).filter(|it| own >> it & 1 == 1);
            receivers.for_each(|it| crossings.senders[it] |= received);
        }
        let is_mixed = |&port: &usize| sent[access.ports[port].net.index()].count_ones() > 1;
        crossings.ports.extend((0..access.ports.len()).filter(is_mixed));
        let cells = (0..access.cells.len()).filter(|&it| is_crossed[access.cells[it].cell.index()]);
        crossings.cells.extend(cells);
        crossings
    }
}
