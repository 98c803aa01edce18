//! An ATPG run through scan chains: each capture procedure in turn, on the faults that are left.

use std::io::{self, Write};

use sensitize_netlist::Logic;
use sensitize_scan::{CaptureProcedure, Pattern, Tester, UnrolledProcedure, pattern_file};
use sensitize_sim::model::Placed;
use sensitize_sim::{
    Class, Fault, FaultKind, FaultList, Graph, Obstacle, Patterns, Status, Stimulus,
};

use crate::codec::Codec;
use crate::{AtpgContext, Effort, Fill, Generated, Options, Progress, Render, classification};

/// What the capture procedures so far have shown of a fault that they have not detected.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Verdict {
    Unreached,
    Impossible,
    /// No capture procedure has a test, but one of them does not model all that the fault may do.
    Doubted,
    /// It has a test, or may have.
    Open,
}

pub struct AtpgRun<'a> {
    pub tester: &'a Tester<'a>,
    pub captures: &'a [CaptureProcedure],
    /// The full-scan view, in which the fault list is placed.
    pub full_scan: &'a Graph,
    pub options: &'a Options,
    /// With compression, also finds how many patterns plain scan needs.
    pub compares: bool,
    pub progress: &'a (dyn Fn(Progress) + Sync),
}

pub(crate) fn is_open(class: &Class) -> bool {
    matches!(class.status, Status::Undetected | Status::PossiblyDetected)
}

/// A line that is tied has neither transition fault.
fn mark_tied(relaxed: &AtpgContext<'_>, list: &mut FaultList) {
    let is_tied = |fault| relaxed.costs.control(!relaxed.graph.excitation(fault)) == f32::INFINITY;
    if list.kind == FaultKind::Transition {
        let tied = list
            .classes
            .iter_mut()
            .filter(|class| is_open(class) && class.fault.is_some_and(is_tied));
        tied.for_each(|class| class.status = Status::Redundant);
    }
}

/// How many faults of `list` soon get a test, for an estimate of coverage.
pub fn count_easy(tester: &Tester<'_>, captures: &[CaptureProcedure], list: &FaultList) -> usize {
    let options = Options {
        effort: Effort::Fast,
        seed: 0,
        fill: Fill::Random,
        simd: tester.simd(),
        checkpoint: None,
    };
    let mut list = list.clone();
    for capture in captures.iter().filter(|it| !it.is_fallback) {
        let (procedure, graph) = capture.build(tester);
        let open = procedure.faults(&list, is_open).select(|_| true);
        let context = AtpgContext::new(&graph, &options, &|_| {});
        let are_easy = classification::are_easy(&context, open.iter().map(|it| it.1).collect());
        for ((class, _), _) in open.iter().zip(are_easy).filter(|it| it.1) {
            list.classes[*class as usize].status = Status::Detected;
        }
    }
    list.count(|_, class| class.status == Status::Detected)
}

impl AtpgRun<'_> {
    /// As [`crate::generate`]. The patterns expect nothing yet.
    pub fn generate(&self, list: &mut FaultList) -> Generated<Vec<Pattern>> {
        self.run(list, true)
    }

    /// As [`crate::prove`].
    pub fn prove(&self, list: &mut FaultList) {
        self.run(list, false);
    }

    /// As [`crate::compact`], for patterns that the same capture procedures made. Others are kept
    /// as they are. An untestable fault that no capture procedure reaches is marked as unobserved.
    pub fn compact(&self, list: &mut FaultList, mut patterns: Vec<Pattern>) -> Vec<Pattern> {
        let (mut left, mut compacted) = (list.clone(), Vec::new());
        let mut is_reached = vec![false; list.classes.len()];
        for capture in self.captures {
            let (procedure, graph) = capture.build(self.tester);
            let codec = self.tester.compression.map(|it| Codec::new(it, &procedure, &graph));
            let plain = AtpgContext {
                chains: self.chains(&procedure),
                ..AtpgContext::new(&graph, self.options, self.progress)
            };
            // Patterns in bypass are needed anyway, and spare some compressed ones.
            for context in
                [plain.clone()].into_iter().chain(codec.as_ref().map(|it| plain.through(it)))
            {
                let is_own = |it: &mut Pattern| {
                    capture.allows(it) && it.stream.is_some() == context.codec.is_some()
                };
                let mut own: Vec<_> = patterns.extract_if(.., is_own).collect();
                if own.is_empty() {
                    continue;
                } else if codec.is_some() {
                    // The rows take their masks from what is expected.
                    own = self.tester.respond(&own);
                    own.iter_mut().for_each(|it| it.outputs.fill(Logic::Zero));
                    own.iter_mut()
                        .filter(|it| it.stream.is_none())
                        .for_each(|it| it.unload.fill(Logic::Zero));
                }
                let mut placed = procedure.faults(&left, is_open);
                let rows = context.compact(&placed, &procedure.encode(&own));
                compacted.extend(
                    (0..rows.len()).map(|row| procedure.decode(self.tester.access, &rows, row)),
                );
                let stimulus = Stimulus::Stored(&rows);
                sensitize_sim::grade(
                    context.observing(),
                    &mut placed,
                    stimulus,
                    self.options.simd,
                    &|_| {},
                );
                let shown = left.classes.iter_mut().zip(placed.classes);
                shown
                    .filter(|it| it.1.status.is_detected())
                    .for_each(|it| it.0.status = Status::Detected);
            }
            is_reached
                .iter_mut()
                .zip(procedure.place(list))
                .for_each(|(is, at)| *is |= at != Placed::Unreached);
        }
        for (class, _) in list.classes.iter_mut().zip(is_reached).filter(|it| !it.1) {
            if matches!(class.status, Status::Untestable(_)) {
                class.status = Status::Untestable(Obstacle::Unobserved);
            }
        }
        compacted.append(&mut patterns);
        compacted
    }

    fn run(&self, list: &mut FaultList, makes_patterns: bool) -> Generated<Vec<Pattern>> {
        if let Some(defects) = self.tester.defects {
            return match defects.paths() {
                Some(paths) => self.run_paths(paths, list, makes_patterns),
                None => self.run_defects(defects, list, makes_patterns),
            };
        }
        let mut generated = Generated::<Vec<_>>::default();
        let mut left = list.clone();
        let mut verdicts = vec![Verdict::Unreached; list.classes.len()];
        let mut is_explained = vec![false; list.classes.len()];
        let is_racing = self.tester.racing(list);
        let faults = list.classes.iter().zip(&is_racing);
        let faults = Vec::from_iter(faults.map(|(class, &races)| class.fault.filter(|_| !races)));
        let relaxed = self.full_scan.relaxed();
        let relaxed = AtpgContext::new(&relaxed, self.options, self.progress);
        mark_tied(&relaxed, &mut left);
        let wider = Some((&relaxed, faults.as_slice()));
        let access = self.tester.access;
        let stream = pattern_file::Stream::new(access, self.captures);
        relaxed.begin(list, |out| stream.write_header(out));
        let depends_on_non_scan = self.tester.depends_on_non_scan(list);
        // A stuck line also acts while the chains shift, and under pulses that no capture procedure
        // gives. So failing in all of them proves nothing, and a fallback need not try every fault
        // again.
        let is_stuck = list.kind == FaultKind::Stuck && !access.is_assumed();
        for capture in self.captures.iter().filter(|capture| makes_patterns || !capture.is_deep) {
            let is_wanted = |class: usize| depends_on_non_scan[class] || !capture.is_deep;
            if !left.classes.iter().enumerate().any(|(at, class)| is_wanted(at) && is_open(class)) {
                break;
            }
            let (procedure, graph) = capture.build(self.tester);
            let mut placed = procedure.faults(&left, is_open);
            placed
                .classes
                .iter_mut()
                .enumerate()
                .filter(|it| !is_wanted(it.0))
                .for_each(|it| it.1.fault = None);
            let procedure = &*procedure;
            let render = self.renderer(&stream, procedure);
            let context = self.context(procedure, &graph, &render);
            let has_failed = Vec::from_iter(is_explained.iter().zip(&verdicts).map(
                |(&is_explained, &verdict)| {
                    capture.is_deep
                        || is_stuck
                            && capture.is_fallback
                            && is_explained
                            && verdict != Verdict::Open
                },
            ));
            if !context.unmet_constraints.is_empty() {
                let hazards = context.unavoidable(&procedure.unrolled.hazards);
                generated.unavoidable.extend(hazards.into_iter().filter(|_| !capture.is_fallback));
                verdicts.iter_mut().for_each(|it| *it = Verdict::Doubted.max(*it));
                continue;
            } else if makes_patterns {
                let graded = self.cover(
                    (&context, procedure),
                    &mut placed,
                    (wider, &has_failed),
                    &mut generated,
                );
                let shown = left.classes.iter_mut().zip(graded.classes);
                shown
                    .filter(|it| it.1.status.is_detected())
                    .for_each(|it| it.0.status = Status::Detected);
            } else {
                classification::classify_again(&context, &mut placed, wider, &has_failed);
            }
            let is_doubted = self.doubted(&graph);
            let found = placed.classes.iter().zip(procedure.place(&left));
            for (verdict, (class, place)) in
                verdicts.iter_mut().zip(found).filter(|_| !capture.is_deep)
            {
                *verdict = (*verdict).max(match place {
                    Placed::Unreached => Verdict::Unreached,
                    Placed::At(_) if class.status == Status::Undetected => Verdict::Open,
                    Placed::At(fault) if is_doubted(fault) => Verdict::Doubted,
                    Placed::At(_) | Placed::Still => Verdict::Impossible,
                    Placed::Unmodelled => Verdict::Doubted,
                });
            }
            for ((class, is_explained), placed) in
                left.classes.iter_mut().zip(&mut is_explained).zip(placed.classes)
            {
                *is_explained |= placed.fault.is_some() && !capture.is_deep;
                if placed.status == Status::Redundant {
                    class.status = Status::Redundant;
                }
            }
        }
        if makes_patterns {
            self.add_possible_detections(&left, &mut generated.patterns);
        }
        let is_unfollowed = if is_stuck { Vec::new() } else { self.tester.unfollowed(list) };
        for (class, verdict) in verdicts.iter_mut().enumerate() {
            if is_stuck || depends_on_non_scan[class] || is_unfollowed[class] {
                *verdict = Verdict::Doubted.max(*verdict);
            }
        }
        let mut unplaced =
            left.select(|it| matches!(it, Status::Undetected | Status::PossiblyDetected));
        unplaced.retain(|&(class, _)| !is_explained[class as usize] && !is_racing[class as usize]);
        crate::mark_redundant(&relaxed, &mut left, unplaced);
        let with = |wanted: fn(Verdict) -> bool| {
            let pairs = left.classes.iter().zip(&verdicts);
            Vec::from_iter(pairs.map(|(class, &verdict)| is_open(class) && wanted(verdict)))
        };
        let (unproven, doubted) =
            (with(|it| it != Verdict::Open), with(|it| it == Verdict::Doubted));
        for ((class, left), verdict) in list.classes.iter_mut().zip(left.classes).zip(verdicts) {
            class.status = match (left.status, verdict) {
                (Status::Redundant, _) => Status::Redundant,
                _ if !is_open(&left) => continue,
                (_, Verdict::Unreached) => Status::Untestable(Obstacle::Unobserved),
                (_, Verdict::Impossible) => Status::Untestable(Obstacle::Blocked),
                (_, Verdict::Doubted | Verdict::Open) => continue,
            };
        }
        self.prove_in_any_state(list, &unproven, &doubted, is_racing.contains(&true));
        if list.kind == FaultKind::Transition {
            self.tester.mark_steady(list);
        }
        generated
    }

    /// Whether an X may be the reason why a fault has no test in this graph, which then proves
    /// nothing. In the full-scan view an X is part of the model, so the proof holds.
    pub(crate) fn doubted(&self, graph: &Graph) -> impl Fn(Fault) -> bool + use<> {
        let is_doubted = (!self.tester.access.is_assumed()).then(|| graph.doubted());
        move |fault| {
            is_doubted
                .as_ref()
                .is_some_and(|it| it[fault.line.node()] || it[fault.condition.node()])
        }
    }

    /// Starts the checkpoint of a run on defects.
    pub(crate) fn begin(&self, list: &FaultList) -> pattern_file::Stream {
        let stream = pattern_file::Stream::new(self.tester.access, self.captures);
        AtpgContext::new(self.full_scan, self.options, self.progress)
            .begin(list, |out| stream.write_header(out));
        stream
    }

    pub(crate) fn renderer<'r>(
        &'r self,
        stream: &'r pattern_file::Stream,
        procedure: &'r UnrolledProcedure,
    ) -> impl Fn(&mut dyn Write, &Patterns) -> io::Result<()> + Sync + 'r {
        let access = self.tester.access;
        move |out, rows| {
            (0..rows.len())
                .try_for_each(|row| stream.write(out, &procedure.decode(access, rows, row)))
        }
    }

    /// `graph` is the unrolled procedure's, with its held ports set.
    pub(crate) fn context<'j>(
        &'j self,
        procedure: &UnrolledProcedure,
        graph: &'j Graph,
        render: Render<'j>,
    ) -> AtpgContext<'j> {
        let context = AtpgContext {
            chains: self.chains(procedure),
            render: Some(render),
            ..AtpgContext::new(graph, self.options, self.progress)
        };
        // A decompressor may leave cells unknown.
        if self.tester.compression.is_some() { context } else { context.without_tautologies() }
    }

    fn chains(&self, procedure: &UnrolledProcedure) -> Vec<Vec<(usize, bool)>> {
        let access = self.tester.access;
        let input = |cell: usize| (procedure.unrolled.load[cell], access.cells[cell].inverted);
        let chains = access.chains.iter().map(|chain| chain.cells.clone());
        let whole = access.is_assumed().then_some(0..access.cells.len());
        chains.chain(whole).map(|cells| cells.map(input).collect()).collect()
    }
}
