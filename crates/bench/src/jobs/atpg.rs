//! Test generation on the table's circuits, beside Atalanta.

use std::path::Path;

use super::{Cells, Ours, check_collapsed, no_peer, seconds};
use crate::args::Args;
use crate::circuits::{Baseline, Circuit};
use crate::reports::{self, Atalanta, Summary};
use crate::table::{Cell, Row, render};
use crate::tools::{Timed, Tools};

pub fn run(circuits: &[Circuit], args: &Args, tools: &mut Tools) {
    // A circuit's runs stay together, so that a change in the machine's load hits them alike.
    let mut tables: Vec<Vec<Row>> = args.effort.iter().map(|_| Vec::new()).collect();
    for circuit in circuits {
        let atalanta = args.atalanta.as_ref().map(|path| time_atalanta(circuit, path, tools));
        for (effort, rows) in args.effort.iter().zip(&mut tables) {
            let words = words(effort);
            let ours = Ours::time(circuit, &words, tools);
            flag_flaws(&ours, circuit, effort, tools);
            let beside = match &atalanta {
                Some(atalanta) => beside_atalanta(&ours, atalanta),
                None => beside_scalar(&ours, ours.time_scalar(circuit, &words, tools), circuit),
            };
            let cells = [results(&ours), ours.costs(), beside].concat();
            rows.push(Row { name: circuit.name.clone(), cells });
        }
    }
    for (effort, rows) in args.effort.iter().zip(&tables) {
        println!("\n### `atpg --effort {effort}`\n");
        if args.atalanta.is_none() {
            println!("{}", no_peer("Atalanta"));
        }
        print!("{}", render(rows));
    }
}

pub fn words(effort: &str) -> Vec<&str> {
    vec!["atpg", "--effort", effort, "-o", "out"]
}

pub fn results(ours: &Ours) -> Cells {
    let count = |figure: fn(&Summary) -> u64| Cell::Count(ours.summary().map(figure));
    vec![
        ("Faults", count(|summary| summary.collapsed.total)),
        ("Undetectable", count(|summary| summary.collapsed.undetectable)),
        ("Undetected", count(|summary| summary.collapsed.undetected)),
        ("Coverage", Cell::Percent(ours.summary().map(|summary| summary.test_coverage))),
        ("Patterns", count(|summary| summary.patterns)),
    ]
}

pub fn flag_flaws(ours: &Ours, circuit: &Circuit, effort: &str, tools: &mut Tools) {
    for flaw in ours.summary().map_or(Vec::new(), |ours| flaws(ours, &circuit.baseline)) {
        tools.flag(circuit, &format!("effort {effort}: {flaw}"));
    }
}

/// Where a test set is incomplete, or disagrees with the table.
fn flaws(summary: &Summary, baseline: &Baseline) -> Vec<String> {
    let mut flaws = Vec::new();
    let proven = summary.collapsed.undetectable;
    if let Some(expected) = baseline.undetectable
        && (proven < expected || proven > expected && !baseline.undetectable_is_lower_bound)
    {
        flaws.push(format!("{proven} undetectable, and the table has {expected}"));
    }
    if summary.collapsed.undetected > 0 {
        flaws.push(format!("{} undetected", summary.collapsed.undetected));
    }
    flaws
}

fn time_atalanta(circuit: &Circuit, program: &Path, tools: &mut Tools) -> Option<Timed<Atalanta>> {
    let timed = tools.peer(circuit, program, &["-s", "1", "-t", "out.test"], reports::atalanta)?;
    check_collapsed(circuit, "Atalanta", timed.report.collapsed, tools);
    Some(timed)
}

fn beside_atalanta(ours: &Ours, atalanta: &Option<Timed<Atalanta>>) -> Cells {
    let report = atalanta.as_ref().map(|timed| &timed.report);
    let theirs = vec![
        ("Atalanta patterns", Cell::Count(report.map(|report| report.patterns))),
        ("Atalanta aborted", Cell::Count(report.map(|report| report.aborted))),
        ("Atalanta, s", Cell::Seconds(seconds(atalanta))),
    ];
    [theirs, ours.ratios(seconds(atalanta))].concat()
}

fn beside_scalar(ours: &Ours, scalar: Option<f64>, circuit: &Circuit) -> Cells {
    let recorded = vec![
        ("Recorded patterns", Cell::Count(circuit.baseline.atalanta_patterns)),
        ("Recorded, s", Cell::Seconds(circuit.baseline.atalanta_seconds)),
    ];
    [vec![("Scalar, s", Cell::Seconds(scalar))], ours.ratios(scalar), recorded].concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reports::Classes;

    fn against_four(undetectable: u64, undetected: u64, is_lower_bound: bool) -> Vec<String> {
        let collapsed = Classes { total: 9, detected: 0, undetectable, untestable: 0, undetected };
        let baseline = Baseline {
            undetectable: Some(4),
            undetectable_is_lower_bound: is_lower_bound,
            ..Baseline::default()
        };
        flaws(
            &Summary {
                compression: None,
                patterns: 1,
                collapsed,
                test_coverage: 0.0,
                paths: None,
                faults: crate::reports::Totals { total: 0, undetectable: 0 },
                test_logic: None,
            },
            &baseline,
        )
    }

    #[test]
    fn only_a_lower_bound_may_be_exceeded() {
        assert!(against_four(4, 0, false).is_empty() && against_four(5, 0, true).is_empty());
        assert_eq!(against_four(5, 0, false), ["5 undetectable, and the table has 4"]);
        assert_eq!(against_four(3, 0, true), ["3 undetectable, and the table has 4"]);
    }

    #[test]
    fn an_undetected_fault_is_a_flaw() {
        assert_eq!(against_four(4, 2, false), ["2 undetected"]);
    }
}
