//! Sequential logic and fault simulation: circuits without scan, driven through their ports alone,
//! from an unknown state.
//!
//! A [`SequentialCircuit`] is one instant. A [`Schedule`] turns each cycle of a [`Sequence`] into
//! steps, each with its [`Program`], and a [`LaneSimulator`] runs those for many copies of the
//! circuit at once.

mod circuit;
mod clocks;
mod compile;
pub mod files;
mod frame;
mod grade;
mod grader;
mod guard;
mod inactive_faults;
mod lane_simulator;
mod memory;
mod program;
mod ram;
mod random;
mod schedule;
mod sequence;
mod single_fault;
mod step;
mod trace;
mod window;

pub use circuit::{Defect, Element, SequentialCircuit, Source};
pub use clocks::{Clock, NamedClock, is_clock_name};
pub use compile::Options;
pub use frame::Frame;
pub use grade::{Outcome, grade};
pub use grader::{Faulty, Grader, Narrow, Wide, compare};
pub use guard::first_unsafe;
pub use lane_simulator::{Difference, LaneSimulator, Planes, State, logic, splat};
pub use program::{Op, Program, Tap};
pub use ram::{RamPort, RamType};
pub use random::RESET_RARITY;
pub use schedule::{Form, Schedule, Step};
pub use sequence::{Cycle, Phases, Sequence};
pub use trace::{Trace, shown, trace, waves};

pub use crate::kernel::lanes::{Binary, Mask};
