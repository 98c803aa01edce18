//! Cells whose Liberty attributes go beyond a function.

use crate::{Scratch, assert_has};

/// The inputs and the outputs of each pattern in a file.
fn rows(text: &str) -> Vec<(&str, &str)> {
    let lines = text.lines().filter(|line| !line.contains([':', '#']));
    lines.filter_map(|line| line.split_once(' ')).collect()
}

#[test]
fn a_pull_or_an_open_drain_acts_only_where_it_is_on() {
    let scratch = Scratch::case("files/pad_pulls");
    let shown = |scratch: &Scratch| {
        scratch.run(0, "sim t.v --lib c.lib --patterns p.txt -o out");
        rows(&scratch.read("out/patterns.txt"))[0].1.to_owned()
    };
    assert_eq!(shown(&scratch), "ZXZ");
    let text =
        scratch.read("t.v").replace(".PU(1'b0)", ".PU(1'b1)").replace(".OD(1'b1)", ".OD(1'b0)");
    assert_eq!(shown(&scratch.with("t.v", text)), "111");
}

#[test]
fn banks_are_numbered_and_chained_as_their_library_means() {
    for case in ["files/bank_index", "files/scan_start_pin"] {
        Scratch::case(case).run(0, "sim t.v --lib c.lib --no-scan --patterns p.txt");
    }
    let summary = Scratch::case("files/scan_start_pin").json(0, "atpg t.v --lib c.lib -o out");
    assert_eq!(summary["test_coverage"], 100.0);
}

#[test]
fn no_pattern_meets_a_contention_condition() {
    let scratch = Scratch::case("files/contention");
    for options in ["", " --no-scan"] {
        scratch.run(0, &format!("atpg t.v --lib c.lib -o out{options}"));
        let text = scratch.read("out/patterns.txt");
        let is_allowed =
            |(inputs, _): &(&str, &str)| inputs.ends_with("01") || inputs.ends_with("10");
        assert!(rows(&text).len() >= 4 && rows(&text).iter().all(is_allowed), "{text}");
    }
    let scratch = scratch.with("p.txt", "inputs: a b s0 s1\n0110\n0111\n");
    let run = scratch.attempt("atpg t.v --lib c.lib --patterns p.txt -o more");
    assert_has(&run.err, &["pattern 1 is unsafe: `m` will get inputs that its library forbids"]);
}

#[test]
fn a_cell_that_is_not_understood_stops_only_a_design_that_uses_it() {
    let scratch = Scratch::case("files/unused_odd_cell");
    let run = scratch.run(0, "atpg top.v --lib cells.lib -o out");
    assert_eq!(run.err, "");
    let scratch = scratch
        .with("t.v", "module t (input d, g, output q); UNUSED u (.D(d), .G(g), .Q(q)); endmodule")
        .with("m.v", "module UNUSED (input D, G, output reg Q); always @* if (G) Q = D; endmodule");
    assert_has(&scratch.run(2, "check t.v --lib cells.lib").err, &["cells.lib:4", "two names"]);
    scratch.run(0, "check t.v --lib cells.lib --black-box UNUSED");
    assert_eq!(scratch.json(0, "check t.v --lib cells.lib --lib m.v")["latches"], 1);
}

#[test]
fn an_unknown_attribute_is_reported_where_its_cell_is_used() {
    let cell = |name: &str, attribute: &str| {
        format!(
            "cell ({name}) {{ pin (A) {{ direction : input; vendor_note : 1; }}\n\
             pin (Y) {{ direction : output; function : \"A\"; {attribute} : \"A\"; }} }}\n"
        )
    };
    let cells = cell("USED", "glitch_function") + &cell("IDLE", "other_function");
    let scratch = Scratch::new()
        .with("c.lib", format!("library (l) {{ define (vendor_note, pin, integer);\n{cells}}}"))
        .with("t.v", "module t (input a, output y); USED u (.A(a), .Y(y)); endmodule");
    let run = scratch.run(0, "atpg t.v --lib c.lib -o out");
    assert_has(&run.err, &["`glitch_function` is unknown", "USED", "c.lib:3"]);
    assert_eq!(run.err.matches("warning").count(), 1, "{}", run.err);
}

#[test]
fn a_readable_model_replaces_a_doubted_cell() {
    let library = "library (l) { cell (C) { area : 3; pg_pin (RAIL) { pg_type : primary_power; }
        pin (A) { direction : input; }
        pin (Y) { direction : output; function : A; glitch_function : A; } } }";
    let scratch = Scratch::new()
        .with("c.lib", library)
        .with(
            "t.v",
            "module t (input a, output y); supply1 r; C u (.A(a), .Y(y), .RAIL(r)); endmodule",
        )
        .with("p.txt", "inputs: a\n1\n");
    for (body, is_replaced) in [
        ("not (Y, A);", true),
        ("parameter P = 1; assign Y = A ^ P[0];", true),
        ("", false),
        ("missing u (Y, A);", false),
    ] {
        let model = format!("module C (output Y, input A); {body} endmodule");
        std::fs::write(scratch.path("m.v"), model).unwrap();
        let run = scratch.run(0, "sim t.v --lib c.lib --lib m.v --patterns p.txt -o out");
        assert_eq!(run.err.contains("glitch_function"), !is_replaced, "{body}: {}", run.err);
        let gives_the_reason = run.err.contains("the model of `C` cannot be read, and is not used");
        assert_eq!(gives_the_reason, body.starts_with("missing"), "{body}: {}", run.err);
        let shown = if is_replaced { "0" } else { "1" };
        assert_eq!(rows(&scratch.read("out/patterns.txt"))[0].1, shown, "{body}");
        assert_eq!(scratch.json(0, "check t.v --lib c.lib --lib m.v")["area"], 3.0, "{body}");
    }
}

#[test]
fn an_input_of_a_pad_that_has_no_function_is_doubted() {
    let library = "library (l) { cell (PAD) { pad_cell : true; pin (A, OE, OD, SL, MODE) { direction : input; }
        pin (P) { direction : output; function : A; three_state : \"!OE\"; } } }";
    let text =
        "module t (input a, oe, od, output p); PAD u (.A(a), .OE(oe), .OD(od), .P(p)); endmodule";
    let scratch = Scratch::new().with("c.lib", library).with("t.v", text);
    let scratch = scratch.with("p.txt", "inputs: a oe od\n110\n111\n011\n000\n");
    let run = scratch.run(0, "sim t.v --lib c.lib --patterns p.txt -o out");
    assert_has(&run.err, &["input `MODE` has no function"]);
    assert!(!run.err.contains("`SL`"), "{}", run.err);
    let text = scratch.read("out/patterns.txt");
    assert_eq!(String::from_iter(rows(&text).iter().map(|row| row.1)), "1X0X");
}

#[test]
fn an_included_file_is_read_in_its_place() {
    let pins = "pin (A) { direction : input; }\npin (Y) { direction : output; function : \"!A\"; }";
    let scratch = Scratch::new()
        .with("pdk/c.lib", "library (l) { include_file (cells/inv.inc); }")
        .with("pdk/cells/inv.inc", "cell (NOT) { include_file (\"pins.inc\"); }")
        .with("pdk/cells/pins.inc", pins)
        .with("t.v", "module t (input a, output y); NOT u (.A(a), .Y(y)); endmodule");
    assert_eq!(scratch.json(0, "atpg t.v --lib pdk/c.lib -o out")["test_coverage"], 100.0);
    let scratch = scratch.with("pdk/cells/pins.inc", pins.replace("!A", "!B"));
    assert_has(&scratch.run(2, "check t.v --lib pdk/c.lib").err, &["no pin `B`", "pins.inc:2"]);
    let scratch = scratch.with("pdk/cells/pins.inc", "include_file (pins.inc);");
    assert_has(&scratch.run(2, "check t.v --lib pdk/c.lib").err, &["include each other"]);
}

#[test]
fn a_setting_of_a_pad_is_not_called_redundant() {
    let text = "module t (input a, oe, pu, output y, inout p);
        GATED_PAD u (.A(a), .OE(oe), .IE(1'b1), .PU(pu), .PAD(p), .Y(y)); endmodule";
    let scratch = Scratch::new().with("pads.lib", include_str!("../cases/parts/pads.lib"));
    let scratch = scratch.with("t.v", text);
    scratch.run(0, "atpg t.v --lib pads.lib -o out");
    let faults = scratch.read("out/faults.txt");
    let line = faults.lines().position(|line| line.ends_with(" u/PU")).unwrap();
    let class = faults.lines().take(line + 1).filter(|line| !line.contains(" -- ")).last().unwrap();
    assert_has(class, &[" AU "]);
}
