//! Fault counts and coverage.

use serde::{Deserialize, Serialize};

use crate::{FaultList, Status};

/// Faults by class. The five classes add up to the total.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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

    /// Of each fault of a list.
    #[doc(hidden)]
    pub fn of(list: &FaultList) -> Self {
        let mut counts = Self::default();
        list.faults.iter().for_each(|&(_, class)| counts.add(list.class(class).status));
        counts
    }

    #[doc(hidden)]
    pub fn add(&mut self, status: Status) {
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
