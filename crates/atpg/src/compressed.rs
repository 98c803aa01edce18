//! Patterns for one capture procedure's targets: compressed where the design and the targets allow,
//! and otherwise in bypass.

use sensitize_scan::{Pattern, UnrolledProcedure};
use sensitize_sim::{FaultList, Graph, Patterns, Stimulus};

use crate::classification::Target;
use crate::codec::Codec;
use crate::trials::Trials;
use crate::{AtpgContext, AtpgRun, Generated, Options, dynamic_compaction};

impl AtpgRun<'_> {
    /// Adds patterns for `targets`, and marks what they detect in `faults`.
    pub(crate) fn add_patterns(
        &self,
        (context, procedure): (&AtpgContext<'_>, &UnrolledProcedure),
        (targets, trials): (&[Target], &Trials<'_>),
        faults: &mut FaultList,
        generated: &mut Generated<Vec<Pattern>>,
    ) {
        let mut add = |graph: &Graph, rows: Patterns| {
            sensitize_sim::grade(
                graph,
                faults,
                Stimulus::Stored(&rows),
                self.options.simd,
                &|_| {},
            );
            let decode = |row| procedure.decode(self.tester.access, &rows, row);
            generated.patterns.extend((0..rows.len()).map(decode));
        };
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
