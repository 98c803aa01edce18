//! `sensitize grade`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize::transistors::Circuit;
use sensitize::{GradeOptions, PatternSource};

use crate::args::{DesignArgs, Global, NoScanArgs, ScanArgs, TestArgs};
use crate::switch::{self, Level, SwitchArgs};
use crate::terminal::Terminal;
use crate::{Outcome, graded, keep};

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
    /// Grade only this many faults, drawn at random, and estimate the coverage of all
    #[arg(long, value_name = "N")]
    sample: Option<NonZeroUsize>,
    /// For --model switch: grade only the vectors that detect a new stuck-at fault, and measure the loss
    #[arg(long)]
    shortcut: bool,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    test: TestArgs,
    #[command(flatten)]
    scan: ScanArgs,
    #[command(flatten)]
    no_scan: NoScanArgs,
    #[command(flatten)]
    switch: SwitchArgs,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let random = PatternSource::Random(args.random.unwrap_or(0));
    let source = args.patterns.map_or(random, PatternSource::File);
    let mut options = GradeOptions::default();
    options.test = args.test.options(global, terminal);
    options.test.scan = args.no_scan.access(args.scan);
    options.prove = (args.prove || args.no_prove).then_some(args.prove);
    options.sample = args.sample;
    let (test, folder, least) = (&options.test, args.output.as_deref(), args.test.min_coverage);
    match args.switch.load(args.design, (test.model, &test.scan, &test.holds), terminal)? {
        Level::Gates(design) => graded::finish(
            keep(sensitize::grade(design, &source, &options)?),
            folder,
            least,
            terminal,
        ),
        Level::Switches(circuit) => {
            let grade = if args.shortcut { Circuit::shortcut } else { Circuit::grade };
            switch::finish(keep(grade(circuit, &source, &options)?), folder, least, terminal)
        }
        Level::Refused(status) => Ok(status),
    }
}
