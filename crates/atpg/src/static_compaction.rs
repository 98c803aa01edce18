//! Static compaction: a greedy set cover of the detection matrix drops the patterns that the others
//! make needless. The main function is [`DetectionMatrix::compacted`].

use sensitize_sim::{Fault, Patterns, Stimulus};

use crate::AtpgContext;
use crate::classification::Target;
use crate::team::Team;

/// The matrix lists at most this many patterns for a fault. A fault with more hardly limits the choice.
const MOST_LISTED: usize = 7;

/// The first few patterns that detect a fault.
#[derive(Clone, Copy, Debug, Default)]
pub struct Detectors {
    rows: [u32; MOST_LISTED],
    count: u32,
}

impl std::ops::Deref for Detectors {
    type Target = [u32];
    fn deref(&self) -> &[u32] {
        &self.rows[..self.count as usize]
    }
}

impl Detectors {
    fn push(&mut self, row: u32) {
        self.rows[self.count as usize] = row;
        self.count += 1;
    }
}

impl FromIterator<u32> for Detectors {
    fn from_iter<I: IntoIterator<Item = u32>>(rows: I) -> Self {
        let mut listed = Self::default();
        rows.into_iter().take(MOST_LISTED).for_each(|row| listed.push(row));
        listed
    }
}

/// A test set in which every pattern is essential: it is the only one listed for some target.
pub struct DetectionMatrix {
    pub patterns: Patterns,
    /// By target.
    pub detectors: Vec<Detectors>,
    /// By pattern, how many targets only it detects.
    pub essentials: Vec<usize>,
}

pub fn detectors(
    context: &AtpgContext<'_>,
    faults: impl Iterator<Item = Fault>,
    patterns: &Patterns,
) -> Vec<Detectors> {
    let simd = context.simd();
    let faults = Vec::from_iter((0..).zip(faults));
    let count = faults.len();
    if count == 0 {
        return Vec::new();
    }
    let shares =
        Team::new(context.observing(), faults, simd, context.leaves_unknowns()).each(|simulator| {
            let mut detectors = vec![Detectors::default(); count];
            for first in (0..patterns.len().div_ceil(64)).step_by(simd.words()) {
                if simulator.live() == 0 {
                    break;
                }
                simulator.load(Stimulus::Stored(patterns), first);
                simulator.detect(|target, lanes| {
                    let found = &mut detectors[target as usize];
                    for (word, mut lanes) in (first as u32..).zip(lanes.iter().copied()) {
                        while lanes != 0 && found.len() < MOST_LISTED {
                            found.push(64 * word + lanes.trailing_zeros());
                            lanes &= lanes - 1;
                        }
                    }
                    found.len() == MOST_LISTED
                });
            }
            detectors
        });
    let found = |target: usize| shares.iter().map(|share| share[target]).find(|it| !it.is_empty());
    (0..count).map(|target| found(target).unwrap_or_default()).collect()
}

impl DetectionMatrix {
    pub fn compacted(context: &AtpgContext<'_>, targets: &[Target], patterns: Patterns) -> Self {
        let found = detectors(context, targets.iter().map(|it| it.fault), &patterns);
        Self::covering(patterns, found)
    }

    /// Enough of `patterns` to keep one of the `detectors` of each target.
    pub fn covering(patterns: Patterns, mut detectors: Vec<Detectors>) -> Self {
        let mut covers = vec![Vec::new(); patterns.len()];
        for (target, found) in detectors.iter().enumerate() {
            found.iter().for_each(|&pattern| covers[pattern as usize].push(target));
        }
        let mut counts: Vec<_> = detectors.iter().map(|found| found.len()).collect();
        let mut order: Vec<_> = (0..patterns.len()).collect();
        order.sort_by_key(|&pattern| covers[pattern].len());
        order.retain(|&pattern| {
            let is_needed = covers[pattern].iter().any(|&target| counts[target] == 1);
            if !is_needed {
                covers[pattern].iter().for_each(|&target| counts[target] -= 1);
            }
            is_needed
        });
        order.sort_unstable();

        let mut places = vec![None; patterns.len()];
        order.iter().zip(0..).for_each(|(&row, place)| places[row] = Some(place));
        let mut essentials = vec![0; order.len()];
        for found in &mut detectors {
            let all = std::mem::take(found);
            all.iter().filter_map(|&row| places[row as usize]).for_each(|place| found.push(place));
            if let [only] = **found {
                essentials[only as usize] += 1;
            }
        }
        Self { patterns: patterns.select(order), detectors, essentials }
    }
}
