//! Checking the traced chains against the cells that a protocol lists.

use rustc_hash::FxHashSet;
use sensitize_sim::model::as_word;
use sensitize_text::{Diagnostic, Result, slashed};

use super::walk::{Tracer, Walk};
use crate::ChainSpec;

impl Tracer<'_> {
    /// Holds the chains against the cells that the protocol lists. Gives whether the order differs.
    pub(super) fn compare(
        &self,
        specs: &[ChainSpec],
        walks: &[Walk],
        any_order: bool,
    ) -> Result<bool> {
        let pairs = || specs.iter().zip(walks).filter(|(spec, _)| !spec.cells.is_empty());
        let Some(problem) = pairs().find_map(|(spec, walk)| self.difference(spec, walk)) else {
            return Ok(false);
        };
        let listed: Vec<_> = pairs().flat_map(|(spec, _)| &spec.cells).collect();
        let found: Vec<_> = pairs().flat_map(|(_, walk)| &walk.cells).map(|it| it.0).collect();
        let listed_paths: FxHashSet<_> = listed.iter().map(|name| plain_path(name)).collect();
        let path = |flop: usize| plain_path(&self.scan_cell_name(flop));
        let found_paths: FxHashSet<_> = found.iter().map(|&flop| path(flop)).collect();
        let missing = listed.iter().find(|name| !found_paths.contains(&plain_path(name)));
        match (missing, found.iter().find(|&&flop| !listed_paths.contains(&path(flop)))) {
            (Some(missing), Some(&other)) => {
                let message = format!("is in a chain, where the protocol has `{missing}`");
                Err(self.about(other, &message))
            }
            (Some(missing), None) => {
                Err(Diagnostic::new(format!("the protocol has `{missing}`, which is on no chain")))
            }
            (None, Some(&other)) => {
                Err(self.about(other, "is in a chain, and not in the protocol"))
            }
            _ if listed.len() != found.len() => Err(problem),
            _ if any_order => Ok(true),
            _ => Err(problem.with_help(
                "the chains were reordered, and the patterns depend on their order; make new ones",
            )),
        }
    }

    fn difference(&self, spec: &ChainSpec, walk: &Walk) -> Option<Diagnostic> {
        let mut pairs = walk.cells.iter().rev().zip(spec.cells.iter().rev());
        let wrong = pairs
            .find(|(cell, listed)| plain_path(&self.scan_cell_name(cell.0)) != plain_path(listed));
        if let Some((&(flop, _), listed)) = wrong {
            let message =
                format!("is in the chain to `{}` where the protocol has `{listed}`", spec.scan_out);
            return Some(self.about(flop, &message));
        }
        let (length, listed) = (walk.cells.len(), spec.cells.len());
        let message =
            format!("starts a chain of {length} cells, where the protocol lists {listed}");
        (length != listed).then(|| self.about(walk.cells[0].0, &message))
    }
}

fn plain_path(name: &str) -> String {
    slashed(&as_word(name))
}
