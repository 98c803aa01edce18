//! Building one pattern: its first faults, then as many others as fit.

use sensitize_gf2::Equations;
use sensitize_sim::{Lit, Patterns, Random};

use crate::Job;
use crate::codec::Masking;
use crate::cube::{Cube, Outcome};
use crate::outlets::{Candidate, Outlets};
use crate::replay::Replay;
use crate::search::Search;
use crate::survey::{Evidence, Target};
use crate::trials::Trials;

/// Past this, a pattern's first fault takes its cube from the pattern that showed it testable.
const FIRST_CONFLICTS: usize = 20;
const REBUILD_TRIES: usize = 3;
/// Other tests to seek for a first fault whose cube the decompressor cannot give.
const DETOURS: usize = 24;
/// So many further faults in a row may fail to encode before a pattern counts as full.
const MOST_REFUSALS: usize = 16;

/// How much to spend on the further faults of one pattern.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub conflicts: usize,
    /// Of [`Search::work`] for each 16 nodes of the graph. A fault that fits counts a quarter.
    pub waste: usize,
    /// For each node, on building the pattern afresh round a fault that did not fit.
    pub rebuilding: usize,
}

/// A target that did not fit, and the work that it took to find out.
pub type Failure = (u32, usize);

/// What a pattern must detect.
#[derive(Clone, Debug)]
pub enum Start<'a> {
    Target(u32),
    /// One that an earlier pattern was begun for, and that its compactor hid.
    Hidden(u32),
    /// Targets that this row of an earlier set detects.
    Inherited(&'a Patterns, usize, Vec<u32>),
}

impl Start<'_> {
    pub fn targets(&self) -> &[u32] {
        match self {
            Self::Target(target) | Self::Hidden(target) => std::slice::from_ref(target),
            Self::Inherited(.., targets) => targets,
        }
    }
}

pub struct Composed {
    /// The value of each input, where one is needed.
    pub cube: Vec<Option<bool>>,
    /// With compression, what those values ask of the stream.
    pub equations: Option<Equations>,
    pub failures: Vec<Failure>,
}

pub struct Composer<'j> {
    job: &'j Job<'j>,
    targets: &'j [Target],
    trials: &'j Trials<'j>,
    search: Search<'j>,
    outlets: Outlets<'j>,
    replay: Replay<'j>,
    /// The targets that the pattern was built for, and the inputs set so far.
    members: Vec<u32>,
    cube: Cube,
    equations: Option<Equations>,
}

impl<'j> Composer<'j> {
    pub fn new(job: &'j Job<'j>, targets: &'j [Target], trials: &'j Trials<'j>) -> Self {
        let graph = &*job.graph;
        Self {
            job,
            targets,
            trials,
            search: Search::new(graph, &job.costs, job.readers()),
            outlets: Outlets::new(graph),
            replay: Replay::new(graph, &job.costs),
            members: Vec::new(),
            cube: Cube::new(),
            equations: None,
        }
    }

    /// None if no test was found for its first fault that can be encoded.
    pub fn compose(
        &mut self,
        start: &Start<'_>,
        others: impl Iterator<Item = Candidate>,
        random: &mut Random,
    ) -> Option<Composed> {
        self.search.reset();
        self.members.clear();
        self.cube.clear();
        let mut limits = self.job.options.effort.limits();
        self.equations = self.job.codec.map(|codec| {
            limits.rebuilding = 0;
            let masking = match *start {
                Start::Target(_) => Masking::Usual,
                Start::Hidden(_) => Masking::Narrow,
                Start::Inherited(patterns, row, _) => codec.masking_of(patterns.row(row)),
            };
            codec.start(&masking, random)
        });
        self.begin(start).then_some(())?;
        let failures = self.extend(others, limits);
        let cube =
            self.job.graph.input_nodes().map(|node| self.search.value(Lit::new(node, false)));
        Some(Composed { cube: cube.collect(), equations: self.equations.take(), failures })
    }

    /// Fails, with nothing added, at a value that the decompressor cannot give beside the others.
    fn add(&mut self, target: u32, cube: &[Lit]) -> Result<(), Lit> {
        if let Some((codec, equations)) = self.job.codec.zip(self.equations.as_mut()) {
            codec.encode(equations, cube)?;
        }
        self.search.settle(cube);
        self.cube.extend(cube);
        self.members.push(target);
        Ok(())
    }

    fn begin(&mut self, start: &Start<'_>) -> bool {
        let target = match *start {
            Start::Target(target) | Start::Hidden(target) => target,
            Start::Inherited(patterns, row, _) => {
                self.replay.load(patterns.row(row));
                return start.targets().iter().all(|&it| {
                    let cube = self.replayed(it);
                    self.add(it, &cube).is_ok()
                });
            }
        };
        let Target { fault, evidence, .. } = &self.targets[target as usize];
        let cube = match evidence {
            Evidence::Cube(cube) => cube.clone(),
            Evidence::Inherited => unreachable!("its pattern comes first"),
            Evidence::Pattern(witness) => match self.search.test(*fault, FIRST_CONFLICTS) {
                Outcome::Test(cube) => cube,
                _ => {
                    self.replay.load(self.trials.inputs(*witness));
                    self.replayed(target)
                }
            },
        };
        self.add(target, &cube).or_else(|refused| self.detour(target, refused)).is_ok()
    }

    fn replayed(&mut self, target: u32) -> Cube {
        let cube = self.replay.cube(self.targets[target as usize].fault, &self.search);
        debug_assert!(cube.is_some(), "a pattern does not detect what simulation said");
        cube.unwrap_or_default()
    }

    /// Seeks other tests, each of which leaves room for the opposite of what was refused before.
    fn detour(&mut self, target: u32, refused: Lit) -> Result<(), Lit> {
        let (fault, mut spared) = (self.targets[target as usize].fault, vec![!refused]);
        for _ in 0..DETOURS {
            match self.search.test_beside(fault, &spared, FIRST_CONFLICTS) {
                Outcome::Test(cube) => match self.add(target, &cube) {
                    Ok(()) => return Ok(()),
                    Err(refused) => spared.push(!refused),
                },
                _ if spared.pop().is_none() => break,
                _ => {}
            }
        }
        Err(refused)
    }

    fn extend(&mut self, others: impl Iterator<Item = Candidate>, limits: Limits) -> Vec<Failure> {
        let nodes = self.job.graph.len() as isize;
        let (mut waste, mut rebuilding) =
            (limits.waste as isize * nodes / 16, limits.rebuilding as isize * nodes);
        self.outlets.reset();
        let (mut failures, mut refusals) = (Vec::new(), 0);
        for candidate in others {
            let is_hopeful = self.outlets.may_show(&self.search, candidate);
            if !is_hopeful && rebuilding <= 0 {
                continue;
            }
            let (index, before) = (candidate.target, self.search.work);
            let target = &self.targets[index as usize];
            let outcome = match is_hopeful {
                true => self.search.test(target.fault, limits.conflicts),
                false => Outcome::Impossible,
            };
            let spent = (self.search.work - before) as isize;
            let fits = |cube: &Cube| cube.iter().all(|&lit| self.search.value(lit) != Some(false));
            let found = match (&outcome, &target.evidence) {
                (Outcome::Test(cube), _) => Some((cube, spent / 4)),
                (Outcome::GaveUp, Evidence::Cube(cube)) if fits(cube) => Some((cube, 0)),
                _ => None,
            };
            match found.map(|(cube, cost)| (self.add(index, cube), cost)) {
                Some((Ok(()), cost)) => (waste, refusals) = (waste - cost, 0),
                Some((Err(_), _)) => (waste, refusals) = (waste - spent, refusals + 1),
                None => {
                    waste -= spent;
                    failures.push((index, spent as usize));
                    if rebuilding > 0 {
                        let before = self.search.work;
                        self.rebuild(index, limits.conflicts);
                        rebuilding -= (self.search.work - before) as isize;
                    }
                }
            }
            if waste < 0 || refusals == MOST_REFUSALS {
                break;
            }
        }
        failures
    }

    /// Tries to solve the newcomer and all members again, each clear of what the later ones cannot
    /// do without. A member that fails goes first in the next try.
    fn rebuild(&mut self, newcomer: u32, conflicts: usize) {
        let mut order = vec![newcomer];
        order.extend(&self.members);
        let targets = self.targets;
        let wanted = targets[newcomer as usize].needs.as_slice();
        let is_opposed = |&member: &u32| {
            targets[member as usize].needs.iter().any(|&lit| wanted.binary_search(&!lit).is_ok())
        };
        self.search.work += self.members.len();
        if self.members.iter().any(is_opposed) {
            return;
        }
        for _ in 0..REBUILD_TRIES {
            self.search.reset();
            let mut needs: Cube =
                order.iter().rev().flat_map(|&it| &targets[it as usize].needs).copied().collect();
            let mut cube = Cube::new();
            let failed = order.iter().position(|&member| {
                let target = &targets[member as usize];
                needs.truncate(needs.len() - target.needs.len());
                let Outcome::Test(found) = self.search.test_beside(target.fault, &needs, conflicts)
                else {
                    return true;
                };
                self.search.settle(&found);
                cube.extend(found);
                false
            });
            match failed {
                None => {
                    (self.members, self.cube) = (order, cube);
                    self.outlets.reset();
                    return;
                }
                Some(0) => break,
                Some(at) => order[..=at].rotate_right(1),
            }
        }
        self.search.reset();
        self.search.settle(&self.cube);
        self.outlets.reset();
    }
}
