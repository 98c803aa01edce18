//! The figures of a test set.

use sensitize_sim::defects::path::Sense;
use sensitize_sim::{FaultList, Status};
use serde::{Deserialize, Serialize};

use crate::{Compression, FaultModel, Sample, TestLogic};

/// What `summary.json` holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The top module.
    pub design: String,
    /// The kind of fault.
    pub model: FaultModel,
    /// How many patterns were simulated.
    pub patterns: usize,
    /// Expected values in a pattern file that the fault-free circuit contradicts.
    pub mismatches: usize,
    /// Expected values for which the simulation has only X. They are no mismatches, and earn no credit.
    #[serde(default)]
    pub unconfirmed: usize,
    /// Every fault of the model: for stuck-at and transition, both on every cell pin and port.
    pub faults: Counts,
    /// Classes of structurally equivalent faults.
    pub collapsed: Counts,
    /// [`Counts::test_coverage`] of `faults`.
    pub test_coverage: f64,
    /// [`Counts::fault_coverage`] of `faults`.
    pub fault_coverage: f64,
    /// Present where the design has a TAP, a codec or a self-test's engine.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test_logic: Option<TestLogic>,
    /// How flip-flops were reached.
    pub scan: Scan,
    /// The length of each chain.
    pub chain_lengths: Vec<usize>,
    /// Present where the chains are the bypass of a decompressor and a compactor.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub compression: Option<Compression>,
    /// Without scan: the flip-flops and latches that the patterns never bring to 0 or 1.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unknown_state: Vec<String>,
    /// The patterns of a file that may make drivers fight or a loop oscillate. With any, no file for a
    /// tester is written. Without scan, only the first is given.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsafe_patterns: Vec<usize>,
    /// Present where the figures are for a random sample of the faults.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub sample: Option<Sample>,
    /// For path delay faults, how many are tested in each sense.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paths: Option<PathCounts>,
    /// Present where each fault was to be detected several times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub n_detect: Option<NDetect>,
    /// Of transistor defects that are not detected, those that a pattern makes draw a steady current.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub supply_current: Option<usize>,
    /// Present where only the vectors that detect new gate-level faults ran at switch level.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shortcut: Option<crate::transistors::Shortcut>,
    /// What the figures assume, in sentences for people.
    pub notes: Vec<String>,
}

/// Path delay faults. Each sense asks all that the one before does, so each count includes the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathCounts {
    /// All that count.
    pub total: usize,
    /// The second vector leaves every side input non-controlling.
    pub non_robust: usize,
    /// Every net on the path changes, too.
    pub strong_non_robust: usize,
    /// The test holds whatever the delays elsewhere.
    pub robust: usize,
}

/// How often the faults that simulation detects are detected.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct NDetect {
    /// The faults that at least one pattern detects, at least two different ones, and so on.
    pub at_least: Vec<usize>,
}

/// How a test reaches the flip-flops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scan {
    /// No flip-flop is scanned.
    None,
    /// Every flip-flop is taken to be on a scan chain.
    Assumed,
    /// Through the design's own chains.
    Chains,
}

/// Faults by class. The five classes add up to the total.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// All of them.
    pub total: usize,
    /// A simulated pattern shows them, or the chain test must.
    pub detected: usize,
    /// A simulated pattern turns a known output into X.
    pub possibly_detected: usize,
    /// Proven to have no test at all.
    pub undetectable: usize,
    /// Proven to have no test under this protocol.
    pub untestable: usize,
    /// Neither detected nor explained.
    pub undetected: usize,
}

impl PathCounts {
    pub(crate) fn new(list: &FaultList, senses: &[Option<Sense>]) -> Self {
        let [non_robust, strong_non_robust, robust] = Sense::ALL.map(|sense| {
            list.count(|number, _| senses.get(number as usize).is_some_and(|&it| it >= Some(sense)))
        });
        Self { total: list.faults.len(), non_robust, strong_non_robust, robust }
    }
}

impl NDetect {
    pub(crate) fn new(list: &FaultList, detections: &[usize], most: usize) -> Self {
        let count = |least| list.count(|number, _| detections.get(number as usize) >= Some(&least));
        Self { at_least: (1..=most).map(count).collect() }
    }
}

impl Counts {
    /// The percentage detected of the faults that are not undetectable, or 0 if there are none. A
    /// possibly detected fault counts half.
    pub fn test_coverage(&self) -> f64 {
        self.percent_of(self.total - self.undetectable)
    }

    /// As [`Self::test_coverage`], over all faults.
    pub fn fault_coverage(&self) -> f64 {
        self.percent_of(self.total)
    }

    /// Test coverage for people, like `99.99%`: rounded down, and `n/a` with nothing to cover.
    pub fn test_coverage_text(&self) -> String {
        self.text_of(self.total - self.undetectable)
    }

    /// Fault coverage in the same form.
    pub fn fault_coverage_text(&self) -> String {
        self.text_of(self.total)
    }

    pub(crate) fn add(&mut self, status: Status) {
        self.total += 1;
        *match status {
            Status::Detected | Status::Implied => &mut self.detected,
            Status::PossiblyDetected => &mut self.possibly_detected,
            Status::Unused | Status::Redundant => &mut self.undetectable,
            Status::Untestable(_) => &mut self.untestable,
            Status::Undetected => &mut self.undetected,
        } += 1;
    }

    fn halves(&self) -> u64 {
        (2 * self.detected + self.possibly_detected) as u64
    }

    fn percent_of(&self, whole: usize) -> f64 {
        (50 * self.halves()) as f64 / whole.max(1) as f64
    }

    fn text_of(&self, whole: usize) -> String {
        match (5000 * self.halves()).checked_div(whole as u64) {
            Some(hundredths) => format!("{}.{:02}%", hundredths / 100, hundredths % 100),
            None => "n/a".into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coverage_is_never_rounded_up() {
        let nearly = Counts { total: 1_000_000, detected: 999_999, ..Counts::default() };
        assert_eq!(nearly.test_coverage_text(), "99.99%");
        let mixed =
            Counts { total: 5, detected: 2, possibly_detected: 1, undetectable: 1, ..nearly };
        assert_eq!((mixed.test_coverage(), mixed.fault_coverage()), (62.5, 50.0));
    }
}
