//! The ending that `atpg`, `grade` and `flow` share.

use std::path::Path;

use sensitize::{Counts, Graded, Summary};
use sensitize_text::{counted, rounded_down};

use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, compress};

pub fn finish(
    result: &Graded,
    folder: Option<&Path>,
    min_coverage: Option<f64>,
    terminal: &Terminal,
) -> Outcome {
    terminal.warn(result.warnings());
    if let Some(folder) = folder {
        terminal.warn(result.write(folder)?.warnings());
    }
    Ok(conclude(result, folder, min_coverage, terminal, |_| {}))
}

/// Shows the figures, after what `preface` adds.
pub fn conclude(
    result: &Graded,
    folder: Option<&Path>,
    min_coverage: Option<f64>,
    terminal: &Terminal,
    preface: impl FnOnce(&mut Page),
) -> Status {
    result.checkpoint_notes().iter().for_each(|note| terminal.say(&format!("note: {note}")));
    show(result.summary(), min_coverage, terminal, |page| {
        preface(page);
        describe(page, result, folder);
    })
}

/// Prints the summary, and judges its coverage.
pub fn show(
    summary: &Summary,
    min_coverage: Option<f64>,
    terminal: &Terminal,
    describe: impl FnOnce(&mut Page),
) -> Status {
    // A sample must pass with the low end of its interval.
    let shown = summary.sample.map_or(summary.test_coverage, |sample| sample.test_coverage[0]);
    let missed = min_coverage.filter(|&least| shown < least);
    let status = Status::passed_if(missed.is_none() && summary.mismatches == 0);
    let status = terminal.show(summary, status, describe);
    if let Some(least) = missed {
        let coverage = match summary.sample {
            Some(_) => format!("may be as low as {}", rounded_down(shown)),
            None => format!("is {}", summary.faults.test_coverage_text()),
        };
        terminal.say(&format!("failed: test coverage {coverage}, short of {least}%"));
    }
    status
}

/// The table of counts, and the notes.
pub fn figures(page: &mut Page, summary: &Summary) {
    page.line(format!(
        "{}: {}, {}",
        summary.design,
        counted(summary.patterns, "pattern"),
        summary.model.title()
    ));
    page.paragraph(format!("  {:<18}{:>10}{:>11}", "", "faults", "collapsed"));
    let column = |it: Counts| {
        [it.detected, it.possibly_detected, it.undetectable, it.untestable, it.undetected, it.total]
    };
    let labels =
        ["detected", "possibly detected", "undetectable", "untestable", "undetected", "total"];
    let counts = column(summary.faults).into_iter().zip(column(summary.collapsed));
    for (label, (faults, collapsed)) in labels.into_iter().zip(counts) {
        page.line(format!("  {label:<18}{faults:>10}{collapsed:>11}"));
    }
    page.paragraph(format!("  {:<18}{:>10}", "test coverage", summary.faults.test_coverage_text()));
    page.line(format!("  {:<18}{:>10}", "fault coverage", summary.faults.fault_coverage_text()));
    if let Some(own) = summary.test_logic {
        page.line(format!("  {:<18}{:>10}", "test logic alone", own.faults.test_coverage_text()));
    }
    if summary.mismatches > 0 {
        page.line(format!("  {:<18}{:>10}", "mismatches", summary.mismatches));
    }
    if summary.unconfirmed > 0 {
        page.line(format!("  {:<18}{:>10}", "unconfirmed values", summary.unconfirmed));
    }
    if let Some(paths) = summary.paths {
        page.paragraph(format!("  {:<18}{:>10}", "non-robust", paths.non_robust));
        page.line(format!("  {:<18}{:>10}", "strong non-robust", paths.strong_non_robust));
        page.line(format!("  {:<18}{:>10}", "robust", paths.robust));
    }
    if let Some(counts) = summary.n_detect.as_ref().map(|it| &it.at_least) {
        let label = format!("detected {} times", counts.len());
        page.line(format!("  {label:<18}{:>10}", counts.last().unwrap_or(&0)));
    }
    if let Some(count) = summary.supply_current {
        page.line(format!("  {:<18}{count:>10}", "by current only"));
    }
    summary.compression.as_ref().inspect(|it| compress::describe(page, it));
    page.notes(&summary.notes);
}

fn describe(page: &mut Page, result: &Graded, folder: Option<&Path>) {
    figures(page, result.summary());
    page.list("Redundancies, which can mark design errors", 5, result.redundancies(), |it| {
        let parts =
            [Some(it.fault), it.net.map(|net| format!("net {net}")), it.place, it.rtl_place];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    });
    if let Some(folder) = folder {
        page.paragraph(format!("Report: {}", folder.join("report.html").display()));
    }
}
