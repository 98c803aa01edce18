//! Cell types by name, gathered from any number of files.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::Diagnostic;

use crate::verilog::ModelTexts;
use crate::{CellType, Name};

#[derive(Clone, Debug, Default)]
pub struct Library {
    cells: Vec<CellType>,
    by_name: FxHashMap<Name, usize>,
    places: FxHashMap<Name, String>,
    orders: FxHashMap<Name, Vec<Option<Name>>>,
    problems: FxHashMap<Name, Diagnostic>,
    /// The Liberty cells that may do more than was read, as they were read. A model replaces one.
    pub(crate) doubted: FxHashMap<Name, CellType>,
    adapting: FxHashSet<Name>,
    model_texts: Option<Arc<ModelTexts>>,
}

impl Library {
    /// Adds a cell, or gives it back if its name is taken by one with no [problem](Self::problem).
    pub fn add(&mut self, cell: CellType) -> Option<CellType> {
        if let Some(&index) = self.by_name.get(&cell.name) {
            if self.problems.remove(&cell.name).is_none() {
                return Some(cell);
            }
            self.cells[index] = cell;
            return None;
        }
        self.by_name.insert(cell.name.clone(), self.cells.len());
        self.cells.push(cell);
        None
    }

    /// Puts a cell in the place of the one that has its name.
    pub(crate) fn replace(&mut self, cell: CellType) {
        let index = self.by_name[&cell.name];
        self.cells[index] = cell;
    }

    /// Records the `file:line` that defined a cell.
    pub(crate) fn set_place(&mut self, name: Name, place: String) {
        self.places.insert(name, place);
    }

    /// The `file:line` that defined a cell, if a file did.
    pub fn place(&self, name: &str) -> Option<&str> {
        self.places.get(name).map(String::as_str)
    }

    pub(crate) fn set_order(&mut self, name: &str, order: Vec<Option<Name>>) {
        self.orders.entry(name.into()).or_insert(order);
    }

    /// The names in the header of a cell's Verilog model, if it has one. A gap has none.
    pub(crate) fn order(&self, name: &str) -> Option<&Vec<Option<Name>>> {
        self.orders.get(name)
    }

    pub(crate) fn set_problem(&mut self, name: &str, problem: Diagnostic) {
        self.problems.insert(name.into(), problem);
    }

    /// Why a cell's model is not understood. Such a cell is here only as a black box, and a design
    /// may use it only by declaring it one.
    pub fn problem(&self, name: &str) -> Option<Diagnostic> {
        self.problems.get(name).cloned()
    }

    /// Keeps the models of the cells whose types depend on their instances.
    pub(crate) fn keep_models(&mut self, adapting: FxHashSet<Name>, texts: ModelTexts) {
        (self.adapting, self.model_texts) = (adapting, Some(Arc::new(texts)));
    }

    /// Whether a cell's type depends on an instance's parameters, or on what its pins are tied to.
    /// The type here is then the one with its default parameters.
    pub(crate) fn adapts(&self, name: &str) -> bool {
        self.adapting.contains(name)
    }

    pub(crate) fn model_texts(&self) -> Option<&ModelTexts> {
        self.model_texts.as_deref()
    }

    pub fn get(&self, name: &str) -> Option<&CellType> {
        self.by_name.get(name).map(|&index| &self.cells[index])
    }

    /// In the order in which they were added.
    pub fn cells(&self) -> &[CellType] {
        &self.cells
    }
}
