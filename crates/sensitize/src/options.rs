//! The options that several commands share.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use sensitize_sim::FaultKind;
use sensitize_text::{Diagnostic, Result};
use serde::{Deserialize, Serialize};

use crate::DefectOptions;

/// The vector instructions to simulate with. All give the same results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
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
    pub(crate) fn resolve(self) -> Result<sensitize_sim::Simd> {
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
                .with_help(format!("its widest is {}", Kernel::best().name())));
        }
        Ok(kernel)
    }
}

/// How much time to spend on a smaller test set and on hard faults.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Effort {
    /// More patterns, sooner.
    Fast,
    /// A balance.
    #[default]
    Normal,
    /// Fewer patterns, later.
    High,
}

/// The kind of defect to test for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultModel {
    /// A pin or port stuck at 0 or 1.
    #[default]
    Stuck,
    /// A pin or port that rises or falls a cycle late.
    Transition,
    /// A path that takes longer than a cycle.
    Path,
    /// Two nets that touch.
    Bridge,
    /// A transistor defect inside a library cell, as its table describes it.
    Cell,
    /// A transistor defect, simulated at switch level: see [`transistors`](crate::transistors).
    Switch,
}

impl FaultModel {
    /// Its name for people, like `stuck-at`.
    pub fn title(self) -> &'static str {
        match self {
            Self::Stuck => "stuck-at",
            Self::Transition => "transition",
            Self::Path => "path delay",
            Self::Bridge => "bridging",
            Self::Cell => "cell-aware",
            Self::Switch => "switch-level",
        }
    }

    /// Whether its faults are those of pins and ports.
    pub(crate) fn is_on_pins(self) -> bool {
        matches!(self, Self::Stuck | Self::Transition)
    }

    /// Whether its tests can have two cycles.
    pub(crate) fn has_launch(self) -> bool {
        !matches!(self, Self::Stuck | Self::Bridge)
    }

    pub(crate) fn kind(self) -> FaultKind {
        match self {
            Self::Stuck | Self::Bridge | Self::Cell | Self::Switch => FaultKind::Stuck,
            Self::Transition | Self::Path => FaultKind::Transition,
        }
    }
}

/// What makes the transition of an at-speed test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Launch {
    /// A first capture.
    #[default]
    Capture,
    /// The last shift. The scan enable must then switch at speed.
    Shift,
    /// A second, independent load, which needs scan cells that hold two values.
    Enhanced,
}

/// What goes into the inputs that no fault needs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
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
#[derive(Clone, Debug, Default, PartialEq, Eq)]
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

/// The conditions of a test without scan.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct NoScan {
    /// The clocks in the order of their pulses, each perhaps with its level between pulses. Without
    /// any, they are those that the patterns name, or else those that the design shows.
    pub clocks: Vec<(String, Option<bool>)>,
    /// The only outputs, or output buses, that the tester compares. Without any, all are.
    pub observe: Vec<String>,
    /// Files that describe RAM macros.
    pub rams: Vec<PathBuf>,
    /// The design's instance in a waveform, like `bench.dut`.
    pub scope: Option<String>,
    /// When a waveform's outputs count as checked.
    pub strobe: Strobe,
    /// For a waveform whose inputs change with a clock's edge. Without a choice, its outputs decide.
    pub at_edge: Option<AtEdge>,
    /// A flip-flop's stuck clock counts as detected if both faults of its output are.
    pub credit_clocks: bool,
}

/// What a clock's edge takes of an input that changes at the same time in a waveform.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AtEdge {
    /// The bench drives the input from that edge.
    Old,
    /// The bench sets the input and the clock, and then evaluates the design.
    New,
}

/// When a waveform's outputs count as checked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strobe {
    /// Just before each clock pulse starts.
    #[default]
    Leading,
    /// Just before each ends.
    Trailing,
    /// Just before each change of the inputs, and at the end.
    Every,
}

type Listener = dyn Fn(&str, usize, usize) + Send + Sync;

/// Hears how far a long job has come. The default does nothing.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<Listener>>);

impl Progress {
    /// `listener` gets the name of a stage, the steps done and their total, from any thread.
    pub fn new(listener: impl Fn(&str, usize, usize) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(listener)))
    }

    #[doc(hidden)]
    pub fn report(&self, stage: &str, done: usize, total: usize) {
        if let Some(listener) = &self.0 {
            listener(stage, done, total);
        }
    }
}

impl fmt::Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Progress").finish_non_exhaustive()
    }
}

/// What [`atpg`](crate::atpg) and [`grade`](crate::grade) both take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TestOptions {
    /// The kind of fault.
    pub model: FaultModel,
    /// Which bridges, cell defects or paths.
    pub defects: DefectOptions,
    /// How many different patterns should detect each fault. The default is 1.
    pub n_detect: usize,
    /// How the flip-flops are reached.
    pub scan: ScanAccess,
    /// For tests of two cycles.
    pub launch: Launch,
    /// For tests of two cycles: inputs keep their values at speed, and outputs are not measured.
    pub slow_pins: bool,
    /// Inputs, or input buses, that keep one value in every pattern.
    pub holds: Vec<(String, bool)>,
    /// A fault list. Only its faults count.
    pub faults: Option<PathBuf>,
    /// Faults to leave out, like `sa0 U7/A` or `ram/*`.
    pub exclude: Vec<String>,
    /// Fault lists to leave out.
    pub exclude_files: Vec<PathBuf>,
    /// Decides every random choice. The default is 1.
    pub seed: u64,
    /// The vector width.
    pub simd: Simd,
    /// Hears how far the job has come.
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
            seed: 1,
            simd: Simd::default(),
            progress: Progress::default(),
        }
    }
}
