//! Compressed scan against plain scan on the same pins.

use super::seconds;
use crate::circuits::Circuit;
use crate::reports::TestCost;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

/// The points of test coverage that compression may cost the design's own faults.
const MOST_LOSS: f64 = 0.2;

pub fn run(circuits: &[Circuit], tools: &mut Tools) {
    for model in ["stuck", "transition"] {
        let rows: Vec<_> = circuits.iter().map(|circuit| row(model, circuit, tools)).collect();
        println!("\n### `flow --compress 1 --model {model}`\n");
        println!("Plain scan is `flow --chains 1`. Data and cycles are its figures over ours.\n");
        print!("{}", render(&rows));
    }
}

fn row(model: &str, circuit: &Circuit, tools: &mut Tools) -> Row {
    let [plain, ours] = ["--chains", "--compress"]
        .map(|flag| tools.sensitize(circuit, &["flow", flag, "1", "--model", model, "-o", "out"]));
    let [before, after] = [&plain, &ours].map(|it| it.as_ref().map(|timed| &timed.report));
    // The codec's two input pins are on none of its cells.
    let pins = after.map_or(0.0, |it| 100.0 * 4.0 / it.faults.total as f64);
    if before.zip(after).is_some_and(|(plain, ours)| {
        ours.design_coverage() + pins < plain.test_coverage - MOST_LOSS
    }) {
        tools.flag(circuit, "compression costs coverage");
    }
    let costs = after.and_then(|it| it.compression.as_ref());
    let saving = |of: fn(&TestCost) -> u64| {
        Cell::Speedup(costs.map(|it| of(&it.plain) as f64), costs.map(|it| of(&it.test) as f64))
    };
    let cells = vec![
        ("Plain coverage", Cell::Percent(before.map(|it| it.test_coverage))),
        ("Without the codec", Cell::Percent(after.map(|it| it.design_coverage()))),
        ("Coverage", Cell::Percent(after.map(|it| it.test_coverage))),
        ("Plain patterns", Cell::Count(before.map(|it| it.patterns))),
        ("Patterns", Cell::Count(after.map(|it| it.patterns))),
        ("In bypass", Cell::Count(costs.map(|it| it.bypass_patterns))),
        ("Scan data", saving(|it| it.scan_bits)),
        ("With pin data", saving(|it| it.bits)),
        ("Cycles", saving(|it| it.cycles)),
        ("Plain, s", Cell::Seconds(seconds(&plain))),
        ("Compressed, s", Cell::Seconds(seconds(&ours))),
        ("Times as long", Cell::Speedup(seconds(&ours), seconds(&plain))),
    ];
    Row { name: circuit.name.clone(), cells }
}
