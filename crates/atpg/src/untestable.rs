//! Proofs that hold for the chip: that a fault has no test, and that shifting is safe.

use sensitize_sim::model::{AnyState, Hazard};
use sensitize_sim::{FaultKind, FaultList, Obstacle, Scoap, Status};

use crate::cube::Outcome;
use crate::{Campaign, Job, constraints, survey};

impl Campaign<'_> {
    /// Marks the `candidates` that can change nothing in any state of the chip. A slow site does no
    /// more than a stuck one, so this serves transition faults too.
    pub(crate) fn prove_in_any_state(&self, list: &mut FaultList, candidates: &[bool]) {
        if !candidates.contains(&true) {
            return;
        }
        let held = self.tester.always_held(list.kind == FaultKind::Stuck);
        let view = AnyState::new(self.tester.parts, &held);
        let mut places = vec![None; list.classes.len()];
        for &(fault, class) in list.faults.iter().filter(|it| candidates[it.1 as usize]) {
            places[class as usize] = places[class as usize].or(view.place(fault));
        }
        let mut open = Vec::new();
        for (class, place) in places.into_iter().enumerate().filter(|it| candidates[it.0]) {
            match place {
                Some(fault) => open.push((class, fault)),
                None => list.classes[class].status = Status::Untestable(Obstacle::Unobserved),
            }
        }
        for graph in view.graphs() {
            if open.is_empty() {
                break;
            }
            let job = Job::new(&graph, self.options, self.progress);
            let mut proofs =
                survey::have_no_test(&job, open.iter().map(|it| it.1).collect()).into_iter();
            for (class, _) in open.extract_if(.., |_| proofs.next() == Some(true)) {
                list.classes[class].status = Status::Untestable(Obstacle::Blocked);
            }
        }
    }
}

/// A hazard that some state brings about while the chains shift, or may.
pub fn shift_hazard(tester: &sensitize_scan::Tester<'_>) -> Option<Hazard> {
    let (graph, hazards) = tester.shift_hazards()?;
    let costs = Scoap::new(&graph, f32::INFINITY);
    let occurs = constraints::outcomes(&graph, &costs, graph.constraints.iter().map(|&it| !it));
    hazards.into_iter().zip(occurs).find(|it| it.1 != Outcome::Impossible).map(|it| it.0)
}
