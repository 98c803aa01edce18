//! First-fit placement: each fault goes into the first open pattern that has room for a test of it.
//! The main function is [`Placer::place`].
//!
//! Groups of faults follow each other through the patterns as a convoy, each on its own thread. So the
//! result is that of one thread.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use sensitize_sim::{Controllability, Random};
use serde::{Deserialize, Serialize};

use crate::classification::{Evidence, Target};
use crate::convoy::Convoy;
use crate::cube::{Cube, Outcome};
use crate::guide::Guide;
use crate::pool::{Pool, map_in_turn};
use crate::search::Search;
use crate::settled::Settled;
use crate::x_path::{Candidate, XPathCheck};
use crate::{AtpgContext, Effort};

const GROUPS_PER_THREAD: usize = 4;
/// The most conflicts in a search in an empty pattern.
const CONFLICTS_ALONE: usize = 40;
/// After this much failed work, a fault must show that it has a test at all.
const WORK_BEFORE_DOUBT: usize = 4000;

/// A pattern that can take more tests.
#[derive(Default)]
pub struct OpenPattern {
    pub cube: Cube,
    has_test: bool,
    /// None until a search needs it.
    settled: Option<Settled>,
    /// So much of `cube` is in `settled`, which after a resumed run is not all.
    settled_inputs: usize,
    /// The tests that it has taken in this call.
    taken: Vec<(u32, Cube)>,
}

impl OpenPattern {
    /// Takes a test that was placed, in this run or an interrupted one.
    pub fn add(&mut self, cube: &Cube) {
        self.has_test = true;
        self.cube.extend(cube);
    }
}

#[derive(Default, Serialize, Deserialize)]
pub struct Placed {
    /// By pattern, each target that it has taken, and the inputs that this sets.
    pub taken: Vec<Vec<(u32, Cube)>>,
    /// The targets for which no test was found even in an empty pattern, and whether none exists.
    pub refused: Vec<(u32, bool)>,
    /// In the units of [`Search::work`].
    pub work: usize,
}

struct Waiting {
    candidate: Candidate,
    failed_work: usize,
    /// It skips so many patterns.
    rest: usize,
    has_test: bool,
}

#[derive(Default)]
struct Group {
    waiting: Vec<Waiting>,
    refused: Vec<(u32, bool)>,
    work: usize,
}

pub struct Worker<'j> {
    search: Search<'j>,
    x_paths: XPathCheck<'j>,
    empty: Settled,
}

pub struct Placer<'a, 'j> {
    pub context: &'j AtpgContext<'j>,
    pub targets: &'a [Target],
    pub costs: &'a Controllability,
    /// For each 64 patterns, every node's value under their fills. The last also serves those after.
    pub values: &'a [Arc<[u64]>],
    pub workers: &'a Pool<Worker<'j>>,
}

impl<'j> Placer<'_, 'j> {
    /// Adds patterns for what fits in none.
    pub fn place(&self, patterns: &mut Vec<OpenPattern>, faults: &[Candidate]) -> Placed {
        let threads = rayon::current_num_threads();
        let count = if threads == 1 { 1 } else { GROUPS_PER_THREAD * threads };
        let groups = Vec::from_iter(faults.chunks(faults.len().div_ceil(count)).enumerate());
        // Each fault may start a pattern.
        patterns.resize_with(patterns.len() + faults.len(), OpenPattern::default);
        let (rows, convoy) =
            (Vec::from_iter(patterns.iter_mut().map(Mutex::new)), Convoy::new(groups.len()));
        let groups = map_in_turn(&groups, |&(number, faults)| {
            let (mut group, mut member) = (self.group(faults), convoy.member(number));
            self.workers.with(
                || self.worker(),
                |worker| {
                    for (row, pattern) in rows.iter().enumerate() {
                        if group.waiting.is_empty() {
                            break;
                        }
                        member.advance_to(row);
                        worker.search.guide = self.guide(row);
                        self.visit(
                            worker,
                            &mut group,
                            &mut pattern.lock().expect("one thread has it"),
                        );
                    }
                },
            );
            group
        });
        patterns.retain(|it| it.has_test);
        Placed {
            taken: patterns.iter_mut().map(|it| std::mem::take(&mut it.taken)).collect(),
            work: groups.iter().map(|group| group.work).sum(),
            refused: BTreeSet::from_iter(groups.into_iter().flat_map(|group| group.refused))
                .into_iter()
                .collect(),
        }
    }

    fn group(&self, faults: &[Candidate]) -> Group {
        let waiting = faults.iter().map(|&candidate| {
            let has_test =
                !matches!(self.targets[candidate.target as usize].evidence, Evidence::None);
            Waiting { candidate, failed_work: 0, rest: 0, has_test }
        });
        Group { waiting: waiting.collect(), ..Group::default() }
    }

    fn worker(&self) -> Worker<'j> {
        let context = self.context;
        let search = Search::new(&context.graph, &context.costs, context.readers());
        Worker { empty: search.settled().clone(), search, x_paths: XPathCheck::new(&context.graph) }
    }

    fn guide(&self, row: usize) -> Guide {
        let values = &self.values[(row / 64).min(self.values.len() - 1)];
        Guide {
            costs: self.costs.clone(),
            salt: Random::new(self.context.options.seed, row as u64).bits() as u32 | 1,
            fill: Some((Arc::clone(values), row % 64)),
        }
    }

    fn visit(&self, worker: &mut Worker<'_>, group: &mut Group, pattern: &mut OpenPattern) {
        let mut settled = pattern.settled.take().unwrap_or_else(|| worker.empty.clone());
        worker.search.swap(&mut settled);
        worker.search.settle(&pattern.cube[pattern.settled_inputs..]);
        pattern.settled_inputs = pattern.cube.len();
        worker.x_paths.reset();
        let before = worker.search.work;
        group.waiting.retain_mut(|waiting| {
            let target = waiting.candidate.target;
            let outcome = match pattern.has_test {
                true => self.offer(worker, waiting),
                false => Some(self.begin(&mut worker.search, target)),
            };
            match outcome {
                None => return true,
                Some(Outcome::Test(cube)) => {
                    worker.search.settle(&cube);
                    pattern.taken.push((target, cube));
                    pattern.has_test = true;
                }
                Some(failure) => group.refused.push((target, failure == Outcome::Impossible)),
            }
            false
        });
        group.work += worker.search.work - before;
        worker.search.swap(&mut settled);
        pattern.settled = Some(settled);
    }

    /// The most conflicts in a search, and the failed work for which a fault skips one pattern.
    fn limits(&self) -> (usize, usize) {
        match self.context.options.effort {
            Effort::Fast => (4, 100),
            Effort::Normal | Effort::High => (20, 1000),
        }
    }

    /// A test that fits the worker's pattern, or the finding that none would fit any.
    #[inline(always)]
    fn offer(&self, worker: &mut Worker<'_>, waiting: &mut Waiting) -> Option<Outcome> {
        if let Some(rest) = waiting.rest.checked_sub(1) {
            waiting.rest = rest;
            return None;
        }
        let is_hopeful = worker.x_paths.may_show(&worker.search, waiting.candidate);
        is_hopeful.then(|| self.try_to_fit(worker, waiting))?
    }

    fn try_to_fit(&self, worker: &mut Worker<'_>, waiting: &mut Waiting) -> Option<Outcome> {
        let Worker { search, empty, .. } = worker;
        let Target { fault, evidence, .. } = &self.targets[waiting.candidate.target as usize];
        let ((conflicts, work_per_rest), before) = (self.limits(), search.work);
        match (search.test(*fault, conflicts), evidence) {
            (Outcome::Test(cube), _) => return Some(Outcome::Test(cube)),
            (Outcome::GaveUp, Evidence::Cube(cube))
                if cube.iter().all(|&it| search.settled().allows(it)) =>
            {
                return Some(Outcome::Test(cube.clone()));
            }
            _ => waiting.failed_work += search.work - before,
        }
        waiting.rest = waiting.failed_work / work_per_rest;
        if waiting.has_test || waiting.failed_work < WORK_BEFORE_DOUBT {
            return None;
        }
        search.swap(empty);
        let outcome = self.test_plainly(search, waiting.candidate.target);
        search.swap(empty);
        waiting.has_test = matches!(outcome, Outcome::Test(_));
        (!waiting.has_test).then_some(outcome)
    }

    /// The first test of a pattern.
    fn begin(&self, search: &mut Search<'_>, target: u32) -> Outcome {
        match search.test(self.targets[target as usize].fault, self.limits().0) {
            Outcome::GaveUp => self.test_plainly(search, target),
            outcome => outcome,
        }
    }

    /// With no heed to other faults, which makes a hard one easier. The pattern must be empty.
    fn test_plainly(&self, search: &mut Search<'_>, target: u32) -> Outcome {
        let Target { fault, evidence, .. } = &self.targets[target as usize];
        if let Evidence::Cube(cube) = evidence {
            return Outcome::Test(cube.clone());
        }
        let guide = std::mem::replace(&mut search.guide, Guide::plain(&self.context.costs));
        let outcome = search.test(*fault, CONFLICTS_ALONE);
        search.guide = guide;
        outcome
    }
}
