//! Circuits as CNF for the CDCL solver: Tseitin's encoding, and the dual-rail encoding of 0, 1 and X.
//!
//! A value is a pair of literals, "is 1" and "is 0". They are each other's negation unless an X can
//! reach the signal, so the solver's answer is exactly that of three-valued simulation.

use std::ops::Not;

use batsat::{Callbacks, ClauseKind, SolverInterface, lbool};

pub type Literal = batsat::Lit;

/// The rails of a signal that is never X.
pub fn binary<L: Copy + Not<Output = L>>(lit: L) -> [L; 2] {
    [lit, !lit]
}

pub fn is_binary<L: Copy + Eq + Not<Output = L>>([one, zero]: [L; 2]) -> bool {
    one == !zero
}

pub fn inverted_if<L>([one, zero]: [L; 2], inverted: bool) -> [L; 2] {
    if inverted { [zero, one] } else { [one, zero] }
}

/// Three-valued gates, for anything that can make a two-valued AND.
pub trait DualRail {
    type Lit: Copy + Eq + Not<Output = Self::Lit>;

    fn and(&mut self, a: Self::Lit, b: Self::Lit) -> Self::Lit;

    fn or(&mut self, a: Self::Lit, b: Self::Lit) -> Self::Lit {
        !self.and(!a, !b)
    }

    fn and_rails(&mut self, a: [Self::Lit; 2], b: [Self::Lit; 2]) -> [Self::Lit; 2] {
        let one = self.and(a[0], b[0]);
        if is_binary(a) && is_binary(b) { binary(one) } else { [one, self.or(a[1], b[1])] }
    }

    /// That one value is 1 and the other 0.
    fn differ(&mut self, a: [Self::Lit; 2], b: [Self::Lit; 2]) -> Self::Lit {
        let (first, second) = (self.and(a[0], b[1]), self.and(a[1], b[0]));
        self.or(first, second)
    }
}

/// Stops the solver after a number of conflicts, which unlike a time is the same on every run.
struct ConflictLimit(usize);

impl Callbacks for ConflictLimit {
    fn on_new_clause(&mut self, _: &[Literal], kind: ClauseKind) {
        self.0 = self.0.saturating_sub(usize::from(matches!(kind, ClauseKind::Learnt)));
    }

    fn stop(&self) -> bool {
        self.0 == 0
    }
}

/// An incremental solver and its clauses.
pub struct Cnf {
    solver: batsat::Solver<ConflictLimit>,
    /// Goes into each clause that is added, so that those can be switched off together.
    pub guard: Option<Literal>,
    clause: Vec<Literal>,
}

impl Cnf {
    pub fn new() -> Self {
        let solver = batsat::Solver::new(batsat::SolverOpts::default(), ConflictLimit(usize::MAX));
        Self { solver, guard: None, clause: Vec::new() }
    }

    pub fn variable(&mut self) -> Literal {
        Literal::new(self.solver.new_var_default(), true)
    }

    pub fn add(&mut self, clause: &[Literal]) {
        self.clause.clear();
        self.clause.extend(clause.iter().chain(&self.guard));
        self.solver.add_clause_reuse(&mut self.clause);
    }

    pub fn and_gate(&mut self, a: Literal, b: Literal) -> Literal {
        let output = self.variable();
        self.add(&[!output, a]);
        self.add(&[!output, b]);
        self.add(&[output, !a, !b]);
        output
    }

    pub fn xor_gate(&mut self, a: Literal, b: Literal) -> Literal {
        let output = self.variable();
        for clause in [[!a, !b, !output], [!a, b, output], [a, !b, output], [a, b, !output]] {
            self.add(&clause);
        }
        output
    }

    /// Whether all the `assumed` can be true. None once it has spent its `conflicts`.
    pub fn solve(&mut self, assumed: &[Literal], conflicts: &mut usize) -> Option<bool> {
        self.solver.cb_mut().0 = *conflicts;
        let answer = self.solver.solve_limited(assumed);
        *conflicts = self.solver.cb_mut().0;
        known(answer)
    }

    /// In the last solution, if that has it.
    pub fn value(&self, literal: Literal) -> Option<bool> {
        known(self.solver.value_lit(literal))
    }

    pub fn variables(&self) -> u64 {
        self.solver.num_vars().into()
    }

    pub fn propagations(&self) -> u64 {
        self.solver.num_propagations()
    }
}

fn known(value: lbool) -> Option<bool> {
    (value != lbool::UNDEF).then_some(value == lbool::TRUE)
}
