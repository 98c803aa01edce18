//! Liberty cell libraries: pins, functions and storage. Timing is read apart, and only on demand.

mod attributes;
mod cell;
mod clock_gate;
mod compare;
mod driver;
mod fit;
mod function;
mod names;
mod pads;
mod restrictions;
mod serial;
mod signals;
mod statetable;
mod storage;
mod syntax;
pub mod timing;

use std::cell::{Cell, RefCell};

use rustc_hash::FxHashMap;
use sensitize_text::{Diagnostic, Result, Source};

use crate::verilog::files::{Files, Problem};
use crate::{CellType, Library, Name};
use signals::Shared;
use syntax::Group;

/// Adds the cells of a file to `library`, and returns the warnings. An error adds nothing.
///
/// A cell that is defined again, as in another corner, keeps its first definition. One that is not
/// understood is added with a [`Library::problem`].
pub fn read(source: &Source, library: &mut Library) -> Result<Vec<Diagnostic>> {
    Ok(parse(source)?.add_to(library).warnings)
}

/// The cells of one file. Files can be parsed side by side, and then added in order.
pub struct Parsed {
    cells: Vec<Definition>,
    report: Report,
}

/// What reading a file has to tell, beside the cells.
#[derive(Default)]
pub struct Report {
    pub warnings: Vec<Diagnostic>,
    pub doubts: Vec<Doubt>,
    /// The files of `include_file`.
    pub included: Vec<String>,
}

/// Something that may bear on a cell's logic, for all that we know. It matters where the cell is used.
pub struct Doubt {
    pub cell: Name,
    pub message: String,
    pub file: String,
    pub line: usize,
    /// Why its Verilog model does not replace it, if one was given and cannot be read.
    pub model_problem: Option<Diagnostic>,
}

struct Definition {
    cell: CellType,
    file: String,
    line: usize,
    problem: Option<Diagnostic>,
    doubts: Vec<Doubt>,
}

pub fn parse(source: &Source) -> Result<Parsed> {
    let files = Files::new(std::slice::from_ref(source));
    let file = syntax::parse(&files, syntax::is_logic)?;
    let size: usize = files.iter().map(|it| it.text().len()).sum();
    let context = Context {
        files: &files,
        warnings: RefCell::default(),
        budget: Cell::new(2_000_000 + size),
    };
    let (mut cells, mut lines) = (Vec::new(), Lines::default());
    for group in file.groups("library") {
        let shared = Shared::of(group);
        for cell in group.groups("cell") {
            cells.push(define(&context, cell, &shared, &mut lines)?);
        }
    }
    if cells.is_empty() {
        let missing = if file.groups.is_empty() { "Liberty library" } else { "cell" };
        return Err(Diagnostic::new(format!("the file holds no {missing}")).in_file(source.name()));
    }
    let included = files.iter().skip(1).map(|it| it.name().to_owned()).collect();
    let warnings = context.warnings.take();
    Ok(Parsed { cells, report: Report { warnings, included, doubts: Vec::new() } })
}

fn define<'a>(
    context: &'a Context<'a>,
    group: &'a Group<'a>,
    shared: &Shared<'a>,
    lines: &mut Lines,
) -> Result<Definition> {
    let name = group.names().next();
    let name = name.ok_or_else(|| context.error(group.kind, "this cell has no name"))?;
    let (file, line) = lines.of(context.files, group.kind);
    let (cell, problem) = cell::convert(context, name, group, shared);
    // The limit is the file's, so the cell that met it may be sound.
    if let Some(problem) = problem.as_ref().filter(|_| context.budget.get() == 0) {
        return Err(problem.clone());
    }
    let mut doubts = Vec::new();
    for attribute in attributes::unknown(group, &shared.defined) {
        let (file, line) = lines.of(context.files, attribute);
        let message = format!("the Liberty attribute `{attribute}` is unknown, and is passed over");
        doubts.push(Doubt { cell: name.into(), message, file, line, model_problem: None });
    }
    for pin in pads::unexplained_inputs(&cell) {
        let message =
            format!("the pad's input `{pin}` has no function, and is taken to change nothing");
        doubts.push(Doubt {
            cell: name.into(),
            message,
            file: file.clone(),
            line,
            model_problem: None,
        });
    }
    Ok(Definition { cell, file, line, problem, doubts })
}

/// Counts each file's lines once, for places that come in order.
#[derive(Default)]
struct Lines(FxHashMap<usize, (usize, usize)>);

impl Lines {
    fn of(&mut self, files: &Files, at: &str) -> (String, usize) {
        let holds =
            |source: &&Source| source.text().as_bytes().as_ptr_range().contains(&at.as_ptr());
        let source = files.iter().find(holds).expect("the text comes from one of the files");
        let (text, start) = (source.text().as_bytes(), source.text().as_ptr() as usize);
        let (counted, line) = self.0.entry(start).or_insert((0, 1));
        let offset = at.as_ptr() as usize - start;
        let between = memchr::memchr_iter(b'\n', &text[offset.min(*counted)..offset.max(*counted)]);
        *line = if offset < *counted { *line - between.count() } else { *line + between.count() };
        *counted = offset;
        (source.name().to_owned(), *line)
    }
}

impl Parsed {
    pub fn add_to(self, library: &mut Library) -> Report {
        let Self { cells, mut report } = self;
        for Definition { cell, file, line, problem, doubts } in cells {
            let name = cell.name.clone();
            let first = library.get(&name).filter(|_| library.problem(&name).is_none());
            match first {
                None => {
                    library.set_place(name.clone(), format!("{file}:{line}"));
                    if problem.is_none() && !doubts.is_empty() {
                        library.doubted.insert(name.clone(), cell.clone());
                    }
                    library.add(cell);
                    problem.into_iter().for_each(|problem| library.set_problem(&name, problem));
                    report.doubts.extend(doubts);
                }
                Some(first) if problem.is_some() || compare::same_logic(first, &cell) => {}
                Some(_) => {
                    let place = library.place(&name).map(|it| format!(" at {it}"));
                    let place = place.unwrap_or_default();
                    let message =
                        format!("`{name}` differs from its first definition{place}, which stays");
                    report.warnings.push(Diagnostic::new(message).in_file(file).on_line(line));
                }
            }
        }
        report
    }
}

/// What every step of reading one file shares.
struct Context<'a> {
    files: &'a Files<'a>,
    warnings: RefCell<Vec<Diagnostic>>,
    /// Pins and operators left to make. Buses and internal pins let a short file ask for billions.
    budget: Cell<usize>,
}

impl Context<'_> {
    fn error(&self, at: &str, message: impl Into<String>) -> Diagnostic {
        self.files.locate(Problem::new(at, message))
    }

    fn warn(&self, at: &str, message: impl Into<String>) {
        self.warnings.borrow_mut().push(self.error(at, message));
    }

    fn spend(&self, at: &str, amount: usize) -> Result<()> {
        self.budget.set(self.budget.get().saturating_sub(amount));
        match self.budget.get() {
            0 => Err(self.error(at, "this expands to too much logic")),
            _ => Ok(()),
        }
    }
}
