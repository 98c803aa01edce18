//! Packing one plan's targets into patterns: compressed, where the design and the targets allow.

use sensitize_scan::{Pattern, Procedure};
use sensitize_sim::{FaultList, Graph, Patterns, Stimulus};

use crate::codec::Codec;
use crate::survey::Target;
use crate::trials::Trials;
use crate::{Campaign, Generated, Job, Options, pack};

impl Campaign<'_> {
    /// Adds patterns for `targets`, and marks what they detect in `faults`.
    pub(crate) fn pack(
        &self,
        (job, procedure): (&Job<'_>, &Procedure),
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
            return add(&job.graph, pack::pack(job, targets, trials));
        };
        let codec = Codec::new(compression, procedure, &job.graph);
        // It is no result, so it is neither shown nor saved as it goes.
        let (options, compares) =
            (Options { checkpoint: None, ..self.options.clone() }, self.compares);
        let plain = Job { options: &options, progress: &|_| {}, ..job.clone() };
        let ([compressed, bypassing], count) = rayon::join(
            || pack::pack_compressed([&job.through(&codec), job], targets, trials),
            || if compares { pack::pack(&plain, targets, trials).len() } else { 0 },
        );
        add(&codec.summed, compressed);
        add(&job.graph, bypassing);
        generated.plain.extend(std::iter::repeat_n(procedure.timeline.beats.len(), count));
    }
}
