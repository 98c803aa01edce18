//! Static compaction: dropping the patterns that the others make needless.

use sensitize_sim::{Patterns, Stimulus};

use crate::Job;
use crate::survey::Target;
use crate::team::Team;

/// A fault with this many patterns to its name hardly limits the choice, so no more are listed.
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

/// Patterns that are each the only one listed for some target.
pub struct Cover {
    pub patterns: Patterns,
    /// By target.
    pub detectors: Vec<Detectors>,
    /// By pattern, how many targets have no other.
    pub essentials: Vec<usize>,
}

pub fn detectors(job: &Job<'_>, targets: &[Target], patterns: &Patterns) -> Vec<Detectors> {
    let simd = job.simd();
    let faults: Vec<_> = (0..).zip(targets.iter().map(|target| target.fault)).collect();
    let shares =
        Team::new(job.observing(), faults, simd, job.leaves_unknowns()).each(|simulator| {
            let mut detectors = vec![Detectors::default(); targets.len()];
            for first in (0..patterns.len().div_ceil(64)).step_by(simd.words()) {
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
    (0..targets.len()).map(|target| found(target).unwrap_or_default()).collect()
}

impl Cover {
    pub fn pruned(job: &Job<'_>, targets: &[Target], patterns: Patterns) -> Self {
        let mut detectors = detectors(job, targets, &patterns);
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
