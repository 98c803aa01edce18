//! The text files of patterns, faults, failures and cell defects.

pub mod bridges;
pub mod cells;
pub mod defects;
pub mod faults;
pub mod paths;
pub mod patterns;
mod spef;
pub mod table;

use std::io::{self, Write};

use sensitize_text::{Result, Source};

/// The version of each of these formats.
const FORMAT: u32 = 1;

fn write_header(out: &mut dyn Write, kind: &str) -> io::Result<()> {
    writeln!(out, "# sensitize {kind}, format {FORMAT}")
}

/// Refuses a file that a later release wrote in a way that we would misread.
fn check_header(source: &Source) -> Result<()> {
    let first = source.text().trim_start().lines().next().unwrap_or_default();
    let version = first.strip_prefix("# sensitize ").and_then(|rest| rest.split_once(", format "));
    match version.map(|(_, version)| version.trim().parse::<u32>()) {
        Some(Ok(version)) if version > FORMAT => Err(source
            .error_at(
                first,
                format!("this file has format {version}, and this release reads up to {FORMAT}"),
            )
            .with_help("install a newer Sensitize")),
        _ => Ok(()),
    }
}
