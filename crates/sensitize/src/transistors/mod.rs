//! Transistor netlists and their defects.
//!
//! [`cells`] turns a library's SPICE or CDL into the tables that
//! [`FaultModel::Cell`](crate::FaultModel::Cell) uses. A [`Circuit`] is a whole design at switch level.
//!
//! ```
//! use sensitize::AtpgOptions;
//! use sensitize::transistors::{Circuit, ReadOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! let mut options = ReadOptions::default();
//! options.top = Some("FA".into());
//! let adder = Circuit::read([examples.join("cells.spice")], &options)?;
//!
//! let tests = adder.atpg(&AtpgOptions::default())?;
//! assert!(tests.summary().faults.detected > 0);
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

mod cells;
mod circuit;
mod graded;
mod job;
mod names;
mod shortcut;
mod sim;
mod spice;
mod vectors;

pub(crate) use cells::read_tables;
pub use cells::{CellOutput, CellSummary, Cells, CellsOptions, CellsSummary, SkippedCell, cells};
pub use circuit::{Circuit, ReadOptions, Technology, has_chains, is_spice};
pub use graded::Graded;
pub(crate) use sensitize_switch::expand::tables as gate_tables;
pub use shortcut::{Seconds, Shortcut};
pub use sim::Simulation;
pub use spice::SpiceOptions;
