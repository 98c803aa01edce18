//! The bridging model: wired-AND, wired-OR and dominant bridges between pairs of nets.

use std::fmt;
use std::sync::Arc;

use sensitize_sim::defects::bridge::{self, BridgeKind, Bridges, neighbours};
use sensitize_sim::files::bridges::NetNames;
use sensitize_sim::files::defects::Missing;
use sensitize_text::{Diagnostic, Result, Source, counted};

use super::defects::DefectFaults;
use super::{Facts, Finder, Model};
use crate::access::Injected;
use crate::faults::Faults;
use crate::note::Note;

pub struct Bridge;

impl Model for Bridge {
    fn facts(&self) -> Facts {
        Facts::of_defects("bridging")
    }

    fn faults(&self, finder: &mut Finder<'_>) -> Result<Arc<dyn Faults>> {
        let (parts, options) = (finder.chains().parts(&[]), finder.options);
        let file = options.bridges.clone().or_else(|| finder.fault_list.take());
        let is_wanted = |kind: &BridgeKind| {
            options.bridge_kinds.is_empty() || options.bridge_kinds.contains(kind)
        };
        let kinds = Vec::from_iter(BridgeKind::ALL.into_iter().filter(is_wanted));
        let mut missing = Missing::new(options.ignore_missing);
        let list = match &file {
            Some(path) => NetNames::new(&parts).read(
                &Source::open(path)?,
                (&kinds, options.min_coupling),
                &mut missing,
            )?,
            None => neighbours(&parts)
                .into_iter()
                .flat_map(|nets| bridge::Bridge::between(nets, &kinds))
                .collect(),
        };
        if let Some(path) = file.as_ref().filter(|_| list.is_empty()) {
            let problem = match options.min_coupling {
                Some(_) => Diagnostic::new("no two nets are coupled so strongly")
                    .with_help("lower `--min-coupling`, which is in femtofarads"),
                None => Diagnostic::new("the file holds no pair of the design's nets"),
            };
            return Err(problem.in_file(path.display()));
        }
        let mut pairs: Vec<_> =
            list.iter().map(|bridge::Bridge { nets: [a, b], .. }| (a.min(b), a.max(b))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        finder
            .log
            .notes
            .push(Note::own(Bridged { pairs: pairs.len(), are_from_file: file.is_some() }));
        finder.note_shifting();
        finder.log.warnings.extend(missing.warning());
        Ok(Arc::new(DefectFaults {
            misses_buses: true,
            ..finder.faults_of(Bridges::new(&parts, list))
        }))
    }

    fn injected(&self, finder: &mut Finder<'_>, texts: &[String]) -> Result<Injected> {
        let parts = finder.chains().parts(&[]);
        let names = NetNames::new(&parts);
        let list = texts.iter().map(|text| names.one(text)).collect::<Result<Vec<_>>>()?;
        let bridges = Bridges::new(&parts, list.clone());
        match list.iter().zip(texts).find(|it| !bridges.has_plain_victims(*it.0)) {
            Some((_, text)) => Err(Diagnostic::new(format!("cannot build in `{text}`"))
                .with_help("each net that a bridge changes needs one driver, which is always on")),
            None => Ok(Injected { defects: Some(Box::new(bridges)), ..Injected::default() }),
        }
    }
}

#[derive(Debug)]
struct Bridged {
    pairs: usize,
    are_from_file: bool,
}

impl fmt::Display for Bridged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let origin = match self.are_from_file {
            true => "from the file",
            false => "that meet at a cell, as a guess at the layout (see --bridges)",
        };
        write!(f, "Bridged: {} of nets {origin}.", counted(self.pairs, "pair"))
    }
}
