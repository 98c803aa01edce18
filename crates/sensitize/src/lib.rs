//! Design for test, from a gate-level netlist to a failing part's defect.
//!
//! Load a [`Design`], then call [`check`], [`insert`], [`flow`], [`atpg`], [`grade`], [`sim`] or
//! [`diagnose`]. Each does what the command of its name does, and prints nothing. The modules have
//! the other commands, but for `jtag` and `arm`.
//!
//! Options start from their `default()`, since later releases add fields.
//!
//! ```
//! use sensitize::{AtpgOptions, Design, LoadOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! # let folder = tempfile::tempdir().unwrap();
//! let mut options = LoadOptions::default();
//! options.libraries.push(examples.join("cells.lib"));
//! let design = Design::load([examples.join("alu.v")], &options)?;
//!
//! let tests = sensitize::atpg(&design, &AtpgOptions::default())?;
//! assert_eq!(tests.summary().faults.undetected, 0);
//! tests.write(folder.path())?;
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```
//!
//! Inserting scan, testing a part that has a fault, and finding that fault again:
//!
//! ```
//! use sensitize::{Design, LoadOptions, SimFiles, SimOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! # let folder = tempfile::tempdir().unwrap();
//! # let out = folder.path();
//! # let mut options = LoadOptions::default();
//! # options.libraries.push(examples.join("cells.lib"));
//! let design = Design::load([examples.join("uart.v")], &options)?;
//! let scanned = sensitize::insert(&design, &Default::default())?;
//! sensitize::flow(&scanned, &Default::default())?.write(out)?;
//!
//! let (patterns, log) = (out.join("patterns.stil"), out.join("fail.log"));
//! let (mut part, mut files) = (SimOptions::default(), SimFiles::default());
//! part.inject.push("transmitter/_060_/Y:sa0".into());
//! files.failures = Some(log.clone());
//! sensitize::sim(scanned.design(), &patterns, &part)?.write(&files)?;
//!
//! let found = sensitize::diagnose(scanned.design(), patterns, log, &Default::default())?;
//! let best = &found.summary().suspects[0];
//! assert!(best.faults.iter().any(|fault| fault.site == "transmitter/_060_/Y"));
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```
//!
//! Work runs on the current [rayon](https://docs.rs/rayon) pool. Results depend on the input and
//! the seed, never on the number of threads or the vector width.

#![warn(missing_docs)]

pub mod board;
mod chains;
mod commands;
mod comparison;
mod compression;
mod defects;
mod design;
mod diagnosis;
mod diagnostic;
pub mod extractor;
pub mod firmware;
mod graded;
pub mod hardware;
pub mod interconnect;
mod job;
mod latch_trial;
pub mod layout;
mod ledger;
mod no_scan;
mod no_scan_job;
mod options;
mod other_formats;
pub mod poly;
mod recorded;
mod rendered;
mod replay;
mod report;
pub mod rough;
mod safety;
mod sample;
mod scan_job;
pub mod self_test;
mod shard;
#[doc(hidden)]
pub mod slurm;
mod stopped_clocks;
mod structure;
mod summary;
mod tap;
mod test_logic;
pub mod transistors;
mod view;
mod waveform;
mod written;

pub use commands::atpg::{AtpgOptions, Checkpoint, SearchLimits, atpg};
pub use commands::check::{CellCount, ChainBreak, Check, CheckOptions, ControlNet, HardNet, check};
pub use commands::flow::{Flow, flow};
pub use commands::grade::{GradeOptions, PatternSource, grade};
pub use commands::insert::{
    Conversion, InsertOptions, InsertSummary, Insertion, ScanChain, insert,
};
pub use commands::merge::{MergeOptions, Shards, merge};
pub use commands::sim::{Mismatch, SimFiles, SimOptions, SimSummary, Simulation, sim};
pub use compression::{CompressOptions, CompressedCore, Compression, Compressor, TestCost};
pub use defects::{BridgeKind, DefectOptions};
pub use design::{Design, LoadOptions};
pub use diagnosis::{
    DiagnoseOptions, Diagnosis, DiagnosisSummary, Split, Suspect, SuspectedFault, diagnose,
};
pub use diagnostic::{Diagnostic, Result, printable};
pub use graded::{Graded, Redundancy};
pub use options::{
    AtEdge, Effort, FaultModel, Fill, Launch, NoScan, Progress, ScanAccess, Simd, Strobe,
    TestOptions,
};
pub use sample::Sample;
pub use shard::Shard;
pub use structure::{Finding, Loop, RuleFinding};
pub use summary::{Counts, NDetect, PathCounts, Scan, Summary};
pub use tap::{DaisyChain, Tap, TapOptions};
pub use test_logic::TestLogic;
pub use written::Written;
