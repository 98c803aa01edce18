//! The cell-aware model: the transistor defects of each library cell, as its table describes them.

use std::fmt;
use std::sync::Arc;

use sensitize_netlist::Name;
use sensitize_sim::defects::Defects;
use sensitize_sim::defects::cell::{CellDefects, Uncovered};
use sensitize_sim::defects::table::CellTables;
use sensitize_sim::files::defects::DefectNames;
use sensitize_text::{Diagnostic, Result, counted, listed};

use super::{Facts, Finder, Model, ModelFigures, named};
use crate::access::{Injected, Run};
use crate::faults::Faults;
use crate::note::Note;

pub struct Cell;

impl Model for Cell {
    fn facts(&self) -> Facts {
        Facts { has_launch: true, ..Facts::of_defects("cell-aware") }
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        let tables = read_tables(finder)?;
        faults(finder, &tables)
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        let tables = read_tables(finder)?;
        injected(finder, &tables, texts)
    }

    fn figures(&self, run: &Run) -> ModelFigures {
        ModelFigures { supply_current: Some(run.count_by_current()), ..ModelFigures::default() }
    }
}

fn read_tables(finder: &Finder<'_>) -> Result<CellTables> {
    crate::cells::read_tables(&finder.options.cells, &finder.chains().view.design.library)
}

pub(super) fn faults(finder: &mut Finder<'_>, tables: &CellTables) -> Result<Arc<dyn Faults>> {
    let (defects, uncovered) = bind(finder, tables)?;
    if !uncovered.is_empty() {
        let types = uncovered.into_iter().map(|kind| (kind.name, kind.cells)).collect();
        finder.log.notes.push(Note::own(CellNote::NoTable(types)));
    }
    finder.log.notes.push(Note::own(CellNote::BetweenLevels));
    finder.note_shifting();
    Ok(Arc::new(finder.faults_of(defects)))
}

pub(super) fn injected(
    finder: &mut Finder<'_>,
    tables: &CellTables,
    texts: &[String],
) -> Result<Injected> {
    let (mut defects, parts) = (bind(finder, tables)?.0, finder.chains().parts(&[]));
    let names = DefectNames::new(&parts, &defects);
    let chosen = named(texts, |text| names.parse(text))?;
    drop(names);
    defects.select(&chosen);
    finder.log.notes.push(Note::own(CellNote::Injected));
    Ok(Injected { defects: Some(Box::new(defects)), ..Injected::default() })
}

fn bind(finder: &mut Finder<'_>, tables: &CellTables) -> Result<(CellDefects, Vec<Uncovered>)> {
    let netlist = &finder.chains().view.design.netlist;
    let (defects, uncovered) = CellDefects::new(netlist, tables);
    for Uncovered { name, misfit, .. } in &uncovered {
        finder.log.warnings.extend(misfit.iter().map(|why| {
            Diagnostic::new(format!("the table of `{name}` is not used: {why}"))
                .with_help("make the tables again with `sensitize cells --lib`")
        }));
    }
    // No flip-flop, latch or tri-state cell has a table, so that needs no warning.
    let should_have_table = |name: &str| {
        let mut types = netlist.types.iter().filter(|kind| kind.name.eq_ignore_ascii_case(name));
        uncovered.iter().any(|kind| kind.name.eq_ignore_ascii_case(name))
            && types.all(|kind| {
                kind.storage.is_empty() && kind.pins.iter().all(|pin| pin.three_state.is_none())
            })
    };
    for (name, reason) in tables.skipped.iter().filter(|(name, _)| should_have_table(name)) {
        finder.log.warnings.push(Diagnostic::new(format!("`{name}` has no table: {reason}")));
    }
    if defects.len() == 0 {
        let used = listed(uncovered.iter().map(|it| &it.name));
        return Err(Diagnostic::new(format!(
            "no cell of the design has a table of defects: it uses {used}"
        ))
        .with_help(
            "give `--cells` the file of this design's library; `--model switch` needs none",
        ));
    }
    Ok((defects, uncovered))
}

#[derive(Debug)]
enum CellNote {
    /// Each type, and how many cells have it.
    NoTable(Vec<(Name, usize)>),
    BetweenLevels,
    Injected,
}

impl fmt::Display for CellNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NoTable(types) => {
                let cells = counted(types.iter().map(|(_, count)| count).sum(), "cell");
                let names =
                    Vec::from_iter(types.iter().map(|(name, count)| format!("{name} ({count})")));
                write!(
                    f,
                    "With no table, and so with no defects counted: {cells}: {}.",
                    names.join(", ")
                )
            }
            Self::BetweenLevels => {
                write!(f, "A defect that can only leave an output between 0 and 1 is untestable.")
            }
            Self::Injected => {
                write!(f, "An injected cell defect acts only where it surely turns an output over.")
            }
        }
    }
}
