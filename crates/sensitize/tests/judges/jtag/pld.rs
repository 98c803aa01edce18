//! Reprogramming the PLD in Icarus Verilog, with a delay in every gate and each change of a pin logged.

use super::SENSITIZE;
use super::probe::{Decoder, Simulated, against, on_cable};
use crate::icarus::models::Models;
use crate::insertion::shift::SUPPLIED;
use crate::product::{Scratch, argument, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

/// Both give `io[3:2] = 01` while both inputs are 1.
const FUNCTIONS: [(&str, &str, [&str; 4]); 2] = [
    ("first.txt", "io2 = io0 & io1\n!io3 = io0\n", ["1000", "0001", "1010", "0111"]),
    (
        "second.txt",
        "io2 = io0 | io1\nio3 = io0 & !io1 | !io0 & io1\n",
        ["0000", "1101", "1110", "0111"],
    ),
];

/// `d` to `g` set the inputs, `K` is a clock, and `P` logs the pins. `E` and `S` are logged as they are.
const BOARD: &str =
    "reg [1:0] given = 3; wire [3:0] io; assign io[1:0] = given; reg is_watching = 1;
    pld dut (.tck(tck), .tms(tms), .tdi(tdi), .trst_n(trst_n), .tdo(tdo), .clk(letter == \"K\"), .io(io));
    always @(io) if (is_watching) $fdisplay(log, \"%b\", io);
    always @(letter) case (letter)
      \"d\", \"e\", \"f\", \"g\": begin is_watching = 0; given = letter; end
      \"P\": begin is_watching = 1; $fdisplay(log, \"%b\", io); end
      \"E\", \"S\": $fdisplay(log, \"%c\", letter);
    endcase";

struct Bench<'a> {
    scratch: &'a Scratch,
    board: Simulated<'a>,
    logged: usize,
}

impl<'a> Bench<'a> {
    /// With the first function programmed.
    fn new(scratch: &'a Scratch) -> Verdict<Self> {
        let library = checkout("examples/cells.lib");
        scratch.run(
            SENSITIZE,
            &[words("gen pld --pins 4 -o pld --lib"), vec![argument(&library)]].concat(),
        )?;
        let netlist = read(scratch.path("pld/netlist.v"));
        let mut models = Models::derive(&[library], &netlist)?;
        models.cells.values_mut().for_each(|model| *model = model.replace("assign ", "assign #1 "));
        models.cells.extend(SUPPLIED.map(|(name, text)| (name.into(), text.into())));
        FUNCTIONS.iter().for_each(|it| scratch.write(it.0, it.1));
        let board = Simulated::start(scratch, &models, &netlist, BOARD)?;
        let mut bench = Self { scratch, board, logged: 0 };
        bench.run("program first.txt --flow conventional", usize::MAX)?;
        bench.does(0).map(|()| bench)
    }

    /// What was logged since the last call.
    fn news(&mut self, letters: &[u8]) -> String {
        self.board.answer(&[letters, b"..R"].concat()).unwrap();
        let log = read(self.scratch.path("pins.log"));
        words(&log[std::mem::replace(&mut self.logged, log.len())..]).join(" ")
    }

    fn does(&mut self, function: usize) -> Verdict {
        let shown = self.news(b"d.Pe.Pf.Pg.P");
        demand!(shown == FUNCTIONS[function].2.join(" "), "the function is {shown}");
        Ok(())
    }

    /// Gives the changes of the pins, with `E` and `S` where a dynamic erase starts and stops. The
    /// cable is cut after so many scans.
    fn run(&mut self, arguments: &str, cut: usize) -> Verdict<String> {
        let (mut decoder, mut is_erasing) = (Decoder::new(), false);
        let (status, printed) =
            against(self.scratch, (SENSITIZE, &on_cable(arguments)), |letters| {
                let mut marked = Vec::new();
                for &letter in letters {
                    let before = decoder.scans.len();
                    decoder.take(letter);
                    marked.push(letter);
                    match decoder
                        .scans
                        .get(before)
                        .filter(|it| it.is_instruction)
                        .map(|it| &*it.bits)
                    {
                        Some("00001") if !std::mem::replace(&mut is_erasing, true) => {
                            marked.push(b'E')
                        }
                        Some("11010") if std::mem::take(&mut is_erasing) => marked.push(b'S'),
                        _ if decoder.scans.len() >= cut => break,
                        _ => {}
                    }
                }
                self.board.answer(&marked).filter(|_| decoder.scans.len() < cut)
            });
        demand!(
            status == if cut == usize::MAX { 0 } else { 2 },
            "{arguments}: status {status}: {printed}"
        );
        Ok(self.news(b""))
    }

    fn reprograms(&mut self, function: usize, options: &str, changes: &str) -> Verdict {
        let seen = self.run(&format!("program {} {options}", FUNCTIONS[function].0), usize::MAX)?;
        demand!(seen == changes, "the pins went through `{seen}`, not `{changes}`");
        self.does(function)
    }
}

pub fn register(suite: &mut Suite) {
    let mut add = |name: &str, test: fn(&mut Bench<'_>) -> Verdict| {
        let test = move || test(&mut Bench::new(&Scratch::new())?);
        suite.add(format!("jtag::pld::{name}"), &[Need::Icarus, Need::Yosys], test)
    };
    add("no_glitch_but_in_the_conventional_flow", |bench| {
        bench.reprograms(1, "--flow partial", "")?;
        bench.reprograms(0, "--flow dynamic", "E S")?;
        objects(bench.reprograms(1, "--flow conventional", ""), "zz11")?;
        bench.does(1)?;
        bench.scratch.run(SENSITIZE, &words("jtag program first.txt --svf first.svf --pins 4"))?;
        let seen = bench.run("play first.svf", usize::MAX)?;
        demand!(seen == "E S", "the SVF file takes the pins through {seen}");
        bench.does(0)
    });
    add("a_registered_pin_waits_for_its_clock", |bench| {
        bench.scratch.write("toggle.txt", "io2 := io0 & !io2\n!io3 = io2\n");
        bench.run("program toggle.txt", usize::MAX)?;
        let shown = bench.news(b"g.PgK.PgK.PdK.P");
        demand!(shown == "1011 0111 1011 1000", "the pins show {shown}");
        Ok(())
    });
    add("pins_follow_a_waveform", |bench| {
        bench.scratch.write("wave.txt", "50 io2=0\n100 io3=Z\n150 io2=1\n250 io3=0\n");
        bench.reprograms(1, "--waveform wave.txt", "E 0011 z011 z111 S 0111")?;
        bench.scratch.write("wave.txt", "0 io2=0\n100 io3=1\n220 io2=1\n250 io3=0\n");
        bench.reprograms(0, "--flow partial --waveform wave.txt", "0011 1011 1111 0111")
    });
    add("an_interrupted_run_can_be_repeated", |bench| {
        bench.scratch.write("wave.txt", "100 io3=0\n");
        for (round, (flow, cut)) in
            [("dynamic", 7), ("partial", 50), ("dynamic", 112), ("dynamic --waveform wave.txt", 30)]
                .into_iter()
                .enumerate()
        {
            let command = format!("program {} --flow {flow}", FUNCTIONS[1 - round % 2].0);
            let seen = bench.run(&command, cut)? + &bench.run(&command, usize::MAX)?;
            demand!(
                !seen.contains(['0', '1']),
                "cut after {cut} scans, the pins went through {seen}"
            );
            bench.does(1 - round % 2)?;
        }
        Ok(())
    });
    suite.add("jtag::pld::passes_its_bench", &[Need::Icarus], || {
        let scratch = Scratch::new();
        scratch.run(SENSITIZE, &words("gen pld --pins 5 -o pld"))?;
        scratch.run("iverilog", &words("-s testbench -o pld.vvp pld/testbench.v pld/netlist.v"))?;
        passes(&scratch.run("vvp", &["-n", "pld.vvp"])?)
    });
}
