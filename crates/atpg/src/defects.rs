//! ATPG for bridging faults and cell-aware faults.
//!
//! Each capture procedure classifies every form of the defects that are left, and targets the
//! easiest form of each.

use rustc_hash::FxHashMap;
use sensitize_scan::{CaptureProcedure, Pattern, UnrolledProcedure, distinct, pattern_file};
use sensitize_sim::defects::{Defects, Fit, Forms, Purpose, Wanted};
use sensitize_sim::{Fault, FaultList, Obstacle, Status};

use crate::classification::{self, Target};
use crate::run::{Verdict, is_open};
use crate::{AtpgContext, AtpgRun, Generated};

/// What one capture procedure has found out about a class.
struct Step {
    is_detected: bool,
    verdict: Verdict,
}

impl AtpgRun<'_> {
    pub(crate) fn run_defects(
        &self,
        defects: &dyn Defects,
        list: &mut FaultList,
        makes_patterns: bool,
    ) -> Generated<Vec<Pattern>> {
        let mut generated = Generated::<Vec<_>>::default();
        let stream = self.begin(list);
        let mut is_left: Vec<_> = list.classes.iter().map(is_open).collect();
        let mut verdicts = vec![Verdict::Unreached; is_left.len()];
        // The defects that only two cycles expose go first, since their tests catch many of the others.
        for (cycles, kinds) in
            [(2, &[[false, true]][..]), (1, &[[true, false], [true; 2]]), (2, &[[true; 2]])]
        {
            for capture in
                self.captures.iter().filter(|capture| capture.timeline.cycles.len() == cycles)
            {
                let mut wanted = list.defects(|class, _| is_left[class as usize]);
                wanted.retain(|it| kinds.contains(&defects.vectors(it.1)));
                let before = generated.patterns.len();
                let output = makes_patterns.then_some(&mut generated);
                for (&(class, _), step) in
                    wanted.iter().zip(self.step(capture, &wanted, &stream, output))
                {
                    is_left[class as usize] = !step.is_detected;
                    verdicts[class as usize] = verdicts[class as usize].max(step.verdict);
                }
                if cycles > 1 {
                    self.drop_caught(list, &mut is_left, &generated.patterns[before..]);
                }
            }
        }
        let (depends_on_non_scan, is_unfollowed) =
            (self.tester.depends_on_non_scan(list), self.tester.unfollowed(list));
        let unexplained = list.defects(|class, _| is_left[class as usize]);
        let proofs = self.prove_harmless(defects, &unexplained);
        for (&(class, _), proof) in unexplained.iter().zip(proofs) {
            let status = &mut list.classes[class as usize].status;
            *status = match (proof, verdicts[class as usize]) {
                (Some(status), _) => status,
                (_, Verdict::Doubted | Verdict::Open) => continue,
                _ if depends_on_non_scan[class as usize] || is_unfollowed[class as usize] => {
                    continue;
                }
                (_, Verdict::Unreached) => Status::Untestable(Obstacle::Unobserved),
                (_, Verdict::Impossible) => Status::Untestable(Obstacle::Blocked),
            };
        }
        generated
    }

    fn step(
        &self,
        capture: &CaptureProcedure,
        wanted: &[Wanted],
        stream: &pattern_file::Stream,
        mut output: Option<&mut Generated<Vec<Pattern>>>,
    ) -> Vec<Step> {
        let sought = (!wanted.is_empty())
            .then(|| self.tester.seek(capture.timeline.clone(), wanted, Purpose::Generating));
        let Some((mut procedure, Forms { faults: forms, fits, .. })) = sought.flatten() else {
            return Vec::new();
        };
        capture.hold(&mut procedure);
        let procedure: &UnrolledProcedure = &procedure;
        let (graph, (mut faults, places)) = (&procedure.unrolled.graph, distinct(&forms));
        let render = self.renderer(stream, procedure);
        let context = self.context(procedure, graph, &render);
        let (targets, trials) = classification::classify(&context, &mut faults, None);
        if let Some(generated) = output.as_mut().filter(|_| !context.unmet_constraints.is_empty()) {
            generated.unavoidable.extend(context.unavoidable(&procedure.unrolled.hazards));
        } else if let Some(generated) = output {
            let mut targets = easiest(&forms, targets);
            context.find_needs(&mut targets);
            self.add_patterns((&context, procedure), (&targets, &trials), &mut faults, generated);
        }
        let (mut best, is_doubted) = (FxHashMap::default(), self.doubted(graph));
        for (form, place) in forms.iter().zip(places) {
            let (own, known) =
                (&faults.classes[place], best.entry(form.0).or_insert((false, false)));
            let may_have_test = own.status != Status::Redundant || is_doubted(form.1);
            *known = (known.0 || own.status.is_detected(), known.1 || may_have_test);
        }
        let step = |(&(class, _), fit): (&Wanted, Fit)| {
            let (is_detected, may_have_test) = best.get(&class).copied().unwrap_or_default();
            let verdict = match fit {
                Fit::Unreached => Verdict::Unreached,
                Fit::Exact if !may_have_test => Verdict::Impossible,
                _ => Verdict::Open,
            };
            Step { is_detected, verdict }
        };
        wanted.iter().zip(fits).map(step).collect()
    }

    /// Drops the defects that patterns of two cycles detect by one vector.
    fn drop_caught(&self, list: &FaultList, is_left: &mut [bool], patterns: &[Pattern]) {
        let mut left = list.clone();
        for (class, &is_left) in left.classes.iter_mut().zip(&*is_left) {
            class.status = if is_left { Status::Undetected } else { Status::Detected };
        }
        self.tester.grade_aside(&mut left, patterns);
        is_left
            .iter_mut()
            .zip(left.classes)
            .for_each(|(is_left, it)| *is_left = !it.status.is_detected());
    }

    /// For each defect, whether it is proven to change nothing under any protocol.
    fn prove_harmless(&self, defects: &dyn Defects, wanted: &[Wanted]) -> Vec<Option<Status>> {
        let effects =
            (!wanted.is_empty()).then(|| defects.in_full_scan(self.tester.parts.netlist, wanted));
        let Some(Ok((model, forms))) = effects else { return vec![None; wanted.len()] };
        let relaxed = model.graph.relaxed();
        let (faults, places) = distinct(&forms.faults);
        let faults = faults.classes.iter().filter_map(|class| class.fault).collect();
        let proofs = classification::have_no_test(
            &AtpgContext::new(&relaxed, self.options, self.progress),
            faults,
        );
        let unproven = forms.faults.iter().zip(places).filter(|it| !proofs[it.1]).map(|it| it.0.0);
        let unproven: rustc_hash::FxHashSet<_> = unproven.collect();
        let status = |(&(class, _), fit): (&Wanted, Fit)| match fit {
            Fit::Unreached => Some(Status::Unused),
            Fit::Exact if !unproven.contains(&class) => Some(Status::Redundant),
            _ => None,
        };
        wanted.iter().zip(forms.fits).map(status).collect()
    }
}

/// One testable form of each class, and one that another class needs anyway where there is such.
/// `targets` come hardest first.
fn easiest(forms: &[(u32, Fault)], targets: Vec<Target>) -> Vec<Target> {
    let ranks: FxHashMap<_, _> =
        targets.iter().enumerate().map(|(rank, it)| (it.fault, rank)).collect();
    let testable = |forms: &[(u32, Fault)]| {
        Vec::from_iter(forms.iter().filter_map(|it| ranks.get(&it.1).copied()))
    };
    let mut classes: Vec<_> = forms.chunk_by(|a, b| a.0 == b.0).map(testable).collect();
    classes.sort_by_key(Vec::len);
    let mut is_chosen = vec![false; targets.len()];
    for ranks in classes.iter() {
        if let Some(&easiest) =
            ranks.iter().max().filter(|_| ranks.iter().all(|&it| !is_chosen[it]))
        {
            is_chosen[easiest] = true;
        }
    }
    targets.into_iter().zip(is_chosen).filter(|it| it.1).map(|it| it.0).collect()
}
