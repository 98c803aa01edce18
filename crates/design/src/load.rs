//! From a user's files to a netlist.

use std::path::PathBuf;
use std::sync::OnceLock;

use rustc_hash::FxHashSet;
use sensitize_netlist::{Library, Netlist, Role, aiger, bench, blif, liberty, supplies, verilog};
use sensitize_text::{Diagnostic, Edition, Result, Source, listed, read_bytes};

use crate::format::Format;
use crate::libraries::{library_files, read_libraries};
use crate::{LoadOptions, Loaded};

pub fn load(mut inputs: Vec<PathBuf>, options: &LoadOptions) -> Result<Loaded> {
    let loaded_from = Some((inputs.clone(), options.clone()));
    let editions = inputs.iter().map(|path| Edition::of(path)).collect();
    let mut files = Vec::new();
    for path in &inputs {
        let bytes = read_bytes(path)?;
        let format = Format::of(path, &bytes)?;
        let problem = |message| Diagnostic::new(message).in_file(path.display());
        if format == Format::Liberty {
            return Err(problem("this is a cell library, not a netlist")
                .with_help("give each library its own `--lib`"));
        }
        if format != Format::Verilog && inputs.len() > 1 {
            return Err(problem("only Verilog designs can span several files"));
        }
        files.push((format, path.display().to_string(), bytes));
    }
    let libraries = library_files(&options.libraries)?;
    let (library, report, models) = read_libraries(&libraries, options)?;
    let liberty::Report { mut warnings, doubts, included } = report;
    let has_idle_macros = models.is_empty() && !options.defines.is_empty();
    let liberty_files = libraries.iter().filter(|it| !models.contains(it)).cloned().collect();
    inputs
        .extend(libraries.into_iter().chain(models).chain(included.into_iter().map(PathBuf::from)));

    // The benchmark formats have no supplies, and their published fault counts take in every input.
    let has_supplies = files.iter().all(|file| matches!(file.0, Format::Verilog | Format::Blif));
    let (mut netlist, unknown_modules) = match files.pop_if(|file| file.0 != Format::Verilog) {
        Some((format, name, bytes)) => {
            if has_idle_macros || !options.black_boxes.is_empty() {
                let message = "`--black-box` and `--define` are only for Verilog";
                return Err(Diagnostic::new(message).in_file(name));
            }
            let netlist = read_single(format, &name, bytes, &library, options)?;
            let mut boxes = netlist.types.iter().filter(|kind| kind.role == Role::BlackBox);
            boxes.find_map(|kind| library.problem(&kind.name)).map_or(Ok(()), Err)?;
            (netlist, Vec::new())
        }
        None if files.is_empty() => return Err(Diagnostic::new("no netlist was given")),
        None => {
            let sources = files.into_iter().map(|(_, name, bytes)| Source::from_bytes(name, bytes));
            let options = verilog::Options {
                top: options.top.clone(),
                black_boxes: options.black_boxes.clone(),
                allow_unknown: options.allow_unknown,
                defines: options.defines.clone(),
            };
            let design = verilog::read(&sources.collect::<Result<Vec<_>>>()?, &library, &options)?;
            warnings.extend(design.warnings);
            (design.netlist, design.unknown)
        }
    };
    let LoadOptions { supplies, analog, signals, .. } = options;
    if has_supplies {
        supplies::infer(&mut netlist);
    }
    supplies::settle(&mut netlist, supplies::Named { supplies, analog, signals })?;
    warnings.extend(doubted_cells(&netlist, doubts));
    Ok(Loaded {
        editions,
        netlist,
        library,
        liberty_files,
        loaded_from,
        unknown_modules,
        warnings,
        inputs,
        net_names: OnceLock::new(),
    })
}

/// One warning for each kind of doubt, which names the cells that the design uses.
fn doubted_cells(netlist: &Netlist, mut doubts: Vec<liberty::Doubt>) -> Vec<Diagnostic> {
    let used = FxHashSet::from_iter(netlist.types.iter().map(|kind| &kind.name));
    doubts.retain(|doubt| used.contains(&doubt.cell));
    doubts.sort_by(|a, b| a.message.cmp(&b.message));
    let warning = |alike: &[liberty::Doubt]| {
        let liberty::Doubt { message, file, line, .. } = &alike[0];
        let cells = listed(alike.iter().map(|doubt| &doubt.cell));
        let help = match alike.iter().find_map(|doubt| doubt.model_problem.as_ref()) {
            Some(problem) => problem.to_string(),
            None => {
                "if it changes what a cell does, give that cell's Verilog model in its place".into()
            }
        };
        Diagnostic::new(format!("{message}: {cells}")).in_file(file).on_line(*line).with_help(help)
    };
    doubts.chunk_by(|a, b| a.message == b.message).map(warning).collect()
}

fn read_single(
    format: Format,
    name: &str,
    bytes: Vec<u8>,
    library: &Library,
    options: &LoadOptions,
) -> Result<Netlist> {
    let top = options.top.as_deref();
    let netlist = match format {
        Format::Aiger => aiger::read(name, bytes)?,
        Format::Blif => return blif::read(&Source::from_bytes(name, bytes)?, library, top),
        Format::Bench => bench::read(&Source::from_bytes(name, bytes)?)?,
        Format::Verilog | Format::Liberty => unreachable!("`load` has dealt with those"),
    };
    match top.filter(|&top| top != netlist.name()) {
        Some(top) => {
            let message = format!("the file holds only `{}`, not `{top}`", netlist.name());
            Err(Diagnostic::new(message).in_file(name))
        }
        None => Ok(netlist),
    }
}
