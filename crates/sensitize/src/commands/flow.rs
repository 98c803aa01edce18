//! From a netlist to tester files in one step.

use std::path::Path;

use sensitize_text::{Result, ResultKind};

use crate::commands::atpg;
use crate::written::Written;
use crate::{AtpgOptions, Diagnostic, Graded, Insertion};

/// A design with its chains, and its tests.
#[derive(Debug)]
pub struct Flow<'d> {
    insertion: &'d Insertion,
    tests: Graded<'d>,
}

/// Generates tests through the chains that [`insert`](crate::insert) made.
pub fn flow<'d>(insertion: &'d Insertion, options: &AtpgOptions) -> crate::Result<Flow<'d>> {
    let protocol = Some(insertion.protocol());
    let mut tests = atpg::run(insertion.design(), options, protocol).map_err(Diagnostic)?;
    tests.findings.clone_from(&insertion.summary().unrepaired);
    tests.repairs.clone_from(&insertion.summary().repairs);
    Ok(Flow { insertion, tests })
}

impl<'d> Flow<'d> {
    /// The patterns and their coverage.
    pub fn tests(&self) -> &Graded<'d> {
        &self.tests
    }

    /// Writes the files of [`Insertion::write`] and [`Graded::write`], all or none. Those of a
    /// self-test go into the folder `bist`.
    pub fn write(&self, folder: impl AsRef<Path>) -> crate::Result<Written> {
        self.write_files(folder.as_ref()).map_err(Diagnostic)
    }

    fn write_files(&self, folder: &Path) -> Result<Written> {
        let inputs = [self.insertion.inputs.as_slice(), self.tests.inputs()].concat();
        let mut output = self.insertion.design().output(&inputs);
        self.insertion.design().begin(&mut output, folder, ResultKind::Design);
        // The protocol that the patterns follow also has the pins that the user holds.
        let has_chains = self.tests.view.chains().is_some();
        self.insertion.add_files(&mut output, folder, !has_chains)?;
        self.insertion.add_self_test(&mut output, &folder.join("bist"))?;
        output.begin(folder, ResultKind::Tests);
        output.describes("netlist.v");
        self.tests.add_files(&mut output, folder)?;
        self.tests.commit(output)
    }
}
