//! The path delay faults of a job.

use std::path::PathBuf;

use sensitize_netlist::Role;
use sensitize_netlist::liberty::timing::{self, Timing};
use sensitize_scan::Access;
use sensitize_sim::defects::Defects;
use sensitize_sim::defects::path::{Delays, Network, Paths};
use sensitize_sim::files::defects::Missing;
use sensitize_sim::files::paths::PathNames;
use sensitize_sim::model::Parts;
use sensitize_text::{Diagnostic, Result, Source, counted};

use super::{DefectOptions, Finder};

/// The list of this many takes some hundreds of megabytes.
const MOST_FAULTS: usize = 1_000_000;

fn network(parts: &Parts<'_>, access: Option<&Access>) -> Network {
    Network::new(
        parts,
        &access.map_or(Vec::new(), |access| sensitize_scan::slow_sites(parts, access)),
    )
}

/// How many paths a design has, or `u128::MAX` for more than half of that.
pub(crate) fn count(parts: &Parts<'_>, access: Option<&Access>) -> u128 {
    match network(parts, access).faults {
        u128::MAX => u128::MAX,
        faults => faults / 2,
    }
}

fn described(faults: u128) -> String {
    match faults {
        u128::MAX => "over 10^38 path delay faults".into(),
        _ => format!("{faults} path delay faults, on {} paths", faults / 2),
    }
}

fn listing(network: Network, routes: &[Vec<u32>]) -> Defects {
    let mut paths = Paths::new(network);
    routes.iter().for_each(|route| paths.push(route));
    Defects::Paths(paths)
}

impl Finder<'_> {
    pub(super) fn paths(
        &mut self,
        file: Option<&PathBuf>,
        options: &DefectOptions,
        missing: &mut Missing,
    ) -> Result<Defects> {
        let network = network(&self.parts, Some(&self.scanned.access));
        let (netlist, all) = (self.parts.netlist, described(network.faults));
        let is_cut = |kind: &sensitize_netlist::CellType| {
            kind.latches() > 0
                || matches!(kind.role, Role::BlackBox | Role::Connection)
                || kind.pins.iter().any(|pin| pin.three_state.is_some())
        };
        if netlist.cells.iter().any(|cell| is_cut(&netlist[cell.kind])) {
            self.notes.push("Paths through latches, buses and black boxes are not counted.".into());
        }
        if let Some(path) = file {
            let listed =
                PathNames::new(&self.parts, &network).read(&Source::open(path)?, missing)?;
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
                self.warnings.push(Diagnostic::new(message).in_file(path.display()));
            }
            self.notes
                .push(format!("From the file: {} of the design's {all}.", listed.routes.len()));
            return Ok(listing(network, &listed.routes));
        }
        let wanted =
            options.longest.map_or(network.faults, |it| network.faults.min(it.get() as u128));
        if wanted > MOST_FAULTS as u128 {
            return Err(Diagnostic::new(format!("the design has {all}, and a run takes at most {MOST_FAULTS}"))
                .with_help("take the longest with `--longest 1000`, or those of a timing report with `--paths FILE`"));
        }
        if options.longest.is_none() {
            return Ok(Defects::Paths(Paths::all(network)));
        }
        let timed = if options.unit_delay { None } else { self.library_delays(&network)? };
        let is_timed = timed.is_some();
        let delays = timed.unwrap_or_else(|| Delays::unit(&network));
        let (paths, lengths) = Paths::longest(network, &delays, wanted as usize);
        let [most, least] = [lengths.first(), lengths.last()].map(|it| it.copied().unwrap_or(0));
        let range = match is_timed {
            true => format!(
                "{:.3} to {:.3} ns, by the library's delays with no wires",
                least as f64 / 1e6,
                most as f64 / 1e6
            ),
            false => format!("{least} to {most} cells"),
        };
        self.notes.push(format!("The longest {} of the design's {all}: {range}.", paths.len()));
        Ok(Defects::Paths(paths))
    }

    /// None where the libraries do not give them all.
    fn library_delays(&mut self, network: &Network) -> Result<Option<Delays>> {
        let (mut timing, types) = (Timing::default(), &self.parts.netlist.types);
        for path in &self.design.liberty_files {
            timing::read(
                &Source::open(path)?,
                |name| types.iter().any(|it| it.name == name),
                &mut timing,
            )?;
        }
        let delays = Delays::from_library(&self.parts, network, &timing);
        if let Some(name) = delays.as_ref().err().filter(|_| !self.design.liberty_files.is_empty())
        {
            let message = format!(
                "the libraries give no delay through `{name}`, so paths are measured in cells"
            );
            self.warnings.push(Diagnostic::new(message).with_help("`--unit-delay` asks for that"));
        }
        Ok(delays.ok())
    }

    pub(super) fn named_paths(&self, texts: &[String]) -> Result<Defects> {
        let network = network(&self.parts, Some(&self.scanned.access));
        let names = PathNames::new(&self.parts, &network);
        let routes =
            texts.iter().map(|text| names.named(text)).collect::<Result<Vec<_>>>()?.concat();
        Ok(listing(network, &routes))
    }
}
