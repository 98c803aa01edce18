use std::collections::BTreeMap;
use std::fs;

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

const PAIR: &str = "pair.v --lib cells.lib";
const INSERTED: &str = "out/netlist.v --lib cells.lib";

/// Every file below a folder, hidden ones too.
fn files(scratch: &Scratch, folder: &str) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for entry in scratch.path(folder).read_dir().unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        let path = format!("{folder}/{name}");
        if entry.path().is_dir() {
            let below = files(scratch, &path).into_iter();
            found.extend(below.map(|(inner, text)| (format!("{name}/{inner}"), text)));
        } else {
            found.insert(name, scratch.read(&path));
        }
    }
    found
}

#[track_caller]
fn assert_stand(scratch: &Scratch, present: &str, absent: &str) {
    for (names, is_due) in [(present, true), (absent, false)] {
        for name in names.split_whitespace() {
            assert_eq!(scratch.path("out").join(name).exists(), is_due, "{name}");
        }
    }
}

#[test]
fn a_used_folder_ends_as_a_fresh_one_would() {
    let scratch = Scratch::new();
    for (index, command) in [
        format!("flow {PAIR} --bist-length 4 --tap"),
        format!("flow {PAIR}"),
        format!("insert {PAIR} --bist-length 4"),
        format!("insert {PAIR} --chains 2"),
        format!("bist {PAIR} --length 4 --top-up"),
        "atpg tiny.bench --shard 0/2".into(),
        "atpg scanned.v --lib cells.lib".into(),
        "board generate board.kicad_pcb --bsdl U1=demo18.bsd U2=demo18.bsd".into(),
        "gen lfsr".into(),
        "atpg cells.spice --top FA --model switch".into(),
        "grade tiny.bench --random 9".into(),
        "sim tiny.bench --patterns fresh5/patterns.txt".into(),
    ]
    .iter()
    .enumerate()
    {
        let fresh = format!("fresh{index}");
        assert!(!scratch.run(0, &format!("{command} -o {fresh}")).err.contains("earlier run"));
        scratch.run(0, &format!("{command} -o out"));
        assert!(files(&scratch, "out") == files(&scratch, &fresh), "{command}");
    }
    assert_stand(&scratch, "", "bist lfsr");
}

#[test]
fn what_the_user_edited_or_made_is_kept() {
    let scratch = Scratch::new();
    scratch.run(0, &format!("flow {PAIR} --bist-length 4 -o out"));
    // The same size, so only the checksum tells.
    let edited = scratch.read("out/patterns.stil").replacen("STIL", "stil", 1);
    let scratch = scratch
        .with("out/patterns.stil", &edited)
        .with("out/patterns.stil.old", "older")
        .with("out/bist/signature.txt", "checked")
        .with("out/bist/notes.txt", "notes")
        .with("out/device.bsd", "vendor's");
    let said = scratch.run(0, &format!("flow {PAIR} -o out --quiet")).err;
    assert_has(&said, &["kept as patterns.stil.old-2", "kept as bist/signature.txt.old"]);
    assert_has(&said, &["were removed", "bist/testbench.v"]);
    for (name, text) in [
        ("patterns.stil.old-2", edited.as_str()),
        ("patterns.stil.old", "older"),
        ("bist/signature.txt.old", "checked"),
        ("bist/notes.txt", "notes"),
        ("device.bsd", "vendor's"),
    ] {
        assert_eq!(scratch.read(&format!("out/{name}")), text);
    }
    assert_stand(&scratch, "patterns.stil", "bist/signature.txt bist/testbench.v");

    let scratch = scratch.with("report.html", "mine").with("netlist.v", "mine too");
    assert_has(&scratch.run(0, "atpg tiny.bench -o .").err, &["moved aside: report.html.old"]);
    assert_eq!([scratch.read("report.html.old"), scratch.read("netlist.v")], ["mine", "mine too"]);
}

#[test]
fn results_with_no_manifest_are_moved_aside_and_never_deleted() {
    for manifest in [None, Some(""), Some("{\"results\": 3}")] {
        let scratch = Scratch::new();
        scratch.run(0, &format!("flow {PAIR} --bist-length 4 --tap -o out"));
        fs::remove_file(scratch.path("out/.sensitize.json")).unwrap();
        let before = files(&scratch, "out");
        manifest.inspect(|text| fs::write(scratch.path("out/.sensitize.json"), text).unwrap());
        // This leaves the netlist's files, and must not make the next run forget them.
        let said = scratch.run(0, &format!("grade {INSERTED} --random 4 -o out")).err;
        assert_eq!(said.contains("damaged"), manifest.is_some());
        assert_stand(&scratch, "device.bsd bist/signature.txt", "patterns.svf");
        assert_has(&scratch.run(0, "atpg tiny.bench -o out").err, &["moved aside"]);
        scratch.run(0, "atpg tiny.bench -o fresh");
        let (aside, current): (BTreeMap<_, _>, _) =
            files(&scratch, "out").into_iter().partition(|(name, _)| name.ends_with(".old"));
        assert!(current == files(&scratch, "fresh"), "{:?}", current.keys());
        for (name, text) in before.iter().filter(|(name, _)| *name != "protocol.toml") {
            assert_eq!(aside.get(&format!("{name}.old")), Some(text), "{name}");
        }
    }
}

#[test]
fn a_manifest_of_format_1_is_read_and_a_later_one_refused() {
    let scratch = Scratch::new();
    let manifest = scratch.read("manifest-1.json");
    let later = manifest.replace("\"format\": 1", "\"format\": 2");
    let scratch = scratch.with("out/.sensitize.json", later).with("out/patterns.svf", "123456789");
    let before = files(&scratch, "out");
    assert_has(&scratch.run(2, "atpg tiny.bench -o out").err, &["format 2", ".sensitize.json"]);
    assert_eq!(files(&scratch, "out"), before);
    let scratch = scratch.with("out/.sensitize.json", manifest).with("out/netlist.v", "found");
    scratch.run(0, "atpg tiny.bench -o out");
    assert_stand(&scratch, "netlist.v.old", "netlist.v patterns.svf patterns.svf.old");
}

#[test]
fn inputs_stay_with_the_files_that_belong_with_them() {
    let scratch = Scratch::new();
    let design = "netlist.v protocol.toml chains.scandef device.bsd bist.svf bist/signature.txt";
    scratch.run(0, &format!("flow {PAIR} --bist-length 4 --tap -o out"));
    let protocol = scratch.read("out/protocol.toml") + "# mine\n";
    let netlist = scratch.read("out/netlist.v");
    let scratch = scratch.with("out/protocol.toml", &protocol).with("copy.v", netlist);
    scratch.run(0, "atpg tiny.bench --shard 0/1 -o out/shard");
    let shard = files(&scratch, "out/shard");

    let tests = format!("{INSERTED} --patterns out/patterns.stil -o out");
    scratch.run(0, &format!("dictionary {tests}"));
    scratch.run(0, &format!("sim {tests} --failures out/fail.log"));
    scratch.run(0, &format!("diagnose {tests} --failures out/fail.log"));
    scratch.run(0, "reduct weather.csv -o out");
    assert_stand(&scratch, design, "");
    assert_stand(&scratch, "summary.json patterns.svf diagnosis.json kept/patterns.stil", "");

    // New patterns outdate what was worked out from the old.
    let atpg = format!("atpg {INSERTED} --protocol out/protocol.toml --model transition -o out");
    scratch.run(0, &atpg);
    assert_stand(&scratch, design, "patterns.svf diagnosis.json dictionary.csv kept");
    assert_eq!(scratch.read("out/protocol.toml"), protocol);
    scratch.run(0, "atpg copy.v --lib cells.lib --full-scan -o out");
    assert_stand(&scratch, design, "patterns.stil testbench.v");

    scratch.run(0, "merge out/shard -o out");
    assert_stand(&scratch, "protocol.toml.old reduct.json fail.log", design);
    assert_eq!(files(&scratch, "out/shard"), shard);
}

#[test]
fn a_sub_folder_of_another_run_stays_unless_it_is_needed() {
    let scratch = Scratch::new();
    scratch.run(0, &format!("insert {PAIR} --bist-length 5 -o out/bist"));
    let before = files(&scratch, "out/bist");
    scratch.run(0, &format!("flow {PAIR} -o out"));
    assert_eq!(files(&scratch, "out/bist"), before);
    scratch.run(0, &format!("flow {PAIR} --bist-length 4 -o out"));
    assert_stand(&scratch, "bist/signature.txt bist/netlist.v.old", "bist/netlist.v");
    scratch.run(0, &format!("flow {PAIR} -o out"));
    assert_stand(&scratch, "bist/signature.txt.old", "bist/signature.txt");
}

#[test]
fn the_library_keeps_the_netlist_that_it_tests_from_memory() -> sensitize::Result<()> {
    let scratch = Scratch::new();
    let (out, mut options) = (scratch.path("out"), sensitize::LoadOptions::default());
    options.libraries.push(scratch.path("cells.lib"));
    let design = sensitize::Design::load([scratch.path("pair.v")], &options)?;
    let scanned = sensitize::insert(&design, &Default::default())?;
    scanned.write(&out)?;
    let written = sensitize::atpg(scanned.design(), &Default::default())?.write(&out)?;
    assert_eq!(written.warnings(), []);
    assert_stand(&scratch, "netlist.v chains.scandef patterns.stil", "");
    let written = sensitize::atpg(&design, &Default::default())?.write(&out)?;
    assert_has(written.warnings()[0].message(), &["removed", "netlist.v"]);
    assert_stand(&scratch, "patterns.txt", "netlist.v chains.scandef patterns.stil");
    Ok(())
}
