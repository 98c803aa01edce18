//! Phase shifters. Any sum of an LFSR's stages gives the same sequence at some delay. Sums of three
//! are drawn at random, and one is kept if stepping shows no other near it (Rajski and Tyszer).

use rustc_hash::FxHashSet;
use sensitize_gf2::{Lfsr, Matrix};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result, counted};

const TAPS: usize = 3;
/// After so many misses in a row, sums get another tap.
const MOST_MISSES: usize = 40;

/// The stages that each of `count` outputs sums. No output repeats another within fewer than
/// `separation` clocks of `steps` steps.
pub fn taps(lfsr: Lfsr, steps: u128, count: usize, separation: usize) -> Result<Vec<u128>> {
    let (degree, order) = (lfsr.modulus.degree, lfsr.modulus.order());
    let ways = [steps, order - steps % order].map(|steps| lfsr.matrix(steps).transposed());
    let (mut random, mut stages) = (Random::new(degree as u64, 0), Vec::from_iter(0..degree));
    let (mut sums, mut known, mut misses) = (Vec::new(), FxHashSet::default(), 0);
    let mut weight = TAPS.min(degree.div_ceil(2));
    while sums.len() < count {
        // A short register needs every sum that it has.
        let taps = if weight > degree / 2 { 1 + random.below(degree) } else { weight };
        random.shuffle(&mut stages);
        let sum = stages[..taps].iter().map(|stage| 1u128 << stage).sum();
        let meets = |way: &Matrix| {
            let delayed = std::iter::successors(Some(sum), |&it| Some(way.apply(it)));
            delayed.take(separation).any(|it| known.contains(&it))
        };
        if !ways.iter().any(meets) {
            known.insert(sum);
            sums.push(sum);
            misses = 0;
        } else if misses == MOST_MISSES * degree {
            let outputs = counted(count, "output");
            return Err(Diagnostic::new(format!(
                "{} is too short for {outputs} that are {} apart",
                lfsr.modulus,
                counted(separation, "clock")
            ))
            .with_help("give a higher degree"));
        } else {
            misses += 1;
            weight += usize::from(misses % MOST_MISSES == 0);
        }
    }
    Ok(sums)
}

#[cfg(test)]
mod tests {
    use sensitize_gf2::{Feedback, parity, sparsest};

    use super::*;

    #[test]
    fn outputs_are_as_far_apart_as_asked() {
        for feedback in [Feedback::Internal, Feedback::External] {
            let lfsr = Lfsr { modulus: sparsest(12), feedback };
            let states = std::iter::successors(Some(1), |&it| Some(lfsr.step(it)));
            let states: Vec<_> = states.take(4095 + 12).collect();
            // Twelve ones in a row come once in a period.
            let phase =
                |sum| states.windows(12).position(|run| run.iter().all(|it| parity(it & sum)));
            let mut phases: Vec<_> =
                taps(lfsr, 1, 20, 100).unwrap().into_iter().filter_map(phase).collect();
            phases.sort_unstable();
            phases.push(phases[0] + 4095);
            assert_eq!(phases.windows(2).filter(|pair| pair[1] - pair[0] >= 100).count(), 20);
            assert!(taps(lfsr, 1, 41, 100).unwrap_err().message().contains("too short"));
        }
    }
}
