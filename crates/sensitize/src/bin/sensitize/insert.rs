//! `sensitize insert`.

use std::path::PathBuf;

use sensitize::{InsertOptions, Insertion, RuleFinding, Tap, TapOptions};
use sensitize_text::{counted, listed};

use crate::args::{DesignArgs, Global};
use crate::bist::{self, SelfTestArgs};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, check, compress, keep};

/// Add scan chains, compression, a self-test or a TAP, and repair what would stop a scan test
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize insert chip.v --lib cells.lib -o out")]
pub struct Args {
    /// The folder for netlist.v, chains.scandef and protocol.toml
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    insert: InsertArgs,
}

#[derive(clap::Args)]
pub struct InsertArgs {
    #[command(flatten)]
    options: InsertOptions,
    #[command(flatten)]
    self_test: SelfTestArgs,
    /// Add a JTAG TAP, with a boundary cell on each pin
    #[arg(long, help_heading = "Test access port")]
    tap: bool,
    #[command(flatten)]
    tap_options: TapOptions,
}

impl InsertArgs {
    pub fn options(self, global: &Global, terminal: &Terminal) -> InsertOptions {
        let mut options = self.options;
        options.self_test = self.self_test.options(global, terminal);
        options.tap = self.tap.then_some(self.tap_options);
        options
    }
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let design = args.design.load(false, terminal)?;
    let insertion = keep(sensitize::insert(design, &args.insert.options(global, terminal))?);
    terminal.warn(insertion.warnings());
    terminal.warn(insertion.write(&args.output)?.warnings());
    Ok(terminal.show(insertion.summary(), Status::Done, |page| {
        describe(page, insertion);
        let folder = args.output.display();
        page.paragraph(format!("Wrote netlist.v, chains.scandef and protocol.toml to {folder}"));
        if insertion.summary().self_test.is_some() {
            page.line("The self-test has testbench.v, signature.txt and report.html there.");
            page.line("For a quick look in a simulator, run that bench with +patterns=64.");
        }
    }))
}

pub fn describe(page: &mut Page, insertion: &Insertion) {
    const SHOWN: usize = 10;
    let summary = insertion.summary();
    page.line(&summary.design);
    let longest = summary.chains.iter().map(|chain| chain.length).max().unwrap_or(0);
    let sizes = [
        ("flip-flops", summary.flip_flops, true),
        ("scan cells", summary.scan_cells, true),
        ("added to observe", summary.observation_cells, false),
        ("chains", summary.chains.len(), true),
        ("longest chain", longest, false),
        ("lock-up latches", summary.lock_up_latches, false),
    ];
    for (label, count, _) in sizes.into_iter().filter(|&(_, count, always)| always || count > 0) {
        page.line(format!("  {label:<16}{count:>10}"));
    }
    if let Some((before, added)) =
        summary.area_before.zip(summary.area_added).filter(|it| it.0 > 0.0)
    {
        page.line(format!("  {:<16}{added:>10.1}  {:.1}%", "area added", 100.0 * added / before));
    }
    if let Some((before, after)) = summary.wire_length_before.zip(summary.wire_length_after) {
        page.line(format!("  {:<16}{after:>10.1}  microns, from {before:.1}", "chain wire"));
    }
    if !summary.new_ports.is_empty() {
        page.paragraph(format!("New ports: {}.", listed(&summary.new_ports)));
    }
    page.list("Scan cells", SHOWN, &summary.conversions, |it| match &it.to {
        Some(to) => format!("{:>8}  {} -> {to}", it.count, it.from),
        None => format!("{:>8}  {} with a multiplexer", it.count, it.from),
    });
    let kinds: Vec<_> = summary.repairs.chunk_by(|a, b| a.rule == b.rule).collect();
    page.list("Repairs", usize::MAX, kinds, |repairs: &[RuleFinding]| {
        let cells = listed(repairs.iter().take(1).map(|it| &it.cell));
        let others = match repairs.len() - 1 {
            0 => String::new(),
            more => format!(" and {}", counted(more, "other")),
        };
        format!("{}  {cells}{others}: {}", repairs[0].rule, repairs[0].fix)
    });
    check::list_findings(page, "Not repaired", &summary.unrepaired, false);
    summary.compression.as_ref().inspect(|it| compress::describe_inserted(page, it));
    page.notes(&summary.notes);
    summary.self_test.as_ref().inspect(|test| bist::describe_inserted(page, test));
    summary.tap.as_ref().inspect(|it| describe_tap(page, it));
}

fn describe_tap(page: &mut Page, tap: &Tap) {
    page.paragraph(format!("TAP `{}`, described in device.bsd", tap.instance));
    page.field("ports", tap.ports.join(", "));
    page.field("IDCODE", &tap.idcode);
    page.field("instructions", tap.instructions.join(", "));
    page.field("boundary cells", tap.boundary_length);
}
