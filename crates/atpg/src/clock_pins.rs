//! Transition ATPG for clock pins behind a clock gate.
//!
//! Such a fault merges the two pulses of a test. The other patterns seldom open a gate for both, so
//! these have the flip-flop change at each.

use sensitize_scan::{Pattern, UnrolledProcedure};
use sensitize_sim::model::Unrolled;
use sensitize_sim::{Class, FaultKind, FaultList, Status};

use crate::{AtpgContext, AtpgRun};

impl AtpgRun<'_> {
    /// For what `list` leaves undetected once it is graded. They expect nothing yet.
    pub fn for_clock_pins(&self, list: &FaultList) -> Vec<Pattern> {
        let (tester, mut patterns) = (self.tester, Vec::new());
        let mut cells = tester.with_untested_clocks(list);
        for capture in self.captures.iter().filter(|it| !it.is_fallback) {
            if cells.is_empty() {
                break;
            }
            let (unrolled, faults) = Unrolled::toggling(tester.parts, &capture.timeline, &cells);
            let mut procedure = UnrolledProcedure { timeline: capture.timeline.clone(), unrolled };
            capture.hold(&mut procedure);
            let context = AtpgContext::new(&procedure.unrolled.graph, self.options, self.progress);
            if !context.unmet_constraints.is_empty() {
                continue;
            }
            let class = |fault| Class { fault, status: Status::Undetected, first_pattern: None };
            let classes = faults.iter().copied().map(class).collect();
            let mut goals = FaultList { kind: FaultKind::Stuck, faults: Vec::new(), classes };
            let rows = context.generate(&mut goals, None);
            patterns.extend((0..rows.len()).map(|row| procedure.decode(tester.access, &rows, row)));
            let mut are_left = goals
                .classes
                .iter()
                .map(|it| it.fault.is_none() || it.status != Status::Undetected);
            cells.retain(|_| are_left.next() == Some(true));
        }
        patterns
    }
}
