//! Generating test hardware, and working out what it answers.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

pub mod extractor;
pub mod firmware;
pub mod hardware;
pub mod interconnect;
pub mod parse;
pub mod poly;
pub mod tap;
