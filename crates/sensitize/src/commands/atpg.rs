//! Test generation.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use sensitize_atpg::sequential::Limits;
use sensitize_scan::Protocol;
use sensitize_sim::model::Hazard;
use sensitize_sim::{Class, Status, Stimulus};
use sensitize_text::{Diagnostic, Output, Result, counted};

use crate::chains::PatternInput;
use crate::job::{Job, Stored};
use crate::shard::Recipe;
use crate::{Design, Effort, FaultModel, Fill, Graded, Launch, Shard, TestOptions, safety};

/// How to generate tests.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct AtpgOptions {
    /// The faults and the conditions of the test.
    pub test: TestOptions,
    /// How hard to work.
    pub effort: Effort,
    /// Leaves X in the inputs that no fault needs.
    pub keep_x: bool,
    /// What goes into those inputs otherwise.
    pub fill: Fill,
    /// Sends no pattern through the design's decompressor.
    pub bypass: bool,
    /// Has `testbench.v` load the scan cells directly, which is far quicker to simulate.
    pub parallel_bench: bool,
    /// A pattern file to top up. Its patterns come first, unchanged.
    pub patterns: Option<PathBuf>,
    /// Without full scan: how far to search for one fault's test.
    pub limits: SearchLimits,
    /// Tests only this share of the faults, for [`merge`](crate::merge) to join with the others.
    pub shard: Option<Shard>,
    /// Where to keep the work so far, so that the same call can resume it. [`Graded::write`]
    /// removes it.
    pub checkpoint: Option<Checkpoint>,
}

/// How far to search for one fault's test. Each that is not set follows the effort.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct SearchLimits {
    /// The most cycles of a search by simulation.
    pub cycles: Option<usize>,
    /// The most time frames to unroll, which in partial scan are the captures of a pattern.
    pub frames: Option<usize>,
    /// The most conflicts of the SAT solver over those frames.
    pub conflicts: Option<usize>,
}

impl AtpgOptions {
    /// The most in a pattern of partial scan.
    pub(crate) fn captures(&self) -> usize {
        self.limits.frames.unwrap_or(match self.effort {
            Effort::Fast => 2,
            Effort::Normal => 6,
            Effort::High => 16,
        })
    }
}

impl SearchLimits {
    fn at(self, effort: sensitize_atpg::Effort) -> Limits {
        let usual = Limits::new(effort);
        Limits {
            cycles: self.cycles.unwrap_or(usual.cycles),
            frames: self.frames.unwrap_or(usual.frames),
            conflicts: self.conflicts.unwrap_or(usual.conflicts),
        }
    }
}

/// A folder for unfinished work, and how often to save it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checkpoint {
    /// It is made when first needed.
    pub folder: PathBuf,
    /// The least time between two saves, and before the first.
    pub interval: Duration,
}

impl Checkpoint {
    /// One that is saved every second.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), interval: Duration::from_secs(1) }
    }

    fn open(&self, inputs: &[PathBuf]) -> Arc<sensitize_atpg::Checkpoint> {
        let output = Output::sparing(inputs.iter().map(PathBuf::as_path));
        let is_input = |path: &Path| output.spares(path);
        Arc::new(sensitize_atpg::Checkpoint::open(&self.folder, self.interval, is_input))
    }
}

/// Generates tests. Each detection that it reports comes from simulating the final patterns.
pub fn atpg<'d>(design: &'d Design, options: &AtpgOptions) -> crate::Result<Graded<'d>> {
    run(design, options, None).map_err(crate::Diagnostic)
}

pub(crate) fn run<'d>(
    design: &'d Design,
    options: &AtpgOptions,
    protocol: Option<&Protocol>,
) -> Result<Graded<'d>> {
    let kept = options.patterns.as_deref().map(PatternInput::open).transpose()?;
    let mut job =
        Job::new(design, &options.test, protocol, kept.as_ref(), options.fill != Fill::Random)?;
    job.follow(options)?;
    let unscanned = job.view.unscanned.clone();
    let needs_scan = [
        (options.shard.is_some(), "--shard and --slurm"),
        (options.keep_x || options.fill != Fill::Random, "--keep-x and --fill"),
        (options.parallel_bench, "--parallel-bench"),
    ];
    if let Some((_, flags)) = needs_scan.iter().find(|it| it.0 && unscanned.is_some()) {
        return Err(Diagnostic::new(format!(
            "a test without scan is one sequence, so {flags} cannot apply"
        )));
    }
    let mut record = None;
    if let Some(shard @ Shard { index, count }) = options.shard {
        record = Some((index, Recipe::new(design, options, count, &job.inputs)?));
        job.list.retain(|class| shard.holds(class));
        job.notes
            .push(format!("Shard {index}/{count}: the figures are for its share of the faults."));
    }
    let checkpoint = options.checkpoint.as_ref().filter(|_| unscanned.is_none());
    let checkpoint = checkpoint.map(|it| it.open(&job.inputs));
    let settings = sensitize_atpg::Options { checkpoint, ..settings(options, job.simd) };
    let (patterns, unavoidable) = match (unscanned, &job.view.scanned) {
        (Some(it), _) => {
            let limits = options.limits.at(settings.effort);
            (job.generate_cycles(&it, kept.as_ref(), (&settings, limits))?, Vec::new())
        }
        (_, Some(_)) => job.generate_scan(kept.as_ref(), &settings)?,
        _ => generate_flat(&mut job, kept.as_ref(), &settings)?,
    };
    let is_open = |class: &&Class| class.status == Status::Undetected;
    // With chains, the faults that are not simulated have a note of their own.
    let given_up = if job.view.scanned.is_some() {
        0
    } else {
        job.list.classes.iter().filter(is_open).count()
    };
    job.warnings.extend(safety::unavoidable(&design.netlist, unavoidable));
    if given_up > 0 {
        let advice =
            if options.effort == Effort::High { "" } else { " `--effort high` tries longer." };
        let faults = counted(given_up, "collapsed fault");
        job.notes.push(format!("Given up on, with neither a test nor a proof: {faults}.{advice}"));
    }
    let mut graded = job.finish(patterns);
    graded.parallel_bench = options.parallel_bench;
    graded.shard = record;
    graded.checkpoint = settings.checkpoint;
    Ok(graded)
}

impl Job<'_> {
    /// Takes on what the options say of patterns.
    pub(crate) fn follow(&mut self, options: &AtpgOptions) -> Result<()> {
        (self.frames, self.bypasses) = (options.captures(), options.bypass);
        if self.bypasses || self.view.chains().is_none_or(|it| it.compression.is_none()) {
            return Ok(());
        }
        if options.keep_x || options.fill != Fill::Random {
            return Err(Diagnostic::new(
                "the decompressor fills each pattern, so --keep-x and --fill cannot apply",
            )
            .with_help("add --bypass"));
        }
        let TestOptions { model, launch, .. } = options.test;
        if model == FaultModel::Path || model.has_launch() && launch == Launch::Enhanced {
            self.notes.push(
                "Tests of paths, and those for enhanced scan, go round the compression.".into(),
            );
            self.bypasses = true;
        }
        Ok(())
    }
}

pub(crate) fn settings(
    options: &AtpgOptions,
    simd: sensitize_sim::Simd,
) -> sensitize_atpg::Options {
    sensitize_atpg::Options {
        effort: match options.effort {
            Effort::Fast => sensitize_atpg::Effort::Fast,
            Effort::Normal => sensitize_atpg::Effort::Normal,
            Effort::High => sensitize_atpg::Effort::High,
        },
        seed: options.test.seed,
        fill: match options.fill {
            _ if options.keep_x => sensitize_atpg::Fill::X,
            Fill::Random => sensitize_atpg::Fill::Random,
            Fill::LowPower => sensitize_atpg::Fill::LowPower,
        },
        simd,
        checkpoint: None,
    }
}

fn generate_flat(
    job: &mut Job<'_>,
    kept: Option<&PatternInput>,
    settings: &sensitize_atpg::Options,
) -> Result<(Stored, Vec<Hazard>)> {
    let read = |input| {
        let patterns = job.read_patterns(input)?;
        safety::refuse(&job.view.design.netlist, input, &job.unsafe_rows(&patterns))
            .map(|()| patterns)
    };
    let kept = kept.map(read).transpose()?;
    if let Some(kept) = &kept {
        job.simulate(Stimulus::Stored(kept));
        job.note_top_up(kept.len());
    }
    let generated = sensitize_atpg::generate(&job.view.model, &mut job.list, settings, &|at| {
        job.options.progress.report(at.stage, at.done, at.total);
    });
    let patterns = match kept {
        Some(mut kept) => {
            kept.append(&generated.patterns);
            kept
        }
        None => generated.patterns,
    };
    job.simulate(Stimulus::Stored(&patterns));
    Ok((Stored::Flat(patterns), generated.unavoidable))
}
