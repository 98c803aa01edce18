//! From a part's failures to its suspects.

mod drawing;
mod report;
mod split;
mod summary;

use std::path::{Path, PathBuf};

use sensitize_diagnose::{Extent, Log, Test};
use sensitize_scan::stil;
use sensitize_scan::{Access, Pattern};
use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Result, ResultKind, Source, write_json};
pub use summary::{DiagnosisSummary, Split, Suspect, SuspectedFault};

use crate::recorded::Recorded;
use sensitize_design::Design;
use sensitize_flow::ScanAccess;
use sensitize_flow::Simd;
use std::sync::Arc;

use sensitize_flow::access::chains::{Chains, ScanPatterns};
use sensitize_flow::formats;
use sensitize_text::Written;

/// How to diagnose.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiagnoseOptions {
    /// How the flip-flops are reached.
    pub scan: ScanAccess,
    /// Inputs, or input buses, that keep one value in every pattern.
    pub holds: Vec<(String, bool)>,
    /// The log gives tester cycles and pins.
    pub by_cycle: bool,
    /// The log stops early, so nothing is known of the patterns after its last.
    pub truncated: bool,
    /// The most suspects to give.
    pub suspects: usize,
    /// Generates patterns that tell the best suspects apart.
    pub split: bool,
    /// For those patterns.
    pub seed: u64,
    /// The vector width.
    pub simd: Simd,
}

impl Default for DiagnoseOptions {
    fn default() -> Self {
        let (scan, holds, simd) = Default::default();
        Self {
            scan,
            holds,
            by_cycle: false,
            truncated: false,
            suspects: 10,
            split: false,
            seed: 1,
            simd,
        }
    }
}

/// The suspects for one part.
#[derive(Debug)]
pub struct Diagnosis {
    chains: Arc<Chains>,
    found: sensitize_diagnose::Diagnosis,
    summary: DiagnosisSummary,
    splitting: Vec<Pattern>,
    inputs: Vec<PathBuf>,
    warnings: Vec<Diagnostic>,
}

/// Ranks the faults that could make a part fail these patterns as the log says.
pub fn diagnose(
    design: &Design,
    patterns: impl AsRef<Path>,
    failures: impl AsRef<Path>,
    options: &DiagnoseOptions,
) -> Result<Diagnosis> {
    run(design, patterns.as_ref(), failures.as_ref(), options)
}

/// The cycles of a file of text are those of the STIL that would be written for it.
fn locate_in_text(
    access: &Access,
    patterns: &[Pattern],
    asked: &[(u64, usize)],
) -> Result<Vec<Option<(usize, usize)>>> {
    let is_at_speed = patterns.iter().any(|pattern| pattern.cycles.len() > 1);
    if is_at_speed || access.is_assumed() && !access.cells.is_empty() {
        return Err(Diagnostic::new("these patterns do not say how many tester cycles each takes")
            .with_help("give the STIL file that the tester ran"));
    }
    Ok(stil::locate(access, patterns, asked))
}

fn run(
    design: &Design,
    patterns: &Path,
    failures: &Path,
    options: &DiagnoseOptions,
) -> Result<Diagnosis> {
    let recorded = Recorded::open(design, patterns, &options.scan, &options.holds)?;
    let (input, source) = (&recorded.input, Source::open(failures)?);
    let work = |test: &Test<'_>| {
        let access = test.testers[0].access;
        let locate = |asked: &[(u64, usize)]| match &input.stil {
            Some(stil) => stil.locate(access, asked),
            None => locate_in_text(access, test.patterns, asked),
        };
        let mut log = Log::read(&source, (access, &test.expected()), options.by_cycle, &locate)?;
        if options.truncated && log.extent == Extent::All {
            log.extent = Extent::Truncated;
        }
        let found = test.diagnose(&log, options.suspects);
        let mut summary =
            DiagnosisSummary::new(&recorded.chains, test.patterns.len(), &log, &found);
        let mut splitting = Vec::new();
        if options.split {
            let split;
            (splitting, split) = split::patterns(design, input, test, &found, options)?;
            summary.notes.push(split.note());
            summary.split = Some(split);
        }
        Ok((found, summary, splitting, log.warnings))
    };
    let ((found, summary, splitting, doubts), warnings) =
        recorded.with_test(options.simd.resolve()?, work)?;
    let warnings = warnings.into_iter().chain(doubts).collect();
    let inputs = [recorded.files, vec![failures.to_owned()]].concat();
    Ok(Diagnosis { chains: recorded.chains, found, summary, splitting, inputs, warnings })
}

impl Diagnosis {
    /// The suspects.
    pub fn summary(&self) -> &DiagnosisSummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `diagnosis.json` and `diagnosis.html`, and into the folder `split` any patterns that
    /// split the suspects. They appear together, and never replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        self.write_files(folder.as_ref())
    }

    fn write_files(&self, folder: &Path) -> Result<Written> {
        let mut output = self.chains.view.design.output(&self.inputs);
        self.chains.view.design.begin(&mut output, folder, ResultKind::Diagnosis);
        output.write(&folder.join("diagnosis.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("diagnosis.html"), |out| report::write(out, self))?;
        if !self.splitting.is_empty() {
            let kind = if split::is_at_speed(&self.found) {
                FaultKind::Transition
            } else {
                FaultKind::Stuck
            };
            let split = ScanPatterns::new(
                self.chains.clone(),
                self.splitting.clone(),
                kind,
                sensitize_sim::Simd::Scalar,
            );
            formats::add_excerpt(&split, &mut output, &folder.join("split"))?;
        }
        Written::commit(output, [])
    }
}
