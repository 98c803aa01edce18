//! A share of a run, and `shard.json`, which lets `merge` repeat the run's set-up and trust its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sensitize_text::{Diagnostic, Result, Source};
use serde::{Deserialize, Serialize};

use crate::{AtpgOptions, Design, Effort, FaultModel, Fill, Launch, LoadOptions, ScanAccess};

pub(crate) const FILE: &str = "shard.json";
/// Neighbouring faults share proofs, so they are dealt out in runs of this many.
const RUN: usize = 32;

/// One of several shares of a design's faults.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Shard {
    /// None unless `index`, which starts from 0, is less than `count`.
    pub fn new(index: usize, count: usize) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }

    pub(crate) fn holds(self, class: usize) -> bool {
        class / RUN % self.count == self.index
    }
}

/// Tells a file from a damaged or edited copy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Checksum {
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
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Recipe {
    pub count: usize,
    files: Vec<PathBuf>,
    libraries: Vec<PathBuf>,
    top: Option<String>,
    black_boxes: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    supplies: Vec<(String, bool)>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    analog: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    signals: Vec<String>,
    defines: Vec<(String, String)>,
    allow_unknown: bool,
    model: FaultModel,
    protocol: Option<PathBuf>,
    full_scan: bool,
    launch: Launch,
    slow_pins: bool,
    holds: Vec<(String, bool)>,
    faults: Option<PathBuf>,
    exclude: Vec<String>,
    exclude_files: Vec<PathBuf>,
    seed: u64,
    effort: Effort,
    frames: Option<usize>,
    keep_x: bool,
    fill: Fill,
    #[serde(default)]
    bypass: bool,
    parallel_bench: bool,
    inputs: Vec<(PathBuf, Checksum)>,
}

impl Recipe {
    /// `others` are the files that the run reads besides the design's.
    pub fn new(
        design: &Design,
        options: &AtpgOptions,
        count: usize,
        others: &[PathBuf],
    ) -> Result<Self> {
        let (Some((files, load)), None) = (&design.loaded_from, &options.patterns) else {
            return Err(Diagnostic::new(
                "a shard must start from a netlist's files, and tops nothing up",
            ));
        };
        if !options.test.model.is_on_pins() || options.test.n_detect > 1 {
            return Err(Diagnostic::new(
                "--shard and --slurm are for stuck-at and transition faults, without --n-detect",
            )
            .with_help("split the work with --faults"));
        }
        let full = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let all = |paths: &[PathBuf]| paths.iter().map(full).collect::<Vec<_>>();
        let mut inputs = all(&[design.files().as_slice(), others].concat());
        inputs.retain(|path| path.is_file());
        inputs.sort();
        inputs.dedup();
        let summed = inputs.into_iter().map(|path| Checksum::of_file(&path).map(|sum| (path, sum)));
        let test = &options.test;
        Ok(Self {
            count,
            files: all(files),
            libraries: all(&load.libraries),
            top: load.top.clone(),
            black_boxes: load.black_boxes.clone(),
            supplies: load.supplies.clone(),
            analog: load.analog.clone(),
            signals: load.signals.clone(),
            defines: load.defines.clone(),
            allow_unknown: load.allow_unknown,
            model: test.model,
            protocol: if let ScanAccess::Protocol(path) = &test.scan {
                Some(full(path))
            } else {
                None
            },
            full_scan: test.scan == ScanAccess::FullScan,
            launch: test.launch,
            slow_pins: test.slow_pins,
            holds: test.holds.clone(),
            faults: test.faults.as_ref().map(full),
            exclude: test.exclude.clone(),
            exclude_files: all(&test.exclude_files),
            seed: test.seed,
            effort: options.effort,
            frames: options.limits.frames,
            keep_x: options.keep_x,
            fill: options.fill,
            bypass: options.bypass,
            parallel_bench: options.parallel_bench,
            inputs: summed.collect::<Result<_>>()?,
        })
    }

    /// Reads the design again, if no file has changed.
    pub fn load(&self) -> crate::Result<Design> {
        for (path, sum) in &self.inputs {
            if Checksum::of_file(path).map_err(crate::Diagnostic)? != *sum {
                let problem = Diagnostic::new("this file has changed since the shards were made");
                return Err(crate::Diagnostic(problem.in_file(path.display())));
            }
        }
        let Self {
            files,
            libraries,
            top,
            black_boxes,
            defines,
            supplies,
            analog,
            signals,
            allow_unknown,
            ..
        } = self.clone();
        Design::load(
            files,
            &LoadOptions {
                libraries,
                top,
                black_boxes,
                defines,
                supplies,
                analog,
                signals,
                allow_unknown,
            },
        )
    }

    pub fn options(&self) -> AtpgOptions {
        let Self { model, launch, slow_pins, holds, faults, exclude, exclude_files, seed, .. } =
            self.clone();
        let otherwise = if self.full_scan { ScanAccess::FullScan } else { ScanAccess::Auto };
        let scan = self.protocol.clone().map_or(otherwise, ScanAccess::Protocol);
        let test = crate::TestOptions {
            model,
            scan,
            launch,
            slow_pins,
            holds,
            faults,
            exclude,
            exclude_files,
            seed,
            ..Default::default()
        };
        let Self { effort, keep_x, fill, bypass, parallel_bench, .. } = *self;
        let limits = crate::SearchLimits { frames: self.frames, ..Default::default() };
        AtpgOptions {
            test,
            effort,
            keep_x,
            fill,
            bypass,
            parallel_bench,
            limits,
            ..Default::default()
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Record {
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
