//! What `sensitize::self_test` offers, which has the examples.

mod compare;
mod files;
mod insert;
mod note;
mod options;
mod outcome;
mod plot;

pub use compare::bist;
pub use files::Comparison;
pub(crate) use insert::add;
pub use options::{BistOptions, Generator, SelfTestOptions, Sizing};
pub use outcome::{Aliasing, BistSummary, Outcome, SelfTest, Skipped, TopUp};
