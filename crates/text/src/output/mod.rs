//! Files that appear whole or not at all, and folders that never mix two runs.
//!
//! Files are staged under temporary names. [`Output::commit`] then reads the folder's manifest,
//! decides which earlier files must go (`succession`), and swaps them for the new ones in an order
//! that is safe to cut short (`steps`).

mod manifest;
mod staged;
mod steps;
mod succession;
#[cfg(test)]
mod tests;
mod unlisted;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub use manifest::{Edition, ResultKind};
use staged::{FolderLock, Staged};
use steps::Swap;

use crate::{Diagnostic, Result};

/// A set of files, written under temporary names and renamed together by [`Output::commit`].
///
/// Dropping it uncommitted leaves any earlier files as they were.
#[derive(Debug, Default)]
pub struct Output {
    inputs: Vec<PathBuf>,
    run: Option<Run>,
    files: Vec<NewFile>,
    is_durable: bool,
}

/// What is being written to an output folder.
#[derive(Clone, Debug, Default)]
struct Run {
    folder: PathBuf,
    /// The last is that of the next file.
    kinds: Vec<ResultKind>,
    /// Files of the folder that the results describe, though they were not read from there.
    subjects: BTreeSet<String>,
    editions: Vec<Edition>,
}

#[derive(Debug)]
struct NewFile {
    path: PathBuf,
    /// Its kind and its name in the manifest. None if the user named the file.
    entry: Option<(ResultKind, String)>,
    staged: Staged,
}

impl Output {
    /// An output that refuses to replace any of `inputs`.
    pub fn sparing<'a>(inputs: impl IntoIterator<Item = &'a Path>) -> Self {
        let inputs = inputs.into_iter().filter_map(|path| path.canonicalize().ok()).collect();
        Self { inputs, ..Self::default() }
    }

    /// Whether the path names one of the inputs.
    pub fn spares(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.inputs.contains(&path))
    }

    /// The files that follow are results of this kind, and take the place of an earlier run's in
    /// `folder`. Files that come before are the user's to name, and replace only their namesakes.
    pub fn begin(&mut self, folder: &Path, kind: ResultKind) {
        let run = self.run.get_or_insert_with(|| {
            // First of all, since what a killed run left may have filled the disk.
            staged::sweep(or_current(folder));
            Run { folder: folder.into(), ..Run::default() }
        });
        debug_assert_eq!(run.folder, folder);
        run.kinds.push(kind);
    }

    /// The results describe this file of the folder, as if it had been read.
    pub fn describes(&mut self, name: &str) {
        self.run.iter_mut().for_each(|run| _ = run.subjects.insert(name.into()));
    }

    /// Refuses to commit if another run has since replaced one of these in the folder.
    pub fn expects(&mut self, editions: &[Edition]) {
        self.run.iter_mut().for_each(|run| run.editions.extend_from_slice(editions));
    }

    /// Waits for the disk even if no earlier file is replaced.
    pub fn make_durable(&mut self) {
        self.is_durable = true;
    }

    /// Writes one file, making its folder if need be.
    pub fn write(
        &mut self,
        path: &Path,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        if self.spares(path) {
            return Err(Diagnostic::new("this input would be overwritten")
                .in_file(path.display())
                .with_help("write the results somewhere else"));
        }
        if self.files.iter().any(|earlier| earlier.path == path) {
            return Err(
                Diagnostic::new("two results would share this file").in_file(path.display())
            );
        }
        // Renaming onto a folder would fail only after other files were replaced, and renaming onto a
        // device would replace the device.
        if path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
            return Err(cannot_write(path, "something other than a file has this name"));
        }
        let entry = self.run.as_ref().and_then(|run| {
            let name = manifest::name_of(path.strip_prefix(&run.folder).ok()?)?;
            Some((run.kinds.last()?.of_file(&name), name))
        });
        // A new sub-folder waits for the commit, so a killed run leaves nothing where none looks.
        let place = match &self.run {
            Some(run) if entry.is_some() && !parent(path).exists() => or_current(&run.folder),
            _ => parent(path),
        };
        let staged = Staged::new(place, contents).map_err(|error| cannot_write(path, error))?;
        self.files.push(NewFile { path: path.into(), entry, staged });
        Ok(())
    }

    /// An empty output for the same run, for another thread to fill.
    pub fn fork(&self) -> Self {
        Self { inputs: self.inputs.clone(), run: self.run.clone(), ..Self::default() }
    }

    /// Takes over the files of a fork, which must have other names.
    pub fn join(&mut self, mut fork: Self) {
        self.files.append(&mut fork.files);
    }

    /// Puts the files in place. The warnings tell what became of an earlier run's.
    pub fn commit(self) -> Result<Vec<Diagnostic>> {
        let _lock = self.run.as_ref().and_then(|run| FolderLock::wait(or_current(&run.folder)));
        let (swap, warnings) = self.plan()?;
        swap.carry_out()?;
        Ok(warnings)
    }

    fn plan(mut self) -> Result<(Swap, Vec<Diagnostic>)> {
        let (mut swap, warnings) = match self.run.take() {
            Some(run) => succession::plan(&self, &run)?,
            None => Default::default(),
        };
        // One file alone is swapped by its rename.
        let is_alone = self.files.len() == 1;
        for NewFile { path, entry, staged } in self.files {
            if entry.is_none() && path.exists() {
                swap.is_durable = true;
                swap.outgoing.extend((!is_alone).then(|| (path.clone(), None)));
            }
            swap.incoming.push((path, staged));
        }
        swap.is_durable |= self.is_durable;
        Ok((swap, warnings))
    }
}

fn parent(path: &Path) -> &Path {
    or_current(path.parent().unwrap_or(path))
}

fn or_current(folder: &Path) -> &Path {
    if folder.as_os_str().is_empty() { ".".as_ref() } else { folder }
}

fn cannot_write(path: &Path, cause: impl std::fmt::Display) -> Diagnostic {
    Diagnostic::new(format!("cannot write the file: {cause}"))
        .of_kind(crate::ErrorKind::Io)
        .in_file(path.display())
}
