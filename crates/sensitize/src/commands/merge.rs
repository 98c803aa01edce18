//! Joining the shards of a run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use sensitize_sim::files::faults::FaultNames;
use sensitize_sim::files::patterns;
use sensitize_sim::{FaultList, Obstacle, Patterns, PinFault, Status, Stimulus};
use sensitize_text::{Diagnostic, Result, Source, counted, listed};

use crate::commands::atpg;
use crate::job::{Job, Stored};
use crate::shard::{Recipe, Record};
use crate::{Design, Fill, Graded, Progress, Simd};

/// How to merge. All else is as in the run that made the shards.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MergeOptions {
    /// The vector width.
    pub simd: Simd,
    /// Hears how far the job has come.
    pub progress: Progress,
}

/// All the shards of one run, and its design.
#[derive(Debug)]
pub struct Shards {
    folders: Vec<PathBuf>,
    recipe: Recipe,
    design: Design,
}

impl Shards {
    /// Refuses a missing, repeated, damaged or foreign shard. The design's files must be where they
    /// were, and unchanged.
    pub fn open(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> crate::Result<Self> {
        let folders = folders.into_iter().map(|folder| folder.as_ref().to_owned()).collect();
        let (folders, recipe) = in_order(folders).map_err(crate::Diagnostic)?;
        Ok(Self { design: recipe.load()?, folders, recipe })
    }

    /// The design that they test.
    pub fn design(&self) -> &Design {
        &self.design
    }
}

fn in_order(folders: Vec<PathBuf>) -> Result<(Vec<PathBuf>, Recipe)> {
    let (mut by_index, mut first) = (BTreeMap::new(), None);
    for folder in folders {
        let Record { index, run, .. } = Record::read(&folder)?;
        let problem = |message: String| Diagnostic::new(message).in_file(folder.display());
        let (recipe, origin) = first.get_or_insert_with(|| (run.clone(), folder.clone()));
        if run != *recipe {
            return Err(problem(format!(
                "this shard is from another run than `{}`",
                origin.display()
            ))
            .with_help("all need the same files, options and count: compare their shard.json"));
        }
        if let Some(other) = by_index.insert(index, folder.clone()) {
            return Err(problem(format!(
                "shard {index} is given twice: also as `{}`",
                other.display()
            )));
        }
    }
    let (recipe, _) = first.ok_or(Diagnostic::new("no shard was given"))?;
    if by_index.len() < recipe.count {
        let missing = (0..recipe.count).filter(|index| !by_index.contains_key(index)).take(1000);
        return Err(Diagnostic::new(format!(
            "missing of the {} shards: {}",
            recipe.count,
            listed(missing)
        )));
    }
    Ok((by_index.into_values().collect(), recipe))
}

/// Joins and compacts the shards' patterns. It takes over their proofs, but each detection comes
/// from simulating the final patterns.
pub fn merge<'d>(shards: &'d Shards, options: &MergeOptions) -> crate::Result<Graded<'d>> {
    run(shards, options).map_err(crate::Diagnostic)
}

fn run<'d>(shards: &'d Shards, merging: &MergeOptions) -> Result<Graded<'d>> {
    let mut options = shards.recipe.options();
    (options.test.simd, options.test.progress) = (merging.simd, merging.progress.clone());
    let mut job =
        Job::new(&shards.design, &options.test, None, None, options.fill != Fill::Random)?;
    job.follow(&options)?;
    let settings = atpg::settings(&options, job.simd);
    let names = FaultNames::new(&shards.design.netlist, &job.view.model, job.list.kind);
    let (mut sources, mut proofs) = (Vec::new(), Proofs::default());
    for folder in &shards.folders {
        let [patterns, faults] = ["patterns.txt", "faults.txt"].map(|name| folder.join(name));
        sources.push(Source::open(&patterns)?);
        proofs.0.extend(names.read_proofs(&Source::open(&faults)?)?);
        job.inputs.extend([patterns, faults]);
    }
    let (joined, patterns) = if job.view.scanned.is_some() {
        job.merge_scan(&sources, &proofs, &settings)?
    } else {
        let graph = &job.view.model.graph;
        let mut joined = Patterns::new(graph.input_count());
        for source in &sources {
            joined.append(&patterns::read(source, &job.view.model)?.inputs);
        }
        proofs.apply(&mut job.list);
        let progress =
            |at: sensitize_atpg::Progress| merging.progress.report(at.stage, at.done, at.total);
        let patterns = sensitize_atpg::compact(graph, &job.list, &joined, &settings, &progress);
        job.simulate(Stimulus::Stored(&patterns));
        (joined.len(), Stored::Flat(patterns))
    };
    let (count, joined) = (counted(shards.folders.len(), "shard"), counted(joined, "pattern"));
    job.notes.push(format!("Merged from {count} with {joined} in all."));
    let mut graded = job.finish(patterns);
    graded.parallel_bench = options.parallel_bench;
    Ok(graded)
}

/// The faults that shards have proven to have no test.
#[derive(Default)]
pub(crate) struct Proofs(FxHashMap<PinFault, Status>);

impl Proofs {
    pub fn apply(&self, list: &mut FaultList) {
        for (fault, class) in &list.faults {
            let status = &mut list.classes[*class as usize].status;
            match (self.0.get(fault), *status) {
                (None, _)
                | (Some(Status::Untestable(_)), Status::Untestable(Obstacle::Unobserved)) => {}
                (Some(&proven), _) => *status = proven,
            }
        }
    }
}
