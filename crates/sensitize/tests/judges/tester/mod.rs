//! The files for testers and simulators: Icarus Verilog runs the bench, and kyupy reads the STIL.

mod bench;
mod chips;
mod test_logic;

use std::path::Path;

use crate::corpus;
use crate::icarus::models::Models;
use crate::product::{Files, Scratch, argument, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, python};

const SMALL: [&str; 4] =
    ["gcd_nangate45.v", "gcd_sky130hd_routed.v", "register_bank_hier_sky130hd.v", "spm_sky130hd.v"];

pub fn register(suite: &mut Suite) {
    for name in corpus::netlists() {
        let is_large = !SMALL.contains(&name.as_str());
        let needs = [Need::Shared, Need::Icarus, Need::Yosys, Need::Long];
        for model in ["stuck", "transition"] {
            let name = name.clone();
            let needs = &needs[..3 + usize::from(is_large)];
            suite.add(format!("tester::{name}::{model}"), needs, move || {
                Case::of_corpus(&name, &format!("--model {model}"), is_large)?.judge(model, 2)
            });
        }
    }
    for (label, options) in [
        ("stuck", "--model stuck"),
        ("parallel", "--model stuck --parallel-bench"),
        ("transition", "--model transition"),
        ("transition_parallel", "--model transition --parallel-bench"),
        ("launch_on_shift", "--model transition --launch shift"),
        ("bridge", "--model bridge"),
        ("cell", "--model cell"),
        ("path", "--model path"),
    ] {
        suite.add(format!("tester::awkward::{label}"), &[Need::Icarus], move || {
            Case::awkward(options)?.judge(&words(options)[1], 20)
        });
    }
    compressed(suite);
    chips::register(suite);
    test_logic::register(suite);
    suite.add("tester::plusargs_choose_patterns", &[Need::Icarus], plusargs_choose_patterns);
    suite.add("tester::objects_to_wrong_results", &[Need::Icarus], objects_to_wrong_results);
    suite.add("tester::kyupy_reads_our_stil", &[Need::Kyupy], kyupy_reads_our_stil);
}

fn compressed(suite: &mut Suite) {
    let needs = [Need::Shared, Need::Icarus, Need::Yosys, Need::Long];
    for (label, name, options, faults) in [
        ("bank", SMALL[2], "--model stuck --chains 8 --compress 1", 12),
        ("bank_at_speed", SMALL[2], "--model transition --chains 8 --compress 2", 0),
        ("gcd_with_bypass", SMALL[0], "--model stuck --chains 12 --compress 1", 4),
        (
            "gcd_in_parallel",
            SMALL[0],
            "--model transition --chains 12 --compress 1 --parallel-bench",
            0,
        ),
    ] {
        suite.add(format!("tester::compressed::{label}"), &needs[..3], move || {
            let case = Case::of_corpus(name, options, false)?;
            let bypassing = &case.files.summary()["compression"]["bypass_patterns"];
            demand!(label.starts_with("bank") || *bypassing != 0, "no pattern is in bypass");
            case.judge(&words(options)[1], faults)
        });
    }
    // Its RAMs are left to give X, and every bit of some patterns is shifted.
    suite.add("tester::compressed::tinyRocket_with_unknowns", &needs, || {
        let mut case =
            Case::of_corpus("tinyRocket_nangate45.v", "--compress 2 --no-repair", false)?;
        case.is_large = true;
        case.passes()
    });
}

/// A scanned design and its tests.
struct Case {
    scratch: Scratch,
    netlist: String,
    models: String,
    /// The arguments that name the scanned design.
    design: Vec<String>,
    files: Files,
    /// Only a sample of its patterns is run, in the parallel form.
    is_large: bool,
}

impl Case {
    fn of_corpus(name: &str, options: &str, is_large: bool) -> Verdict<Self> {
        Self::of_file(&corpus::netlist(name), options, is_large)
    }

    fn coverage(&self) -> f64 {
        self.files.summary()["test_coverage"].as_f64().unwrap()
    }

    /// The file's name says which library it takes.
    fn of_file(path: &Path, options: &str, is_large: bool) -> Verdict<Self> {
        let (scratch, name) = (Scratch::new(), &argument(path.file_name().unwrap()));
        let libraries = corpus::library_arguments(name);
        let form = if is_large { "--parallel-bench" } else { "" };
        let mut arguments = words(&format!("--effort fast {options} {form}"));
        arguments.push(argument(path));
        let files = scratch.sensitize("flow", &[arguments, libraries.clone()].concat())?;
        let netlist = files.0["netlist.v"].clone();
        scratch.write("netlist.v", &netlist);
        scratch.write("protocol.toml", &files.0["protocol.toml"]);
        let models = models(name, &netlist)?;
        let design = [words("netlist.v --protocol protocol.toml"), libraries].concat();
        Ok(Self { scratch, netlist, models, design, files, is_large })
    }

    fn awkward(options: &str) -> Verdict<Self> {
        let (scratch, netlist) = (Scratch::new(), include_str!("awkward.v").to_owned());
        scratch.write("netlist.v", &netlist);
        scratch.write("protocol.toml", include_str!("awkward.toml"));
        let mut design = words("netlist.v --protocol protocol.toml --lib");
        design.push(argument(checkout("examples/cells.lib")));
        if options.contains("--model cell") {
            design.extend(["--cells".into(), argument(checkout("examples/cells.spice"))]);
        }
        let files = scratch.sensitize("atpg", &[design.clone(), words(options)].concat())?;
        let models = include_str!("slow_cells.v").into();
        Ok(Self { scratch, netlist, models, design, files, is_large: false })
    }

    fn judge(&self, model: &str, faults: usize) -> Verdict {
        self.reads_back(model, &self.files.0["patterns.stil"])?;
        self.passes()?;
        if model == "stuck" { self.fails_with_faults(faults) } else { Ok(()) }
    }

    /// Grades the STIL file, which must also bring the protocol.
    fn reads_back(&self, model: &str, stil: &str) -> Verdict {
        self.scratch.write("patterns.stil", stil);
        let own = words(&format!("netlist.v --patterns patterns.stil --model {model}"));
        let graded = self.scratch.sensitize("grade", &[&own, &self.design[3..]].concat())?;
        let (made, graded) = (self.files.summary(), graded.summary());
        for key in
            ["/patterns", "/mismatches", "/faults/total", "/faults/detected", "/fault_coverage"]
        {
            let [made, graded] = [&made, &graded].map(|it| it.pointer(key).unwrap());
            demand!(made == graded, "{key} was {made}, but is {graded} for the STIL file");
        }
        Ok(())
    }
}

fn models(name: &str, netlist: &str) -> Verdict<String> {
    let cells = Models::derive(&corpus::liberty_files(name), netlist)?.cells.into_values();
    Ok(cells.chain([black_boxes(netlist), include_str!("pads.v").into()]).collect())
}

/// Empty modules for the memories and the missing block of the corpus, whose outputs float.
pub fn black_boxes(netlist: &str) -> String {
    let mut modules = std::collections::BTreeMap::new();
    for statement in netlist.split(';') {
        let kind = statement.split_whitespace().next().unwrap_or_default();
        if kind.starts_with("fakeram") || kind.starts_with("RM_") || kind == "I2cDeviceCtrl" {
            let pins = statement.split('(').filter_map(|it| Some(it.rsplit_once('.')?.1));
            let pins: Vec<_> = pins.filter(|it| !it.contains([' ', ')'])).collect();
            modules.insert(kind, format!("module {kind}(input {});\nendmodule\n", pins.join(", ")));
        }
    }
    modules.into_values().collect()
}

fn plusargs_choose_patterns() -> Verdict {
    let case = Case::awkward("")?;
    case.compile(&case.netlist)?;
    for (plusargs, start) in [
        ("+first=1 +stride=2 +patterns=2 +vcd", "PASS: 2 of"),
        ("+stride=2147483647", "PASS: 1 of"),
        ("+first=9999", "FAIL: no pattern"),
        ("+stride=0", "FAIL: no pattern"),
        ("+patterns=many", "FAIL: no pattern"),
    ] {
        let (_, last) = case.run(plusargs)?;
        demand!(last.starts_with(start), "with {plusargs} the bench ends `{last}`");
    }
    demand!(case.scratch.path("testbench.vcd").is_file(), "+vcd wrote nothing");
    Ok(())
}

fn objects_to_wrong_results() -> Verdict {
    let mut case = Case::awkward("--parallel-bench")?;
    let stil = &case.files.0["patterns.stil"];
    let short = format!("{}}}", stil.split_once("\"pattern 3\"").unwrap().0);
    objects(case.reads_back("stuck", &short), "/patterns")?;
    objects(case.fails_as_simulated("g0/A:sa0", &case.netlist), "ends `PASS")?;
    let other = case.with_fault("g1/Y", true).unwrap();
    objects(case.fails_as_simulated("g0/A:sa0", &other), "but `sim`")?;
    let right = case.netlist.clone();
    // An output that floats, one that is X, and a break that only real shifting can show.
    for (old, new) in [
        (".Y(\\y\"%d )", ".Y()"),
        (".A(q2), .B(q4)", ".A(1'bx), .B(q4)"),
        (".A(q0), .Y(n0)", ".A(1'b0), .Y(n0)"),
    ] {
        case.netlist = right.replace(old, new);
        objects(case.passes(), "ends `FAIL")?;
    }
    Ok(())
}

fn kyupy_reads_our_stil() -> Verdict {
    let scratch = Scratch::new();
    scratch.write("read.py", include_str!("kyupy_patterns.py"));
    let [design, library] = ["examples/uart.v", "examples/cells.lib"].map(checkout).map(argument);
    let read = |model: &str| -> Verdict<(Files, Vec<[serde_json::Value; 2]>)> {
        let mut arguments = words(&format!("--chains 3 --effort fast --model {model} --lib"));
        arguments.extend([library.clone(), design.clone()]);
        let files = scratch.sensitize("flow", &arguments)?;
        scratch.write("patterns.stil", &files.0["patterns.stil"]);
        let output = scratch.run(&argument(python()), &["read.py", "patterns.stil"])?;
        let found: Vec<_> = serde_json::from_str(output.lines().last().unwrap()).unwrap();
        demand!(files.summary()["patterns"] == found.len(), "kyupy finds {} patterns", found.len());
        Ok((files, found))
    };
    read("transition")?;
    let (files, found) = read("stuck")?;
    let patterns = files.patterns();
    for (index, (row, [applied, expected])) in patterns.rows.iter().zip(found).enumerate() {
        let ours = [
            (&patterns.inputs, &row.applied, applied),
            (&patterns.outputs, &row.expected, expected),
        ];
        for (names, values, theirs) in ours {
            for (name, &value) in names.iter().zip(values) {
                // It keeps only what follows the last dot of a cell's name.
                let theirs = &theirs[name.rsplit('.').next().unwrap()];
                let ours = char::from(value).to_string();
                demand!(
                    *theirs == ours,
                    "pattern {index}: {name} is {ours}, but {theirs} to kyupy"
                );
            }
        }
    }
    Ok(())
}
