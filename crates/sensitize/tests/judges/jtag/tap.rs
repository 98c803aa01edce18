//! An inserted TAP behaves as its BSDL file says, and scan patterns and a self-test pass through it
//! while no other pin is connected.

use std::path::PathBuf;

use super::SENSITIZE;
use super::probe::{Decoder, Simulated};
use crate::corpus;
use crate::icarus::models::Models;
use crate::insertion::shift::SUPPLIED;
use crate::insertion::small::{CASES, module};
use crate::product::{Scratch, argument, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};
use crate::tester::black_boxes;

const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];

struct Made {
    scratch: Scratch,
    models: Models,
    netlist: String,
    top: String,
}

impl Made {
    fn new(design: &str, libraries: &[PathBuf], command: &str) -> Verdict<Self> {
        let (scratch, mut arguments) = (Scratch::new(), words(&format!("{command} -o out --json")));
        scratch.write("design.v", design);
        arguments.extend(libraries.iter().flat_map(|it| ["--lib".into(), argument(it)]));
        let summary: serde_json::Value =
            serde_json::from_str(&scratch.run(SENSITIZE, &arguments)?).unwrap();
        let (netlist, top) =
            (read(scratch.path("out/netlist.v")), summary["design"].as_str().unwrap_or("tap"));
        let mut models = Models::derive(libraries, &netlist)?;
        models.cells.extend(SUPPLIED.map(|(name, text)| (name.into(), text.into())));
        Ok(Self { scratch, models, netlist, top: top.into() })
    }

    fn bench(&self, name: &str) -> Verdict {
        passes(&self.models.simulate(
            &self.scratch,
            &self.netlist,
            &read(self.scratch.path(name)),
        )?)
    }

    fn behaves_as_described(&self, bench: &str) -> Verdict {
        let watch = "always @(posedge dut.tck) $display(\"tms %b\", dut.tms);\n  task run;";
        let bench = read(self.scratch.path(bench)).replace("task run;", watch);
        let (printed, mut decoder) =
            (self.models.simulate(&self.scratch, &self.netlist, &bench)?, Decoder::new());
        let (levels, rest): (Vec<_>, Vec<_>) =
            printed.lines().partition(|it| it.starts_with("tms "));
        levels.iter().for_each(|it| decoder.clock(it.ends_with('1'), false));
        demand!(decoder.visited.len() == 16, "the bench visits {:?}", decoder.visited);
        passes(&rest.join("\n"))
    }

    fn plays(&self, file: &str) -> Verdict {
        let board = format!(
            "{} dut (.tck(tck), .tms(tms), .tdi(tdi), .trst_n(trst_n), .tdo(tdo));",
            self.top
        );
        let mut board = Simulated::start(&self.scratch, &self.models, &self.netlist, &board)?;
        board.jtag(&format!("play out/{file} --bsdl out/device.bsd")).map(drop)
    }

    fn judge(&self) -> Verdict {
        self.behaves_as_described("out/tap_testbench.v")?;
        self.bench("out/testbench.v")?;
        self.plays("patterns.svf")
    }
}

pub fn register(suite: &mut Suite) {
    let library = || vec![checkout("examples/cells.lib")];
    let example = |name: &str| read(checkout(&format!("examples/{name}.v")));
    suite.add("jtag::tap::gcd_nangate45", &[Need::Shared, Need::Icarus, Need::Yosys], || {
        let name = "gcd_nangate45.v";
        let command = "flow design.v --tap --chains 2";
        Made::new(&read(corpus::netlist(name)), &corpus::liberty_files(name), command)?.judge()
    });
    // One has supplies among its ports, and one a ring of pads.
    for (name, options) in
        [("tt06_i4004_sky130hd.v", ""), ("i2c_sg13g2.v", "--black-box I2cDeviceCtrl")]
    {
        suite.add(
            format!("jtag::tap::{name}"),
            &[Need::Shared, Need::Icarus, Need::Yosys],
            move || {
                let (libraries, others) =
                    (corpus::liberty_files(name), corpus::library(name).join("macros"));
                let others = if others.is_dir() {
                    format!("--lib {}", argument(others))
                } else {
                    String::new()
                };
                let command = format!("insert design.v --tap {options} {others}");
                let mut made = Made::new(&read(corpus::netlist(name)), &libraries, &command)?;
                made.models.cells.retain(|name, _| !name.contains("IOPad"));
                made.netlist += include_str!("../tester/pads.v");
                made.netlist += &black_boxes(&made.netlist);
                made.behaves_as_described("out/tap_testbench.v")
            },
        );
    }
    // Random values in INTEST would set the loop oscillating, and the simulator spinning.
    for case in CASES.iter().filter(|case| case.name != "loop") {
        suite.add(format!("jtag::tap::{}", case.name), &TOOLS, move || {
            Made::new(
                &module(case.body),
                &library(),
                &format!("flow design.v --tap {}", case.options),
            )?
            .judge()
        });
    }
    let awkward = [
        "two_clocks_and_both_edges",
        "from_gates",
        "falling_clock",
        "resets",
        "clock_as_data",
        "tri_states",
    ];
    let modes =
        ["", "--daisy-chain pause", "--daisy-chain start-bit", "--daisy-chain pause-detector"];
    for (case, mode) in
        CASES.iter().filter(|it| awkward.contains(&it.name)).zip(modes.into_iter().cycle())
    {
        suite.add(format!("jtag::tap::compressed::{}", case.name), &TOOLS, move || {
            let command =
                format!("flow design.v --tap --compress 1 --max-length 1 {mode} {}", case.options);
            Made::new(&module(case.body), &library(), &command)?.judge()
        });
    }
    suite.add("jtag::tap::runs_a_self_test", &TOOLS, move || {
        let command = "insert design.v --tap --bist-length 12 --chains 4";
        let mut made = Made::new(&example("uart"), &library(), command)?;
        made.bench("out/testbench.v")?;
        made.plays("bist.svf")?;
        made.netlist = made.netlist.replacen("NAND2 ", "NOR2 ", 3);
        objects(made.plays("bist.svf"), "is wrong in")
    });
    let both_edges = CASES.iter().find(|it| it.name == "two_clocks_and_both_edges").unwrap();
    for (name, options) in [("plain", "--chains 2"), ("compressed", "--compress 1")] {
        suite.add(format!("jtag::tap::scans_a_self_test::{name}"), &TOOLS, move || {
            let small = "--bist-length 4 --bist-signature-width 4 --bist-poly x^17+x^3+1";
            let command = format!("flow design.v --tap --effort fast {small} {options}");
            let made = Made::new(&module(both_edges.body), &library(), &command)?;
            made.judge()?;
            made.plays("bist.svf")
        });
    }
    suite.add("jtag::tap::generated", &TOOLS, move || {
        ["--inouts 2 --idcode 0x12345679", "--inputs 1 --no-highz"].into_iter().try_for_each(
            |options| {
                Made::new("", &library(), &format!("gen tap {options}"))?
                    .behaves_as_described("out/testbench.v")
            },
        )
    });
    suite.add("jtag::tap::objects_to_a_broken_netlist", &TOOLS, move || {
        let mut made = Made::new(&example("uart"), &library(), "flow design.v --tap --chains 4")?;
        let right = made.netlist.clone();
        let (before, after) = right.split_at(right.find("module uart_tap").unwrap());
        made.netlist = right.replacen("NAND2 ", "NOR2 ", 1);
        objects(made.plays("patterns.svf"), "is wrong in")?;
        made.netlist = [before, &after.replacen("AND2 ", "OR2 ", 1)].concat();
        objects(made.behaves_as_described("out/tap_testbench.v"), "FAIL")
    });
}
