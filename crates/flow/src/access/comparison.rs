//! Holding the values that a file expects against those that were simulated.

use sensitize_netlist::Logic;
use sensitize_sim::Patterns;
use sensitize_text::{Diagnostic, counted};

/// A row and a column of results.
pub type Place = (usize, usize);

#[derive(Clone, Debug, Default)]
pub struct Comparison {
    /// In order, each with what the design shows there.
    pub mismatches: Vec<(Place, Logic)>,
    /// In order. The simulation has X there, which says nothing against the design.
    pub unconfirmed: Vec<Place>,
}

impl Comparison {
    pub fn new(expected: &Patterns, actual: &Patterns) -> Self {
        Self::with_faults(expected, actual, actual)
    }

    /// An X that the `sound` design does not have comes from the faults, and is a mismatch.
    pub fn with_faults(expected: &Patterns, actual: &Patterns, sound: &Patterns) -> Self {
        let mut comparison = Self::default();
        for place @ (row, column) in expected.contradictions(actual) {
            match [actual, sound].map(|values| values.get(row, column)) {
                [Logic::X, Logic::X] => comparison.unconfirmed.push(place),
                [value, _] => comparison.mismatches.push((place, value)),
            }
        }
        comparison
    }

    pub fn failures(&self) -> Vec<Place> {
        self.mismatches.iter().map(|mismatch| mismatch.0).collect()
    }

    pub fn failing_patterns(&self) -> usize {
        self.mismatches.chunk_by(|a, b| a.0.0 == b.0.0).count()
    }

    /// `describe` gives a place like "`y` in pattern 3".
    pub fn contradiction(&self, describe: impl Fn(Place) -> String) -> Option<Diagnostic> {
        let first = describe(self.mismatches.first()?.0);
        let count = counted(self.mismatches.len(), "expected value");
        Some(Diagnostic::new(format!("the design contradicts {count}, first {first}")))
    }

    pub fn doubt(&self, describe: impl Fn(Place) -> String) -> Option<Diagnostic> {
        let first = describe(*self.unconfirmed.first()?);
        let count = counted(self.unconfirmed.len(), "expected value");
        let message = format!("the simulation gives X for {count}, first {first}");
        Some(Diagnostic::new(message).with_help(
            "such a value is no mismatch and earns no credit; look for unknown state and black boxes",
        ))
    }
}
