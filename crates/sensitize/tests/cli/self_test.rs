//! `sensitize bist` and `insert --bist`.

use serde_json::{Value, json};

use crate::{Scratch, assert_has};

const UART: &str = "uart.v --lib cells.lib";
const BOXED: &str = "module top (input ck, a, b, output y, z);
    RAM m (.A(a), .Q(q));
    NAND2 g (.A(q), .B(a), .Y(y)); DFF r (.CK(ck), .D(b), .Q(z));
    endmodule";

fn of<'a>(compared: &'a Value, name: &str) -> &'a Value {
    compared["generators"].as_array().unwrap().iter().find(|it| it["generator"] == name).unwrap()
}

#[test]
fn weights_seeds_and_top_up_patterns_close_the_gap() {
    let scratch = Scratch::new();
    let compared = scratch.json(0, &format!("bist {UART} --length 64 --top-up -o out"));
    let [lfsr, weighted, seeded] = ["lfsr", "weighted", "seeded"].map(|name| of(&compared, name));
    assert!(weighted["test_coverage"].as_f64() > lfsr["test_coverage"].as_f64());
    assert_eq!(seeded["faults"]["undetected"], 0);
    assert_eq!(lfsr["top_up"]["detected"], lfsr["faults"]["undetected"]);
    assert_eq!(lfsr["top_up"]["test_coverage"], seeded["test_coverage"]);
    assert_eq!(lfsr["curve"].as_array().unwrap().last(), Some(&json!([64, lfsr["test_coverage"]])));
    let left = format!(
        "grade {UART} --patterns out/lfsr/top-up/patterns.txt --faults out/lfsr/resistant.txt"
    );
    assert_eq!(scratch.json(0, &left)["faults"]["detected"], lfsr["faults"]["undetected"]);
    assert_eq!(
        scratch.read("out/report.html").matches("<polyline").count(),
        compared["generators"].as_array().unwrap().len()
    );
    scratch.run(1, &format!("bist {UART} --length 2 --generator lfsr --min-coverage 90"));
}

#[test]
fn results_do_not_depend_on_threads_or_vector_width() {
    let scratch = Scratch::new();
    for command in [
        "bist --length 700 --signature-width 4",
        "insert -o out --bist-length 100 --bist-weight-sets 2",
    ] {
        let arguments = format!("{command} {UART}");
        assert_eq!(
            scratch.json(0, &arguments),
            scratch.json(0, &format!("{arguments} --threads 1 --simd scalar"))
        );
    }
}

#[test]
fn a_whole_exhaustive_test_leaves_nothing() {
    let compared = Scratch::new().json(0, "bist tiny.bench --generator exhaustive");
    assert_eq!(of(&compared, "exhaustive")["test_coverage"], 100.0);
    let compared = Scratch::new().json(0, &format!("bist {UART} --max-width 3 --length 9"));
    assert_has(compared["skipped"][0]["reason"].as_str().unwrap(), &["more than 3 inputs: `"]);
}

#[test]
fn an_x_is_refused_masked_or_blocked() {
    let scratch = Scratch::new().with("boxed.v", BOXED);
    let design = "boxed.v --lib cells.lib --black-box RAM";
    assert_has(
        &scratch.run(2, &format!("bist {design}")).err,
        &["from `y`", "a black box drives `q`", "boxed.v:2"],
    );
    assert_has(
        &scratch.run(0, &format!("bist {design} --mask-unknown")).out,
        &["since X leads to them: 1 result"],
    );
    let refused = scratch.run(2, &format!("insert {design} --bist --no-repair -o out"));
    assert_has(&refused.err, &["X would reach the signature: a black box drives `q`"]);
    assert!(!scratch.path("out").exists());
    scratch.run(0, &format!("insert {design} --bist -o out"));
}

#[test]
fn the_inserted_design_is_scan_tested_too() {
    let scratch = Scratch::new();
    let inserted = scratch.json(0, &format!("insert {UART} --bist-length 16 -o out"));
    let test = &inserted["self_test"];
    assert_eq!(
        [&test["start"], &test["done"], &test["pass"]],
        ["bist_start", "bist_done", "bist_pass"]
    );
    assert_eq!(
        u64::from_str_radix(scratch.read("out/signature.txt").trim(), 16)
            .map(|it| json!(format!("{it:#x}")))
            .unwrap(),
        test["signature"]
    );
    assert_has(&scratch.read("out/protocol.toml"), &["[reset]\nbist_start = 0", "\"bist/r_2\""]);
    assert_has(&scratch.read("out/chains.scandef"), &["bist/r_2 ( IN SI )"]);
    // The signature depends on the order of the cells.
    assert!(!scratch.read("out/chains.scandef").contains("FLOATING"));
    let top_up = "atpg out/netlist.v --lib cells.lib --protocol out/protocol.toml --faults out/resistant.txt -o more";
    assert!(scratch.json(0, top_up)["faults"]["detected"].as_u64() > Some(0));
    let flow = scratch.json(0, &format!("flow {UART} --bist-length 16 -o all"));
    assert!(flow["test_coverage"].as_f64() > Some(99.0));
    assert_has(&scratch.read("all/faults.txt"), &[" DS bist/"]);
    assert_eq!(scratch.read("all/bist/testbench.v"), scratch.read("out/testbench.v"));
}

#[test]
fn bad_options_have_their_cause() {
    let scratch = Scratch::new();
    for (arguments, cause) in [
        ("bist --seed 0", "the seed is zero"),
        ("insert --bist --seed 0", "the seed is zero"),
        ("bist --poly 0x3f", "not primitive"),
        ("insert --bist-poly x^4+x+1", "too short"),
        ("bist --length 0", "from 1 to"),
        ("bist --weight-sets 3", "2, 4, 8 or 16"),
        ("insert --bist-signature-width 1", "from 2 to 128"),
        ("bist --model path --generator seeded", "stuck-at faults only"),
        ("bist --generator rsic --shifts 1", "criterion 2"),
        ("insert --bist --dont-touch *", "no flip-flop is on one"),
    ] {
        assert_has(&scratch.run(2, &format!("{arguments} {UART} -o out")).err, &[cause]);
    }
}
