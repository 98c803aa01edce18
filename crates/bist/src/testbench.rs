//! The bench that runs a self-test. It drives the clock and the start pin, and leaves all else at X.

use std::io::{self, Write};

use sensitize_blocks::bits;
use sensitize_blocks::engine::START_CYCLES;
use sensitize_blocks::feeder::Frame;
use sensitize_netlist::verilog::testbench::{DUMP_USAGE, Preamble, with_dump};
use sensitize_netlist::verilog::{identifier, number};
use sensitize_netlist::{Direction, Netlist, ScopeId, Supply};

use crate::Pins;

#[derive(Clone, Debug)]
pub struct Testbench {
    pub pins: Pins,
    pub frame: Frame,
    pub width: usize,
    /// The signature after so many patterns. The last is the whole test.
    pub checkpoints: Vec<(usize, u128)>,
}

impl Testbench {
    /// `signatures` has one for each pattern. The bench checks after each power of two.
    pub fn new(pins: Pins, frame: Frame, width: usize, signatures: &[u128]) -> Self {
        let all = (1usize..).zip(signatures.iter().copied());
        let checkpoints =
            all.filter(|it| it.0.is_power_of_two() || it.0 == signatures.len()).collect();
        Self { pins, frame, width, checkpoints }
    }

    /// The clock cycles from the rise of the start pin until so many patterns are in the signature.
    pub fn cycles(&self, patterns: usize) -> u64 {
        patterns as u64 * self.frame.clocks() as u64 + (START_CYCLES + self.frame.shifts) as u64
    }

    /// `low` has the other pins that it must hold at 0.
    pub fn write(&self, out: &mut dyn Write, netlist: &Netlist, low: &[&str]) -> io::Result<()> {
        let Pins { clock, start, done, pass, instance } = &self.pins;
        let purpose = "It runs the self-test, and ends with PASS or FAIL.";
        let options =
            format!("+patterns=N stops at the first check after N patterns. {DUMP_USAGE}");
        let pins_only = "Define PINS_ONLY for a netlist that has lost the name of the signature.";
        Preamble { purpose, usage: &[&options, pins_only], mixes_widths: false }.write(out)?;
        writeln!(
            out,
            "  localparam WIDTH = {};\n{}",
            self.width,
            with_dump(include_str!("testbench.v"))
        )?;
        let mut connections = Vec::new();
        for (index, &wire) in netlist[ScopeId::TOP].ports.iter().enumerate() {
            let wire = &netlist.wires[wire];
            let value = |position: usize| match (
                netlist.supplies.get(&wire.nets[position]),
                wire.bit_name(position),
            ) {
                (Some(Supply::Power), _) => "1'b1",
                (Some(Supply::Ground), _) => "1'b0",
                _ if !netlist.is_signal(wire, position) => "1'bz",
                (_, name) if name == clock.pin => ["pulse", "~pulse"][usize::from(clock.off)],
                (_, name) if name == start => "start",
                (_, name) if low.contains(&name.as_str()) => "1'b0",
                _ if wire.direction == Some(Direction::Inout) => "1'bz",
                _ => "1'bx",
            };
            let mut values: Vec<_> = (0..wire.nets.len()).map(value).collect();
            let is_driven =
                wire.direction != Some(Direction::Output) && values.iter().any(|&it| it != "1'bz");
            values.retain(|_| is_driven);
            let value =
                if is_driven { format!(" = {{{}}}", values.join(", ")) } else { String::new() };
            writeln!(out, "  wire [{}:0] p{index}{value};", wire.nets.len() - 1)?;
            for (pin, own) in [(done, "done"), (pass, "pass")] {
                if wire.name == pin {
                    writeln!(out, "  assign {own} = p{index};")?;
                }
            }
            connections.push(format!("    .{}(p{index})", identifier(&wire.name)));
        }
        writeln!(out, "  {} dut (\n{}\n  );", identifier(netlist.name()), connections.join(",\n"))?;
        writeln!(
            out,
            "`ifndef PINS_ONLY\n  assign signature = dut.{}.signature;\n`endif\n",
            identifier(instance)
        )?;
        writeln!(out, "  task run; begin")?;
        for (place, &(patterns, signature)) in (1..).zip(&self.checkpoints) {
            let (cycles, signature) = (self.cycles(patterns), number(&bits(signature, self.width)));
            let is_last = u8::from(place == self.checkpoints.len());
            writeln!(out, "    check({patterns}, 64'd{cycles}, {signature}, 1'b{is_last});")?;
        }
        writeln!(out, "  end endtask\nendmodule")
    }
}
