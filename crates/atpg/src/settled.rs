//! What a test cube settles: the value of each node under three-valued simulation.

use sensitize_sim::Lit;

/// A bit for each literal, which is set if the literal is true. It is this small because a set of
/// open patterns keeps one for each.
#[derive(Clone, Debug, Default)]
pub struct Settled(Vec<u8>);

impl Settled {
    pub fn new(nodes: usize) -> Self {
        Self(vec![0; nodes.div_ceil(4)])
    }

    /// 1 if the node is true, 2 if it is false, and else 0.
    #[inline(always)]
    pub fn bits(&self, node: usize) -> u32 {
        u32::from(self.0[node / 4]) >> (node % 4 * 2) & 3
    }

    #[inline(always)]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.0[lit.index() / 8] >> (lit.index() % 8) & 1 == 1
    }

    #[inline(always)]
    pub fn allows(&self, lit: Lit) -> bool {
        !self.is_true(!lit)
    }

    #[inline(always)]
    pub fn value(&self, lit: Lit) -> Option<bool> {
        let bits = self.bits(lit.node());
        (bits != 0).then_some(bits >> u32::from(lit.inverted()) & 1 == 1)
    }

    /// Gives a node these [`Self::bits`], and says whether they are new.
    #[inline(always)]
    pub fn set(&mut self, node: usize, bits: u32) -> bool {
        let (byte, bits) = (&mut self.0[node / 4], (bits << (node % 4 * 2)) as u8);
        let is_new = bits & !*byte != 0;
        *byte |= bits;
        is_new
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.0.clone_from(&other.0);
    }
}
