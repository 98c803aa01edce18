//! Tri-state drivers, which shifting would turn on and off at random.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Logic, Net, Role};
use sensitize_sim::model::Driver;
use sensitize_text::counted;

use super::circuit::{DesignView, PinRef};
use super::{Drc, Finding, Override, Rule, Value, When, cube};

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    drc.findings.extend(circuit.netlist.cell_ids().filter_map(|it| inner_fight(circuit, it)));
    // A driver can reach several nets through connections, and must be told only one thing.
    let mut settled = FxHashSet::default();
    let mut buses: Vec<_> = (circuit.nets())
        .filter(|&net| circuit.wiring.drivers(net).len() > 1)
        .map(|net| (net, drivers(circuit, net)))
        .collect();
    buses.sort_by_key(|(_, (pins, _))| std::cmp::Reverse(pins.len()));
    for (net, (pins, has_port)) in buses {
        let is_always_on = |&pin: &PinRef| circuit.is_off(pin) == Logic::Zero;
        let has_owner = has_port || pins.iter().any(is_always_on);
        let mut switched = pins;
        switched.retain(|&pin| circuit.is_off(pin) == Logic::X && settled.insert(pin));
        if switched.len() + usize::from(has_owner) < 2 {
            continue;
        }
        // Buses that share their enables then share the gates on them.
        switched
            .sort_by_key(|&pin| levels(circuit, pin, true).first().map(|it| circuit.root(it.pin)));
        let overrides = (switched.iter().enumerate())
            .flat_map(|(place, &pin)| levels(circuit, pin, place > 0 || has_owner))
            .collect();
        let (name, drivers) = (circuit.name(net), counted(switched.len(), "tri-state driver"));
        let (rule, rival, fix) = match (has_port, has_owner) {
            (true, _) => {
                (Rule::TwoWayPin, " the tester", "turn the pin's drivers off with scan enable")
            }
            (_, true) => (Rule::Bus, " one that is always on", "turn them off with scan enable"),
            _ => (Rule::Bus, "", "turn just one on with scan enable"),
        };
        let problem = format!("{drivers} of `{name}` can fight{rival} while the chains shift");
        drc.findings.push(Finding {
            affected: switched.iter().map(|pin| pin.0).collect(),
            overrides,
            is_unsafe: true,
            ..Finding::new(rule, switched[0].0, problem, fix)
        });
    }
}

/// A cell such as a one-hot multiplexer, whose drivers are inside it.
fn inner_fight(circuit: &DesignView, cell: CellId) -> Option<Finding> {
    let kind = circuit.netlist.type_of(cell);
    let forbidden = kind.forbidden.as_ref()?;
    // The tester can keep to the rule at the pins that it drives itself.
    if forbidden.pins().iter().all(|&pin| circuit.is_port[circuit.net((cell, pin)).index()]) {
        return None;
    }
    let is_met = |pins: &[Logic]| (cube::value(forbidden, pins) == Logic::Zero).then_some(());
    let found = cube::smallest(&circuit.constant_pins(cell), &forbidden.pins(), is_met);
    if found.as_ref().is_some_and(|(levels, ())| levels.is_empty()) {
        return None;
    }
    let problem = format!(
        "this `{}` can get inputs that its library forbids while the chains shift",
        kind.name
    );
    Some(Finding {
        overrides: in_shift(cell, found),
        is_unsafe: true,
        ..Finding::new(Rule::Bus, cell, problem, "give it allowed levels with scan enable")
    })
}

fn in_shift(cell: CellId, found: Option<(Vec<(usize, bool)>, ())>) -> Vec<Override> {
    let at =
        |(pin, level)| Override { pin: (cell, pin), when: When::Shift, value: Value::Level(level) };
    found.into_iter().flat_map(|found| found.0).map(at).collect()
}

/// The pins that drive a net, through any connections, and whether a port does.
fn drivers(circuit: &DesignView, net: Net) -> (Vec<PinRef>, bool) {
    let (mut pins, mut has_port) = (Vec::new(), false);
    let (mut waiting, mut seen) = (vec![net], FxHashSet::default());
    while let Some(net) = waiting.pop() {
        if !seen.insert(net) {
            continue;
        }
        for &driver in circuit.wiring.drivers(net) {
            match driver {
                Driver::Port(_) => has_port = true,
                Driver::Pin(cell, _) if circuit.role(cell) == Role::Connection => {
                    waiting.push(circuit.net((cell, 1)));
                }
                Driver::Pin(cell, pin) => pins.push((cell, pin as usize)),
            }
        }
    }
    (pins, has_port)
}

/// What turns a driver off, or on, in shift.
pub fn levels(circuit: &DesignView, (cell, pin): PinRef, off: bool) -> Vec<Override> {
    let Some(floats) = &circuit.netlist.type_of(cell).pins[pin].three_state else {
        return Vec::new();
    };
    let is_met = |pins: &[Logic]| (cube::value(floats, pins) == off.into()).then_some(());
    let found = cube::smallest(&circuit.constant_pins(cell), &floats.pins(), is_met);
    in_shift(cell, found)
}
