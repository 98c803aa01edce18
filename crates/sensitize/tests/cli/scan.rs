//! `flow`, and the other commands on a design with scan chains.

use serde_json::json;

use crate::{Scratch, assert_has};

const SCANNED: &str = "scanned.v --lib cells.lib";
const UART: &str = "out/netlist.v --lib cells.lib";

fn edited(from: &str, to: &str) -> Scratch {
    let scratch = Scratch::new();
    let netlist = scratch.read("scanned.v").replace(from, to);
    scratch.with("scanned.v", netlist)
}

#[test]
fn every_way_to_name_the_protocol_agrees_with_flow() {
    let scratch = Scratch::new();
    let flow = scratch.json(0, "flow uart.v --lib cells.lib -o out --min-coverage 99.5");
    assert_eq!((&flow["scan"], &flow["chain_lengths"]), (&json!("chains"), &json!([80])));
    for protocol in ["", " --protocol out/protocol.toml", " --protocol out/patterns.stil"] {
        let again = scratch.json(0, &format!("atpg {UART} -o again{protocol}"));
        assert_eq!(again["faults"], flow["faults"]);
        for file in ["out/patterns.txt", "out/patterns.stil"] {
            let graded = scratch.json(0, &format!("grade {UART} --patterns {file}{protocol}"));
            assert_eq!(graded["faults"], flow["faults"]);
        }
    }
    scratch.run(0, &format!("sim {UART} --patterns out/patterns.stil"));
    scratch.run(1, &format!("sim {UART} --patterns out/patterns.txt --inject scan_en:sa0"));
}

#[test]
fn patterns_of_each_kind_grade_as_they_were_generated() {
    let scratch = Scratch::new();
    for (shared, generating) in [
        ("--model transition", ""),
        ("--model transition --launch shift", ""),
        ("--model transition --launch enhanced", ""),
        ("--model transition --slow-pins", ""),
        ("--model transition --full-scan", ""),
        ("--model stuck", " --keep-x"),
        ("--model stuck", " --fill low-power"),
        ("--hold rn=1", ""),
    ] {
        let made = scratch.json(0, &format!("atpg {SCANNED} -o out {shared}{generating}"));
        let graded =
            scratch.json(0, &format!("grade {SCANNED} --patterns out/patterns.txt {shared}"));
        assert_eq!(made["faults"], graded["faults"], "{shared}{generating}");
        assert_ne!(made["faults"]["detected"], 0);
    }
}

#[test]
fn format_1_stays_readable() {
    let scratch = Scratch::new();
    let grade = format!("grade {SCANNED} --protocol protocol-1.toml -o out --patterns");
    assert_eq!(scratch.json(0, &format!("{grade} scan-patterns-1.txt"))["patterns"], 3);
    assert_has(&scratch.read("out/faults.txt"), &["sa0 DI ck\n", "sa1 DS rn\n"]);
    scratch.run(0, &format!("{grade} two-cycle-patterns-1.txt --model transition"));
    assert_has(&scratch.read("out/faults.txt"), &["str DS r0/Q\n", "stf ND r0/Q\n"]);
}

#[test]
fn a_dash_in_a_cycle_that_exists_is_unknown() {
    let scratch = Scratch::new();
    let patterns = scratch.read("two-cycle-patterns-1.txt").replace("P1 ", "P- ");
    let run = scratch.with("p.txt", patterns).attempt(&format!("sim {SCANNED} --patterns p.txt"));
    assert_has(&run.err, &["gives X for 2 expected values, first `r0` in pattern 1"]);
}

#[test]
fn a_top_up_keeps_its_patterns_first() {
    let scratch = Scratch::new();
    let topped = scratch.json(0, &format!("atpg {SCANNED} --patterns scan-patterns-1.txt -o out"));
    assert_eq!(topped["faults"]["undetected"], 0);
    assert!(scratch.read("out/patterns.txt").starts_with(&scratch.read("scan-patterns-1.txt")));
}

#[test]
fn holding_a_scan_pin_leaves_the_chain_in_use() {
    let scratch = Scratch::new();
    for hold in ["se=0", "se=1", "si=1 --protocol protocol-1.toml"] {
        let made = scratch.json(0, &format!("atpg {SCANNED} -o out --hold {hold}"));
        assert_eq!(made["chain_lengths"], json!([3]), "{hold}");
        let graded = scratch.json(0, &format!("grade {SCANNED} --patterns out/patterns.stil"));
        assert_eq!(graded["faults"]["detected"], made["faults"]["detected"], "{hold}");
    }
}

#[test]
fn tester_files_of_an_earlier_run_are_pointed_out() {
    let scratch = Scratch::new();
    for (options, is_stale) in [
        ("--model stuck", false),
        ("--model transition", false),
        ("--full-scan", true),
        ("--model transition --launch enhanced", true),
    ] {
        scratch.run(0, &format!("atpg {SCANNED} -o out {options}"));
        for file in ["patterns.stil", "testbench.v"] {
            assert_eq!(scratch.path("out").join(file).exists(), !is_stale, "{options}");
        }
    }
    let random = scratch.run(0, &format!("grade {SCANNED} --random 9 -o out"));
    assert_has(&random.err, &["were removed", "patterns.txt"]);
}

#[test]
fn at_speed_options_need_the_transition_model() {
    let run = Scratch::new().run(0, &format!("atpg {SCANNED} -o out --launch shift"));
    assert_has(&run.err, &["add --model transition"]);
}

#[test]
fn flow_takes_bench_files_and_designs_with_no_flip_flop() {
    let bench = "INPUT(a)\nOUTPUT(y)\nq = DFF(y)\nr = DFF(n)\nn = NAND(q, a)\ny = XOR(r, a)\n";
    let scratch = Scratch::new().with("seq.bench", bench);
    assert_eq!(scratch.json(0, "flow seq.bench -o a")["chain_lengths"], json!([2]));
    assert_eq!(scratch.json(0, "atpg seq.bench --model transition -o b")["scan"], "assumed");
    assert_eq!(scratch.json(0, "flow tiny.bench -o c --min-coverage 100")["scan"], "none");
    assert!(scratch.path("c/patterns.stil").exists() && scratch.path("c/testbench.v").exists());
}

#[test]
fn flow_never_replaces_its_input() {
    let scratch = Scratch::new();
    let uart = scratch.read("uart.v");
    let scratch = scratch.with("out/netlist.v", &uart);
    assert_has(&scratch.run(2, &format!("flow {UART} -o out")).err, &["would be overwritten"]);
    assert_eq!(scratch.read("out/netlist.v"), uart);
    assert_eq!(scratch.path("out").read_dir().unwrap().count(), 1);
}

#[test]
fn check_lists_the_chains() {
    let scratch = Scratch::new();
    let chains = json!([{"scan_in": "si", "scan_out": "so", "length": 3}]);
    assert_eq!(scratch.json(0, &format!("check {SCANNED}"))["chains"], chains);
    assert_eq!(scratch.json(0, "check uart.v --lib cells.lib")["chains"], json!([]));
}

#[test]
fn a_chain_that_does_not_shift_names_its_cell() {
    for (from, to, named) in [
        (".SI(si)", ".SI(n)", ["`r0` breaks the chain", "`SI` (net `n`)"]),
        ("r0 (.CK(ck)", "r0 (.CK(q1)", ["`r0` breaks the chain", "clock `CK` (net `q1`)"]),
        (".RN(rn)", ".RN(q1)", ["`r0` breaks the chain", "reset `RN` (net `q1`)"]),
    ] {
        let scratch = edited(from, to);
        assert_has(&scratch.run(1, &format!("check {SCANNED}")).out, &named);
        for protocol in ["", " --protocol protocol-1.toml"] {
            let run = scratch.run(2, &format!("atpg {SCANNED} -o out{protocol}"));
            assert_has(&run.err, &named);
            assert_has(&run.err, &["scanned.v:3"]);
        }
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_dead_scan_clock_is_not_taken_for_full_scan() {
    let scratch = edited(".CK(ck)", ".CK(n)");
    let run = scratch.run(2, &format!("atpg {SCANNED} -o out"));
    assert_has(&run.err, &["clock `CK` (net `n`)", "--full-scan"]);
    scratch.run(0, &format!("atpg {SCANNED} -o out --full-scan"));
}

#[test]
fn a_scan_cell_beside_a_whole_chain_is_named_if_it_cannot_shift() {
    let stray = "wire q3; SDFFR r3 (.CK(ck), .RN(q1), .D(q0), .SI(si), .SE(se), .Q(q3)); endmodule";
    let check = edited("endmodule", stray).json(0, &format!("check {SCANNED}"));
    assert_eq!(check["chains"][0]["length"], 3);
    assert_has(check["chain_breaks"][0]["problem"].as_str().unwrap(), &["`r3`", "reset `RN`"]);
}

#[test]
fn a_register_with_a_write_enable_is_no_chain() {
    let register = "module r (input ck, we, input [1:0] d, output [1:0] q); wire [1:0] n;
        MUX2 m0 (.A(q[0]), .B(d[0]), .S(we), .Y(n[0])); DFF f0 (.CK(ck), .D(n[0]), .Q(q[0]));
        MUX2 m1 (.A(q[1]), .B(d[1]), .S(we), .Y(n[1])); DFF f1 (.CK(ck), .D(n[1]), .Q(q[1]));
        endmodule";
    let made = Scratch::new().with("r.v", register).json(0, "atpg r.v --lib cells.lib -o out");
    assert_eq!(made["scan"], "assumed");
}

#[test]
fn a_reset_that_the_data_repeats_is_tested_without_a_clock() {
    let scratch = edited(
        ".D(a), .SI(si), .SE(se), .Q(q0));",
        ".D(d), .SI(s), .SE(se), .Q(q0));
        wire d, s; AND2 gd (.A(a), .B(rn), .Y(d)); AND2 gs (.A(si), .B(rn), .Y(s));",
    );
    let netlist = scratch.read("scanned.v").replace(".A(q0)", ".A(d)").replace(".SI(q0)", ".SI(t)");
    let netlist =
        netlist.replace("endmodule", "wire t; AND2 gt (.A(q0), .B(rn), .Y(t)); endmodule");
    let scratch = scratch.with("scanned.v", netlist);
    scratch.run(0, &format!("atpg {SCANNED} -o out"));
    assert_has(&scratch.read("out/faults.txt"), &["sa1 DS r0/RN\n"]);
}

#[test]
fn files_that_do_not_fit_name_the_pin_or_cell() {
    let run =
        edited("r1", "other").run(2, &format!("atpg {SCANNED} --protocol protocol-1.toml -o out"));
    assert_has(&run.err, &["`other`", "the protocol has `r1`"]);
    let run =
        edited("r1", "other").run(2, &format!("grade {SCANNED} --patterns scan-patterns-1.txt"));
    assert_has(&run.err, &["`r1`", "scan-patterns-1.txt:2"]);
    let run =
        Scratch::new().run(2, "atpg uart.v --lib cells.lib --protocol protocol-1.toml -o out");
    assert_has(&run.err, &["`se`", "protocol-1.toml"]);
    let run = Scratch::new()
        .run(2, &format!("grade {SCANNED} --full-scan --patterns scan-patterns-1.txt"));
    assert_has(&run.err, &["`ck`", "scan-patterns-1.txt:5"]);
}

#[test]
fn a_reset_does_not_upset_the_load_of_assumed_scan() {
    let scratch = Scratch::new().with("top.v", crate::REGISTER);
    scratch.run(0, "atpg top.v --lib cells.lib --model transition -o out");
    let faults = scratch.read("out/faults.txt");
    assert_has(&faults, &["str DS q\n", "stf DS q\n"]);
}

#[test]
fn a_path_to_the_trailing_edge_is_not_called_untestable() {
    let design = "module top (input ck, a, b, output y, z);
        reg p, n;
        always @(posedge ck) p <= a;
        always @(negedge ck) n <= slow;
        xor gate (slow, p, b);
        assign y = p, z = n;
        endmodule";
    let scratch = Scratch::new().with("top.v", design.replace("reg p", "wire slow; reg p"));
    scratch.run(0, "flow top.v --model transition -o out");
    assert_has(&scratch.read("out/faults.txt"), &["str ND gate/A1\n", "stf ND gate/A1\n"]);
}

fn bus() -> Scratch {
    let scratch = Scratch::new()
        .with("bus.v", include_str!("../cases/scan/bus.v"))
        .with("fight.txt", include_str!("../cases/scan/bus_fight.txt"));
    scratch.run(0, "flow bus.v --lib cells.lib -o out");
    scratch
}

#[test]
fn a_top_up_refuses_a_pattern_that_makes_drivers_fight() {
    let scratch = bus();
    let run = scratch.run(2, "atpg out/netlist.v --lib cells.lib --patterns fight.txt -o more");
    assert_has(&run.err, &["pattern 0", "fight on `bus`", "fight.txt"]);
    assert!(!scratch.path("more").exists());
}

#[test]
fn grade_names_an_unsafe_pattern_and_writes_nothing_for_a_tester() {
    let scratch = bus();
    let run = scratch.run(0, "grade out/netlist.v --lib cells.lib --patterns fight.txt -o graded");
    assert_has(&run.err, &["pattern 0", "fight on `bus`"]);
    assert_has(&scratch.read("graded/summary.json"), &["unsafe_patterns"]);
    assert!(!scratch.path("graded/patterns.stil").exists());
    let own = scratch.json(0, "grade out/netlist.v --lib cells.lib --patterns out/patterns.txt");
    assert_eq!(own["unsafe_patterns"], serde_json::Value::Null);
}

#[test]
fn chains_that_make_drivers_fight_as_they_shift_get_no_patterns() {
    let design = |second: &str| {
        format!(
            "module top (input ck, se, si, a, b, output so, y);
            SDFF r0 (.CK(ck), .SE(se), .SI(si), .D(a), .Q(q));
            SDFF r1 (.CK(ck), .SE(se), .SI(q), .D(b), .Q(so));
            INV i (.A(q), .Y(nq));
            TBUF t0 (.A(a), .EN(q), .Y(y));
            TBUF t1 (.A(b), .EN({second}), .Y(y));
            endmodule"
        )
    };
    let scratch = Scratch::new().with("free.v", design("so")).with("decoded.v", design("nq"));
    let run = scratch.run(2, "atpg free.v --lib cells.lib -o out");
    assert_has(&run.err, &["fight on `y`", "while the chains shift"]);
    scratch.run(0, "atpg decoded.v --lib cells.lib -o out");
}

#[test]
fn check_reports_a_loop_through_a_latch() {
    let ring = "module top (input ck, en, a, output y);
        NAND2 g (.A(q), .B(a), .Y(n));
        LATCH l (.G(en), .D(n), .Q(q));
        DFF r (.CK(ck), .D(q), .Q(y));
        endmodule";
    let scratch = Scratch::new().with("ring.v", ring);
    let rules = |list: &serde_json::Value| {
        Vec::from_iter(
            list.as_array().unwrap().iter().map(|it| it["rule"].as_str().unwrap().to_owned()),
        )
    };
    let found = rules(&scratch.json(0, "check ring.v --lib cells.lib")["findings"]);
    assert!(found.contains(&"loop".into()), "{found:?}");
    let repairs = &scratch.json(0, "insert ring.v --lib cells.lib --no-repair -o out")["repairs"];
    assert_eq!(rules(repairs), ["loop"]);
}

#[test]
fn data_that_matters_only_while_its_clock_is_shut_off_is_redundant() {
    let gated = "module top (input ck, en, a, output y);
        CLKGATE g (.CK(ck), .E(en), .TE(1'b0), .GCK(gated));
        AND2 u (.A(en), .B(a), .Y(d));
        DFF r (.CK(gated), .D(d), .Q(y));
        endmodule";
    let scratch = Scratch::new().with("gated.v", gated);
    scratch.run(0, "flow gated.v --lib cells.lib -o out");
    assert_has(&scratch.read("out/faults.txt"), &["sa1 UR u/A"]);
}

fn with_body(body: &str) -> Scratch {
    let header = "module top (input ck, input [3:0] a, output y, z);";
    Scratch::new().with("t.v", format!("{header}\n{body}\nendmodule"))
}

/// The class of a fault like `str r/Q`, or none if it is in no total.
fn class_of(scratch: &Scratch, fault: &str) -> Option<String> {
    let mut class = String::new();
    scratch.read("out/faults.txt").lines().skip(1).find_map(|line| {
        let words = Vec::from_iter(line.split(' '));
        if words[1] != "--" {
            class = words[1].into();
        }
        (format!("{} {}", words[0], words[2]) == fault).then(|| class.clone())
    })
}

const TRANSITION: &str = "flow t.v --lib cells.lib -o out --model transition";

#[test]
fn pulses_that_merge_behind_a_gate_are_detected_if_the_gate_can_pass_both() {
    let gate = "CLKGATE g (.CK(ck), .E(e), .TE(1'b0), .GCK(c)); DFF r (.CK(c), .D(a[3]), .Q(y));";
    let scratch = with_body(&format!("{gate} and (e, a[0], a[1], a[2]);"));
    scratch.run(0, TRANSITION);
    for fault in ["stf r/CK", "stf g/GCK", "stf g/CK"] {
        assert_eq!(class_of(&scratch, fault).unwrap(), "DI", "{fault}");
    }
    // This enable changes in every cycle.
    let scratch = with_body(&format!("{gate} DFF t (.CK(ck), .D(z), .Q(e)); not (z, e);"));
    scratch.run(0, TRANSITION);
    for fault in ["stf r/CK", "stf g/GCK"] {
        assert_eq!(class_of(&scratch, fault).unwrap(), "ND", "{fault}");
    }
}

#[test]
fn a_shift_launches_what_an_output_shows_and_the_scan_enable_stays() {
    let scratch = with_body("DFF r (.CK(ck), .D(q), .Q(q)); INV i (.A(q), .Y(y));");
    scratch.run(0, TRANSITION);
    assert_eq!(class_of(&scratch, "str i/Y").unwrap(), "DS");
    let patterns = scratch.read("out/patterns.txt");
    let names = patterns.lines().find_map(|it| it.strip_prefix("inputs: ")).unwrap();
    let [launch, capture] =
        ["scan_en", "scan_en@2"].map(|name| names.split(' ').position(|it| it == name));
    for row in patterns.lines().filter(|it| it.starts_with(['0', '1', 'P'])).map(str::as_bytes) {
        let later = capture.map_or(b'-', |column| row[column]);
        assert!(later == b'-' || later == row[launch.unwrap()], "{patterns}");
    }
    scratch.run(0, &format!("{TRANSITION} --slow-pins"));
    assert_eq!(class_of(&scratch, "str i/Y").unwrap(), "AU");
}

#[test]
fn a_scan_enable_behind_a_boundary_cell_has_no_transition_faults() {
    let scratch = with_body("DFF r (.CK(ck), .D(a[0]), .Q(y));");
    scratch.run(0, &format!("{TRANSITION} --tap"));
    assert_eq!(["str r/SE", "str r/D"].map(|it| class_of(&scratch, it)), [None, Some("DS".into())]);
}

#[test]
fn a_loop_that_test_mode_cuts_gives_no_x_even_where_nothing_reads_it() {
    for reader in ["BUF o (.A(n), .Y(z));", "BUF o (.A(y), .Y(z));"] {
        let ring = "NAND2 g (.A(n), .B(a[1]), .Y(n)); DFF r (.CK(ck), .D(a[0]), .Q(y));";
        let scratch = with_body(&format!("{ring} {reader}"));
        assert!(!scratch.run(0, "flow t.v --lib cells.lib -o out").err.contains("loop"));
        assert_eq!(class_of(&scratch, "sa1 g/B").unwrap(), "DS");
        scratch.run(0, &format!("atpg {UART} -o again"));
        assert_has(&scratch.read("again/protocol.toml"), &["test_mode = 1"]);
    }
}

#[test]
fn latches_are_held_open_only_where_a_test_needs_that() {
    for (enable, is_repaired) in [("a[1]", false), ("n", true)] {
        let scratch = with_body(&format!(
            "DFF r (.CK(ck), .D(a[2]), .Q(y)); not (n, a[0]);
             LATCH one (.G(a[0]), .D(y), .Q(p)); LATCH two (.G({enable}), .D(a[3]), .Q(q));
             XOR2 x (.A(p), .B(q), .Y(z));"
        ));
        let summary = scratch.json(0, "insert t.v --lib cells.lib -o out");
        assert_eq!(summary["repairs"] != json!([]), is_repaired, "{summary}");
        scratch.run(0, &format!("atpg {UART} -o out"));
        assert_eq!(class_of(&scratch, "sa0 x/Y").unwrap(), "DS");
    }
}
