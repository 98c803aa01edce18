//! MISR aliasing: which detected faults leave the signature as it should be. It is exact, and drops
//! no fault.
//!
//! An error at stage `i`, `d` clocks before the end of pattern `k`, adds `x^(i + d - k * clocks)` to
//! the signature, but for a factor that all share. Bit `b` of that is the top coefficient of its
//! product with `x^b`, so one table of words serves every stage, delay and bit. Each stem is flipped
//! once, and its faults take their share of the result. Few faults get past the first eight bits.

use rayon::prelude::*;
use sensitize_blocks::Source;
use sensitize_gf2::{Modulus, Sliced, ones};
use sensitize_sim::graph::GateValue;
use sensitize_sim::sequential::{Binary, Mask, Wide};
use sensitize_sim::{Fault, FaultList, Graph, Line, Lit, NodeQueue, Patterns, Status};

use crate::Rig;
use crate::harness::Drain;
use crate::rig::batches;

const WORDS: usize = Wide::LANES / 64;
const SCREENED_BITS: usize = 8;
/// Threads take so many neighbouring stems in turn.
const RUN: usize = 32;

/// Counted in classes of faults.
#[derive(Clone, Debug, Default)]
pub struct Aliasing {
    pub measured: usize,
    pub aliased: Vec<u32>,
}

/// A fault, and the bits of what it has added to the signature.
struct Tally {
    class: u32,
    fault: Fault,
    bits: u128,
}

/// The fault-free circuit under one block of patterns.
struct Block<'a> {
    graph: &'a Graph,
    /// By node, how it enters the signature, for the few that do.
    drains: Vec<Vec<Drain>>,
    values: Vec<Binary<Wide>>,
    /// By node, the patterns in which a change gets to its stem.
    open: Vec<Wide>,
    /// By exponent.
    table: Vec<Wide>,
}

struct Worker {
    /// By node. All 0 between two stems.
    errors: Vec<Wide>,
    queue: NodeQueue,
    touched: Vec<usize>,
    flips: Vec<Wide>,
    bits: Vec<Wide>,
}

impl Rig<'_> {
    /// Takes back the credit of each simulated fault that the signature does not show. Any unknown
    /// value that a fault lets in is taken to be 0.
    pub fn subtract_aliasing<S: Source>(
        &self,
        list: &mut FaultList,
        (source, count): (impl Fn() -> S, usize),
        modulus: Modulus,
    ) -> Aliasing {
        let placed = self.procedure.faults(list, |class| class.status == Status::Detected);
        let tally = |(class, fault)| Tally { class, fault, bits: 0 };
        let mut tallies: Vec<_> = placed.select(|_| true).into_iter().map(tally).collect();
        tallies.sort_by_key(|it| self.graph.stem(it.fault.line.node()));
        let measured = tallies.len();
        let rounds = [SCREENED_BITS.min(modulus.degree), modulus.degree];
        for bits in rounds.into_iter().skip(usize::from(rounds[0] == rounds[1])) {
            self.accumulate(&mut tallies, source(), count, modulus, bits);
            tallies.retain(|tally| tally.bits == 0);
        }
        let mut aliased: Vec<_> = tallies.into_iter().map(|tally| tally.class).collect();
        aliased.sort_unstable();
        for &class in &aliased {
            let class = &mut list.classes[class as usize];
            (class.status, class.first_pattern) = (Status::Undetected, None);
        }
        Aliasing { measured, aliased }
    }

    fn accumulate(
        &self,
        tallies: &mut [Tally],
        source: impl Source,
        count: usize,
        modulus: Modulus,
        bits: usize,
    ) {
        let (graph, frame, simd) = (&self.graph, self.harness.frame, self.simd);
        let mut block = Block {
            graph,
            drains: vec![Vec::new(); graph.len()],
            values: vec![Binary(Wide::NONE); graph.len()],
            open: vec![Wide::NONE; graph.len()],
            table: vec![Wide::NONE; modulus.degree + frame.shifts + bits],
        };
        let drains =
            self.harness.drains(self.tester.access, &self.procedure.unrolled, modulus.degree);
        graph
            .observed()
            .iter()
            .zip(drains)
            .for_each(|(lit, drain)| block.drains[lit.node()].push(drain));
        let stem = |tally: &Tally| graph.stem(tally.fault.line.node());
        let mut shares: Vec<(Worker, Vec<&mut [Tally]>)> = Vec::new();
        for (number, region) in tallies.chunk_by_mut(|a, b| stem(a) == stem(b)).enumerate() {
            let share = number / RUN % rayon::current_num_threads();
            shares.resize_with(shares.len().max(share + 1), || {
                (Worker::new(graph, bits), Vec::new())
            });
            shares[share].1.push(region);
        }
        let (stride, mut factor) =
            (modulus.power(modulus.inverse_of_x(), frame.clocks() as u128), 1);
        for (first, rows) in batches(&self.feeds, source, if shares.is_empty() { 0 } else { count })
        {
            for start in (0..rows.len().div_ceil(64)).step_by(WORDS) {
                (self.progress)("Aliasing", first + 64 * start, count);
                for word in 0..WORDS {
                    let factors = [(); 64].map(|()| {
                        let next = modulus.times(factor, stride);
                        std::mem::replace(&mut factor, next)
                    });
                    let mut registers = Sliced::new(modulus, &factors);
                    block.table.iter_mut().for_each(|lanes| lanes.0[word] = registers.step());
                }
                simd.run(
                    #[inline(always)]
                    || block.load(&rows, start),
                );
                shares.par_iter_mut().for_each(|(worker, regions)| {
                    simd.run(
                        #[inline(always)]
                        || {
                            for region in regions {
                                worker.add(&block, region);
                            }
                        },
                    );
                });
            }
        }
    }
}

impl Block<'_> {
    #[inline(always)]
    fn value(&self, lit: Lit) -> Wide {
        Binary::read(&self.values, lit).0
    }

    /// The patterns in which a change of a line gets to its stem.
    #[inline(always)]
    fn reach(&self, line: Line) -> Wide {
        match line {
            Line::Input(edge) if !self.graph.gate(edge.node()).is_xor() => {
                self.open[edge.node()] & self.value(self.graph.side_of(edge))
            }
            _ => self.open[line.node()],
        }
    }

    #[inline(always)]
    fn load(&mut self, rows: &Patterns, first_word: usize) {
        let graph = self.graph;
        for (input, node) in graph.input_nodes().enumerate() {
            self.values[node] =
                Binary(Wide::from_fn(|word| rows.word(first_word + word, input)[0]));
        }
        for node in graph.gate_nodes() {
            self.values[node] = graph.gate(node).evaluate(&self.values);
        }
        let left = |word: usize| rows.len().saturating_sub(64 * (first_word + word));
        let used = Wide::from_fn(|word| !u64::MAX.unbounded_shl(left(word).min(64) as u32));
        for node in (0..graph.len()).rev() {
            self.open[node] = match *graph.fanouts(node) {
                [only] => self.reach(Line::Input(only)),
                _ => used,
            };
        }
    }
}

impl Worker {
    fn new(graph: &Graph, bits: usize) -> Self {
        Self {
            errors: vec![Wide::NONE; graph.len()],
            queue: NodeQueue::new(graph.len()),
            touched: Vec::new(),
            flips: Vec::new(),
            bits: vec![Wide::NONE; bits],
        }
    }

    /// Adds a block's share for the faults of one fanout-free region.
    #[inline(always)]
    fn add(&mut self, block: &Block<'_>, region: &mut [Tally]) {
        let (graph, mut flipped) = (block.graph, Wide::NONE);
        self.flips.clear();
        for &Tally { fault, .. } in region.iter() {
            let is_active = block.value(graph.excitation(fault)) & block.value(fault.condition);
            let flips = is_active & block.reach(fault.line);
            flipped = flipped | flips;
            self.flips.push(flips);
        }
        self.bits.fill(Wide::NONE);
        self.spread(block, graph.stem(region[0].fault.line.node()), flipped);
        while let Some(node) = self.queue.pop() {
            let [a, b] = graph.gate(node).inputs();
            let (wrong_a, wrong_b) = (self.errors[a.node()], self.errors[b.node()]);
            let error = match graph.gate(node).is_xor() {
                true => wrong_a ^ wrong_b,
                false => {
                    block.values[node].0 ^ (block.value(a) ^ wrong_a) & (block.value(b) ^ wrong_b)
                }
            };
            self.spread(block, node, error);
        }
        self.touched.drain(..).for_each(|node| self.errors[node] = Wide::NONE);
        for (tally, &flips) in region.iter_mut().zip(&self.flips) {
            for (bit, &lanes) in self.bits.iter().enumerate() {
                let folded = (lanes & flips).0.into_iter().fold(0, |all, word| all ^ word);
                tally.bits ^= u128::from(folded.count_ones() & 1) << bit;
            }
        }
    }

    #[inline(always)]
    fn spread(&mut self, block: &Block<'_>, node: usize, error: Wide) {
        if !error.any() {
            return;
        }
        self.errors[node] = error;
        self.touched.push(node);
        let readers = block.graph.fanouts(node);
        readers.iter().for_each(|edge| self.queue.insert(edge.node()));
        for drain in if readers.is_empty() { &block.drains[node][..] } else { &[] } {
            for stage in ones(drain.stages) {
                for (bit, &factor) in self.bits.iter_mut().zip(&block.table[stage + drain.delay..])
                {
                    *bit = *bit ^ error & factor;
                }
            }
        }
    }
}
