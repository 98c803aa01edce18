//! Pattern files of the full-scan view.

use std::io::{self, Write};

use sensitize_netlist::{Logic, Name};
use sensitize_text::Result;

use super::table::{Columns, Entry, TableSource};
use crate::model::InputColumn;
use crate::{Model, Patterns};

#[derive(Clone, Debug)]
pub struct PatternFile {
    /// By the graph's inputs.
    pub inputs: Patterns,
    /// By output column, with X where nothing is expected.
    pub expected: Patterns,
    /// Some expected value is written as X, which means that it is not compared.
    pub has_masks: bool,
}

pub fn columns(model: &Model) -> Columns {
    Columns {
        passed_over: model.sites.passed_over(),
        inputs: model.inputs.iter().map(|column| column.name.clone()).collect(),
        is_optional: model.inputs.iter().map(|it| model.graph.held[it.input].is_some()).collect(),
        outputs: model.outputs.iter().map(|column| column.name.clone()).collect(),
    }
}

pub fn write(
    out: &mut dyn Write,
    model: &Model,
    inputs: &Patterns,
    expected: &Patterns,
) -> io::Result<()> {
    write_header(out, model)?;
    write_lines(out, model, inputs, Some(expected))
}

pub fn write_header(out: &mut dyn Write, model: &Model) -> io::Result<()> {
    columns(model).write(out)
}

/// Lines that leave the expected values off.
pub fn write_inputs(out: &mut dyn Write, model: &Model, inputs: &Patterns) -> io::Result<()> {
    write_lines(out, model, inputs, None)
}

fn write_lines(
    out: &mut dyn Write,
    model: &Model,
    inputs: &Patterns,
    expected: Option<&Patterns>,
) -> io::Result<()> {
    let mut line = Vec::new();
    for row in 0..inputs.len() {
        line.clear();
        line.extend(model.inputs.iter().map(|column| column.value(inputs, row).symbol()));
        if let Some(expected) = expected {
            line.push(b' ');
            line.extend(expected.row(row).map(Logic::symbol));
        }
        line.push(b'\n');
        out.write_all(&line)?;
    }
    Ok(())
}

/// A line `PATTERN NAME` for each pattern and output column.
pub fn write_failures(
    out: &mut dyn Write,
    names: &[Name],
    failures: &[(usize, usize)],
) -> io::Result<()> {
    failures.iter().try_for_each(|&(pattern, column)| writeln!(out, "{pattern} {}", names[column]))
}

/// Puts a column's value into a row that starts with the held values.
pub(crate) fn set(
    source: TableSource<'_>,
    row: &mut [Logic],
    column: &InputColumn,
    value: Logic,
    text: &str,
) -> Result<()> {
    if !column.is_fixed {
        column.set(row, value);
    } else if value != Logic::X && value != row[column.input] {
        let (name, held) = (&column.name, char::from(row[column.input].symbol()));
        let message = format!("`{name}` is held at {held}, but this pattern changes it");
        return Err(source.error_at(text, message));
    }
    Ok(())
}

pub fn read(source: TableSource<'_>, model: &Model) -> Result<PatternFile> {
    let mut file = PatternFile {
        inputs: Patterns::new(model.graph.input_count()),
        expected: Patterns::new(model.outputs.len()),
        has_masks: false,
    };
    columns(model).read(source, |inputs, outputs| {
        let mut row: Vec<_> = model.graph.held.iter().map(|&held| Logic::from(held)).collect();
        for &Entry { column, value, text } in inputs {
            let column = &model.inputs[column];
            let Some(value) = value else {
                let message =
                    format!("this pattern pulses `{}`, but no scan chain is in use", column.name);
                return Err(source
                    .error_at(text, message)
                    .with_help("give the scanned netlist and its --protocol"));
            };
            set(source, &mut row, column, value, text)?;
        }
        let mut expected = vec![Logic::X; model.outputs.len()];
        for entry in outputs {
            expected[entry.column] = entry.value.unwrap_or(Logic::X);
            if entry.value == Some(Logic::X) {
                file.has_masks = true;
                model.outputs[entry.column].reading.mask.inspect(|&mask| row[mask] = Logic::Zero);
            }
        }
        file.inputs.push(row);
        file.expected.push(expected);
        Ok(())
    })?;
    Ok(file)
}
