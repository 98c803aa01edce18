//! Diagnosis finds the defects that a naive simulator builds in.

mod part;
mod rough;
mod wires;

use std::time::Instant;

use part::{Defect, Part};
use serde_json::Value;

use crate::corpus;
use crate::product::{Patterns, Scratch, argument, read, words};
use crate::random::dice::Dice;
use crate::self_test::json;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};
use crate::transistors::{SKY130, liberty};

const SENSITIZE: &str = env!("CARGO_BIN_EXE_sensitize");
const KINDS: [&str; 6] = ["stuck", "transition", "bridge", "cell", "open", "double"];

/// A design, and its patterns in `out`.
struct Lot {
    scratch: Scratch,
    design: Vec<String>,
    part: Part,
    patterns: Patterns,
}

fn diagnose(scratch: &Scratch, design: &[String]) -> Verdict<Vec<Value>> {
    let own = words("diagnose --patterns patterns.txt --failures log --json --suspects 5");
    let found: Value =
        serde_json::from_str(&scratch.run(SENSITIZE, &[&own, design].concat())?).unwrap();
    Ok(found["suspects"].as_array().unwrap().clone())
}

fn simulated(scratch: &Scratch, sources: &str) -> Verdict<String> {
    scratch.run("iverilog", &words(&format!("-s testbench -o all.vvp {sources}")))?;
    scratch.run("vvp", &["-n", "all.vvp"])
}

/// Gives one gate after another a new function, and diagnoses what the bench then prints.
fn broken_netlists(options: &str) -> Verdict {
    let scratch = Scratch::new();
    json(
        &scratch,
        &format!("flow {} {options} -o .", argument(shared("corpus/iscas89/s1423.bench"))),
    )?;
    let netlist = read(scratch.path("netlist.v"));
    let gates = Vec::from_iter(netlist.lines().filter(|it| it.trim_start().starts_with("nand (G")));
    demand!(gates.len() > 20, "no gate to break");
    for gate in gates.iter().step_by(gates.len() / 3) {
        scratch.write("broken.v", &netlist.replace(gate, &gate.replacen("nand", "nor", 1)));
        scratch.write("log", &simulated(&scratch, "testbench.v broken.v")?);
        let place =
            format!("netlist.v:{}", 1 + netlist.lines().position(|it| it == *gate).unwrap());
        let suspects = diagnose(&scratch, &words("netlist.v --protocol protocol.toml"))?;
        let is_found = faults(&suspects[..1]).any(|it| it["place"] == *place);
        demand!(is_found, "{gate} is not in {suspects:?}");
    }
    Ok(())
}

fn faults(suspects: &[Value]) -> impl Iterator<Item = &Value> {
    suspects.iter().flat_map(|it| it["faults"].as_array().unwrap())
}

impl Lot {
    fn new(name: &str, kind: &str) -> Verdict<Self> {
        let (part, design) = match name.ends_with(".v") {
            true => {
                let part =
                    Part::of_verilog(&read(corpus::netlist(name)), &liberty::functions(SKY130));
                (
                    part,
                    [vec![argument(corpus::netlist(name))], corpus::library_arguments(name)]
                        .concat(),
                )
            }
            false => {
                let path = shared(&format!("corpus/iscas89/{name}.bench"));
                (Part::of_bench(&read(&path)), vec![argument(path)])
            }
        };
        let model = if kind == "transition" { "--model transition" } else { "" };
        let scratch = Scratch::new();
        let files = scratch.sensitize("atpg", &[design.clone(), words(model)].concat())?;
        scratch.write("patterns.txt", &files.0["patterns.txt"]);
        let lot = Self { scratch, design, part, patterns: files.patterns() };
        demand!(lot.part.failures(&lot.patterns, &[]).is_empty(), "a good part fails");
        Ok(lot)
    }

    fn draw(&self, kind: &str, dice: &mut Dice) -> Option<Vec<Defect>> {
        let gates = &self.part.gates;
        let gate = dice.below(gates.len());
        let (inputs, value) = (gates[gate].inputs.len(), dice.one_in(2));
        let input = Some(dice.below(inputs + 1)).filter(|&it| it < inputs);
        Some(match kind {
            "stuck" | "transition" => {
                vec![Defect::Pin { gate, input, value, is_slow: kind != "stuck" }]
            }
            "double" => [self.draw("stuck", dice)?, self.draw("stuck", dice)?].concat(),
            "open" => vec![Defect::Open(gate, input?)],
            "cell" => {
                let rows = gates[gate].table.as_ref().filter(|_| inputs > 1)?.len();
                vec![Defect::Cell(gate, (0..1 + dice.below(2)).map(|_| dice.below(rows)).collect())]
            }
            _ => {
                let nets = [gate, dice.below(gates.len())].map(|it| gates[it].output.1);
                (!self.part.are_linked(nets)).then_some(())?;
                vec![Defect::Bridge(dice.pick(&["wand", "wor", "dom"]), nets)]
            }
        })
    }

    /// Whether a suspect's fault is at a defect's site.
    fn is_at(&self, fault: &Value, defect: &Defect) -> bool {
        let (gates, site) = (&self.part.gates, fault["site"].as_str().unwrap());
        let pin = |gate: usize, input: Option<usize>| {
            format!(
                "{}/{}",
                gates[gate].name,
                input.map_or(&gates[gate].output.0, |it| &gates[gate].inputs[it].0)
            )
        };
        match *defect {
            Defect::Pin { gate, input, value, is_slow } => {
                site == pin(gate, input)
                    && fault["kind"]
                        == [["sa0", "sa1"], ["str", "stf"]][usize::from(is_slow)]
                            [usize::from(value)]
            }
            Defect::Open(gate, input) => site == pin(gate, Some(input)),
            Defect::Cell(gate, _) => {
                site.rsplit_once('/').is_some_and(|it| it.0 == gates[gate].name)
            }
            Defect::Bridge(_, nets) => nets.iter().any(|&it| fault["net"] == self.part.nets[it]),
        }
    }

    /// Each defect by itself must fail some pattern. Gives the parts in which all were found among the
    /// `first` suspects, and the longest time.
    fn trials(&self, kind: &str, count: usize, first: usize) -> Verdict<(usize, f64)> {
        let (mut dice, mut done, mut right, mut longest) = (Dice::new(10), 0, 0, 0f64);
        while done < count {
            let Some(defects) = self.draw(kind, &mut dice) else { continue };
            let log = self.part.failures(&self.patterns, &defects);
            let is_silent = |it: &Defect| {
                self.part.failures(&self.patterns, std::slice::from_ref(it)).is_empty()
            };
            if log.is_empty() || defects.len() > 1 && defects.iter().any(is_silent) {
                continue;
            }
            self.scratch.write("log", &log);
            let start = Instant::now();
            let suspects = diagnose(&self.scratch, &self.design)?;
            longest = longest.max(start.elapsed().as_secs_f64());
            let suspects = &suspects[..first.min(suspects.len())];
            let is_found =
                defects.iter().all(|defect| faults(suspects).any(|it| self.is_at(it, defect)));
            if !is_found {
                println!("missed {defects:?}");
            }
            (done, right) = (done + 1, right + usize::from(is_found));
        }
        Ok((right, longest))
    }
}

fn is_often_right(label: &str, (right, count): (usize, usize), percent: usize) -> Verdict {
    println!("{label}: {right} of {count}");
    demand!(100 * right >= percent * count, "{label}: only {right} of {count} were found");
    Ok(())
}

/// `sim` shifts every bit through the faulty chains, as Icarus confirms elsewhere.
fn through_chains(
    flow: Vec<String>,
    library: &[String],
    count: usize,
    is_wanted: fn(&str) -> bool,
) -> Verdict<usize> {
    let scratch = Scratch::new();
    let files = scratch.sensitize("flow", &[&flow, library].concat())?;
    ["netlist.v", "protocol.toml", "patterns.txt"]
        .iter()
        .for_each(|name| scratch.write(name, &files.0[*name]));
    let design = [&words("netlist.v --protocol protocol.toml"), library].concat();
    // Diagnosis takes the codec to be sound.
    let is_of_design = |site: &str| !site.starts_with("codec/") && site != "scan_compress";
    let all = files.classes().into_iter().filter(|it| is_wanted(&it.1) && is_of_design(&it.0.0));
    let (mut all, mut right) = (Vec::from_iter(all), 0);
    Dice::new(10).shuffle(&mut all);
    for ((site, value), _) in &all[..count] {
        let own = format!(
            "sim --patterns patterns.txt --failures log --inject {site}={}",
            u8::from(*value)
        );
        objects(
            scratch.run(SENSITIZE, &[words(&own), design.clone()].concat()).map(drop),
            "exit status: 1",
        )?;
        let cell = |site: &str| site.rsplit_once('/').map(|it| it.0.to_owned());
        let is_at = |it: &Value| {
            it["site"] == *site
                || it["scan_cell"].is_string() && cell(it["site"].as_str().unwrap()) == cell(site)
        };
        right += usize::from(faults(&diagnose(&scratch, &design)?).any(is_at));
    }
    Ok(right)
}

pub fn register(suite: &mut Suite) {
    rough::register(suite);
    wires::register(suite);
    for options in ["--chains 3", "--compress 1"] {
        suite.add(
            format!("diagnosis::icarus::{}", &words(options)[0][2..]),
            &[Need::Shared, Need::Icarus],
            move || broken_netlists(options),
        );
    }
    let needs = [Need::Shared, Need::Long];
    for (name, is_long) in
        [("s5378", false), ("s15850", true), ("s38584", true), ("aes_sky130hd.v", true)]
    {
        for kind in KINDS {
            let (first, percent, many) = if kind == "stuck" { (1, 100, 334) } else { (5, 90, 50) };
            suite.add(
                format!("diagnosis::{name}::{kind}"),
                &needs[..1 + usize::from(is_long)],
                move || {
                    let count = if is_long { many } else { 20 };
                    let (right, longest) = Lot::new(name, kind)?.trials(kind, count, first)?;
                    // An open is no target, and often cannot be told from its driver.
                    let percent = if kind == "open" { 75 } else { percent };
                    is_often_right(
                        &format!("{name} {kind}, in at most {longest:.2} s"),
                        (right, count),
                        percent,
                    )
                },
            );
        }
    }
    for (name, count, is_long) in [("s5378", 20, false), ("s38584", 100, true)] {
        suite.add(
            format!("diagnosis::{name}::compressed"),
            &needs[..1 + usize::from(is_long)],
            move || {
                let flow = vec![
                    argument(shared(&format!("corpus/iscas89/{name}.bench"))),
                    "--compress".into(),
                    "1".into(),
                ];
                is_often_right(
                    &format!("{name} compressed"),
                    (through_chains(flow, &[], count, |it| it == "DS")?, count),
                    90,
                )
            },
        );
    }
    for options in ["--chains 2", "--compress 1"] {
        suite.add(
            format!("diagnosis::broken_chains::{}", &words(options)[0][2..]),
            &[],
            move || {
                let [design, library] =
                    ["examples/uart.v", "examples/cells.lib"].map(checkout).map(argument);
                let right = through_chains(
                    [words(options), vec![design]].concat(),
                    &["--lib".into(), library],
                    30,
                    |it| it == "DI",
                )?;
                is_often_right(&format!("chains {options}"), (right, 30), 75)
            },
        );
    }
    suite.add("diagnosis::objects_to_a_wrong_suspect", &needs[..1], || {
        let mut lot = Lot::new("s5378", "stuck")?;
        lot.part.gates.iter_mut().filter(|it| it.table.is_some()).for_each(|it| it.name.push('x'));
        objects(is_often_right("renamed", (lot.trials("stuck", 4, 1)?.0, 4), 100), "only")
    });
}
