//! Holds `flow` to its word on seeded designs with real chips' clocks, resets, buses and pins.
//!
//! Its chains must be accepted, its benches must pass in Icarus with no fight and no oscillation,
//! no pattern may detect a fault that it calls `AU` or `UR`, and its detections must be real.
//!
//! | Variable | Chooses |
//! |---|---|
//! | `SENSITIZE_SEEDS=FIRST..END` | The designs of the long run |
//! | `SENSITIZE_SHRINK=N` | How many designs to shrink for each kind of objection; the default is 1 |
//! | `SENSITIZE_KEEP=DIR` | A folder for the files of each design that draws an objection |
//! | `SENSITIZE_BINARY=FILE` | Another build to judge |

mod attack;
mod campaign;
mod cases;
mod cells;
mod checks;
mod design;
mod folder;
mod generator;
mod machine;
mod monitor;
mod netlist;
mod patterns;
mod reader;
mod shrink;
mod wrong_answers;

use crate::suite::{Need, Suite, Verdict};

fn to_shrink() -> usize {
    std::env::var("SENSITIZE_SHRINK").map_or(1, |count| count.parse().unwrap())
}

fn long_run() -> Verdict {
    let seeds = std::env::var("SENSITIZE_SEEDS").unwrap_or("0..5000".into());
    let ends =
        seeds.split_once("..").and_then(|(first, end)| first.parse().ok().zip(end.parse().ok()));
    let (first, end) = ends.ok_or("SENSITIZE_SEEDS must be FIRST..END")?;
    campaign::run(first..end, std::thread::available_parallelism().unwrap().get(), to_shrink())
}

pub fn register(suite: &mut Suite) {
    for first in [0, 50, 100] {
        let name = format!("clocking::quick::from_{first}");
        suite.add(name, &[Need::Icarus], move || campaign::run(first..first + 50, 1, to_shrink()));
    }
    // Each is a rare kind of design that the first seeds lack.
    for seed in [184, 253, 468, 576, 894, 1126, 1397, 2189, 2690, 2732, 3585, 4406, 4742] {
        suite.add(format!("clocking::quick::seed_{seed}"), &[Need::Icarus], move || {
            campaign::run(seed..seed + 1, 1, 0)
        });
    }
    suite.add("clocking::long", &[Need::Icarus, Need::Long], long_run);
    cases::register(suite);
    wrong_answers::register(suite);
}
