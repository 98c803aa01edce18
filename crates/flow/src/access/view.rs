//! The model of a gate netlist that names its faults, and what every way in assumes of the netlist.

use std::sync::Arc;

use sensitize_design::Design;
use sensitize_netlist::{CellType, Name, Role};
use sensitize_sim::{Model, model};
use sensitize_text::{Diagnostic, Result};

use super::Scan;
use crate::note::{Levels, Note, non_empty};
use crate::structure::{Structure, names_with, total, type_counts};

#[derive(Clone, Debug)]
pub struct View {
    pub design: Design,
    /// The full-scan view, which names and collapses the faults even where chains are used.
    /// Without scan, it has the ports alone.
    pub model: Arc<Model>,
    /// Why the design's scan flip-flops are not in use, and what was doubtful in its protocol.
    pub doubts: Vec<Diagnostic>,
}

impl View {
    pub fn full_scan(design: &Design, options: &model::Options) -> Result<Self> {
        let model = Model::full_scan(&design.netlist, options)?.into();
        Ok(Self { design: design.clone(), model, doubts: Vec::new() })
    }

    pub fn holding(design: &Design, holds: &[(String, bool)]) -> Result<Self> {
        Self::full_scan(design, &model::Options { holds: holds.to_vec(), ..Default::default() })
    }

    pub(super) fn scan(&self) -> Scan {
        let is_cell =
            |column: &model::InputColumn| matches!(column.terminal, model::Terminal::Cell(..));
        if self.model.inputs.iter().any(is_cell) { Scan::Assumed } else { Scan::None }
    }

    /// `loops` are those that give X.
    pub(super) fn warnings(&self, loops: &[model::Loop]) -> Vec<Diagnostic> {
        let structure = Structure::new(&self.design, &self.model.sites.ports);
        [structure.warnings(loops), self.doubts.clone()].concat()
    }

    /// The inputs that keep one level, among those that `is_wanted` takes.
    pub(super) fn held(&self, is_wanted: impl Fn(&model::InputColumn) -> bool) -> Option<Levels> {
        let columns = self.model.inputs.iter().filter(|column| is_wanted(column));
        non_empty(
            columns.filter_map(|it| Some((it.name.to_string(), self.model.graph.held[it.input]?))),
        )
    }

    /// For a run that takes every flip-flop to be scanned.
    pub(super) fn full_scan_notes(&self, pins_have_faults: bool) -> Vec<Note> {
        let netlist = &self.design.netlist;
        let counts = type_counts(netlist);
        let flip_flops = total(&counts, CellType::flip_flops);
        let mut bits = counts.iter().flat_map(|(kind, _)| &kind.storage);
        let has_clock_faults =
            pins_have_faults && bits.any(|bit| !bit.is_latch() && bit.trigger.expr().is_some());
        let reset_by_logic = self.model.resets_assumed_off.iter();
        let reset_by_logic =
            non_empty(reset_by_logic.map(|&cell| Name::from(netlist.cell_path(cell))));
        let notes = [
            (flip_flops > 0).then_some(Note::FullScan { flip_flops, has_clock_faults }),
            reset_by_logic.map(|cells| Note::ResetsTakenAsOff { cells }),
            self.held(|column| !column.is_fixed).map(|levels| Note::HeldIdle { levels }),
            self.held(|column| column.is_fixed).map(|levels| Note::Held { levels }),
        ];
        notes.into_iter().flatten().collect()
    }

    /// On the cells and ports that a scan test cannot use. `loops` are those that give X.
    pub(super) fn cell_notes(&self, loops: &[model::Loop]) -> Vec<Note> {
        let counts = type_counts(&self.design.netlist);
        let latches = total(&counts, CellType::latches);
        let physical = total(&counts, |kind| usize::from(kind.role == Role::Physical));
        let boxes = non_empty(names_with(&counts, Role::BlackBox).into_iter().map(Name::from));
        let notes = [
            (latches > 0).then_some(Note::Latches { count: latches }),
            boxes.map(|types| Note::BlackBoxes { types, may_be_rams: false }),
            (physical > 0).then_some(Note::PhysicalCells { count: physical }),
        ];
        let cut = (!loops.is_empty()).then_some(Note::CutLoops { count: loops.len() });
        notes.into_iter().flatten().chain(Note::on_guessed_ports(&self.design)).chain(cut).collect()
    }
}
