//! From the syntax tree to a flat netlist.
//!
//! Each module is compiled once for each set of parameters into a [`Template`] over nets of its
//! own, children first, so the flat size is known before anything is expanded. `flatten` then
//! copies the templates, and `join` merges the nets. Within a template, bits run lowest first.

mod arithmetic;
mod body;
mod call;
mod catalog;
mod collapse;
mod flatten;
mod initial;
mod inline;
mod instance;
mod join;
mod lower;
mod model;
mod parameters;
mod procedure;
mod register;
mod resolve;
mod scope;
mod strengths;
mod template;
mod truth;
mod unknown;
mod wiring;

use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use self::catalog::Catalog;
use self::model::Adapted;
pub(super) use self::model::{Model, retype};
use self::template::{Definition, Template};
use self::unknown::Unknown;
use super::files::{Files, Outcome, Problem};
use super::syntax::Module;
use super::udp::Table;
use super::{Design, Options};
use crate::{CellType, Library, Name, Netlist, TypeId};

/// Bits handled while compiling, which a few bytes of replication or instance array can inflate.
const MAX_WORK: usize = 200_000_000;
const MAX_WARNINGS: usize = 50;

struct Elaborator<'a> {
    catalog: Catalog<'a>,
    netlist: Netlist,
    definitions: Vec<Definition>,
    templates: Vec<Template<'a>>,
    unknowns: Vec<Unknown<'a>>,
    /// The types made here, by a description of their function.
    inline_types: FxHashMap<inline::Signature, TypeId>,
    warnings: Vec<Problem<'a>>,
    work: usize,
    most_work: usize,
    /// The modules are cell models, and each becomes a cell type.
    reads_models: bool,
    /// The types that stand for user-defined primitives.
    tables: FxHashMap<TypeId, &'a Table>,
    /// The library's models and their files, if the design uses one whose type depends on the instance.
    models: Option<Box<(&'a Files<'a>, Elaborator<'a>)>>,
    adapted: Adapted,
}

pub(super) fn design<'a>(
    files: &Files,
    modules: &'a [Module<'a>],
    library: &'a Library,
    options: &'a Options,
    models: Option<(&'a Files<'a>, &'a [Module<'a>])>,
) -> Outcome<'a, Design> {
    let catalog = Catalog::new(modules, library, options);
    let top = catalog.top()?;
    let mut elaborator = Elaborator::new(catalog, modules[top].name, false);
    elaborator.netlist.files = files.iter().map(|file| file.name().to_owned()).collect();
    elaborator.models =
        models.map(|(files, models)| Box::new((files, Elaborator::of_models(models))));
    let compiled = elaborator.compile_hierarchy((top, Vec::new()));
    elaborator.catalog.refuse_repeats(modules[top].name).and(compiled)?;
    let links = elaborator.flatten();
    let unknown = elaborator.join(links)?;
    elaborator.adapt_models()?;
    let Elaborator { netlist, warnings, .. } = elaborator;
    let warnings = warnings.into_iter().map(|warning| files.locate(warning)).collect();
    Ok(Design { netlist, warnings, unknown })
}

/// Each module as a cell, with its default parameters. Those of `doubted` cells are never put off.
pub(super) fn cells<'a>(
    modules: &'a [Module<'a>],
    doubted: &'a FxHashMap<Name, CellType>,
) -> impl Iterator<Item = (&'a Module<'a>, Model, Option<Problem<'a>>)> {
    let mut elaborator = Elaborator::of_models(modules);
    modules.iter().enumerate().filter(|it| !it.1.is_primitive).map(move |(index, module)| {
        let (model, problem) = elaborator.survey(index, doubted.contains_key(module.name));
        (module, model, problem)
    })
}

impl<'a> Elaborator<'a> {
    fn new(catalog: Catalog<'a>, name: &str, reads_models: bool) -> Self {
        Self {
            catalog,
            netlist: Netlist::new(name),
            definitions: Vec::new(),
            templates: Vec::new(),
            unknowns: Vec::new(),
            inline_types: FxHashMap::default(),
            warnings: Vec::new(),
            work: 0,
            most_work: MAX_WORK,
            reads_models,
            tables: FxHashMap::default(),
            models: None,
            adapted: Adapted::default(),
        }
    }

    fn of_models(modules: &'a [Module<'a>]) -> Self {
        static NOTHING: LazyLock<(Library, Options)> = LazyLock::new(Default::default);
        Self::new(Catalog::new(modules, &NOTHING.0, &NOTHING.1), "", true)
    }

    fn is_spent(&self) -> bool {
        self.work > self.most_work
    }

    fn warn(&mut self, warning: Problem<'a>) {
        match self.warnings.len() {
            ..MAX_WARNINGS => self.warnings.push(warning),
            MAX_WARNINGS => self.warnings.push(Problem::new("", "further warnings are not shown")),
            _ => {}
        }
    }

    #[inline]
    fn charge(&mut self, work: usize, at: &'a str) -> Outcome<'a, ()> {
        self.work = self.work.saturating_add(work);
        if self.is_spent() {
            let what = if self.reads_models { "it" } else { "the design" };
            return Err(Problem::new(at, format!("{what} is too large to expand")));
        }
        Ok(())
    }

    /// Adds a type unless an equal one is there.
    fn shared_type(&mut self, cell: CellType) -> TypeId {
        let signature = inline::Signature::of(&cell);
        *self.inline_types.entry(signature).or_insert_with(|| self.netlist.add_type(cell))
    }
}
