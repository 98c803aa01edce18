//! Patterns for one capture procedure's targets: compressed where the design and the targets allow,
//! and otherwise in bypass.

use rayon::prelude::*;
use sensitize_scan::{Pattern, UnrolledProcedure};
use sensitize_sim::{FaultList, Graph, Patterns, Status, Stimulus};

use crate::classification::{self, Target, Wider};
use crate::codec::Codec;
use crate::trials::Trials;
use crate::{AtpgContext, AtpgRun, Generated, Options, dynamic_compaction, generation};

impl AtpgRun<'_> {
    /// Adds patterns for the open faults, and marks those that have no test. Gives the list with its
    /// detections too.
    pub(crate) fn cover(
        &self,
        (context, procedure): (&AtpgContext<'_>, &UnrolledProcedure),
        faults: &mut FaultList,
        (wider, has_failed): (Option<Wider<'_>>, &[bool]),
        generated: &mut Generated<Vec<Pattern>>,
    ) -> FaultList {
        if self.tester.compression.is_some() {
            let (mut targets, trials) =
                classification::classify_again(context, faults, wider, has_failed);
            context.find_needs(&mut targets);
            let mut graded = faults.clone();
            self.add_patterns((context, procedure), (&targets, &trials), &mut graded, generated);
            return graded;
        }
        let (rows, detected) = generation::generate(context, faults, wider, has_failed);
        let mut graded = faults.clone();
        detected.into_iter().for_each(|it| graded.classes[it as usize].status = Status::Detected);
        self.add_rows((&context.graph, procedure), &rows, &mut graded, generated);
        graded
    }

    fn add_rows(
        &self,
        (graph, procedure): (&Graph, &UnrolledProcedure),
        rows: &Patterns,
        faults: &mut FaultList,
        generated: &mut Generated<Vec<Pattern>>,
    ) {
        sensitize_sim::grade(graph, faults, Stimulus::Stored(rows), self.options.simd, &|_| {});
        let access = self.tester.access;
        let decode = |row| procedure.decode(access, rows, row);
        generated.patterns.par_extend((0..rows.len()).into_par_iter().map(decode));
    }

    /// Adds patterns for `targets`, and marks what they detect in `faults`.
    pub(crate) fn add_patterns(
        &self,
        (context, procedure): (&AtpgContext<'_>, &UnrolledProcedure),
        (targets, trials): (&[Target], &Trials<'_>),
        faults: &mut FaultList,
        generated: &mut Generated<Vec<Pattern>>,
    ) {
        let mut add =
            |graph: &Graph, rows| self.add_rows((graph, procedure), &rows, faults, generated);
        let Some(compression) = self.tester.compression.filter(|_| !targets.is_empty()) else {
            return add(&context.graph, dynamic_compaction::generate_set(context, targets, trials));
        };
        let codec = Codec::new(compression, procedure, &context.graph);
        // The plain set is only counted, so it reports no progress and has no checkpoint.
        let (options, compares) =
            (Options { checkpoint: None, ..self.options.clone() }, self.compares);
        let plain = AtpgContext { options: &options, progress: &|_| {}, ..context.clone() };
        let ([compressed, bypassing], count) = rayon::join(
            || {
                dynamic_compaction::generate_compressed_set(
                    [&context.through(&codec), context],
                    targets,
                    trials,
                )
            },
            || {
                if compares {
                    dynamic_compaction::generate_set(&plain, targets, trials).len()
                } else {
                    0
                }
            },
        );
        add(&codec.summed, compressed);
        add(&context.graph, bypassing);
        generated.plain.extend(std::iter::repeat_n(procedure.timeline.cycles.len(), count));
    }
}
