use serde_json::{Value, json};

use crate::{REGISTER, Scratch, assert_has};

const INSERT: &str = "insert t.v --lib cells.lib -o out";
const PADS: &str = r#"library (pads) {
    cell (PADIN) { pad_cell : true; pin (PAD) { direction : input; }
      pin (C) { direction : output; function : "PAD"; } }
    cell (PADOUT) { pad_cell : true; pin (I) { direction : input; }
      pin (PAD) { direction : output; function : "I"; } } }"#;

fn module(body: &str) -> Scratch {
    let header = "module top (input ck, ck2, rn, idle, input [1:0] a, output y);";
    Scratch::new().with("t.v", format!("{header}\n{body}\nendmodule"))
}

/// Flip-flops named `r[0]` and so on.
fn row(count: usize) -> Scratch {
    let cell = |at| format!("DFFR \\r[{at}] (.CK(ck), .RN(rn), .D(n{at}), .Q(n{}));\n", at + 1);
    let cells: String = (0..count).map(cell).collect();
    module(&format!("{cells}BUF i (.A(a[0]), .Y(n0)); BUF o (.A(n{count}), .Y(y));"))
}

fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

#[test]
fn writes_the_netlist_the_protocol_and_the_scandef() {
    let scratch = Scratch::new().with("t.v", REGISTER);
    assert_has(&scratch.run(0, INSERT).out, &["DFFR -> SDFFR", "area added", "9.0  47.4%"]);
    assert_has(&scratch.read("out/netlist.v"), &["SDFFR r ", ".SE(scan_en)", "FILL f"]);
    let protocol = ["[shift]\nscan_en = 1", "[reset]\nrn = 1", "pin = \"ck\"\noff = 0", "[\"r\"]"];
    assert_has(&scratch.read("out/protocol.toml"), &protocol);
    let chain = "+ START PIN scan_in\n+ FLOATING\n  r ( IN SI ) ( OUT Q )\n+ PARTITION ck_rising\n";
    assert_has(&scratch.read("out/chains.scandef"), &["SCANCHAINS 1 ;", chain]);
}

#[test]
fn cuts_the_scandef_where_the_clock_or_edge_changes() {
    let scratch = module(
        "DFF p (.CK(ck), .D(a[0])); DFF q (.CK(ck), .D(a[0])); DFF r (.CK(ck2), .D(a[0]));
         DFFN n (.CKN(ck), .D(a[0]), .Q(y));",
    );
    assert_eq!(scratch.json(0, INSERT)["lock_up_latches"], 1);
    assert_has(
        &scratch.read("out/chains.scandef"),
        &[
            "+ ORDERED\n  scan_mux_0 ( IN B ) ( OUT Y )\n  n ( IN D ) ( OUT Q )\n+ PARTITION ck_falling\n+ STOP p SI ;",
            "+ START p Q\n+ FLOATING\n  q ( IN SI ) ( OUT Q )\n+ PARTITION ck_rising\n+ STOP scan_lockup_0 D ;",
            "+ START scan_lockup_0 Q\n+ FLOATING\n  r ( IN SI ) ( OUT Q )\n+ PARTITION ck2_rising",
        ],
    );
}

#[test]
fn balances_the_chains() {
    let scratch = row(250);
    for (options, lengths) in [
        ("", json!([84, 83, 83])),
        (" --chains 4", json!([63, 63, 62, 62])),
        (" --max-length 125", json!([125, 125])),
        (" --scan-enable idle", json!([250])),
        (" --scan-in a", json!([125, 125])),
    ] {
        let summary = scratch.json(0, &format!("{INSERT}{options}"));
        assert_eq!(column(&summary["chains"], "length"), lengths, "{options}");
    }
}

#[test]
fn spares_cells_and_instances() {
    let summary = row(12).json(0, &format!("{INSERT} --dont-touch r[1?] --dont-use SDFF*"));
    assert_eq!(summary["conversions"], json!([{"from": "DFFR", "to": null, "count": 10}]));
    // A scan flip-flop with a reset to tie off is larger here than a multiplexer.
    let plain = module("DFF r (.CK(ck), .D(a[0]), .Q(y));");
    let command = format!("{INSERT} --dont-use SDFF");
    assert_eq!(plain.json(0, &command)["conversions"][0]["to"], Value::Null);
    let cheaper = plain.read("cells.lib").replace("area : 25;", "area : 22;");
    let plain = plain.with("cells.lib", cheaper);
    assert_eq!(plain.json(0, &command)["conversions"][0]["to"], "SDFFR");
    assert_has(&plain.read("out/netlist.v"), &["TIE1 tie_0"]);
}

#[test]
fn says_when_it_uses_a_scan_cell_marked_dont_use() {
    let scratch = row(1);
    let marked = scratch.read("cells.lib").replace("area : 25;", "area : 25; dont_use : true;");
    assert_has(&scratch.with("cells.lib", marked).run(0, INSERT).out, &["dont_use", "-> SDFFR"]);
}

#[test]
fn powers_new_cells_as_their_neighbours() {
    let design = "module top (input ck, d, output q, inout VPWR, VGND);
        DFFN r (.CKN(ck), .D(d), .Q(q), .VPWR(VPWR), .VGND(VGND));\nendmodule";
    let scratch = Scratch::new().with("t.v", design);
    scratch.run(0, INSERT);
    // The flip-flop, its multiplexer and the scan-out's buffer.
    for pin in [".VPWR(VPWR)", ".VGND(VGND)"] {
        assert_eq!(scratch.read("out/netlist.v").matches(pin).count(), 3);
    }
}

#[test]
fn shares_ports_on_the_core_side_of_their_pads() {
    let scratch = module(
        "PADIN p0 (.PAD(ck), .C(c)); PADIN p1 (.PAD(a[0]), .C(d)); PADIN p2 (.PAD(idle), .C(e));
         DFF r (.CK(c), .D(d), .Q(q)); INV i (.A(q), .Y(n)); PADOUT p3 (.I(n), .PAD(y));",
    )
    .with("pads.lib", PADS);
    let command = format!("{INSERT} --lib pads.lib");
    assert_has(&scratch.run(0, &command).err, &["the new ports have none"]);
    let run = scratch.run(0, &format!("{command} --scan-enable idle --scan-in a[0] --scan-out y"));
    assert_eq!(run.err, "");
    assert_has(&scratch.read("out/netlist.v"), &[".SI(d)", ".SE(e)", ".PAD(y)", ".A(n)"]);
    assert_has(&scratch.read("out/chains.scandef"), &["START p1 C", "STOP scan_out_mux_0 B"]);
}

#[test]
fn leaves_out_what_cannot_shift_without_repairs() {
    let scratch = module("DFF p (.CK(ck), .D(a[0]), .Q(c));\nDFF q (.CK(c), .D(a[1]), .Q(y));");
    let run = scratch.run(0, &format!("{INSERT} --no-repair"));
    assert_has(&run.err, &["`q`: its clock cannot be pulsed", "t.v:3"]);
    assert_has(&run.out, &["Not repaired", "derived-clock"]);
    assert!(!scratch.read("out/netlist.v").contains("test_mode"));
    assert_has(
        &Scratch::new().run(0, "insert alu.v --lib cells.lib -o out").err,
        &["no flip-flop"],
    );
}

fn def(places: impl Iterator<Item = (usize, usize)>) -> String {
    let line =
        |(cell, x)| format!("- r\\[{cell}\\] DFFR + SOURCE DIST + PLACED ( {x}000 0 ) N ;\n");
    format!(
        "# placed\nVERSION 5.8 ;\nUNITS DISTANCE MICRONS 1000 ;\n\
         PROPERTYDEFINITIONS\nDESIGN note STRING \"a ; b\" ;\nEND PROPERTYDEFINITIONS\n\
         COMPONENTS 6 ;\n{}END COMPONENTS\n\
         PINS 1 ;\n- a[0] + NET a[0] + PORT + LAYER m1 ( 0 0 ) ( 1 1 ) + FIXED ( 60000 0 ) N ;\n\
         END PINS\nEND DESIGN\n",
        places.map(line).collect::<String>()
    )
}

#[test]
fn orders_a_chain_by_placement() {
    let scratch = row(6).with("p.def", def([0, 50, 10, 40, 20, 30].into_iter().enumerate()));
    let summary = scratch.json(0, &format!("{INSERT} --def p.def --scan-in a[0]"));
    assert_eq!([&summary["wire_length_before"], &summary["wire_length_after"]], [210.0, 60.0]);
    let scandef = scratch.read("out/chains.scandef");
    let order: String = scandef.split("r\\[").skip(1).map(|rest| &rest[..1]).collect();
    assert_eq!(order, "135420");
}

#[test]
fn refuses_a_bad_def_file() {
    let whole = def((0..2).map(|cell| (cell, cell)));
    for (text, message) in [
        (whole.replace("( 1000 0 )", "( 1000 )"), "expected `( X Y )`"),
        (whole[..whole.find("END COMP").unwrap()].into(), "the file ends before"),
        (whole.replace("- r", "- other"), "2 flip-flops are not placed"),
        (whole.replace("MICRONS 1000", "MICRONS 0"), "units in a micron"),
        (whole.replace("5.8 ;", "5.8 ; stray"), "no `;` before `UNITS`"),
        ("VERSION 5.8 ;".into(), "COMPONENTS section"),
    ] {
        let scratch = row(2).with("p.def", text);
        assert_has(&scratch.run(2, &format!("{INSERT} --def p.def")).err, &[message, "p.def"]);
        assert!(!scratch.path("out").exists());
    }
    let run = row(3).with("p.def", whole).run(0, &format!("{INSERT} --def p.def"));
    assert_has(&run.err, &["1 flip-flop is not placed here: r[2]"]);
}

#[test]
fn refuses_what_cannot_work() {
    let scratch = row(4);
    for (options, message) in [
        ("--scan-in ck", "`ck` cannot be a scan-in: it is a clock"),
        ("--test-clock rn", "it is a reset"),
        ("--scan-enable a[0]", "the design uses it, at `r[0]`"),
        ("--test-mode y", "it is not an input"),
        ("--scan-out idle", "it is not an output"),
        ("--scan-enable a", "`a` is a bus"),
        ("--scan-in a[2]", "no port `a[2]`"),
        ("--scan-in n1", "`n1` is taken"),
        ("--scan-in x --scan-out x", "named for two"),
        ("--chains 5", "cannot make 5 chains from 4 flip-flops"),
        ("--chains 1 --max-length 3", "cannot hold"),
        ("--chains 2 --scan-out y", "names 1 port for 2 chains"),
        ("--dont-touch core/*", "no instance matches"),
    ] {
        assert_has(&scratch.run(2, &format!("{INSERT} {options}")).err, &[message]);
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn refuses_its_own_output_and_spares_its_input() {
    for options in ["", " --dont-use SDFF*", " --scan-enable se --scan-in si"] {
        let scratch = row(4);
        scratch.run(0, &format!("{INSERT}{options}"));
        let run = scratch.run(2, "insert out/netlist.v --lib cells.lib -o again");
        assert_has(&run.err, &["already has scan chains"]);
    }
    let scratch = Scratch::new().with("netlist.v", REGISTER);
    assert_has(&scratch.run(2, "insert netlist.v --lib cells.lib -o .").err, &["overwritten"]);
    assert_eq!(scratch.read("netlist.v"), REGISTER);
}

#[test]
fn check_gives_each_finding_a_cell_a_cost_and_a_fix() {
    let scratch = module(
        "DFF p (.CK(ck), .D(a[0]), .Q(c));\nINV i (.A(a[1]), .Y(d)); DFF q (.CK(c), .D(d), .Q(y));",
    );
    let findings = &scratch.json(0, "check t.v --lib cells.lib")["findings"];
    // The faults of `q` and `i`, among those of 8 pins and 7 ports.
    assert_eq!(
        *findings,
        json!([{
            "rule": "derived-clock", "cell": "p", "file": "t.v", "line": 2, "cells": 1,
            "problem": "`c` clocks 1 flip-flop, and a tester cannot pulse it",
            "estimated_faults": 10, "estimated_percent": 100.0 * 10.0 / 30.0,
            "fix": "replace it with a test clock in test mode", "repairable": true,
        }])
    );
    let out = scratch.run(0, "check t.v --lib cells.lib").out;
    assert_has(&out, &["derived-clock  p  t.v:2", "estimated 10 faults", "(`insert` does this)"]);
}

#[test]
fn check_says_what_insert_cannot_repair() {
    for (body, code, rule) in [
        ("AND2 g (.A(ck), .B(a[0]), .Y(y));", 0, "clock-as-data"),
        ("INV i (.A(lost), .Y(y));", 1, "undriven"),
        ("DFF p (.CK(ck), .D(a[0]), .Q(y)); BUF b (.A(a[1]), .Y(y));", 1, "unscannable"),
    ] {
        let scratch = module(&format!("DFF r (.CK(ck), .D(a[0])); {body}"));
        let findings = &scratch.json(code, "check t.v --lib cells.lib")["findings"];
        assert_eq!(column(findings, "rule"), json!([rule]));
        assert_eq!(column(findings, "repairable"), json!([false]));
    }
    let scratch = module(
        "DFF r (.CK(ck), .D(a[0])); LATCH l (.G(a[0]), .D(n), .Q(y)); INV i (.A(y), .Y(n));",
    );
    let findings = &scratch.json(0, "check t.v --lib cells.lib")["findings"];
    assert_eq!(column(findings, "rule"), json!(["loop", "latch"]));
    assert_eq!(column(findings, "repairable"), json!([true, true]));
}

#[test]
fn no_assign_is_left_in_a_mapped_netlist() {
    let text = "module inner (input ck, d, output q, again, same, one);
        DFF r (.CK(ck), .D(d), .Q(q)); assign again = q, same = d, one = 1'b1; endmodule
        module top (input ck, a, output [3:0] y, output twin, low, also_low);
        wire alias_of_a = a; assign twin = y[0], low = 1'b0, also_low = 1'b0;
        inner u (ck, alias_of_a, y[0], y[1], y[2], y[3]); endmodule";
    let rows = "clocks: ck\ninputs: a scan_en scan_in\noutputs: y[3] y[2] y[1] y[0] twin low also_low\n\
        100 11XXX00\n000 1011100\n000 1000000\n";
    let scratch = Scratch::new().with("t.v", text).with("p.txt", rows);
    for options in [" --bist", " --tap", ""] {
        scratch.run(0, &format!("insert t.v --lib cells.lib -o out{options}"));
        assert!(!scratch.read("out/netlist.v").contains("assign"), "{options}");
    }
    scratch.run(0, "sim out/netlist.v --lib cells.lib --no-scan --patterns p.txt");
}

#[test]
fn scandef_escapes_the_brackets_of_a_scalar_port() {
    let text = "module t (input ck, \\d[0] , input [1:0] e, output \\q[0] , output [1:0] r);
        DFF \\f[0] (.CK(ck), .D(\\d[0] ), .Q(\\q[0] )), g (.CK(ck), .D(e[0]), .Q(r[0])); endmodule";
    let scratch = Scratch::new().with("t.v", text);
    let ports = "--scan-in d[0] --scan-out q[0] --scan-in e[0] --scan-out r[0]";
    scratch.run(0, &format!("insert t.v --lib cells.lib {ports} -o out"));
    let names = ["PIN d\\[0\\]", "PIN e[0]", "f\\[0\\] ( IN"];
    assert_has(&scratch.read("out/chains.scandef"), &names);
}
