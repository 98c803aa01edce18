//! Irreducible and primitive polynomials.

use std::sync::OnceLock;

use num_integer::gcd;

use crate::{MOST_DEGREE, Modulus, choices, mask};

/// The prime factors of `2^degree - 1`.
pub(crate) fn mersenne_primes(degree: usize) -> &'static [u128] {
    static KNOWN: [OnceLock<Vec<u128>>; MOST_DEGREE + 1] = [const { OnceLock::new() }; _];
    KNOWN[degree].get_or_init(|| {
        // Taking out the factors that smaller degrees have leaves only one large one to find.
        let divisors = (1..degree).filter(|&it| degree.is_multiple_of(it));
        let mut primes: Vec<_> = divisors.flat_map(mersenne_primes).copied().collect();
        let (mut rest, known) = (mask(degree), primes.clone());
        for prime in known {
            while gcd(rest, prime) > 1 {
                rest /= prime;
            }
        }
        primes.extend(num_prime::nt_funcs::factorize128(rest).into_keys());
        primes.sort_unstable();
        primes.dedup();
        primes
    })
}

impl Modulus {
    /// Whether x has the order `2^degree - 1`, which only an irreducible polynomial allows.
    pub fn is_primitive(self) -> bool {
        let x = self.times_x(1);
        let is_shorter = |prime: &u128| self.x_to(self.mask() / prime) == 1;
        self.low & 1 == 1
            && (0..self.degree).fold(x, |power, _| self.times(power, power)) == x
            && !mersenne_primes(self.degree).iter().any(is_shorter)
    }

    /// The primitive polynomial of this degree that differs in the fewest terms. Of several, the
    /// one with the fewest terms, and then the lowest.
    pub fn nearest_primitive(self) -> Self {
        let at_distance = |count| {
            let changed = middles(self.degree, count).map(|it| (self.low | 1) ^ it);
            let mut near: Vec<_> = changed.filter(|low| low.count_ones() % 2 == 0).collect();
            near.sort_unstable_by_key(|&low| (low.count_ones(), low));
            near.into_iter().map(|low| Self { low, ..self }).find(|it| it.is_primitive())
        };
        // Only x+1 has an even number of terms.
        (0..self.degree).find_map(at_distance).unwrap_or(Self { degree: 1, low: 1 })
    }
}

/// Each choice of `count` terms between the constant and `x^degree`, in ascending order.
fn middles(degree: usize, count: usize) -> impl Iterator<Item = u128> {
    choices(degree - 1, count).map(|bits| bits << 1)
}

/// Every primitive polynomial of a degree from 1 to 128: fewest terms first, and then lowest.
pub fn primitives(degree: usize) -> impl Iterator<Item = Modulus> {
    let counts = (0..degree).filter(move |count| count % 2 == 1 || degree == 1);
    let lows = counts.flat_map(move |count| middles(degree, count));
    lows.map(move |low| Modulus { degree, low: low | 1 }).filter(|it| it.is_primitive())
}

pub fn sparsest(degree: usize) -> Modulus {
    primitives(degree).next().expect("every degree has a primitive polynomial")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn primitive_means_that_every_state_comes_up() {
        for degree in 1..=10 {
            let visits_all = |it: &Modulus| {
                let states = std::iter::successors(Some(1), |&state| Some(it.times_x(state)));
                states.skip(1).take(1 << degree).position(|state| state == 1)
                    == Some((1 << degree) - 2)
            };
            let all = || (0..1 << degree).map(|low| Modulus { degree, low });
            let mut expected: Vec<_> = all().filter(visits_all).collect();
            expected.sort_by_key(|it| it.low.count_ones());
            assert_eq!(primitives(degree).collect::<Vec<_>>(), expected);
            for given in all() {
                let distance = |it: &Modulus| (it.low ^ given.low).count_ones();
                assert_eq!(
                    Some(&given.nearest_primitive()),
                    expected.iter().min_by_key(|it| distance(it))
                );
            }
        }
    }

    #[test]
    fn every_degree_has_three_or_five_terms() {
        // Swan's theorem rules out an irreducible trinomial where 8 divides the degree.
        for degree in 2..=MOST_DEGREE {
            let poly = sparsest(degree).poly();
            let terms = poly.terms().count();
            assert!(terms == 5 || terms == 3 && degree % 8 != 0, "{poly}");
            assert!(degree % 9 != 2 || matches!(poly.factors()[..], [(_, 1)]), "{poly}");
        }
        let known = [23, 31, 127, 128].map(|degree| sparsest(degree).to_string());
        assert_eq!(known, ["x^23+x^5+1", "x^31+x^3+1", "x^127+x+1", "x^128+x^7+x^2+x+1"]);
    }
}
