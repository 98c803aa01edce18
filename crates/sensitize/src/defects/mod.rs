//! From options to the bridges, cell defects or paths of a job.

mod bridges;
mod cells;
mod options;
mod paths;

use sensitize_sim::FaultList;
use sensitize_sim::defects::Defects;
use sensitize_sim::files::defects::{DefectNames, Missing};
use sensitize_sim::model::Parts;
use sensitize_text::{Diagnostic, Result, Source};

pub use options::{BridgeKind, DefectOptions};
pub(crate) use paths::count as count_paths;

use crate::chains::Scanned;
use crate::view::View;
use crate::{Design, FaultModel, TestOptions};

/// What finding the defects takes, and what it has to say.
pub(crate) struct Finder<'a> {
    design: &'a Design,
    scanned: &'a Scanned,
    parts: Parts<'a>,
    notes: &'a mut Vec<String>,
    warnings: &'a mut Vec<Diagnostic>,
}

impl<'a> Finder<'a> {
    pub fn new(
        view: &'a View<'_>,
        notes: &'a mut Vec<String>,
        warnings: &'a mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let no_scan = || Diagnostic::new("a test without scan is for stuck-at faults only");
        let scanned = view.scanned.as_ref().ok_or_else(no_scan)?;
        Ok(Self { design: view.design, scanned, parts: scanned.parts(view, &[]), notes, warnings })
    }

    /// The defects of a model, and those of them that count.
    pub fn chosen(&mut self, test: &TestOptions) -> Result<(Defects, FaultList)> {
        let options = &test.defects;
        let mut missing = Missing::new(options.ignore_missing);
        // Bridges and paths are too many to list first, so a fault list is where they come from.
        let (defects, only) = match test.model {
            FaultModel::Bridge => {
                let file = options.bridges.as_ref().or(test.faults.as_ref());
                (
                    self.bridges(file, options, &mut missing)?,
                    options.bridges.as_ref().and(test.faults.as_ref()),
                )
            }
            FaultModel::Path => {
                let listed = test
                    .faults
                    .as_ref()
                    .filter(|_| options.paths.is_none() && options.longest.is_none());
                let file = options.paths.as_ref().or(listed);
                (
                    self.paths(file, options, &mut missing)?,
                    test.faults.as_ref().filter(|_| listed.is_none()),
                )
            }
            model => (self.cells(model, &options.cells)?, test.faults.as_ref()),
        };
        self.warnings.extend(missing.warning());
        if only.is_none() && test.exclude.is_empty() && test.exclude_files.is_empty() {
            let list = defects.fault_list(|_| true);
            return Ok((defects, list));
        }
        let names = DefectNames::new(&self.parts, &defects);
        let mut is_wanted = vec![only.is_none(); defects.len()];
        let listed = only
            .into_iter()
            .map(|it| (it, true))
            .chain(test.exclude_files.iter().map(|it| (it, false)));
        let listed = listed
            .map(|(path, is_kept)| (Source::open(path).and_then(|it| names.read(&it)), is_kept));
        for (named, is_kept) in
            listed.chain(test.exclude.iter().map(|text| (names.parse(text), false)))
        {
            named?.into_iter().for_each(|defect| is_wanted[defect as usize] = is_kept);
        }
        let list = defects.fault_list(|defect| is_wanted[defect as usize]);
        self.notes.push(format!(
            "Counted as asked: {} of {} faults.",
            list.faults.len(),
            defects.len()
        ));
        drop(names);
        Ok((defects, list))
    }

    /// The defects that some arguments name, to be built into the design.
    pub fn injected(
        &mut self,
        model: FaultModel,
        texts: &[String],
        tables: &[std::path::PathBuf],
    ) -> Result<Defects> {
        match model {
            FaultModel::Bridge => self.named_bridges(texts),
            FaultModel::Path => self.named_paths(texts),
            model => {
                let mut defects = self.bind_tables(model, tables)?.0;
                let names = DefectNames::new(&self.parts, &defects);
                let mut named = texts
                    .iter()
                    .map(|text| names.parse(text))
                    .collect::<Result<Vec<_>>>()?
                    .concat();
                drop(names);
                named.sort_unstable();
                named.dedup();
                defects.select(&named);
                self.notes.push(
                    "An injected cell defect acts only where it surely turns an output over."
                        .into(),
                );
                Ok(defects)
            }
        }
    }

    /// Says so where a defect could upset the chains.
    fn note_shifting(&mut self) {
        if !self.scanned.access.is_assumed() {
            self.notes.push("The chains are taken to shift rightly with each defect; `sim --inject` shifts them too.".into());
        }
    }
}
