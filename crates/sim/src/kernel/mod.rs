//! The combinational fault simulator that every command uses: PPSFP, at a vector width chosen at
//! run time.

pub(crate) mod lanes;
mod ppsfp;
mod script;
pub(crate) mod simd;
mod work_list;

use std::marker::PhantomData;

use lanes::{Binary, Lanes, Mask, Ternary, Value};
use ppsfp::Ppsfp;
pub use simd::Simd;
use simd::{Avx2, Avx512, Baseline, Target};
use work_list::WorkList;

use crate::{Fault, Graph, Lit, Patterns};

/// Where patterns come from.
#[derive(Clone, Copy, Debug)]
pub enum Stimulus<'a> {
    Stored(&'a Patterns),
    /// Drawn as they are needed. Held inputs keep their values.
    Random {
        seed: u64,
        count: usize,
    },
}

impl Stimulus<'_> {
    #[inline(always)]
    pub fn len(self) -> usize {
        match self {
            Self::Stored(patterns) => patterns.len(),
            Self::Random { count, .. } => count,
        }
    }

    pub fn is_empty(self) -> bool {
        self.len() == 0
    }

    pub fn has_unknowns(self) -> bool {
        matches!(self, Self::Stored(patterns) if patterns.has_unknowns())
    }
}

/// Takes a fault's number and a bit for each pattern of the block, and says whether to drop it.
type Report<'a> = &'a mut dyn FnMut(u32, &[u64]) -> bool;

/// A [`Ppsfp`] of any width.
trait Kernel: Send {
    fn load(
        &mut self,
        graph: &Graph,
        work_list: &WorkList,
        stimulus: Stimulus<'_>,
        first_word: usize,
    );
    fn detect(&mut self, graph: &Graph, work_list: &mut WorkList, report: Report<'_>);
    fn detect_possibly(&mut self, graph: &Graph, work_list: &mut WorkList, report: Report<'_>);
    fn value(&self, lit: Lit, word: usize) -> [u64; 2];
    fn ones(&self, lits: &[Lit], words: &mut [u64]);
}

struct Compiled<V: Value, T>(Ppsfp<V>, PhantomData<T>);

impl<V: Value, T: Target> Kernel for Compiled<V, T> {
    fn load(
        &mut self,
        graph: &Graph,
        work_list: &WorkList,
        stimulus: Stimulus<'_>,
        first_word: usize,
    ) {
        T::run(
            #[inline(always)]
            || self.0.load(graph, work_list, stimulus, first_word),
        );
    }

    fn detect(&mut self, graph: &Graph, work_list: &mut WorkList, report: Report<'_>) {
        T::run(
            #[inline(always)]
            || self.0.detect(graph, work_list, report),
        );
    }

    fn detect_possibly(&mut self, graph: &Graph, work_list: &mut WorkList, report: Report<'_>) {
        T::run(
            #[inline(always)]
            || {
                for probe in 0..work_list.faults.len() {
                    let (id, fault) = work_list.faults[probe];
                    if work_list.is_live(probe) {
                        let lanes = self.0.detect_possibly(graph, fault);
                        if lanes.any() && report(id, lanes.words()) {
                            work_list.drop_fault(probe);
                        }
                    }
                }
            },
        );
    }

    fn value(&self, lit: Lit, word: usize) -> [u64; 2] {
        let value = self.0.value(lit);
        [value.ones().words()[word], value.zeros().words()[word]]
    }

    fn ones(&self, lits: &[Lit], words: &mut [u64]) {
        T::run(
            #[inline(always)]
            || {
                for (&lit, words) in lits.iter().zip(words.chunks_exact_mut(V::Mask::LANES / 64)) {
                    words.copy_from_slice(self.0.value(lit).ones().words());
                }
            },
        );
    }
}

/// One thread's simulator. Load a block of patterns, then ask what it detects.
pub struct Simulator<'g> {
    graph: &'g Graph,
    work_list: WorkList,
    kernel: Box<dyn Kernel>,
}

impl<'g> Simulator<'g> {
    /// Looks for `faults`, each under a number of the caller's. `unknown_inputs` says that
    /// patterns may hold X.
    pub fn new(
        graph: &'g Graph,
        faults: impl IntoIterator<Item = (u32, Fault)>,
        simd: Simd,
        unknown_inputs: bool,
    ) -> Self {
        let work_list = WorkList::new(graph, faults);
        // A fault's condition may hang on an unknown source that nothing observes.
        let is_conditional = work_list.probes.iter().any(|probe| probe.condition != Lit::TRUE);
        let meets_unknowns =
            graph.observes_unknowns() || is_conditional && !graph.unknown_nodes().is_empty();
        Self::with_work_list(graph, work_list, simd, unknown_inputs || meets_unknowns)
    }

    /// Computes every node, for [`Self::value`].
    pub fn fault_free(graph: &'g Graph, simd: Simd, unknown_inputs: bool) -> Self {
        Self::with_work_list(
            graph,
            WorkList::fault_free(graph),
            simd,
            unknown_inputs || !graph.unknown_nodes().is_empty(),
        )
    }

    fn with_work_list(graph: &'g Graph, work_list: WorkList, simd: Simd, unknowns: bool) -> Self {
        fn kernel<M: Mask + 'static, T: Target + 'static>(
            graph: &Graph,
            unknowns: bool,
        ) -> Box<dyn Kernel> {
            if unknowns {
                Box::new(Compiled::<Ternary<M>, T>(Ppsfp::new(graph), PhantomData))
            } else {
                Box::new(Compiled::<Binary<M>, T>(Ppsfp::new(graph), PhantomData))
            }
        }
        let kernel = match simd {
            Simd::Scalar => kernel::<Lanes<{ Simd::Scalar.words() }>, Baseline>(graph, unknowns),
            Simd::Portable => {
                kernel::<Lanes<{ Simd::Portable.words() }>, Baseline>(graph, unknowns)
            }
            Simd::Avx2 => kernel::<Lanes<{ Simd::Avx2.words() }>, Avx2>(graph, unknowns),
            Simd::Avx512 => kernel::<Lanes<{ Simd::Avx512.words() }>, Avx512>(graph, unknowns),
        };
        Self { graph, work_list, kernel }
    }

    /// How many faults it still looks for.
    pub fn live(&self) -> usize {
        self.work_list.live()
    }

    pub fn live_faults(&self) -> impl Iterator<Item = (u32, Fault)> {
        let probes =
            (0..self.work_list.faults.len()).filter(|&probe| self.work_list.is_live(probe));
        probes.map(|probe| self.work_list.faults[probe])
    }

    pub fn drop_where(&mut self, mut is_done: impl FnMut(u32) -> bool) {
        for probe in 0..self.work_list.faults.len() {
            if self.work_list.is_live(probe) && is_done(self.work_list.faults[probe].0) {
                self.work_list.drop_fault(probe);
            }
        }
    }

    /// Simulates the block of patterns that starts at `64 * first_word`.
    pub fn load(&mut self, stimulus: Stimulus<'_>, first_word: usize) {
        self.work_list.refresh(self.graph);
        self.kernel.load(self.graph, &self.work_list, stimulus, first_word);
    }

    /// Calls `report` with each fault that the block detects and a bit for each pattern that does,
    /// and drops the fault if it returns true.
    pub fn detect(&mut self, mut report: impl FnMut(u32, &[u64]) -> bool) {
        self.kernel.detect(self.graph, &mut self.work_list, &mut report);
    }

    /// Like [`Self::detect`], for patterns in which a fault turns a known output into X.
    pub fn detect_possibly(&mut self, mut report: impl FnMut(u32, &[u64]) -> bool) {
        self.kernel.detect_possibly(self.graph, &mut self.work_list, &mut report);
    }

    /// The patterns of one word of the block in which `lit` is 1, and those in which it is 0.
    /// Only [`Self::fault_free`] computes every node.
    pub fn value(&self, lit: Lit, word: usize) -> [u64; 2] {
        self.kernel.value(lit, word)
    }

    /// For each literal in turn, a block's words of the patterns in which it is 1.
    pub fn ones(&self, lits: &[Lit], words: &mut [u64]) {
        self.kernel.ones(lits, words);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Builder;
    use crate::{Line, Random};

    #[test]
    fn scripts_find_what_events_do() {
        const BLOCKS: usize = 90;
        for seed in 0..40 {
            let (mut random, mut builder) = (Random::new(seed, 0), Builder::default());
            let mut lits: Vec<_> = (0..12).map(|_| builder.input(None).0).collect();
            for gate in 0..120 {
                let [a, b] = [12, lits.len()].map(|reach| {
                    lits[lits.len() - 1 - random.below(reach)] ^ (random.below(3) == 0)
                });
                lits.push(if random.below(5) == 0 { builder.xor(a, b) } else { builder.and(a, b) });
                if gate > 114 || random.below(25) == 0 {
                    builder.observe(lits[lits.len() - 1]);
                }
            }
            let graph = builder.finish(0).graph;
            // Few patterns differ within a block, so that blocks differ in where an effect gets to.
            let has_unknowns = seed % 2 == 1;
            let mut rare = || (0..6).fold(!0, |bits, _| bits & random.bits());
            let words = (0..12 * BLOCKS).map(|_| {
                let unknown = if has_unknowns { rare() } else { 0 };
                [(rare() ^ u64::from(rare().count_ones() % 2).wrapping_neg()) & !unknown, unknown]
            });
            let patterns = Patterns::from_words(12, 64 * BLOCKS, words.collect());
            let faults = (1..graph.len() as u32)
                .flat_map(|node| [false, true].map(|it| Fault::stuck_at(Line::Output(node), it)));
            let fresh =
                || Simulator::new(&graph, (0..).zip(faults.clone()), Simd::Scalar, has_unknowns);
            let found = |simulator: &mut Simulator<'_>, block| {
                let mut found = Vec::new();
                simulator.load(Stimulus::Stored(&patterns), block);
                simulator.detect(|fault, lanes| {
                    found.push((fault, lanes[0]));
                    false
                });
                found
            };
            let mut scripted = fresh();
            for block in 0..BLOCKS {
                assert_eq!(found(&mut scripted, block), found(&mut fresh(), block), "seed {seed}");
            }
        }
    }

    #[test]
    fn the_fault_free_circuit_is_computed_in_every_block() {
        let mut builder = Builder::default();
        let [a, b] = [(); 2].map(|()| builder.input(None).0);
        let sum = builder.xor(a, b);
        builder.observe(sum);
        let built = builder.finish(0);
        let mut simulator = Simulator::fault_free(&built.graph, Simd::Scalar, false);
        for block in 0..100 {
            simulator.load(Stimulus::Random { seed: 1, count: 6400 }, block);
            let [a, b, sum] = [a, b, sum].map(|lit| simulator.value(built.lit(lit), 0)[0]);
            assert_eq!(sum, a ^ b, "block {block}");
        }
    }

    #[test]
    fn an_unknown_condition_earns_nothing() {
        let mut builder = Builder::default();
        let ((input, _), unknown) = (builder.input(None), builder.unknown());
        builder.observe(input);
        builder.keep_value(unknown);
        let built = builder.finish(0);
        let detected = |condition| {
            let fault = Fault { line: Line::Output(1), stuck: false, condition };
            let mut simulator = Simulator::new(&built.graph, [(0, fault)], Simd::Scalar, false);
            simulator.load(Stimulus::Random { seed: 1, count: 64 }, 0);
            simulator.detect(|_, _| true);
            simulator.live() == 0
        };
        let unknown = built.lit(unknown);
        assert_eq!([Lit::TRUE, unknown, !unknown].map(detected), [true, false, false]);
    }
}
