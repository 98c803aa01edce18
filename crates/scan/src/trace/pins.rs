//! Binding a protocol to a design's pins, and finding which way its two-way pins go in a shift.

use rustc_hash::FxHashSet;
use sensitize_netlist::{Expr, Logic, Net, Role};
use sensitize_sim::model::{
    Driver, Parts, PortUse, Setting, ShiftView, Timeline, flip_flops, held_ports,
};
use sensitize_text::{Diagnostic, ErrorKind, Result};

use crate::discover::copied_ports;
use crate::{Access, Clock, Protocol};

pub(super) fn bind(parts: &Parts<'_>, protocol: &Protocol) -> Result<Access> {
    let levels = |levels: &crate::protocol::Levels| {
        let levels: Vec<_> = levels.iter().map(|(pin, &value)| (pin.clone(), value)).collect();
        let held = held_ports(parts.sites, parts.wiring, &levels);
        // Here the pins come from a file, and not from the options.
        held.map_err(|error| error.of_kind(ErrorKind::Input)).map_err(|error| match error.help() {
            Some(_) => error,
            None => error.with_help("give the scanned netlist that this protocol was made for"),
        })
    };
    let mut access = Access { tap: protocol.tap.clone(), ..Access::bare(parts) };
    access.held = levels(&protocol.hold)?;
    let (shift, reset) = (levels(&protocol.shift)?, levels(&protocol.reset)?);
    for port in 0..access.ports.len() {
        access.in_shift[port] = shift[port].or(reset[port]).or(access.held[port]);
        access.resets.extend(reset[port].map(|_| port));
    }
    // A scan-in that is held in capture still carries data in shift.
    for chain in &protocol.chains {
        let port = port_named(&access, &chain.scan_in, PortUse::Output)?;
        access.in_shift[port] = shift[port].or(reset[port]);
    }
    for clock in &protocol.clocks {
        let port = port_named(&access, &clock.pin, PortUse::Output)?;
        if shift[port].or(reset[port]).is_some() || access.clock(port).is_some() {
            return Err(Diagnostic::new(format!(
                "the protocol gives the clock `{}` two parts",
                clock.pin
            )));
        }
        access.in_shift[port] = None;
        access.clocks.push(Clock { port, off: clock.off });
    }
    Ok(access)
}

pub(super) fn port_named(access: &Access, name: &str, unfit: PortUse) -> Result<usize> {
    let fit = || (0..access.ports.len()).filter(|&port| access.uses[port] != unfit);
    fit().find(|&port| access.ports[port].name == name).ok_or_else(|| {
        let what = if unfit == PortUse::Output { "input" } else { "output" };
        Diagnostic::new(format!("the protocol names `{name}`, but the design has no such {what}"))
            .suggesting(name, fit().map(|port| access.ports[port].name.as_str()))
    })
}

/// The held ports that may be scan-ins, which are held in capture only.
pub(super) fn held_scan_ins(parts: &Parts<'_>, protocol: &Protocol, access: &Access) -> Vec<usize> {
    let is_only_held = |&port: &usize| {
        let name = access.ports[port].name.as_str();
        access.held[port].is_some()
            && access.in_shift[port].is_some()
            && !access.resets.contains(&port)
            && !protocol.shift.contains_key(name)
    };
    let held: Vec<_> = (0..access.ports.len()).filter(is_only_held).collect();
    if held.is_empty() { held } else { copied_ports(parts, &access.in_shift, held) }
}

/// One shift cycle with every flip-flop in view. The tester drives the two-way ports that the chip
/// lets go of all through it, and no others.
pub(super) fn probing(parts: &Parts<'_>, access: &Access) -> Timeline {
    let two_way = || (0..access.ports.len()).filter(|&port| access.uses[port] == PortUse::Both);
    let with = |setting: &mut dyn FnMut(usize) -> Setting| Timeline {
        scanned: flip_flops(parts.netlist).collect(),
        ..access.shift_timeline_with(two_way().map(|port| (port, setting(port))))
    };
    let floating = with(&mut |_| Setting::Same);
    if two_way().next().is_none() {
        return floating;
    }
    let mut view = ShiftView::new(parts, &floating);
    with(&mut |port| match is_driven(parts, &mut view, access.ports[port].net) {
        Logic::Zero => Setting::Driven,
        _ => Setting::Same,
    })
}

/// Whether the chip drives a net all through a shift, or never does, or X.
pub(super) fn is_driven(parts: &Parts<'_>, view: &mut ShiftView<'_>, net: Net) -> Logic {
    let (mut waiting, mut seen, mut any) = (vec![net], FxHashSet::from_iter([net]), Logic::Zero);
    while let Some(net) = waiting.pop() {
        any = any | net.is_constant().into();
        for &driver in parts.wiring.drivers(net) {
            let Driver::Pin(cell, pin) = driver else { continue };
            let (kind, nets) = (parts.netlist.type_of(cell), &parts.netlist[cell].pins);
            match &kind.pins[pin as usize].three_state {
                _ if kind.role == Role::Connection => {
                    waiting.extend(nets[1].filter(|&source| seen.insert(source)));
                }
                Some(off) => {
                    let mut pins = vec![Logic::X; nets.len()];
                    for pin in off.pins() {
                        pins[pin] = nets[pin].map_or(Logic::X, |net| view.steady(net));
                    }
                    any = any | !evaluate(off, &pins);
                }
                None => any = Logic::One,
            }
        }
    }
    any
}

/// With stored bits at X.
pub(super) fn evaluate(expr: &Expr, pins: &[Logic]) -> Logic {
    expr.evaluate(&|leaf| if let Expr::Pin(pin) = *leaf { pins[pin] } else { Logic::X })
}
