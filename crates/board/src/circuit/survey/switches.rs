//! Which supplies a scan pin switches. The test lets such a pin go, so they may be off.

use super::Survey;
use crate::circuit::{names, parts};
use crate::devices::Device;
use crate::{Net, PinId};

impl Survey<'_> {
    /// One rail may feed or enable the next, so this repeats.
    pub(super) fn find_switches(&mut self, mut rails: Vec<Vec<Net>>) {
        // What feeds a scan part is on.
        rails.retain(|rail| {
            !self.has_described_pin(rail) && rail.iter().all(|&it| self.nets[it].tie != Some(false))
        });
        while let Some((place, pin)) =
            rails.iter().enumerate().find_map(|(place, rail)| Some((place, self.switch_of(rail)?)))
        {
            for net in rails.remove(place) {
                let own = &mut self.nets[net];
                (own.supply, own.tie, own.switch) = (Some(None), None, Some(pin));
            }
        }
    }

    /// The pin that switches a supply or a termination of a device.
    pub fn open_switch(&self, device: &Device) -> Option<PinId> {
        let own = self.board.parts[device.part].pins.iter().filter_map(|it| it.net);
        let ends = own.clone().filter(|&net| self.nets[net].supply.is_none());
        let ends = ends.flat_map(|net| &self.wiring.resistors[net]).map(|it| it.0);
        let ends = ends.filter(|&net| names::is_termination(&self.board.nets[net]));
        own.chain(ends).find_map(|net| self.nets[net].switch)
    }

    fn has_described_pin(&self, rail: &[Net]) -> bool {
        rail.iter().flat_map(|&net| &self.wiring.pins[net]).any(|&pin| self.is_described(pin))
    }

    fn pins_of(&self, part: usize) -> impl Iterator<Item = (PinId, &str, Net)> {
        let pins = self.board.parts[part].pins.iter().enumerate();
        pins.filter_map(move |(pin, it)| Some((PinId(part, pin), it.name.as_str(), it.net?)))
    }

    /// Whether the pin may be what feeds its rail.
    fn is_source(&self, id: PinId) -> bool {
        let name = self.board.pin(id).name.as_str();
        let is_other_rail = |(pin, _, net): (PinId, &str, Net)| {
            pin != id && self.nets[net].supply.is_some() && self.nets[net].tie != Some(false)
        };
        match name {
            _ if !parts::is_switch(&self.board.parts[id.0]) => {
                name.contains("OUT") || name == "VO" || names::is_termination(name)
            }
            "G" | "B" => false,
            "S" | "E" => self.pins_of(id.0).any(is_other_rail),
            _ => true,
        }
    }

    fn switch_of(&self, rail: &[Net]) -> Option<PinId> {
        let pins = rail.iter().flat_map(|&net| &self.wiring.pins[net]);
        let mut pins = pins.filter(|&&it| self.is_source(it)).flat_map(|it| self.pins_of(it.0));
        pins.find_map(|(id, name, net)| {
            let is_gate = parts::is_switch(&self.board.parts[id.0]);
            let is_control = is_gate || names::is_power_switch(name);
            if self.nets[net].supply.is_some() {
                return self.nets[net]
                    .switch
                    .filter(|_| is_control || name.contains("IN") || name == "VI");
            }
            let on = !is_gate && !names::is_active_low(name) || name.contains("SH");
            is_control.then_some(())?;
            if self.is_scanned(net) {
                return (!self.is_kept(net, on)).then_some(id);
            }
            // A small transistor often works the large one, and turns the level round.
            let near = self.near(net).flat_map(|net| &self.wiring.pins[net]);
            let drivers =
                near.filter(|it| it.0 != id.0 && parts::is_switch(&self.board.parts[it.0]));
            let mut gates =
                drivers.flat_map(|it| self.pins_of(it.0)).filter(|it| ["G", "B"].contains(&it.1));
            let is_loose = |net: Net| {
                self.nets[net].supply.is_none() && self.is_scanned(net) && !self.is_kept(net, !on)
            };
            gates.find(|it| is_loose(it.2)).map(|it| it.0)
        })
    }

    /// Whether a `hold` keeps a scan pin's net at a level, or pulls that nothing else overrides.
    fn is_kept(&self, net: Net, level: bool) -> bool {
        if let Some(&held) = self.near(net).find_map(|it| self.facts.hold.get(&it)) {
            return held == level;
        }
        let ends =
            self.near(net).flat_map(|it| &self.wiring.resistors[it]).map(|it| &self.nets[it.0]);
        let pulls = Vec::from_iter(ends.filter(|it| it.supply.is_some()));
        let mut pins = self.near(net).flat_map(|it| &self.wiring.pins[it]);
        !pulls.is_empty()
            && pulls.iter().all(|it| it.tie == Some(level))
            && !self.near(net).any(|it| self.facts.allow.contains(&it))
            && pins.all(|&pin| self.is_described(pin) || self.leaves_level(pin))
    }
}
