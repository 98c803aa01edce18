//! From a part's failures to its suspects.

mod drawing;
mod report;
mod split;
mod summary;

use std::path::{Path, PathBuf};

use sensitize_diagnose::{Extent, Log, Test};
use sensitize_scan::stil::{self, Stil};
use sensitize_scan::{Access, Pattern, Tester, pattern_file};
use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Result, Source, counted};
pub use summary::{DiagnosisSummary, Split, Suspect, SuspectedFault};

use crate::chains::{PatternInput, Request};
use crate::graded::write_json;
use crate::view::View;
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

/// A design and a file of patterns, for work that goes through scan chains, real or assumed.
pub(crate) fn view_of<'d>(
    design: &'d Design,
    input: &PatternInput,
    (scan, holds): (&ScanAccess, &[(String, bool)]),
) -> Result<(View<'d>, Vec<PathBuf>)> {
    let request = Request {
        scan,
        holds,
        protocol: None,
        patterns: Some(input),
        kind: FaultKind::Stuck,
        is_timed: true,
    };
    if request.no_scan()?.is_some() {
        return Err(Diagnostic::new(
            "this needs patterns for scan, and these are for a test without",
        )
        .in_file(input.source.name()));
    }
    Ok((View::new(design, &request)?, request.files()))
}

/// The patterns with what they expect, and the design's responses. They must agree.
pub(crate) fn read_patterns(
    tester: &Tester<'_>,
    input: &PatternInput,
    warnings: &mut Vec<Diagnostic>,
) -> Result<[Vec<Pattern>; 2]> {
    let access = tester.access;
    let file = input.read(access, warnings)?;
    let responses = tester.respond(&file.patterns);
    let patterns = file.completed(access, &responses);
    let [expected, actual] =
        [&patterns, &responses].map(|it| pattern_file::result_table(access, it));
    let wrong = expected.contradictions(&actual);
    if let Some(&(pattern, column)) = wrong.first() {
        let (count, name) =
            (counted(wrong.len(), "expected value"), &pattern_file::result_names(access)[column]);
        let message =
            format!("the design contradicts {count}, first `{name}` in pattern {pattern}");
        return Err(Diagnostic::new(message)
            .in_file(input.source.name())
            .with_help("give the sound netlist that the patterns were made for"));
    }
    Ok([patterns, responses])
}

/// The cycles of a file of text are those of the STIL that would be written for it.
fn as_stil(design: &Design, access: &Access, patterns: &[Pattern]) -> Result<Stil> {
    let (mut text, is_at_speed) = (Vec::new(), patterns.iter().any(|it| it.cycles.len() > 1));
    if is_at_speed || access.is_assumed() && !access.cells.is_empty() {
        return Err(Diagnostic::new("these patterns do not say how many tester cycles each takes")
            .with_help("give the STIL file that the tester ran"));
    }
    stil::write(&mut text, &design.netlist, access, patterns, false)
        .map_err(|it| Diagnostic::new(it.to_string()))?;
    Stil::parse(&Source::from_bytes("patterns.stil", text)?)
}

fn run<'d>(
    design: &'d Design,
    patterns: &Path,
    failures: &Path,
    options: &DiagnoseOptions,
) -> Result<Diagnosis<'d>> {
    let (simd, input, source) =
        (options.simd.resolve()?, PatternInput::open(patterns)?, Source::open(failures)?);
    let (view, mut inputs) = view_of(design, &input, (&options.scan, &options.holds))?;
    inputs.push(failures.to_owned());
    let scanned = view.scanned.as_ref().expect("a timed view has an order of cells");
    let (parts, access, mut warnings) =
        (scanned.parts(&view, &[]), &scanned.access, view.warnings());
    let testers = [FaultKind::Stuck, FaultKind::Transition]
        .map(|kind| Tester::new(&parts, access, kind, simd));
    let [patterns, responses] = read_patterns(&testers[0], &input, &mut warnings)?;
    let test = Test { testers: testers.each_ref(), patterns: &patterns, responses: &responses };
    let locate = |asked: &[(u64, usize)]| match &input.stil {
        Some(stil) => stil.locate(access, asked),
        None => as_stil(design, access, &patterns)?.locate(access, asked),
    };
    let mut log = Log::read(&source, (access, &test.expected()), options.by_cycle, &locate)?;
    if options.truncated && log.extent == Extent::All {
        log.extent = Extent::Truncated;
    }
    let found = test.diagnose(&log, options.suspects);
    let mut summary = DiagnosisSummary::new(&view, patterns.len(), &log, &found);
    let mut splitting = Vec::new();
    if options.split {
        let split;
        (splitting, split) = split::patterns(design, &input, &test, &found, options)?;
        summary.notes.push(split.note());
        summary.split = Some(split);
    }
    let warnings = warnings.into_iter().chain(log.warnings).map(crate::Diagnostic).collect();
    drop(testers);
    drop(parts);
    Ok(Diagnosis { view, found, summary, splitting, inputs, warnings })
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
    pub fn write(&self, folder: impl AsRef<Path>) -> crate::Result<()> {
        self.write_files(folder.as_ref()).map_err(crate::Diagnostic)
    }

    fn write_files(&self, folder: &Path) -> Result<()> {
        let mut output = self.view.design.output(&self.inputs);
        output.write(&folder.join("diagnosis.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("diagnosis.html"), |out| report::write(out, self))?;
        if let Some(scanned) = self.view.scanned.as_ref().filter(|_| !self.splitting.is_empty()) {
            let kind = if split::is_at_speed(&self.found) {
                FaultKind::Transition
            } else {
                FaultKind::Stuck
            };
            let netlist = &self.view.design.netlist;
            scanned.write_patterns(
                &mut output,
                &folder.join("split"),
                netlist,
                &self.splitting,
                (kind, false),
            )?;
        }
        output.commit()
    }
}
