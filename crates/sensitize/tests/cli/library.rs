//! What the library offers that the command line does not.

use std::sync::atomic::{AtomicUsize, Ordering};

use sensitize::{
    AtpgOptions, Cancel, Design, ErrorKind, FaultClass, FaultModel, LoadOptions, PatternTable,
    Progress, ScanAccess,
};

use crate::{REDUNDANT, Scratch, assert_has};

fn load(scratch: &Scratch, name: &str) -> Design {
    let mut options = LoadOptions::default();
    options.libraries.push(scratch.path("cells.lib"));
    Design::load([scratch.path(name)], &options).unwrap()
}

#[test]
fn a_result_outlives_its_design_and_moves_to_another_thread() {
    let scratch = Scratch::new();
    let tests = sensitize::atpg(&load(&scratch, "alu.v"), &Default::default()).unwrap();
    let folder = scratch.path("out");
    std::thread::spawn(move || tests.write(folder).map(drop)).join().unwrap().unwrap();
    assert_has(&scratch.read("out/faults.txt"), &["sa0 DS"]);
}

#[test]
fn patterns_and_classes_are_in_memory() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT);
    let design = load(&scratch, "r.bench");
    let table = PatternTable::new(["b", "a"], ["10", "01"]);
    let graded = sensitize::grade(&design, &table.clone().into(), &Default::default()).unwrap();
    let fault =
        |name: &str| graded.faults().find(|it| it.name == name).map(|it| (it.class, it.pattern));
    assert_eq!(fault("sa1 a"), Some((FaultClass::Detected, Some(0))));
    assert_eq!(fault("sa0 a"), Some((FaultClass::Detected, Some(1))));
    assert_eq!(fault("sa0 b"), Some((FaultClass::Undetectable, None)));
    let simulated = sensitize::sim(&design, table, &Default::default()).unwrap().patterns();
    assert_eq!(simulated, graded.patterns().unwrap());
    assert_eq!(Vec::from_iter(simulated.rows.iter().map(|row| &row.outputs)), ["0", "1"]);
}

#[test]
fn errors_have_a_kind() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT).with("bad.bench", "y = WHAT(a)");
    let kind =
        |name: &str| Design::load([scratch.path(name)], &Default::default()).unwrap_err().kind();
    assert_eq!([kind("absent.v"), kind("bad.bench")], [ErrorKind::Io, ErrorKind::Input]);
    let design = load(&scratch, "r.bench");
    for (inputs, row, cause) in [
        (["a", "b"], "1", "pattern 0 needs"),
        (["a", "b\n"], "11", "cannot name"),
        (["a", "c"], "11", "`c`"),
    ] {
        let error = sensitize::sim(&design, PatternTable::new(inputs, [row]), &Default::default())
            .unwrap_err();
        assert_has(error.message(), &[cause]);
    }
}

#[test]
fn a_run_can_be_cancelled_at_any_report() {
    let scratch = Scratch::new();
    let design = load(&scratch, "uart.v");
    let no_scan = ScanAccess::NoScan(Default::default());
    for (model, scan) in [
        (FaultModel::Stuck, ScanAccess::Auto),
        (FaultModel::Transition, ScanAccess::Auto),
        (FaultModel::Switch, ScanAccess::Auto),
        (FaultModel::Stuck, no_scan),
    ] {
        for last in [0, 2, 5] {
            let (cancel, reports, mut options) =
                (Cancel::default(), AtomicUsize::new(0), AtpgOptions::default());
            let own = cancel.clone();
            let progress = Progress::new(move |_, _, _| {
                if reports.fetch_add(1, Ordering::Relaxed) == last {
                    own.cancel();
                }
            });
            (options.test.model, options.test.scan) = (model, scan.clone());
            options.test.progress = progress.cancelled_by(&cancel);
            assert_eq!(
                sensitize::atpg(&design, &options).unwrap_err().kind(),
                ErrorKind::Cancelled
            );
        }
    }
}
