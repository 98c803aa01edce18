//! Decides, for one scope, which wire stands for each net and by which port the net leaves.
//!
//! Scopes are routed children first. A net must cross a scope's boundary if some of its ends, but
//! not all, lie inside. One port bit is then its link, so the links of a net form a tree. Every
//! other bit that carries the net is only a copy, which keeps `assign`s out of loops.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::connectivity::{Connectivity, Usage, ends};
use crate::Direction::{self, Inout, Input, Output};
use crate::{Name, Net, Range, ScopeId, Supply};

/// A bit of one of [`Routing::wires`], counted from the left.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Bit {
    pub wire: usize,
    pub position: usize,
}

pub(super) struct LocalWire {
    /// Only a hint, if the wire is new.
    pub name: Name,
    pub is_new: bool,
    pub range: Option<Range>,
    pub direction: Option<Direction>,
    pub supply: Option<Supply>,
    /// For each bit of a port.
    pub bindings: Vec<Binding>,
}

/// What the parent connects to one bit of a port.
#[derive(Clone, Copy)]
pub(super) enum Binding {
    Open,
    Joined(Net),
    /// The port gives out a copy of the net, which may drive a spare name but never the net itself.
    Copy(Net),
}

pub(super) struct Route {
    pub net: Net,
    usage: Usage,
    /// The bit that pins connect to. A constant needs none.
    pub main: Option<Bit>,
    /// The other bits that carry the net. Once routed, those that still need a driver.
    pub spare: VecDeque<Bit>,
}

#[derive(Default)]
pub(super) struct Routing {
    pub wires: Vec<LocalWire>,
    /// Indices into `wires`, in the order of the header.
    pub ports: Vec<usize>,
    /// How many of `ports` the netlist has. The rest are new.
    pub declared_ports: usize,
    pub routes: Vec<Route>,
    /// Top ports that are one net, and can each drive it.
    pub shorts: Vec<[Bit; 2]>,
    /// The nets that the parent takes over.
    pub exports: Vec<(Net, Usage)>,
    by_net: FxHashMap<Net, usize>,
}

impl Routing {
    pub fn of(
        connectivity: &Connectivity,
        scope: ScopeId,
        imports: impl Iterator<Item = (Net, Usage)>,
    ) -> Self {
        let (netlist, contents) = (connectivity.netlist, &connectivity.contents[scope.index()]);
        let mut routing = Self::default();
        for (index, wire) in contents.wires.iter().map(|&it| &netlist.wires[it]).enumerate() {
            routing.add_wire(wire.name.clone(), wire.range, false);
            for (position, &net) in wire.nets.iter().enumerate() {
                routing.touch(net, Usage::NAME).spare.push_back(Bit { wire: index, position });
            }
        }
        for port in &netlist[scope].ports {
            if let (Ok(wire), Some(direction)) =
                (contents.wires.binary_search(port), netlist.wires[*port].direction)
            {
                routing.make_port(wire, direction);
            }
        }
        routing.declared_ports = routing.ports.len();
        let pins = contents.cells.iter().flat_map(|&cell| ends(netlist, cell));
        for (net, usage) in pins.map(|(_, net, usage)| (net, usage)).chain(imports) {
            routing.touch(net, usage);
        }
        let mut routes = std::mem::take(&mut routing.routes);
        for route in &mut routes {
            match (route.net.is_constant(), scope) {
                (true, _) => routing.route_constant(route, scope),
                (false, ScopeId::TOP) => routing.route_in_top(connectivity, route),
                (false, _) => routing.route_below(connectivity, route, scope),
            }
        }
        Self { routes, ..routing }
    }

    pub fn route(&mut self, net: Net) -> Option<&mut Route> {
        self.by_net.get(&net).map(|&index| &mut self.routes[index])
    }

    /// A one-bit wire that the netlist does not have.
    pub fn new_wire(&mut self, hint: Name) -> Bit {
        self.add_wire(hint, None, true)
    }

    fn add_wire(&mut self, name: Name, range: Option<Range>, is_new: bool) -> Bit {
        let (direction, supply, bindings) = (None, None, Vec::new());
        self.wires.push(LocalWire { name, is_new, range, direction, supply, bindings });
        Bit { wire: self.wires.len() - 1, position: 0 }
    }

    fn make_port(&mut self, index: usize, direction: Direction) {
        let wire = &mut self.wires[index];
        wire.direction = Some(direction);
        wire.bindings = vec![Binding::Open; wire.range.map_or(1, Range::width)];
        self.ports.push(index);
    }

    fn touch(&mut self, net: Net, usage: Usage) -> &mut Route {
        let index = *self.by_net.entry(net).or_insert(self.routes.len());
        if index == self.routes.len() {
            let (usage, spare) = Default::default();
            self.routes.push(Route { net, usage, main: None, spare });
        }
        self.routes[index].usage.add(usage);
        &mut self.routes[index]
    }

    /// Takes the first bit of a port, trying the directions in order.
    fn take_port(&self, route: &mut Route, directions: &[Direction]) -> Option<Bit> {
        let find = |&wanted: &Direction| {
            route.spare.iter().position(|bit| self.wires[bit.wire].direction == Some(wanted))
        };
        directions.iter().find_map(find).and_then(|at| route.spare.remove(at))
    }

    /// Takes a one-bit wire that is no port, or makes one.
    fn take_scalar(&mut self, connectivity: &Connectivity, route: &mut Route) -> Bit {
        let is_free = |wire: &LocalWire| wire.range.is_none() && wire.direction.is_none();
        let found = route.spare.iter().position(|bit| is_free(&self.wires[bit.wire]));
        let found = found.and_then(|at| route.spare.remove(at));
        found.unwrap_or_else(|| self.new_wire(connectivity.hint(route.net)))
    }

    fn take_any(&mut self, connectivity: &Connectivity, route: &mut Route) -> Bit {
        route.spare.pop_front().unwrap_or_else(|| self.new_wire(connectivity.hint(route.net)))
    }

    fn take_supply(
        &mut self,
        connectivity: &Connectivity,
        route: &mut Route,
        scope: ScopeId,
    ) -> Option<Bit> {
        connectivity.supply_homes.get(&route.net).filter(|&&home| home == scope)?;
        let bit = self.take_scalar(connectivity, route);
        self.wires[bit.wire].supply = connectivity.netlist.supplies.get(&route.net).copied();
        route.usage.add(Usage::end(true));
        Some(bit)
    }

    fn route_constant(&mut self, route: &mut Route, scope: ScopeId) {
        route.spare.retain(|&bit| {
            let wire = &mut self.wires[bit.wire];
            match wire.direction {
                Some(Input) if scope != ScopeId::TOP => {
                    wire.bindings[bit.position] = Binding::Joined(route.net);
                    route.main.get_or_insert(bit);
                }
                Some(_) => wire.bindings[bit.position] = Binding::Copy(route.net),
                None => {}
            }
            wire.direction != Some(Input)
        });
    }

    fn route_in_top(&mut self, connectivity: &Connectivity, route: &mut Route) {
        let main = (self.take_supply(connectivity, route, ScopeId::TOP))
            .or_else(|| self.take_port(route, &[Inout, Input, Output]))
            .unwrap_or_else(|| self.take_any(connectivity, route));
        let wire = &mut self.wires[main.wire];
        let is_fed = matches!(wire.direction, Some(Input | Inout));
        if is_fed && wire.range.is_none() && !connectivity.powered.contains(&route.net) {
            wire.supply = connectivity.netlist.supplies.get(&route.net).copied();
        }
        route.main = Some(main);
        route.spare.retain(|&bit| {
            let drives = matches!(self.wires[bit.wire].direction, Some(Input | Inout));
            self.shorts.extend(drives.then_some([main, bit]));
            !drives
        });
    }

    fn route_below(&mut self, connectivity: &Connectivity, route: &mut Route, scope: ScopeId) {
        let supply = self.take_supply(connectivity, route, scope);
        let (net, usage, total) = (route.net, route.usage, connectivity.totals[route.net.index()]);
        let suitable: &[_] = match (usage.drivers > 0, usage.drivers < total.drivers) {
            (true, false) => &[Output, Inout],
            (false, true) => &[Input, Inout],
            (true, true) => &[Inout, Output, Input],
            (false, false) => &[Input, Inout, Output],
        };
        let mut link = self.take_port(route, suitable);
        if link.is_none() && (1..total.ends).contains(&usage.ends) {
            let bit = self.take_scalar(connectivity, route);
            self.make_port(bit.wire, suitable[0]);
            link = Some(bit);
        }
        let enters = |wire: &LocalWire| matches!(wire.direction, Some(Input | Inout));
        let is_wanted_outside = usage.ends < total.ends
            || usage.names < total.names
            || route.spare.iter().any(|bit| enters(&self.wires[bit.wire]));
        let exported = link.filter(|_| is_wanted_outside);
        if let Some(link) = exported {
            self.wires[link.wire].bindings[link.position] = Binding::Joined(net);
            self.exports.push((net, usage));
        }
        route.spare.retain(|bit| {
            let wire = &mut self.wires[bit.wire];
            if exported.is_some() && wire.direction.is_some() {
                wire.bindings[bit.position] =
                    if enters(wire) { Binding::Joined(net) } else { Binding::Copy(net) };
            }
            !enters(wire)
        });
        route.spare.extend(link.filter(|_| supply.is_some()));
        route.main = Some(supply.or(link).unwrap_or_else(|| self.take_any(connectivity, route)));
    }
}
