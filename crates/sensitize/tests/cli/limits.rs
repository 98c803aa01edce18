//! What is past a limit is refused, with 2 GB of memory and seconds of work.

use crate::readers::{self, gzip};
use crate::{Run, Scratch, assert_has};

const MILLION: usize = 1_000_000;

/// Runs the command of the reader that has this sample.
fn capped(sample: &str, bytes: impl AsRef<[u8]>) -> Run {
    let scratch = Scratch::new().with(sample, bytes);
    let reader = readers::all().find(|it| it.sample == sample).unwrap();
    // Work is capped, and not time, so that a busy machine changes nothing.
    scratch.after("ulimit -v 2000000; ulimit -t 20", &format!("{} --threads 2", reader.arguments))
}

#[track_caller]
fn assert_refused(cases: impl IntoIterator<Item = (&'static str, impl AsRef<[u8]>, &'static str)>) {
    let mut wrong = Vec::new();
    for (sample, bytes, cause) in cases {
        let Run { code, err, .. } = capped(sample, bytes);
        if code != 2 || !err.contains(cause) || !err.contains(sample) {
            wrong.push(format!("{sample}, for `{cause}`, gives {code}: {err:.300}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

fn edited(sample: &str, old: &str, new: &str) -> String {
    let text = Scratch::new().read(sample);
    assert_has(&text, &[old]);
    text.replacen(old, new, 1)
}

/// Sixty copies, in which `%` is the level and `^` the next.
fn levels(template: &str) -> String {
    let level =
        |it: usize| template.replace('%', &it.to_string()).replace('^', &(it + 1).to_string());
    (0..60).map(level).collect()
}

#[test]
fn what_contains_itself() {
    assert_refused([
        ("tiny.v", "module m (input a); m i (a); endmodule".into(), "contains itself"),
        (
            "tiny.v",
            "module m #(parameter N = 0) (input a); m #(N + 1) i (a); endmodule".into(),
            "contains itself",
        ),
        ("tiny.v", "`define A `A\nmodule m; `A endmodule".into(), "macro"),
        ("tiny.v", "`include \"tiny.v\"".into(), "include"),
        (
            "models.v",
            "module AO (input A, B, C, output Y); AO i (A, B, C, Y); endmodule".into(),
            "itself",
        ),
        ("tiny.blif", ".model m\n.inputs a\n.subckt m a=a\n.end".into(), "holds itself"),
        ("cells.spice", ".subckt NAND2 a y\nx1 a y NAND2\n.ends".into(), "contains itself"),
        ("cells.spice", ".include cells.spice".into(), "cells.spice"),
        ("scanned-1.stil", "STIL 1.0; Include \"scanned-1.stil\";".into(), "nclude"),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "\"test_setup\" {", "\"test_setup\" { Macro \"test_setup\";"),
            "itself",
        ),
    ]);
}

#[test]
fn sixty_levels_that_each_double() {
    let modules =
        levels("module m% (input a, output y); wire n; m^ i (a, n); m^ j (n, y); endmodule\n");
    let modules = modules + "module m60 (input a, output y); not (y, a); endmodule\n";
    let varied = levels(
        "module m% #(parameter P = 1) (input a); m^ #(2 * P) i (a); m^ #(2 * P + 1) j (a); endmodule\n",
    );
    let macros = levels("`define M% `M^ `M^\n") + "`define M60 ;\nmodule m; `M0 endmodule";
    let models = levels(".model m%\n.inputs a\n.subckt m^ a=a\n.subckt m^ a=a\n.end\n");
    let subcircuits = levels(".subckt m% a\nx1 a m^\nx2 a m^\n.ends\n")
        + ".subckt m60 a\nm1 a a a a nmos\n.ends\n";
    let calls = levels("m% { Macro m^; Macro m^; }\n")
        + "m60 { V { \"a\"=0; } }\n\"test_setup\" { Macro m0;";
    assert_refused([
        ("tiny.v", modules, "million"),
        ("tiny.v", varied + "module m60 #(parameter P = 1) (input a); endmodule", "too"),
        ("tiny.v", macros, "macro"),
        (
            "tiny.blif",
            models + ".model m60\n.inputs a\n.names a y\n0 1\n.end",
            "flattens to more than",
        ),
        ("cells.spice", subcircuits + ".subckt NAND2 a\nx1 a m0\n.ends", "too large"),
        ("scanned-1.stil", edited("scanned-1.stil", "\"test_setup\" {", &calls), "nest too deeply"),
    ]);
}

#[test]
fn a_bus_of_two_billion_bits() {
    let bus = "type (wide) { bit_width : 2000000000; bit_from : 1999999999; bit_to : 0; }
        cell (AO) { bus (D) { bus_type : wide; direction : input; }";
    assert_refused([
        ("tiny.v", "module m (input [1999999999:0] a); endmodule".into(), "bits"),
        ("tiny.v", "module m (output y); assign y = &{2000000000{1'b1}}; endmodule".into(), "bits"),
        ("tiny.v", "module m (output y); assign y = &2000000000'b0; endmodule".into(), "bits"),
        (
            "tiny.v",
            "module m (input a); buf b [1999999999:0] (y, a); endmodule".into(),
            "wider than the limit",
        ),
        ("tiny.lib", edited("tiny.lib", "cell (AO) {", bus), "too much logic"),
        ("tiny.aig", "aig 2000000000 2000000000 0 0 0\n".into(), "inputs"),
        ("tiny.aag", "aag 2000000000 0 0 2000000000 2000000000\n".into(), "too many inputs"),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "\"a\" In;", "\"a\" In; d[0..1999999999] In;"),
            "too much data",
        ),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "\"si\"=100;", "\"si\"=\\r2000000000 1;"),
            "too much data",
        ),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "ScanLength 3;", "ScanLength 2000000000;"),
            "2000000000 cells",
        ),
        ("part.bsd", edited("part.bsd", "(0 to 1)", "(0 to 1999999999)"), "million"),
        ("part.bsd", edited("part.bsd", "entity is 6;", "entity is 2000000000;"), "million"),
        ("part.svf", "SDR 2000000000 TDI (0);".into(), "up to 1073741824"),
        ("cones.txt", "0 1999999999".into(), "from 0 to 1048575"),
        ("ram-1.toml", edited("ram-1.toml", "\"mem\"", "\"mem\"\nwords = 2000000000"), "4 words"),
        ("wires-1.log", edited("wires-1.log", "wires 20", "wires 2000000000"), "wires"),
    ]);
}

#[test]
fn a_million_nested_brackets() {
    let nest = |open: &str, inside: &str, close: &str| {
        open.repeat(MILLION) + inside + &close.repeat(MILLION)
    };
    let assigned =
        |value: String| format!("module m (input a, output y); assign y = {value}; endmodule");
    let always = |body: String| {
        format!("module m (input a, output reg y); always @(posedge a) {body} endmodule")
    };
    assert_refused([
        ("tiny.v", assigned(nest("(", "a", ")")), "64 levels"),
        ("tiny.v", assigned(nest("{", "a", "}")), "64 levels"),
        ("tiny.v", assigned(nest("~", "a", "")), "64 levels"),
        ("tiny.v", assigned(nest("a ? a : ", "a", "")), "64 levels"),
        ("tiny.v", always(nest("begin ", "y <= a;", " end")), "64 levels"),
        ("tiny.v", nest("`ifdef A\n", "", ""), "`endif"),
        ("tiny.lib", edited("tiny.lib", "(A & B)", &nest("(", "A", ")")), "46 brackets"),
        ("tiny.lib", nest("library (a) {", "", "}"), "no cell"),
        ("tiny.bench", format!("y = {}", nest("NOT(", "a", ")")), "one net"),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "Macro \"test_setup\";", &nest("Loop 1 {", "", "}")),
            "nested too deeply",
        ),
        (
            "scanned-1.stil",
            edited("scanned-1.stil", "'\"ck\"'", &format!("'{}'", nest("(", "\"ck\"", ")"))),
            "nested too deeply",
        ),
        (
            "counter.vcd",
            nest("$scope module a $end\n", "", "$upscope $end\n") + "$enddefinitions $end",
            "lacks 5 ports",
        ),
        ("protocol-1.toml", format!("hold = {}", nest("[", "", "]")), "recursion"),
        ("facts-1.toml", format!("hold = {}", nest("{a=", "1", "}")), "recursion"),
        (
            "part.bsd",
            edited("part.bsd", "D:(8,9)", &format!("D:{}", nest("(", "8", ")"))),
            "expected",
        ),
        ("part.svf", format!("SDR 1 TDI {};", nest("(", "0", ")")), "hexadecimal"),
        ("logic.txt", format!("io2 = {}", nest("(", "io0", ")")), "expected a pin"),
        ("board.kicad_pcb", nest("(kicad_pcb ", "", ")"), "nest too deeply"),
    ]);
}

#[test]
fn a_gzip_file_that_expands_without_end() {
    // Members of a megabyte each, for eight gigabytes.
    let bomb = |byte: u8| gzip(&vec![byte; 1 << 20]).repeat(1 << 13);
    // SVF is read as a stream, and every other format whole.
    assert_refused([
        ("tiny.v", bomb(b' '), "exceeds 1024 MiB"),
        ("part.svf", [gzip(b"SDR 8 TDI ("), bomb(b'0')].concat(), "exceeds 1024 MiB"),
    ]);
}

#[test]
fn what_needs_no_expanding_is_read_whatever_its_size() {
    let inverters =
        levels("module m% (input a, output y); wire n; m^ i (a, n); m^ j (n, y); endmodule\n");
    let model = "module m60 (input a, output y); not (y, a); endmodule
        module AO (input A, B, C, output Y); m0 i (A & B | C, Y); endmodule";
    let bus = edited("counter.vcd", "2 $ q [1:0]", "2000000000 $ q [1999999999:0]");
    for (sample, text) in [("models.v", inverters + model), ("counter.vcd", bus)] {
        let run = capped(sample, text);
        assert_eq!(run.code, 0, "{sample}: {}", run.err);
    }
}
