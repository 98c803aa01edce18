//! A netlist as the rules see it: readers, constants, buffer trees and pads.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Direction, Expr, Logic, Name, Net, Netlist, Port, Role};
use sensitize_sim::model::{Driver, PortUse, Wiring};

use super::values::Values;
use super::{Override, Value, When, cube};

/// A cell, and a pin of its type.
pub type PinRef = (CellId, usize);

pub struct DesignView<'a> {
    pub netlist: &'a Netlist,
    pub ports: Vec<Port>,
    pub wiring: Wiring,
    /// By net.
    pub readers: Vec<Vec<PinRef>>,
    pub is_port: Vec<bool>,
    constants: Vec<Logic>,
    /// By net, the input of the cell that only buffers or inverts onto it. A pad does not count.
    buffers: Vec<Option<(PinRef, bool)>>,
    roots: Vec<(Net, bool)>,
    /// The nets that follow an input, before or behind its pad, and whether they invert it.
    entries: FxHashMap<Net, (usize, bool)>,
    names: OnceCell<Vec<Name>>,
}

impl<'a> DesignView<'a> {
    pub fn new(netlist: &'a Netlist) -> Self {
        let ports = netlist.ports();
        let wiring = Wiring::for_editing(netlist, &ports);
        let mut readers = vec![Vec::new(); netlist.net_count()];
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            for (pin, uses) in wiring.pin_uses[cell.kind.index()].iter().enumerate() {
                if let Some(net) = cell.pins[pin].filter(|_| uses.any()) {
                    readers[net.index()].push((id, pin));
                }
            }
        }
        let mut is_port = vec![false; netlist.net_count()];
        ports.iter().for_each(|port| is_port[port.net.index()] = true);
        let mut values = Values::new(netlist, &wiring);
        values.settle(|_| Logic::X);
        let mut circuit = Self {
            constants: values.nets,
            netlist,
            ports,
            wiring,
            readers,
            is_port,
            buffers: Vec::new(),
            roots: Vec::new(),
            entries: FxHashMap::default(),
            names: OnceCell::new(),
        };
        circuit.find_roots();
        circuit.find_entries();
        circuit
    }

    fn find_roots(&mut self) {
        let buffer = |net| {
            let output = self.driver(net).filter(|it| self.role(it.0) != Role::Pad)?;
            self.followed(output).map(|(pin, inverts)| ((output.0, pin), inverts))
        };
        self.buffers = self.nets().map(buffer).collect();
        self.roots = self.nets().map(|net| (net, false)).collect();
        let (mut visited, mut chain) = (vec![false; self.roots.len()], Vec::new());
        for mut net in self.nets() {
            while !std::mem::replace(&mut visited[net.index()], true) {
                let Some((input, inverts)) = self.buffers[net.index()] else { break };
                chain.push((net, self.net(input), inverts));
                net = self.net(input);
            }
            while let Some((net, source, inverts)) = chain.pop() {
                let (root, earlier) = self.roots[source.index()];
                self.roots[net.index()] = (root, earlier != inverts);
            }
        }
    }

    fn find_entries(&mut self) {
        for index in 0..self.ports.len() {
            let net = self.ports[index].net;
            let leaves_it = |driver: &Driver| match *driver {
                Driver::Port(port) => port as usize == index,
                Driver::Pin(cell, pin) => self.is_off((cell, pin as usize)) == Logic::One,
            };
            if self.wiring.port_uses[index] != PortUse::Output
                && self.wiring.drivers(net).iter().all(leaves_it)
            {
                self.entries.insert(net, (index, false));
                if let Some((output, inverts)) = self.input_pad(index)
                    && let Some(core) = self.netlist[output.0].pins[output.1]
                {
                    self.entries.insert(core, (index, inverts));
                }
            }
        }
    }

    /// The pin by which a port's pad gives its value to the core, and whether it inverts.
    pub fn input_pad(&self, port: usize) -> Option<(PinRef, bool)> {
        let readers = &self.readers[self.ports[port].net.index()];
        readers.iter().filter(|it| self.role(it.0) == Role::Pad).find_map(|&(cell, outer)| {
            (0..self.netlist[cell].pins.len()).find_map(|output| {
                let (pin, inverts) = self.followed((cell, output))?;
                (pin == outer && output != outer).then_some(((cell, output), inverts))
            })
        })
    }

    /// The one input that an output follows, given the cell's constant pins, and whether it inverts.
    pub fn followed(&self, output: PinRef) -> Option<(usize, bool)> {
        let kind = self.netlist.type_of(output.0);
        let function = kind.pins[output.1].function.as_ref()?;
        let is_constant = |net: &Net| self.constant(*net).is_some();
        if self.is_off(output) != Logic::Zero || !kind.storage.is_empty() {
            return None;
        }
        let found = function.as_pin().or_else(|| {
            self.netlist[output.0].pins.iter().flatten().any(is_constant).then_some(())?;
            let pins = self.constant_pins(output.0);
            let mut free = function.pins().into_iter().filter(|&pin| pins[pin] == Logic::X);
            free.find_map(|pin| Some((pin, cube::follows(function, &pins, pin, Logic::X)?)))
        });
        found.filter(|&(pin, _)| kind.pins[pin].direction != Direction::Output)
    }

    pub fn nets(&self) -> impl Iterator<Item = Net> + use<> {
        (0..self.netlist.net_count() as u32).map(Net)
    }

    pub fn role(&self, cell: CellId) -> Role {
        self.netlist.type_of(cell).role
    }

    pub fn net(&self, (cell, pin): PinRef) -> Net {
        self.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN)
    }

    /// The pin that alone drives a net.
    pub fn driver(&self, net: Net) -> Option<PinRef> {
        match *self.wiring.drivers(net) {
            [Driver::Pin(cell, pin)] => Some((cell, pin as usize)),
            _ => None,
        }
    }

    /// A cell's connected outputs.
    pub fn outputs(&self, cell: CellId) -> impl Iterator<Item = Net> {
        let pins = self.netlist[cell].pins.iter().enumerate();
        pins.filter_map(move |(pin, net)| net.filter(|_| self.netlist.type_of(cell).drives(pin)))
    }

    pub fn constant(&self, net: Net) -> Option<bool> {
        self.constants.get(net.index())?.known()
    }

    pub fn constant_pins(&self, cell: CellId) -> Vec<Logic> {
        let pins = self.netlist[cell].pins.iter();
        pins.map(|net| net.and_then(|net| self.constant(net)).into()).collect()
    }

    /// Whether constants keep an output at Z.
    pub fn is_off(&self, (cell, pin): PinRef) -> Logic {
        let off = self.netlist.type_of(cell).pins[pin].three_state.as_ref();
        off.map_or(Logic::Zero, |off| cube::value(off, &self.constant_pins(cell)))
    }

    /// Where the buffers and inverters before a pin start, and whether they invert.
    pub fn root(&self, pin: PinRef) -> (Net, bool) {
        self.root_of(self.net(pin))
    }

    pub fn root_of(&self, net: Net) -> (Net, bool) {
        self.roots[net.index()]
    }

    /// The input that a root follows, and whether it inverts it.
    pub fn entry(&self, root: Net) -> Option<(usize, bool)> {
        self.entries.get(&root).copied()
    }

    /// Whether a pin is the input of a buffer or an inverter.
    pub fn is_buffer(&self, pin: PinRef) -> bool {
        self.outputs(pin.0).all(|net| self.buffers[net.index()].is_some_and(|it| it.0 == pin))
            && self.netlist.type_of(pin.0).storage.is_empty()
            && self.role(pin.0) != Role::BlackBox
    }

    /// The nets that the drivers of `net` compute it from, without passing through a stored bit.
    pub fn fan_in(&self, net: Net) -> Vec<PinRef> {
        let mut pins = Vec::new();
        for &driver in self.wiring.drivers(net) {
            let Driver::Pin(cell, pin) = driver else { continue };
            let pin = &self.netlist.type_of(cell).pins[pin as usize];
            let read = pin.functions().flat_map(Expr::pins);
            pins.extend(read.map(|pin| (cell, pin)));
        }
        pins
    }

    /// Makes `sinks` read as if their root had `value` in test mode. Where a buffer feeds only
    /// sinks, the override moves before it, so that one gate serves a whole tree.
    pub fn override_tree(&self, sinks: &[PinRef], value: Value) -> Vec<Override> {
        let mut pins = sinks.to_vec();
        pins.sort_unstable();
        pins.dedup();
        let mut counts: FxHashMap<Net, usize> = FxHashMap::default();
        let mut lifted = rustc_hash::FxHashSet::default();
        let mut next = 0;
        while let Some(&pin) = pins.get(next) {
            next += 1;
            let net = self.net(pin);
            let count = counts.entry(net).or_default();
            *count += 1;
            if *count == self.readers[net.index()].len()
                && !self.is_port[net.index()]
                && let Some((input, _)) = self.buffers[net.index()]
                && self.outputs(input.0).count() == 1
            {
                lifted.insert(net);
                pins.push(input);
            }
        }
        pins.retain(|&pin| !lifted.contains(&self.net(pin)));
        let at =
            |pin| Override { pin, when: When::Test, value: value.inverted_if(self.root(pin).1) };
        pins.into_iter().map(at).collect()
    }

    pub fn name(&self, net: Net) -> &str {
        &self.names.get_or_init(|| self.netlist.net_names())[net.index()]
    }
}
