//! Rough sets: the columns of a table, or the patterns of a test, that are enough to decide.
//!
//! ```
//! use sensitize::rough::{self, ReductOptions};
//!
//! # let folder = tempfile::tempdir().unwrap();
//! let table = folder.path().join("weather.csv");
//! std::fs::write(&table, "sky,wind,sail\nsun,no,no\nsun,yes,yes\nrain,yes,yes\n").unwrap();
//! assert_eq!(rough::reduct(&table, &ReductOptions::default())?.summary().reduct, ["wind"]);
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_analysis::rough::*;
