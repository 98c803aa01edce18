//! `sensitize grade`.

use std::path::PathBuf;

use sensitize::{GradeOptions, PatternSource};
use sensitize_flow::ScanChoice;

use crate::args::{DutArgs, Global};
use crate::results::{self, Threshold};
use crate::terminal::Terminal;
use crate::{Outcome, keep};

/// Find the faults that given or random patterns detect
#[derive(clap::Args)]
#[command(
    group = clap::ArgGroup::new("source").required(true),
    after_help = "Examples:\n  sensitize grade chip.v --lib cells.lib --patterns out/patterns.txt\n  \
        sensitize grade c432.bench --random 100000\n  \
        sensitize grade chip.v --lib cells.lib --no-scan --patterns run.vcd"
)]
pub struct Args {
    /// The patterns to grade: text, STIL, VCD or FST
    #[arg(long, value_name = "FILE", group = "source")]
    patterns: Option<PathBuf>,
    /// Grade this many random patterns
    #[arg(long, value_name = "N", group = "source")]
    random: Option<usize>,
    /// A folder for the fault list and the report
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    /// Prove which of the faults left have no test [default with --patterns and scan]
    #[arg(long, conflicts_with = "no_prove")]
    prove: bool,
    /// Only simulate [default with --random or --no-scan]
    #[arg(long)]
    no_prove: bool,
    #[command(flatten)]
    options: GradeOptions,
    #[command(flatten)]
    threshold: Threshold,
    #[command(flatten)]
    dut: DutArgs,
    #[command(flatten)]
    scan: ScanChoice,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let random = PatternSource::Random(args.random.unwrap_or(0));
    let (source, mut options) = (args.patterns.map_or(random, PatternSource::File), args.options);
    global.complete(&mut options.test, terminal);
    options.test.scan = args.scan.into();
    options.prove = (args.prove || args.no_prove).then_some(args.prove);
    let tests = keep(args.dut.load(options.test.model, terminal)?.grade(&source, &options)?);
    results::finish(tests, args.output.as_deref(), args.threshold, terminal)
}
