//! Icarus Verilog runs the test benches that we write, and writes the waveforms that we grade.

use super::case::{Case, Tally, for_seeds};
use super::circuit::Circuit;
use super::generate::Style;
use super::grading::{judge_classes, recipe};
use super::logic::is_known;
use super::table::{Step, Table, show};
use crate::product::{Files, words};
use crate::random::Dice;
use crate::suite::{Need, Suite, Verdict, demand, objects};

pub fn register(suite: &mut Suite) {
    type Judge = fn(&Case, &Table, &mut Dice, &mut Tally) -> Verdict;
    for (name, seeds, due, judge) in [
        ("passes_the_bench_of_graded_cycles", 30, "known", graded_bench_passes as Judge),
        ("dumps_what_grades_with_no_mismatch", 30, "DS PT neither", dump_grades_right),
        ("passes_the_generated_bench", 12, "known", generated_bench_passes),
    ] {
        suite.add(format!("no_scan::icarus::{name}"), &[Need::Icarus], move || {
            for_seeds(seeds, due, |seed, dice, tally| {
                let style = if seed % 5 == 4 { Style::Plain } else { Style::Tame };
                let case = Case::new(recipe(style, 3 + seed % 17, seed % 3 == 2).build(dice));
                let table = Table::random(&case.circuit, Style::Tame, 30, dice);
                case.judge(|case| judge(case, &table, dice, tally))
            })
        });
    }
    suite.add(
        "no_scan::icarus::objects_to_other_hardware",
        &[Need::Icarus],
        objects_to_other_hardware,
    );
}

fn models(circuit: &Circuit) -> String {
    let (words, holds, inverts) =
        circuit.ram.as_ref().map_or((1, false, false), |it| (it.words, it.holds, it.inverts));
    let [holds, inverts] = [holds, inverts].map(u8::from);
    format!("`define WORDS {words}\n`define HOLDS {holds}\n`define INVERTS 1'b{inverts}\n")
        + include_str!("cells.v")
}

fn simulate(case: &Case, bench: &str, models: &str) -> Verdict<String> {
    case.scratch.write("testbench.v", bench);
    case.scratch.write("cells.v", models);
    case.scratch.run("iverilog", &words("-s testbench -o bench testbench.v top.v cells.v"))?;
    case.scratch.run("vvp", &["-n", "bench"])
}

fn passes(case: &Case, files: &Files, models: &str) -> Verdict {
    let printed = simulate(case, &files.0["testbench.v"], models)?;
    let last = printed.lines().last().unwrap_or_default();
    demand!(last.starts_with("PASS"), "the bench ends with `{last}`");
    Ok(())
}

/// Random cycles may make a bus's drivers fight, and then no tester must get them.
fn is_withheld(case: &Case, files: &Files) -> Verdict<bool> {
    let is_unsafe = files.summary()["unsafe_patterns"].is_array();
    let has_bus = case.circuit.verilog().matches("TBUF ").count() > 1;
    demand!(has_bus || !is_unsafe, "a pattern is called unsafe with no bus");
    for name in ["testbench.v", "patterns.stil"] {
        demand!(files.0.contains_key(name) != is_unsafe, "{name}, where unsafe is {is_unsafe}");
    }
    Ok(is_unsafe)
}

fn count_known(case: &Case, files: &Files, tally: &mut Tally) {
    let cycles = Table::parse(&files.0["patterns.txt"], &case.circuit).cycles;
    let values = cycles.iter().flat_map(|cycle| &cycle.expected);
    values.for_each(|&value| tally.count(if is_known(value) { "known" } else { "unknown" }));
}

/// The pattern and STIL files must earn the detections that were claimed with them.
pub fn grade_back(case: &Case, files: &Files, options: &str) -> Verdict {
    // With no proofs, a redundant fault may get credit for an X.
    let first = files.classes();
    let credit = |files: &Files| {
        let mut classes = files.classes();
        classes.retain(|fault, class| class == "DS" || class == "PT" && first[fault] != "UR");
        classes
    };
    // In STIL, a cycle that expects nothing does not count as a pattern.
    let cycles = Table::parse(&files.0["patterns.txt"], &case.circuit).cycles;
    let measured = cycles.iter().filter(|cycle| cycle.expected.iter().any(|&it| it != b'X'));
    for (name, count) in [("patterns.txt", cycles.len()), ("patterns.stil", measured.count())] {
        // A file with no pattern is refused.
        if count == 0 {
            continue;
        }
        case.scratch.write(name, &files.0[name]);
        let again = case.run("grade", &format!("--patterns {name} --no-prove {options}"))?;
        demand!(credit(&again) == credit(files), "{name} grades to other figures");
        demand!(again.summary()["patterns"] == count, "{name} does not have {count} patterns");
    }
    Ok(())
}

fn graded_bench_passes(case: &Case, table: &Table, _: &mut Dice, tally: &mut Tally) -> Verdict {
    case.scratch.write("cycles.txt", &table.text(&case.circuit));
    let files = case.run("grade", "--patterns cycles.txt --no-prove")?;
    if is_withheld(case, &files)? {
        return Ok(());
    }
    count_known(case, &files, tally);
    passes(case, &files, &models(&case.circuit))?;
    grade_back(case, &files, &case.clocks())
}

fn generated_bench_passes(case: &Case, _: &Table, _: &mut Dice, tally: &mut Tally) -> Verdict {
    let files = case.run("atpg", "--effort fast")?;
    count_known(case, &files, tally);
    passes(case, &files, &models(&case.circuit))?;
    grade_back(case, &files, "")
}

/// Applies each step in turn, and dumps the design's ports.
fn dumping_bench(circuit: &Circuit, steps: &[Step]) -> String {
    let [inputs, outputs] = [&circuit.inputs, &circuit.outputs].map(|it| circuit.names(it));
    let ports: Vec<_> =
        inputs.iter().chain(outputs.iter().filter(|it| !inputs.contains(it))).collect();
    let wires: String = ports.iter().map(|port| format!("  wire {port};\n")).collect();
    let pins: Vec<_> = ports.iter().map(|port| format!(".{port}({port})")).collect();
    let apply =
        |step: &Step| format!("    applied = {}'b{}; #1000;\n", inputs.len(), show(&step.inputs));
    format!(
        "module testbench;\n{wires}  reg [1:{}] applied;\n  assign {{{}}} = applied;\n  top dut ({});\n  \
         initial begin\n    $dumpfile(\"run.vcd\");\n    $dumpvars(1, dut);\n    #1;\n{}  end\nendmodule\n",
        inputs.len(),
        inputs.join(", "),
        pins.join(", "),
        steps.iter().map(apply).collect::<String>()
    )
}

fn dump_grades_right(case: &Case, table: &Table, dice: &mut Dice, tally: &mut Tally) -> Verdict {
    let (circuit, strobe) = (&case.circuit, dice.pick(&["leading", "trailing", "every"]));
    let is_idle =
        |step: &Step| table.clocks.iter().map(|&(it, idle)| step.inputs[it] == idle).collect();
    // A waveform has no step in which nothing changes, nor one that changes a clock and data too.
    let (mut steps, all) = (Vec::<Step>::new(), table.steps(circuit));
    for step in all {
        let mut inputs = steps.last().unwrap_or(&step).inputs.clone();
        table.clocks.iter().for_each(|&(clock, _)| inputs[clock] = step.inputs[clock]);
        steps.extend([inputs, step.inputs].map(|inputs| Step { inputs, compared: None }));
    }
    steps.dedup_by(|a, b| a.inputs == b.inputs);
    let (idle, observed): (Vec<Vec<_>>, _) =
        (steps.iter().map(is_idle).collect(), vec![true; circuit.outputs.len()]);
    for (index, step) in steps.iter_mut().enumerate() {
        let mut edges = idle[index].iter().zip(idle.get(index + 1).unwrap_or(&idle[index]));
        let reads = strobe == "every" || edges.any(|(&a, &b)| a != b && a == (strobe == "leading"));
        step.compared = reads.then(|| observed.clone());
    }
    simulate(case, &dumping_bench(circuit, &steps), &models(circuit))?;
    let files = grade_dump(case, strobe)?;
    if strobe == "every" {
        // The dump starts with every input at X.
        let inputs = vec![b'X'; circuit.inputs.len()];
        steps.insert(0, Step { inputs, compared: Some(observed.clone()) });
    }
    judge_classes(circuit, &steps, &observed, &files.classes(), tally)?;
    if is_withheld(case, &files)? { Ok(()) } else { passes(case, &files, &models(circuit)) }
}

/// The product fails on a mismatch.
fn grade_dump(case: &Case, strobe: &str) -> Verdict<Files> {
    case.run("grade", &format!("--patterns run.vcd --no-prove --strobe {strobe}{}", case.clocks()))
}

fn objects_to_other_hardware() -> Verdict {
    let dice = &mut Dice::new(1);
    let case = Case::new(recipe(Style::Plain, 20, false).build(dice));
    let (circuit, table) = (&case.circuit, Table::random(&case.circuit, Style::Plain, 30, dice));
    case.scratch.write("cycles.txt", &table.text(circuit));
    let mut files = case.run("grade", "--patterns cycles.txt --no-prove")?;
    let (right, bench) = (models(circuit), dumping_bench(circuit, &table.steps(circuit)));
    passes(&case, &files, &right)?;
    simulate(&case, &bench, &right)?;
    grade_dump(&case, "leading")?;
    let wrong = right.replace("q <= d;", "q <= ~d;");
    objects(passes(&case, &files, &wrong), "FAIL")?;
    simulate(&case, &bench, &wrong)?;
    objects(grade_dump(&case, "leading"), "exit status: 1")?;
    grade_back(&case, &files, "")?;
    files.0.insert("faults.txt".into(), files.0["faults.txt"].replacen(" DS ", " ND ", 1));
    objects(grade_back(&case, &files, ""), "grades to other figures")
}
