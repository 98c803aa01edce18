//! Arithmetic modulo a polynomial that fits a register.

use std::fmt;

use sensitize_text::{Diagnostic, Result};

use crate::{MOST_DEGREE, Poly, mask};

/// `x^degree + low`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Modulus {
    pub degree: usize,
    pub low: u128,
}

impl Modulus {
    pub fn new(poly: &Poly) -> Result<Self> {
        match poly.degree() {
            degree @ 1..=MOST_DEGREE => Ok(Self { degree, low: poly.low_bits() & mask(degree) }),
            degree => Err(Diagnostic::new(format!(
                "the polynomial has degree {degree}, and it must be from 1 to {MOST_DEGREE}"
            ))),
        }
    }

    /// As [`Self::new`], for a register that loses nothing when it shifts.
    pub fn invertible(poly: &Poly) -> Result<Self> {
        let modulus = Self::new(poly)?;
        if modulus.low & 1 == 0 {
            return Err(Diagnostic::new(format!(
                "{poly} has no constant term, so its register forgets a bit at every step"
            ))
            .with_help("add `+1`; in hexadecimal, give every coefficient, like 0x25"));
        }
        Ok(modulus)
    }

    pub fn poly(self) -> Poly {
        &Poly::from_terms([self.degree]) + &self.low.into()
    }

    /// The highest state, which is also how many there are besides 0.
    pub fn mask(self) -> u128 {
        mask(self.degree)
    }

    #[inline]
    pub fn times_x(self, value: u128) -> u128 {
        let carry = (value >> (self.degree - 1)).wrapping_neg();
        value << 1 & self.mask() ^ self.low & carry
    }

    /// `b` need not be reduced.
    pub fn times(self, a: u128, b: u128) -> u128 {
        let bits = (0..128 - b.leading_zeros()).rev();
        bits.fold(0, |product, bit| self.times_x(product) ^ a & (b >> bit & 1).wrapping_neg())
    }

    pub fn power(self, base: u128, exponent: u128) -> u128 {
        (0..128 - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.times(power, power);
            if exponent >> bit & 1 == 1 { self.times(square, base) } else { square }
        })
    }

    pub fn x_to(self, exponent: u128) -> u128 {
        self.power(self.times_x(1), exponent)
    }

    /// There must be a constant term.
    pub fn inverse_of_x(self) -> u128 {
        self.low >> 1 | 1 << (self.degree - 1)
    }
}

impl fmt::Display for Modulus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.poly().fmt(f)
    }
}
