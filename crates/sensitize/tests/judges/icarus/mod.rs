//! Icarus Verilog as the judge of our expected values, and so of how we read netlists and cells.

mod fpga;
mod full_scan;
mod generator;
pub mod models;
mod random;

use std::fs;
use std::path::Path;

use full_scan::{agree, responses};
use models::{Models, pins};

use crate::corpus;
use crate::product::{Patterns, Scratch, argument, read, words};
use crate::suite::{Need, OSU035, Suite, Verdict, checkout, objects};

/// With the least percentage of values that must be known: only latches and buses excuse an X.
const NETLISTS: [(&str, usize); 9] = [
    ("aes_asap7.v", 100),
    ("gcd_nangate45.v", 100),
    ("gcd_sky130hd_routed.v", 100),
    ("register_bank_hier_sky130hd.v", 100),
    ("spm_sky130hd.v", 100),
    ("tt06_i4004_sky130hd.v", 90),
    ("tt06_latch_mem_sky130hd.v", 50),
    ("ttihp_cells_sg13g2.v", 50),
    ("ttihp_mole99_sg13g2.v", 50),
];

pub fn register(suite: &mut Suite) {
    for (name, least_known) in NETLISTS {
        let needs = [Need::Shared, Need::Icarus, Need::Yosys];
        suite.add(format!("icarus::{name}"), &needs, move || {
            let netlist = read(corpus::netlist(name));
            let models = Models::derive(&corpus::liberty_files(name), &netlist)?;
            let patterns = corpus::generate(name)?.patterns();
            agree(&patterns, &responses(models, &netlist, &patterns)?, least_known)
        });
    }
    let needs = [Need::Osu035, Need::Icarus, Need::Yosys];
    for design in ["alu", "uart"] {
        suite.add(format!("icarus::osu035::{design}"), &needs, move || {
            on_vendor_models(&synthesise(design)?, 100)
        });
    }
    suite.add("icarus::osu035::every_cell", &needs[..2], || on_vendor_models(&every_cell(), 95));
    suite.add("icarus::objects_to_wrong_values", &needs[1..], objects_to_wrong_values);
    random::register(suite);
    fpga::register(suite);
}

fn generate(netlist: &str, library: &Path) -> Verdict<Patterns> {
    let scratch = Scratch::new();
    scratch.write("netlist.v", netlist);
    let arguments = [words("netlist.v --lib"), vec![argument(library)]].concat();
    Ok(scratch.sensitize("atpg", &arguments)?.patterns())
}

fn on_vendor_models(netlist: &str, least_known: usize) -> Verdict {
    let patterns = generate(netlist, &Path::new(OSU035).join("osu035_stdcells.lib"))?;
    agree(&patterns, &responses(Models::osu035(), netlist, &patterns)?, least_known)
}

fn synthesise(design: &str) -> Verdict<String> {
    let scratch = Scratch::new();
    fs::copy(checkout(&format!("examples/rtl/{design}.v")), scratch.path("rtl.v")).unwrap();
    let library = format!("-liberty {OSU035}/osu035_stdcells.lib");
    let script = format!(
        "read_verilog rtl.v; synth -flatten -top {design}; dfflibmap {library}; abc {library}; \
         opt_clean -purge; write_verilog -noattr netlist.v"
    );
    scratch.run("yosys", &["-q", "-p", &script])?;
    Ok(read(scratch.path("netlist.v")))
}

/// One of each of the vendor's cells that has an output, with a port for every pin.
fn every_cell() -> String {
    let (mut ports, mut body) = (Vec::new(), String::new());
    for (name, model) in &Models::osu035().cells {
        if pins(model, "output ").is_empty() {
            continue;
        }
        let mut connections = Vec::new();
        for (declared, port) in [("input ", "input"), ("output ", "output"), ("inout ", "output")] {
            for pin in pins(model, declared) {
                ports.push(format!("{port} {name}_{pin}"));
                connections.push(format!(".{pin}({name}_{pin})"));
            }
        }
        body += &format!("  {name} u{name} ({});\n", connections.join(", "));
    }
    format!("module top ({});\n{body}endmodule\n", ports.join(", "))
}

fn objects_to_wrong_values() -> Verdict {
    let (netlist, library) = (read(checkout("examples/uart.v")), checkout("examples/cells.lib"));
    let right = generate(&netlist, &library)?;
    let models = Models::derive(std::slice::from_ref(&library), &netlist)?;
    let seen = responses(models, &netlist, &right)?;
    agree(&right, &seen, 100)?;
    // A port, then a flip-flop.
    for column in [0, right.outputs.len() - 1] {
        let mut wrong = right.clone();
        wrong.rows[1].expected[column] ^= 1;
        objects(agree(&wrong, &seen, 100), &format!("pattern 1, {}", right.outputs[column]))?;
        wrong.rows[1].expected[column] = b'X';
        objects(agree(&wrong, &seen, 100), "are known")?;
    }
    // As if we had misread a cell's function.
    let scratch = Scratch::new();
    scratch.write("misread.lib", &read(library).replace("!(A & B)", "!(A | B)"));
    let misread = generate(&netlist, &scratch.path("misread.lib"))?;
    let models = Models::derive(&[checkout("examples/cells.lib")], &netlist)?;
    objects(agree(&misread, &responses(models, &netlist, &misread)?, 100), "disagree")
}
