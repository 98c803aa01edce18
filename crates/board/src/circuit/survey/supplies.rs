//! Which nets are supplies and references, and which levels they give.

use std::collections::BTreeSet;

use sensitize_netlist::Sets;
use sensitize_text::listed;

use super::Survey;
use crate::circuit::parts::Class;
use crate::circuit::{Resistor, names};
use crate::devices::{Device, Protocol};
use crate::{Net, PinId, PinKind};

/// A signal's filter has no more.
const MOST_FILTER_FARADS: f64 = 1e-7;
/// Through less than this, a net is part of the supply.
const LEAST_OHMS_FROM_SUPPLY: f64 = 10.0;
/// A pin may take 5 mA from a supply that is beyond its own.
const LEAST_OHMS_PER_HIGH_VOLT: f64 = 200.0;
/// What a supply is taken for if nothing shows its size: the most that is usual on a board.
const UNKNOWN_VOLTS: f64 = 24.0;

/// How far a supply is from what a logic pin takes.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Voltage {
    Low,
    Unknown,
    High(f64),
}

impl Survey<'_> {
    pub fn supply_of(&self, net: Net) -> Option<Option<bool>> {
        self.nets[net].supply
    }

    /// The level of a supply, of a net that the user holds, or of one that only pulls set.
    pub fn tied(&self, net: Net) -> Option<bool> {
        if self.nets[net].supply.is_some() {
            return self.nets[net].tie;
        }
        let pulls = &self.wiring.resistors[net];
        let pulled = pulls.first().and_then(|it| self.nets[it.0].tie).filter(|&level| {
            self.wiring.pins[net].iter().all(|&pin| self.leaves_level(pin))
                && pulls.iter().all(|it| self.nets[it.0].tie == Some(level))
        });
        self.facts.hold.get(&net).copied().or(pulled)
    }

    /// Whether a pin is certain not to override a pull. A jumper or a switch may be set either way.
    pub(super) fn leaves_level(&self, id: PinId) -> bool {
        let pin = self.board.pin(id);
        let is_enable = names::is_enable(&pin.name) || names::is_power_switch(&pin.name);
        match self.classes[id.0] {
            _ if self.is_described(id) => false,
            Some(Class::Resistors(..) | Class::Capacitor(_) | Class::Inert) => true,
            _ if self.inputs.binary_search(&id).is_ok() => true,
            Some(Class::Unknown) if pin.kind != PinKind::Output => {
                self.facts.quiet.contains(&id.0)
                    || !self.may_be_output(id)
                    || is_enable && pin.kind != PinKind::Bus
            }
            _ => false,
        }
    }

    /// Whether a net has more capacitors than a signal's filter, and its name shows no other use.
    pub(super) fn is_fed(&self, net: Net) -> bool {
        let name = &self.board.nets[net];
        let farads = self.wiring.pins[net].iter().filter_map(|pin| match self.classes[pin.0] {
            Some(Class::Capacitor(farads)) => Some(farads.unwrap_or(MOST_FILTER_FARADS)),
            _ => None,
        });
        farads.sum::<f64>() > 1.01 * MOST_FILTER_FARADS
            && !names::is_power_switch(name)
            && !names::is_of_load(name)
    }

    /// What a supply itself shows of its level as a tie, if anything. A negative one has none.
    fn own_tie(&self, net: Net) -> Option<Option<bool>> {
        let name = &self.board.nets[net];
        let mut pins = self.wiring.pins[net].iter().map(|&pin| self.board.pin(pin));
        match self.nets[net].supply? {
            Some(level) => Some(Some(level)),
            None if names::is_negative(name) => Some(None),
            None if names::is_supply(name) => Some(Some(!names::is_ground(name))),
            None => pins.any(|it| names::is_ground(&it.name)).then_some(Some(false)),
        }
    }

    /// Through beads, fuses and links. A shunt or a coil keeps no certain level. Gives the nets of each rail.
    pub(super) fn spread_supplies(&mut self, resistors: &[Resistor]) -> Vec<Vec<Net>> {
        let mut joined = Sets::new(self.nets.len());
        let links =
            resistors.iter().filter(|it| it.ohms.is_some_and(|it| it < LEAST_OHMS_FROM_SUPPLY));
        links.for_each(|link| joined.join(link.nets[0], link.nets[1]));
        let mut rails = joined.groups();
        rails.retain(|nets| nets.iter().any(|&net| self.nets[net].supply.is_some()));
        for rail in &rails {
            let shown = BTreeSet::from_iter(rail.iter().filter_map(|&net| self.own_tie(net)));
            // A supply of which nothing more is known counts as high.
            let shared = shown.first().map_or(Some(true), |it| it.filter(|_| shown.len() == 1));
            for &net in rail {
                self.nets[net].tie = self.own_tie(net).unwrap_or(shared);
                self.supply(net, None);
            }
        }
        rails
    }

    /// A net whose name shows nothing has the highest voltage that its rail shows.
    pub(super) fn find_voltages(&mut self, rails: &[Vec<Net>], devices: &[Device]) {
        let pins = devices.iter().flat_map(|it| &it.supplies).map(|&pin| self.board.pin(pin));
        let fed = pins.filter(|it| names::is_logic_supply(&it.name)).filter_map(|it| it.net);
        let fed = BTreeSet::from_iter(fed);
        self.voltages = vec![Voltage::Low; self.nets.len()];
        for rail in rails {
            let own = |net: Net| {
                let name = &self.board.nets[net];
                let is_low = names::is_low_supply(name)
                    || fed.contains(&net)
                    || self.own_tie(net) == Some(Some(false))
                    || self.wiring.pins[net].iter().any(|&pin| self.is_described(pin));
                names::high_volts(name).map(Voltage::High).or(is_low.then_some(Voltage::Low))
            };
            let own = Vec::from_iter(rail.iter().map(|&net| own(net)));
            let shared = own.iter().flatten().copied().reduce(|a, b| if a < b { b } else { a });
            for (&net, own) in rail.iter().zip(own) {
                self.voltages[net] = own.or(shared).unwrap_or(Voltage::Unknown);
            }
        }
    }

    /// Why the signals of a part may meet too high a voltage through it, from this supply.
    pub(super) fn overvoltage(&self, part: usize, class: &Class, rail: Net) -> Option<String> {
        let name = &self.board.nets[rail];
        let (volts, why) = match self.voltages[rail] {
            Voltage::High(volts) => (volts, format!("which {name} feeds")),
            // Any other part is a doubt already, until the user says that it is quiet.
            Voltage::Unknown if matches!(class, Class::Resistors(..) | Class::Led) => {
                (UNKNOWN_VOLTS, format!("which {name} feeds, whose voltage is not known"))
            }
            Voltage::Unknown | Voltage::Low => return None,
        };
        let is_safe = match class {
            Class::Resistors(_, ohms) => {
                let ohms = self.facts.ohms.get(&part).copied().or(*ohms);
                ohms.is_some_and(|it| it >= volts * LEAST_OHMS_PER_HIGH_VOLT)
            }
            _ => matches!(class, Class::Connector | Class::Capacitor(_) | Class::Inert),
        };
        (!is_safe).then_some(why)
    }

    /// Takes a device's supply pins for strange ones where a scan pin would move them.
    pub fn check_supplies(&self, device: &mut Device) {
        let is_moved = |pin: &&PinId| {
            let Some(net) = self.board.pin(**pin).net else { return false };
            let series = self.wiring.resistors[net].iter().filter(|it| !it.1.is_weak());
            self.nets[net].supply.is_none() && self.has_scan_pin(series.map(|it| it.0).chain([net]))
        };
        device.others.extend(device.supplies.iter().filter(is_moved));
    }

    /// Whether a four-pad part that may be a crystal has no supply, and so is one.
    pub fn is_unfed_crystal(&self, device: &Device) -> bool {
        let mut nets =
            device.supplies.iter().chain(&device.others).map(|&pin| self.board.pin(pin).net);
        let is_told = self.facts.parts.get(&device.part).is_some_and(|it| it.kind.is_some());
        device.protocol() == Protocol::Oscillator
            && !is_told
            && crate::circuit::is_crystal(&self.board.parts[device.part])
            && !nets.any(|net| {
                net.is_some_and(|it| {
                    self.nets[it].supply.is_some() && self.nets[it].tie != Some(false)
                })
            })
    }

    /// A smoothed divider between two supplies.
    pub(super) fn find_dividers(&mut self, resistors: &[Resistor]) {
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
