//! Scan: design rules, insertion, chain tracing, the test protocol, and files for testers.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod access;
mod at_speed;
mod captures;
mod chain_test;
mod defects;
mod discover;
mod domains;
mod doubts;
mod no_scan;
mod partial;
mod pattern;
mod protocol;
mod safety;
mod serial;
mod shifter;
mod tester;
#[cfg(test)]
mod tests;
mod trace;
mod vectors;

pub mod compression;
pub mod pattern_file;

pub mod insert;
pub mod rules;

pub mod stil;
pub mod testbench;

pub use access::{Access, Chain, Clock, ScanCell};
pub use at_speed::{slow_sites, trailing_cells};
pub use captures::{AtSpeed, CaptureProcedure, Launch};
pub use defects::{Shown, distinct};
pub use discover::{Discovered, discover};
pub use no_scan::Pins;
pub use pattern::{Cycle, Pattern, Stream};
pub use protocol::{ChainSpec, ClockSpec, CompressionSpec, Levels, Protocol, StreamSpec, TapSpec};
pub use safety::Unsafe;
pub use tester::{Tester, UnrolledProcedure};
pub use trace::{Traced, trace, trace_in_any_order};
pub use vectors::{Budget, Player, Vector};
