//! `shard.json`, which lets `merge` repeat the set-up of a run and trust the files of its shards.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sensitize_design::{Design, LoadOptions};
use sensitize_text::{Diagnostic, Result, Source};
use serde::{Deserialize, Serialize};

use crate::choices::ScanAccess;
use crate::faults::Selection;
use crate::options::AtpgOptions;

pub const FILE: &str = "shard.json";

/// Tells a file from a damaged or edited copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    bytes: u32,
    crc32: u32,
}

impl Checksum {
    pub fn of(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<Self> {
        let mut sink = io::BufWriter::new(flate2::CrcWriter::new(io::sink()));
        write(&mut sink)?;
        sink.flush()?;
        let crc = sink.get_ref().crc();
        Ok(Self { bytes: crc.amount(), crc32: crc.sum() })
    }

    pub fn of_file(path: &Path) -> Result<Self> {
        let bytes = sensitize_text::read_bytes(path)?;
        Self::of(|out| out.write_all(&bytes)).map_err(|it| Diagnostic::new(it.to_string()))
    }
}

/// All that decides a run's result. The shards of one run have the same.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Recipe {
    pub count: usize,
    files: Vec<PathBuf>,
    #[serde(flatten)]
    load: LoadOptions,
    #[serde(flatten)]
    pub options: AtpgOptions,
    inputs: Vec<(PathBuf, Checksum)>,
}

/// Options that `shard.json` leaves out do not count.
impl PartialEq for Recipe {
    fn eq(&self, other: &Self) -> bool {
        serde_json::to_value(self).ok() == serde_json::to_value(other).ok()
    }
}

impl Recipe {
    /// `others` are the files that the run reads besides the design's. Paths are recorded in full.
    pub(crate) fn new(
        design: &Design,
        options: &AtpgOptions,
        selection: &Selection,
        (count, others): (usize, &[PathBuf]),
    ) -> Result<Self> {
        let (mut files, mut load) =
            design.loaded_from.clone().expect("`config` refuses shards of a design with no files");
        let (mut options, mut inputs) =
            (options.clone(), [design.files().as_slice(), others].concat());
        let test = &mut options.test;
        (test.exclude, test.exclude_files) =
            (selection.excluded.clone(), selection.excluded_files.clone());
        let protocol =
            if let ScanAccess::Protocol(path) = &mut test.scan { Some(path) } else { None };
        let lists = [
            &mut files,
            &mut load.libraries,
            &mut inputs,
            &mut test.exclude_files,
            &mut test.defects.cells,
        ];
        let single = [&mut test.faults, &mut test.defects.bridges, &mut test.defects.paths];
        for path in lists.into_iter().flatten().chain(single.into_iter().flatten()).chain(protocol)
        {
            *path = path.canonicalize().unwrap_or_else(|_| path.clone());
        }
        inputs.retain(|path| path.is_file());
        inputs.sort();
        inputs.dedup();
        let summed = inputs.into_iter().map(|path| Checksum::of_file(&path).map(|sum| (path, sum)));
        Ok(Self { count, files, load, options, inputs: summed.collect::<Result<_>>()? })
    }

    /// Reads the design again, if no file has changed.
    pub fn load(&self) -> Result<Design> {
        for (path, sum) in &self.inputs {
            if Checksum::of_file(path)? != *sum {
                let problem = Diagnostic::new("this file has changed since the shards were made");
                return Err(problem.in_file(path.display()));
            }
        }
        Design::load(&self.files, &self.load)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub index: usize,
    pub patterns: Checksum,
    pub faults: Checksum,
    pub run: Recipe,
}

impl Record {
    /// Reads a folder's record, and checks that its files are whole.
    pub fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(FILE);
        if !path.is_file() {
            return Err(Diagnostic::new(format!("this is no finished shard: it has no {FILE}"))
                .in_file(folder.display())
                .with_help("make it with `sensitize atpg --shard I/N`"));
        }
        let source = Source::open(&path)?;
        let record: Self = source.json()?;
        if record.index >= record.run.count {
            return Err(
                Diagnostic::new("the shard's number is past the count").in_file(source.name())
            );
        }
        for (name, sum) in [("patterns.txt", record.patterns), ("faults.txt", record.faults)] {
            // As text, so that a copy with other line ends is still whole.
            let file = Source::open(&folder.join(name))?;
            if Checksum::of(|out| out.write_all(file.text().as_bytes())).ok() != Some(sum) {
                return Err(Diagnostic::new("this file has been cut short or changed")
                    .in_file(file.name())
                    .with_help(format!("run shard {}/{} again", record.index, record.run.count)));
            }
        }
        Ok(record)
    }
}
