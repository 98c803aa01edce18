//! Cycles as a pattern file. `clocks:` lists the clocks with their levels between pulses, and each
//! `phases:` line gives the order of the pulses from there on.

use std::cell::RefCell;
use std::io::{self, Write};

use sensitize_netlist::{Logic, Name};
use sensitize_text::Result;

use super::Recording;
use crate::Patterns;
use crate::files::pattern_table::{PatternRow, PatternTable};
use crate::files::patterns::set;
use crate::files::table::{Columns, Entry, TableSource, keyed_words};
use crate::sequential::{Clock, NamedClock, Phases, Sequence, SequentialCircuit};

/// The clocks that a table names, which in a file is on a `clocks:` line.
pub fn clocks(source: TableSource<'_>) -> Result<Option<Vec<NamedClock>>> {
    let clock = |word: &str| match word.rsplit_once('=') {
        Some((name, level @ ("0" | "1"))) => Ok((name.to_owned(), Some(level == "1"))),
        Some(_) => Err(source.error_at(word, "expected NAME, NAME=0 or NAME=1")),
        None => Ok((word.to_owned(), None)),
    };
    match source {
        TableSource::File(file) => {
            keyed_words(file, "clocks").map(|words| words.map(clock).collect()).transpose()
        }
        TableSource::Memory(table) => {
            let named = |(name, off): &(String, bool)| (name.clone(), Some(*off));
            Ok(table.clocks.as_ref().map(|clocks| clocks.iter().map(named).collect()))
        }
    }
}

/// The implicit clock, if there is one, has a last column of its own.
fn columns(circuit: &SequentialCircuit, with_implicit: bool) -> Columns {
    let (model, fixed) = (&circuit.model, circuit.fixed());
    let implicit = circuit.clocks.iter().filter(|clock| with_implicit && clock.column.is_none());
    let inputs =
        model.inputs.iter().map(|column| (column.name.clone(), fixed[column.input].is_some()));
    let (inputs, is_optional): (Vec<Name>, _) =
        inputs.chain(implicit.map(|it| (it.name.clone(), true))).unzip();
    Columns {
        passed_over: model.sites.passed_over(),
        inputs,
        is_optional,
        outputs: model.outputs.iter().map(|it| it.name.clone()).collect(),
    }
}

fn column_of(circuit: &SequentialCircuit, clock: &Clock) -> usize {
    clock.column.unwrap_or(circuit.model.inputs.len())
}

fn phases(source: TableSource<'_>, circuit: &SequentialCircuit, words: &str) -> Result<Phases> {
    let find = |name: &str| circuit.clocks.iter().position(|clock| clock.name == name);
    let clock = |name: &str| {
        find(name).map(|number| 1 << number).ok_or_else(|| {
            let problem = source.error_at(name, format!("`{name}` is not one of the clocks"));
            let problem = problem.with_help("name it on a `clocks:` line, or with --clock");
            problem.suggesting(name, circuit.clocks.iter().map(|clock| clock.name.as_str()))
        })
    };
    let phase = |word: &str| match find(word) {
        Some(_) => clock(word),
        None => word.split('+').try_fold(0, |all, name| Ok(all | clock(name)?)),
    };
    words.split_whitespace().map(phase).collect()
}

/// The phases of an order that these clocks take part in.
fn taken(order: &[u32], pulsed: u32) -> Phases {
    order.iter().map(|phase| phase & pulsed).filter(|&phase| phase != 0).collect()
}

pub fn read(source: TableSource<'_>, circuit: &SequentialCircuit) -> Result<Recording> {
    let (model, idle) = (&circuit.model, circuit.idle_row());
    let mut clock_at = vec![None; model.inputs.len() + 1];
    circuit
        .clocks
        .iter()
        .zip(0..)
        .for_each(|(it, number)| clock_at[column_of(circuit, it)] = Some(number));
    let (mut recording, order) = (Recording::new(circuit), RefCell::new(circuit.phases()));
    let other_line = |key: &str, words: &str| {
        if key.eq_ignore_ascii_case("phases") {
            *order.borrow_mut() = phases(source, circuit, words)?;
        }
        Ok(["phases", "clocks"].iter().any(|known| key.eq_ignore_ascii_case(known)))
    };
    columns(circuit, true).read_with(source, other_line, |inputs, outputs| {
        let (mut row, order) = (idle.clone(), order.borrow());
        let mut pulsed = u32::MAX;
        for &Entry { column, value, text } in inputs {
            let problem = |message| Err(source.error_at(text, message));
            match (clock_at[column], value) {
                (Some(number), Some(level)) => {
                    row[circuit.clocks[number].input] = level;
                    pulsed &= !(1 << number);
                }
                (Some(number), None) if order.iter().all(|phase| phase >> number & 1 == 0) => {
                    let name = &circuit.clocks[number].name;
                    return problem(format!("`{name}` is pulsed, but `phases:` gives it no turn"));
                }
                (Some(_), None) => {}
                (None, None) => {
                    let name = &model.inputs[column].name;
                    return problem(format!("`{name}` is pulsed, but is not one of the clocks"))
                        .map_err(|it| {
                            it.with_help("name it on a `clocks:` line, or with --clock")
                        });
                }
                (None, Some(value)) => set(source, &mut row, &model.inputs[column], value, text)?,
            }
        }
        let mut expected = vec![None; if outputs.is_empty() { 0 } else { model.outputs.len() }];
        outputs.iter().for_each(|entry| expected[entry.column] = entry.value);
        recording.push(&row, &taken(&order, pulsed), Some(&expected));
        Ok(())
    })?;
    Ok(recording)
}

pub fn write(
    out: &mut dyn Write,
    circuit: &SequentialCircuit,
    sequence: &Sequence,
    expected: &Patterns,
) -> io::Result<()> {
    let (columns, mut rows) = rows(circuit, sequence, expected);
    columns.write(out)?;
    write_clocks(out, circuit.clocks.iter().map(|clock| (clock.name.as_str(), clock.off)))?;
    rows.try_for_each(|PatternRow { phases, inputs, outputs }| {
        phases.iter().try_for_each(|phases| writeln!(out, "phases: {phases}"))?;
        writeln!(out, "{inputs} {outputs}")
    })
}

/// The same in memory.
pub fn table(
    circuit: &SequentialCircuit,
    sequence: &Sequence,
    expected: &Patterns,
) -> PatternTable {
    let (columns, rows) = rows(circuit, sequence, expected);
    let clocks = circuit.clocks.iter().map(|clock| (clock.name.to_string(), clock.off));
    PatternTable { clocks: Some(clocks.collect()), ..PatternTable::of(columns, rows) }
}

/// Each clock, with its level between pulses.
pub fn write_clocks<'c>(
    out: &mut dyn Write,
    mut clocks: impl Iterator<Item = (&'c str, bool)>,
) -> io::Result<()> {
    write!(out, "clocks:")?;
    clocks.try_for_each(|(name, off)| write!(out, " {name}={}", u8::from(off)))?;
    writeln!(out)
}

fn rows<'a>(
    circuit: &'a SequentialCircuit,
    sequence: &'a Sequence,
    expected: &'a Patterns,
) -> (Columns, impl Iterator<Item = PatternRow> + 'a) {
    let clocks = &circuit.clocks;
    // The implicit clock is the first, and needs no column if every cycle pulses it.
    let is_plain = |cycle: usize| sequence.phases(cycle).iter().any(|phase| phase & 1 == 1);
    let columns = columns(circuit, !(0..sequence.len()).all(is_plain));
    let (mut order, width) = (circuit.phases(), columns.inputs.len());
    let rows = (0..sequence.len()).map(move |cycle| {
        let phases = sequence.phases(cycle);
        let pulsed = phases.iter().fold(0, |all, phase| all | phase);
        let members = |phase: u32| {
            clocks.iter().enumerate().filter(move |it| phase >> it.0 & 1 == 1).map(|it| it.1)
        };
        let new_order = (taken(&order, pulsed) != phases).then(|| {
            let word = |&phase: &u32| {
                members(phase).map(|it| it.name.as_str()).collect::<Vec<_>>().join("+")
            };
            order = phases.to_vec();
            phases.iter().map(word).collect::<Vec<_>>().join(" ")
        });
        let inputs = circuit.model.inputs.iter().map(|it| it.value(&sequence.rows, cycle).symbol());
        let mut inputs = Vec::from_iter(inputs);
        if width > inputs.len() {
            inputs.push(sequence.rows.get(cycle, clocks[0].input).symbol());
        }
        for clock in members(pulsed) {
            inputs.get_mut(column_of(circuit, clock)).into_iter().for_each(|symbol| *symbol = b'P');
        }
        PatternRow {
            phases: new_order,
            ..PatternRow::of(inputs, expected.row(cycle).map(Logic::symbol))
        }
    });
    (columns, rows)
}
