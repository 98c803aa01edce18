//! `sensitize cells`.

use std::path::PathBuf;

use sensitize::transistors::{CellsOptions, CellsSummary};
use sensitize_text::counted;

use crate::Outcome;
use crate::terminal::{Page, Status, Terminal};

/// Find what exposes each transistor defect of each cell in a library
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize cells cells.spice --lib cells.lib -o tables\n  \
    sensitize atpg chip.v --lib cells.lib --model cell --cells tables -o out")]
pub struct Args {
    /// SPICE or CDL files with a subcircuit for each cell; any may be gzipped
    #[arg(required = true, value_name = "SPICE")]
    files: Vec<PathBuf>,
    /// The folder for cells.txt
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    options: CellsOptions,
}

pub fn run(args: Args, terminal: &Terminal) -> Outcome {
    let cells = sensitize::transistors::cells(args.files, &args.options)?;
    terminal.warn(cells.warnings());
    let (path, written) = cells.write(args.output)?;
    terminal.warn(written.warnings());
    let summary = cells.summary();
    let status = Status::passed_if(summary.mismatches == 0 && summary.characterised > 0);
    Ok(terminal.show(summary, status, |page| {
        describe(page, summary);
        page.paragraph(format!("Tables: {}", path.display()));
    }))
}

fn describe(page: &mut Page, summary: &CellsSummary) {
    let cells = counted(summary.cells.len(), "cell");
    page.line(format!("{} of {cells} characterised", summary.characterised));
    if summary.compared > 0 {
        let equal = summary.compared - summary.mismatches;
        page.line(format!(
            "{equal} of {} compared equal their Liberty functions",
            summary.compared
        ));
    }
    page.paragraph(format!("  {:<24}{:>8}", "", "defects"));
    for (label, count) in [
        ("exposed by one vector", summary.one_vector),
        ("exposed by two vectors", summary.two_vectors),
        ("by current only", summary.supply_current),
        ("uncertain", summary.uncertain),
        ("harmless", summary.harmless),
        ("total", summary.defects),
    ] {
        page.line(format!("  {label:<24}{count:>8}"));
    }
    let mut reasons = std::collections::BTreeMap::<_, Vec<_>>::new();
    summary.skipped.iter().for_each(|it| reasons.entry(&it.reason).or_default().push(&it.name));
    for (reason, names) in reasons {
        page.paragraph(format!("No table, {reason}:"));
        let longest = names.iter().map(|name| name.len()).max().unwrap_or_default();
        for row in names.chunks((96 / (longest + 2)).max(1)) {
            page.line(String::from_iter(row.iter().map(|name| format!("  {name}"))));
        }
    }
    page.notes(&summary.notes);
}
