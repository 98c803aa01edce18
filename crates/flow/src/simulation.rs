//! Logic simulation, with faults built in if asked.

use std::path::PathBuf;

use sensitize_design::Design;
use sensitize_netlist::Logic;
use sensitize_sim::files::patterns::write_failures;
use sensitize_text::{Diagnostic, ErrorKind, Result, ResultKind, Written};
use serde::Serialize;

use crate::access::comparison::Comparison;
use crate::access::{Injected, Response, Trial};
use crate::circuit::Circuit;
use crate::config::{Config, Job, Purpose};
use crate::dut::Dut;
use crate::input::{PatternSource, PatternTable};
use crate::models::{FaultModel, Finder};
use crate::note::{Log, Note, sentences};
use crate::options::{SimOptions, TestOptions};

/// The files to write about a simulation.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct SimFiles {
    /// Write a line for each mismatch
    #[arg(long, value_name = "FILE")]
    pub failures: Option<PathBuf>,
    /// Write waveforms of the ports and flip-flops
    #[arg(long, value_name = "FILE")]
    pub vcd: Option<PathBuf>,
    /// A folder for patterns.txt with the simulated values
    #[arg(short = 'o', long = "output", value_name = "DIR")]
    pub folder: Option<PathBuf>,
}

/// The figures of a simulation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SimSummary {
    /// The top module.
    pub design: String,
    /// How many patterns were simulated.
    pub patterns: usize,
    /// Expected values that the circuit contradicts.
    pub mismatches: usize,
    /// How many patterns have a mismatch.
    pub failing_patterns: usize,
    /// Expected values for which the simulation has only X, with or without the injected faults.
    pub unconfirmed: usize,
    /// What the figures assume, in sentences for people.
    pub notes: Vec<String>,
}

/// An expected value that the circuit contradicts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The pattern's index, from 0.
    pub pattern: usize,
    /// The output or flip-flop.
    pub name: String,
    /// `0`, `1` or `Z`.
    pub expected: char,
    /// `0`, `1` or `Z`, or an `X` that comes from an injected fault.
    pub actual: char,
    /// Like `120 ns`, where the patterns came from a waveform.
    pub time: Option<String>,
}

/// A design's response to patterns.
#[derive(Debug)]
pub struct Simulation {
    config: Config,
    response: Response,
    comparison: Comparison,
    summary: SimSummary,
    warnings: Vec<Diagnostic>,
}

/// Simulates patterns, from a file or a [`PatternTable`], and compares. If they expect nothing and faults
/// are injected, the fault-free response is what is expected.
pub fn sim(
    design: &Design,
    patterns: impl Into<PatternSource>,
    options: &SimOptions,
) -> Result<Simulation> {
    Dut::Gates(design.clone()).sim(patterns, options)
}

impl Circuit {
    /// As [`sim`]. Defects to inject are like `stuck-open U7/MN0`, whatever model the options name.
    pub fn sim(
        &self,
        patterns: impl Into<PatternSource>,
        options: &SimOptions,
    ) -> Result<Simulation> {
        Dut::Transistors(self.clone())
            .sim(patterns, &SimOptions { model: FaultModel::Switch, ..options.clone() })
    }
}

impl Dut {
    /// As [`sim`].
    pub fn sim(
        &self,
        patterns: impl Into<PatternSource>,
        options: &SimOptions,
    ) -> Result<Simulation> {
        let random = || {
            Diagnostic::new("random patterns expect nothing, so only `grade` takes them")
                .of_kind(ErrorKind::Options)
        };
        let (input, injects) =
            (patterns.into().open()?.ok_or_else(random)?, !options.inject.is_empty());
        let all = TestOptions::from(options.clone()).into();
        let config =
            Job { patterns: Some(&input), ..Job::new(self, &all, Purpose::Simulate { injects }) }
                .resolve()?;
        let (access, model, mut log) =
            (config.way.access(), options.model.get(), config.log.clone());
        let mut finder = Finder {
            way: &config.way,
            options: &all.test.defects,
            fault_list: None,
            log: &mut log,
        };
        let injected = injects
            .then(|| model.injected(&mut finder, &options.inject))
            .transpose()?
            .unwrap_or_default();
        let trial = Trial {
            patterns: &input,
            injected: &injected,
            kind: model.facts().kind,
            simd: config.settings.generator.simd,
        };

        let mut response =
            access.clone().respond(&Trial { injected: &Injected::default(), ..trial }, &mut log)?;
        let expected = &response.expected;
        let expects_nothing =
            (0..expected.len()).all(|row| expected.row(row).all(|value| value == Logic::X));
        let mut sound = None;
        if !injected.is_empty() {
            let mut more = Log::default();
            let fault_free =
                std::mem::replace(&mut response, access.clone().respond(&trial, &mut more)?).actual;
            more.warnings.retain(|warning| !log.warnings.contains(warning));
            log.warnings.append(&mut more.warnings);
            if expects_nothing {
                response.expected = fault_free.clone();
                log.notes.push(Note::FaultFreeExpected);
            }
            sound = Some(fault_free);
        } else if expects_nothing {
            log.notes.push(Note::NothingCompared);
        }

        let Response { names, expected, actual, unconfirmed, .. } = &response;
        let mut comparison =
            Comparison::with_faults(expected, actual, sound.as_ref().unwrap_or(actual));
        log.notes.extend(access.settle(&trial, &mut comparison, expected));
        let doubt =
            comparison.doubt(|(row, column)| format!("`{}` in pattern {row}", names[column]));
        log.warnings.extend(doubt.map(|doubt| doubt.in_file(input.source.name())));
        let summary = SimSummary {
            design: self.name().to_owned(),
            patterns: actual.len(),
            mismatches: comparison.mismatches.len(),
            failing_patterns: comparison.failing_patterns(),
            unconfirmed: comparison.unconfirmed.len() + unconfirmed,
            notes: sentences(&log.notes),
        };
        Ok(Simulation { config, response, comparison, summary, warnings: log.warnings })
    }
}

impl Simulation {
    /// The figures.
    pub fn summary(&self) -> &SimSummary {
        &self.summary
    }

    /// Loops, undriven nets, and injected faults that cannot show.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// In the order of the patterns.
    pub fn mismatches(&self) -> impl ExactSizeIterator<Item = Mismatch> {
        let Response { names, expected, trace, .. } = &self.response;
        self.comparison.mismatches.iter().map(|&((pattern, column), actual)| Mismatch {
            pattern,
            name: names[column].to_string(),
            expected: expected.get(pattern, column).symbol().into(),
            actual: actual.symbol().into(),
            time: trace.time(pattern),
        })
    }

    /// The patterns, each with the values that were simulated.
    pub fn patterns(&self) -> PatternTable {
        self.response.trace.table()
    }

    /// The files appear together, and never replace an input.
    pub fn write(&self, files: &SimFiles) -> Result<Written> {
        let (Config { dut, inputs, .. }, Response { names, trace, .. }) =
            (&self.config, &self.response);
        let mut output = dut.output(inputs);
        if let Some(path) = &files.failures {
            output.write(path, |out| write_failures(out, names, &self.comparison.failures()))?;
        }
        if let Some(path) = &files.vcd {
            output.write(path, |out| trace.write_vcd(out))?;
        }
        if let Some(folder) = &files.folder {
            dut.begin(&mut output, folder, ResultKind::Responses);
            output.write(&folder.join("patterns.txt"), |out| trace.write(out))?;
        }
        Written::commit(output, [])
    }
}
