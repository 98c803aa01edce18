//! Holding each device off, in the safest way that the board allows.

use rustc_hash::FxHashSet;
use sensitize_text::Result;

use super::lines::MOST_OHMS;
use super::{Circuit, Role, names};
use crate::devices::{self, Device, Port, Protocol};
use crate::turns::Turns;
use crate::{Net, PinKind, dialogue};

impl Circuit {
    /// A device that cannot be held off counts as not understood, which can cost the next one its
    /// guard. So each starts with its safest way, and gives way until all hold.
    pub(super) fn hold_devices_off(&mut self) -> Result<()> {
        for place in 0..self.devices.len() {
            let device = &self.devices[place];
            // An SRAM's own ways let it be written. Those of a ROM do not.
            if device.protocol() == Protocol::Sram && self.may_be_backed_up(device.part) {
                let mut kinds = devices::kinds().iter();
                self.devices[place].kind =
                    kinds.find(|it| it.name == "memory").expect("it is built in");
            }
        }
        loop {
            self.make_lines()?;
            let turns = Turns::new(self)?;
            let holds =
                |(port, level): (&Port, bool)| self.level_at(&turns, port.net) == Some(level);
            let is_held = |it: &Device| it.guards().next().is_some() && it.guards().all(holds);
            let all = self.devices.iter().enumerate().filter(|it| it.1.is_off());
            let mut failing =
                Vec::from_iter(all.clone().filter(|it| !is_held(it.1)).map(|it| it.0));
            if failing.is_empty() {
                failing = self.latching();
            }
            if failing.is_empty() {
                // An SDRAM that was left in a burst drives its data until a command stops it.
                let is_restless = |it: &Device| {
                    it.protocol() == Protocol::Sdram && dialogue::with(self, &turns, it).is_err()
                };
                failing.extend(all.filter(|it| is_restless(it.1)).map(|it| it.0));
            }
            if failing.is_empty() {
                return Ok(());
            }
            failing.into_iter().for_each(|device| self.devices[device].way += 1);
        }
    }

    /// The devices that may keep themselves or each other on, by outputs on the lines that hold them off.
    fn latching(&self) -> Vec<usize> {
        let line_of = |port: &Port| {
            port.net.filter(|&net| self.supply(net).is_none()).map(|net| self.line_of[net])
        };
        let mut left = Vec::from_iter(self.devices.iter().enumerate().filter(|it| it.1.is_off()));
        loop {
            let outputs =
                left.iter().flat_map(|(_, own)| own.ports.iter().filter(|it| own.may_drive(it)));
            let (outputs, count) = (FxHashSet::from_iter(outputs.filter_map(line_of)), left.len());
            left.retain(|(_, own)| {
                own.guards().filter_map(|it| line_of(it.0)).any(|it| outputs.contains(&it))
            });
            if left.len() == count {
                return left.into_iter().map(|it| it.0).collect();
            }
        }
    }

    /// The level that a net keeps in every vector, if that is certain.
    pub(crate) fn level_at(&self, turns: &Turns, net: Option<Net>) -> Option<bool> {
        let place = self.line_of[net?];
        match self.lines[place].role {
            Role::Held(level) if turns.idle[place].is_some() => Some(level),
            _ if turns.all.iter().any(|turn| turn[place].is_some()) => None,
            _ => self.undriven_level(net?),
        }
    }

    /// For a supply, or a net that only pulls set.
    pub(crate) fn undriven_level(&self, net: Net) -> Option<bool> {
        let line = &self.lines[self.line_of[net]];
        if self.supply(net).is_some() {
            return self.hazards[net].tie;
        }
        let doubts = line.nets.iter().flat_map(|&net| &self.hazards[net].doubts);
        let is_calm = !doubts.into_iter().any(|it| it.drives)
            && line.links.is_empty()
            && line.pins.iter().all(|&pin| !self.pins[pin].always_drives());
        // A scan pin may have a weak pull of its own.
        let most = if line.pins.is_empty() { f64::MAX } else { MOST_OHMS };
        let mut levels = line.pulls.iter().map(|pull| {
            let supply = pull.nets.into_iter().find(|&it| self.supply(it).is_some())?;
            pull.ohms.filter(|&ohms| ohms <= most).and_then(|_| self.undriven_level(supply))
        });
        let first = levels.next()??;
        (is_calm && levels.all(|it| it == Some(first))).then_some(first)
    }

    /// Whether a line is held for nothing but the guards of devices that are understood.
    pub(crate) fn is_held_for_devices(&self, line: usize) -> bool {
        let (nets, parts) = (&self.lines[line].nets, &self.board.parts);
        let is_understood = |part: usize| {
            self.classes[part] != Some(super::Class::Unknown)
                || self.chain.iter().any(|tap| tap.part == part)
                || self.devices.iter().any(|it| it.part == part && it.is_off())
        };
        let mut pins = nets.iter().flat_map(|&net| &self.wiring.pins[net]);
        matches!(self.lines[line].role, Role::Held(_))
            && !nets.iter().any(|net| self.facts.hold.contains_key(net))
            && pins.all(|pin| !parts[pin.0].is_fitted || is_understood(pin.0))
    }

    /// Whether a battery may keep a part's contents: the board has one, and no scan part shares its supply.
    pub(crate) fn may_be_backed_up(&self, part: usize) -> bool {
        let board = &self.board;
        let is_battery =
            |it: &crate::Part| ["BT", "BAT"].contains(&super::parts::prefix(it).as_str());
        let has_battery =
            board.parts.iter().any(is_battery) || board.nets.iter().any(|it| names::is_battery(it));
        let is_shared = |net: Net| {
            self.wiring.pins[net].iter().any(|pin| self.chain.iter().any(|tap| tap.part == pin.0))
        };
        let mut supplies = board.parts[part].pins.iter().filter(|it| {
            names::is_logic_supply(&it.name)
                || it.kind == PinKind::Power
                    && it.net.is_some_and(|net| !names::is_ground(&board.nets[net]))
        });
        has_battery
            && supplies.any(|pin| {
                pin.net.is_some_and(|net| names::is_battery(&board.nets[net]) || !is_shared(net))
            })
    }
}
