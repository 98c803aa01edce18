//! Patterns in memory.

use std::io::{self, Write};

use sensitize_netlist::{Logic, Name};
use sensitize_sim::Patterns;
use sensitize_sim::files::table::Columns;
use sensitize_sim::sequential::files::table::write_clocks;
use sensitize_text::{Diagnostic, Result, Source};

const NAME: &str = "the table of patterns";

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

    pub(crate) fn of(columns: Columns, rows: impl Iterator<Item = PatternRow>) -> Self {
        let [inputs, outputs] = [columns.inputs, columns.outputs]
            .map(|names| names.into_iter().map(String::from).collect());
        Self { inputs, outputs, clocks: None, rows: rows.collect() }
    }

    /// As the readers take it. They hold every rule about columns and symbols, so a table has the same.
    pub(super) fn source(&self) -> Result<Source> {
        let refuse = |problem: String| Err(Diagnostic::new(problem).in_file(NAME));
        let clocks = self.clocks.iter().flatten().map(|(name, _)| name);
        let mut names = self.inputs.iter().chain(&self.outputs).chain(clocks);
        if let Some(name) = names.find(|it| it.is_empty() || it.contains(char::is_whitespace)) {
            return refuse(format!("`{name}` cannot name a column"));
        }
        let is_odd = |row: &PatternRow| {
            row.inputs.len() != self.inputs.len()
                || !(row.inputs.chars().chain(row.outputs.chars()))
                    .all(|it| "01XZPxzp-".contains(it))
                || row.phases.as_ref().is_some_and(|it| it.contains(char::is_control))
        };
        if let Some(row) = self.rows.iter().position(is_odd) {
            return refuse(format!("pattern {row} needs one of 0, 1, X, Z and P for each column"));
        }
        let mut text = Vec::new();
        self.write(&mut text).expect("memory takes any text");
        Source::from_bytes(NAME, text)
    }

    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        let [inputs, outputs] =
            [&self.inputs, &self.outputs].map(|names| names.iter().map(Name::from).collect());
        Columns { inputs, outputs, ..Columns::default() }.write(out)?;
        if let Some(clocks) = &self.clocks {
            write_clocks(out, clocks.iter().map(|(name, off)| (name.as_str(), *off)))?;
        }
        self.rows.iter().try_for_each(|PatternRow { inputs, outputs, phases }| {
            phases.iter().try_for_each(|phases| writeln!(out, "phases: {phases}"))?;
            writeln!(out, "{inputs} {outputs}")
        })
    }
}

impl PatternRow {
    pub(crate) fn of_tables(inputs: Patterns, outputs: Patterns) -> impl Iterator<Item = Self> {
        (0..inputs.len()).map(move |row| {
            Self::of(inputs.row(row).map(Logic::symbol), outputs.row(row).map(Logic::symbol))
        })
    }

    pub(crate) fn of(
        inputs: impl IntoIterator<Item = u8>,
        outputs: impl IntoIterator<Item = u8>,
    ) -> Self {
        let inputs = inputs.into_iter().map(char::from).collect();
        Self { inputs, outputs: outputs.into_iter().map(char::from).collect(), phases: None }
    }
}
