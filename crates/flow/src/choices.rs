//! The options that the engines read. The command line and the record of a shard derive from these.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use sensitize_design::parse_level;
use sensitize_sim::defects::bridge::BridgeKind;
use sensitize_sim::sequential::files::waveform::{AtEdge, Strobe};
use sensitize_text::{Diagnostic, ErrorKind};
use serde::{Deserialize, Serialize};

/// The vector instructions to simulate with. All give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Simd {
    /// The widest that this processor has.
    #[default]
    Auto,
    /// AVX-512.
    Avx512,
    /// AVX2.
    Avx2,
    /// What every processor of this architecture has.
    Portable,
    /// One 64-bit word.
    Scalar,
}

impl Simd {
    #[doc(hidden)]
    pub fn resolve(self) -> sensitize_text::Result<sensitize_sim::Simd> {
        use sensitize_sim::Simd as Kernel;
        let kernel = match self {
            Self::Auto => Kernel::best(),
            Self::Avx512 => Kernel::Avx512,
            Self::Avx2 => Kernel::Avx2,
            Self::Portable => Kernel::Portable,
            Self::Scalar => Kernel::Scalar,
        };
        if !kernel.is_available() {
            return Err(Diagnostic::new(format!("this processor has no {}", kernel.name()))
                .of_kind(ErrorKind::Options)
                .with_help(format!("its widest is {}", Kernel::best().name())));
        }
        Ok(kernel)
    }
}

/// What goes into the inputs that no fault needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Fill {
    /// Random bits, which give the fewest patterns.
    #[default]
    Random,
    /// The value of the neighbour in the chain, so that few cells toggle in shift.
    LowPower,
}

/// How a test reaches the flip-flops.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "ChainChoice", into = "ChainChoice")]
#[non_exhaustive]
pub enum ScanAccess {
    /// As the patterns say, else by the chains that are found, else as full scan.
    #[default]
    Auto,
    /// By this `protocol.toml` or STIL file.
    Protocol(PathBuf),
    /// As full scan, whatever chains there are.
    FullScan,
    /// Through the ports alone, one pattern a clock cycle, from an unknown state.
    NoScan(NoScan),
}

/// The flags for a [`ScanAccess`] with scan.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Scan")]
#[serde(default)]
pub struct ChainChoice {
    /// How to operate the chains: protocol.toml or a STIL file [default: work it out]
    #[arg(long, value_name = "FILE")]
    protocol: Option<PathBuf>,
    /// Ignore any chains, and take every flip-flop to be scanned
    #[arg(long, conflicts_with = "protocol")]
    full_scan: bool,
}

/// The flags for any [`ScanAccess`].
#[derive(Clone, Debug, clap::Args)]
pub struct ScanChoice {
    #[command(flatten)]
    chains: ChainChoice,
    /// Test through the ports alone, one pattern a clock cycle, from an unknown state; the options below imply it
    #[arg(long, help_heading = "Without scan", conflicts_with_all = ["protocol", "full_scan"])]
    no_scan: bool,
    #[command(flatten)]
    conditions: Option<NoScan>,
}

impl ScanAccess {
    /// Those that it has a run read.
    #[doc(hidden)]
    pub fn files(&self) -> &[PathBuf] {
        match self {
            Self::Protocol(path) => std::slice::from_ref(path),
            Self::NoScan(conditions) => &conditions.rams,
            Self::Auto | Self::FullScan => &[],
        }
    }
}

impl From<ChainChoice> for ScanAccess {
    fn from(ChainChoice { protocol, full_scan }: ChainChoice) -> Self {
        protocol.map_or(if full_scan { Self::FullScan } else { Self::Auto }, Self::Protocol)
    }
}

impl From<ScanAccess> for ChainChoice {
    fn from(access: ScanAccess) -> Self {
        match access {
            ScanAccess::Protocol(path) => Self { protocol: Some(path), full_scan: false },
            ScanAccess::FullScan => Self { protocol: None, full_scan: true },
            // Only shards are recorded, and a test without scan has none.
            ScanAccess::Auto | ScanAccess::NoScan(_) => Self::default(),
        }
    }
}

impl From<ScanChoice> for ScanAccess {
    fn from(ScanChoice { chains, no_scan, conditions }: ScanChoice) -> Self {
        conditions.or(no_scan.then(NoScan::default)).map_or(chains.into(), Self::NoScan)
    }
}

/// The conditions of a test without scan.
#[derive(Clone, Debug, Default, PartialEq, Eq, clap::Args)]
#[command(next_help_heading = "Without scan")]
#[group(conflicts_with_all = ["protocol", "full_scan"])]
#[non_exhaustive]
pub struct NoScan {
    /// A clock, and its level between pulses; they pulse in this order (repeatable) [default: work them out]
    #[arg(long = "clock", value_name = "PIN[=0|1]", value_parser = parse_clock)]
    pub clocks: Vec<(String, Option<bool>)>,
    /// Compare only this output or output bus (repeatable)
    #[arg(long, value_name = "PIN")]
    pub observe: Vec<String>,
    /// Count a flip-flop's stuck clock as detected if both faults of its output are
    #[arg(long)]
    pub credit_clocks: bool,
    /// A description of RAM macros (repeatable)
    #[arg(long = "ram", value_name = "FILE")]
    pub rams: Vec<PathBuf>,
    /// The design's instance in a waveform, like bench.dut [default: find it]
    #[arg(long, value_name = "PATH")]
    pub scope: Option<String>,
    /// Before which changes a waveform's outputs count as checked
    #[arg(long, value_name = "EDGE", default_value = "leading")]
    pub strobe: Strobe,
    /// What a clock's edge takes of an input that changes with it in a waveform [default: as its outputs show]
    #[arg(long, value_name = "VALUE")]
    pub at_edge: Option<AtEdge>,
}

/// Where the faults of the models of bridges, cell defects and paths come from.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Bridges, cells and paths")]
#[serde(default)]
#[non_exhaustive]
pub struct DefectOptions {
    /// The nets to bridge: a list of pairs, or a SPEF file [default: nets that meet at a cell]
    #[arg(long, value_name = "FILE")]
    pub bridges: Option<PathBuf>,
    /// Bridge each pair in only this way (repeatable)
    #[arg(long = "bridge-kind", value_name = "KIND")]
    pub bridge_kinds: Vec<BridgeKind>,
    /// Take from a SPEF file only the pairs with this many femtofarads between them
    #[arg(long, value_name = "FF", value_parser = parse_capacitance)]
    pub min_coupling: Option<f64>,
    /// The tables that `sensitize cells` wrote, or the cells' SPICE file (repeatable)
    #[arg(long, value_name = "FILE")]
    pub cells: Vec<PathBuf>,
    /// The paths to test: a list, or a report of OpenSTA [default: all]
    #[arg(long, value_name = "FILE")]
    pub paths: Option<PathBuf>,
    /// Test only the K path delay faults with the longest delays
    #[arg(long, value_name = "K")]
    pub longest: Option<NonZeroUsize>,
    /// Measure paths in cells, not by the library's delays
    #[arg(long)]
    pub unit_delay: bool,
    /// Leave out, with a warning, the pairs and paths of a file that the design lacks
    #[arg(long)]
    pub ignore_missing: bool,
}

/// How far to search for one fault's test, with partial scan or none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::Args, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SearchLimits {
    /// The most time frames for one fault, with partial scan or none [default: by effort]
    #[arg(long, value_name = "N")]
    pub frames: Option<usize>,
    /// The most cycles of a search by simulation for one fault [default: by effort]
    #[arg(long = "search-cycles", value_name = "N", help_heading = "Without scan")]
    pub cycles: Option<usize>,
    /// The most SAT conflicts for one fault [default: by effort]
    #[arg(long, value_name = "N", help_heading = "Without scan")]
    pub conflicts: Option<usize>,
}

/// A folder for unfinished work, and how often to save it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Checkpoint {
    /// It is made when first needed.
    pub folder: PathBuf,
    /// The least time between two saves, and before the first.
    pub interval: Duration,
    /// Lets a run that cannot be resumed go ahead without one. Otherwise it is refused.
    pub is_optional: bool,
}

impl Checkpoint {
    /// One that is saved every second.
    pub fn new(folder: impl Into<PathBuf>) -> Self {
        Self { folder: folder.into(), interval: Duration::from_secs(1), is_optional: false }
    }
}

fn parse_clock(text: &str) -> Result<(String, Option<bool>), &'static str> {
    match text.contains('=') {
        true => parse_level(text).map(|(pin, level)| (pin, Some(level))),
        false => Ok((text.into(), None)),
    }
}

fn parse_capacitance(text: &str) -> Result<f64, &'static str> {
    let number = text.parse().ok().filter(|it: &f64| it.is_finite() && *it >= 0.0);
    number.ok_or("expected a number of femtofarads, like 0.5")
}
