//! Building defects into a circuit.
//!
//! At each instant the sites that they change start at X, and take what the defects then give them
//! until that is settled. So a loop that a bridge closes is X unless something decides it.

use sensitize_netlist::Net;

use super::Defects;
use super::bridge::{BridgeKind, Bridges};
use super::cell::{CellDefects, History, exposed};
use super::path::Paths;
use crate::Lit;
use crate::model::{Instant, Site, Unroller};

/// `act` changes the values of an instant, and is told whether that is the launch.
pub(super) fn build_in(
    defects: &dyn Defects,
    unroller: &mut Unroller<'_>,
    act: impl Fn(&mut Spots<'_, '_>, bool),
) {
    let (sites, all) = (unroller.parts().sites, 0..defects.len() as u32);
    let mut changed: Vec<_> = all.flat_map(|defect| defects.sites(sites, defect)).collect();
    changed.sort_unstable();
    changed.dedup();
    let launch = unroller.marks.iter().skip(1).next_back().map(|marks| marks.start);
    for instant in 0..=unroller.last() {
        let is_launch = launch == Some(instant);
        if defects.paths().is_some() && !is_launch {
            continue;
        }
        let mut values: Vec<_> = changed.iter().map(|_| unroller.builder.unknown()).collect();
        // Each round settles at least one more defect of those that lead into each other.
        for round in 0..=defects.len() {
            unroller.forget(instant);
            unroller.imposed.extend(changed.iter().map(|&it| (instant, it)).zip(values.clone()));
            if round == defects.len() {
                break;
            }
            values = changed.iter().map(|&site| sound(unroller, instant, site)).collect();
            act(&mut Spots { unroller, instant, sites: &changed, values: &mut values }, is_launch);
        }
    }
}

/// What a site would carry without a defect of its own.
fn sound(unroller: &mut Unroller<'_>, instant: usize, site: usize) -> Lit {
    let parts = unroller.parts();
    let net = parts.sites.net(parts.netlist, site).unwrap_or(Net::UNKNOWN);
    unroller.at(instant, |unroller| match parts.sites.get(site) {
        Site::Pin(cell, pin) if parts.type_of(cell).drives(pin) => unroller.function(cell, pin),
        Site::Port(port) if parts.wiring.input_port(net) == Some(port) => {
            unroller.force(port).value
        }
        _ => unroller.net(net),
    })
}

/// The changed sites at one instant, in ascending order, and their values so far.
pub(super) struct Spots<'s, 'a> {
    unroller: &'s mut Unroller<'a>,
    instant: usize,
    sites: &'s [usize],
    values: &'s mut [Lit],
}

impl Spots<'_, '_> {
    fn place(&self, site: usize) -> usize {
        self.sites.partition_point(|&it| it < site)
    }

    /// Nets that wired bridges join into a group all take one value.
    pub(super) fn bridge(&mut self, bridges: &Bridges) {
        for bridge in (0..bridges.list.len()).flat_map(|_| &bridges.list) {
            let places = bridge.victims().iter().filter_map(|it| bridges.drivers[it.index()]);
            let places: Vec<_> = places.map(|site| self.place(site)).collect();
            let drives = places.iter().map(|&at| self.values[at]);
            let value = match bridge.kind {
                BridgeKind::And => self.unroller.builder.all(drives),
                BridgeKind::Or => self.unroller.builder.any(drives),
                BridgeKind::Dominant => self.unroller.net_at(self.instant, bridge.nets[0]),
            };
            places.into_iter().for_each(|at| self.values[at] = value);
        }
    }

    pub(super) fn flip_outputs(&mut self, cells: &CellDefects, is_launch: bool) {
        let parts = self.unroller.parts();
        let mut flips = vec![Lit::FALSE; self.sites.len()];
        for number in 0..cells.list.len() as u32 {
            let (cell, bound, defect) = cells.get(number);
            let (nets, unroller) = (bound.nets(parts.netlist, cell), &mut *self.unroller);
            let values: Vec<_> =
                nets.iter().map(|&net| unroller.net_at(self.instant, net)).collect();
            let history = is_launch.then(|| History::new(unroller, &nets)).flatten();
            for (output, &pin) in bound.outputs.iter().enumerate() {
                let at = self.place(parts.sites.of_pin(cell, pin));
                let (builder, is_own) =
                    (&mut self.unroller.builder, |it: u32| it >> output & 1 == 1);
                let is_wrong = exposed(builder, defect, is_own, Some(&values), history.as_ref());
                flips[at] = builder.or(flips[at], is_wrong);
            }
        }
        self.flip(flips);
    }

    fn flip(&mut self, flips: Vec<Lit>) {
        for (value, flip) in self.values.iter_mut().zip(flips) {
            *value = self.unroller.builder.xor(*value, flip);
        }
    }

    /// The end of a slow path is wrong wherever the path is tested in any sense.
    pub(super) fn delay(&mut self, paths: &Paths) {
        let mut flips = vec![Lit::FALSE; self.sites.len()];
        for path in 0..paths.len() as u32 {
            let (at, is_tested) =
                (self.place(paths.end(path)), paths.sensitised(self.unroller, path));
            flips[at] = self.unroller.builder.or(flips[at], is_tested);
        }
        self.flip(flips);
    }
}
