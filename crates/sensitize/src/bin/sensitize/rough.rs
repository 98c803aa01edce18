//! `sensitize reduct` and `sensitize dictionary`.

use std::path::PathBuf;

use sensitize::rough::{self, DictionaryOptions, ReductOptions, ReductSummary};
use sensitize_flow::ChainChoice;
use sensitize_text::counted;

use crate::args::{DesignArgs, Global};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, keep};

const SHOWN: usize = 20;

/// Find the columns of a table that are enough to decide, and its rules
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize reduct parts.csv --ignore serial --classify new.csv")]
pub struct ReductArgs {
    /// CSV whose first line names the columns
    table: PathBuf,
    #[command(flatten)]
    options: ReductOptions,
    /// A folder for reduct.json, reduct.csv and rules.txt
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn reduct(args: ReductArgs, terminal: &Terminal) -> Outcome {
    let found = keep(rough::reduct(args.table, &args.options)?);
    if let Some(folder) = &args.output {
        terminal.warn(found.write(folder)?.warnings());
    }
    Ok(terminal.show(found.summary(), Status::Done, |page| describe(page, found.summary())))
}

fn describe(page: &mut Page, it: &ReductSummary) {
    let names = |all: &[String]| if all.is_empty() { "none".into() } else { all.join(", ") };
    page.line(format!(
        "{} and {}, to decide {}",
        counted(it.rows, "row"),
        counted(it.conditions, "condition"),
        it.decision
    ));
    page.field("core", names(&it.core));
    page.field("reduct", names(&it.reduct));
    page.field("proved shortest", if it.least == it.reduct.len() { "yes" } else { "no" });
    page.field("inconsistent rows", it.inconsistent.iter().map(Vec::len).sum::<usize>());
    it.lost_pairs.inspect(|pairs| page.field("pairs repaired", pairs));
    page.list("Approximations, in rows", SHOWN, &it.approximations, |it| {
        format!("{}: lower {}, upper {}", it.decision, it.lower.len(), it.upper)
    });
    page.list("Rules", SHOWN, it.rules.iter().enumerate(), |(at, rule)| {
        format!("{}. {rule}", at + 1)
    });
    page.list("New rows", usize::MAX, it.classified.iter().enumerate(), |(at, row)| {
        match (&row.decision, row.rule) {
            (Some(decision), Some(rule)) => format!("{}. {decision}, by rule {rule}", at + 1),
            (_, Some(rule)) => format!("{}. uncertain, by rule {rule}", at + 1),
            _ => format!("{}. no rule fits", at + 1),
        }
    });
    page.notes(&it.notes);
}

/// Build a fault dictionary, and find the fewest patterns that it needs
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize dictionary out/netlist.v --lib cells.lib --patterns out/patterns.stil -o out"
)]
pub struct DictionaryArgs {
    /// The patterns: text or STIL
    #[arg(long, value_name = "FILE")]
    patterns: PathBuf,
    #[command(flatten)]
    options: DictionaryOptions,
    /// A folder for dictionary.csv, dictionary.json and the kept patterns
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    scan: ChainChoice,
}

pub fn dictionary(args: DictionaryArgs, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = args.options;
    (options.scan, options.simd) = (args.scan.into(), global.simd);
    let found =
        keep(rough::dictionary(args.design.load(false, terminal)?, args.patterns, &options)?);
    terminal.warn(found.warnings());
    if let Some(folder) = &args.output {
        terminal.warn(found.write(folder)?.warnings());
    }
    let it = found.summary();
    Ok(terminal.show(it, Status::Done, |page| {
        page.line(format!(
            "{}: {} by {}",
            it.design,
            counted(it.faults, "fault"),
            counted(it.patterns, "pattern")
        ));
        page.field("kept patterns", format!("{}; at least {} are needed", it.kept.len(), it.least));
        page.field("core patterns", it.core.len());
        page.field(
            "groups told apart",
            format!("{} by all, {} by those kept", it.groups, it.kept_groups),
        );
        page.notes(&it.notes);
        args.output.inspect(|it| {
            page.paragraph(format!("Wrote dictionary.csv and the folder kept to {}", it.display()))
        });
    }))
}
