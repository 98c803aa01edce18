//! Case splitting on the inputs that decide much of a design, such as a reset or a scan enable that is
//! free. The main function is [`Cases::test`].
//!
//! Nearly every search would set them and draw their consequences, again after each conflict. Here
//! each case is settled once.

use std::cmp::Reverse;

use sensitize_sim::{Fault, Lit};

use crate::AtpgContext;
use crate::cube::{Cube, Outcome};
use crate::search::{Search, steered};
use crate::settled::Settled;

const MOST_INPUTS: usize = 3;
/// A value of such an input takes at least this much work to settle, and a share of the graph.
const LEAST_WORK: usize = 2048;
const LEAST_SHARE: usize = 32;

pub struct Cases<'g> {
    pub search: Search<'g>,
    /// The one that settles least comes first, since it is the design's normal mode.
    cases: Vec<(Cube, Settled)>,
}

impl<'g> Cases<'g> {
    pub fn new(context: &'g AtpgContext<'_>) -> Self {
        let graph = &*context.graph;
        let mut search = Search::new(graph, &context.costs, context.readers());
        let mut work_of = |cube: &[Lit]| {
            let before = search.work;
            search.reset();
            search.settle(cube);
            (search.work - before, search.settled().clone())
        };
        let (readers, mut inputs) = (steered(graph), Vec::from_iter(graph.input_nodes()));
        inputs.retain(|&it| graph.held_value(it).is_none());
        inputs.sort_by_key(|&it| Reverse(readers[it]));
        let mut cubes = vec![Cube::new()];
        for &input in inputs.iter().take(MOST_INPUTS) {
            let values = [false, true].map(|it| Lit::new(input, it));
            if values
                .iter()
                .any(|&it| work_of(&[it]).0 >= LEAST_WORK.max(graph.len() / LEAST_SHARE))
            {
                cubes = cubes
                    .iter()
                    .flat_map(|cube| values.map(|it| [&cube[..], &[it]].concat()))
                    .collect();
            }
        }
        let mut cases = Vec::from_iter(cubes.into_iter().map(|cube| (work_of(&cube), cube)));
        cases.sort_by_key(|it| it.0.0);
        Self {
            search,
            cases: cases.into_iter().map(|((_, settled), cube)| (cube, settled)).collect(),
        }
    }

    /// As [`Search::test`] in an empty pattern.
    pub fn test(&mut self, fault: Fault, conflicts: usize) -> Outcome {
        for (cube, settled) in &mut self.cases {
            self.search.swap(settled);
            let outcome = self.search.test(fault, conflicts);
            self.search.swap(settled);
            match outcome {
                Outcome::Impossible => {}
                Outcome::GaveUp => return outcome,
                Outcome::Test(rest) => return Outcome::Test([&cube[..], &rest].concat()),
            }
        }
        Outcome::Impossible
    }
}
