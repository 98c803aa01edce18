//! A whole design as transistors, read from SPICE or expanded from gates.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use sensitize_netlist::{Name, Netlist};
use sensitize_sim::{Model, model};
use sensitize_switch::Network;
use sensitize_switch::expand::{self, Technology};
use sensitize_switch::spice::{self, Deck};
use sensitize_switch::whole::SwitchSimulator;
use sensitize_text::{Diagnostic, Result, Source, listed};

use crate::cells::read_liberty;
use crate::note::{Log, Note};
use crate::spice::SpiceOptions;

/// In transistors.
const SLOW_LOOP: usize = 500;

/// How to read a whole transistor netlist.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The top subcircuit, where the files leave a choice.
    pub top: Option<String>,
    /// Liberty files, or folders of them. If the top is a cell in them, they give its pins' directions.
    pub libraries: Vec<PathBuf>,
    /// The device models and the supplies.
    pub spice: SpiceOptions,
}

/// A transistor netlist. Its patterns are consecutive vectors, and charge is kept between them.
#[derive(Clone, Debug)]
pub struct Circuit(pub(crate) Arc<Switches>);

#[derive(Debug)]
pub struct Switches {
    pub network: Network,
    /// The files that origins refer to.
    pub files: Vec<String>,
    /// Every file that was read.
    pub inputs: Vec<PathBuf>,
    pub log: Log,
}

/// Whether a file is SPICE or CDL, by its name or else by what it holds.
pub fn is_spice(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    let is_gates = ["v", "sv", "vg", "bench", "blif"].contains(&&*sensitize_text::extension(path));
    // A pipe can be read only once.
    let holds_spice = || path.is_file() && Source::open(path).is_ok_and(|it| spice::is_spice(&it));
    spice::is_named_as_spice(path) || !is_gates && holds_spice()
}

impl Circuit {
    /// Reads SPICE or CDL files. Any may be gzipped.
    pub fn read(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let files: Vec<_> = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        read(&files, options).map(|switches| Self(switches.into()))
    }

    /// The name of the top subcircuit.
    pub fn name(&self) -> &str {
        &self.0.network.name
    }

    /// What was doubtful in reading it.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.0.log.warnings
    }
}

fn read(files: &[PathBuf], options: &ReadOptions) -> Result<Switches> {
    let (deck, spice) = (Deck::open(files)?, options.spice.resolve()?);
    let (library, mut inputs) = read_liberty(&options.libraries)?;
    let top = deck.top(options.top.as_deref())?;
    let kind = deck.library_cell(top, &library);
    let flat = deck.flatten(top, &spice, kind).map_err(|refusal| refusal.error)?;
    let (network, files) = (flat.network, deck.files());
    if network.outputs.is_empty() {
        return Err(Diagnostic::new(format!("`{}` has no outputs", network.name))
            .in_file(&files[0])
            .with_help("mark them in a line like `*.PININFO A:I Y:O`"));
    }
    let mut warnings = [deck.warnings.clone(), deck.idle_options(&spice)].concat();
    if let Some(size) =
        SwitchSimulator::new(&network).loops().into_iter().max().filter(|&it| it > SLOW_LOOP)
    {
        warnings.push(
            Diagnostic::new(format!(
                "one feedback loop holds {size} transistors, so grading is slow"
            ))
            .with_help(
                "`grade --sample N` takes fewer defects; a gate netlist is quick, as full scan",
            ),
        );
    }
    if kind.is_none() && !options.libraries.is_empty() {
        let message = format!("--lib does nothing here, since it has no cell `{}`", network.name);
        warnings.push(Diagnostic::new(message));
    }
    let mut notes = vec![Note::Transistors { count: count(&network), supplies: flat.supplies }];
    if flat.has_inferred_pins {
        notes.push(Note::TakenAsOutputs {
            pins: network.outputs.iter().map(|(name, _)| name.clone()).collect(),
        });
    }
    inputs.extend(files.iter().map(PathBuf::from));
    Ok(Switches { network, files, inputs, log: Log { notes, warnings } })
}

fn count(network: &Network) -> usize {
    network.transistors.iter().filter(|transistor| !transistor.is_ideal).count()
}

impl Switches {
    /// Builds each combinational cell from its function. Flip-flops are treated as full scan.
    pub fn expand(netlist: &Netlist, technology: Technology) -> Result<Self> {
        let model = Model::full_scan(netlist, &model::Options::default())?;
        let network = expand::network(netlist, &model, technology);
        let mut notes = vec![Note::Expanded { technology, transistors: count(&network) }];
        if netlist.cells.iter().any(|cell| !netlist[cell.kind].storage.is_empty()) {
            notes.push(Note::IdealStorage);
        }
        let two_way =
            listed(model.inputs.iter().filter(|it| it.enable.is_some()).map(|it| &it.name));
        let warning = (!two_way.is_empty()).then(|| {
            Diagnostic::new(format!("two-way ports are always driven at switch level: {two_way}"))
                .with_help("a Z in a pattern counts as X")
        });
        let log = Log { notes, warnings: Vec::from_iter(warning) };
        Ok(Self { network, files: netlist.files.clone(), inputs: Vec::new(), log })
    }

    /// The names of the inputs, and of the outputs.
    pub fn columns(&self) -> [Vec<Name>; 2] {
        [&self.network.inputs, &self.network.outputs]
            .map(|pins| pins.iter().map(|(name, _)| model::as_word(name)).collect())
    }
}
