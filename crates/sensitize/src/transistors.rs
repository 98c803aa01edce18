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

pub use sensitize_flow::transistors::*;
