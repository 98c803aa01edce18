//! The files for a tester. A format is a file here that implements [`Writer`], and a line in [`Format`].

mod cycles;
mod stil;
mod svf;
mod test_logic;
mod testbench;
mod wgl;

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;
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
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()>;
}

/// The folder that is being written, and the warnings on files that could not be made.
pub struct Files<'a> {
    output: &'a mut Output,
    folder: &'a Path,
    warnings: Vec<Diagnostic>,
}

impl Files<'_> {
    fn write(
        &mut self,
        name: &str,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.output.write(&self.folder.join(name), contents)
    }
}

/// Adds `patterns.txt` for some patterns that are no test set of their own, and if they are safe their
/// STIL file and test bench.
pub fn add_excerpt(patterns: &ScanPatterns, output: &mut Output, folder: &Path) -> Result<()> {
    let mut files = Files { output, folder, warnings: Vec::new() };
    files.write("patterns.txt", |out| patterns.write(out))?;
    if let Some(program) = patterns.program().filter(|_| patterns.are_safe()) {
        stil::Stil.add(&program, &mut files)?;
        testbench::Testbench.add(&program, &mut files)?;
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
    let asked = asked.iter().enumerate().filter(|&(at, it)| !asked[..at].contains(it));
    let writers = Vec::from_iter(ALWAYS.into_iter().chain(asked.map(|it| it.1.get())));
    let add = |writer: &dyn Writer| {
        let mut fork = output.fork();
        let mut files = Files { output: &mut fork, folder, warnings: Vec::new() };
        writer.add(program, &mut files).map(|()| files.warnings).map(|warnings| (fork, warnings))
    };
    let mut warnings = Vec::new();
    for added in writers.into_par_iter().with_max_len(1).map(add).collect::<Vec<_>>() {
        let (fork, own) = added?;
        output.join(fork);
        warnings.extend(own);
    }
    if let Cow::Owned(with_clock) = &program.netlist {
        output.write(&folder.join("netlist.v"), |out| verilog::write(out, with_clock))?;
    }
    Ok(warnings)
}
