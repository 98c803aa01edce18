//! `testbench.v`, which applies the patterns in any Verilog simulator.

use sensitize_scan::testbench;
use sensitize_text::Result;

use super::{Files, Writer};
use crate::access::Program;

pub struct Testbench;

impl Writer for Testbench {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        let Program { netlist, access, patterns, test_logic, numbers, .. } = program;
        let options = testbench::Options { parallel: program.loads_in_parallel };
        files.write("testbench.v", |out| match numbers {
            Some((numbers, count)) => {
                testbench::write_sequence(out, netlist, access, patterns, (numbers, *count))
            }
            None => testbench::write(out, netlist, access, (patterns, test_logic.0), &options),
        })
    }
}
