//! The bridges of a job.

use std::path::PathBuf;

use sensitize_sim::defects::Defects;
use sensitize_sim::defects::bridge::{Bridge, Bridges, neighbours};
use sensitize_sim::files::bridges::NetNames;
use sensitize_sim::files::defects::Missing;
use sensitize_text::{Diagnostic, Result, Source, counted};

use super::{DefectOptions, Finder};

impl Finder<'_> {
    pub(super) fn bridges(
        &mut self,
        file: Option<&PathBuf>,
        options: &DefectOptions,
        missing: &mut Missing,
    ) -> Result<Defects> {
        let kinds = options.kinds();
        let list = match file {
            Some(path) => NetNames::new(&self.parts).read(
                &Source::open(path)?,
                (&kinds, options.min_coupling),
                missing,
            )?,
            None => neighbours(&self.parts)
                .into_iter()
                .flat_map(|nets| Bridge::between(nets, &kinds))
                .collect(),
        };
        if let Some(path) = file.filter(|_| list.is_empty()) {
            let problem = match options.min_coupling {
                Some(_) => Diagnostic::new("no two nets are coupled so strongly")
                    .with_help("lower `--min-coupling`, which is in femtofarads"),
                None => Diagnostic::new("the file holds no pair of the design's nets"),
            };
            return Err(problem.in_file(path.display()));
        }
        let mut pairs: Vec<_> =
            list.iter().map(|Bridge { nets: [a, b], .. }| (a.min(b), a.max(b))).collect();
        pairs.sort_unstable();
        pairs.dedup();
        let pairs = counted(pairs.len(), "pair");
        self.notes.push(match file {
            Some(_) => format!("Bridged: {pairs} of nets from the file."),
            None => format!("Bridged: {pairs} of nets that meet at a cell, as a guess at the layout (see --bridges)."),
        });
        self.note_shifting();
        Ok(Defects::Bridges(Bridges::new(&self.parts, list)))
    }

    pub(super) fn named_bridges(&self, texts: &[String]) -> Result<Defects> {
        let names = NetNames::new(&self.parts);
        let list = texts.iter().map(|text| names.one(text)).collect::<Result<Vec<_>>>()?;
        let bridges = Bridges::new(&self.parts, list.clone());
        match list.iter().zip(texts).find(|it| !bridges.has_plain_victims(*it.0)) {
            Some((_, text)) => Err(Diagnostic::new(format!("cannot build in `{text}`"))
                .with_help("each net that a bridge changes needs one driver, which is always on")),
            None => Ok(Defects::Bridges(bridges)),
        }
    }
}
