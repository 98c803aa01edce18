//! Random Verilog under every input, or a walk of them where it has storage: where we give 0, 1 or Z, so must Icarus.

use std::ops::Range;

use super::full_scan::agree;
use super::generator::{INPUTS, OUTPUTS, Verilog, generate};
use crate::product::{Files, Patterns, Scratch, read, words};
use crate::suite::{Need, Suite, Verdict, demand, objects};

/// Of the values that Icarus gives as 0 or 1, the least percentage that we must know too.
const LEAST_KNOWN: usize = 90;

/// Here a strong 1 meets a driver that is X between a weak 0 and a supply 1. The standard gives 1
/// (IEEE 1364-2005, 7.10.3), but Icarus 11 gives 1 or X by the order in which it meets the drivers.
const ICARUS_ERRS: u64 = 4045;

pub fn register(suite: &mut Suite) {
    suite.add("icarus::random::quick", &[Need::Icarus], || campaign(0..60));
    for part in 0..4 {
        let seeds = 1000 * part + 60..1000 * part + 1060;
        suite.add(format!("icarus::random::long_{part}"), &[Need::Icarus, Need::Long], || {
            campaign(seeds)
        });
    }
    // As if we had misread each of these.
    for (name, right, wrong) in [
        ("strength", "weak1", "strong1"),
        ("type", "parameter signed", "parameter"),
        ("instance", ".INIT(8'd", ".INIT(~8'd"),
        ("transistor", " rnmos", " nmos"),
    ] {
        suite.add(
            format!("icarus::random::objects_to_a_misread_{name}"),
            &[Need::Icarus],
            move || {
                let misread = |seed| {
                    let (scratch, verilog) = (Scratch::new(), generate(seed));
                    let [design, models] =
                        [&verilog.design, &verilog.models].map(|it| it.replace(right, wrong));
                    let ours = ours(&scratch, &Verilog { design, models, ..verilog.clone() })?;
                    agree(&ours, &theirs(&scratch, &verilog)?, 0)
                };
                objects((0..60).try_for_each(misread), "disagree")
            },
        );
    }
}

fn campaign(seeds: Range<u64>) -> Verdict {
    let (mut known, mut knowable, mut objections) = (0, 0, Vec::new());
    for seed in seeds.filter(|&seed| seed != ICARUS_ERRS) {
        let verilog = generate(seed);
        let (our_rows, their_rows) =
            match judge(&verilog, seed.is_multiple_of(4) && !verilog.has_storage) {
                Ok(rows) => rows,
                Err(why) => {
                    objections
                        .push(format!("seed {seed}: {why}\n{}{}", verilog.design, verilog.models));
                    continue;
                }
            };
        let count = |row: &[u8]| row.iter().filter(|it| b"01".contains(it)).count();
        known += our_rows.rows.iter().map(|row| count(&row.expected)).sum::<usize>();
        knowable += their_rows.iter().map(|row| count(row.as_bytes())).sum::<usize>();
    }
    let (count, first) = (objections.len(), objections[..objections.len().min(10)].join("\n"));
    demand!(count == 0, "{count} seeds fail:\n{first}");
    println!("we know {known} of the {knowable} values that Icarus does");
    demand!(100 * known >= LEAST_KNOWN * knowable, "we know only {known} of {knowable} values");
    Ok(())
}

/// If it `rewrites`, the netlist that we write must also give our values, to Icarus and to us.
fn judge(verilog: &Verilog, rewrites: bool) -> Verdict<(Patterns, Vec<String>)> {
    let scratch = Scratch::new();
    let (our_rows, their_rows) = (ours(&scratch, verilog)?, theirs(&scratch, verilog)?);
    agree(&our_rows, &their_rows, 0)?;
    if rewrites {
        scratch
            .run(env!("CARGO_BIN_EXE_sensitize"), &words("insert top.v --lib models.v -o out"))?;
        let written = Verilog { design: read(scratch.path("out/netlist.v")), ..verilog.clone() };
        let blame = |why| format!("once written: {why}\n{}", written.design);
        let again = theirs(&scratch, &written).map_err(blame)?;
        agree(&our_rows, &again, 0).map_err(blame)?;
        agree(&ours(&scratch, &written).map_err(blame)?, &again, 0).map_err(blame)?;
    }
    Ok((our_rows, their_rows))
}

fn write(scratch: &Scratch, verilog: &Verilog) {
    scratch.write("top.v", &verilog.design);
    scratch.write("models.v", &verilog.models);
}

fn ours(scratch: &Scratch, verilog: &Verilog) -> Verdict<Patterns> {
    write(scratch, verilog);
    let columns: String = (0..INPUTS).rev().map(|bit| format!(" a[{bit}]")).collect();
    let rows: String = verilog.rows.iter().map(|row| format!("{row:0INPUTS$b}\n")).collect();
    scratch.write("all.txt", &format!("inputs:{columns}\n{rows}"));
    let mut command = words("sim top.v --lib models.v --patterns all.txt -o simulated");
    command.extend(verilog.has_storage.then(|| "--no-scan".into()));
    scratch.run(env!("CARGO_BIN_EXE_sensitize"), &command)?;
    let text = read(scratch.path("simulated/patterns.txt"));
    let is_kept = |line: &&str| !line.starts_with("clocks:") && !line.starts_with("phases:");
    let text = Vec::from_iter(text.lines().filter(is_kept)).join("\n");
    Ok(Files([("patterns.txt".into(), text)].into()).patterns())
}

fn theirs(scratch: &Scratch, verilog: &Verilog) -> Verdict<Vec<String>> {
    write(scratch, verilog);
    let steps: String = verilog
        .rows
        .iter()
        .map(|row| format!("#1 a = {row}; #100 $display(\"= %b\", y);\n"))
        .collect();
    let bench = format!(
        "module testbench;
          reg [{INPUTS}-1:0] a; wire [{OUTPUTS}-1:0] y;
          top dut (a, y);
          initial begin {steps} end
        endmodule"
    );
    scratch.write("testbench.v", &bench);
    // Without this option Icarus widens unsized constants further than the standard says.
    scratch.run(
        "iverilog",
        &words("-gstrict-expr-width -s testbench -o bench testbench.v top.v models.v"),
    )?;
    let printed = scratch.run("vvp", &["-n", "bench"])?;
    Ok(printed.lines().filter_map(|line| line.strip_prefix("= ")).map(str::to_uppercase).collect())
}
