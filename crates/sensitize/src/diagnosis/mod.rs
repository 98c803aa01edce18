//! From a part's failures to its suspects.

mod drawing;
mod report;
mod split;
mod summary;

use std::path::{Path, PathBuf};

use sensitize_diagnose::{Extent, Log, Test};
use sensitize_scan::stil::{self, Stil};
use sensitize_scan::{Access, Pattern};
use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Result, ResultKind, Source, write_json};
pub use summary::{DiagnosisSummary, Split, Suspect, SuspectedFault};

use crate::recorded::Recorded;
use crate::view::View;
use crate::written::Written;
use crate::{Design, ScanAccess, Simd};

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
pub struct Diagnosis<'d> {
    view: View<'d>,
    found: sensitize_diagnose::Diagnosis,
    summary: DiagnosisSummary,
    splitting: Vec<Pattern>,
    inputs: Vec<PathBuf>,
    warnings: Vec<crate::Diagnostic>,
}

/// Ranks the faults that could make a part fail these patterns as the log says.
pub fn diagnose<'d>(
    design: &'d Design,
    patterns: impl AsRef<Path>,
    failures: impl AsRef<Path>,
    options: &DiagnoseOptions,
) -> crate::Result<Diagnosis<'d>> {
    run(design, patterns.as_ref(), failures.as_ref(), options).map_err(crate::Diagnostic)
}

/// The cycles of a file of text are those of the STIL that would be written for it.
fn as_stil(design: &Design, access: &Access, patterns: &[Pattern]) -> Result<Stil> {
    let (mut text, is_at_speed) = (Vec::new(), patterns.iter().any(|it| it.cycles.len() > 1));
    if is_at_speed || access.is_assumed() && !access.cells.is_empty() {
        return Err(Diagnostic::new("these patterns do not say how many tester cycles each takes")
            .with_help("give the STIL file that the tester ran"));
    }
    stil::write(&mut text, &design.netlist, access, (patterns, &[]), false)
        .map_err(|it| Diagnostic::new(it.to_string()))?;
    Stil::parse(&Source::from_bytes("patterns.stil", text)?)
}

fn run<'d>(
    design: &'d Design,
    patterns: &Path,
    failures: &Path,
    options: &DiagnoseOptions,
) -> Result<Diagnosis<'d>> {
    let recorded = Recorded::open(design, patterns, &options.scan, &options.holds)?;
    let (input, source) = (&recorded.input, Source::open(failures)?);
    let work = |test: &Test<'_>| {
        let access = test.testers[0].access;
        let locate = |asked: &[(u64, usize)]| match &input.stil {
            Some(stil) => stil.locate(access, asked),
            None => as_stil(design, access, test.patterns)?.locate(access, asked),
        };
        let mut log = Log::read(&source, (access, &test.expected()), options.by_cycle, &locate)?;
        if options.truncated && log.extent == Extent::All {
            log.extent = Extent::Truncated;
        }
        let found = test.diagnose(&log, options.suspects);
        let mut summary = DiagnosisSummary::new(&recorded.view, test.patterns.len(), &log, &found);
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
    let warnings = warnings.into_iter().chain(doubts).map(crate::Diagnostic).collect();
    let inputs = [recorded.files, vec![failures.to_owned()]].concat();
    Ok(Diagnosis { view: recorded.view, found, summary, splitting, inputs, warnings })
}

impl Diagnosis<'_> {
    /// The suspects.
    pub fn summary(&self) -> &DiagnosisSummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// Writes `diagnosis.json` and `diagnosis.html`, and into the folder `split` any patterns that
    /// split the suspects. They appear together, and never replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> crate::Result<Written> {
        self.write_files(folder.as_ref()).map_err(crate::Diagnostic)
    }

    fn write_files(&self, folder: &Path) -> Result<Written> {
        let mut output = self.view.design.output(&self.inputs);
        self.view.design.begin(&mut output, folder, ResultKind::Diagnosis);
        output.write(&folder.join("diagnosis.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("diagnosis.html"), |out| report::write(out, self))?;
        if let Some(scanned) = self.view.scanned.as_ref().filter(|_| !self.splitting.is_empty()) {
            let kind = if split::is_at_speed(&self.found) {
                FaultKind::Transition
            } else {
                FaultKind::Stuck
            };
            scanned.write_patterns(
                &mut output,
                &folder.join("split"),
                &self.view,
                (&self.splitting, &[]),
                (kind, false),
            )?;
        }
        Written::commit(output)
    }
}
