//! How the scan pins reach each pin of a device, and whether they may.

use std::collections::BTreeSet;

use super::Contact;
use crate::circuit::{Cause, Doubt, Role};
use crate::devices::{Device, Port, Protocol, Signal};
use crate::turns::Turns;
use crate::{Circuit, Net, PinId};

/// The two legs of a pair may be driven against each other through a termination of this much.
const LEAST_PAIR_OHMS: f64 = 70.0;

#[derive(Clone, Debug, PartialEq)]
pub enum Reach {
    Contact(usize),
    Tied(bool),
    /// Nothing is there to drive it, or to be harmed by it.
    Loose,
    /// Words to follow the device's name.
    Barred(String),
}

pub struct Reacher<'a> {
    pub circuit: &'a Circuit,
    pub turns: &'a Turns,
    pub device: &'a Device,
    pub contacts: Vec<Contact>,
}

fn is_leg(port: &Port) -> bool {
    matches!(port.signal, Signal::Clock | Signal::ClockN | Signal::Strobe | Signal::StrobeN)
}

impl Reacher<'_> {
    /// Whether a doubt is one that only the device's own protocol can answer.
    fn is_excused(&self, port: &Port, doubt: &Doubt) -> bool {
        match doubt.cause {
            Cause::Protocol => self.device.protocol() == Protocol::I2c,
            // While it is held off, such an output is one of another group of its part.
            Cause::Output => {
                doubt.part == Some(self.device.part)
                    && self.device.may_drive(port)
                    && (!self.device.is_off() || port.signal == Signal::Output)
            }
            Cause::Pair => {
                is_leg(port) || self.device.may_drive(port) && self.device.kind.off.is_empty()
            }
            _ => false,
        }
    }

    fn obstacle(&self, port: &Port, net: Net) -> Option<String> {
        let (circuit, line) = (self.circuit, &self.circuit.lines[self.circuit.line_of[net]]);
        // The middle of a pair's termination often has a capacitor, and never moves.
        let is_middle = |net: Net| {
            is_leg(port)
                && self.device.ports.iter().all(|it| it.net != Some(net))
                && self.pair_ohms(port).is_some()
        };
        // Nothing of ours moves an oscillator's net, so only another driver stands in the way.
        let is_only_read = port.signal == Signal::Output;
        let stands = |(net, doubt): &&(Net, Doubt)| {
            !(self.is_excused(port, doubt)
                || doubt.cause == Cause::Capacitor && is_middle(*net)
                || is_only_read && doubt.is_harmful() && !doubt.drives)
        };
        let (net, why) = match line.doubts.iter().find(stands) {
            _ if circuit.is_forbidden(line)
                || line.role == Role::Left && line.doubts.is_empty() =>
            {
                line.why.as_ref().map(|it| (it.0, &it.1))?
            }
            found => found.map(|it| (it.0, &it.1.why))?,
        };
        Some(format!("is not tested, since `{}` {why}", circuit.board.nets[net]))
    }

    /// The termination between a leg and the other, if that makes them one line.
    fn pair_ohms(&self, port: &Port) -> Option<f64> {
        let line = self.circuit.line_of[port.net?];
        let is_other = |it: &Port| {
            is_leg(it)
                && it.net != port.net
                && it.net.is_some_and(|net| self.circuit.line_of[net] == line)
        };
        self.device.ports.iter().find(|it| is_other(it))?;
        let series = &self.circuit.lines[line].series;
        series
            .iter()
            .map(|it| it.ohms)
            .sum::<Option<f64>>()
            .filter(|&it| it >= LEAST_PAIR_OHMS && series.len() <= 2)
    }

    fn scan_pin(&self, port: &Port, net: Net) -> Option<usize> {
        let (place, pins) = (self.circuit.line_of[net], &self.circuit.pins);
        let (line, is_paired) = (&self.circuit.lines[place], self.pair_ohms(port).is_some());
        let is_near = |&pin: &usize| pins[pin].net == Some(net) || line.sees_through && !is_paired;
        let rank = |&pin: &usize| {
            let own = &pins[pin];
            let drives = own.driver.is_some() && own.weak_level().is_none();
            let reads = own.reader.is_some();
            let uses = if self.device.may_drive(port) { [reads, drives] } else { [drives, reads] };
            (
                self.turns.idle[place] == Some(pin),
                uses,
                own.net == Some(net),
                std::cmp::Reverse(pin),
            )
        };
        line.pins.iter().copied().filter(is_near).max_by_key(rank)
    }

    pub fn reach(&mut self, port: &Port) -> Reach {
        let circuit = self.circuit;
        let Some(net) = port.net.filter(|&net| circuit.leads_on(net)) else {
            return Reach::Loose;
        };
        let (place, obstacle) = (circuit.line_of[net], self.obstacle(port, net));
        let line = &circuit.lines[place];
        // The device must not move a line that holds another off, even one with no scan pin.
        let is_fixed = matches!(line.role, Role::Held(_))
            && (self.device.may_drive(port) || !circuit.is_held_for_devices(place));
        let pin = self.scan_pin(port, net).filter(|_| obstacle.is_none() && !is_fixed);
        let can_work =
            |&pin: &usize| circuit.pins[pin].driver.is_some() || self.device.may_drive(port);
        if let Some(pin) = pin.filter(can_work) {
            let known = self
                .contacts
                .iter()
                .position(|it| it.pin == pin || it.line == place && self.pair_ohms(port).is_none());
            return Reach::Contact(known.unwrap_or_else(|| {
                let own = &circuit.pins[pin];
                self.contacts.push(Contact {
                    pin,
                    line: place,
                    hears_itself: own.sees_itself && own.reader.is_some(),
                });
                self.contacts.len() - 1
            }));
        }
        let barred = |why: Option<String>| {
            Reach::Barred(why.unwrap_or_else(|| {
                format!("is not tested, since no scan pin can work `{}`", circuit.board.nets[net])
            }))
        };
        let is_taken = is_fixed || self.turns.idle[place].is_some();
        match circuit.level_at(self.turns, Some(net)) {
            _ if self.device.may_drive(port) && (obstacle.is_some() || is_taken) => {
                barred(obstacle)
            }
            _ if self.device.may_drive(port) => Reach::Loose,
            Some(level) => Reach::Tied(level),
            None => barred(obstacle),
        }
    }

    /// From a contact's scan pin to a device's pin, the joints that are in the way.
    pub fn way(&self, contact: usize, port: &Port) -> Vec<PinId> {
        let Contact { pin, line, .. } = self.contacts[contact];
        let (pin, line) = (&self.circuit.pins[pin], &self.circuit.lines[line]);
        let nets = [pin.net, port.net].map(|net| net.unwrap_or(line.nets[0]));
        let between = line.series.iter().filter(|it| !line.joins_without(it, nets));
        [pin.id].into_iter().chain(between.flat_map(|it| it.pins)).chain([port.pin]).collect()
    }

    /// Why a device cannot be turned on whose output would meet a scan pin that works another of its pins.
    pub fn feedback(&self, reaches: &[Reach]) -> Option<String> {
        let (circuit, ports) = (self.circuit, &self.device.ports);
        let meets = |output: &Port, (port, reach): (&Port, &Reach)| {
            let &Reach::Contact(contact) = reach else { return false };
            port != output
                && !(is_leg(port) && is_leg(output))
                && output.net.is_some_and(|net| circuit.line_of[net] == self.contacts[contact].line)
        };
        let mut outputs = ports.iter().filter(|it| self.device.may_drive(it));
        let output =
            outputs.find(|output| ports.iter().zip(reaches).any(|it| meets(output, it)))?;
        let pin = circuit.board.pin_name(output.pin);
        Some(format!("is not tested, since {pin} would drive another of its own pins"))
    }

    /// Why the lines of the contacts and of the device's outputs must not move, for the sake of another device.
    pub fn rival(&self) -> Option<String> {
        let (circuit, own) = (self.circuit, self.device);
        let line_of = |port: &Port| port.net.map(|net| circuit.line_of[net]);
        let outputs = own.ports.iter().filter(|it| own.may_drive(it)).filter_map(line_of);
        let outputs = outputs.filter(|&line| !circuit.is_forbidden(&circuit.lines[line]));
        let moving = BTreeSet::from_iter(self.contacts.iter().map(|it| it.line).chain(outputs));
        let is_ours = |port: &Port| line_of(port).is_some_and(|line| moving.contains(&line));
        // Two chips side by side make one wide memory.
        let is_twin = |other: &Device| {
            let is_alike = |port: &Port| match port.signal {
                _ if other.may_drive(port) => {
                    let line = line_of(port).map(|it| &circuit.lines[it]);
                    let is_free = |line: &crate::circuit::Line| {
                        line.doubts.iter().all(|it| it.1.cause == Cause::Pair)
                    };
                    !is_ours(port)
                        && line_of(port).is_none_or(|it| self.turns.idle[it].is_none())
                        && line.is_none_or(|it| {
                            is_free(it)
                                && !circuit.is_forbidden(it)
                                && !matches!(it.role, Role::Held(_))
                        })
                }
                Signal::Mask | Signal::Address | Signal::A => true,
                signal => own.port(signal, port.index).map(line_of) == Some(line_of(port)),
            };
            other.protocol() == own.protocol()
                && !circuit.may_be_backed_up(other.part)
                && other.ports.iter().all(is_alike)
        };
        let mut others = circuit.devices.iter().filter(|it| it.ports != own.ports && it.is_off());
        let rival = others.find(|it| !it.stays_off(is_ours) && !is_twin(it))?;
        Some(format!(
            "is not tested, since that would turn {} on too",
            circuit.board.parts[rival.part].reference
        ))
    }
}
