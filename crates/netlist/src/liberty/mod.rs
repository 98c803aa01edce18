//! Liberty cell libraries: pins, functions and storage. Timing is read apart, and only on demand.

mod cell;
mod clock_gate;
mod compare;
mod fit;
mod function;
mod names;
mod signals;
mod statetable;
mod storage;
mod syntax;
pub mod timing;

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source};

use crate::{CellType, Library};

/// Adds the cells of a file to `library`, and returns the warnings. An error adds nothing.
///
/// A cell that is defined again, as in another corner, keeps its first definition.
pub fn read(source: &Source, library: &mut Library) -> Result<Vec<Diagnostic>> {
    Ok(parse(source)?.add_to(library))
}

/// The cells of one file. Files can be parsed side by side, and then added in order.
pub struct Parsed<'a> {
    context: Context<'a>,
    cells: Vec<(CellType, &'a str)>,
}

pub fn parse(source: &Source) -> Result<Parsed<'_>> {
    let file = syntax::parse(source, syntax::is_logic)?;
    let budget = Cell::new(2_000_000 + source.text().len());
    let context = Context { source, warnings: RefCell::default(), budget };
    let mut cells = Vec::new();
    for group in file.groups("library") {
        let types: FxHashMap<_, _> =
            group.groups("type").filter_map(|kind| Some((kind.names().next()?, kind))).collect();
        let voltages = signals::voltages(group);
        for cell in group.groups("cell") {
            cells.push((cell::convert(&context, cell, &types, &voltages)?, cell.kind));
        }
    }
    if cells.is_empty() {
        let missing = if file.groups.is_empty() { "Liberty library" } else { "cell" };
        return Err(Diagnostic::new(format!("the file holds no {missing}")).in_file(source.name()));
    }
    Ok(Parsed { context, cells })
}

impl Parsed<'_> {
    /// Returns the file's warnings.
    pub fn add_to(self, library: &mut Library) -> Vec<Diagnostic> {
        let Self { context, cells } = self;
        let source = context.source;
        let (mut line, mut counted) = (1, 0);
        for (cell, at) in cells {
            let offset = at.as_ptr() as usize - source.text().as_ptr() as usize;
            line += memchr::memchr_iter(b'\n', &source.text().as_bytes()[counted..offset]).count();
            counted = offset;
            match library.get(&cell.name) {
                None => {
                    library.set_place(cell.name.clone(), format!("{}:{line}", source.name()));
                    library.add(cell);
                }
                Some(first) if compare::same_logic(first, &cell) => {}
                Some(_) => {
                    let (name, place) = (&cell.name, library.place(&cell.name));
                    let place = place.map(|place| format!(" at {place}")).unwrap_or_default();
                    context.warn(
                        at,
                        format!("`{name}` differs from its first definition{place}, which stays"),
                    );
                }
            }
        }
        context.warnings.into_inner()
    }
}

/// What every step of reading one file shares.
struct Context<'a> {
    source: &'a Source,
    warnings: RefCell<Vec<Diagnostic>>,
    /// Pins and operators left to make. Buses and internal pins let a short file ask for billions.
    budget: Cell<usize>,
}

impl Context<'_> {
    fn error(&self, at: &str, message: impl Into<String>) -> Diagnostic {
        self.source.error_at(at, message)
    }

    fn warn(&self, at: &str, message: impl Into<String>) {
        self.warnings.borrow_mut().push(self.error(at, message));
    }

    fn spend(&self, at: &str, amount: usize) -> Result<()> {
        let left = self.budget.get().checked_sub(amount);
        self.budget.set(left.ok_or_else(|| self.error(at, "this expands to too much logic"))?);
        Ok(())
    }
}
