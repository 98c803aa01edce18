//! Bridges, cell defects and paths on seeded random circuits, against the naive simulator.

mod bridges;
mod cells;
mod paths;
mod peers;
pub mod table;

use std::cell::RefCell;
use std::collections::BTreeSet;

use crate::product::{Files, Listed, Patterns, argument, read, words};
use crate::random::circuit::{Circuit, Pin, Style};
use crate::random::naive::{Response, letter, not, simulate_with};
use crate::random::{Case, same_files};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

/// One fault model, as the naive simulator has it.
#[derive(Clone, Copy)]
struct Model {
    name: &'static str,
    /// The options of a case, which may write files beside it.
    options: fn(&Case, u64) -> String,
    /// What is observed after a test of a part with a fault.
    respond: fn(&Circuit, &Listed, &Test) -> Vec<u8>,
    /// The same, with what is unsure inside a cell taken to be wrong, since X may spread too far.
    respond_at_worst: fn(&Circuit, &Listed, &Test) -> Vec<u8>,
    /// Judges what only this model reports.
    review: fn(&Circuit, &Files, &Tests) -> Verdict,
}

const MODELS: [Model; 3] = [bridges::MODEL, cells::MODEL, paths::MODEL];

pub fn register(suite: &mut Suite) {
    for model in MODELS {
        let name = model.name;
        for (label, style) in
            [("bench", Style::Bench), ("cells", Style::Cells), ("unknowns", Style::Unknowns)]
        {
            if name != "cell" || style != Style::Bench {
                suite.add(
                    format!("defects::{name}::{label}::classes_equal_exhaustive_simulation"),
                    &[],
                    move || classes_are_right(model, style),
                );
            }
        }
        suite.add(format!("defects::{name}::objects_to_wrong_classes"), &[], move || {
            objects_to_wrong_classes(model)
        });
        suite.add(
            format!("defects::{name}::same_files_on_any_width_and_threads"),
            &[],
            move || files_never_vary(model),
        );
    }
    suite.add(
        "defects::bridge::n_detect_counts_equal_the_naive_ones",
        &[],
        bridges::counts_are_right,
    );
    suite.add("defects::path::the_longest_are_those_of_a_full_list", &[], paths::longest_are_right);
    peers::register(suite);
}

/// The ports and then the flip-flops, in one cycle or in two.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Test {
    first: Vec<u8>,
    /// It lacks the flip-flops where they keep what they captured.
    second: Option<Vec<u8>>,
}

impl Test {
    /// The second cycle, after a first that showed `observed`.
    fn next(&self, circuit: &Circuit, observed: &[u8]) -> Option<Vec<u8>> {
        let mut second = self.second.clone()?;
        second.extend(&observed[circuit.outputs.len()..]);
        second.truncate(self.first.len());
        Some(second)
    }

    /// The fault-free value at each site, and the response, in the first cycle and in the last.
    fn run(&self, circuit: &Circuit) -> [(Vec<u8>, Response); 2] {
        let first = trace(circuit, &self.first, |_, value, _| value);
        let last = self.next(circuit, &first.1.observed).unwrap_or(self.first.clone());
        [first, trace(circuit, &last, |_, value, _| value)]
    }
}

struct Tests {
    written: Vec<Test>,
    /// Every test that the options allow, with no fight on a bus.
    possible: Vec<Test>,
    /// Every test, with no pin held and any second state.
    imaginable: Vec<Test>,
}

/// Gives the value at each site. `through` also sees those so far.
fn trace(
    circuit: &Circuit,
    applied: &[u8],
    through: impl Fn(&Pin, u8, &[u8]) -> u8,
) -> (Vec<u8>, Response) {
    let sites = RefCell::new(vec![b'X'; circuit.sites.len()]);
    let pass = |pin: &Pin, value| {
        let value = through(pin, value, &sites.borrow());
        sites.borrow_mut()[pin.site] = value;
        value
    };
    let response = simulate_with(circuit, applied, pass, None);
    (sites.into_inner(), response)
}

fn input_names(circuit: &Circuit) -> Vec<String> {
    let ports = circuit.inputs.iter().map(|it| circuit.sites[it.site].clone());
    ports.chain(circuit.flip_flops.iter().map(|it| it.name.clone())).collect()
}

fn written(circuit: &Circuit, patterns: &Patterns) -> Vec<Test> {
    let test = |applied: &[u8]| {
        let cycle = |suffix: &str| {
            let column =
                |name: String| patterns.inputs.iter().position(|it| *it == name.clone() + suffix);
            let values = input_names(circuit).into_iter().filter_map(column).map(|at| applied[at]);
            Vec::from_iter(values.filter(|&it| it != b'-'))
        };
        Test { first: cycle(""), second: Some(cycle("@2")).filter(|it| !it.is_empty()) }
    };
    patterns.rows.iter().map(|row| test(&row.applied)).collect()
}

impl Tests {
    fn new(circuit: &Circuit, files: &Files, options: &str) -> Self {
        let width = input_names(circuit).len();
        let vectors = |width: usize| {
            (0..1 << width).map(move |row: usize| {
                Vec::from_iter((0..width).map(|at| letter(row >> at & 1 == 1)))
            })
        };
        let all = |second: usize| {
            let seconds = vectors(second).map(Some).take_while(|_| !options.contains("bridge"));
            let seconds: Vec<_> =
                seconds.chain((!options.contains("path")).then_some(None)).collect();
            let pairs = vectors(width).flat_map(|first| {
                seconds.iter().map(move |it| Test { first: first.clone(), second: it.clone() })
            });
            // A clock that is no data changes nothing.
            let clock = circuit.flip_flops.first().and_then(|it| it.inputs.get(1)).map(|it| it.net);
            Vec::from_iter(pairs.filter(|test| {
                clock.is_none_or(|at| {
                    test.first[at] == b'0' && test.second.iter().all(|it| it[at] == b'0')
                })
            }))
        };
        let mut possible =
            all(if options.contains("enhanced") { width } else { circuit.inputs.len() });
        possible.retain(|test| {
            let keeps = |vector: &Vec<u8>| {
                circuit.held.is_none_or(|(at, value)| vector[at] == letter(value))
            };
            keeps(&test.first) && test.second.iter().all(keeps) && !test.may_fight(circuit)
        });
        Self { written: written(circuit, &files.patterns()), possible, imaginable: all(width) }
    }
}

impl Test {
    /// In either cycle, before or after its capture.
    fn may_fight(&self, circuit: &Circuit) -> bool {
        let runs = self.run(circuit);
        let inputs = [&self.first, self.second.as_ref().unwrap_or(&self.first)];
        runs.iter().zip(inputs).any(|((_, response), inputs)| {
            let captured =
                [&inputs[..circuit.inputs.len()], &response.observed[circuit.outputs.len()..]]
                    .concat();
            response.may_fight || trace(circuit, &captured, |_, value, _| value).1.may_fight
        })
    }
}

impl Model {
    fn detects(self, circuit: &Circuit, fault: &Listed, test: &Test) -> bool {
        let [_, (_, good)] = test.run(circuit);
        let faulty = (self.respond)(circuit, fault, test);
        good.observed
            .iter()
            .zip(faulty)
            .any(|(&good, faulty)| faulty != b'X' && faulty == not(good))
    }

    fn judge(self, circuit: &Circuit, files: &Files, options: &str) -> Verdict {
        let tests = Tests::new(circuit, files, options);
        for (row, test) in files.patterns().rows.iter().zip(&tests.written) {
            let [_, (_, good)] = test.run(circuit);
            demand!(row.expected == good.observed, "a pattern expects a wrong value");
        }
        for fault in files.faults() {
            let (name, class) = (fault.name(), fault.class.as_str());
            let detects = |test: &Test| self.detects(circuit, &fault, test);
            if class == "DS" {
                demand!(tests.written.iter().any(detects), "{name}: no written pattern detects it");
                continue;
            }
            // Where an X forbids every pattern, nothing is proven of the chip.
            let is_open = class == "ND" && tests.possible.is_empty();
            if is_open {
                continue;
            }
            demand!(class != "ND", "{name} is neither detected nor explained");
            demand!(!tests.possible.iter().any(detects), "{name} is {class}, but it has a test");
            let has_effect = |test: &Test| {
                (self.respond_at_worst)(circuit, &fault, test) != test.run(circuit)[1].1.observed
            };
            if matches!(class, "UR" | "UU") && circuit.uncertain.is_empty() {
                demand!(
                    !tests.imaginable.iter().any(has_effect),
                    "{name} is {class}, but it has an effect"
                );
            }
        }
        (self.review)(circuit, files, &tests)
    }

    /// `sim --inject` must fail each pattern that surely detects the fault, and no other surely.
    fn judge_injection(self, case: &Case, files: &Files, fault: &Listed) -> Verdict {
        case.scratch.write("given.txt", &files.0["patterns.txt"]);
        let mut arguments = [
            words(&format!("sim --patterns given.txt -o sim --model {}", self.name)),
            case.arguments.clone(),
        ]
        .concat();
        arguments.extend(["--inject".into(), fault.name()]);
        arguments.extend(
            (self.name == "cell")
                .then(|| format!("--cells={}", argument(checkout("examples/cells.spice")))),
        );
        let run = case.scratch.run(env!("CARGO_BIN_EXE_sensitize"), &arguments);
        demand!(run.as_ref().err().is_none_or(|it| it.contains("exit status: 1")), "{run:?}");
        let shown =
            Files([("patterns.txt".into(), read(case.scratch.path("sim/patterns.txt")))].into())
                .patterns();
        for (row, test) in shown.rows.iter().zip(written(&case.circuit, &shown)) {
            let due = (self.respond)(&case.circuit, fault, &test);
            // A cell's unsure output is injected as the right one.
            let agrees =
                |(&shown, &due): (&u8, &u8)| shown == due || self.name == "cell" && due == b'X';
            let has_unknowns = !case.circuit.uncertain.is_empty();
            let clashes =
                |(&shown, &due): (&u8, &u8)| due != b'X' && shown == not(due) && shown != b'X';
            let mut pairs = row.expected.iter().zip(&due);
            let is_right = if has_unknowns { !pairs.any(clashes) } else { pairs.all(agrees) };
            demand!(is_right, "with {} `sim` shows {:?}, not {due:?}", fault.name(), row.expected);
        }
        Ok(())
    }

    /// None where the model finds no fault in the circuit.
    fn generate(self, case: &Case, seed: u64) -> Verdict<Option<(Files, String)>> {
        let options = format!("--model {} {}", self.name, (self.options)(case, seed));
        match case.run("atpg", &options) {
            Err(error) if error.contains("no cell of the design has a table") => Ok(None),
            files => Ok(Some((files?, options))),
        }
    }
}

fn small_case(style: Style, seed: u64) -> Case {
    Case::new(style, seed, 2 + seed as usize % 2, 3 + seed as usize % 11)
}

fn classes_are_right(model: Model, style: Style) -> Verdict {
    let (mut seen, mut objections) = (BTreeSet::new(), Vec::new());
    for seed in 0..if Need::Long.is_met() { 800 } else { 40 } {
        let case = small_case(style, seed);
        let verdict = model.generate(&case, seed).and_then(|made| {
            let Some((files, options)) = made else { return Ok(()) };
            let faults = files.faults();
            seen.extend(faults.iter().map(|it| it.class.clone()));
            files.add_up()?;
            model
                .judge(&case.circuit, &files, &options)
                .map_err(|it| format!("{options}: {it}"))?;
            let some = faults
                .iter()
                .step_by(faults.len() / 3 + 1)
                .filter(|_| files.summary()["patterns"] != 0);
            some.into_iter().try_for_each(|fault| model.judge_injection(&case, &files, fault))
        });
        if let Err(objection) = verdict {
            let text = if objections.len() < 3 { &case.text } else { "" };
            objections
                .push(format!("seed {seed}, held {:?}: {objection}\n{text}", case.circuit.held));
        }
    }
    demand!(objections.is_empty(), "{}", objections.concat());
    demand!(
        ["AU", "DS", "UR"].iter().all(|&it| seen.contains(it)),
        "the circuits showed only {seen:?}"
    );
    Ok(())
}

fn objects_to_wrong_classes(model: Model) -> Verdict {
    let case = Case::new(Style::Cells, 4, 3, 12);
    let (files, options) = model.generate(&case, 0)?.ok_or("the circuit has no fault")?;
    model.judge(&case.circuit, &files, &options)?;
    for (right, wrong, reason) in [
        (" DS ", " AU ", "it has a test"),
        (" DS ", " ND ", "neither detected nor explained"),
        (" UR ", " DS ", "no written pattern detects it"),
        (" AU ", " UR ", "it has an effect"),
    ] {
        let mut edited = files.clone();
        edited.0.insert("faults.txt".into(), files.0["faults.txt"].replace(right, wrong));
        objects(model.judge(&case.circuit, &edited, &options), reason)?;
    }
    let mut edited = files.clone();
    let lines: Vec<_> = files.0["faults.txt"].lines().collect();
    let (right, wrong, reason) = match model.name {
        "path" => ("# robust", "# non-robust", "its strongest test is"),
        _ => (lines[lines.len() - 1], "", "lacks"),
    };
    edited.0.insert("faults.txt".into(), files.0["faults.txt"].replace(right, wrong));
    objects(model.judge(&case.circuit, &edited, &options), reason)
}

fn files_never_vary(model: Model) -> Verdict {
    let case = Case::new(Style::Cells, 2, 30, 150);
    let longest = if model.name == "path" { "--longest 3000" } else { "" };
    let options = format!("--model {} {} {longest}", model.name, (model.options)(&case, 0));
    for (command, more) in [("atpg", ""), ("grade", "--random 5001")] {
        let run = |width: &str, threads| {
            case.run(command, &format!("{options} {more} --simd {width} --threads {threads}"))
        };
        let reference = run("scalar", 1)?;
        same_files(&reference, &run("portable", 2)?)?;
        same_files(&reference, &run("auto", 3)?)?;
    }
    Ok(())
}
