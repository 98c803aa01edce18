//! `testbench.v`, which applies the patterns in any Verilog simulator.

use std::path::Path;

use sensitize_scan::testbench;
use sensitize_text::{Diagnostic, Output, Result};

use super::Writer;
use crate::access::Program;

pub struct Testbench;

impl Writer for Testbench {
    fn add(
        &self,
        program: &Program<'_>,
        output: &mut Output,
        folder: &Path,
    ) -> Result<Option<Diagnostic>> {
        let Program { netlist, access, patterns, test_logic, numbers, .. } = program;
        let options = testbench::Options { parallel: program.loads_in_parallel };
        output.write(&folder.join("testbench.v"), |out| match numbers {
            Some((numbers, count)) => {
                testbench::write_sequence(out, netlist, access, patterns, (numbers, *count))
            }
            None => testbench::write(out, netlist, access, (patterns, test_logic.0), &options),
        })?;
        Ok(None)
    }
}
