//! `sensitize insert`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize::{InsertOptions, Insertion, RuleFinding};
use sensitize_text::{counted, listed};

use crate::args::{DesignArgs, Global};
use crate::bist::{self, SelfTestArgs};
use crate::compress::{self, CompressArgs};
use crate::tap::{self, InsertedTapArgs};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, check, keep};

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
#[command(next_help_heading = "Scan insertion")]
pub struct InsertArgs {
    /// How many chains to make [default: one for each 100 flip-flops, up to 16]
    #[arg(long, value_name = "N")]
    chains: Option<NonZeroUsize>,
    /// The most flip-flops in a chain
    #[arg(long, value_name = "N")]
    max_length: Option<NonZeroUsize>,
    /// The scan enable: a new name, an unused input, or a pin behind one, like pad3/p2c [default: scan_en]
    #[arg(long, value_name = "PORT")]
    scan_enable: Option<String>,
    /// The test mode, if a repair needs it: a new name, or an unused input [default: test_mode]
    #[arg(long, value_name = "PORT")]
    test_mode: Option<String>,
    /// The clock that replaces derived ones in test [default: the busiest clock port]
    #[arg(long, value_name = "PORT")]
    test_clock: Option<String>,
    /// A chain's input: a new name, an input or bus to share, or a pin behind one (repeatable)
    #[arg(long, value_name = "PORT")]
    scan_in: Vec<String>,
    /// A chain's output: a new name, an output or bus to share, or a pin before one (repeatable)
    #[arg(long, value_name = "PORT")]
    scan_out: Vec<String>,
    /// Library cells never to add; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "PATTERN")]
    dont_use: Vec<String>,
    /// Instances to leave as they are; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "PATTERN")]
    dont_touch: Vec<String>,
    /// Open clock gates, keep drivers from fighting and loops from oscillating, and repair nothing else
    #[arg(long)]
    no_repair: bool,
    /// Order the chains by the placement in this DEF file
    #[arg(long, value_name = "FILE")]
    def: Option<PathBuf>,
    #[command(flatten)]
    compress: CompressArgs,
    #[command(flatten)]
    self_test: SelfTestArgs,
    #[command(flatten)]
    tap: InsertedTapArgs,
}

impl InsertArgs {
    pub fn options(&self, global: &Global, terminal: &Terminal) -> InsertOptions {
        let mut options = InsertOptions::default();
        options.chains = self.chains.map(NonZeroUsize::get);
        options.max_length = self.max_length.map(NonZeroUsize::get);
        options.scan_enable.clone_from(&self.scan_enable);
        options.test_mode.clone_from(&self.test_mode);
        options.test_clock.clone_from(&self.test_clock);
        options.scan_in.clone_from(&self.scan_in);
        options.scan_out.clone_from(&self.scan_out);
        options.dont_use.clone_from(&self.dont_use);
        options.dont_touch.clone_from(&self.dont_touch);
        options.no_repair = self.no_repair;
        options.def.clone_from(&self.def);
        options.compress = self.compress.options();
        options.self_test = self.self_test.options(global, terminal);
        options.tap = self.tap.options();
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
    summary.tap.as_ref().inspect(|it| tap::describe(page, it));
}
