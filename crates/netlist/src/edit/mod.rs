//! Adds logic to a netlist, in the library's cells, with unique names and with power.

mod assigns;
mod gates;

use std::collections::BTreeSet;
use std::ops::Not;

use compact_str::format_compact;
use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, listed};

use crate::{
    Cell, CellId, CellType, Direction, Expr, Library, Name, Net, Netlist, Origin, Pin, Port, Range,
    Role, Scope, ScopeId, TypeId, Wire,
};
use gates::{Choice, Function, PRIMITIVE, Ties, function};
pub use gates::{Gates, area, arrangements};

/// A net or its complement. An inverter is added only where no cell can absorb it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Signal {
    pub net: Net,
    pub inverted: bool,
}

impl Signal {
    pub fn inverted_if(self, invert: bool) -> Self {
        Self { inverted: self.inverted != invert, ..self }
    }
}

impl From<Net> for Signal {
    fn from(net: Net) -> Self {
        Self { net, inverted: false }
    }
}

impl Not for Signal {
    type Output = Self;
    fn not(self) -> Self {
        self.inverted_if(true)
    }
}

type Operator = fn(bool, bool) -> bool;

/// Where new cells go.
#[derive(Clone, Copy)]
pub struct Place {
    pub scope: ScopeId,
    /// The cell whose supplies they share.
    pub beside: Option<CellId>,
    /// The start of their names.
    pub purpose: &'static str,
}

pub struct Editor<'a> {
    pub netlist: Netlist,
    pub gates: Gates<'a>,
    /// The cells that were used though the library marks them `dont_use`.
    pub reluctant: BTreeSet<Name>,
    /// The primitives that stand in for cells that the library lacks.
    pub unmapped: BTreeSet<Name>,
    library: &'a Library,
    names: FxHashSet<(ScopeId, Name)>,
    counts: FxHashMap<&'static str, usize>,
    /// Inverters and tie cells, by the net that they invert or stand for.
    shared: FxHashMap<(ScopeId, Signal), Net>,
    standard_cell: Option<CellId>,
    is_mapped: bool,
}

/// The warning for [`Editor::unmapped`], if that has any.
pub fn warn_of_unmapped(unmapped: &BTreeSet<Name>) -> Option<Diagnostic> {
    (!unmapped.is_empty()).then(|| {
        Diagnostic::new(format!("the library has no usable cell for: {}", listed(unmapped)))
            .with_help("they are written as plain Verilog, which synthesis must map")
    })
}

impl<'a> Editor<'a> {
    /// A design that is not mapped to the library stays unmapped. An empty one is mapped.
    pub fn new(netlist: Netlist, library: &'a Library, dont_use: &[String]) -> Self {
        let cells = netlist.cells.iter().map(|cell| (cell.scope, cell.name.clone()));
        let wires = netlist.wires.iter().map(|wire| (wire.scope, wire.name.clone()));
        let scopes = netlist.scopes.iter().filter_map(|it| Some((it.parent?, it.name.clone())));
        let standard_cell = netlist.cell_ids().find(|&it| netlist.type_of(it).role == Role::Logic);
        Self {
            gates: Gates::new(&netlist, library, dont_use),
            reluctant: BTreeSet::new(),
            unmapped: BTreeSet::new(),
            library,
            names: cells.chain(wires).chain(scopes).collect(),
            counts: FxHashMap::default(),
            shared: FxHashMap::default(),
            standard_cell,
            is_mapped: standard_cell.is_some()
                || netlist.cells.is_empty() && !library.cells().is_empty(),
            netlist,
        }
    }

    /// Adds an instance of a new module to the top, for cells to go in.
    pub fn add_scope(&mut self, name: &str, module: Name) -> ScopeId {
        let (name, parent) = (self.claim(ScopeId::TOP, name), Some(ScopeId::TOP));
        self.netlist.scopes.push(Scope { name, module, parent, ports: Vec::new() });
        ScopeId(self.netlist.scopes.len() as u32 - 1)
    }

    /// Names some nets, lowest bit first. Several make a bus.
    pub fn add_wire(
        &mut self,
        (scope, name): (ScopeId, Name),
        direction: Option<Direction>,
        nets: &[Net],
    ) -> Vec<Name> {
        let wire = Wire {
            name,
            scope,
            range: (nets.len() > 1).then(|| Range { left: nets.len() as i32 - 1, right: 0 }),
            nets: nets.iter().rev().copied().collect(),
            direction,
            origin: Origin::default(),
        };
        let names = (0..nets.len()).rev().map(|position| wire.bit_name(position)).collect();
        self.netlist.add_wire(wire);
        names
    }

    pub fn beside(&self, cell: CellId, purpose: &'static str) -> Place {
        Place { scope: self.netlist[cell].scope, beside: Some(cell), purpose }
    }

    pub fn is_taken(&self, scope: ScopeId, name: &str) -> bool {
        self.names.contains(&(scope, name.into()))
    }

    /// Takes `wanted`, with a number after it if need be.
    pub fn claim(&mut self, scope: ScopeId, wanted: &str) -> Name {
        let (mut name, mut number) = (Name::from(wanted), 0);
        while !self.names.insert((scope, name.clone())) {
            number += 1;
            name = format_compact!("{wanted}_{number}");
        }
        name
    }

    /// The type for a new instance of `kind`, with any power pins that the netlist gives to
    /// `beside` and the library leaves out.
    pub fn adopt(&mut self, kind: &CellType, beside: Option<CellId>) -> TypeId {
        if let Role::Gate(gate) = kind.role {
            return self.netlist.gate_type(gate, kind.pins.len() - 1);
        }
        let mut kind = kind.clone();
        if let Some(neighbour) = self.powered(beside).map(|cell| self.netlist.type_of(cell))
            && let Some(declared) = self.library.get(&neighbour.name)
            && kind.role == Role::Logic
        {
            for pin in neighbour.pins.iter().filter(|pin| pin.supply.is_some()) {
                if declared.pin(&pin.name).is_none() && kind.pin(&pin.name).is_none() {
                    kind.pins.push(pin.clone());
                }
            }
        }
        if kind.dont_use {
            self.reluctant.insert(kind.name.clone());
        }
        match self.netlist.types.iter().rposition(|known| *known == kind) {
            Some(known) => TypeId(known as u32),
            None => self.netlist.add_type(kind),
        }
    }

    /// Pads and macros have supplies of their own.
    fn powered(&self, cell: Option<CellId>) -> Option<CellId> {
        let is_standard = |&cell: &CellId| {
            matches!(self.netlist.type_of(cell).role, Role::Logic | Role::ClockGate)
        };
        cell.filter(is_standard).or(self.standard_cell).or(cell)
    }

    /// The pins of a new instance, with only its supplies connected.
    pub fn supplies(&self, kind: TypeId, beside: Option<CellId>) -> Vec<Option<Net>> {
        let net = |pin: &Pin| {
            let beside = pin.supply.and(self.powered(beside))?;
            let (theirs, nets) = (self.netlist.type_of(beside), &self.netlist[beside].pins);
            let alike = || theirs.pins.iter().position(|other| other.supply == pin.supply);
            nets[theirs.pin(&pin.name).or_else(alike)?]
        };
        self.netlist[kind].pins.iter().map(net).collect()
    }

    pub fn add_cell(&mut self, kind: TypeId, pins: Vec<Option<Net>>, at: Place) -> CellId {
        let count = self.counts.entry(at.purpose).or_default();
        let wanted = format!("{}_{count}", at.purpose);
        *count += 1;
        let name = self.claim(at.scope, &wanted);
        self.netlist.add_cell(Cell { name, scope: at.scope, kind, pins, origin: Origin::default() })
    }

    fn add(&mut self, choice: &Choice, inputs: &[Net], at: Place) -> Net {
        if choice.cost >= PRIMITIVE && self.is_mapped {
            self.unmapped.insert(choice.kind.name.clone());
        }
        let kind = self.adopt(&choice.kind, at.beside);
        let (mut pins, output) = (self.supplies(kind, at.beside), self.netlist.add_net());
        choice.inputs.iter().zip(inputs).for_each(|(&pin, &net)| pins[pin] = Some(net));
        pins[choice.output] = Some(output);
        self.add_cell(kind, pins, at);
        output
    }

    fn gate(&mut self, function: Function, inputs: &[Net], at: Place) -> Option<Net> {
        let choice = self.gates.get(function)?.clone();
        Some(self.add(&choice, inputs, at))
    }

    pub fn net(&mut self, signal: Signal, at: Place) -> Net {
        let key = (at.scope, signal);
        if !signal.inverted {
            return signal.net;
        } else if let Some(&net) = self.shared.get(&key) {
            return net;
        }
        let net = self.gate(inverter(), &[signal.net], at).expect("a primitive inverts");
        self.shared.insert(key, net);
        net
    }

    pub fn tie(&mut self, level: bool, at: Place) -> Net {
        let constant = if level { Net::ONE } else { Net::ZERO };
        let key = (at.scope, constant.into());
        if let Some(&net) = self.shared.get(&key) {
            return net;
        }
        let at = Place { purpose: "tie", ..at };
        let net = self.gate(function(0, |_| level), &[], at).unwrap_or(constant);
        self.shared.insert(key, net);
        net
    }

    /// `net` itself where the library has no buffer.
    pub fn buffer(&mut self, net: Net, at: Place) -> Net {
        let buffer = function(1, |input| input(0));
        let is_mapped = self.gates.cost(buffer) < PRIMITIVE;
        is_mapped.then(|| self.gate(buffer, &[net], at)).flatten().unwrap_or(net)
    }

    /// The cheapest cell, with inverters round it, for a function of two signals.
    pub fn binary(&mut self, a: Signal, b: Signal, operator: Operator, at: Place) -> Net {
        let signal = self.cheapest([a, b], operator, self.gates.cost(inverter()), at);
        self.net(signal, at)
    }

    /// As [`Self::binary`], for readers that may absorb an inversion.
    pub fn either_way(&mut self, a: Signal, b: Signal, operator: Operator, at: Place) -> Signal {
        self.cheapest([a, b], operator, self.gates.cost(inverter()) / 4.0, at)
    }

    fn cheapest(
        &mut self,
        [a, b]: [Signal; 2],
        operator: Operator,
        cost_of_inverting: f64,
        at: Place,
    ) -> Signal {
        let way = |flips: u8| {
            let [flip_a, flip_b, flip_out] = [1, 2, 4].map(|bit| flips & bit != 0);
            let core = function(2, |input| {
                operator(input(0) ^ flip_a ^ a.inverted, input(1) ^ flip_b ^ b.inverted) ^ flip_out
            });
            let cost = self.gates.cost(core)
                + f64::from((flips & 3).count_ones()) * self.gates.cost(inverter())
                + if flip_out { cost_of_inverting } else { 0.0 };
            (cost, core, [flip_a, flip_b, flip_out])
        };
        let cheapest = (0..8).map(way).min_by(|a, b| a.0.total_cmp(&b.0));
        let (_, core, [flip_a, flip_b, flip_out]) = cheapest.expect("there are eight ways");
        let a = self.net(Signal { net: a.net, inverted: flip_a }, at);
        let b = self.net(Signal { net: b.net, inverted: flip_b }, at);
        let net = self.gate(core, &[a, b], at).expect("primitives give every function");
        Signal { net, inverted: flip_out }
    }

    pub fn xor(&mut self, a: Net, b: Net, at: Place) -> Net {
        self.binary(a.into(), b.into(), |a, b| a != b, at)
    }

    /// Gates for a function of a cell's pins, given the net for each. An X in it is taken as 0.
    pub fn expression(&mut self, function: &Expr, pins: &[Option<Net>], at: Place) -> Signal {
        let (operands, operator): (_, Operator) = match function {
            Expr::Pin(pin) => return pins[*pin].unwrap_or(Net::UNKNOWN).into(),
            Expr::Not(operand) => return !self.expression(operand, pins, at),
            Expr::And(operands) => (operands, |a, b| a && b),
            Expr::Or(operands) => (operands, |a, b| a || b),
            Expr::Xor(operands) => (operands, |a, b| a != b),
            other => return self.tie(*other == Expr::Const(crate::Logic::One), at).into(),
        };
        let signals = Vec::from_iter(operands.iter().map(|it| self.expression(it, pins, at)));
        let joined = signals.into_iter().reduce(|a, b| self.either_way(a, b, operator, at));
        joined.unwrap_or_else(|| self.tie(matches!(function, Expr::And(_)), at).into())
    }

    /// `high` while `select` is 1, else `low`.
    pub fn mux(&mut self, select: Signal, low: Net, high: Signal, at: Place) -> Net {
        let high = self.net(high, at);
        let (low, high) = if select.inverted { (high, low) } else { (low, high) };
        let (select, and_or) = (select.net, function(4, |it| it(0) && it(1) || it(2) && it(3)));
        let found = if self.gates.cost(mux()) < PRIMITIVE || !self.is_mapped {
            self.gate(mux(), &[low, high, select], at)
        } else if self.gates.cost(and_or) < PRIMITIVE {
            let other = self.net(!Signal::from(select), at);
            self.gate(and_or, &[low, other, high, select], at)
        } else {
            None
        };
        found.unwrap_or_else(|| {
            let nand = |a: bool, b: bool| !(a && b);
            let other = self.net(!Signal::from(select), at);
            let low = self.binary(low.into(), other.into(), nand, at);
            let high = self.binary(high.into(), select.into(), nand, at);
            self.binary(low.into(), high.into(), nand, at)
        })
    }

    /// About what [`Self::mux`] adds.
    pub fn mux_cost(&self) -> f64 {
        self.gates.cost(mux()).min(3.0 * self.gates.cost(function(2, |it| !(it(0) && it(1)))))
    }

    /// Passes `data`, or its complement, while `open` is 1.
    pub fn latch(&mut self, data: Net, open: Signal, at: Place) -> Net {
        let (choice, open_low, ties) = self.gates.latch(open.inverted);
        let enable = self.net(open.inverted_if(open_low), at);
        self.add_tied(&choice, &[data, enable], ties, at)
    }

    /// A flip-flop that triggers when `clock` rises, and is at once 0 while `clear` is 1. Gives its
    /// data pin, which is left open, and a signal that shows what that pin took.
    pub fn flip_flop(
        &mut self,
        clock: Signal,
        clear: Option<Signal>,
        at: Place,
    ) -> ((CellId, usize), Signal) {
        let (mut choice, falls, mut ties) = self.gates.flip_flop(clock.inverted, clear.is_some());
        let mut inputs = vec![Net::UNKNOWN, self.net(clock.inverted_if(falls), at)];
        if let Some(clear) = clear {
            let (pin, is_low) = ties.remove(0);
            choice.inputs.push(pin);
            inputs.push(self.net(clear.inverted_if(is_low), at));
        }
        let net = self.add_tied(&choice, &inputs, ties, at);
        let takes_inverse = choice.kind.storage[0].data.as_pin().is_some_and(|it| it.1);
        let inverted = takes_inverse != (choice.kind.shows_state(choice.output) == Some(true));
        let cell = CellId(self.netlist.cells.len() as u32 - 1);
        ((cell, choice.inputs[0]), Signal { net, inverted })
    }

    /// A net that shows `data` while `enable` is 1, and else floats.
    pub fn tri_state(&mut self, data: Net, enable: Net, at: Place) -> Net {
        let (choice, [inverts, is_on_low]) = self.gates.tri_state();
        let inputs = [(data, inverts), (enable, is_on_low)]
            .map(|(net, inverted)| self.net(Signal { net, inverted }, at));
        self.add(&choice, &inputs, at)
    }

    /// Puts each net of `replacements` in the place of its key, on every pin and wire.
    pub fn replace_nets(&mut self, replacements: &FxHashMap<Net, Net>) {
        let Netlist { cells, wires, .. } = &mut self.netlist;
        let pins = cells.iter_mut().flat_map(|cell| cell.pins.iter_mut().flatten());
        for net in pins.chain(wires.iter_mut().flat_map(|wire| &mut wire.nets)) {
            *net = replacements.get(net).copied().unwrap_or(*net);
        }
    }

    /// Moves a port of the top to another net.
    pub fn reconnect(&mut self, port: &Port, net: Net) {
        for wire in self.netlist[ScopeId::TOP].ports.clone() {
            let wire = &mut self.netlist.wires[wire];
            let is_port = |&at: &usize| wire.nets[at] == port.net && wire.bit_name(at) == port.name;
            let position = (0..wire.nets.len()).find(is_port);
            if let Some(position) = position.filter(|_| wire.direction == Some(port.direction)) {
                wire.nets[position] = net;
            }
        }
    }

    fn add_tied(&mut self, choice: &Choice, inputs: &[Net], ties: Ties, at: Place) -> Net {
        let ties: Vec<_> = ties.into_iter().map(|(pin, off)| (pin, self.tie(off, at))).collect();
        let output = self.add(choice, inputs, at);
        if let Some(cell) = self.netlist.cells.last_mut() {
            ties.into_iter().for_each(|(pin, net)| cell.pins[pin] = Some(net));
        }
        output
    }

    /// The net on an output, which gets one if it has none.
    pub fn output(&mut self, cell: CellId, pin: usize) -> Net {
        let net = self.netlist[cell].pins[pin].unwrap_or_else(|| self.netlist.add_net());
        self.netlist[cell].pins[pin] = Some(net);
        net
    }
}

fn inverter() -> Function {
    function(1, |input| !input(0))
}

fn mux() -> Function {
    function(3, |input| input(usize::from(input(2))))
}
