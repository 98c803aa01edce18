//! From a user's files to a netlist.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use rayon::prelude::*;
use rustc_hash::FxHashSet;
use sensitize_netlist::{
    Library, Name, Net, Netlist, Role, aiger, bench, blif, liberty, supplies, verilog,
};
use sensitize_text::{
    Diagnostic, Edition, Output, Result, ResultKind, Source, extension, listed, read_bytes,
};

/// How to read a design.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LoadOptions {
    /// Liberty files, Verilog cell models, or folders of either. The first definition of a cell
    /// counts, and one in Liberty comes before any model.
    pub libraries: Vec<PathBuf>,
    /// The top module, where the files leave a choice.
    pub top: Option<String>,
    /// Verilog modules to read as black boxes. `*` and `?` are wildcards.
    pub black_boxes: Vec<String>,
    /// Verilog macros and their texts.
    pub defines: Vec<(String, String)>,
    /// Further ports or nets that carry power (true) or ground. `*` and `?` are wildcards, here and in
    /// the next two.
    pub supplies: Vec<(String, bool)>,
    /// Further ports or nets that carry no logic level.
    pub analog: Vec<String>,
    /// Ports that are signals, though they look like supplies or analog pins.
    pub signals: Vec<String>,
    /// Makes an unknown Verilog module a black box instead of an error.
    pub allow_unknown: bool,
}

/// A netlist with its cells' functions.
#[derive(Debug)]
pub struct Design {
    pub(crate) netlist: Netlist,
    pub(crate) library: Library,
    /// Their delays are read only where they are needed.
    pub(crate) liberty_files: Vec<PathBuf>,
    pub(crate) unknown_modules: Vec<Name>,
    /// None once it has been edited.
    pub(crate) loaded_from: Option<(Vec<PathBuf>, LoadOptions)>,
    warnings: Vec<crate::Diagnostic>,
    inputs: Vec<PathBuf>,
    /// Of its netlist files, in case another run replaces one.
    pub(crate) editions: Vec<Edition>,
    net_names: OnceLock<Vec<Name>>,
}

impl Design {
    /// Reads Verilog files, or one `.bench`, BLIF or AIGER file. Any may be gzipped.
    pub fn load(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &LoadOptions,
    ) -> crate::Result<Self> {
        let files = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        load(files, options).map_err(crate::Diagnostic)
    }

    /// The name of the top module.
    pub fn name(&self) -> &str {
        self.netlist.name()
    }

    /// What the readers found doubtful.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// The same design after an edit of its netlist.
    pub(crate) fn edited(&self, netlist: Netlist) -> Self {
        Self {
            netlist,
            library: self.library.clone(),
            liberty_files: self.liberty_files.clone(),
            unknown_modules: self.unknown_modules.clone(),
            loaded_from: None,
            warnings: self.warnings.clone(),
            inputs: self.inputs.clone(),
            editions: self.editions.clone(),
            net_names: OnceLock::new(),
        }
    }

    /// Of the ports that were not declared to be supplies or analog.
    pub(crate) fn notes_on_other_ports(&self) -> Vec<String> {
        let netlist = &self.netlist;
        let ports = netlist.other_ports();
        let names = |nets: &FxHashSet<Net>| {
            listed(ports.iter().filter(|it| nets.contains(&it.1)).map(|it| &it.0))
        };
        let kinds = [
            ("Taken as supplies", &netlist.undeclared_supplies),
            ("Left alone as analog", &netlist.analog),
        ];
        let found =
            kinds.map(|(what, nets)| (what, names(nets))).into_iter().filter(|it| !it.1.is_empty());
        found.map(|(what, names)| format!("{what} (see --signal): {names}.")).collect()
    }

    pub(crate) fn net_name(&self, net: Net) -> &str {
        &self.net_names.get_or_init(|| self.netlist.net_names())[net.index()]
    }

    /// Every file that was read.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.inputs.iter().cloned().chain(self.netlist.files.iter().map(PathBuf::from)).collect()
    }

    /// An output that replaces neither the design's files nor `others`.
    pub(crate) fn output(&self, others: &[PathBuf]) -> Output {
        Output::sparing(self.files().iter().chain(others).map(PathBuf::as_path))
    }

    /// Starts results about this design in an output folder.
    pub(crate) fn begin(&self, output: &mut Output, folder: &Path, kind: ResultKind) {
        output.begin(folder, kind);
        output.expects(&self.editions);
        let netlist = folder.join("netlist.v");
        if kind != ResultKind::Design && !output.spares(&netlist) && self.is_saved_as(&netlist) {
            output.describes("netlist.v");
        }
    }

    /// Whether the file holds this very design, which came from memory or from a copy.
    fn is_saved_as(&self, path: &Path) -> bool {
        let size = |path: &Path| path.metadata().ok().filter(|it| it.is_file()).map(|it| it.len());
        let Some(saved_size) = size(path) else { return false };
        let is_saved = |text: Vec<u8>| std::fs::read(path).is_ok_and(|saved| saved == text);
        match &self.loaded_from {
            Some((files, _)) => files.iter().any(|file| {
                size(file) == Some(saved_size) && std::fs::read(file).is_ok_and(is_saved)
            }),
            None => {
                let mut text = Vec::new();
                verilog::write(&mut text, &self.netlist).is_ok() && is_saved(text)
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Format {
    Verilog,
    Bench,
    Blif,
    Aiger,
    Liberty,
}

impl Format {
    fn of(path: &Path, bytes: &[u8]) -> Result<Self> {
        Self::named_by(path).or_else(|| Self::shown_by(bytes)).ok_or_else(|| {
            Diagnostic::new("cannot tell the format of this netlist")
                .in_file(path.display())
                .with_help("end its name with .v, .bench, .blif, .aig or .aag")
        })
    }

    fn named_by(path: &Path) -> Option<Self> {
        match extension(path).as_str() {
            "v" | "sv" | "vg" => Some(Self::Verilog),
            "bench" => Some(Self::Bench),
            "blif" => Some(Self::Blif),
            "aig" | "aag" => Some(Self::Aiger),
            "lib" | "liberty" => Some(Self::Liberty),
            _ => None,
        }
    }

    /// Goes by the first line that starts as only one format's can.
    fn shown_by(bytes: &[u8]) -> Option<Self> {
        if bytes.starts_with(b"aig ") {
            return Some(Self::Aiger);
        }
        let source = Source::from_bytes("", bytes.to_vec()).ok()?;
        source.content_lines().find_map(|(_, line)| {
            let end = line.find(|c: char| c.is_whitespace() || c == '(').unwrap_or(line.len());
            let is_call = line[end..].trim_start().starts_with('(');
            match line[..end].to_ascii_lowercase().as_str() {
                "module" | "macromodule" | "primitive" => Some(Self::Verilog),
                "input" | "output" if is_call => Some(Self::Bench),
                ".model" | ".inputs" => Some(Self::Blif),
                "aag" => Some(Self::Aiger),
                "library" if is_call => Some(Self::Liberty),
                _ if line.starts_with("(*") || line.starts_with('`') => Some(Self::Verilog),
                _ => None,
            }
        })
    }
}

fn load(mut inputs: Vec<PathBuf>, options: &LoadOptions) -> Result<Design> {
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
    let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
    Ok(Design {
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

/// One warning for each, with the cells that the design uses.
fn doubted_cells(netlist: &Netlist, mut doubts: Vec<liberty::Doubt>) -> Vec<Diagnostic> {
    let used = FxHashSet::from_iter(netlist.types.iter().map(|kind| &kind.name));
    doubts.retain(|doubt| used.contains(&doubt.cell));
    doubts.sort_by(|a, b| a.message.cmp(&b.message));
    let warning = |alike: &[liberty::Doubt]| {
        let liberty::Doubt { message, file, line, .. } = &alike[0];
        let cells = listed(alike.iter().map(|doubt| &doubt.cell));
        Diagnostic::new(format!("{message}: {cells}")).in_file(file).on_line(*line).with_help(
            "if it changes what a cell does, give that cell's Verilog model in its place",
        )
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
        _ => bench::read(&Source::from_bytes(name, bytes)?)?,
    };
    match top.filter(|&top| top != netlist.name()) {
        Some(top) => {
            let message = format!("the file holds only `{}`, not `{top}`", netlist.name());
            Err(Diagnostic::new(message).in_file(name))
        }
        None => Ok(netlist),
    }
}

/// A library without a design, its warnings, and every file that was read.
pub(crate) fn load_library(paths: &[PathBuf]) -> Result<(Library, Vec<Diagnostic>, Vec<PathBuf>)> {
    let files = library_files(paths)?;
    let (library, report, models) = read_libraries(&files, &LoadOptions::default())?;
    let included = report.included.into_iter().map(PathBuf::from).collect();
    Ok((library, report.warnings, [files, models, included].concat()))
}

/// Puts each folder's Liberty files, or else its Verilog files, in its place, in the order of their names.
fn library_files(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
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
fn read_libraries(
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
