//! From a small netlist to a layout. We place it; qrouter routes it, and Magic checks it.
//! Lengths are in nanometres.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod block;
pub mod command;
pub mod def;
mod lef;
mod place;
mod svg;
mod tools;

pub use block::Block;
pub use lef::Lef;
pub use place::Placed;

/// Left, bottom, right and top.
type Rect = [i64; 4];
