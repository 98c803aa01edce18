//! Untestability proofs that hold in any state of the chip, and the proof that shifting is safe.

use sensitize_sim::model::{AnyState, Hazard};
use sensitize_sim::{Fault, FaultKind, FaultList, Graph, Obstacle, Scoap, Status, on_pins};

use crate::cube::Outcome;
use crate::{AtpgContext, AtpgRun, classification, constraints};

impl AtpgRun<'_> {
    /// Marks the classes that can change nothing in any state of the chip: as redundant among those
    /// that are `unproven`, and as untestable among the `doubted`. A slow site does no more than a stuck
    /// one, so this serves transition faults too.
    pub(crate) fn prove_in_any_state(
        &self,
        list: &mut FaultList,
        unproven: &[bool],
        doubted: &[bool],
        has_race: bool,
    ) {
        let parts = self.tester.parts;
        // The full-scan view has proven all that is redundant, but for clock gates and racing resets.
        let is_gate = |cell: &sensitize_netlist::Cell| parts.topology().is_gate[cell.kind.index()];
        let finds_more =
            has_race || !self.tester.access.is_assumed() && parts.netlist.cells.iter().any(is_gate);
        let candidates = if finds_more { unproven } else { doubted };
        if !candidates.contains(&true) {
            return;
        }
        let view = AnyState::new(parts, &self.tester.always_held(list.kind == FaultKind::Stuck));
        let mut places = vec![None; list.classes.len()];
        for (fault, class) in on_pins(&list.faults).filter(|it| candidates[it.1 as usize]) {
            places[class as usize] = places[class as usize].or(view.place(fault));
        }
        let mut prove = |graph: &Graph, open: &mut Vec<(usize, Fault)>, status: Status| {
            let context = AtpgContext::new(graph, self.options, self.progress);
            let faults = open.iter().map(|it| it.1).collect();
            let mut proofs = classification::have_no_test(&context, faults).into_iter();
            for (class, _) in open.extract_if(.., |_| proofs.next() == Some(true)) {
                list.classes[class].status = status;
            }
        };
        let placed = places.iter().enumerate().filter_map(|(class, it)| Some((class, (*it)?.0)));
        let mut open: Vec<_> = placed.collect();
        if finds_more {
            prove(&view.relaxed(), &mut open, Status::Redundant);
        }
        let is_seen = |class: usize| places[class].is_some_and(|it| it.1);
        open.retain(|it| doubted[it.0] && is_seen(it.0));
        for graph in view.graphs() {
            if !open.is_empty() {
                prove(&graph, &mut open, Status::Untestable(Obstacle::Blocked));
            }
        }
        for (number, class) in list.classes.iter_mut().enumerate() {
            if doubted[number] && !is_seen(number) && class.status != Status::Redundant {
                class.status = Status::Untestable(Obstacle::Unobserved);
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
