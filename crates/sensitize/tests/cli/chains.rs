//! Finding chains without a protocol, protocols that no longer quite fit, and the pins and cells
//! that chains go through.

use serde_json::json;

use crate::{Scratch, assert_has};

const SCANNED: &str = "scanned.v --lib cells.lib";
const INSERT: &str = "insert t.v --lib cells.lib --lib parts.lib -o out";
const BANK: &str = "BANK b0 (.CK(ck), .D1(a[0]), .D2(a[1]), .Q1(p), .Q2(q));
    BANK b1 (.CK(ck), .D1(q), .D2(p), .Q1(r), .Q2(s)); DFF f (.CK(ck), .D(r), .Q(t));
    XOR2 g (.A(s), .B(t), .Y(y));";

fn module(body: &str) -> Scratch {
    let header = "module top (input ck, rn, idle, input [1:0] a, output y, inout pin);";
    let scratch = Scratch::new().with("parts.lib", include_str!("../cases/parts/parts.lib"));
    scratch.with("t.v", format!("{header}\n{body}\nendmodule"))
}

#[test]
fn a_chain_inside_a_bank_is_found() {
    for library in ["cells.lib", "cells.v"] {
        let made = Scratch::case("scan/multibit_chain")
            .json(0, &format!("atpg top.v --lib {library} -o out"));
        assert_eq!((&made["chain_lengths"], &made["test_coverage"]), (&json!([2]), &json!(100.0)));
    }
}

#[test]
fn a_bank_becomes_its_scan_version() {
    let scratch = Scratch::case("scan/multibit_insert");
    assert_eq!(scratch.json(0, "flow top.v --lib cells.lib -o out")["chain_lengths"], json!([2]));
    assert_has(&scratch.read("out/netlist.v"), &["SDF2 r (", ".SI1(scan_in)", ".SI2(p)"]);
    assert_has(&scratch.read("out/chains.scandef"), &["r ( IN SI1 ) ( OUT Q2 ) ( BITS 2 )"]);
}

#[test]
fn a_bank_stays_in_one_chain_unless_the_lengths_forbid_it() {
    for (options, lengths, serial) in [("--chains 2", vec![2, 3], 2), ("--chains 5", vec![1; 5], 0)]
    {
        let scratch = module(BANK);
        let made = scratch.json(0, &format!("{INSERT} {options}"));
        let found = made["chains"].as_array().unwrap().iter().map(|chain| &chain["length"]);
        assert_eq!(json!(Vec::from_iter(found)), json!(lengths));
        assert_eq!(scratch.read("out/netlist.v").matches("BANK_SERIAL").count(), serial);
    }
}

#[test]
fn a_bank_on_two_clocks_is_named() {
    let library = r#"library (l) { cell (TWO) { pin (C1, C2, D) { direction : input; }
        ff (A, AN) { next_state : "D"; clocked_on : "C1"; }
        ff (B, BN) { next_state : "A"; clocked_on : "C2"; }
        pin (Q) { direction : output; function : "B"; } } }"#;
    let scratch = module("TWO r (.C1(ck), .C2(idle), .D(a[0]), .Q(y));").with("parts.lib", library);
    assert_eq!(scratch.json(0, INSERT)["unrepaired"][0]["rule"], "unscannable");
    let made = scratch.json(0, &INSERT.replace("insert", "flow"));
    assert_has(&made["notes"].to_string(), &["with no chain", "2 flip-flops"]);
}

#[test]
fn scan_cells_on_no_chain_are_never_passed_over() {
    let cell = |name: &str, enable: &str, input: &str, output: &str| {
        format!("SDFF {name} (.CK(ck), .D(a[0]), .SE({enable}), .SI({input}), .Q({output}));")
    };
    let atpg = "atpg t.v --lib cells.lib -o out";
    let unstitched = module(&(cell("r0", "1'b0", "1'b0", "p") + &cell("r1", "1'b0", "1'b0", "y")));
    assert_has(
        &unstitched.run(0, atpg).err,
        &["2 scan flip-flops", "`r0` has its scan enable tied off"],
    );
    assert!(!unstitched.run(0, &format!("{atpg} --full-scan")).err.contains("scan flip-flop"));
    for (enable, cause) in [("1'b0", "tied off"), ("loose", "(net `loose`) that no input controls")]
    {
        let stitched = module(&(cell("r0", enable, "a[1]", "p") + &cell("r1", enable, "p", "y")));
        assert_has(&stitched.run(2, atpg).err, &["`r1`", cause, "t.v:2", "--full-scan"]);
    }
}

#[test]
fn a_test_mode_that_no_shift_needs_is_found_by_what_it_does() {
    let scratch = module(
        "DFF r0 (.CK(ck), .D(a[0]), .Q(p)); RAM m (.A(p), .Q(w)); AND2 g (.A(w), .B(a[1]), .Y(n));
         DFF r1 (.CK(ck), .D(n), .Q(y));",
    )
    .with("ram.v", "module RAM (input A, output Q); endmodule");
    for options in ["", " --dont-use MUX2 --dont-use SDFF*"] {
        scratch.run(0, &format!("{INSERT} --lib ram.v --test-mode idle{options}"));
        let made = scratch.json(0, "atpg out/netlist.v --lib cells.lib --lib ram.v -o found");
        assert_has(&made["notes"].to_string(), &["Held in capture: idle=1."]);
    }
}

#[test]
fn a_scan_flip_flop_that_the_design_uses_holds_no_further_pin() {
    let scratch = module(
        "DFF r0 (.CK(ck), .D(a[0]), .Q(p)); SDFF r1 (.CK(ck), .D(a[0]), .SI(a[1]), .SE(idle), .Q(q));
         DFF r2 (.CK(ck), .D(q), .Q(r)); MUX2 m (.A(p), .B(r), .S(rn), .Y(y));",
    );
    scratch.run(0, INSERT);
    scratch.run(0, "atpg out/netlist.v --lib cells.lib -o found");
    assert_eq!(scratch.read("found/protocol.toml"), scratch.read("out/protocol.toml"));
}

#[test]
fn a_pin_that_the_design_uses_is_not_taken_for_a_test_mode() {
    for body in [
        "DFF r0 (.CK(ck), .D(a[0]), .Q(p)); OR2 g (.A(ck), .B(a[1]), .Y(c)); DFF r1 (.CK(c), .D(p), .Q(y));",
        "DFF r0 (.CK(ck), .D(a[0]), .Q(p)); AND2 g (.A(p), .B(a[1]), .Y(y)); DFF r1 (.CK(p), .D(a[0]));",
    ] {
        let scratch = module(body);
        scratch.run(0, &format!("{INSERT} --no-repair"));
        let made = scratch.json(0, "atpg out/netlist.v --lib cells.lib -o found");
        assert_eq!(made["chain_lengths"], json!([1]));
        assert!(!made["notes"].to_string().contains("Held"), "{made}");
    }
}

#[test]
fn a_pipeline_beside_the_chain_is_no_chain() {
    let scratch = module(
        "DFF r0 (.CK(ck), .D(a[0]), .Q(p)); DFF r1 (.CK(ck), .D(p), .Q(pin));
         DFF spared (.CK(ck), .D(a[1]), .Q(y));",
    );
    scratch.run(0, &format!("{INSERT} --dont-touch spared"));
    let check = scratch.json(0, "check out/netlist.v --lib cells.lib");
    assert_eq!(
        check["chains"],
        json!([{"scan_in": "scan_in", "scan_out": "scan_out", "length": 2}])
    );
}

#[test]
fn a_reordered_chain_is_taken_unless_patterns_depend_on_its_order() {
    let scratch = Scratch::new();
    let protocol = scratch.read("protocol-1.toml");
    let swapped = protocol.replace("r0", "x").replace("r2", "r0").replace("\"x\"", "\"r2\"");
    let short = protocol.replace("\"r1\",", "");
    let scratch = scratch.with("swapped.toml", swapped).with("short.toml", short);
    let atpg = format!("atpg {SCANNED} -o out --protocol");
    assert_has(&scratch.run(0, &format!("{atpg} swapped.toml")).out, &["in another order"]);
    let grade = format!("grade {SCANNED} --protocol swapped.toml --patterns");
    scratch.run(0, &format!("{grade} out/patterns.txt"));
    assert_has(&scratch.run(2, &format!("{grade} out/patterns.stil")).err, &["reordered"]);
    assert_has(
        &scratch.run(2, &format!("{atpg} short.toml")).err,
        &["`r1`", "not in the protocol"],
    );
}

#[test]
fn an_empty_protocol_does_not_hide_a_chain() {
    let scratch = Scratch::new().with("p.toml", "format = 1\n");
    let run = scratch.run(2, &format!("atpg {SCANNED} --protocol p.toml -o out"));
    assert_has(&run.err, &["the design has 1 chain", "p.toml"]);
}

#[test]
fn cells_may_move_between_chains() {
    let scratch = module(BANK);
    scratch.run(0, &format!("{INSERT} --chains 2"));
    let moved = scratch.read("out/protocol.toml").replace("\"f\"", "\"x\"");
    let moved = moved.replace("\"b0/A\"", "\"f\"").replace("\"x\"", "\"b0.A\"");
    let atpg = "atpg out/netlist.v --lib cells.lib --lib parts.lib --protocol p.toml -o found";
    assert_has(&scratch.with("p.toml", moved).run(0, atpg).out, &["in another order"]);
}

#[test]
fn a_dot_in_a_path_is_like_a_slash() {
    let scratch = Scratch::new();
    let renamed = |name: &str, to: &str| scratch.read(name).replace("r1", to);
    let files =
        [("scanned.v", "\\u.r1 "), ("protocol-1.toml", "u/r1"), ("scan-patterns-1.txt", "u/r1")];
    let texts = files.map(|(name, to)| (name, renamed(name, to)));
    let scratch = texts.into_iter().fold(scratch, |scratch, (name, text)| scratch.with(name, text));
    let grade =
        format!("grade {SCANNED} --protocol protocol-1.toml --patterns scan-patterns-1.txt");
    let total =
        |options: &str| scratch.json(0, &format!("{grade}{options}"))["faults"]["total"].as_u64();
    assert_eq!(total(" --exclude u/r1/D"), total("").map(|all| all - 2));
    assert_eq!(total(" --exclude u/*"), total(" --exclude u.r1/*"));

    let flat = module("DFF \\u.r (.CK(ck), .D(a[0]), .Q(p)); DFF u2 (.CK(ck), .D(p), .Q(y));");
    for pattern in ["u", "u/r", "u.*"] {
        assert_eq!(flat.json(0, &format!("{INSERT} --dont-touch {pattern}"))["scan_cells"], 1);
    }
}

#[test]
fn a_held_scan_in_is_held_in_capture_only() {
    let scratch = Scratch::new();
    let bare = scratch.read("protocol-1.toml").split("[[chain]]").next().unwrap().to_owned();
    let scratch = scratch.with("bare.toml", bare);
    for protocol in ["", " --protocol bare.toml", " --protocol protocol-1.toml"] {
        let made = scratch.json(0, &format!("atpg {SCANNED} -o out --hold si=1{protocol}"));
        assert_eq!(made["chain_lengths"], json!([3]), "{protocol}");
        assert_has(&made["notes"].to_string(), &["Held in capture: si=1."]);
        scratch.run(0, &format!("sim {SCANNED} --patterns out/patterns.stil"));
    }
}

#[test]
fn a_two_way_scan_pin_must_keep_its_direction() {
    let cells = |input: &str| {
        format!(
            "SDFF r0 (.CK(ck), .D(a[0]), .SE(idle), .SI({input}), .Q(p));
             SDFF r1 (.CK(ck), .D(a[1]), .SE(idle), .SI(p), .Q(y)); TBUF t (.A(y), .EN(p), .Y(pin));"
        )
    };
    for (input, output, problem) in
        [("pin", "y", "can drive the scan-in"), ("rn", "pin", "can let go of")]
    {
        let protocol = format!(
            "shift = {{ idle = 1 }}\nclock = [{{ pin = 'ck' }}]\nchain = [{{ scan_in = '{input}', scan_out = '{output}' }}]"
        );
        let scratch = module(&cells(input)).with("p.toml", protocol);
        assert_has(
            &scratch.run(2, "atpg t.v --lib cells.lib --protocol p.toml -o out").err,
            &[problem],
        );
    }
}

#[test]
fn a_hook_up_point_may_be_a_port_of_a_module() {
    let ring = "module ring (input i, o, output to_core, to_pin);
        PADIN p (.PAD(i), .C(to_core)); PADOUT q (.I(o), .PAD(to_pin)); endmodule";
    let scratch =
        module("ring u (.i(a[0]), .to_core(d), .o(q), .to_pin(y)); DFF r (.CK(ck), .D(d), .Q(q));");
    let made = scratch
        .with("ring.v", ring)
        .json(0, &format!("{INSERT} ring.v --scan-in u/to_core --scan-out u.o"));
    assert_eq!(made["chains"], json!([{"scan_in": "a[0]", "scan_out": "y", "length": 1}]));
}

#[test]
fn pins_that_cannot_serve_are_refused() {
    let scratch = module(
        "PADIO io (.PAD(pin), .I(q), .OEN(n), .C(c)); NAND2 g (.A(c), .B(a[0]), .Y(n));
         DFFR r (.CK(ck), .RN(rn), .D(n), .Q(q)); BUF b (.A(q), .Y(e)); PADOUT o (.I(e), .PAD(y));
         DFF s (.CK(ck), .D(e));",
    );
    for (options, problem) in [
        ("--scan-in g/Y", "the way back to an input ends at `g`"),
        ("--scan-in io/Z", "`io` has no pin `Z`"),
        ("--scan-in iu/C", "no instance `iu`"),
        ("--scan-out g/A", "no output follows it"),
        ("--scan-out r/Q", "several outputs follow it: y, pin"),
        ("--scan-out b/A", "it also feeds `s`"),
        ("--scan-enable io/C", "`pin` cannot be the scan enable"),
        ("--scan-in pin --dont-touch io", "`io` may drive it in shift"),
        ("--tap --tck a[0]", "`a[0]` cannot be TCK: the design uses it"),
        ("--tap --tms ck", "it is a clock"),
        ("--tap --tdo idle", "`idle` cannot be TDO"),
        ("--tap --tdi a[1] --scan-in a[1]", "named for two test ports"),
    ] {
        assert_has(&scratch.run(2, &format!("{INSERT} {options}")).err, &[problem]);
    }
}

#[test]
fn a_pin_of_the_tap_has_no_boundary_cell() {
    let scratch = module("DFFR r (.CK(ck), .RN(rn), .D(a[0]), .Q(y));");
    let length = |options: &str| {
        scratch.json(0, &format!("{INSERT} --tap{options}"))["tap"]["boundary_length"].as_u64()
    };
    assert_eq!(length(" --tck idle --tdi a[1]").map(|it| it + 2), length(""));
    let run = scratch.run(0, &format!("{INSERT} --tap --tms a[0]"));
    assert_has(&run.err, &["the design uses pins of the TAP too: a[0]"]);
    assert_has(&scratch.read("out/device.bsd"), &["*, internal"]);
    scratch.run(0, "jtag bsdl out/device.bsd");
}

#[test]
fn a_tap_round_plain_logic_is_on_no_chain() {
    let scratch = module("NAND2 g (.A(a[0]), .B(a[1]), .Y(y));");
    let flow = scratch.json(0, "flow t.v --lib cells.lib --tap -o out");
    assert_eq!(flow["scan"], "none");
    for protocol in ["", " --protocol out/protocol.toml"] {
        let again =
            scratch.json(0, &format!("atpg out/netlist.v --lib cells.lib -o again{protocol}"));
        assert_has(&again["notes"].to_string(), &["with no chain", "tck=0, trst_n=0"]);
        assert_eq!(scratch.read("again/protocol.toml"), scratch.read("out/protocol.toml"));
        scratch.run(
            0,
            &format!("sim out/netlist.v --lib cells.lib --patterns again/patterns.stil{protocol}"),
        );
    }
}
