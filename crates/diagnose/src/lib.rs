//! From a part's failures to its suspects.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod chains;
pub mod coprocessor;
pub mod firmware;
pub mod interconnect;
pub mod log;
mod logic;
pub mod rough;
mod suspect;
#[cfg(test)]
mod tests;

use sensitize_scan::{Pattern, Tester, pattern_file};
use sensitize_sim::Patterns;

pub use log::{Extent, Log};
pub use logic::{dictionary, splitting};
use suspect::errors;
pub use suspect::{Cause, Diagnosis, Fit, Kind, Suspect};

/// The patterns that a part was tested with.
pub struct Test<'a> {
    /// For stuck-at faults, and for transition faults.
    pub testers: [&'a Tester<'a>; 2],
    pub patterns: &'a [Pattern],
    /// What the design does.
    pub responses: &'a [Pattern],
}

impl Test<'_> {
    /// By pattern and result column.
    pub fn expected(&self) -> Patterns {
        pattern_file::result_table(self.testers[0].access, self.patterns)
    }

    /// A part that fails its chain test has not been loaded as the patterns say, so its chains come first.
    pub fn diagnose(&self, log: &Log, most: usize) -> Diagnosis {
        let access = self.testers[0].access;
        let fails_flush =
            |it: &log::Failure| access.is_flush(&self.patterns[it.pattern]) && it.is_unloaded;
        let shifted =
            log.failures.iter().any(fails_flush).then(|| chains::diagnose(self, log, most));
        match shifted {
            Some(shifted) if shifted.is_exact() => shifted,
            // Logic that resets a cell can upset a chain test too.
            shifted => {
                let captured = logic::diagnose(self, log, most);
                shifted
                    .filter(|it| errors(it.fit) <= errors(captured.fit) && !it.suspects.is_empty())
                    .unwrap_or(captured)
            }
        }
    }
}
