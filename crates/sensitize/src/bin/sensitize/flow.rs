//! `sensitize flow`.

use std::path::PathBuf;

use sensitize::{Dut, ScanAccess};

use crate::args::{DesignArgs, Global};
use crate::atpg::GenerateArgs;
use crate::insert::InsertArgs;
use crate::slurm::{Scanned, SlurmArgs};
use crate::terminal::{Page, Terminal};
use crate::{Outcome, insert, keep, results};

/// Check a design, insert scan, and generate tests, STIL and a test bench
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize flow chip.v --lib cells.lib -o out",
    mut_args = |arg| match arg.get_id().as_str() {
        // They are always refused here, with the reason.
        "shard" | "cycles" | "conflicts" => arg.hide(true),
        _ => arg,
    }
)]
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
    #[command(flatten)]
    cluster: SlurmArgs,
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let (mut load, folder) = (args.design.options.clone(), &args.output);
    let design = args.design.load(false, terminal)?;
    let insertion = keep(sensitize::insert(design, &args.insert.options(global, terminal))?);
    terminal.warn(insertion.warnings());
    let (mut options, threshold) =
        (args.generate.options(folder, global, terminal), args.generate.threshold);
    let preface = |page: &mut Page| {
        insert::describe(page, insertion);
        page.paragraph("");
    };
    if args.cluster.slurm.is_some() {
        // The jobs run `atpg` on the files of the insertion.
        sensitize_cluster::slurm::check_ahead(&options)?;
        terminal.warn(insertion.write_for_cluster(folder, &options)?.warnings());
        let scanned = Scanned {
            netlist: folder.join("netlist.v"),
            protocol: folder.join("protocol.toml"),
            rules: [insertion.summary().unrepaired.clone(), insertion.summary().repairs.clone()],
        };
        (load.top, options.test.scan) = (None, ScanAccess::Protocol(scanned.protocol.clone()));
        let dut = Dut::Gates(sensitize::Design::load([&scanned.netlist], &load)?);
        let merged =
            args.cluster.run(&dut, &options, folder.clone(), Some(scanned), global, terminal)?;
        return Ok(results::show_merged(&merged, threshold, terminal, preface));
    }
    let flow = keep(sensitize::flow(insertion, &options)?);
    terminal.warn(flow.tests().warnings());
    terminal.warn(flow.write(folder)?.warnings());
    Ok(results::conclude(flow.tests(), Some(folder), threshold, terminal, preface))
}
