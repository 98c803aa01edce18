//! Implication through the gates that only compute the activation conditions of faults.
//!
//! Cell defects have several times as many of them as the circuit has gates, and a search needs those
//! of one fault. So no node lists them as readers, and the search in hand goes over its own each time.

use sensitize_sim::Lit;

use super::Search;
use super::imply::imply_gate;
use super::trail::{Conflict, Fact};

impl Search<'_> {
    /// As [`Self::value`], for a condition too.
    #[inline(always)]
    pub fn condition_value(&self, lit: Lit) -> Option<bool> {
        if lit.node() < self.graph.first_condition() { self.value(lit) } else { self.evaluate(lit) }
    }

    fn evaluate(&self, lit: Lit) -> Option<bool> {
        let gate = self.graph.gate(lit.node());
        let [a, b] = gate.inputs();
        let value = match (gate.is_xor(), self.condition_value(b)) {
            (true, other) => other? != self.condition_value(a)?,
            (_, Some(false)) => false,
            (_, other) => self.condition_value(a)? && other?,
        };
        Some(value != lit.inverted())
    }

    /// Takes on the gates behind a goal, if it is a condition.
    pub(super) fn watch(&mut self, goal: Lit) {
        let (first, mut next) = (self.graph.first_condition(), self.conditions.len());
        self.conditions.extend((goal.node() >= first).then_some(goal.node()));
        while let Some(&node) = self.conditions.get(next) {
            next += 1;
            for input in self.graph.gate(node).inputs().map(Lit::node) {
                if input < first {
                    self.focus.any.touch(self.readers.reach[input]);
                } else if !self.conditions.contains(&input) {
                    self.conditions.push(input);
                }
            }
        }
    }

    pub(super) fn imply_conditions(&mut self) -> Result<(), Conflict> {
        self.work += self.conditions.len() / 4;
        self.conditions.iter().rev().try_for_each(|&node| {
            let gate = self.graph.gate(node);
            imply_gate(
                &mut self.trail,
                gate.is_xor(),
                Fact::of(node, Fact::GOOD),
                Fact::inputs(gate),
            )
        })
    }
}
