//! Finding a register that generates given bits or states.

use sensitize_text::{Diagnostic, Result};

use crate::{Basis, Feedback, Lfsr, Modulus, Poly, parity, sparsest};

/// A search tries every polynomial, and visits every state of each.
const MOST_SEARCHED: usize = 14;

/// A register, and the clocks from its seed in which it shows all that was asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fit {
    pub lfsr: Lfsr,
    pub seed: u128,
    pub length: usize,
}

/// The polynomial of the shortest register that shifts out `bits` (Berlekamp and Massey).
pub fn generating(bits: &[bool]) -> Poly {
    let (mut taps, mut earlier) = (Poly::from(1), Poly::from(1));
    let (mut length, mut gap) = (0, 1);
    for at in 0..bits.len() {
        if taps.terms().filter(|&back| bits[at - back]).count() % 2 == 1 {
            let mended = &taps + &(&Poly::from_terms([gap]) * &earlier);
            if 2 * length <= at {
                (length, earlier, gap) = (at + 1 - length, taps, 0);
            }
            taps = mended;
        }
        gap += 1;
    }
    Poly::from_terms(taps.terms().map(|back| length - back))
}

impl Lfsr {
    /// The state from which the highest stage shows `bits`, of which there must be enough.
    pub fn seed_for(self, bits: &[bool]) -> u128 {
        let (back, mut basis) = (self.matrix(1).transposed(), Basis::default());
        let mut shown = 1 << (self.modulus.degree - 1);
        for &bit in bits.iter().take(self.modulus.degree) {
            basis.require(shown, bit);
            shown = back.apply(shown);
        }
        basis.solve(0)
    }
}

/// A register of `degree` stages that takes `states` one after the other.
pub fn stepping_through(states: &[u128], degree: usize, feedback: Feedback) -> Result<Fit> {
    let mut basis = Basis::default();
    basis.require(1, true);
    for (number, pair) in (1..).zip(states.windows(2)) {
        let (state, added) = (pair[0], (pair[0] << 1 ^ pair[1]) & crate::mask(degree));
        let is_met = match feedback {
            Feedback::Internal if state >> (degree - 1) == 0 => added == 0,
            Feedback::Internal => {
                (0..degree).all(|bit| basis.require(1 << bit, added >> bit & 1 == 1))
            }
            Feedback::External => {
                added < 2 && basis.require(state.reverse_bits() >> (128 - degree), parity(added))
            }
        };
        if !is_met {
            return Err(Diagnostic::new(format!(
                "no register steps from {state:0degree$b} to {:0degree$b} (states {number} and {}) \
                 and through those before",
                pair[1],
                number + 1
            ))
            .with_help("try the other --feedback, or --any-order"));
        }
    }
    let modulus = Modulus { degree, low: basis.solve(sparsest(degree).low) };
    let seed = states.first().copied().unwrap_or(1);
    Ok(Fit { lfsr: Lfsr { modulus, feedback }, seed, length: states.len() })
}

/// The register that shows all of `states` in the fewest clocks. Of several, that with fewest taps.
pub fn covering(states: &[u128], degree: usize, feedback: Feedback) -> Result<Fit> {
    if degree > MOST_SEARCHED {
        return Err(Diagnostic::new(format!(
            "states in any order may have {MOST_SEARCHED} bits, and these have {degree}"
        )));
    }
    let mut is_wanted = vec![false; 1 << degree];
    states.iter().for_each(|&state| is_wanted[state as usize] = true);
    let count = is_wanted.iter().filter(|&&it| it).count();
    let fit = |low| {
        let (lfsr, start) = (Lfsr { modulus: Modulus { degree, low }, feedback }, *states.first()?);
        let (mut met, mut state, mut period) = (Vec::new(), start, 0);
        while period == 0 || state != start {
            met.extend(is_wanted[state as usize].then_some((period, state)));
            (state, period) = (lfsr.step(state), period + 1);
        }
        (met.len() == count).then_some(())?;
        // Start at each in turn, and go round to the one before it.
        let from = |at: usize| {
            let length = (met[(at + count - 1) % count].0 + period - met[at].0) % period + 1;
            Fit { lfsr, seed: met[at].1, length }
        };
        (0..count).map(from).min_by_key(|it| it.length)
    };
    let fits = (1..1 << degree).step_by(2).filter_map(fit);
    fits.min_by_key(|it| (it.length, it.lfsr.modulus.low.count_ones())).ok_or_else(|| {
        Diagnostic::new("no register has all these states on one cycle")
            .with_help("the zero state is on a cycle of its own")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_register_is_found_again_from_what_it_shows() {
        for feedback in [Feedback::Internal, Feedback::External] {
            for degree in [3, 8, 65, 128] {
                let lfsr = Lfsr { modulus: sparsest(degree), feedback };
                let states = std::iter::successors(Some(5), |&state| Some(lfsr.step(state)));
                let states: Vec<_> = states.take(2 * degree).collect();
                let bits: Vec<_> = states.iter().map(|it| it >> (degree - 1) == 1).collect();
                assert_eq!((generating(&bits), lfsr.seed_for(&bits)), (lfsr.modulus.poly(), 5));
            }
            let lfsr = Lfsr { modulus: Modulus { degree: 8, low: 0b110_1111 }, feedback };
            let mut states: Vec<_> = (0..12).map(|steps| lfsr.jump(0x81, steps)).collect();
            assert_eq!(stepping_through(&states, 8, feedback).unwrap().lfsr, lfsr);
            states.reverse();
            assert!(stepping_through(&states, 8, feedback).is_err());
            assert_eq!(
                covering(&states, 8, feedback).unwrap(),
                Fit { lfsr, seed: 0x81, length: 12 }
            );
        }
    }
}
