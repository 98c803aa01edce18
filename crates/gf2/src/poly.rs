//! Polynomials of any degree.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Rem};

use sensitize_text::{Diagnostic, Result};

/// Its last word is never 0.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Poly(Vec<u64>);

impl Poly {
    /// The sum of `x^exponent` for each.
    pub fn from_terms(exponents: impl IntoIterator<Item = usize>) -> Self {
        let mut sum = Self::default();
        exponents.into_iter().for_each(|exponent| sum.add_shifted(&[1], exponent));
        sum
    }

    /// The exponents, highest first.
    pub fn terms(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..64 * self.0.len()).rev().filter(|&exponent| self.has(exponent))
    }

    pub fn has(&self, exponent: usize) -> bool {
        self.0.get(exponent / 64).is_some_and(|word| word >> (exponent % 64) & 1 == 1)
    }

    pub fn is_zero(&self) -> bool {
        self.0.is_empty()
    }

    /// 0 for both constants.
    pub fn degree(&self) -> usize {
        self.0.last().map_or(0, |top| 64 * (self.0.len() - 1) + top.ilog2() as usize)
    }

    /// The coefficients below `x^128`.
    pub fn low_bits(&self) -> u128 {
        self.0.iter().take(2).rev().fold(0, |bits, &word| bits << 64 | u128::from(word))
    }

    fn add_shifted(&mut self, words: &[u64], shift: usize) {
        let (first, bits) = (shift / 64, shift as u32 % 64);
        self.0.resize(self.0.len().max(first + words.len() + 1), 0);
        for (at, word) in (first..).zip(words) {
            self.0[at] ^= word << bits;
            self.0[at + 1] ^= word.unbounded_shr(64 - bits);
        }
        while self.0.pop_if(|word| *word == 0).is_some() {}
    }

    /// The quotient and the remainder. The divisor must not be 0.
    pub fn divide(&self, divisor: &Self) -> (Self, Self) {
        assert!(!divisor.is_zero(), "division by the zero polynomial");
        let (mut quotient, mut rest) = (Self::default(), self.clone());
        while !rest.is_zero() && rest.degree() >= divisor.degree() {
            let shift = rest.degree() - divisor.degree();
            quotient.add_shifted(&[1], shift);
            rest.add_shifted(&divisor.0, shift);
        }
        (quotient, rest)
    }

    pub fn gcd(&self, other: &Self) -> Self {
        self.bezout(other).0
    }

    /// The greatest common divisor, and what times `self` gives it modulo `other`.
    fn bezout(&self, other: &Self) -> (Self, Self) {
        let mut last = (self.clone(), Self::from(1));
        let mut next = (other.clone(), Self::default());
        while !next.0.is_zero() {
            let (quotient, rest) = last.0.divide(&next.0);
            let factor = &last.1 + &(&quotient * &next.1);
            last = std::mem::replace(&mut next, (rest, factor));
        }
        last
    }

    /// The Chinese remainder solution of pairs of a remainder and a modulus, and its own modulus.
    /// Moduli may share factors if the remainders agree there.
    pub fn from_remainders(congruences: &[(Self, Self)]) -> Result<(Self, Self)> {
        let (mut solution, mut product) = (Self::default(), Self::from(1));
        for (remainder, modulus) in congruences {
            if modulus.is_zero() {
                return Err(Diagnostic::new("a modulus cannot be 0"));
            }
            let (shared, inverse) = product.bezout(modulus);
            let (gap, rest) = (&solution + remainder).divide(&shared);
            if !rest.is_zero() {
                return Err(Diagnostic::new(format!(
                    "there is no solution: {modulus} shares the factor {shared} with the moduli \
                     before it, and the remainders disagree there"
                )));
            }
            let fresh = modulus.divide(&shared).0;
            solution = &solution + &(&product * &(&(&gap * &inverse) % &fresh));
            product = &product * &fresh;
        }
        Ok((solution, product))
    }
}

impl From<u128> for Poly {
    fn from(bits: u128) -> Self {
        let mut poly = Self::default();
        poly.add_shifted(&[bits as u64, (bits >> 64) as u64], 0);
        poly
    }
}

impl Ord for Poly {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_words = || self.0.iter().rev().cmp(other.0.iter().rev());
        self.0.len().cmp(&other.0.len()).then_with(by_words)
    }
}

impl PartialOrd for Poly {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Add for &Poly {
    type Output = Poly;
    fn add(self, other: Self) -> Poly {
        let mut sum = self.clone();
        sum.add_shifted(&other.0, 0);
        sum
    }
}

impl Mul for &Poly {
    type Output = Poly;
    fn mul(self, other: Self) -> Poly {
        let mut product = Poly::default();
        self.terms().for_each(|exponent| product.add_shifted(&other.0, exponent));
        product
    }
}

impl Rem for &Poly {
    type Output = Poly;
    fn rem(self, divisor: Self) -> Poly {
        self.divide(divisor).1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remainder_is_that_of_chins_long_division() {
        let shifted = Poly::from(0b11_0101_1011 << 4);
        assert_eq!(&shifted % &Poly::from(0b10011), Poly::from(0b1110));
    }

    #[test]
    fn remainders_give_back_what_they_came_from() {
        let whole = Poly::from_terms([150, 97, 64, 63, 5, 0]);
        // The last two share a factor.
        let moduli = [&[89, 38, 0][..], &[63, 1, 0], &[4, 0], &[6, 0]];
        let moduli = moduli.map(|terms| Poly::from_terms(terms.iter().copied()));
        let mut pairs = moduli.map(|modulus| (&whole % &modulus, modulus));
        let (solution, modulus) = Poly::from_remainders(&pairs).unwrap();
        assert_eq!((solution, modulus.degree()), (whole, 160));
        pairs[3].0 = &pairs[3].0 + &Poly::from(1);
        assert!(Poly::from_remainders(&pairs).unwrap_err().message().contains("x^2+1"));
    }
}
