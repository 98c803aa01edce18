//! `--slurm`. It has Slurm run the binary, so it serves the command line alone, and is no part
//! of the supported interface.
//!
//! Nothing is stored about the jobs. Their names and the shards' own records tell how far a run
//! has come, so it can be interrupted at any moment.

mod client;
mod folder;
mod logs;
mod watch;

use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;

use sensitize_flow::config::{Job, Purpose, check_for_shards};
use sensitize_flow::shard::Recipe;
use sensitize_flow::{AtpgOptions, Dut, RuleFinding, Shard, Simd, Summary};
use sensitize_text::{Diagnostic, Result};

pub use client::check_option;
pub use folder::write_merged;

/// What to submit.
#[derive(Debug)]
pub struct Submission {
    /// How many shards.
    pub count: usize,
    /// The folder for the results.
    pub output: PathBuf,
    /// The binary that the jobs run.
    pub program: PathBuf,
    /// For `atpg`, besides `--shard` and `--output`. They must say what the `AtpgOptions` do.
    pub shard_arguments: Vec<OsString>,
    /// For `merge`, besides its folders.
    pub merge_arguments: Vec<OsString>,
    /// For the report: the design rules that an insertion left broken, and those that it repaired.
    pub rules: [Vec<RuleFinding>; 2],
    /// For `sbatch`.
    pub sbatch_options: Vec<String>,
}

/// What happens on the way.
#[derive(Debug)]
pub enum Event<'a> {
    /// A line of progress.
    Note(&'a str),
    /// Trouble that the run survives.
    Warnings(&'a [Diagnostic]),
    /// A warning or an error as a job printed it.
    Relayed(&'a str),
}

/// What the merge left.
#[derive(Debug)]
pub struct Merged {
    /// The figures.
    pub summary: Summary,
    /// The summary for people, as it was printed.
    pub page: String,
}

/// One job's share of the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Part {
    Shard(usize),
    Merge,
}

impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Shard(index) => write!(f, "shard {index}"),
            Self::Merge => f.write_str("the merge"),
        }
    }
}

/// Refuses what no design could make work, for a caller that must write files before it can [`run`].
pub fn check_ahead(options: &AtpgOptions) -> Result<()> {
    check_for_shards(options)?;
    client::check_installed()
}

/// Submits what is neither finished nor queued, and waits for the merge.
pub fn run(
    dut: &Dut,
    options: &AtpgOptions,
    submission: &Submission,
    listener: &dyn Fn(Event<'_>),
) -> Result<Merged> {
    let (recipe, warnings) = check_input(dut, options, submission.count)?;
    listener(Event::Warnings(&warnings));
    client::check_installed()?;
    let folder = folder::Folder::claim(submission, recipe)?;
    watch::until_merged(&folder, submission, listener)?;
    let logs = (0..submission.count).map(Part::Shard).chain([Part::Merge]);
    let shown = dut.warnings().iter().chain(&warnings);
    for warning in logs::new_warnings(logs.map(|part| folder.log(part)), shown) {
        listener(Event::Relayed(&warning));
    }
    folder.merged()
}

/// Does a shard's set-up here, which finds bad input before anything waits in the queue.
fn check_input(
    dut: &Dut,
    options: &AtpgOptions,
    count: usize,
) -> Result<(Recipe, Vec<Diagnostic>)> {
    let mut options = options.clone();
    // The nodes may have vector instructions that this machine lacks.
    (options.shard, options.checkpoint, options.test.simd) =
        (Shard::new(0, count), None, Simd::Auto);
    let config = Job::new(dut, &options, Purpose::Generate).resolve()?;
    let warnings = config.select_faults()?.log.warnings;
    let mut inputs =
        dut.design().into_iter().flat_map(|design| design.files()).chain(config.inputs);
    if let Some(pipe) =
        inputs.find(|path| path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()))
    {
        return Err(Diagnostic::new("the jobs cannot read a pipe or a device")
            .in_file(pipe.display())
            .with_help("save it as a file that the nodes can see"));
    }
    Ok((config.recipe.expect("a shard has one"), warnings))
}
