//! A board as a tester must see it: its chain, its resistors, and what may be driven.

mod chain;
mod guards;
mod hazards;
mod lines;
pub(crate) mod names;
mod package;
mod parts;
mod survey;
mod wiring;

use std::collections::BTreeSet;

use sensitize_jtag::bsdl;
use sensitize_netlist::Sets;
use sensitize_text::{Diagnostic, Result, listed};

use crate::devices::{self, Device, Protocol, Pulls, Signal};
use crate::{Board, Facts, Net, PinId};
pub use chain::{ScanPin, Tap};
use hazards::Hazards;
pub use hazards::{Cause, Doubt};
pub use lines::{Line, Role};
pub use parts::{Class, is_crystal};
use survey::Survey;
pub use wiring::Wiring;

/// Two pins may drive against each other through this much: 5 mA at 5 V.
const WEAK_OHMS: f64 = 1000.0;
/// What a level shifter counts as, where it is sure to pass both levels.
const SWITCH_OHMS: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
pub struct Resistor {
    pub pins: [PinId; 2],
    pub nets: [Net; 2],
    /// One that is not known is taken to be small, and is not relied on.
    pub ohms: Option<f64>,
}

impl Resistor {
    pub fn is_weak(&self) -> bool {
        self.ohms.is_some_and(|ohms| ohms >= WEAK_OHMS)
    }

    /// From either net to the other.
    pub fn ways(&self) -> [(Net, Net, &Self); 2] {
        [(self.nets[0], self.nets[1], self), (self.nets[1], self.nets[0], self)]
    }
}

/// A BSDL file, and the reference of its part.
pub struct Description {
    pub reference: String,
    pub file: String,
    pub bsdl: bsdl::Part,
}

pub struct Circuit {
    pub board: Board,
    /// From TDI to TDO.
    pub chain: Vec<Tap>,
    pub pins: Vec<ScanPin>,
    pub resistors: Vec<Resistor>,
    pub lines: Vec<Line>,
    /// By net.
    pub line_of: Vec<usize>,
    pub facts: Facts,
    pub wiring: Wiring,
    pub devices: Vec<Device>,
    pub(crate) hazards: Vec<Hazards>,
    /// None for a part that is not fitted.
    pub classes: Vec<Option<Class>>,
}

impl Circuit {
    /// `order` has references from TDI to TDO, or is empty.
    pub fn new(
        mut board: Board,
        descriptions: Vec<Description>,
        order: &[String],
        facts: Facts,
    ) -> Result<Self> {
        for (place, part) in board.parts.iter_mut().enumerate() {
            part.is_fitted &= !facts.unfitted.contains(&place) && !parts::is_marked_unfitted(part);
            // A plug goes on a header that the maker leaves off.
            part.is_fitted |= facts.loopback.iter().flatten().any(|pin| pin.0 == place);
        }
        let tap = |it: Description| {
            Tap::new(&board, &facts, &it.reference, it.bsdl).map_err(|error| error.in_file(it.file))
        };
        let taps = descriptions.into_iter().map(tap).collect::<Result<Vec<_>>>()?;
        if !taps.iter().any(|tap| tap.is_used) {
            let hindered = |tap: &Tap| {
                Some(format!(
                    "the pins of {} are not driven: {}",
                    tap.name(&board),
                    tap.bsdl.obstacle()?
                ))
            };
            let help = taps.iter().find_map(hindered);
            return Err(Diagnostic::new("no part is left whose pins can be scanned")
                .with_help(help.unwrap_or("give a part's BSDL file as --bsdl REF=FILE".into())));
        }
        let class = |part: &crate::Part| part.is_fitted.then(|| parts::class(part));
        let mut classes = Vec::from_iter(board.parts.iter().map(class));
        taps.iter().for_each(|tap| classes[tap.part] = Some(Class::Unknown));
        let mut resistors = resistors(&board, &facts, &classes)?;
        let wiring = Wiring::new(&board, &resistors);
        let mut devices = Vec::new();
        for part in (0..classes.len()).filter(|&part| taps.iter().all(|tap| tap.part != part)) {
            let told = facts.parts.get(&part).filter(|_| classes[part].is_some());
            if classes[part] == Some(Class::Unknown) || told.is_some_and(|it| it.kind.is_some()) {
                devices.extend(devices::recognise(&board, part, told)?);
            }
        }
        let survey =
            Survey::new((&board, &facts), (&classes, &wiring), (&taps, &devices), &resistors);
        devices.retain(|it| !survey.is_unfed_crystal(it));
        for device in &mut devices {
            survey.check_supplies(device);
            drop_tied_enable(device, &survey);
            device.open_switch = survey.open_switch(device);
            device.way = device.open_switch.map_or(0, |_| device.kind.off.len());
        }
        devices.retain(|it| it.protocol() != Protocol::Switch || is_passing(it, &survey));
        let switches = devices.iter().filter(|it| it.protocol() == Protocol::Switch);
        resistors.extend(Vec::from_iter(switches.flat_map(|it| channels(it, &survey, &wiring))));
        let mut wired = Sets::new(board.nets.len());
        for link in resistors.iter().filter(|it| !it.is_weak()) {
            if link.nets.iter().all(|&net| survey.supply_of(net).is_none()) {
                wired.join(link.nets[0], link.nets[1]);
            }
        }
        let chain = chain::ordered(&board, taps, order, &mut wired)?;
        let pins = Vec::from_iter(chain.iter().enumerate().flat_map(|it| it.1.pins(&board, it.0)));
        let (lines, line_of, hazards) = Default::default();
        let wiring = Wiring::new(&board, &resistors);
        let mut circuit = Self {
            board,
            chain,
            pins,
            resistors,
            lines,
            line_of,
            facts,
            wiring,
            devices,
            hazards,
            classes,
        };
        circuit.hold_devices_off()?;
        Ok(circuit)
    }

    /// Gives each line its role, with the devices held off as they now say.
    fn make_lines(&mut self) -> Result<()> {
        let Self { board, facts, pins, resistors, .. } = &*self;
        let survey = Survey::new(
            (board, facts),
            (&self.classes, &self.wiring),
            (&self.chain, &self.devices),
            resistors,
        );
        let hazards = survey.finish(&self.devices, resistors);
        (self.lines, self.line_of) =
            lines::Maker { board, facts, hazards: &hazards, pins, resistors }.lines()?;
        self.hazards = hazards;
        Ok(())
    }

    /// For a supply, its level if that is certain.
    pub fn supply(&self, net: Net) -> Option<Option<bool>> {
        self.hazards[net].supply
    }

    /// Whether a pin on the net is joined to anything.
    pub fn leads_on(&self, net: Net) -> bool {
        self.wiring.is_wired(net) || self.supply(net).is_some()
    }

    /// Whether no word of the user's lets the line be driven.
    pub fn is_forbidden(&self, line: &Line) -> bool {
        line.nets.iter().any(|&net| self.hazards[net].forbidden.is_some())
    }

    /// The doubts that alone keep a line's scan pins from driving it.
    pub fn obstacles<'l>(&self, line: &'l Line) -> &'l [(Net, Doubt)] {
        let has_driver = line.pins.iter().any(|&pin| self.pins[pin].driver.is_some());
        if has_driver && !self.is_forbidden(line) { &line.doubts } else { &[] }
    }

    /// The parts among those that are not understood, or that may drive it.
    pub fn blockers(&self, line: &Line) -> BTreeSet<usize> {
        let doubts = self.obstacles(line).iter().map(|it| &it.1);
        doubts.filter(|it| it.is_harmful() || it.drives).filter_map(|it| it.part).collect()
    }

    /// What the test takes for granted, given the lines that it toggles or checks.
    pub fn assumptions(&self, is_used: &dyn Fn(usize) -> bool) -> Vec<String> {
        let (board, mut notes) = (&self.board, Vec::new());
        let references = |parts: BTreeSet<usize>| {
            Vec::from_iter(parts.iter().map(|&it| board.parts[it].reference.as_str())).join(", ")
        };
        let mut note = |parts: String, words: [&str; 2]| {
            notes
                .extend((!parts.is_empty()).then(|| format!("{} {parts}. {}", words[0], words[1])));
        };
        for tap in &self.chain {
            let words = format!("On {}, nothing is wired to", tap.name(board));
            note(
                tap.dead_ends(board).join(", "),
                [&words, "No cable can run this test without that."],
            );
        }
        let used = board.pins().filter(|it| it.1.net.is_some_and(|it| is_used(self.line_of[it])));
        let of_class = |class: Class| {
            used.clone()
                .map(|it| it.0.0)
                .filter(|&it| self.classes[it].as_ref() == Some(&class))
                .collect()
        };
        note(
            references(of_class(Class::Connector)),
            ["The test drives signals of", "Take off any plug or jumper, or list it as `plugged`."],
        );
        note(
            references(of_class(Class::Button)),
            ["The test drives the buttons", "Press none of them while it does."],
        );
        let is_unread = |it: &&Resistor| {
            it.ohms.is_none()
                && self.classes[it.pins[0].0] != Some(Class::Unknown)
                && it.nets.iter().any(|&net| {
                    !self.lines[self.line_of[net]].pins.is_empty() && self.supply(net).is_none()
                })
        };
        note(
            references(self.resistors.iter().filter(is_unread).map(|it| it.pins[0].0).collect()),
            ["No resistance can be read from the value of", "Give it under `ohms`."],
        );
        note(
            references((0..board.parts.len()).filter(|&it| !board.parts[it].is_fitted).collect()),
            ["Taken as not fitted:", "They must be off the board."],
        );
        for taps in self.chain.chunk_by(|a, b| a.part == b.part).filter(|it| it.len() > 1) {
            let (part, order) = (&board.parts[taps[0].part], taps.iter().map(|it| &it.bsdl.entity));
            notes.push(format!(
                "From TDI to TDO, the TAPs of {} are taken in the order given: {}.",
                part.reference,
                listed(order)
            ));
        }
        let mut cautions = Vec::from_iter(self.chain.iter().flat_map(|tap| tap.bsdl.cautions()));
        cautions.dedup();
        [notes, cautions].concat()
    }
}

/// Either of a buffer's two enables turns it off, so one that is tied on leaves that to the other.
fn drop_tied_enable(device: &mut Device, survey: &Survey<'_>) {
    let is_tied_on = |it: &devices::Port| {
        it.signal == Signal::OutputEnable && it.net.and_then(|net| survey.tied(net)) == Some(false)
    };
    if device.protocol() == Protocol::Buffer && !device.all(Signal::OutputEnable).all(is_tied_on) {
        device.ports.retain(|it| !is_tied_on(it));
    }
}

/// Whether a level shifter is on, and joins only signals.
fn is_passing(device: &Device, survey: &Survey<'_>) -> bool {
    let mut nets = device.channels().flatten().filter_map(|it| it.net);
    device.open_switch.is_none()
        && device
            .all(Signal::Enable)
            .all(|it| it.net.and_then(|net| survey.tied(net)) == Some(true))
        && (device.channels().count() > 1 || nets.all(|net| survey.supply_of(net).is_none()))
}

/// A level shifter's channels, as resistors.
fn channels(device: &Device, survey: &Survey<'_>, wiring: &Wiring) -> Vec<Resistor> {
    let is_sure = |&net: &Net| {
        let pulls = wiring.resistors[net].iter().filter(|it| survey.supply_of(it.0).is_some());
        let levels = Vec::from_iter(pulls.map(|it| survey.tied(it.0)));
        match device.variant.pulls {
            Pulls::Needed if levels.is_empty() => false,
            Pulls::Barred => levels.is_empty(),
            _ => levels.iter().all(|&it| it == Some(true)),
        }
    };
    let link = |[a, b]: [&devices::Port; 2]| {
        let nets = [a.net?, b.net?];
        let ohms = nets.iter().all(is_sure).then_some(SWITCH_OHMS);
        (nets[0] != nets[1]).then_some(Resistor { pins: [a.pin, b.pin], nets, ohms })
    };
    device.channels().filter_map(link).collect()
}

fn resistors(board: &Board, facts: &Facts, classes: &[Option<Class>]) -> Result<Vec<Resistor>> {
    let mut all = Vec::new();
    for &pins in &facts.loopback {
        if let Some(&pin) = pins
            .iter()
            .find(|pin| classes[pin.0] != Some(Class::Connector) && !facts.quiet.contains(&pin.0))
        {
            let reference = &board.parts[pin.0].reference;
            return Err(Diagnostic::new(format!(
                "`loopback` names {reference}, which is not known as a connector"
            ))
            .with_help("if it is one, list it as `quiet`"));
        }
        let nets = board.pin(pins[0]).net.zip(board.pin(pins[1]).net).filter(|it| it.0 != it.1);
        all.extend(nets.map(|nets| Resistor { pins, nets: nets.into(), ohms: Some(0.0) }));
    }
    for (part, class) in classes.iter().enumerate() {
        let given = facts.ohms.get(&part).copied();
        match class {
            Some(Class::Resistors(pairs, ohms)) => {
                for pins in pairs.iter().map(|pair| pair.map(|pin| PinId(part, pin))) {
                    let nets = board.pin(pins[0]).net.zip(board.pin(pins[1]).net);
                    let nets = nets.filter(|it| it.0 != it.1).map(<[Net; 2]>::from);
                    all.extend(nets.map(|nets| Resistor { pins, nets, ohms: given.or(*ohms) }));
                }
            }
            Some(_) if given.is_some() => {
                let reference = &board.parts[part].reference;
                return Err(Diagnostic::new(format!(
                    "`ohms` names {reference}, which is no resistor"
                )));
            }
            _ => {}
        }
    }
    Ok(all)
}
