//! The files for a tester. A format is a file here that implements [`Writer`], and a line in [`Format`].

mod cycles;
mod stil;
mod svf;
mod test_logic;
mod testbench;
mod wgl;

use std::path::Path;

use sensitize_netlist::verilog;
use sensitize_text::{Diagnostic, Output, Result};

use crate::access::chains::ScanPatterns;
use crate::access::{PatternSet, Program};
use crate::registry::registry;

registry! {
    /// A file for a tester that is written only if it is asked for.
    pub enum Format for Writer {
        /// patterns.wgl, in the Waveform Generation Language
        Wgl => wgl::Wgl,
        /// cycles.txt, with every tester cycle in the text format of a test without scan
        Cycles => cycles::Cycles,
    }
}

const ALWAYS: [&dyn Writer; 4] =
    [&stil::Stil, &testbench::Testbench, &test_logic::TestLogic, &svf::Svf];

pub trait Writer: Sync {
    /// Adds its file, if it has one for this program. It may give a warning instead.
    fn add(
        &self,
        program: &Program<'_>,
        output: &mut Output,
        folder: &Path,
    ) -> Result<Option<Diagnostic>>;
}

/// Adds `patterns.txt` for some patterns that are no test set of their own, and if they are safe their
/// STIL file and test bench.
pub fn add_excerpt(patterns: &ScanPatterns, output: &mut Output, folder: &Path) -> Result<()> {
    output.write(&folder.join("patterns.txt"), |out| patterns.write(out))?;
    if let Some(program) = patterns.program().filter(|_| patterns.are_safe()) {
        stil::Stil.add(&program, output, folder)?;
        testbench::Testbench.add(&program, output, folder)?;
    }
    Ok(())
}

/// Adds the usual files and those that were `asked` for, and gives the warnings.
pub fn add_all(
    program: &Program<'_>,
    asked: &[Format],
    output: &mut Output,
    folder: &Path,
) -> Result<Vec<Diagnostic>> {
    let writers = ALWAYS.into_iter().chain(asked.iter().map(|format| format.get()));
    let added = writers.filter_map(|writer| writer.add(program, output, folder).transpose());
    let warnings = added.collect::<Result<_>>()?;
    if let std::borrow::Cow::Owned(with_clock) = &program.netlist {
        output.write(&folder.join("netlist.v"), |out| verilog::write(out, with_clock))?;
    }
    Ok(warnings)
}
