//! The coverage that `bist` reports is that of the patterns which its netlists give in Icarus Verilog.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{icarus, json, passes, record};
use crate::product::{Classes, Files, Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

pub fn register(suite: &mut Suite) {
    for circuit in ["c2670", "c7552"] {
        suite.add(format!("self_test::weights::{circuit}"), &[Need::Shared], move || {
            let design = argument(shared(&format!("corpus/iscas85/{circuit}.bench")));
            let compared = json(
                &Scratch::new(),
                &format!("bist {design} --generator lfsr,weighted --length 32768"),
            )?;
            let [uniform, weighted] =
                [0, 1].map(|it| compared["generators"][it]["test_coverage"].as_f64().unwrap());
            demand!(
                weighted >= 99.0 && uniform < 98.0,
                "{weighted}% with weights, and {uniform}% without"
            );
            Ok(())
        });
    }
    for (name, options) in [
        ("chains", "--chains 3"),
        ("per_clock", "--chains 0"),
        ("transition", "--model transition"),
    ] {
        suite.add(
            format!("self_test::coverage::{name}"),
            &[Need::Icarus, Need::Yosys],
            move || {
                let (scratch, compared) = compare(options)?;
                let generators = compared["generators"].as_array().unwrap();
                demand!(generators.len() >= 3, "too few were tried: {compared}");
                generators.iter().try_for_each(|outcome| agree(&scratch, outcome, 0))
            },
        );
    }
    suite.add(
        "self_test::coverage::objects_to_other_patterns",
        &[Need::Icarus, Need::Yosys],
        || {
            let (scratch, compared) = compare("--generator lfsr --chains 3")?;
            objects(agree(&scratch, &compared["generators"][0], 1), "but the netlist's patterns")
        },
    );
}

/// On the UART in plain gates, with so few patterns that each counts.
fn compare(options: &str) -> Verdict<(Scratch, Value)> {
    let scratch = Scratch::new();
    scratch.write("rtl.v", &read(checkout("examples/rtl/uart.v")));
    let script = "read_verilog rtl.v; synth -flatten -top uart; async2sync; dffunmap; write_blif design.blif";
    scratch.run("yosys", &["-q", "-p", script])?;
    let compared = json(
        &scratch,
        &format!("bist design.blif --length 24 --seeds 5 --no-aliasing -o . {options}"),
    )?;
    Ok((scratch, compared))
}

fn detected(classes: Classes) -> Vec<(String, bool)> {
    classes.into_iter().filter(|it| it.1 == "DS").map(|it| it.0).collect()
}

/// Shifts what the netlist gives into its chains, `late` cycles late, and has `grade` simulate that.
fn agree(scratch: &Scratch, outcome: &Value, late: usize) -> Verdict {
    let name = outcome["generator"].as_str().unwrap();
    let file = |file: &str| read(scratch.path(&format!("{name}/{file}")));
    passes(&icarus(scratch, &file("netlist.v"), &file("testbench.v"))?)?;
    let channels: Vec<_> =
        file("connections.txt").lines().skip(1).map(|line| words(line)[1..].to_vec()).collect();
    let [patterns, cycles] =
        ["patterns", "cycles"].map(|key| outcome[key].as_u64().unwrap() as usize);
    let shifts = (cycles - patterns) / (patterns + 1);
    let chains =
        if shifts == 0 { 0 } else { channels.iter().filter(|cells| cells.len() > 1).count() };
    let given = record(scratch, name, (name, channels.len()), "", cycles + late)?;
    let row = |clocks: &[Vec<bool>]| {
        let bit = |channel: usize, place: usize| {
            clocks[if channel < chains { shifts - 1 - place } else { shifts }][channel]
        };
        let bits = channels
            .iter()
            .enumerate()
            .flat_map(|(channel, cells)| (0..cells.len()).map(move |place| (channel, place)));
        String::from_iter(bits.map(|(channel, place)| if bit(channel, place) { '1' } else { '0' }))
    };
    let rows: Vec<_> = given[late..].chunks_exact(shifts + 1).take(patterns).map(row).collect();
    let (mut names, mut rows, mut options) =
        (channels.concat(), rows, "--no-prove --full-scan".to_owned());
    if outcome["model"] == "transition" {
        names.extend(channels.concat().iter().map(|name| format!("{name}@2")));
        rows = rows.windows(2).map(|pair| pair.concat()).collect();
        options += " --model transition --launch enhanced";
    }
    scratch.write("given.txt", &format!("inputs: {}\n{}\n", names.join(" "), rows.join("\n")));
    let graded = scratch
        .sensitize("grade", &words(&format!("design.blif --patterns given.txt {options}")))?;
    let claimed = Files(BTreeMap::from([("faults.txt".into(), file("faults.txt"))]));
    let [claimed, due] = [claimed, graded].map(|files| detected(files.classes()));
    demand!(
        claimed == due && outcome["faults"]["detected"] == due.len(),
        "{name} claims {} faults, but the netlist's patterns detect {}",
        claimed.len(),
        due.len()
    );
    Ok(())
}
