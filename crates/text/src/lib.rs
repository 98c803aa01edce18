//! Opening a user's file, pointing at a place in it, and writing results whole.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod diagnostic;
mod input;
mod output;
mod paths;
mod source;
mod version;
mod wildcards;
mod written;

pub use diagnostic::{
    Diagnostic, ErrorKind, Excerpt, Result, closest, counted, listed, printable, rounded_down,
};
pub use input::{MAX_INPUT_BYTES, extension, open_stream, read_bytes};
pub use output::{Edition, Output, ResultKind};
pub use paths::{PathPattern, Spellings, slashed};
pub use source::{NOT_UTF8, Source};
pub use version::{FORMAT, write_header, write_json};
pub use wildcards::{Wildcards, has_wildcards};
pub use written::Written;
