//! Boundary-scan tests of a circuit board's joints.
//!
//! A [`Board`] is what KiCad's file says. A [`Circuit`] adds what its parts are and what may be driven.
//! A [`Plan`] holds the vectors for it and a dialogue with each device, and [`run`] applies them and names the faults.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

pub mod allowances;
mod board;
pub mod circuit;
pub mod command;
pub mod coverage;
pub mod devices;
pub mod dialogue;
mod facts;
mod findings;
pub mod guided;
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
