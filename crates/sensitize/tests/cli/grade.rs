use crate::{REDUNDANT, Scratch};

#[test]
fn format_1_files_still_open() {
    let scratch = Scratch::new();
    let summary =
        scratch.json(0, "grade tiny.bench --patterns patterns-1.txt --faults faults-1.txt");
    assert_eq!(summary["patterns"], 4);
    assert_eq!([&summary["faults"]["total"], &summary["faults"]["detected"]], [4, 4]);
}

#[test]
fn proofs_are_tried_for_files_and_on_request() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT).with("p.txt", "1: 10\n2: 01\n");
    for (options, is_proven) in [
        ("--patterns p.txt", true),
        ("--patterns p.txt --no-prove", false),
        ("--random 100", false),
        ("--random 100 --prove", true),
    ] {
        let summary = scratch.json(0, &format!("grade r.bench {options}"));
        assert_eq!(summary["faults"]["undetectable"] != 0, is_proven, "{options}");
        assert_eq!(summary["notes"].to_string().contains("No proofs"), !is_proven);
    }
}

#[test]
fn random_patterns_follow_the_seed_and_are_not_written() {
    let scratch = Scratch::new();
    let faults = |seed| {
        scratch.run(0, &format!("grade alu.v --lib cells.lib --random 5 --seed {seed} -o out"));
        scratch.read("out/faults.txt")
    };
    assert!(faults(1) == faults(1) && faults(1) != faults(2));
    assert!(!scratch.path("out/patterns.txt").exists());
}

#[test]
fn a_wrong_expected_value_fails() {
    let scratch = Scratch::new().with("p.txt", "110 0\n001 1\n");
    assert_eq!(scratch.json(1, "grade tiny.bench --patterns p.txt")["mismatches"], 1);
}

#[test]
fn excluding_everything_is_not_full_coverage() {
    let scratch = Scratch::new();
    let some = scratch.json(0, "grade tiny.bench --random 0 --exclude n/* --exclude a:sa0");
    assert_eq!(some["faults"]["total"], 13);
    let none = scratch.json(1, "grade tiny.bench --random 9 --exclude * --min-coverage 1 -o out");
    assert_eq!([&none["test_coverage"], &none["fault_coverage"]], [0.0, 0.0]);
    assert!(!scratch.read("out/report.html").contains("NaN"));
}
