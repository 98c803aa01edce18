//! Interrupted runs. A run that cannot write its results stops as a killed one does, at a known point.

use std::fs;

use crate::{Scratch, assert_has};

const DESIGN: &str = "uart.v --lib cells.lib";
const JOURNAL: &str = "out/unfinished/journal";
const RESULTS: [&str; 4] = ["patterns.txt", "faults.txt", "summary.json", "report.html"];

fn interrupt(scratch: &Scratch, command: &str) {
    let _ = fs::remove_dir_all(scratch.path("out"));
    fs::create_dir_all(scratch.path("out/report.html")).unwrap();
    scratch.run(2, &format!("{command} -o out --checkpoint-every 0"));
    fs::remove_dir(scratch.path("out/report.html")).unwrap();
}

#[track_caller]
fn assert_finished_like(scratch: &Scratch, folder: &str) {
    for name in RESULTS {
        let [ours, theirs] = ["out", folder].map(|it| scratch.read(&format!("{it}/{name}")));
        assert!(ours == theirs, "{name} differs");
    }
    assert!(!scratch.path("out/unfinished").exists());
}

#[test]
fn a_run_resumes_from_any_point_to_the_same_files() {
    for command in [
        "atpg",
        "atpg --keep-x",
        "flow",
        "flow --model transition",
        "flow --model bridge",
        "flow --model path",
        "flow --model cell --cells cells.spice",
    ] {
        let (scratch, command) = (Scratch::new(), format!("{command} {DESIGN}"));
        scratch.run(0, &format!("{command} -o whole"));
        interrupt(&scratch, &format!("{command} --threads 1"));
        let journal = fs::read(scratch.path(JOURNAL)).unwrap();
        let mut damaged = journal.clone();
        damaged[journal.len() * 2 / 3] ^= 1;
        let cut = |tenths: usize| journal[..journal.len() * tenths / 10].to_vec();
        for left in [cut(6), cut(8), cut(10), damaged] {
            fs::create_dir_all(scratch.path("out/unfinished")).unwrap();
            fs::write(scratch.path(JOURNAL), left).unwrap();
            let run = scratch.run(0, &format!("{command} -o out"));
            assert_has(&run.err, &["resumed the interrupted run"]);
            assert_finished_like(&scratch, "whole");
        }
    }
}

#[test]
fn a_resumed_run_can_be_interrupted_again() {
    let (scratch, command) = (Scratch::new(), format!("atpg {DESIGN} --threads 1"));
    interrupt(&scratch, &command);
    let (journal, patterns) =
        (fs::read(scratch.path(JOURNAL)).unwrap(), scratch.read("out/unfinished/patterns.txt"));
    fs::write(scratch.path(JOURNAL), &journal[..journal.len() * 6 / 10]).unwrap();
    fs::create_dir(scratch.path("out/report.html")).unwrap();
    scratch.run(2, &format!("{command} -o out --checkpoint-every 0"));
    assert!(fs::read(scratch.path(JOURNAL)).unwrap() == journal);
    assert_eq!(scratch.read("out/unfinished/patterns.txt"), patterns);
}

#[test]
fn another_runs_work_is_not_used() {
    let scratch = Scratch::new();
    for other in ["--seed 2", "--effort fast", "--exclude sa0:tx"] {
        interrupt(&scratch, &format!("atpg {DESIGN}"));
        scratch.run(0, &format!("atpg {DESIGN} {other} -o whole"));
        let run = scratch.run(0, &format!("atpg {DESIGN} {other} -o out"));
        assert_has(&run.err, &["was not used"]);
        assert_finished_like(&scratch, "whole");
    }
}

#[test]
fn the_patterns_so_far_can_be_graded_and_topped_up() {
    let scratch = Scratch::new();
    scratch.run(0, &format!("insert {DESIGN} -o scan"));
    let scanned = "scan/netlist.v --lib cells.lib --protocol scan/protocol.toml --model transition";
    for design in [DESIGN, scanned, &scanned.replace("transition", "path")] {
        let whole = scratch.json(0, &format!("atpg {design} -o whole"));
        interrupt(&scratch, &format!("atpg {design}"));
        let kept = format!("{design} --patterns out/unfinished/patterns.txt");
        assert_eq!(scratch.json(0, &format!("grade {kept}"))["faults"], whole["faults"]);
        let before = scratch.read("out/unfinished/patterns.txt");
        scratch.run(0, &format!("atpg {kept} -o out --checkpoint-every 0"));
        assert_eq!(scratch.read("out/unfinished/patterns.txt"), before);
    }
}
