//! The one place where a design becomes the model that is tested, and what that assumes.

use std::sync::Arc;

use sensitize_netlist::{CellType, Role};
use sensitize_scan::Access;
use sensitize_sim::{FaultKind, FaultList, Model, PinFault, model};
use sensitize_text::{Diagnostic, Result, counted, listed};

use crate::chains::{Request, Scanned};
use crate::no_scan::Unscanned;
use crate::structure::{Structure, names_with, total, type_counts};
use crate::{Design, Scan};

#[derive(Clone, Debug)]
pub(crate) struct View<'d> {
    pub design: &'d Design,
    /// The full-scan view, which names and collapses the faults even where chains are used.
    /// Without scan, it has the ports alone.
    pub model: Arc<Model>,
    /// None where patterns are one instant of the full-scan view.
    pub scanned: Option<Scanned>,
    pub unscanned: Option<Arc<Unscanned>>,
    /// Why the design's scan flip-flops are not in use.
    doubts: Vec<Diagnostic>,
}

impl<'d> View<'d> {
    pub fn full_scan(design: &'d Design, options: &model::Options) -> Result<Self> {
        let model = Model::full_scan(&design.netlist, options)?.into();
        Ok(Self { design, model, scanned: None, unscanned: None, doubts: Vec::new() })
    }

    pub fn new(design: &'d Design, request: &Request<'_>) -> Result<Self> {
        if let Some(options) = request.no_scan(&design.netlist)? {
            if request.kind != FaultKind::Stuck {
                return Err(Diagnostic::new("a test without scan is for stuck-at faults only"));
            }
            let unscanned = Unscanned::new(&design.netlist, options, request.holds)?;
            let model = unscanned.circuit.model.clone();
            return Ok(Self {
                design,
                model,
                scanned: None,
                unscanned: Some(unscanned.into()),
                doubts: Vec::new(),
            });
        }
        let options = model::Options { holds: request.holds.to_vec(), ..model::Options::default() };
        let mut view = Self::full_scan(design, &options)?;
        view.scanned = Scanned::find(&design.netlist, &view.model, request, &mut view.doubts)?;
        Ok(view)
    }

    /// The design's own way in, unless the full-scan view stands for it. It may have no chain.
    pub fn chains(&self) -> Option<&Access> {
        self.scanned.as_ref().map(|it| &it.access).filter(|access| !access.is_assumed())
    }

    pub fn fault_list(&self, kind: FaultKind, wanted: impl FnMut(PinFault) -> bool) -> FaultList {
        match &self.unscanned {
            Some(unscanned) => unscanned.circuit.fault_list(wanted),
            None => FaultList::new(&self.model, kind, wanted),
        }
    }

    pub fn scan(&self) -> Scan {
        if let Some(access) = self.chains() {
            return if access.chains.is_empty() { Scan::None } else { Scan::Chains };
        }
        let is_cell =
            |column: &model::InputColumn| matches!(column.terminal, model::Terminal::Cell(..));
        if self.model.inputs.iter().any(is_cell) { Scan::Assumed } else { Scan::None }
    }

    /// Those that give X. Without scan a loop is simulated, and a test mode may open it.
    fn cut_loops(&self) -> Vec<model::Loop> {
        let mut loops =
            if self.unscanned.is_some() { Vec::new() } else { self.model.loops.clone() };
        if let Some((scanned, access)) =
            self.scanned.as_ref().zip(self.chains()).filter(|_| !loops.is_empty())
        {
            let held =
                |port: usize| access.held[port].filter(|&it| access.in_shift[port] == Some(it));
            let left = model::Tangles::under(&scanned.parts(self, &[]), held);
            loops.retain(|it| left.as_ref().is_none_or(|left| left.of.contains_key(&it.nets[0])));
        }
        loops
    }

    pub fn warnings(&self) -> Vec<Diagnostic> {
        let mut warnings =
            Structure::new(self.design, &self.model.sites.ports).warnings(&self.cut_loops());
        warnings.extend(self.doubts.iter().cloned());
        warnings.extend(self.scanned.iter().flat_map(|it| it.warnings.iter().cloned()));
        warnings
    }

    fn full_scan_notes(&self) -> Vec<String> {
        let (netlist, model) = (&self.design.netlist, &self.model);
        let counts = type_counts(netlist);
        let mut notes = Vec::new();
        let flip_flops = total(&counts, CellType::flip_flops);
        if flip_flops > 0 {
            let mut note = format!("Treated as full scan: {}.", counted(flip_flops, "flip-flop"));
            let mut bits = counts.iter().flat_map(|(kind, _)| &kind.storage);
            if bits.any(|bit| !bit.is_latch() && bit.trigger.expr().is_some()) {
                note += " Faults on clock and reset pins are untestable without a chain test (see `sensitize flow`).";
            }
            notes.push(note);
        }
        if !model.resets_assumed_off.is_empty() {
            notes.push(format!(
                "Resets that come from logic are taken to be off in test, on {}: {}.",
                counted(model.resets_assumed_off.len(), "flip-flop"),
                listed(model.resets_assumed_off.iter().map(|&cell| netlist.cell_path(cell)))
            ));
        }
        for (is_fixed, what) in [(false, "Clocks and resets held idle"), (true, "Held as asked")] {
            let columns = model.inputs.iter().filter(|column| column.is_fixed == is_fixed);
            let held = listed(columns.filter_map(|column| {
                Some(format!("{}={}", column.name, u8::from(model.graph.held[column.input]?)))
            }));
            if !held.is_empty() {
                notes.push(format!("{what}: {held}."));
            }
        }
        notes
    }

    /// What a reader must know to trust the figures.
    pub fn notes(&self) -> Vec<String> {
        let netlist = &self.design.netlist;
        let counts = type_counts(netlist);
        if let Some(unscanned) = &self.unscanned {
            return [unscanned.notes(netlist), self.design.notes_on_other_ports()].concat();
        }
        let mut notes = match self.scanned.as_ref().filter(|it| !it.access.is_assumed()) {
            Some(scanned) => scanned.notes(netlist),
            None => self.full_scan_notes(),
        };
        let latches = total(&counts, CellType::latches);
        if latches > 0 {
            notes.push(format!("Read as X unless open: {}.", counted(latches, "latch")));
        }
        let boxes = names_with(&counts, Role::BlackBox);
        if !boxes.is_empty() {
            let boxes = listed(boxes);
            notes.push(format!("Black boxes, with outputs at X and inputs unobserved: {boxes}."));
        }
        let physical = total(&counts, |kind| usize::from(kind.role == Role::Physical));
        if physical > 0 {
            let dropped = counted(physical, "physical cell");
            notes.push(format!("Dropped {dropped} (tap, fill, decap, antenna)."));
        }
        notes.extend(self.design.notes_on_other_ports());
        let loops = self.cut_loops().len();
        if loops > 0 {
            notes.push(format!("Cut with X: {}.", counted(loops, "loop")));
        }
        notes
    }
}
