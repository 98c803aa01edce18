//! The ending that `atpg`, `grade` and `flow` share.

use std::path::Path;

use sensitize::transistors::Shortcut;
use sensitize::{Counts, Summary, TestSet};
use sensitize_cluster::slurm::Merged;
use sensitize_text::{counted, rounded_down};

use crate::args::percent;
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, compress};

#[derive(clap::Args, Clone, Copy)]
pub struct Threshold {
    /// Exit with 1 if test coverage is lower
    #[arg(long, value_name = "PERCENT", value_parser = percent, help_heading = "Faults")]
    min_coverage: Option<f64>,
}

pub fn finish(
    result: &TestSet,
    folder: Option<&Path>,
    threshold: Threshold,
    terminal: &Terminal,
) -> Outcome {
    terminal.warn(result.warnings());
    if let Some(folder) = folder {
        terminal.warn(result.write(folder)?.warnings());
    }
    Ok(conclude(result, folder, threshold, terminal, |_| {}))
}

/// Shows the figures, after what `preface` adds.
pub fn conclude(
    result: &TestSet,
    folder: Option<&Path>,
    threshold: Threshold,
    terminal: &Terminal,
    preface: impl FnOnce(&mut Page),
) -> Status {
    result.checkpoint_notes().iter().for_each(|note| terminal.say(&format!("note: {note}")));
    show(result.summary(), threshold, terminal, |page| {
        preface(page);
        describe(page, result, folder);
    })
}

/// The same for what a cluster has left.
pub fn show_merged(
    merged: &Merged,
    threshold: Threshold,
    terminal: &Terminal,
    preface: impl FnOnce(&mut Page),
) -> Status {
    show(&merged.summary, threshold, terminal, |page| {
        preface(page);
        merged.page.lines().for_each(|line| page.line(line));
    })
}

/// Prints the summary, and judges its coverage.
fn show(
    summary: &Summary,
    threshold: Threshold,
    terminal: &Terminal,
    describe: impl FnOnce(&mut Page),
) -> Status {
    // A sample must pass with the low end of its interval.
    let shown = summary.sample.map_or(summary.test_coverage, |sample| sample.test_coverage[0]);
    let missed = threshold.min_coverage.filter(|&least| shown < least);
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

fn describe(page: &mut Page, result: &TestSet, folder: Option<&Path>) {
    figures(page, result.summary());
    result.summary().shortcut.iter().for_each(|shortcut| describe_shortcut(page, shortcut));
    page.list("Redundancies, which can mark design errors", 5, result.redundancies(), |it| {
        let parts =
            [Some(it.fault), it.net.map(|net| format!("net {net}")), it.place, it.rtl_place];
        parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
    });
    if let Some(folder) = folder {
        page.paragraph(format!("Report: {}", folder.join("report.html").display()));
    }
}

fn describe_shortcut(page: &mut Page, shortcut: &Shortcut) {
    let mut table = |title: &str, rows: &[(&str, String)]| {
        page.paragraph(title);
        rows.iter().for_each(|(label, figure)| page.line(format!("  {label:<30}{figure:>10}")));
    };
    let Shortcut { neither, both, gate_only, switch_only, seconds, .. } = *shortcut;
    let groups = [
        ("at neither level", neither),
        ("at both levels", both),
        ("only at gate level", gate_only),
        ("only at switch level", switch_only),
    ];
    table("Vectors that detect a new fault:", &groups.map(|(label, it)| (label, it.to_string())));
    let coverages = [
        ("stuck-at faults", shortcut.gate_coverage),
        ("defects, by all vectors", shortcut.full_coverage),
        ("defects, by the shortcut", shortcut.shortcut_coverage),
    ];
    let loss = ("relative loss", format!("{:.2}%", shortcut.relative_loss));
    table(
        "Fault coverage:",
        &[&coverages.map(|(label, it)| (label, rounded_down(it)))[..], &[loss]].concat(),
    );
    let times = [
        ("all vectors at switch level", seconds.full),
        ("all vectors at gate level", seconds.gate),
        ("the chosen at switch level", seconds.shortcut),
        ("saved", seconds.saved),
    ];
    table("Time:", &times.map(|(label, it)| (label, format!("{it:.3} s"))));
}
