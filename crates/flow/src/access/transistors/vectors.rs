//! Pattern files whose lines are consecutive vectors.

use std::io::{self, Write};
use std::sync::Arc;

use sensitize_netlist::Logic;
use sensitize_sim::Patterns;
use sensitize_sim::files::table::{Columns, Entry};
use sensitize_text::Result;

use super::Transistors;
use crate::access::{PatternSet, Program, Trace, waveform};
use crate::input::{PatternInput, PatternRow, PatternTable};

#[derive(Debug)]
pub(super) struct VectorFile {
    pub inputs: Patterns,
    /// With X where nothing is expected.
    pub expected: Patterns,
    /// 1 where X is written, and the output is not compared.
    pub masks: Patterns,
}

impl VectorFile {
    pub fn read(input: &PatternInput, way: &Transistors) -> Result<Self> {
        let (source, [inputs, outputs]) = (input.table(), way.switches.columns());
        let [mut applied, mut expected, mut masks] =
            [&inputs, &outputs, &outputs].map(|names| Patterns::new(names.len()));
        let is_optional = way.held.iter().map(Option::is_some).collect();
        let columns = Columns { inputs, is_optional, outputs, ..Columns::default() };
        columns.read(source, |given, answers| {
            let mut row: Vec<_> = way.held.iter().map(|&held| Logic::from(held)).collect();
            for &Entry { column, value, text } in given {
                let name = &columns.inputs[column];
                match (value, way.is_fixed[column]) {
                    (None, _) => {
                        return Err(source
                            .error_at(text, format!("a vector cannot pulse `{name}`"))
                            .with_help("write a line for each level of the clock"));
                    }
                    (Some(value), false) => row[column] = value,
                    (Some(value), true) if value == Logic::X || value == row[column] => {}
                    _ => {
                        return Err(
                            source.error_at(text, format!("`{name}` is held at another value"))
                        );
                    }
                }
            }
            let mut said = vec![None; columns.outputs.len()];
            answers.iter().for_each(|entry| said[entry.column] = entry.value);
            applied.push(row);
            expected.push(said.iter().map(|value| value.unwrap_or(Logic::X)));
            masks.push(said.iter().map(|&value| Logic::from(value == Some(Logic::X))));
            Ok(())
        })?;
        Ok(Self { inputs: applied, expected, masks })
    }
}

#[derive(Debug)]
pub(super) struct Vectors {
    way: Arc<Transistors>,
    inputs: Patterns,
    outputs: Patterns,
}

impl Vectors {
    /// `masks` may be shorter than the rest.
    pub fn new(
        way: Arc<Transistors>,
        inputs: Patterns,
        shown: &Patterns,
        masks: Option<&Patterns>,
    ) -> Self {
        let mut outputs = Patterns::new(shown.width());
        for row in 0..shown.len() {
            let is_masked =
                |at| masks.is_some_and(|it| row < it.len() && it.get(row, at) == Logic::One);
            outputs.push(
                shown
                    .row(row)
                    .enumerate()
                    .map(|(at, it)| if is_masked(at) { Logic::X } else { it }),
            );
        }
        Self { way, inputs, outputs }
    }

    fn columns(&self) -> Columns {
        let [inputs, outputs] = self.way.switches.columns();
        Columns { inputs, outputs, ..Columns::default() }
    }

    fn rows(&self) -> impl Iterator<Item = PatternRow> {
        PatternRow::of_tables(&self.inputs, &self.outputs)
    }
}

impl PatternSet for Vectors {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        self.columns().write(out)?;
        out.write_all(b"# Consecutive vectors: their order matters.\n")?;
        self.rows().try_for_each(|row| writeln!(out, "{} {}", row.inputs, row.outputs))
    }

    fn table(&self) -> PatternTable {
        PatternTable::of(self.columns(), self.rows())
    }

    fn program(&self) -> Option<Program<'_>> {
        let view = self.way.view.as_ref().filter(|_| self.way.suits_a_tester())?;
        Program::of_ports(view, &self.inputs, &self.outputs)
    }
}

impl Trace for Vectors {
    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let name = &self.way.switches.network.name;
        waveform::write_patterns(out, name, &self.columns(), &self.inputs, &self.outputs)
    }
}
