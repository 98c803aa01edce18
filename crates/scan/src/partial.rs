//! Partial scan. Flip-flops on no chain are X after a load, and further captures can set and read them.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Net, Role};
use sensitize_sim::FaultId;
use sensitize_sim::FaultList;
use sensitize_sim::model::{Driver, Parts, PortUse};

use crate::Tester;

impl Tester<'_> {
    /// The cells with a flip-flop on no chain.
    pub(crate) fn unscanned(&self) -> FxHashSet<CellId> {
        self.access.unscanned(self.parts.netlist).into_iter().map(|it| it.0).collect()
    }

    /// By class: it can reach a scan cell or an output that a flip-flop on no chain reaches too. More
    /// captures may then find a test where fewer have none, so running out of them proves nothing.
    pub fn depends_on_non_scan(&self, list: &FaultList) -> Vec<bool> {
        let Parts { netlist, wiring, sites, .. } = self.parts;
        let (unscanned, mut depends_on_non_scan) = (self.unscanned(), self.of_codec(list));
        if unscanned.is_empty() {
            return depends_on_non_scan;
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
            depends_on_non_scan[class as usize] |=
                self.nets_of(fault).any(|net| matters[net.index()]);
        }
        depends_on_non_scan
    }

    /// By class, whether it is in the logic that compresses. The graphs have only the bypass.
    pub(crate) fn of_codec(&self, list: &FaultList) -> Vec<bool> {
        let mut is_codec = vec![false; list.classes.len()];
        if let Some(compression) = &self.access.compression {
            let is_own = self.nets_around(self.access.ports[compression.enable].net);
            for &(fault, class) in &list.faults {
                is_codec[class as usize] |= self.nets_of(fault).any(|net| is_own[net.index()]);
            }
        }
        is_codec
    }

    /// The site of a fault, or those of a defect.
    pub(crate) fn sites_of(&self, fault: FaultId) -> Vec<usize> {
        match fault {
            FaultId::Pin(fault) => vec![fault.site as usize],
            FaultId::Defect(number) => {
                self.defects.map_or(Vec::new(), |it| it.sites(self.parts.sites, number))
            }
        }
    }

    fn nets_of(&self, fault: FaultId) -> impl Iterator<Item = Net> {
        let Parts { netlist, sites, .. } = self.parts;
        self.sites_of(fault)
            .into_iter()
            .filter_map(|site| sites.net(netlist, site))
            .filter(|&it| it != Net::UNKNOWN)
    }

    /// By net, whether it is on a cell that `start` reaches, up to the inputs of scan cells.
    fn nets_around(&self, start: Net) -> Vec<bool> {
        let netlist = self.parts.netlist;
        let (mut is_done, mut is_scanned) =
            (vec![false; netlist.cells.len()], vec![false; netlist.cells.len()]);
        self.access.cells.iter().for_each(|scan| is_scanned[scan.cell.index()] = true);
        let mut cells = vec![Vec::new(); netlist.net_count()];
        for cell in netlist.cell_ids() {
            netlist[cell].pins.iter().flatten().for_each(|net| cells[net.index()].push(cell));
        }
        let (mut is_touched, mut waiting) = (vec![false; cells.len()], vec![start]);
        while let Some(net) = waiting.pop() {
            for &cell in cells[net.index()]
                .iter()
                .filter(|it| !std::mem::replace(&mut is_done[it.index()], true))
            {
                for (pin, net) in netlist[cell].pins.iter().enumerate() {
                    let drives = netlist.type_of(cell).drives(pin);
                    let net = net
                        .filter(|net| !(net.is_constant() || drives && is_scanned[cell.index()]));
                    net.inspect(|net| is_touched[net.index()] = true);
                    waiting.extend(net.filter(|_| drives));
                }
            }
        }
        is_touched
    }
}
