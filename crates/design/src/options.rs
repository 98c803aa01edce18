//! How to read a design. The command line and the record of a shard derive from this.
//! The parsers of values here serve the options of the other crates too.

use std::num::{NonZeroUsize, ParseIntError};
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde::{Deserialize, Serialize};

/// How to read a design.
#[derive(Clone, Debug, Default, clap::Args, Serialize, Deserialize)]
#[command(next_help_heading = "Design")]
#[serde(default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// A Liberty file, Verilog cell models, or a folder of either (repeatable)
    #[arg(long = "lib", value_name = "FILE")]
    pub libraries: Vec<PathBuf>,
    /// The top module
    #[arg(long, value_name = "NAME")]
    pub top: Option<String>,
    /// Read a module as a black box; * and ? are wildcards (repeatable)
    #[arg(long = "black-box", value_name = "MODULE")]
    pub black_boxes: Vec<String>,
    /// Define a Verilog macro (repeatable)
    #[arg(long = "define", short = 'D', value_name = "NAME[=VALUE]", value_parser = parse_macro)]
    pub defines: Vec<(String, String)>,
    /// A further port or net that is ground (0) or power (1); * and ? are wildcards (repeatable)
    #[arg(long = "supply", value_name = "NET=0|1", value_parser = parse_level)]
    pub supplies: Vec<(String, bool)>,
    /// A further port or net that is analog, and is left alone (repeatable)
    #[arg(long, value_name = "NET")]
    pub analog: Vec<String>,
    /// A port that is a signal, though it looks like a supply or an analog pin (repeatable)
    #[arg(long = "signal", value_name = "PORT")]
    pub signals: Vec<String>,
    /// Makes an unknown Verilog module a black box instead of an error.
    #[arg(skip)]
    pub allow_unknown: bool,
}

/// Reads `PIN=0` or `PIN=1`.
pub fn parse_level(text: &str) -> Result<(String, bool), &'static str> {
    match text.rsplit_once('=') {
        Some((pin, value @ ("0" | "1"))) => Ok((pin.into(), value == "1")),
        _ => Err("expected PIN=0 or PIN=1"),
    }
}

/// Reads a number above 0.
pub fn parse_count(text: &str) -> Result<usize, ParseIntError> {
    text.parse().map(NonZeroUsize::get)
}

/// Parses a choice into an enum that knows nothing of clap.
pub fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|name| {
        choices
            .iter()
            .find(|choice| choice.0 == name)
            .map(|choice| choice.1)
            .ok_or("no such choice")
    })
}

fn parse_macro(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=').unwrap_or((text, "1")) {
        ("", _) => Err("expected NAME or NAME=VALUE"),
        (name, value) => Ok((name.into(), value.into())),
    }
}
