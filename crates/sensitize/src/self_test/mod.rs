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

mod compare;
mod files;
mod insert;
mod options;
mod outcome;
mod plot;

pub use compare::bist;
pub use files::Comparison;
pub(crate) use insert::add;
pub use options::{BistOptions, Generator, SelfTestOptions, Sizing};
pub use outcome::{Aliasing, BistSummary, Outcome, SelfTest, Skipped, TopUp};
