//! Adding a self-test to a scanned design, and grading it as it will run.

use sensitize_bist::{Harness, Rig, Testbench, attach};
use sensitize_blocks::engine::Engine;
use sensitize_netlist::ScopeId;
use sensitize_scan::Tester;
use sensitize_scan::insert::{Inserted, Isolated, Options, isolate};
use sensitize_sim::model::Site;
use sensitize_sim::{FaultKind, PinFault, Status};
use sensitize_text::{Diagnostic, Result, counted, listed, write_json};

use super::compare::prove;
use super::files::resistant;
use super::outcome::parameters;
use super::{Aliasing, Outcome, SelfTest, SelfTestOptions};
use crate::job::{Job, Stored};
use crate::poly::{State, polynomial};
use crate::rendered::{Files, in_memory};
use crate::{Design, TestOptions};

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
    let holds = vec![(isolated.start.to_string(), true)];
    let test =
        TestOptions { holds, seed, simd, progress: progress.clone(), ..TestOptions::default() };
    let mut job = Job::new(&core, &test, Some(&isolated.protocol), None, true)?;
    let ports = &job.view.model.sites.ports;
    let first_inner =
        ports.iter().rposition(|port| port.name == isolated.start).map_or(0, |it| it + 1);
    let codecs: Vec<_> = inserted.cores.iter().map(|it| it.instance.clone()).collect();
    let is_own = |fault: PinFault| match job.view.model.sites.get(fault.site as usize) {
        Site::Port(port) => port < first_inner,
        Site::Pin(cell, _) | Site::Bit(cell) => {
            let scope = &core.netlist[core.netlist[cell].scope];
            scope.parent != Some(ScopeId::TOP) || !codecs.contains(&scope.name)
        }
    };
    let mut list = job.view.fault_list(FaultKind::Stuck, is_own);
    Job::reopen_unobserved(&mut list);

    let scanned = job.view.scanned.as_ref().expect("a timed job has an order of cells");
    let (parts, access) = (scanned.parts(&job.view, &[]), &scanned.access);
    let tester = Tester::new(&parts, access, FaultKind::Stuck, job.simd);
    let (harness, plan) = Harness::of_core(&tester, &isolated);
    if harness.frame.channels == 0 || harness.signature_inputs() == 0 {
        return Err(Diagnostic::new(
            "the design has no logic that a self-test could drive and watch",
        ));
    }
    let report = |stage: &str, done, total| progress.report(stage, done, total);
    let rig = Rig::new((&tester, &plan), harness, job.simd, &report);
    prove(&job, (&tester, &plan), &mut list);
    let feeder = rig.feeder(&mut list, recipe)?;
    let help = "`sensitize check` lists what is not repaired; `--dont-touch` and `--no-repair` can leave an X";
    let signatures = rig.signatures(&feeder, modulus).map_err(|problem| problem.with_help(help))?;
    rig.grade(&mut list, feeder.source(), feeder.length());
    let aliasing = rig.subtract_aliasing(&mut list, (|| feeder.source(), feeder.length()), modulus);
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
    let implied = list.count(|_, class| class.status == Status::Implied);
    let mut notes = notes(&isolated, &pins.instance, implied, tester.unmodelled(&list));
    if !codecs.is_empty() {
        notes.push(format!(
            "It goes round the compression, whose faults are left out: {}.",
            listed(&codecs)
        ));
    }
    notes.push(aliasing.note());
    drop(rig);
    (job.list, job.notes, job.warnings) = (list, notes, Vec::new());
    let graded = job.finish(Stored::Count(feeder.length()));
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
        in_memory("faults.txt", &|out| graded.write_faults(out, &graded.list))?,
        in_memory("resistant.txt", &|out| graded.write_faults(out, &resistant(&graded.list)))?,
        in_memory("report.html", &|out| graded.write_report(out))?,
        in_memory("summary.json", &|out| write_json(out, &summary))?,
    ];
    Ok((summary, files, bench))
}

fn notes(isolated: &Isolated, instance: &str, implied: usize, unmodelled: usize) -> Vec<String> {
    let Isolated { blocked, unwatched, .. } = isolated;
    let notes = [
        (
            true,
            format!(
                "The self-test uses no pin but its own, so the pins and their side of each multiplexer are untestable. \
             The faults of its engine `{instance}` are left to the scan test."
            ),
        ),
        (
            *blocked > 0,
            format!("Blocked, and driven by the generator: {} of X.", counted(*blocked, "source")),
        ),
        (
            !unwatched.is_empty(),
            format!("Not watched, since they carry a clock: {}.", listed(unwatched)),
        ),
        (
            implied > 0,
            format!(
                "Detected by implication, with aliasing not measured: {} that spoil a shift.",
                counted(implied, "fault")
            ),
        ),
        (
            unmodelled > 0,
            format!(
                "Not simulated, and so undetected: {} on clock, latch-enable and test-mode lines.",
                counted(unmodelled, "fault")
            ),
        ),
    ];
    notes.into_iter().filter(|note| note.0).map(|note| note.1).collect()
}
