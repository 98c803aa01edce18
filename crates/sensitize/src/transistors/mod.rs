//! Transistor netlists and their defects.
//!
//! [`cells`] turns a library's SPICE or CDL into the tables that [`FaultModel::Cell`](crate::FaultModel::Cell) uses.

mod cells;
mod spice;

pub(crate) use cells::read_tables;
pub use cells::{CellOutput, CellSummary, Cells, CellsOptions, CellsSummary, SkippedCell, cells};
pub use spice::SpiceOptions;

/// The figures of the shortcut.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Shortcut {}
