//! The counters and the test firmware on an iCE40, and the coverage of the fuzzy extractor's self-test.

use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result};
use serde_json::Value;

use super::output;
use crate::circuits::Circuit;
use crate::tools::Tools;

const CELLS: &str = "/usr/share/qflow/tech/osu035/osu035_stdcells.lib";

/// The same ports and periods. Its count starts as the last bit arrives.
const BINARY: &str = "module counter (input clk, rst, sw, inp, output reg out);
  reg [WIDTH-1:0] start, left; reg [WIDTH:0] loading; reg runs;
  always @(posedge clk) begin
    loading <= rst ? 0 : {sw && !runs && !loading, loading[WIDTH:1]};
    if (loading[WIDTH:1]) start <= {inp, start[WIDTH-1:1]};
    runs <= !rst && !sw && (runs || loading[0]);
    left <= !runs || left == 0 ? start : left - 1;
    out <= runs && left == 0;
  end
endmodule";

struct Bench<'a> {
    folder: &'a Path,
    binary: String,
}

impl Bench<'_> {
    fn sensitize(&self, arguments: &str) -> Result<Value> {
        let mut command = Command::new(&self.binary);
        command.args(arguments.split(' ')).arg("--json").current_dir(self.folder);
        Ok(serde_json::from_slice(&output(&mut command)?)?)
    }

    /// The logic cells and the megahertz on an HX8K.
    fn on_ice40(&self, files: &str, top: &str) -> Result<String> {
        let script = format!("read_verilog {files}; synth_ice40 -top {top} -json mapped.json");
        output(Command::new("yosys").args(["-q", "-p", &script]).current_dir(self.folder))?;
        let options = "--hx8k --package ct256 --json mapped.json --report report.json --seed 1 -q";
        output(Command::new("nextpnr-ice40").args(options.split(' ')).current_dir(self.folder))?;
        let report: Value =
            serde_json::from_slice(&std::fs::read(self.folder.join("report.json"))?)?;
        let clock =
            report["fmax"].as_object().and_then(|it| it.values().next()?["achieved"].as_f64());
        Ok(format!(
            "{} | {:.0}",
            report["utilization"]["ICESTORM_LC"]["used"],
            clock.context("no clock")?
        ))
    }

    fn counters(&self) -> Result<()> {
        println!(
            "\n| Width | Binary, cells | MHz | Recursive, cells | MHz | Iterative, cells | MHz |\n|--:|{}",
            "--:|".repeat(6)
        );
        for width in [8, 16, 32, 64] {
            std::fs::write(
                self.folder.join("netlist.v"),
                BINARY.replace("WIDTH", &width.to_string()),
            )?;
            let mut cells = vec![self.on_ice40("netlist.v", "counter")?];
            for encoding in ["recursive", "iterative"] {
                self.sensitize(&format!("gen counter --width {width} --encoding {encoding} -o ."))?;
                cells.push(self.on_ice40("netlist.v", "counter")?);
            }
            println!("| {width} | {} |", cells.join(" | "));
        }
        Ok(())
    }

    fn firmware(&self) -> Result<()> {
        println!("\n| Code | Budget | Stages | Cells | MHz |\n|---|{}", "--:|".repeat(4));
        for (code, budget) in [("crc", 1000), ("hamming", 1000), ("hamming", 4000)] {
            let made =
                self.sensitize(&format!("gen firmware --code {code} --logic-cells {budget} -o ."))?;
            println!(
                "| {code} | {budget} | {} | {} |",
                made["stages"],
                self.on_ice40("netlist.v board.v", "board")?
            );
        }
        Ok(())
    }

    fn extractor(&self) -> Result<()> {
        let generate = |options: &str| {
            self.sensitize(&format!("gen fuzzy-extractor --lib {CELLS} {options} -o ."))
        };
        let area = |made: &Value| made["area"].as_f64().context("no area");
        let plain = area(&generate("--no-self-test")?)?;
        println!(
            "\n| Randomiser | 6 rounds | 16 | 48 | 158 | Area added |\n|---|{}",
            "--:|".repeat(5)
        );
        for randomiser in ["none", "sisr", "misr", "both"] {
            let (mut cells, mut added) = (Vec::new(), 0.0);
            for rounds in [6, 16, 48, 158] {
                added =
                    area(&generate(&format!("--randomiser {randomiser} --test-rounds {rounds}"))?)?
                        / plain
                        - 1.0;
                let graded = self.sensitize(&format!(
                    "grade netlist.v --lib {CELLS} --patterns self-test.txt --credit-clocks"
                ))?;
                let [detected, total] = ["detected", "total"]
                    .map(|it| graded["faults"][it].as_f64().unwrap_or(f64::NAN));
                cells.push(format!("{:.1}%", (1000.0 * detected / total).floor() / 10.0));
            }
            println!("| {randomiser} | {} | {:.1}% |", cells.join(" | "), 100.0 * added);
        }
        Ok(())
    }
}

pub fn run(circuits: &[Circuit], tools: &Tools) -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let bench = Bench { folder: scratch.path(), binary: tools.binary() };
    println!("\n### Generators");
    circuits.iter().try_for_each(|circuit| match circuit.name.as_str() {
        "counter" => bench.counters(),
        "firmware" => bench.firmware(),
        _ => bench.extractor(),
    })
}
