//! The hops that paths are made of, and how many paths there are.

use std::ops::Range;

use sensitize_netlist::{CellId, CellType, Direction, Expr, Net, Role};

use crate::model::{Driver, Order, Parts, PortUse, Through};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Passage {
    Start {
        falls: bool,
    },
    /// From one pin of a cell to one of its outputs.
    Through {
        cell: CellId,
        pin: u32,
        output: u32,
    },
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Hop {
    pub site: u32,
    pub passage: Passage,
    /// The net that it leads to, or for an end that it reads.
    pub net: Net,
}

/// What drives a net, as far as paths go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Source {
    /// An input or a flip-flop, by its site. It changes at most once in a cycle.
    Start(usize),
    Logic(CellId, usize),
    /// A latch, a bus, a black box or nothing.
    Other,
}

pub(super) fn source(parts: &Parts<'_>, net: Net) -> Source {
    let (cell, pin) = match *parts.wiring.drivers(net) {
        [Driver::Port(port)] => return Source::Start(port as usize),
        [Driver::Pin(cell, pin)] => (cell, pin as usize),
        _ => return Source::Other,
    };
    let kind = parts.type_of(cell);
    let Some(function) = kind.pins[pin].function.as_ref() else { return Source::Other };
    let is_stored =
        kind.storage.iter().all(|bit| !bit.is_latch()) && inputs(kind, function).is_empty();
    match kind.storage.len() {
        _ if kind.pins[pin].three_state.is_some() || kind.role == Role::Connection => Source::Other,
        0 => Source::Logic(cell, pin),
        _ if is_stored => Source::Start(parts.sites.of_pin(cell, pin)),
        _ => Source::Other,
    }
}

/// The input pins that a function reads, through any outputs that it names.
pub(super) fn inputs(kind: &CellType, function: &Expr) -> Vec<usize> {
    let behind = |pin: usize| match (&kind.pins[pin].function, kind.pins[pin].direction) {
        (Some(function), Direction::Output) => inputs(kind, function),
        _ => vec![pin],
    };
    let mut pins: Vec<_> = function.pins().into_iter().flat_map(behind).collect();
    pins.sort_unstable();
    pins.dedup();
    pins
}

/// Only the hops that lie on some path.
#[derive(Debug)]
pub struct Network {
    /// The starts, then the others by the net that they read.
    hops: Vec<Hop>,
    /// By net, where its readers start in `hops`.
    readers: Vec<u32>,
    /// Each net after those that it depends on.
    pub(super) order: Vec<Net>,
    /// How many faults its paths have, up to the most that the type holds.
    pub faults: u128,
}

impl Network {
    /// No path passes a site for which `is_slow` is set.
    pub fn new(parts: &Parts<'_>, is_slow: &[bool]) -> Self {
        let Parts { netlist, wiring, sites, .. } = parts;
        let order = Order::new(netlist, wiring, |_| Through::Logic).nets;
        let is_fast = |hop: &Hop| is_slow.get(hop.site as usize) != Some(&true);
        let mut is_fed = vec![false; netlist.net_count()];
        // Each hop, after the net that it reads. A hop that would close a loop finds its net unfed.
        let mut hops: Vec<(Option<Net>, Hop)> = Vec::new();
        for &net in &order {
            let before = hops.len();
            match source(parts, net) {
                Source::Start(site) => {
                    let start =
                        |falls| Hop { site: site as u32, passage: Passage::Start { falls }, net };
                    hops.extend(
                        [false, true].map(start).into_iter().filter(is_fast).map(|it| (None, it)),
                    );
                }
                Source::Logic(cell, output) => {
                    let kind = parts.type_of(cell);
                    for pin in kind.pins[output].function.iter().flat_map(|it| inputs(kind, it)) {
                        let passage =
                            Passage::Through { cell, pin: pin as u32, output: output as u32 };
                        let hop = Hop { site: sites.of_pin(cell, pin) as u32, passage, net };
                        let from = netlist[cell].pins[pin].filter(|it| is_fed[it.index()]);
                        hops.extend((from.is_some() && is_fast(&hop)).then_some((from, hop)));
                    }
                }
                Source::Other => {}
            }
            is_fed[net.index()] = hops.len() > before;
        }
        let ends = ends(parts).into_iter().filter_map(|site| {
            Some(Hop { site: site as u32, passage: Passage::End, net: sites.net(netlist, site)? })
        });
        hops.extend(
            ends.filter(|it| is_fast(it) && is_fed[it.net.index()]).map(|it| (Some(it.net), it)),
        );

        let (mut onward, mut faults) = (vec![0u128; netlist.net_count()], 0);
        let count = |onward: &[u128], hop: &Hop| match hop.passage {
            Passage::End => 1,
            _ => onward[hop.net.index()],
        };
        for (from, hop) in hops.iter().rev() {
            let count = count(&onward, hop);
            let sum = from.map_or(&mut faults, |net| &mut onward[net.index()]);
            *sum = sum.saturating_add(count);
        }
        hops.retain(|it| count(&onward, &it.1) > 0);
        hops.sort_by_key(|it| it.0);
        let first = |net: u32| hops.partition_point(|it| it.0 < Some(Net(net))) as u32;
        let readers = (0..=netlist.net_count() as u32).map(first).collect();
        Self { hops: hops.into_iter().map(|it| it.1).collect(), readers, order, faults }
    }

    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.hops.len()
    }

    pub fn hop(&self, hop: u32) -> Hop {
        self.hops[hop as usize]
    }

    pub fn starts(&self) -> Range<u32> {
        0..self.readers[0]
    }

    pub fn reading(&self, net: Net) -> Range<u32> {
        self.readers[net.index()]..self.readers[net.index() + 1]
    }

    /// The hops that can follow one.
    pub fn after(&self, hop: u32) -> Range<u32> {
        let Hop { passage, net, .. } = self.hop(hop);
        if passage == Passage::End { 0..0 } else { self.reading(net) }
    }
}

fn ends(parts: &Parts<'_>) -> Vec<usize> {
    let Parts { netlist, wiring, sites, .. } = parts;
    let ports = (0..sites.ports.len()).filter(|&port| wiring.port_uses[port] == PortUse::Output);
    let mut ends: Vec<_> = ports.collect();
    for cell in netlist.cell_ids() {
        let kind = parts.type_of(cell);
        let flip_flops = kind.storage.iter().filter(|bit| !bit.is_latch());
        let mut pins: Vec<_> = flip_flops.flat_map(|bit| inputs(kind, &bit.data)).collect();
        pins.sort_unstable();
        pins.dedup();
        ends.extend(pins.into_iter().map(|pin| sites.of_pin(cell, pin)));
    }
    ends
}
