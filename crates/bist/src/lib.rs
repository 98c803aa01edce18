//! Choosing, inserting and grading self-test for a design.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod aliasing;
mod attach;
mod harness;
mod plan;
mod rig;
mod seeds;
mod signature;
mod testbench;
mod weights;

pub use aliasing::Aliasing;
pub use attach::{Pins, attach};
pub use harness::Harness;
pub use plan::{Recipe, Style};
pub use rig::Rig;
pub use testbench::Testbench;
