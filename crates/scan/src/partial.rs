//! Partial scan. Flip-flops on no chain are X after a load, and further captures can set and read them.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Net, Role};
use sensitize_sim::FaultList;
use sensitize_sim::model::{Driver, Parts, PortUse, flip_flops};

use crate::Tester;

impl Tester<'_> {
    /// The cells with a flip-flop on no chain.
    pub(crate) fn unscanned(&self) -> FxHashSet<CellId> {
        let scanned: FxHashSet<_> = self.access.cells.iter().map(|it| (it.cell, it.bit)).collect();
        flip_flops(self.parts.netlist).filter(|it| !scanned.contains(it)).map(|it| it.0).collect()
    }

    /// By class: it can reach a scan cell or an output that a flip-flop on no chain reaches too. More
    /// captures may then find a test where fewer have none, so running out of them proves nothing.
    pub fn entangled(&self, list: &FaultList) -> Vec<bool> {
        let Parts { netlist, wiring, sites, .. } = self.parts;
        let (unscanned, mut is_entangled) = (self.unscanned(), vec![false; list.classes.len()]);
        if unscanned.is_empty() {
            return is_entangled;
        }
        let passes = |cell: CellId| {
            let kind = netlist.type_of(cell);
            unscanned.contains(&cell) || kind.flip_flops() == 0 && kind.role != Role::BlackBox
        };
        // A two-way pin counts as an input and as an output.
        let pins = |cell: CellId, is_output: bool| {
            let (kind, uses) =
                (netlist.type_of(cell), &wiring.pin_uses[netlist[cell].kind.index()]);
            let wanted = (0..kind.pins.len())
                .filter(move |&pin| if is_output { kind.drives(pin) } else { uses[pin].any() });
            wanted.filter_map(move |pin| netlist[cell].pins[pin]).filter(|&net| net != Net::UNKNOWN)
        };
        let mut readers = vec![Vec::new(); netlist.net_count()];
        for cell in netlist.cell_ids() {
            pins(cell, false).for_each(|net| readers[net.index()].push(cell));
        }
        let spread = |mut waiting: Vec<Net>, next: &dyn Fn(Net, &mut Vec<Net>)| {
            let mut is_reached = vec![false; netlist.net_count()];
            while let Some(net) = waiting.pop() {
                if !std::mem::replace(&mut is_reached[net.index()], true) {
                    next(net, &mut waiting);
                }
            }
            is_reached
        };
        let starts = unscanned.iter().flat_map(|&cell| pins(cell, true)).collect();
        let is_fed = spread(starts, &|net, waiting| {
            let cells = readers[net.index()].iter().filter(|&&cell| passes(cell));
            waiting.extend(cells.flat_map(|&cell| pins(cell, true)));
        });

        let ports = sites.ports.iter().zip(&wiring.port_uses).filter(|it| *it.1 != PortUse::Input);
        let mut ends: Vec<_> = ports.map(|it| it.0.net).filter(|net| is_fed[net.index()]).collect();
        for scan in &self.access.cells {
            if unscanned.contains(&scan.cell)
                || pins(scan.cell, false).any(|net| is_fed[net.index()])
            {
                ends.extend(pins(scan.cell, false));
            }
        }
        let matters = spread(ends, &|net, waiting| {
            for driver in wiring.drivers(net) {
                if let Driver::Pin(cell, _) = *driver
                    && passes(cell)
                {
                    waiting.extend(pins(cell, false));
                }
            }
        });
        for &(fault, class) in &list.faults {
            let own =
                self.defects.map_or(vec![fault.site as usize], |it| it.sites(sites, fault.site));
            let mut nets = own.into_iter().filter_map(|site| sites.net(netlist, site));
            is_entangled[class as usize] |=
                nets.any(|net| net != Net::UNKNOWN && matters[net.index()]);
        }
        is_entangled
    }
}
