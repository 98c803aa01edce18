//! Verilog that says more than gates and wires. The expected values are Icarus Verilog's.

use crate::{Scratch, assert_has};

/// What `sim` gives for each row of inputs.
fn responses(scratch: &Scratch, design: &str, inputs: &str, rows: &str) -> String {
    std::fs::write(
        scratch.path("rows.txt"),
        format!("inputs: {inputs}\n{}\n", rows.replace(' ', "\n")),
    )
    .unwrap();
    scratch.attempt(&format!("sim {design} --patterns rows.txt -o simulated"));
    let text = scratch.read("simulated/patterns.txt");
    let rows = text.lines().filter(|line| line.starts_with(['0', '1', 'X', 'Z', 'P']));
    Vec::from_iter(rows.map(|line| line.split(' ').nth(1).unwrap())).join(" ")
}

const BUS: &str = "a[3] a[2] a[1] a[0]";
const PAIRS: &str = "00 01 10 11";

#[test]
fn the_stronger_driver_wins() {
    let scratch = Scratch::case("files/strengths");
    let rows = "0000 0010 0100 0110";
    assert_eq!(responses(&scratch, "pullstrong.v", BUS, rows), "1111 1111 XXXX 1111");
    assert_eq!(responses(&scratch, "weakvspull.v", BUS, rows), "1111 1111 1111 1111");
    for (body, expected) in [
        ("assign (highz1, strong0) y = a;", "0 0 Z Z"),
        ("assign (weak0, weak1) y = a; bufif1 (y, b, b);", "0 1 1 1"),
        ("buf (supply0, weak1) (y, a); not (y, b);", "0 0 1 0"),
        ("buf (pull0, pull1) (y, a); buf (weak0, weak1) (y, b);", "0 0 1 1"),
        ("buf (pull0, pull1) (y, a), (y, b);", "0 X X 1"),
        ("wire (strong1, highz0) w = a & b; pulldown (weak0) (w); assign y = w;", "0 0 0 1"),
        ("wire w; buf (w, a), (w, b); pulldown (y); assign y = w;", "0 X X 1"),
        ("supply1 s; buf (s, a); assign y = s;", "X X 1 1"),
    ] {
        let scratch = Scratch::new()
            .with("t.v", format!("module t (input a, b, output y); {body} endmodule"));
        assert_eq!(responses(&scratch, "t.v", "a b", PAIRS), expected, "{body}");
        scratch.run(0, "insert t.v -o out");
        assert_eq!(responses(&scratch, "out/netlist.v", "a b", PAIRS), expected, "{body}");
    }
}

#[test]
fn a_parameter_has_its_declared_type() {
    assert_eq!(responses(&Scratch::case("files/parameter_integer"), "t.v", BUS, "0000"), "0010");
    for (declared, given, value, expected) in [
        ("integer", "2'b10", "P", "0010"),
        ("signed", "2'b10", "P", "1110"),
        ("[3:0]", "~2'b01", "P", "1110"),
        ("[3:0]", "'1", "P", "1111"),
        ("signed [1:0]", "6", "P >>> 1", "1111"),
        ("integer", "2.5", "P", "0011"),
        ("time", "-1", "P[63:60]", "1111"),
        ("", r#""AB""#, r#"{P == "AB", P[9:8], P == "B"}"#, "1010"),
        ("real", "1.5e3 / 2", "4'd9", "1001"),
    ] {
        let text = format!(
            "module t (input a, output [3:0] y); s #({given}) u (y); endmodule
             module s (output [3:0] y); parameter {declared} P = 0; assign y = {value}; endmodule"
        );
        assert_eq!(
            responses(&Scratch::new().with("t.v", text), "t.v", "a", "0"),
            expected,
            "{declared} {given}"
        );
    }
}

#[test]
fn each_set_of_parameters_makes_its_own_cell() {
    let by_name = "module top #(parameter [3:0] OR = 14) (input a, b, output y, z);
        LUT2 u_and (y, a, b); defparam u_and.INIT = 4'h1 << 3;
        LUT2 #(4'h0) u_or (z, a, b); defparam u_or.INIT = OR;
        endmodule";
    let blif = ".model top\n.inputs a b\n.outputs y z\n.gate LUT2 O=y I0=a I1=b\n.param INIT 1000\n\
                .gate LUT2 O=z I0=a I1=b\n.param INIT 1110\n";
    let scratch =
        Scratch::case("files/model_parameters").with("by_name.v", by_name).with("top.blif", blif);
    for design in ["top.v", "by_name.v", "top.blif"] {
        assert_eq!(
            responses(&scratch, &format!("{design} --lib lut.v"), "a b", PAIRS),
            "00 01 01 11"
        );
        let summary = scratch.json(0, &format!("flow {design} --lib lut.v -o out"));
        assert_eq!(
            (&summary["test_coverage"], &summary["faults"]["undetectable"]),
            (&100.0.into(), &0.into())
        );
        assert_eq!(
            scratch.read("out/netlist.v").matches("LUT2 #(.INIT(").count()
                + usize::from(design == "top.blif") * 2,
            2
        );
        assert_eq!(responses(&scratch, "out/netlist.v --lib lut.v", "a b", PAIRS), "00 01 01 11");
    }
    let scratch = scratch.with("top.v", by_name.replace("u_or.INIT", "u_or.MASK"));
    assert_has(&scratch.run(2, "check top.v --lib lut.v").err, &["`LUT2` has no such parameter"]);
    let scratch = scratch.with("top.blif", blif.replace("INIT 1110", "MASK 1110"));
    let run = scratch.run(2, "check top.blif --lib lut.v");
    assert_has(&run.err, &["`LUT2` has no such parameter", "top.blif:6"]);
}

#[test]
fn a_string_in_blif_sets_a_parameter() {
    let model = r#"module G (output Y, input A); parameter MODE = "PASS";
        assign Y = MODE == "INVERT" ? ~A : A; endmodule"#;
    let blif = ".model t\n.inputs a\n.outputs y z\n.gate G Y=y A=a\n.param MODE \"INVERT\"\n\
                .gate G Y=z A=a\n";
    let scratch = Scratch::new().with("g.v", model).with("t.blif", blif);
    assert_eq!(responses(&scratch, "t.blif --lib g.v", "a", "0 1"), "10 01");
}

#[test]
fn a_latch_may_have_a_branch_for_x() {
    let scratch = Scratch::case("files/model_latch");
    assert_eq!(scratch.json(0, "check top.v --lib cells.v")["latches"], 1);
    let rows = "00 11 10 00 01 00 10";
    assert_eq!(responses(&scratch, "top.v --lib cells.v --no-scan", "d g", rows), "X 1 1 1 0 0 0");
    scratch.run(0, "atpg top.v --lib cells.v -o out");
}

#[test]
fn a_monitor_is_no_logic() {
    let scratch = Scratch::case("files/model_monitor");
    assert_eq!(
        responses(&scratch, "top.v --lib cells.v", "a oe_n p", "00Z 10Z 010 011"),
        "00 11 X0 X1"
    );
    scratch.run(0, "atpg top.v --lib cells.v -o out");
}

#[test]
fn a_port_that_is_left_out_takes_its_default() {
    let others = "module top (input a, b, output y, z); AND2 u (.A(a), .Y(y)), v (.A(a), .B(), .Y(z)); endmodule";
    let scratch = Scratch::case("files/model_port_default").with("others.v", others);
    assert_eq!(responses(&scratch, "top.v --lib cells.v", "a b", PAIRS), "0 0 0 1");
    assert_eq!(scratch.json(0, "atpg top.v --lib cells.v -o out")["test_coverage"], 100.0);
    for design in ["others.v --lib cells.v", "others.v cells.v"] {
        assert_eq!(responses(&scratch, design, "a b", PAIRS), "00 00 1X 1X");
    }
}

#[test]
fn a_netlist_may_load_its_delays() {
    let cell = "module INV_X1 (input A, output ZN); not (ZN, A); endmodule";
    let scratch = Scratch::case("files/sdf_annotate").with("inverter.v", cell);
    let run = scratch.run(0, "atpg top.v --lib inverter.v -o out");
    assert_has(&run.out, &["100.00%"]);
    assert_eq!(run.err, "");
}

#[test]
fn what_is_not_used_stops_nothing() {
    let odd = r#"package p; typedef int t; endpackage
        module clock (output reg c); always #5 c = ~c; endmodule
        module macro (input a); `NOT_DEFINED `include "absent.vh" endmodule
        module twice (input a); not (y, a); endmodule
        module twice (input b); trireg t; endmodule
        module huge (input a, output y); for (genvar i = 0; i >= 0; i++) buf (y, a); endmodule
        module glbl (); reg GSR = 0; endmodule"#;
    let top = "module top (input a, output y); integer count = 0; real when;
        always @(a) begin count = count + 1; when = $realtime; end
        not (y, a);
        endmodule";
    let scratch = Scratch::new().with("odd.v", odd).with("top.v", top);
    for design in ["top.v odd.v --top top", "top.v --lib odd.v"] {
        assert_eq!(responses(&scratch, design, "a", "0 1"), "1 0");
    }
    let scratch = scratch.with("top.v", "module top (output y); clock c (y); endmodule");
    assert_has(
        &scratch.run(2, "check top.v --lib odd.v").err,
        &["odd.v:2", "`always` without `@`"],
    );
}

const PAD: &str = r#"module GPIO (inout PAD, ESD, BUS, input A, OE, UP, AN, output Y);
    parameter MODE = "ON";
    supply1 high; reg notifier, out; tri0 up = UP;
    initial if (MODE != "ON") begin $display("no such mode"); #1 $finish; end
    always @* out = A;
    always @(notifier) out = 1'bx;
    bufif1 (PAD, out, OE); rnmos (PAD, high, up);
    tran (PAD, ESD); tranif1 (PAD, BUS, AN);
    assign Y = ^PAD === 1'bx ? 1'bx : PAD;
    endmodule"#;

#[test]
fn a_pad_has_pulls_and_analog_wires() {
    let top = "module top (input a, oe, up, an, inout p, esd, output y);
        GPIO g (.PAD(p), .ESD(esd), .A(a), .OE(oe), .UP(up), .AN(an), .Y(y)); endmodule";
    let scratch = Scratch::new().with("pad.v", PAD).with("top.v", top);
    let rows = "0000Z 0010Z 0110Z 1100Z 00100 1101Z";
    assert_eq!(responses(&scratch, "top.v --lib pad.v", "a oe up an p", rows), "ZX 11 00 11 X0 XX");
    for (right, wrong, cause) in [
        (".ESD(esd)", ".ESD(a)", "`g/ESD` is driven"),
        ("GPIO g", r#"GPIO #("OFF") g"#, "it calls `$finish` with these parameters"),
    ] {
        let scratch = Scratch::new().with("pad.v", PAD).with("top.v", top.replace(right, wrong));
        assert_has(&scratch.run(2, "check top.v --lib pad.v").err, &[cause]);
        scratch.run(0, "check top.v --lib pad.v --black-box GPIO");
    }
}

#[test]
fn a_model_that_only_pulls_is_a_tie_or_a_resistor() {
    let top = "module top (input a, b, output y, z); UP t (y), r (z); bufif1 (z, a, b); endmodule";
    let scratch = Scratch::new()
        .with("up.v", "module UP (output Y); pullup (Y); endmodule")
        .with("top.v", top);
    assert_eq!(responses(&scratch, "top.v --lib up.v", "a b", PAIRS), "11 10 11 11");
    assert_eq!(scratch.run(0, "atpg top.v --lib up.v -o out").err, "");
}

#[test]
fn a_pad_is_x_while_its_model_finds_its_mode_unknown() {
    let model = "module P (output PAD, input A, G, M); reg mode; always @* if (G) mode = M;
        bufif1 (PAD, mode === 1'bx ? 1'bx : A & mode, !G); endmodule";
    let top = "module top (input a, g, m, output y); P p (y, a, g, m); endmodule";
    let scratch = Scratch::new().with("p.v", model).with("top.v", top);
    assert_eq!(
        responses(&scratch, "top.v --lib p.v --no-scan", "a g m", "000 011 001 101"),
        "X Z 0 1"
    );
}

#[test]
fn a_model_may_test_for_an_open_pin_and_a_global_reset() {
    let model = "module FF #(parameter [0:0] INIT = 0) (output Q, input C, CE, CLR, D);
        tri0 gsr = glbl.GSR; reg q; wire clear = CLR && CLR !== 1'bz;
        assign #100 Q = q;
        always @(gsr or clear) if (gsr) assign q = INIT; else if (clear === 1'b1) assign q = 0; else deassign q;
        always @(posedge C or posedge clear)
          if (clear || CLR === 1'bx && q == 0) q <= 0; else if (CE || CE === 1'bz) q <= D;
        endmodule";
    let top = "module top (input c, r, d, output y, z);
        FF u (.Q(y), .C(c), .CLR(r), .D(d)); FF #(1) v (.Q(z), .C(c), .CE(r), .D(d)); endmodule";
    let scratch = Scratch::new().with("ff.v", model).with("top.v", top);
    assert_eq!(
        responses(&scratch, "top.v --lib ff.v --no-scan", "c r d", "P11 P01 P00 P00"),
        "0X 01 11 01"
    );
}
