//! Which clocks may pulse together.

use sensitize_netlist::{CellId, Expr, Net, Role};
use sensitize_sim::model::{Parts, outputs};

use crate::Tester;

/// Where data from one clock's domain reaches another's.
#[derive(Default)]
pub(crate) struct Crossings {
    /// For each 64 clocks, and then by clock: a bit for each of those whose domain sends data to its own.
    senders: Vec<Vec<u64>>,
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
        if clocks.len() < 2 {
            return vec![clocks];
        }
        let senders = self.crossings().senders;
        let sends = |from: usize, to: usize| senders[from / 64][to] >> (from % 64) & 1 == 1;
        let mut groups: Vec<Vec<usize>> = Vec::new();
        for clock in 0..clocks.len() {
            let is_apart = |&other: &usize| !sends(other, clock) && !sends(clock, other);
            match groups.iter_mut().find(|group| group.iter().all(is_apart)) {
                Some(group) => group.push(clock),
                None => groups.push(vec![clock]),
            }
        }
        groups.iter_mut().flatten().for_each(|clock| *clock = clocks[*clock]);
        groups
    }

    pub(crate) fn crossings(&self) -> Crossings {
        let (Parts { netlist, wiring, .. }, access) = (self.parts, self.access);
        let clocks = self.capturing_clocks();
        let mut crossings = Crossings::default();
        if clocks.len() < 2 {
            return crossings;
        }
        // A mark is a bit for each of 64 clocks. It goes on through the pins that `passes` allows.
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
        let over = |marks: &[u64], cell: CellId, pins: &mut dyn Iterator<Item = usize>| {
            pins.filter_map(|pin| netlist[cell].pins[pin])
                .fold(0, |all, net| all | marks[net.index()])
        };
        let mut scan_ins = rustc_hash::FxHashSet::default();
        for scan in &access.cells {
            // A scan input of its own is safe across domains, or the chain would not shift.
            let is_muxed = netlist.type_of(scan.cell).storage[scan.bit].data.pins().len() > 1;
            scan_ins.extend(scan.input.filter(|_| is_muxed).map(|(pin, _)| (scan.cell, pin)));
        }
        let stores = |cell: &CellId| !netlist.type_of(*cell).storage.is_empty();
        let stores = Vec::from_iter(netlist.cell_ids().filter(stores));
        // How many domains send data to each cell and to each port.
        let (mut at_cells, mut at_ports) =
            (vec![0; netlist.cells.len()], vec![0; access.ports.len()]);
        // Each clock with each store of its domain, and for each 64 clocks what each store receives.
        let (mut members, mut received) = (Vec::new(), Vec::new());
        for (word, some) in clocks.chunks(64).enumerate() {
            let starts = some.iter().zip(0..).map(|(&it, bit)| (access.ports[it].net, 1 << bit));
            // A scan cell's clock comes from a port. Any other flip-flop's may come through a divider.
            let clocked = spread(starts.clone().collect(), &|cell, pin| {
                is_logic(cell) || !is_scanned[cell.index()] && uses(cell)[pin].clock
            });
            let mut sources = Vec::from_iter(starts);
            for (store, &cell) in stores.iter().enumerate() {
                let triggers =
                    netlist.type_of(cell).storage.iter().filter_map(|bit| bit.trigger.expr());
                let domain = over(&clocked, cell, &mut triggers.flat_map(Expr::pins));
                let own = (0..64).filter(|bit| domain >> bit & 1 == 1);
                members.extend(own.map(|bit| (64 * word + bit, store)));
                sources.extend(outputs(netlist, cell).map(|net| (net, domain)));
            }
            let sent = spread(sources, &|cell, pin| is_logic(cell) || uses(cell)[pin].reset);
            received.push(Vec::from_iter(stores.iter().map(|&cell| {
                let is_input =
                    |&pin: &usize| uses(cell)[pin].any() && !scan_ins.contains(&(cell, pin));
                let senders = over(&sent, cell, &mut (0..uses(cell).len()).filter(is_input));
                at_cells[cell.index()] += senders.count_ones();
                senders
            })));
            for (count, port) in at_ports.iter_mut().zip(access.ports.iter()) {
                *count += sent[port.net.index()].count_ones();
            }
        }
        for received in received {
            let mut senders = vec![0; clocks.len()];
            members.iter().for_each(|&(clock, store)| senders[clock] |= received[store]);
            crossings.senders.push(senders);
        }
        crossings.ports.extend((0..access.ports.len()).filter(|&port| at_ports[port] > 1));
        let cells =
            (0..access.cells.len()).filter(|&it| at_cells[access.cells[it].cell.index()] > 1);
        crossings.cells.extend(cells);
        crossings
    }
}
