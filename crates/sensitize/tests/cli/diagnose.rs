use serde_json::Value;

use crate::{Scratch, assert_has};

const DESIGN: &str = "out/netlist.v --lib cells.lib";
const DIAGNOSE: &str =
    "diagnose out/netlist.v --lib cells.lib --patterns out/patterns.stil --failures log";

const SITE: &str = "transmitter/_060_/Y";

fn failing() -> Scratch {
    let scratch = Scratch::new();
    scratch.run(0, "flow uart.v --lib cells.lib --effort fast --chains 2 -o out");
    scratch.run(
        1,
        &format!("sim {DESIGN} --patterns out/patterns.txt --inject {SITE}:sa0 --failures log"),
    );
    scratch
}

fn blames(found: &Value) -> bool {
    found["suspects"][0]["faults"]
        .as_array()
        .unwrap()
        .iter()
        .any(|it| it["site"] == SITE && it["kind"] == "sa0")
}

#[test]
fn the_report_gives_the_suspect_and_its_source() {
    let scratch = failing();
    let found = scratch.json(0, &format!("{DIAGNOSE} -o out"));
    assert!(blames(&found) && found["fully_explained"] == true, "{found}");
    assert_eq!(
        found["suspects"][0]["explained"],
        scratch.read("log").lines().filter(|it| !it.starts_with('#')).count()
    );
    assert_has(&scratch.read("out/diagnosis.html"), &["<svg", "netlist.v:", "_060_"]);
}

#[test]
fn a_truncated_log_is_noticed_or_declared() {
    let scratch = failing();
    let log = scratch.read("log");
    let scratch = scratch
        .with("log", String::from_iter(log.split_inclusive('\n').take(log.lines().count() / 2)));
    for (flag, note) in [("", "seems to stop early"), (" --truncated", "The log stops early")] {
        let found = scratch.json(0, &format!("{DIAGNOSE}{flag}"));
        assert!(blames(&found), "{found}");
        assert_has(&found["notes"].to_string(), &[note]);
    }
}

#[test]
fn a_benchs_last_line_says_what_the_log_lacks() {
    let scratch = failing();
    let log = scratch.read("log");
    let count = log.lines().filter(|it| !it.starts_with('#')).count();
    let notes = |last: String| {
        std::fs::write(scratch.path("log"), format!("{log}{last}\n")).unwrap();
        scratch.json(0, DIAGNOSE)["notes"].clone()
    };
    let whole = notes(String::new());
    for (more, tail, ran) in
        [(0, ", and 2 in the test logic", 50), (5, "", 50), (0, "; 9 more were not run", 41)]
    {
        let count = count + more;
        let found =
            notes(format!("FAIL: 3 of {ran} patterns failed, with {count} mismatches{tail}"));
        assert_eq!(found == whole, more == 0 && ran == 50, "{found}");
        // As release 0.1.0 wrote it.
        assert_eq!(notes(format!("FAIL: {count} mismatches in {ran} of 50 patterns")), found);
    }
}

#[test]
fn logs_by_cycle_and_by_shift_give_the_same_suspects() {
    const PORTS: usize = 14;
    const SHIFTS: usize = 40;
    let scratch = failing();
    let (expected, patterns) = (scratch.json(0, DIAGNOSE), scratch.read("out/patterns.txt"));
    let names = Vec::from_iter(
        patterns.lines().find(|it| it.starts_with("outputs")).unwrap().split(' ').skip(1),
    );
    let (mut by_cycle, mut by_shift) = (String::from("Cycle,Pin,Expected\n"), String::new());
    for (pattern, name) in scratch
        .read("log")
        .lines()
        .filter(|it| !it.starts_with('#'))
        .filter_map(|it| it.split_once(' '))
    {
        // One vector sets the test up, one starts each load, and one captures.
        let capture = (pattern.parse::<usize>().unwrap() + 1) * (SHIFTS + 2);
        let (cycle, pin, shift) =
            match names.iter().position(|it| *it == name).unwrap().checked_sub(PORTS) {
                None => (capture, name.into(), String::new()),
                Some(cell) => (
                    capture + 1 + SHIFTS - cell % SHIFTS,
                    format!("scan_out[{}]", cell / SHIFTS),
                    (SHIFTS - 1 - cell % SHIFTS).to_string(),
                ),
            };
        by_cycle += &format!("{cycle},{pin},H\n");
        by_shift += &format!("{pattern} {pin} {shift}\n");
    }
    let scratch = scratch.with("log", by_shift);
    assert_eq!(scratch.json(0, DIAGNOSE), expected);
    let scratch = scratch.with("log", by_cycle);
    assert_eq!(scratch.json(0, DIAGNOSE), expected);
    assert_eq!(scratch.json(0, &DIAGNOSE.replace(".stil", ".txt")), expected);
    assert_has(
        &scratch.with("log", "cycle pin\n1 tx\n").run(2, DIAGNOSE).err,
        &["log:2", "do not measure `tx` in cycle 1"],
    );
}

#[test]
fn further_patterns_split_the_suspects() {
    let scratch = failing();
    // The first failure of a fault deep in a counter leaves many suspects.
    let inject = "--inject baud/_49_/B:sa0 --failures log";
    scratch.run(1, &format!("sim {DESIGN} --patterns out/patterns.txt {inject}"));
    let log = scratch.read("log");
    let first = log.lines().find(|it| !it.starts_with('#')).unwrap();
    let scratch = scratch.with("log", first);
    let found = scratch.json(0, &format!("{DIAGNOSE} --truncated --split -o out"));
    let log_of = |fault: &Value| {
        let (kind, site) = fault.as_str().unwrap().split_once(' ').unwrap();
        let sim = format!("sim {DESIGN} --patterns out/split/patterns.stil --failures further");
        // One group may be told from the others by passing.
        let passes = scratch.attempt(&format!("{sim} --inject {site}:{kind}")).code == 0;
        if passes { String::new() } else { scratch.read("further") }
    };
    let groups = found["split"]["groups"].as_array().unwrap();
    let logs = std::collections::BTreeSet::from_iter(groups.iter().map(|it| log_of(&it[0])));
    assert!(groups.len() > 1 && logs.len() == groups.len(), "{found}");
}

#[test]
fn a_bad_log_is_refused_with_its_line_and_a_strange_one_is_not_explained() {
    let mut scratch = failing();
    let good = scratch.read("log").lines().last().unwrap().to_owned();
    for (line, cause) in [
        ("9999 tx", "no pattern 9999"),
        ("3 txx", "no output or scan cell `txx`"),
        ("three tx", "expected a number"),
    ] {
        scratch = scratch.with("log", format!("{good}\n{line}\n"));
        assert_has(&scratch.run(2, DIAGNOSE).err, &["log:2", cause]);
    }
    let names = scratch.read("out/patterns.txt");
    let names = Vec::from_iter(
        names.lines().find(|it| it.starts_with("outputs")).unwrap().split(' ').skip(1),
    );
    let noise = String::from_iter(
        (0..40).map(|it| format!("{} {}\n", 2 + it % 13, names[it * 7 % names.len()])),
    );
    let run = scratch.with("log", noise).attempt(DIAGNOSE);
    assert_has(&run.out, &["No fault"]);
}

#[test]
fn names_stay_text_in_the_report() {
    let design = "INPUT(a)\nINPUT(<b>)\nOUTPUT(<script>)\n<script> = AND(a, <b>)\n";
    let scratch = Scratch::new().with("d.bench", design);
    scratch.run(0, "atpg d.bench -o out");
    scratch.run(1, "sim d.bench --patterns out/patterns.txt --inject a:sa1 --failures log");
    scratch.run(0, "diagnose d.bench --patterns out/patterns.txt --failures log -o out");
    let page = scratch.read("out/diagnosis.html");
    assert!(page.contains("&lt;script&gt;") && !page.contains("<script>") && !page.contains("<b>"));
}
