//! Scan patterns as `patterns.txt`.
//!
//! A port's column for a later cycle is `NAME@2`, and so is a scan cell's for its second load. `P`
//! is a pulse. A pattern with fewer cycles than the file has `-` in all the columns that it lacks.
//! With compression, a channel has a column `NAME#0` for its first shift, and so on.

use std::io::{self, Write};

use compact_str::format_compact;
use rustc_hash::FxHashSet;
use sensitize_netlist::{Logic, Name};
use sensitize_sim::Patterns;
use sensitize_sim::files::pattern_table::{PatternRow, PatternTable};
use sensitize_sim::files::table::{Columns, Entry, TableSource};
use sensitize_sim::model::{PortUse, Reload, Timeline, as_word};
use sensitize_text::Result;

use crate::{Access, CaptureProcedure, Chain, Pattern};

/// More would be a test without scan.
pub(crate) const MOST_CYCLES: usize = 64;

#[derive(Clone, Copy)]
enum Column {
    Port { cycle: usize, port: usize },
    Load(usize),
    Reload(usize),
    Stream(usize),
}

/// The bits of a stream, named for one end of each channel.
pub(crate) fn stream_names(
    access: &Access,
    end: fn(&Chain) -> usize,
) -> impl Iterator<Item = Name> {
    let shifts = 0..access.compression.as_ref().map_or(0, |it| it.shifts);
    shifts.flat_map(move |shift| {
        let ports = access.chains.iter().map(move |chain| as_word(&access.ports[end(chain)].name));
        ports.map(move |port| format_compact!("{port}#{shift}"))
    })
}

fn stream_width(access: &Access) -> usize {
    access.compression.as_ref().map_or(0, |it| it.width())
}

fn suffixed(name: Name, cycle: usize) -> Name {
    if cycle == 0 { name } else { format_compact!("{name}@{}", cycle + 1) }
}

fn layout(access: &Access, cycles: usize, has_reload: bool) -> (Columns, Vec<Column>) {
    let mut meanings = Vec::new();
    for cycle in 0..cycles {
        let ports = (0..access.ports.len()).filter(|&port| access.uses[port] != PortUse::Output);
        meanings.extend(ports.map(|port| Column::Port { cycle, port }));
        if cycle == 0 {
            meanings.extend((0..access.cells.len()).map(Column::Load));
        }
    }
    meanings.extend((0..access.cells.len()).filter(|_| has_reload).map(Column::Reload));
    meanings.extend((0..stream_width(access)).map(Column::Stream));
    let stream: Vec<_> = stream_names(access, |chain| chain.input).collect();
    let name = |column: &Column| match *column {
        Column::Stream(bit) => stream[bit].clone(),
        Column::Port { cycle, port } => suffixed(as_word(&access.ports[port].name), cycle),
        Column::Load(cell) => access.cells[cell].name.clone(),
        Column::Reload(cell) => suffixed(access.cells[cell].name.clone(), cycles - 1),
    };
    let is_optional = |column: &Column| match *column {
        Column::Port { cycle, port } => cycle > 0 || access.held[port].is_some(),
        column => matches!(column, Column::Stream(_)),
    };
    let columns = Columns {
        passed_over: access.passed_over.clone(),
        inputs: meanings.iter().map(name).collect(),
        is_optional: meanings.iter().map(is_optional).collect(),
        outputs: result_names(access),
    };
    (columns, meanings)
}

pub(crate) fn output_ports(access: &Access) -> impl Iterator<Item = usize> {
    (0..access.ports.len()).filter(|&port| access.uses[port] != PortUse::Input)
}

/// The outputs, the scan cells, and then the bits of a stream.
pub fn result_names(access: &Access) -> Vec<Name> {
    let ports = output_ports(access).map(|port| as_word(&access.ports[port].name));
    let cells = access.cells.iter().map(|cell| cell.name.clone());
    ports.chain(cells).chain(stream_names(access, |chain| chain.output)).collect()
}

/// The column of each value that the graph of a timeline observes.
pub fn observed_columns(access: &Access, timeline: &Timeline) -> Vec<usize> {
    let (ports, cells) = (output_ports(access).count(), access.cells.len());
    let sums =
        timeline.sums.iter().zip(ports + cells..).filter(|it| !it.0.is_empty()).map(|it| it.1);
    let end = ports + if timeline.sums.is_empty() { cells } else { 0 };
    (if timeline.measured { 0 } else { ports }..end).chain(sums).collect()
}

/// What each pattern expects, in the order of [`result_names`].
pub fn result_table(access: &Access, patterns: &[Pattern]) -> Patterns {
    let mut table =
        Patterns::new(output_ports(access).count() + access.cells.len() + stream_width(access));
    patterns.iter().for_each(|pattern| table.push(results(access, pattern)));
    table
}

/// Has the patterns expect nothing at these rows and columns of [`result_table`].
pub fn forget(access: &Access, patterns: &mut [Pattern], places: &[(usize, usize)]) {
    let ports: Vec<_> = output_ports(access).collect();
    for &(row, column) in places {
        result(&mut patterns[row], &ports, column).into_iter().for_each(|it| *it = Logic::X);
    }
}

/// The input columns and their values, with each pulse at its active level.
pub fn input_table(access: &Access, patterns: &[Pattern]) -> (Vec<Name>, Patterns) {
    let (columns, meanings) = layout_of(access, patterns);
    let mut table = Patterns::new(meanings.len());
    for pattern in patterns {
        table.push(meanings.iter().map(|column| match *column {
            Column::Port { cycle, port } => pattern.cycles.get(cycle).map_or(Logic::X, |cycle| {
                if cycle.pulses.contains(&port) { !cycle.inputs[port] } else { cycle.inputs[port] }
            }),
            Column::Load(cell) => pattern.load[cell],
            Column::Reload(cell) => pattern.reload.get(cell).copied().unwrap_or(Logic::X),
            Column::Stream(bit) => pattern.stream.as_ref().map(|it| it.inputs[bit]).into(),
        }));
    }
    (columns.inputs, table)
}

fn layout_of(access: &Access, patterns: &[Pattern]) -> (Columns, Vec<Column>) {
    let cycles = patterns.iter().map(|pattern| pattern.cycles.len()).max().unwrap_or(1);
    layout(access, cycles, patterns.iter().any(|pattern| !pattern.reload.is_empty()))
}

fn results(access: &Access, pattern: &Pattern) -> impl Iterator<Item = Logic> {
    // A tester sees either the cells or the stream.
    let cells =
        pattern.unload.iter().map(|&it| if pattern.stream.is_some() { Logic::X } else { it });
    let stream = (0..stream_width(access))
        .map(|bit| pattern.stream.as_ref().map_or(Logic::X, |it| it.outputs[bit]));
    output_ports(access).map(|port| pattern.outputs[port]).chain(cells).chain(stream)
}

/// The place of a result, by its column. None for a bit of a stream that the pattern lacks.
fn result<'p>(pattern: &'p mut Pattern, ports: &[usize], column: usize) -> Option<&'p mut Logic> {
    let Some(cell) = column.checked_sub(ports.len()) else {
        return Some(&mut pattern.outputs[ports[column]]);
    };
    match (cell.checked_sub(pattern.unload.len()), &mut pattern.stream) {
        (Some(bit), stream) => stream.as_mut().map(|it| &mut it.outputs[bit]),
        (None, None) => Some(&mut pattern.unload[cell]),
        (None, Some(_)) => None,
    }
}

fn input_symbols(meanings: &[Column], pattern: &Pattern) -> impl Iterator<Item = u8> {
    meanings.iter().map(|column| match *column {
        Column::Port { cycle, port } => match pattern.cycles.get(cycle) {
            Some(cycle) if cycle.pulses.contains(&port) => b'P',
            Some(cycle) => cycle.inputs[port].symbol(),
            None => b'-',
        },
        Column::Load(cell) => pattern.load[cell].symbol(),
        Column::Reload(cell) => pattern.reload.get(cell).map_or(b'-', |value| value.symbol()),
        Column::Stream(bit) => {
            pattern.stream.as_ref().map_or(b'-', |it| b'0' + u8::from(it.inputs[bit]))
        }
    })
}

pub fn write(out: &mut dyn Write, access: &Access, patterns: &[Pattern]) -> io::Result<()> {
    let (columns, meanings) = layout_of(access, patterns);
    columns.write(out)?;
    let mut line = Vec::new();
    for pattern in patterns {
        line.clear();
        line.extend(input_symbols(&meanings, pattern));
        line.push(b' ');
        line.extend(results(access, pattern).map(Logic::symbol));
        line.push(b'\n');
        out.write_all(&line)?;
    }
    Ok(())
}

/// The same as [`write`], in memory.
pub fn table(access: &Access, patterns: &[Pattern]) -> PatternTable {
    let (columns, meanings) = layout_of(access, patterns);
    let row = |pattern| {
        PatternRow::of(
            input_symbols(&meanings, pattern),
            results(access, pattern).map(Logic::symbol),
        )
    };
    PatternTable::of(columns, patterns.iter().map(row))
}

/// Writes the patterns of some capture procedures as they come, with the expected values left off.
pub struct Stream(Columns, Vec<Column>);

impl Stream {
    pub fn new(access: &Access, captures: &[CaptureProcedure]) -> Self {
        let cycles = || captures.iter().map(CaptureProcedure::cycles);
        let has_reload = cycles().flatten().any(|cycle| cycle.reload != Reload::No);
        let (columns, meanings) =
            layout(access, cycles().map(<[_]>::len).max().unwrap_or(1), has_reload);
        Self(columns, meanings)
    }

    pub fn write_header(&self, out: &mut dyn Write) -> io::Result<()> {
        self.0.write(out)
    }

    pub fn write(&self, out: &mut dyn Write, pattern: &Pattern) -> io::Result<()> {
        out.write_all(&Vec::from_iter(input_symbols(&self.1, pattern).chain([b'\n'])))
    }
}

pub struct PatternFile {
    pub patterns: Vec<Pattern>,
    /// By pattern, the results that the file leaves off, in the order of [`result_names`].
    pub implicit: Vec<Vec<usize>>,
}

impl PatternFile {
    /// The patterns, expecting what `responses` have wherever the file was silent.
    pub fn completed(&self, access: &Access, responses: &[Pattern]) -> Vec<Pattern> {
        let ports: Vec<_> = output_ports(access).collect();
        let mut patterns = self.patterns.clone();
        for ((pattern, implicit), response) in
            patterns.iter_mut().zip(&self.implicit).zip(responses)
        {
            let known: Vec<_> = results(access, response).collect();
            for &column in implicit {
                result(pattern, &ports, column).into_iter().for_each(|it| *it = known[column]);
            }
            if let Some(compression) =
                access.compression.as_ref().filter(|_| pattern.stream.is_some())
            {
                pattern.unload.clone_from(&response.unload);
                compression.hide_uncompared(pattern);
            }
        }
        patterns
    }
}

/// A port that has no column in a later cycle keeps its value.
pub fn read(source: TableSource<'_>, access: &Access) -> Result<PatternFile> {
    let own: FxHashSet<_> = layout(access, 1, false).0.inputs.into_iter().collect();
    check_stream_columns(source, access, &own)?;
    let later =
        source.input_names().into_iter().filter(|&name| !own.contains(name)).filter_map(|name| {
            let (name, cycle) = name.rsplit_once('@')?;
            Some((name, cycle.parse().ok().filter(|cycle| (2..=MOST_CYCLES).contains(cycle))?))
        });
    let later: Vec<(&str, usize)> = later.collect();
    let cycles = later.iter().map(|it| it.1).max().unwrap_or(1);
    let is_port = |name: &str| access.ports.iter().any(|port| as_word(&port.name) == name);
    let has_reload = later.iter().any(|it| !is_port(it.0));
    let (columns, meanings) = layout(access, cycles, has_reload);
    let outputs: Vec<_> = output_ports(access).collect();
    let mut file = PatternFile { patterns: Vec::new(), implicit: Vec::new() };
    columns.read(source, |inputs, expected| {
        let mut pattern = apply(source, access, &meanings, inputs)?;
        let mut is_explicit = vec![false; columns.outputs.len()];
        for &Entry { column, value, text } in expected {
            is_explicit[column] = true;
            match (result(&mut pattern, &outputs, column), value.unwrap_or(Logic::X)) {
                (Some(place), value) => *place = value,
                (None, Logic::X) => {}
                (None, _) => {
                    let message = "a compressed pattern shows only its channels, and any other only its cells";
                    return Err(source.error_at(text, message));
                }
            }
        }
        file.patterns.push(pattern);
        file.implicit.push((0..is_explicit.len()).filter(|&column| !is_explicit[column]).collect());
        Ok(())
    })?;
    Ok(file)
}

pub(crate) const OTHER_HARDWARE: &str = "give the netlist and the protocol that they were made for";

/// Refuses the streams of another decompressor, before their names are taken for misspellings.
fn check_stream_columns(
    source: TableSource<'_>,
    access: &Access,
    own: &FxHashSet<Name>,
) -> Result<()> {
    let stream: FxHashSet<_> = stream_names(access, |chain| chain.input).collect();
    let is_bit = |name: &&str| {
        let is_numbered = name.rsplit_once('#').is_some_and(|it| it.1.parse::<u32>().is_ok());
        stream.contains(*name) || is_numbered && !own.contains(*name)
    };
    let given: Vec<_> = source.input_names().into_iter().filter(is_bit).collect();
    let message = match (given.len(), stream.len()) {
        (count, own) if count == 0 || count == own => return Ok(()),
        (_, 0) => "these patterns are compressed, and the design's test has no decompressor".into(),
        (count, own) => format!(
            "these patterns were made for other hardware: each has a stream of {count} bits, and the design takes {own}"
        ),
    };
    Err(source.error_at(given[0], message).with_help(OTHER_HARDWARE))
}

/// Gives a pattern its stream, if it has one, and the load that the design makes of that.
fn add_stream(
    source: TableSource<'_>,
    access: &Access,
    pattern: &mut Pattern,
    bits: &[Entry<'_>],
) -> Result<()> {
    let Some(compression) =
        access.compression.as_ref().filter(|_| bits.iter().any(|it| it.text != "-"))
    else {
        return Ok(());
    };
    let bit = |it: &Entry| {
        it.value
            .and_then(Logic::known)
            .ok_or_else(|| source.error_at(it.text, "each bit of a stream must be 0 or 1"))
    };
    let inputs = bits.iter().map(bit).collect::<Result<Vec<_>>>()?;
    let load = compression.load(&inputs);
    if let Some(cell) =
        load.iter().zip(&pattern.load).position(|(&made, &said)| made ^ said == Logic::One)
    {
        let message = format!(
            "this pattern was made for other hardware: here its stream loads `{}` with {}",
            access.cells[cell].name,
            char::from(load[cell].symbol())
        );
        return Err(source.error_at(bits[0].text, message).with_help(OTHER_HARDWARE));
    }
    (pattern.load, pattern.stream) = (load, Some(crate::Stream::new(inputs)));
    Ok(())
}

fn apply(
    source: TableSource<'_>,
    access: &Access,
    meanings: &[Column],
    entries: &[Entry<'_>],
) -> Result<Pattern> {
    let unknown = vec![Logic::X; access.cells.len()];
    let mut pattern = Pattern {
        load: unknown.clone(),
        reload: Vec::new(),
        cycles: vec![access.cycle(&access.held, Logic::X, Vec::new())],
        outputs: vec![Logic::X; access.ports.len()],
        unload: unknown.clone(),
        stream: None,
    };
    let mut entries = entries.to_vec();
    entries.sort_by_key(|entry| entry.column);
    let stream = entries
        .split_off(entries.partition_point(|it| !matches!(meanings[it.column], Column::Stream(_))));
    let rest = access.rest();
    // Within a cycle or a second load that the pattern does have, `-` is X as elsewhere.
    let (mut last_cycle, mut has_reload) = (0, false);
    for entry in entries.iter().filter(|entry| entry.text != "-") {
        match meanings[entry.column] {
            Column::Port { cycle, .. } => last_cycle = cycle,
            Column::Reload(_) => (last_cycle, has_reload) = (last_cycle.max(1), true),
            Column::Load(_) | Column::Stream(_) => {}
        }
    }
    for Entry { column, value, text } in entries {
        match (meanings[column], value) {
            (Column::Port { cycle, .. }, _) if cycle > last_cycle => {}
            (Column::Reload(_), _) if !has_reload => {}
            (Column::Port { cycle, port }, _) => {
                let (name, held) = (&access.ports[port].name, access.held[port]);
                if held.is_some() && value != Some(held.into()) && value != Some(Logic::X) {
                    return Err(source
                        .error_at(text, format!("`{name}` is held, but this pattern changes it")));
                }
                lengthen(&mut pattern, cycle + 1);
                let cycle = &mut pattern.cycles[cycle];
                if value.is_none() && access.clock(port).is_none() && !access.resets.contains(&port)
                {
                    return Err(source.error_at(
                        text,
                        format!("`{name}` is pulsed, but is no clock or reset of a scan protocol"),
                    ));
                }
                cycle.pulses.extend(value.is_none().then_some(port));
                cycle.inputs[port] = held.map(Logic::from).or(value).unwrap_or(rest[port].into());
            }
            (Column::Load(cell), Some(value)) => pattern.load[cell] = value.known().into(),
            (Column::Reload(cell), Some(value)) => {
                lengthen(&mut pattern, 2);
                pattern.reload.resize(unknown.len(), Logic::X);
                pattern.reload[cell] = value.known().into();
            }
            _ => return Err(source.error_at(text, "a scan cell cannot be pulsed")),
        }
    }
    add_stream(source, access, &mut pattern, &stream)?;
    Ok(pattern)
}

fn lengthen(pattern: &mut Pattern, cycles: usize) {
    let inputs = pattern.cycles[pattern.cycles.len() - 1].inputs.clone();
    if pattern.cycles.len() < cycles {
        pattern.cycles.resize(cycles, crate::Cycle { inputs, pulses: Vec::new() });
    }
}
