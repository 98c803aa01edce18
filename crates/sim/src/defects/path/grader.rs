//! Grading pairs of vectors, side by side in the lanes.
//!
//! The routes form a tree of shared beginnings. A block of pairs walks it depth first, and turns back
//! wherever no lane is left in a sense that some fault further on still lacks.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::{Paths, Probes, Sense};
use crate::kernel::lanes::{Lanes, Mask};
use crate::{Graph, Lit, Simd, Simulator, Stimulus};

/// Between two updates of what the faults lack, for each thread.
const MOST_BLOCKS: usize = 32;
const DONE: u8 = 3;
const NEVER: u64 = u64::MAX;

#[derive(Clone, Copy, Debug)]
struct Node {
    /// The hop's place among those in use.
    slot: u32,
    depth: u32,
    /// The first node that is not below it.
    next: u32,
    /// For the end of a route, its fault.
    fault: u32,
    /// The weakest sense that a fault below it lacks.
    lacks: u8,
}

/// A fault, a sense, and the first pair of a block that tests it so.
type Hit = (u32, u8, u64);

struct Worker<'g> {
    values: Simulator<'g>,
    ends: Simulator<'g>,
    /// By slot, sense and word.
    passing: Vec<u64>,
}

pub struct Grader<'g> {
    graph: &'g Graph,
    simd: Simd,
    nodes: Vec<Node>,
    depth: usize,
    /// By slot and sense.
    lits: Vec<Lit>,
    ends: Vec<(u32, crate::Fault)>,
    workers: Vec<Worker<'g>>,
    has_unknowns: bool,
    /// By fault: the senses that are of interest, and for each the first pair that tests it so.
    sought: Vec<[u8; 2]>,
    firsts: Vec<[u64; 3]>,
    pairs: u64,
}

impl<'g> Grader<'g> {
    /// A fault is a path, the sense in which it is tested already, and the strongest to look for.
    pub fn new(
        (graph, probes): (&'g Graph, &Probes),
        paths: &Paths,
        faults: &[(u32, Option<Sense>, Sense)],
        simd: Simd,
    ) -> Self {
        let route = |fault: u32| paths.route(faults[fault as usize].0);
        let mut order: Vec<_> = (0..faults.len() as u32).collect();
        order.retain(|&fault| probes.flip(route(fault)).is_some());
        order.sort_by_key(|&fault| route(fault));
        let (mut nodes, mut open) = (Vec::<Node>::new(), Vec::<usize>::new());
        let (mut slots, mut lits, mut ends) =
            (vec![u32::MAX; probes.passes.len()], Vec::new(), Vec::new());
        let (mut last, mut depth): (&[u32], _) = (&[], 0);
        for fault in order {
            let route = route(fault);
            let shared =
                last.iter().zip(&route[..route.len() - 1]).take_while(|it| it.0 == it.1).count();
            let count = nodes.len() as u32;
            open.drain(shared..).for_each(|node| nodes[node].next = count);
            for (at, &hop) in route.iter().enumerate().skip(shared) {
                let slot = &mut slots[hop as usize];
                if *slot == u32::MAX {
                    *slot = lits.len() as u32 / 3;
                    match probes.flips[hop as usize] {
                        Some(flip) => {
                            ends.push((*slot, flip));
                            lits.extend([Lit::FALSE; 3]);
                        }
                        None => lits.extend(probes.passes[hop as usize]),
                    }
                }
                open.push(nodes.len());
                nodes.push(Node { slot: *slot, depth: at as u32, next: 0, fault, lacks: 0 });
            }
            (last, depth) = (route, depth.max(route.len()));
        }
        let count = nodes.len() as u32;
        open.into_iter().for_each(|node| nodes[node].next = count);
        let sought = faults.iter().map(|it| [it.1.map_or(0, |it| it as u8 + 1), it.2 as u8 + 1]);
        Self {
            graph,
            simd: simd.for_nodes(graph.len()),
            nodes,
            depth,
            lits,
            ends,
            workers: Vec::new(),
            has_unknowns: false,
            sought: sought.collect(),
            firsts: vec![[NEVER; 3]; faults.len()],
            pairs: 0,
        }
    }

    /// The first pair that tests a fault in a sense which it lacked, counted over all runs.
    pub fn first(&self, fault: usize, sense: Sense) -> Option<u64> {
        Some(self.firsts[fault][sense as usize]).filter(|&first| first != NEVER)
    }

    /// The strongest sense in which a fault is tested.
    pub fn sense(&self, fault: usize) -> Option<Sense> {
        Some(Sense::ALL[usize::from(self.sought[fault][0].checked_sub(1)?)])
    }

    pub fn run(&mut self, stimulus: Stimulus<'_>) {
        let (graph, simd) = (self.graph, self.simd);
        if stimulus.has_unknowns() && !std::mem::replace(&mut self.has_unknowns, true) {
            self.workers.clear();
        }
        let blocks = stimulus.len().div_ceil(64 * simd.words());
        while self.workers.len() < rayon::current_num_threads().min(blocks) {
            self.workers.push(Worker {
                values: Simulator::fault_free(graph, simd, self.has_unknowns),
                ends: Simulator::new(graph, self.ends.iter().copied(), simd, self.has_unknowns),
                passing: vec![0; self.lits.len() * simd.words()],
            });
        }
        let mut done = 0;
        while done < blocks && self.review() {
            let threads = self.workers.len();
            let (next, end) = (
                AtomicUsize::new(done),
                blocks.min(done + done.clamp(threads, MOST_BLOCKS * threads)),
            );
            let (nodes, lits, depth) = (&self.nodes, &self.lits, self.depth);
            let work = |worker: &mut Worker<'_>| {
                let mut hits = Vec::new();
                for block in
                    std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&it| it < end)
                {
                    worker.load(lits, stimulus, block, simd.words());
                    let first = (64 * block * simd.words()) as u64;
                    walk(simd, (nodes, depth), &worker.passing, first, &mut hits);
                }
                hits
            };
            let hits: Vec<_> = self.workers.par_iter_mut().map(work).collect();
            for (fault, sense, pair) in hits.into_iter().flatten() {
                let first = &mut self.firsts[fault as usize][usize::from(sense)];
                *first = (self.pairs + pair).min(*first);
                let [has, most] = &mut self.sought[fault as usize];
                *has = (sense + 1).min(*most).max(*has);
            }
            done = end;
        }
        self.pairs += stimulus.len() as u64;
    }

    /// Brings `lacks` up to date, and tells whether any fault lacks anything.
    fn review(&mut self) -> bool {
        let mut below = vec![DONE; self.depth + 1];
        for (at, node) in self.nodes.iter_mut().enumerate().rev() {
            let depth = node.depth as usize;
            node.lacks = match self.sought[node.fault as usize] {
                _ if node.next as usize > at + 1 => std::mem::replace(&mut below[depth + 1], DONE),
                [has, most] if has < most => has,
                _ => DONE,
            };
            below[depth] = below[depth].min(node.lacks);
        }
        below[0] < DONE
    }
}

impl Worker<'_> {
    fn load(&mut self, lits: &[Lit], stimulus: Stimulus<'_>, block: usize, words: usize) {
        self.values.load(stimulus, block * words);
        self.values.ones(lits, &mut self.passing);
        self.ends.load(stimulus, block * words);
        self.ends.detect(|slot, lanes| {
            let senses = self.passing[3 * words * slot as usize..][..3 * words].chunks_mut(words);
            senses.for_each(|sense| sense.copy_from_slice(lanes));
            false
        });
    }
}

fn walk(simd: Simd, tree: (&[Node], usize), passing: &[u64], first: u64, hits: &mut Vec<Hit>) {
    simd.run(
        #[inline(always)]
        || match simd {
            Simd::Scalar => walk_in::<Lanes<{ Simd::Scalar.words() }>>(tree, passing, first, hits),
            Simd::Portable => {
                walk_in::<Lanes<{ Simd::Portable.words() }>>(tree, passing, first, hits)
            }
            Simd::Avx2 => walk_in::<Lanes<{ Simd::Avx2.words() }>>(tree, passing, first, hits),
            Simd::Avx512 => walk_in::<Lanes<{ Simd::Avx512.words() }>>(tree, passing, first, hits),
        },
    );
}

#[inline(always)]
fn walk_in<M: Mask>(
    (nodes, depth): (&[Node], usize),
    passing: &[u64],
    first: u64,
    hits: &mut Vec<Hit>,
) {
    let words = M::LANES / 64;
    let mut lanes = vec![[M::ALL; 3]; depth + 1];
    let mut at = 0;
    while let Some(&Node { slot, depth, next, fault, lacks }) = nodes.get(at) {
        let (depth, own) = (depth as usize, &passing[3 * words * slot as usize..][..3 * words]);
        let mut is_open = false;
        // What no fault below lacks is never read there.
        for sense in usize::from(lacks)..3 {
            let left = lanes[depth][sense] & M::from_fn(|word| own[sense * words + word]);
            lanes[depth + 1][sense] = left;
            is_open |= left.any();
        }
        if is_open && next as usize == at + 1 {
            for sense in lacks..3 {
                let lane = lanes[depth + 1][usize::from(sense)].lanes().next();
                hits.extend(lane.map(|lane| (fault, sense, first + lane as u64)));
            }
        }
        at = if is_open { at + 1 } else { next as usize };
    }
}
