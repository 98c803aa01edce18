//! Working out the protocol of a design that came without one.
//!
//! Structure and names only suggest what each pin is for. A suggestion is kept if it makes more
//! flip-flops shift, and tracing then proves the chains.

use std::collections::BTreeMap;

use sensitize_netlist::{Net, PinUse};
use sensitize_sim::model::{ControlKind, Controls, Driver, Parts, control_cone, flip_flops};
use sensitize_text::Result;

use crate::protocol::Levels;
use crate::trace::{Tracer, bind, probing, trace};
use crate::{ClockSpec, CompressionSpec, Protocol};

/// Each costs up to three passes over the design.
const MOST_CANDIDATES: usize = 24;

/// What a protocol achieves, the weightiest first: many registers load from a port without scan.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    links: usize,
    shifting: usize,
    chained: usize,
}

/// None if the design shows no sign of scan. An error if it does, but no chain shifts.
pub fn discover(parts: &Parts<'_>, holds: &Levels) -> Result<Option<Protocol>> {
    let Parts { netlist, wiring, sites, .. } = parts;
    let flops = flip_flops(netlist).count();
    let mut bits = netlist.types.iter().flat_map(|kind| &kind.storage);
    if !bits.any(|bit| !bit.is_latch() && bit.trigger.expr().is_some()) {
        return Ok(None);
    }
    let enables = enable_candidates(parts, flops);
    if enables.is_empty() {
        return Ok(None);
    }
    let name = |port: usize| sites.ports[port].name.to_string();
    let mut protocol = Protocol { hold: holds.clone(), ..Protocol::default() };
    // A scan enable is one even if the user holds it at its shift value.
    enables.keys().for_each(|&port| _ = protocol.hold.remove(&name(port)));
    let controls = Controls::new(netlist, wiring, &sites.ports).controls;
    let mut is_settled = vec![false; sites.ports.len()];
    for control in &controls {
        let Some(port) = wiring.input_port(control.net) else { continue };
        if std::mem::replace(&mut is_settled[port], true) {
            continue;
        }
        let rises = |it: &sensitize_sim::model::Control| it.net == control.net && it.active;
        match control.kind {
            ControlKind::Reset => drop(protocol.reset.insert(name(port), !control.active)),
            ControlKind::Clock => {
                protocol
                    .clocks
                    .push(ClockSpec { pin: name(port), off: !controls.iter().any(rises) });
            }
        }
    }
    let in_cone = control_cone(netlist, wiring);
    let others = (0..sites.ports.len()).filter(|&port| {
        let net = sites.ports[port].net;
        in_cone[net.index()] && wiring.input_port(net) == Some(port) && !enables.contains_key(&port)
    });
    let mut others: Vec<_> = others.filter(|&port| !is_settled[port]).collect();
    others.sort_by_key(|&port| {
        !has_word(&name(port), &["test", "scan", "mode", "clk", "clock", "rst", "reset"])
    });
    others.truncate(MOST_CANDIDATES);
    for &port in &others {
        if has_word(&name(port), &["clk", "clock"]) && !has_word(&name(port), &["en", "sel"]) {
            protocol.clocks.push(ClockSpec { pin: name(port), off: false });
            is_settled[port] = true;
        }
    }

    let score = |protocol: &Protocol| {
        let access = bind(parts, protocol)?;
        let timeline = probing(parts, &access);
        let mut tracer = Tracer::new(parts, &timeline, &access);
        let chained: usize = tracer.all_chains().iter().map(|walk| walk.cells.len()).sum();
        Result::Ok(Score { links: tracer.links(), shifting: tracer.shifting(), chained })
    };
    let mut best = score(&protocol)?;
    // A test mode may matter only once the scan enable is found, or the other way round.
    let modes = others.iter().copied().filter(|&port| has_word(&name(port), &["mode"]));
    for port in modes.filter(|&port| !holds.contains_key(&name(port))).collect::<Vec<_>>() {
        protocol.hold.insert(name(port), true);
    }
    let mut surest: Vec<_> = enables.keys().copied().collect();
    surest.sort_by_key(|port| std::cmp::Reverse(enables[port]));
    for round in 0..2 {
        for &port in surest.iter().chain(&others) {
            if is_settled[port] || best.chained == flops {
                continue;
            }
            let is_enable = enables.contains_key(&port);
            for trial in trials(&protocol, &name(port), is_enable, holds) {
                let found = score(&trial)?;
                if found > best {
                    (best, protocol, is_settled[port]) = (found, trial, round > 0 || is_enable);
                }
            }
        }
    }
    if best.chained < flops
        && let Some(compressed) = with_compression(parts, &protocol)
    {
        return Ok(Some(compressed));
    }
    // A plain shift register, or one scan flip-flop used as a multiplexer, is no sign of scan.
    let declared = enables.values().copied().max().unwrap_or(0);
    let is_scanned = 2 * best.chained.max(declared.min(best.shifting)) > flops
        || declared > 1 && best.chained > 1;
    // Nor is a register that loads from inputs and drives outputs.
    let is_serial = declared > 0 || 2 * best.links >= best.chained;
    if is_scanned && is_serial && !protocol.shift.is_empty() {
        return Ok(Some(protocol));
    }
    // Little shifts, but scan was plainly meant: tracing will say what is wrong.
    Ok(common_enable(parts, flops).map(|port| {
        protocol.shift.entry(name(port)).or_insert(true);
        protocol
    }))
}

/// The pin that turns compression on looks like a reset, since it clears the decompressor.
fn with_compression(parts: &Parts<'_>, protocol: &Protocol) -> Option<Protocol> {
    let candidates = protocol.reset.iter().filter(|it| *it.1 && !protocol.shift.is_empty());
    let trials = candidates.take(MOST_CANDIDATES).map(|(pin, _)| {
        let mut trial = protocol.clone();
        trial.reset.remove(pin);
        trial.hold.insert(pin.clone(), false);
        Protocol {
            compression: Some(CompressionSpec { enable: pin.clone(), shifts: None }),
            ..trial
        }
    });
    trials.into_iter().find(|trial| trace(parts, trial).is_ok())
}

/// The input on the scan-enable pins of most flip-flops, if there are several.
fn common_enable(parts: &Parts<'_>, flops: usize) -> Option<usize> {
    let Parts { netlist, wiring, .. } = parts;
    let roots = wiring.roots(netlist);
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for (id, _) in flip_flops(netlist) {
        let mut pins = netlist.type_of(id).pins.iter().zip(&netlist[id].pins);
        let enable = pins.find_map(|(pin, &net)| {
            let port = wiring.input_port(roots[net?.index()].0)?;
            let is_named = has_word(&parts.sites.ports[port].name, &["scan_en", "scanen"]);
            (is_named || pin.purpose == Some(PinUse::ScanEnable)).then_some(port)
        });
        if let Some(port) = enable {
            *counts.entry(port).or_default() += 1;
        }
    }
    counts.into_iter().find(|&(_, count)| count > 2 && 2 * count > flops).map(|it| it.0)
}

/// The protocol with each part that a pin might play.
fn trials(protocol: &Protocol, pin: &str, is_enable: bool, holds: &Levels) -> Vec<Protocol> {
    let mut bare = protocol.clone();
    bare.clocks.retain(|clock| clock.pin != pin);
    bare.reset.remove(pin);
    if !holds.contains_key(pin) {
        bare.hold.remove(pin);
    } else if !is_enable {
        return Vec::new();
    }
    let mut trials = vec![bare; if is_enable { 2 } else { 3 }];
    for (trial, value) in trials.iter_mut().zip([true, false]) {
        let levels = match () {
            () if is_enable => &mut trial.shift,
            () if has_word(pin, &["rst", "reset", "clear", "clr"]) => &mut trial.reset,
            () => &mut trial.hold,
        };
        levels.insert(pin.to_owned(), value);
    }
    if let Some(as_clock) = trials.get_mut(2) {
        as_clock.clocks.push(ClockSpec { pin: pin.to_owned(), off: false });
    }
    trials
}

fn has_word(name: &str, words: &[&str]) -> bool {
    let name = name.to_ascii_lowercase();
    words.iter().any(|word| name.contains(word))
}

/// The inputs that may choose what flip-flops take, each with how many it does if a library or its
/// name says that it is a scan enable, and otherwise 0.
fn enable_candidates(parts: &Parts<'_>, flops: usize) -> BTreeMap<usize, usize> {
    let Parts { netlist, wiring, sites, .. } = parts;
    let roots = wiring.roots(netlist);
    let port_of = |net: Option<Net>| wiring.input_port(roots[net?.index()].0);
    let mut counts: BTreeMap<usize, (usize, bool)> = BTreeMap::new();
    for (id, bit) in flip_flops(netlist) {
        let (cell, kind) = (&netlist[id], netlist.type_of(id));
        let pins = kind.storage[bit].data.pins();
        let mut choosers = Vec::new();
        for &pin in &pins {
            let is_declared = kind.pins[pin].purpose == Some(PinUse::ScanEnable);
            if pins.len() > 2 {
                choosers.extend(port_of(cell.pins[pin]).map(|port| (port, is_declared)));
            }
            // A multiplexer in front, of one gate or of two levels.
            let mut nets = Vec::from_iter(cell.pins[pin]);
            for _ in 0..2 {
                let drivers = nets.iter().flat_map(|net| wiring.drivers(roots[net.index()].0));
                let gates = drivers.filter_map(|driver| match *driver {
                    Driver::Pin(gate, _) if netlist.type_of(gate).storage.is_empty() => {
                        Some(&netlist[gate])
                    }
                    _ => None,
                });
                nets =
                    gates.flat_map(|gate| gate.pins.iter().flatten().copied()).take(16).collect();
                choosers.extend(nets.iter().filter_map(|&net| Some((port_of(Some(net))?, false))));
            }
        }
        choosers.sort_by_key(|&(port, is_declared)| (port, !is_declared));
        choosers.dedup_by_key(|chooser| chooser.0);
        for (port, is_declared) in choosers {
            let count = counts.entry(port).or_default();
            *count = (count.0 + 1, count.1 || is_declared);
        }
    }
    let named = ["scan_en", "scanen", "test_se", "test_en", "shift_en"];
    let likely = counts.into_iter().filter_map(|(port, (count, is_declared))| {
        let is_declared = is_declared || has_word(&sites.ports[port].name, &named);
        (is_declared || 2 * count > flops).then_some((port, if is_declared { count } else { 0 }))
    });
    likely.take(MOST_CANDIDATES).collect()
}
