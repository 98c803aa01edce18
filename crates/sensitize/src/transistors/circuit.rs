//! A whole design as transistors.

use std::path::{Path, PathBuf};

use sensitize_netlist::Name;
use sensitize_sim::model::{self, names_port};
use sensitize_sim::{FaultKind, Model};
use sensitize_switch::spice::{self, Deck};
use sensitize_switch::whole::Machine;
use sensitize_switch::{Network, expand};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, Source, counted, listed};

use super::SpiceOptions;
use super::cells::read_liberty;
use super::spice::supplies_note;
use crate::chains::{PatternInput, Request};
use crate::view::View;
use crate::{Design, Scan, ScanAccess};

/// In transistors.
const SLOW_LOOP: usize = 500;

/// What gates are built from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Technology {
    /// Static complementary gates.
    #[default]
    Cmos,
    /// N-channel gates with depletion loads.
    Nmos,
}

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

/// A design at switch level. Its patterns are consecutive vectors, and charge is kept between them.
#[derive(Debug)]
pub struct Circuit<'d> {
    pub(super) network: Network,
    /// The gate netlist that it was expanded from.
    pub(super) gates: Option<&'d Design>,
    /// The files that origins refer to.
    pub(super) files: Vec<String>,
    pub(super) inputs: Vec<PathBuf>,
    notes: Vec<String>,
    pub(super) warnings: Vec<crate::Diagnostic>,
}

/// The conditions of one run.
#[derive(Debug)]
pub(super) struct Setting {
    /// The full-scan view of the gates, if there are any.
    pub model: Option<std::sync::Arc<Model>>,
    /// By input, its value unless a pattern gives another.
    pub held: Vec<Option<bool>>,
    /// By input: no pattern may give another.
    pub is_fixed: Vec<bool>,
    pub scan: Scan,
    pub notes: Vec<String>,
    pub warnings: Vec<Diagnostic>,
}

/// Whether a file is SPICE or CDL, by its name or else by what it holds.
pub fn is_spice(path: impl AsRef<Path>) -> bool {
    let path = path.as_ref();
    let is_gates = ["v", "sv", "vg", "bench", "blif"].contains(&&*sensitize_text::extension(path));
    // A pipe can be read only once.
    let holds_spice = || path.is_file() && Source::open(path).is_ok_and(|it| spice::is_spice(&it));
    spice::is_named_as_spice(path) || !is_gates && holds_spice()
}

/// Whether a test would go through the design's own scan chains. A [`Circuit`] does not shift, so
/// such a design is for [`atpg`](crate::atpg), [`grade`](crate::grade) and [`sim`](crate::sim).
pub fn has_chains(
    design: &Design,
    scan: &ScanAccess,
    holds: &[(String, bool)],
) -> crate::Result<bool> {
    if matches!(scan, ScanAccess::FullScan | ScanAccess::NoScan(_)) {
        return Ok(false);
    }
    let kind = FaultKind::Stuck;
    let request = Request { scan, holds, protocol: None, patterns: None, kind, is_timed: false };
    Ok(View::new(design, &request).map_err(crate::Diagnostic)?.chains().is_some())
}

impl Circuit<'static> {
    /// Reads SPICE or CDL files. Any may be gzipped.
    pub fn read(
        files: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &ReadOptions,
    ) -> crate::Result<Self> {
        let files: Vec<_> = files.into_iter().map(|file| file.as_ref().to_owned()).collect();
        read(&files, options).map_err(crate::Diagnostic)
    }
}

fn read(files: &[PathBuf], options: &ReadOptions) -> Result<Circuit<'static>> {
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
        Machine::new(&network).loops().into_iter().max().filter(|&it| it > SLOW_LOOP)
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
    let transistors = counted(count(&network), "transistor");
    let mut notes = vec![format!("{transistors}. {}", supplies_note(&flat.supplies))];
    if flat.has_inferred_pins {
        let outputs = listed(network.outputs.iter().map(|output| &output.0));
        notes.push(format!("Taken as outputs: {outputs}. A `*.PININFO` line can say otherwise."));
    }
    inputs.extend(files.iter().map(PathBuf::from));
    let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
    Ok(Circuit { network, gates: None, files, inputs, notes, warnings })
}

fn count(network: &Network) -> usize {
    network.transistors.iter().filter(|transistor| !transistor.is_ideal).count()
}

impl<'d> Circuit<'d> {
    /// Starts results about this circuit in an output folder.
    pub(super) fn begin(&self, output: &mut Output, folder: &Path, kind: ResultKind) {
        match &self.gates {
            Some(design) => design.begin(output, folder, kind),
            None => output.begin(folder, kind),
        }
    }

    /// Builds each combinational cell from its function. Flip-flops are treated as full scan.
    pub fn expand(design: &'d Design, technology: Technology) -> crate::Result<Self> {
        let netlist = &design.netlist;
        let model =
            Model::full_scan(netlist, &model::Options::default()).map_err(crate::Diagnostic)?;
        let (technology, title) = match technology {
            Technology::Cmos => (expand::Technology::Cmos, "CMOS"),
            Technology::Nmos => (expand::Technology::Nmos, "NMOS"),
        };
        let network = expand::network(netlist, &model, technology);
        let transistors = counted(count(&network), "transistor");
        let mut notes =
            vec![format!("Expanded to {title} by each cell's function: {transistors}.")];
        if netlist.cells.iter().any(|cell| !netlist[cell.kind].storage.is_empty()) {
            notes.push(
                "Flip-flops and latches have no defects, and each load follows the last with no shifting."
                    .into(),
            );
        }
        let two_way =
            listed(model.inputs.iter().filter(|it| it.enable.is_some()).map(|it| &it.name));
        let warning = (!two_way.is_empty()).then(|| {
            let message = format!("two-way ports are always driven at switch level: {two_way}");
            crate::Diagnostic(Diagnostic::new(message).with_help("a Z in a pattern counts as X"))
        });
        let (files, inputs, warnings) =
            (netlist.files.clone(), design.files(), Vec::from_iter(warning));
        Ok(Self { network, gates: Some(design), files, inputs, notes, warnings })
    }

    /// The name of the top module or subcircuit.
    pub fn name(&self) -> &str {
        &self.network.name
    }

    /// What was doubtful in reading or expanding it.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// The names of the inputs, and of the outputs.
    pub(super) fn columns(&self) -> [Vec<Name>; 2] {
        [&self.network.inputs, &self.network.outputs]
            .map(|pins| pins.iter().map(|pin| model::as_word(&pin.0)).collect())
    }

    pub(super) fn open_patterns(&self, path: &Path) -> Result<Source> {
        let input = PatternInput::open(path)?;
        if input.stil.is_some() || input.waveform().is_some() {
            return Err(Diagnostic::new("at switch level, patterns must be in the text format")
                .in_file(input.source.name()));
        }
        Ok(input.source)
    }

    pub(super) fn setting(&self, scan: &ScanAccess, holds: &[(String, bool)]) -> Result<Setting> {
        let mut setting = match (self.gates, scan) {
            (Some(design), ScanAccess::Auto | ScanAccess::FullScan) => {
                let options = model::Options { holds: holds.to_vec(), ..model::Options::default() };
                let view = View::full_scan(design, &options)?;
                let (columns, graph) = (&view.model.inputs, &view.model.graph);
                Setting {
                    held: columns.iter().map(|column| graph.held[column.input]).collect(),
                    is_fixed: columns.iter().map(|column| column.is_fixed).collect(),
                    scan: view.scan(),
                    // Clock pins have no faults here, and loops are simulated.
                    notes: Vec::from_iter(
                        view.notes().iter().filter(|it| !it.starts_with("Cut")).map(|note| {
                            note.split(" Faults on clock").next().unwrap_or_default().to_owned()
                        }),
                    ),
                    warnings: view
                        .warnings()
                        .into_iter()
                        .filter(|it| !it.message().contains("loop"))
                        .collect(),
                    model: Some(view.model),
                }
            }
            (Some(_), _) => {
                return Err(Diagnostic::new(
                    "at switch level these flip-flops are treated as full scan, so --no-scan and --protocol cannot apply",
                ));
            }
            (None, ScanAccess::Auto) => self.holding(holds)?,
            (None, _) => {
                return Err(Diagnostic::new(
                    "the scan options cannot apply to a transistor netlist",
                )
                .with_help(
                    "it is tested through its ports, and a clock is an input like any other",
                ));
            }
        };
        setting.notes.splice(..0, self.notes.iter().cloned());
        Ok(setting)
    }

    fn holding(&self, holds: &[(String, bool)]) -> Result<Setting> {
        let [inputs, _] = self.columns();
        let mut held = vec![None; inputs.len()];
        for (name, value) in holds {
            let is_named = |input: &Name| {
                names_port(&name.to_lowercase(), &input.to_lowercase().replace('<', "["))
                    || input.eq_ignore_ascii_case(name)
            };
            if !inputs.iter().any(is_named) {
                return Err(Diagnostic::new(format!(
                    "cannot hold `{name}`: there is no such input"
                ))
                .suggesting(name, inputs.iter().map(Name::as_str)));
            }
            for (input, held) in inputs.iter().zip(&mut held).filter(|it| is_named(it.0)) {
                if held.replace(*value) == Some(!value) {
                    return Err(Diagnostic::new(format!("`{input}` is held at both 0 and 1")));
                }
            }
        }
        let shown =
            listed(holds.iter().map(|(name, value)| format!("{name}={}", u8::from(*value))));
        let notes = Vec::from_iter(holds.first().map(|_| format!("Held as asked: {shown}.")));
        let is_fixed = held.iter().map(Option::is_some).collect();
        Ok(Setting { model: None, held, is_fixed, scan: Scan::None, notes, warnings: Vec::new() })
    }
}
