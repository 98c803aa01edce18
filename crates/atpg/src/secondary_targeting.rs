//! Secondary targeting: a test cube starts with its primary fault, and takes in as many others as
//! fit. The main function is [`CubeBuilder::merge_targets`].

use sensitize_gf2::Equations;
use sensitize_sim::{Controllability, Lit, Patterns, Random};

use crate::AtpgContext;
use crate::classification::{Evidence, Target};
use crate::codec::Masking;
use crate::cube::{Cube, Outcome};
use crate::guide::Guide;
use crate::replay::Replay;
use crate::search::Search;
use crate::trials::Trials;
use crate::x_path::{Candidate, XPathCheck};

/// The most conflicts in the search for a primary fault. Past it, the cube comes from the test
/// that showed the fault testable.
const FIRST_CONFLICTS: usize = 20;
const REBUILD_TRIES: usize = 3;
/// The most other tests to try for a primary fault whose cube the decompressor cannot encode.
const DETOURS: usize = 24;
/// A pattern is full once this many secondary faults in a row have failed to encode.
const MOST_REFUSALS: usize = 16;

/// Limits on the secondary targets of one pattern. Work is in the units of [`Search::work`].
#[derive(Clone, Copy, Debug)]
pub struct SecondaryLimits {
    /// The most conflicts in the search for one secondary target.
    pub conflicts: usize,
    /// The most work on all those searches, for each 16 nodes of the graph. A search that succeeds
    /// is charged a quarter of its work.
    pub search_work_per_16_nodes: usize,
    /// The most work, for each node of the graph, on solving the pattern's targets afresh to make
    /// room for one that did not fit.
    pub rebuild_work_per_node: usize,
}

/// A target that did not fit, and the work that it took to find out.
pub type Failure = (u32, usize);

/// What a pattern must detect.
#[derive(Clone, Debug)]
pub enum Start<'a> {
    Target(u32),
    /// The primary target of an earlier pattern, whose effect the output compactor hid.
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

pub struct MergedCube {
    /// The value of each input, where one is needed.
    pub cube: Vec<Option<bool>>,
    /// With compression, what those values ask of the stream.
    pub equations: Option<Equations>,
    pub failures: Vec<Failure>,
}

pub struct CubeBuilder<'j> {
    context: &'j AtpgContext<'j>,
    targets: &'j [Target],
    trials: &'j Trials<'j>,
    search: Search<'j>,
    x_paths: XPathCheck<'j>,
    replay: Replay<'j>,
    /// The targets that the pattern was built for, and the inputs set so far.
    members: Vec<u32>,
    cube: Cube,
    equations: Option<Equations>,
}

impl<'j> CubeBuilder<'j> {
    pub fn new(
        context: &'j AtpgContext<'j>,
        targets: &'j [Target],
        trials: &'j Trials<'j>,
    ) -> Self {
        let graph = &*context.graph;
        Self {
            context,
            targets,
            trials,
            search: Search::new(graph, &context.costs, context.readers()),
            x_paths: XPathCheck::new(graph),
            replay: Replay::new(graph),
            members: Vec::new(),
            cube: Cube::new(),
            equations: None,
        }
    }

    /// None if no test that can be encoded was found for the primary fault. `most_work` caps the limits
    /// of the effort.
    pub fn merge_targets(
        &mut self,
        start: &Start<'_>,
        others: impl Iterator<Item = Candidate>,
        (costs, most_work): (&Controllability, usize),
        random: &mut Random,
    ) -> Option<MergedCube> {
        self.search.guide = Guide { salt: random.bits() as u32 | 1, ..Guide::plain(costs) };
        self.search.reset();
        self.members.clear();
        self.cube.clear();
        let mut limits = self.context.options.effort.limits();
        self.equations = self.context.codec.map(|codec| {
            limits.rebuild_work_per_node = 0;
            let masking = match *start {
                Start::Target(_) => Masking::Usual,
                Start::Hidden(_) => Masking::Narrow,
                Start::Inherited(patterns, row, _) => codec.masking_of(patterns.row(row)),
            };
            codec.start(&masking, random)
        });
        self.begin(start).then_some(())?;
        let failures = self.extend(others, limits, most_work);
        let cube =
            self.context.graph.input_nodes().map(|node| self.search.value(Lit::new(node, false)));
        Some(MergedCube { cube: cube.collect(), equations: self.equations.take(), failures })
    }

    /// Adds a target's cube. If the decompressor cannot encode it, this adds nothing and gives the
    /// value at fault.
    fn add(&mut self, target: u32, cube: &[Lit]) -> Result<(), Lit> {
        if let Some((codec, equations)) = self.context.codec.zip(self.equations.as_mut()) {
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
        // The cube from classification took no heed of other faults, so it is the second choice.
        let cube = match (self.search.test(*fault, FIRST_CONFLICTS), evidence) {
            (Outcome::Test(cube), _) => cube,
            (_, Evidence::Cube(cube)) => cube.clone(),
            (_, Evidence::Pattern(witness)) => {
                self.replay.load(self.trials.inputs(*witness));
                self.replayed(target)
            }
            (_, Evidence::Seen | Evidence::None) => unreachable!("its pattern comes first"),
        };
        self.add(target, &cube).or_else(|refused| self.detour(target, refused)).is_ok()
    }

    fn replayed(&mut self, target: u32) -> Cube {
        let cube = self.replay.cube(self.targets[target as usize].fault, &self.search);
        debug_assert!(cube.is_some(), "a pattern does not detect what simulation said");
        cube.unwrap_or_default()
    }

    /// Looks for another test that can be encoded. Each try must allow the opposite of the values
    /// that failed before.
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

    fn extend(
        &mut self,
        others: impl Iterator<Item = Candidate>,
        limits: SecondaryLimits,
        most_work: usize,
    ) -> Vec<Failure> {
        let nodes = self.context.graph.len();
        let [mut search_work, mut rebuild_work] =
            [limits.search_work_per_16_nodes * nodes / 16, limits.rebuild_work_per_node * nodes]
                .map(|work| work.min(most_work) as isize);
        self.x_paths.reset();
        let (mut failures, mut refusals) = (Vec::new(), 0);
        for candidate in others {
            let is_hopeful = self.x_paths.may_show(&self.search, candidate);
            if !is_hopeful && rebuild_work <= 0 {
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
                Some((Ok(()), cost)) => (search_work, refusals) = (search_work - cost, 0),
                Some((Err(_), _)) => (search_work, refusals) = (search_work - spent, refusals + 1),
                None => {
                    search_work -= spent;
                    failures.push((index, spent as usize));
                    if rebuild_work > 0 {
                        let before = self.search.work;
                        self.rebuild(index, limits.conflicts);
                        rebuild_work -= (self.search.work - before) as isize;
                    }
                }
            }
            if search_work < 0 || refusals == MOST_REFUSALS {
                break;
            }
        }
        failures
    }

    /// Solves the new target and all the earlier ones afresh. Each avoids contradicting the
    /// necessary assignments of those after it. A target that fails goes first in the next try.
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
                    self.x_paths.reset();
                    return;
                }
                Some(0) => break,
                Some(at) => order[..=at].rotate_right(1),
            }
        }
        self.search.reset();
        self.search.settle(&self.cube);
        self.x_paths.reset();
    }
}
