//! A board as a tester must see it: its chain, its resistors, and what may be driven.

mod chain;
mod hazards;
mod lines;
mod names;
mod package;
mod parts;

use std::collections::BTreeSet;

use sensitize_jtag::bsdl;
use sensitize_netlist::Sets;
use sensitize_text::{Diagnostic, Result, listed};

use crate::{Board, Facts, Net, PinId};
pub use chain::{ScanPin, Tap};
use hazards::Hazards;
pub use lines::{Line, Role};
use parts::Class;

/// Two pins may drive against each other through this much: 5 mA at 5 V.
const WEAK_OHMS: f64 = 1000.0;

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
    hazards: Vec<Hazards>,
    /// None for a part that is not fitted.
    classes: Vec<Option<Class>>,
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
        let resistors = resistors(&board, &facts, &classes)?;
        let hazards = hazards::survey(&board, &facts, &taps, &classes, &resistors);
        let mut wired = Sets::new(board.nets.len());
        for link in resistors.iter().filter(|it| !it.is_weak()) {
            if link.nets.iter().all(|&net| hazards[net].supply.is_none()) {
                wired.join(link.nets[0], link.nets[1]);
            }
        }
        let chain = chain::ordered(&board, taps, order, &mut wired)?;
        let pins = Vec::from_iter(chain.iter().enumerate().flat_map(|it| it.1.pins(&board, it.0)));
        let maker = lines::Maker {
            board: &board,
            facts: &facts,
            hazards: &hazards,
            pins: &pins,
            resistors: &resistors,
        };
        let (lines, line_of) = maker.lines()?;
        Ok(Self { board, chain, pins, resistors, lines, line_of, facts, hazards, classes })
    }

    /// For a supply, its level if that is certain.
    pub fn supply(&self, net: Net) -> Option<Option<bool>> {
        self.hazards[net].supply
    }

    /// Whether no word of the user's lets the line be driven.
    pub fn is_forbidden(&self, line: &Line) -> bool {
        line.nets.iter().any(|&net| self.hazards[net].forbidden.is_some())
    }

    /// The parts that may drive a line, if only such doubts keep its scan pins off.
    pub fn blockers(&self, line: &Line) -> BTreeSet<usize> {
        let has_driver = line.pins.iter().any(|&pin| self.pins[pin].driver.is_some());
        let is_blocked = has_driver && line.role == Role::Left && !self.is_forbidden(line);
        let nets = line.nets.iter().filter(|_| is_blocked);
        nets.flat_map(|&net| self.hazards[net].drivers.iter().copied()).collect()
    }

    /// What the test takes for granted, given the lines that it toggles or checks.
    pub fn assumptions(&self, is_used: impl Fn(usize) -> bool) -> Vec<String> {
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
        let connectors =
            used.map(|it| it.0.0).filter(|&it| self.classes[it] == Some(Class::Connector));
        note(
            references(connectors.collect()),
            ["The test drives signals of", "Take off any plug or jumper, or list it as `plugged`."],
        );
        let nets = (0..board.nets.len()).filter(|&net| is_used(self.line_of[net]));
        note(
            references(nets.flat_map(|net| self.hazards[net].strangers.iter().copied()).collect()),
            ["The test toggles inputs of", "If that can do harm, `hold` their enables."],
        );
        let is_unread = |it: &&Resistor| {
            it.ohms.is_none()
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

fn resistors(board: &Board, facts: &Facts, classes: &[Option<Class>]) -> Result<Vec<Resistor>> {
    let mut all = Vec::new();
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
