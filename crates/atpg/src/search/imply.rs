//! Forward and backward implication of each assignment.

use std::hint::select_unpredictable;

use sensitize_sim::Lit;

use super::Search;
use super::cone::Zone;
use super::trail::{Conflict, Entry, Fact, Reason, Trail, oriented};

#[inline(always)]
pub(super) fn imply_gate(
    trail: &mut Trail,
    is_xor: bool,
    output: Fact,
    [a, b]: [Fact; 2],
) -> Result<(), Conflict> {
    let one = |fact| Reason::Facts(fact, Fact::TRUE);
    let (at_output, at_a, at_b) = (trail.value(output), trail.value(a), trail.value(b));
    if is_xor {
        let (open, x, at_x, y, at_y) = match (at_a, at_b) {
            (0, _) => (a, b, at_b, output, at_output),
            (_, 0) => (b, a, at_a, output, at_output),
            _ => (output, a, at_a, b, at_b),
        };
        if at_x == 0 || at_y == 0 {
            return Ok(());
        }
        let reason = Reason::Facts(x.negated_if(at_x < 0), y.negated_if(at_y < 0));
        trail.enter(Entry {
            fact: open.negated_if(at_x == at_y),
            reason,
            is_forward: open == output,
        })
    } else if at_a < 0 || at_b < 0 {
        trail.assign_forward(!output, one(if at_a < 0 { !a } else { !b }))
    } else if at_a > 0 && at_b > 0 {
        trail.assign_forward(output, Reason::Facts(a, b))
    } else if at_output > 0 {
        trail.assign(a, one(output))?;
        trail.assign(b, one(output))
    } else if at_output < 0 && at_a != at_b {
        let (high, other) = if at_a > 0 { (a, b) } else { (b, a) };
        trail.assign(!other, Reason::Facts(!output, high))
    } else {
        Ok(())
    }
}

impl Search<'_> {
    /// Adds inputs to the pattern. They must agree with it.
    pub fn settle(&mut self, cube: &[Lit]) {
        let (settled, fresh) = (&mut self.trail.settled, &mut self.fresh);
        for &lit in cube {
            debug_assert!(settled.allows(lit), "the cube contradicts the pattern");
            if settled.set(lit.node(), oriented(1, lit.inverted())) {
                fresh.push(Fact::good(lit));
            }
        }
        let mut next = 0;
        while let Some(&fact) = fresh.get(next) {
            next += 1;
            for reader in self.readers.of(fact.node()) {
                let (source, output) = (reader.equals(fact), reader.output());
                let bits = oriented(settled.bits(source.node()), source.is_negated());
                let len = fresh.len() + usize::from(settled.set(output.node(), bits));
                fresh.push(output.negated_if(bits == 2));
                fresh.truncate(len);
            }
        }
        fresh.clear();
        self.work += next / 2;
    }

    pub(super) fn imply(&mut self) -> Result<(), Conflict> {
        loop {
            self.imply_in_circuit()?;
            self.imply_conditions()?;
            if self.trail.implied == self.trail.len() {
                return Ok(());
            }
        }
    }

    /// A node that steers many gates waits until nothing else is left, so that a conflict nearby is
    /// found before a flood of consequences.
    fn imply_in_circuit(&mut self) -> Result<(), Conflict> {
        self.postponed.clear();
        loop {
            let Some(&Entry { fact, is_forward, .. }) = self.trail.entries.get(self.trail.implied)
            else {
                let Some(fact) = self.postponed.pop_front() else { return Ok(()) };
                self.imply_readers(fact)?;
                continue;
            };
            self.trail.implied += 1;
            let node = fact.node();
            if !is_forward && fact.kind() != Fact::PATH {
                self.focus.keep(node, self.readers.reach[node]);
            }
            match fact.kind() {
                Fact::GOOD => {
                    if !is_forward && self.graph.is_gate(node) {
                        let gate = self.graph.gate(node);
                        imply_gate(
                            &mut self.trail,
                            gate.is_xor(),
                            Fact::of(node, Fact::GOOD),
                            Fact::inputs(gate),
                        )?;
                    }
                    match self.readers.steers_many[node] {
                        true => self.postponed.push_back(fact),
                        false => self.imply_readers(fact)?,
                    }
                }
                Fact::FAULTY => self.imply_faulty(node)?,
                _ => self.imply_path(fact)?,
            }
            self.clauses.imply(&mut self.trail, fact)?;
        }
    }

    #[inline(always)]
    fn imply_readers(&mut self, fact: Fact) -> Result<(), Conflict> {
        let node = fact.node();
        let zone = self.cone.zone(node);
        for reader in self.readers.within(node, self.focus) {
            let (source, output) = (reader.equals(fact), reader.output());
            let (at_source, at_output) = (self.trail.bits(source), self.trail.bits(output));
            if at_source ^ at_output == 3 {
                let cause = source.negated_if(at_source == 2);
                return Err((output.negated_if(at_source == 2), Reason::Facts(fact, cause)));
            }
            let is_low = at_source | at_output == 2;
            let (open, cause) =
                select_unpredictable(at_output == 0, (output, source), (source, output));
            let reason = Reason::Facts(fact, cause.negated_if(is_low));
            let entry = Entry { fact: open.negated_if(is_low), reason, is_forward: at_output == 0 };
            self.trail.assign_if(at_source != at_output, entry);
            if self.cone.zone(output.node()).is_copied() && !zone.is_copied() {
                self.imply_faulty_gate(output.node())?;
            }
        }
        if zone == Zone::Path { self.imply_difference(node) } else { Ok(()) }
    }

    pub(super) fn imply_faulty_gate(&mut self, node: usize) -> Result<(), Conflict> {
        let gate = self.graph.gate(node);
        let inputs = self.cone.both_faulty(Fact::inputs(gate));
        imply_gate(&mut self.trail, gate.is_xor(), Fact::of(node, Fact::FAULTY), inputs)
    }

    fn imply_faulty(&mut self, node: usize) -> Result<(), Conflict> {
        self.imply_faulty_gate(node)?;
        for edge in self.graph.fanouts(node) {
            if self.cone.zone(edge.node()).is_copied() {
                self.imply_faulty_gate(edge.node())?;
            }
        }
        if self.cone.zone(node) == Zone::Path { self.imply_difference(node) } else { Ok(()) }
    }

    /// A node on the path differs between the two circuits.
    fn imply_difference(&mut self, node: usize) -> Result<(), Conflict> {
        let (good, faulty) = (Fact::of(node, Fact::GOOD), Fact::of(node, Fact::FAULTY));
        let (at_good, at_faulty) = (self.trail.value(good), self.trail.value(faulty));
        let path = Fact::of(node, Fact::PATH);
        let on_path = self.trail.value(path);
        let (good, faulty) = (good.negated_if(at_good < 0), faulty.negated_if(at_faulty < 0));
        match (at_good, at_faulty) {
            (0, 0) => Ok(()),
            _ if at_good == at_faulty => self.trail.assign(!path, Reason::Facts(good, faulty)),
            (_, 0) if on_path > 0 => {
                self.trail.assign(faulty.negated_if(at_good > 0), Reason::Facts(path, good))
            }
            (0, _) if on_path > 0 => {
                self.trail.assign(good.negated_if(at_faulty > 0), Reason::Facts(path, faulty))
            }
            _ => Ok(()),
        }
    }

    fn imply_path(&mut self, fact: Fact) -> Result<(), Conflict> {
        let node = fact.node();
        if self.cone.zone(node) == Zone::Path {
            let gate = self.graph.gate(node);
            for input in gate.inputs() {
                match self.cone.zone(input.node()) {
                    Zone::Path | Zone::Stem if fact.is_negated() => {
                        self.imply_onward(input.node())?
                    }
                    Zone::Outside if !fact.is_negated() && !gate.is_xor() => {
                        self.trail.assign(Fact::good(input), Reason::Facts(fact, Fact::TRUE))?;
                    }
                    _ => {}
                }
            }
            self.imply_difference(node)?;
        }
        if fact.is_negated() { Ok(()) } else { self.imply_onward(node) }
    }

    /// The path goes on from a node by one of its branches, unless the node is observed.
    fn imply_onward(&mut self, node: usize) -> Result<(), Conflict> {
        let path = Fact::of(node, Fact::PATH);
        if self.graph.fanouts(node).is_empty() || self.trail.value(path) < 0 {
            return Ok(());
        }
        let mut open =
            self.cone.branches(self.graph, node).filter(|&branch| self.trail.value(branch) >= 0);
        let forced = match open.next() {
            None => !path,
            Some(only) if self.trail.value(path) > 0 && open.all(|other| other == only) => only,
            Some(_) => return Ok(()),
        };
        drop(open);
        self.trail.assign(forced, Reason::Onward(node as u32))
    }
}
