//! `sensitize reduct` and `sensitize dictionary`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize::FaultModel;
use sensitize::rough::{self, DictionaryOptions, Keep, Method, ReductOptions, ReductSummary};
use sensitize_design::parse_level;
use sensitize_flow::ChainChoice;
use sensitize_text::counted;

use crate::args::{DesignArgs, Global, one_of};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, keep};

const METHODS: &[(&str, Method)] =
    &[("heuristic", Method::Heuristic), ("pruned", Method::Pruned), ("minimal", Method::Minimal)];
const SHOWN: usize = 20;

/// Find the columns of a table that are enough to decide, and its rules
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize reduct parts.csv --ignore serial --classify new.csv")]
pub struct ReductArgs {
    /// CSV whose first line names the columns
    table: PathBuf,
    /// The column to decide [default: the last]
    #[arg(long, value_name = "COLUMN")]
    decision: Option<String>,
    /// A column that is no condition, such as the rows' names (repeatable)
    #[arg(long, value_name = "COLUMN")]
    ignore: Vec<String>,
    /// How hard to look; heuristic is Tiwari's
    #[arg(long, default_value = "pruned", value_parser = one_of(METHODS))]
    method: Method,
    /// Reduce parts of so many rows, and repair their union on the whole table
    #[arg(long, value_name = "N")]
    part_rows: Option<NonZeroUsize>,
    /// Apply the rules to the rows of this CSV file
    #[arg(long, value_name = "FILE")]
    classify: Option<PathBuf>,
    /// A folder for reduct.json, reduct.csv and rules.txt
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
}

pub fn reduct(args: ReductArgs, terminal: &Terminal) -> Outcome {
    let mut options = ReductOptions::default();
    (options.decision, options.ignore, options.method) = (args.decision, args.ignore, args.method);
    (options.part_rows, options.classify) = (args.part_rows, args.classify);
    let found = keep(rough::reduct(args.table, &options)?);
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
    /// The faults
    #[arg(long, default_value = "stuck", value_parser = one_of(&[("stuck", FaultModel::Stuck), ("transition", FaultModel::Transition)]))]
    model: FaultModel,
    /// What the kept patterns must do as well as all
    #[arg(long, default_value = "resolution", value_parser = one_of(&[("detection", Keep::Detection), ("resolution", Keep::Resolution)]))]
    keep: Keep,
    /// Record only whether a pattern fails, and not which results do
    #[arg(long)]
    pass_fail: bool,
    /// How hard to look; heuristic is Tiwari's
    #[arg(long, default_value = "pruned", value_parser = one_of(METHODS))]
    method: Method,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long, value_name = "PIN=0|1", value_parser = parse_level)]
    hold: Vec<(String, bool)>,
    /// A folder for dictionary.csv, dictionary.json and the kept patterns
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    scan: ChainChoice,
}

pub fn dictionary(args: DictionaryArgs, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = DictionaryOptions::default();
    (options.scan, options.holds, options.model, options.keep) =
        (args.scan.into(), args.hold, args.model, args.keep);
    (options.pass_fail, options.method, options.simd) = (args.pass_fail, args.method, global.simd);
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
