//! Rough sets: which columns of a decision table are enough to decide.
//!
//! A reduct tells apart every two rows of different decisions that the whole table tells apart.
//! No list of such pairs is kept: rows that are still alike share a block, and pairs are counted.

mod greedy;
mod minimal;
mod partition;
mod reduct;
mod rules;
pub mod spreadsheet;
mod table;

pub use reduct::{Method, Reduct, core, heuristic, reduct};
pub use rules::{Approximation, Rule, Rules, approximations};
pub use table::{Column, Table};
