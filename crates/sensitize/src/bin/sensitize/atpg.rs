//! `sensitize atpg`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use sensitize::{AtpgOptions, Checkpoint};
use sensitize_flow::ScanChoice;

use crate::args::{DutArgs, Global};
use crate::results::{self, Threshold};
use crate::slurm::SlurmArgs;
use crate::terminal::Terminal;
use crate::{Outcome, keep};

/// Generate a compact test set, and prove what has no test
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize atpg chip.v --lib cells.lib -o out")]
pub struct Args {
    /// The folder for the patterns, the fault list and the report
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    dut: DutArgs,
    #[command(flatten)]
    generate: GenerateArgs,
    #[command(flatten)]
    scan: ScanChoice,
    #[command(flatten)]
    cluster: SlurmArgs,
}

/// What `flow` takes too.
#[derive(clap::Args)]
pub struct GenerateArgs {
    #[command(flatten)]
    options: AtpgOptions,
    /// How often to save the work in DIR/unfinished, from which the same command resumes [default: 1]
    #[arg(long, value_name = "SECONDS", help_heading = "Patterns")]
    checkpoint_every: Option<u32>,
    #[command(flatten)]
    pub threshold: Threshold,
}

impl GenerateArgs {
    pub fn options(&self, output: &Path, global: &Global, terminal: &Terminal) -> AtpgOptions {
        let mut options = self.options.clone();
        global.complete(&mut options.test, terminal);
        let checkpoint = options.checkpoint.insert(Checkpoint::new(output.join("unfinished")));
        match self.checkpoint_every {
            Some(seconds) => checkpoint.interval = Duration::from_secs(seconds.into()),
            None => checkpoint.is_optional = true,
        }
        options
    }
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = args.generate.options(&args.output, global, terminal);
    options.test.scan = args.scan.into();
    let (dut, threshold) = (args.dut.load(options.test.model, terminal)?, args.generate.threshold);
    if args.cluster.slurm.is_some() {
        let merged = args.cluster.run(dut, &options, args.output, None, global, terminal)?;
        return Ok(results::show_merged(&merged, threshold, terminal, |_| {}));
    }
    results::finish(keep(dut.atpg(&options)?), Some(&args.output), threshold, terminal)
}
