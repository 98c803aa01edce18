//! The options of `atpg`, `grade` and `sim`, declared once. The command line and the record of a shard
//! derive from these, so the text of a field is also its help.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use sensitize_atpg::Effort;
use sensitize_design::parse_level;
use sensitize_scan::Launch;
use sensitize_switch::expand::Technology;
use serde::{Deserialize, Serialize};

use crate::choices::{Checkpoint, DefectOptions, Fill, ScanAccess, SearchLimits, Simd};
use crate::formats::Format;
use crate::models::FaultModel;
use crate::progress::Progress;

/// What [`atpg`](crate::atpg) and [`grade`](crate::grade) both take.
#[derive(Clone, Debug, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Faults")]
#[serde(default)]
#[non_exhaustive]
pub struct TestOptions {
    /// The fault model
    #[arg(long, default_value = "stuck")]
    pub model: FaultModel,
    /// What makes the transition of an at-speed test
    #[arg(long, default_value = "capture")]
    pub launch: Launch,
    /// At speed, change no input and measure no output
    #[arg(long)]
    pub slow_pins: bool,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long = "hold", value_name = "PIN=0|1", value_parser = parse_level)]
    pub holds: Vec<(String, bool)>,
    /// Count only the faults in this list
    #[arg(long, value_name = "FILE")]
    pub faults: Option<PathBuf>,
    /// Leave out a fault list, or faults like 'sa0 U7/A' or 'ram/*' (repeatable)
    #[arg(long, value_name = "FILE|FAULT")]
    pub exclude: Vec<String>,
    /// Further fault lists to leave out.
    #[arg(skip)]
    pub exclude_files: Vec<PathBuf>,
    /// Detect each fault with this many different patterns
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1000))]
    pub n_detect: usize,
    /// Also write the patterns in this format (repeatable)
    #[arg(long = "format", value_name = "NAME", help_heading = "Patterns")]
    pub formats: Vec<Format>,
    /// For --model switch: what to build a gate netlist from [default: cmos]
    #[arg(long, help_heading = "Transistors")]
    pub technology: Option<Technology>,
    /// Which bridges, cell defects or paths.
    #[command(flatten)]
    #[serde(flatten)]
    pub defects: DefectOptions,
    /// How the flip-flops are reached.
    #[arg(skip)]
    #[serde(flatten)]
    pub scan: ScanAccess,
    /// Decides every random choice. The default is 1.
    #[arg(skip = 1u64)]
    pub seed: u64,
    /// The vector width.
    #[arg(skip)]
    #[serde(skip)]
    pub simd: Simd,
    /// Hears how far the run has come, and can cancel it.
    #[arg(skip)]
    #[serde(skip)]
    pub progress: Progress,
}

impl Default for TestOptions {
    fn default() -> Self {
        Self {
            model: FaultModel::default(),
            defects: DefectOptions::default(),
            n_detect: 1,
            scan: ScanAccess::default(),
            launch: Launch::default(),
            slow_pins: false,
            holds: Vec::new(),
            faults: None,
            exclude: Vec::new(),
            exclude_files: Vec::new(),
            formats: Vec::new(),
            technology: None,
            seed: 1,
            simd: Simd::default(),
            progress: Progress::default(),
        }
    }
}

/// How to generate tests.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Patterns")]
#[serde(default)]
#[non_exhaustive]
pub struct AtpgOptions {
    /// How much time to spend on fewer patterns and on hard faults
    #[arg(long, default_value = "normal")]
    pub effort: Effort,
    /// What goes into the inputs that no fault needs
    #[arg(long, default_value = "random")]
    pub fill: Fill,
    /// Leave X in those inputs
    #[arg(long)]
    pub keep_x: bool,
    /// Send no pattern through the design's decompressor
    #[arg(long)]
    pub bypass: bool,
    /// Have testbench.v load the scan cells directly, for large designs
    #[arg(long)]
    pub parallel_bench: bool,
    /// Top up these patterns, text, STIL or VCD, which stay first and unchanged
    #[arg(long, value_name = "FILE")]
    #[serde(skip)]
    pub patterns: Option<PathBuf>,
    /// Test only share I of N of the faults, with I from 0, for `merge` to join
    #[arg(long, value_name = "I/N", value_parser = Shard::parse)]
    #[serde(skip)]
    pub shard: Option<Shard>,
    /// Without full scan: how far to search for one fault's test.
    #[command(flatten)]
    #[serde(flatten)]
    pub limits: SearchLimits,
    /// The faults and the conditions of the test.
    #[command(flatten)]
    #[serde(flatten)]
    pub test: TestOptions,
    /// Where to keep the work so far, so that the same call can resume it. Writing the results removes it.
    #[arg(skip)]
    #[serde(skip)]
    pub checkpoint: Option<Checkpoint>,
}

/// One of several shares of a design's faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    /// None unless `index`, which starts from 0, is less than `count`.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }

    fn parse(text: &str) -> Result<Self, &'static str> {
        let numbers = text.split_once('/');
        let shard =
            numbers.and_then(|(index, count)| Self::new(index.parse().ok()?, count.parse().ok()?));
        shard.ok_or("expected I/N, with I from 0 to N-1")
    }
}

/// How to grade patterns.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct GradeOptions {
    /// Whether to look for proofs that the faults left over have no test. Without a choice, it does
    /// for given patterns, and does not for random ones or without scan.
    #[arg(skip)]
    pub prove: Option<bool>,
    /// Grade only this many faults, drawn at random, and estimate the coverage of all
    #[arg(long, value_name = "N")]
    pub sample: Option<NonZeroUsize>,
    /// For --model switch: grade only the vectors that detect a new stuck-at fault, and measure the loss
    #[arg(long)]
    pub shortcut: bool,
    /// The faults and the conditions of the test.
    #[command(flatten)]
    pub test: TestOptions,
}

/// How to simulate.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct SimOptions {
    /// Build a fault like U7/A:sa0 into the circuit (repeatable)
    #[arg(long, value_name = "FAULT")]
    pub inject: Vec<String>,
    /// The kind of the injected faults
    #[arg(long, default_value = "stuck")]
    pub model: FaultModel,
    /// For --model cell: the tables that `sensitize cells` wrote, or the cells' SPICE file (repeatable)
    #[arg(long, value_name = "FILE")]
    pub cells: Vec<PathBuf>,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long = "hold", value_name = "PIN=0|1", value_parser = parse_level)]
    pub holds: Vec<(String, bool)>,
    /// For --model switch: what to build a gate netlist from [default: cmos]
    #[arg(long, help_heading = "Transistors")]
    pub technology: Option<Technology>,
    /// How the flip-flops are reached.
    #[arg(skip)]
    pub scan: ScanAccess,
    /// The vector width.
    #[arg(skip)]
    pub simd: Simd,
}

impl From<TestOptions> for AtpgOptions {
    fn from(test: TestOptions) -> Self {
        Self { test, ..Self::default() }
    }
}

impl From<SimOptions> for TestOptions {
    fn from(
        SimOptions { model, cells, holds, technology, scan, simd, inject: _ }: SimOptions,
    ) -> Self {
        let defects = DefectOptions { cells, ..DefectOptions::default() };
        Self { model, defects, holds, technology, scan, simd, ..Self::default() }
    }
}
