//! From the patterns that a part failed to its defect: diagnosis, dictionaries and reducts.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod diagnosis;
mod recorded;
pub mod rough;

pub use diagnosis::{
    DiagnoseOptions, Diagnosis, DiagnosisSummary, Split, Suspect, SuspectedFault, diagnose,
};
