//! Trying each generator on the full-scan view of a design.

use sensitize_atpg::Campaign;
use sensitize_bist::{Harness, Rig};
use sensitize_blocks::exhaustive::MOST_VARIABLES;
use sensitize_blocks::feeder::Feeder;
use sensitize_blocks::{Bench, Block, Source};
use sensitize_gf2::Modulus;
use sensitize_netlist::{Library, Role};
use sensitize_scan::insert::usual_chains;
use sensitize_scan::{Plan, Tester};
use sensitize_sim::{FaultList, Status};
use sensitize_text::{Diagnostic, Result, counted};

use super::files::{Comparison, Tried};
use super::outcome::parameters;
use super::{Aliasing, BistOptions, BistSummary, Generator, Outcome, Skipped, TopUp};
use crate::commands::atpg::settings;
use crate::hardware::{self, Cones, Hardware, Parameters};
use crate::job::{Job, Stored};
use crate::poly::polynomial;
use crate::{AtpgOptions, Counts, Design, FaultModel, Graded, Launch, ScanAccess, TestOptions};

const BENCH_CYCLES: usize = 1024;

/// Sizes pattern generators for a design, and finds the faults that each detects.
pub fn bist<'d>(design: &'d Design, options: &BistOptions) -> crate::Result<Comparison<'d>> {
    run(design, options).map_err(crate::Diagnostic)
}

/// Marks the faults of a job that no test, or none of this plan, can detect.
pub(super) fn prove(job: &Job<'_>, (tester, plan): (&Tester<'_>, &Plan), list: &mut FaultList) {
    let options =
        &settings(&AtpgOptions { test: job.options.clone(), ..AtpgOptions::default() }, job.simd);
    let progress = &job.options.progress;
    let progress = &|at: sensitize_atpg::Progress| progress.report(at.stage, at.done, at.total);
    let (plans, full_scan) = (std::slice::from_ref(plan), &job.view.model.graph);
    Campaign { tester, plans, full_scan, options, compares: false, progress }.prove(list);
}

fn run<'d>(design: &'d Design, options: &BistOptions) -> Result<Comparison<'d>> {
    let (model, is_paired) = (options.test.model, options.test.model != FaultModel::Stuck);
    if !matches!(model, FaultModel::Stuck | FaultModel::Transition | FaultModel::Path)
        || options.test.n_detect > 1
    {
        return Err(Diagnostic::new(
            "a self-test is graded for stuck-at, transition or path faults, each detected once",
        ));
    } else if is_paired && options.chains.is_some_and(|chains| chains > 0) {
        return Err(Diagnostic::new(
            "a test of two vectors takes one in each clock, and so has no chains",
        ));
    }
    let signature = options.sizing.signature(options.patterns)?;
    sensitize_blocks::lfsr::scrambled_state(signature, options.test.seed)?;
    let launch = if is_paired { Launch::Enhanced } else { Launch::Capture };
    let test = TestOptions {
        scan: ScanAccess::FullScan,
        launch,
        slow_pins: false,
        ..options.test.clone()
    };
    let mut job = Job::new(design, &test, None, None, true)?;
    Job::reopen_unobserved(&mut job.list);
    let scanned = job.view.scanned.as_ref().expect("a timed job has an order of cells");
    let parts = scanned.parts(&job.view, &[]);
    let mut tester = Tester::new(&parts, &scanned.access, job.list.kind, job.simd);
    tester.defects = job.defects.as_deref();
    let (plan, masked) = Harness::assumed_plan(&tester, is_paired, options.mask_unknown);
    let chains = options.chains.unwrap_or(if is_paired {
        0
    } else {
        usual_chains(scanned.access.cells.len())
    });
    let progress = |stage: &str, done, total| test.progress.report(stage, done, total);
    let [chained, direct] = [chains, 0].map(|chains| {
        Rig::new((&tester, &plan), Harness::assumed(&scanned.access, chains), job.simd, &progress)
    });
    if direct.harness.frame.channels == 0 {
        return Err(Diagnostic::new(
            "the design has no input or flip-flop for a generator to drive",
        ));
    }
    let mut list = job.list.clone();
    if options.prove {
        prove(&job, (&tester, &plan), &mut list);
    }
    let contest = Contest { job: &job, options, list, signature, chained, direct };
    let all = [
        Generator::Lfsr,
        Generator::Weighted,
        Generator::Seeded,
        Generator::Rsic,
        Generator::Exhaustive,
    ];
    let (mut tried, mut skipped, mut warnings) = (Vec::new(), Vec::new(), job.warnings.clone());
    for generator in all {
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
    let mut notes = job.notes.clone();
    notes.extend((masked > 0).then(|| {
        format!("Left out of the signature, since X leads to them: {}.", counted(masked, "result"))
    }));
    notes.extend(
        is_paired
            .then(|| "Each pattern and the one before it are taken as a pair of vectors.".into()),
    );
    notes.extend(
        (!options.prove)
            .then(|| "No proofs were tried, so some undetected faults may have no test.".into()),
    );
    let summary = BistSummary {
        design: design.name().into(),
        model,
        area: design.netlist.area(),
        signature_polynomial: polynomial(signature),
        generators: tried.iter().map(|it: &Tried<'_>| it.outcome.clone()).collect(),
        skipped,
        notes,
    };
    warnings.dedup();
    let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
    Ok(Comparison { design, inputs: job.inputs.clone(), summary, tried, warnings })
}

struct Contest<'a, 'd> {
    job: &'a Job<'d>,
    options: &'a BistOptions,
    /// With its proofs, and nothing detected.
    list: FaultList,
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

impl<'d> Contest<'_, 'd> {
    /// The outer error is that the generator does not suit the design, and the inner that the test is no good.
    fn enter(
        &self,
        generator: Generator,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Result<Tried<'d>>> {
        let BistOptions { patterns, ref sizing, .. } = *self.options;
        let (seed, rig) = (self.job.options.seed, &self.direct);
        let bench = Bench { cycles: BENCH_CYCLES, seed };
        let entry =
            |block, parameters| Entry { generator, rig, block, parameters, patterns, feeder: None };
        if let Some(recipe) = sizing.recipe(generator, (seed, patterns), warnings)? {
            let feeder = self.chained.feeder(&mut self.list.clone(), recipe)?;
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

    fn grade<S: Source>(&self, entry: Entry<'_>, source: impl Fn() -> S) -> Result<Tried<'d>> {
        let Entry { generator, rig, block, parameters, patterns, feeder } = entry;
        let help = "--mask-unknown leaves such results out, and `insert --bist` blocks each X at its source";
        rig.check_known(source(), patterns).map_err(|problem| problem.with_help(help))?;
        let (mut job, frame) = (self.job.clone(), rig.harness.frame);
        job.list.clone_from(&self.list);
        job.shown.senses = rig.grade(&mut job.list, source(), patterns);
        let aliasing = (self.options.measure_aliasing && job.defects.is_none()).then(|| {
            let found = rig.subtract_aliasing(&mut job.list, (&source, patterns), self.signature);
            Aliasing::new(&found, self.signature.degree)
        });
        job.notes.push(match frame.chains {
            0 => "Each input and flip-flop takes a new value in every clock.".into(),
            chains => format!(
                "Through {}, with {} clocks a pattern.",
                counted(chains, "assumed chain"),
                frame.clocks()
            ),
        });
        job.notes
            .push(aliasing.as_ref().map_or("Aliasing was not measured.".into(), Aliasing::note));
        if let Some(whole) = parameters
            .period
            .filter(|&it| generator == Generator::Exhaustive && it > patterns as u128)
        {
            job.notes.push(format!(
                "The whole test has {whole} patterns, and these are only its first."
            ));
        }
        let top_up = self.options.top_up.then(|| top_up(&job)).transpose()?;
        let (design, size) = (job.view.design, block.logic.size());
        let is_mapped =
            design.netlist.cell_ids().any(|it| design.netlist.type_of(it).role == Role::Logic);
        let library = if is_mapped { &design.library } else { &Library::default() };
        let hardware = Hardware::new(block, parameters.clone(), generator.name(), (library, &[]));
        let channels =
            rig.harness.channel_names(&job.view.scanned.as_ref().expect("it is timed").access);
        let graded = job.finish(Stored::Count(patterns));
        let outcome = Outcome {
            cycles: patterns as u64 * frame.clocks() as u64 + frame.shifts as u64,
            area: hardware.summary().area,
            aliasing,
            top_up: top_up
                .as_ref()
                .map(|more| together(&graded.summary.faults, &graded.list, more)),
            ..Outcome::new(generator, &graded, size, parameters)
        };
        Ok(Tried { outcome, graded, hardware, channels, feeder, top_up })
    }
}

fn is_left(status: Status) -> bool {
    matches!(status, Status::Undetected | Status::PossiblyDetected | Status::Untestable(_))
}

/// Scan patterns for what a job's list has left.
fn top_up<'d>(job: &Job<'d>) -> Result<Graded<'d>> {
    let mut left = job.clone();
    left.shown = Default::default();
    left.list.retain(|class| is_left(job.list.classes[class].status));
    left.list
        .classes
        .iter_mut()
        .for_each(|it| (it.status, it.first_pattern) = (Status::Undetected, None));
    left.notes = vec!["These are only the faults that the self-test leaves.".into()];
    let settings =
        settings(&AtpgOptions { test: job.options.clone(), ..AtpgOptions::default() }, job.simd);
    let (patterns, _) = left.generate_scan(None, &settings)?;
    Ok(left.finish(patterns))
}

fn together(first: &Counts, list: &FaultList, top_up: &Graded<'_>) -> TopUp {
    let more = top_up.summary.faults;
    debug_assert_eq!(more.total, list.count(|_, class| is_left(class.status)));
    let both = Counts {
        total: first.total,
        detected: first.detected + more.detected,
        undetectable: first.undetectable + more.undetectable,
        ..more
    };
    TopUp {
        patterns: top_up.summary.patterns,
        detected: more.detected,
        test_coverage: both.test_coverage(),
    }
}
