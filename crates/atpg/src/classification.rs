//! Fault classification, before any pattern is kept: which faults are untestable, and which of the
//! rest are hard. The main function is [`classify`].
//!
//! Random patterns show most faults to be testable, and how often they hit one ranks it. The rest
//! are solved in batches, and patterns around each batch's tests settle many that are still waiting.
//! What the structural search gives up on goes to exhaustive simulation or to SAT.

use sensitize_sim::{Fault, FaultList, Lit, Obstacle, Random, Simulator, Status};

use crate::cube::{Cube, Outcome};
use crate::pool::{Pool, map_in_turn};
use crate::search::Search;
use crate::team::Team;
use crate::trials::{Batch, Parents, Recipe, Trials, WORDS, Witness};
use crate::{AtpgContext, sat};

const UNIFORM_BATCHES: usize = 2;
const SEARCH_CONFLICTS: usize = 30;
/// The usual work of one structural search in a large design.
const USUAL_SEARCH: usize = 600;
const FIRST_CONFLICTS: usize = 500;
const MOST_CONFLICTS: usize = 1 << 24;
/// So many faults share one SAT solver.
const NEIGHBOURS: usize = 16;
/// How many faults a quick method tries before its rate of success can stop it.
const FAIR_TRIAL: usize = 128;
/// Limits the sample of faults that is tried again in a further graph: their number times its nodes.
const RETRY_WORK: usize = 1 << 20;
/// A fault that random patterns hit this often is ranked by how soon they did.
const ENOUGH_HITS: u32 = 32;
/// Exhaustive simulation is tried where it takes at most this many gate evaluations of a batch.
const MOST_EXHAUSTIVE: u64 = 1 << 28;

/// How a fault is known to have a test.
#[derive(Clone, Debug)]
pub enum Evidence {
    Cube(Cube),
    Pattern(Witness),
    /// A pattern of the set that is being compacted.
    Inherited,
}

#[derive(Clone, Debug)]
pub struct Target {
    pub fault: Fault,
    pub evidence: Evidence,
    /// Values that all its tests have, if they were asked for.
    pub needs: Vec<Lit>,
}

#[derive(Clone, Debug)]
enum Finding {
    Open,
    Testable(Evidence),
    Impossible,
    /// Impossible under any protocol.
    Redundant,
}

impl Finding {
    /// For a view that has no restriction.
    fn widen(&mut self) {
        if matches!(self, Self::Impossible) {
            *self = Self::Redundant;
        }
    }
}

/// The circuit with no held pin, constraint or X, and the fault in it for each class of a list. A
/// fault with no test there is redundant.
pub type Wider<'a> = (&'a AtpgContext<'a>, &'a [Option<Fault>]);

/// Marks what has no test, and returns the undetected faults that have one, hardest first.
pub fn classify<'j>(
    context: &'j AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
) -> (Vec<Target>, Trials<'j>) {
    classify_again(context, list, wider, &[])
}

/// The same, where some classes had no test under an earlier capture procedure. If a sample of
/// those has none here either, the rest are given up as untestable without a proof.
pub fn classify_again<'j>(
    context: &'j AtpgContext<'_>,
    list: &mut FaultList,
    wider: Option<Wider<'_>>,
    has_failed: &[bool],
) -> (Vec<Target>, Trials<'j>) {
    let open =
        list.select(|status| matches!(status, Status::Undetected | Status::PossiblyDetected));
    let has_failed = |fault: &usize| has_failed.get(open[*fault].0 as usize) == Some(&true);
    let mut classifier = Classifier::ranked(context, open.iter().map(|it| it.1).collect());
    let [sample, rest] = classifier.set_aside(has_failed);
    classifier.try_quickly();
    let explain = |classifier: &mut Classifier<'_>, mut faults: Vec<usize>| match wider {
        Some((wider, placed)) => {
            classifier.team.disband();
            faults.retain(|&fault| placed[open[fault].0 as usize].is_some());
            let placed = faults.iter().filter_map(|&fault| placed[open[fault].0 as usize]);
            for (&fault, is_redundant) in faults.iter().zip(have_no_test(wider, placed.collect())) {
                if is_redundant {
                    classifier.findings[fault] = Finding::Redundant;
                }
            }
        }
        None => faults.into_iter().for_each(|fault| classifier.findings[fault].widen()),
    };
    // A hard fault is most often redundant, so the wider view goes first and spares a second proof.
    let mut unsettled = classifier.select(|it| !matches!(it, Finding::Testable(_)));
    unsettled.retain(|it| !has_failed(it));
    explain(&mut classifier, unsettled);
    classifier.finish();
    if !rest.is_empty()
        && sample.iter().any(|&it| matches!(classifier.findings[it], Finding::Testable(_)))
    {
        classifier.reopen(&rest);
        classifier.try_quickly();
        classifier.finish();
    }
    if wider.is_none() {
        classifier.findings.iter_mut().for_each(Finding::widen);
    }
    let Classifier { findings, rates, trials, .. } = classifier;
    let mut ranked = Vec::new();
    for ((&(class, fault), finding), rate) in open.iter().zip(findings).zip(rates) {
        let status = &mut list.classes[class as usize].status;
        match finding {
            Finding::Testable(evidence) => {
                ranked.push((rate, Target { fault, evidence, needs: Vec::new() }))
            }
            Finding::Redundant => *status = Status::Redundant,
            Finding::Impossible => *status = Status::Untestable(Obstacle::Blocked),
            Finding::Open => {}
        }
    }
    ranked.sort_by_cached_key(|(rate, Target { fault, .. })| {
        let cost = context.costs.control(context.graph.excitation(*fault))
            + context.costs.observe(&context.graph, fault.line);
        (*rate, std::cmp::Reverse(cost.to_bits()))
    });
    (ranked.into_iter().map(|(_, target)| target).collect(), trials)
}

/// For each fault, whether it is proven to have no test in the job's graph.
pub fn have_no_test(context: &AtpgContext<'_>, faults: Vec<Fault>) -> Vec<bool> {
    if faults.is_empty() {
        return Vec::new();
    }
    let mut classifier = Classifier::quick(context, faults);
    classifier.finish();
    classifier.findings.iter().map(|finding| matches!(finding, Finding::Impossible)).collect()
}

/// For each fault, whether the cheap methods find a test.
pub fn are_easy(context: &AtpgContext<'_>, faults: Vec<Fault>) -> Vec<bool> {
    Classifier::quick(context, faults)
        .findings
        .iter()
        .map(|it| matches!(it, Finding::Testable(_)))
        .collect()
}

struct Classifier<'j> {
    context: &'j AtpgContext<'j>,
    faults: Vec<Fault>,
    findings: Vec<Finding>,
    /// Hits per 65,536 words of uniform patterns.
    rates: Vec<u32>,
    trials: Trials<'j>,
    parents: Parents,
    team: Team<'j>,
}

impl<'j> Classifier<'j> {
    /// Runs only random patterns and the structural search.
    fn quick(context: &'j AtpgContext<'j>, faults: Vec<Fault>) -> Self {
        let mut classifier = Self::ranked(context, faults);
        classifier.try_quickly();
        classifier
    }

    fn ranked(context: &'j AtpgContext<'j>, faults: Vec<Fault>) -> Self {
        let numbered = (0..).zip(faults.iter().copied()).collect();
        context.depend_on((&*context.graph, &faults, &context.chains));
        let mut classifier = Self {
            context,
            findings: vec![Finding::Open; faults.len()],
            rates: Vec::new(),
            trials: Trials::new(&context.graph, context.options.seed),
            parents: Parents::of(&context.graph, &[]),
            team: Team::new(&context.graph, numbered, context.simd(), false),
            faults,
        };
        classifier.rank();
        classifier
    }

    fn try_quickly(&mut self) {
        self.sample((self.context.graph.len() / 64).min(USUAL_SEARCH));
        self.search();
    }

    fn finish(&mut self) {
        let graph = &self.context.graph;
        let nearby =
            |faults: &[Fault]| faults.iter().map(|&it| sat::refute_nearby(graph, it)).collect();
        self.in_batches(nearby, 1, 16, self.context.options.effort.abort_budget(graph.len()));
        self.exhaust();
        self.solve_hard();
    }

    /// Keeps a sample of the open faults that are `unlikely` to have a test, and marks the rest as
    /// impossible. Gives the sample and the rest.
    fn set_aside(&mut self, unlikely: impl Fn(&usize) -> bool) -> [Vec<usize>; 2] {
        let mut sample = Vec::from_iter(self.open().into_iter().filter(unlikely));
        Random::new(self.context.options.seed, 1).shuffle(&mut sample);
        let size = FAIR_TRIAL.max(RETRY_WORK / self.context.graph.len());
        let rest = sample.split_off(size.min(sample.len()));
        rest.iter().for_each(|&fault| self.findings[fault] = Finding::Impossible);
        [sample, rest]
    }

    fn reopen(&mut self, faults: &[usize]) {
        faults.iter().for_each(|&fault| self.findings[fault] = Finding::Open);
        let open = faults.iter().map(|&it| (it as u32, self.faults[it])).collect();
        self.team = Team::new(&self.context.graph, open, self.context.simd(), false);
    }

    fn select(&self, wanted: impl Fn(&Finding) -> bool) -> Vec<usize> {
        (0..self.faults.len()).filter(|&fault| wanted(&self.findings[fault])).collect()
    }

    fn open(&self) -> Vec<usize> {
        self.select(|finding| matches!(finding, Finding::Open))
    }

    fn is_open(&self, fault: usize) -> bool {
        matches!(self.findings[fault], Finding::Open)
    }

    fn batch(&mut self, recipe: Recipe) -> Batch {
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
    fn try_batch(&mut self, batch: &Batch) -> Vec<Witness> {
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

    fn drop_settled(&mut self) {
        let findings = &self.findings;
        self.team.drop_where(|fault| !matches!(findings[fault as usize], Finding::Open));
    }

    /// Simulates random patterns for as long as they settle faults for less than `price`, the work
    /// of solving one.
    fn sample(&mut self, price: usize) {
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

    fn search(&mut self) {
        let (context, searches) = (self.context, Pool::default());
        let solve = |faults: &[Fault]| {
            searches.with(
                || Search::new(&context.graph, &context.costs, context.readers()),
                |search| {
                    let attempt = |&fault: &Fault| {
                        let before = search.work;
                        (search.test(fault, SEARCH_CONFLICTS), search.work - before)
                    };
                    faults.iter().map(attempt).collect()
                },
            )
        };
        self.in_batches(
            solve,
            1,
            (context.graph.len() / 256).max(64),
            context.options.effort.abort_budget(context.graph.len()),
        );
    }

    /// Settles every open fault, if the circuit has few enough inputs.
    fn exhaust(&mut self) {
        let graph = &self.context.graph;
        let free = graph.held.iter().filter(|held| held.is_none()).count();
        let batches = 1u64 << free.saturating_sub(10).min(32);
        let cost = batches * graph.len() as u64;
        if cost > MOST_EXHAUSTIVE {
            return;
        }
        // A small circuit with many inputs is most often easy for SAT.
        let context = self.context;
        let solve =
            |faults: &[Fault]| sat::test(&context.graph, &context.costs, faults, FIRST_CONFLICTS);
        self.in_batches(solve, NEIGHBOURS, 2, cost / 64);
        self.drop_settled();
        for batch in 0..batches {
            if self.team.live() == 0 {
                break;
            }
            self.context.report("Proving", batch as usize, batches as usize);
            let batch = self.batch(Recipe::Counting(batch));
            self.try_batch(&batch);
        }
        self.open().into_iter().for_each(|fault| self.findings[fault] = Finding::Impossible);
    }

    /// Raises the solver's conflict limit until no fault is open or the abort budget is spent.
    fn solve_hard(&mut self) {
        let (context, mut conflicts) = (self.context, FIRST_CONFLICTS);
        let mut abort_budget = context.options.effort.abort_budget(context.graph.len());
        while abort_budget > 0 && conflicts < MOST_CONFLICTS && !self.open().is_empty() {
            let size = self.open().len().div_ceil(8).clamp(2, NEIGHBOURS);
            let solve =
                |faults: &[Fault]| sat::test(&context.graph, &context.costs, faults, conflicts);
            abort_budget =
                abort_budget.saturating_sub(self.in_batches(solve, size, 8, abort_budget));
            conflicts *= 6;
        }
    }

    /// Solves the open faults in groups of `size` neighbours, `count` groups at a time, in an order
    /// that spreads each batch over the design. `solve` also gives the work that it did.
    /// Returns the work lost on giving up, and stops when that passes `abort_budget`.
    fn in_batches(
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
            && (size > 1 || attempts < FAIR_TRIAL || 4 * failures < 3 * attempts)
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
