//! Swapping old files for new, in an order that is safe to cut short.
//!
//! All the old files go before any new one comes. The file that says that a run is whole, such as
//! `summary.json`, goes first and comes last. A disk may reorder whatever lies between two syncs.

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::staged::{self, Staged};
use super::{cannot_write, or_current, parent};
use crate::Result;

/// A disk takes several syncs at once in little more time than one.
const SYNC_THREADS: usize = 8;

#[derive(Default)]
pub(super) struct Swap {
    pub folder: PathBuf,
    /// A manifest of earlier files that had none, so that a cut cannot make them unknown again.
    pub adoption: Option<(PathBuf, Staged)>,
    /// Each is removed, or moved to the second path.
    pub outgoing: Vec<(PathBuf, Option<PathBuf>)>,
    pub manifest: Option<(PathBuf, Staged)>,
    pub incoming: Vec<(PathBuf, Staged)>,
    /// The folder already is as it would become.
    pub is_repeat: bool,
    /// To wait for the disk though nothing goes out.
    pub is_durable: bool,
}

#[derive(Debug)]
pub(super) enum Step {
    Remove(PathBuf),
    MoveAside(PathBuf, PathBuf),
    Place(PathBuf, Staged),
    SyncFolders(BTreeSet<PathBuf>),
}

impl Swap {
    pub fn carry_out(self) -> Result<()> {
        let (folder, mut vacated) = (self.folder.clone(), BTreeSet::new());
        for (path, _) in &self.outgoing {
            let inside = |it: &&Path| it.starts_with(&folder) && *it != folder;
            vacated.extend(path.ancestors().skip(1).take_while(inside).map(Path::to_owned));
        }
        if self.manifest.is_none() {
            vacated.clear();
        }
        let written = self.incoming.iter().map(|(path, _)| parent(path).to_owned());
        let mut visited = BTreeSet::from_iter(written.chain(vacated.iter().cloned()));
        if self.manifest.is_some() {
            // The output folder was swept as the run began to write.
            visited.remove(or_current(&folder));
        }
        visited.iter().for_each(|folder| staged::sweep(folder));
        self.prepare()?.into_iter().try_for_each(Step::take)?;
        // Only an empty one can be removed.
        vacated.iter().rev().for_each(|folder| _ = fs::remove_dir(folder));
        Ok(())
    }

    /// Does all that a full disk can fail, while the old files still stand.
    pub fn prepare(mut self) -> Result<Vec<Step>> {
        // `make` goes by the time of a file.
        let touch = |path| File::options().write(true).open(path)?.set_modified(SystemTime::now());
        if self.is_repeat
            && !self.is_durable
            && self.incoming.iter().all(|(path, _)| touch(path).is_ok())
        {
            return Ok(Vec::new());
        }
        let mut folders = BTreeSet::new();
        for (path, _) in &self.incoming {
            fs::create_dir_all(parent(path)).map_err(|error| cannot_write(path, error))?;
            // A folder that is new is itself an entry of the one above.
            folders.extend([parent(path), parent(parent(path))].map(Path::to_owned));
        }
        folders.extend(self.outgoing.iter().map(|(path, _)| parent(path).to_owned()));
        // With no earlier file to lose or to mix with, a short run is not made to wait.
        let syncs = self.is_durable || !self.outgoing.is_empty();
        if syncs {
            let files = self.incoming.iter().chain(&self.manifest).chain(&self.adoption);
            sync_files(&Vec::from_iter(files))?;
        }

        self.outgoing.sort_by_key(|(path, _)| Reverse(rank(path)));
        self.incoming.sort_by_key(|(path, _)| rank(path));
        let place = |(path, staged)| Step::Place(path, staged);
        let old = self.outgoing.into_iter().map(|(path, aside)| match aside {
            Some(aside) => Step::MoveAside(path, aside),
            None => Step::Remove(path),
        });
        let mut old = Vec::from_iter(old);
        let leaders = old.iter().take_while(|step| rank(step.path()).0 > 1).count();
        let rest = old.split_off(leaders);
        let other_leaders = old.split_off(leaders.min(1));
        let last = self.incoming.pop();
        let (new_leaders, new): (Vec<_>, _) =
            self.incoming.into_iter().map(place).partition(|step| rank(step.path()).0 > 1);
        let phases: [Vec<Step>; 8] = [
            self.adoption.into_iter().map(place).collect(),
            old,
            other_leaders,
            rest,
            self.manifest.into_iter().map(place).collect(),
            new,
            new_leaders,
            last.into_iter().map(place).collect(),
        ];
        let mut steps = Vec::new();
        for phase in phases.into_iter().filter(|phase| !phase.is_empty()) {
            steps.extend(phase);
            steps.extend(syncs.then(|| Step::SyncFolders(folders.clone())));
        }
        Ok(steps)
    }
}

/// Files come in rising rank, and go in falling. Those above 1 vouch for the others.
fn rank(path: &Path) -> (u8, Reverse<usize>) {
    let class = match &*path.file_name().unwrap_or_default().to_string_lossy() {
        super::manifest::FILE => 0,
        "summary.json" => 4,
        name if name.ends_with(".json") => 3,
        "netlist.v" => 2,
        _ => 1,
    };
    (class, Reverse(path.components().count()))
}

impl Step {
    pub fn path(&self) -> &Path {
        match self {
            Self::Remove(path) | Self::MoveAside(path, _) | Self::Place(path, _) => path,
            Self::SyncFolders(_) => "".as_ref(),
        }
    }

    pub fn take(self) -> Result<()> {
        let path = self.path().to_owned();
        let unless_gone = |done: io::Result<()>| match done {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            done => done,
        };
        let done = match self {
            Self::Remove(path) => unless_gone(fs::remove_file(path)),
            Self::MoveAside(path, aside) => unless_gone(fs::rename(path, aside)),
            Self::Place(path, staged) => staged.file.persist(path).map(drop).map_err(Into::into),
            Self::SyncFolders(folders) => {
                // Not every file system can sync a folder.
                folders.iter().for_each(|it| _ = File::open(it).and_then(|it| it.sync_all()));
                Ok(())
            }
        };
        done.map_err(|error| cannot_write(&path, error))
    }
}

fn sync_files(files: &[&(PathBuf, Staged)]) -> Result<()> {
    let sync = |share: &[&(PathBuf, Staged)]| {
        share.iter().try_for_each(|(path, staged)| {
            use io::ErrorKind::{InvalidInput, Unsupported};
            match staged.file.as_file().sync_all() {
                Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
                done => done.map_err(|error| cannot_write(path, error)),
            }
        })
    };
    std::thread::scope(|scope| {
        let shares = files.chunks(files.len().div_ceil(SYNC_THREADS).max(1));
        let start =
            |share| (share, std::thread::Builder::new().spawn_scoped(scope, move || sync(share)));
        Vec::from_iter(shares.map(start)).into_iter().try_for_each(|(share, thread)| {
            // If the thread could not start, this one does its share.
            thread.ok().and_then(|thread| thread.join().ok()).unwrap_or_else(|| sync(share))
        })
    })
}
