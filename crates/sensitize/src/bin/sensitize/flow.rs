//! `sensitize flow`.

use std::path::PathBuf;

use crate::args::{DesignArgs, Global};
use crate::atpg::GenerateArgs;
use crate::insert::InsertArgs;
use crate::terminal::Terminal;
use crate::{Outcome, graded, insert, keep};

/// Check a design, insert scan, and generate tests, STIL and a test bench
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize flow chip.v --lib cells.lib -o out")]
pub struct Args {
    /// The folder for the scanned netlist, the patterns and the report
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    insert: InsertArgs,
    #[command(flatten)]
    generate: GenerateArgs,
    #[arg(long = "slurm", value_name = "N", hide = true, value_parser = refuse_slurm)]
    _slurm: Option<u16>,
}

fn refuse_slurm(_: &str) -> Result<u16, &'static str> {
    Err("`flow` runs on one machine; run `insert -o scan`, then \
        `atpg scan/netlist.v --protocol scan/protocol.toml --slurm N`")
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let design = args.design.load(false, terminal)?;
    let insertion = keep(sensitize::insert(design, &args.insert.options(global, terminal))?);
    terminal.warn(insertion.warnings());
    let flow =
        keep(sensitize::flow(insertion, &args.generate.options(&args.output, global, terminal))?);
    terminal.warn(flow.tests().warnings());
    terminal.warn(flow.write(&args.output)?.warnings());
    let least = args.generate.test.min_coverage;
    Ok(graded::conclude(flow.tests(), Some(&args.output), least, terminal, |page| {
        insert::describe(page, insertion);
        page.paragraph("");
    }))
}
