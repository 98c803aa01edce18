//! Patterns for the faults that can only be possibly detected, such as a driver that never turns on.
//!
//! No search aims at those. A long test meets them by chance, and a short one gets random patterns.

use std::collections::BTreeSet;

use sensitize_scan::Pattern;
use sensitize_sim::{FaultList, Status};

use crate::run::is_open;
use crate::trials::{Recipe, Trials};
use crate::{AtpgRun, Fill};

/// A test of fewer patterns is short, and so many random ones are tried.
const FEW_PATTERNS: usize = 64;

impl AtpgRun<'_> {
    /// `left` has the faults that `patterns` do not detect as open.
    pub(crate) fn add_possible_detections(&self, left: &FaultList, patterns: &mut Vec<Pattern>) {
        let (tester, count) = (self.tester, patterns.len());
        let takes_random = self.options.fill == Fill::Random && tester.compression.is_none();
        let is_wanted =
            takes_random && (1..FEW_PATTERNS).contains(&count) && left.classes.iter().any(is_open);
        let Some((procedure, graph)) =
            self.captures.first().filter(|_| is_wanted).map(|it| it.build(tester))
        else {
            return;
        };
        if !graph.observes_unknowns() {
            return;
        }
        let mut trials = Trials::new(&graph, self.options.seed);
        let number = trials.add(Recipe::Uniform);
        let rows = trials.batch(number, self.options.simd).legal_patterns();
        let tried = (0..rows.len().min(FEW_PATTERNS))
            .map(|row| procedure.decode(tester.access, &rows, row));
        let (all, mut list) = (Vec::from_iter(patterns.iter().cloned().chain(tried)), left.clone());
        list.classes
            .iter_mut()
            .filter(|it| is_open(it))
            .for_each(|it| it.status = Status::Undetected);
        let responses = tester.respond(&all);
        tester.grade(&mut list, &responses, &responses);
        let possible = list.classes.iter().filter(|it| it.status == Status::PossiblyDetected);
        let needed = BTreeSet::from_iter(possible.filter_map(|it| it.first_pattern));
        patterns.extend(needed.range(count as u64..).map(|&at| all[at as usize].clone()));
    }
}
