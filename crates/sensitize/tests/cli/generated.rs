//! Counters, test firmware, the fuzzy extractor and layout.

use serde_json::json;

use crate::{Scratch, assert_has};

const INVERTERS: &str = "module \\a<b  (input \\x[$exit] , output y, z);
    wire n; INV a (.A(\\x[$exit] ), .Y(n)); INV A (.A(n), .Y(y)); INV c (.A(1'b0), .Y(z)); endmodule";

#[test]
fn impossible_sizes_are_refused() {
    let scratch = Scratch::new().with("short", [0; 3]);
    for (arguments, cause) in [
        ("gen counter --width 1", "from 2 to 64 bits"),
        ("gen counter --width 65", "from 2 to 64 bits"),
        ("gen counter --poly 0x11b", "not primitive"),
        ("poly encode 16 --width 4", "does not fit in 4 bits"),
        ("poly decode 0 --width 4", "from 1 to 0xf"),
        ("gen firmware --stages 2", "from 3 to 100000 stages"),
        ("gen firmware --logic-cells 20", "the smallest pipeline takes"),
        ("gen firmware --stages 9 --name board", "board.v"),
        ("gen firmware --stages 9 --code hamming --poly 0x13", "no polynomial"),
        ("firmware predict --stages 12 --constant 101", "expected 8 digits"),
        ("gen fuzzy-extractor --rounds 0", "from 1 to 1024 rounds"),
        ("extractor reconstruct short short", "3 bytes, and 86 rounds take 2838"),
    ] {
        assert_has(&scratch.run(2, arguments).err, &[cause]);
    }
}

#[test]
fn a_budget_gives_the_longest_pipeline_that_fits() {
    let made = Scratch::new().json(0, "gen firmware --code crc --bare --logic-cells 779");
    assert_eq!(json!([made["stages"], made["flip_flops"]]), json!([100, 772]));
}

#[test]
fn a_log_tells_an_upset_from_a_fault() {
    let arguments = "firmware diagnose log --stages 12 --constant 10011101";
    let told = |log: &[u8]| {
        let event = &Scratch::new().with("log", log).json(1, arguments)["events"][0];
        json!([event["cause"], event["stages"], event["lasting"]])
    };
    let (good, bad) = ("11011\n".repeat(40), "01101\n");
    assert_eq!(told(format!("{good}{bad}{good}").as_bytes()), json!(["input", [6], false]));
    assert_eq!(told(format!("{good}{}", bad.repeat(9)).as_bytes()), json!(["input", [6], true]));
    let recovering = format!("{good}{}11011\n", bad.repeat(9));
    assert_eq!(told(recovering.as_bytes()), json!(["input", [6], null]));
    assert_eq!(told(b"70,0x1b\n71,0x0D\n"), json!(["input", [6], null]));
    let refusal = Scratch::new().with("log", format!("{good}1101\n")).json(2, arguments);
    assert_eq!(refusal["error"]["line"], 41);
}

#[test]
fn a_key_comes_back_unless_the_response_is_too_noisy() {
    let scratch = Scratch::new().with("seed", [0x5a; 129]).with("puf", [0x3c; 2838]);
    let scratch = scratch
        .with("noisy", [0x3d; 2838])
        .with("other", Vec::from_iter((0..2838).map(|it| (it * it / 7) as u8)));
    let key = scratch.json(0, "extractor enrol puf seed --to helper")["key"].clone();
    assert!(key.is_string());
    assert_eq!(scratch.json(0, "extractor reconstruct noisy helper")["key"], key);
    assert!(scratch.json(1, "extractor reconstruct other helper")["key"].is_null());
}

#[test]
fn a_stuck_clock_gets_credit_only_with_both_faults_of_the_output() {
    let design = "module top (input ck, d, output q); DFF r (.CK(ck), .D(d), .Q(q)); endmodule";
    for (rows, option, class) in [
        ("0\n1\n0\n", " --credit-clocks", "DI"),
        ("0\n0\n0\n", " --credit-clocks", "PT"),
        ("0\n1\n0\n", "", "PT"),
    ] {
        let scratch = Scratch::new()
            .with("top.v", design)
            .with("rows", format!("inputs: d\nclocks: ck=0\n{rows}"));
        scratch.run(0, &format!("grade top.v --lib cells.lib --patterns rows -o out{option}"));
        let faults = scratch.read("out/faults.txt");
        let mut classes =
            faults.lines().filter(|it| it.starts_with("sa0")).scan("", |class, line| {
                *class = line.split_whitespace().nth(1).filter(|&it| it != "--").unwrap_or(*class);
                Some((*class, line))
            });
        assert_eq!(classes.find(|it| it.1.ends_with("r/CK")).unwrap().0, class, "{faults}");
    }
}

#[test]
fn without_the_tools_a_layout_is_placed_and_says_what_is_missing() {
    let text = Scratch::new().read("cells.lef");
    let placed = |lef: Vec<u8>| {
        let scratch = Scratch::new().with("top.v", INVERTERS).with("cells.lef", lef);
        let mut command = scratch.command("layout top.v --lib cells.lib --lef cells.lef -o out");
        let output = command.env("PATH", scratch.path("")).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{said}");
        assert_has(&said, &["not routed", "install qrouter", "ports are renamed"]);
        assert_has(&scratch.read("out/layout.svg"), &["<title>a_b</title>"]);
        scratch.read("out/layout.def")
    };
    let clean = placed(text.clone().into());
    assert_has(
        &clean,
        &["- a INV + PLACED", "- A_1 INV + PLACED", "- x__exit_ + NET", "- VSS\n  ( c A )"],
    );
    assert_eq!(placed(text.replace("MACRO", "macro").replace("END", "End").into()), clean);
}

#[test]
fn a_lef_that_is_short_of_something_is_refused() {
    let text = Scratch::new().read("cells.lef");
    for (lef, cause) in [
        (text.replace("INV", "BUF"), "no cell for: INV\n--> cells.lef"),
        (text.replace("FILL", "../FILL"), "must not be a path"),
        (text.replace(" Y", " Z"), "has no pin `Y`"),
        (text.replace("2 BY", "two BY"), "cells.lef:8"),
        (text.replace("USE POWER ;", ""), "no Power pin"),
        (text.replace("END INV", ""), "cells.lef:"),
        (text[text.find("MACRO").unwrap()..].into(), "technology's LEF"),
    ] {
        let scratch = Scratch::new().with("top.v", INVERTERS).with("cells.lef", lef);
        assert_has(
            &scratch.run(2, "layout top.v --lib cells.lib --lef cells.lef -o out").err,
            &[cause],
        );
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn ports_that_the_router_would_leave_open_are_refused() {
    for joined in ["a", "1'b1"] {
        let design = format!(
            "module top (input a, output y, z); INV g (.A(a), .Y(y)); assign z = {joined}; endmodule"
        );
        let run = Scratch::new()
            .with("top.v", design)
            .run(2, "layout top.v --lib cells.lib --lef cells.lef -o out");
        assert_has(&run.err, &["joined straight", "z"]);
    }
}
