//! The cycles of a register, from the factors of its polynomial (Elspas). It needs a constant term.

use std::collections::BTreeMap;

use num_integer::{gcd, lcm};

use crate::primitive::mersenne_primes;
use crate::{Modulus, mask};

impl Modulus {
    /// The order of x, which is the length of the longest cycle.
    pub fn order(self) -> u128 {
        self.cycles().into_keys().fold(1, lcm)
    }

    /// How many cycles there are of each length, with the one of the zero state.
    pub fn cycles(self) -> BTreeMap<u128, u128> {
        let mut cycles = BTreeMap::from([(1, 1)]);
        for (factor, power) in self.poly().factors() {
            let degree = factor.degree();
            let order = Self { degree, low: factor.low_bits() & mask(degree) }.irreducible_order();
            let mut own = BTreeMap::from([(1, 1)]);
            for power in 1..=power {
                let length = order * power.next_power_of_two() as u128;
                let states = mask(degree * power) - mask(degree * (power - 1));
                *own.entry(length).or_default() += states / length;
            }
            for (length, count) in std::mem::take(&mut cycles) {
                for (&other, times) in &own {
                    *cycles.entry(lcm(length, other)).or_default() +=
                        count * times * gcd(length, other);
                }
            }
        }
        cycles
    }

    fn irreducible_order(self) -> u128 {
        let mut order = self.mask();
        for &prime in mersenne_primes(self.degree) {
            while order.is_multiple_of(prime) && self.x_to(order / prime) == 1 {
                order /= prime;
            }
        }
        order
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Feedback, Lfsr};

    #[test]
    fn the_cycles_are_those_that_stepping_finds() {
        for bits in (3..1u128 << 10).step_by(2) {
            let modulus = Modulus::new(&bits.into()).unwrap();
            for feedback in [Feedback::Internal, Feedback::External] {
                let lfsr = Lfsr { modulus, feedback };
                let (mut counts, listed) = (BTreeMap::new(), lfsr.listed_cycles());
                listed.iter().for_each(|it| *counts.entry(it.len() as u128).or_default() += 1);
                assert_eq!(modulus.cycles(), counts, "{modulus}");
                assert_eq!(modulus.order(), listed[1].len() as u128, "{modulus}");
                let fixed: Vec<_> =
                    listed.into_iter().filter(|it| it.len() == 1).flatten().collect();
                assert_eq!(lfsr.fixed_states(), fixed, "{modulus}");
            }
        }
    }

    #[test]
    fn the_highest_degree_does_not_overflow() {
        let cycles = Modulus { degree: 128, low: 1 }.cycles();
        assert_eq!((cycles[&1], cycles[&128]), (2, (u128::MAX - u128::from(u64::MAX)) / 128));
    }
}
