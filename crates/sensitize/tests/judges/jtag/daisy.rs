//! One set of compressed patterns, played to its device among others.

use std::process::Command;

use super::SENSITIZE;
use super::openocd::{arguments, serving};
use super::probe::Simulated;
use crate::icarus::models::Models;
use crate::product::{Scratch, argument, read, words};
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const MODES: [&str; 3] = ["pause", "start-bit", "pause-detector"];
/// Leading and trailing devices.
const PLACES: [[usize; 2]; 4] = [[0, 0], [0, 20], [10, 10], [20, 0]];
const CAUGHT: &str = "is wrong in";

/// A device with only BYPASS, written from IEEE 1149.1. Its states are numbered as the standard's.
const OTHER: &str = "
module other (input tck, tms, tdi, trst_n, output reg tdo);
  localparam [63:0] LOW = 64'hcaccbaba62ce3232, HIGH = 64'hf97789dd417f0155;
  reg [3:0] state; reg [1:0] instruction; reg bypass;
  always @(posedge tck, negedge trst_n)
    if (!trst_n) state <= 15; else state <= tms ? HIGH[4*state +: 4] : LOW[4*state +: 4];
  always @(posedge tck) case (state)
    6: bypass <= 0;
    2: bypass <= tdi;
    14: instruction <= 1;
    10: instruction <= {tdi, instruction[1]};
  endcase
  always @(negedge tck) tdo <= state == 10 ? instruction[0] : bypass;
endmodule\n";

/// The example UART with compression and a TAP in `out`, with one gate wrong in `broken.v`, and
/// another device in `other`.
struct Made(Scratch);

impl Made {
    fn new(options: &str) -> Verdict<Self> {
        let (scratch, [design, library]) =
            (Scratch::new(), ["examples/uart.v", "examples/cells.lib"].map(checkout));
        scratch.write("uart.v", &read(design));
        scratch.write("cells.lib", &read(library));
        for command in [
            &format!("flow uart.v --lib cells.lib --tap --effort fast -o out {options}"),
            "gen tap --inputs 1 --outputs 1 --idcode 3 -o other",
        ] {
            scratch.run(SENSITIZE, &words(command))?;
        }
        let netlist = read(scratch.path("out/netlist.v"));
        scratch.write("broken.v", &netlist.replacen("NAND2 ", "NOR2 ", 1));
        Ok(Self(scratch))
    }

    /// The chain from TDI, each device as `flag` and a file.
    fn chain([leading, trailing]: [usize; 2], flag: &str, [own, other]: [&str; 2]) -> String {
        let others = |count: usize| format!("{flag} {other} ").repeat(count);
        format!("{}{flag} {own} {}", others(leading), others(trailing))
    }

    fn simulated(place: [usize; 2], netlist: &str) -> String {
        Self::chain(place, "--design", [netlist, "other/netlist.v"]) + "--lib cells.lib"
    }

    fn plays(&self, place: [usize; 2], netlist: &str) -> Verdict {
        let chain = Self::simulated(place, netlist);
        let command =
            format!("jtag play out/patterns.svf --cable virtual --device {} {chain}", place[0]);
        self.0
            .run(SENSITIZE, &words(&command))
            .map(drop)
            .map_err(|why| format!("at {place:?}: {why}"))
    }

    fn plays_in_icarus(&self, [leading, trailing]: [usize; 2], netlist: &str) -> Verdict {
        let netlist = read(self.0.path(netlist)) + OTHER;
        let models = Models::derive(&[checkout("examples/cells.lib")], &netlist)?;
        let count = leading + 1 + trailing;
        let mut board =
            format!("tri1 [{count}:0] link; assign link[0] = tdi, tdo = link[{count}];\n");
        for place in 0..count {
            let (kind, next) = (if place == leading { "uart" } else { "other" }, place + 1);
            board += &format!(
                "{kind} u{place} (.tck(tck), .tms(tms), .trst_n(trst_n), .tdi(link[{place}]), .tdo(link[{next}]));\n"
            );
        }
        let mut board = Simulated::start(&self.0, &models, &netlist, &board)?;
        board.jtag(&format!("play out/patterns.svf --device {leading}")).map(drop)
    }

    fn plays_in_openocd(&self, place: [usize; 2], netlist: &str) -> Verdict {
        let files = Self::chain(place, "", ["out/device.bsd", "other/device.bsd"]);
        let command = format!(
            "jtag svf out/patterns.svf --to padded.svf --device {} --bsdl {files}",
            place[0]
        );
        self.0.run(SENSITIZE, &words(&command))?;
        let mut server = Command::new(SENSITIZE);
        server.args(words(&format!("jtag serve --port 0 {}", Self::simulated(place, netlist))));
        let (_server, port) = serving(server.current_dir(self.0.path("")))?;
        let taps = (0..=place[0] + place[1]).map(|it| format!("jtag newtap u{it} tap -irlen 4; "));
        let log = argument(self.0.path("openocd.log"));
        let script = format!(
            "log_output {log}; {}init; svf padded.svf quiet; shutdown",
            String::from_iter(taps)
        );
        self.0.run("openocd", &arguments(&port, "disabled", &script)).map_err(|_| read(&log))?;
        demand!(!read(&log).contains("Error"), "OpenOCD says: {}", read(&log));
        Ok(())
    }
}

pub fn register(suite: &mut Suite) {
    // The last has several cores, and the second patterns in bypass.
    let shapes = [
        "--compress 1",
        "--compress 1 --chains 40",
        "--compress 2 --compress-core queue --compress-core baud",
    ];
    for (mode, shape) in MODES.into_iter().zip(shapes) {
        let made = move || Made::new(&format!("{shape} --daisy-chain {mode}"));
        suite.add(format!("jtag::daisy::{mode}::anywhere"), &[], move || {
            let made = made()?;
            PLACES.into_iter().try_for_each(|place| {
                made.plays(place, "out/netlist.v")?;
                objects(made.plays(place, "broken.v"), CAUGHT)
            })
        });
        suite.add(
            format!("jtag::daisy::{mode}::in_icarus"),
            &[Need::Icarus, Need::Yosys],
            move || made()?.plays_in_icarus([3, 2], "out/netlist.v"),
        );
        let needs = &[Need::OpenOcd, Need::Long][..if mode == "pause" { 1 } else { 2 }];
        suite.add(format!("jtag::daisy::{mode}::by_openocd"), needs, move || {
            let made = made()?;
            made.plays_in_openocd([10, 10], "out/netlist.v")?;
            objects(made.plays_in_openocd([10, 10], "broken.v"), "tdo check error")
        });
    }
    suite.add("jtag::daisy::a_plain_tap_fails_behind_leading_devices", &[], || {
        let made = Made::new("--compress 2")?;
        PLACES.into_iter().chain([[1, 0]]).try_for_each(|place| {
            match (place[0], made.plays(place, "out/netlist.v")) {
                (0, verdict) => {
                    verdict.and_then(|()| objects(made.plays(place, "broken.v"), CAUGHT))
                }
                (_, verdict) => objects(verdict.clone(), CAUGHT).and(objects(verdict, "will fail")),
            }
        })
    });
    suite.add(
        "jtag::daisy::objects_in_icarus_to_a_plain_tap",
        &[Need::Icarus, Need::Yosys],
        || objects(Made::new("--compress 1")?.plays_in_icarus([1, 0], "out/netlist.v"), CAUGHT),
    );
}
