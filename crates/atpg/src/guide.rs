//! How a search chooses between ways that would both do.

use std::sync::Arc;

use sensitize_sim::{Controllability, Lit};

/// A value that the pattern's fill does not give costs so many times more. To change the fill loses
/// what it detected by chance, and the fill's own values never contradict each other.
const AGAINST_FILL: f32 = 30.0;
const AGAINST_FILL_AT_XOR: f32 = 100.0;

#[derive(Clone, Debug)]
pub struct Guide {
    pub costs: Controllability,
    /// Varies the choices between like costs. At 0 the cheaper always wins.
    pub salt: u32,
    /// Each node's values under 64 filled patterns, and the lane of the one in hand.
    pub fill: Option<(Arc<[u64]>, usize)>,
}

impl Guide {
    pub fn plain(costs: &Controllability) -> Self {
        Self { costs: costs.clone(), salt: 0, fill: None }
    }

    /// A factor from 1 to 4. If the cheaper choice always won, a parity tree would get the same values
    /// in every pattern. It is fixed for a salt, so that the faults of one pattern make a choice alike.
    #[inline(always)]
    pub fn jitter(&self, key: usize) -> f32 {
        let hash = (key as u32).wrapping_mul(0x9e37_79b9);
        1.0 + 3.0 / 65536.0 * ((hash ^ hash >> 15).wrapping_mul(self.salt) >> 16) as f32
    }

    /// Whether the fill makes a literal false.
    #[inline(always)]
    fn differs(&self, lit: Lit) -> bool {
        let differs = |(words, lane): &(Arc<[u64]>, usize)| {
            (words[lit.node()] >> lane & 1 == 1) == lit.inverted()
        };
        self.fill.as_ref().is_some_and(differs)
    }

    #[inline(always)]
    fn price(&self, lit: Lit, against_fill: f32) -> f32 {
        let factor = if self.differs(lit) { against_fill } else { 1.0 };
        self.costs.control(lit) * self.jitter(lit.index()) * factor
    }

    /// The better of two literals to make true.
    #[inline(always)]
    pub fn of_or(&self, a: Lit, b: Lit) -> Lit {
        if self.price(a, AGAINST_FILL) <= self.price(b, AGAINST_FILL) { a } else { b }
    }

    /// `a` or its opposite, where `b` must have the same value.
    #[inline(always)]
    pub fn of_xor(&self, a: Lit, b: Lit) -> Lit {
        let both = |a, b| self.price(a, AGAINST_FILL_AT_XOR) + self.price(b, AGAINST_FILL_AT_XOR);
        a ^ (both(!a, !b) < both(a, b))
    }
}
