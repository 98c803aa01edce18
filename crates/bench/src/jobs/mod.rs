//! What each job runs, checks and prints.

mod arm;
mod atpg;
mod board;
mod bound;
mod chips;
mod compression;
mod defects;
mod diagnosis;
mod generators;
mod grade;
mod no_scan;
mod readers;
mod report;
mod scale;
mod scan;
mod self_test;
mod survey;
mod svf;

use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::args::{Args, Job};
use crate::circuits::Circuit;
use crate::reports::Summary;
use crate::table::Cell;
use crate::tools::{Timed, Tools};

type Cells = Vec<(&'static str, Cell)>;

pub fn run(job: Job, circuits: &[Circuit], args: &Args, tools: &mut Tools) -> Result<()> {
    match job {
        Job::Grade => grade::run(circuits, args, tools),
        Job::Atpg => atpg::run(circuits, args, tools),
        Job::Epfl => survey::run("EPFL circuits", circuits, args, tools),
        Job::Corpus => survey::run("Verilog netlists", circuits, args, tools),
        Job::Flow => scan::flow(circuits, tools),
        Job::Chips => chips::run(circuits, args, tools)?,
        Job::Bound => bound::run(circuits)?,
        Job::Tetramax => scan::tetramax(circuits, tools)?,
        Job::Cycles => no_scan::grade(circuits, args, tools)?,
        Job::Sequential => no_scan::generate(circuits, args, tools),
        Job::Paths => defects::run(&["--model", "path", "--launch", "enhanced"], circuits, tools),
        Job::Bridges => defects::run(&["--model", "bridge"], circuits, tools),
        Job::Bist => self_test::run(circuits, tools),
        Job::Compression => compression::run(circuits, tools),
        Job::Diagnosis => diagnosis::run(circuits, tools)?,
        Job::Svf => svf::run(circuits, tools)?,
        Job::Board => board::run(circuits, tools)?,
        Job::Arm => arm::run(circuits, args, tools)?,
        Job::Generators => generators::run(circuits, tools)?,
        Job::Readers => readers::run(tools)?,
        Job::Report => report::run(tools)?,
        Job::Scale => scale::run(circuits, args, tools)?,
    }
    Ok(())
}

/// One command of ours, at one thread and at all.
struct Ours {
    one: Option<Timed<Summary>>,
    all: Option<Timed<Summary>>,
}

impl Ours {
    fn time(circuit: &Circuit, words: &[&str], tools: &mut Tools) -> Self {
        let one = tools.sensitize(circuit, &[words, &["--threads", "1"]].concat());
        let ours = Self { one, all: tools.sensitize(circuit, words) };
        if let (Some(one), Some(all)) = (&ours.one, &ours.all)
            && one.report != all.report
        {
            tools.flag(circuit, "the result depends on the number of threads");
        }
        if let Some(summary) = ours.summary() {
            check_collapsed(circuit, "Sensitize", summary.collapsed.total, tools);
        }
        ours
    }

    /// The baseline that stands in for a missing peer.
    fn time_scalar(&self, circuit: &Circuit, words: &[&str], tools: &mut Tools) -> Option<f64> {
        let words = [words, &["--simd", "scalar", "--threads", "1"]].concat();
        let scalar = tools.sensitize(circuit, &words)?;
        if self.summary().is_some_and(|summary| *summary != scalar.report) {
            tools.flag(circuit, "the result depends on the vector width");
        }
        Some(scalar.cost.seconds)
    }

    fn summary(&self) -> Option<&Summary> {
        self.one.as_ref().or(self.all.as_ref()).map(|timed| &timed.report)
    }

    fn costs(&self) -> Cells {
        let peak = self.one.iter().chain(&self.all).map(|timed| timed.cost.peak_bytes).max();
        vec![
            ("1 thread, s", Cell::Seconds(seconds(&self.one))),
            ("All, s", Cell::Seconds(seconds(&self.all))),
            ("Peak MiB", Cell::Memory(peak)),
        ]
    }

    fn costs_at_all_threads(&self) -> Cells {
        let cost = self.all.as_ref().map(|timed| timed.cost);
        vec![
            ("All, s", Cell::Seconds(cost.map(|cost| cost.seconds))),
            ("Peak MiB", Cell::Memory(cost.map(|cost| cost.peak_bytes))),
        ]
    }

    fn ratios(&self, baseline: Option<f64>) -> Cells {
        vec![
            ("Ratio, 1 thread", Cell::Speedup(baseline, seconds(&self.one))),
            ("Ratio, all", Cell::Speedup(baseline, seconds(&self.all))),
        ]
    }
}

fn seconds<T>(timed: &Option<Timed<T>>) -> Option<f64> {
    timed.as_ref().map(|timed| timed.cost.seconds)
}

fn check_collapsed(circuit: &Circuit, program: &str, count: u64, tools: &mut Tools) {
    if let Some(expected) = circuit.baseline.collapsed.filter(|&expected| expected != count) {
        tools.flag(circuit, &format!("{program} has {count} faults, and the table {expected}"));
    }
}

fn no_peer(name: &str) -> String {
    format!(
        "{name} was not timed, since no path was given. The ratios are to our own \
         `--simd scalar --threads 1`. The recorded figures are {name}'s from another run.\n"
    )
}

/// Of a program that must succeed.
fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.output().with_context(|| format!("cannot run {command:?}"))?;
    ensure!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(output.stdout)
}
