use crate::{Scratch, assert_has};

#[test]
fn a_bad_netlist_shows_its_line_and_writes_nothing() {
    for (line, cause) in [
        ("INV g (.A(a) .Y(y));", "expected"),
        ("INW g (.A(a), .Y(y));", "unknown module `INW`"),
        ("INV g (.I(a), .Y(y));", "no pin `I`"),
        ("INV g (.A(b), .Y(y));", "width mismatch"),
        ("top again (a, b, y);", "contains itself"),
    ] {
        let text = format!("module top (input a, input [3:0] b, output y);\n\t{line}\nendmodule");
        let scratch = Scratch::new().with("t.v", text);
        assert_has(&scratch.run(2, "atpg t.v --lib cells.lib -o out").err, &[line, cause, "t.v:2"]);
        let error = &scratch.json(2, "atpg t.v --lib cells.lib -o out")["error"];
        assert!(error["file"] == "t.v" && error["line"] == 2, "{error}");
        assert!(!scratch.path("out").exists());
    }
}

#[test]
fn a_bad_pattern_shows_its_line() {
    let scratch = Scratch::new().with("p.txt", "inputs: a b c\n1101\n");
    for command in ["sim", "grade", "atpg -o out"] {
        let run = scratch.run(2, &format!("{command} tiny.bench --patterns p.txt"));
        assert_has(&run.err, &["p.txt:2", "1101", "4 input values"]);
    }
}

#[test]
fn bad_usage_names_its_cause_in_json_too() {
    let scratch =
        Scratch::new().with("notes", "hello").with("empty/readme", "").with("no-faults", "\n");
    for (arguments, cause) in [
        ("check missing.v", "cannot open"),
        ("check notes", "cannot tell the format"),
        ("check tiny.v tiny.lib", "a cell library"),
        ("check tiny.v tiny.bench", "only Verilog"),
        ("check tiny.v --lib empty", "no .lib file"),
        ("check tiny.bench --top other", "not `other`"),
        ("check tiny.bench --black-box RAM", "only for Verilog"),
        ("check tiny.bench --threads 0", "--threads"),
        ("check tiny.bench --simd neon", "--simd"),
        ("atpg tiny.bench", "--output"),
        ("atpg tiny.bench -o notes", "cannot write"),
        ("atpg tiny.bench -o out --model open", "--model"),
        ("atpg tiny.bench -o out --hold a=2", "PIN=0"),
        ("atpg tiny.bench -o out --hold d=1", "no such input"),
        ("atpg tiny.bench -o out --min-coverage NaN", "0 to 100"),
        ("atpg tiny.bench -o out --exclude gone.txt", "`gone.txt`"),
        ("atpg tiny.bench -o out --faults no-faults", "no faults"),
        ("grade tiny.bench", "--random"),
        ("grade tiny.bench --random 1 --patterns patterns-1.txt", "cannot be used with"),
        ("sim tiny.bench --patterns patterns-1.txt --inject a", "both 0 and 1"),
        ("sim tiny.bench --patterns patterns-1.txt --vcd tiny.bench", "would be overwritten"),
        ("sim tiny.bench --patterns patterns-1.txt --vcd f --failures f", "share this file"),
    ] {
        assert_has(scratch.json(2, arguments)["error"]["message"].as_str().unwrap(), &[cause]);
    }
}

#[test]
fn the_environment_chooses_the_width() {
    let run = Scratch::new().command("check tiny.bench").env("SENSITIZE_SIMD", "neon").output();
    assert_eq!(run.unwrap().status.code(), Some(2));
}
