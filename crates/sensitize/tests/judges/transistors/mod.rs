//! Judges of the switch level.

pub fn register(_: &mut crate::suite::Suite) {}
