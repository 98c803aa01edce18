//! Fault simulation of given or random patterns.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize_sim::{Status, Stimulus};
use sensitize_text::Result;

use crate::chains::PatternInput;
use crate::job::{Job, Stored};
use crate::{Design, Graded, TestOptions};

/// The patterns to grade.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PatternSource {
    /// A pattern file.
    File(PathBuf),
    /// So many random patterns, drawn from the seed.
    Random(usize),
}

/// How to grade patterns.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct GradeOptions {
    /// The faults and the conditions of the test.
    pub test: TestOptions,
    /// Whether to look for proofs that the faults left over have no test. Without a choice, it does
    /// for a file, and does not for random patterns or without scan.
    pub prove: Option<bool>,
    /// Grades only so many faults, drawn at random, and estimates the coverage of all.
    pub sample: Option<NonZeroUsize>,
}

/// Finds the faults that patterns detect.
pub fn grade<'d>(
    design: &'d Design,
    patterns: &PatternSource,
    options: &GradeOptions,
) -> crate::Result<Graded<'d>> {
    run(design, patterns, options).map_err(crate::Diagnostic)
}

fn run<'d>(
    design: &'d Design,
    source: &PatternSource,
    options: &GradeOptions,
) -> Result<Graded<'d>> {
    let (file, count) = match *source {
        PatternSource::File(ref path) => (Some(PatternInput::open(path)?), 0),
        PatternSource::Random(count) => (None, count),
    };
    let mut job = Job::new(design, &options.test, None, file.as_ref(), false)?;
    if let Some(size) = options.sample {
        job.keep_sample(size.get());
    }
    let unscanned = job.view.unscanned.clone();
    let proofs = options.prove.unwrap_or(file.is_some() && unscanned.is_none()).then_some(
        sensitize_atpg::Options {
            effort: sensitize_atpg::Effort::Normal,
            seed: options.test.seed,
            fill: sensitize_atpg::Fill::Random,
            simd: job.simd,
            checkpoint: None,
        },
    );
    let patterns = match (unscanned, &job.view.scanned) {
        (Some(it), _) => job.grade_cycles(&it, file.as_ref(), count, proofs.as_ref())?,
        (_, Some(_)) => job.grade_scan(file.as_ref(), count, proofs.as_ref())?,
        _ => grade_flat(&mut job, file.as_ref(), count, proofs.as_ref())?,
    };
    if proofs.is_none() {
        let note =
            "No proofs were tried, so some undetected faults may have no test (see --prove).";
        job.notes.push(note.into());
    }
    if file.is_none() && !job.view.model.graph.constraints.is_empty() {
        job.notes
            .push("Random patterns are not checked for bus contention, which reads as X.".into());
    }
    if file.is_some() && job.list.classes.iter().all(|class| !class.status.is_detected()) {
        job.notes.push(
            "Nothing is detected. An output is compared only where the file does not expect X."
                .into(),
        );
    }
    Ok(job.finish(patterns))
}

fn grade_flat(
    job: &mut Job<'_>,
    file: Option<&PatternInput>,
    count: usize,
    proofs: Option<&sensitize_atpg::Options>,
) -> Result<Stored> {
    let stored = file.map(|file| job.read_patterns(file)).transpose()?;
    if let Some((file, stored)) = file.zip(stored.as_ref()) {
        job.note_unsafe(file, &job.unsafe_rows(stored));
    }
    let stimulus = stored
        .as_ref()
        .map_or(Stimulus::Random { seed: job.options.seed, count }, Stimulus::Stored);
    job.simulate(stimulus);
    if let Some(settings) = proofs {
        let any_blurred =
            job.list.classes.iter().any(|class| class.status == Status::PossiblyDetected);
        sensitize_atpg::prove(&job.view.model.graph, &mut job.list, settings, &|at| {
            job.options.progress.report(at.stage, at.done, at.total);
        });
        // A fault with no sure test keeps its credit as possibly detected, as it does in `atpg`.
        if any_blurred {
            job.simulate(stimulus);
        }
    }
    Ok(stored.map_or(Stored::Count(count), Stored::Flat))
}
