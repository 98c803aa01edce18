//! The interconnect self-test in Icarus, on wires with real delays.

use serde_json::{Value, json};

use super::{SENSITIZE, simulated};
use crate::product::{Scratch, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, demand, objects};

/// A clock takes 200 ns. The module also records what two wires really carry in each run.
const FAULTY: &str = "`timescale 1ns / 1ps
module faulty (input [63:0] send, output reg [63:0] receive);
  wire slow;
  reg settled = 0;
  assign #(450, 250) slow = send[9];
  always @* begin
    receive = send;
    receive[3] = 1;
    receive[60] = 0;
    receive[20] = send[20] & send[41];
    receive[41] = send[20] & send[41];
    receive[30] = send[31];
    receive[9] = slow;
    receive[50] = send[50] | send[49] & send[51] & ~settled;
  end
  always @(posedge testbench.clk) settled <= send[49] & send[51];
  reg [1151:0] first, second;
  always @(posedge testbench.clk) if (testbench.run) {first, second} = {first[1150:0], receive[9], second[1150:0], receive[50]};
  always @(negedge testbench.run) $display(\"# %b %b\", first, second);
endmodule";

fn diagnosed(scratch: &Scratch, log: &str) -> Value {
    scratch.write("log", log);
    let mut command = std::process::Command::new(SENSITIZE);
    let output = command
        .args(words("interconnect diagnose log --json"))
        .current_dir(scratch.path(""))
        .output()
        .unwrap();
    serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| String::from_utf8_lossy(&output.stderr).into())
}

fn faulty(options: &str, wires: &str) -> Verdict {
    let scratch = Scratch::new();
    super::json(&scratch, &format!("gen interconnect --wires 64 {options} -o ."))?;
    scratch.write("faulty.v", wires);
    let log = simulated(&scratch, "-DWIRES=faulty testbench.v netlist.v faulty.v")?;
    let found = diagnosed(&scratch, &log);
    let all = found["findings"].as_array().cloned().unwrap_or_default();
    let brief =
        Value::from_iter(all.iter().map(|it| json!([it["kind"], it["wires"], it["driver"]])));
    let expected = json!([
        ["stuck1", [3], null],
        ["dynamic", [9], null],
        ["short", [20, 41], null],
        ["short", [30, 31], 31],
        ["dynamic", [50], null],
        ["stuck0", [60], null]
    ]);
    demand!(brief == expected, "other findings: {found}");
    let (slow, victim) = (&all[1]["response"], &all[4]["response"]);
    let timing = |it: &Value| json!([it["rise_delay"], it["fall_delay"], it["events"]]);
    demand!(timing(slow) == json!([2, 1, []]), "other timing: {}", timing(slow));
    // Its turn starts at 50 × 18, and the others rise in the second and the fourth vector.
    let glitch = json!([{"kind": "positive_glitch", "cycle": 903, "cycles": 1}, {"kind": "late_fall", "cycle": 909, "cycles": 1}]);
    demand!(timing(victim) == json!([0, 0, glitch]), "other crosstalk: {}", timing(victim));
    let carried = format!(
        "# {} {}",
        slow["received"].as_str().unwrap(),
        victim["received"].as_str().unwrap()
    );
    demand!(
        log.lines().rfind(|it| it.starts_with('#')) == Some(&carried),
        "the wires carried something else"
    );
    demand!(
        [slow, victim].iter().all(|it| it["spare_bits"].as_u64() >= Some(16)),
        "a response was not checked"
    );
    Ok(())
}

pub fn register(suite: &mut Suite) {
    let needs = [Need::Icarus];
    suite.add("diagnosis::wires::sound", &needs, || {
        [
            "",
            "--wires 2 --hold-cycles 1",
            "--wires 37 --width 12 --programmable 3 --hold-cycles 2",
            "--wires 70 --width 64 --programmable all",
        ]
        .iter()
        .try_for_each(|options| {
            let scratch = Scratch::new();
            super::json(&scratch, &format!("gen interconnect -o . {options}"))?;
            let log = simulated(&scratch, "testbench.v netlist.v")?;
            demand!(diagnosed(&scratch, &log)["findings"] == json!([]), "{options}: {log}");
            passes(&log)
        })
    });
    for (name, options) in [
        ("one", "--programmable 1"),
        ("all", "--programmable all"),
        ("some", "--width 16 --programmable 3"),
    ] {
        suite.add(
            format!("diagnosis::wires::{name}_programmable"),
            &[Need::Icarus, Need::Long][..if name == "one" { 1 } else { 2 }],
            move || faulty(options, FAULTY),
        );
    }
    suite.add("diagnosis::wires::objects_to_other_faults", &needs, || {
        objects(faulty("", "module faulty (input [63:0] send, output [63:0] receive); assign receive = send | 8; endmodule"), "other findings")
    });
    suite.add("diagnosis::wires::a_broken_compactor_is_not_taken_for_a_wire", &needs, || {
        let scratch = Scratch::new();
        super::json(&scratch, "gen interconnect --wires 24 --width 12 -o .")?;
        let bench = read(scratch.path("testbench.v"));
        for (pin, value, step) in [
            ("csi", 0, 1),
            ("pshift", 0, 1),
            ("fen", 0, 2),
            ("pfen", 0, 2),
            ("sig", 1, 2),
            ("toggle", 0, 2),
            ("cen", 1, 4),
        ] {
            scratch.write(
                "broken.v",
                &bench.replace(&format!(".{pin}({pin})"), &format!(".{pin}(1'b{value})")),
            );
            let found = diagnosed(&scratch, &simulated(&scratch, "broken.v netlist.v")?);
            demand!(
                found["failed_step"] == step && found["findings"] == json!([]),
                "{pin} at {value}: {found}"
            );
        }
        Ok(())
    });
}
