//! ATPG for path delay faults.
//!
//! Each capture procedure first finds the strongest sense in which each fault has a test. It then
//! fills patterns with as many faults as fit, and drops the patterns that later ones make needless.

use std::cmp::Reverse;

use sensitize_scan::{Pattern, UnrolledProcedure};
use sensitize_sim::defects::Wanted;
use sensitize_sim::defects::path::{Grader, Paths, Probes, Sense};
use sensitize_sim::model::{CycleSpec, Reload, Setting, Timeline, flip_flops};
use sensitize_sim::{Fault, FaultList, Lit, Obstacle, Patterns, Random, Status, Stimulus};
use serde::{Deserialize, Serialize};

use crate::cube::{Cube, Outcome};
use crate::pool::{Pool, map_in_turn};
use crate::run::{Verdict, is_open};
use crate::sat::Problem;
use crate::search::Search;
use crate::{AtpgContext, AtpgRun, Effort, Generated, fill};

const SEARCH_CONFLICTS: usize = 100;
/// So many faults go to a thread at a time, and so many such shares make a step.
const SHARE: usize = 64;
const SHARES: usize = 256;
const MOST_ABREAST: usize = 64;

/// What one capture procedure can do for a fault.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Finding {
    /// The strongest sense that was found and is new, and a test in it.
    test: Option<(Sense, Cube)>,
    /// A stronger test may exist.
    gave_up: bool,
}

struct Prover<'j> {
    context: &'j AtpgContext<'j>,
    paths: &'j Paths,
    probes: &'j Probes,
    searches: Pool<Search<'j>>,
}

impl AtpgRun<'_> {
    pub(crate) fn run_paths(
        &self,
        paths: &Paths,
        list: &mut FaultList,
        makes_patterns: bool,
    ) -> Generated<Vec<Pattern>> {
        let mut generated = Generated::<Vec<_>>::default();
        let (tester, count) = (self.tester, list.classes.len());
        let stream = self.begin(list);
        let mut senses = tester.shown.borrow().senses.clone();
        senses.resize(count, None);
        let most = if makes_patterns { Sense::Robust } else { Sense::NonRobust };
        let (mut verdicts, mut gave_up) = (vec![Verdict::Unreached; count], vec![false; count]);
        // Paths with the same end share most of their logic.
        let in_order = |mut wanted: Vec<Wanted>| {
            wanted.sort_by(|a, b| paths.route(a.1).iter().rev().cmp(paths.route(b.1).iter().rev()));
            wanted
        };
        // Most paths with no test are false, which is quicker to prove without the cycle before.
        let open = in_order(list.defects(|_, class| is_open(class)));
        for (&(class, _), _) in open.iter().zip(self.prove_false(paths, &open)).filter(|it| it.1) {
            list.classes[class as usize].status = Status::Redundant;
        }
        for capture in self.captures {
            let wanted = in_order(list.defects(|number, class| {
                senses[number as usize].map_or(is_open(class), |sense| sense < most)
            }));
            let (unrolled, probes) = paths.unroll(tester.parts, &capture.timeline, &wanted);
            let mut procedure = UnrolledProcedure { timeline: capture.timeline.clone(), unrolled };
            capture.hold(&mut procedure);
            let render = self.renderer(&stream, &procedure);
            let context = self.context(&procedure, &procedure.unrolled.graph, &render);
            let prover =
                Prover { context: &context, paths, probes: &probes, searches: Pool::default() };
            let faults: Vec<_> =
                wanted.iter().map(|it| (it.1, senses[it.0 as usize], most)).collect();
            let mut targets = Vec::new();
            for (&(class, path), finding) in wanted.iter().zip(prover.classify(&faults, true)) {
                let class = class as usize;
                verdicts[class] =
                    verdicts[class].max(match (&finding, probes.flip(paths.route(path))) {
                        (_, None) => Verdict::Unreached,
                        (Finding { test: None, gave_up: false }, _) => Verdict::Impossible,
                        _ => Verdict::Open,
                    });
                gave_up[class] |= finding.gave_up;
                if let Some((sense, cube)) = finding.test {
                    senses[class] = Some(sense);
                    targets.push(Target { path, sense, cube });
                }
            }
            generated.unavoidable.extend(context.unavoidable(&procedure.unrolled.hazards));
            if makes_patterns && context.unmet_constraints.is_empty() {
                let rows = prover.compact_statically(&targets, prover.generate_set(&targets));
                generated
                    .patterns
                    .extend((0..rows.len()).map(|row| procedure.decode(tester.access, &rows, row)));
            }
        }
        let left =
            list.defects(|number, class| is_open(class) && senses[number as usize].is_none());
        let depends_on_non_scan = tester.depends_on_non_scan(list);
        let is_unfollowed = tester.unfollowed(list);
        for (number, _) in left {
            let (status, number) = (&mut list.classes[number as usize].status, number as usize);
            *status = match verdicts[number] {
                _ if depends_on_non_scan[number] || is_unfollowed[number] => continue,
                Verdict::Doubted | Verdict::Open => continue,
                Verdict::Unreached => Status::Untestable(Obstacle::Unobserved),
                Verdict::Impossible => Status::Untestable(Obstacle::Blocked),
            };
        }
        tester.shown.borrow_mut().may_be_stronger = gave_up;
        generated
    }

    /// For each fault, whether no two vectors at all test it, wherever they come from.
    fn prove_false(&self, paths: &Paths, wanted: &[Wanted]) -> Vec<bool> {
        let parts = self.tester.parts;
        let ports = parts.sites.ports.len();
        let cycle =
            |reload| CycleSpec { settings: vec![Setting::Free; ports], pulses: Vec::new(), reload };
        let timeline = Timeline {
            scanned: flip_flops(parts.netlist).collect(),
            is_ideal: true,
            rest: vec![None; ports],
            ..self.tester.timeline(vec![cycle(Reload::No), cycle(Reload::Free)])
        };
        let (unrolled, probes) = paths.unroll(parts, &timeline, wanted);
        let relaxed = unrolled.graph.relaxed();
        let context = AtpgContext::new(&relaxed, self.options, self.progress);
        let prover =
            Prover { context: &context, paths, probes: &probes, searches: Pool::default() };
        let faults: Vec<_> = wanted.iter().map(|it| (it.1, None, Sense::NonRobust)).collect();
        prover.classify(&faults, false).iter().map(|it| it.test.is_none() && !it.gave_up).collect()
    }
}

/// The two ways to solve the faults of one share.
struct Solvers<'s, 'j> {
    context: &'j AtpgContext<'j>,
    search: &'s mut Search<'j>,
    sat: Option<Problem<'j>>,
    /// How often each has given up.
    failures: [usize; 2],
}

impl Solvers<'_, '_> {
    fn solve(&mut self, flip: Option<Fault>, goals: &[Lit]) -> Outcome {
        // Where the search keeps failing, it only delays a solver that knows the neighbours.
        let conflicts = if self.failures[0] > 1 { 2 } else { SEARCH_CONFLICTS };
        let outcome = match flip {
            Some(flip) => self.search.test_with(flip, goals, conflicts),
            None => self.search.satisfy(goals, conflicts),
        };
        if outcome != Outcome::GaveUp {
            return outcome;
        }
        self.failures[0] += 1;
        let conflicts = match self.context.options.effort {
            Effort::Fast => 2_000,
            Effort::Normal => 20_000,
            Effort::High => 1_000_000,
        };
        let sat = self.sat.get_or_insert_with(|| Problem::new(&self.context.graph, None));
        // Neighbours of a hopeless fault are most often hopeless too.
        let outcome =
            sat.test(&self.context.costs, flip, goals, conflicts >> self.failures[1].min(6));
        self.failures[1] += usize::from(outcome == Outcome::GaveUp);
        outcome
    }
}

struct Target {
    path: u32,
    sense: Sense,
    cube: Cube,
}

impl<'j> Prover<'j> {
    fn with_search<R>(&self, work: impl FnOnce(&mut Search<'j>) -> R) -> R {
        let context = self.context;
        self.searches.with(
            || Search::new(&context.graph, &context.costs, context.readers()),
            |search| {
                search.reset();
                work(search)
            },
        )
    }

    fn goals(&self, path: u32, sense: Sense) -> impl Iterator<Item = Lit> + Clone {
        self.probes.goals(self.paths.route(path), sense)
    }

    /// A fault is a path, the sense in which it has a test already, and the strongest to try.
    fn classify(&self, faults: &[(u32, Option<Sense>, Sense)], must_show: bool) -> Vec<Finding> {
        self.context.depend_on((&*self.context.graph, self.probes));
        let mut findings = Vec::new();
        for step in faults.chunks(SHARE * SHARES) {
            self.context.report("Proving", findings.len(), faults.len());
            self.context.depend_on(Vec::from_iter(
                step.iter().map(|it| (self.paths.route(it.0), it.1, it.2)),
            ));
            let share = |faults: &&[_]| {
                self.with_search(|search| {
                    let mut solvers =
                        Solvers { context: self.context, search, sat: None, failures: [0; 2] };
                    Vec::from_iter(
                        faults.iter().map(|&it| self.strongest(&mut solvers, it, must_show)),
                    )
                })
            };
            findings.extend(
                self.context
                    .step(|| map_in_turn(&Vec::from_iter(step.chunks(SHARE)), share))
                    .concat(),
            );
        }
        findings
    }

    fn strongest(
        &self,
        solvers: &mut Solvers<'_, '_>,
        (path, has, most): (u32, Option<Sense>, Sense),
        must_show: bool,
    ) -> Finding {
        let (mut finding, flip) = (Finding::default(), self.probes.flip(self.paths.route(path)));
        if must_show && flip.is_none() {
            return finding;
        }
        // Most paths have a robust test or none, so the middle sense comes last.
        for sense in [Sense::NonRobust, Sense::Robust, Sense::Strong] {
            let best = finding.test.as_ref().map(|it| it.0).max(has);
            if Some(sense) > best && sense <= most {
                match solvers
                    .solve(flip.filter(|_| must_show), &Vec::from_iter(self.goals(path, sense)))
                {
                    Outcome::Test(cube) => {
                        finding = Finding {
                            test: Some((sense, cube)),
                            gave_up: finding.gave_up && sense == Sense::Strong,
                        }
                    }
                    Outcome::Impossible if sense == Sense::NonRobust => break,
                    Outcome::Impossible => finding.gave_up &= sense != Sense::Strong,
                    Outcome::GaveUp => finding.gave_up = true,
                }
            }
        }
        finding
    }

    fn grader(&self, targets: &[Target]) -> Grader<'j> {
        let weaker = |sense: Sense| Sense::ALL.into_iter().rfind(|&it| it < sense);
        let faults: Vec<_> =
            targets.iter().map(|it| (it.path, weaker(it.sense), it.sense)).collect();
        Grader::new((&self.context.graph, self.probes), self.paths, &faults, self.context.simd())
    }

    fn generate_set(&self, targets: &[Target]) -> Patterns {
        let (context, mut grader) = (self.context, self.grader(targets));
        let mut waiting: Vec<_> = (0..targets.len()).collect();
        // Neighbours in the list share their ends, and so cannot share a pattern.
        Random::new(context.options.seed, 0).shuffle(&mut waiting);
        waiting.sort_by_key(|&it| Reverse(targets[it].cube.len()));
        let mut patterns = Patterns::new(context.graph.input_count());
        while !waiting.is_empty() {
            context.report("Generating", targets.len() - waiting.len(), targets.len());
            let lanes: Vec<_> =
                (0..(patterns.len() / 8).clamp(2, MOST_ABREAST).min(waiting.len())).collect();
            let merge_targets = |&lane: &usize| {
                let own = waiting[lane..].iter().step_by(lanes.len()).map(|&it| &targets[it]);
                self.with_search(|search| self.merge_targets(search, own))
            };
            let mut rows = Patterns::new(patterns.width());
            for cube in context.step(|| map_in_turn(&lanes, merge_targets)) {
                let mut random =
                    Random::new(context.options.seed, !((patterns.len() + rows.len()) as u64));
                rows.append(&Patterns::from_words(
                    patterns.width(),
                    1,
                    fill::fills(context, &cube, &mut random),
                ));
            }
            grader.run(Stimulus::Stored(&rows));
            context.stream(&rows);
            patterns.append(&rows);
            debug_assert!(
                waiting[..lanes.len()]
                    .iter()
                    .all(|&it| grader.sense(it) == Some(targets[it].sense))
            );
            waiting.drain(..lanes.len());
            waiting.retain(|&it| grader.sense(it) != Some(targets[it].sense));
        }
        patterns
    }

    /// The inputs of a pattern for the first target, and for as many of the others as fit.
    fn merge_targets<'t>(
        &self,
        search: &mut Search<'_>,
        mut targets: impl Iterator<Item = &'t Target>,
    ) -> Vec<Option<bool>> {
        let limits = self.context.options.effort.limits();
        targets.next().inspect(|first| search.settle(&first.cube));
        // Four times the limit for other faults.
        let mut search_work =
            (limits.search_work_per_16_nodes * self.context.graph.len() / 4) as isize;
        for Target { path, sense, .. } in targets {
            let (goals, before) = (self.goals(*path, *sense), search.work);
            if goals.clone().all(|goal| search.value(goal) != Some(false))
                && let Some(flip) = self.probes.flip(self.paths.route(*path))
                && let Outcome::Test(cube) =
                    search.test_with(flip, &Vec::from_iter(goals), limits.conflicts)
            {
                search.settle(&cube);
                continue;
            }
            search_work -= (1 + search.work - before) as isize;
            if search_work < 0 {
                break;
            }
        }
        self.context.graph.input_nodes().map(|node| search.value(Lit::new(node, false))).collect()
    }

    /// Keeps, for each target, the last pattern that tests it.
    fn compact_statically(&self, targets: &[Target], patterns: Patterns) -> Patterns {
        let (mut grader, count) = (self.grader(targets), patterns.len());
        grader.run(Stimulus::Stored(&patterns.select((0..count).rev())));
        let mut is_needed = vec![false; count];
        let lasts = targets.iter().enumerate().filter_map(|(at, it)| grader.first(at, it.sense));
        lasts.for_each(|back| is_needed[count - 1 - back as usize] = true);
        patterns.select((0..count).filter(|&row| is_needed[row]))
    }
}
