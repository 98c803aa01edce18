//! Diagnosis beside grading the same patterns, and the reduct of a fault dictionary.

use anyhow::{Context, Result};
use serde_json::Value;

use super::seconds;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

const PARTS: usize = 20;

pub fn run(circuits: &[Circuit], tools: &mut Tools) -> Result<()> {
    let rows = circuits.iter().map(|it| row(it, tools)).collect::<Result<Vec<_>>>()?;
    println!("\n### `diagnose` and `reduct`\n");
    println!(
        "The slowest of {PARTS} parts with a stuck-at fault, beside `grade`. The dictionary is of `--n-detect 2`.\n"
    );
    print!("{}", render(&rows));
    Ok(())
}

fn row(circuit: &Circuit, tools: &mut Tools) -> Result<Row> {
    let scratch = tempfile::tempdir()?;
    let path = |name: &str| scratch.path().join(name).display().to_string();
    let [folder, patterns, log] = [".", "patterns.txt", "log"].map(path);
    tools.prepare(circuit, &["atpg", "-o", &folder])?;
    let grading = seconds(&tools.sensitize(circuit, &["grade", "--patterns", &patterns]));
    let listed = std::fs::read_to_string(path("faults.txt"))?;
    let faults = Vec::from_iter(listed.lines().filter_map(|it| it.split_once(" DS ")));
    let mut slowest = None;
    for (kind, site) in faults.iter().step_by(faults.len().div_ceil(PARTS).max(1)) {
        let site = site.split(' ').next().context("a fault has a site")?;
        tools.prepare(
            circuit,
            &[
                "sim",
                "--patterns",
                &patterns,
                "--failures",
                &log,
                "--inject",
                &format!("{site}:{kind}"),
            ],
        )?;
        let found = tools.reporting::<Value>(
            circuit,
            &["diagnose", "--patterns", &patterns, "--failures", &log],
        );
        let first = found.as_ref().and_then(|it| it.report["suspects"][0]["faults"].as_array());
        if !first.is_some_and(|all| all.iter().any(|it| it["site"] == site)) {
            tools.flag(circuit, &format!("the first suspect is not {site}"));
        }
        slowest = seconds(&found).into_iter().chain(slowest).reduce(f64::max);
    }
    tools.prepare(circuit, &["atpg", "--n-detect", "2", "-o", &folder])?;
    let built =
        tools.reporting::<Value>(circuit, &["dictionary", "--patterns", &patterns, "-o", &folder]);
    let table = Circuit {
        name: circuit.name.clone(),
        path: path("dictionary.csv").into(),
        ..Circuit::default()
    };
    let reduced = tools.reporting::<Value>(&table, &["reduct"]);
    let count = |key: &str| Cell::Count(built.as_ref().and_then(|it| it.report[key].as_u64()));
    let cells = vec![
        ("Diagnosis, s", Cell::Seconds(slowest)),
        ("Times as long as grading", Cell::Speedup(slowest, grading)),
        ("Faults", count("faults")),
        ("Patterns", count("patterns")),
        (
            "Kept",
            Cell::Count(
                built.as_ref().and_then(|it| Some(it.report["kept"].as_array()?.len() as u64)),
            ),
        ),
        ("`dictionary`, s", Cell::Seconds(seconds(&built))),
        ("MiB", Cell::Memory(built.map(|it| it.cost.peak_bytes))),
        ("`reduct`, s", Cell::Seconds(seconds(&reduced))),
        ("Its MiB", Cell::Memory(reduced.map(|it| it.cost.peak_bytes))),
    ];
    Ok(Row { name: circuit.name.clone(), cells })
}
