//! The one pipeline from options and a design to a test set and its files.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.
//!
//! Each group of modules below uses only the groups before it.

// What a user gives, and what a run says.
mod cells;
mod choices;
mod circuit;
mod input;
pub mod note;
mod progress;
mod registry;
mod spice;
pub mod structure;

// The three traits: ways in, pattern formats and fault models.
pub mod access;
mod faults;
pub mod formats;
pub mod models;

// The pipeline.
pub mod config;
mod dut;
mod options;
pub mod run;
mod sample;
pub mod shard;
mod simulation;
mod summary;
mod test_set;

pub use access::Scan;
pub use access::chains::cost::Compression;
pub use access::chains::test_logic::TestLogic;
pub use choices::{
    ChainChoice, Checkpoint, DefectOptions, Fill, NoScan, ScanAccess, ScanChoice, SearchLimits,
    Simd,
};
pub use dut::Dut;
pub use faults::{Faults, Redundancy};
pub use formats::Format;
pub use input::{PatternInput, PatternRow, PatternSource, PatternTable};
pub use models::FaultModel;
pub use models::path::PathCounts;
pub use options::{AtpgOptions, GradeOptions, Shard, SimOptions, TestOptions};
pub use progress::{Cancel, Progress, cancellable};
pub use run::{atpg, grade};
pub use sample::Sample;
pub use sensitize_atpg::Effort;
pub use sensitize_scan::Launch;
pub use sensitize_scan::compression::Cost as TestCost;
pub use sensitize_sim::defects::bridge::BridgeKind;
pub use sensitize_sim::sequential::files::waveform::{AtEdge, Strobe};
pub use simulation::{Mismatch, SimFiles, SimSummary, Simulation, sim};
pub use structure::{Finding, Loop, RuleFinding};
pub use summary::{NDetect, Summary};
pub use test_set::{Fault, FaultClass, Rules, TestSet};

/// What `sensitize::transistors` offers.
pub mod transistors {
    pub use sensitize_switch::expand::Technology;

    pub use crate::access::transistors::{Seconds, Shortcut};
    pub use crate::cells::{
        CellOutput, CellSummary, Cells, CellsOptions, CellsSummary, SkippedCell, cells,
    };
    pub use crate::circuit::{Circuit, ReadOptions};
    pub use crate::spice::SpiceOptions;
}
