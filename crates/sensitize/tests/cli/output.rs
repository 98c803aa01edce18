use crate::{Scratch, assert_has};

const HOSTILE: &str = "</script><img/src=x>\u{1b}[2J\u{9b}\u{202e}'\"&";

#[test]
fn hostile_names_stay_text() {
    let text = format!(
        ".model {HOSTILE}\n.inputs {HOSTILE}a $end\n.outputs {HOSTILE}.y\n\
        .names {HOSTILE}a $end {HOSTILE}lost {HOSTILE}.y\n111 1\n"
    );
    let scratch =
        Scratch::new().with("h.blif", text).with("bad.bench", format!("y = {HOSTILE}(a)"));
    for (code, arguments) in [
        (1, "check h.blif"),
        (1, "check h.blif --json"),
        (0, "atpg h.blif -o out"),
        (0, "sim h.blif --patterns out/patterns.txt --vcd w.vcd"),
        (2, "check bad.bench"),
        (2, &format!("check h.blif --simd {HOSTILE}")),
    ] {
        let run = scratch.run(code, arguments);
        let text = run.out + &run.err;
        assert_has(&text, &["</script>"]);
        assert!(!text.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{arguments}");
    }
    let report = scratch.read("out/report.html");
    assert_eq!((report.matches("</script>").count(), report.matches("<img").count()), (2, 0));
    assert_has(&scratch.read("w.vcd"), &[" \\$end $end"]);
}

#[test]
fn the_report_lists_modules_and_every_fault_missed() {
    let scratch = Scratch::new();
    let faults = &scratch.json(0, "grade uart.v --lib cells.lib --random 3 -o out")["faults"];
    let report = scratch.read("out/report.html");
    assert_has(&report, &["Coverage by module", "Coverage by cell type", "<svg"]);
    assert!(!report.contains("://"));
    let data =
        report.split_once("application/json\">").unwrap().1.split_once("</script>").unwrap().0;
    let data: serde_json::Value = serde_json::from_str(data).unwrap();
    let missed = faults["total"].as_u64().unwrap() - faults["detected"].as_u64().unwrap();
    assert_eq!(data["rows"].as_array().unwrap().len() as u64, missed);
}

#[test]
fn quiet_prints_nothing() {
    let scratch = Scratch::new();
    let run = scratch.run(0, "grade tiny.bench --random 9 --quiet");
    assert_eq!(run.out + &run.err, "");
}

#[test]
fn a_hostile_file_name_stays_text() {
    let name = "<img>=$(x)`y`'\"&.bench";
    let scratch = Scratch::new().with(name, crate::REDUNDANT);
    let design = scratch.json(0, &format!("flow {name} -o out"))["design"].clone();
    assert_eq!(design, name.replace(".bench", ""));
    assert!(!scratch.read("out/report.html").contains("<img"));
    scratch.run(0, "sim out/netlist.v --patterns out/patterns.txt");
}

#[test]
fn insertion_warns_of_the_tests_of_an_earlier_netlist() {
    let scratch = Scratch::new();
    scratch.run(0, "flow pair.v --lib cells.lib -o out");
    let said = scratch.run(0, "insert pair.v --lib cells.lib --chains 2 -o out").err;
    assert_has(&said, &["not from this run", "out/patterns.stil", "out/testbench.v"]);
    assert_eq!(scratch.run(0, "flow pair.v --lib cells.lib --bist-length 4 -o other").err, "");
}

#[test]
fn every_json_object_has_a_format() {
    let scratch = Scratch::new();
    for (arguments, file) in [("reduct weather.csv", "reduct"), ("gen lfsr", "summary")] {
        let printed = scratch.run(0, &format!("{arguments} -o out --json")).out;
        assert!(printed.starts_with("{\n  \"format\": 1,"), "{printed}");
        assert_eq!(printed, scratch.read(&format!("out/{file}.json")));
    }
    assert_eq!(scratch.json(2, "check missing.v")["format"], 1);
}

#[test]
fn a_report_lists_only_so_many_faults_of_a_class_and_says_so() {
    let gates = String::from_iter((0..7000).map(|it| format!("n{it} = NOT(a)\n")));
    let scratch = Scratch::new().with("t.bench", format!("INPUT(a)\nOUTPUT(a)\n{gates}"));
    assert_eq!(
        scratch.json(0, "grade t.bench --random 99 -o out")["faults"]["undetectable"],
        28_000
    );
    let report = scratch.read("out/report.html");
    assert_has(&report, &["Only the first 25,000 of each class", "(unused): 28,000"]);
    assert_eq!(report.matches("[5,").count(), 25_000);
}
