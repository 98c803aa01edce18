//! Paths, listed one by one and held against the definitions of the three senses.

use std::collections::BTreeSet;

use super::{Model, Test, Tests, trace};
use crate::product::{Files, Listed};
use crate::random::Case;
use crate::random::circuit::{Circuit, Pin, Style};
use crate::random::naive::{function, not};
use crate::suite::{Verdict, demand};

pub const MODEL: Model = Model { name: "path", options, respond, review };

const SENSES: [&str; 4] = ["", "non-robust", "strong non-robust", "robust"];

fn options(_: &Case, seed: u64) -> String {
    format!("--launch {}", if seed % 4 < 2 { "capture" } else { "enhanced" })
}

/// The name of each fault.
fn all(circuit: &Circuit) -> BTreeSet<String> {
    let starts = circuit.inputs.iter().chain(circuit.flip_flops.iter().flat_map(|it| &it.outputs));
    let mut open: Vec<_> = starts.map(|it| (circuit.sites[it.site].clone(), it.net)).collect();
    let mut found = BTreeSet::new();
    while let Some((name, net)) = open.pop() {
        let longer = |pin: &Pin| format!("{name} {}", circuit.sites[pin.site]);
        let ends = circuit.outputs.iter().chain(circuit.flip_flops.iter().map(|it| &it.inputs[0]));
        found.extend(
            ends.filter(|it| it.net == net)
                .flat_map(|it| ["rise", "fall"].map(|kind| format!("{kind} {}", longer(it)))),
        );
        for gate in circuit.gates.iter().filter(|it| !["box", "TBUF"].contains(&it.kind)) {
            for pin in gate.inputs.iter().filter(|it| it.net == net) {
                open.extend(gate.outputs.iter().map(|output| (longer(pin), output.net)));
            }
        }
    }
    found
}

fn sites(circuit: &Circuit, fault: &Listed) -> Vec<usize> {
    fault.words.iter().map(|word| circuit.sites.iter().position(|it| it == word).unwrap()).collect()
}

/// The sites' values in each cycle of a test, and where they are steady.
fn waves(circuit: &Circuit, test: &Test) -> [Vec<u8>; 3] {
    let [(first, response), (second, _)] = test.run(circuit);
    let changed = test.first.iter().zip(test.next(circuit, &response.observed).unwrap());
    let unsettled: Vec<_> = changed.map(|(&a, b)| if a == b { a } else { b'X' }).collect();
    // Nothing says that a bus is free of glitches.
    let steady =
        trace(
            circuit,
            &unsettled,
            |pin, value, _| if circuit.uncertain.contains(&pin.net) { b'X' } else { value },
        );
    [first, second, steady.0]
}

/// A place in [`SENSES`].
fn sense(
    circuit: &Circuit,
    falls: bool,
    sites: &[usize],
    [first, second, steady]: &[Vec<u8>; 3],
) -> usize {
    let changes = |site: usize| first[site] != b'X' && first[site] == not(second[site]);
    let mut sense =
        if changes(sites[0]) && falls == (first[sites[0]] == b'1') { 3 } else { return 0 };
    let cells = circuit.flip_flops.iter().chain(&circuit.gates);
    let pins: Vec<_> = cells.flat_map(|it| &it.inputs).chain(&circuit.outputs).collect();
    for hop in sites[1..].windows(2) {
        let gate =
            circuit.gates.iter().find(|it| it.inputs.iter().any(|it| it.site == hop[0])).unwrap();
        let net = pins.iter().find(|it| it.site == hop[1]).unwrap().net;
        let output = gate.outputs.iter().position(|it| it.net == net).unwrap();
        let with = |own: u8, others: &[u8]| {
            let values =
                gate.inputs.iter().map(|it| if it.site == hop[0] { own } else { others[it.site] });
            function(gate.kind, output, &Vec::from_iter(values))
        };
        sense = sense.min(match with(b'0', second) {
            low if low == b'X' || with(b'1', second) != not(low) => return 0,
            _ if !changes(hop[1]) => 1,
            _ if with(first[hop[0]], steady) == b'X' => 2,
            _ => 3,
        });
    }
    sense
}

fn respond(circuit: &Circuit, fault: &Listed, test: &Test) -> Vec<u8> {
    let (sites, [(_, first), _]) = (sites(circuit, fault), test.run(circuit));
    let is_late = sense(circuit, fault.kind == "fall", &sites, &waves(circuit, test)) > 0;
    let late = |pin: &Pin, value, _: &[u8]| {
        if is_late && Some(&pin.site) == sites.last() { not(value) } else { value }
    };
    trace(circuit, &test.next(circuit, &first.observed).unwrap(), late).1.observed
}

/// Every path is listed, with the strongest sense that any test has, and a written one has it.
fn review(circuit: &Circuit, files: &Files, tests: &Tests) -> Verdict {
    let faults = files.faults();
    demand!(
        all(circuit).into_iter().eq(BTreeSet::from_iter(faults.iter().map(Listed::name))),
        "the list lacks or invents a path"
    );
    let [written, possible] = [&tests.written, &tests.possible]
        .map(|it| Vec::from_iter(it.iter().map(|it| waves(circuit, it))));
    let mut counts = [0; 4];
    for fault in &faults {
        let sites = sites(circuit, fault);
        let best = |waves: &[_]| {
            waves
                .iter()
                .map(|it| sense(circuit, fault.kind == "fall", &sites, it))
                .max()
                .unwrap_or(0)
        };
        let (shown, strongest) = (best(&written), best(&possible));
        let (name, claimed) = (fault.name(), &fault.remark);
        demand!(
            SENSES[shown.max(strongest)] == claimed,
            "{name} is `{claimed}`, but its strongest test is `{}`",
            SENSES[shown.max(strongest)]
        );
        demand!(
            SENSES[shown] == claimed,
            "{name} is `{claimed}`, but the patterns make it `{}`",
            SENSES[shown]
        );
        counts[..=shown].iter_mut().for_each(|count| *count += 1);
    }
    let summary = files.summary();
    let claimed = ["total", "non_robust", "strong_non_robust", "robust"]
        .map(|key| summary["paths"][key].as_u64().unwrap());
    demand!(claimed == counts, "the counts are {counts:?}, not {claimed:?}");
    Ok(())
}

pub fn longest_are_right() -> Verdict {
    for seed in 0..20 {
        let case = Case::new(Style::Cells, seed, 6, 25);
        let (all, count) = (all(&case.circuit), 1 + 7 * seed as usize);
        let chosen = case
            .run("grade", &format!("--random 1 --model path --longest {count} --unit-delay"))?
            .faults();
        let names = BTreeSet::from_iter(chosen.iter().map(Listed::name));
        demand!(
            names.len() == count.min(all.len()) && names.is_subset(&all),
            "seed {seed}: not {count} of the faults"
        );
        let length = |name: &String| name.split(' ').count();
        demand!(
            names.iter().map(length).min() >= all.difference(&names).map(length).max(),
            "seed {seed}: a longer one is left"
        );
        let check = case.scratch.run(
            env!("CARGO_BIN_EXE_sensitize"),
            &[&["check".into(), "--json".into()], &case.arguments[..]].concat(),
        )?;
        let paths = &serde_json::from_str::<serde_json::Value>(&check).unwrap()["paths"];
        demand!(
            *paths == all.len() / 2,
            "seed {seed}: there are {} paths, not {paths}",
            all.len() / 2
        );
    }
    Ok(())
}
