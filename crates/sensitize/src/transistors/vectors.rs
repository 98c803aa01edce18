//! Pattern files whose lines are consecutive vectors.

use std::io::{self, Write};

use sensitize_netlist::Logic;
use sensitize_sim::Patterns;
use sensitize_sim::files::table::{Columns, Entry};
use sensitize_text::{Result, Source};

use super::Circuit;
use super::circuit::Setting;

#[derive(Debug)]
pub(super) struct VectorFile {
    pub inputs: Patterns,
    /// With X where nothing is expected.
    pub expected: Patterns,
    /// 1 where X is written, and the output is not compared.
    pub masks: Patterns,
}

impl VectorFile {
    pub fn read(source: &Source, circuit: &Circuit<'_>, setting: &Setting) -> Result<Self> {
        let [inputs, outputs] = circuit.columns();
        let [mut applied, mut expected, mut masks] =
            [&inputs, &outputs, &outputs].map(|names| Patterns::new(names.len()));
        let is_optional = setting.held.iter().map(Option::is_some).collect();
        let columns = Columns { inputs, is_optional, outputs, ..Columns::default() };
        columns.read(source, |given, answers| {
            let mut row: Vec<_> = setting.held.iter().map(|&held| Logic::from(held)).collect();
            for &Entry { column, value, text } in given {
                let name = &columns.inputs[column];
                match (value, setting.is_fixed[column]) {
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

/// `masks` may be shorter than the rest.
pub(super) fn write(
    out: &mut dyn Write,
    circuit: &Circuit<'_>,
    [inputs, outputs]: [&Patterns; 2],
    masks: Option<&Patterns>,
) -> io::Result<()> {
    let [input_names, output_names] = circuit.columns();
    Columns { inputs: input_names, outputs: output_names, ..Columns::default() }.write(out)?;
    out.write_all(b"# Consecutive vectors: their order matters.\n")?;
    (0..inputs.len()).try_for_each(|row| {
        let is_masked =
            |at| masks.is_some_and(|it| row < it.len() && it.get(row, at) == Logic::One);
        let shown =
            outputs.row(row).enumerate().map(|(at, it)| if is_masked(at) { Logic::X } else { it });
        let line = inputs.row(row).map(Logic::symbol).chain([b' ']).chain(shown.map(Logic::symbol));
        out.write_all(&Vec::from_iter(line.chain([b'\n'])))
    })
}
