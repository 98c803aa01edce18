//! For each net, what speaks against driving it.

use std::collections::VecDeque;

use crate::{Board, Facts, Net, PinId};

/// A net is left for one doubt as for many. A few are enough to say which parts to allow.
const MOST_INHERITED: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// A pin of a part that is not understood. `quiet` lifts it.
    Unknown,
    /// A level on it is known to switch something, such as a supply, a transistor or a reset.
    Danger,
    /// An output of a part that is understood.
    Output,
    /// Only a part's own protocol may move it.
    Protocol,
    Pair,
    Capacitor,
    /// It would draw too much current.
    Load,
}

/// `allow` and `hold` lift it.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub cause: Cause,
    pub part: Option<usize>,
    /// Something may drive the net.
    pub drives: bool,
    /// It is another net's, which this one leads to.
    pub is_inherited: bool,
    pub why: String,
}

impl Doubt {
    /// A level may do harm there, and so may any net that leads there.
    pub fn is_harmful(&self) -> bool {
        matches!(self.cause, Cause::Unknown | Cause::Danger)
    }
}

/// Each reason is worded to follow the net's name.
#[derive(Clone, Debug, Default)]
pub struct Hazards {
    /// For a supply, the level to which a resistor from it pulls, if that is certain.
    pub supply: Option<Option<bool>>,
    /// For a supply, the level of an input that is tied to it. That needs no certain voltage.
    pub tie: Option<bool>,
    /// For a supply that may be off, and so has no level, the pin that switches it.
    pub switch: Option<PinId>,
    /// No word of the user's lifts it.
    pub forbidden: Option<String>,
    pub doubts: Vec<Doubt>,
    /// The pin that it enables, and the level that turns that part off.
    pub enables: Option<(String, Option<bool>)>,
    pub has_capacitor: bool,
    /// It has an LED or a large capacitor, so no resistor sets its level.
    pub is_loaded: bool,
    /// A part without BSDL reads it, and may pull it weakly.
    pub has_inputs: bool,
    /// Such a part pulls it as hard as a resistor would.
    pub has_own_pull: bool,
    /// A part that is held off would drive it if it were on.
    pub is_bus: bool,
}

/// A level on `from` can reach `to`, through a part.
#[derive(Clone, Copy, Debug)]
pub struct Lead {
    pub from: Net,
    pub to: Net,
    pub part: usize,
}

/// Gives each net the harmful doubts of all that it leads to, short of what the user allows or holds.
pub fn inherit(board: &Board, facts: &Facts, nets: &mut [Hazards], leads: &[Lead]) {
    let mut into = vec![Vec::new(); nets.len()];
    let mut is_open = Vec::from_iter(nets.iter().map(|it| it.supply.is_none()));
    for &net in facts.allow.iter().chain(facts.hold.keys()) {
        is_open[net] &= nets[net].forbidden.is_some();
    }
    leads
        .iter()
        .filter(|it| is_open[it.from] && is_open[it.to])
        .for_each(|it| into[it.to].push(it));
    let mut waiting = VecDeque::new();
    for (net, own) in nets.iter().enumerate().filter(|it| !into[it.0].is_empty()) {
        let forbidden = own.forbidden.iter().map(|why| (Cause::Danger, None, why));
        let harms = own.doubts.iter().filter(|it| it.is_harmful());
        for (cause, part, why) in forbidden.chain(harms.map(|it| (it.cause, it.part, &it.why))) {
            waiting.push_back((net, cause, part, format!("{}, which {why}", board.nets[net])));
        }
    }
    while let Some((net, cause, part, end)) = waiting.pop_front() {
        for lead in &into[net] {
            let doubts = &mut nets[lead.from].doubts;
            let is_known = doubts.iter().any(|it| (it.cause, it.part) == (cause, part));
            let alike = doubts.iter().filter(|it| it.is_inherited && it.cause == cause);
            if !is_known && alike.count() < MOST_INHERITED {
                let why = format!("leads through {} to {end}", board.parts[lead.part].reference);
                doubts.push(Doubt { cause, part, drives: false, is_inherited: true, why });
                waiting.push_back((lead.from, cause, part, end.clone()));
            }
        }
    }
}
