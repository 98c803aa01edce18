//! How many steps lead from 1 to a state: the discrete logarithm, by Pohlig and Hellman's method.

use std::collections::HashMap;

use crate::Modulus;
use crate::primitive::mersenne_primes;

/// Above this, relations are quicker than a table. 2^61 - 1 is prime, so no table would do.
const MOST_TABULATED: u128 = 1 << 32;
const MOST_FACTOR_DEGREE: u32 = 10;

/// Of polynomials.
fn divide(mut rest: u128, divisor: u128) -> (u128, u128) {
    let mut quotient = 0;
    while let Some(shift) = divisor.leading_zeros().checked_sub(rest.leading_zeros()) {
        (quotient, rest) = (quotient | 1 << shift, rest ^ divisor << shift);
    }
    (quotient, rest)
}

fn inverse(value: u128, modulus: u128) -> u128 {
    let found = num_integer::Integer::extended_gcd(&(value as i128), &(modulus as i128));
    found.x.rem_euclid(modulus as i128) as u128
}

impl Modulus {
    /// The least power of x that is `state`. It needs a primitive polynomial of up to 64 stages,
    /// and a state other than 0.
    pub fn logarithm(self, state: u128) -> u128 {
        let order = self.mask();
        mersenne_primes(self.degree).iter().fold(0, |sum, &prime| {
            let mut part = prime;
            while (order / part).is_multiple_of(prime) {
                part *= prime;
            }
            let rest = order / part;
            let residue = match part > MOST_TABULATED {
                true => self.by_relations(state, prime),
                false => self.by_table(self.power(state, rest), self.x_to(rest), part),
            };
            (sum + residue * inverse(rest, part) % part * rest) % order
        })
    }

    /// Baby steps and giant steps.
    fn by_table(self, target: u128, base: u128, order: u128) -> u128 {
        let stride = order.isqrt() + 1;
        let powers = |first, factor| {
            std::iter::successors(Some(first), move |&it| Some(self.times(it, factor)))
        };
        let small = HashMap::<_, _>::from_iter(powers(1, base).zip(0..stride));
        let mut large = powers(target, self.power(base, order - stride % order)).zip(0..=stride);
        let found = large.find_map(|(value, count)| Some(count * stride + small.get(&value)?));
        found.expect("the base generates the group") % order
    }

    /// A numerator and a denominator of about half the degree each.
    fn as_fraction(self, value: u128) -> [u128; 2] {
        let ([mut a, mut b], [mut u, mut v]) = ([1 << self.degree | self.low, value], [0, 1]);
        while b.ilog2() as usize > self.degree / 2 {
            let (quotient, rest) = divide(a, b);
            ([a, b], [u, v]) = ([b, rest], [v, u ^ self.times(v, quotient)]);
        }
        [b, v]
    }

    /// Index calculus. A row is the exponents of the small factors of `target * x^n`, and then 1 and n.
    /// A sum of rows with no factor left gives the logarithm, modulo the prime.
    fn by_relations(self, target: u128, prime: u128) -> u128 {
        const STRIDE: u128 = 0x9e37_79b9_7f4a_7c15;
        let mut factors = Vec::new();
        for candidate in 2..2 << MOST_FACTOR_DEGREE {
            if factors.iter().all(|&it| divide(candidate, it).1 != 0) {
                factors.push(candidate);
            }
        }
        let (step, mut value, mut steps) = (self.x_to(STRIDE), target, 0);
        let mut pivots: Vec<Option<Vec<u128>>> = vec![None; factors.len()];
        'search: loop {
            (value, steps) = (self.times(value, step), (steps + STRIDE) % prime);
            let mut row = [vec![0; factors.len()], vec![1, steps]].concat();
            for (mut rest, sign) in self.as_fraction(value).into_iter().zip([1, prime - 1]) {
                for (exponent, &factor) in row.iter_mut().zip(&factors) {
                    while let (quotient, 0) = divide(rest, factor) {
                        (rest, *exponent) = (quotient, (*exponent + sign) % prime);
                    }
                }
                if rest != 1 {
                    continue 'search;
                }
            }
            for (column, pivot) in pivots.iter_mut().enumerate() {
                match (row[column], pivot.as_ref()) {
                    (0, _) => {}
                    (lead, Some(pivot)) => {
                        let pairs = row.iter_mut().zip(pivot);
                        pairs.for_each(|(it, other)| *it = (*it + (prime - lead) * other) % prime);
                    }
                    (lead, None) => {
                        let scale = inverse(lead, prime);
                        *pivot = Some(row.iter().map(|it| it * scale % prime).collect());
                        continue 'search;
                    }
                }
            }
            if let [.., targets @ (1..), steps] = row[..] {
                return (prime - steps) * inverse(targets, prime) % prime;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_undoes_a_jump_at_every_width() {
        for modulus in (2..=64).map(crate::sparsest) {
            let dense = 0xb7e1_5162_8aed_2a6a % modulus.mask();
            for steps in [dense, if modulus.degree % 2 == 0 { modulus.mask() - 1 } else { 0 }] {
                assert_eq!(modulus.logarithm(modulus.x_to(steps)), steps, "{modulus}");
            }
        }
    }
}
