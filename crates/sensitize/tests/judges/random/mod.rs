//! Seeded random circuits.

pub mod circuit;
mod classes;
pub mod dice;
pub mod naive;

use std::collections::BTreeSet;

use circuit::{Circuit, Style};
pub use dice::Dice;

use crate::product::{Files, Scratch, argument, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const SEEDS: u64 = 150;

pub fn register(suite: &mut Suite) {
    for (name, style, classes) in [
        ("bench", Style::Bench, "DS UR UU"),
        ("cells", Style::Cells, "AU DS UR UU"),
        ("unknowns", Style::Unknowns, "AU DS ND PT UR UU"),
    ] {
        suite.add(format!("random::{name}::classes_equal_exhaustive_simulation"), &[], move || {
            classes_are_right(style, classes)
        });
        for width in ["scalar", "portable", "avx2", "avx512"] {
            let name = format!("random::{name}::same_files_with_{width}_on_any_threads");
            suite.add(name, &[Need::Simd(width)], move || files_never_vary(style, width));
        }
    }
    suite.add("random::one_driver_of_x_is_no_fight", &[], one_driver_of_x_is_no_fight);
    suite.add("random::objects_to_wrong_classes_and_patterns", &[], objects_to_wrong_answers);
    suite.add("random::objects_to_files_that_differ", &[], || {
        let case = Case::new(Style::Bench, 1, 20, 200);
        let [first, second] = ["--seed 1", "--seed 2"].map(|seed| case.run("atpg", seed));
        objects(same_files(&first?, &second?), "differs")
    });
}

/// A circuit, saved where the binary can read it.
pub struct Case {
    pub circuit: Circuit,
    pub text: String,
    pub scratch: Scratch,
    pub arguments: Vec<String>,
}

impl Case {
    pub fn new(style: Style, seed: u64, inputs: usize, gates: usize) -> Self {
        let circuit = Circuit::random(style, &mut Dice::new(seed), inputs, gates);
        let (text, mut arguments) = if style == Style::Bench {
            (circuit.bench(), words("top.bench"))
        } else {
            let library = argument(checkout("examples/cells.lib"));
            (circuit.verilog(), [words("top.v --top top --lib"), vec![library]].concat())
        };
        if let Some((input, value)) = circuit.held {
            arguments.push(format!("--hold=n{input}={}", u8::from(value)));
        }
        let scratch = Scratch::new();
        scratch.write(&arguments[0], &text);
        Self { circuit, text, scratch, arguments }
    }

    pub fn run(&self, command: &str, options: &str) -> Verdict<Files> {
        self.scratch.sensitize(command, &[self.arguments.clone(), words(options)].concat())
    }
}

fn classes_are_right(style: Style, due: &str) -> Verdict {
    let (mut seen, mut objections) = (BTreeSet::new(), Vec::new());
    for seed in 0..SEEDS {
        // Small circuits come first, so the first objections are the easiest to follow.
        let case = Case::new(style, seed, 2 + seed as usize % 6, 3 + seed as usize / 5);
        let effort = ["--effort normal", "--effort fast", "--effort high"][seed as usize / 6 % 3];
        let verdict = case.run("atpg", effort).and_then(|files| {
            seen.extend(files.classes().into_values());
            files.add_up()?;
            classes::judge(&case.circuit, &files.patterns(), &files.classes())
        });
        if let Err(objection) = verdict {
            let text = if objections.len() < 6 { &case.text } else { "" };
            let held = case.circuit.held;
            objections.push(format!("seed {seed}, {effort}, held {held:?}: {objection}\n{text}"));
        }
    }
    demand!(objections.is_empty(), "{}", objections.concat());
    demand!(seen.iter().eq(&words(due)), "the circuits must show {due}, and showed {seen:?}");
    Ok(())
}

/// The only tests of `y` stuck at 0 put an unknown value on the bus, from one driver alone.
fn one_driver_of_x_is_no_fight() -> Verdict {
    let scratch = Scratch::new();
    scratch.write(
        "top.v",
        "module top (input b, en, output bus, y);
           bufif1 (bus, 1'bx, en);
           bufif0 (bus, b, en);
           buf (y, en);
         endmodule",
    );
    let classes = scratch.sensitize("atpg", &words("top.v"))?.classes();
    let class = &classes[&("y".into(), false)];
    demand!(class == "DS", "sa0 y is {class}, but en = 1 detects it");
    Ok(())
}

fn files_never_vary(style: Style, width: &str) -> Verdict {
    // The last is large enough to be shared among threads.
    for (seed, inputs, gates) in [(1, 6, 30), (2, 30, 200), (3, 150, 1200)] {
        let case = Case::new(style, seed, inputs, gates);
        // The random patterns end in the middle of a vector of any width.
        for (command, options) in [("atpg", ""), ("grade", "--random 5001")] {
            let run = |width: &str, threads: usize| {
                case.run(command, &format!("{options} --simd {width} --threads {threads}"))
            };
            let reference = run("scalar", 1)?;
            for threads in 1..=3 {
                same_files(&reference, &run(width, threads)?).map_err(|objection| {
                    format!("seed {seed}, {command} on {threads} threads: {objection}")
                })?;
            }
        }
    }
    Ok(())
}

pub fn same_files(first: &Files, second: &Files) -> Verdict {
    for name in first.0.keys().chain(second.0.keys()) {
        demand!(first.0.get(name) == second.0.get(name), "{name} differs");
    }
    Ok(())
}

fn objects_to_wrong_answers() -> Verdict {
    let case = Case::new(Style::Unknowns, 2, 6, 25);
    let files = case.run("atpg", "")?;
    let (patterns, classes) = (files.patterns(), files.classes());
    classes::judge(&case.circuit, &patterns, &classes)?;
    for (right, wrong, reason) in [
        ("DS", "UR", "it has a test"),
        ("DS", "AU", "it has a test"),
        ("UR", "DS", "no written pattern detects it"),
        ("UR", "AU", "it is redundant"),
        ("UR", "ND", "detected or explained"),
        ("UU", "PT", "no known output into X"),
        ("AU", "UR", "it has an effect"),
    ] {
        let mut classes = classes.clone();
        *classes.values_mut().find(|class| *class == right).expect(right) = wrong.into();
        objects(classes::judge(&case.circuit, &patterns, &classes), reason)?;
    }
    let mut wrong = patterns.clone();
    wrong.rows.truncate(1);
    objects(classes::judge(&case.circuit, &wrong, &classes), "no written pattern detects it")?;
    wrong.rows[0].expected.iter_mut().for_each(|value| *value = naive::not(*value));
    objects(classes::judge(&case.circuit, &wrong, &classes), "expects a wrong value")
}
