//! Joining the shards of a run, and running them as Slurm jobs.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod merge;
pub mod slurm;

pub use merge::{MergeOptions, Shards, merge};
