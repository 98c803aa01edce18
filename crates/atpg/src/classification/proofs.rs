//! The faults that the quick search gives up on, by the cheapest method first. The main function is
//! [`Classifier::finish`].

use sensitize_sim::Fault;

use super::{Classifier, Finding, Wider, refute};
use crate::trials::Recipe;
use crate::{sat, steady};

/// With this many, the structural search settles most hard faults three times as fast as SAT.
const DEEP_CONFLICTS: usize = 2000;
const FIRST_CONFLICTS: usize = 500;
const MOST_CONFLICTS: usize = 1 << 24;
/// So many faults share one SAT solver, and so many where it has only the fault-free circuit.
const NEIGHBOURS: usize = 16;
const MANY_NEIGHBOURS: usize = 128;
/// Exhaustive simulation is tried where it takes at most this many gate evaluations of a batch.
const MOST_EXHAUSTIVE: u64 = 1 << 28;

impl Classifier<'_> {
    /// Settles the open faults, and tells the redundant ones among the `wanted` from the others that have no test.
    /// `classes` has the class of each fault.
    pub fn prove(
        &mut self,
        wider: Option<Wider<'_>>,
        classes: &[(u32, Fault)],
        wanted: impl Fn(&usize) -> bool,
    ) {
        // A hard fault is most often redundant, so the wider view goes first and spares a second proof.
        if let Some((wider, placed)) = wider {
            self.team.disband();
            let unsettled =
                self.select(|it| !matches!(it, Finding::Testable(_))).into_iter().filter(wanted);
            let (faults, placed): (Vec<_>, _) =
                unsettled.filter_map(|it| Some((it, placed[classes[it].0 as usize]?))).unzip();
            let are_hard = Vec::from_iter(faults.iter().map(|&it| self.is_open(it)));
            for (fault, _) in
                faults.into_iter().zip(refute(wider, placed, &are_hard)).filter(|it| it.1)
            {
                self.findings[fault] = Finding::Redundant;
            }
        }
        self.finish();
    }

    pub fn finish(&mut self) {
        let graph = &self.context.graph;
        let budget = self.context.options.effort.abort_budget(graph.len());
        let excitations = |faults: &[Fault]| sat::refute_excitations(graph, faults);
        self.in_batches(excitations, MANY_NEIGHBOURS, 8, budget / 8);
        let nearby =
            |faults: &[Fault]| faults.iter().map(|&it| sat::refute_nearby(graph, it)).collect();
        self.in_batches(nearby, 1, 16, budget);
        self.lemmas =
            steady::lemmas(self.context, self.open().into_iter().map(|it| self.faults[it]));
        if !self.lemmas.is_empty() {
            self.solve(FIRST_CONFLICTS, [NEIGHBOURS, 8], budget / 8);
        }
        self.search(DEEP_CONFLICTS, 16);
        self.exhaust();
        self.solve_hard();
    }

    /// Settles every open fault, if the circuit has few enough inputs.
    fn exhaust(&mut self) {
        let graph = &self.context.graph;
        let free = graph.held.iter().filter(|held| held.is_none()).count();
        let batches = 1u64 << free.saturating_sub(10).min(32);
        let cost = batches * graph.len() as u64;
        if cost > MOST_EXHAUSTIVE {
            return;
        }
        // A small circuit with many inputs is most often easy for SAT.
        self.solve(FIRST_CONFLICTS, [NEIGHBOURS, 2], cost / 64);
        self.drop_settled();
        for batch in 0..batches {
            if self.team.live() == 0 {
                break;
            }
            self.context.report("Proving", batch as usize, batches as usize);
            let batch = self.batch(Recipe::Counting(batch));
            self.try_batch(&batch);
        }
        self.open().into_iter().for_each(|fault| self.findings[fault] = Finding::Impossible);
    }

    /// One round of SAT, as for [`Self::in_batches`].
    fn solve(&mut self, conflicts: usize, [size, count]: [usize; 2], abort_budget: u64) -> u64 {
        let (context, lemmas) = (self.context, &self.lemmas.clone()[..]);
        let solve = |faults: &[Fault]| {
            sat::test(&context.graph, &context.costs, (faults, lemmas), conflicts)
        };
        self.in_batches(solve, size, count, abort_budget)
    }

    /// Raises the solver's conflict limit until no fault is open, or the next round would likely lose
    /// more than is left of the abort budget.
    fn solve_hard(&mut self) {
        let (effort, nodes) = (self.context.options.effort, self.context.graph.len());
        let mut budget = effort.abort_budget(nodes).min(effort.budget_for_few(self.open().len()));
        let (mut conflicts, mut lost) = (FIRST_CONFLICTS, 0);
        while 3 * lost < budget && conflicts < MOST_CONFLICTS && !self.open().is_empty() {
            let size = self.open().len().div_ceil(8).clamp(2, NEIGHBOURS);
            lost = self.solve(conflicts, [size, 8], budget);
            (budget, conflicts) = (budget.saturating_sub(lost), conflicts * 6);
        }
    }
}
