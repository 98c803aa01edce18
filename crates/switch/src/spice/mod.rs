//! SPICE and CDL subcircuits. Names match in any letter case.

mod cards;
mod devices;
mod flatten;
mod parse;
mod pins;

use std::path::{Path, PathBuf};

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellType, Library, Name, Origin};
use sensitize_text::{Diagnostic, Result, Source, extension, listed};

use crate::{Channel, Network};

/// What the names alone do not say.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub models: Vec<(String, Channel)>,
    /// The nets of ground, and those of power.
    pub supplies: [Vec<String>; 2],
}

/// The subcircuits of some files, and of those that they include.
#[derive(Debug, Default)]
pub struct Deck {
    sources: Vec<Source>,
    subcircuits: Vec<Subcircuit>,
    by_name: FxHashMap<Name, usize>,
    /// The transistors' `.model` cards.
    models: FxHashMap<Name, Channel>,
    globals: FxHashSet<Name>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
struct Subcircuit {
    name: Name,
    ports: Vec<Name>,
    /// The letter that `*.PININFO` gives a port.
    roles: FxHashMap<Name, char>,
    elements: Vec<Element>,
    origin: Origin,
}

#[derive(Debug)]
struct Element {
    name: Name,
    /// Its nets, then its model or value.
    words: Vec<Name>,
    /// Width over length.
    shape: Option<f64>,
    multiplier: Option<f64>,
    ohms: Option<f64>,
    origin: Origin,
}

#[derive(Debug)]
pub struct Flat {
    pub network: Network,
    /// The nets that were taken as ground, and as power.
    pub supplies: [Vec<Name>; 2],
    /// Some pin's direction comes from the transistors on it.
    pub has_inferred_pins: bool,
}

/// Why a subcircuit cannot become a network.
#[derive(Debug)]
pub struct Refusal {
    /// In a line, with the remedy.
    pub reason: String,
    pub error: Diagnostic,
}

impl Refusal {
    /// Marks it as one whose remedy is an option of the reader.
    fn of_options(self) -> Self {
        Self { error: self.error.of_kind(sensitize_text::ErrorKind::Options), ..self }
    }
}

fn key(name: &str) -> Name {
    Name::new(name).to_lowercase()
}

pub fn is_named_as_spice(path: &Path) -> bool {
    ["sp", "spi", "spice", "cdl", "cir", "ckt", "spc"].contains(&extension(path).as_str())
}

pub fn is_spice(source: &Source) -> bool {
    let mut first_words = source.text().lines().filter_map(|line| line.split_whitespace().next());
    first_words.any(|word| word.eq_ignore_ascii_case(".subckt"))
}

impl Deck {
    pub fn open(paths: &[PathBuf]) -> Result<Self> {
        Self::read(paths.iter().map(|path| Source::open(path)).collect::<Result<_>>()?)
    }

    pub fn read(sources: Vec<Source>) -> Result<Self> {
        let deck = parse::parse(sources)?;
        if deck.subcircuits.is_empty() {
            let error = Diagnostic::new("there is no `.subckt` here").with_help(
                "put the transistors in a SPICE or CDL subcircuit, whose ports are the pins",
            );
            return Err(deck
                .sources
                .iter()
                .take(1)
                .fold(error, |it, file| it.in_file(file.name())));
        }
        Ok(deck)
    }

    /// Every file that was read, as origins number them.
    pub fn files(&self) -> Vec<String> {
        self.sources.iter().map(|source| source.name().into()).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.subcircuits.len()
    }

    pub(crate) fn name(&self, index: usize) -> &Name {
        &self.subcircuits[index].name
    }

    pub fn library_cell<'a>(&self, index: usize, library: &'a Library) -> Option<&'a CellType> {
        let name = self.name(index);
        let any_case = || library.cells().iter().find(|it| it.name.eq_ignore_ascii_case(name));
        library.get(name).or_else(any_case)
    }

    /// The subcircuit of this name, or else the only one that no other uses.
    pub fn top(&self, name: Option<&str>) -> Result<usize> {
        let in_file = |error: Diagnostic| error.in_file(self.sources[0].name());
        if let Some(name) = name {
            let known = self.subcircuits.iter().map(|it| it.name.as_str());
            return self.by_name.get(&key(name)).copied().ok_or_else(|| {
                in_file(Diagnostic::new(format!("there is no subcircuit `{name}`")))
                    .suggesting(name, known)
            });
        }
        let elements = self.subcircuits.iter().flat_map(|it| &it.elements);
        let calls = elements.filter(|element| element.name.starts_with(['x', 'X']));
        let used: FxHashSet<_> = calls.filter_map(|it| Some(key(it.words.last()?))).collect();
        let tops: Vec<_> =
            (0..self.len()).filter(|&it| !used.contains(&key(self.name(it)))).collect();
        match tops[..] {
            [top] => Ok(top),
            [] => Ok(0),
            _ => {
                let names = listed(tops.iter().map(|&top| self.name(top)));
                Err(in_file(Diagnostic::new(format!(
                    "several subcircuits could be the top: {names}"
                )))
                .with_help("choose one with `--top NAME`"))
            }
        }
    }

    /// Warns of each option that names nothing in the deck.
    pub fn idle_options(&self, options: &Options) -> Vec<Diagnostic> {
        let is_here = |name: &str| {
            self.subcircuits.iter().any(|it| {
                let mut words = it.ports.iter().chain(it.elements.iter().flat_map(|it| &it.words));
                words.any(|word| word.eq_ignore_ascii_case(name))
            })
        };
        let models = options.models.iter().map(|model| (&model.0, "device has the model"));
        let nets = options.supplies.iter().flatten().map(|net| (net, "net is named"));
        let idle = models.chain(nets).filter(|(name, _)| !is_here(name));
        idle.map(|(name, what)| Diagnostic::new(format!("no {what} `{name}`"))).collect()
    }

    fn error(&self, origin: Origin, message: impl Into<String>) -> Diagnostic {
        self.sources[origin.file as usize].error_on_line(origin.line as usize, message)
    }

    fn refuse(&self, origin: Origin, message: String, help: String) -> Refusal {
        let reason = format!("{message}; {help}").replace('`', "");
        Refusal { reason, error: self.error(origin, message).with_help(help) }
    }
}
