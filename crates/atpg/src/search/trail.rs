//! The CDCL trail: the values that the search has assigned, in order, each with its reason.

use std::ops::Not;

use sensitize_sim::Lit;
use sensitize_sim::graph::Gate;

use crate::settled::Settled;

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
    /// Its own gate's inputs gave it, so that gate has nothing more to imply or to justify.
    pub is_forward: bool,
}

#[derive(Debug)]
pub struct Trail {
    /// The pattern so far, and what follows from it.
    pub settled: Settled,
    /// A bit for each fact that the search in hand has made true, and so a byte for each node.
    assigned: Vec<u8>,
    /// The search in hand, after a first entry that stands for all that is settled.
    pub entries: Vec<Entry>,
    /// The entries before this have had their consequences drawn.
    pub implied: usize,
    /// By variable, the place of each entry before `numbered`. Only a conflict needs them.
    places: Vec<u32>,
    numbered: usize,
}

/// The two [`Settled::bits`] of a node, as those of a literal.
#[inline(always)]
pub fn oriented(bits: u32, is_negated: bool) -> u32 {
    (bits * 5) >> u32::from(is_negated) & 3
}

impl Trail {
    pub fn new(nodes: usize) -> Self {
        Self {
            settled: Settled::new(nodes),
            assigned: vec![0; nodes],
            entries: vec![Entry { fact: Fact::TRUE, reason: Reason::GIVEN, is_forward: true }],
            implied: 1,
            places: vec![0; 4 * nodes],
            numbered: 1,
        }
    }

    /// 1 if the fact is true, 2 if it is false, and else 0.
    #[inline(always)]
    pub fn bits(&self, fact: Fact) -> u32 {
        let all = u32::from(self.assigned[fact.node()]) | self.settled.bits(fact.node());
        oriented(all >> fact.kind() & 3, fact.is_negated())
    }

    /// 1 true, -1 false, 0 open.
    #[inline(always)]
    pub fn value(&self, fact: Fact) -> i8 {
        (0x00ff_0100 >> (8 * self.bits(fact))) as i8
    }

    #[inline(always)]
    pub fn is_settled(&self, fact: Fact) -> bool {
        self.settled.bits(fact.node()) >> (fact.0 & 7) & 1 == 1
    }

    /// Makes [`Self::place`] right for every entry.
    pub fn number(&mut self) {
        for (place, entry) in self.entries.iter().enumerate().skip(self.numbered) {
            self.places[entry.fact.variable()] = place as u32;
        }
        self.numbered = self.entries.len();
    }

    /// The entry that gave a fact its value.
    #[inline(always)]
    pub fn place(&self, fact: Fact) -> usize {
        let is_assigned = self.assigned[fact.node()] >> fact.kind() & 3 != 0;
        if is_assigned { self.places[fact.variable()] as usize } else { 0 }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn assign(&mut self, fact: Fact, reason: Reason) -> Result<(), Conflict> {
        self.enter(Entry { fact, reason, is_forward: false })
    }

    #[inline(always)]
    pub fn assign_forward(&mut self, fact: Fact, reason: Reason) -> Result<(), Conflict> {
        self.enter(Entry { fact, reason, is_forward: true })
    }

    #[inline(always)]
    pub fn enter(&mut self, entry: Entry) -> Result<(), Conflict> {
        match self.bits(entry.fact) {
            0 => self.assign_if(true, entry),
            1 => {}
            _ => return Err((entry.fact, entry.reason)),
        }
        Ok(())
    }

    /// It has no branch, since none would be predictable.
    #[inline(always)]
    pub fn assign_if(&mut self, is_new: bool, entry: Entry) {
        let len = self.entries.len() + usize::from(is_new);
        self.assigned[entry.fact.node()] |= u8::from(is_new) << (entry.fact.0 & 7);
        self.entries.push(entry);
        self.entries.truncate(len);
    }

    pub fn truncate(&mut self, len: usize) {
        for entry in self.entries.drain(len..) {
            self.assigned[entry.fact.node()] &= !(1 << (entry.fact.0 & 7));
        }
        (self.implied, self.numbered) = (self.implied.min(len), self.numbered.min(len));
    }
}
