//! `sensitize merge`.

use std::path::PathBuf;

use sensitize::{MergeOptions, Shards};
use sensitize_cluster::slurm::write_merged;

use crate::args::Global;
use crate::results::{self, Threshold};
use crate::terminal::Terminal;
use crate::{Outcome, keep};

/// Join the shards of a run into one compact test set
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize merge shard0 shard1 shard2 -o out")]
pub struct Args {
    /// The folder of each `atpg --shard I/N`
    #[arg(required = true, value_name = "DIR")]
    shards: Vec<PathBuf>,
    /// The folder for the patterns, the fault list and the report
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// The design rules for the report, as `flow --slurm` saves them
    #[arg(long, hide = true)]
    rules: Option<PathBuf>,
    #[command(flatten)]
    threshold: Threshold,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let shards = keep(Shards::open(&args.shards)?);
    terminal.warn(shards.design().warnings());
    let mut options = MergeOptions::default();
    options.simd = global.simd;
    options.progress = terminal.progress();
    let result = keep(sensitize::merge(shards, &options)?);
    terminal.warn(result.warnings());
    terminal.warn(write_merged(result, &args.output, args.rules.as_deref())?.warnings());
    Ok(results::conclude(result, Some(&args.output), args.threshold, terminal, |_| {}))
}
