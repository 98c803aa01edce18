//! The CDCL trail: the values that the search has assigned, in order, each with its reason.

use std::ops::Not;

use sensitize_sim::Lit;
use sensitize_sim::graph::Gate;

/// A statement about a node: its fault-free value, its faulty value, or whether the fault's effect
/// travels through it. Eight times the node, plus twice the kind, plus one if negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fact(pub u32);

impl Fact {
    pub const TRUE: Self = Self(1);
    pub const GOOD: u32 = 0;
    pub const FAULTY: u32 = 2;
    pub const PATH: u32 = 4;

    #[inline(always)]
    pub fn of(node: usize, kind: u32) -> Self {
        Self((node as u32) << 3 | kind)
    }

    #[inline(always)]
    pub fn good(lit: Lit) -> Self {
        Self::of(lit.node(), u32::from(lit.inverted()))
    }

    /// That each input of a gate is true in the fault-free circuit.
    #[inline(always)]
    pub fn inputs(gate: Gate) -> [Self; 2] {
        let [a, b] = gate.inputs();
        [Self::good(a), Self::good(b)]
    }

    #[inline(always)]
    pub fn node(self) -> usize {
        (self.0 >> 3) as usize
    }

    #[inline(always)]
    pub fn kind(self) -> u32 {
        self.0 & 6
    }

    #[inline(always)]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn lit(self) -> Lit {
        Lit::new(self.node(), self.is_negated())
    }

    #[inline(always)]
    pub fn negated_if(self, negate: bool) -> Self {
        Self(self.0 ^ u32::from(negate))
    }

    #[inline(always)]
    pub fn index(self) -> usize {
        self.0 as usize
    }

    /// Shared by a fact and its negation.
    #[inline(always)]
    pub fn variable(self) -> usize {
        self.index() >> 1
    }
}

impl Not for Fact {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Reason {
    /// These true facts; both are [`Fact::TRUE`] for a decision.
    Facts(Fact, Fact),
    /// The effect must leave this node by some branch.
    Onward(u32),
    Clause(u32),
}

impl Reason {
    pub const GIVEN: Self = Self::Facts(Fact::TRUE, Fact::TRUE);
}

/// A false fact, and the reason why it must be true.
pub type Conflict = (Fact, Reason);

#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub fact: Fact,
    pub reason: Reason,
}

#[derive(Debug)]
pub struct Trail {
    /// By fact: 1 true, -1 false, 0 open.
    values: Vec<i8>,
    /// By variable, its place in `entries`, or 0 if it is open or settled.
    places: Vec<u32>,
    /// The search in hand, after a first entry that stands for all that is settled.
    pub entries: Vec<Entry>,
    /// The first `settled` of these are the pattern so far, and what follows from it.
    pattern: Vec<Fact>,
    settled: usize,
    /// The entries before this have had their consequences drawn.
    pub implied: usize,
}

impl Trail {
    pub fn new(nodes: usize) -> Self {
        Self {
            values: vec![0; 8 * nodes],
            places: vec![0; 4 * nodes],
            entries: vec![Entry { fact: Fact::TRUE, reason: Reason::GIVEN }],
            pattern: vec![Fact::TRUE; nodes + 1],
            settled: 0,
            implied: 1,
        }
    }

    #[inline(always)]
    pub fn value(&self, fact: Fact) -> i8 {
        self.values[fact.index()]
    }

    #[inline(always)]
    pub fn place(&self, fact: Fact) -> usize {
        self.places[fact.variable()] as usize
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn assign(&mut self, fact: Fact, reason: Reason) -> Result<(), Conflict> {
        match self.value(fact) {
            0 => {
                self.values[fact.index()] = 1;
                self.values[(!fact).index()] = -1;
                self.places[fact.variable()] = self.entries.len() as u32;
                self.entries.push(Entry { fact, reason });
                Ok(())
            }
            1.. => Ok(()),
            _ => Err((fact, reason)),
        }
    }

    pub fn settled(&self) -> &[Fact] {
        &self.pattern[..self.settled]
    }

    /// Gives a fault-free node a value for good, unless `value` is 0. It has no branch, since none
    /// would be predictable.
    #[inline(always)]
    pub fn settle(&mut self, node: usize, value: i8) {
        let fact = Fact::of(node, Fact::GOOD);
        let values = &mut self.values[fact.index()..][..2];
        self.pattern[self.settled] = fact.negated_if(value < 0);
        self.settled += usize::from(values[0] != value);
        (values[0], values[1]) = (value, -value);
    }

    pub fn unsettle(&mut self, kept: usize) {
        for fact in &self.pattern[kept..self.settled] {
            self.values[fact.index() & !1..][..2].fill(0);
        }
        self.settled = kept;
    }

    pub fn truncate(&mut self, len: usize) {
        for entry in self.entries.drain(len..) {
            self.values[entry.fact.index() & !1..][..2].fill(0);
            self.places[entry.fact.variable()] = 0;
        }
        self.implied = self.implied.min(len);
    }
}
