//! `sensitize diagnose`.

use std::path::PathBuf;

use sensitize::{DiagnoseOptions, DiagnosisSummary, SuspectedFault};
use sensitize_flow::ChainChoice;
use sensitize_text::{counted, listed};

use crate::args::{DesignArgs, Global};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, keep};

/// Rank the faults that could make a part fail as its log says
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize diagnose out/netlist.v --lib cells.lib \
    --patterns out/patterns.stil --failures fail.log -o out")]
pub struct Args {
    /// The patterns that the part was tested with: text or STIL
    #[arg(long, value_name = "FILE")]
    patterns: PathBuf,
    /// Its failure log, or the output of testbench.v
    #[arg(long, value_name = "FILE")]
    failures: PathBuf,
    #[command(flatten)]
    options: DiagnoseOptions,
    /// A folder for diagnosis.html and diagnosis.json
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    scan: ChainChoice,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = args.options;
    (options.scan, options.seed, options.simd) = (args.scan.into(), global.seed, global.simd);
    let design = args.design.load(false, terminal)?;
    let found = keep(sensitize::diagnose(design, args.patterns, args.failures, &options)?);
    terminal.warn(found.warnings());
    if let Some(folder) = &args.output {
        terminal.warn(found.write(folder)?.warnings());
    }
    let summary = found.summary();
    let status = Status::passed_if(summary.failures == 0 || !summary.suspects.is_empty());
    Ok(terminal.show(summary, status, |page| {
        describe(page, summary);
        args.output.inspect(|it| {
            page.paragraph(format!("Report: {}", it.join("diagnosis.html").display()))
        });
    }))
}

fn describe(page: &mut Page, summary: &DiagnosisSummary) {
    const SHOWN: usize = 6;
    let (failures, patterns) =
        (counted(summary.failures, "failure"), counted(summary.patterns, "pattern"));
    page.line(format!(
        "{}: {failures} in {} of {patterns}",
        summary.design, summary.failing_patterns
    ));
    page.notes(&summary.notes);
    for it in &summary.suspects {
        let title = format!(
            "{}. Defect {}: explains {}, misses {}, wrongly predicts {}",
            it.rank, it.defect, it.explained, it.missed, it.mispredicted
        );
        page.list(&title, SHOWN, &it.faults, line);
    }
}

fn line(fault: &SuspectedFault) -> String {
    let some =
        |word: &str, all: &[String]| (!all.is_empty()).then(|| format!("{word} {}", listed(all)));
    let parts = [
        Some(format!("{} {}", fault.kind, fault.site)),
        fault.net.as_ref().map(|net| format!("net {net}")),
        some("with", &fault.with),
        some("when", &fault.when),
        fault.place.clone(),
        fault.rtl_place.clone(),
    ];
    Vec::from_iter(parts.into_iter().flatten()).join("  ")
}
