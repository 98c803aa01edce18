//! The levels on the virtual board's nets.
//!
//! A net takes its level from the first of these that reaches it: a supply or a stuck fault, a
//! driver, series resistors from the nearest net on, weak resistors and pulls, a pin's own pull, and
//! the charge that it last had. A device's open pin sees the level that wins a short.

use std::collections::BTreeSet;

use sensitize_jtag::simulated::Described;
use sensitize_netlist::Sets;

use super::Fault;
use super::models::{self, Model, Words};
use crate::circuit::{Class, ScanPin};
use crate::devices::{Port, Signal};
use crate::vectors::Wiring;
use crate::{Circuit, Net, PinId};

/// Two drivers that no more than this parts are in contention.
const MOST_FIGHT_OHMS: f64 = 35.0;
/// Devices answer each other at most so many times in one update.
const MOST_ROUNDS: usize = 8;

/// Two drivers of one net at different levels. A short that was built in does not count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Contention {
    pub net: Net,
    pub pin: PinId,
    /// None for the net's supply.
    pub against: Option<PinId>,
}

/// Where a pin is joined.
#[derive(Clone, Copy)]
struct Joint {
    pin: PinId,
    /// A net with those shorted to it, or the pin alone if it is open.
    node: usize,
    /// None if it is open.
    net: Option<Net>,
    /// Its driver overrides the others of a short.
    wins: bool,
}

struct Fitted {
    model: Box<dyn Model>,
    ports: Vec<(Port, Joint)>,
    seen: Option<Words>,
    /// The pins that it drives, and their levels.
    drives: [Words; 2],
}

pub struct Nets {
    pins: Vec<(ScanPin, Joint)>,
    devices: Vec<Fitted>,
    /// The pins of LEDs and buttons.
    panel: Vec<Joint>,
    pub pressed: Option<usize>,
    forced: Vec<Option<bool>>,
    /// By net, the first that small resistors join it to, and the level of a supply.
    groups: Vec<(Net, Option<bool>)>,
    /// From one node to another: the series resistors, and then the weak ones and pulls.
    links: [Vec<[usize; 2]>; 2],
    wiring: Wiring,
    /// By scan pin.
    driven: Vec<Option<bool>>,
    known: Vec<Option<bool>>,
    levels: Vec<bool>,
    /// Nothing has changed since the levels were worked out.
    is_settled: bool,
    fights: BTreeSet<Contention>,
    alarm: Box<dyn FnMut(Contention)>,
}

impl Nets {
    pub fn new(
        circuit: &Circuit,
        faults: &[Fault],
        wiring: Wiring,
        alarm: Box<dyn FnMut(Contention)>,
    ) -> Self {
        let count = circuit.board.nets.len();
        let (mut nodes, mut winners, mut groups) = (Sets::new(count), Vec::new(), Sets::new(count));
        for fault in faults {
            if let Fault::Short(nets) | Fault::Dominant(nets) = fault {
                nets.iter().for_each(|&net| nodes.join(net, nets[0]));
                winners.extend(matches!(fault, Fault::Dominant(_)).then_some(nets[0]));
            }
        }
        let mut forced = vec![None; count];
        for net in (0..count).filter(|&net| circuit.supply(net).is_some()) {
            forced[nodes.first(net)] = circuit.undriven_level(net).or(Some(false));
        }
        for fault in faults {
            if let &Fault::Stuck(net, level) = fault {
                forced[nodes.first(net)] = Some(level);
            }
        }
        let is_joined = |pin: &PinId| !faults.contains(&Fault::Open(*pin));
        let mut links = [Vec::new(), Vec::new()];
        for resistor in circuit.resistors.iter().filter(|it| it.pins.iter().all(is_joined)) {
            let is_pull = resistor.nets.iter().any(|&it| circuit.supply(it).is_some());
            links[usize::from(resistor.is_weak() || is_pull)]
                .extend(resistor.ways().map(|it| [nodes.first(it.0), nodes.first(it.1)]));
            if !is_pull && resistor.ohms.is_some_and(|ohms| ohms <= MOST_FIGHT_OHMS) {
                groups.join(resistor.nets[0], resistor.nets[1]);
            }
        }
        let mut joint = |pin: PinId| {
            let net = circuit.board.pin(pin).net.filter(|_| is_joined(&pin));
            forced.extend(net.is_none().then_some(None));
            let node = net.map_or(forced.len() - 1, |net| nodes.first(net));
            Joint { pin, node, net, wins: net.is_some_and(|net| winners.contains(&net)) }
        };
        let pins = Vec::from_iter(circuit.pins.iter().map(|pin| (pin.clone(), joint(pin.id))));
        let mut devices = Vec::new();
        // A supply that may be off is off here, and its devices do nothing.
        for device in circuit.devices.iter().filter(|it| it.open_switch.is_none()) {
            // A pin that leads nowhere by design has the level that lets its part work.
            let is_wired = |port: &&Port| port.net.is_some_and(|net| circuit.leads_on(net));
            let ports =
                device.ports.iter().filter(is_wired).map(|port| (*port, joint(port.pin))).collect();
            let model = models::of(device);
            devices.extend(model.map(|model| Fitted {
                model,
                ports,
                seen: None,
                drives: Default::default(),
            }));
        }
        let is_on_panel =
            |id: &PinId| matches!(circuit.classes[id.0], Some(Class::Led | Class::Button));
        let panel = circuit.board.pins().map(|it| it.0).filter(is_on_panel).map(joint).collect();
        Self {
            driven: vec![None; pins.len()],
            pins,
            devices,
            panel,
            pressed: None,
            groups: (0..count)
                .map(|net| (groups.first(net), circuit.supply(net).flatten()))
                .collect(),
            known: Vec::new(),
            levels: vec![true; forced.len()],
            forced,
            links,
            wiring,
            is_settled: false,
            fights: BTreeSet::new(),
            alarm,
        }
    }

    /// Whether a part's two pins are each held at another level.
    pub fn has_voltage(&self, pins: [PinId; 2]) -> bool {
        let level = |pin: PinId| self.known[self.panel.iter().find(|it| it.pin == pin)?.node];
        matches!(pins.map(level), [Some(one), Some(other)] if one != other)
    }

    /// The scan pins may have changed.
    pub fn update(&mut self, taps: &[Described]) {
        for ((pin, _), driven) in self.pins.iter().zip(&mut self.driven) {
            let now = pin.driver.as_ref().and_then(|cell| taps[pin.tap].driven(cell));
            self.is_settled &= std::mem::replace(driven, now) == now;
        }
        self.settle();
    }

    /// Gives the cells what they capture, some time after the last update.
    pub fn sense(&mut self, taps: &mut [Described]) {
        for device in &mut self.devices {
            if device.model.runs_by_itself() {
                (device.seen, self.is_settled) = (None, false);
            }
        }
        self.is_settled &= self.pressed.is_none();
        self.settle();
        // The next capture must see the button let go.
        self.is_settled = self.pressed.is_none();
        for (pin, joint) in &self.pins {
            pin.reader.inspect(|&cell| taps[pin.tap].sensed[cell] = Some(self.levels[joint.node]));
        }
    }

    fn drivers(&self) -> impl Iterator<Item = (Joint, bool)> + Clone {
        let scanned =
            self.pins.iter().zip(&self.driven).filter_map(|(pin, level)| Some((pin.1, (*level)?)));
        let active = self.devices.iter().filter(|it| it.drives[0] != Words::default());
        scanned.chain(active.flat_map(|Fitted { ports, drives: [enabled, levels], .. }| {
            let ports = ports.iter().filter(|it| enabled.bit(it.0.signal, it.0.index));
            ports.map(|(port, joint)| (*joint, levels.bit(port.signal, port.index)))
        }))
    }

    /// Gives levels to the nodes that have none yet, and tells whether there were any.
    fn offer(&self, known: &mut [Option<bool>], offers: &mut Vec<(usize, bool)>) -> bool {
        offers.retain(|it| known[it.0].is_none());
        let has_any = !offers.is_empty();
        for (node, level) in offers.drain(..) {
            let wins = level == (self.wiring == Wiring::Or);
            known[node] = known[node].filter(|_| !wins).or(Some(level));
        }
        has_any
    }

    fn resolve(&mut self) {
        let (mut known, mut offers) = (self.forced.clone(), Vec::new());
        for rank in [true, false] {
            offers
                .extend(self.drivers().filter(|it| it.0.wins == rank).map(|it| (it.0.node, it.1)));
            self.offer(&mut known, &mut offers);
        }
        let button = Vec::from_iter(self.panel.iter().filter(|it| Some(it.pin.0) == self.pressed));
        let closed =
            Vec::from_iter(button.iter().flat_map(|a| button.iter().map(|b| [a.node, b.node])));
        for has_own_pulls in [false, true] {
            let pulls = self.pins.iter().filter(|_| has_own_pulls);
            offers.extend(pulls.filter_map(|it| Some((it.1.node, it.0.own_pull()?))));
            self.offer(&mut known, &mut offers);
            let mut step = |links: &&Vec<[usize; 2]>| {
                offers.extend(links.iter().filter_map(|&[from, to]| Some((to, known[from]?))));
                self.offer(&mut known, &mut offers)
            };
            while [&closed, &self.links[0], &self.links[1]].iter().any(&mut step) {}
        }
        self.levels.iter_mut().zip(&known).for_each(|(level, new)| *level = new.unwrap_or(*level));
        self.known = known;
    }

    fn settle(&mut self) {
        if std::mem::replace(&mut self.is_settled, true) {
            return;
        }
        for _ in 0..MOST_ROUNDS {
            self.resolve();
            let (floating, mut has_moved) = (self.wiring == Wiring::Or, false);
            for device in &mut self.devices {
                let mut now = Words::working();
                for (port, joint) in &device.ports {
                    // So does a net that has lost its only driver.
                    let level =
                        self.known[joint.node].unwrap_or(floating && port.signal != Signal::Output);
                    now.set(port.signal, port.index, level);
                }
                if device.seen != Some(now) {
                    let before = device.seen.replace(now).unwrap_or(now);
                    let drives = device.model.react(&before, &now);
                    has_moved |= std::mem::replace(&mut device.drives, drives) != drives;
                }
            }
            if !has_moved {
                break;
            }
        }
        self.find_fights();
    }

    /// What the board does by itself, before the test and after it, is not the test's doing.
    fn find_fights(&mut self) {
        if self.driven.iter().all(Option::is_none) {
            return;
        }
        let (mut first, mut fights) = (vec![None; self.groups.len()], Vec::new());
        for (Joint { pin, net, .. }, level) in self.drivers() {
            let Some(net) = net else { continue };
            let (group, supply) = self.groups[net];
            let (other, its_level) = *first[group].get_or_insert((pin, level));
            fights.extend((its_level != level).then_some(Contention {
                net,
                pin: other,
                against: Some(pin),
            }));
            fights.extend((supply == Some(!level)).then_some(Contention {
                net,
                pin,
                against: None,
            }));
        }
        fights.into_iter().filter(|&it| self.fights.insert(it)).for_each(&mut self.alarm);
    }
}
