//! The text files of patterns, faults, failures and cell defects.

pub mod bridges;
pub mod cells;
pub mod defects;
pub mod faults;
mod mentor;
pub mod paths;
pub mod pattern_table;
pub mod patterns;
mod spef;
pub mod table;
