//! The steps of the pipeline: select the faults, generate or read patterns, simulate, prove, and sum up.

use std::path::PathBuf;

use rustc_hash::FxHashMap;
use sensitize_design::Design;
use sensitize_sim::{FaultId, FaultList, Obstacle, Status};
use sensitize_text::{Result, Source};

use crate::access::{Figures, Given, Run};
use crate::circuit::Circuit;
use crate::config::{Config, Job, Purpose};
use crate::dut::Dut;
use crate::faults::{self, Selection};
use crate::input::{PatternInput, PatternSource};
use crate::models::{FaultModel, Finder};
use crate::note::Note;
use crate::options::{AtpgOptions, GradeOptions, Shard};
use crate::progress::cancellable;
use crate::sample;
use crate::test_set::TestSet;

/// Neighbouring faults share proofs, so shards get them in runs of this many classes.
const RUN_OF_CLASSES: usize = 32;

/// Generates tests. Each detection that it reports comes from simulating the final patterns.
pub fn atpg(design: &Design, options: &AtpgOptions) -> Result<TestSet> {
    Dut::Gates(design.clone()).atpg(options)
}

/// Finds the faults that patterns detect.
pub fn grade(design: &Design, patterns: &PatternSource, options: &GradeOptions) -> Result<TestSet> {
    Dut::Gates(design.clone()).grade(patterns, options)
}

impl Config {
    /// The first step, which finds the faults that count.
    pub fn select_faults(&self) -> Result<Run> {
        let (test, mut log) = (&self.options.test, self.log.clone());
        let fault_list = self.selection.only.clone();
        let mut finder =
            Finder { way: &self.way, options: &test.defects, fault_list, log: &mut log };
        let faults = test.model.get().faults(&mut finder)?;
        let selection = Selection { only: finder.fault_list, ..self.selection.clone() };
        let mut list = selection.apply(&*faults, &mut log)?;
        if let Some(Shard { index, count }) = self.options.shard {
            list.retain(|class| class / RUN_OF_CLASSES % count == index);
            log.notes.push(Note::Shard { index, count });
        }
        Ok(Run { settings: self.settings.clone(), faults, list, figures: Figures::default(), log })
    }

    /// The later steps of `atpg`.
    pub fn generate(self, mut run: Run, kept: Option<&PatternInput>) -> Result<TestSet> {
        let applied = self
            .way
            .access()
            .with_engine(&mut run, &mut |engine, run| engine.generate(run, kept))?;
        Ok(TestSet::new(self, run, applied))
    }
}

/// As [`atpg`]. The protocol of an insertion takes the place of the options'.
pub fn generate(
    dut: &Dut,
    options: &AtpgOptions,
    protocol: Option<&sensitize_scan::Protocol>,
) -> Result<TestSet> {
    cancellable(|| {
        let kept = options.patterns.as_deref().map(PatternInput::open).transpose()?;
        let job =
            Job { patterns: kept.as_ref(), protocol, ..Job::new(dut, options, Purpose::Generate) };
        let config = job.resolve()?;
        let run = config.select_faults()?;
        config.generate(run, kept.as_ref())
    })
}

impl Dut {
    /// As [`atpg`].
    pub fn atpg(&self, options: &AtpgOptions) -> Result<TestSet> {
        generate(self, options, None)
    }

    /// As [`grade`].
    pub fn grade(&self, patterns: &PatternSource, options: &GradeOptions) -> Result<TestSet> {
        cancellable(|| self.run_grading(patterns, options))
    }

    fn run_grading(&self, source: &PatternSource, options: &GradeOptions) -> Result<TestSet> {
        let (input, purpose) =
            (source.open()?, Purpose::Grade { takes_shortcut: options.shortcut });
        let config = Job {
            patterns: input.as_ref(),
            ..Job::new(self, &options.test.clone().into(), purpose)
        }
        .resolve()?;
        let mut run = config.select_faults()?;
        if let Some(size) = options.sample {
            run.figures.population = Some(run.list.faults.len());
            sample::draw(&mut run.list, size.get(), options.test.seed);
        }
        let count = if let PatternSource::Random(count) = *source { count } else { 0 };
        let given = input.as_ref().map_or(Given::Random(count), Given::Patterns);
        let proves = options.prove.unwrap_or(config.proves_by_default(input.is_some()));
        let applied = config.way.access().with_engine(&mut run, &mut |engine, run| {
            engine.grade(run, given)?;
            let any_possible =
                run.list.classes.iter().any(|class| class.status == Status::PossiblyDetected);
            if proves {
                engine.prove(run);
            }
            // A fault with no sure test keeps its credit as possibly detected, as it does in `atpg`.
            if proves && any_possible {
                engine.simulate(run);
            }
            Ok(())
        })?;
        let has_hazards =
            config.way.view().is_some_and(|view| !view.model.graph.constraints.is_empty());
        let detects_nothing = run.list.classes.iter().all(|class| !class.status.is_detected());
        let notes = [
            (!proves).then_some(Note::NoProofs),
            (input.is_none() && has_hazards).then_some(Note::ContentionUnchecked),
            (input.is_some() && detects_nothing).then_some(Note::NothingDetected),
        ];
        run.log.notes.extend(notes.into_iter().flatten());
        Ok(TestSet::new(config, run, applied))
    }
}

impl Circuit {
    /// Generates a sequence of vectors for its transistors' defects, whatever model the options name.
    pub fn atpg(&self, options: &AtpgOptions) -> Result<TestSet> {
        let mut options = options.clone();
        options.test.model = FaultModel::Switch;
        Dut::Transistors(self.clone()).atpg(&options)
    }

    /// Finds the defects that a sequence of vectors detects, whatever model the options name.
    pub fn grade(&self, patterns: &PatternSource, options: &GradeOptions) -> Result<TestSet> {
        let mut options = options.clone();
        options.test.model = FaultModel::Switch;
        Dut::Transistors(self.clone()).grade(patterns, &options)
    }
}

/// Joins and compacts the patterns of some shards, which were made with these options. It takes over
/// their proofs, but each detection comes from simulating the final patterns.
pub fn merge(design: &Design, options: &AtpgOptions, folders: &[PathBuf]) -> Result<TestSet> {
    cancellable(|| {
        let mut config =
            Job::new(&Dut::Gates(design.clone()), options, Purpose::Generate).resolve()?;
        let mut run = config.select_faults()?;
        let [pattern_files, fault_files] = ["patterns.txt", "faults.txt"]
            .map(|name| Vec::from_iter(folders.iter().map(|it| it.join(name))));
        let mut proofs = FxHashMap::default();
        run.faults.with_names(&mut |names| {
            for path in &fault_files {
                proofs.extend(faults::read_proofs(names, &Source::open(path)?)?);
            }
            Ok(())
        })?;
        let sources =
            pattern_files.iter().map(|path| Source::open(path)).collect::<Result<Vec<_>>>()?;
        config.inputs.extend(pattern_files.into_iter().chain(fault_files));
        let mut patterns = 0;
        let applied = config.way.access().with_engine(&mut run, &mut |engine, run| {
            take_over(&proofs, &mut run.list);
            engine.merge(run, &sources).map(|count| patterns = count)
        })?;
        run.log.notes.push(Note::Merged { shards: folders.len(), patterns });
        Ok(TestSet::new(config, run, applied))
    })
}

/// A fault list does not say why a fault is untestable, so a cause that is known here stays.
fn take_over(proofs: &FxHashMap<FaultId, Status>, list: &mut FaultList) {
    for (fault, class) in &list.faults {
        let status = &mut list.classes[*class as usize].status;
        match (proofs.get(fault), *status) {
            (None, _) | (Some(Status::Untestable(_)), Status::Untestable(Obstacle::Unobserved)) => {
            }
            (Some(&proven), _) => *status = proven,
        }
    }
}
