//! A design: its netlist, its libraries, and the files that they came from.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod format;
mod libraries;
mod load;
mod options;
pub mod rendered;

use std::ops::Deref;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use sensitize_netlist::{Library, Name, Net, Netlist, verilog};
use sensitize_text::{Diagnostic, Edition, Output, Result, ResultKind};

pub use libraries::{library_files, load_library};
pub use options::{LoadOptions, one_of, parse_count, parse_level};

/// A netlist with its cells' functions. A clone shares them, and so costs nothing.
#[derive(Clone, Debug)]
pub struct Design(Arc<Loaded>);

#[derive(Debug)]
pub struct Loaded {
    pub netlist: Netlist,
    pub library: Library,
    /// Path faults read their delays from these.
    pub liberty_files: Vec<PathBuf>,
    pub unknown_modules: Vec<Name>,
    /// None once it has been edited.
    pub loaded_from: Option<(Vec<PathBuf>, LoadOptions)>,
    warnings: Vec<Diagnostic>,
    inputs: Vec<PathBuf>,
    /// Which version of each netlist file was read, in case another run replaces one.
    pub editions: Vec<Edition>,
    net_names: OnceLock<Vec<Name>>,
}

#[doc(hidden)]
impl Deref for Design {
    type Target = Loaded;

    fn deref(&self) -> &Loaded {
        &self.0
    }
}

impl Design {
    /// Reads Verilog files, or one `.bench`, BLIF or AIGER file. Any may be gzipped.
    pub fn load(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &LoadOptions,
    ) -> Result<Self> {
        let files = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        load::load(files, options).map(|loaded| Self(loaded.into()))
    }

    /// The name of the top module.
    pub fn name(&self) -> &str {
        self.netlist.name()
    }

    /// What the readers found doubtful.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// The same design after an edit of its netlist.
    #[doc(hidden)]
    pub fn edited(&self, netlist: Netlist) -> Self {
        Self(Arc::new(Loaded {
            netlist,
            library: self.library.clone(),
            liberty_files: self.liberty_files.clone(),
            unknown_modules: self.unknown_modules.clone(),
            loaded_from: None,
            warnings: self.warnings.clone(),
            inputs: self.inputs.clone(),
            editions: self.editions.clone(),
            net_names: OnceLock::new(),
        }))
    }

    /// The ports that were taken to be supplies, and those taken to be analog, without being declared so.
    #[doc(hidden)]
    pub fn guessed_ports(&self) -> [Vec<Name>; 2] {
        let ports = self.netlist.other_ports();
        [&self.netlist.undeclared_supplies, &self.netlist.analog].map(|nets| {
            ports
                .iter()
                .filter(|(_, net)| nets.contains(net))
                .map(|(name, _)| name.clone())
                .collect()
        })
    }

    #[doc(hidden)]
    pub fn net_name(&self, net: Net) -> &str {
        &self.net_names.get_or_init(|| self.netlist.net_names())[net.index()]
    }

    /// Every file that was read.
    #[doc(hidden)]
    pub fn files(&self) -> Vec<PathBuf> {
        self.inputs.iter().cloned().chain(self.netlist.files.iter().map(PathBuf::from)).collect()
    }

    /// An output that replaces neither the design's files nor `others`.
    #[doc(hidden)]
    pub fn output(&self, others: &[PathBuf]) -> Output {
        Output::sparing(self.files().iter().chain(others).map(PathBuf::as_path))
    }

    /// Starts results about this design in an output folder.
    #[doc(hidden)]
    pub fn begin(&self, output: &mut Output, folder: &Path, kind: ResultKind) {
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
