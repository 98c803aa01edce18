//! Chains through pads, two-way pins and banks of flip-flops, and a TAP on the design's own pins.
//! In Icarus Verilog their benches pass, and the design does what it did. Whatever `insert` builds
//! is found again without its protocol, also once Yosys has flattened it.

use std::path::PathBuf;

use serde_json::Value;

use crate::corpus;
use crate::icarus::models::Models;
use crate::insertion::shift::SUPPLIED;
use crate::insertion::small::{CASES, module};
use crate::jtag::probe::Simulated;
use crate::product::{Scratch, argument, read, words};
use crate::self_test::passes;
use crate::suite::{Need, Suite, Verdict, checkout, demand, objects};

const SENSITIZE: &str = env!("CARGO_BIN_EXE_sensitize");
const TOOLS: [Need; 2] = [Need::Icarus, Need::Yosys];
const SELF_TEST: &str = "--bist-length 8 --bist-signature-width 4 --bist-poly x^17+x^3+1";

const BANKS: &str = "
    BANK b0 (.CK(ck), .D1(a[0]), .D2(n), .Q1(p), .Q2(q));
    BANK b1 (.CK(ck), .D1(q), .D2(a[1]), .Q1(r), .Q2(s));
    BANK_ENABLE b2 (.CK(ck2), .RN(rn), .E(a[2]), .D1(p), .D2(a[3]), .D3(s), .Q1(t), .Q3(y[1]));
    NAND2 g0 (.A(a[1]), .B(p), .Y(n)); XOR2 g1 (.A(r), .B(t), .Y(y[0]));";
/// `ck2` rests at 1, and a self-test adds scan cells on both its edges.
const FALLING: &str = "
    DFF r0 (.CK(ck), .D(a[0]), .Q(p)); DFFN r1 (.CKN(ck2), .D(p), .Q(y[1]));
    DFFN r2 (.CKN(ck2), .D(a[1]), .Q(y[0]));";
const TWO_WAY_PAD: &str = "
    PADIO io (.PAD(pin), .I(p), .OEN(q), .C(c));
    DFFR r0 (.CK(ck), .RN(rn), .D(a[0]), .Q(p)); DFFR r1 (.CK(ck), .RN(rn), .D(a[1]), .Q(q));
    DFFR r2 (.CK(ck), .RN(rn), .D(c), .Q(y[0])); NAND2 g (.A(p), .B(q), .Y(y[1]));";
const TWO_WAY_PIN: &str = "
    TBUF t (.A(p), .EN(q), .Y(pin));
    DFFR r0 (.CK(ck), .RN(rn), .D(a[0]), .Q(p)); DFFR r1 (.CK(ck), .RN(rn), .D(a[1]), .Q(q));
    DFFR r2 (.CK(ck), .RN(rn), .D(pin), .Q(y[0])); TBUF u (.A(a[1]), .EN(p), .Y(y[1]));";
/// `a[2]`, `a[3]` and `ck2` have pads and no use. `pin` is an output that is never on.
const RING: &str = "
    PADIN p0 (.PAD(a[0]), .C(c0)); INV i0 (.A(c0), .Y(d0)); PADIN p1 (.PAD(a[1]), .C(d1));
    PADIN p2 (.PAD(a[2]), .C(c2)); INV i2 (.A(c2)); PADIN p3 (.PAD(a[3])); PADIN p4 (.PAD(ck2));
    PADIO io (.PAD(pin), .I(1'b0), .OEN(1'b1));
    DFFR r0 (.CK(ck), .RN(rn), .D(d0), .Q(p)); XOR2 g (.A(p), .B(d1), .Y(n));
    DFFR r1 (.CK(ck), .RN(rn), .D(n), .Q(q)); DFF r2 (.CK(p), .D(q), .Q(r));
    INV o0 (.A(r), .Y(e0)); PADOUT p5 (.I(e0), .PAD(y[0])); PADOUT p6 (.I(n), .PAD(y[1]));";
const HOOKS: &str = "--scan-in i0/Y --scan-out o0/A --scan-enable i2/Y --test-mode p3/C";

pub fn register(suite: &mut Suite) {
    let no_serial = "--dont-use BANK_SERIAL";
    for (name, body, options) in [
        ("serial_banks", BANKS, String::new()),
        ("banks_in_parallel", BANKS, format!("{no_serial} --parallel-bench")),
        ("banks_with_multiplexers", BANKS, "--dont-use BANK_* --chains 2".into()),
        ("split_banks", BANKS, "--max-length 1".into()),
        ("compressed_banks", BANKS, "--compress 1 --chains 3".into()),
        ("banks_with_all", BANKS, format!("--tap {SELF_TEST}")),
        ("engine_on_a_falling_clock", FALLING, SELF_TEST.into()),
        ("pad_in", TWO_WAY_PAD, "--scan-in pin".into()),
        ("pad_out", TWO_WAY_PAD, "--scan-out pin".into()),
        ("pad_in_with_all", TWO_WAY_PAD, format!("--scan-in io/C --tap --compress 1 {SELF_TEST}")),
        (
            "pad_out_with_all",
            TWO_WAY_PAD,
            format!("--scan-out io/I --tap --compress 1 {SELF_TEST}"),
        ),
        ("pin_in", TWO_WAY_PIN, "--scan-in pin --scan-out y[1]".into()),
        ("pin_out", TWO_WAY_PIN, "--scan-out pin --tap".into()),
        ("hook_ups", RING, format!("{HOOKS} --test-clock p4/C")),
        ("hook_ups_with_a_self_test", RING, format!("{HOOKS} {SELF_TEST}")),
        ("tap_on_idle_pads", RING, "--tap --tck ck2 --tms a[2] --tdi a[3] --tdo pin".into()),
        ("tap_on_used_pads", RING, "--tap --tms a[0] --tdi p1/C --tdo y[1] --trst a[3]".into()),
        ("tap_on_used_pins", TWO_WAY_PIN, "--tap --tck a[2] --tms a[0] --tdi jdi --tdo pin".into()),
        ("tap_on_a_plain_output", TWO_WAY_PAD, "--tap --tdo y[0]".into()),
    ] {
        suite.add(format!("chains::{name}"), &TOOLS, move || {
            let made = Made::new(&module(body), &own_libraries(), &format!("flow {options}"))?;
            made.is_tested()?;
            made.keeps_the_function()?;
            made.is_found_again()
        });
    }
    suite.add("chains::objects_to_wrong_answers", &TOOLS, || {
        let mut made = Made::new(&module(BANKS), &own_libraries(), "flow")?;
        made.netlist = made.netlist.replacen(".D1(q)", ".D1(p)", 1);
        objects(made.keeps_the_function(), "differ")?;
        objects(made.is_tested(), "FAIL")?;
        made.protocol["clock"][0]["off"] = 1.into();
        objects(made.is_found_again(), "found")
    });
    suite.add("chains::a_tap_and_no_flip_flop", &TOOLS, || {
        let made = Made::new(&read(checkout("examples/alu.v")), &own_libraries(), "flow --tap")?;
        demand!(made.protocol["chain"].as_array().unwrap().is_empty(), "the TAP is scanned");
        made.is_tested()?;
        made.is_found_again()
    });
    // One multiplexer before one flip-flop shows no sign of scan but its names.
    for case in
        CASES.iter().filter(|it| it.body.matches("DFF").count() > 1 && it.name != "black_box")
    {
        suite.add(format!("chains::found::{}", case.name), &TOOLS, move || {
            let channels = if case.options.contains("--scan-in") { 2 } else { 1 };
            let all = format!("--dont-use SDFF* --tap --compress {channels} {SELF_TEST}");
            ["", "--dont-use SDFF*", &all].into_iter().try_for_each(|options| {
                let command = format!("insert {options} {}", case.options);
                let mut made = Made::new(&module(case.body), &own_libraries()[..1], &command)?;
                made.hide_names_and_flatten()?;
                made.is_found_again()
            })
        });
    }
    register_cases(suite);
}

fn register_cases(suite: &mut Suite) {
    let run = |name: &'static str, command: &str| {
        let (scratch, case) = (Scratch::new(), format!("crates/sensitize/tests/cases/scan/{name}"));
        let arguments =
            [words(command), vec![argument(checkout(&case))], corpus::library_arguments(name)];
        scratch.run(SENSITIZE, &arguments.concat()).map(|_| scratch)
    };
    suite.add("chains::broken_chain", &[Need::Shared], move || {
        objects(run("broken_chain_nangate45.v", "atpg -o ."), "its reset `SN` (net `floating`)")
    });
    suite.add("chains::two_way_scan", &[Need::Shared], move || {
        let scratch = run("two_way_scan_nangate45.v", "atpg -o .")?;
        let found: toml::Table = read(scratch.path("protocol.toml")).parse().unwrap();
        let due =
            toml::toml! { chain = [{ scan_in = "si", scan_out = "so", cells = ["r0", "r1"] }] };
        demand!(found["chain"] == due["chain"], "found {found}");
        Ok(())
    });
    suite.add("chains::macro_from_ports", &[Need::Shared], move || {
        let faults = read(run("macro_from_ports_sg13g2.v", "flow -o .")?.path("faults.txt"));
        let mut class = "";
        for line in faults.lines().skip(1) {
            let [_, code, site] = Vec::from_iter(line.split(' '))[..] else { continue };
            class = if code == "--" { class } else { code };
            demand!(class == "DS" || site != "a" && !site.starts_with("in"), "{site} is {class}");
        }
        demand!(faults.contains(" in2/X\n"), "the buffers have no faults");
        Ok(())
    });
    suite.add("chains::pad_scan_in", &[Need::Shared, Need::Icarus, Need::Yosys], move || {
        let name = "pad_scan_in_sg13g2.v";
        ["--scan-in io", "--scan-out io", "--scan-in p/p2c"].into_iter().try_for_each(|options| {
            let scratch = run(name, &format!("flow -o . {options}"))?;
            let [netlist, bench] = ["netlist.v", "testbench.v"].map(|it| read(scratch.path(it)));
            let mut models = Models::derive(&corpus::liberty_files(name), &netlist)?;
            models.cells.retain(|name, _| !name.contains("IOPad"));
            passes(&models.simulate(
                &scratch,
                &(netlist + include_str!("tester/pads.v")),
                &bench,
            )?)
        })
    });
}

fn own_libraries() -> [PathBuf; 2] {
    ["examples/cells.lib", "crates/sensitize/tests/cases/parts/parts.lib"].map(checkout)
}

struct Made {
    scratch: Scratch,
    libraries: Vec<PathBuf>,
    summary: Value,
    netlist: String,
    protocol: toml::Table,
}

impl Made {
    fn new(design: &str, libraries: &[PathBuf], command: &str) -> Verdict<Self> {
        let (scratch, libraries) = (Scratch::new(), libraries.to_vec());
        scratch.write("design.v", design);
        let (summary, netlist, protocol) = Default::default();
        let mut made = Self { scratch, libraries, summary, netlist, protocol };
        made.summary =
            serde_json::from_str(&made.run(&format!("{command} design.v -o out --json"))?).unwrap();
        made.netlist = read(made.scratch.path("out/netlist.v"));
        made.protocol = read(made.scratch.path("out/protocol.toml")).parse().unwrap();
        Ok(made)
    }

    fn run(&self, command: &str) -> Verdict<String> {
        let libraries = self.libraries.iter().flat_map(|it| ["--lib".into(), argument(it)]);
        self.scratch.run(SENSITIZE, &Vec::from_iter(words(command).into_iter().chain(libraries)))
    }

    fn models(&self, netlist: &str) -> Verdict<Models> {
        let mut models = Models::derive(&self.libraries[..1], &netlist.replace("; ", ";\n"))?;
        models.cells.extend(SUPPLIED.map(|(name, text)| (name.into(), text.into())));
        models.cells.insert("parts".into(), include_str!("../cases/parts/parts.v").into());
        Ok(models)
    }

    /// The ports that the BSDL file gives as TCK, TMS, TDI, TRST and TDO.
    fn tap_pins(&self) -> Option<[String; 5]> {
        let text = std::fs::read_to_string(self.scratch.path("out/device.bsd")).ok()?;
        Some(["CLOCK", "MODE", "IN", "RESET", "OUT"].map(|part| {
            let rest = text.split(&format!("TAP_SCAN_{part} of ")).nth(1).unwrap();
            let name = rest.split([' ', ':']).next().unwrap().replace('(', "[").replace(')', "]");
            // A bus whose bits differ in kind is described bit by bit.
            match name.split_once('_') {
                Some((bus @ ("a" | "y"), bit)) => format!("{bus}[{bit}]"),
                _ => name,
            }
        }))
    }

    fn is_tested(&self) -> Verdict {
        let models = self.models(&self.netlist)?;
        for bench in ["testbench.v", "tap_testbench.v", "bist/testbench.v"] {
            let path = self.scratch.path(&format!("out/{bench}"));
            if bench == "testbench.v" || path.exists() {
                passes(&models.simulate(&self.scratch, &self.netlist, &read(path))?)?;
            }
        }
        self.run("sim out/netlist.v --protocol out/protocol.toml --patterns out/patterns.stil")?;
        let has_chain = !self.protocol["chain"].as_array().unwrap().is_empty();
        let Some([tck, tms, tdi, trst, tdo]) = self.tap_pins().filter(|_| has_chain) else {
            return Ok(());
        };
        let wires = "wire ck, ck2, rn, pin; wire [3:0] a; wire [1:0] y;";
        let (mut ports, mut joins) =
            (".ck2(ck2), .a(a), .y(y), .pin(pin)".to_owned(), String::new());
        for (port, wire) in
            [(tck, "tck"), (tms, "tms"), (tdi, "tdi"), (trst, "trst_n"), (tdo, "tdo")]
        {
            if !port.contains('[') && !["ck2", "pin"].contains(&port.as_str()) {
                ports += &format!(", .{port}({wire})");
            } else if wire == "tdo" {
                joins += &format!("assign tdo = {port}; ");
            } else {
                joins += &format!("assign {port} = {wire}; ");
            }
        }
        let board = format!("{wires} {joins} top dut ({ports});");
        let mut board = Simulated::start(&self.scratch, &models, &self.netlist, &board)?;
        board.jtag("play out/patterns.svf --bsdl out/device.bsd").map(drop)
    }

    /// Side by side with the original under random inputs, with the test's own pins at 0.
    fn keeps_the_function(&self) -> Verdict {
        let pins = |table: &str| self.protocol[table].as_table().unwrap().keys();
        let start = pins("reset").filter(|&pin| pin != "rn");
        let (mut ports, mut held) = (String::new(), String::new());
        for pin in pins("shift").chain(pins("hold")).chain(start) {
            match pin.starts_with("a[") || pin == "ck2" {
                true => held += &format!("{pin} = 0; "),
                false => ports += &format!(", .{pin}(1'b0)"),
            }
        }
        let bench = format!(
            "module testbench;
               reg ck = 0, ck2 = 0, rn = 1, outside = 0; reg [3:0] a = 0; integer step, known = 0;
               wire [1:0] y0, y1; wire (weak0, weak1) p0 = outside, p1 = outside;
               original was (.ck(ck), .ck2(ck2), .rn(rn), .a(a), .y(y0), .pin(p0));
               top now (.ck(ck), .ck2(ck2), .rn(rn), .a(a), .y(y1), .pin(p1){ports});
               initial begin
                 for (step = 0; step < 400; step = step + 1) begin
                   #10 {{outside, a}} = $random; rn = step % 50 != 0; {held}
                   #10 ck = 1; #10 ck = 0; #10 ck2 = 1; {held} #10 ck2 = 0;
                   #10 if (step > 20 && {{y0, p0}} !== {{y1, p1}}) $display(\"differ\");
                   known = known + (y0[0] === 1'b1);
                 end
                 if (known > 20) $display(\"PASS\");
               end
             endmodule"
        );
        let original =
            read(self.scratch.path("design.v")).replace("module top ", "module original ");
        let both = original + &self.netlist;
        let printed = self.models(&both)?.simulate(&self.scratch, &both, &bench)?;
        demand!(printed.trim() == "PASS", "side by side: {:?}", printed.lines().next());
        Ok(())
    }

    /// Gives the test's ports names that say nothing.
    fn hide_names_and_flatten(&mut self) -> Verdict {
        let names =
            "scan_en test_mode scan_in scan_out scan_compress bist_start trst_n tck test_clk";
        let mut protocol = self.protocol.to_string();
        for (number, name) in names.split(' ').enumerate() {
            self.netlist = self.netlist.replace(name, &format!("port{number}"));
            for end in ["\"", "[", " = 0", " = 1"] {
                protocol = protocol.replace(&format!("{name}{end}"), &format!("port{number}{end}"));
            }
        }
        self.protocol = protocol.replace('/', ".").parse().unwrap();
        self.scratch.write("named.v", &self.netlist);
        let script = format!(
            "read_liberty -lib {}; read_verilog named.v; hierarchy -top top; flatten; opt_clean -purge; write_verilog flat.v",
            argument(&self.libraries[0])
        );
        self.scratch.run("yosys", &["-q", "-p", &script])?;
        self.netlist = read(self.scratch.path("flat.v"));
        Ok(())
    }

    fn is_found_again(&self) -> Verdict {
        self.scratch.write("bare.v", &self.netlist);
        self.run("grade bare.v --random 1 -o found")?;
        let path = self.scratch.path("found/protocol.toml");
        let found = std::fs::read_to_string(path).map_err(|_| "no protocol is found")?;
        let found: toml::Table = found.parse().unwrap();
        for key in ["hold", "shift", "reset", "clock", "chain", "compression"] {
            let (found, due) = (found.get(key), self.protocol.get(key));
            demand!(found == due, "`{key}` is {due:?}, and {found:?} is found");
        }
        Ok(())
    }
}
