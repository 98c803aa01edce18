//! Test generation on circuits that have no baseline, to show what is left undetected.

use super::{Ours, atpg};
use crate::args::Args;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

pub fn run(title: &str, circuits: &[Circuit], args: &Args, tools: &mut Tools) {
    for effort in &args.effort {
        let rows: Vec<_> = circuits.iter().map(|circuit| row(circuit, effort, tools)).collect();
        println!("\n### {title}, `atpg --effort {effort}`\n");
        print!("{}", render(&rows));
    }
}

/// Runs at all threads alone, since these are the longest runs and have no peer.
fn row(circuit: &Circuit, effort: &str, tools: &mut Tools) -> Row {
    let ours = Ours { one: None, all: tools.with_black_boxes(circuit, &atpg::words(effort)) };
    atpg::flag_flaws(&ours, circuit, effort, tools);
    let mut cells = atpg::results(&ours);
    cells.push(("Untestable", Cell::Count(ours.summary().map(|it| it.collapsed.untestable))));
    cells.extend(ours.costs_at_all_threads());
    Row { name: circuit.name.clone(), cells }
}
