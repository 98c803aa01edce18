//! What the library offers that the command line does not.

use std::sync::atomic::{AtomicUsize, Ordering};

use sensitize::{
    AtpgOptions, Cancel, Design, ErrorKind, FaultClass, FaultModel, GradeOptions, LoadOptions,
    PatternTable, Progress, ScanAccess,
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
fn a_table_is_graded_as_its_file_is() {
    let text = "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nq = DFF(d)\nd = AND(a, b)\ny = XOR(q, a)\n";
    let scratch = Scratch::new().with("q.bench", text);
    let design = load(&scratch, "q.bench");
    for (model, scan) in [
        (FaultModel::Stuck, ScanAccess::Auto),
        (FaultModel::Transition, ScanAccess::Auto),
        (FaultModel::Switch, ScanAccess::Auto),
        (FaultModel::Stuck, ScanAccess::NoScan(Default::default())),
    ] {
        let (mut generating, mut grading) = (AtpgOptions::default(), GradeOptions::default());
        (generating.test.model, generating.test.scan) = (model, scan);
        // The table of a test without scan says so itself.
        (grading.test.model, grading.prove) = (model, Some(false));
        let tests = sensitize::atpg(&design, &generating).unwrap();
        tests.write(scratch.path("out")).unwrap();
        let [of_table, of_file] =
            [tests.patterns().unwrap().into(), scratch.path("out/patterns.txt").into()]
                .map(|source| sensitize::grade(&design, &source, &grading).unwrap());
        assert!(of_table.summary().faults.detected > 0);
        assert_eq!(of_table.summary(), of_file.summary());
    }
}

#[test]
fn errors_have_a_kind() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT).with("bad.bench", "y = WHAT(a)");
    let kind =
        |name: &str| Design::load([scratch.path(name)], &Default::default()).unwrap_err().kind();
    assert_eq!([kind("absent.v"), kind("bad.bench")], [ErrorKind::Io, ErrorKind::Input]);
    let mut reading = sensitize::transistors::CellsOptions::default();
    (reading.spice.nmos, reading.spice.pmos) = (vec!["m".into()], vec!["M".into()]);
    let error = sensitize::transistors::cells([scratch.path("cells.spice")], &reading).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Options);
    let (design, mut holding) = (load(&scratch, "r.bench"), AtpgOptions::default());
    holding.test.holds.push(("c".into(), true));
    assert_eq!(sensitize::atpg(&design, &holding).unwrap_err().kind(), ErrorKind::Options);
    for (inputs, row, cause) in [
        (["a", "b"], "1", "pattern 1 of the table: this pattern has 1 input value"),
        (["a", "b"], "", "pattern 1 of the table: this pattern has 0 input values"),
        (["a", "b"], "1#", "pattern 1 of the table: `#` is not 0, 1, X or Z"),
        (["a", "b"], "1P", "pattern 1 of the table: this pattern pulses `b`"),
        (["a", "c"], "11", "the table of patterns: the design has no input or flip-flop `c`"),
    ] {
        let table = PatternTable::new(inputs, ["00", row]);
        let error = sensitize::sim(&design, table, &Default::default()).unwrap_err();
        assert_has(&error.to_string(), &[cause]);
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
