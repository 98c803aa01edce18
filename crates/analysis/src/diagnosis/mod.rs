//! From a part's failures to its suspects.

mod drawing;
mod report;
mod split;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_design::{Design, parse_count, parse_level};
use sensitize_diagnose::{Extent, Log, Test};
use sensitize_flow::access::chains::{Chains, ScanPatterns};
use sensitize_flow::{ScanAccess, Simd, formats};
use sensitize_scan::{Access, Pattern, stil};
use sensitize_text::{Diagnostic, Result, ResultKind, Source, Written, write_json};

use crate::recorded::Recorded;

pub use summary::{DiagnosisSummary, Split, Suspect, SuspectedFault};

/// How to diagnose.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct DiagnoseOptions {
    /// The log's lines are CYCLE PIN, with cycles counted from 0 in the STIL file
    #[arg(long)]
    pub by_cycle: bool,
    /// The log stops early, so later patterns may have failed too
    #[arg(long)]
    pub truncated: bool,
    /// The most suspects to give
    #[arg(long, value_name = "N", default_value_t = Self::default().suspects, value_parser = parse_count)]
    pub suspects: usize,
    /// Write further patterns that tell the best suspects apart, to DIR/split
    #[arg(long, requires = "output")]
    pub split: bool,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long = "hold", value_name = "PIN=0|1", value_parser = parse_level)]
    pub holds: Vec<(String, bool)>,
    /// How the flip-flops are reached.
    #[arg(skip)]
    pub scan: ScanAccess,
    /// Decides the patterns of `split`.
    #[arg(skip = 1u64)]
    pub seed: u64,
    /// The vector width.
    #[arg(skip)]
    pub simd: Simd,
}

impl Default for DiagnoseOptions {
    fn default() -> Self {
        Self {
            scan: ScanAccess::default(),
            holds: Vec::new(),
            by_cycle: false,
            truncated: false,
            suspects: 10,
            split: false,
            seed: 1,
            simd: Simd::default(),
        }
    }
}

/// The suspects for one part.
#[derive(Debug)]
pub struct Diagnosis {
    chains: Arc<Chains>,
    found: sensitize_diagnose::Diagnosis,
    summary: DiagnosisSummary,
    /// The patterns that split the suspects, if there are any.
    splitting: Option<ScanPatterns>,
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
    let failures = failures.as_ref();
    let recorded = Recorded::open(design, patterns.as_ref(), &options.scan, &options.holds)?;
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
        let split = options.split.then(|| split::patterns(design, input, test, &found, options));
        let (splitting, split) = split.transpose()?.unzip();
        let summary =
            DiagnosisSummary::new(&recorded.chains, test.patterns.len(), &log, &found, split);
        let splitting = splitting.filter(|it| !it.is_empty()).map(|patterns| {
            let (kind, simd) = (split::fault_kind(&found), sensitize_sim::Simd::Scalar);
            ScanPatterns::new(recorded.chains.clone(), patterns, kind, simd)
        });
        Ok((found, summary, splitting, log.warnings))
    };
    let ((found, summary, splitting, doubts), warnings) =
        recorded.with_test(options.simd.resolve()?, work)?;
    let warnings = warnings.into_iter().chain(doubts).collect();
    let inputs = [recorded.files, vec![failures.to_owned()]].concat();
    Ok(Diagnosis { chains: recorded.chains, found, summary, splitting, inputs, warnings })
}

/// A text file of patterns has no tester cycles, so they are counted as in the STIL written for it.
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
        let (folder, design) = (folder.as_ref(), &self.chains.view.design);
        let mut output = design.output(&self.inputs);
        design.begin(&mut output, folder, ResultKind::Diagnosis);
        output.write(&folder.join("diagnosis.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("diagnosis.html"), |out| report::write(out, self))?;
        if let Some(split) = &self.splitting {
            formats::add_excerpt(split, &mut output, &folder.join("split"))?;
        }
        Written::commit(output, [])
    }
}
