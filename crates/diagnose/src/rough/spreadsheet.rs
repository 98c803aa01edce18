//! CSV, as spreadsheets save it.

use std::io::{self, Write};

use csv::{ReaderBuilder, StringRecord, Trim, Writer};
use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source, counted};

use super::Column;

/// The first characters that make a spreadsheet run a cell.
const FORMULA: [char; 6] = ['=', '+', '-', '@', '\t', '\r'];

#[derive(Clone, Debug, Default)]
pub struct Field {
    pub name: String,
    pub column: Column,
    /// By number.
    pub values: Vec<String>,
}

impl Field {
    /// Two values that differ only in letter case, or in how a number is spelt.
    pub fn lookalikes(&self) -> Option<[&str; 2]> {
        let mut seen = FxHashMap::default();
        self.values.iter().find_map(|value| {
            let number = value.replace(',', ".").parse::<f64>().ok().filter(|it| it.abs() < 1e15);
            let plain = number.map_or_else(|| value.to_lowercase(), |it| it.to_string());
            seen.insert(plain, value.as_str()).map(|earlier| [earlier, value])
        })
    }

    pub fn text(&self, row: usize) -> &str {
        &self.values[self.column.cells[row] as usize]
    }
}

/// At least one column and one row.
#[derive(Clone, Debug)]
pub struct Sheet(pub Vec<Field>);

/// From a line `sep=;`, or the commonest in the heading outside quotes. Also gives where the table starts.
fn delimiter(text: &str) -> (u8, usize) {
    let first = text.lines().next().unwrap_or_default();
    if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', given] = first.trim_matches('"').as_bytes()
    {
        return (*given, first.len());
    }
    let bare = text.trim_start_matches(['\n', '\r']).split('"').step_by(2).flat_map(str::bytes);
    let heading = Vec::from_iter(bare.take_while(|&it| it != b'\n'));
    let count = |wanted: &u8| heading.iter().filter(|it| *it == wanted).count();
    ([b'\t', b';', b','].into_iter().max_by_key(count).unwrap_or(b','), 0)
}

impl Sheet {
    pub fn read(source: &Source) -> Result<Self> {
        source.check_decoded(source.text())?;
        let (delimiter, start) = delimiter(source.text());
        let text = &source.text()[start..];
        let mut reader = ReaderBuilder::new()
            .delimiter(delimiter)
            .has_headers(false)
            .flexible(true)
            .trim(Trim::All)
            .from_reader(text.as_bytes());
        let (mut record, mut fields, mut numbers) =
            (StringRecord::new(), Vec::<Field>::new(), Vec::new());
        let mut last = 0;
        let line = |at: usize| {
            source.line_of(source.text().len() - text[at..].trim_start_matches(['\n', '\r']).len())
        };
        while reader
            .read_record(&mut record)
            .map_err(|it| Diagnostic::new(it.to_string()).in_file(source.name()))?
        {
            last = record.position().map_or(0, |it| it.byte() as usize);
            let refuse = |message: String| source.error_on_line(line(last), message);
            let used = record.len() - record.iter().rev().take_while(|it| it.is_empty()).count();
            if used == 0 {
                continue;
            } else if fields.is_empty() {
                let mut seen = FxHashMap::default();
                for (name, place) in record.iter().take(used).map(unguarded).zip(1..) {
                    let name =
                        if name.is_empty() { format!("column {place}") } else { name.into() };
                    if let Some(earlier) = seen.insert(name.clone(), place) {
                        return Err(refuse(format!(
                            "columns {earlier} and {place} are both called `{name}`"
                        ))
                        .with_help("the first line names the columns"));
                    }
                    fields.push(Field { name, ..Field::default() });
                }
                numbers.resize(used, FxHashMap::<String, u32>::default());
                continue;
            } else if used > fields.len() || record.len() < fields.len() {
                return Err(refuse(format!(
                    "this row has {}, and the heading {}",
                    counted(record.len(), "cell"),
                    fields.len()
                ))
                .with_help("the first line names the columns, with no title above it"));
            }
            for ((field, numbers), cell) in
                fields.iter_mut().zip(&mut numbers).zip(record.iter().map(unguarded))
            {
                let number = numbers.get(cell).copied().unwrap_or_else(|| {
                    numbers.insert(cell.into(), field.values.len() as u32);
                    field.values.push(cell.into());
                    field.column.values += 1;
                    field.values.len() as u32 - 1
                });
                field.column.cells.push(number);
            }
        }
        // The reader lets an open quote take the rest of the file.
        if text[last..].matches('"').count() % 2 == 1 && text[last..].trim().contains('\n') {
            return Err(source.error_on_line(line(last), "a quote in this row is never closed"));
        } else if fields.first().is_none_or(|it| it.values.is_empty()) {
            return Err(Diagnostic::new("a table needs a line that names its columns, and a row")
                .in_file(source.name()));
        }
        Ok(Self(fields))
    }

    pub fn rows(&self) -> usize {
        self.0[0].column.cells.len()
    }

    /// In any letter case, where that leaves no doubt.
    pub fn find(&self, name: &str) -> Result<usize> {
        let names = || self.0.iter().map(|it| it.name.as_str());
        let loose = Vec::from_iter(
            names().enumerate().filter(|it| it.1.to_lowercase() == name.to_lowercase()),
        );
        let found = names()
            .position(|it| it == name)
            .or(loose.first().filter(|_| loose.len() == 1).map(|it| it.0));
        found.ok_or_else(|| {
            Diagnostic::new(format!("there is no column `{name}`")).suggesting(name, names())
        })
    }
}

fn unguarded(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|it| it.starts_with(FORMULA)).unwrap_or(cell)
}

/// A cell that would be run as a formula gets an apostrophe, which [`Sheet::read`] takes off.
pub fn write(out: &mut dyn Write, rows: impl IntoIterator<Item = Vec<String>>) -> io::Result<()> {
    let guarded = |cell: String| if cell.starts_with(FORMULA) { format!("'{cell}") } else { cell };
    let mut writer = Writer::from_writer(out);
    rows.into_iter().try_for_each(|row| writer.write_record(row.into_iter().map(guarded)))?;
    writer.flush()
}
