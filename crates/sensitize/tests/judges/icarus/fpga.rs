//! Netlists that Yosys maps to FPGAs, read and simulated with Yosys's own models.

use std::fs;

use crate::product::{Files, Scratch, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects, shared};

/// Faults wired in for each class that is tried.
const SAMPLE: usize = 6;
const WITHOUT_SCAN: &str = "atpg --no-scan --effort fast";

#[derive(Clone, Copy)]
enum Design {
    C432,
    /// `examples/uart.v`, whose FIFO is flip-flops.
    Uart,
    /// Its source, which gets carry chains and a RAM in look-up tables.
    UartSource,
}

pub fn register(suite: &mut Suite) {
    let tools = [Need::Icarus, Need::Yosys];
    for family in ["ice40", "ecp5", "xilinx"] {
        suite.add(
            format!("icarus::fpga::c432::{family}"),
            &[Need::Icarus, Need::Yosys, Need::Shared],
            move || Mapped::new(Design::C432, family)?.judge(WITHOUT_SCAN, 100.0),
        );
        suite.add(format!("icarus::fpga::uart::{family}"), &tools, move || {
            Mapped::new(Design::Uart, family)?.judge("flow", 99.0)
        });
        suite.add(
            format!("icarus::fpga::uart_without_scan::{family}"),
            &[Need::Icarus, Need::Yosys, Need::Long],
            move || Mapped::new(Design::Uart, family)?.judge(WITHOUT_SCAN, 50.0),
        );
        suite.add(
            format!("icarus::fpga::uart_source::{family}"),
            &[Need::Icarus, Need::Yosys, Need::Long],
            move || {
                let mapped = Mapped::new(Design::UartSource, family)?;
                mapped.judge("flow", 95.0)?;
                mapped.judge(WITHOUT_SCAN, 50.0)
            },
        );
    }
    suite.add("icarus::fpga::objects_to_a_misread_table", &tools, || {
        let mut mapped = Mapped::new(Design::Uart, "ice40")?;
        let models = read(mapped.scratch.path("cells_sim.v"));
        mapped
            .scratch
            .write("misread.v", &models.replace("I0 ? s1[1] : s1[0]", "I0 ? s1[0] : s1[1]"));
        mapped.library = "misread.v";
        objects(mapped.judge("flow", 0.0), "FAIL")
    });
}

struct Mapped {
    scratch: Scratch,
    library: &'static str,
}

impl Mapped {
    fn new(design: Design, family: &str) -> Verdict<Self> {
        let scratch = Scratch::new();
        let (top, source) = match design {
            Design::C432 => ("c432", shared("corpus/iscas-verilog/c432.v")),
            Design::Uart => ("uart", checkout("examples/uart.v")),
            Design::UartSource => ("uart", checkout("examples/rtl/uart.v")),
        };
        fs::copy(source, scratch.path("source.v")).unwrap();
        fs::copy(checkout("examples/cells.v"), scratch.path("cells.v")).unwrap();
        // Two of the families have an `INV` of their own, so ours must be gone first.
        let mut script = format!(
            "read_verilog cells.v source.v; hierarchy -top {top}; proc; flatten; hierarchy -top {top}; \
             synth_{family}; write_verilog -noattr mapped.v"
        );
        let included = ["cells_ff.vh", "cells_io.vh"].into_iter().filter(|_| family == "ecp5");
        for file in included.chain(["cells_sim.v"]) {
            script += &format!("; write_file {file} +/{family}/{file}");
        }
        scratch.run("yosys", &["-q", "-p", &script])?;
        Ok(Self { scratch, library: "cells_sim.v" })
    }

    /// The bench passes, fails with faults said to be detected, and passes with those said to have no test.
    fn judge(&self, command: &str, least_coverage: f64) -> Verdict {
        let mut arguments = words(&format!("{command} mapped.v --lib {}", self.library));
        let files = self.scratch.sensitize(&arguments.remove(0), &arguments)?;
        let coverage = files.summary()["test_coverage"].as_f64().unwrap();
        demand!(coverage >= least_coverage, "`{command}` covers only {coverage}%");
        let netlist = files
            .0
            .get("netlist.v")
            .cloned()
            .unwrap_or_else(|| read(self.scratch.path("mapped.v")));
        let verdict = self.run(&files, &netlist)?;
        demand!(verdict.starts_with("PASS"), "after `{command}` the bench ends `{verdict}`");
        let classes = files.classes();
        for (wanted, due) in [(&["DS"][..], "FAIL"), (&["UU", "UR"], "PASS")] {
            let faults = classes.iter().filter(|(_, class)| wanted.contains(&class.as_str()));
            let broken = faults.filter_map(|((site, stuck), _)| {
                Some((site, stuck, with_fault(&netlist, site, *stuck)?))
            });
            let broken: Vec<_> = broken.collect();
            demand!(due == "PASS" || broken.len() >= SAMPLE, "too few faults can be wired in");
            for (site, stuck, netlist) in
                broken.iter().step_by(broken.len().div_ceil(SAMPLE).max(1))
            {
                let verdict = self.run(&files, netlist)?;
                demand!(
                    verdict.starts_with(due),
                    "with {site} stuck at {stuck} the bench ends `{verdict}`"
                );
            }
        }
        Ok(())
    }

    /// The last line that the bench prints.
    fn run(&self, files: &Files, netlist: &str) -> Verdict<String> {
        self.scratch.write("testbench.v", &files.0["testbench.v"]);
        self.scratch.write("simulated.v", netlist);
        // Icarus 11 reads no defaults of ports.
        let options = "-DNO_ICE40_DEFAULT_ASSIGNMENTS -s testbench -o bench testbench.v simulated.v cells_sim.v";
        self.scratch.run("iverilog", &words(options))?;
        let printed = self.scratch.run("vvp", &["-n", "bench"])?;
        Ok(printed.lines().last().unwrap_or_default().into())
    }
}

/// The netlist with a one-bit pin of a cell cut loose from its net, and one of the two tied.
fn with_fault(netlist: &str, site: &str, stuck: bool) -> Option<String> {
    let (cell, pin) = site.rsplit_once('/')?;
    let start =
        [format!(" {cell} ("), format!(" \\{cell}  (")].iter().find_map(|it| netlist.find(it))?;
    let end = start + netlist[start..].find(");")? + 2;
    let open = start + netlist[start..end].find(&format!(".{pin}("))? + pin.len() + 2;
    let close = open + netlist[open..].find(')')?;
    let (head, net, level) =
        (&netlist[..open], &netlist[open..close], format!("1'b{}", u8::from(stuck)));
    Some(match ["O", "Z", "Q", "CO", "S0", "S1", "COUT"].contains(&pin) {
        true => {
            format!("{head}{} assign {net} = {level};{}", &netlist[close..end], &netlist[end..])
        }
        false => format!("{head}{level}{}", &netlist[close..]),
    })
}
