//! `sensitize atpg`.

use std::path::{Path, PathBuf};
use std::time::Duration;

use sensitize::{AtpgOptions, Checkpoint, Effort, Fill, Shard};

use crate::args::{DesignArgs, Global, NoScanArgs, ScanArgs, TestArgs, one_of};
use crate::slurm::SlurmArgs;
use crate::switch::{self, Level, SwitchArgs};
use crate::terminal::Terminal;
use crate::{Outcome, graded, keep};

/// Generate a compact test set, and prove what has no test
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize atpg chip.v --lib cells.lib -o out")]
pub struct Args {
    /// The folder for the patterns, the fault list and the report
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
    /// Top up these patterns, text, STIL or VCD, which stay first and unchanged
    #[arg(long, value_name = "FILE")]
    patterns: Option<PathBuf>,
    /// Test only share I of N of the faults, with I from 0, for `merge` to join
    #[arg(long, value_name = "I/N", value_parser = shard, conflicts_with = "patterns")]
    shard: Option<Shard>,
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    generate: GenerateArgs,
    #[command(flatten)]
    scan: ScanArgs,
    #[command(flatten)]
    no_scan: NoScanArgs,
    /// The most cycles of a search by simulation for one fault [default: by effort]
    #[arg(long, value_name = "N", requires = "NoScanArgs", help_heading = "Without scan")]
    search_cycles: Option<usize>,
    /// The most SAT conflicts for one fault [default: by effort]
    #[arg(long, value_name = "N", requires = "NoScanArgs", help_heading = "Without scan")]
    conflicts: Option<usize>,
    #[command(flatten)]
    cluster: SlurmArgs,
    #[command(flatten)]
    switch: SwitchArgs,
}

/// What `flow` takes too.
#[derive(clap::Args)]
#[command(next_help_heading = "Patterns")]
pub struct GenerateArgs {
    /// How much time to spend on fewer patterns and on hard faults
    #[arg(long, default_value = "normal", value_parser = one_of(&[
        ("fast", Effort::Fast),
        ("normal", Effort::Normal),
        ("high", Effort::High),
    ]))]
    effort: Effort,
    /// What goes into the inputs that no fault needs
    #[arg(long, default_value = "random", value_parser = one_of(&[
        ("random", Fill::Random),
        ("low-power", Fill::LowPower),
    ]))]
    fill: Fill,
    /// Leave X in those inputs
    #[arg(long, conflicts_with = "fill")]
    keep_x: bool,
    /// Send no pattern through the design's decompressor
    #[arg(long)]
    bypass: bool,
    /// The most time frames for one fault, with partial scan or none [default: by effort]
    #[arg(long, value_name = "N")]
    frames: Option<usize>,
    /// Have testbench.v load the scan cells directly, for large designs
    #[arg(long)]
    parallel_bench: bool,
    /// How often to save the work in DIR/unfinished, from which the same command resumes
    #[arg(long, value_name = "SECONDS", default_value_t = 1)]
    checkpoint_every: u32,
    #[command(flatten)]
    pub test: TestArgs,
}

impl GenerateArgs {
    pub fn options(&self, output: &Path, global: &Global, terminal: &Terminal) -> AtpgOptions {
        let mut options = AtpgOptions::default();
        options.test = self.test.options(global, terminal);
        options.effort = self.effort;
        options.fill = self.fill;
        options.limits.frames = self.frames;
        options.bypass = self.bypass;
        options.keep_x = self.keep_x;
        options.parallel_bench = self.parallel_bench;
        let checkpoint = options.checkpoint.insert(Checkpoint::new(output.join("unfinished")));
        checkpoint.interval = Duration::from_secs(self.checkpoint_every.into());
        options
    }
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let shard = text
        .split_once('/')
        .and_then(|(index, count)| Shard::new(index.parse().ok()?, count.parse().ok()?));
    shard.ok_or("expected I/N, with I from 0 to N-1")
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let mut options = args.generate.options(&args.output, global, terminal);
    options.patterns = args.patterns;
    options.shard = args.shard;
    options.limits.cycles = args.search_cycles;
    options.limits.conflicts = args.conflicts;
    options.test.scan = args.no_scan.access(args.scan);
    let (test, least) = (&options.test, args.generate.test.min_coverage);
    let design =
        match args.switch.load(args.design, (test.model, &test.scan, &test.holds), terminal)? {
            Level::Gates(design) => design,
            Level::Switches(circuit) => {
                let (flags, reason) =
                    (["slurm", "checkpoint-every"], "cannot apply at switch level");
                if let Some(status) = switch::refuse_any(&flags, reason, terminal) {
                    return Ok(status);
                }
                return switch::finish(
                    keep(circuit.atpg(&options)?),
                    Some(&args.output),
                    least,
                    terminal,
                );
            }
            Level::Refused(status) => return Ok(status),
        };
    if args.cluster.slurm.is_some() {
        return args.cluster.run(design, &options, args.output, least, global, terminal);
    }
    let result = keep(sensitize::atpg(design, &options)?);
    graded::finish(result, Some(&args.output), least, terminal)
}
