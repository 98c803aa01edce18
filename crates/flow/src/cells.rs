//! `cells`: the tables of a library's transistor defects.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use sensitize_design::library_files;
use sensitize_netlist::{Library, Name, liberty};
use sensitize_sim::defects::table::{CellDefect, CellTables};
use sensitize_sim::files;
use sensitize_switch::library::{self, Cell};
use sensitize_switch::spice::{self, Deck};
use sensitize_text::{
    Diagnostic, ErrorKind, Output, Result, ResultKind, Source, Written, counted, listed,
};
use serde::Serialize;

use crate::note::Note;
use crate::spice::SpiceOptions;

const FILE: &str = "cells.txt";

/// What [`cells`] takes.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct CellsOptions {
    /// A Liberty file, or a folder of them, for pin directions and functions to compare (repeatable)
    #[arg(long = "lib", value_name = "FILE")]
    pub libraries: Vec<PathBuf>,
    /// How to read the netlists.
    #[command(flatten)]
    pub spice: SpiceOptions,
}

/// What `cells --json` prints.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellsSummary {
    /// How many cells have a table.
    pub characterised: usize,
    /// The cells that have none.
    pub skipped: Vec<SkippedCell>,
    /// How many cells were compared with Liberty.
    pub compared: usize,
    /// How many of those have another function.
    pub mismatches: usize,
    /// The defects in all tables. Each is in the first of the next five counts that fits it.
    pub defects: usize,
    /// One vector turns an output from 0 to 1, or from 1 to 0.
    pub one_vector: usize,
    /// A pair of vectors does.
    pub two_vectors: usize,
    /// A vector surely draws supply current.
    pub supply_current: usize,
    /// A vector leaves an output unknown.
    pub uncertain: usize,
    /// The outputs are always right.
    pub harmless: usize,
    /// Every subcircuit.
    pub cells: Vec<CellSummary>,
    /// What the tables assume, in sentences for people.
    pub notes: Vec<String>,
}

/// A cell without a table.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SkippedCell {
    /// The cell.
    pub name: String,
    /// Like `sequential` or `tri-state`.
    pub reason: String,
}

/// A subcircuit, as the switch-level model sees it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellSummary {
    /// As Liberty spells it, if it is there.
    pub name: String,
    /// A device with fingers or a multiplier counts once.
    pub transistors: usize,
    /// The first is the lowest bit of a vector's number.
    pub inputs: Vec<String>,
    /// Its outputs.
    pub outputs: Vec<CellOutput>,
    /// Whether the functions equal Liberty's, if they were compared.
    pub matches_liberty: Option<bool>,
}

/// An output of a sound cell.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct CellOutput {
    /// The pin.
    pub name: String,
    /// `0`, `1`, `X` or `Z` for each vector in turn. Empty if the cell was not simulated.
    pub function: String,
}

/// A characterised library.
#[derive(Debug)]
pub struct Cells {
    summary: CellsSummary,
    tables: CellTables,
    warnings: Vec<Diagnostic>,
    inputs: Vec<PathBuf>,
}

impl Cells {
    /// The figures.
    pub fn summary(&self) -> &CellsSummary {
        &self.summary
    }

    /// What was doubtful.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `cells.txt` in a folder, and gives its path.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<(PathBuf, Written)> {
        let path = folder.as_ref().join(FILE);
        let mut output = Output::sparing(self.inputs.iter().map(PathBuf::as_path));
        output.begin(folder.as_ref(), ResultKind::Cells);
        output.write(&path, |out| files::cells::write(out, &self.tables))?;
        Ok((path, Written::commit(output, [])?))
    }
}

/// Finds what exposes each transistor defect of each subcircuit in SPICE or CDL files.
pub fn cells(
    files: impl IntoIterator<Item = impl AsRef<Path>>,
    options: &CellsOptions,
) -> Result<Cells> {
    let files: Vec<_> = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
    let (deck, library) = rayon::join(|| Deck::open(&files), || read_liberty(&options.libraries));
    let (deck, (library, mut inputs), spice) = (deck?, library?, options.spice.resolve()?);
    let found = library::characterise(&deck, &spice, &library)?;
    inputs.extend(deck.files().into_iter().map(PathBuf::from));

    let mut warnings = [deck.warnings.clone(), deck.idle_options(&spice), found.warnings].concat();
    let mut summary = CellsSummary {
        cells: found.cells.iter().map(describe).collect(),
        ..CellsSummary::default()
    };
    summary.notes.push(Note::Supplies { nets: found.supplies.clone() }.to_string());
    let verdicts = found.cells.iter().filter_map(|cell| cell.matches_library);
    summary.compared = verdicts.clone().count();
    summary.mismatches = verdicts.filter(|matches| !matches).count();
    if options.libraries.is_empty() {
        summary.notes.push("No function was checked. `--lib` compares them with Liberty.".into());
    } else {
        let names: FxHashSet<_> = found.cells.iter().map(|cell| &cell.name).collect();
        let unlisted = found.cells.iter().map(|it| &it.name).filter(|it| library.get(it).is_none());
        let absent = library.cells().iter().map(|it| &it.name).filter(|it| !names.contains(it));
        for (names, what) in [
            (Vec::from_iter(unlisted), "not in Liberty, and so not checked"),
            (Vec::from_iter(absent), "in Liberty with no subcircuit"),
        ] {
            let count = counted(names.len(), "cell");
            summary
                .notes
                .extend(names.first().map(|_| format!("{count} {what}: {}.", listed(&names))));
        }
    }
    let tables = library::tables(found.cells);
    if tables.cells.is_empty() {
        warnings.push(Diagnostic::new("no cell could be characterised"));
    }
    summary.count(&tables);
    Ok(Cells { summary, tables, warnings, inputs })
}

impl CellsSummary {
    fn count(&mut self, tables: &CellTables) {
        self.characterised = tables.cells.len();
        let skipped = tables.skipped.iter().cloned();
        self.skipped =
            skipped.map(|(name, reason)| SkippedCell { name: name.into(), reason }).collect();
        for CellDefect { exposures, currents, unknown_under, .. } in
            tables.cells.iter().flat_map(|it| &it.defects)
        {
            self.defects += 1;
            *if exposures.iter().any(|it| it.before.is_none()) {
                &mut self.one_vector
            } else if !exposures.is_empty() {
                &mut self.two_vectors
            } else if !currents.is_empty() {
                &mut self.supply_current
            } else if !unknown_under.is_empty() {
                &mut self.uncertain
            } else {
                &mut self.harmless
            } += 1;
        }
    }
}

fn describe(cell: &Cell) -> CellSummary {
    let outputs = cell.outputs.iter().map(|(name, column)| CellOutput {
        name: name.to_string(),
        function: column.iter().map(|value| char::from(value.symbol())).collect(),
    });
    CellSummary {
        name: cell.name.to_string(),
        transistors: cell.transistors,
        inputs: cell.inputs.iter().map(Name::to_string).collect(),
        outputs: outputs.collect(),
        matches_liberty: cell.matches_library,
    }
}

/// Gives the cells, and the files that held them.
pub(super) fn read_liberty(paths: &[PathBuf]) -> Result<(Library, Vec<PathBuf>)> {
    let (mut library, files) = (Library::default(), library_files(paths)?);
    for file in &files {
        liberty::read(&Source::open(file)?, &mut library)?;
    }
    Ok((library, files))
}

/// Each path is a `cells.txt`, a folder that holds one, or SPICE, which is characterised now. The
/// first table of a cell counts.
pub(crate) fn read_tables(paths: &[PathBuf], library: &Library) -> Result<CellTables> {
    let (mut all, mut names) = (CellTables::default(), FxHashSet::default());
    for path in paths {
        let source = Source::open(&if path.is_dir() { path.join(FILE) } else { path.clone() })?;
        let is_spice = spice::is_named_as_spice(path) || spice::is_spice(&source);
        let tables = if is_spice && !files::cells::is_table(&source) {
            let found =
                library::characterise(&Deck::read(vec![source])?, &Default::default(), library);
            library::tables(found.map_err(refer_to_cells)?.cells)
        } else {
            files::cells::read(&source)?
        };
        all.cells.extend(tables.cells.into_iter().filter(|cell| names.insert(cell.name.clone())));
        all.skipped.extend(tables.skipped);
    }
    all.skipped.retain(|skipped| names.insert(skipped.0.clone()));
    Ok(all)
}

/// The options that a remedy names are those of another command.
fn refer_to_cells(error: Diagnostic) -> Diagnostic {
    match error.help().filter(|_| error.kind() == ErrorKind::Options).map(String::from) {
        Some(help) => {
            error.with_help(format!("make the tables with `sensitize cells`, and there {help}"))
        }
        None => error,
    }
}
