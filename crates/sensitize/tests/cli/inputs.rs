use crate::{Scratch, assert_has};

#[test]
fn content_tells_the_format_where_the_name_does_not() {
    for file in ["tiny.v", "tiny.bench", "tiny.blif", "tiny.aag"] {
        let scratch = Scratch::new();
        let text = scratch.read(file);
        scratch
            .with("netlist", text)
            .run(0, "sim netlist --lib tiny.lib --patterns patterns-1.txt");
    }
}

#[test]
fn a_design_spans_files_libraries_and_macros() {
    let top =
        "module top (input a, output y); tiny t (a, a, a, n); `GATE g (.A(n), .Y(y)); endmodule";
    let scratch = Scratch::new().with("top.v", top);
    for libraries in ["--lib .", "--lib tiny.lib --lib cells.lib"] {
        let check = |more| {
            scratch.json(0, &format!("check top.v tiny.v {libraries} --define GATE=INV{more}"))
        };
        assert_eq!([&check("")["area"], &check(" --top tiny")["area"]], [3.5, 1.5]);
    }
}

#[test]
fn deep_logic_never_overflows_the_stack() {
    const DEPTH: usize = 200_000;
    let mut text = format!("INPUT(n0)\nINPUT(e)\nOUTPUT(n{DEPTH})\n");
    for gate in (1..=DEPTH).rev() {
        let (kind, side) = if gate % 1000 == 0 { ("NAND", ", e") } else { ("NOT", "") };
        text += &format!("n{gate} = {kind}(n{}{side})\n", gate - 1);
    }
    let scratch = Scratch::new().with("deep.bench", text);
    assert_eq!(scratch.json(0, "check deep.bench")["logic_depth"], DEPTH);
    assert_eq!(scratch.json(0, "atpg deep.bench -o out")["faults"]["undetected"], 0);
}

#[test]
fn what_abc_yosys_and_layout_tools_write_is_read() {
    let tables =
        "INPUT(a)\nINPUT(b)\nINPUT(c)\nOUTPUT(y)\nn = LUT 0x7 ( a, b )\ny = LUT 0xd ( n, c )\n";
    let cells = ".model m\n.inputs a b c\n.outputs y\n.subckt $_AOI3_ A=a B=b C=c Y=n\n.subckt $_NOT_ A=n Y=y\n";
    let stub = "module AO (A, B, C, Y); input A, B, C; output Y; endmodule\n";
    let scratch = Scratch::new()
        .with("t.bench", tables)
        .with("t.blif", cells)
        .with("stubs.v", stub.repeat(2));
    let scratch = scratch
        .with("all.txt", "inputs: a b c\n000 0\n001 1\n010 0\n011 1\n100 0\n101 1\n110 1\n111 1\n");
    for design in ["t.bench", "t.blif", "tiny.v stubs.v --lib tiny.lib"] {
        scratch.run(0, &format!("sim {design} --patterns all.txt"));
    }
    let scratch = scratch.with("stubs.v", stub.to_owned() + &stub.replace("(A, B", "(B, A"));
    assert_has(&scratch.run(2, "check tiny.v stubs.v").err, &["already defined"]);
    let scratch =
        scratch.with("t.bench", "INPUT(d)\nOUTPUT(q)\nq = DFFRSE( d, gnd, gnd, gnd, gnd )\n");
    assert_eq!(scratch.json(0, "check t.bench")["flip_flops"], 1);
    let scratch = scratch.with("t.bench", "INPUT(a)\ny = LUT 0x8 ( a )\n");
    assert_has(&scratch.run(2, "check t.bench").err, &["too long for 1 input"]);
}

#[test]
fn an_area_is_given_only_if_every_cell_has_one() {
    let design = "module m (input a, output y); INV g (.A(a), .Y(n)); FLOP r (n, a, y); endmodule";
    let scratch = Scratch::new().with("m.v", design);
    assert!(scratch.json(0, "check m.v --lib cells.lib --lib models.v")["area"].is_null());
}

#[test]
fn the_example_models_are_the_example_cells() {
    let scratch = Scratch::new();
    let flow = scratch.json(0, "flow uart.v --lib cells.lib --effort fast -o out");
    let graded = scratch.json(0, "grade out/netlist.v --lib cells.v --patterns out/patterns.stil");
    assert_eq!(graded["faults"], flow["faults"]);
}
