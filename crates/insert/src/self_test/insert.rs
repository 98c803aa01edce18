//! Adding a self-test to a scanned design, and grading it as it will run.

use sensitize_bist::{Harness, Rig, Testbench, attach};
use sensitize_blocks::engine::Engine;
use sensitize_design::Design;
use sensitize_design::rendered::{Files, in_memory};
use sensitize_flow::access::Applied;
use sensitize_flow::note::{Log, Note, non_empty};
use sensitize_flow::{TestOptions, TestSet};
use sensitize_hardware::poly::{State, polynomial};
use sensitize_netlist::ScopeId;
use sensitize_scan::Tester;
use sensitize_scan::insert::{Inserted, Options, isolate};
use sensitize_sim::model::Site;
use sensitize_sim::{FaultKind, FaultList, PinFault, Status};
use sensitize_text::{Diagnostic, Result, write_json};

use super::compare::{prove, set_up};
use super::files::resists;
use super::note::BistNote;
use super::outcome::parameters;
use super::{Aliasing, Outcome, SelfTest, SelfTestOptions};

/// The bench is left to be written once the netlist is final.
pub(crate) fn add(
    design: &Design,
    inserted: &mut Inserted,
    settings: &Options,
    options: &SelfTestOptions,
) -> Result<(SelfTest, Files, Testbench)> {
    let SelfTestOptions { generator, patterns, ref sizing, seed, simd, ref progress } = *options;
    let modulus = sizing.signature(patterns)?;
    let recipe =
        sizing.recipe(generator, (seed, patterns), &mut inserted.warnings)?.ok_or_else(|| {
            Diagnostic::new(format!("the generator `{}` cannot feed scan chains", generator.name()))
                .with_help("`sensitize bist` grades it, and writes it as a block of its own")
        })?;
    let isolated = isolate(inserted, &design.library, settings)?;
    let core = design.edited(isolated.core.clone());
    let mut test = TestOptions::default();
    (test.holds, test.seed) = (vec![(isolated.start.to_string(), true)], seed);
    (test.simd, test.progress) = (simd, progress.clone());
    let (config, chains, mut run) = set_up(&core, test, Some(&isolated.protocol))?;
    let ports = &chains.view.model.sites.ports;
    let first_inner =
        ports.iter().rposition(|port| port.name == isolated.start).map_or(0, |it| it + 1);
    let codecs: Vec<_> = inserted.cores.iter().map(|it| it.instance.clone()).collect();
    let is_own = |fault: PinFault| match chains.view.model.sites.get(fault.site as usize) {
        Site::Port(port) => port < first_inner,
        Site::Pin(cell, _) | Site::Bit(cell) => {
            let scope = &core.netlist[core.netlist[cell].scope];
            scope.parent != Some(ScopeId::TOP) || !codecs.contains(&scope.name)
        }
    };
    run.list = FaultList::new(&chains.view.model, FaultKind::Stuck, is_own);
    run.list.reopen_unobserved();

    let (parts, access) = (chains.parts(&[]), &chains.access);
    let tester = Tester::new(&parts, access, FaultKind::Stuck, run.simd());
    let (harness, procedure) = Harness::of_core(&tester, &isolated);
    if harness.frame.channels == 0 || harness.signature_inputs() == 0 {
        return Err(Diagnostic::new(
            "the design has no logic that a self-test could drive and watch",
        ));
    }
    let report = |stage: &str, done, total| progress.report(stage, done, total);
    let rig = Rig::new((&tester, &procedure), harness, run.simd(), &report);
    prove(&chains, &mut run, (&tester, &procedure));
    let feeder = rig.feeder(&mut run.list, recipe)?;
    let help = "`sensitize check` lists what is not repaired; `--dont-touch` and `--no-repair` can leave an X";
    let signatures = rig.signatures(&feeder, modulus).map_err(|problem| problem.with_help(help))?;
    rig.grade(&mut run.list, feeder.source(), feeder.length());
    let aliasing =
        rig.subtract_aliasing(&mut run.list, (|| feeder.source(), feeder.length()), modulus);
    let aliasing = Aliasing::new(&aliasing, modulus.degree);

    let groups = tester.clock_groups();
    let capture = |port| groups.iter().position(|group| group.contains(&port)).unwrap_or(0);
    let made = access.clocks.iter().filter(|_| access.clocks.len() > 1);
    let engine = Engine {
        feeder: &feeder,
        signature: modulus,
        golden: signatures[signatures.len() - 1],
        watched: isolated.watched.len(),
        clocks: made.map(|clock| (capture(clock.port), clock.off)).collect(),
        is_trailing: isolated.is_trailing,
    };
    let pins = attach(inserted, &isolated, &engine, (&design.library, settings))?;
    let bench = Testbench::new(pins.clone(), feeder.frame, modulus.degree, &signatures);
    let implied = run.list.count(|_, class| class.status == Status::Implied);
    let (unwatched, faults) =
        (isolated.unwatched.iter().map(ToString::to_string), tester.unmodelled(&run.list));
    let notes = [
        Some(Note::own(BistNote::NoPins { engine: pins.instance.to_string() })),
        (isolated.blocked > 0).then(|| Note::own(BistNote::Blocked { sources: isolated.blocked })),
        non_empty(unwatched).map(|nets| Note::own(BistNote::Unwatched { nets })),
        (implied > 0).then(|| Note::own(BistNote::Implied { faults: implied })),
        (faults > 0).then_some(Note::NotSimulated { faults, includes_buses: false }),
        non_empty(codecs.iter().map(ToString::to_string))
            .map(|codecs| Note::own(BistNote::Bypasses { codecs })),
        Some(Note::own(BistNote::Aliasing(Some(aliasing.clone())))),
    ];
    drop(rig);
    run.log = Log { notes: notes.into_iter().flatten().collect(), warnings: Vec::new() };
    let graded = TestSet::new(config, run, Applied { count: feeder.length(), patterns: None });
    let outcome = Outcome {
        cycles: bench.cycles(feeder.length()),
        area: inserted.netlist.area().zip(isolated.core.area()).map(|(whole, core)| whole - core),
        aliasing: Some(aliasing),
        ..Outcome::new(generator, &graded, engine.logic().size(), parameters(&feeder))
    };
    let summary = SelfTest {
        clock: pins.clock.pin,
        start: pins.start.into(),
        done: pins.done.into(),
        pass: pins.pass.into(),
        instance: pins.instance.into(),
        signature: State(engine.golden),
        signature_polynomial: polynomial(modulus),
        blocked: isolated.blocked,
        outcome,
    };
    let files = vec![
        in_memory("signature.txt", &|out| {
            writeln!(out, "{:01$x}", engine.golden, modulus.degree.div_ceil(4))
        })?,
        in_memory("faults.txt", &|out| graded.write_faults(out, |_| true))?,
        in_memory("resistant.txt", &|out| graded.write_faults(out, resists))?,
        in_memory("report.html", &|out| graded.write_report(out, Default::default()))?,
        in_memory("summary.json", &|out| write_json(out, &summary))?,
    ];
    Ok((summary, files, bench))
}
