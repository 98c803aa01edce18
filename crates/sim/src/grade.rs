//! Fault grading of whole pattern sets, with fault dropping, shared between threads.
//!
//! Threads take blocks in order, or shares of the faults, and agree on each fault's lowest detecting
//! pattern, so the result does not depend on their number or timing.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use rayon::prelude::*;

use crate::model::Reading;
use crate::{Fault, FaultList, Graph, Obstacle, Patterns, Simd, Simulator, Status, Stimulus};

const NEVER: u64 = u64::MAX;
const FEW_BLOCKS: usize = 4;
/// Below this many faults a thread costs more than it saves.
const LEAST_SHARE: usize = 500;

/// Between how many threads to share so many faults.
pub fn share_count(faults: usize) -> usize {
    (faults / LEAST_SHARE).clamp(1, rayon::current_num_threads())
}

/// Which of `count` threads takes a fault. Neighbours share logic, so they stay together in runs.
pub fn share_of(graph: &Graph, fault: Fault, count: usize) -> usize {
    let run = (graph.len() / (16 * count)).max(1024);
    graph.stem(fault.line.node()) / run % count
}

/// Marks the faults that `stimulus` detects or possibly detects. `progress` hears how many
/// patterns have been started.
pub fn grade(
    graph: &Graph,
    list: &mut FaultList,
    stimulus: Stimulus<'_>,
    simd: Simd,
    progress: &(dyn Fn(usize) + Sync),
) {
    let simd = simd.for_nodes(graph.len());
    let mut passes = vec![Status::Detected];
    if stimulus.has_unknowns() || graph.observes_unknowns() {
        passes.push(Status::PossiblyDetected);
    }
    for earned in passes {
        // A fault that is proven to have no test can still be possibly detected.
        let faults = list.select(|status| match status {
            Status::Undetected => true,
            Status::PossiblyDetected => earned == Status::Detected,
            other => other == Status::Untestable(Obstacle::Blocked),
        });
        let firsts = first_patterns(graph, &faults, stimulus, simd, earned, progress);
        for (&(class, _), first) in faults.iter().zip(firsts).filter(|&(_, first)| first != NEVER) {
            let class = &mut list.classes[class as usize];
            (class.status, class.first_pattern) = (earned, Some(first));
        }
    }
}

fn first_patterns(
    graph: &Graph,
    faults: &[(u32, Fault)],
    stimulus: Stimulus<'_>,
    simd: Simd,
    earned: Status,
    progress: &(dyn Fn(usize) + Sync),
) -> Vec<u64> {
    let firsts: Vec<_> = faults.iter().map(|_| AtomicU64::new(NEVER)).collect();
    let unknown_inputs = stimulus.has_unknowns();
    let blocks = stimulus.len().div_ceil(64 * simd.words());
    let threads = rayon::current_num_threads();
    // A thread's first block has every fault live, so with few blocks it is better to share faults.
    let shares = if blocks < FEW_BLOCKS * threads { share_count(faults.len()) } else { 1 };
    let next_words: Vec<_> = (0..shares).map(|_| AtomicUsize::new(0)).collect();
    (0..shares * (threads / shares).min(blocks)).into_par_iter().for_each(|worker| {
        let (share, next_word) = (worker % shares, &next_words[worker % shares]);
        let numbered = (0..).zip(faults.iter().map(|&(_, fault)| fault));
        let own = numbered.filter(|it| shares == 1 || share_of(graph, it.1, shares) == share);
        let mut simulator = Simulator::new(graph, own, simd, unknown_inputs);
        while simulator.live() > 0 {
            let word = next_word.fetch_add(simd.words(), Relaxed);
            let start = 64 * word as u64;
            if 64 * word >= stimulus.len() {
                break;
            }
            progress(64 * word);
            simulator.drop_where(|fault| firsts[fault as usize].load(Relaxed) < start);
            simulator.load(stimulus, word);
            let record = |fault: u32, lanes: &[u64]| {
                let word = lanes.iter().take_while(|&&word| word == 0).count();
                let lane = 64 * word as u64 + u64::from(lanes[word].trailing_zeros());
                firsts[fault as usize].fetch_min(start + lane, Relaxed);
                true
            };
            match earned {
                Status::Detected => simulator.detect(record),
                _ => simulator.detect_possibly(record),
            }
        }
    });
    firsts.into_iter().map(AtomicU64::into_inner).collect()
}

/// What the tester reads of each observed value under each pattern.
pub fn respond(graph: &Graph, readings: &[Reading], patterns: &Patterns, simd: Simd) -> Patterns {
    let (width, simd) = (readings.len(), simd.for_nodes(graph.len()));
    let unknown_inputs = patterns.has_unknowns();
    let mut words = vec![[0; 2]; patterns.len().div_ceil(64) * width];
    words.par_chunks_mut((simd.words() * width).max(1)).enumerate().for_each_init(
        || Simulator::fault_free(graph, simd, unknown_inputs),
        |simulator, (block, words)| {
            simulator.load(Stimulus::Stored(patterns), block * simd.words());
            for (index, planes) in words.iter_mut().enumerate() {
                let (word, column) = (index / width, index % width);
                let [ones, zeros] = simulator.value(graph.observed()[column], word);
                let Reading { floating, mask } = readings[column];
                let [floating, _] = simulator.value(floating, word);
                let shown = mask.map_or(!0, |mask| simulator.value(graph.input(mask), word)[0]);
                *planes = [(ones | floating) & shown, !((ones | zeros) & shown)];
            }
        },
    );
    Patterns::from_words(width, patterns.len(), words)
}

/// A pattern that does not meet one of a graph's constraints.
#[derive(Clone, Copy, Debug)]
pub struct Breach {
    pub pattern: usize,
    /// An index into [`Graph::constraints`].
    pub constraint: usize,
    /// The constraint is 0, and not only X.
    pub is_sure: bool,
}

/// One for each pattern that has any, and a sure one where there is such.
pub fn breaches(graph: &Graph, patterns: &Patterns, simd: Simd) -> Vec<Breach> {
    if graph.constraints.is_empty() {
        return Vec::new();
    }
    let (simd, mut found) = (simd.for_nodes(graph.len()), vec![None::<Breach>; patterns.len()]);
    let mut simulator = Simulator::fault_free(graph, simd, patterns.has_unknowns());
    for (word, found) in found.chunks_mut(64).enumerate() {
        if word % simd.words() == 0 {
            simulator.load(Stimulus::Stored(patterns), word);
        }
        for (constraint, &lit) in graph.constraints.iter().enumerate() {
            let [ones, zeros] = simulator.value(lit, word % simd.words());
            for lane in (0..found.len()).filter(|lane| ones != !0 && ones >> lane & 1 == 0) {
                let is_sure = zeros >> lane & 1 == 1;
                if found[lane].is_none_or(|known| is_sure && !known.is_sure) {
                    found[lane] = Some(Breach { pattern: 64 * word + lane, constraint, is_sure });
                }
            }
        }
    }
    found.into_iter().flatten().collect()
}
