//! CDCL conflict analysis: a clause is learnt at the first unique implication point of each
//! conflict. The clauses last for one fault.

use super::Search;
use super::trail::{Conflict, Fact, Reason, Trail};

const END: u32 = u32::MAX;

#[derive(Debug)]
struct Clause {
    /// The first two are watched.
    facts: std::ops::Range<usize>,
    /// The next clause that watches each of them.
    next: [u32; 2],
}

#[derive(Debug)]
pub struct Clauses {
    facts: Vec<Fact>,
    clauses: Vec<Clause>,
    /// By fact, the first clause that watches it.
    watchers: Vec<u32>,
}

impl Clauses {
    pub fn new(nodes: usize) -> Self {
        Self { facts: Vec::new(), clauses: Vec::new(), watchers: vec![END; 8 * nodes] }
    }

    pub fn clear(&mut self) {
        self.clauses.clear();
        self.facts.drain(..).for_each(|fact| self.watchers[fact.index()] = END);
    }

    fn add(&mut self, facts: &[Fact]) -> u32 {
        let number = self.clauses.len() as u32;
        let next =
            [0, 1].map(|at| std::mem::replace(&mut self.watchers[facts[at].index()], number));
        self.clauses.push(Clause { facts: self.facts.len()..self.facts.len() + facts.len(), next });
        self.facts.extend(facts);
        number
    }

    /// Visits the clauses that watch the negation of a fact that has just become true.
    #[inline(always)]
    pub fn imply(&mut self, trail: &mut Trail, fact: Fact) -> Result<(), Conflict> {
        if self.clauses.is_empty() {
            return Ok(());
        }
        let mut result = Ok(());
        let mut number = std::mem::replace(&mut self.watchers[(!fact).index()], END);
        while number != END {
            let clause = &mut self.clauses[number as usize];
            let facts = &mut self.facts[clause.facts.clone()];
            if facts[0] == !fact {
                facts.swap(0, 1);
                clause.next.swap(0, 1);
            }
            if trail.value(facts[0]) <= 0 && result.is_ok() {
                match facts[2..].iter().position(|&other| trail.value(other) >= 0) {
                    Some(at) => facts.swap(1, at + 2),
                    None => result = trail.assign(facts[0], Reason::Clause(number)),
                }
            }
            let first = std::mem::replace(&mut self.watchers[facts[1].index()], number);
            number = std::mem::replace(&mut clause.next[1], first);
        }
        result
    }
}

impl Search<'_> {
    /// Adds the true facts that, with `reason`, force `fact`.
    fn causes(&self, (fact, reason): Conflict, causes: &mut Vec<Fact>) {
        let other = |cause: &Fact| cause.variable() != fact.variable();
        match reason {
            Reason::Facts(a, b) => causes.extend([a, b]),
            Reason::Onward(node) => {
                let closed = self.cone.branches(self.graph, node as usize).map(|branch| !branch);
                causes.extend(closed.chain([Fact::of(node as usize, Fact::PATH)]).filter(other));
            }
            Reason::Clause(number) => {
                let facts =
                    &self.clauses.facts[self.clauses.clauses[number as usize].facts.clone()];
                causes.extend(facts.iter().map(|&fact| !fact).filter(other));
            }
        }
    }

    /// Finds the first unique implication point, jumps back, and asserts its negation. There must
    /// be a decision to undo.
    pub(super) fn learn(&mut self, conflict: Conflict) -> Result<(), Conflict> {
        self.trail.number();
        let (given, latest) = (self.decisions.first_start(), self.decisions.last_start());
        let mut marks = std::mem::take(&mut self.marks);
        marks.clear();
        marks.resize(self.trail.len() - given, false);
        let mut clause = vec![Fact::TRUE];
        let mut causes = vec![!conflict.0];
        self.causes(conflict, &mut causes);
        let (mut open, mut place) = (0, self.trail.len());
        loop {
            for cause in causes.drain(..) {
                let at = self.trail.place(cause);
                if at >= given && !std::mem::replace(&mut marks[at - given], true) {
                    self.decisions.bump(cause.node());
                    if at >= latest { open += 1 } else { clause.push(!cause) }
                }
            }
            place = given + marks[..place - given].iter().rposition(|&marked| marked).unwrap_or(0);
            let entry = self.trail.entries[place];
            open -= 1;
            if open <= 0 {
                clause[0] = !entry.fact;
                break;
            }
            self.causes((entry.fact, entry.reason), &mut causes);
        }

        // A fact whose own causes are all in the clause adds nothing.
        clause.retain(|&fact| {
            let entry = self.trail.entries[self.trail.place(fact)];
            if self.trail.place(fact) >= place
                || matches!(entry.reason, Reason::Facts(Fact::TRUE, Fact::TRUE))
            {
                return true;
            }
            self.causes((entry.fact, entry.reason), &mut causes);
            causes
                .drain(..)
                .map(|cause| self.trail.place(cause))
                .any(|at| at >= given && !marks[at - given])
        });
        self.marks = marks;
        self.decisions.age();

        let Some(second) = (1..clause.len()).max_by_key(|&at| self.trail.place(clause[at])) else {
            self.jump_back(0);
            return self.trail.assign(clause[0], Reason::GIVEN);
        };
        clause.swap(1, second);
        self.jump_back(self.decisions.depth_at(self.trail.place(clause[1])));
        let number = self.clauses.add(&clause);
        self.trail.assign(clause[0], Reason::Clause(number))
    }
}
