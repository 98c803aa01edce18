//! Which bridges, cell defects and paths to test.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize_sim::defects::bridge;
use sensitize_text::{Diagnostic, Result};

use crate::FaultModel;

/// What two nets that touch both carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum BridgeKind {
    /// 0 if either is driven to 0.
    And,
    /// 1 if either is driven to 1.
    Or,
    /// What one of them is driven to. A pair has two such faults.
    Dominant,
}

/// Where the faults of [`FaultModel::Bridge`], [`FaultModel::Cell`] and [`FaultModel::Path`] come from.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct DefectOptions {
    /// A list of pairs of nets, or a SPEF file. Without one, nets that meet at a cell are bridged.
    pub bridges: Option<PathBuf>,
    /// The kinds of bridge between each pair. Without any, all are meant.
    pub bridge_kinds: Vec<BridgeKind>,
    /// The least coupling, in femtofarads, of a pair from a SPEF file.
    pub min_coupling: Option<f64>,
    /// Files of the tables of cell defects, or of the cells' transistors.
    pub cells: Vec<PathBuf>,
    /// A list of paths, or a report of OpenSTA. Without one, all paths are meant.
    pub paths: Option<PathBuf>,
    /// Takes only so many path delay faults, the longest.
    pub longest: Option<NonZeroUsize>,
    /// Measures paths in cells, even where the library has delays.
    pub unit_delay: bool,
    /// Leaves out, with a warning, the pairs and paths of a file that the design lacks.
    pub ignore_missing: bool,
}

impl DefectOptions {
    /// Refuses what would do nothing.
    pub(crate) fn check(&self, model: FaultModel) -> Result<()> {
        let [bridge, cell, path] =
            [FaultModel::Bridge, FaultModel::Cell, FaultModel::Path].map(|it| it == model);
        let needs = [
            ("--bridges", self.bridges.is_some(), "--model bridge", bridge),
            ("--bridge-kind", !self.bridge_kinds.is_empty(), "--model bridge", bridge),
            ("--min-coupling", self.min_coupling.is_some(), "--bridges", self.bridges.is_some()),
            ("--cells", !self.cells.is_empty(), "--model cell", cell),
            ("--paths", self.paths.is_some(), "--model path", path),
            ("--longest", self.longest.is_some(), "--model path", path),
            (
                "--longest",
                self.longest.is_some(),
                "all paths to choose from, not --paths",
                self.paths.is_none(),
            ),
            ("--unit-delay", self.unit_delay, "--longest", self.longest.is_some()),
            (
                "--ignore-missing",
                self.ignore_missing,
                "--model bridge or --model path",
                bridge || path,
            ),
        ];
        match needs.into_iter().find(|&(_, is_given, _, is_met)| is_given && !is_met) {
            Some((flag, _, need, _)) => Err(Diagnostic::new(format!("{flag} needs {need}"))),
            None => Ok(()),
        }
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = PathBuf> {
        self.bridges.iter().chain(&self.cells).chain(&self.paths).cloned()
    }

    pub(super) fn kinds(&self) -> Vec<bridge::BridgeKind> {
        let all = [BridgeKind::And, BridgeKind::Or, BridgeKind::Dominant]
            .into_iter()
            .zip(bridge::BridgeKind::ALL);
        all.filter(|it| self.bridge_kinds.is_empty() || self.bridge_kinds.contains(&it.0))
            .map(|it| it.1)
            .collect()
    }
}
