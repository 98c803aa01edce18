//! `cells.txt`: the stored tables of cell defects. `docs/transistors.md` gives the format.

use std::io::{self, Write};

use rustc_hash::FxHashSet;
use sensitize_netlist::Name;
use sensitize_text::{Diagnostic, Result, Source, write_header};

use crate::defects::table::{CellDefect, CellTable, CellTables, Cube, DefectKind, Exposure};
use crate::model::as_word;

pub fn write(out: &mut dyn Write, tables: &CellTables) -> io::Result<()> {
    write_header(out, "cells")?;
    for (name, reason) in &tables.skipped {
        writeln!(out, "skipped {} {}", as_word(name), reason.replace(['\n', '#'], " "))?;
    }
    for cell in &tables.cells {
        let names =
            |names: &[Name]| String::from_iter(names.iter().map(|it| format!(" {}", as_word(it))));
        let cube = |cube: Cube| -> String {
            let digit = |at| match cube.care >> at & 1 {
                1 => char::from(b'0' + (cube.ones >> at & 1) as u8),
                _ => '-',
            };
            (0..cell.inputs.len().max(1)).map(digit).collect()
        };
        writeln!(out, "\ncell {}\ninputs{}", as_word(&cell.name), names(&cell.inputs))?;
        for (at, name) in cell.outputs.iter().enumerate() {
            let column = cell.function.iter().map(|row| char::from(b'0' + (row >> at & 1) as u8));
            writeln!(out, "output {} {}", as_word(name), String::from_iter(column))?;
        }
        for defect in &cell.defects {
            write!(out, "{} {}", defect.kind, as_word(&defect.place))?;
            for Exposure { before, now, flips } in &defect.exposures {
                let before = before.map(|it| cube(it) + ">").unwrap_or_default();
                let flips =
                    (0..cell.outputs.len()).map(|at| b"=F"[(flips >> at & 1) as usize] as char);
                write!(out, " {before}{}:{}", cube(*now), String::from_iter(flips))?;
            }
            defect.unknown_under.iter().try_for_each(|&it| write!(out, " {}:X", cube(it)))?;
            defect.currents.iter().try_for_each(|&it| write!(out, " {}:I", cube(it)))?;
            writeln!(out)?;
        }
        writeln!(out, "end")?;
    }
    Ok(())
}

pub fn is_table(source: &Source) -> bool {
    let first = source.content_lines().next().and_then(|it| it.1.split_whitespace().next());
    first.is_some_and(|word| ["cell", "skipped"].iter().any(|it| word.eq_ignore_ascii_case(it)))
}

pub fn read(source: &Source) -> Result<CellTables> {
    let (mut tables, mut open, mut names) = (CellTables::default(), None, FxHashSet::default());
    for (_, line) in source.content_lines() {
        let words: Vec<_> = line.split_whitespace().collect();
        match (words[0].to_ascii_lowercase().as_str(), &words[1..], &mut open) {
            ("skipped", [name, reason @ ..], None) => {
                tables.skipped.push(((*name).into(), reason.join(" ")));
            }
            ("cell", &[name], None) if !names.insert(name) => {
                return Err(source.error_at(name, format!("`{name}` has a table already")));
            }
            ("cell", &[name], None) => {
                let (inputs, outputs, function, defects) = Default::default();
                open = Some((
                    name,
                    CellTable { name: name.into(), inputs, outputs, function, defects },
                ));
            }
            ("end", [], Some((name, cell))) => {
                flaw(cell).map_or(Ok(()), |flaw| Err(source.error_at(name, flaw)))?;
                tables.cells.extend(open.take().map(|it| it.1));
            }
            (keyword, rest, Some((_, cell))) => add(source, cell, line, keyword, rest)?,
            _ => {
                return Err(source
                    .error_at(line, "expected `cell NAME`")
                    .with_help("`sensitize cells` writes such a table from a SPICE file"));
            }
        }
    }
    match open {
        Some((name, _)) => Err(source.error_at(name, "the file ends inside this cell")),
        None if tables.cells.is_empty() => {
            Err(Diagnostic::new("the file holds no table of a cell").in_file(source.name()))
        }
        None => Ok(tables),
    }
}

fn flaw(cell: &CellTable) -> Option<String> {
    let (mut pins, mut defects) = (FxHashSet::default(), FxHashSet::default());
    if let Some(pin) = cell.inputs.iter().chain(&cell.outputs).find(|&pin| !pins.insert(pin)) {
        return Some(format!("this cell has two pins `{pin}`"));
    }
    if let Some(it) = cell.defects.iter().find(|it| !defects.insert((it.kind, &it.place))) {
        return Some(format!("this cell lists `{} {}` twice", it.kind, it.place));
    }
    cell.outputs.is_empty().then(|| "this cell has no `output`".into())
}

fn add(
    source: &Source,
    cell: &mut CellTable,
    line: &str,
    keyword: &str,
    rest: &[&str],
) -> Result<()> {
    let rows = 1 << cell.inputs.len();
    match (keyword, rest, DefectKind::named(keyword)) {
        ("inputs", names, _)
            if cell.outputs.is_empty() && names.len() <= CellTable::MOST_INPUTS =>
        {
            cell.inputs = names.iter().map(Name::new).collect();
        }
        ("output", &[name, column], _)
            if cell.defects.is_empty() && cell.outputs.len() < CellTable::MOST_OUTPUTS =>
        {
            if column.len() != rows || column.contains(|it| it != '0' && it != '1') {
                return Err(source.error_at(column, format!("expected {rows} digits, 0 or 1")));
            }
            cell.function.resize(rows, 0);
            for (row, digit) in cell.function.iter_mut().zip(column.bytes()) {
                *row |= u32::from(digit - b'0') << cell.outputs.len();
            }
            cell.outputs.push(name.into());
        }
        (_, [place, effects @ ..], Some(kind)) if !cell.outputs.is_empty() => {
            let (exposures, unknown_under, currents) = Default::default();
            let mut defect =
                CellDefect { kind, place: (*place).into(), exposures, unknown_under, currents };
            for &effect in effects {
                add_effect(cell, &mut defect, &effect.to_ascii_uppercase()).ok_or_else(|| {
                    source.error_at(
                        effect,
                        "expected a condition that fits the cell's pins, like `11>01:F`",
                    )
                })?;
            }
            cell.defects.push(defect);
        }
        _ => {
            return Err(source.error_at(line, "this line cannot come here").with_help(format!(
                "a cell has up to {} `inputs`, an `output` line for each of up to {}, its defects, and `end`",
                CellTable::MOST_INPUTS,
                CellTable::MOST_OUTPUTS
            )));
        }
    }
    Ok(())
}

fn add_effect(cell: &CellTable, defect: &mut CellDefect, text: &str) -> Option<()> {
    let bits = |text: &str, set: &str| {
        text.chars().rev().fold(0, |bits, it| bits << 1 | u32::from(set.contains(it)))
    };
    let is_of = |text: &str, length, set: &str| {
        text.len() == length && text.chars().all(|it| set.contains(it))
    };
    let cube = |text: &str| {
        let fits = if cell.inputs.is_empty() {
            text == "-"
        } else {
            is_of(text, cell.inputs.len(), "01-")
        };
        fits.then(|| Cube { care: bits(text, "01"), ones: bits(text, "1") })
    };
    match text.split_once(':')? {
        (now, "X") => defect.unknown_under.push(cube(now)?),
        (now, "I") => defect.currents.push(cube(now)?),
        (vectors, flips) if is_of(flips, cell.outputs.len(), "=F") && flips.contains('F') => {
            let (before, now) = match vectors.split_once('>') {
                Some((before, now)) => (Some(cube(before)?), now),
                None => (None, vectors),
            };
            defect.exposures.push(Exposure { before, now: cube(now)?, flips: bits(flips, "F") });
        }
        _ => return None,
    }
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../../sensitize/tests/cli/samples/cells-1.txt");

    #[test]
    fn format_1_is_read_and_written_back() {
        let source = Source::new("cells.txt", SAMPLE);
        assert!(is_table(&source));
        let tables = read(&source).unwrap();
        assert_eq!(tables.skipped, [("TBUF".into(), "tri-state".into())]);
        let nand = &tables.cells[0];
        assert_eq!(
            (&nand.inputs[..], &nand.function[..]),
            (&["A", "B"].map(Name::new)[..], &[1, 1, 1, 0][..])
        );
        let open =
            nand.defects.iter().find(|it| it.kind == DefectKind::StuckOpen && it.place == "MP0");
        let (before, now) = (Some(Cube { care: 3, ones: 3 }), Cube { care: 3, ones: 2 });
        assert_eq!(open.unwrap().exposures, [Exposure { before, now, flips: 1 }]);
        assert_eq!(open.unwrap().unknown_under, [now]);
        let mut written = Vec::new();
        write(&mut written, &tables).unwrap();
        assert_eq!(String::from_utf8(written).unwrap(), SAMPLE);
    }

    #[test]
    fn damage_is_refused_with_its_cause() {
        for (old, new, cause) in [
            ("Y 1110", "Y 110", "expected 4 digits"),
            ("11>01:F", "11>0:F", "fits the cell's pins"),
            ("11>01:F", "11>01:FF", "fits the cell's pins"),
            ("inputs A B", "inputs A A", "two pins `A`"),
            ("stuck-on MN1", "stuck-on MN0", "`stuck-on MN0` twice"),
            ("cell NAND2", "cell NONE\nend\ncell NAND2", "no `output`"),
            ("cell TIE0", "cell NAND2", "has a table already"),
            ("end\n", "", "cannot come here"),
        ] {
            let error = read(&Source::new("cells.txt", SAMPLE.replacen(old, new, 1))).unwrap_err();
            assert!(error.message().contains(cause) && error.line().is_some(), "{new}: {error}");
        }
    }
}
