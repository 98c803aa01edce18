//! `--model bridge`, `cell` and `path`, and `--n-detect`.

use serde_json::json;

use crate::{Scratch, assert_has};

const SCANNED: &str = "scanned.v --lib cells.lib";

/// Without the classes and remarks.
fn names(scratch: &Scratch, arguments: &str) -> Vec<String> {
    scratch.run(0, &format!("grade {arguments} --random 1 -o out"));
    let name = |line: &str| {
        let words: Vec<_> = line.split("  #").next().unwrap().split(' ').collect();
        format!("{} {}", words[0], words[2..].join(" "))
    };
    scratch.read("out/faults.txt").lines().skip(1).map(name).collect()
}

#[test]
fn stored_lists_open_whole() {
    let scratch = Scratch::new();
    for (arguments, due) in [
        ("tiny.bench --model bridge --faults bridges-1.txt", "wand a b,wor a c,dom n c,dom y a"),
        (
            "tiny.bench --model path --faults paths-1.txt",
            "rise a n/A1 y/A1 y,fall b n/A2 y/A1 y,fall c y/A2 y",
        ),
        (
            "scanned.v --lib cells.lib --model cell --cells cells.spice --faults cell-faults-1.txt",
            "stuck-open g/MN0,open g/MN0.d,stuck-on h/MP0",
        ),
    ] {
        assert_eq!(names(&scratch, arguments).join(","), due);
    }
}

#[test]
fn each_model_tests_through_chains_and_fails_a_part_with_its_fault() {
    let scratch = Scratch::new();
    for (model, fault) in [
        ("bridge", "wand:a,q0"),
        ("cell --cells cells.spice", "g/MP1:stuck-open"),
        ("path", "fall:r0/Q,g/Y,r1/D"),
        ("switch", "g/MP1:stuck-open"),
    ] {
        let design = format!("{SCANNED} --model {model}");
        let made = scratch.json(0, &format!("atpg {design} -o out"));
        assert!(made["faults"]["detected"] != 0 && made["faults"]["undetected"] == 0, "{made}");
        assert!(scratch.path("out/testbench.v").is_file());
        for file in ["patterns.txt", "patterns.stil"] {
            let given = format!("{design} --patterns out/{file}");
            let graded = scratch.json(0, &format!("grade {given} --faults out/faults.txt"));
            assert!(
                ["faults", "paths", "supply_current"].iter().all(|key| graded[key] == made[key]),
                "{graded}"
            );
            scratch.run(0, &format!("sim {given}"));
            scratch.run(1, &format!("sim {given} --inject {fault}"));
        }
    }
}

#[test]
fn a_spef_file_gives_its_pairs_by_their_summed_coupling() {
    let (scratch, spef) =
        (Scratch::new(), format!("{SCANNED} --model bridge --bridges scanned.spef"));
    // 2 fF, which both nets list, then 1 fF and 0.3 fF.
    assert_eq!(
        names(&scratch, &format!("{spef} --bridge-kind wor")),
        ["wor q0 n", "wor y n", "wor a q0"]
    );
    assert_eq!(
        names(&scratch, &format!("{spef} --min-coupling 2")),
        ["wand q0 n", "wor q0 n", "dom q0 n", "dom n q0"]
    );
    assert_has(
        &scratch.run(2, &format!("grade {spef} --random 1 --min-coupling 2.1")).err,
        &["lower `--min-coupling`"],
    );
}

#[test]
fn a_timing_report_gives_its_data_paths() {
    let (scratch, report) = (Scratch::new(), format!("{SCANNED} --model path --paths scanned.rpt"));
    assert_eq!(names(&scratch, &report), ["fall r0/Q g/A r1/D"]);
    assert_has(&scratch.run(0, &format!("grade {report} --random 1")).err, &["left out: 1 path"]);
}

#[test]
fn the_longest_paths_follow_the_library_or_count_cells() {
    let netlist = "module top (input a, b, c, d, output y);
        AO g (.A(a), .B(1'b1), .C(1'b0), .Y(n)); AO h (.A(n), .B(b), .C(c), .Y(y)); endmodule";
    let scratch = Scratch::new().with("top.v", netlist);
    // A rise takes 20 ps into 5 fF, and then 15 ps at a slope of 50 ps. A fall through C takes 70.
    let timed = "top.v --lib timed.lib --model path --longest 3";
    assert_eq!(names(&scratch, timed), ["fall c h/C y", "rise a g/A h/A y", "fall a g/A h/A y"]);
    assert_has(&scratch.read("out/summary.json"), &["0.030 to 0.070 ns"]);
    assert_eq!(
        names(&scratch, &format!("{timed} --unit-delay"))[..2],
        ["rise a g/A h/A y", "fall a g/A h/A y"]
    );
    let untimed = scratch.run(0, "grade top.v --lib tiny.lib --model path --longest 3 --random 1");
    assert_has(&untimed.err, &["no delay through `AO`"]);
}

#[test]
fn a_sequence_of_vectors_is_graded_in_pairs() {
    // b falls as a rises, so y may glitch and does not change. Then b rises alone, and falls alone.
    let scratch = Scratch::new().with("p.txt", "inputs: a b c\n010\n100\n110\n100\n");
    let graded = scratch.json(0, "grade tiny.bench --model path --patterns p.txt");
    assert_eq!(
        graded["paths"],
        json!({"total": 6, "non_robust": 2, "strong_non_robust": 2, "robust": 2})
    );
    scratch.run(
        1,
        "sim tiny.bench --model path --patterns p.txt --inject fall:b,n/A2,y/A1,y --failures log",
    );
    assert_eq!(scratch.read("log"), "1 y\n3 y\n");
    scratch.run(0, &format!("atpg {SCANNED} -o stuck"));
    let run =
        scratch.run(0, &format!("grade {SCANNED} --model path --patterns stuck/patterns.txt"));
    assert_has(&run.err, &["none tests a path"]);
}

#[test]
fn a_feedback_bridge_counts_only_where_it_cannot_oscillate() {
    let scratch = Scratch::new()
        .with("t.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(y)\nOUTPUT(z)\ny = NOR(a, b)\nz = BUF(a)\n")
        .with("ring.txt", "inputs: a b\n10\n")
        .with("held.txt", "inputs: a b\n11\n")
        .with("list", "wand a y\n");
    let detected = |file| {
        scratch.json(0, &format!("grade t.bench --model bridge --bridges list --patterns {file}"))["faults"]["detected"].clone()
    };
    assert_eq!(["ring.txt", "held.txt"].map(detected), [0, 1]);
    assert_has(
        &scratch.run(1, "sim t.bench --model bridge --patterns ring.txt --inject wand:a,y").out,
        &["z is X"],
    );
}

#[test]
fn n_detect_reports_the_faults_that_have_too_few_tests() {
    // Only the two faults that hold `y` at 1 have more than one test.
    let scratch = Scratch::new().with("t.bench", "INPUT(a)\nINPUT(b)\nOUTPUT(y)\ny = AND(a, b)\n");
    let made = scratch.json(0, "atpg t.bench --n-detect 3 -o out");
    assert_eq!(made["n_detect"]["at_least"], json!([12, 2, 2]));
    assert_eq!(
        scratch.json(0, "grade t.bench --n-detect 3 --patterns out/patterns.txt")["n_detect"],
        made["n_detect"]
    );
}

#[test]
fn faults_are_left_out_by_name_and_by_wildcard() {
    let scratch = Scratch::new();
    let bridges =
        "tiny.bench --model bridge --bridges bridges-1.txt --exclude wand:b,a --exclude dom:*";
    assert_eq!(names(&scratch, bridges), ["wor a c"]);
    let paths = "tiny.bench --model path --exclude paths-1.txt --exclude *n/A2*";
    assert_eq!(names(&scratch, paths), ["fall a n/A1 y/A1 y", "rise c y/A2 y"]);
    let cells =
        names(&scratch, &format!("{SCANNED} --model cell --cells cells.spice --exclude g/*"));
    assert!(cells.len() == 16 && cells.iter().all(|name| name.contains(" h/")), "{cells:?}");
}

#[test]
fn cells_with_no_table_or_a_wrong_one_are_named() {
    let scratch = Scratch::new();
    let spice = scratch
        .read("cells.spice")
        .replace("subckt NAND2", "subckt OLD")
        .replace("subckt NOR2", "subckt NAND2");
    let run = scratch
        .with("wrong.sp", spice)
        .run(0, &format!("atpg {SCANNED} --model cell --cells wrong.sp -o out"));
    assert_has(&run.err, &["`NAND2` has no table: differs from the library"]);
    assert_has(&run.out, &["4 cells: SDFF (2)", "NAND2 (1)"]);

    let scratch = Scratch::new();
    let table = scratch.read("cells-1.txt").replace("output Y 1110", "output Y 1000");
    let with_inverter = format!("{SCANNED} --model cell --cells wrong.txt --cells cells.spice");
    let run = scratch.with("wrong.txt", table).run(0, &format!("grade {with_inverter} --random 1"));
    assert_has(&run.err, &["table of `NAND2` is not used", "another function"]);
}

#[test]
fn bad_input_names_its_cause_and_the_remedy() {
    let gates = (1..=30).map(|at| format!("n{at} = AND(n{0}, n{0})\n", at - 1));
    let scratch = Scratch::new()
        .with("wide.bench", format!("INPUT(n0)\nOUTPUT(n30)\n{}", String::from_iter(gates)));
    let [spef, report] = ["scanned.spef", "scanned.rpt"].map(|name| scratch.read(name));
    let scratch = scratch
        .with("nets", "a q0\nwor a q7\n")
        .with("same", "a g/B\n")
        .with("three", "a q0 n\n")
        .with("jump", "a g/B r1/D\nrise a h/A y\n")
        .with("short", "rise a g/B\n")
        .with("other.spef", spef.replace("*2 n", "*2 m"))
        .with("unmapped.spef", spef.replace("*2 n\n", ""))
        .with("cut.spef", &spef[..spef.len() - 5])
        .with("nan.spef", spef.replace("0.0003", "x"))
        .with("other.rpt", report.replace("g/Y", "k/Y"))
        .with("cut.rpt", &report[..report.find("r1/D").unwrap()]);
    for (arguments, parts) in [
        ("bridge --bridges nets", &["nets:2", "no net `q7`", "--ignore-missing"][..]),
        ("bridge --bridges same", &["same:1", "one net"]),
        ("bridge --bridges three", &["three:1", "not a bridge"]),
        ("bridge --bridges nets --min-coupling 1", &["for a SPEF file"]),
        ("bridge --bridges other.spef", &["other.spef:", "no net `m`", "--ignore-missing"]),
        ("bridge --bridges unmapped.spef", &["has no `*2`"]),
        ("bridge --bridges cut.spef", &["cut.spef:32", "ends inside"]),
        ("bridge --bridges nan.spef", &["nan.spef:27", "a number"]),
        ("bridge --no-scan", &["stuck-at faults only"]),
        ("path --paths jump", &["jump:2", "from `a` straight to `h/A`", "--ignore-missing"]),
        ("path --paths short", &["no path ends at `g/B`"]),
        ("path --paths other.rpt", &["other.rpt:13", "`k/Y`"]),
        ("path --paths cut.rpt", &["cut.rpt:1", "data arrival time"]),
        ("path --n-detect 2", &["not for paths"]),
        ("path --bridges nets", &["--bridges needs --model bridge"]),
        ("cell", &["--cells"]),
        ("cell --cells cells.spice --exclude g/MN7", &["no defect", "did you mean"]),
        ("stuck --longest 5", &["--longest needs --model path"]),
    ] {
        assert_has(
            &scratch.run(2, &format!("atpg {SCANNED} -o out --model {arguments}")).err,
            parts,
        );
        assert!(!scratch.path("out").exists());
    }
    assert_has(
        &scratch.run(2, "atpg wide.bench --model path -o out").err,
        &["2147483648 path delay faults", "--longest"],
    );
    assert_eq!(scratch.json(0, "check wide.bench")["paths"], 1 << 30);
    assert_has(
        &scratch.run(2, "atpg tiny.bench --model cell --cells cells.spice -o out").err,
        &["no cell of the design has a table"],
    );
    let run = scratch
        .run(0, &format!("atpg {SCANNED} --model bridge --bridges nets --ignore-missing -o out"));
    assert_has(&(run.err + &run.out), &["no net `q7`", "1 item in all", "1 pair of nets"]);
}
