//! Structural ATPG: path sensitisation on the circuit itself, with conflict-driven clause learning
//! (CDCL). The main function is [`Search::test`].
//!
//! Unlike a SAT solver it needs no encoding, and it stops once every assigned value has a cause,
//! so its tests are sparse. It works on top of a pattern that earlier tests have partly settled,
//! which is what dynamic compaction needs.
//!
//! It treats an unknown source as a free input, so "impossible" holds for any value of it. A test
//! that turns out to need one is given up.

mod conditions;
mod cone;
mod decide;
mod imply;
mod learn;
mod readers;
mod trail;

use std::collections::VecDeque;

use cone::Cone;
use decide::Decisions;
use learn::Clauses;
use readers::{Focus, Reach};
pub use readers::{Readers, steered};
use sensitize_sim::{Controllability, Fault, Graph, Lit};
use trail::{Conflict, Fact, Reason, Trail};

use crate::cube::{Outcome, Signal, Solution, Tracer, goals};
use crate::guide::Guide;
use crate::settled::Settled;

#[derive(Debug)]
pub struct Search<'g> {
    graph: &'g Graph,
    pub guide: Guide,
    readers: &'g Readers,
    /// The groups of outputs that the search in hand concerns.
    focus: Focus,
    trail: Trail,
    /// The constants and held inputs, and what follows from them.
    fixed: Settled,
    /// The facts whose consequences are being settled.
    fresh: Vec<Fact>,
    /// The facts whose readers have yet to hear of them.
    postponed: VecDeque<Fact>,
    /// The gates of the conditions in hand.
    conditions: Vec<usize>,
    cone: Cone,
    clauses: Clauses,
    decisions: Decisions,
    marks: Vec<bool>,
    tracer: Option<Tracer>,
    /// Nodes visited and values assigned: a measure of time that is the same on every machine.
    pub work: usize,
}

impl<'g> Search<'g> {
    pub fn new(graph: &'g Graph, costs: &Controllability, readers: &'g Readers) -> Self {
        let mut search = Self {
            graph,
            guide: Guide::plain(costs),
            readers,
            focus: Focus::on(Reach::ALL),
            trail: Trail::new(graph.len()),
            fixed: Settled::default(),
            fresh: Vec::new(),
            postponed: VecDeque::new(),
            conditions: Vec::new(),
            cone: Cone::new(graph.len()),
            clauses: Clauses::new(graph.len()),
            decisions: Decisions::new(graph.len()),
            marks: Vec::new(),
            tracer: None,
            work: 0,
        };
        let held = graph
            .input_nodes()
            .filter_map(|node| Some(Lit::new(node, false).is(graph.held_value(node)?)));
        search.settle(&std::iter::once(Lit::TRUE).chain(held).collect::<Vec<_>>());
        search.fixed = search.trail.settled.clone();
        search
    }

    /// Starts an empty pattern.
    pub fn reset(&mut self) {
        self.trail.settled.copy_from(&self.fixed);
    }

    pub fn settled(&self) -> &Settled {
        &self.trail.settled
    }

    /// Takes up another pattern, and leaves its own in that one's place.
    pub fn swap(&mut self, other: &mut Settled) {
        std::mem::swap(&mut self.trail.settled, other);
    }

    /// The value that the pattern so far gives a literal.
    #[inline(always)]
    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.trail.settled.value(lit)
    }

    /// Looks for inputs to add to the pattern so that it detects `fault` and meets the constraints.
    pub fn test(&mut self, fault: Fault, conflicts: usize) -> Outcome {
        self.test_beside(fault, &[], conflicts)
    }

    /// The same, with inputs that leave a way to make all of `spared` true later.
    pub fn test_beside(&mut self, fault: Fault, spared: &[Lit], conflicts: usize) -> Outcome {
        let graph = self.graph;
        self.solve(goals(graph, fault), spared, Some(graph.stem(fault.line.node())), conflicts)
    }

    /// As [`Self::test`], with inputs that also make all of `more` true.
    pub fn test_with(&mut self, fault: Fault, more: &[Lit], conflicts: usize) -> Outcome {
        let goals = more.iter().copied().chain(goals(self.graph, fault));
        self.solve(goals, &[], Some(self.graph.stem(fault.line.node())), conflicts)
    }

    /// Values that every test for a testable fault has, in order. The pattern must be empty.
    pub fn needs(&mut self, fault: Fault) -> Vec<Lit> {
        let mut needs: Vec<_> = goals(self.graph, fault).collect();
        let stem = self.graph.stem(fault.line.node());
        self.focus = Focus::on(self.readers.reach[stem]);
        if self.require(needs.iter().copied()).and_then(|()| self.open_cone(stem)).is_ok() {
            let by_path = self.trail.entries[1..].iter().filter(|entry| {
                entry.fact.kind() == Fact::GOOD
                    && matches!(entry.reason, Reason::Facts(cause, _) if cause.kind() == Fact::PATH)
            });
            needs.extend(by_path.map(|entry| entry.fact.lit()));
        }
        self.forget();
        needs.retain(|&lit| self.value(lit).is_none());
        needs.sort_unstable();
        needs.dedup();
        needs
    }

    /// As [`Self::needs`], with all that follows. Each says whether its gate's inputs gave it.
    pub fn implied(&mut self, fault: Fault) -> Vec<(Lit, bool)> {
        let stem = self.graph.stem(fault.line.node());
        let result = self.require(goals(self.graph, fault)).and_then(|()| self.open_cone(stem));
        let good = self.trail.entries[1..]
            .iter()
            .filter(|it| result.is_ok() && it.fact.kind() == Fact::GOOD);
        let implied = good.map(|it| (it.fact.lit(), it.is_forward)).collect();
        self.forget();
        implied
    }

    fn forget(&mut self) {
        self.work += self.trail.len();
        self.trail.truncate(1);
        self.conditions.clear();
        self.cone.clear();
        self.clauses.clear();
        self.focus = Focus::on(Reach::ALL);
    }

    /// Looks for inputs to add to the pattern so that it makes all `goals` true.
    pub fn satisfy(&mut self, goals: &[Lit], conflicts: usize) -> Outcome {
        self.solve(goals.iter().copied(), &[], None, conflicts)
    }

    fn solve(
        &mut self,
        goals: impl Iterator<Item = Lit> + Clone,
        spared: &[Lit],
        stem: Option<usize>,
        conflicts: usize,
    ) -> Outcome {
        self.decisions.start(stem.unwrap_or(0));
        let mut required = goals.clone().chain(spared.iter().copied());
        self.focus = Focus::on(stem.map_or(Reach::default(), |stem| self.readers.reach[stem]));
        let is_open = required.clone().all(|goal| {
            self.focus.any.touch(self.readers.reach[goal.node()]);
            self.guide.costs.control(goal) < f32::INFINITY && self.value(goal) != Some(false)
        }) && self.require(&mut required).is_ok()
            && stem.is_none_or(|stem| self.open_cone(stem).is_ok());
        let outcome = match is_open.then(|| self.explore(conflicts)) {
            None | Some(Some(false)) => Outcome::Impossible,
            Some(None) => Outcome::GaveUp,
            Some(Some(true)) => {
                let end = Lit::new(self.decisions.tip(), false);
                let end = end.is(self.trail.value(Fact::good(end)) > 0);
                let ends =
                    stem.map(|_| [Signal::good(end), self.faulty(!end)]).into_iter().flatten();
                let mut tracer = self.tracer.take().unwrap_or_else(|| Tracer::new(self.graph));
                let cube = tracer.trace(
                    self.graph,
                    &self.guide.costs,
                    self,
                    goals.map(Signal::good).chain(ends),
                );
                self.tracer = Some(tracer);
                cube.map_or(Outcome::GaveUp, Outcome::Test)
            }
        };
        self.forget();
        outcome
    }

    fn require(&mut self, lits: impl IntoIterator<Item = Lit>) -> Result<(), Conflict> {
        for lit in lits {
            self.watch(lit);
            self.trail.assign(Fact::good(lit), Reason::GIVEN)?;
        }
        self.imply()
    }

    /// Whether there is a solution, unless that takes more than `conflicts` to find out.
    fn explore(&mut self, mut conflicts: usize) -> Option<bool> {
        while let Some(choice) = self.decide() {
            let mut step = self.trail.assign(choice, Reason::GIVEN);
            while let Err(conflict) = step.and_then(|()| self.imply()) {
                if self.decisions.depth() == 0 {
                    return Some(false);
                }
                conflicts = conflicts.checked_sub(1)?;
                step = self.learn(conflict);
            }
        }
        Some(true)
    }
}

fn fact_of(signal: Signal) -> Fact {
    Fact(Fact::good(signal.lit).0 | if signal.is_faulty { Fact::FAULTY } else { Fact::GOOD })
}

impl Solution for Search<'_> {
    fn faulty(&self, lit: Lit) -> Signal {
        let fact = self.cone.faulty(Fact::good(lit));
        Signal { lit: fact.lit(), is_faulty: fact.kind() == Fact::FAULTY }
    }

    fn is_true(&self, signal: Signal) -> bool {
        self.trail.value(fact_of(signal)) > 0
    }

    fn is_settled(&self, signal: Signal) -> bool {
        self.trail.is_settled(fact_of(signal))
    }
}
