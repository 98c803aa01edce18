//! Finding and reading cell libraries.

use std::path::{Path, PathBuf};

use rayon::prelude::*;
use sensitize_netlist::{Library, liberty, verilog};
use sensitize_text::{Diagnostic, Result, Source};

use crate::LoadOptions;
use crate::format::Format;

/// A library without a design, its warnings, and every file that was read.
pub fn load_library(paths: &[PathBuf]) -> Result<(Library, Vec<Diagnostic>, Vec<PathBuf>)> {
    let files = library_files(paths)?;
    let (library, report, models) = read_libraries(&files, &LoadOptions::default())?;
    let included = report.included.into_iter().map(PathBuf::from).collect();
    Ok((library, report.warnings, [files, models, included].concat()))
}

/// Puts each folder's Liberty files, or else its Verilog files, in its place, in the order of their names.
pub fn library_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for path in paths {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let problem = |message| Diagnostic::new(message).in_file(path.display());
        let mut found: Vec<PathBuf> = path
            .read_dir()
            .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
            .map_err(|error| problem(format!("cannot read the folder: {error}")))?;
        // macOS leaves a hidden `._cells.lib` beside each file that it copies.
        let is_hidden = |file: &Path| {
            file.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
        };
        found.retain(|file| !is_hidden(file) && !file.is_dir());
        let has_liberty = found.iter().any(|file| Format::named_by(file) == Some(Format::Liberty));
        let wanted = if has_liberty { Format::Liberty } else { Format::Verilog };
        found.retain(|file| Format::named_by(file) == Some(wanted));
        if found.is_empty() {
            return Err(problem("the folder holds no .lib file and no .v file".into()));
        }
        found.sort();
        files.append(&mut found);
    }
    Ok(files)
}

/// Gives the cells, the warnings, and the files of models, with those that they include.
pub fn read_libraries(
    files: &[PathBuf],
    options: &LoadOptions,
) -> Result<(Library, liberty::Report, Vec<PathBuf>)> {
    let is_model = |source: &Source| {
        let format = Format::named_by(Path::new(source.name()));
        format.or_else(|| Format::shown_by(source.text().as_bytes())) == Some(Format::Verilog)
    };
    let sources = map_in_parallel(files, |file| Source::open(file))?;
    let (models, sources): (Vec<_>, Vec<_>) = sources.into_iter().partition(is_model);
    let (mut library, mut report) = (Library::default(), liberty::Report::default());
    for parsed in map_in_parallel(&sources, liberty::parse)? {
        let liberty::Report { warnings, doubts, included } = parsed.add_to(&mut library);
        report.warnings.extend(warnings);
        report.doubts.extend(doubts);
        report.included.extend(included);
    }
    let models = verilog::read_models(&models, &options.defines, &mut library)?;
    report.warnings.extend(models.warnings);
    report.doubts.retain(|doubt| !models.added.contains(&doubt.cell));
    for doubt in &mut report.doubts {
        doubt.model_problem = models.unreadable.get(&doubt.cell).cloned();
    }
    Ok((library, report, models.files.into_iter().map(PathBuf::from).collect()))
}

/// Gives the first item's error, whichever thread meets one first.
fn map_in_parallel<'a, T: Sync, R: Send>(
    items: &'a [T],
    work: impl Fn(&'a T) -> Result<R> + Send + Sync,
) -> Result<Vec<R>> {
    if items.len() < 2 {
        return items.iter().map(work).collect();
    }
    items.par_iter().map(work).collect::<Vec<_>>().into_iter().collect()
}
