//! `sensitize sim`.

use std::path::PathBuf;

use sensitize::{FaultModel, Mismatch, SimFiles, SimOptions, SimSummary};
use sensitize_text::counted;

use crate::args::{DesignArgs, Global, MODELS, NoScanArgs, ScanArgs, hold, one_of};
use crate::switch::{Level, SwitchArgs};
use crate::terminal::{Status, Terminal};
use crate::{Outcome, keep};

/// Simulate patterns and compare with their expected values
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize sim chip.v --lib cells.lib --patterns out/patterns.txt \
    --inject U7/A:sa0 --failures fail.log"
)]
pub struct Args {
    /// The patterns to simulate: text, STIL, VCD or FST
    #[arg(long, value_name = "FILE")]
    patterns: PathBuf,
    /// Build a fault like U7/A:sa0 into the circuit (repeatable)
    #[arg(long, value_name = "FAULT")]
    inject: Vec<String>,
    /// The kind of the injected faults
    #[arg(long, default_value = "stuck", value_parser = one_of(MODELS))]
    model: FaultModel,
    /// For --model cell: the tables that `sensitize cells` wrote, or the cells' SPICE file (repeatable)
    #[arg(long, value_name = "FILE")]
    cells: Vec<PathBuf>,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long, value_name = "PIN=0|1", value_parser = hold)]
    hold: Vec<(String, bool)>,
    /// Write a line for each mismatch
    #[arg(long, value_name = "FILE")]
    failures: Option<PathBuf>,
    /// Write waveforms of the ports and flip-flops
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// A folder for patterns.txt with the simulated values
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    scan: ScanArgs,
    #[command(flatten)]
    no_scan: NoScanArgs,
    #[command(flatten)]
    switch: SwitchArgs,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = SimOptions::default();
    options.inject = args.inject;
    options.model = args.model;
    options.scan = args.no_scan.access(args.scan);
    options.cells = args.cells;
    options.holds = args.hold;
    options.simd = global.simd;
    let mut files = SimFiles::default();
    files.folder = args.output;
    files.failures = args.failures;
    files.vcd = args.vcd;
    match args.switch.load(args.design, (options.model, &options.scan, &options.holds), terminal)? {
        Level::Gates(design) => {
            let result = keep(sensitize::sim(design, args.patterns, &options)?);
            terminal.warn(result.warnings());
            terminal.warn(result.write(&files)?.warnings());
            Ok(show(result.summary(), result.mismatches(), terminal))
        }
        Level::Switches(circuit) => {
            let result = keep(circuit.sim(args.patterns, &options)?);
            terminal.warn(result.warnings());
            terminal.warn(result.write(&files)?.warnings());
            Ok(show(result.summary(), result.mismatches(), terminal))
        }
        Level::Refused(status) => Ok(status),
    }
}

fn show(
    summary: &SimSummary,
    mismatches: impl ExactSizeIterator<Item = Mismatch>,
    terminal: &Terminal,
) -> Status {
    terminal.show(summary, Status::passed_if(summary.mismatches == 0), |page| {
        let patterns = counted(summary.patterns, "pattern");
        let unconfirmed = match summary.unconfirmed {
            0 => String::new(),
            count => format!(", {} unconfirmed", counted(count, "value")),
        };
        let failing = summary.failing_patterns;
        page.line(format!("{}: {patterns}, {failing} failing{unconfirmed}", summary.design));
        page.list("Mismatches", 10, mismatches, |it| {
            let time = it.time.map(|time| format!(", at {time}")).unwrap_or_default();
            format!(
                "pattern {}{time}: {} is {}, expected {}",
                it.pattern, it.name, it.actual, it.expected
            )
        });
        page.notes(&summary.notes);
    })
}
