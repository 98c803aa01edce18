//! Other tools' files: STIL for Nangate's cells, and what Icarus Verilog dumps and prints.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, shared};

const STIL: [(&str, &str); 6] = [
    ("stil_call", "p"),
    ("stil_domain", "p"),
    ("stil_kept_state", "p"),
    ("stil_kept_state", "with-structures"),
    ("stil_no_scan", "p"),
    ("stil_percent", "p"),
];

pub fn register(suite: &mut Suite) {
    for (case, file) in STIL {
        suite.add(format!("other_tools::{case}::{file}"), &[Need::Shared], move || {
            agrees(case, file)
        });
    }
    for (taken, drive) in [("old", "always @(posedge ck) en <= $random;"), ("new", "")] {
        suite.add(format!("other_tools::dumps::{taken}"), &[Need::Icarus], move || {
            dumps(taken, drive)
        });
    }
    suite.add("other_tools::kept_state_shows_what_is_credited", &[Need::Icarus], kept_state);
    for options in ["", "--no-scan"] {
        let name = format!("other_tools::the_bench_counts_the_patterns_that_fail{options}");
        suite.add(name, &[Need::Icarus], move || verdict(options));
    }
}

fn case(path: &str) -> String {
    argument(checkout(&format!("crates/sensitize/tests/cases/files/{path}")))
}

fn example(name: &str) -> String {
    argument(checkout(&format!("examples/{name}")))
}

fn counter() -> String {
    read(checkout("crates/sensitize/tests/cli/samples/counter.v"))
}

fn agrees(folder: &str, file: &str) -> Verdict {
    let library =
        shared("corpus/liberty/nangate45").read_dir().unwrap().map(|it| it.unwrap().path());
    let library = library.filter(|it| it.is_file() && argument(it).contains(".lib"));
    let mut arguments = vec![case(&format!("{folder}/d.v"))];
    arguments.extend(library.flat_map(|file| ["--lib".into(), argument(file)]));
    arguments.extend(["--patterns".into(), case(&format!("{folder}/{file}.stil"))]);
    let summary = Scratch::new().sensitize("grade", &arguments)?.summary();
    let is_clean = summary["mismatches"] == 0 && summary["unconfirmed"] == 0;
    demand!(is_clean && summary["faults"]["detected"] != 0, "{summary}");
    Ok(())
}

/// Without a drive from the edge, the bench changes `en` and raises the clock a moment later, at
/// the same time stamp.
fn dumps(taken: &str, drive: &str) -> Verdict {
    let (scratch, early) =
        (Scratch::new(), if drive.is_empty() { "en = $random; #0 #0 #0 #0" } else { "" });
    scratch.write("counter.v", &counter());
    let bench = format!(
        "module tb; reg ck = 0, rn = 0, en = 0; wire [1:0] q; cnt dut (ck, rn, en, q); {drive}
         initial begin $dumpfile(\"w.dump\"); $dumpvars; #3 rn = 1;
           repeat (40) begin #5 {early} ck <= 1; #5 ck = 0; end #1 $dumpoff; #1 $finish; end
         endmodule"
    );
    scratch.write("tb.v", &bench);
    scratch.run("iverilog", &["-o", "tb", "-s", "tb", "tb.v", "counter.v", &example("cells.v")])?;
    let mut results = Vec::<Value>::new();
    // The last packs the whole file.
    for format in ["-vcd", "-fst", "-fst-space"] {
        scratch.run("vvp", &["tb", format])?;
        let mut arguments = words("counter.v --patterns w.dump --lib");
        arguments.push(example("cells.lib"));
        results.push(scratch.sensitize("grade", &arguments)?.summary());
    }
    let notes = results[0]["notes"].to_string();
    demand!(notes.contains(&format!("takes their {taken} values")), "{notes}");
    demand!(results.iter().all(|it| *it == results[0]), "{results:?}");
    scratch.write("tb.v", &bench.replace("#3 rn", "#1 $dumpoff; #1 $dumpon; #1 rn"));
    scratch.run("iverilog", &["-o", "tb", "-s", "tb", "tb.v", "counter.v", &example("cells.v")])?;
    scratch.run("vvp", &["tb", "-fst"])?;
    let arguments =
        [words("counter.v --patterns w.dump --lib"), vec![example("cells.lib")]].concat();
    crate::suite::objects(scratch.sensitize("grade", &arguments), "$dumpoff")
}

/// What the bench in `out` prints for a netlist.
fn printed(scratch: &Scratch, netlist: &str) -> Verdict<String> {
    scratch.write("part.v", netlist);
    let files =
        ["-o", "bench", "-s", "testbench", "out/testbench.v", "part.v", &example("cells.v")];
    scratch.run("iverilog", &files)?;
    scratch.run("vvp", &["bench"])
}

fn run(scratch: &Scratch, arguments: &str) -> Verdict {
    let arguments = [words(arguments), vec!["--lib".into(), example("cells.lib")]].concat();
    scratch.run(env!("CARGO_BIN_EXE_sensitize"), &arguments).map(drop)
}

/// Each stuck-at fault on the two inputs that see the kept state fails in Icarus just if it is credited.
fn kept_state() -> Verdict {
    let pins = [("_X1", ""), (".ZN(", ".Y("), (".A1(", ".A("), (".A2(", ".B(")];
    let netlist = read(case("stil_kept_state/d.v"));
    let netlist = pins.iter().fold(netlist, |text, (old, new)| text.replace(old, new));
    let scratch = Scratch::new();
    scratch.write("d.v", &netlist);
    scratch.write("p.stil", &read(case("stil_kept_state/p.stil")));
    let arguments = [words("d.v --patterns p.stil --lib"), vec![example("cells.lib")]].concat();
    let classes = scratch.sensitize("grade", &arguments)?.classes();
    run(&scratch, "grade d.v --patterns p.stil -o out")?;
    demand!(printed(&scratch, &netlist)?.starts_with("PASS"), "the good part fails");
    for (site, pin, name) in [("keep/D", ".D(so)", "D"), ("h/A", ".A(q)", "A")] {
        for stuck in [false, true] {
            let broken = netlist.replace(pin, &format!(".{name}(1'b{})", u8::from(stuck)));
            let (fails, class) =
                (printed(&scratch, &broken)?.contains("FAIL"), &classes[&(site.into(), stuck)]);
            demand!(fails == class.starts_with('D'), "{site} at {stuck} is {class}");
            demand!(fails != stuck, "{site} at {stuck}: the case has changed");
        }
    }
    Ok(())
}

fn verdict(options: &str) -> Verdict {
    let scratch = Scratch::new();
    scratch.write("counter.v", &counter());
    let is_scanned = options.is_empty();
    run(
        &scratch,
        &format!("{} counter.v {options} -o out", if is_scanned { "flow" } else { "atpg" }),
    )?;
    let netlist = if is_scanned { read(scratch.path("out/netlist.v")) } else { counter() };
    let log = printed(&scratch, &netlist.replace("AND2 a", "OR2 a"))?;
    let numbers =
        Vec::from_iter(log.lines().filter_map(|it| it.split(' ').next()?.parse::<u32>().ok()));
    let summary: Value = serde_json::from_str(&read(scratch.path("out/summary.json"))).unwrap();
    let (failed, all) = (BTreeSet::from_iter(&numbers).len(), &summary["patterns"]);
    let due = format!("FAIL: {failed} of {all} patterns failed, with {} mismatches", numbers.len());
    demand!(*all != failed && log.lines().last() == Some(&due), "{log}is not `{due}`");
    Ok(())
}
