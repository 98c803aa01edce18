//! From a netlist to tester files in one step.

use std::path::Path;

use sensitize_flow::config::{Job, Purpose};
use sensitize_flow::{AtpgOptions, Dut, Rules, TestSet};
use sensitize_text::{Result, ResultKind, Written};

use crate::Insertion;

/// The folder of a self-test's files, whose names the scan test's have too.
const SELF_TEST: &str = "bist";

/// A design with its chains, and its tests.
#[derive(Debug)]
pub struct Flow {
    insertion: Insertion,
    tests: TestSet,
}

/// Generates tests through the chains that [`insert`](crate::insert()) made.
pub fn flow(insertion: &Insertion, options: &AtpgOptions) -> Result<Flow> {
    let dut = Dut::Gates(insertion.design().clone());
    let tests = sensitize_flow::run::generate(&dut, options, Some(&insertion.protocol))?;
    Ok(Flow { insertion: insertion.clone(), tests })
}

impl Insertion {
    /// The first half of [`Flow::write`], for tests that a cluster is to generate from these files.
    #[doc(hidden)]
    pub fn write_for_cluster(&self, folder: &Path, options: &AtpgOptions) -> Result<Written> {
        // Options that cannot work must leave the folder as it is.
        let dut = Dut::Gates(self.design().clone());
        let config =
            Job { protocol: Some(&self.protocol), ..Job::new(&dut, options, Purpose::Generate) }
                .resolve()?;
        config.select_faults()?;
        let output = self.begin(folder, &config.inputs);
        Written::commit(self.add_files(output, folder, &folder.join(SELF_TEST), true)?, [])
    }
}

impl Flow {
    /// The design with its chains.
    pub fn insertion(&self) -> &Insertion {
        &self.insertion
    }

    /// The patterns and their coverage.
    pub fn tests(&self) -> &TestSet {
        &self.tests
    }

    /// Writes the files of [`Insertion::write`] and [`TestSet::write`], all or none. Those of a
    /// self-test go into the folder `bist`.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, tests, summary) = (folder.as_ref(), &self.tests, self.insertion.summary());
        let mut output = self.insertion.begin(folder, tests.inputs());
        let (design, self_test) = (output.fork(), folder.join(SELF_TEST));
        output.begin(folder, ResultKind::Tests);
        output.describes("netlist.v");
        let rules = Rules { unrepaired: &summary.unrepaired, repaired: &summary.repairs };
        let (design, warnings) = rayon::join(
            // The protocol that the patterns follow also has the pins that the user holds.
            || self.insertion.add_files(design, folder, &self_test, !tests.has_protocol()),
            || tests.add_files(&mut output, folder, rules),
        );
        output.join(design?);
        tests.commit(output, warnings?)
    }
}
