//! Transistor netlists, their simulation as switches, and the tables of their defects.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod block;
pub mod characterise;
mod circuit;
mod cover;
pub mod expand;
mod lanes;
pub mod library;
mod network;
pub mod spice;
mod strength;
pub mod whole;

pub use network::{Channel, Defect, Flaw, Network, Node, Terminal, Transistor};
