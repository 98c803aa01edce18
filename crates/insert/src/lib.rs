//! Making a design testable: `check`, `insert`, `bist` and `flow`.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod check;
mod compression;
mod flow;
mod insert;
mod latch_trial;
pub mod self_test;
mod tap;

pub use check::{CellCount, ChainBreak, Check, CheckOptions, ControlNet, HardNet, check};
pub use compression::{CompressOptions, CompressedCore, Compressor};
pub use flow::{Flow, flow};
pub use insert::{Conversion, InsertOptions, InsertSummary, Insertion, ScanChain, insert};
pub use tap::Tap;
