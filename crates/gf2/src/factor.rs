//! Factoring: by distinct degrees, and then by traces (Cantor and Zassenhaus).

use crate::Poly;

impl Poly {
    /// The irreducible factors in ascending order, each with its power.
    pub fn factors(&self) -> Vec<(Self, usize)> {
        let (mut rest, mut factors) = (self.clone(), Vec::new());
        let x = Self::from(2);
        let (mut power, mut degree) = (x.clone(), 1);
        while rest.degree() >= 2 * degree {
            // x^(2^d) + x is the product of the irreducible polynomials whose degrees divide d.
            power = &(&power * &power) % &rest;
            for factor in split((&power + &x).gcd(&rest), degree) {
                let mut count = 0;
                while (&rest % &factor).is_zero() {
                    (rest, count) = (rest.divide(&factor).0, count + 1);
                }
                factors.push((factor, count));
            }
            degree += 1;
        }
        factors.extend((rest.degree() > 0).then_some((rest, 1)));
        factors.sort();
        factors
    }
}

/// Splits a product of distinct factors of one degree. Any two differ in the trace of some power of x.
fn split(product: Poly, degree: usize) -> Vec<Poly> {
    let (mut waiting, mut factors) = (vec![product], Vec::new());
    while let Some(product) = waiting.pop() {
        let part = |exponent| {
            let square = |it: &Poly| Some(&(it * it) % &product);
            let conjugates = std::iter::successors(Some(Poly::from_terms([exponent])), square);
            conjugates.take(degree).fold(Poly::default(), |sum, it| &sum + &it).gcd(&product)
        };
        let exponents = 1..if product.degree() > degree { product.degree() } else { 0 };
        match exponents.map(part).find(|part| (1..product.degree()).contains(&part.degree())) {
            Some(part) => waiting.extend([product.divide(&part).0, part]),
            None => factors.extend((product.degree() > 0).then_some(product)),
        }
    }
    factors
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn factors_are_those_of_trial_division() {
        for bits in 2..1 << 11 {
            let (mut rest, mut expected) = (Poly::from(bits), Vec::new());
            for divisor in (2..=bits).map(Poly::from) {
                let mut count = 0;
                while (&rest % &divisor).is_zero() {
                    (rest, count) = (rest.divide(&divisor).0, count + 1);
                }
                expected.extend((count > 0).then_some((divisor, count)));
                if rest.degree() == 0 {
                    break;
                }
            }
            assert_eq!(Poly::from(bits).factors(), expected);
        }
    }

    #[test]
    fn x_to_the_127_plus_1_has_every_irreducible_factor_of_degree_7() {
        let degrees = Poly::from_terms([127, 0]).factors().into_iter().map(|it| it.0.degree());
        assert_eq!(degrees.collect::<Vec<_>>(), [&[1][..], &[7; 18]].concat());
    }
}
