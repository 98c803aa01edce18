//! Insertion keeps a design's function, by ABC, and its chains shift, by Icarus Verilog.

mod engine;
mod equivalence;
mod self_test;
pub mod shift;
pub mod small;

use std::path::PathBuf;

use serde_json::Value;

use crate::corpus;
use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

pub fn register(suite: &mut Suite) {
    let entries = shared("corpus/netlists").read_dir().into_iter().flatten();
    let mut names: Vec<_> = entries.map(|it| argument(it.unwrap().file_name())).collect();
    names.sort();
    if names.is_empty() {
        suite.add("insertion::corpus", &[Need::Shared], || Err("there are no netlists".into()));
    }
    for name in names {
        suite.add(format!("insertion::{name}"), &[Need::Yosys], move || from_corpus(&name));
    }
    suite.add("insertion::objects_to_a_changed_function", &[Need::Yosys], || {
        let library = [checkout("examples/cells.lib")];
        let right = Scanned::new(read(checkout("examples/uart.v")), &library, "")?;
        equivalence::prove(&right, &library)?;
        for (from, to, reason) in [
            ("NAND2 ", "NOR2 ", "not equivalent"),
            (".SE(scan_en)", ".SE(1'b1)", "not equivalent"),
            (".CK(clk)", ".CK(adrift)", "not equivalent"),
            ("SDFFR ", "SDFF ", "is gone"),
        ] {
            let wrong = Scanned { netlist: right.netlist.replacen(from, to, 1), ..right.clone() };
            objects(equivalence::prove(&wrong, &library), reason)?;
        }
        Ok(())
    });
    suite.add("insertion::a_tap_in_reset_keeps_the_function", &[Need::Yosys], || {
        let library = [checkout("examples/cells.lib")];
        let design = read(checkout("examples/uart.v"));
        equivalence::prove(&Scanned::new(design, &library, "--tap --no-highz")?, &library)
    });
    small::register(suite);
    self_test::register(suite);
    engine::register(suite);
}

/// A design before and after `insert`.
#[derive(Clone)]
struct Scanned {
    original: String,
    netlist: String,
    protocol: toml::Table,
    summary: Value,
    /// The bench and the fault list of a self-test.
    self_test: [String; 2],
}

impl Scanned {
    fn new(original: String, libraries: &[PathBuf], options: &str) -> Verdict<Self> {
        let scratch = Scratch::new();
        scratch.write("chip", &original);
        let mut arguments = words(&format!("insert chip -o . --json {options}"));
        arguments.extend(libraries.iter().flat_map(|it| ["--lib".into(), argument(it)]));
        let summary = scratch.run(env!("CARGO_BIN_EXE_sensitize"), &arguments)?;
        Ok(Self {
            original,
            netlist: read(scratch.path("netlist.v")),
            protocol: read(scratch.path("protocol.toml")).parse().unwrap(),
            self_test: ["testbench.v", "faults.txt"]
                .map(|it| std::fs::read_to_string(scratch.path(it)).unwrap_or_default()),
            summary: serde_json::from_str(&summary).unwrap(),
        })
    }

    fn top(&self) -> &str {
        self.summary["design"].as_str().unwrap()
    }

    /// The pins and levels in one of the protocol's tables.
    fn levels(&self, table: &str) -> impl Iterator<Item = (&String, &toml::Value)> {
        self.protocol[table].as_table().unwrap().iter()
    }
}

fn from_corpus(name: &str) -> Verdict {
    let folder = corpus::library(name);
    let mut libraries = vec![folder.clone(), folder.join("macros")];
    libraries.retain(|folder| folder.is_dir());
    let options = if name == "i2c_sg13g2.v" { "--black-box I2cDeviceCtrl" } else { "" };
    // The copy has no file extension, so its first line has to show that it is Verilog.
    let scanned = Scanned::new(
        format!("`timescale 1ns/1ps\n{}", read(corpus::netlist(name))),
        &libraries,
        options,
    )?;
    let count = |key: &str| scanned.summary[key].as_u64().unwrap();
    let expected = count("flip_flops") + count("observation_cells");
    demand!(count("scan_cells") == expected, "not all are scanned: {}", scanned.summary);
    equivalence::prove(&scanned, &corpus::liberty_files(name))
}
