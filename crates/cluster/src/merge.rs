//! Joining the shards of a run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use sensitize_design::Design;
use sensitize_flow::shard::{Recipe, Record};
use sensitize_flow::{Progress, Simd, TestSet};
use sensitize_text::{Diagnostic, Result, listed};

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
    pub fn open(folders: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        let folders = folders.into_iter().map(|folder| folder.as_ref().to_owned()).collect();
        let (folders, recipe) = in_order(folders)?;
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
pub fn merge(shards: &Shards, merging: &MergeOptions) -> Result<TestSet> {
    let mut options = shards.recipe.options.clone();
    (options.test.simd, options.test.progress) = (merging.simd, merging.progress.clone());
    sensitize_flow::run::merge(&shards.design, &options, &shards.folders)
}
