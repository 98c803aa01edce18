//! N-detect ATPG: further patterns, until each fault is detected by several different ones.

use rustc_hash::FxHashSet;
use sensitize_scan::Pattern;
use sensitize_sim::{FaultList, Status};

use crate::run::is_open;
use crate::{AtpgRun, Options};

/// It stops after this many rounds in a row that gain nothing. The faults left most likely have no
/// more tests.
const MOST_IDLE_ROUNDS: usize = 24;

impl AtpgRun<'_> {
    /// Adds patterns for each fault that `patterns` detect fewer than `times` times. `list` is graded
    /// with them. With `is_blind` no output is measured.
    pub fn repeat(
        &self,
        list: &FaultList,
        patterns: &mut Vec<Pattern>,
        times: usize,
        is_blind: bool,
    ) {
        let tester = self.tester;
        let mut counts = tester.detections(list, patterns, &tester.respond(patterns), times);
        let (mut left, mut idle) = (list.clone(), 0);
        for round in 1.. {
            let is_short = |count: usize| (1..times).contains(&count);
            if idle == MOST_IDLE_ROUNDS || !counts.iter().any(|&count| is_short(count)) {
                break;
            }
            let mark = |list: &mut FaultList, short: Status, other: Status| {
                for (class, &count) in list.classes.iter_mut().zip(&counts) {
                    class.status = if is_short(count) { short } else { other };
                }
            };
            mark(&mut left, Status::Undetected, Status::Detected);
            // Another seed gives other fills, and other faults side by side.
            let seed = self.options.seed.wrapping_add(round << 32);
            // Faults that fill a pattern together give the same one each time, so they take turns.
            let short = Vec::from_iter(left.classes.iter_mut().filter(|it| is_open(it)));
            let turns = short.len().min(1 + idle);
            for (_, class) in (round as usize..).zip(short).filter(|it| it.0 % turns != 0) {
                class.status = Status::Detected;
            }
            let options = Options { seed, checkpoint: None, ..self.options.clone() };
            let mut fresh = AtpgRun { options: &options, compares: false, ..*self }
                .generate(&mut left)
                .patterns;
            let known: FxHashSet<_> = patterns.iter().map(Pattern::stimulus).collect();
            fresh.retain(|pattern| !known.contains(&pattern.stimulus()));
            mark(&mut left, Status::Detected, Status::Undetected);
            let responses = tester.respond(&fresh);
            let mut fresh: Vec<_> = responses.iter().map(|it| it.expected(is_blind)).collect();
            let gains = tester.detections(&left, &fresh, &responses, times);
            idle = if gains.iter().any(|&gain| gain > 0) { 0 } else { idle + 1 };
            if idle == 0 {
                counts.iter_mut().zip(gains).for_each(|(count, gain)| *count += gain);
                patterns.append(&mut fresh);
            }
        }
    }
}
