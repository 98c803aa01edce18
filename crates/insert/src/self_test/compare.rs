//! Trying each generator on the full-scan view of a design.

use std::sync::Arc;

use sensitize_atpg::AtpgRun;
use sensitize_bist::{Harness, Rig};
use sensitize_blocks::exhaustive::MOST_VARIABLES;
use sensitize_blocks::feeder::Feeder;
use sensitize_blocks::{Bench, Block, Source};
use sensitize_design::Design;
use sensitize_flow::access::chains::Chains;
use sensitize_flow::access::{Applied, Run};
use sensitize_flow::config::{Config, Job, Purpose};
use sensitize_flow::note::Note;
use sensitize_flow::{Dut, FaultModel, Launch, ScanAccess, TestOptions, TestSet};
use sensitize_gf2::Modulus;
use sensitize_hardware::hardware::{self, Cones, Hardware, Parameters};
use sensitize_hardware::poly::polynomial;
use sensitize_netlist::{Library, Role};
use sensitize_scan::insert::usual_chains;
use sensitize_scan::{CaptureProcedure, Protocol, Tester};
use sensitize_sim::{Counts, Status};
use sensitize_text::{Diagnostic, Result};

use super::files::{Comparison, Tried};
use super::note::BistNote;
use super::outcome::parameters;
use super::{Aliasing, BistOptions, BistSummary, Generator, Outcome, Skipped, TopUp};

const BENCH_CYCLES: usize = 1024;

/// Sizes pattern generators for a design, and finds the faults that each detects.
pub fn bist(design: &Design, options: &BistOptions) -> Result<Comparison> {
    sensitize_flow::cancellable(|| run(design, options))
}

/// Resolves the options, and gives the chains, real or assumed, and the faults to grade.
pub(super) fn set_up(
    design: &Design,
    test: TestOptions,
    protocol: Option<&Protocol>,
) -> Result<(Config, Arc<Chains>, Run)> {
    let (dut, options) = (Dut::Gates(design.clone()), test.into());
    let job = Job::new(&dut, &options, Purpose::Grade { takes_shortcut: false });
    let config = Job { protocol, needs_chains: true, ..job }.resolve()?;
    let (chains, mut run) =
        (config.way.chains().expect("the job needs them").clone(), config.select_faults()?);
    run.list.reopen_unobserved();
    Ok((config, chains, run))
}

/// Marks the faults that no test can detect, or none with this capture procedure.
pub(super) fn prove(
    chains: &Chains,
    Run { settings, list, .. }: &mut Run,
    (tester, capture): (&Tester<'_>, &CaptureProcedure),
) {
    let (options, progress) = (&settings.generator, &settings.progress.of_engine());
    let (captures, full_scan) = (std::slice::from_ref(capture), &chains.view.model.graph);
    AtpgRun { tester, captures, full_scan, options, compares: false, progress }.prove(list);
}

fn run(design: &Design, options: &BistOptions) -> Result<Comparison> {
    let (model, is_paired) = (options.test.model, options.test.model != FaultModel::Stuck);
    if !matches!(model, FaultModel::Stuck | FaultModel::Transition | FaultModel::Path)
        || options.test.n_detect > 1
    {
        return Err(Diagnostic::new(
            "a self-test is graded for stuck-at, transition or path faults, each detected once",
        ));
    } else if is_paired && options.chains.is_some_and(|chains| chains > 0) {
        return Err(Diagnostic::new(
            "--chains cannot apply to transition or path faults: their self-test sets every flip-flop anew in each clock, so that one vector can follow another",
        ));
    }
    let signature = options.sizing.signature(options.patterns)?;
    sensitize_blocks::lfsr::scrambled_state(signature, options.test.seed)?;
    let launch = if is_paired { Launch::Enhanced } else { Launch::Capture };
    let mut test = options.test.clone();
    (test.scan, test.launch, test.slow_pins) = (ScanAccess::FullScan, launch, false);
    let (config, scanned, mut run) = set_up(design, test.clone(), None)?;
    let (parts, faults) = (scanned.parts(&[]), run.faults.clone());
    let mut tester = Tester::new(&parts, &scanned.access, run.list.kind, run.simd());
    tester.defects = faults.defects();
    let (capture, masked) = Harness::assumed_capture(&tester, is_paired, options.mask_unknown);
    let chains = options.chains.unwrap_or(if is_paired {
        0
    } else {
        usual_chains(scanned.access.cells.len())
    });
    let progress = |stage: &str, done, total| test.progress.report(stage, done, total);
    let [chained, direct] = [chains, 0].map(|chains| {
        Rig::new(
            (&tester, &capture),
            Harness::assumed(&scanned.access, chains),
            run.simd(),
            &progress,
        )
    });
    if direct.harness.frame.channels == 0 {
        return Err(Diagnostic::new(
            "the design has no input or flip-flop for a generator to drive",
        ));
    }
    if options.prove {
        prove(&scanned, &mut run, (&tester, &capture));
    }
    let contest = Contest {
        config: &config,
        chains: &scanned,
        run: &run,
        options,
        signature,
        chained,
        direct,
    };
    let (mut tried, mut skipped, mut warnings) = (Vec::new(), Vec::new(), run.log.warnings.clone());
    for &(_, generator) in Generator::NAMES {
        let is_for_stuck = matches!(generator, Generator::Weighted | Generator::Seeded);
        match (options.generators.contains(&generator), options.generators.is_empty()) {
            (false, false) => continue,
            (false, true) if is_for_stuck && is_paired => continue,
            (true, _) if is_for_stuck && is_paired => {
                return Err(Diagnostic::new(
                    "weights and seeds are computed for stuck-at faults only",
                ));
            }
            (is_asked, _) => match contest.enter(generator, &mut warnings) {
                Ok(result) => tried.push(result?),
                Err(problem) if is_asked || generator == Generator::Lfsr => return Err(problem),
                Err(problem) => {
                    skipped.push(Skipped { generator, reason: problem.message().into() })
                }
            },
        }
    }
    let notes = [
        (masked > 0).then(|| Note::own(BistNote::Masked { results: masked })),
        is_paired.then_some(Note::Paired),
        (!options.prove).then(|| Note::own(BistNote::NoProofs)),
    ];
    let notes = run.log.notes.iter().cloned().chain(notes.into_iter().flatten());
    let notes = notes.map(|note| note.to_string()).collect();
    let summary = BistSummary {
        design: design.name().into(),
        model,
        area: design.netlist.area(),
        signature_polynomial: polynomial(signature),
        generators: tried.iter().map(|it: &Tried| it.outcome.clone()).collect(),
        skipped,
        notes,
    };
    warnings.dedup();
    Ok(Comparison {
        design: design.clone(),
        inputs: config.inputs.clone(),
        summary,
        tried,
        warnings,
    })
}

struct Contest<'a> {
    config: &'a Config,
    chains: &'a Chains,
    /// The faults with their proofs. Each generator is graded on a copy.
    run: &'a Run,
    options: &'a BistOptions,
    signature: Modulus,
    /// Through the chains, if there are any.
    chained: Rig<'a>,
    direct: Rig<'a>,
}

/// A generator that is ready to be graded.
struct Entry<'a> {
    generator: Generator,
    rig: &'a Rig<'a>,
    block: Block,
    parameters: Parameters,
    patterns: usize,
    feeder: Option<Feeder>,
}

impl Contest<'_> {
    /// Builds and grades a generator. The outer error says that it does not suit the design, so it may
    /// be skipped. The inner one, such as an X in the signature, ends the run.
    fn enter(&self, generator: Generator, warnings: &mut Vec<Diagnostic>) -> Result<Result<Tried>> {
        let BistOptions { patterns, ref sizing, .. } = *self.options;
        let (seed, rig) = (self.run.settings.generator.seed, &self.direct);
        let bench = Bench { cycles: BENCH_CYCLES, seed };
        let entry =
            |block, parameters| Entry { generator, rig, block, parameters, patterns, feeder: None };
        if let Some(recipe) = sizing.recipe(generator, (seed, patterns), warnings)? {
            let feeder = self.chained.feeder(&mut self.run.list.clone(), recipe)?;
            let entry = Entry {
                rig: &self.chained,
                patterns: feeder.length(),
                feeder: Some(feeder.clone()),
                ..entry(feeder.block(bench), parameters(&feeder))
            };
            return Ok(self.grade(entry, || feeder.source()));
        }
        let inputs = rig.harness.frame.channels;
        if generator == Generator::Rsic {
            let choices = (&sizing.register, &self.options.rsic);
            let (rsic, parameters) =
                hardware::rsic(choices, inputs, patterns as u64, seed, warnings)?;
            return Ok(self.grade(entry(rsic.block(bench), parameters), || rsic.source()));
        }
        let cones = rig.cones(MOST_VARIABLES);
        let names =
            (0..cones.list.len()).map(|result| format!("`{}`", rig.result(result).0)).collect();
        let (exhaustive, block, parameters) = hardware::exhaustive(
            &Cones::named(cones, names),
            &self.options.exhaustive,
            bench,
            warnings,
        )?;
        let patterns = exhaustive.length().min(patterns as u64) as usize;
        Ok(self.grade(Entry { patterns, ..entry(block, parameters) }, || exhaustive.source()))
    }

    fn grade<S: Source>(&self, entry: Entry<'_>, source: impl Fn() -> S) -> Result<Tried> {
        let Entry { generator, rig, block, parameters, patterns, feeder } = entry;
        let help = "--mask-unknown leaves such results out, and `insert --bist` blocks each X at its source";
        rig.check_known(source(), patterns).map_err(|problem| problem.with_help(help))?;
        let (mut run, frame) = (self.run.clone(), rig.harness.frame);
        run.figures.shown.senses = rig.grade(&mut run.list, source(), patterns);
        let aliasing =
            (self.options.measure_aliasing && run.faults.defects().is_none()).then(|| {
                let found =
                    rig.subtract_aliasing(&mut run.list, (&source, patterns), self.signature);
                Aliasing::new(&found, self.signature.degree)
            });
        let whole = parameters
            .period
            .filter(|&it| generator == Generator::Exhaustive && it > patterns as u128);
        let notes = [
            Some(BistNote::Frame { chains: frame.chains, clocks: frame.clocks() }),
            Some(BistNote::Aliasing(aliasing.clone())),
            whole.map(|patterns| BistNote::CutShort { patterns }),
        ];
        run.log.notes.extend(notes.into_iter().flatten().map(Note::own));
        let top_up = self.options.top_up.then(|| top_up(self.config, &run)).transpose()?;
        let (design, size) = (&self.chains.view.design, block.logic.size());
        let is_mapped =
            design.netlist.cell_ids().any(|it| design.netlist.type_of(it).role == Role::Logic);
        let library = if is_mapped { &design.library } else { &Library::default() };
        let hardware = Hardware::new(block, parameters.clone(), generator.name(), (library, &[]));
        let channels = rig.harness.channel_names(&self.chains.access);
        let graded =
            TestSet::new(self.config.clone(), run, Applied { count: patterns, patterns: None });
        let outcome = Outcome {
            cycles: patterns as u64 * frame.clocks() as u64 + frame.shifts as u64,
            area: hardware.summary().area,
            aliasing,
            top_up: top_up.as_ref().map(|more| together(&graded, more)),
            ..Outcome::new(generator, &graded, size, parameters)
        };
        Ok(Tried { outcome, graded, hardware, channels, feeder, top_up })
    }
}

fn is_left(status: Status) -> bool {
    matches!(status, Status::Undetected | Status::PossiblyDetected | Status::Untestable(_))
}

/// Scan patterns for the faults that a self-test has left.
fn top_up(config: &Config, tested: &Run) -> Result<TestSet> {
    let mut left = Run { figures: Default::default(), ..tested.clone() };
    left.list.retain(|class| is_left(tested.list.classes[class].status));
    left.list
        .classes
        .iter_mut()
        .for_each(|it| (it.status, it.first_pattern) = (Status::Undetected, None));
    left.log.notes = vec![Note::own(BistNote::TopUp)];
    config.clone().generate(left, None)
}

fn together(self_test: &TestSet, top_up: &TestSet) -> TopUp {
    let (first, more) = (self_test.summary().faults, top_up.summary().faults);
    debug_assert_eq!(more.total, self_test.list().count(|_, class| is_left(class.status)));
    let both = Counts {
        total: first.total,
        detected: first.detected + more.detected,
        undetectable: first.undetectable + more.undetectable,
        ..more
    };
    TopUp {
        patterns: top_up.summary().patterns,
        detected: more.detected,
        test_coverage: both.test_coverage(),
    }
}
