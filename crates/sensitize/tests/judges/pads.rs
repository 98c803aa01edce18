//! A pad ring and cells with unusual attributes. Icarus runs the benches on models that share nothing
//! with the Liberty file, and that print a line where a part would come to harm.

use crate::corpus::library_arguments;
use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const CHIP: &str = "
module chip (inout DVDD, DVSS, an, ck_pad, rn_pad, gated, pulled, input [3:0] a, output drain, y);
  POWER_PAD power (.DVDD(DVDD), .DVSS(DVSS));
  WIRE_PAD bare (.PAD(an), .CORE(), .DVDD(DVDD), .DVSS(DVSS));
  IN_PAD clock (.PAD(ck_pad), .PU(1'b0), .Y(ck), .DVDD(DVDD), .DVSS(DVSS));
  GATED_PAD p0 (.PAD(gated), .A(q0), .OE(q1), .IE(q2), .PU(q3), .Y(g), .DVDD(DVDD), .DVSS(DVSS));
  PULLED_PAD p1 (.PAD(pulled), .A(q1), .OE(q2), .PU(q3), .PD(q4), .Y(p));
  DRAIN_PAD p2 (.PAD(drain), .A(q4), .OE(q0), .OD(q2));
  ONE_HOT m (.A(a[0]), .B(q0), .S0(q1), .S1(q3), .Y(chosen));
  SERIAL s (.CK(ck), .SE(1'b0), .SI(1'b0), .D({g, p, chosen}), .Q({q0, q1, q2}));
  KEEPING k (.CK(ck), .D(a[1]), .SAVE(q2), .NRESTORE(keeps), .Q(q3));
  OR2 o (.A(a[3]), .B(q0), .Y(keeps));
  GATED_PAD reset (.PAD(rn_pad), .A(1'b0), .OE(1'b0), .IE(1'b1), .PU(1'b0), .Y(rn), .DVDD(DVDD), .DVSS(DVSS));
  DFFR r (.CK(ck), .RN(rn), .D(a[2]), .Q(q4));
  XOR2 x (.A(q3), .B(q4), .Y(y));
endmodule";

pub fn register(suite: &mut Suite) {
    let library = || read(checkout("crates/sensitize/tests/cases/parts/pads.lib"));
    for options in ["", "--model transition", "--tap", "--bist-length 64"] {
        let name = format!("pads::ring{}", options.replace("--", "::").replace(' ', ""));
        suite.add(name, &[Need::Icarus], move || benches_pass(&library(), options));
    }
    for (name, right, wrong, reason) in [
        ("contention", "!(S0 ^ S1)", "0", "HARM"),
        ("pull", "pull_down_function : \"PD", "pull_down_function : \"!PD", "FAIL"),
        ("open_drain", "open_drain_function : \"OD", "open_drain_function : \"!OD", "FAIL"),
        ("retention", "retention_pin (restore, \"1\");", "", "FAIL"),
        ("chain", "scan_start_pin : \"Q[0]\"", "scan_start_pin : \"Q[2]\"", "FAIL"),
    ] {
        suite.add(format!("pads::objects_to_a_wrong_{name}"), &[Need::Icarus], move || {
            objects(benches_pass(&library().replace(right, wrong), ""), reason)
        });
    }
    for (case, pdk, options, left_alone) in [
        ("unused_supply_ports", "sky130hd", "", &["VPWR", "VGND"][..]),
        ("analog_pad", "sg13g2", "--tap", &["an", "p/pad", "u/vin"]),
    ] {
        suite.add(format!("pads::{case}"), &[Need::Shared], move || {
            let design = checkout(&format!("crates/sensitize/tests/cases/files/{case}/t.v"));
            let arguments = [vec![argument(design)], library_arguments(pdk), words(options)];
            let files = Scratch::new().sensitize("flow", &arguments.concat())?;
            let text = files.0["patterns.txt"].clone() + &files.0["faults.txt"];
            let found = text.split_whitespace().find(|word| left_alone.contains(word));
            demand!(found.is_none(), "{found:?} is tested");
            Ok(())
        });
    }
}

fn benches_pass(library: &str, options: &str) -> Verdict {
    let scratch = Scratch::new();
    scratch.write("chip.v", CHIP);
    scratch.write("pads.lib", library);
    let [cells, models, pads] =
        ["examples/cells.lib", "examples/cells.v", "crates/sensitize/tests/cases/parts/pads.v"]
            .map(|path| argument(checkout(path)));
    let flow = words(&format!("flow chip.v --lib pads.lib -o out {options} --lib"));
    scratch.run(env!("CARGO_BIN_EXE_sensitize"), &[flow, vec![cells]].concat())?;
    let summary: serde_json::Value =
        serde_json::from_str(&read(scratch.path("out/summary.json"))).unwrap();
    let coverage = summary["test_coverage"].as_f64().unwrap_or(0.0);
    let benches = ["out/testbench.v", "out/tap_testbench.v", "out/bist/testbench.v"];
    for bench in benches.into_iter().filter(|bench| scratch.path(bench).exists()) {
        let files = ["-s", "testbench", "-o", "bench", bench, "out/netlist.v", &models, &pads];
        scratch.run("iverilog", &files)?;
        let printed = scratch.run("vvp", &["-n", "bench"])?;
        let passes = printed.lines().last().is_some_and(|line| line.starts_with("PASS"));
        // The TAP's own bench, which no tester gets, works the core at random.
        let is_harm = |line: &&str| !(bench.contains("tap") && line.contains("selects"));
        let harms = printed.lines().filter(is_harm).any(|line| line.contains("HARM"));
        demand!(passes && !harms, "{bench} prints {printed}");
    }
    let faults = read(scratch.path("out/faults.txt"));
    let is_captured =
        |line: &str| line.ends_with(" r/D") && !line.contains(" ND ") && !line.contains(" AU ");
    demand!(coverage > 40.0 && faults.lines().any(is_captured), "the coverage is {coverage}");
    Ok(())
}
