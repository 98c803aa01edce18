//! What is known of each fault, and the quick ways to learn more.
//!
//! Random patterns show most faults to be testable, and how often they hit one ranks it. The rest
//! are solved in batches, and patterns around each batch's tests settle many that are still waiting.

use sensitize_sim::{Fault, Random, Simulator};

use super::{Evidence, Finding};
use crate::cases::Cases;
use crate::cube::Outcome;
use crate::pool::{Pool, map_in_turn};
use crate::team::Team;
use crate::trials::{Batch, Parents, Recipe, Trials, WORDS, Witness};
use crate::{AtpgContext, steady};

const UNIFORM_BATCHES: usize = 2;
const SEARCH_CONFLICTS: usize = 30;
/// The usual work of one structural search in a large design.
const USUAL_SEARCH: usize = 600;
/// How many faults a quick method tries before its rate of success can stop it.
const FAIR_TRIAL: usize = 128;
/// Limits the sample of faults that is tried again in a further graph: their number times its nodes.
const RETRY_WORK: usize = 1 << 20;
/// A fault that random patterns hit this often is ranked by how soon they did.
const ENOUGH_HITS: u32 = 32;

pub(super) struct Classifier<'j> {
    pub context: &'j AtpgContext<'j>,
    pub faults: Vec<Fault>,
    pub findings: Vec<Finding>,
    /// Hits per 65,536 words of uniform patterns.
    pub rates: Vec<u32>,
    pub trials: Trials<'j>,
    pub parents: Parents,
    pub lemmas: Vec<steady::Lemma>,
    pub team: Team<'j>,
}

impl<'j> Classifier<'j> {
    /// Runs only random patterns and the structural search.
    pub fn quick(context: &'j AtpgContext<'j>, faults: Vec<Fault>) -> Self {
        let mut classifier = Self::ranked(context, faults);
        classifier.try_quickly();
        classifier
    }

    pub fn ranked(context: &'j AtpgContext<'j>, faults: Vec<Fault>) -> Self {
        let mut classifier = Self::new(context, faults);
        classifier.rank();
        classifier
    }

    pub fn new(context: &'j AtpgContext<'j>, faults: Vec<Fault>) -> Self {
        let numbered = (0..).zip(faults.iter().copied()).collect();
        context.depend_on((&*context.graph, &faults, &context.chains));
        Self {
            context,
            findings: vec![Finding::Open; faults.len()],
            rates: Vec::new(),
            lemmas: Vec::new(),
            trials: Trials::new(&context.graph, context.options.seed),
            parents: Parents::of(&context.graph, &[]),
            team: Team::new(&context.graph, numbered, context.simd(), false),
            faults,
        }
    }

    pub fn try_quickly(&mut self) {
        let open = self.open();
        let faults = Vec::from_iter(open.iter().map(|&it| self.faults[it]));
        for (fault, _) in
            open.into_iter().zip(steady::refute(self.context, &faults)).filter(|it| it.1)
        {
            self.findings[fault] = Finding::Impossible;
        }
        self.sample((self.context.graph.len() / 64).min(USUAL_SEARCH));
        self.search(SEARCH_CONFLICTS, (self.context.graph.len() / 256).max(64));
    }

    /// Keeps a sample of the open faults that are `unlikely` to have a test, and marks the rest as
    /// impossible. Gives the sample and the rest.
    pub fn set_aside(&mut self, unlikely: impl Fn(&usize) -> bool) -> [Vec<usize>; 2] {
        let mut sample = Vec::from_iter(self.open().into_iter().filter(unlikely));
        Random::new(self.context.options.seed, 1).shuffle(&mut sample);
        let size = FAIR_TRIAL.max(RETRY_WORK / self.context.graph.len());
        let rest = sample.split_off(size.min(sample.len()));
        rest.iter().for_each(|&fault| self.findings[fault] = Finding::Impossible);
        [sample, rest]
    }

    pub fn reopen(&mut self, faults: &[usize]) {
        faults.iter().for_each(|&fault| self.findings[fault] = Finding::Open);
        let open = faults.iter().map(|&it| (it as u32, self.faults[it])).collect();
        self.team = Team::new(&self.context.graph, open, self.context.simd(), false);
    }

    pub fn select(&self, wanted: impl Fn(&Finding) -> bool) -> Vec<usize> {
        (0..self.faults.len()).filter(|&fault| wanted(&self.findings[fault])).collect()
    }

    pub fn open(&self) -> Vec<usize> {
        self.select(|finding| matches!(finding, Finding::Open))
    }

    pub fn is_open(&self, fault: usize) -> bool {
        matches!(self.findings[fault], Finding::Open)
    }

    pub fn batch(&mut self, recipe: Recipe) -> Batch {
        let number = self.trials.add(recipe);
        self.trials.batch(number, self.context.simd())
    }

    fn rank(&mut self) {
        let batches = [(); UNIFORM_BATCHES].map(|()| self.batch(Recipe::Uniform));
        let count = self.faults.len();
        let tally = |simulator: &mut Simulator<'_>| {
            let (mut tallies, mut firsts) = (vec![(0, UNIFORM_BATCHES * WORDS); count], Vec::new());
            for (number, batch) in batches.iter().enumerate() {
                batch.run(simulator, |fault, word, count, witness| {
                    let (hits, words) = &mut tallies[fault as usize];
                    firsts.extend((*hits == 0).then_some((fault as usize, witness)));
                    *hits += count;
                    if *hits >= ENOUGH_HITS {
                        *words = number * WORDS + word + 1;
                    }
                    *hits >= ENOUGH_HITS
                });
            }
            let rate = |fault: usize| (tallies[fault].0 << 16) / tallies[fault].1 as u32;
            Vec::from_iter(firsts.into_iter().map(|(fault, witness)| (fault, witness, rate(fault))))
        };
        self.rates = vec![0; count];
        for (fault, witness, rate) in
            self.context.step(|| self.team.each(tally)).into_iter().flatten()
        {
            self.findings[fault] = Finding::Testable(Evidence::Pattern(witness));
            self.rates[fault] = rate;
        }
    }

    /// Simulates a batch on the open faults, and returns a pattern for each that it settled.
    pub fn try_batch(&mut self, batch: &Batch) -> Vec<Witness> {
        let simulate = |simulator: &mut Simulator<'_>| {
            let mut hits = Vec::new();
            batch.run(simulator, |fault, _, _, witness| {
                hits.push((fault, witness));
                true
            });
            hits
        };
        let shares = self.context.step(|| self.team.each(simulate));
        let settle = |(fault, witness): (u32, Witness)| {
            self.findings[fault as usize] = Finding::Testable(Evidence::Pattern(witness));
            witness
        };
        let witnesses = shares.into_iter().flatten().map(settle).collect();
        // A step that was replayed has dropped nothing.
        self.drop_settled();
        witnesses
    }

    pub fn drop_settled(&mut self) {
        let findings = &self.findings;
        self.team.drop_where(|fault| !matches!(findings[fault as usize], Finding::Open));
    }

    /// Simulates random patterns for as long as they settle faults for less than `price`, the work
    /// of solving one.
    pub fn sample(&mut self, price: usize) {
        self.drop_settled();
        let cost = 2 * self.context.graph.len();
        let most_credit = 4 * price.max(cost);
        let mut credit = price.max(cost);
        while credit >= cost && self.team.live() > 0 {
            let batch = self.batch(Recipe::Around(self.parents.clone()));
            let witnesses = self.try_batch(&batch);
            credit = (credit - cost + witnesses.len() * price).min(most_credit);
            self.parents = batch.breed(self.parents.clone(), &witnesses);
        }
    }

    pub fn search(&mut self, conflicts: usize, batch: usize) {
        let (context, searches) = (self.context, Pool::default());
        let solve = |faults: &[Fault]| {
            searches.with(
                || Cases::new(context),
                |cases| {
                    let attempt = |&fault: &Fault| {
                        let before = cases.search.work;
                        (cases.test(fault, conflicts), cases.search.work - before)
                    };
                    faults.iter().map(attempt).collect()
                },
            )
        };
        self.in_batches(solve, 1, batch, context.options.effort.abort_budget(context.graph.len()));
    }

    /// Solves the open faults in groups of `size` neighbours, `count` groups at a time, in an order
    /// that spreads each batch over the design. `solve` also gives the work that it did.
    /// Returns the work lost on giving up, and stops when that passes `abort_budget`.
    pub fn in_batches(
        &mut self,
        solve: impl Fn(&[Fault]) -> Vec<(Outcome, usize)> + Sync,
        size: usize,
        count: usize,
        abort_budget: u64,
    ) -> u64 {
        let mut open = self.open();
        let graph = &self.context.graph;
        open.retain(|&fault| {
            let is_observable = graph.is_observable(self.faults[fault].line.node());
            if !is_observable {
                self.findings[fault] = Finding::Impossible;
            }
            is_observable
        });
        open.sort_by_key(|&fault| graph.stem(self.faults[fault].line.node()));
        let mut waiting: Vec<_> = open.chunks(size).collect();
        Random::new(self.context.options.seed, 0).shuffle(&mut waiting);
        let (total, mut attempts, mut failures) = (waiting.len(), 0, 0);
        let mut lost = 0;
        // A quick method that mostly fails only delays the thorough one.
        while !waiting.is_empty()
            && lost < abort_budget
            && (size > 1 || attempts < FAIR_TRIAL.min(2 * count) || 4 * failures < 3 * attempts)
        {
            self.context.report("Proving", total - waiting.len(), total);
            let still_open = |group: &[usize]| {
                Vec::from_iter(group.iter().copied().filter(|&it| self.is_open(it)))
            };
            let groups = std::iter::from_fn(|| waiting.pop()).map(still_open);
            let mut batch: Vec<_> = groups.filter(|group| !group.is_empty()).take(count).collect();
            // Neighbours find each other's logic in the cache.
            batch.sort_by_key(|group| self.faults[group[0]].line.node());
            let faults = &self.faults;
            self.context.depend_on(&batch);
            let results = self.context.step(|| {
                map_in_turn(&batch, |group| {
                    solve(&Vec::from_iter(group.iter().map(|&it| faults[it])))
                })
            });
            let (mut cubes, mut wasted, mut tried) = (Vec::new(), 0, 0);
            for (&fault, (outcome, work)) in
                batch.iter().flatten().zip(results.into_iter().flatten())
            {
                (tried, attempts) = (tried + 1, attempts + 1);
                if outcome == Outcome::GaveUp {
                    (failures, lost) = (failures + 1, lost + work as u64);
                }
                wasted += if outcome == Outcome::Impossible { 0 } else { work };
                self.findings[fault] = match outcome {
                    Outcome::Test(cube) => {
                        cubes.push(cube.clone());
                        Finding::Testable(Evidence::Cube(cube))
                    }
                    Outcome::Impossible => Finding::Impossible,
                    Outcome::GaveUp => Finding::Open,
                };
            }
            if !cubes.is_empty() {
                self.parents = Parents::of(graph, &cubes);
            }
            if wasted > 0 {
                self.sample(wasted / tried);
            }
        }
        lost
    }
}
