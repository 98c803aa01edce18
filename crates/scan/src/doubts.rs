//! Where the lack of a test in every capture procedure proves nothing of the chip.

use sensitize_netlist::{CellId, Expr, Role};
use sensitize_sim::FaultList;
use sensitize_sim::model::{Controls, Driver, Parts, PortUse};
use sensitize_sim::on_pins;

use crate::Tester;
use crate::at_speed::trailing_cells;

impl Tester<'_> {
    /// By class: it lies on a clock, or leads to something that a capture procedure does not follow
    /// to the end. That is a latch, a flip-flop on no chain, a clock or reset pin, a cell on a
    /// trailing edge, or a place where data from two clocks meets.
    pub fn unfollowed(&self, list: &FaultList) -> Vec<bool> {
        let Parts { netlist, wiring, sites, .. } = self.parts;
        let (access, mut is_unfollowed) = (self.access, vec![false; list.classes.len()]);
        if access.is_assumed() {
            return is_unfollowed;
        }
        let inputs = |cell: CellId| {
            let uses = wiring.pin_uses[netlist[cell].kind.index()].iter().enumerate();
            uses.filter(|it| it.1.any()).map(move |it| (cell, it.0))
        };
        let (unscanned, mut waiting) = (self.unscanned(), Vec::new());
        for cell in netlist.cell_ids().filter(|&it| !netlist.type_of(it).storage.is_empty()) {
            let is_lost = unscanned.contains(&cell) || netlist.type_of(cell).flip_flops() == 0;
            let uses = &wiring.pin_uses[netlist[cell].kind.index()];
            waiting
                .extend(inputs(cell).filter(|it| is_lost || uses[it.1].clock || uses[it.1].reset));
        }
        let crossings = self.crossings();
        for scan in
            trailing_cells(self).into_iter().chain(crossings.cells).map(|it| &access.cells[it])
        {
            let data: &Expr = &netlist.type_of(scan.cell).storage[scan.bit].data;
            waiting.extend(data.pins().into_iter().map(|pin| (scan.cell, pin)));
        }
        let mut leads_there = vec![false; sites.count()];
        waiting.iter().for_each(|&(cell, pin)| leads_there[sites.of_pin(cell, pin)] = true);
        let mut nets =
            Vec::from_iter(waiting.into_iter().filter_map(|it| netlist[it.0].pins[it.1]));
        for port in crossings.ports.into_iter().filter(|&it| access.uses[it] != PortUse::Input) {
            leads_there[port] = true;
            nets.push(access.ports[port].net);
        }
        let mut is_seen = vec![false; netlist.net_count()];
        while let Some(net) = nets.pop() {
            if std::mem::replace(&mut is_seen[net.index()], true) {
                continue;
            }
            for &driver in wiring.drivers(net) {
                let (cell, pin) = match driver {
                    Driver::Port(port) => {
                        leads_there[port as usize] = true;
                        continue;
                    }
                    Driver::Pin(cell, pin) => (cell, pin as usize),
                };
                leads_there[sites.of_pin(cell, pin)] = true;
                let kind = netlist.type_of(cell);
                if kind.flip_flops() == 0 && kind.role != Role::BlackBox {
                    inputs(cell).for_each(|it| leads_there[sites.of_pin(cell, it.1)] = true);
                    nets.extend(inputs(cell).filter_map(|it| netlist[cell].pins[it.1]));
                }
            }
        }
        let clocks = access.clocks.iter().map(|clock| access.ports[clock.port].net);
        let is_clocked = self.parts.topology().following(netlist, clocks);
        for &(fault, class) in &list.faults {
            is_unfollowed[class as usize] |= self.sites_of(fault).into_iter().any(|site| {
                leads_there[site]
                    || sites.net(netlist, site).is_some_and(|it| is_clocked[it.index()])
            });
        }
        is_unfollowed
    }

    /// By class: it leads to a clock or a reset, in a design whose resets can race. The full-scan view
    /// applies a port's reset at once, and so proves nothing of it.
    pub fn racing(&self, list: &FaultList) -> Vec<bool> {
        let Parts { netlist, wiring, sites, .. } = self.parts;
        let mut is_racing = vec![false; list.classes.len()];
        if !self.access.is_assumed()
            && Controls::new(netlist, wiring, &sites.ports).resets_can_race(netlist, wiring)
        {
            let is_control = &self.parts.topology().is_control;
            for (fault, class) in on_pins(&list.faults) {
                let net = sites.net(netlist, fault.site as usize);
                is_racing[class as usize] |= net.is_some_and(|net| is_control[net.index()]);
            }
        }
        is_racing
    }

    /// By port, the value that it has all through a test. `is_sequenced` says that the test logic's
    /// own sequence is part of it.
    pub fn always_held(&self, is_sequenced: bool) -> Vec<Option<bool>> {
        let access = self.access;
        let both = access.held.iter().zip(&access.in_shift);
        let mut held = Vec::from_iter(both.map(|(&held, &shift)| held.filter(|_| held == shift)));
        access.compression.as_ref().inspect(|it| held[it.enable] = None);
        if is_sequenced && access.tap.is_some() {
            // The TAP's own pins move, and it can take over the others.
            held.fill(None);
        }
        held
    }
}
