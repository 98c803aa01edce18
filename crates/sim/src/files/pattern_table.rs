//! Patterns in memory.

use sensitize_netlist::Logic;

use super::table::Columns;
use crate::Patterns;

/// Patterns in memory, with the columns and the symbols of `patterns.txt`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PatternTable {
    /// The names of the inputs, and of the scan cells that are loaded.
    pub inputs: Vec<String>,
    /// The names of the outputs, and of the scan cells that are unloaded.
    pub outputs: Vec<String>,
    /// For a test without scan: its clocks, each with its level between pulses.
    pub clocks: Option<Vec<(String, bool)>>,
    /// The patterns, in order.
    pub rows: Vec<PatternRow>,
}

/// One pattern.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PatternRow {
    /// For each input, `0`, `1`, `X`, `Z`, `P` for a pulse, or `-` in a cycle that the pattern lacks.
    pub inputs: String,
    /// For each output, `0`, `1`, `Z`, or `X` where it is not compared. It is empty if nothing is expected.
    pub outputs: String,
    /// For a test without scan: the order of the pulses from here on, like `a+b c`.
    pub phases: Option<String>,
}

impl PatternTable {
    /// Patterns that expect nothing, each with a symbol for each of the named inputs.
    pub fn new(
        inputs: impl IntoIterator<Item = impl Into<String>>,
        rows: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        let row = |inputs: String| PatternRow { inputs, ..PatternRow::default() };
        let rows = rows.into_iter().map(|inputs| row(inputs.into())).collect();
        Self { inputs: inputs.into_iter().map(Into::into).collect(), rows, ..Self::default() }
    }

    #[doc(hidden)]
    pub fn of(columns: Columns, rows: impl Iterator<Item = PatternRow>) -> Self {
        let [inputs, outputs] = [columns.inputs, columns.outputs]
            .map(|names| names.into_iter().map(String::from).collect());
        Self { inputs, outputs, clocks: None, rows: rows.collect() }
    }
}

#[doc(hidden)]
impl PatternRow {
    pub fn of_tables(inputs: &Patterns, outputs: &Patterns) -> impl Iterator<Item = Self> {
        (0..inputs.len()).map(|row| {
            Self::of(inputs.row(row).map(Logic::symbol), outputs.row(row).map(Logic::symbol))
        })
    }

    pub fn of(inputs: impl IntoIterator<Item = u8>, outputs: impl IntoIterator<Item = u8>) -> Self {
        let inputs = inputs.into_iter().map(char::from).collect();
        Self { inputs, outputs: outputs.into_iter().map(char::from).collect(), phases: None }
    }
}
