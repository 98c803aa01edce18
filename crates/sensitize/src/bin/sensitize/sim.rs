//! `sensitize sim`.

use std::path::PathBuf;

use sensitize::{SimFiles, SimOptions};
use sensitize_flow::ScanChoice;
use sensitize_text::counted;

use crate::args::{DutArgs, Global};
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
    #[command(flatten)]
    options: SimOptions,
    #[command(flatten)]
    files: SimFiles,
    #[command(flatten)]
    dut: DutArgs,
    #[command(flatten)]
    scan: ScanChoice,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = args.options;
    (options.scan, options.simd) = (args.scan.into(), global.simd);
    let result = keep(args.dut.load(options.model, terminal)?.sim(args.patterns, &options)?);
    terminal.warn(result.warnings());
    terminal.warn(result.write(&args.files)?.warnings());
    let summary = result.summary();
    Ok(terminal.show(summary, Status::passed_if(summary.mismatches == 0), |page| {
        let patterns = counted(summary.patterns, "pattern");
        let unconfirmed = match summary.unconfirmed {
            0 => String::new(),
            count => format!(", {} unconfirmed", counted(count, "value")),
        };
        let failing = summary.failing_patterns;
        page.line(format!("{}: {patterns}, {failing} failing{unconfirmed}", summary.design));
        page.list("Mismatches", 10, result.mismatches(), |it| {
            let time = it.time.map(|time| format!(", at {time}")).unwrap_or_default();
            format!(
                "pattern {}{time}: {} is {}, expected {}",
                it.pattern, it.name, it.actual, it.expected
            )
        });
        page.notes(&summary.notes);
    }))
}
