//! LBIST fault simulation: applying a pattern generator's output to the model of a design.

use std::rc::Rc;

use sensitize_blocks::Source;
use sensitize_blocks::exhaustive::Cones;
use sensitize_scan::{CaptureProcedure, Pattern, Tester, UnrolledProcedure};
use sensitize_sim::defects::Defects;
use sensitize_sim::defects::path::{Grader, Paths, Sense};
use sensitize_sim::{Class, FaultList, Graph, Patterns, Simd, Status, Stimulus};

use crate::Harness;
use crate::harness::Feed;

/// The words of patterns in memory at a time, and the limits on those for one input.
const BATCH_WORDS: usize = 1 << 21;
const WORDS_AN_INPUT: [usize; 2] = [16, 1024];
/// The patterns whose unloading is simulated.
const UNLOADS: usize = 256;

pub struct Rig<'a> {
    pub harness: Harness,
    pub(crate) tester: &'a Tester<'a>,
    capture: &'a CaptureProcedure,
    pub(crate) procedure: Rc<UnrolledProcedure>,
    pub(crate) graph: Graph,
    pub(crate) feeds: Vec<Feed>,
    pub(crate) simd: Simd,
    /// Hears a stage, the patterns done and their total.
    pub(crate) progress: &'a (dyn Fn(&str, usize, usize) + Sync),
}

pub(crate) fn is_open(class: &Class) -> bool {
    matches!(class.status, Status::Undetected | Status::PossiblyDetected)
}

/// The first `count` patterns of a source as rows of a graph's inputs, each batch after the number
/// of its first.
pub(crate) fn batches(
    feeds: &[Feed],
    mut source: impl Source,
    count: usize,
) -> impl Iterator<Item = (usize, Patterns)> {
    let size = 64
        * (BATCH_WORDS / feeds.len().max(1) / 16 * 16).clamp(WORDS_AN_INPUT[0], WORDS_AN_INPUT[1]);
    let [mut words, mut before] = [(); 2].map(|()| vec![0; source.width()]);
    (0..count).step_by(size).map(move |first| {
        let (length, mut rows) = (size.min(count - first), Vec::new());
        for word in 0..length.div_ceil(64) {
            std::mem::swap(&mut words, &mut before);
            source.fill(&mut words);
            // The very first pattern follows itself.
            let last =
                |bit: usize| if first + word == 0 { words[bit] & 1 } else { before[bit] >> 63 };
            rows.extend(feeds.iter().map(|feed| match *feed {
                Feed::Bit(bit, inverted) => [words[bit] ^ u64::from(inverted).wrapping_neg(), 0],
                Feed::Earlier(bit) => [words[bit] << 1 | last(bit), 0],
                Feed::Level(level) => [u64::from(level).wrapping_neg(), 0],
                Feed::Unknown => [0, !0],
            }));
        }
        (first, Patterns::from_words(feeds.len(), length, rows))
    })
}

impl<'a> Rig<'a> {
    pub fn new(
        (tester, capture): (&'a Tester<'a>, &'a CaptureProcedure),
        harness: Harness,
        simd: Simd,
        progress: &'a (dyn Fn(&str, usize, usize) + Sync),
    ) -> Self {
        let (procedure, graph) = capture.build(tester);
        let feeds = harness.feeds(tester.access, &procedure.unrolled, &graph);
        Self { harness, tester, capture, procedure, graph, feeds, simd, progress }
    }

    /// The channels that each result depends on. A cone is cut off just past `most`.
    pub fn cones(&self, most: usize) -> Cones {
        let channel = |feed: &Feed| if let Feed::Bit(bit, _) = *feed { Some(bit) } else { None };
        let cones =
            Cones::of_graph(&self.graph, &Vec::from_iter(self.feeds.iter().map(channel)), most);
        Cones { inputs: self.harness.frame.bits(), ..cones }
    }

    /// Credits what the first `count` patterns detect. For paths, gives each class's strongest test.
    pub fn grade(
        &self,
        list: &mut FaultList,
        source: impl Source,
        count: usize,
    ) -> Vec<Option<Sense>> {
        if let Some(paths) = self.tester.defects.and_then(Defects::paths) {
            return self.grade_paths(paths, list, source, count);
        }
        let mut placed = self.procedure.faults(list, is_open);
        self.grade_placed(&mut placed, source, count);
        for (class, placed) in
            list.classes.iter_mut().zip(placed.classes).filter(|it| it.1.status < it.0.status)
        {
            if placed.first_pattern.is_some() {
                (class.status, class.first_pattern) = (placed.status, placed.first_pattern);
            }
        }
        Vec::new()
    }

    /// The same for faults of the rig's own graph.
    pub(crate) fn grade_placed(&self, placed: &mut FaultList, source: impl Source, count: usize) {
        let report = self.progress;
        for (first, rows) in batches(&self.feeds, source, count) {
            let earlier: Vec<_> = placed.classes.iter().map(|class| class.status).collect();
            let progress = |done| report("Simulating", first + done, count);
            sensitize_sim::grade(
                &self.graph,
                placed,
                Stimulus::Stored(&rows),
                self.simd,
                &progress,
            );
            for (class, _) in
                placed.classes.iter_mut().zip(earlier).filter(|it| it.0.status != it.1)
            {
                class.first_pattern = class.first_pattern.map(|row| first as u64 + row);
            }
            if !placed.classes.iter().any(|class| class.fault.is_some() && is_open(class)) {
                break;
            }
        }
    }

    fn grade_paths(
        &self,
        paths: &Paths,
        list: &mut FaultList,
        source: impl Source,
        count: usize,
    ) -> Vec<Option<Sense>> {
        let (wanted, timeline) =
            (list.defects(|_, class| is_open(class)), self.capture.timeline.clone());
        let (unrolled, probes) = paths.unroll(self.tester.parts, &timeline, &wanted);
        let mut procedure = UnrolledProcedure { timeline, unrolled };
        self.capture.hold(&mut procedure);
        let graph = &procedure.unrolled.graph;
        let faults: Vec<_> = wanted.iter().map(|it| (it.1, None, Sense::Robust)).collect();
        let mut grader = Grader::new((graph, &probes), paths, &faults, self.simd);
        let feeds = self.harness.feeds(self.tester.access, &procedure.unrolled, graph);
        for (first, rows) in batches(&feeds, source, count) {
            (self.progress)("Simulating", first, count);
            grader.run(Stimulus::Stored(&rows));
        }
        let mut senses = vec![None; list.classes.len()];
        for (fault, &(class, _)) in wanted.iter().enumerate() {
            senses[class as usize] = grader.sense(fault);
            if let first @ Some(_) = grader.first(fault, Sense::NonRobust) {
                let class = &mut list.classes[class as usize];
                (class.status, class.first_pattern) = (Status::Detected, first);
            }
        }
        senses
    }

    /// Marks the faults that spoil a shift, as the first patterns of a source show. A fault that stops
    /// a chain earns that only if both a 0 and a 1 pass through every chain.
    pub(crate) fn credit_chains<S: Source>(
        &self,
        list: &mut FaultList,
        source: impl Fn() -> S,
        count: usize,
    ) {
        let (tester, count) = (self.tester, count.min(UNLOADS));
        if tester.access.is_assumed() {
            return;
        }
        if self.flushes(source(), count) {
            tester.credit_chain_test(list, &tester.chain_test());
        }
        let decode = |(_, rows): (_, Patterns)| {
            Vec::from_iter(
                (0..rows.len()).map(|row| self.procedure.decode(tester.access, &rows, row)),
            )
        };
        let patterns: Vec<Pattern> =
            batches(&self.feeds, source(), count).flat_map(decode).collect();
        tester.credit_unloading(list, &tester.respond(&patterns));
    }

    /// Whether each chain passes both values while it unloads one of the first `count` patterns.
    fn flushes(&self, source: impl Source, count: usize) -> bool {
        let firsts =
            Vec::from_iter((0..self.harness.chains.len()).map(|chain| Feed::Bit(chain, false)));
        batches(&firsts, source, count + 1).take(1).all(|(_, rows)| {
            (0..firsts.len())
                .all(|chain| (2..rows.len()).any(|row| rows.get(row, chain) != rows.get(1, chain)))
        })
    }
}
