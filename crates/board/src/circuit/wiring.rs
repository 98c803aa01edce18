//! What each net leads to, for questions about a part's surroundings.

use super::parts::{self, Class};
use super::{Resistor, names};
use crate::{Board, Net, PinId};

/// A pin may not drive into less.
pub const LEAST_LOAD_OHMS: f64 = 100.0;
/// An LED with its resistors, behind a transistor, has no more nets.
const MOST_LAMP_NETS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Wiring {
    /// By net, the pins of fitted parts.
    pub pins: Vec<Vec<PinId>>,
    /// By net, each resistor and its far net.
    pub resistors: Vec<Vec<(Net, Resistor)>>,
}

impl Wiring {
    pub fn new(board: &Board, resistors: &[Resistor]) -> Self {
        let count = board.nets.len();
        let mut wiring = Self { pins: vec![Vec::new(); count], resistors: vec![Vec::new(); count] };
        for (id, pin) in board.pins().filter(|it| board.parts[it.0.0].is_fitted) {
            pin.net.inspect(|&net| wiring.pins[net].push(id));
        }
        for (own, far, resistor) in resistors.iter().flat_map(Resistor::ways) {
            wiring.resistors[own].push((far, *resistor));
        }
        wiring
    }

    /// Whether it leads from one fitted pad to another.
    pub fn is_wired(&self, net: Net) -> bool {
        self.pins[net].len() > 1
    }

    /// Whether all current in or out of the net, but for one part's, meets a resistor that limits it.
    fn is_limited(&self, net: Net, part: usize) -> bool {
        let resistors = &self.resistors[net];
        self.pins[net].iter().filter(|it| it.0 != part).count() == resistors.len()
            && resistors.iter().all(|it| it.1.ohms.is_some_and(|ohms| ohms >= LEAST_LOAD_OHMS))
    }

    /// Whether current can pass through an LED and meet no such resistor.
    pub fn is_bare(&self, board: &Board, led: usize, is_supply: impl Fn(Net) -> bool) -> bool {
        let nets = board.parts[led].pins.iter().filter_map(|it| it.net);
        nets.filter(|&net| is_supply(net) || !self.is_limited(net, led)).count() > 1
    }

    /// Whether a part is a regulator, or works a transistor, a relay or a net that is named after a load.
    pub fn is_power_stage(
        &self,
        board: &Board,
        part: usize,
        is_supply: impl Fn(Net) -> bool,
    ) -> bool {
        let own = &board.parts[part];
        let has_switch = |net: Net| {
            let is_link =
                |pin: &PinId| self.resistors[net].iter().any(|it| it.1.pins.contains(pin));
            let is_switch = |pin: &PinId| parts::is_switch(&board.parts[pin.0]) && !is_link(pin);
            !is_supply(net) && self.pins[net].iter().any(is_switch)
        };
        let mut nets = own.pins.iter().filter_map(|it| it.net).filter(|&net| !is_supply(net));
        parts::is_switch(own)
            || nets.clone().any(|net| names::is_of_load(&board.nets[net]))
            || own.pins.iter().any(|pin| names::is_of_power_stage(&pin.name))
            || nets
                .any(|net| has_switch(net) || self.resistors[net].iter().any(|it| has_switch(it.0)))
    }

    /// The gate or base of a transistor that switches nothing but LEDs and their resistors, on no high supply.
    pub fn lamp_switch(
        &self,
        (board, classes): (&Board, &[Option<Class>]),
        part: usize,
        is_supply: impl Fn(Net) -> bool,
    ) -> Option<PinId> {
        let pins = &board.parts[part].pins;
        let named = |names: [&str; 2]| pins.iter().position(|it| names.contains(&it.name.as_str()));
        let [gate, drain, source] = [["G", "B"], ["D", "C"], ["S", "E"]].map(named);
        let (gate, drain, source) = (gate?, pins[drain?].net?, pins[source?].net?);
        let is_fed = pins[gate].name == "G" || self.is_limited(pins[gate].net?, part);
        (pins.len() == 3 && is_fed && is_supply(source) && !is_supply(drain)).then_some(())?;
        let (mut nets, mut next, mut ohms) = (vec![drain], 0, Vec::new());
        let is_high = |net: Net| names::high_volts(&board.nets[net]).is_some();
        let mut has_led = false;
        while let Some(&net) = nets.get(next).filter(|_| next < MOST_LAMP_NETS) {
            next += 1;
            for id in self.pins[net].iter().filter(|id| id.0 != part) {
                match classes[id.0].as_ref()? {
                    Class::Resistors(pairs, value) if pairs.len() == 1 => ohms.push((*value)?),
                    Class::Led if !self.is_bare(board, id.0, &is_supply) => has_led = true,
                    _ => return None,
                }
                let far = board.parts[id.0].pins.iter().filter_map(|it| it.net);
                (!far.clone().any(is_high)).then_some(())?;
                nets.extend(Vec::from_iter(
                    far.filter(|&it| !is_supply(it) && !nets.contains(&it)),
                ));
            }
        }
        let is_limited = !ohms.is_empty() && ohms.iter().all(|&it| it >= LEAST_LOAD_OHMS);
        (next == nets.len() && has_led && is_limited).then_some(PinId(part, gate))
    }
}
