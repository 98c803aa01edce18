//! A bridge, simulated from X on both its nets until they settle.

use std::cell::Cell;
use std::collections::BTreeSet;

use super::{Model, Test, Tests, trace, written};
use crate::product::{Files, Listed};
use crate::random::circuit::{Circuit, Style};
use crate::random::naive::function;
use crate::random::{Case, Dice};
use crate::suite::{Verdict, demand};

pub const MODEL: Model = Model { name: "bridge", options, respond, review };

/// Each net that has one driver and is no clock, and that driver's site.
fn driven(circuit: &Circuit) -> Vec<(usize, usize)> {
    let cells = circuit.flip_flops.iter().chain(&circuit.gates).filter(|it| it.kind != "TBUF");
    let clock = circuit.flip_flops.first().and_then(|it| it.inputs.get(1)).map(|it| it.net);
    let pins = circuit.inputs.iter().chain(cells.flat_map(|it| &it.outputs));
    pins.filter(|it| Some(it.net) != clock).map(|it| (it.net, it.site)).collect()
}

/// Neighbours, or on odd seeds a list of any nets, whose loops can be long.
fn options(case: &Case, seed: u64) -> String {
    if seed.is_multiple_of(2) {
        return String::new();
    }
    let (mut dice, nets) = (Dice::new(seed), driven(&case.circuit));
    let pairs =
        (0..20).map(|_| [dice.pick(&nets).0, dice.pick(&nets).0]).filter(|it| it[0] != it[1]);
    case.scratch.write("pairs.txt", &String::from_iter(pairs.map(|[a, b]| format!("n{a} n{b}\n"))));
    "--bridges pairs.txt".into()
}

fn respond(circuit: &Circuit, fault: &Listed, test: &Test) -> Vec<u8> {
    let driver = |name: &String| {
        driven(circuit).into_iter().find(|it| format!("n{}", it.0) == *name).unwrap().1
    };
    let sites = [driver(&fault.words[0]), driver(&fault.words[1])];
    let (drives, mut shared) = ([Cell::new(b'X'), Cell::new(b'X')], b'X');
    loop {
        let (_, response) = trace(circuit, &test.first, |pin, value, _| {
            let own = sites.iter().position(|&site| site == pin.site);
            own.inspect(|&own| drives[own].set(value));
            if own.is_some_and(|own| own == 1 || fault.kind != "dom") { shared } else { value }
        });
        let drives = [drives[0].get(), drives[1].get()];
        let settled =
            if fault.kind == "dom" { drives[0] } else { function(&fault.kind[1..], 0, &drives) };
        if std::mem::replace(&mut shared, settled) == settled {
            return response.observed;
        }
    }
}

/// Every pair has all four faults, and without a list the pairs are those that meet at a cell.
fn review(circuit: &Circuit, files: &Files, _: &Tests) -> Verdict {
    let faults = files.faults();
    let pair = |mut names: Vec<String>| {
        names.sort();
        names
    };
    let pairs: BTreeSet<_> = faults.iter().map(|it| pair(it.words.clone())).collect();
    demand!(faults.len() == 4 * pairs.len(), "the list lacks a kind of bridge");
    if files.0["summary.json"].contains("meet at a cell") {
        let is_tied = |net| {
            circuit.gates.iter().any(|it| it.kind.starts_with("TIE") && it.outputs[0].net == net)
        };
        let plain: Vec<_> =
            driven(circuit).into_iter().map(|it| it.0).filter(|&net| !is_tied(net)).collect();
        // On a wide gate, pins that are far apart are no neighbours.
        for gate in circuit.flip_flops.iter().chain(&circuit.gates).filter(|it| it.inputs.len() < 8)
        {
            let nets: Vec<_> = gate
                .inputs
                .iter()
                .chain(&gate.outputs)
                .map(|it| it.net)
                .filter(|it| plain.contains(it))
                .collect();
            for (a, b) in
                nets.iter().flat_map(|a| nets.iter().map(move |b| (a, b))).filter(|it| it.0 < it.1)
            {
                demand!(
                    pairs.contains(&pair(vec![format!("n{a}"), format!("n{b}")])),
                    "the list lacks n{a} n{b}"
                );
            }
        }
    }
    Ok(())
}

/// For bridges and for stuck-at faults.
pub fn counts_are_right() -> Verdict {
    const TIMES: usize = 4;
    for (seed, model) in (0..12).zip(["bridge", "stuck"].into_iter().cycle()) {
        let case = Case::new(Style::Cells, seed, 12, 25);
        let files = case.run("atpg", &format!("--model {model} --n-detect {TIMES}"))?;
        let circuit = &case.circuit;
        let tests = BTreeSet::from_iter(written(circuit, &files.patterns()));
        let stuck = Model { respond: respond_stuck, ..MODEL };
        let model = if model == "stuck" { stuck } else { MODEL };
        let count = |fault: &Listed| {
            tests.iter().filter(|test| model.detects(circuit, fault, test)).count()
        };
        let counts: Vec<_> = files.faults().iter().map(count).collect();
        let due: Vec<_> =
            (1..=TIMES).map(|least| counts.iter().filter(|&&it| it >= least).count()).collect();
        let claimed = &files.summary()["n_detect"]["at_least"];
        demand!(
            *claimed == serde_json::json!(due),
            "seed {seed}: the counts are {due:?}, not {claimed}"
        );
        demand!(100 * due[TIMES - 1] >= 99 * due[0], "seed {seed}: too few reach {TIMES}: {due:?}");
    }
    Ok(())
}

fn respond_stuck(circuit: &Circuit, fault: &Listed, test: &Test) -> Vec<u8> {
    let is_own = |site: usize| circuit.sites[site] == fault.words[0];
    trace(
        circuit,
        &test.first,
        |pin, value, _| if is_own(pin.site) { fault.kind.as_bytes()[2] } else { value },
    )
    .1
    .observed
}
