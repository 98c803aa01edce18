//! `atpg --slurm`. It has Slurm run the binary, so it serves the command line alone, and is no part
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

use sensitize_text::{Diagnostic, Result};

use crate::job::Job;
use crate::shard::Recipe;
use crate::{AtpgOptions, Design, Fill, Simd, Summary, TestOptions};

pub use client::check_option;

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
    /// For `sbatch`.
    pub sbatch_options: Vec<String>,
}

/// What happens on the way.
#[derive(Debug)]
pub enum Event<'a> {
    /// A line of progress.
    Note(&'a str),
    /// Trouble that the run survives.
    Warnings(&'a [crate::Diagnostic]),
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

/// Submits what is neither finished nor queued, and waits for the merge.
pub fn run(
    design: &Design,
    options: &AtpgOptions,
    submission: &Submission,
    listener: &dyn Fn(Event<'_>),
) -> crate::Result<Merged> {
    let run = || {
        let (recipe, warnings) = check_input(design, options, submission.count)?;
        listener(Event::Warnings(&warnings));
        client::check_installed()?;
        let folder = folder::Folder::claim(&submission.output, recipe)?;
        watch::until_merged(&folder, submission, listener)?;
        let logs = (0..submission.count).map(Part::Shard).chain([Part::Merge]);
        let shown = design.warnings().iter().chain(&warnings);
        for warning in logs::new_warnings(logs.map(|part| folder.log(part)), shown) {
            listener(Event::Relayed(&warning));
        }
        folder.merged()
    };
    run().map_err(crate::Diagnostic)
}

/// Does a shard's set-up here, which finds bad input before anything waits in the queue.
fn check_input(
    design: &Design,
    options: &AtpgOptions,
    count: usize,
) -> Result<(Recipe, Vec<crate::Diagnostic>)> {
    // The nodes may have vector instructions that this machine lacks.
    let test = TestOptions { simd: Simd::Auto, ..options.test.clone() };
    let job = Job::new(design, &test, None, None, options.fill != Fill::Random)?;
    let mut inputs = design.files().into_iter().chain(job.inputs.iter().cloned());
    if let Some(pipe) =
        inputs.find(|path| path.metadata().is_ok_and(|it| !it.is_file() && !it.is_dir()))
    {
        return Err(Diagnostic::new("the jobs cannot read a pipe or a device")
            .in_file(pipe.display())
            .with_help("save it as a file that the nodes can see"));
    }
    let recipe = Recipe::new(design, options, count, &job.inputs)?;
    Ok((recipe, job.warnings.into_iter().map(crate::Diagnostic).collect()))
}
