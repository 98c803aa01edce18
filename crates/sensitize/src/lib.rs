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
//! Results give their patterns and fault classes in memory, and patterns can come from there:
//!
//! ```
//! use sensitize::{Design, FaultClass, LoadOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! # let mut options = LoadOptions::default();
//! # options.libraries.push(examples.join("cells.lib"));
//! let design = Design::load([examples.join("alu.v")], &options)?;
//! let mut patterns = sensitize::atpg(&design, &Default::default())?.patterns().unwrap();
//! patterns.rows.truncate(5);
//!
//! let graded = sensitize::grade(&design, &patterns.into(), &Default::default())?;
//! assert!(graded.faults().any(|fault| fault.class == FaultClass::Undetected));
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```
//!
//! An error has a [`kind`](Diagnostic::kind), and [`Progress::cancelled_by`] lets another thread end a run.
//!
//! Work runs on the current [rayon](https://docs.rs/rayon) pool. Results depend on the input and
//! the seed, never on the number of threads or the vector width.

#![warn(missing_docs)]

pub mod board;
pub mod extractor;
pub mod firmware;
pub mod hardware;
pub mod interconnect;
pub mod layout;
pub mod poly;
pub mod rough;
pub mod self_test;
pub mod transistors;

pub use sensitize_analysis::{
    DiagnoseOptions, Diagnosis, DiagnosisSummary, Split, Suspect, SuspectedFault, diagnose,
};
pub use sensitize_cluster::{MergeOptions, Shards, merge};
pub use sensitize_design::{Design, LoadOptions};
pub use sensitize_flow::{
    AtEdge, AtpgOptions, BridgeKind, Cancel, Checkpoint, Compression, DefectOptions, Dut, Effort,
    Fault, FaultClass, FaultModel, Fill, Finding, Format, GradeOptions, Launch, Loop, Mismatch,
    NDetect, NoScan, PathCounts, PatternRow, PatternSource, PatternTable, Progress, Redundancy,
    RuleFinding, Sample, Scan, ScanAccess, SearchLimits, Shard, SimFiles, SimOptions, SimSummary,
    Simd, Simulation, Strobe, Summary, TestCost, TestLogic, TestOptions, TestSet, atpg, grade, sim,
};
pub use sensitize_hardware::tap::{DaisyChain, TapOptions};
pub use sensitize_insert::{
    CellCount, ChainBreak, Check, CheckOptions, CompressOptions, CompressedCore, Compressor,
    ControlNet, Conversion, Flow, HardNet, InsertOptions, InsertSummary, Insertion, ScanChain, Tap,
    check, flow, insert,
};
pub use sensitize_sim::Counts;
pub use sensitize_text::{Diagnostic, ErrorKind, Result, Written, printable};
