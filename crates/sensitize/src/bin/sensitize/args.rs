//! The arguments that several commands share.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use sensitize::poly::{Feedback, Polynomial};
use sensitize::{
    AtEdge, BridgeKind, DefectOptions, Design, FaultModel, Launch, LoadOptions, NoScan, ScanAccess,
    Simd, Strobe, TestOptions,
};

use crate::terminal::Terminal;

#[derive(clap::Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 100)]
pub struct Global {
    /// Print one JSON object instead of the summary
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no summary and no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Decides every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 1, value_parser = seed)]
    pub seed: u64,
    /// The vector instructions to use; all give the same results
    #[arg(long, global = true, env = "SENSITIZE_SIMD", default_value = "auto", value_parser = one_of(&[
        ("auto", Simd::Auto),
        ("avx512", Simd::Avx512),
        ("avx2", Simd::Avx2),
        ("portable", Simd::Portable),
        ("scalar", Simd::Scalar),
    ]))]
    pub simd: Simd,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Design")]
pub struct DesignArgs {
    /// Verilog files, or one .bench, BLIF or AIGER file; any may be gzipped
    #[arg(required = true, value_name = "DESIGN")]
    pub files: Vec<PathBuf>,
    /// A Liberty file, Verilog cell models, or a folder of either (repeatable)
    #[arg(long, value_name = "FILE")]
    pub lib: Vec<PathBuf>,
    /// The top module
    #[arg(long, value_name = "NAME")]
    pub top: Option<String>,
    /// Read a module as a black box; * and ? are wildcards (repeatable)
    #[arg(long, value_name = "MODULE")]
    black_box: Vec<String>,
    /// Define a Verilog macro (repeatable)
    #[arg(long, short = 'D', value_name = "NAME[=VALUE]", value_parser = define)]
    define: Vec<(String, String)>,
    /// A further port or net that is ground (0) or power (1); * and ? are wildcards (repeatable)
    #[arg(long, value_name = "NET=0|1", value_parser = hold)]
    supply: Vec<(String, bool)>,
    /// A further port or net that is analog, and is left alone (repeatable)
    #[arg(long, value_name = "NET")]
    analog: Vec<String>,
    /// A port that is a signal, though it looks like a supply or an analog pin (repeatable)
    #[arg(long, value_name = "PORT")]
    signal: Vec<String>,
}

impl DesignArgs {
    pub fn load(
        self,
        allow_unknown: bool,
        terminal: &Terminal,
    ) -> sensitize::Result<&'static Design> {
        let mut options = LoadOptions::default();
        options.libraries = self.lib;
        options.top = self.top;
        options.black_boxes = self.black_box;
        options.defines = self.define;
        (options.supplies, options.analog, options.signals) =
            (self.supply, self.analog, self.signal);
        options.allow_unknown = allow_unknown;
        let design = crate::keep(Design::load(self.files, &options)?);
        terminal.warn(design.warnings());
        Ok(design)
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Faults")]
pub struct TestArgs {
    /// The fault model
    #[arg(long, default_value = "stuck", value_parser = one_of(MODELS))]
    pub model: FaultModel,
    /// What makes the transition of an at-speed test
    #[arg(long, default_value = "capture", value_parser = one_of(&[
        ("capture", Launch::Capture),
        ("shift", Launch::Shift),
        ("enhanced", Launch::Enhanced),
    ]))]
    launch: Launch,
    /// At speed, change no input and measure no output
    #[arg(long)]
    slow_pins: bool,
    #[command(flatten)]
    choice: ChoiceArgs,
    /// Exit with 1 if test coverage is lower
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    pub min_coverage: Option<f64>,
    /// Detect each fault with this many different patterns
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..=1000))]
    n_detect: u16,
    #[command(flatten)]
    defects: DefectArgs,
}

#[derive(clap::Args)]
pub struct ChoiceArgs {
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long, value_name = "PIN=0|1", value_parser = hold)]
    hold: Vec<(String, bool)>,
    /// Count only the faults in this list
    #[arg(long, value_name = "FILE")]
    faults: Option<PathBuf>,
    /// Leave out a fault list, or faults like 'sa0 U7/A' or 'ram/*' (repeatable)
    #[arg(long, value_name = "FILE|FAULT")]
    exclude: Vec<String>,
}

impl ChoiceArgs {
    pub fn options(&self, global: &Global, terminal: &Terminal) -> TestOptions {
        let mut options = TestOptions::default();
        options.holds.clone_from(&self.hold);
        options.faults.clone_from(&self.faults);
        for text in &self.exclude {
            if Path::new(text).metadata().is_ok_and(|metadata| !metadata.is_dir()) {
                options.exclude_files.push(text.into());
            } else {
                options.exclude.push(text.clone());
            }
        }
        options.seed = global.seed;
        options.simd = global.simd;
        options.progress = terminal.progress();
        options
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "Bridges, cells and paths")]
struct DefectArgs {
    /// The nets to bridge: a list of pairs, or a SPEF file [default: nets that meet at a cell]
    #[arg(long, value_name = "FILE")]
    bridges: Option<PathBuf>,
    /// Bridge each pair in only this way (repeatable)
    #[arg(long, value_name = "KIND", value_parser = one_of(&[
        ("wand", BridgeKind::And),
        ("wor", BridgeKind::Or),
        ("dom", BridgeKind::Dominant),
    ]))]
    bridge_kind: Vec<BridgeKind>,
    /// Take from a SPEF file only the pairs with this many femtofarads between them
    #[arg(long, value_name = "FF", value_parser = capacitance)]
    min_coupling: Option<f64>,
    /// The tables that `sensitize cells` wrote, or the cells' SPICE file (repeatable)
    #[arg(long, value_name = "FILE")]
    cells: Vec<PathBuf>,
    /// The paths to test: a list, or a report of OpenSTA [default: all]
    #[arg(long, value_name = "FILE")]
    paths: Option<PathBuf>,
    /// Test only the K path delay faults with the longest delays
    #[arg(long, value_name = "K")]
    longest: Option<NonZeroUsize>,
    /// Measure paths in cells, not by the library's delays
    #[arg(long)]
    unit_delay: bool,
    /// Leave out the pairs and paths of a file that the design lacks
    #[arg(long)]
    ignore_missing: bool,
}

impl DefectArgs {
    fn options(&self) -> DefectOptions {
        let mut options = DefectOptions::default();
        options.bridges.clone_from(&self.bridges);
        options.bridge_kinds.clone_from(&self.bridge_kind);
        options.min_coupling = self.min_coupling;
        options.cells.clone_from(&self.cells);
        options.paths.clone_from(&self.paths);
        options.longest = self.longest;
        options.unit_delay = self.unit_delay;
        options.ignore_missing = self.ignore_missing;
        options
    }
}

impl TestArgs {
    pub fn options(&self, global: &Global, terminal: &Terminal) -> TestOptions {
        let mut options = self.choice.options(global, terminal);
        options.model = self.model;
        options.defects = self.defects.options();
        options.n_detect = self.n_detect.into();
        options.launch = self.launch;
        options.slow_pins = self.slow_pins;
        options
    }
}

pub const MODELS: &[(&str, FaultModel)] = &[
    ("stuck", FaultModel::Stuck),
    ("transition", FaultModel::Transition),
    ("path", FaultModel::Path),
    ("bridge", FaultModel::Bridge),
    ("cell", FaultModel::Cell),
    ("switch", FaultModel::Switch),
];

#[derive(clap::Args)]
#[command(next_help_heading = "Scan")]
pub struct ScanArgs {
    /// How to operate the chains: protocol.toml or a STIL file [default: work it out]
    #[arg(long, value_name = "FILE")]
    protocol: Option<PathBuf>,
    /// Ignore any chains, and take every flip-flop to be scanned
    #[arg(long, conflicts_with = "protocol")]
    full_scan: bool,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Without scan")]
#[group(conflicts_with_all = ["protocol", "full_scan"])]
pub struct NoScanArgs {
    /// Test through the ports alone, one pattern a clock cycle, from an unknown state; the options below imply it
    #[arg(long)]
    no_scan: bool,
    /// A clock, and its level between pulses; they pulse in this order (repeatable) [default: work them out]
    #[arg(long, value_name = "PIN[=0|1]", value_parser = clock)]
    clock: Vec<(String, Option<bool>)>,
    /// Compare only this output or output bus (repeatable)
    #[arg(long, value_name = "PIN")]
    observe: Vec<String>,
    /// Count a flip-flop's stuck clock as detected if both faults of its output are
    #[arg(long)]
    credit_clocks: bool,
    /// A description of RAM macros (repeatable)
    #[arg(long, value_name = "FILE")]
    ram: Vec<PathBuf>,
    /// The design's instance in a waveform, like bench.dut [default: find it]
    #[arg(long, value_name = "PATH")]
    scope: Option<String>,
    /// Before which changes a waveform's outputs count as checked [default: leading]
    #[arg(long, value_name = "EDGE", value_parser = one_of(&[
        ("leading", Strobe::Leading),
        ("trailing", Strobe::Trailing),
        ("every", Strobe::Every),
    ]))]
    strobe: Option<Strobe>,
    /// What a clock's edge takes of an input that changes with it in a waveform [default: as its outputs show]
    #[arg(long, value_name = "VALUE", value_parser = one_of(&[("old", AtEdge::Old), ("new", AtEdge::New)]))]
    at_edge: Option<AtEdge>,
}

impl NoScanArgs {
    pub fn access(self, scan: ScanArgs) -> ScanAccess {
        let mut options = NoScan::default();
        options.clocks = self.clock;
        options.observe = self.observe;
        options.credit_clocks = self.credit_clocks;
        options.rams = self.ram;
        options.scope = self.scope;
        options.strobe = self.strobe.unwrap_or_default();
        options.at_edge = self.at_edge;
        let is_asked = self.no_scan || self.strobe.is_some() || options != NoScan::default();
        if is_asked { ScanAccess::NoScan(options) } else { scan.access() }
    }
}

impl ScanArgs {
    pub fn access(self) -> ScanAccess {
        let otherwise = if self.full_scan { ScanAccess::FullScan } else { ScanAccess::Auto };
        self.protocol.map_or(otherwise, ScanAccess::Protocol)
    }
}

/// Parses a choice into one of the library's enums, which know nothing of clap.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        choices
            .iter()
            .find(|choice| choice.0 == name)
            .map(|choice| choice.1)
            .ok_or("no such choice")
    })
}

pub fn hold(text: &str) -> Result<(String, bool), &'static str> {
    match text.rsplit_once('=') {
        Some((pin, value @ ("0" | "1"))) => Ok((pin.into(), value == "1")),
        _ => Err("expected PIN=0 or PIN=1"),
    }
}

fn clock(text: &str) -> Result<(String, Option<bool>), &'static str> {
    match text.contains('=') {
        true => hold(text).map(|(pin, level)| (pin, Some(level))),
        false => Ok((text.into(), None)),
    }
}

fn define(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=').unwrap_or((text, "1")) {
        ("", _) => Err("expected NAME or NAME=VALUE"),
        (name, value) => Ok((name.into(), value.into())),
    }
}

pub const FEEDBACKS: &[(&str, Feedback)] =
    &[("internal", Feedback::Internal), ("external", Feedback::External)];

pub fn polynomial(text: &str) -> Result<Polynomial, String> {
    text.parse().map_err(|error: sensitize::Diagnostic| error.to_string())
}

pub fn number(text: &str) -> Result<u128, &'static str> {
    sensitize_gf2::parse_number(text)
        .ok_or("expected a number of up to 128 bits, like 37, 0x25 or 0b100101")
}

fn seed(text: &str) -> Result<u64, &'static str> {
    number(text).ok().and_then(|it| it.try_into().ok()).ok_or("expected a number of up to 64 bits")
}

fn capacitance(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|it: &f64| it.is_finite() && *it >= 0.0);
    number.ok_or("expected a number of femtofarads, like 0.5")
}

pub fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a number from 0 to 100")
}
