//! Runs Sensitize and its peers by one rule, and keeps a list of what went wrong.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use sensitize_text::Source;
use serde::de::DeserializeOwned;

use crate::args::Args;
use crate::circuits::Circuit;
use crate::convert;
use crate::measure::{self, Cost};
use crate::reports::{self, Check, Summary};

/// The shortest time and the largest memory of a command's runs, and what it printed.
pub struct Timed<T> {
    pub cost: Cost,
    pub report: T,
}

pub struct Tools {
    binary: PathBuf,
    runs: u32,
    repeat_for: u32,
    limit: u32,
    flags: Vec<String>,
}

impl Tools {
    pub fn new(args: &Args) -> Result<Self> {
        let binary = match &args.binary {
            Some(path) => std::path::absolute(path)?,
            // This program is built into `examples`, below the binary.
            None => std::env::current_exe()?.with_file_name("../sensitize"),
        };
        for program in [&args.baseline, &args.atalanta, &args.fsim, &args.hope]
            .into_iter()
            .flatten()
            .chain([&binary])
        {
            ensure!(program.is_file(), "no program at {}", program.display());
        }
        let Args { runs, repeat_for, limit, .. } = *args;
        Ok(Self { binary, runs, repeat_for, limit, flags: Vec::new() })
    }

    pub fn method(&self) -> String {
        let Self { runs, repeat_for, .. } = self;
        let threads = std::thread::available_parallelism().map_or(1, usize::from);
        format!(
            "Times are whole-process wall seconds: the best of up to {runs} runs, with no new run \
             after {repeat_for} s. \"All\" is {threads} threads. Fault counts are collapsed. A \
             ratio is the baseline's time over ours."
        )
    }

    pub fn binary(&self) -> String {
        self.binary.display().to_string()
    }

    /// Runs `work` with another build in place of ours.
    pub fn with_binary<T>(&mut self, binary: PathBuf, work: impl FnOnce(&mut Self) -> T) -> T {
        let own = std::mem::replace(&mut self.binary, binary);
        let result = work(self);
        self.binary = own;
        result
    }

    pub fn flags(&self) -> &[String] {
        &self.flags
    }

    pub fn flag(&mut self, circuit: &Circuit, message: &str) {
        let flag = format!("{}: {message}", circuit.name);
        eprintln!("flagged {flag}");
        self.flags.push(flag);
    }

    pub fn sensitize(&mut self, circuit: &Circuit, words: &[&str]) -> Option<Timed<Summary>> {
        self.reporting(circuit, words)
    }

    /// For a command whose JSON is not a [`Summary`].
    pub fn reporting<T: DeserializeOwned + PartialEq>(
        &mut self,
        circuit: &Circuit,
        words: &[&str],
    ) -> Option<Timed<T>> {
        let mut command = vec![self.binary.clone().into()];
        command.extend(words.iter().map(OsString::from));
        command.extend(design(circuit));
        let timed = self.repeat(&command, reports::json);
        self.record(circuit, &words.join(" "), timed)
    }

    /// Runs a command once for its files. A check that fails is no error.
    pub fn prepare(&self, circuit: &Circuit, words: &[&str]) -> Result<()> {
        let output = Command::new(&self.binary).args(words).args(design(circuit)).output()?;
        ensure!(
            matches!(output.status.code(), Some(0 | 1)),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(())
    }

    /// Makes a black box of each module that neither a Verilog netlist nor its libraries define.
    pub fn with_black_boxes(
        &mut self,
        circuit: &Circuit,
        words: &[&str],
    ) -> Option<Timed<Summary>> {
        let (unknown, mut words) = (self.unknown_modules(circuit), words.to_vec());
        words.extend(unknown.iter().flat_map(|module| ["--black-box", module]));
        self.sensitize(circuit, &words)
    }

    fn unknown_modules(&mut self, circuit: &Circuit) -> Vec<String> {
        if circuit.libraries.is_empty() {
            return Vec::new();
        }
        let check = || -> Result<Check> {
            let output = Command::new(&self.binary).arg("check").args(design(circuit)).output()?;
            reports::json(&String::from_utf8_lossy(&output.stdout))
        };
        check().map(|check| check.unknown_modules).unwrap_or_else(|error| {
            self.flag(circuit, &format!("check: {error:#}"));
            Vec::new()
        })
    }

    pub fn peer<T: PartialEq>(
        &mut self,
        circuit: &Circuit,
        program: &Path,
        words: &[&str],
        parse: fn(&str) -> Result<T>,
    ) -> Option<Timed<T>> {
        let run = || {
            let scratch = tempfile::tempdir()?;
            let input = scratch.path().join("circuit.bench");
            let converted = convert::for_peers(&circuit.name, &Source::open(&circuit.path)?)?;
            std::fs::write(&input, converted).context("cannot write its input")?;
            let mut command = vec![std::path::absolute(program)?.into()];
            command.extend(words.iter().map(OsString::from));
            command.push(input.into());
            self.repeat(&command, parse)
        };
        let timed = run();
        self.record(circuit, &program.display().to_string(), timed)
    }

    /// Runs a peer on the circuit as it is, flip-flops and all.
    pub fn sequential_peer<T: PartialEq>(
        &mut self,
        circuit: &Circuit,
        program: &Path,
        words: &[&str],
        parse: fn(&str) -> Result<T>,
    ) -> Option<Timed<T>> {
        let timed = std::path::absolute(program).map_err(Into::into).and_then(|program| {
            let mut command = vec![program.into()];
            command.extend(words.iter().map(OsString::from));
            command.push(circuit.path.clone().into());
            self.repeat(&command, parse)
        });
        self.record(circuit, &program.display().to_string(), timed)
    }

    /// Times a command whose output does not matter.
    pub fn command(&mut self, circuit: &Circuit, words: &[&str]) -> Option<Timed<()>> {
        let timed = self.repeat(&Vec::from_iter(words.iter().map(OsString::from)), |_| Ok(()));
        self.record(circuit, words[0], timed)
    }

    fn repeat<T: PartialEq>(
        &self,
        command: &[OsString],
        parse: fn(&str) -> Result<T>,
    ) -> Result<Timed<T>> {
        let (cost, printed) = measure::run(command, self.limit)?;
        let mut best = Timed { cost, report: parse(&printed)? };
        let mut spent = cost.seconds;
        for _ in 1..self.runs {
            if spent >= f64::from(self.repeat_for) {
                break;
            }
            let (cost, printed) = measure::run(command, self.limit)?;
            ensure!(parse(&printed)? == best.report, "two runs gave different results");
            spent += cost.seconds;
            best.cost.seconds = best.cost.seconds.min(cost.seconds);
            best.cost.peak_bytes = best.cost.peak_bytes.max(cost.peak_bytes);
        }
        Ok(best)
    }

    fn record<T>(
        &mut self,
        circuit: &Circuit,
        what: &str,
        outcome: Result<Timed<T>>,
    ) -> Option<Timed<T>> {
        match &outcome {
            Ok(timed) => eprintln!("{}: {what}: {:.3} s", circuit.name, timed.cost.seconds),
            Err(error) => self.flag(circuit, &format!("{what}: {error:#}")),
        }
        outcome.ok()
    }
}

fn design(circuit: &Circuit) -> Vec<OsString> {
    let mut words = vec!["--json".into(), circuit.path.clone().into()];
    for library in &circuit.libraries {
        words.extend(["--lib".into(), library.into()]);
    }
    words
}
