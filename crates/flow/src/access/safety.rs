//! What to say of patterns that make drivers fight or a loop oscillate.

use sensitize_netlist::Netlist;
use sensitize_scan::Unsafe;
use sensitize_sim::model::Hazard;
use sensitize_text::{Diagnostic, ErrorKind, Result, counted, listed};

use super::Run;
use crate::input::PatternInput;

const NOT_PASSED_ON: &str =
    "it could damage a part, so it is not passed on; take it out of the file";
pub(crate) const NOT_WRITTEN: &str = "it could damage a part, so no file for a tester is written";

fn problem(netlist: &Netlist, input: &PatternInput, found: &[Unsafe]) -> Option<Diagnostic> {
    let Unsafe { pattern, hazard, is_sure } = *found.first()?;
    let what = hazard.describe(netlist, if is_sure { "will" } else { "may" });
    let mut message = format!("pattern {pattern} is unsafe: {what}");
    let others = listed(found[1..].iter().map(|it| it.pattern));
    match found.len() - 1 {
        0 => {}
        1 => message += &format!("; 1 pattern is unsafe too: {others}"),
        count => message += &format!("; {count} patterns are unsafe too: {others}"),
    }
    Some(Diagnostic::new(message).of_kind(ErrorKind::Unsafe).in_file(input.source.name()))
}

/// A top-up passes the file's patterns on to the tester.
pub(crate) fn refuse(netlist: &Netlist, input: &PatternInput, found: &[Unsafe]) -> Result<()> {
    problem(netlist, input, found).map_or(Ok(()), |problem| Err(problem.with_help(NOT_PASSED_ON)))
}

/// The first unsafe pattern of a test without scan, and whether drivers fight in it.
pub(crate) fn in_cycles(input: &PatternInput, (pattern, fights): (usize, bool)) -> Diagnostic {
    let what = if fights { "drivers fight" } else { "a loop oscillates" };
    Diagnostic::new(format!("pattern {pattern} is unsafe: {what}"))
        .of_kind(ErrorKind::Unsafe)
        .in_file(input.source.name())
}

pub(crate) fn refuse_cycles(input: &PatternInput, found: Option<(usize, bool)>) -> Result<()> {
    found.map_or(Ok(()), |found| Err(in_cycles(input, found).with_help(NOT_PASSED_ON)))
}

pub(crate) fn in_shift(netlist: &Netlist, hazard: Hazard) -> Diagnostic {
    let what = hazard.describe(netlist, "can");
    Diagnostic::new(format!("no pattern is safe: {what} while the chains shift")).of_kind(ErrorKind::Unsafe).with_help(
        "`sensitize check` gives the fix, which `insert` applies; or --hold a pin that prevents it",
    )
}

pub(crate) fn unavoidable(netlist: &Netlist, mut hazards: Vec<Hazard>) -> Option<Diagnostic> {
    hazards.sort_unstable();
    hazards.dedup();
    let buses = hazards.iter().filter(|it| matches!(it, Hazard::Fight(_))).count();
    let aim = match hazards.first()? {
        Hazard::Fight(_) => format!("{} free of contention", counted(buses, "bus")),
        Hazard::Forbidden(_) => "each cell free of contention".into(),
        Hazard::Ring(_) => format!("{} open", counted(hazards.len(), "loop")),
    };
    let problem = format!("no pattern can keep {aim}: {}", hazards[0].describe(netlist, "may"));
    Some(Diagnostic::new(problem).with_help(
        "such patterns go into no file for a tester, which costs coverage; `sensitize check` gives the fix",
    ))
}

impl Run {
    pub(super) fn note_unsafe(
        &mut self,
        netlist: &Netlist,
        input: &PatternInput,
        found: &[Unsafe],
    ) {
        let problem = problem(netlist, input, found);
        self.log.warnings.extend(problem.map(|problem| problem.with_help(NOT_WRITTEN)));
        self.figures.unsafe_patterns = found.iter().map(|it| it.pattern).collect();
    }
}
