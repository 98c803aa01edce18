//! Judges a range of seeded designs, shrinks what it finds, and sums up.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use super::checks::{
    ATTACKED, CONTROLS, CONTROLS_FOUND, Check, Findings, Objection, REFUSED, Trial,
};
use super::design::Design;
use super::{generator, shrink};
use crate::suite::{Verdict, demand};

fn judge(design: &Design, checks: &[Check]) -> Trial {
    let mut trial = Trial::new(&design.verilog(), design.arguments(), design.seed);
    if trial.flow() {
        trial.check(checks);
    }
    trial
}

fn command(design: &Design) -> String {
    let stub = if design.cells.iter().any(|it| it.kind.name == "BOX") { " box.v" } else { "" };
    let options = design.options.join(" ");
    format!("sensitize flow design.v{stub} --lib examples/cells.lib -o out {options}\n")
}

/// Keeps the files of a design that has drawn an objection, if `SENSITIZE_KEEP` says where.
fn keep(trial: &Trial, design: &Design, name: &str) {
    if let Ok(folder) = std::env::var("SENSITIZE_KEEP")
        && !trial.findings.objections.is_empty()
    {
        let all =
            trial.findings.objections.iter().map(|it| format!("{}: {}\n", it.kind, it.detail));
        trial.folder.write("objections.txt", &(command(design) + &all.collect::<String>()));
        trial.folder.copy_to(&Path::new(&folder).join(name));
    }
}

/// The smallest design found that draws the same kind of objection, with its command.
pub fn shrunk(design: Design, Objection { check, kind, .. }: &Objection) -> String {
    let same = |trial: &Trial| {
        trial.findings.objections.iter().find(|it| it.kind == *kind).map(|it| it.detail.clone())
    };
    let small = shrink::shrink(design, |design| same(&judge(design, &[*check])).is_some());
    let trial = judge(&small, &[*check]);
    let name: String =
        kind.replace(|it: char| !it.is_alphanumeric(), "-").chars().take(50).collect();
    keep(&trial, &small, &format!("{}-{name}", small.seed));
    let detail = same(&trial).unwrap_or("it did not happen again".into());
    format!("{}{}{kind}: {detail}\n", small.verilog(), command(&small))
}

/// Does a job for each item, on so many threads, and returns the results in order.
fn map<T: Send, R: Send>(items: Vec<T>, threads: usize, job: impl Fn(T) -> R + Sync) -> Vec<R> {
    let (queue, done) = (Mutex::new(items.into_iter().enumerate()), Mutex::new(BTreeMap::new()));
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..threads {
            scope.spawn(|| {
                while let Some((index, item)) = next() {
                    let result = job(item);
                    done.lock().unwrap().insert(index, result);
                }
            });
        }
    });
    done.into_inner().unwrap().into_values().collect()
}

fn judge_seed(seed: u64) -> Findings {
    let mut checks = vec![Check::Bench, Check::SelfTest, Check::Proofs, Check::Detections];
    checks.extend(seed.is_multiple_of(4).then_some(Check::Chains));
    let design = generator::design(seed);
    let trial = judge(&design, &checks);
    keep(&trial, &design, &seed.to_string());
    trial.findings
}

/// Shrinks the first `to_shrink` designs of each kind of objection.
pub fn run(seeds: Range<u64>, threads: usize, to_shrink: usize) -> Verdict {
    let findings = map(seeds.clone().collect(), threads, judge_seed);
    let (mut counts, mut kinds) = (BTreeMap::<_, usize>::new(), BTreeMap::<_, Vec<_>>::new());
    for (seed, findings) in seeds.clone().zip(&findings) {
        findings.counts.iter().for_each(|(&what, count)| *counts.entry(what).or_default() += count);
        for objection in &findings.objections {
            kinds.entry(&objection.kind).or_default().push((seed, objection));
        }
    }
    let first = kinds.values().flat_map(|all| all.iter().take(to_shrink)).collect();
    let small =
        map(first, threads, |&(seed, objection)| shrunk(generator::design(seed), objection));
    let mut report: String = small.iter().map(|it| format!("{it}\n")).collect();
    let failed = findings.iter().filter(|it| !it.objections.is_empty()).count();
    writeln!(report, "seeds {seeds:?}: objections to {failed} of {} designs", findings.len())
        .unwrap();
    for (kind, all) in &kinds {
        let seeds: Vec<_> = all.iter().map(|(seed, _)| seed.to_string()).collect();
        writeln!(report, "{:9}  {kind}: seeds {}", all.len(), seeds.join(" ")).unwrap();
    }
    for (what, count) in &counts {
        writeln!(report, "{count:9}  {what}").unwrap();
    }
    demand!(failed == 0, "{report}");
    // A few seeds prove nothing about shares.
    if findings.len() >= 25 {
        let count = |what| counts.get(what).copied().unwrap_or(0);
        let most = 3 + findings.len() / 16;
        demand!(count(REFUSED) <= most, "{report}too many designs were refused");
        let is_strong = count(ATTACKED) > 0 && 4 * count(CONTROLS_FOUND) >= 3 * count(CONTROLS);
        demand!(is_strong, "{report}the attack is too weak to mean much");
    }
    println!("{report}");
    Ok(())
}
