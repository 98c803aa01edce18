//! Writing a dialogue in a device's own signals.

use std::collections::{BTreeMap, BTreeSet};

use super::contacts::{Reach, Reacher};
use super::{Dialogue, Rule, Stage, Step, Suspicion};
use crate::circuit::names;
use crate::devices::{Device, Port, Protocol, Signal};
use crate::turns::Turns;
use crate::{Circuit, PinId};

pub const ALL: u32 = !0;

/// A signal, and a bit for each of its pins that is meant.
pub type Pins = (Signal, u32);

pub struct Script<'a> {
    reacher: Reacher<'a>,
    /// Both by port.
    reaches: Vec<Reach>,
    levels: Vec<Option<bool>>,
    /// By contact, the contacts that share its enable. None is a pin that is no contact.
    mates: Vec<Vec<Option<usize>>>,
    /// The stage that is being written.
    pub stage: Stage,
    stages: Vec<Stage>,
    retries: Vec<Stage>,
    preamble: usize,
    proven: BTreeSet<usize>,
    /// The first reason why it cannot be run.
    refusal: Option<String>,
    pub writes: bool,
}

impl<'a> Script<'a> {
    pub fn new(circuit: &'a Circuit, turns: &'a Turns, device: &'a Device) -> Result<Self, String> {
        let mut reacher = Reacher { circuit, turns, device, contacts: Vec::new() };
        let reaches = Vec::from_iter(device.ports.iter().map(|port| reacher.reach(port)));
        let is_loose = |pin: &&PinId| {
            let net = circuit.board.pin(**pin).net.filter(|&net| circuit.wiring.is_wired(net));
            net.is_some_and(|net| circuit.level_at(turns, Some(net)).is_none())
        };
        // An I²C part answers whatever its other pins do, unless they stop it.
        let matters = |pin: &&PinId| {
            let name = &circuit.board.pin(**pin).name;
            device.protocol() != Protocol::I2c
                || names::is_reset(name)
                || names::is_power_switch(name)
        };
        if let Some(&pin) = device.others.iter().filter(matters).find(is_loose) {
            let (pin, name) = (circuit.board.pin_name(pin), &circuit.board.pin(pin).name);
            return Err(format!("is not tested, since {pin} ({name}) has no known level"));
        }
        let mut banks = BTreeMap::<_, Vec<_>>::new();
        let enable = |pin: usize| circuit.pins[pin].enable();
        for pin in (0..circuit.pins.len()).filter(|&pin| circuit.pins[pin].net.is_some()) {
            let contact = reacher.contacts.iter().position(|it| it.pin == pin);
            enable(pin).inspect(|&cell| banks.entry(cell).or_default().push(contact));
        }
        let mates = reacher.contacts.iter().map(|it| match turns.idle[it.line] {
            Some(_) => Vec::new(),
            None => enable(it.pin).map_or(Vec::new(), |cell| banks[&cell].clone()),
        });
        let (stage, stages, retries, proven) = Default::default();
        Ok(Self {
            mates: mates.collect(),
            levels: vec![None; reaches.len()],
            refusal: reacher.rival().or_else(|| reacher.feedback(&reaches)),
            reacher,
            reaches,
            stage,
            stages,
            retries,
            preamble: 0,
            proven,
            writes: false,
        })
    }

    pub fn device(&self) -> &'a Device {
        self.reacher.device
    }

    fn ports(&self, (signal, bits): Pins) -> impl Iterator<Item = (usize, &'a Port)> + use<'a> {
        let all = self.reacher.device.ports.iter().enumerate();
        all.filter(move |it| it.1.signal == signal && bits >> it.1.index & 1 == 1)
    }

    fn contact(&self, port: usize) -> Option<usize> {
        if let Reach::Contact(contact) = self.reaches[port] { Some(contact) } else { None }
    }

    /// A bit for each pin of a signal that is reached in this way.
    pub fn bits(&self, signal: Signal, is_wanted: impl Fn(&Reach) -> bool) -> u32 {
        self.ports((signal, ALL))
            .filter(|it| is_wanted(&self.reaches[it.0]))
            .map(|it| 1 << it.1.index)
            .sum()
    }

    /// Those that a scan pin reaches.
    pub fn reached(&self, signal: Signal) -> u32 {
        self.bits(signal, |it| matches!(it, Reach::Contact(_)))
    }

    /// Those whose scan pin can drive both levels, or else can read.
    pub fn able(&self, signal: Signal, drives: bool) -> u32 {
        self.bits(signal, |reach| {
            let &Reach::Contact(contact) = reach else { return false };
            let pin = &self.reacher.circuit.pins[self.reacher.contacts[contact].pin];
            if drives {
                pin.driver.is_some() && pin.weak_level().is_none()
            } else {
                pin.reader.is_some()
            }
        })
    }

    pub fn need_pull_up(&mut self, signal: Signal) {
        for (port, _) in self.ports((signal, ALL)) {
            let line = self
                .contact(port)
                .map(|it| &self.reacher.circuit.lines[self.reacher.contacts[it].line]);
            if line.is_none_or(|it| it.rest != Some(true)) {
                self.refuse_at(port, "has no scan pin with a pull-up of 10 kΩ or less");
            }
        }
    }

    pub fn refuse(&mut self, why: String) {
        self.refusal.get_or_insert(why);
    }

    fn refuse_at(&mut self, port: usize, words: &str) {
        let pin = self.reacher.circuit.board.pin_name(self.device().ports[port].pin);
        let why = match &self.reaches[port] {
            Reach::Barred(why) => why.clone(),
            _ => format!("is not tested, since {pin} {words}"),
        };
        self.refuse(why);
    }

    /// The device will drive these, so they must do no harm.
    pub fn expose(&mut self, pins: Pins) {
        for (port, _) in self.ports(pins) {
            if matches!(self.reaches[port], Reach::Barred(_) | Reach::Tied(_)) {
                self.refuse_at(port, "is tied to a level");
            }
        }
    }

    /// Each pin takes its bit of `value` from the next step on.
    pub fn put(&mut self, pins: Pins, value: u32) {
        for (port, own) in self.ports(pins) {
            let level = value >> own.index & 1 == 1;
            match self.reaches[port] {
                Reach::Contact(_) => self.levels[port] = Some(level),
                Reach::Tied(tied) if tied == level => {}
                _ => self.refuse_at(port, &format!("cannot be brought to {}", u8::from(level))),
            }
        }
    }

    pub fn set(&mut self, signal: Signal, level: bool) {
        self.put((signal, ALL), if level { ALL } else { 0 });
    }

    /// The same for those that a scan pin reaches. The others may be as they are.
    pub fn offer(&mut self, signal: Signal, value: u32) {
        self.put((signal, self.reached(signal)), value);
    }

    /// For a pin that must have this level, and has it by itself if it leads nowhere.
    pub fn default_to(&mut self, (signal, bits): Pins, level: bool) {
        self.put(
            (signal, bits & self.bits(signal, |it| *it != Reach::Loose)),
            if level { ALL } else { 0 },
        );
    }

    pub fn release(&mut self, pins: Pins) {
        self.ports(pins).for_each(|(port, _)| self.levels[port] = None);
    }

    pub fn step(&mut self) {
        let Reacher { circuit, turns, contacts, .. } = &self.reacher;
        let (mut drives, mut problem) = (vec![None; contacts.len()], None);
        let wanted = (0..self.levels.len())
            .filter_map(|port| Some((port, self.contact(port)?, self.levels[port])));
        for (port, contact, level) in wanted.clone() {
            let pin = &circuit.pins[contacts[contact].pin];
            if let Some(level) = level {
                let is_able = pin.driver.is_some() && pin.weak_level() != Some(level);
                if !is_able || drives[contact].replace(level) == Some(!level) {
                    problem = Some((port, "has no scan pin of its own that drives both levels"));
                }
            }
        }
        for (port, contact, _) in wanted {
            let line = contacts[contact].line;
            let is_on = |mate: &Option<usize>| mate.is_some_and(|it| drives[it].is_some());
            let is_stuck_on =
                |&pin: &usize| circuit.pins[pin].always_drives() || turns.idle[line] == Some(pin);
            // A guard that is not spoken of stays as it is held.
            let is_guard = circuit.is_held_for_devices(line)
                && !self.device().may_drive(&self.device().ports[port]);
            let driver = drives[contact].map(|_| contacts[contact].pin);
            if !is_guard
                && circuit.lines[line]
                    .pins
                    .iter()
                    .any(|pin| is_stuck_on(pin) && driver != Some(*pin))
            {
                problem = Some((port, "is on a scan pin that cannot let go"));
            } else if driver.is_some() && !self.mates[contact].iter().all(is_on) {
                problem = Some((port, "is on a scan pin that shares its enable"));
            }
        }
        problem.inspect(|&(port, words)| self.refuse_at(port, words));
        self.stage.steps.push(Step { drives, reads: Vec::new(), settles: false });
    }

    /// Lets a millisecond pass after the last step.
    pub fn wait(&mut self) {
        self.stage.steps.last_mut().into_iter().for_each(|step| step.settles = true);
    }

    /// After the last step, each pin reads its bit of `value`.
    pub fn expect(&mut self, pins: Pins, value: u32) {
        for (port, own) in self.ports(pins) {
            let can_read = |&it: &usize| {
                self.reacher.circuit.pins[self.reacher.contacts[it].pin].reader.is_some()
            };
            match self.contact(port).filter(can_read).zip(self.stage.steps.last_mut()) {
                Some((contact, step)) => step.reads.push((contact, value >> own.index & 1 == 1)),
                None => self.refuse_at(port, "has no scan pin that reads it"),
            }
        }
    }

    /// If all of `reads` fail in this stage, one of `suspects` is open.
    pub fn suspect(&mut self, reads: &[Pins], suspects: &[Pins]) {
        let ports = |all: &[Pins]| Vec::from_iter(all.iter().flat_map(|&pins| self.ports(pins)));
        let contacts = Vec::from_iter(ports(reads).iter().filter_map(|it| self.contact(it.0)));
        let joints = |(port, own): (usize, &Port)| match self.reaches[port] {
            Reach::Contact(contact) => self.reacher.way(contact, own),
            Reach::Tied(_) => vec![own.pin],
            _ => Vec::new(),
        };
        let pins = Vec::from_iter(ports(suspects).into_iter().flat_map(joints));
        self.stage.suspicions.extend(
            (!contacts.is_empty() && !pins.is_empty()).then_some(Suspicion { contacts, pins }),
        );
    }

    /// Each of these pins is itself the suspect if it alone fails.
    pub fn suspect_each(&mut self, (signal, bits): Pins) {
        for bit in each(bits) {
            self.suspect(&[(signal, bit)], &[(signal, bit)]);
        }
    }

    /// An open at any of these is now certain to fail a stage, at whichever level it floats.
    pub fn prove(&mut self, pins: Pins) {
        self.proven.extend(self.ports(pins).map(|it| it.0));
    }

    pub fn end_stage(&mut self, rule: Rule, symptom: &str) {
        let stage = std::mem::take(&mut self.stage);
        self.stages.push(Stage { rule, symptom: symptom.into(), ..stage });
    }

    /// Nothing follows if it fails.
    pub fn end_gate(&mut self, rule: Rule, symptom: &str) {
        self.stage.is_gate = true;
        self.end_stage(rule, symptom);
    }

    /// It is run only after a failure that has its suspects among others.
    pub fn end_retry(&mut self) {
        self.retries.push(std::mem::take(&mut self.stage));
    }

    /// The stages so far come before all other vectors.
    pub fn end_preamble(&mut self) {
        self.preamble = self.stages.len();
    }

    pub fn finish(mut self) -> Result<Dialogue, String> {
        self.refusal.take().map_or(Ok(()), Err)?;
        let (circuit, device) = (self.reacher.circuit, self.device());
        let (mut opens, mut stuck) = (Vec::new(), Vec::new());
        for &port in &self.proven {
            let Some(contact) = self.contact(port) else { continue };
            let own = &self.reacher.contacts[contact];
            // An open pin behind a weak resistor follows another line, and two on a contact hide each other.
            let is_alone =
                (0..self.reaches.len()).filter(|&it| self.contact(it) == Some(contact)).count()
                    == 1;
            if is_alone && circuit.lines[own.line].links.is_empty() {
                opens.extend(self.reacher.way(contact, &device.ports[port]));
                stuck.extend(circuit.pins[own.pin].net);
            }
        }
        let steps = self.stages.iter().flat_map(|it| &it.steps);
        let contacts = self.reacher.contacts;
        let driven =
            (0..contacts.len()).filter(|&it| steps.clone().any(|step| step.drives[it].is_some()));
        let driven = driven.map(|it| contacts[it].line).collect();
        let stages = self.stages.split_off(self.preamble);
        let Self { stages: preamble, retries, writes, .. } = self;
        Ok(Dialogue {
            part: device.part,
            contacts,
            preamble,
            stages,
            retries,
            opens,
            stuck,
            driven,
            writes,
        })
    }
}

/// Each bit that is set, by itself.
pub fn each(bits: u32) -> impl Iterator<Item = u32> + Clone {
    (0..32).map(|bit| 1 << bit).filter(move |bit| bits & bit != 0)
}
