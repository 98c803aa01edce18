//! Reading a table of patterns: from memory, from our files with named columns, and from the numbered
//! lines of Atalanta and HOPE.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::str::SplitWhitespace;

use rustc_hash::FxHashMap;
use sensitize_netlist::{Logic, Name};
use sensitize_text::{Diagnostic, Result, Source, Spellings, counted, listed, write_header};

use super::pattern_table::PatternTable;

/// Where a table of patterns comes from.
#[derive(Clone, Copy, Debug)]
pub enum TableSource<'t> {
    File(&'t Source),
    Memory(&'t PatternTable),
}

impl<'t> TableSource<'t> {
    pub fn name(self) -> &'t str {
        match self {
            Self::File(source) => source.name(),
            Self::Memory(_) => "the table of patterns",
        }
    }

    /// In a file, it underlines `part`. In memory, [`Columns::read`] adds the pattern's number.
    pub fn error_at(self, part: &str, message: impl Into<String>) -> Diagnostic {
        match self {
            Self::File(source) => source.error_at(part, message),
            Self::Memory(_) => Diagnostic::new(message).in_file(self.name()),
        }
    }

    /// The names that it gives its input columns.
    pub fn input_names(self) -> Vec<&'t str> {
        match self {
            Self::File(source) => keyed_words(source, "inputs").into_iter().flatten().collect(),
            Self::Memory(table) => table.inputs.iter().map(String::as_str).collect(),
        }
    }
}

/// The columns that a design has.
#[derive(Clone, Debug, Default)]
pub struct Columns {
    pub inputs: Vec<Name>,
    /// By input: a file may leave it out.
    pub is_optional: Vec<bool>,
    pub outputs: Vec<Name>,
    /// As [`Sites::passed_over`](crate::model::Sites::passed_over).
    pub passed_over: Vec<Name>,
}

/// Stands for a column of a file that is passed over.
const NO_COLUMN: usize = usize::MAX;

/// One symbol of a pattern.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'t> {
    /// Among the design's.
    pub column: usize,
    /// None for `P`, a pulse.
    pub value: Option<Logic>,
    pub text: &'t str,
}

impl Columns {
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write_header(out, "patterns")?;
        for (key, names) in [("inputs:", &self.inputs), ("outputs:", &self.outputs)] {
            out.write_all(key.as_bytes())?;
            names.iter().try_for_each(|name| write!(out, " {name}"))?;
            out.write_all(b"\n")?;
        }
        Ok(())
    }

    /// Calls `pattern` with the inputs and the expected values of each pattern.
    pub fn read<'t>(
        &self,
        source: TableSource<'t>,
        pattern: impl FnMut(&[Entry<'t>], &[Entry<'t>]) -> Result<()>,
    ) -> Result<()> {
        self.read_with(source, |_, _| Ok(false), pattern)
    }

    /// `other_line` gets the key and the rest of any other `key:` line, and says if it knows it.
    pub fn read_with<'t>(
        &self,
        source: TableSource<'t>,
        mut other_line: impl FnMut(&'t str, &'t str) -> Result<bool>,
        mut pattern: impl FnMut(&[Entry<'t>], &[Entry<'t>]) -> Result<()>,
    ) -> Result<()> {
        let mut reader = Reader {
            source,
            columns: self,
            input_order: None,
            output_order: None,
            has_begun: false,
            is_named: true,
        };
        let mut keyed = |key: &'t str, rest: &'t str| match other_line(key, rest)? {
            true => Ok(()),
            false if ["clocks", "phases"].contains(&key) => Err(source
                .error_at(key, "these patterns are for a test without scan")
                .with_help("add --no-scan")),
            false => Err(source.error_at(key, "expected `inputs:`, `outputs:` or a pattern")),
        };
        let mut each = |[inputs, expected]: [Vec<Entry<'t>>; 2]| pattern(&inputs, &expected);
        match source {
            TableSource::File(file) => reader.read_file(file, &mut keyed, &mut each),
            TableSource::Memory(table) => reader.read_memory(table, &mut keyed, &mut each),
        }
    }
}

/// The words of a file's first line with this key, before its patterns.
pub(crate) fn keyed_words<'t>(source: &'t Source, wanted: &str) -> Option<SplitWhitespace<'t>> {
    let lines = source.content_lines().map(|(_, line)| line).filter(|line| !line.starts_with('*'));
    let mut keyed = lines.map_while(|line| {
        line.split_once(':').filter(|it| it.0.trim_end().parse::<u64>().is_err())
    });
    let found = keyed.find(|(key, _)| key.trim_end().eq_ignore_ascii_case(wanted));
    found.map(|(_, words)| words.split_whitespace())
}

struct Reader<'a, 't> {
    source: TableSource<'t>,
    columns: &'a Columns,
    /// The design's column for each of the file's; without it, they are the same.
    input_order: Option<Vec<usize>>,
    output_order: Option<Vec<usize>>,
    has_begun: bool,
    is_named: bool,
}

impl<'t> Reader<'_, 't> {
    fn read_file(
        &mut self,
        file: &'t Source,
        keyed: &mut impl FnMut(&'t str, &'t str) -> Result<()>,
        each: &mut impl FnMut([Vec<Entry<'t>>; 2]) -> Result<()>,
    ) -> Result<()> {
        // Atalanta and HOPE start a comment with `*`, and may close with `END`.
        let is_content = |line: &str| !line.starts_with('*') && !line.eq_ignore_ascii_case("end");
        for (_, line) in file.content_lines().filter(|(_, line)| is_content(line)) {
            match line.split_once(':').map(|(key, rest)| (key.trim_end(), rest)) {
                Some((key, names)) if key.eq_ignore_ascii_case("inputs") => {
                    self.name_inputs(line, names.split_whitespace().collect())?;
                }
                Some((key, names)) if key.eq_ignore_ascii_case("outputs") => {
                    self.name_outputs(line, names.split_whitespace().collect())?;
                }
                Some((key, values)) if key.parse::<u64>().is_ok() => {
                    each(self.line(line, values)?)?
                }
                Some((key, rest)) => keyed(key, rest)?,
                None => each(self.line(line, line)?)?,
            }
        }
        if !self.has_begun && self.input_order.is_none() {
            return Err(Diagnostic::new("the file holds no patterns").in_file(file.name()));
        }
        Ok(())
    }

    fn read_memory(
        &mut self,
        table: &'t PatternTable,
        keyed: &mut impl FnMut(&'t str, &'t str) -> Result<()>,
        each: &mut impl FnMut([Vec<Entry<'t>>; 2]) -> Result<()>,
    ) -> Result<()> {
        self.name_inputs("", self.source.input_names())?;
        self.name_outputs("", table.outputs.iter().map(String::as_str).collect())?;
        if table.clocks.is_some() {
            keyed("clocks", "")?;
        }
        for (number, row) in table.rows.iter().enumerate() {
            let mut read = || {
                row.phases.iter().try_for_each(|phases| keyed("phases", phases))?;
                let expected = Some(row.outputs.as_str()).filter(|it| !it.is_empty());
                each(self.pattern(&row.inputs, expected)?)
            };
            read().map_err(|error| error.in_file(format!("pattern {number} of the table")))?;
        }
        Ok(())
    }

    fn name_outputs(&mut self, line: &str, names: Vec<&str>) -> Result<()> {
        let (is_repeat, known) = (self.output_order.is_some(), &self.columns.outputs);
        self.output_order = Some(self.order(line, names, "output", is_repeat, known)?);
        Ok(())
    }

    fn name_inputs(&mut self, line: &str, names: Vec<&str>) -> Result<()> {
        let Columns { inputs, is_optional, .. } = self.columns;
        let order = self.order(line, names, "input", self.input_order.is_some(), inputs)?;
        let mut is_given = is_optional.clone();
        order.iter().filter(|&&it| it != NO_COLUMN).for_each(|&column| is_given[column] = true);
        let missing: Vec<_> =
            inputs.iter().zip(is_given).filter(|(_, given)| !given).map(|(name, _)| name).collect();
        if !missing.is_empty() {
            return Err(self
                .source
                .error_at(line, format!("the patterns give no value to {}", listed(missing)))
                .with_help(
                    "add a column for each input and flip-flop, or fix an input with --hold PIN=0",
                ));
        }
        self.input_order = Some(order);
        Ok(())
    }

    /// Where a port and a flip-flop share a name, its first use means the port.
    fn order(
        &self,
        line: &str,
        names: Vec<&str>,
        what: &str,
        is_repeat: bool,
        known: &[Name],
    ) -> Result<Vec<usize>> {
        if is_repeat || self.has_begun {
            return Err(self
                .source
                .error_at(line, format!("`{what}s:` must come once, before the patterns")));
        }
        let mut columns: FxHashMap<&str, VecDeque<usize>> = FxHashMap::default();
        known
            .iter()
            .enumerate()
            .for_each(|(column, name)| columns.entry(name).or_default().push_back(column));
        let is_foreign = names.iter().any(|name| !columns.contains_key(name));
        let spellings = Spellings::new(known.iter().filter(|_| is_foreign).map(Name::as_str));
        let is_passed_over = |name: &str| {
            let port = name.rsplit_once('@').map_or(name, |(port, _cycle)| port);
            let Columns { passed_over, outputs, .. } = self.columns;
            passed_over.iter().any(|it| it == port) && !outputs.iter().any(|it| it == port)
        };
        let column = |name| match columns.get_mut(spellings.of(name)).map(VecDeque::pop_front) {
            Some(Some(column)) => Ok(column),
            Some(None) => Err(self.source.error_at(name, format!("`{name}` is named twice"))),
            None if is_passed_over(name) => Ok(NO_COLUMN),
            None => Err(self
                .source
                .error_at(name, format!("the design has no {what} or flip-flop `{name}`"))
                .suggesting(name, columns.keys().copied())),
        };
        names.into_iter().map(column).collect()
    }

    fn line(&mut self, line: &'t str, values: &'t str) -> Result<[Vec<Entry<'t>>; 2]> {
        // A file that names no columns may leave out all those that are optional.
        if !std::mem::replace(&mut self.has_begun, true) && self.input_order.is_none() {
            let needed = self.columns.is_optional.iter().enumerate().filter(|it| !it.1);
            let needed: Vec<_> = needed.map(|it| it.0).collect();
            let width = values.split_whitespace().next().map(str::len);
            self.input_order = (width == Some(needed.len())).then_some(needed);
            self.is_named = false;
        }
        let mut fields = values.split_whitespace();
        let has_inputs = self.input_order.as_ref().map_or(self.columns.inputs.len(), Vec::len) > 0;
        let inputs = if has_inputs { fields.next().unwrap_or(line) } else { &line[..0] };
        let pattern = self.pattern(inputs, fields.next())?;
        if let Some(extra) = fields.next() {
            let message = "a pattern is one run of input values, then one of expected values";
            return Err(self.source.error_at(extra, message));
        }
        Ok(pattern)
    }

    fn pattern(&self, inputs: &'t str, expected: Option<&'t str>) -> Result<[Vec<Entry<'t>>; 2]> {
        let (input_count, output_count) = (self.columns.inputs.len(), self.columns.outputs.len());
        let inputs = self.values(inputs, self.input_order.as_deref(), input_count, "input")?;
        let expected = expected.map(|field| {
            self.values(field, self.output_order.as_deref(), output_count, "expected")
        });
        Ok([inputs, expected.transpose()?.unwrap_or_default()])
    }

    fn values(
        &self,
        field: &'t str,
        order: Option<&[usize]>,
        columns: usize,
        what: &str,
    ) -> Result<Vec<Entry<'t>>> {
        let mut values = Vec::with_capacity(field.len());
        for (at, symbol) in field.char_indices() {
            let text = &field[at..at + symbol.len_utf8()];
            let value = match symbol {
                'P' | 'p' if what == "input" => None,
                '-' => Some(Logic::X),
                _ => Some(Logic::from_symbol(text.as_bytes()[0]).ok_or_else(|| {
                    self.source.error_at(text, format!("`{symbol}` is not 0, 1, X or Z"))
                })?),
            };
            let column = order.and_then(|order| order.get(at).copied()).unwrap_or(at);
            values.push(Entry { column, value, text });
        }
        let width = order.map_or(columns, <[usize]>::len);
        if values.len() != width {
            let source = match self.source {
                TableSource::Memory(_) => "the table names",
                TableSource::File(_) if order.is_some() && (self.is_named || what != "input") => {
                    "the file names"
                }
                TableSource::File(_) => "the design has",
            };
            let message = format!(
                "this pattern has {}, but {source} {width}",
                counted(values.len(), &format!("{what} value"))
            );
            return Err(self.source.error_at(field, message));
        }
        values.retain(|entry| entry.column != NO_COLUMN);
        Ok(values)
    }
}
