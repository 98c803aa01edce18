//! Counters, FPGA firmware, the fuzzy extractor and layouts, under outside tools.

mod counter;
mod extractor;
mod firmware;
mod layout;

use crate::product::{Scratch, read};
use crate::self_test::{icarus, json, passes};
use crate::suite::{Suite, Verdict, objects};

pub fn register(suite: &mut Suite) {
    counter::register(suite);
    firmware::register(suite);
    extractor::register(suite);
    layout::register(suite);
}

/// A folder with the block's files.
fn generated(arguments: &str) -> Verdict<(Scratch, serde_json::Value)> {
    let scratch = Scratch::new();
    json(&scratch, &format!("gen {arguments} -o .")).map(|summary| (scratch, summary))
}

fn simulate(scratch: &Scratch, bench: &str) -> Verdict<String> {
    icarus(scratch, &read(scratch.path("netlist.v")), bench)
}

/// And fails once the netlist's XOR gates are OR gates.
fn passes_its_bench(arguments: &str) -> Verdict {
    let scratch = generated(arguments)?.0;
    let [netlist, bench] = ["netlist.v", "testbench.v"].map(|it| read(scratch.path(it)));
    passes(&icarus(&scratch, &netlist, &bench)?)?;
    objects(passes(&icarus(&scratch, &netlist.replace("  xor ", "  or "), &bench)?), "FAIL")
}

/// The flip-flops that Yosys keeps, and the most four-input tables between two of them.
fn synthesised(arguments: &str) -> Verdict<[usize; 2]> {
    let scratch = generated(arguments)?.0;
    let script = "read_verilog netlist.v; synth -auto-top -flatten -lut 4; \
        tee -o found ltp -noff; tee -a found select -count t:*DFF*";
    scratch.run("yosys", &["-q", "-p", script])?;
    let found = read(scratch.path("found"));
    let depth = found.split("(length=").nth(1).and_then(|it| it.split(')').next());
    let figures = [found.lines().last().and_then(|it| it.split(' ').next()), depth];
    Ok(figures.map(|it| it.and_then(|it| it.parse().ok()).unwrap_or_else(|| panic!("{found}"))))
}
