//! `sensitize layout`.

use std::path::PathBuf;

use sensitize::layout::LayoutOptions;

use crate::Outcome;
use crate::args::DesignArgs;
use crate::terminal::{Status, Terminal};

/// Place a small block, and have qrouter route it and Magic check it
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize gen crc --algorithm CRC-16 --lib cells.lib -o out\n  \
    sensitize layout out/netlist.v --lib cells.lib --lef cells.lef -o out"
)]
pub struct Args {
    #[command(flatten)]
    options: LayoutOptions,
    /// The folder for layout.def, layout.svg and Magic's cells
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    design: DesignArgs,
}

pub fn run(args: Args, seed: u64, terminal: &Terminal) -> Outcome {
    let mut options = args.options;
    options.seed = seed;
    let made = sensitize::layout::layout(args.design.load(false, terminal)?, &options)?;
    terminal.warn(made.warnings());
    terminal.warn(made.write(&args.output)?.warnings());
    let summary = made.summary();
    let is_sound = summary.routed != Some(false) && summary.violations.unwrap_or(0) == 0;
    Ok(terminal.show(summary, Status::passed_if(is_sound), |page| {
        page.line(format!("{}: {} by {} µm", summary.design, summary.size[0], summary.size[1]));
        page.field("cells", summary.cells);
        page.field("rows", format!("{}, {:.0}% full", summary.rows, 100.0 * summary.density));
        page.field(
            "wires",
            summary.wire_length.map_or("not routed".into(), |it| format!("{it:.0} µm")),
        );
        page.field(
            "rule violations",
            summary.violations.map_or("not checked".into(), |it| it.to_string()),
        );
        page.paragraph(format!("Wrote the layout to {}", args.output.display()));
    }))
}
