use serde_json::{Value, json};

use crate::{Scratch, assert_has};

const FLOW: &str = "flow uart.v --lib cells.lib --effort fast";
const SCANNED: &str = "out/netlist.v --lib cells.lib";
const SAMPLE: &str = "grade compressed.v --lib cells.lib --protocol compressed-protocol-1.toml";

fn number(value: &Value) -> u64 {
    value.as_u64().unwrap()
}

/// How many faults are left undetected, but for the codec's own.
fn missed_in_design(scratch: &Scratch, folder: &str) -> usize {
    let (faults, mut class) = (scratch.read(&format!("{folder}/faults.txt")), "");
    let is_missed = |line| {
        let words = Vec::from_iter(str::split(line, ' '));
        class = if words[1] == "--" { class } else { words[1] };
        ["ND", "AU", "PT"].contains(&class)
            && !words[2].starts_with("codec/")
            && words[2] != "scan_compress"
    };
    faults.lines().skip(1).map(is_missed).filter(|&it| it).count()
}

#[test]
fn coverage_is_kept_and_the_cost_is_that_of_the_files() {
    let scratch = Scratch::new();
    let plain = scratch.json(0, &format!("{FLOW} --chains 1 -o plain"));
    let summary = scratch.json(0, &format!("{FLOW} --compress 1 --chains 40 -o out"));
    assert_eq!(["plain", "out"].map(|it| missed_in_design(&scratch, it)), [0, 0]);
    assert!(summary["test_logic"]["test_coverage"].as_f64() > Some(97.0), "{summary}");
    let (costs, stil) = (&summary["compression"], scratch.read("out/patterns.stil"));
    let calls = |name: &str| stil.matches(&format!("Call \"{name}\"")).count() as u64;
    let (shifts, bypassing) = (number(&costs["shifts"]), number(&costs["bypass_patterns"]));
    assert!(bypassing > 0 && calls("load_unload") == bypassing + 1, "{costs}");
    let captures = calls("multiclock_capture") + calls("static_capture");
    let cycles = calls("compressed_load_unload") * shifts + calls("load_unload") * 80 + captures;
    assert_eq!([&costs["test"]["cycles"], &costs["chains"]], [cycles, 40]);
    let patterns = number(&costs["plain"]["patterns"]);
    assert!(patterns.abs_diff(number(&plain["patterns"])) <= 3, "{costs}");
    assert_eq!(
        [&costs["plain"]["cycles"], &costs["plain"]["scan_bits"]],
        [patterns * 81 + 80, patterns * 160]
    );
    assert_has(&scratch.read("out/report.html"), &["Plain scan on the same pins", "Tester cycles"]);
    for file in ["patterns.txt", "patterns.stil"] {
        let graded = scratch.json(0, &format!("grade {SCANNED} --patterns out/{file}"));
        assert_eq!(
            [&graded["faults"], &graded["compression"]["test"]],
            [&summary["faults"], &costs["test"]]
        );
    }
}

#[test]
fn a_test_that_no_stream_can_give_goes_into_bypass() {
    let cells = Vec::from_iter((0..64).map(|it| format!("q{it}")));
    let stored = cells.iter().map(|it| format!("{it} = DFF(a)\n")).collect::<String>();
    let design = format!("INPUT(a)\nOUTPUT(y)\ny = AND({})\n{stored}", cells.join(", "));
    let scratch = Scratch::new().with("wide.bench", design);
    let summary = scratch.json(0, "flow wide.bench --compress 1 -o out");
    assert_eq!(missed_in_design(&scratch, "out"), 0);
    assert!(number(&summary["compression"]["bypass_patterns"]) > 60, "{summary}");
}

#[test]
fn masks_keep_unknowns_from_costing_coverage() {
    let (scratch, partial) = (Scratch::new(), "--dont-touch baud --frames 1");
    scratch.run(0, &format!("{FLOW} {partial} --chains 1 -o plain"));
    let summary = scratch.json(0, &format!("{FLOW} {partial} --compress 1 --max-length 9 -o out"));
    assert_eq!(missed_in_design(&scratch, "out"), missed_in_design(&scratch, "plain"));
    // The chain test of the bypass, for the codec's multiplexers.
    assert_eq!(summary["compression"]["bypass_patterns"], 1);
}

#[test]
fn the_compression_is_found_without_a_protocol_and_shards_merge() {
    let scratch = Scratch::new();
    let made = scratch.json(0, &format!("{FLOW} --compress 1 -o out"));
    scratch.run(0, &format!("atpg {SCANNED} --effort fast -o again"));
    for file in ["protocol.toml", "patterns.txt"] {
        assert_eq!(scratch.read(&format!("again/{file}")), scratch.read(&format!("out/{file}")));
    }
    (0..2).for_each(|it| _ = scratch.run(0, &format!("atpg {SCANNED} --shard {it}/2 -o part{it}")));
    let merged = scratch.json(0, "merge part0 part1 -o merged");
    assert_eq!(missed_in_design(&scratch, "merged"), 0);
    let [whole, joined] = [&made, &merged].map(|it| it["test_coverage"].as_f64().unwrap());
    assert!((whole - joined).abs() < 0.2, "{whole}, {joined}");
    assert_eq!(merged["compression"]["bypass_patterns"], made["compression"]["bypass_patterns"]);
    let bypassed = scratch.json(0, &format!("atpg {SCANNED} --bypass --keep-x -o again"));
    assert_eq!(bypassed["compression"]["bypass_patterns"], bypassed["patterns"]);
}

#[test]
fn the_result_does_not_depend_on_threads_or_vectors() {
    let scratch = Scratch::new();
    scratch.run(0, &format!("{FLOW} --compress 2 -o all"));
    scratch.run(0, &format!("{FLOW} --compress 2 --threads 1 --simd scalar -o one"));
    assert_eq!(scratch.read("one/patterns.txt"), scratch.read("all/patterns.txt"));
}

#[test]
fn each_core_gets_its_channels_and_short_chains_end_at_pins() {
    let scratch = Scratch::new();
    let options =
        "--compress 2 --compress-core queue --chains 4 --compress-enable squeeze --bist-length 8";
    let summary = scratch.json(0, &format!("insert uart.v --lib cells.lib -o out {options}"));
    let (compression, cores) = (&summary["compression"], &summary["compression"]["cores"]);
    assert_eq!(
        [&compression["enable"], &cores[0]["core"], &cores[1]["core"]],
        [&json!("squeeze"), &json!("queue"), &json!(null)]
    );
    let [chains, ports] =
        [&cores[0]["chain_lengths"], &summary["chains"]].map(|it| it.as_array().unwrap().len());
    assert_eq!([chains, ports], [4, 4]);
    assert_has(&scratch.read("out/chains.scandef"), &["START codec/", "STOP codec/tail_0 A"]);
    assert!(!scratch.read("out/faults.txt").contains(" codec/"));
}

#[test]
fn what_cannot_be_built_is_refused() {
    let scratch = Scratch::new();
    for (options, cause) in [
        ("--compress 9 --chains 8", "cannot compress 8 chains into 9 channels"),
        ("--compress 81", "cannot compress 80 flip-flops into 81 channels"),
        ("--compress 65", "at most 64 channels"),
        ("--compress 9 --compress-core baud", "the core `baud`"),
        ("--compress 1 --compress-core baud --compress-core bau?", "no earlier core"),
        ("--compress 2 --scan-in rx", "1 port for 2 channels"),
        ("--compress 1 --compress-enable rx", "the design uses it"),
        ("--compress 1 --fill low-power", "--bypass"),
        ("--compress 1 --daisy-chain pause", "--tap"),
    ] {
        assert_has(&scratch.run(2, &format!("{FLOW} -o out {options}")).err, &[cause]);
    }
    assert_has(&scratch.run(2, "insert tiny.aag --compress 99 -o out").err, &["compress"]);
    assert!(!scratch.path("out/netlist.v").exists());
}

#[test]
fn patterns_for_other_hardware_are_refused() {
    let scratch = Scratch::new();
    for options in [
        "--compress 1 --chains 8 -o out",
        "--compress 1 --chains 4 -o longer",
        "--chains 1 -o plain",
    ] {
        scratch.run(0, &format!("{FLOW} {options}"));
    }
    let refusal = |scratch: &Scratch, netlist: &str, file: &str| {
        scratch.run(2, &format!("sim {netlist} --lib cells.lib --patterns out/{file}")).err
    };
    // Another phase shifter: one gate reads another stage.
    let netlist = scratch.read("out/netlist.v");
    let (before, codec) = netlist.split_at(netlist.find("module uart_codec").unwrap());
    let scratch = scratch.with(
        "other.v",
        [before, &codec.replacen("(r_14_Q), .B(r_21_Q)", "(r_13_Q), .B(r_21_Q)", 1)].concat(),
    );
    assert_has(
        &refusal(&scratch, "other.v", "patterns.txt"),
        &["other hardware", "its stream loads", "patterns.txt:"],
    );
    assert_has(
        &refusal(&scratch, "other.v", "patterns.stil"),
        &["other hardware", "patterns.stil:"],
    );
    assert_has(&refusal(&scratch, "plain/netlist.v", "patterns.txt"), &["no decompressor"]);
    assert_has(&refusal(&scratch, "plain/netlist.v", "patterns.stil"), &["other hardware"]);
    assert_has(&refusal(&scratch, "longer/netlist.v", "patterns.stil"), &["other hardware"]);

    let scratch = scratch.with("other.v", [before, &codec.replacen("XOR2 ", "OR2 ", 1)].concat());
    assert_has(&refusal(&scratch, "other.v", "patterns.stil"), &["no sum"]);
    let stil = scratch.read("out/patterns.stil").replacen("\"scan_in\"=1", "\"scan_in\"=N", 1);
    let scratch = scratch.with("out/patterns.stil", stil);
    assert_has(&refusal(&scratch, "out/netlist.v", "patterns.stil"), &["must be 0 or 1"]);
}

#[test]
fn a_stream_is_padded_whole_and_one_that_is_cut_short_is_refused() {
    let start = "SIR 3 TDI (7);\n// SENSITIZE:  Streams\nENDDR DRPAUSE;\nSDR 4 TDI (9);\n";
    let end = "ENDDR IDLE;\nSDR 4 TDI (3) TDO (5);\n! Sensitize: registers\nSDR 1 TDI (1);\n";
    let scratch = Scratch::new().with("whole.svf", format!("{start}{end}")).with("cut.svf", start);
    scratch.run(
        0,
        "jtag svf whole.svf --to out.svf --device 2 --bsdl part.bsd part.bsd part.bsd part.bsd",
    );
    // Two devices lead, and one trails.
    let scans = ["SDR 6 TDI (39)", "SDR 5 TDI (00) TDO (0A) MASK (1E)", "SDR 4 TDI (2)"];
    assert_has(&scratch.read("out.svf"), &scans);
    assert_has(&scratch.run(2, "jtag play cut.svf --dry-run").err, &["cut short"]);
}

#[test]
fn stored_files_of_format_1_open() {
    let scratch = Scratch::new();
    let summary = scratch.json(0, &format!("{SAMPLE} --patterns compressed-patterns-1.txt -o out"));
    assert_eq!((missed_in_design(&scratch, "out"), &summary["mismatches"]), (0, &json!(0)));
    let command = format!("{SAMPLE} --patterns compressed-1.stil");
    assert_eq!(Scratch::new().json(0, &command)["faults"], summary["faults"]);
}
