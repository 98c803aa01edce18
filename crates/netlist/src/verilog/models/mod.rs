//! Cell libraries given as simulation models. Each module becomes one cell type.

pub(super) mod recognise;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, Result, Source};

use super::files::{Files, Problem};
use super::syntax::Module;
use super::{Options, elaborate, identifier, parser};
use crate::{Library, Name, Netlist, TypeId};

const REMEDY: &str = "give its Liberty file or the missing models with `--lib FILE`, or declare it \
                      with `--black-box NAME`";

/// What reading models has to tell, beside the cells.
#[derive(Debug)]
pub struct Models {
    pub warnings: Vec<Diagnostic>,
    /// Those given and those included.
    pub files: Vec<String>,
}

/// What it takes to read the models again.
#[derive(Debug)]
pub(crate) struct ModelTexts {
    pub sources: Vec<Source>,
    pub defines: Vec<(String, String)>,
}

/// The first definition of each module, and the names of those that are defined again.
pub(super) fn parse<'a>(
    files: &'a Files<'a>,
    defines: &'a [(String, String)],
) -> Result<(Vec<Module<'a>>, Vec<&'a str>)> {
    let mut modules = parser::parse(files, defines).map_err(|it| files.locate(it))?;
    let (mut lines, mut repeats) = (FxHashMap::default(), Vec::new());
    modules.retain(|module| match lines.get(module.name) {
        None => lines.insert(module.name, module.origin.line).is_none(),
        // A file that is both given and included repeats itself on the same lines.
        Some(&line) => {
            repeats.extend((line != module.origin.line).then_some(module.name));
            false
        }
    });
    // Vendors forbid implicit nets and then use them. One that nothing drives is still caught.
    modules.iter_mut().for_each(|module| module.implicit_nets = true);
    Ok((modules, repeats))
}

/// Why a design cannot use a cell.
pub(super) fn refusal(files: &Files, cell: &str, problem: Problem) -> Diagnostic {
    let effect = format!("the model of `{cell}` cannot be read");
    files.locate(problem.causing(&effect).with_help(REMEDY))
}

/// Adds the modules of the files to `library`, where a cell of the same name stays.
///
/// A module that is not understood is added with a [`Library::problem`].
pub fn read_models(
    sources: &[Source],
    defines: &[(String, String)],
    library: &mut Library,
) -> Result<Models> {
    let files = Files::new(sources);
    // Models use this delay without defining it. A later definition wins.
    let defines = [&[("UNIT_DELAY".into(), String::new())], defines].concat();
    let (modules, repeats) = parse(&files, &defines)?;
    if let ([first, ..], true) = (sources, modules.iter().all(|module| module.is_primitive)) {
        return Err(Diagnostic::new("the file holds no cell").in_file(first.name()));
    }
    // What a wrapper holds is no cell that can be made, as `buf` is of `buf_2` and `buf_2_func` too.
    let wrapped = modules.iter().flat_map(|module| {
        let is_alone = module.instances.len() == 1 && module.assigns.is_empty();
        let parts = module.instances.iter().map(|it| it.module);
        parts.filter(move |part| is_alone || part.starts_with(module.name))
    });
    let wrapped: FxHashSet<_> = wrapped.collect();
    let names: Vec<_> = files.iter().map(|file| file.name().to_owned()).collect();
    let mut adapting = FxHashSet::default();
    for (module, model, problem) in elaborate::cells(&modules) {
        library.set_order(
            module.name,
            module.header.iter().map(|it| it.name.map(Name::from)).collect(),
        );
        let adapts = model.minds_its_instance() || module.parameters.iter().any(|it| !it.is_local);
        let mut cell = model.cell;
        cell.dont_use = wrapped.contains(module.name) || problem.is_some();
        if library.add(cell).is_none() {
            let place = format!("{}:{}", names[module.origin.file as usize], module.origin.line);
            library.set_place(module.name.into(), place);
            adapting.extend(adapts.then(|| Name::from(module.name)));
            if let Some(problem) = problem {
                library.set_problem(module.name, refusal(&files, module.name, problem));
            }
        }
    }
    if !adapting.is_empty() {
        library.keep_models(
            adapting,
            ModelTexts { sources: sources.to_vec(), defines: defines.clone() },
        );
    }
    let warning = repeats.first().map(|name| {
        let others = match repeats.len() - 1 {
            0 => String::new(),
            more => format!(", as are {more} more"),
        };
        Problem::new(name, format!("`{name}` is defined again{others}; the first definition stays"))
    });
    Ok(Models { warnings: warning.map(|it| files.locate(it)).into_iter().collect(), files: names })
}

/// Gives each cell of a netlist from another format the type that its parameters call for.
pub(crate) fn apply_parameters(netlist: &mut Netlist, library: &Library) -> Result<()> {
    let mut cells: Vec<_> =
        netlist.parameters.iter().map(|(&cell, text)| (cell, text.clone())).collect();
    cells.retain(|&(cell, _)| library.adapts(&netlist.type_of(cell).name));
    cells.sort_unstable();
    if cells.is_empty() {
        return Ok(());
    }
    let instances = cells.iter().map(|(cell, text)| {
        format!("{} {text} u{} ();\n", identifier(&netlist.type_of(*cell).name), cell.0)
    });
    let text = format!("module \\$instances (); {} endmodule", String::from_iter(instances));
    let name = netlist.files.first().map_or("", String::as_str);
    let place = |error: Diagnostic| {
        let cell =
            error.line().filter(|_| error.file() == Some(name)).and_then(|it| cells.get(it - 1));
        match cell {
            Some(&(cell, _)) => Diagnostic::new(error.message())
                .in_file(name)
                .on_line(netlist[cell].origin.line as usize),
            None => error,
        }
    };
    let mut kinds = FxHashMap::<TypeId, TypeId>::default();
    let made = super::read_as(&[Source::new(name, text)], library, &Options::default(), false)
        .map_err(place)?
        .netlist;
    for ((cell, _), instance) in cells.into_iter().zip(&made.cells) {
        let (kind, usual) = (&made[instance.kind], netlist.type_of(cell));
        if !kind.pins.iter().map(|it| &it.name).eq(usual.pins.iter().map(|it| &it.name)) {
            let message =
                format!("the parameters of `{}` change its pins", netlist.cell_path(cell));
            return Err(Diagnostic::new(message)
                .in_file(&netlist.files[0])
                .on_line(netlist[cell].origin.line as usize));
        }
        netlist[cell].kind =
            *kinds.entry(instance.kind).or_insert_with(|| netlist.add_type(kind.clone()));
    }
    Ok(())
}
