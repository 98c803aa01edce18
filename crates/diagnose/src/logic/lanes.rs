//! A bit for each pattern of a block.

use std::ops::{BitAnd, BitOr, BitXor, Not};

const WORDS: usize = 4;
pub const WIDTH: usize = 64 * WORDS;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Lanes([u64; WORDS]);

impl Lanes {
    pub const NONE: Self = Self([0; WORDS]);
    pub const ALL: Self = Self([!0; WORDS]);

    #[inline(always)]
    pub fn from_words(word: impl FnMut(usize) -> u64) -> Self {
        Self(std::array::from_fn(word))
    }

    pub fn of(bits: impl IntoIterator<Item = bool>) -> Self {
        let mut lanes = Self::NONE;
        bits.into_iter().enumerate().filter(|it| it.1).for_each(|it| lanes.set(it.0));
        lanes
    }

    pub fn set(&mut self, lane: usize) {
        self.0[lane / 64] |= 1 << (lane % 64);
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.0.iter().fold(0, |all, word| all | word) != 0
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn ones(self) -> impl Iterator<Item = usize> {
        (0..WORDS).flat_map(move |at| {
            let rest =
                std::iter::successors(Some(self.0[at]), |word| Some(word & word.wrapping_sub(1)));
            rest.take_while(|&word| word != 0)
                .map(move |word| 64 * at + word.trailing_zeros() as usize)
        })
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Lanes {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let [a, b, c, d] = self.0;
                Self([
                    a.$method(other.0[0]),
                    b.$method(other.0[1]),
                    c.$method(other.0[2]),
                    d.$method(other.0[3]),
                ])
            }
        }
    };
}
operator!(BitAnd, bitand);
operator!(BitOr, bitor);
operator!(BitXor, bitxor);

impl Not for Lanes {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        self ^ Self::ALL
    }
}
