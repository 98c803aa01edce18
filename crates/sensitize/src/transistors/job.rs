//! `grade` and `atpg` at switch level.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use sensitize_sim::{Class, FaultKind, FaultList, Patterns, PinFault, Status};
use sensitize_switch::Defect;
use sensitize_switch::whole::{self, Fault, Machine, Outcome, Vectors};
use sensitize_text::{Diagnostic, Result, counted};

use super::circuit::Setting;
use super::names::DefectNames;
use super::vectors::VectorFile;
use super::{Circuit, Graded, Shortcut, shortcut};
use crate::commands::atpg::settings;
use crate::comparison::Comparison;
use crate::{
    AtpgOptions, Counts, FaultModel, Fill, GradeOptions, Launch, PatternSource, Sample,
    SearchLimits, Summary, TestOptions, sample,
};

pub(super) struct Job<'c> {
    circuit: &'c Circuit<'c>,
    pub machine: Machine<'c>,
    pub setting: Setting,
    pub options: TestOptions,
    pub simd: sensitize_sim::Simd,
    defects: Vec<Defect>,
    /// A site is an index into `defects`.
    list: FaultList,
    /// By class.
    faults: Vec<Fault>,
    outcomes: Vec<Outcome>,
    inputs: Vec<PathBuf>,
    comparison: Comparison,
    /// How many defects a sample was drawn from.
    population: Option<usize>,
}

impl Circuit<'_> {
    /// Generates a sequence of vectors. Each detection comes from simulating the final sequence.
    /// It keeps no checkpoint, and refuses shards and any fill but random.
    pub fn atpg(&self, options: &AtpgOptions) -> crate::Result<Graded<'_>> {
        atpg(self, options).map_err(crate::Diagnostic)
    }

    /// Finds the defects that a sequence of vectors detects.
    pub fn grade(
        &self,
        patterns: &PatternSource,
        options: &GradeOptions,
    ) -> crate::Result<Graded<'_>> {
        grade(self, patterns, options, false).map_err(crate::Diagnostic)
    }

    /// As [`Self::grade`], for only the vectors that detect a new stuck-at fault of the gates. It also
    /// grades them all, to measure the difference: see [`Shortcut`].
    pub fn shortcut(
        &self,
        patterns: &PatternSource,
        options: &GradeOptions,
    ) -> crate::Result<Graded<'_>> {
        grade(self, patterns, options, true).map_err(crate::Diagnostic)
    }
}

fn grade<'c>(
    circuit: &'c Circuit<'c>,
    source: &PatternSource,
    options: &GradeOptions,
    takes_shortcut: bool,
) -> Result<Graded<'c>> {
    let mut job = Job::new(circuit, &options.test, options.sample.map(usize::from))?;
    let (file, count) = match *source {
        PatternSource::File(ref path) => (Some(job.read(path)?), 0),
        PatternSource::Random(count) => (None, count),
    };
    let held = job.setting.held.clone();
    let random = Vectors::Random { seed: options.test.seed, count, held: &held };
    let vectors = file.as_ref().map_or(random, |file| Vectors::Stored(&file.inputs));
    let (mut count, proves) = (vectors.len(), options.prove.unwrap_or(file.is_some()));
    let masks = file.as_ref().map(|file| &file.masks);
    let (sequence, figures) = if takes_shortcut {
        let (chosen, masks, figures) = shortcut::run(&mut job, vectors, masks)?;
        count = chosen.len();
        (Some((chosen, masks)), Some(figures))
    } else {
        job.simulate(vectors, masks);
        (file.map(|file| (file.inputs, Some(file.masks))), None)
    };
    if proves {
        job.prove(&settings(
            &AtpgOptions { test: options.test.clone(), ..AtpgOptions::default() },
            job.simd,
        ));
    } else {
        job.setting.notes.push(
            "No proofs were tried, so undetected includes the defects that have no test (see --prove)."
                .into(),
        );
    }
    Ok(job.finish(count, sequence, figures))
}

fn atpg<'c>(circuit: &'c Circuit<'c>, options: &AtpgOptions) -> Result<Graded<'c>> {
    let unfit = [
        (options.shard.is_some(), "--shard"),
        (options.keep_x, "--keep-x"),
        (options.fill != Fill::Random, "--fill"),
        (options.parallel_bench, "--parallel-bench"),
        (options.limits != SearchLimits::default(), "--frames"),
    ];
    if let Some((_, flag)) = unfit.iter().find(|it| it.0) {
        let message =
            format!("a switch-level test is one sequence of vectors, so {flag} cannot apply");
        return Err(Diagnostic::new(message));
    }
    let mut job = Job::new(circuit, &options.test, None)?;
    let (kept, masks) = match &options.patterns {
        Some(path) => job.read(path).map(|file| (file.inputs, Some(file.masks)))?,
        None => (Patterns::new(job.setting.held.len()), None),
    };
    if options.patterns.is_some() {
        job.setting
            .notes
            .push(format!("Topped up: {} came from a file.", counted(kept.len(), "vector")));
    }
    let (settings, start) = (settings(options, job.simd), (&kept, masks.as_ref()));
    let sequence =
        whole::generate(&job.machine, &job.faults, start, &job.setting.held, &settings, &|at| {
            options.test.progress.report(at.stage, at.done, at.total);
        });
    job.simulate(Vectors::Stored(&sequence), masks.as_ref());
    job.prove(&settings);
    let open = job.list.classes.iter().filter(|class| class.status == Status::Undetected).count();
    if open > 0 {
        let open = counted(open, "collapsed defect");
        job.setting.notes.push(format!("Given up on, with neither a test nor a proof: {open}."));
    }
    Ok(job.finish(sequence.len(), Some((sequence, masks)), None))
}

/// The defects that the options count, of all of them.
fn chosen(
    circuit: &Circuit<'_>,
    options: &TestOptions,
    notes: &mut Vec<String>,
) -> Result<Vec<Defect>> {
    let all: Vec<_> = circuit.network.defects().collect();
    if options.faults.is_none() && options.exclude.is_empty() && options.exclude_files.is_empty() {
        return Ok(all);
    }
    let names = DefectNames::new(&circuit.network, &all);
    let mut wanted: FxHashSet<_> = match &options.faults {
        Some(path) => match names.read(path)? {
            listed if listed.is_empty() => {
                return Err(Diagnostic::new("the file lists no defect").in_file(path.display()));
            }
            listed => listed.into_iter().collect(),
        },
        None => (0..all.len()).collect(),
    };
    let from_files = options.exclude_files.iter().map(|path| names.read(path));
    for excluded in from_files.chain(options.exclude.iter().map(|text| names.parse(text))) {
        excluded?.iter().for_each(|number| _ = wanted.remove(number));
    }
    notes.push(format!(
        "Counted as asked: {} of the design's {} defects.",
        wanted.len(),
        all.len()
    ));
    Ok((0..all.len()).filter(|number| wanted.contains(number)).map(|number| all[number]).collect())
}

impl<'c> Job<'c> {
    fn new(circuit: &'c Circuit<'c>, options: &TestOptions, sample: Option<usize>) -> Result<Self> {
        let (simd, mut setting) =
            (options.simd.resolve()?, circuit.setting(&options.scan, &options.holds)?);
        if options.n_detect > 1 {
            return Err(Diagnostic::new("--n-detect cannot apply at switch level"));
        }
        options.defects.check(FaultModel::Switch)?;
        if options.slow_pins || options.launch != Launch::Capture {
            setting
                .warnings
                .push(Diagnostic::new("--launch and --slow-pins do nothing at switch level"));
        }
        let mut defects = chosen(circuit, options, &mut setting.notes)?;
        let population = sample.map(|_| defects.len());
        let class = Class { fault: None, status: Status::Undetected, first_pattern: None };
        let list_of = |classes: Vec<u32>, count| {
            let faults = (0..).map(|site| PinFault { site, stuck: false }).zip(classes).collect();
            FaultList { kind: FaultKind::Stuck, faults, classes: vec![class; count] }
        };
        if let Some(size) = sample {
            let mut drawn = list_of(vec![0; defects.len()], 1);
            sample::draw(&mut drawn, size, options.seed);
            defects = drawn.faults.iter().map(|(fault, _)| defects[fault.site as usize]).collect();
        }
        let machine = Machine::new(&circuit.network);
        let (faults, classes) = machine.collapse(&defects);
        let list = list_of(classes, faults.len());
        let inputs = options.faults.iter().chain(&options.exclude_files).cloned().collect();
        let (outcomes, comparison) = Default::default();
        Ok(Self {
            circuit,
            machine,
            setting,
            options: options.clone(),
            simd,
            defects,
            list,
            faults,
            outcomes,
            inputs,
            comparison,
            population,
        })
    }

    /// Also counts the expected values that the sound circuit contradicts.
    fn read(&mut self, path: &Path) -> Result<VectorFile> {
        let source = self.circuit.open_patterns(path)?;
        let file = VectorFile::read(&source, self.circuit, &self.setting)?;
        self.comparison = Comparison::new(&file.expected, &self.machine.respond(&file.inputs, &[]));
        self.setting.warnings.extend(self.comparison.warnings(source.name(), |(row, column)| {
            format!("`{}` in pattern {row}", self.circuit.network.outputs[column].0)
        }));
        self.inputs.push(path.to_owned());
        Ok(file)
    }

    /// Classes every fault afresh.
    pub fn simulate(&mut self, vectors: Vectors<'_>, masks: Option<&Patterns>) -> &[Outcome] {
        let progress = |done| self.options.progress.report("Simulating", done, vectors.len());
        self.outcomes = whole::grade(&self.machine, &self.faults, vectors, masks, &progress);
        for ((class, outcome), &fault) in
            self.list.classes.iter_mut().zip(&self.outcomes).zip(&self.faults)
        {
            class.status = match outcome.detected {
                Some(_) => Status::Detected,
                None if self.machine.is_unused(fault) => Status::Unused,
                None => Status::Undetected,
            };
            class.first_pattern = outcome.detected;
        }
        &self.outcomes
    }

    fn prove(&mut self, settings: &sensitize_atpg::Options) {
        let open = self.list.classes.iter_mut().zip(&self.faults);
        let (classes, faults): (Vec<_>, Vec<Fault>) =
            open.filter(|it| it.0.status == Status::Undetected).unzip();
        let verdicts = whole::prove(&self.machine, &faults, &self.setting.held, settings, &|at| {
            self.options.progress.report(at.stage, at.done, at.total);
        });
        classes.into_iter().zip(verdicts).for_each(|(class, status)| class.status = status);
    }

    pub fn counts(&self) -> Counts {
        let mut counts = Counts::default();
        self.list.faults.iter().for_each(|&(_, class)| counts.add(self.list.class(class).status));
        counts
    }

    fn finish(
        self,
        patterns: usize,
        sequence: Option<(Patterns, Option<Patterns>)>,
        shortcut: Option<Shortcut>,
    ) -> Graded<'c> {
        let (faults, mut collapsed) = (self.counts(), Counts::default());
        self.list.classes.iter().for_each(|class| collapsed.add(class.status));
        let draws = self.outcomes.iter().map(|it| it.detected.is_none() && it.current.is_some());
        let draws: Vec<_> = draws.collect();
        let by_current = self.list.count(|class, _| draws[class as usize]);
        let Setting { mut notes, warnings, scan, .. } = self.setting;
        notes.push("Each pattern follows the last, and charge is kept between them. Glitches are not simulated.".into());
        notes.push(format!(
            "Only 0 against 1 is a detection, and X earns nothing: a defect proven to give no more is untestable. \
            A supply-current test with these vectors would catch {by_current} of those not detected."
        ));
        if !self.machine.loops().is_empty() {
            notes.push(format!(
                "Start unknown, and give X in a race: {}.",
                counted(self.machine.loops().len(), "feedback loop")
            ));
        }
        if faults.total == faults.undetectable {
            notes.push("There is no defect to detect, so test coverage has no meaning.".into());
        }
        let sample = self.population.map(|population| Sample::new(&faults, population));
        notes.extend(sample.map(|sample| sample.note(faults.total)));
        let summary = Summary {
            compression: None,
            design: self.circuit.name().into(),
            model: FaultModel::Switch,
            patterns,
            mismatches: self.comparison.mismatches.len(),
            unconfirmed: self.comparison.unconfirmed.len(),
            faults,
            collapsed,
            test_coverage: faults.test_coverage(),
            fault_coverage: faults.fault_coverage(),
            scan,
            chain_lengths: Vec::new(),
            unknown_state: Vec::new(),
            unsafe_patterns: Vec::new(),
            test_logic: None,
            sample,
            paths: None,
            n_detect: None,
            supply_current: Some(by_current),
            shortcut,
            notes,
        };
        let sequence =
            sequence.map(|(inputs, masks)| ([self.machine.respond(&inputs, &[]), inputs], masks));
        let Self { circuit, defects, list, inputs, .. } = self;
        let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
        Graded { circuit, defects, list, draws, sequence, inputs, summary, warnings }
    }
}
