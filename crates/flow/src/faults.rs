//! A model's faults in one design: naming them, choosing among them, and writing them.

use std::fmt::Debug;
use std::io::{self, Write};
use std::path::PathBuf;

use rustc_hash::FxHashSet;
use sensitize_netlist::Name;
use sensitize_report::Ledger;
use sensitize_scan::Shown;
use sensitize_sim::defects::Defects;
use sensitize_sim::{FaultId, FaultList, Obstacle, Status};
use sensitize_text::{Diagnostic, Result, Source, write_header};

use crate::note::{Log, Note, Population};

/// Every fault that a model finds in a design.
pub trait Faults: Ledger + Debug + Send + Sync {
    /// Those that `wanted` takes, in their classes.
    fn list(&self, wanted: &mut dyn FnMut(FaultId) -> bool) -> FaultList;

    /// A fault's kind and place, like `sa0` and `U7/A`.
    fn name(&self, fault: FaultId) -> (&'static str, Name);

    /// Lends out the table that finds faults by name, which is costly to make.
    fn with_names(&self, work: &mut dyn FnMut(Names<'_>) -> Result<()>) -> Result<()>;

    fn population(&self) -> Population;

    /// For the engines that work through chains, unless the faults are those of pins.
    fn defects(&self) -> Option<&dyn Defects> {
        None
    }

    /// Whether the engines must leave out those on buses, as they do those on clock lines.
    fn misses_buses(&self) -> bool {
        false
    }

    /// What `faults.txt` says of a class besides its status.
    fn comment(&self, _class: u32, _: &Shown) -> Option<&'static str> {
        None
    }

    /// Where in the source a redundant fault lies, if such a fault says something about the design.
    fn redundancy(&self, _: FaultId) -> Option<Redundancy> {
        None
    }
}

/// Finds the faults that some text names.
pub type Names<'a> = &'a dyn Fn(Naming<'_>) -> Result<Vec<FaultId>>;

pub enum Naming<'a> {
    /// A fault list, whatever classes it gives them.
    List(&'a Source),
    /// One of its lines.
    Line(&'a Source, &'a str),
    Argument(&'a str),
}

/// A fault that is proven to change nothing, which often marks a design error.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Redundancy {
    /// Like `sa0 U7/A`.
    pub fault: String,
    /// The net on its pin.
    pub net: Option<String>,
    /// `file:line` in the netlist.
    pub place: Option<String>,
    /// The place in the RTL, where synthesis recorded one.
    pub rtl_place: Option<String>,
}

/// The faults that the user wants counted.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    pub only: Option<PathBuf>,
    pub excluded_files: Vec<PathBuf>,
    pub excluded: Vec<String>,
}

impl Selection {
    pub fn apply(&self, faults: &dyn Faults, log: &mut Log) -> Result<FaultList> {
        if self.only.is_none() && self.excluded.is_empty() && self.excluded_files.is_empty() {
            return Ok(faults.list(&mut |_| true));
        }
        let (mut only, mut excluded) = (None, FxHashSet::default());
        faults.with_names(&mut |names| {
            if let Some(path) = &self.only {
                let listed = names(Naming::List(&Source::open(path)?))?;
                if listed.is_empty() {
                    return Err(Diagnostic::new("the file holds no faults").in_file(path.display()));
                }
                only = Some(FxHashSet::from_iter(listed));
            }
            for path in &self.excluded_files {
                excluded.extend(names(Naming::List(&Source::open(path)?))?);
            }
            for text in &self.excluded {
                excluded.extend(names(Naming::Argument(text))?);
            }
            Ok(())
        })?;
        let mut all = 0;
        let list = faults.list(&mut |fault| {
            all += 1;
            only.as_ref().is_none_or(|only| only.contains(&fault)) && !excluded.contains(&fault)
        });
        log.notes.push(Note::Selected { count: list.faults.len(), all, of: faults.population() });
        Ok(list)
    }
}

/// The first fault of each class that a list of our own gives as having no test.
pub fn read_proofs(names: Names<'_>, source: &Source) -> Result<Vec<(FaultId, Status)>> {
    let proven = [Status::Unused, Status::Redundant, Status::Untestable(Obstacle::Blocked)];
    let mut proofs = Vec::new();
    for (_, line) in source.content_lines() {
        if let Some(&status) = proven.iter().find(|it| line.split(' ').nth(1) == Some(it.code())) {
            proofs.extend(
                names(Naming::Line(source, line))?.into_iter().map(|fault| (fault, status)),
            );
        }
    }
    Ok(proofs)
}

/// The faults of the classes whose status is wanted, class by class.
pub fn by_class(list: &FaultList, is_wanted: impl Fn(Status) -> bool) -> Vec<(FaultId, u32)> {
    let wanted = list.faults.iter().filter(|&&(_, class)| is_wanted(list.class(class).status));
    let mut faults = Vec::from_iter(wanted.copied());
    faults.sort_by_key(|&(_, class)| class);
    faults
}

/// Writes each class's first fault with its status, and the others under it with `--`.
pub fn write<C: AsRef<str>>(
    out: &mut dyn Write,
    faults: &dyn Faults,
    list: &FaultList,
    is_wanted: impl Fn(Status) -> bool,
    comment: impl Fn(FaultId, u32) -> Option<C>,
) -> io::Result<()> {
    write_header(out, "faults")?;
    let mut last = None;
    for (fault, class) in by_class(list, is_wanted) {
        let is_first = last.replace(class) != Some(class);
        let code = if is_first { list.class(class).status.code() } else { "--" };
        let ((kind, name), comment) = (faults.name(fault), comment(fault, class));
        let comment = comment.as_ref().map_or(["", ""], |comment| ["  # ", comment.as_ref()]);
        for part in [kind, " ", code, " ", &name, comment[0], comment[1], "\n"] {
            out.write_all(part.as_bytes())?;
        }
    }
    Ok(())
}
