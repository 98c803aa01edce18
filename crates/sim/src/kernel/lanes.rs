//! Patterns side by side. Plain loops over arrays, which the compiler turns into the vector
//! instructions of whichever function they are inlined into.

use std::ops::{BitAnd, BitOr, BitXor, Not};

use crate::Lit;
use crate::graph::GateValue;

/// Aligns `N` words so that no vector load straddles two cache lines.
pub struct Words<const N: usize>;

pub trait Aligned {
    type Alignment: Copy + Send + Sync;
}

#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Align32;

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Align64;

impl Aligned for Words<1> {
    type Alignment = u64;
}
impl Aligned for Words<4> {
    type Alignment = Align32;
}
impl Aligned for Words<8> {
    type Alignment = Align64;
}
impl Aligned for Words<16> {
    type Alignment = Align64;
}

/// A bit for each of `64 * N` patterns.
#[derive(Clone, Copy)]
pub struct Lanes<const N: usize>(pub [u64; N], [<Words<N> as Aligned>::Alignment; 0])
where
    Words<N>: Aligned;

/// What the kernel needs of [`Lanes`], without its parameter.
pub trait Mask:
    Copy
    + Send
    + Sync
    + BitAnd<Output = Self>
    + BitOr<Output = Self>
    + BitXor<Output = Self>
    + Not<Output = Self>
{
    const NONE: Self;
    const ALL: Self;
    const LANES: usize;

    fn from_fn(word: impl FnMut(usize) -> u64) -> Self;
    fn words(&self) -> &[u64];
    fn words_mut(&mut self) -> &mut [u64];
    /// A source of random masks, for the patterns from `64 * first_word` onwards.
    fn random(seed: u64, first_word: usize) -> impl FnMut() -> Self;

    #[inline(always)]
    fn splat(set: bool) -> Self {
        let word = u64::from(set).wrapping_neg();
        Self::from_fn(|_| word)
    }

    #[inline(always)]
    fn any(self) -> bool {
        self.words().iter().fold(0, |any, word| any | word) != 0
    }

    #[inline(always)]
    fn has(&self, lane: usize) -> bool {
        self.words()[lane / 64] >> (lane % 64) & 1 == 1
    }

    #[inline(always)]
    fn set(&mut self, lane: usize, value: bool) {
        let word = &mut self.words_mut()[lane / 64];
        *word = *word & !(1 << (lane % 64)) | u64::from(value) << (lane % 64);
    }

    /// The lanes that are set, in order.
    fn lanes(self) -> impl Iterator<Item = usize> {
        (0..Self::LANES / 64).flat_map(move |index| {
            let rest = |word: u64| (word != 0).then_some(word);
            std::iter::successors(rest(self.words()[index]), move |word| rest(word & (word - 1)))
                .map(move |word| 64 * index + word.trailing_zeros() as usize)
        })
    }
}

impl<const N: usize> Mask for Lanes<N>
where
    Words<N>: Aligned,
{
    const NONE: Self = Self([0; N], []);
    const ALL: Self = Self([!0; N], []);
    const LANES: usize = 64 * N;

    #[inline(always)]
    fn from_fn(mut word: impl FnMut(usize) -> u64) -> Self {
        let mut lanes = Self::NONE;
        for index in 0..N {
            lanes.0[index] = word(index);
        }
        lanes
    }

    #[inline(always)]
    fn words(&self) -> &[u64] {
        &self.0
    }

    #[inline(always)]
    fn words_mut(&mut self) -> &mut [u64] {
        &mut self.0
    }

    #[inline(always)]
    fn random(seed: u64, first_word: usize) -> impl FnMut() -> Self {
        let mut streams = crate::random::WordStreams::new(seed, first_word);
        #[inline(always)]
        move || Self(streams.bits(), [])
    }
}

macro_rules! lanewise {
    ($($name:ident $method:ident $operator:tt),*) => {$(
        impl<const N: usize> $name for Lanes<N>
        where
            Words<N>: Aligned,
        {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self::from_fn(|index| self.0[index] $operator other.0[index])
            }
        }
    )*};
}
lanewise!(BitAnd bitand &, BitOr bitor |, BitXor bitxor ^);

impl<const N: usize> Not for Lanes<N>
where
    Words<N>: Aligned,
{
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ALL
    }
}

/// A node's value in every lane.
pub trait Value: GateValue + Send {
    type Mask: Mask;

    /// A lane in neither mask is X, which [`Binary`] reads as 0.
    fn new(ones: Self::Mask, zeros: Self::Mask) -> Self;
    fn ones(self) -> Self::Mask;
    fn zeros(self) -> Self::Mask;
    fn known(self) -> Self::Mask;
    /// The lanes where both are known and disagree.
    fn conflicts(self, other: Self) -> Self::Mask;
    /// The lanes that are not the same, counting X as a value.
    fn differences(self, other: Self) -> Self::Mask;

    /// `other` in `lanes`, and `self` elsewhere.
    #[inline(always)]
    fn replaced(self, lanes: Self::Mask, other: Self) -> Self {
        Self::new(
            self.ones() ^ (self.ones() ^ other.ones()) & lanes,
            self.zeros() ^ (self.zeros() ^ other.zeros()) & lanes,
        )
    }

    #[inline(always)]
    fn inverted(self) -> Self {
        Self::new(self.zeros(), self.ones())
    }
}

/// One plane, for where no X can arise.
#[derive(Clone, Copy)]
pub struct Binary<M>(pub M);

impl<M: Mask> GateValue for Binary<M> {
    #[inline(always)]
    fn read(values: &[Self], lit: Lit) -> Self {
        Self(values[lit.node()].0 ^ M::splat(lit.inverted()))
    }

    #[inline(always)]
    fn and_gate(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    #[inline(always)]
    fn xor_gate(self, other: Self) -> Self {
        Self(self.0 ^ other.0)
    }
}

impl<M: Mask> Value for Binary<M> {
    type Mask = M;

    #[inline(always)]
    fn new(ones: M, _: M) -> Self {
        Self(ones)
    }

    #[inline(always)]
    fn ones(self) -> M {
        self.0
    }

    #[inline(always)]
    fn zeros(self) -> M {
        !self.0
    }

    #[inline(always)]
    fn known(self) -> M {
        M::ALL
    }

    #[inline(always)]
    fn conflicts(self, other: Self) -> M {
        self.0 ^ other.0
    }

    #[inline(always)]
    fn differences(self, other: Self) -> M {
        self.0 ^ other.0
    }
}

/// A plane of the lanes at 1 and a plane of those at 0.
pub type Ternary<M> = [M; 2];

impl<M: Mask> Value for Ternary<M> {
    type Mask = M;

    #[inline(always)]
    fn new(ones: M, zeros: M) -> Self {
        [ones, zeros]
    }

    #[inline(always)]
    fn ones(self) -> M {
        self[0]
    }

    #[inline(always)]
    fn zeros(self) -> M {
        self[1]
    }

    #[inline(always)]
    fn known(self) -> M {
        self.ones() | self.zeros()
    }

    #[inline(always)]
    fn conflicts(self, other: Self) -> M {
        self.ones() & other.zeros() | self.zeros() & other.ones()
    }

    #[inline(always)]
    fn differences(self, other: Self) -> M {
        self.ones() ^ other.ones() | self.zeros() ^ other.zeros()
    }
}
