//! The compiled circuit, patterns, fault lists, and logic and fault simulation.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod counts;
pub mod defects;
mod fault_list;
pub mod files;
mod grade;
pub mod graph;
mod kernel;
pub mod model;
mod node_queue;
mod patterns;
mod random;
mod scoap;
pub mod sequential;

pub use counts::Counts;
pub use fault_list::{Class, FaultId, FaultKind, FaultList, Obstacle, PinFault, Status, on_pins};
pub use grade::{Breach, breaches, grade, respond, share_count, share_of};
pub use graph::{Fault, Graph, Line, Lit};
pub use kernel::{Simd, Simulator, Stimulus};
pub use model::Model;
pub use node_queue::NodeQueue;
pub use patterns::Patterns;
pub use random::Random;
pub use scoap::{Controllability, Scoap};
