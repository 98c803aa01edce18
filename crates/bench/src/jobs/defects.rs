//! Path delay faults and bridges, for which no peer is at hand.

use super::{Ours, atpg};
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

const PATTERNS: &str = "100000";

pub fn run(model: &[&str], circuits: &[Circuit], tools: &mut Tools) {
    let rows: Vec<_> = circuits.iter().map(|circuit| generated(model, circuit, tools)).collect();
    println!("\n### `atpg {}`\n", model.join(" "));
    print!("{}", render(&rows));

    let words = [&["grade", "--random", PATTERNS], model].concat();
    let rows: Vec<_> = circuits.iter().map(|circuit| graded(&words, circuit, tools)).collect();
    println!("\n### `{}`\n", words.join(" "));
    println!("The ratios are to our own `--simd scalar --threads 1`.\n");
    print!("{}", render(&rows));
}

fn generated(model: &[&str], circuit: &Circuit, tools: &mut Tools) -> Row {
    let words = [&atpg::words("normal"), model].concat();
    let ours = Ours { one: None, all: tools.sensitize(circuit, &words) };
    let classes = ours.summary().map(|it| &it.collapsed);
    let mut cells = vec![
        ("Faults", Cell::Count(classes.map(|it| it.total))),
        ("Detected", Cell::Count(classes.map(|it| it.detected))),
    ];
    if model.contains(&"path") {
        let paths = ours.summary().and_then(|it| it.paths.as_ref());
        cells.push(("Robustly", Cell::Count(paths.map(|it| it.robust))));
    }
    cells.push(("Undetected", Cell::Count(classes.map(|it| it.undetected))));
    cells.push(("Patterns", Cell::Count(ours.summary().map(|it| it.patterns))));
    cells.extend(ours.costs_at_all_threads());
    Row { name: circuit.name.clone(), cells }
}

fn graded(words: &[&str], circuit: &Circuit, tools: &mut Tools) -> Row {
    let ours = Ours::time(circuit, words, tools);
    let scalar = ours.time_scalar(circuit, words, tools);
    let mut cells = vec![("Detected", Cell::Count(ours.summary().map(|it| it.collapsed.detected)))];
    cells.extend(ours.costs());
    cells.push(("Scalar, s", Cell::Seconds(scalar)));
    cells.extend(ours.ratios(scalar));
    Row { name: circuit.name.clone(), cells }
}
