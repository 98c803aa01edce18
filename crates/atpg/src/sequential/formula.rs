//! Time frames as an and-inverter graph in dual rail. Only the cone that a query needs is turned
//! into CNF.

use sensitize_sim::Lit;
use sensitize_sim::sequential::{Frame, Tap};

use crate::cnf::{Cnf, DualRail, Literal, binary, inverted_if};

/// That a signal is 1, and that it is 0. Where it cannot be X, each is the other's complement.
pub type Rails = [Lit; 2];

pub const UNKNOWN: Rails = [Lit::FALSE; 2];

pub fn read(values: &[Rails], lit: Lit) -> Rails {
    inverted_if(values[lit.node()], lit.inverted())
}

pub struct Formula {
    /// None for a variable.
    gates: Vec<Option<[Lit; 2]>>,
    /// By node, once the solver has it.
    literals: Vec<Option<Literal>>,
    cnf: Cnf,
}

impl DualRail for Formula {
    type Lit = Lit;

    fn and(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
            (Lit::TRUE, other) | (other, Lit::TRUE) => other,
            _ if a.node() == b.node() => {
                if a == b {
                    a
                } else {
                    Lit::FALSE
                }
            }
            _ => self.push(Some([a, b])),
        }
    }
}

impl Formula {
    pub fn new() -> Self {
        let mut cnf = Cnf::new();
        let falsehood = cnf.variable();
        cnf.add(&[!falsehood]);
        Self { gates: vec![None], literals: vec![Some(falsehood)], cnf }
    }

    fn push(&mut self, gate: Option<[Lit; 2]>) -> Lit {
        self.gates.push(gate);
        Lit::new(self.gates.len() - 1, false)
    }

    pub fn variable(&mut self) -> Lit {
        self.push(None)
    }

    /// That one is 1 and the other 0.
    pub fn conflict(&mut self, a: Rails, b: Rails) -> Lit {
        if a == b { Lit::FALSE } else { self.differ(a, b) }
    }

    /// The value of each of a frame's nodes, from those before its gates. A faulty circuit shares
    /// with the `good` one all that the fault has not reached.
    pub fn frame(
        &mut self,
        frame: &Frame<'_>,
        mut values: Vec<Rails>,
        faulty: Option<(&[Tap], &[Rails])>,
    ) -> Vec<Rails> {
        let (mut taps, good) = faulty.unwrap_or_default();
        values.reserve(frame.gates.len());
        for (node, gate) in (frame.first_gate..).zip(&frame.gates) {
            let mut pins = [read(&values, gate[0]), read(&values, gate[1]), UNKNOWN];
            while let Some(tap) = taps.first().filter(|tap| tap.op as usize == node) {
                taps = &taps[1..];
                pins[usize::from(tap.pin)] = binary(tap.stuck.into());
            }
            let [a, b, held] = pins;
            values.push(match good.get(node) {
                _ if held != UNKNOWN => held,
                Some(&same) if [a, b] == gate.map(|lit| read(good, lit)) => same,
                _ => self.and_rails(a, b),
            });
        }
        values
    }

    fn literal(&mut self, lit: Lit) -> Literal {
        self.literals.resize(self.gates.len(), None);
        let mut waiting = vec![lit.node()];
        loop {
            let known = |lit: Lit| self.literals[lit.node()].map(|it| it ^ lit.inverted());
            if let Some(literal) = known(lit) {
                return literal;
            }
            let node = waiting[waiting.len() - 1];
            let inputs = self.gates[node].map(|inputs| inputs.map(|it| known(it).ok_or(it.node())));
            if let Some([Err(input), _] | [_, Err(input)]) = inputs {
                waiting.push(input);
                continue;
            }
            self.literals[node] = Some(match inputs {
                Some([Ok(a), Ok(b)]) => self.cnf.and_gate(a, b),
                _ => self.cnf.variable(),
            });
            waiting.pop();
        }
    }

    /// One of these is true from now on.
    pub fn require(&mut self, any: &[Lit]) {
        let clause: Vec<_> = any.iter().map(|&lit| self.literal(lit)).collect();
        self.cnf.add(&clause);
    }

    /// Whether all the goals can be true. None once it has spent its `conflicts`.
    pub fn solve(&mut self, goals: &[Lit], conflicts: &mut usize) -> Option<bool> {
        if goals.contains(&Lit::FALSE) {
            return Some(false);
        }
        let goals: Vec<_> = goals.iter().map(|&lit| self.literal(lit)).collect();
        self.cnf.solve(&goals, conflicts)
    }

    /// In the last solution, if that has it.
    pub fn value(&self, lit: Lit) -> Option<bool> {
        self.cnf.value((*self.literals.get(lit.node())?)? ^ lit.inverted())
    }

    /// So far, as a number of simulated gates that would take as long.
    pub fn work(&self) -> u64 {
        8 * self.gates.len() as u64 + 200 * self.cnf.variables() + 40 * self.cnf.propagations()
    }
}
