//! For each net by itself, what speaks against driving it.

use sensitize_jtag::bsdl::Function;
use sensitize_netlist::Sets;
use sensitize_text::listed;

use super::chain::Tap;
use super::package::is_linkage;
use super::parts::{Class, is_usb};
use super::{Resistor, names};
use crate::{Board, Facts, Net, PinId, PinKind};

/// A pin moves no more charge than this within the time that a vector is given to settle.
const MOST_FARADS: f64 = 1.01e-9;
/// Through less than this, a net is part of the supply.
const LEAST_OHMS_FROM_SUPPLY: f64 = 10.0;

/// Each reason is worded to follow the net's name.
#[derive(Clone, Debug, Default)]
pub struct Hazards {
    /// For a supply, the level to which a resistor from it pulls, if that is certain.
    pub supply: Option<Option<bool>>,
    /// No word of the user's lifts it.
    pub forbidden: Option<String>,
    /// `allow` and `hold` lift it.
    pub doubt: Option<String>,
    /// The pin that it enables, and the level that turns that part's outputs off.
    pub enables: Option<(String, Option<bool>)>,
    pub has_capacitor: bool,
    /// It has an LED or a large capacitor, so no resistor sets its level.
    pub is_loaded: bool,
    /// The parts on it that have a supply, and that the test does not control.
    pub strangers: Vec<usize>,
    /// Those of them that may drive it.
    pub drivers: Vec<usize>,
}

struct Survey<'a> {
    board: &'a Board,
    facts: &'a Facts,
    nets: Vec<Hazards>,
}

impl Survey<'_> {
    fn forbid(&mut self, net: Net, why: impl Into<String>) {
        self.nets[net].forbidden.get_or_insert(why.into());
    }

    fn doubt(&mut self, net: Net, why: String) {
        self.nets[net].doubt.get_or_insert(why);
    }

    fn supply(&mut self, net: Net, level: Option<bool>) {
        let own = self.nets[net].supply.get_or_insert(level);
        *own = own.or(level);
        self.forbid(net, "is a supply");
    }

    fn may_drive(&mut self, net: Net, id: PinId) {
        self.nets[net].strangers.push(id.0);
        if !self.facts.quiet.contains(&id.0) {
            self.nets[net].drivers.push(id.0);
            let (pin, value) = (self.board.pin_name(id), &self.board.parts[id.0].value);
            self.doubt(net, format!("may be driven by {pin} ({value})"));
        }
    }

    /// Gives the pins that it has accounted for.
    fn tap(&mut self, tap: &Tap) -> Vec<PinId> {
        let (bsdl, mut known) = (&tap.bsdl, Vec::new());
        for (mode, bit) in
            bsdl.ports.iter().flat_map(|it| it.bits().into_iter().map(|bit| (it.mode, bit)))
        {
            let Some(net) = tap.net(self.board, &bit) else { continue };
            let id = PinId(tap.part, tap.pinout[&bit]);
            let pin = format!("{} ({bit})", self.board.pin_name(id));
            let is_paired = bsdl.differential.iter().any(|it| it.1 == bit || it.2 == bit);
            // A cell that only watches does not keep an output from driving.
            let mut cells = bsdl.cells.iter().filter(|cell| cell.pin.as_ref() == Some(&bit));
            let has_cell = cells.any(|cell| cell.function != Function::ObserveOnly);
            if bsdl.tap.iter().flatten().any(|it| *it == bit) {
                self.forbid(net, format!("belongs to the TAP, at {pin}"));
            } else if bsdl.compliance.0.contains(&bit) {
                self.forbid(net, format!("is on the compliance pin {pin}"));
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
                self.doubt(net, format!("is a leg of a differential pair, at {pin}"));
            } else if names::is_reset(&bit)
                || [&self.board.nets[net], &self.board.pin(id).name]
                    .into_iter()
                    .any(|it| names::is_configuration(it))
            {
                self.doubt(net, format!("resets or configures its part, at {pin}"));
            } else if !(tap.is_used && has_cell) && mode != "in" {
                self.may_drive(net, id);
            }
            known.push(id);
        }
        known
    }

    fn unknown(&mut self, net: Net, id: PinId, has_bus: bool) {
        let pin = self.board.pin(id);
        match pin.kind {
            PinKind::Power | PinKind::Unconnected => {}
            PinKind::Input => {
                self.nets[net].strangers.push(id.0);
                if has_bus && names::is_enable(&pin.name) {
                    // A symbol may show the bar as a circle, which no file of ours has.
                    let names = [&pin.name, &self.board.nets[net]];
                    let off = names.iter().any(|it| names::is_active_low(it)).then_some(true);
                    let name = self.board.pin_name(id);
                    let earlier = self.nets[net].enables.get_or_insert((name, off));
                    earlier.1 = earlier.1.and(off);
                } else if names::is_power_switch(&pin.name) {
                    let (name, value) = (self.board.pin_name(id), &self.board.parts[id.0].value);
                    self.doubt(net, format!("switches a part on, at {name} ({value})"));
                }
            }
            _ => self.may_drive(net, id),
        }
    }

    fn part(&mut self, place: usize, class: &Class, described: &[PinId]) {
        let part = &self.board.parts[place];
        let has_bus = part.pins.iter().any(|pin| pin.kind == PinKind::Bus);
        let is_plugged = is_usb(part) || self.facts.plugged.contains(&place);
        for (id, pin) in part.pins.iter().enumerate().map(|(pin, it)| (PinId(place, pin), it)) {
            let Some(net) = pin.net else { continue };
            if pin.kind == PinKind::Power {
                self.supply(net, None);
            } else if described.binary_search(&id).is_ok() {
                continue;
            } else if names::is_reference(&pin.name) {
                self.forbid(net, format!("is a reference for {}", self.board.pin_name(id)));
            }
            match class {
                Class::Unknown => self.unknown(net, id, has_bus),
                Class::Connector if is_plugged || pin.kind == PinKind::Output => {
                    self.may_drive(net, id);
                }
                Class::Capacitor(farads) => {
                    self.nets[net].has_capacitor = true;
                    if farads.is_none_or(|it| it > MOST_FARADS) {
                        self.nets[net].is_loaded = true;
                        self.doubt(
                            net,
                            format!("has the capacitor {} ({})", part.reference, part.value),
                        );
                    }
                }
                Class::Led => self.nets[net].is_loaded = true,
                Class::Resistors(..) | Class::Connector | Class::Inert => {}
            }
        }
    }

    /// Through beads, fuses and links. A shunt or a coil keeps no level.
    fn spread_supplies(&mut self, resistors: &[Resistor]) {
        let mut joined = Sets::new(self.nets.len());
        let links =
            resistors.iter().filter(|it| it.ohms.is_some_and(|it| it < LEAST_OHMS_FROM_SUPPLY));
        links.for_each(|link| joined.join(link.nets[0], link.nets[1]));
        for group in joined.groups() {
            if group.iter().any(|&net| self.nets[net].supply.is_some()) {
                group.into_iter().for_each(|net| self.supply(net, None));
            }
        }
    }

    /// A smoothed divider between two supplies.
    fn find_dividers(&mut self, resistors: &[Resistor]) {
        let mut legs = vec![Vec::new(); self.nets.len()];
        for (own, far, resistor) in resistors.iter().flat_map(Resistor::ways) {
            legs[own].extend(self.nets[far].supply.map(|_| (far, resistor.pins[0].0)));
        }
        for (net, legs) in legs.iter().enumerate() {
            if self.nets[net].has_capacitor && legs.iter().any(|leg| leg.0 != legs[0].0) {
                let parts = listed(legs.iter().map(|leg| &self.board.parts[leg.1].reference));
                self.forbid(net, format!("is a reference, divided by {parts}"));
            }
        }
    }
}

pub fn survey(
    board: &Board,
    facts: &Facts,
    chain: &[Tap],
    classes: &[Option<Class>],
    resistors: &[Resistor],
) -> Vec<Hazards> {
    let mut survey = Survey { board, facts, nets: vec![Hazards::default(); board.nets.len()] };
    for (net, name) in board.nets.iter().enumerate() {
        if names::is_reference(name) {
            survey.forbid(net, "is a reference");
        } else if names::is_supply(name) {
            survey.supply(net, names::supply_level(name));
        }
    }
    let mut described = Vec::from_iter(chain.iter().flat_map(|tap| survey.tap(tap)));
    described.sort_unstable();
    for (part, class) in classes.iter().enumerate() {
        class.as_ref().inspect(|class| survey.part(part, class, &described));
    }
    survey.spread_supplies(resistors);
    survey.find_dividers(resistors);
    facts.leave.iter().for_each(|&net| survey.forbid(net, "is to be left alone"));
    survey.nets
}
