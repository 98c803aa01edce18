//! What all our Verilog test benches share.

use std::io::{self, Write};

/// The usage line of a bench whose code goes through [`with_dump`].
pub const DUMP_USAGE: &str = "+vcd writes testbench.vcd.";

/// The start of a bench's file, up to the opening of its module.
#[derive(Clone, Copy, Debug)]
pub struct Preamble<'a> {
    /// A sentence on what the bench does.
    pub purpose: &'a str,
    /// Further lines of comment.
    pub usage: &'a [&'a str],
    /// Turns off Verilator's warnings about widths.
    pub mixes_widths: bool,
}

impl Preamble<'_> {
    pub const PLAIN: Self =
        Self { purpose: "It ends with PASS or FAIL.", usage: &[], mixes_widths: false };

    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "// A test bench written by Sensitize. {}", self.purpose)?;
        self.usage.iter().try_for_each(|line| writeln!(out, "// {line}"))?;
        let lint = if self.mixes_widths { "/* verilator lint_off WIDTH */\n" } else { "" };
        writeln!(out, "`timescale 1ns / 1ps\n{lint}module testbench;")
    }
}

/// A bench's code, with the statement that starts a waveform in place of its comment `// DUMP`.
pub fn with_dump(code: &str) -> String {
    const DUMP: &str = r#"if ($test$plusargs("vcd")) begin
      $dumpfile("testbench.vcd");
      $dumpvars(0, testbench);
    end"#;
    code.replace("// DUMP", DUMP)
}
