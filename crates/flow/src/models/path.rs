//! The path delay model: a rising and a falling fault for each path.

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use sensitize_netlist::Role;
use sensitize_netlist::liberty::timing::{self, Timing};
use sensitize_scan::Access;
use sensitize_sim::FaultKind;
use sensitize_sim::defects::Defects;
use sensitize_sim::defects::path::{Delays, Network, Paths, Sense};
use sensitize_sim::files::defects::Missing;
use sensitize_sim::files::paths::PathNames;
use sensitize_sim::model::Parts;
use sensitize_text::{Diagnostic, Result, Source, counted};
use serde::{Deserialize, Serialize};

use super::{Facts, Finder, Model, ModelFigures};
use crate::access::{Injected, Run};
use crate::faults::Faults;
use crate::note::Note;

/// The list of this many takes some hundreds of megabytes.
const MOST_FAULTS: usize = 1_000_000;

/// Path delay faults. Each sense asks all that the one before does, so each count includes the next.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PathCounts {
    /// All that count.
    pub total: usize,
    /// The second vector leaves every side input non-controlling.
    pub non_robust: usize,
    /// Every net on the path changes, too.
    pub strong_non_robust: usize,
    /// The test holds whatever the delays elsewhere.
    pub robust: usize,
}

pub struct Path;

impl Model for Path {
    fn facts(&self) -> Facts {
        Facts {
            kind: FaultKind::Transition,
            has_launch: true,
            is_compressible: false,
            against_n_detect: Some("paths, which have senses of test instead"),
            ..Facts::of_defects("path delay")
        }
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        let options = finder.options;
        let file = options
            .paths
            .clone()
            .or_else(|| finder.fault_list.take_if(|_| options.longest.is_none()));
        let mut missing = Missing::new(options.ignore_missing);
        let paths = find(finder, file.as_ref(), &mut missing)?;
        finder.log.warnings.extend(missing.warning());
        Ok(Arc::new(finder.faults_of(paths)))
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        let parts = finder.chains().parts(&[]);
        let network = network(&parts, Some(&finder.chains().access));
        let names = PathNames::new(&parts, &network);
        let routes =
            texts.iter().map(|text| names.named(text)).collect::<Result<Vec<_>>>()?.concat();
        Ok(Injected { defects: Some(Box::new(listing(network, &routes))), ..Injected::default() })
    }

    fn figures(&self, Run { list, figures, .. }: &Run) -> ModelFigures {
        let senses = &figures.shown.senses;
        let [non_robust, strong_non_robust, robust] = Sense::ALL.map(|sense| {
            list.count(|number, _| senses.get(number as usize).is_some_and(|&it| it >= Some(sense)))
        });
        let counts = PathCounts { total: list.faults.len(), non_robust, strong_non_robust, robust };
        ModelFigures { paths: Some(counts), ..ModelFigures::default() }
    }
}

fn network(parts: &Parts<'_>, access: Option<&Access>) -> Network {
    Network::new(
        parts,
        &access.map_or(Vec::new(), |access| sensitize_scan::slow_sites(parts, access)),
    )
}

/// How many paths a design has, or `u128::MAX` for more than half of that.
pub fn count(parts: &Parts<'_>, access: Option<&Access>) -> u128 {
    match network(parts, access).faults {
        u128::MAX => u128::MAX,
        faults => faults / 2,
    }
}

fn listing(network: Network, routes: &[Vec<u32>]) -> Paths {
    let mut paths = Paths::new(network);
    routes.iter().for_each(|route| paths.push(route));
    paths
}

fn find(finder: &mut Finder<'_>, file: Option<&PathBuf>, missing: &mut Missing) -> Result<Paths> {
    let (chains, options) = (finder.chains(), finder.options);
    let parts = chains.parts(&[]);
    let network = network(&parts, Some(&chains.access));
    let (netlist, all) = (parts.netlist, Total(network.faults));
    let is_cut = |kind: &sensitize_netlist::CellType| {
        kind.latches() > 0
            || matches!(kind.role, Role::BlackBox | Role::Connection)
            || kind.pins.iter().any(|pin| pin.three_state.is_some())
    };
    if netlist.cells.iter().any(|cell| is_cut(&netlist[cell.kind])) {
        finder.log.notes.push(Note::own(PathNote::Cut));
    }
    if let Some(path) = file {
        let listed = PathNames::new(&parts, &network).read(&Source::open(path)?, missing)?;
        if listed.routes.is_empty() {
            return Err(
                Diagnostic::new("the file holds no path of the design").in_file(path.display())
            );
        }
        if listed.others > 0 {
            let message = format!(
                "left out: {} with an end at a latch, a macro, a clock gate, a reset or a scan pin",
                counted(listed.others, "path")
            );
            finder.log.warnings.push(Diagnostic::new(message).in_file(path.display()));
        }
        finder.log.notes.push(Note::own(PathNote::FromFile { count: listed.routes.len(), all }));
        return Ok(listing(network, &listed.routes));
    }
    let wanted = options.longest.map_or(network.faults, |it| network.faults.min(it.get() as u128));
    if wanted > MOST_FAULTS as u128 {
        return Err(Diagnostic::new(format!("the design has {all}, and a run takes at most {MOST_FAULTS}"))
                .with_help("take the longest with `--longest 1000`, or those of a timing report with `--paths FILE`"));
    }
    if options.longest.is_none() {
        return Ok(Paths::all(network));
    }
    let timed = if options.unit_delay { None } else { library_delays(finder, &parts, &network)? };
    let is_timed = timed.is_some();
    let delays = timed.unwrap_or_else(|| Delays::unit(&network));
    let (paths, lengths) = Paths::longest(network, &delays, wanted as usize);
    let [most, least] = [lengths.first(), lengths.last()].map(|it| it.copied().unwrap_or(0));
    finder.log.notes.push(Note::own(PathNote::Longest {
        count: paths.len(),
        all,
        lengths: [least, most],
        is_timed,
    }));
    Ok(paths)
}

/// None where the libraries do not give them all.
fn library_delays(
    finder: &mut Finder<'_>,
    parts: &Parts<'_>,
    network: &Network,
) -> Result<Option<Delays>> {
    let (mut timing, types) = (Timing::default(), &parts.netlist.types);
    let files = &finder.chains().view.design.liberty_files;
    for path in files {
        timing::read(
            &Source::open(path)?,
            |name| types.iter().any(|it| it.name == name),
            &mut timing,
        )?;
    }
    let delays = Delays::from_library(parts, network, &timing);
    if let Some(name) = delays.as_ref().err().filter(|_| !files.is_empty()) {
        let message =
            format!("the libraries give no delay through `{name}`, so paths are measured in cells");
        finder
            .log
            .warnings
            .push(Diagnostic::new(message).with_help("`--unit-delay` asks for that"));
    }
    Ok(delays.ok())
}

/// The path delay faults of a design, or `u128::MAX` for more.
#[derive(Clone, Copy, Debug)]
struct Total(u128);

impl fmt::Display for Total {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            u128::MAX => write!(f, "over 10^38 path delay faults"),
            faults => write!(f, "{faults} path delay faults, on {} paths", faults / 2),
        }
    }
}

#[derive(Debug)]
enum PathNote {
    Cut,
    FromFile {
        count: usize,
        all: Total,
    },
    /// The lengths are in femtoseconds, or else in cells.
    Longest {
        count: usize,
        all: Total,
        lengths: [u64; 2],
        is_timed: bool,
    },
}

impl fmt::Display for PathNote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Cut => write!(f, "Paths through latches, buses and black boxes are not counted."),
            Self::FromFile { count, all } => {
                write!(f, "From the file: {count} of the design's {all}.")
            }
            Self::Longest { count, all, lengths: [least, most], is_timed } => {
                write!(f, "The longest {count} of the design's {all}: ")?;
                let [from, to] = [least, most].map(|length| length as f64 / 1e6);
                match is_timed {
                    true => {
                        write!(f, "{from:.3} to {to:.3} ns, by the library's delays with no wires.")
                    }
                    false => write!(f, "{least} to {most} cells."),
                }
            }
        }
    }
}
