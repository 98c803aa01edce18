use serde_json::json;

use crate::{REDUNDANT, REGISTER, Scratch, assert_has};

#[test]
fn the_summary_has_the_agreed_keys_and_is_saved() {
    let scratch = Scratch::new();
    let summary = scratch.json(0, "atpg tiny.bench -o out --model stuck");
    let all = |count| {
        json!({"total": count, "detected": count, "possibly_detected": 0, "undetectable": 0,
            "untestable": 0, "undetected": 0})
    };
    let patterns = scratch.read("out/patterns.txt").lines().count() - 3;
    let expected = json!({"format": 1, "design": "tiny", "model": "stuck", "patterns": patterns,
        "mismatches": 0, "unconfirmed": 0, "faults": all(20), "collapsed": all(6), "test_coverage": 100.0,
        "fault_coverage": 100.0, "scan": "none", "chain_lengths": [], "notes": []});
    assert_eq!(summary, expected);
    let saved: serde_json::Value = serde_json::from_str(&scratch.read("out/summary.json")).unwrap();
    assert_eq!(saved, expected);
}

#[test]
fn grading_the_written_patterns_gives_the_same_classes() {
    let scratch = Scratch::new();
    for options in ["--effort fast", "--effort normal --keep-x", "--effort high --seed 7"] {
        let made = scratch.json(0, &format!("atpg uart.v --lib cells.lib -o out {options}"));
        let graded = scratch.json(0, "grade uart.v --lib cells.lib --patterns out/patterns.txt");
        assert_eq!(made["faults"], graded["faults"]);
        assert_eq!(made["faults"]["undetected"], 0);
        let has_x = scratch.read("out/patterns.txt").lines().skip(3).any(|line| line.contains('X'));
        assert_eq!(has_x, options.contains("--keep-x"));
    }
}

#[test]
fn every_width_and_thread_count_writes_the_same_files() {
    let scratch = Scratch::new();
    let files = || {
        ["patterns.txt", "faults.txt", "redundant.txt", "summary.json", "report.html"]
            .map(|name| scratch.read(&format!("out/{name}")))
    };
    scratch.run(0, "atpg alu.v --lib cells.lib -o out --simd scalar --threads 1");
    let expected = files();
    for (simd, threads) in [("portable", 2), ("auto", 1), ("avx2", 3), ("avx512", 4)] {
        let run = scratch.attempt(&format!(
            "atpg alu.v --lib cells.lib -o out --simd {simd} --threads {threads}"
        ));
        if run.code == 2 && run.err.contains("this processor has no") {
            eprintln!("not run: {simd}");
            continue;
        }
        assert!(run.code == 0 && files() == expected, "{simd}: {}", run.err);
    }
}

#[test]
fn a_redundancy_is_listed_with_its_line() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT);
    assert_has(&scratch.run(0, "atpg r.bench -o out").out, &["Redundancies", "r.bench:4"]);
    assert_has(&scratch.read("out/redundant.txt"), &["n/Y  # net n, r.bench:4"]);
    let rest = scratch.json(0, "atpg r.bench -o rest --exclude out/redundant.txt");
    assert_eq!(rest["fault_coverage"], 100.0);
}

#[test]
fn the_summary_says_what_it_assumes() {
    let scratch = Scratch::new().with("r.v", REGISTER);
    let run = scratch.run(0, "atpg r.v --lib cells.lib -o out");
    assert_has(
        &run.out,
        &["full scan: 1 flip-flop", "chain test", "idle: ck=0, rn=1", "1 physical cell"],
    );
    assert_has(&scratch.read("out/summary.json"), &["\"scan\": \"assumed\"", "\"untestable\": 8"]);

    let scratch = scratch.with(
        "x.v",
        "module top (input ck, a, b, output q, l, m);
        and (rn, a, b);
        DFFR r (.CK(ck), .RN(rn), .D(a), .Q(q));
        LATCH t (.G(a), .D(b), .Q(l));
        RAM ram (.A(a), .Q(m));
        endmodule",
    );
    let run = scratch.run(0, "atpg x.v --lib cells.lib --black-box RAM -o out");
    assert_has(
        &run.out,
        &["off in test, on 1 flip-flop: r.", "unless open: 1 latch", "unobserved: RAM"],
    );
}

#[test]
fn topping_up_keeps_the_old_patterns_first() {
    let scratch = Scratch::new().with("old.txt", "inputs: c b a\n111\n000\n");
    assert_eq!(
        scratch.json(0, "atpg tiny.bench --patterns old.txt -o out")["test_coverage"],
        100.0
    );
    assert_has(&scratch.read("out/patterns.txt"), &["outputs: y\n111 1\n000 0\n"]);
}

#[test]
fn a_held_pin_costs_coverage() {
    let scratch = Scratch::new();
    let summary = scratch.json(0, "atpg tiny.bench --hold c=0 -o out --min-coverage 90");
    assert_eq!(summary["faults"]["untestable"], 2);
    let run = scratch.run(1, "atpg tiny.bench --hold c=0 -o out --min-coverage 90.01");
    assert_has(&run.err, &["90.00%, short of 90.01%"]);
}

#[test]
fn a_loop_and_an_undriven_net_are_named() {
    let text = "INPUT(a)\nOUTPUT(y)\np = NAND(a, q)\nq = NOT(p)\ny = AND(p, lost)\n";
    let run = Scratch::new().with("l.bench", text).run(0, "atpg l.bench -o out");
    assert_has(&run.err, &["cut with X", "p -> q -> p", "l.bench:3", "`lost`", "l.bench:5"]);
}
