//! The self-test of wires between cores, after Garbolino: its bench, and what its signatures say.

mod bench;
mod findings;
mod log;
mod remainders;
mod signatures;
mod time;
mod waveform;

pub use bench::write_bench;
pub use findings::{Finding, Trouble, findings};
pub use log::Log;
pub use remainders::{Rebuilt, polynomials, rebuild};
pub use time::times;
pub use waveform::{Event, Timing, compare};
