//! Gathers the hazards of each net from the parts on it. A pin is a doubt unless a rule here clears it.

mod supplies;
mod switches;

use rustc_hash::FxHashSet;
use sensitize_jtag::bsdl::Function;
use sensitize_netlist::Sets;

use super::chain::Tap;
use super::hazards::{self, Cause, Doubt, Hazards, Lead};
use super::package::is_linkage;
use super::parts::{self, Class};
use super::wiring::Wiring;
use super::{Resistor, names};
use crate::devices::{Device, Port, Protocol, Pulls, Signal};
use crate::{Board, Facts, Net, PinId, PinKind};

/// A pin moves no more charge than this within the time that a vector is given to settle.
const MOST_FARADS: f64 = 1.01e-9;

#[derive(Clone)]
pub struct Survey<'a> {
    board: &'a Board,
    facts: &'a Facts,
    classes: &'a [Option<Class>],
    wiring: &'a Wiring,
    nets: Vec<Hazards>,
    leads: Vec<Lead>,
    /// The pins that a BSDL file accounts for, in order.
    described: Vec<PinId>,
    /// Those that a recognised device only reads, in order.
    inputs: Vec<PinId>,
    /// By net, whether it is named after a load, or one is that resistors or buffers join to it.
    loads: Vec<bool>,
    /// By net. That of a signal is low.
    voltages: Vec<supplies::Voltage>,
}

impl<'a> Survey<'a> {
    /// With the supplies and what the BSDL files say.
    pub fn new(
        (board, facts): (&'a Board, &'a Facts),
        (classes, wiring): (&'a [Option<Class>], &'a Wiring),
        (chain, devices): (&[Tap], &[Device]),
        resistors: &[Resistor],
    ) -> Self {
        let (nets, (leads, described, loads, voltages)) =
            (vec![Hazards::default(); board.nets.len()], Default::default());
        let mut inputs = Vec::from_iter(devices.iter().flat_map(Device::inputs));
        inputs.sort_unstable();
        let mut survey =
            Self { board, facts, classes, wiring, nets, leads, described, inputs, loads, voltages };
        for (net, name) in board.nets.iter().enumerate() {
            let other_leg =
                names::other_leg(name).and_then(|it| board.nets.binary_search(&it).ok());
            if names::is_reference(name) {
                survey.forbid(net, "is a reference");
            } else if names::is_only_supply(name) || names::is_supply(name) && survey.is_fed(net) {
                survey.supply(net, names::supply_level(name));
            } else if let Some(other) = other_leg {
                survey.doubt(
                    net,
                    Cause::Pair,
                    None,
                    format!("is a leg of a differential pair, with {}", board.nets[other]),
                );
            }
        }
        chain.iter().for_each(|tap| survey.tap(tap));
        survey.described.sort_unstable();
        for (id, pin) in board.pins().filter(|it| classes[it.0.0].is_some()) {
            let Some(net) = pin.net else { continue };
            if pin.kind == PinKind::Power {
                survey.supply(net, None);
            } else if names::is_reference(&pin.name) && !survey.is_described(id) {
                survey.forbid(net, format!("is a reference for {}", board.pin_name(id)));
            }
        }
        let rails = survey.spread_supplies(resistors);
        survey.find_voltages(&rails, devices);
        survey.find_switches(rails);
        for (net, name) in board.nets.iter().enumerate() {
            if names::is_supply(name) && survey.nets[net].supply.is_none() {
                survey.doubt(net, Cause::Danger, None, "is named like a supply".into()).drives =
                    true;
            }
        }
        survey
    }

    /// A net and those a resistor away, but for supplies.
    fn near(&self, net: Net) -> impl Iterator<Item = Net> {
        let near = self.wiring.resistors[net].iter().map(|it| it.0).chain([net]);
        near.filter(|&it| self.nets[it].supply.is_none())
    }

    fn has_scan_pin(&self, nets: impl Iterator<Item = Net>) -> bool {
        let signals = nets.filter(|&it| self.nets[it].supply.is_none());
        signals.flat_map(|it| &self.wiring.pins[it]).any(|&pin| self.is_described(pin))
    }

    /// Whether a scan part has a pin on the net, or a resistor away.
    fn is_scanned(&self, net: Net) -> bool {
        self.has_scan_pin(self.near(net))
    }

    /// The sets of signals that these links join.
    fn joined(&self, links: impl Iterator<Item = [Net; 2]>) -> Vec<Vec<Net>> {
        let mut sets = Sets::new(self.nets.len());
        let links = links.filter(|it| it.iter().all(|&net| self.nets[net].supply.is_none()));
        links.for_each(|[one, other]| sets.join(one, other));
        sets.groups()
    }

    /// The net at a connector often has no name of its own.
    fn find_loads(&mut self, devices: &[Device], resistors: &[Resistor]) {
        let channels =
            devices.iter().flat_map(Device::channels).filter_map(|[a, b]| Some([a.net?, b.net?]));
        self.loads = vec![false; self.nets.len()];
        for nets in self.joined(resistors.iter().map(|it| it.nets).chain(channels)) {
            let load = nets.iter().any(|&net| names::may_work_load(&self.board.nets[net]));
            nets.into_iter().for_each(|net| self.loads[net] = load);
        }
    }

    /// A level on the input of a buffer that may be on starts a fight, if its output meets another.
    fn find_fights(&mut self, devices: &[Device], resistors: &[Resistor]) {
        let buffers = devices.iter().filter(|it| it.protocol() == Protocol::Buffer && !it.is_off());
        let buffers = FxHashSet::from_iter(buffers.map(|it| it.part));
        for nets in self.joined(resistors.iter().filter(|it| !it.is_weak()).map(|it| it.nets)) {
            let doubts = nets.iter().flat_map(|&net| &self.nets[net].doubts);
            let outputs =
                Vec::from_iter(doubts.filter(|it| it.cause == Cause::Output).map(|it| it.part));
            if outputs.len() > 1 && outputs.iter().flatten().any(|part| buffers.contains(part)) {
                for net in nets {
                    self.doubt(
                        net,
                        Cause::Danger,
                        None,
                        "has two outputs that may both be on".into(),
                    );
                }
            }
        }
    }

    /// With the other parts, and what each net inherits.
    pub fn finish(mut self, devices: &[Device], resistors: &[Resistor]) -> Vec<Hazards> {
        let mut understood = Vec::new();
        for device in devices {
            understood.extend(self.device(device));
        }
        understood.sort_unstable();
        self.find_fights(devices, resistors);
        self.find_loads(devices, resistors);
        for (part, class) in self.classes.iter().enumerate() {
            class.as_ref().inspect(|class| self.part(part, class, &understood));
        }
        self.find_dividers(resistors);
        self.facts.leave.iter().for_each(|&net| self.forbid(net, "is to be left alone"));
        resistors.iter().for_each(|it| self.join(it.nets, it.pins[0].0));
        hazards::inherit(self.board, self.facts, &mut self.nets, &self.leads);
        self.nets
    }

    fn is_described(&self, pin: PinId) -> bool {
        self.described.binary_search(&pin).is_ok()
    }

    fn forbid(&mut self, net: Net, why: impl Into<String>) {
        self.nets[net].forbidden.get_or_insert(why.into());
    }

    /// For the adapter, which overrides any pull.
    fn reserve(&mut self, net: Net, why: String) {
        self.forbid(net, &why);
        self.doubt(net, Cause::Output, None, why).drives = true;
    }

    fn doubt(&mut self, net: Net, cause: Cause, part: Option<usize>, why: String) -> &mut Doubt {
        let doubts = &mut self.nets[net].doubts;
        doubts.push(Doubt { cause, part, drives: false, is_inherited: false, why });
        doubts.last_mut().expect("one was just added")
    }

    fn supply(&mut self, net: Net, level: Option<bool>) {
        let own = self.nets[net].supply.get_or_insert(level);
        *own = own.or(level);
        self.forbid(net, "is a supply");
    }

    fn join(&mut self, [one, other]: [Net; 2], part: usize) {
        self.leads.extend([(one, other), (other, one)].map(|(from, to)| Lead { from, to, part }));
    }

    /// Like `U3.4 (SENSOR)`.
    fn shown(&self, id: PinId) -> String {
        format!("{} ({})", self.board.pin_name(id), self.board.parts[id.0].value)
    }

    fn may_drive(&mut self, net: Net, id: PinId, cause: Cause) {
        self.nets[net].has_inputs = true;
        if cause != Cause::Unknown || !self.facts.quiet.contains(&id.0) {
            self.doubt(net, cause, Some(id.0), format!("may be driven by {}", self.shown(id)))
                .drives = true;
        }
    }

    fn enable(&mut self, net: Net, id: PinId, off: Option<bool>) {
        let earlier = self.nets[net].enables.get_or_insert((self.board.pin_name(id), off));
        earlier.1 = earlier.1.filter(|&it| Some(it) == off);
    }

    fn tap(&mut self, tap: &Tap) {
        let bsdl = &tap.bsdl;
        let watched = FxHashSet::from_iter(bsdl.cells.iter().filter_map(|cell| cell.pin.as_ref()));
        // A cell that only watches does not keep an output from driving.
        let cells = bsdl.cells.iter().filter(|cell| cell.function != Function::ObserveOnly);
        let with_cell = FxHashSet::from_iter(cells.filter_map(|cell| cell.pin.as_ref()));
        for (mode, bit) in
            bsdl.ports.iter().flat_map(|it| it.bits().into_iter().map(|bit| (it.mode, bit)))
        {
            let Some(net) = tap.net(self.board, &bit) else { continue };
            let id = PinId(tap.part, tap.pinout[&bit]);
            let pin = format!("{} ({bit})", self.board.pin_name(id));
            let is_paired = bsdl.differential.iter().any(|it| it.1 == bit || it.2 == bit);
            if bsdl.tap.iter().flatten().any(|it| *it == bit) {
                self.reserve(net, format!("belongs to the TAP, at {pin}"));
            } else if bsdl.compliance.0.contains(&bit) {
                self.reserve(net, format!("is on the compliance pin {pin}"));
            } else if mode.starts_with("vref")
                || is_linkage(bsdl, &bit) && names::is_reference(&bit)
            {
                self.forbid(net, format!("is a reference for {pin}"));
            } else if mode == "power_0" || mode == "power_neg" {
                self.supply(net, (mode == "power_0").then_some(false));
            } else if mode == "power_pos" || is_linkage(bsdl, &bit) && names::is_supply(&bit) {
                let is_known = names::is_ground(&bit) || names::is_logic_supply(&bit);
                // The supply pins of a block that is not in use may be grounded.
                let is_low = names::is_ground(&bit) || names::is_ground(&self.board.nets[net]);
                self.supply(net, is_known.then_some(!is_low));
            } else if is_paired {
                self.doubt(
                    net,
                    Cause::Pair,
                    None,
                    format!("is a leg of a differential pair, at {pin}"),
                );
            } else if names::is_reset(&bit)
                || [&self.board.nets[net], &self.board.pin(id).name]
                    .into_iter()
                    .any(|it| names::is_configuration(it))
            {
                self.doubt(
                    net,
                    Cause::Danger,
                    None,
                    format!("resets or configures its part, at {pin}"),
                )
                .drives = true;
            } else if !(tap.is_used && with_cell.contains(&bit)) && mode != "in" {
                self.may_drive(net, id, Cause::Unknown);
            } else if !(tap.is_used && watched.contains(&bit)
                || self.facts.quiet.contains(&tap.part))
            {
                let why = format!("is on an input that no boundary cell shields, at {pin}");
                self.doubt(net, Cause::Unknown, Some(tap.part), why);
            }
            self.described.push(id);
        }
    }

    /// Gives the pins that it accounts for. A part that should be held off and is not has none.
    fn device(&mut self, device: &Device) -> Vec<PinId> {
        let (part, protocol) = (device.part, device.protocol());
        if device.is_loose() || device.open_switch.is_some() {
            return Vec::new();
        }
        for (port, level) in device.guards() {
            port.net.inspect(|&net| self.enable(net, port.pin, Some(level)));
        }
        let is_loose = |port: &Port| match port.signal {
            // Turning on a part that is not held off may start a fight.
            Signal::OutputEnable | Signal::Direction => {
                protocol == Protocol::Buffer && !device.is_off()
            }
            signal => signal == Signal::Strap,
        };
        for port in &device.ports {
            let Some(net) = port.net else { continue };
            self.nets[net].has_inputs = true;
            self.nets[net].is_bus |= device.may_drive(port);
            match (protocol, port.signal) {
                (_, Signal::Output) if self.facts.quiet.contains(&part) => {}
                (_, Signal::Output) => self.may_drive(net, port.pin, Cause::Output),
                (Protocol::I2c, Signal::Clock | Signal::Data) => {
                    self.doubt(
                        net,
                        Cause::Protocol,
                        Some(part),
                        format!("is an I²C line of {}", self.shown(port.pin)),
                    );
                }
                (Protocol::Oscillator, _) => self.enable(net, port.pin, Some(true)),
                (Protocol::Switch, _) => {
                    self.nets[net].has_own_pull |= device.variant.pulls != Pulls::Needed
                }
                _ => {}
            }
        }
        if protocol == Protocol::Buffer {
            self.buffer(device);
        }
        let pins = (0..self.board.parts[part].pins.len()).map(|pin| PinId(part, pin));
        let is_strange = |pin: &PinId| {
            device.others.contains(pin)
                || device.ports.iter().any(|it| it.pin == *pin && is_loose(it))
        };
        // The other groups of a buffer answer for their own pins.
        match device.variant.group {
            Some(_) => device.ports.iter().map(|it| it.pin).filter(|it| !is_strange(it)).collect(),
            None => pins.filter(|it| !is_strange(it)).collect(),
        }
    }

    fn buffer(&mut self, device: &Device) {
        let direction = device.port(Signal::Direction, 0);
        let [at_a, at_b] = [Signal::A, Signal::B]
            .map(|side| device.all(side).filter_map(|it| it.net).any(|net| self.is_scanned(net)));
        // It faces away from the scan pins, so that an open enable starts no fight with them.
        let turner = direction.filter(|port| port.net.is_some_and(|net| self.is_scanned(net)));
        if let Some(port) = turner.filter(|_| device.is_off() && at_a != at_b) {
            port.net.inspect(|&net| self.enable(net, port.pin, Some(at_a)));
        }
        // With scan pins on both sides, a preamble proves that it is off.
        let is_unchecked = turner.is_none() && at_a != at_b && device.guards().count() == 1;
        let direction = direction.map_or(Some(true), |port| self.tied(port.net?));
        let is_pulled_on = |net: &Net| {
            self.wiring.resistors[*net].iter().any(|it| self.nets[it.0].supply == Some(Some(false)))
        };
        let pulled_on =
            Vec::from_iter(device.guards().filter_map(|it| it.0.net).filter(is_pulled_on));
        for [a, b] in device.channels() {
            let ways = [(true, a, b), (false, b, a)].into_iter();
            for (_, input, output) in ways.filter(|way| direction != Some(!way.0)) {
                let (Some(to), part) = (output.net, device.part) else { continue };
                if device.is_off() {
                    if is_unchecked && !self.facts.quiet.contains(&part) {
                        let why = format!(
                            "is an output of {}, which one open joint would turn on",
                            self.shown(output.pin)
                        );
                        self.doubt(to, Cause::Unknown, Some(part), why).drives = true;
                    }
                    // Holding off what is on by default lets its outputs float.
                    self.leads.extend(pulled_on.iter().map(|&from| Lead { from, to, part }));
                } else {
                    self.may_drive(to, output.pin, Cause::Output);
                    self.leads.extend(input.net.map(|from| Lead { from, to, part }));
                    if let Some(from) = input.net.filter(|_| self.nets[to].supply.is_some()) {
                        let why = format!("may drive {} against a supply", self.shown(output.pin));
                        self.doubt(from, Cause::Danger, Some(part), why);
                    }
                }
            }
        }
    }

    /// For a part that is not understood. Symbols of parts with enables often call their data pins inputs.
    fn may_be_output(&self, id: PinId) -> bool {
        let own = &self.board.parts[id.0];
        self.board.pin(id).kind != PinKind::Input
            || parts::is_switch(own)
            || parts::has_contacts(own)
            || own.pins.iter().any(|pin| names::is_enable(&pin.name))
    }

    fn unknown(&mut self, part: usize, pins: &[(PinId, Net)]) {
        let (own, is_supply) =
            (&self.board.parts[part], |net: Net| self.nets[net].supply.is_some());
        let lamp = self.wiring.lamp_switch((self.board, self.classes), part, is_supply);
        let is_power = self.wiring.is_power_stage(self.board, part, is_supply);
        let mut inputs_drive = None;
        let has_bus = own.pins.iter().any(|pin| pin.kind == PinKind::Bus);
        for &(id, net) in pins {
            let (pin, shown) = (self.board.pin(id), self.shown(id));
            let drives = pin.kind != PinKind::Input
                || *inputs_drive.get_or_insert_with(|| self.may_be_output(id));
            self.nets[net].has_inputs = true;
            if lamp == Some(id) {
                self.nets[net].is_loaded = true;
            } else if pin.kind == PinKind::Unconnected && !self.wiring.is_wired(net) {
            } else if is_power {
                self.doubt(
                    net,
                    Cause::Danger,
                    Some(part),
                    format!("may switch power or a load, at {shown}"),
                )
                .drives = drives;
            } else if pin.kind != PinKind::Input {
                self.may_drive(net, id, Cause::Unknown);
            } else if names::is_power_switch(&pin.name) && !(has_bus && names::is_enable(&pin.name))
            {
                self.doubt(
                    net,
                    Cause::Danger,
                    Some(part),
                    format!("switches a part on, at {shown}"),
                );
            } else {
                if names::is_enable(&pin.name) {
                    // A symbol may show the bar as a circle, which no board file has.
                    let has_bar = [&pin.name, &self.board.nets[net]]
                        .iter()
                        .any(|it| names::is_active_low(it));
                    self.enable(net, id, has_bar.then_some(true));
                }
                if !self.facts.quiet.contains(&part) {
                    let why = format!("is on {shown}, a part that is not understood");
                    self.doubt(net, Cause::Unknown, Some(part), why).drives = drives;
                }
            }
        }
    }

    /// `is_only` says that it has no other signal.
    fn connector(&mut self, id: PinId, net: Net, is_only: bool) {
        let (part, pin) = (&self.board.parts[id.0], self.board.pin(id));
        let is_plugged = parts::is_usb(part) || self.facts.plugged.contains(&id.0);
        let is_for_load = [&part.reference, &part.value]
            .into_iter()
            .any(|it| if is_only { names::may_work_load(it) } else { names::is_of_load(it) });
        if self.facts.loopback.iter().any(|it| it.contains(&id)) {
        } else if is_plugged || pin.kind == PinKind::Output {
            self.may_drive(net, id, Cause::Unknown);
        } else if parts::carries_power(part)
            || is_for_load
            || names::may_work_load(&pin.name)
            || self.loads[net]
        {
            let why = format!("may switch power or a load off the board, at {}", self.shown(id));
            self.doubt(net, Cause::Danger, Some(id.0), why).drives = true;
        }
    }

    fn part(&mut self, place: usize, class: &Class, understood: &[PinId]) {
        let part = &self.board.parts[place];
        let pins =
            part.pins.iter().enumerate().filter_map(|(pin, it)| Some((PinId(place, pin), it.net?)));
        let all = Vec::from_iter(
            pins.filter(|it| !self.is_described(it.0) && understood.binary_search(&it.0).is_err()),
        );
        let is_supply = |net: Net| self.nets[net].supply.is_some();
        let signals = Vec::from_iter(all.iter().copied().filter(|it| !is_supply(it.1)));
        let is_bare = *class == Class::Led && self.wiring.is_bare(self.board, place, is_supply);
        let name = format!("{} ({})", part.reference, part.value);
        if let Some(why) = all.iter().find_map(|it| self.overvoltage(place, class, it.1)) {
            for &(_, net) in &signals {
                self.doubt(net, Cause::Danger, Some(place), format!("is on {name}, {why}"))
                    .drives = true;
            }
        }
        match class {
            _ if signals.is_empty() => {}
            Class::Unknown => self.unknown(place, &signals),
            Class::Inert if signals.len() > 1 => self.unknown(place, &signals),
            Class::Connector => {
                signals.iter().for_each(|&(id, net)| self.connector(id, net, signals.len() == 1))
            }
            Class::Capacitor(_) | Class::Led => {
                let is_small =
                    matches!(class, Class::Capacitor(Some(farads)) if *farads <= MOST_FARADS);
                for &(_, net) in &signals {
                    self.nets[net].has_capacitor |= *class != Class::Led;
                    self.nets[net].is_loaded |= !is_small;
                    if is_bare {
                        self.doubt(
                            net,
                            Cause::Load,
                            Some(place),
                            format!("may pass too much current through {name}"),
                        );
                    } else if !is_small && *class != Class::Led {
                        self.doubt(
                            net,
                            Cause::Capacitor,
                            Some(place),
                            format!("has the capacitor {name}"),
                        );
                    }
                }
                signals.windows(2).for_each(|pair| self.join([pair[0].1, pair[1].1], place));
            }
            Class::Resistors(..) | Class::Button | Class::Inert => {}
        }
    }
}
