//! Faults other than those of one pin: bridges, defects inside cells, and slow paths.

pub mod table;
