//! Tests through scan chains: the whole flow on real netlists, and ours beside TetraMAX's.

use anyhow::{Context, Result};
use sensitize_text::Source;

use super::seconds;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

/// A design, its reset, a model, and the part of the name that marks TetraMAX's file.
const TETRAMAX: [[&str; 4]; 4] = [
    ["b15_2ig", "RESET=0", "stuck", "sa_nf"],
    ["b15_2ig", "RESET=0", "transition", "tf_nf"],
    ["b14", "reset=0", "stuck", "stuck"],
    ["b14", "reset=0", "transition", "transition"],
];
/// The points by which our grade of a file may differ from what its header states.
const MOST_GAP: f64 = 0.5;

pub fn flow(circuits: &[Circuit], tools: &mut Tools) {
    let row = |circuit: &Circuit| {
        let timed = tools.with_black_boxes(circuit, &["flow", "-o", "out"]);
        let summary = timed.as_ref().map(|timed| &timed.report);
        let cells = vec![
            ("Test coverage", Cell::Percent(summary.map(|it| it.test_coverage))),
            ("Patterns", Cell::Count(summary.map(|it| it.patterns))),
            ("All, s", Cell::Seconds(seconds(&timed))),
        ];
        Row { name: circuit.name.clone(), cells }
    };
    let rows: Vec<_> = circuits.iter().map(row).collect();
    println!("\n### `flow`\n\n{}", render(&rows));
}

pub fn tetramax(circuits: &[Circuit], tools: &mut Tools) -> Result<()> {
    let mut rows = Vec::new();
    for circuit in circuits {
        for case in TETRAMAX.into_iter().filter(|[name, ..]| *name == circuit.name) {
            rows.push(beside_tetramax(circuit, case, tools)?);
        }
    }
    println!("\n### Beside TetraMAX's pattern files\n\n{}", render(&rows));
    Ok(())
}

fn beside_tetramax(circuit: &Circuit, case: [&str; 4], tools: &mut Tools) -> Result<Row> {
    let [name, reset, model, mark] = case;
    let file = circuit.path.with_file_name(format!("{name}.{mark}.stil.gz"));
    let stated = stated_coverage(Source::open(&file)?.text())
        .with_context(|| format!("{} states no test coverage", file.display()))?;
    let file = file.display().to_string();
    let held = ["--model", model, "--hold", reset, "--hold", "test_se=0"];
    let [theirs, ours] = [["grade", "--patterns", &file], ["atpg", "-o", "out"]]
        .map(|words| tools.sensitize(circuit, &[&words[..], &held].concat()).map(|it| it.report));
    if let (Some(theirs), Some(ours)) = (&theirs, &ours) {
        if (theirs.test_coverage - stated).abs() > MOST_GAP {
            tools.flag(circuit, &format!("{model}: our grade is far from the file's header"));
        }
        if ours.patterns >= theirs.patterns
            || ours.test_coverage <= theirs.test_coverage.max(stated)
        {
            tools.flag(circuit, &format!("{model}: TetraMAX is not beaten"));
        }
    }
    let cells = vec![
        ("TetraMAX states", Cell::Percent(Some(stated))),
        ("We grade its file at", Cell::Percent(theirs.as_ref().map(|it| it.test_coverage))),
        ("Its patterns", Cell::Count(theirs.map(|it| it.patterns))),
        ("Our coverage", Cell::Percent(ours.as_ref().map(|it| it.test_coverage))),
        ("Our patterns", Cell::Count(ours.map(|it| it.patterns))),
    ];
    Ok(Row { name: format!("{name}, {model}"), cells })
}

fn stated_coverage(stil: &str) -> Option<f64> {
    stil.split_once("test coverage")?.1.split_once('%')?.0.trim().parse().ok()
}
