//! How far the stuck-at patterns are from the fewest possible, in the full-scan view.

use anyhow::{Result, anyhow};
use sensitize::{Design, LoadOptions};
use sensitize_atpg::{Effort, Fill, Options, lower_bound};
use sensitize_sim::{FaultKind, FaultList, Model, Simd};

use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};

pub fn run(circuits: &[Circuit]) -> Result<()> {
    let options = Options {
        effort: Effort::Normal,
        seed: 1,
        fill: Fill::Random,
        simd: Simd::best(),
        checkpoint: None,
    };
    let mut rows = Vec::new();
    for circuit in circuits {
        let mut load = LoadOptions::default();
        load.libraries.clone_from(&circuit.libraries);
        let model = Design::load([&circuit.path], &load)
            .and_then(|it| Model::full_scan(&it.netlist, &Default::default()));
        let model = model.map_err(|error| anyhow!("{error}"))?;
        let list = FaultList::new(&model, FaultKind::Stuck, |_| true);
        let [patterns, bound] =
            lower_bound(&model.graph, &list, &options).map(|it| Cell::Count(Some(it as u64)));
        rows.push(Row {
            name: circuit.name.clone(),
            cells: vec![("Patterns", patterns), ("Lower bound", bound)],
        });
    }
    println!("\n### Independent faults\n\n{}", render(&rows));
    Ok(())
}
