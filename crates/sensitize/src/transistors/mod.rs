//! Transistor netlists and their defects.

/// The figures of the shortcut.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Shortcut {}
