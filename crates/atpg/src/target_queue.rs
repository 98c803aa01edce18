//! The target queue: the faults that a pass has yet to detect, in the order in which to try them.

use crate::classification::Target;
use crate::secondary_targeting::Failure;
use crate::x_path::Candidate;
use crate::{AtpgContext, Effort};

/// A target is skipped for one pattern for each this much work that has failed on it. Otherwise the
/// same few hard faults would use up the limit of every pattern.
const FAILED_WORK_PER_PATTERN: usize = 300;

pub struct TargetQueue {
    candidates: Vec<Candidate>,
    /// By target: the work wasted on it, and the first pattern in which to try it again.
    failed_work: Vec<usize>,
    wakes_at: Vec<u32>,
    is_taken: Vec<bool>,
    may_rest: bool,
}

impl TargetQueue {
    pub fn new(context: &AtpgContext<'_>, targets: &[Target], order: Vec<u32>) -> Self {
        let candidate =
            |target| Candidate::new(&context.graph, target, targets[target as usize].fault);
        Self {
            candidates: order.into_iter().map(candidate).collect(),
            failed_work: vec![0; targets.len()],
            wakes_at: vec![0; targets.len()],
            is_taken: vec![false; targets.len()],
            may_rest: context.options.effort != Effort::High,
        }
    }

    pub fn len(&self) -> usize {
        self.candidates.len()
    }

    pub fn waiting(&self) -> &[Candidate] {
        &self.candidates
    }

    pub fn first(&self, count: usize, is_detected: &[bool]) -> impl Iterator<Item = u32> {
        let targets = self.candidates.iter().map(|candidate| candidate.target);
        targets.filter(|&target| !is_detected[target as usize]).take(count)
    }

    /// Removes the targets that start patterns, and those that are detected.
    pub fn remove(&mut self, taken: impl Iterator<Item = u32>, is_detected: &[bool]) {
        taken.for_each(|target| self.is_taken[target as usize] = true);
        let is_left = |target: usize| !(self.is_taken[target] | is_detected[target]);
        self.candidates.retain(|candidate| is_left(candidate.target as usize));
    }

    /// The secondary targets for one of several patterns that are built side by side. Each gets its
    /// own share of the queue and then the next one's, so that they seldom take the same fault.
    pub fn for_lane(
        &self,
        lane: usize,
        lanes: usize,
        pattern: usize,
    ) -> impl Iterator<Item = Candidate> {
        let shares = (0..lanes.min(2)).map(move |turn| (lane + turn) % lanes);
        let own = shares.flat_map(move |share| self.candidates.iter().skip(share).step_by(lanes));
        own.copied().filter(move |it| self.wakes_at[it.target as usize] as usize <= pattern)
    }

    pub fn rest(&mut self, failures: impl Iterator<Item = Failure>, next_pattern: usize) {
        for (target, work) in failures.filter(|_| self.may_rest) {
            let failed_work = &mut self.failed_work[target as usize];
            *failed_work += work;
            self.wakes_at[target as usize] =
                (next_pattern + *failed_work / FAILED_WORK_PER_PATTERN) as u32;
        }
    }
}
