//! Boundary-scan tests of a circuit board's joints.
//!
//! A [`Board`] is what KiCad's file says. A [`Circuit`] adds what its parts are and what may be driven.
//! A [`Plan`] holds the vectors for it, and [`run`] applies them and names the faults.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod board;
pub mod circuit;
pub mod coverage;
mod facts;
mod findings;
pub mod kicad;
pub mod nearness;
mod plan;
mod scans;
pub mod shape;
pub mod simulated;
mod tester;
mod turns;
pub mod vectors;

pub use board::{Board, Net, Part, Pin, PinId, PinKind};
pub use circuit::Circuit;
pub use facts::Facts;
pub use findings::{Finding, Kind};
pub use plan::Plan;
pub use scans::svf;
pub use tester::{Outcome, run};
