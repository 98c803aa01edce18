//! Finding the patterns, and the shifts, that make drivers fight or a loop oscillate.

use sensitize_sim::Graph;
use sensitize_sim::model::{Hazard, Timeline, Unrolled, flip_flops};

use crate::{Pattern, Tester};

/// A pattern that no tester should get.
#[derive(Clone, Copy, Debug)]
pub struct Unsafe {
    pub pattern: usize,
    pub hazard: Hazard,
    /// It comes about whatever the unknown values are.
    pub is_sure: bool,
}

impl Unsafe {
    /// Those among the rows of a graph whose constraints rule out `hazards`.
    pub fn among(
        (graph, hazards): (&Graph, &[Hazard]),
        rows: &sensitize_sim::Patterns,
        simd: sensitize_sim::Simd,
    ) -> impl Iterator<Item = Self> {
        sensitize_sim::breaches(graph, rows, simd).into_iter().map(|breach| Self {
            pattern: breach.pattern,
            hazard: hazards[breach.constraint],
            is_sure: breach.is_sure,
        })
    }
}

impl Tester<'_> {
    /// In order. Their shifts are left to [`Self::shift_hazards`].
    pub fn unsafe_patterns(&self, patterns: &[Pattern]) -> Vec<Unsafe> {
        let mut found = Vec::new();
        if Hazard::all(self.parts).is_empty() {
            return found;
        }
        for (timeline, members) in self.groups(patterns) {
            let procedure = self.procedure(timeline);
            let Unrolled { graph, hazards, .. } = &procedure.unrolled;
            let rows = procedure.encode(members.iter().map(|&member| &patterns[member]));
            let own = Unsafe::among((graph, hazards), &rows, self.simd());
            found.extend(own.map(|it| Unsafe { pattern: members[it.pattern], ..it }));
        }
        found.sort_by_key(|it| it.pattern);
        found
    }

    /// One shift from any state, as a graph whose constraints rule out these hazards. None if the
    /// structure or the constants leave no doubt that shifting is safe.
    pub fn shift_hazards(&self) -> Option<(Graph, Vec<Hazard>)> {
        if self.access.chains.is_empty() || Hazard::all(self.parts).is_empty() {
            return None;
        }
        let scanned = flip_flops(self.parts.netlist).collect();
        let timeline = Timeline { scanned, measured: false, ..self.access.shift_timeline() };
        let Unrolled { graph, hazards, ports, .. } = Unrolled::new(self.parts, &timeline, false);
        let mut graph = graph.with_unknowns_at(None);
        for (port, input) in ports[0].iter().enumerate() {
            let is_driven = self.access.chains.iter().any(|chain| chain.input == port);
            input.and_then(|it| it.enable).inspect(|&it| graph.held[it] = Some(is_driven));
        }
        (!hazards.is_empty()).then_some((graph, hazards))
    }
}
