//! The cell defects of a job.

use std::path::PathBuf;

use sensitize_sim::defects::Defects;
use sensitize_sim::defects::cell::{CellDefects, Uncovered};
use sensitize_text::{Diagnostic, Result, counted, listed};

use super::Finder;
use crate::{FaultModel, transistors};

impl Finder<'_> {
    pub(super) fn cells(&mut self, model: FaultModel, files: &[PathBuf]) -> Result<Defects> {
        let (defects, uncovered) = self.bind_tables(model, files)?;
        if !uncovered.is_empty() {
            let cells = counted(uncovered.iter().map(|it| it.cells).sum(), "cell");
            let names: Vec<_> =
                uncovered.iter().map(|it| format!("{} ({})", it.name, it.cells)).collect();
            self.notes.push(format!(
                "With no table, and so with no defects counted: {cells}: {}.",
                names.join(", ")
            ));
        }
        self.notes
            .push("A defect that can only leave an output between 0 and 1 is untestable.".into());
        self.note_shifting();
        Ok(defects)
    }

    pub(super) fn bind_tables(
        &mut self,
        model: FaultModel,
        files: &[PathBuf],
    ) -> Result<(Defects, Vec<Uncovered>)> {
        let netlist = &self.design.netlist;
        let tables = match files {
            _ if model == FaultModel::Switch => transistors::gate_tables(netlist),
            [] => {
                return Err(Diagnostic::new("cell-aware tests need the tables of the cells' defects").with_help(
                    "give `--cells` the library's SPICE or CDL file, or what `sensitize cells` made of it",
                ));
            }
            _ => transistors::read_tables(files, &self.design.library)?,
        };
        let (defects, uncovered) = CellDefects::new(netlist, &tables);
        for Uncovered { name, misfit, .. } in &uncovered {
            self.warnings.extend(misfit.iter().map(|why| {
                Diagnostic::new(format!("the table of `{name}` is not used: {why}"))
                    .with_help("make the tables again with `sensitize cells --lib`")
            }));
        }
        for (name, reason) in &tables.skipped {
            let is_used = uncovered.iter().any(|it| it.name.eq_ignore_ascii_case(name));
            if is_used && !["sequential", "tri-state"].contains(&reason.as_str()) {
                self.warnings.push(Diagnostic::new(format!("`{name}` has no table: {reason}")));
            }
        }
        let defects = Defects::Cells(defects);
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
}
