//! A board in software, with faults built in. It knows the parts and resistors, and nothing of the test.
//!
//! A net takes its level from the first of these that reaches it: a supply or a stuck fault, a
//! driver, series resistors from the nearest net on, weak resistors and pulls, a pin's own pull, and
//! the charge that it last had. Parts without BSDL drive nothing.

use sensitize_jtag::State;
use sensitize_jtag::simulated::{self, Described, Device};
use sensitize_netlist::Sets;
use sensitize_text::{Diagnostic, Result};

use crate::circuit::ScanPin;
use crate::vectors::Wiring;
use crate::{Board, Circuit, Net, PinId};

#[derive(Clone, Debug, PartialEq)]
pub enum Fault {
    Short(Vec<Net>),
    /// A short that the first net's driver always wins.
    Dominant(Vec<Net>),
    Open(PinId),
    Stuck(Net, bool),
}

impl Fault {
    /// From `short:NET,NET`, `dominant:NET,NET`, `open:REF.PIN`, `stuck0:NET` or `stuck1:NET`.
    pub fn parse(text: &str, board: &Board) -> Result<Self> {
        let nets = |list: &str| {
            // A name may hold commas, so each takes as few pieces as make a net.
            let (mut nets, mut start) = (Vec::new(), 0);
            for (comma, _) in list.match_indices(',') {
                if let Ok(net) = board.net_named(&list[start..comma]) {
                    nets.push(net);
                    start = comma + 1;
                }
            }
            let first = list[start..].split(',').next().unwrap_or_default();
            nets.push(board.net_named(&list[start..]).or_else(|_| board.net_named(first))?);
            match nets.iter().any(|&net| net != nets[0]) {
                true => Ok(nets),
                false => Err(Diagnostic::new(format!("`{text}` needs two different nets"))),
            }
        };
        match text.split_once(':') {
            Some(("short", list)) => nets(list).map(Self::Short),
            Some(("dominant", list)) => nets(list).map(Self::Dominant),
            Some(("open", pin)) => board.pin_named(pin).map(Self::Open),
            Some(("stuck0", net)) => Ok(Self::Stuck(board.net_named(net)?, false)),
            Some(("stuck1", net)) => Ok(Self::Stuck(board.net_named(net)?, true)),
            _ => Err(Diagnostic::new(format!("`{text}` is no fault of a board")).with_help(
                "the faults are short:NET,NET, dominant:NET,NET, open:REF.PIN, stuck0:NET and stuck1:NET",
            )),
        }
    }
}

/// A node is a net with those shorted to it, or a pin that is on nothing.
struct Simulated {
    taps: Vec<Described>,
    /// Each with its node, and whether its driver overrides others.
    pins: Vec<(ScanPin, usize, bool)>,
    forced: Vec<Option<bool>>,
    /// From one node to another: the series resistors, and then the weak ones and pulls.
    links: [Vec<[usize; 2]>; 2],
    wiring: Wiring,
    levels: Vec<bool>,
}

/// A chain of one device, which is the whole board.
pub fn board(circuit: &Circuit, faults: &[Fault], wiring: Wiring) -> simulated::Board {
    let nets = circuit.board.nets.len();
    let (mut nodes, mut winners) = (Sets::new(nets), Vec::new());
    for fault in faults {
        if let Fault::Short(nets) | Fault::Dominant(nets) = fault {
            nets.iter().for_each(|&net| nodes.join(net, nets[0]));
            winners.extend(matches!(fault, Fault::Dominant(_)).then_some(nets[0]));
        }
    }
    let mut forced = vec![None; nets + circuit.pins.len()];
    for net in 0..nets {
        circuit.supply(net).inspect(|level| forced[nodes.first(net)] = Some(level.unwrap_or(true)));
    }
    for fault in faults {
        if let &Fault::Stuck(net, level) = fault {
            forced[nodes.first(net)] = Some(level);
        }
    }
    let is_joined = |pin: &PinId| !faults.contains(&Fault::Open(*pin));
    let mut links = [Vec::new(), Vec::new()];
    for resistor in circuit.resistors.iter().filter(|it| it.pins.iter().all(is_joined)) {
        let is_weak =
            resistor.is_weak() || resistor.nets.iter().any(|&it| circuit.supply(it).is_some());
        links[usize::from(is_weak)]
            .extend(resistor.ways().map(|it| [nodes.first(it.0), nodes.first(it.1)]));
    }
    let pin = |(place, pin): (usize, &ScanPin)| {
        let node =
            pin.net.filter(|_| is_joined(&pin.id)).map_or(nets + place, |it| nodes.first(it));
        (pin.clone(), node, pin.net.is_some_and(|net| winners.contains(&net)))
    };
    simulated::Board::new(vec![Box::new(Simulated {
        taps: circuit.chain.iter().map(|tap| Described::new(tap.bsdl.clone())).collect(),
        pins: circuit.pins.iter().enumerate().map(pin).collect(),
        levels: vec![true; forced.len()],
        forced,
        links,
        wiring,
    })])
}

impl Simulated {
    /// Gives levels to the nodes that have none yet, and tells whether there were any.
    fn offer(&self, known: &mut [Option<bool>], offers: Vec<(usize, bool)>) -> bool {
        let fresh = Vec::from_iter(offers.into_iter().filter(|it| known[it.0].is_none()));
        for &(node, level) in &fresh {
            let wins = level == (self.wiring == Wiring::Or);
            known[node] = known[node].filter(|_| !wins).or(Some(level));
        }
        !fresh.is_empty()
    }

    fn spread(&self, known: &mut [Option<bool>]) {
        let mut step = |links: &Vec<[usize; 2]>| {
            let offers = links.iter().filter_map(|&[from, to]| Some((to, known[from]?))).collect();
            self.offer(known, offers)
        };
        while self.links.iter().any(&mut step) {}
    }

    fn settle(&mut self) {
        let mut known = self.forced.clone();
        for rank in [true, false] {
            let drives = |(pin, node, _): &(ScanPin, usize, bool)| {
                Some((*node, self.taps[pin.tap].driven(pin.driver.as_ref()?)?))
            };
            self.offer(
                &mut known,
                self.pins.iter().filter(|it| it.2 == rank).filter_map(drives).collect(),
            );
        }
        self.spread(&mut known);
        self.offer(
            &mut known,
            self.pins.iter().filter_map(|it| Some((it.1, it.0.own_pull()?))).collect(),
        );
        self.spread(&mut known);
        self.levels.iter_mut().zip(known).for_each(|(level, new)| *level = new.unwrap_or(*level));
        for (pin, node, _) in &self.pins {
            pin.reader.inspect(|&cell| self.taps[pin.tap].sensed[cell] = Some(self.levels[*node]));
        }
    }
}

impl Device for Simulated {
    fn clock(&mut self, rises: bool, tms: bool, mut tdi: bool) {
        if rises && self.taps.iter().any(|tap| tap.state == State::DrCapture) {
            self.settle();
        }
        for tap in &mut self.taps {
            let next = tap.tdo().unwrap_or(true);
            tap.clock(rises, tms, std::mem::replace(&mut tdi, next));
        }
    }

    fn reset(&mut self, is_asserted: bool) {
        self.taps.iter_mut().for_each(|tap| tap.reset(is_asserted));
    }

    fn tdo(&self) -> Option<bool> {
        self.taps.last()?.tdo()
    }
}
