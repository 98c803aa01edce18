//! The steps that `atpg` and `grade` share.

use std::path::PathBuf;
use std::sync::Arc;

use rustc_hash::FxHashSet;
use sensitize_scan::compression::Cost;
use sensitize_scan::{Pattern, Protocol, Shown};
use sensitize_sim::defects::Defects;
use sensitize_sim::files::faults::FaultNames;
use sensitize_sim::files::patterns::{self, PatternFile};
use sensitize_sim::model::{self};
use sensitize_sim::sequential;
use sensitize_sim::{FaultKind, FaultList, Obstacle, Patterns, PinFault, Simd, Status, Stimulus};
use sensitize_text::{Diagnostic, Result, Source, counted};

use crate::chains::{PatternInput, Request};
use crate::comparison::{Comparison, Place};
use crate::defects::Finder;
use crate::test_logic::{Sequence, TestLogic};
use crate::view::View;
use crate::{
    Compression, Counts, Design, FaultModel, Graded, NDetect, PathCounts, Sample, Summary,
    TestOptions, sample,
};

/// A design's faults, on their way to being classed.
#[derive(Clone, Debug)]
pub(crate) struct Job<'d> {
    pub view: View<'d>,
    pub list: FaultList,
    /// What `list` numbers, if not sites.
    pub defects: Option<Arc<Defects>>,
    pub shown: Shown,
    /// By class, for N-detect: how many patterns detect it.
    pub detections: Vec<usize>,
    pub simd: Simd,
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
    pub options: TestOptions,
    pub inputs: Vec<PathBuf>,
    /// The most captures in a pattern of partial scan.
    pub frames: usize,
    /// Whether new patterns are to go round any compression.
    pub bypasses: bool,
    /// What a test by plain scan takes, beside a compressed one.
    pub plain: Option<Cost>,
    pub unknown_state: Vec<String>,
    pub unsafe_patterns: Vec<usize>,
    pub test_logic: Sequence,
    mismatches: usize,
    pub unconfirmed: usize,
    /// The size of the sample, and how many faults it was drawn from.
    sample: Option<(usize, usize)>,
}

#[derive(Debug)]
pub(crate) enum Stored {
    /// Random patterns are not kept.
    Count(usize),
    Flat(Patterns),
    Scan(Vec<Pattern>),
    /// Without scan, with what each cycle expects.
    Cycles(Box<(sequential::Sequence, Patterns)>),
}

impl<'d> Job<'d> {
    /// `protocol` overrides the options'. `patterns` is the file that is to be read, if any.
    pub fn new(
        design: &'d Design,
        options: &TestOptions,
        protocol: Option<&Protocol>,
        patterns: Option<&PatternInput>,
        is_timed: bool,
    ) -> Result<Self> {
        let simd = options.simd.resolve()?;
        let (scan, holds, kind) = (&options.scan, &options.holds, options.model.kind());
        options.defects.check(options.model)?;
        if options.n_detect > 1 && options.model == FaultModel::Path {
            return Err(Diagnostic::new(
                "--n-detect is not for paths, which have senses of test instead",
            ));
        }
        let is_timed = is_timed || !options.model.is_on_pins() || options.n_detect > 1;
        let request = Request { scan, holds, protocol, patterns, kind, is_timed };
        let view = View::new(design, &request)?;
        let (mut notes, mut warnings) = (view.notes(), view.warnings());
        let is_at_speed = options.slow_pins || options.launch != crate::Launch::Capture;
        if is_at_speed && !options.model.has_launch() {
            warnings.push(
                Diagnostic::new(format!(
                    "--launch and --slow-pins do nothing for {} faults",
                    options.model.title()
                ))
                .with_help("add --model transition"),
            );
        }
        if options.n_detect > 1 && view.unscanned.is_some() {
            return Err(Diagnostic::new("--n-detect is not for a test without scan"));
        }
        let (defects, list) = match options.model.is_on_pins() {
            true => (None, chosen_faults(&view, options, &mut notes)?),
            false => Finder::new(&view, &mut notes, &mut warnings)?
                .chosen(options)
                .map(|it| (Some(it.0.into()), it.1))?,
        };
        let mut inputs: Vec<_> =
            options.faults.iter().chain(&options.exclude_files).cloned().collect();
        inputs.extend(request.files().into_iter().chain(options.defects.files()));
        let options = options.clone();
        Ok(Self {
            view,
            list,
            defects,
            shown: Shown::default(),
            detections: Vec::new(),
            simd,
            notes,
            warnings,
            options,
            inputs,
            frames: 1,
            bypasses: true,
            plain: None,
            unknown_state: Vec::new(),
            unsafe_patterns: Vec::new(),
            test_logic: Sequence::default(),
            mismatches: 0,
            unconfirmed: 0,
            sample: None,
        })
    }

    /// What the full-scan view cannot see, chains and cycles may.
    pub fn reopen_unobserved(list: &mut FaultList) {
        for class in &mut list.classes {
            if class.status == Status::Untestable(Obstacle::Unobserved) {
                class.status = Status::Undetected;
            }
        }
    }

    pub fn keep_sample(&mut self, size: usize) {
        self.sample = Some((size, self.list.faults.len()));
        sample::draw(&mut self.list, size, self.options.seed);
    }

    /// Reads patterns of the full-scan view, and counts the expected values that it contradicts.
    pub fn read_patterns(&mut self, input: &PatternInput) -> Result<Patterns> {
        let mut file = patterns::read(&input.source, &self.view.model)?;
        if file.has_masks {
            let holds = self.options.holds.clone();
            let options = model::Options { holds, masked: true, ..model::Options::default() };
            self.view = View::full_scan(self.view.design, &options)?;
            self.list = chosen_faults(&self.view, &self.options, &mut Vec::new())?;
            if let Some((size, _)) = self.sample {
                self.keep_sample(size);
            }
            file = patterns::read(&input.source, &self.view.model)?;
        }
        let PatternFile { inputs, expected, .. } = file;
        let model = self.view.model.clone();
        let comparison = Comparison::new(&expected, &model.respond(&inputs, self.simd));
        self.compared(input, &comparison, |(row, column)| {
            format!("`{}` in pattern {row}", model.outputs[column].name)
        });
        Ok(inputs)
    }

    pub fn compared(
        &mut self,
        input: &PatternInput,
        comparison: &Comparison,
        describe: impl Fn(Place) -> String,
    ) {
        self.warnings.extend(comparison.warnings(input.source.name(), describe));
        self.mismatches += comparison.mismatches.len();
        self.unconfirmed += comparison.unconfirmed.len();
    }

    pub fn note_top_up(&mut self, kept: usize) {
        self.notes.push(format!("Topped up: {} came from a file.", counted(kept, "pattern")));
    }

    pub fn simulate(&mut self, stimulus: Stimulus<'_>) {
        let progress = |done| self.options.progress.report("Simulating", done, stimulus.len());
        sensitize_sim::grade(
            &self.view.model.graph,
            &mut self.list,
            stimulus,
            self.simd,
            &progress,
        );
    }

    pub fn finish(mut self, patterns: Stored) -> Graded<'d> {
        let (mut faults, mut collapsed) = (Counts::default(), Counts::default());
        self.list.classes.iter().for_each(|class| collapsed.add(class.status));
        self.list.faults.iter().for_each(|&(_, class)| faults.add(self.list.class(class).status));
        if faults.total == faults.undetectable {
            self.notes.push("There is no fault to detect, so test coverage has no meaning.".into());
        }
        let sample = self.sample.map(|(_, population)| Sample::new(&faults, population));
        self.notes.extend(sample.map(|sample| sample.note(faults.total)));
        let summary = Summary {
            design: self.view.design.name().to_owned(),
            model: self.options.model,
            patterns: match &patterns {
                Stored::Count(count) => *count,
                Stored::Flat(patterns) => patterns.len(),
                Stored::Scan(patterns) => patterns.len(),
                Stored::Cycles(cycles) => cycles.0.patterns(),
            },
            mismatches: self.mismatches,
            unconfirmed: self.unconfirmed,
            faults,
            collapsed,
            test_coverage: faults.test_coverage(),
            fault_coverage: faults.fault_coverage(),
            test_logic: self.view.chains().filter(|_| self.defects.is_none()).and_then(|access| {
                TestLogic::of(&self.view.design.netlist, &self.view.model.sites, access, &self.list)
            }),
            scan: self.view.scan(),
            chain_lengths: self
                .view
                .chains()
                .iter()
                .flat_map(|it| &it.chains)
                .map(|it| it.cells.len())
                .collect(),
            compression: match (self.view.chains(), &patterns) {
                (Some(access), Stored::Scan(patterns)) => {
                    Compression::of(access, patterns, self.plain)
                }
                _ => None,
            },
            unknown_state: self.unknown_state,
            unsafe_patterns: self.unsafe_patterns,
            sample,
            paths: (self.options.model == FaultModel::Path)
                .then(|| PathCounts::new(&self.list, &self.shown.senses)),
            n_detect: (self.options.n_detect > 1)
                .then(|| NDetect::new(&self.list, &self.detections, self.options.n_detect)),
            supply_current: matches!(self.defects.as_deref(), Some(Defects::Cells(_))).then(|| {
                let draws = |class: u32| self.shown.currents.get(class as usize) == Some(&true);
                self.list.count(|number, class| draws(number) && !class.status.is_detected())
            }),
            shortcut: None,
            notes: self.notes,
        };
        let warnings = self.warnings.into_iter().map(crate::Diagnostic).collect();
        let Self { view, list, defects, shown, simd, inputs, test_logic, .. } = self;
        Graded {
            view,
            list,
            defects,
            senses: shown.senses,
            simd,
            inputs,
            patterns,
            test_logic,
            summary,
            warnings,
            parallel_bench: false,
            shard: None,
            checkpoint: None,
            findings: Vec::new(),
            repairs: Vec::new(),
        }
    }
}

pub(crate) fn chosen_faults(
    view: &View,
    options: &TestOptions,
    notes: &mut Vec<String>,
) -> Result<FaultList> {
    let kind = options.model.kind();
    let is_slow = match view.scanned.as_ref().filter(|_| kind == FaultKind::Transition) {
        Some(scanned) => sensitize_scan::slow_sites(&scanned.parts(view, &[]), &scanned.access),
        None => Vec::new(),
    };
    let sites = &view.model.sites;
    let slow =
        2 * (0..is_slow.len()).filter(|&site| is_slow[site] && sites.has_faults(site)).count();
    if slow > 0 {
        notes.push(format!(
            "Left out: {slow} faults on scan-enable, scan-in and reset lines, which only shift or reset."
        ));
    }
    let counts = |fault: PinFault| is_slow.get(fault.site as usize) != Some(&true);
    if options.faults.is_none() && options.exclude.is_empty() && options.exclude_files.is_empty() {
        return Ok(view.fault_list(kind, counts));
    }
    let names = FaultNames::new(&view.design.netlist, &view.model, kind);
    let read = |path: &PathBuf| names.read(&Source::open(path)?);
    let only = options.faults.as_ref().map(read).transpose()?.map(FxHashSet::from_iter);
    if let (Some(path), Some(true)) = (&options.faults, only.as_ref().map(FxHashSet::is_empty)) {
        return Err(Diagnostic::new("the file holds no faults").in_file(path.display()));
    }
    let mut excluded = FxHashSet::default();
    let named = options.exclude.iter().map(|text| names.parse(text));
    for faults in options.exclude_files.iter().map(read).chain(named) {
        excluded.extend(faults?);
    }
    let mut all = 0;
    let list = view.fault_list(kind, |fault| {
        all += usize::from(counts(fault));
        counts(fault)
            && only.as_ref().is_none_or(|only| only.contains(&fault))
            && !excluded.contains(&fault)
    });
    notes.push(format!("Counted as asked: {} of the design's {all} faults.", list.faults.len()));
    Ok(list)
}
