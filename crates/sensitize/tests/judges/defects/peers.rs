//! Paths, against counts that others established and against OpenSTA.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::corpus;
use crate::product::{Listed, Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, demand, objects, shared};

pub fn register(suite: &mut Suite) {
    suite.add("defects::path::counts_equal_the_table", &[Need::Shared], || {
        let table = read(shared("baselines/path-delay.tsv"));
        let rows: Vec<_> = table.lines().map(words).collect();
        demand!(rows.len() > 1, "the table is empty");
        for row in &rows[1..] {
            let netlist = argument(shared(&format!("corpus/iscas89/{}.bench", row[0])));
            let arguments = [vec![netlist], words("--model path --launch enhanced")].concat();
            let mut summary = Scratch::new().sensitize("atpg", &arguments)?.summary();
            equals_the_row(&summary, &rows[0], row)?;
            summary["paths"]["robust"] = 0.into();
            objects(equals_the_row(&summary, &rows[0], row), "robust")?;
        }
        Ok(())
    });
    suite.add("defects::path::c6288_is_counted_to_the_last_digit", &[Need::Shared], || {
        let netlist = shared("corpus/iscas85/c6288.bench");
        let arguments = ["check".into(), "--json".into(), argument(&netlist)];
        let check = Scratch::new().run(env!("CARGO_BIN_EXE_sensitize"), &arguments)?;
        // The count is too large for a JSON reader's integers.
        let given = check.split_once("\"paths\":").unwrap().1.split([',', '\n']).next().unwrap();
        let due = count_paths(&read(netlist));
        demand!(given.trim() == due.to_string(), "c6288 has {due} paths, not {given}");
        Ok(())
    });
    for name in ["gcd_nangate45.v", "gcd_sky130hd_routed.v"] {
        suite.add(
            format!("defects::path::opensta_agrees::{name}"),
            &[Need::Shared, Need::OpenSta],
            move || opensta_agrees(name),
        );
    }
}

fn equals_the_row(summary: &Value, keys: &[String], row: &[String]) -> Verdict {
    for (key, due) in keys.iter().zip(row).skip(2) {
        let found = summary["paths"][key].to_string();
        demand!(found == *due, "{}: {key} is {due}, not {found}", row[0]);
    }
    demand!(summary["faults"]["undetected"] == 0, "{}: some faults are left open", row[0]);
    Ok(())
}

/// Its reports name the same paths in each form, and its slowest are among our longest.
fn opensta_agrees(name: &str) -> Verdict {
    let (scratch, mut script) = (Scratch::new(), String::new());
    for (number, file) in corpus::library(name)
        .read_dir()
        .unwrap()
        .map(|it| it.unwrap().path())
        .filter(|it| it.is_file())
        .enumerate()
    {
        if argument(&file).contains(".lib") {
            let text = if argument(&file).ends_with(".gz") {
                scratch.run("zcat", &[argument(&file)])?
            } else {
                read(&file)
            };
            // We take wires to have no load.
            let kept =
                text.lines().filter(|line| !line.trim_start().starts_with("default_wire_load"));
            scratch.write(&format!("{number}.lib"), &Vec::from_iter(kept).join("\n"));
            script += &format!("read_liberty {number}.lib\n");
        }
    }
    script += &format!("read_verilog {}\nlink_design gcd\n", argument(corpus::netlist(name)));
    script +=
        "create_clock -name clk -period 10 clk\nset_input_delay 0 -clock clk [get_ports re*]\n";
    script += "set_output_delay 0 -clock clk [all_outputs]\n";
    let forms = ["", "-fields {input_pins nets slew cap} -format full_clock_expanded"];
    for (number, form) in forms.iter().enumerate() {
        script += &format!("report_checks -group_count 20 -digits 4 {form} > {number}.rpt\n");
    }
    scratch.write("run.tcl", &script);
    scratch.run("sta", &["-no_init", "-no_splash", "-exit", "run.tcl"])?;
    let run = |options: &str| {
        let design =
            [vec![argument(corpus::netlist(name))], corpus::library_arguments(name)].concat();
        scratch.sensitize(
            "grade",
            &[design, words(&format!("--model path --random 1 {options}"))].concat(),
        )
    };
    let names =
        |options| run(options).map(|it| Vec::from_iter(it.faults().iter().map(Listed::name)));
    let reported = names("--paths 0.rpt")?;
    demand!(
        reported.len() == 20 && reported == names("--paths 1.rpt")?,
        "the two reports differ: {reported:?}"
    );

    let longest = run("--longest 300")?;
    let ours = BTreeSet::from_iter(longest.faults().iter().map(Listed::name));
    let report = read(scratch.path("0.rpt"));
    let arrivals = report.lines().filter(|it| it.contains("data arrival time")).step_by(2);
    let arrivals = arrivals.map(|line| words(line)[0].parse::<f64>().unwrap());
    let (theirs, slowest) = arrivals.zip(&reported).max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    demand!(ours.contains(slowest), "our longest lack {slowest}");
    let summary = words(&longest.0["summary.json"]);
    let most: f64 =
        summary[summary.iter().position(|it| it == "ns,").unwrap() - 1].parse().unwrap();
    demand!(
        (most / theirs - 1.0).abs() < 0.01,
        "our longest takes {most} ns, and OpenSTA's {theirs}"
    );
    Ok(())
}

/// Takes a combinational `.bench` file whose gates follow their inputs.
fn count_paths(bench: &str) -> u128 {
    let (mut reaching, mut outputs) = (BTreeMap::<&str, u128>::new(), Vec::new());
    for line in bench.lines().filter(|line| !line.starts_with('#')) {
        let parts = line.split([' ', '=', '(', ',', ')']).filter(|part| !part.is_empty());
        match &Vec::from_iter(parts)[..] {
            ["INPUT", net] => _ = reaching.insert(net, 1),
            ["OUTPUT", net] => outputs.push(*net),
            [net, _, inputs @ ..] => {
                reaching.insert(net, inputs.iter().map(|input| reaching[input]).sum());
            }
            _ => {}
        }
    }
    outputs.iter().map(|output| reaching[output]).sum()
}
