//! Generated hardware, as Icarus Verilog runs it and Yosys synthesises it.

mod blocks;
mod coverage;
mod crc;
mod exhaustive;
mod rsic;

use serde_json::Value;

use crate::product::{Scratch, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand};

pub fn register(suite: &mut Suite) {
    blocks::register(suite);
    crc::register(suite);
    rsic::register(suite);
    exhaustive::register(suite);
    coverage::register(suite);
    suite.add("self_test::benches_take_models_with_specparams", &[Need::Icarus], specparams);
}

/// Icarus 11 crashes on them after a bench whose last parameter has a range. The docs' tests have the scan bench.
fn specparams() -> Verdict {
    let [library, models] = ["lib", "v"].map(|it| checkout(&format!("examples/cells.{it}")));
    ["lfsr --cycles 9", "interconnect --wires 2 --hold-cycles 1", "tap --inputs 1 --outputs 1"]
        .into_iter()
        .try_for_each(|kind| {
            let scratch = Scratch::new();
            json(&scratch, &format!("gen {kind} --lib {} -o .", library.display()))?;
            let netlist = read(scratch.path("netlist.v")) + &read(&models);
            passes(&icarus(&scratch, &netlist, &read(scratch.path("testbench.v")))?)
        })
}

/// Runs the binary, and gives its JSON.
pub fn json(scratch: &Scratch, arguments: &str) -> Verdict<Value> {
    let out =
        scratch.run(env!("CARGO_BIN_EXE_sensitize"), &words(&format!("{arguments} --json")))?;
    Ok(serde_json::from_str(&out).unwrap())
}

pub fn icarus(scratch: &Scratch, netlist: &str, bench: &str) -> Verdict<String> {
    scratch.write("both.v", &format!("{bench}\n{netlist}"));
    scratch.run("iverilog", &["-s", "testbench", "-o", "both.vvp", "both.v"])?;
    scratch.run("vvp", &["-n", "both.vvp"])
}

pub fn passes(printed: &str) -> Verdict {
    demand!(
        printed.lines().last().is_some_and(|line| line.starts_with("PASS")),
        "the bench says: {printed}"
    );
    Ok(())
}

/// What the netlist in `folder` shows at `out` in each cycle after a reset, lowest bit first.
/// `pins` connects its other inputs, and may use `cycle`.
fn record(
    scratch: &Scratch,
    folder: &str,
    (top, width): (&str, usize),
    pins: &str,
    cycles: usize,
) -> Verdict<Vec<Vec<bool>>> {
    let bench = format!(
        "module testbench; reg clk = 0, rst = 1; wire [{width}-1:0] out; integer cycle = -1;
           {top} dut (.clk(clk), .rst(rst), .out(out){pins});
           initial repeat ({cycles}) begin
             #1 clk = 1; #1 clk = 0; rst = 0; cycle = cycle + 1; #1 $display(\"%b\", out);
           end
         endmodule"
    );
    let printed = icarus(scratch, &read(scratch.path(&format!("{folder}/netlist.v"))), &bench)?;
    demand!(!printed.contains(['x', 'z']), "an output is unknown");
    Ok(printed.lines().map(|line| line.bytes().rev().map(|bit| bit == b'1').collect()).collect())
}
