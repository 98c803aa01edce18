//! The four values of a signal.

use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A signal's value. A gate reads `Z` as `X`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Logic {
    Zero,
    One,
    X,
    Z,
}

impl Logic {
    #[inline]
    pub fn known(self) -> Option<bool> {
        match self {
            Self::Zero => Some(false),
            Self::One => Some(true),
            Self::X | Self::Z => None,
        }
    }

    pub fn from_symbol(symbol: u8) -> Option<Self> {
        match symbol {
            b'0' => Some(Self::Zero),
            b'1' => Some(Self::One),
            b'x' | b'X' => Some(Self::X),
            b'z' | b'Z' => Some(Self::Z),
            _ => None,
        }
    }

    #[inline]
    pub fn symbol(self) -> u8 {
        b"01XZ"[self as usize]
    }
}

impl From<bool> for Logic {
    #[inline]
    fn from(value: bool) -> Self {
        if value { Self::One } else { Self::Zero }
    }
}

impl From<Option<bool>> for Logic {
    #[inline]
    fn from(value: Option<bool>) -> Self {
        value.map_or(Self::X, Self::from)
    }
}

impl Not for Logic {
    type Output = Self;
    #[inline]
    fn not(self) -> Self {
        [Self::One, Self::Zero, Self::X, Self::X][self as usize]
    }
}

impl BitAnd for Logic {
    type Output = Self;
    #[inline]
    fn bitand(self, other: Self) -> Self {
        match (self, other) {
            (Self::Zero, _) | (_, Self::Zero) => Self::Zero,
            (Self::One, Self::One) => Self::One,
            _ => Self::X,
        }
    }
}

impl BitOr for Logic {
    type Output = Self;
    #[inline]
    fn bitor(self, other: Self) -> Self {
        !(!self & !other)
    }
}

impl BitXor for Logic {
    type Output = Self;
    #[inline]
    fn bitxor(self, other: Self) -> Self {
        // A table, since the values of patterns are random, and no branch would be predicted.
        let (a, b) = (self as usize, other as usize);
        [Self::Zero, Self::One, Self::X, Self::X][a ^ b | (a | b) & 2]
    }
}
