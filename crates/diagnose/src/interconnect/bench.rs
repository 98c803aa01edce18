//! The bench that plays the tester.

use std::io::{self, Write};

use sensitize_blocks::interconnect::Bus;
use sensitize_gf2::Modulus;
use sensitize_netlist::verilog::identifier;
use sensitize_netlist::verilog::testbench::Preamble;

use super::log::HEADING;
use super::signatures::Signatures;

/// `polynomials` are those of step 8.
pub fn write_bench(
    out: &mut dyn Write,
    name: &str,
    bus: Bus,
    polynomials: &[Modulus],
) -> io::Result<()> {
    let (Bus { wires, width, programmable, hold }, signatures) = (bus, Signatures::new(bus));
    let usage = &["Define WIRES as a module (send, receive) to put it in place of sound wires."];
    Preamble { usage, ..Preamble::PLAIN }.write(out)?;
    writeln!(
        out,
        "  localparam V = {wires}, N = {width}, B = {}, D = {programmable}, M = {}, K = {};",
        bus.modules(),
        bus.length(),
        polynomials.len()
    )?;
    writeln!(
        out,
        "  localparam [N-1:0] FEEDBACK = {width}'h{:x}, ONES = {width}'h{:x};",
        bus.feedback().low,
        signatures.ones
    )?;
    writeln!(out, "{}", include_str!("bench.v"))?;
    let ports = "clk restart run ones enable si sig men toggle fen pfen cen csi cshift psi pshift receive send so cso pso";
    let connections = Vec::from_iter(ports.split(' ').map(|it| format!(".{it}({it})")));
    writeln!(
        out,
        "  {} dut ({});\n\n  task prepare; begin",
        identifier(name),
        connections.join(", ")
    )?;
    writeln!(
        out,
        "    $display(\"{HEADING} 1 wires {wires} width {width} programmable {programmable} hold {hold}\");"
    )?;
    for module in 0..bus.modules() {
        writeln!(out, "    served_by[{module}] = {};", bus.programmable_after(module))?;
    }
    for (wire, sent) in signatures.sent.iter().enumerate() {
        writeln!(out, "    sent[{wire}] = {width}'h{sent:x};")?;
    }
    for (number, modulus) in polynomials.iter().enumerate() {
        writeln!(out, "    polynomials[{number}] = {width}'h{:x};", modulus.low)?;
    }
    writeln!(out, "  end endtask\nendmodule")
}
