//! Grading a random sample of the faults.

use sensitize_sim::{Counts, FaultList, Random};
use serde::{Deserialize, Serialize};

/// The normal distribution's two-sided point for 95%.
const Z: f64 = 1.959_964;
/// Keeps the choice of faults apart from the seed's patterns.
const STREAM: u64 = u64::MAX;

/// What a sample says of all the faults.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sample {
    /// How many faults it was drawn from.
    pub population: usize,
    /// How often, in percent, such intervals hold the true figure.
    pub confidence: f64,
    /// The least and the most that test coverage is likely to be, in percent.
    pub test_coverage: [f64; 2],
    /// The same for fault coverage.
    pub fault_coverage: [f64; 2],
}

/// Keeps `size` faults, each as likely as any other.
pub(crate) fn draw(list: &mut FaultList, size: usize, seed: u64) {
    Random::new(seed, STREAM).shuffle(&mut list.faults);
    list.faults.truncate(size);
    list.faults.sort_unstable();
    let sizes = list.sizes();
    list.retain(|class| sizes[class] > 0);
}

impl Sample {
    pub(crate) fn new(counts: &Counts, population: usize) -> Self {
        let unseen = (population - counts.total) as f64 / (population.max(2) - 1) as f64;
        Self {
            population,
            confidence: 95.0,
            test_coverage: interval(
                counts.test_coverage(),
                counts.total - counts.undetectable,
                unseen,
            ),
            fault_coverage: interval(counts.fault_coverage(), counts.total, unseen),
        }
    }
}

/// Wilson's interval with a correction for continuity, narrowed as less of the population is unseen.
fn interval(percent: f64, size: usize, unseen: f64) -> [f64; 2] {
    if unseen == 0.0 || size == 0 {
        return if size == 0 { [0.0, 100.0] } else { [percent; 2] };
    }
    let spread = Z * Z * unseen / size as f64;
    [-1.0, 1.0].map(|side: f64| {
        let share = (percent / 100.0 + side * 0.5 / size as f64).clamp(0.0, 1.0);
        let half = (spread * (share * (1.0 - share) + spread / 4.0)).sqrt();
        (100.0 * (share + spread / 2.0 + side * half) / (1.0 + spread)).clamp(0.0, 100.0)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Newcombe, Statistics in Medicine 17 (1998), table I, method 4.
    #[test]
    fn intervals_are_the_published_ones() {
        for (hits, size, expected) in
            [(81, 263, [25.35, 36.82]), (15, 148, [5.98, 16.44]), (0, 20, [0.0, 20.05])]
        {
            let found = interval(100.0 * f64::from(hits) / size as f64, size, 1.0);
            assert!((0..2).all(|end| (found[end] - expected[end]).abs() < 0.006), "{found:?}");
        }
        assert_eq!(interval(40.0, 10, 0.0), [40.0; 2]);
    }
}
