//! What the whole netlist does with each net, and what each scope holds.

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{CellId, Direction, Name, Net, Netlist, ScopeId, Wire};

/// The uses of a net in some part of the hierarchy.
#[derive(Clone, Copy, Default)]
pub(super) struct Usage {
    /// What must be joined: cell pins, top ports and the declaration of a supply.
    pub ends: u32,
    /// The ends that can drive.
    pub drivers: u32,
    /// Bits of wires, which are joined only where a port is there already.
    pub names: u32,
}

impl Usage {
    pub const NAME: Self = Self { ends: 0, drivers: 0, names: 1 };

    pub fn end(drives: bool) -> Self {
        Self { ends: 1, drivers: drives.into(), names: 0 }
    }

    pub fn add(&mut self, other: Self) {
        self.ends += other.ends;
        self.drivers += other.drivers;
        self.names += other.names;
    }
}

#[derive(Clone, Default)]
pub(super) struct Contents {
    pub cells: Vec<CellId>,
    pub wires: Vec<usize>,
    pub children: Vec<ScopeId>,
}

/// What a new wire for a net is named after.
#[derive(Clone, Copy)]
enum Namesake {
    Nothing,
    Pin(CellId, u32),
    Bit(u32, u32),
}

pub(super) struct Connectivity<'n> {
    pub netlist: &'n Netlist,
    pub contents: Vec<Contents>,
    pub totals: Vec<Usage>,
    /// Where each supply that no top port brings in is declared.
    pub supply_homes: FxHashMap<Net, ScopeId>,
    /// The nets that some power pin shows to be supplies.
    pub powered: FxHashSet<Net>,
    namesakes: Vec<Namesake>,
}

impl<'n> Connectivity<'n> {
    pub fn of(netlist: &'n Netlist) -> Self {
        let mut connectivity = Self {
            netlist,
            contents: vec![Contents::default(); netlist.scopes.len()],
            totals: vec![Usage::default(); netlist.net_count()],
            supply_homes: FxHashMap::default(),
            powered: FxHashSet::default(),
            namesakes: vec![Namesake::Nothing; netlist.net_count()],
        };
        for (scope, id) in netlist.scopes.iter().zip(0..) {
            if let Some(parent) = scope.parent {
                connectivity.contents[parent.index()].children.push(ScopeId(id));
            }
        }
        // Formats that declare ports apart from nets leave a plain wire beside each port.
        let ports = netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]);
        let ports: FxHashSet<_> = ports.map(|wire| (wire.scope, &wire.name, &wire.nets)).collect();
        for (index, wire) in netlist.wires.iter().enumerate() {
            if wire.direction.is_none() && ports.contains(&(wire.scope, &wire.name, &wire.nets)) {
                continue;
            }
            connectivity.contents[wire.scope.index()].wires.push(index);
            for (net, position) in wire.nets.iter().zip(0..) {
                connectivity.totals[net.index()].add(Usage::NAME);
                if let namesake @ Namesake::Nothing = &mut connectivity.namesakes[net.index()] {
                    *namesake = Namesake::Bit(index as u32, position);
                }
            }
        }
        for wire in netlist[ScopeId::TOP].ports.iter().map(|&wire| &netlist.wires[wire]) {
            let usage = Usage::end(wire.direction != Some(Direction::Output));
            wire.nets.iter().for_each(|net| connectivity.totals[net.index()].add(usage));
        }
        for cell in netlist.cell_ids() {
            connectivity.contents[netlist[cell].scope.index()].cells.push(cell);
            for (pin, net, usage) in ends(netlist, cell) {
                connectivity.totals[net.index()].add(usage);
                if netlist.type_of(cell).pins[pin].supply.is_some() {
                    connectivity.powered.insert(net);
                }
                if let (namesake @ Namesake::Nothing, 1) =
                    (&mut connectivity.namesakes[net.index()], usage.drivers)
                {
                    *namesake = Namesake::Pin(cell, pin as u32);
                }
            }
        }
        connectivity.powered.extend(&netlist.undeclared_supplies);
        connectivity.place_supplies();
        connectivity
    }

    /// A supply is declared where it has a wire of its own, and does not come in by a port.
    fn place_supplies(&mut self) {
        let netlist = self.netlist;
        let is_unfed =
            |net: &Net| netlist.supplies.contains_key(net) && self.totals[net.index()].drivers == 0;
        let bits = || {
            let wires = netlist.wires.iter();
            wires.flat_map(|wire| {
                wire.nets.iter().filter(|it| is_unfed(it)).map(move |&it| (wire, it))
            })
        };
        let ports = |is_output: bool| -> FxHashSet<_> {
            let fits = |wire: &Wire| {
                wire.direction.is_some_and(|it| (it == Direction::Output) == is_output)
            };
            bits().filter(|it| fits(it.0)).map(|(wire, net)| (wire.scope, net)).collect()
        };
        let (entering, leaving) = (ports(false), ports(true));
        let mut homes = FxHashMap::default();
        for (wire, net) in bits().filter(|it| it.0.direction.is_none() && it.0.range.is_none()) {
            let home = homes.entry(net).or_insert(wire.scope);
            if leaving.contains(&(wire.scope, net)) && !entering.contains(&(wire.scope, net)) {
                *home = wire.scope;
            }
        }
        for (wire, net) in bits().filter(|it| !self.powered.contains(&it.1)) {
            homes.entry(net).or_insert(wire.scope);
        }
        for net in netlist.supplies.keys().filter(|it| is_unfed(it)) {
            if let Usage { names: 0, ends: 1.., .. } = self.totals[net.index()] {
                homes.insert(*net, ScopeId::TOP);
            }
        }
        homes.keys().for_each(|net| self.totals[net.index()].add(Usage::end(true)));
        self.supply_homes = homes;
    }

    pub fn hint(&self, net: Net) -> Name {
        let netlist = self.netlist;
        match self.namesakes[net.index()] {
            Namesake::Nothing => "net".into(),
            Namesake::Bit(wire, position) => {
                netlist.wires[wire as usize].bit_name(position as usize)
            }
            Namesake::Pin(cell, pin) => {
                let pin = &netlist.type_of(cell).pins[pin as usize].name;
                format_compact!("{}_{pin}", netlist[cell].name.trim_end_matches(']'))
            }
        }
    }
}

/// The connected pins of a cell.
pub(super) fn ends(netlist: &Netlist, cell: CellId) -> impl Iterator<Item = (usize, Net, Usage)> {
    let kind = netlist.type_of(cell);
    netlist[cell].pins.iter().enumerate().filter_map(move |(pin, &net)| {
        let pulls =
            !kind.pins[pin].pulls.is_empty() && kind.pins[pin].direction != Direction::Input;
        Some((pin, net?, Usage::end(kind.drives(pin) || pulls)))
    })
}
