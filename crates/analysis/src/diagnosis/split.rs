//! Further patterns that tell the best suspects apart: many different tests of each fault, of which
//! simulation picks a few.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sensitize_design::Design;
use sensitize_diagnose::{Cause, Diagnosis, Kind, Test, splitting};
use sensitize_flow::config::{Job, Purpose};
use sensitize_flow::{AtpgOptions, Dut, Effort, FaultModel, PatternInput};
use sensitize_scan::Pattern;
use sensitize_sim::{FaultKind, FaultList, PinFault};
use sensitize_text::Result;

use super::{DiagnoseOptions, Split};

const TESTS_A_FAULT: usize = 16;

/// The patterns run at speed if a best suspect is slow.
pub fn fault_kind(found: &Diagnosis) -> FaultKind {
    let is_slow = found.best().flat_map(|it| &it.causes).any(|it| matches!(it.kind, Kind::Slow(_)));
    if is_slow { FaultKind::Transition } else { FaultKind::Stuck }
}

/// The faults that fit best, each with the number of its defect. Both stuck-at faults stand in for a
/// bridge, a cell defect or an open.
fn rivals(found: &Diagnosis) -> Vec<(usize, Cause)> {
    let is_best = |it: &&sensitize_diagnose::Suspect| {
        found.best().any(|best| (best.defect, best.fit) == (it.defect, it.fit))
    };
    let (mut rivals, mut seen) = (Vec::new(), FxHashSet::default());
    for suspect in found.suspects.iter().filter(is_best).filter(|_| !found.is_in_chain) {
        let has_stuck_or_slow = found.best().any(|it| {
            it.defect == suspect.defect
                && matches!(it.causes[0].kind, Kind::Stuck(_) | Kind::Slow(_))
        });
        for cause in &suspect.causes {
            let kinds = match cause.kind {
                Kind::Stuck(_) | Kind::Slow(_) => vec![cause.kind],
                _ if has_stuck_or_slow => Vec::new(),
                _ => vec![Kind::Stuck(false), Kind::Stuck(true)],
            };
            let new = kinds.into_iter().filter(|&kind| seen.insert((cause.site, kind)));
            rivals.extend(new.map(|kind| (suspect.defect, Cause { kind, ..cause.clone() })));
        }
    }
    rivals
}

pub fn patterns(
    design: &Design,
    input: &PatternInput,
    test: &Test<'_>,
    found: &Diagnosis,
    options: &DiagnoseOptions,
) -> Result<(Vec<Pattern>, Split)> {
    let (rivals, mut pool) = (rivals(found), Vec::new());
    for model in [FaultModel::Stuck, FaultModel::Transition] {
        let fault = |it: &(usize, Cause)| match (it.1.kind, model) {
            (Kind::Stuck(stuck), FaultModel::Stuck)
            | (Kind::Slow(stuck), FaultModel::Transition) => {
                Some(PinFault { site: it.1.site as u32, stuck })
            }
            _ => None,
        };
        let wanted: FxHashSet<_> = rivals.iter().filter_map(fault).collect();
        if wanted.is_empty() || rivals.len() < 2 {
            continue;
        }
        let mut atpg = AtpgOptions::default();
        (atpg.test.scan, atpg.test.holds) = (options.scan.clone(), options.holds.clone());
        (atpg.effort, atpg.test.model, atpg.test.n_detect) = (Effort::Fast, model, TESTS_A_FAULT);
        (atpg.test.seed, atpg.test.simd) = (options.seed, options.simd);
        let dut = Dut::Gates(design.clone());
        let job = Job {
            patterns: Some(input),
            needs_chains: true,
            ..Job::new(&dut, &atpg, Purpose::Generate)
        };
        let config = job.resolve()?;
        let (mut run, chains) =
            (config.select_faults()?, config.way.chains().expect("the job needs them"));
        run.list =
            FaultList::new(&chains.view.model, run.list.kind, |fault| wanted.contains(&fault));
        let (_, found) = chains.apply(&mut run, &mut |engine, run| engine.generate(run, None))?;
        pool.extend(found.into_iter().flat_map(|found| found.patterns));
    }
    let causes: Vec<_> = rivals.iter().map(|it| &it.1).collect();
    let further = Test { testers: test.testers, patterns: &pool, responses: &pool };
    let (chosen, places) =
        splitting(&further, &causes, &Vec::from_iter(rivals.iter().map(|it| it.0)));
    let (parts, mut groups) = (test.testers[0].parts, BTreeMap::<_, Vec<_>>::new());
    for (cause, place) in causes.iter().zip(places) {
        groups.entry(place).or_default().push(format!(
            "{} {}",
            cause.kind.name(),
            parts.sites.name(parts.netlist, cause.site)
        ));
    }
    let split = Split { patterns: chosen.len(), groups: groups.into_values().collect() };
    Ok((chosen.into_iter().map(|it| pool[it].clone()).collect(), split))
}
