//! Self-test generators, for which no peer is at hand.

use super::seconds;
use crate::circuits::Circuit;
use crate::reports::Bist;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

pub fn run(circuits: &[Circuit], tools: &mut Tools) {
    for generator in ["lfsr", "weighted", "seeded"] {
        let words = ["bist", "--generator", generator];
        let rows: Vec<_> = circuits.iter().map(|circuit| row(&words, circuit, tools)).collect();
        println!("\n### `{}`\n", words.join(" "));
        println!("The ratios are to our own `--simd scalar --threads 1`.\n");
        print!("{}", render(&rows));
    }
}

fn row(words: &[&str], circuit: &Circuit, tools: &mut Tools) -> Row {
    let options = [&[][..], &["--no-aliasing"], &["--simd", "scalar", "--threads", "1"]];
    let [all, unmeasured, scalar] =
        options.map(|more| tools.reporting::<Bist>(circuit, &[words, more].concat()));
    if all.as_ref().zip(scalar.as_ref()).is_some_and(|(all, scalar)| all.report != scalar.report) {
        tools.flag(circuit, "the result depends on the threads or the vector width");
    }
    let found = all.as_ref().map(|timed| &timed.report.generators[0]);
    let cells = vec![
        ("Test coverage", Cell::Percent(found.map(|it| it.test_coverage))),
        ("Gates", Cell::Count(found.map(|it| it.gate_equivalents as u64))),
        ("All, s", Cell::Seconds(seconds(&all))),
        ("Without aliasing, s", Cell::Seconds(seconds(&unmeasured))),
        ("Scalar, s", Cell::Seconds(seconds(&scalar))),
        ("Ratio", Cell::Speedup(seconds(&scalar), seconds(&all))),
    ];
    Row { name: circuit.name.clone(), cells }
}
