//! The whole flow on whole chips, beside another build.

use anyhow::Result;

use super::{Ours, seconds};
use crate::args::Args;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

/// These take many minutes for transition faults.
const STUCK_ONLY: [&str; 2] = ["aes_256", "ariane136"];

pub fn run(circuits: &[Circuit], args: &Args, tools: &mut Tools) -> Result<()> {
    let baseline = args.baseline.as_ref().map(std::path::absolute).transpose()?;
    for model in ["stuck", "transition"] {
        let mut rows = Vec::new();
        for circuit in
            circuits.iter().filter(|it| model == "stuck" || !STUCK_ONLY.contains(&&*it.name))
        {
            // A chip that comes with a protocol has its chains already.
            let protocol = circuit.path.with_file_name(format!("{}.spf", circuit.name));
            let start = match protocol.to_str().filter(|_| protocol.is_file()) {
                Some(protocol) => vec!["atpg", "--protocol", protocol],
                None => vec!["flow"],
            };
            let words = [&start[..], &["--model", model, "-o", "out"]].concat();
            let ours = Ours::time(circuit, &words, tools);
            let mut cells = vec![
                ("Test coverage", Cell::Percent(ours.summary().map(|it| it.test_coverage))),
                ("Patterns", Cell::Count(ours.summary().map(|it| it.patterns))),
            ];
            cells.extend(ours.costs());
            if let Some(baseline) = baseline.clone() {
                let words = [&words[..], &["--threads", "1"]].concat();
                let theirs = tools.with_binary(baseline, |tools| tools.sensitize(circuit, &words));
                let summary = theirs.as_ref().map(|it| &it.report);
                cells.extend([
                    ("Baseline's coverage", Cell::Percent(summary.map(|it| it.test_coverage))),
                    ("Its patterns", Cell::Count(summary.map(|it| it.patterns))),
                    ("Ratio, 1 thread", Cell::Speedup(seconds(&theirs), seconds(&ours.one))),
                ]);
            }
            rows.push(Row { name: circuit.name.clone(), cells });
        }
        println!("\n### Whole chips, `--model {model}`\n\n{}", render(&rows));
    }
    Ok(())
}
