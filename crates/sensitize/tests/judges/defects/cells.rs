//! A cell that does what its table says, vector by vector.

use super::table::{self, Effects, common};
use super::{Model, Test, Tests, trace};
use crate::product::{Files, Listed, argument};
use crate::random::Case;
use crate::random::circuit::{Circuit, Gate};
use crate::random::naive::not;
use crate::suite::{Verdict, checkout, demand};

pub const MODEL: Model = Model { name: "cell", options, respond, review };

fn options(case: &Case, seed: u64) -> String {
    std::fs::copy(argument(checkout("examples/cells.spice")), case.scratch.path("cells.spice"))
        .unwrap();
    format!("--cells cells.spice --launch {}", if seed % 4 < 2 { "capture" } else { "enhanced" })
}

fn find<'c>(circuit: &'c Circuit, fault: &Listed) -> (&'c Gate, &'static Effects) {
    let (name, place) = fault.words[0].split_once('/').unwrap();
    let gate = circuit.gates.iter().find(|it| it.name == name).unwrap();
    (gate, table::effects(gate.kind, &fault.kind, place))
}

/// Whether a cube holds, with an input at X taken to fit or not.
fn holds(cube: &[u8], gate: &Gate, sites: &[u8], x_fits: bool) -> bool {
    let values = gate.inputs.iter().map(|pin| sites[pin.site]);
    cube.iter()
        .zip(values)
        .all(|(&due, value)| due == b'-' || due == value || x_fits && value == b'X')
}

fn respond(circuit: &Circuit, fault: &Listed, test: &Test) -> Vec<u8> {
    let (gate, effects) = find(circuit, fault);
    // `earlier` has the sites' values in the first cycle, and once the flip-flops have changed.
    let cycle = |applied: &[u8], earlier: Option<[&[u8]; 2]>| {
        trace(circuit, applied, |pin, value, sites| {
            let Some(output) = gate.outputs.iter().position(|it| it.site == pin.site) else {
                return value;
            };
            let is_charged = |before: &[u8], now: &[u8]| {
                earlier.is_some_and(|it| {
                    holds(before, gate, it[0], false)
                        && holds(&common(before, now), gate, it[1], false)
                })
            };
            let sure = effects.exposures.iter().find(|(before, now, _)| {
                holds(now, gate, sites, false)
                    && before.as_ref().is_none_or(|before| is_charged(before, now))
            });
            let mut unsure = effects
                .exposures
                .iter()
                .filter(|it| it.0.is_none())
                .map(|it| &it.1)
                .chain(&effects.blurs);
            match sure {
                Some((.., flips)) if flips[output] == b'F' => not(value),
                None if unsure.any(|cube| holds(cube, gate, sites, true)) => b'X',
                _ => value,
            }
        })
    };
    let (before, first) = cycle(&test.first, None);
    let Some(second) = test.next(circuit, &first.observed) else { return first.observed };
    let ports = circuit.inputs.len();
    let is_captured = test.second.as_ref().is_some_and(|it| it.len() == ports);
    let between = if is_captured {
        cycle(&[&test.first[..ports], &second[ports..]].concat(), None).0
    } else {
        before.clone()
    };
    cycle(&second, Some([&before, &between])).1.observed
}

/// Every defect of every cell is listed, and those that draw current are counted.
fn review(circuit: &Circuit, files: &Files, tests: &Tests) -> Verdict {
    let faults = files.faults();
    let due: usize =
        circuit.gates.iter().filter_map(|it| table::tables().get(it.kind)).map(|it| it.len()).sum();
    demand!(faults.len() == due, "the list lacks some of {due} defects");
    let loaded: Vec<_> =
        tests.written.iter().map(|it| trace(circuit, &it.first, |_, value, _| value).0).collect();
    let draws = |fault: &&Listed| {
        let (gate, effects) = find(circuit, fault);
        effects
            .currents
            .iter()
            .any(|cube| loaded.iter().any(|sites| holds(cube, gate, sites, false)))
    };
    let (claimed, due) = (
        &files.summary()["supply_current"],
        faults.iter().filter(|it| it.class != "DS").filter(draws).count(),
    );
    demand!(*claimed == due, "{due} defects show only by their current, not {claimed}");
    Ok(())
}
