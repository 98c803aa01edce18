//! Structural Verilog, as synthesis and layout tools write it.
//!
//! The `lexer`, `preprocessor` and `parser` make a `syntax` tree without knowing any library.
//! `elaborate` turns that into a flat [`Netlist`], and the `writer` turns one back into text. `models`
//! reads the same syntax as a cell library.

mod elaborate;
pub(crate) mod files;
mod lexer;
mod models;
mod number;
mod parser;
pub(crate) mod power;
mod preprocessor;
mod strength;
mod syntax;
pub mod testbench;
#[cfg(test)]
mod tests;
mod udp;
mod writer;

use sensitize_text::{Diagnostic, Result, Source, Wildcards};

use self::files::Files;
pub(crate) use self::models::{Constant, ModelTexts, Settings, apply_parameters};
pub use self::models::{Models, read_models};
pub use self::writer::{assigned_bits, identifier, instance_path, number, write};
use crate::{Library, Name, Netlist, Role};

/// The most bits in a bus or an expression.
const MAX_WIDTH: usize = 1 << 20;
/// Marks a module that the writer made of a cell type, and that is read back as one cell.
const CELL_ATTRIBUTE: &str = "sensitize_cell";
/// Marks an instance that the writer renamed, because a port has its name.
const RENAMED_ATTRIBUTE: &str = "sensitize_renamed";

#[derive(Clone, Debug, Default)]
pub struct Options {
    pub top: Option<String>,
    /// Modules to read as black boxes, even if defined or in the library. `*` and `?` are wildcards.
    pub black_boxes: Vec<String>,
    /// Makes an unknown module a black box instead of an error.
    pub allow_unknown: bool,
    /// Macros and their texts.
    pub defines: Vec<(String, String)>,
}

impl Options {
    fn is_black_box(&self, name: &str) -> bool {
        self.black_boxes.iter().any(|pattern| Wildcards::new(pattern).matches(name))
    }
}

#[derive(Clone, Debug)]
pub struct Design {
    pub netlist: Netlist,
    pub warnings: Vec<Diagnostic>,
    /// The modules that are black boxes only through [`Options::allow_unknown`].
    pub unknown: Vec<Name>,
}

/// Reads the files, in order, as one design.
pub fn read(sources: &[Source], library: &Library, options: &Options) -> Result<Design> {
    let files = Files::new(sources);
    let modules = parser::parse(&files, &options.defines).map_err(|it| files.locate(it))?;
    // Models are kept as text, and parsed again only for a design that needs more than their types.
    let texts = library.model_texts().filter(|_| {
        let mut is_needed = false;
        modules
            .iter()
            .for_each(|it| it.for_each_instance(&mut |it| is_needed |= library.adapts(it.module)));
        is_needed
    });
    let model_files = texts.map(|it| (Files::new(&it.sources), &it.defines));
    let models = model_files
        .as_ref()
        .map(|(files, defines)| models::parse(files, defines, library))
        .transpose()?;
    let models = model_files
        .as_ref()
        .zip(models.as_ref())
        .map(|((files, _), (models, _))| (files, &models[..]));
    let design = elaborate::design(&files, &modules, library, options, models);
    let design = design.map_err(|problem| match (files.locate(problem), sources) {
        (error, [only]) if error.file().is_none() => error.in_file(only.name()),
        (error, _) => error,
    })?;
    let boxes = design.netlist.types.iter().filter(|kind| kind.role == Role::BlackBox);
    let mut undeclared =
        boxes.filter(|kind| !options.is_black_box(&kind.name) && !library.adapts(&kind.name));
    undeclared.find_map(|kind| library.problem(&kind.name)).map_or(Ok(()), Err)?;
    Ok(design)
}
