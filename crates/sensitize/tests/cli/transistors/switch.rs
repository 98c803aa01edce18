//! `--model switch`.

use serde_json::json;

use crate::{REDUNDANT, REGISTER, Scratch, assert_has};

const NAND: &str = "cells.spice --top nand2 --model switch";

#[test]
fn an_open_needs_its_two_vectors_in_order() {
    let class = |vectors: &str| {
        let scratch = Scratch::new().with("in.txt", vectors);
        scratch.run(0, &format!("grade {NAND} --patterns in.txt -o out"));
        let faults = scratch.read("out/faults.txt");
        faults
            .lines()
            .find_map(|it| Some(it.strip_prefix("stuck-open ")?.strip_suffix(" MP0")?.to_owned()))
    };
    let long_wait = format!("11 X\n{}01", "01 X\n".repeat(200));
    let classes =
        ["11\n01", "01\n11", "11\n00\n01", "11\n01 X", &long_wait].map(|it| class(it).unwrap());
    assert_eq!(classes, ["DS", "ND", "ND", "ND", "DS"]);
}

#[test]
fn a_fight_is_no_detection_but_draws_current() {
    let scratch = Scratch::new();
    let summary = scratch.json(1, &format!("atpg {NAND} -o out --min-coverage 90"));
    assert_eq!([&summary["model"], &summary["supply_current"]], [&json!("switch"), &json!(11)]);
    let counts = ["total", "detected", "possibly_detected", "untestable"]
        .map(|it| summary["faults"][it].clone());
    assert_eq!(counts, [32, 17, 0, 15]);
    assert_has(
        &scratch.read("out/faults.txt"),
        &["stuck-on AU MP0  # current\n", "open AU MP0.g\n"],
    );
    assert_has(&scratch.read("out/report.html"), &["switch-level", "MP0.g"]);
    let again = scratch.json(0, &format!("grade {NAND} --patterns out/patterns.txt"));
    assert_eq!(again["faults"], summary["faults"]);
    let gates = scratch.with("a.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = NAND(a, b)");
    assert_eq!(gates.json(0, "atpg a.bench --model switch -o out")["faults"], summary["faults"]);
    let nmos = gates.json(0, "atpg a.bench --model switch --technology nmos -o out");
    assert_eq!(nmos["supply_current"], 0);
    assert_has(&gates.read("out/faults.txt"), &["stuck-on DS y/MN0", "stuck-open DS y/ML0"]);
}

#[test]
fn an_injected_defect_fails_where_it_should() {
    let scratch = Scratch::new().with("in.txt", "inputs: A B\n11\n01\n00\n11\n");
    let sim = |code, more: &str| scratch.run(code, &format!("sim {NAND} --patterns in.txt {more}"));
    assert_has(
        &sim(1, "--inject mp0:stuck-open --failures log --vcd w.vcd").out,
        &["Y is 0, expected 1"],
    );
    assert_eq!(scratch.read("log"), "1 Y\n");
    assert_has(&scratch.read("w.vcd"), &["$var wire 1", "#3"]);
    assert_has(&sim(1, "--inject stuck-on:MP0").out, &["pattern 3: Y is X, expected 0"]);
    assert_has(&sim(2, "--inject MP0").err, &["only one defect", "`stuck-on MP0`"]);
    assert_has(&sim(2, "--inject MP7:short").err, &["no transistor or terminal `MP7`"]);
    assert_has(&sim(2, "--inject MP0.g:short").err, &["can have no short"]);
    assert_has(&sim(2, "--cells cells-1.txt").err, &["--cells needs --model cell"]);
}

#[test]
fn a_latch_keeps_its_state_and_a_floating_output_is_z() {
    let latch = ".include cells.spice\n.subckt sr s r q vdd vss\n\
        X1 s q p vdd vss NOR2\nX2 r p q vdd vss NOR2\n.ends\n";
    let scratch = Scratch::new()
        .with("sr.sp", latch)
        .with("sr.txt", "00\n10\n00\n01\n00\n11\n00\n")
        .with("z.txt", "11 1\n10 Z\n01 0\n");
    let run = scratch.run(0, "sim sr.sp --top sr --model switch --patterns sr.txt -o out");
    assert_has(&run.out, &["Taken as outputs: q."]);
    assert_has(&scratch.read("out/patterns.txt"), &["00 X\n10 1\n00 1\n01 0\n00 0\n11 0\n00 X\n"]);
    scratch.run(0, "sim cells.spice --top TBUF --model switch --patterns z.txt");
    scratch.run(1, "grade cells.spice --top NAND2 --model switch --patterns z.txt");
}

#[test]
fn the_shortcut_accounts_for_every_vector() {
    let (scratch, grade) = (Scratch::new(), "grade alu.v --lib cells.lib --model switch");
    let short = scratch.json(0, &format!("{grade} --random 300 --shortcut -o out"));
    let figure = |key: &str| short["shortcut"][key].as_f64().unwrap();
    assert_eq!(
        ["neither", "both", "gate_only", "switch_only"].map(figure).iter().sum::<f64>(),
        300.0
    );
    assert_eq!(short["patterns"].as_f64(), Some(figure("both") + figure("gate_only")));
    let coverage = |more: &str| scratch.json(0, more)["fault_coverage"].as_f64().unwrap();
    let full = coverage(&format!("{grade} --random 300"));
    let chosen = coverage(&format!("{grade} --patterns out/patterns.txt"));
    let stuck = coverage("grade alu.v --lib cells.lib --patterns out/patterns.txt");
    let due = [full, chosen, stuck, 100.0 * (full - chosen) / full];
    for (key, due) in ["full_coverage", "shortcut_coverage", "gate_coverage", "relative_loss"]
        .into_iter()
        .zip(due)
    {
        assert!((figure(key) - due).abs() < 1e-9, "{key} is {}, not {due}", figure(key));
    }
    assert!(short["shortcut"]["seconds"]["saved"].is_number());
}

#[test]
fn faults_are_chosen_held_and_proven_as_in_the_other_models() {
    let scratch = Scratch::new().with("r.bench", REDUNDANT).with("in.txt", "inputs: A B\n01 X\n");
    let faults = |more: &str, key: &str| scratch.json(0, more)["faults"][key].as_u64().unwrap();
    assert!(faults("atpg r.bench --model switch -o r", "undetectable") > 0);
    assert_eq!(
        faults("grade r.bench --model switch --random 64 --faults r/redundant.txt", "detected"),
        0
    );
    assert_eq!(faults(&format!("grade {NAND} --random 9 --exclude MN*"), "total"), 16);
    assert_eq!(faults(&format!("grade {NAND} --random 9 --sample 5"), "total"), 5);
    assert_eq!(faults(&format!("atpg {NAND} --hold b=1 -o held"), "undetected"), 0);
    assert_has(&scratch.read("held/faults.txt"), &["stuck-open AU MP1", "stuck-open DS MP0"]);
    assert_eq!(faults(&format!("atpg {NAND} --patterns in.txt -o more"), "detected"), 17);
    assert_has(&scratch.read("more/patterns.txt"), &["matters.\n01 X\n"]);
    assert_has(
        &scratch.run(0, &format!("grade {NAND} --random 9 -o more")).err,
        &["were removed: patterns.txt"],
    );
}

#[test]
fn flip_flops_are_treated_as_full_scan() {
    let scratch = Scratch::new().with(
        "r.v",
        REGISTER.replace("FILL f ();", "INV i (.A(q), .Y(d));").replace("rn, d,", "rn,"),
    );
    let summary = scratch.json(0, "atpg r.v --lib cells.lib --model switch -o out");
    assert_eq!([&summary["scan"], &summary["faults"]["total"]], [&json!("assumed"), &json!(16)]);
    assert_has(&summary["notes"].to_string(), &["Treated as full scan: 1 flip-flop."]);
    scratch.run(0, "sim r.v --lib cells.lib --patterns out/patterns.txt");
}

#[test]
fn what_cannot_apply_is_refused() {
    let scratch = Scratch::new().with("in.txt", "1P\n");
    let (gates, spice) = ("tiny.bench --model switch", NAND);
    for (command, cause) in [
        ("grade cells.spice --random 1".into(), "needs --model switch"),
        ("grade cells.spice --model switch --random 1".into(), "--top NAME"),
        ("grade cells.spice --top NAND4 --model switch --random 1".into(), "did you mean"),
        ("grade tiny.bench --random 1 --shortcut".into(), "--shortcut needs --model switch"),
        ("grade tiny.bench --random 1 --technology nmos".into(), "--technology needs"),
        (format!("grade tiny.v {spice} --random 1"), "all gates or all transistors"),
        (format!("grade {spice} --random 1 --shortcut"), "needs gates"),
        (format!("grade {spice} --random 1 --technology cmos"), "only for gate netlists"),
        (format!("grade {spice} --random 1 -D X"), "--define is only"),
        (format!("grade {spice} --random 1 --full-scan"), "scan options cannot apply"),
        (format!("grade {spice} --random 1 --hold C=1"), "cannot hold `C`"),
        (format!("grade {spice} --patterns in.txt"), "cannot pulse `B`"),
        (format!("grade {spice} --patterns counter.vcd"), "text format"),
        (format!("grade {gates} --random 1 --power top"), "only for a SPICE"),
        (format!("grade {gates} --random 1 --no-scan"), "--no-scan"),
        (format!("atpg {gates} --n-detect 2"), "--n-detect cannot"),
        (format!("atpg {gates} --cells cells.spice"), "--model cell"),
        (format!("atpg {gates} --keep-x"), "--keep-x and --fill cannot"),
        (format!("atpg {gates} --shard 0/2"), "--shard and --slurm cannot"),
        (format!("atpg {gates} --slurm 2"), "--slurm cannot"),
        (
            "grade scanned.v --lib cells.lib --model switch --random 1 --shortcut".into(),
            "--full-scan",
        ),
    ] {
        assert_has(&scratch.run(2, &format!("{command} -o out")).err, &[cause]);
        assert!(!scratch.path("out").exists());
    }
    assert_has(
        &scratch.run(0, &format!("grade {gates} --random 1 --slow-pins")).err,
        &["do nothing"],
    );
}
