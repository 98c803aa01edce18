//! From a netlist to a [`SequentialCircuit`].

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Expr, Logic, Net, Netlist, Role, Storage};
use sensitize_text::{Diagnostic, Result};

use super::circuit::{Element, Ram, RamPins, SequentialCircuit, Source};
use super::clocks;
use super::ram::RamType;
use crate::graph::Builder;
use crate::model::{
    Bus, Force, InputColumn, Instant, Order, OutputColumn, Parts, PortUse, Reading, Sites,
    Terminal, Through, Wiring, as_word, held_ports, names_port,
};
use crate::{Lit, Model};

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Ports or buses that keep one value throughout.
    pub holds: Vec<(String, bool)>,
    /// The clocks in order, each with its level between pulses. If none, they are found.
    pub clocks: Vec<(String, Option<bool>)>,
    /// The ports or buses on which a difference counts. If none, all outputs.
    pub watched: Vec<String>,
    pub rams: Vec<RamType>,
    /// An output that floats reads as 1, so that a difference from 0 is a detection.
    pub sees_floating: bool,
}

struct Compiler<'a> {
    parts: &'a Parts<'a>,
    builder: Builder,
    forces: Vec<Force>,
    sources: Vec<Source>,
    nets: Vec<Option<Lit>>,
    buses: FxHashMap<Net, Bus>,
    pins: Vec<Option<Lit>>,
    states: FxHashMap<(CellId, usize), [Lit; 2]>,
    /// The input of each net that was read before it was computed.
    loops: Vec<(usize, Net)>,
    /// How many values are observed so far.
    ends: usize,
}

impl SequentialCircuit {
    pub fn new(netlist: &Netlist, options: &Options) -> Result<Self> {
        let ram_of =
            |cell: CellId| options.rams.iter().find(|it| it.kind == netlist[cell].kind.index());
        let rams: Vec<_> = netlist.cell_ids().filter_map(|id| Some((id, ram_of(id)?))).collect();
        let mut sites = Sites::new(netlist);
        rams.iter().for_each(|(cell, ram)| sites.add_memory(*cell, ram.words, ram.width as u32));
        let wiring = Wiring::new(netlist, &sites.ports);
        let mut parts = Parts::new(netlist, &sites, &wiring, &[]);
        for ram in &options.rams {
            for (bit, &pin) in ram.ports.iter().flat_map(|port| &port.data_out).enumerate() {
                parts.types[ram.kind].pins[pin].function = Some(Expr::State(bit));
            }
        }
        let mut compiler = Compiler {
            parts: &parts,
            builder: Builder::default(),
            forces: Vec::new(),
            sources: Vec::new(),
            nets: vec![None; netlist.net_count()],
            buses: FxHashMap::default(),
            pins: vec![None; sites.count()],
            states: FxHashMap::default(),
            loops: Vec::new(),
            ends: 0,
        };
        let inputs = compiler.add_ports(&held_ports(&sites, &wiring, &options.holds)?);
        let mut bits = netlist.cells.iter().flat_map(|cell| &netlist[cell.kind].storage);
        let implicit = bits.any(|bit| bit.trigger.expr().is_none());
        let implicit = implicit.then(|| compiler.input(Source::Port, None));
        let applied = compiler.sources.len();
        let elements = compiler.add_states();
        let registers = compiler.add_registers(&rams);

        let order = Order::new(netlist, &wiring, |_| Through::Logic);
        let fight = compiler.add_nets(&order);
        let mut outputs = compiler.add_outputs(options.sees_floating);
        for (input, cell, bit) in elements {
            compiler.add_controls(input, cell, bit, implicit.map(|it| it.0));
        }
        let rams = rams
            .iter()
            .zip(registers)
            .map(|(&(cell, ram), first)| compiler.add_ram(cell, ram, first));
        let mut rams: Vec<_> = rams.collect();
        compiler.add_loose_ends(|cell| ram_of(cell).is_some());

        let Compiler { builder, mut sources, .. } = compiler;
        let built = builder.finish(sites.count());
        let end = |lit: Lit| lit.node().checked_sub(1).map_or(lit, |at| built.graph.observed()[at]);
        for source in &mut sources {
            match source {
                Source::Stored(it) => {
                    (it.trigger, it.data, it.resets) =
                        (end(it.trigger), end(it.data), it.resets.map(end));
                }
                Source::Loop(_, value) => *value = end(*value),
                _ => {}
            }
        }
        rams.iter_mut().flat_map(|ram| &mut ram.ports).for_each(|port| *port = port.map(end));
        outputs.iter_mut().for_each(|it| it.reading.floating = built.lit(it.reading.floating));
        let (fight, is_watched) = (built.lit(fight), watched(&outputs, &options.watched)?);
        let model = Model {
            graph: built.graph,
            placements: built.placements,
            sites,
            inputs,
            outputs,
            loops: order.loops,
            hazards: Vec::new(),
            resets_assumed_off: Vec::new(),
        };
        let mut circuit = Self {
            model: model.into(),
            sources,
            applied,
            clocks: Vec::new(),
            rams,
            is_watched,
            fight,
        };
        circuit.clocks =
            clocks::choose(netlist, &circuit, &options.clocks, implicit.map(|it| it.1))?;
        for (number, clock) in circuit.clocks.iter().enumerate() {
            circuit.sources[clock.input] = Source::Clock(number);
        }
        Ok(circuit)
    }
}

fn watched(outputs: &[OutputColumn], names: &[String]) -> Result<Vec<bool>> {
    let is_named = |name: &str| outputs.iter().any(|output| names_port(name, &output.name));
    if let Some(name) = names.iter().find(|name| !is_named(name)) {
        return Err(Diagnostic::new(format!(
            "cannot observe `{name}`: the design has no such output"
        ))
        .suggesting(name, outputs.iter().map(|output| output.name.as_str())));
    }
    let is_watched =
        |port: &str| names.is_empty() || names.iter().any(|name| names_port(name, port));
    Ok(outputs.iter().map(|output| is_watched(&output.name)).collect())
}

impl Compiler<'_> {
    fn input(&mut self, source: Source, held: Option<bool>) -> (Lit, usize) {
        self.sources.push(source);
        self.builder.input(held)
    }

    /// Observes a value. Until the graph is built, the literal's node is its place among those
    /// observed, from 1.
    fn end(&mut self, value: Lit) -> Lit {
        if value.node() == 0 {
            return value;
        }
        self.builder.observe(value);
        self.ends += 1;
        Lit::new(self.ends, false)
    }

    fn end_of(&mut self, cell: CellId, expr: &Expr) -> Lit {
        let value = self.expr(cell, expr);
        self.end(value)
    }

    fn add_ports(&mut self, held: &[Option<bool>]) -> Vec<InputColumn> {
        let Parts { sites, wiring, .. } = self.parts;
        let mut columns = Vec::new();
        for (index, port) in sites.ports.iter().enumerate() {
            let mut force = Force { value: Lit::FALSE, enable: Lit::TRUE };
            if wiring.port_uses[index] != PortUse::Output {
                let (value, input) = self.input(Source::Port, held[index]);
                let enable = (wiring.port_uses[index] == PortUse::Both)
                    .then(|| self.input(Source::Port, held[index].map(|_| true)));
                force = Force { value, enable: enable.map_or(Lit::TRUE, |(lit, _)| lit) };
                columns.push(InputColumn {
                    name: as_word(&port.name),
                    terminal: Terminal::Port(index),
                    input,
                    enable: enable.map(|(_, input)| input),
                    is_fixed: held[index].is_some(),
                });
            }
            self.forces.push(force);
        }
        columns
    }

    /// An input for each flip-flop and latch, whose controls come later.
    fn add_states(&mut self) -> Vec<(usize, CellId, usize)> {
        let (parts, mut elements) = (self.parts, Vec::new());
        for cell in parts.netlist.cell_ids() {
            for (bit, storage) in parts.type_of(cell).storage.iter().enumerate() {
                let (value, input) = self.input(Source::Port, None);
                let [both, inverse_both] = storage.when_both;
                let is_complement =
                    storage.clear.is_none() || storage.preset.is_none() || inverse_both == !both;
                let inverse = match is_complement {
                    true => !value,
                    false => self.input(Source::Inverse(input), None).0,
                };
                self.states.insert((cell, bit), [value, inverse]);
                elements.push((input, cell, bit));
            }
        }
        elements
    }

    /// For each RAM, the first input of its output registers.
    fn add_registers(&mut self, rams: &[(CellId, &RamType)]) -> Vec<usize> {
        let mut firsts = Vec::new();
        for (ram, &(cell, kind)) in rams.iter().enumerate() {
            firsts.push(self.sources.len());
            let ports = kind.ports.iter().enumerate();
            let ports = ports.flat_map(|(number, port)| port.data_out.iter().map(move |_| number));
            for (bit, port) in ports.enumerate() {
                let (value, _) = self.input(Source::Read { ram, port }, None);
                self.states.insert((cell, bit), [value, !value]);
            }
        }
        firsts
    }

    /// Computes every net, and gives whether any drivers fight.
    fn add_nets(&mut self, order: &Order) -> Lit {
        let mut fight = Lit::FALSE;
        // In a loop of gates every net is stored. If fewer were, the order of the gates would
        // decide a race.
        let members = order.tangles.iter().flat_map(|it| it.iter().map(|&net| (net, it[0])));
        let last_of_tangle: FxHashMap<_, _> = members.collect();
        let mut withheld: FxHashMap<Net, Vec<_>> = FxHashMap::default();
        for &net in order.nets.iter().filter(|&&net| net != Net::UNKNOWN) {
            let (value, bus) = self.resolve(net);
            match last_of_tangle.get(&net) {
                None => self.nets[net.index()] = Some(value),
                Some(&last) => {
                    withheld.entry(last).or_default().push((net, value));
                    for (net, value) in withheld.remove(&net).unwrap_or_default() {
                        self.nets[net.index()] = Some(value);
                    }
                }
            }
            if let Some(bus) = bus {
                // A fault may turn one cause of X into another, which a real chip can show. So it
                // must not be proven redundant.
                self.builder.hide(bus.drive.high);
                self.builder.hide(bus.drive.low);
                if bus.is_pulled != Lit::FALSE {
                    self.pulls(net).into_iter().for_each(|pull| self.builder.hide(pull));
                }
                fight = self.builder.or(fight, bus.fight);
                self.buses.insert(net, bus);
            }
        }
        let parts = self.parts();
        for cell in parts.netlist.cell_ids() {
            if let Some(forbidden) = &parts.type_of(cell).forbidden {
                let occurs = self.expr(cell, forbidden);
                fight = self.builder.or(fight, occurs);
            }
        }
        self.builder.keep_value(fight);
        fight
    }

    fn add_outputs(&mut self, sees_floating: bool) -> Vec<OutputColumn> {
        let Parts { sites, wiring, .. } = self.parts;
        let mut outputs = Vec::new();
        for (index, port) in sites.ports.iter().enumerate() {
            if wiring.port_uses[index] != PortUse::Input {
                let (value, floating) = self.port(index);
                let value = if sees_floating { self.builder.or(value, floating) } else { value };
                self.builder.observe(value);
                self.builder.keep_value(floating);
                let (name, reading) = (as_word(&port.name), Reading { floating, mask: None });
                outputs.push(OutputColumn { name, terminal: Terminal::Port(index), reading });
            }
        }
        self.ends = outputs.len();
        outputs
    }

    fn add_controls(&mut self, input: usize, cell: CellId, bit: usize, implicit: Option<Lit>) {
        let storage: &Storage = &self.parts.type_of(cell).storage[bit];
        let trigger = match storage.trigger.expr() {
            Some(trigger) => self.end_of(cell, trigger),
            None => self.end(implicit.unwrap_or(Lit::FALSE)),
        };
        let mut names_itself = false;
        storage.data.for_each_leaf(&mut |leaf| {
            names_itself |= matches!(*leaf, Expr::State(it) | Expr::InvertedState(it) if it == bit);
        });
        let own = self.states[&(cell, bit)];
        if names_itself && storage.is_latch() {
            let (held, _) = self.input(Source::Held(input), None);
            self.states.insert((cell, bit), [held, !held]);
        }
        let data = self.end_of(cell, &storage.data);
        self.states.insert((cell, bit), own);
        let resets = self.resets(cell, storage).map(|reset| self.end(reset));
        let when_both: [Logic; 2] = storage.when_both;
        let is_latch = storage.is_latch();
        self.sources[input] =
            Source::Stored(Element { cell, bit, is_latch, trigger, data, resets, when_both });
    }

    fn add_ram(&mut self, cell: CellId, kind: &RamType, mut first: usize) -> Ram {
        let mut ports = Vec::new();
        for port in &kind.ports {
            let [clock, read, write] =
                [&port.clock, &port.read, &port.write].map(|expr| self.end_of(cell, expr));
            let [address, data] = [&port.address, &port.data_in]
                .map(|pins| pins.iter().map(|&pin| self.end_of(cell, &Expr::Pin(pin))).collect());
            let mask = port.mask.iter().map(|expr| self.end_of(cell, expr)).collect();
            let (register, holds) = (first..first + port.data_out.len(), port.holds);
            first = register.end;
            ports.push(RamPins { clock, read, write, address, data, mask, register, holds });
        }
        Ram { cell, words: kind.words, width: kind.width, ports }
    }

    /// The loops, the pins of black boxes, and gates that lead nowhere.
    fn add_loose_ends(&mut self, is_ram: impl Fn(CellId) -> bool) {
        for (input, net) in std::mem::take(&mut self.loops) {
            let value = self.net(net);
            self.sources[input] = Source::Loop(net, self.end(value));
        }
        let Parts { netlist, wiring, sites, .. } = self.parts;
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            let role = netlist[cell.kind].role;
            for (pin, uses) in wiring.pin_uses[cell.kind.index()].iter().enumerate() {
                let is_modelled = is_ram(id) && self.pins[sites.of_pin(id, pin)].is_some();
                if uses.unmodelled && !is_modelled {
                    let value = self.pin(id, pin);
                    self.builder.hide(value);
                }
            }
            if let (Role::Gate(_), Some(&Some(net))) = (role, cell.pins.first())
                && !wiring.is_read[net.index()]
            {
                let value = self.net(net);
                self.builder.keep_structure(value);
            }
        }
    }
}

impl<'a> Instant<'a> for Compiler<'a> {
    fn parts(&self) -> &'a Parts<'a> {
        self.parts
    }

    fn builder(&mut self) -> &mut Builder {
        &mut self.builder
    }

    /// A net that is read before it is computed closes a loop, and is stored.
    fn net(&mut self, net: Net) -> Lit {
        if net == Net::UNKNOWN {
            return self.builder.unknown();
        }
        self.nets[net.index()].unwrap_or_else(|| {
            let (value, input) = self.input(Source::Loop(net, Lit::FALSE), None);
            self.loops.push((input, net));
            *self.nets[net.index()].insert(value)
        })
    }

    fn bus(&mut self, net: Net) -> Option<Bus> {
        self.buses.get(&net).copied()
    }

    fn force(&mut self, port: usize) -> Force {
        self.forces[port]
    }

    fn site(&mut self, site: usize, from: Lit) -> Lit {
        if self.parts.sites.has_faults(site) { self.builder.site(site, from) } else { from }
    }

    fn pin(&mut self, cell: CellId, pin: usize) -> Lit {
        let site = self.parts.sites.of_pin(cell, pin);
        let value = self.pins[site].unwrap_or_else(|| self.read_pin(cell, pin));
        *self.pins[site].insert(value)
    }

    fn state(&mut self, cell: CellId, bit: usize) -> [Lit; 2] {
        self.states[&(cell, bit)]
    }
}
