//! Logic self-test: comparing pattern generators on a design, and the options and results of
//! [`InsertOptions::self_test`](crate::InsertOptions::self_test).
//!
//! ```
//! use sensitize::self_test::{BistOptions, bist};
//! use sensitize::{Design, LoadOptions};
//!
//! # let examples = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples");
//! let mut options = LoadOptions::default();
//! options.libraries.push(examples.join("cells.lib"));
//! let design = Design::load([examples.join("alu.v")], &options)?;
//!
//! let compared = bist(&design, &BistOptions::default())?;
//! assert!(compared.summary().generators.iter().any(|it| it.tests.test_coverage > 99.0));
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_insert::self_test::*;
