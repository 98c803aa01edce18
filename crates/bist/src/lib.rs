//! Logic built-in self-test (LBIST): choosing, inserting and grading it for a design.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod aliasing;
mod attach;
mod harness;
mod rig;
mod seeds;
mod signature;
mod sizing;
mod testbench;
#[cfg(test)]
mod tests;
mod weights;

pub use aliasing::Aliasing;
pub use attach::{Pins, attach};
pub use harness::Harness;
pub use rig::Rig;
pub use sizing::{Recipe, Style};
pub use testbench::Testbench;
