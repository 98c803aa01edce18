//! The record of what runs have written in a folder.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::File;
use std::io::{self, BufReader};
use std::path::{Component, Path, PathBuf};

use flate2::CrcWriter;
use serde::{Deserialize, Serialize};

use super::staged::Staged;
use super::{cannot_write, or_current, parent};
use crate::{Diagnostic, Result, Source, write_json};

pub(super) const FILE: &str = ".sensitize.json";

/// A set of results that stand or go together. A folder holds one set of each kind at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ResultKind {
    /// A netlist, and what holds for it whatever the patterns.
    Design,
    /// Patterns, and what they detect.
    Tests,
    /// Patterns, with what a simulation answered.
    Responses,
    /// A comparison of self-tests.
    Generators,
    Board,
    Diagnosis,
    Dictionary,
    Layout,
    Reduct,
    Cells,
}

impl ResultKind {
    /// The main kinds share names like `summary.json`, so one's files could pass for another's.
    /// The others have names of their own.
    pub(super) fn is_main(self) -> bool {
        matches!(
            self,
            Self::Design | Self::Tests | Self::Responses | Self::Generators | Self::Board
        )
    }

    /// The protocol stays with its netlist, though the tests write it too.
    pub(super) fn of_file(self, name: &str) -> Self {
        if name == "protocol.toml" { Self::Design } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Checksum {
    pub bytes: u64,
    pub crc32: u32,
}

impl Checksum {
    /// Whether this is the checksum of a plain file at `path`.
    pub fn fits(self, path: &Path) -> bool {
        let crc32 = || {
            let mut sink = CrcWriter::new(io::sink());
            io::copy(&mut BufReader::with_capacity(1 << 16, File::open(path)?), &mut sink)?;
            io::Result::Ok(sink.crc().sum())
        };
        path.symlink_metadata().is_ok_and(|file| file.is_file() && file.len() == self.bytes)
            && crc32().is_ok_and(|crc32| crc32 == self.crc32)
    }
}

/// It holds no time and no outside path, so that equal runs give equal folders.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub results: BTreeMap<ResultKind, Results>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Results {
    /// A file has no checksum if it was only found under one of our names.
    pub files: BTreeMap<String, Option<Checksum>>,
    /// The folder's files that these were made from.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub sources: BTreeSet<String>,
}

impl Manifest {
    /// Empty if there is none, and None if it is damaged. One from a later release is an error.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        let path = folder.join(FILE);
        match path.metadata() {
            Err(_) => return Ok(Some(Self::default())),
            Ok(metadata) if !metadata.is_file() => return Ok(None),
            Ok(_) => {}
        }
        let Ok(source) = Source::open(&path) else { return Ok(None) };
        if serde_json::from_str::<serde_json::Value>(source.text()).is_err() {
            return Ok(None);
        }
        let Ok(manifest) = serde_json::from_value::<Self>(source.json()?) else { return Ok(None) };
        let is_safe = |name: &String| name_of(name.as_ref()).as_ref() == Some(name);
        let is_sound = manifest.files().all(|(name, _)| is_safe(name));
        Ok(is_sound.then_some(manifest))
    }

    pub fn stage(&self, folder: &Path) -> Result<(PathBuf, Staged)> {
        let path = folder.join(FILE);
        match Staged::new(or_current(folder), |out| write_json(out, self)) {
            Ok(staged) => Ok((path, staged)),
            Err(error) => Err(cannot_write(&path, error)),
        }
    }

    pub fn files(&self) -> impl Iterator<Item = (&String, &Option<Checksum>)> {
        self.results.values().flat_map(|results| &results.files)
    }

    pub fn entry(&self, name: &str) -> Option<Option<Checksum>> {
        self.results.values().find_map(|results| results.files.get(name).copied())
    }
}

/// A path with `/` between its parts. None unless it leads down from a folder to a visible file.
pub(super) fn name_of(relative: &Path) -> Option<String> {
    let parts = relative.components().map(|part| match part {
        Component::Normal(part) => part.to_str().filter(|part| !part.starts_with('.')),
        _ => None,
    });
    Some(parts.collect::<Option<Vec<_>>>()?.join("/")).filter(|name| !name.is_empty())
}

/// Which run's file an input was when it was read.
#[derive(Clone, Debug)]
pub struct Edition {
    path: PathBuf,
    checksum: Option<Checksum>,
}

impl Edition {
    /// To be taken just before the file is read.
    pub fn of(path: &Path) -> Self {
        let path = path.canonicalize().unwrap_or_else(|_| path.into());
        let listed = || Manifest::read(parent(&path)).ok()??.entry(path.file_name()?.to_str()?)?;
        Self { checksum: listed(), path }
    }

    /// `folder` is canonical.
    pub(super) fn check(&self, folder: &Path, manifest: &Manifest) -> Result<()> {
        let name = self.path.file_name().and_then(|name| name.to_str()).unwrap_or_default();
        let now = manifest.entry(name).flatten();
        if parent(&self.path) != folder || now.is_none() || now == self.checksum {
            return Ok(());
        }
        Err(Diagnostic::new(
            "another run has replaced this input, so the results do not describe it",
        )
        .in_file(self.path.display())
        .with_help("run the command again, or give each run a folder of its own"))
    }
}
