//! Grading bridges, cell defects and paths, and counting how often faults are detected.

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use sensitize_sim::defects::path::{Grader, Paths, Sense};
use sensitize_sim::defects::{Defects, Forms, Purpose, Wanted};
use sensitize_sim::model::{Placed, Timeline};
use sensitize_sim::{
    Class, Fault, FaultKind, FaultList, Graph, Lit, Simd, Simulator, Status, Stimulus,
};

use crate::{CaptureProcedure, Pattern, Tester, UnrolledProcedure};

/// What grading finds of each class, besides its status.
#[derive(Clone, Debug, Default)]
pub struct Shown {
    /// The strongest sense in which a path is tested.
    pub senses: Vec<Option<Sense>>,
    /// Whether a pattern makes a cell's defect draw a steady current.
    pub currents: Vec<bool>,
    /// Whether some graph had to leave it out.
    pub is_unmodelled: Vec<bool>,
    /// Whether the search for a path's strongest test gave up.
    pub may_be_stronger: Vec<bool>,
}

/// Some patterns of one timeline.
#[derive(Clone, Copy)]
pub(crate) enum Trial<'t> {
    /// With the places of those that are meant.
    Given(&'t [Pattern], &'t [usize]),
    /// With the number of the first.
    Random { capture: &'t CaptureProcedure, seed: u64, first: usize, count: usize },
}

impl Trial<'_> {
    fn run<T>(
        self,
        procedure: &mut UnrolledProcedure,
        work: impl FnOnce(&Graph, Stimulus<'_>) -> T,
    ) -> T {
        match self {
            Self::Given(patterns, members) => {
                let rows = procedure.encode(members.iter().map(|&member| &patterns[member]));
                work(&procedure.unrolled.graph, Stimulus::Stored(&rows))
            }
            Self::Random { capture, seed, count, .. } => {
                capture.hold(procedure);
                work(&procedure.unrolled.graph, Stimulus::Random { seed, count })
            }
        }
    }

    fn pattern(self, row: u64) -> u64 {
        match self {
            Self::Given(_, members) => members[row as usize] as u64,
            Self::Random { first, .. } => first as u64 + row,
        }
    }
}

/// The distinct faults among some forms, as a list, and the place there of each form's.
pub fn distinct(forms: &[(u32, Fault)]) -> (FaultList, Vec<usize>) {
    let mut list = FaultList { kind: FaultKind::Stuck, faults: Vec::new(), classes: Vec::new() };
    let mut numbers = rustc_hash::FxHashMap::default();
    let place = |&(_, fault): &(u32, Fault)| {
        *numbers.entry(fault).or_insert_with(|| {
            list.classes.push(Class {
                fault: Some(fault),
                status: Status::Undetected,
                first_pattern: None,
            });
            list.classes.len() - 1
        })
    };
    let places = forms.iter().map(place).collect();
    (list, places)
}

fn earn(class: &mut Class, status: Status, first: u64) {
    let is_sooner = status == class.status && class.first_pattern.is_none_or(|it| first < it);
    if status < class.status || is_sooner {
        (class.status, class.first_pattern) = (status, Some(first));
    }
}

impl Tester<'_> {
    /// The graph of a timeline with the forms of some defects in it.
    pub fn seek(
        &self,
        timeline: Timeline,
        wanted: &[Wanted],
        purpose: Purpose,
    ) -> Option<(UnrolledProcedure, Forms)> {
        let (unrolled, forms) = self.defects?.unroll(self.parts, &timeline, wanted, purpose);
        Some((UnrolledProcedure { timeline, unrolled }, forms))
    }

    /// Grades patterns that are not final, and so leaves [`Self::shown`] as it is.
    pub fn grade_aside(&self, list: &mut FaultList, patterns: &[Pattern]) {
        let shown = self.shown.take();
        let answered = self.compression.map(|_| self.respond(patterns));
        let groups = answered
            .as_ref()
            .map_or_else(|| self.groups(patterns), |it| self.graded_groups(it, it));
        let patterns = answered.as_deref().unwrap_or(patterns);
        for (timeline, members) in groups {
            self.credit_defects(list, timeline, Trial::Given(patterns, &members));
        }
        self.shown.replace(shown);
    }

    pub(crate) fn credit_defects(
        &self,
        list: &mut FaultList,
        timeline: Timeline,
        trial: Trial<'_>,
    ) {
        let shown = &mut *self.shown.borrow_mut();
        shown.senses.resize(list.classes.len(), None);
        shown.currents.resize(list.classes.len(), false);
        shown.is_unmodelled.resize(list.classes.len(), false);
        if let Some(paths) = self.defects.and_then(Defects::paths) {
            return self.credit_paths(paths, list, shown, timeline, trial);
        }
        let wanted = list.defects(|_, class| !class.status.is_detected());
        let Some((mut procedure, forms)) = self.seek(timeline, &wanted, Purpose::Grading) else {
            return;
        };
        for (&(class, _), &fit) in wanted.iter().zip(&forms.fits) {
            shown.is_unmodelled[class as usize] |= fit == sensitize_sim::defects::Fit::Unmodelled;
        }
        let (mut faults, places) = distinct(&forms.faults);
        trial.run(&mut procedure, |graph, stimulus| {
            sensitize_sim::grade(graph, &mut faults, stimulus, self.simd(), &|_| {});
            let draws = ever_true(
                graph,
                forms.currents.iter().map(|it| it.1).collect(),
                stimulus,
                self.simd(),
            );
            forms
                .currents
                .iter()
                .filter(|it| draws.contains(&it.1))
                .for_each(|it| shown.currents[it.0 as usize] = true);
        });
        for (&(class, _), place) in forms.faults.iter().zip(places) {
            let Class { status, first_pattern, .. } = faults.classes[place];
            first_pattern.inspect(|&row| {
                earn(&mut list.classes[class as usize], status, trial.pattern(row))
            });
        }
    }

    fn credit_paths(
        &self,
        paths: &Paths,
        list: &mut FaultList,
        shown: &mut Shown,
        timeline: Timeline,
        trial: Trial<'_>,
    ) {
        let wanted = list.defects(|number, class| {
            class.status != Status::Redundant
                && shown.senses[number as usize] != Some(Sense::Robust)
        });
        let (unrolled, probes) = paths.unroll(self.parts, &timeline, &wanted);
        let faults: Vec<_> =
            wanted.iter().map(|it| (it.1, shown.senses[it.0 as usize], Sense::Robust)).collect();
        trial.run(&mut UnrolledProcedure { timeline, unrolled }, |graph, stimulus| {
            let mut grader = Grader::new((graph, &probes), paths, &faults, self.simd());
            grader.run(stimulus);
            for (fault, &(class, _)) in wanted.iter().enumerate() {
                shown.senses[class as usize] = grader.sense(fault);
                if let Some(row) = grader.first(fault, Sense::NonRobust) {
                    earn(&mut list.classes[class as usize], Status::Detected, trial.pattern(row));
                }
            }
        });
    }

    /// By class, how many different patterns detect a fault that is classed as detected by
    /// simulation, up to `most`. It is not for paths.
    pub fn detections(
        &self,
        list: &FaultList,
        patterns: &[Pattern],
        responses: &[Pattern],
        most: usize,
    ) -> Vec<usize> {
        let (mut counts, mut seen) = (vec![0; list.classes.len()], FxHashSet::default());
        for (timeline, mut members) in self.graded_groups(patterns, responses) {
            members.retain(|&member| seen.insert(patterns[member].stimulus()));
            let is_short = |number: u32, class: &Class| {
                class.status == Status::Detected && counts[number as usize] < most
            };
            let sought = self.defects.and_then(|_| {
                self.seek(timeline.clone(), &list.defects(is_short), Purpose::Grading)
            });
            let (procedure, forms) = match sought {
                Some((procedure, forms)) => (procedure.into(), forms.faults),
                None => {
                    let procedure = self.procedure(timeline);
                    let placed =
                        (0..).zip(procedure.place(list)).filter_map(
                            |(number, place)| match place {
                                Placed::At(fault) if is_short(number, list.class(number)) => {
                                    Some((number, fault))
                                }
                                _ => None,
                            },
                        );
                    let forms = placed.collect();
                    (procedure, forms)
                }
            };
            let rows = procedure.encode(members.iter().map(|&member| &patterns[member]));
            let (graph, simd) = (&procedure.unrolled.graph, self.simd());
            let classes: Vec<_> = forms.chunk_by(|a, b| a.0 == b.0).collect();
            let share = classes.len().div_ceil(sensitize_sim::share_count(classes.len())).max(1);
            let tally =
                |classes| count_detections(graph, classes, Stimulus::Stored(&rows), simd, most);
            let found: Vec<_> = classes.par_chunks(share).flat_map_iter(tally).collect();
            for (forms, found) in classes.iter().zip(found) {
                let count = &mut counts[forms[0].0 as usize];
                *count = most.min(*count + found);
            }
        }
        counts
    }
}

/// For each set of forms, the patterns that detect any, counted until there are `enough`.
fn count_detections(
    graph: &Graph,
    classes: &[&[(u32, Fault)]],
    stimulus: Stimulus<'_>,
    simd: Simd,
    enough: usize,
) -> Vec<usize> {
    let simd = simd.for_nodes(graph.len());
    let faults =
        (0..).zip(classes).flat_map(|(at, forms)| forms.iter().map(move |form| (at, form.1)));
    let mut simulator = Simulator::new(graph, faults, simd, stimulus.has_unknowns());
    let (mut counts, words) = (vec![0; classes.len()], simd.words());
    let mut lanes = vec![0u64; classes.len() * words];
    for word in (0..stimulus.len().div_ceil(64)).step_by(words) {
        simulator.drop_where(|at| counts[at as usize] >= enough);
        simulator.load(stimulus, word);
        simulator.detect(|at, found| {
            lanes[at as usize * words..]
                .iter_mut()
                .zip(found)
                .for_each(|(all, found)| *all |= found);
            false
        });
        for (count, lanes) in counts.iter_mut().zip(lanes.chunks_mut(words)) {
            *count +=
                lanes.iter_mut().map(|it| std::mem::take(it).count_ones() as usize).sum::<usize>();
        }
    }
    counts
}

/// Those of `lits` that some pattern makes true.
fn ever_true(
    graph: &Graph,
    lits: FxHashSet<Lit>,
    stimulus: Stimulus<'_>,
    simd: Simd,
) -> FxHashSet<Lit> {
    let (mut open, mut found) = (Vec::from_iter(lits), FxHashSet::default());
    if open.is_empty() {
        return found;
    }
    let simd = simd.for_nodes(graph.len());
    let mut simulator = Simulator::fault_free(graph, simd, stimulus.has_unknowns());
    for word in (0..stimulus.len().div_ceil(64)).step_by(simd.words()) {
        simulator.load(stimulus, word);
        let left = stimulus.len() - 64 * word;
        let used = |at: usize| !u64::MAX.unbounded_shl(left.saturating_sub(64 * at).min(64) as u32);
        let is_true = |lit: &mut Lit| {
            (0..simd.words()).any(|at| simulator.value(*lit, at)[0] & used(at) != 0)
        };
        found.extend(open.extract_if(.., is_true));
    }
    found
}
