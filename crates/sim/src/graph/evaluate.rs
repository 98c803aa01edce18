//! Gate evaluation, for each encoding of two-valued and three-valued logic that an engine simulates in.

use std::ops::{BitAnd, BitOr};

use sensitize_netlist::Logic;

use super::{Gate, Lit};

/// A node's value, under one pattern or under many side by side.
pub trait GateValue: Copy {
    /// The value of a literal, from those of the nodes.
    fn read(values: &[Self], lit: Lit) -> Self;
    fn and_gate(self, other: Self) -> Self;
    fn xor_gate(self, other: Self) -> Self;
}

impl Gate {
    /// Its output, from the values of the nodes.
    #[inline(always)]
    pub fn evaluate<V: GateValue>(self, values: &[V]) -> V {
        let [a, b] = self.inputs();
        self.apply(V::read(values, a), V::read(values, b))
    }

    /// Its output, from the values of its two input literals.
    #[inline(always)]
    pub fn apply<V: GateValue>(self, a: V, b: V) -> V {
        if self.is_xor() { a.xor_gate(b) } else { a.and_gate(b) }
    }
}

impl GateValue for Logic {
    #[inline(always)]
    fn read(values: &[Self], lit: Lit) -> Self {
        values[lit.node()] ^ lit.inverted().into()
    }

    #[inline(always)]
    fn and_gate(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn xor_gate(self, other: Self) -> Self {
        self ^ other
    }
}

/// One pattern with no branches: 1 is true, -1 is false, and 0 is X.
impl GateValue for i8 {
    #[inline(always)]
    fn read(values: &[Self], lit: Lit) -> Self {
        if lit.inverted() { -values[lit.node()] } else { values[lit.node()] }
    }

    #[inline(always)]
    fn and_gate(self, other: Self) -> Self {
        self.min(other)
    }

    #[inline(always)]
    fn xor_gate(self, other: Self) -> Self {
        -self * other
    }
}

/// 64 patterns with no X.
impl GateValue for u64 {
    #[inline(always)]
    fn read(values: &[Self], lit: Lit) -> Self {
        values[lit.node()] ^ Self::from(lit.inverted()).wrapping_neg()
    }

    #[inline(always)]
    fn and_gate(self, other: Self) -> Self {
        self & other
    }

    #[inline(always)]
    fn xor_gate(self, other: Self) -> Self {
        self ^ other
    }
}

/// Dual rail: a plane of the lanes at 1 and a plane of those at 0, so that inverting is choosing a
/// plane.
impl<M: Copy + BitAnd<Output = M> + BitOr<Output = M>> GateValue for [M; 2] {
    #[inline(always)]
    fn read(values: &[Self], lit: Lit) -> Self {
        let (planes, first) = (&values[lit.node()], usize::from(lit.inverted()));
        [planes[first], planes[first ^ 1]]
    }

    #[inline(always)]
    fn and_gate(self, other: Self) -> Self {
        [self[0] & other[0], self[1] | other[1]]
    }

    #[inline(always)]
    fn xor_gate(self, other: Self) -> Self {
        [self[0] & other[1] | self[1] & other[0], self[0] & other[0] | self[1] & other[1]]
    }
}
