//! Cell libraries given as simulation models. Each module becomes one cell type.

pub(super) mod recognise;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, Result, Source};

use super::files::{Files, Problem};
use super::syntax::Module;
use super::{elaborate, parser};
use crate::{CellId, CellType, Expr, Library, Logic, Name, Netlist, Pin, Role};

const REMEDY: &str = "give its Liberty file or the missing models with `--lib FILE`, or declare it \
                      with `--black-box NAME`";

/// What reading models has to tell, beside the cells.
#[derive(Debug)]
pub struct Models {
    pub warnings: Vec<Diagnostic>,
    /// Those given and those included.
    pub files: Vec<String>,
    /// The cells that they now define in the library.
    pub added: FxHashSet<Name>,
    /// For a doubted Liberty cell that stays, what is wrong with its model.
    pub unreadable: FxHashMap<Name, Diagnostic>,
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
    library: &Library,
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
    for module in &mut modules {
        // Vendors forbid implicit nets and then use them. One that nothing drives is still caught.
        module.implicit_nets = true;
        module.has_pad_pin |=
            library.doubted.get(module.name).is_some_and(|it| it.role == Role::Pad);
    }
    Ok((modules, repeats))
}

/// Why a design cannot use a cell.
pub(super) fn refusal(files: &Files, cell: &str, problem: Problem) -> Diagnostic {
    let effect = format!("the model of `{cell}` cannot be read");
    files.locate(problem.causing(&effect).with_help(REMEDY))
}

/// Adds the modules of the files to `library`, where a cell of the same name stays, unless it
/// is a doubted Liberty cell and the module gives its logic.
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
    let (modules, repeats) = parse(&files, &defines, library)?;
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
    let (mut adapting, mut added) = (FxHashSet::default(), FxHashSet::default());
    let (doubted, mut unreadable) = (library.doubted.clone(), FxHashMap::default());
    for (module, model, problem) in elaborate::cells(&modules, &doubted) {
        library.set_order(
            module.name,
            module.header.iter().map(|it| it.name.map(Name::from)).collect(),
        );
        let adapts = model.minds_its_instance() || module.parameters.iter().any(|it| !it.is_local);
        let mut cell = model.cell;
        cell.dont_use = wrapped.contains(module.name) || problem.is_some();
        let has_logic = !module.is_stub() && !matches!(cell.role, Role::BlackBox | Role::Physical);
        let is_added = match doubted.get(module.name) {
            Some(liberty) if has_logic && problem.is_none() => {
                inherit(&mut cell, liberty);
                library.replace(cell);
                true
            }
            _ => library.add(cell).is_none(),
        };
        if is_added {
            added.insert(module.name.into());
            let place = format!("{}:{}", names[module.origin.file as usize], module.origin.line);
            library.set_place(module.name.into(), place);
            adapting.extend(adapts.then(|| Name::from(module.name)));
            if let Some(problem) = problem {
                library.set_problem(module.name, refusal(&files, module.name, problem));
            }
        } else if let Some(problem) = problem.filter(|_| doubted.contains_key(module.name)) {
            let effect = format!("the model of `{}` cannot be read, and is not used", module.name);
            unreadable.insert(module.name.into(), files.locate(problem.causing(&effect)));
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
    let warnings = Vec::from_iter(warning.map(|it| files.locate(it)));
    Ok(Models { warnings, files: names, added, unreadable })
}

/// Gives a model what only the Liberty cell that it replaces can say.
pub(super) fn inherit(model: &mut CellType, liberty: &CellType) {
    (model.area, model.dont_use) = (liberty.area, liberty.dont_use);
    let read = Vec::from_iter(model.functions().flat_map(Expr::pins));
    for pin in liberty.pins.iter().filter(|pin| !pin.is_signal()) {
        let passive = Pin {
            supply: pin.supply,
            is_analog: pin.is_analog,
            ..Pin::new(pin.name.clone(), pin.direction)
        };
        match model.pin(&pin.name) {
            None => model.pins.push(passive),
            Some(own) if read.contains(&own) || model.drives(own) => {}
            Some(own) => model.pins[own] = passive,
        }
    }
    let renumbered = |leaf: &Expr| {
        let Expr::Pin(pin) = *leaf else { return Expr::Const(Logic::X) };
        model.pin(&liberty.pins[pin].name).map_or(Expr::Const(Logic::X), Expr::Pin)
    };
    model.forbidden = liberty.forbidden.as_ref().map(|it| it.with_leaves(&renumbered));
}

/// The value of a parameter in a netlist of another format.
pub(crate) enum Constant {
    /// Lowest first.
    Bits(Vec<Logic>),
    /// With its quotes and escapes.
    Text(Name),
}

/// The values that such a netlist gives the parameters of a cell, by name.
pub(crate) struct Settings {
    pub cell: CellId,
    pub values: Vec<(Name, Constant)>,
}

/// Gives each cell the type that its parameters call for.
pub(crate) fn apply_parameters(
    netlist: &mut Netlist,
    mut settings: Vec<Settings>,
    library: &Library,
) -> Result<()> {
    settings.retain(|it| library.adapts(&netlist.type_of(it.cell).name));
    let Some(texts) = library.model_texts().filter(|_| !settings.is_empty()) else { return Ok(()) };
    let files = Files::new(&texts.sources);
    let (modules, _) = parse(&files, &texts.defines, library)?;
    elaborate::retype(netlist, settings, library, (&files, &modules))
}
