//! A test set, what it detects, and its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use minijinja::context;
use sensitize_report::TestReport;
use sensitize_sim::{FaultId, FaultList, Status};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, Written, printable, write_json};

use crate::access::chains::cost::Compression;
use crate::access::{Applied, PatternSet, Program, Run};
use crate::config::Config;
use crate::dut::Dut;
use crate::faults::{self, Redundancy};
use crate::formats;
use crate::input::PatternTable;
use crate::shard::{self, Checksum, Record};
use crate::structure::RuleFinding;
use crate::summary::Summary;

/// Patterns, and the class of every fault under them. It shares its design, and borrows nothing.
#[derive(Debug)]
pub struct TestSet {
    config: Config,
    run: Run,
    applied: Applied,
    summary: Summary,
}

/// One fault of a test set.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// Like `sa0 U7/A`.
    pub name: String,
    /// What is known of it.
    pub class: FaultClass,
    /// The number of its collapsed fault, which equivalent faults share.
    pub collapsed: usize,
    /// A pattern that detects it, or failing that one that possibly does, counted from 0.
    pub pattern: Option<usize>,
}

/// The five classes that [`Counts`](sensitize_sim::Counts) counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FaultClass {
    /// A simulated pattern shows it, or the chain test must.
    Detected,
    /// A simulated pattern turns a known output into X.
    PossiblyDetected,
    /// It is proven to have no test at all.
    Undetectable,
    /// It is proven to have no test under this protocol.
    Untestable,
    /// It is neither detected nor explained.
    Undetected,
}

/// The design rules that insertion left broken, and those that it repaired.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rules<'a> {
    pub unrepaired: &'a [RuleFinding],
    pub repaired: &'a [RuleFinding],
}

impl TestSet {
    /// The figures.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// Loops, undriven nets and other things that limit the test.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.run.log.warnings
    }

    /// The design that it tests.
    pub fn dut(&self) -> &Dut {
        &self.config.dut
    }

    /// The patterns with their expected values. Random patterns are not kept.
    pub fn patterns(&self) -> Option<PatternTable> {
        self.applied.patterns.as_ref().map(|patterns| patterns.table())
    }

    /// Every fault that counts, with its class.
    pub fn faults(&self) -> impl ExactSizeIterator<Item = Fault> {
        self.run.list.faults.iter().map(|&(fault, number)| {
            let ((kind, place), known) = (self.run.faults.name(fault), self.run.list.class(number));
            let class = match known.status {
                Status::Detected | Status::Implied => FaultClass::Detected,
                Status::PossiblyDetected => FaultClass::PossiblyDetected,
                Status::Unused | Status::Redundant => FaultClass::Undetectable,
                Status::Untestable(_) => FaultClass::Untestable,
                Status::Undetected => FaultClass::Undetected,
            };
            let pattern = known.first_pattern.filter(|_| known.status <= Status::PossiblyDetected);
            let pattern = pattern.map(|it| it as usize);
            Fault { name: format!("{kind} {place}"), class, collapsed: number as usize, pattern }
        })
    }

    /// One fault from each redundant class of stuck-at or transition faults.
    pub fn redundancies(&self) -> impl ExactSizeIterator<Item = Redundancy> {
        let (all, mut faults) = (&self.run.faults, faults::by_class(&self.run.list, is_redundant));
        faults.retain(|(fault, _)| fault.pin().is_some());
        // A cell's line says more about the cause than a port's does.
        faults.sort_by_key(|&(fault, class)| (class, all.owner(fault).is_none()));
        faults.dedup_by_key(|&mut (_, class)| class);
        faults.into_iter().map(|(fault, _)| all.redundancy(fault).expect("a pin has a place"))
    }

    /// What became of [`AtpgOptions::checkpoint`](crate::AtpgOptions::checkpoint), where that is
    /// worth a line. It is no part of the results, which are the same either way.
    pub fn checkpoint_notes(&self) -> Vec<String> {
        let checkpoint = self.run.settings.generator.checkpoint.as_ref();
        checkpoint.map_or(Vec::new(), |checkpoint| checkpoint.notes())
    }

    /// Writes `summary.json`, `faults.txt`, `redundant.txt`, `report.html` and, unless the patterns were
    /// random, `patterns.txt`. Patterns that a tester can apply also give `patterns.stil`, `testbench.v`
    /// and the formats that were asked for, and chains give `protocol.toml`. The files appear together,
    /// and never replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        self.write_with(folder.as_ref(), Rules::default())
    }
}

fn is_redundant(status: Status) -> bool {
    status == Status::Redundant
}

#[doc(hidden)]
impl TestSet {
    pub fn new(config: Config, run: Run, applied: Applied) -> Self {
        Self { summary: Summary::new(&config, &run, applied.count), config, run, applied }
    }

    pub fn write_with(&self, folder: &Path, rules: Rules<'_>) -> Result<Written> {
        let dut = &self.config.dut;
        let mut output = dut.output(&self.config.inputs);
        dut.begin(&mut output, folder, ResultKind::Tests);
        let warnings = self.add_files(&mut output, folder, rules)?;
        self.commit(output, warnings)
    }

    pub fn list(&self) -> &FaultList {
        &self.run.list
    }

    /// What was read besides the design.
    pub fn inputs(&self) -> &[PathBuf] {
        &self.config.inputs
    }

    pub fn has_protocol(&self) -> bool {
        self.config.way.protocol().is_some()
    }

    /// One fault from each class whose status is wanted, as the report names it.
    pub fn names(&self, is_wanted: impl Fn(Status) -> bool) -> Vec<String> {
        let mut faults = faults::by_class(&self.run.list, is_wanted);
        faults.dedup_by_key(|&mut (_, class)| class);
        let entries = faults.into_iter().map(|(fault, _)| self.run.faults.entry(fault));
        entries.map(|entry| format!("{} {}", entry.kind, entry.name)).collect()
    }

    /// Gives the warnings on files that could not be made.
    pub fn add_files(
        &self,
        output: &mut Output,
        folder: &Path,
        rules: Rules<'_>,
    ) -> Result<Vec<Diagnostic>> {
        let mut fork = output.fork();
        let (warnings, results) = rayon::join(
            || self.add_patterns(output, folder),
            || self.add_results(&mut fork, folder, rules),
        );
        output.join(fork);
        warnings.and_then(|warnings| results.map(|()| warnings))
    }

    pub fn commit(&self, mut output: Output, warnings: Vec<Diagnostic>) -> Result<Written> {
        let checkpoint = self.run.settings.generator.checkpoint.as_ref();
        // The saved work must outlive a power cut until the results do.
        if checkpoint.is_some_and(|checkpoint| checkpoint.is_on_disk()) {
            output.make_durable();
        }
        let written = Written::commit(output, warnings)?;
        checkpoint.inspect(|checkpoint| checkpoint.remove());
        Ok(written)
    }

    /// The faults whose status is wanted, with their classes.
    pub fn write_faults(
        &self,
        out: &mut dyn Write,
        is_wanted: impl Fn(Status) -> bool,
    ) -> io::Result<()> {
        let Run { faults, list, figures, .. } = &self.run;
        faults::write(out, &**faults, list, is_wanted, |_, class| {
            faults.comment(class, &figures.shown)
        })
    }

    pub fn write_report(&self, out: &mut dyn Write, rules: Rules<'_>) -> io::Result<()> {
        let (summary, Run { faults, list, log, .. }) = (&self.summary, &self.run);
        let costs = summary.compression.as_ref().map(Compression::rows);
        let report = TestReport {
            design: &summary.design,
            model: summary.model.title(),
            patterns: summary.patterns,
            list,
            ledger: &**faults,
            warnings: self.config.dut.warnings().iter().chain(&log.warnings).collect(),
            tables: context! { summary, costs, findings => rules.unrepaired, repairs => rules.repaired },
        };
        report.write(out)
    }

    fn add_patterns(&self, output: &mut Output, folder: &Path) -> Result<Vec<Diagnostic>> {
        let (options, mut warnings) = (&self.config.options, Vec::new());
        if let Some(patterns) = self.applied.patterns.as_deref() {
            output.write(&folder.join("patterns.txt"), |out| patterns.write(out))?;
            match self.summary.unsafe_patterns.is_empty().then(|| patterns.program()) {
                Some(Some(program)) => {
                    let (strobes, loads_in_parallel) =
                        (&self.summary.strobes[..], options.parallel_bench);
                    let program = Program { strobes, loads_in_parallel, ..program };
                    warnings = formats::add_all(&program, &options.test.formats, output, folder)?;
                }
                Some(None) if !options.test.formats.is_empty() => {
                    warnings.push(Diagnostic::new(
                        "--format wrote nothing, since no tester can apply these patterns",
                    ));
                }
                Some(None) | None => {}
            }
            self.add_shard_record(output, folder, patterns)?;
        }
        // A protocol that came from this very folder is left as it is.
        let path = folder.join("protocol.toml");
        if let Some(access) = self.config.way.protocol().filter(|_| !output.spares(&path)) {
            output.write(&path, |out| access.protocol().write(out))?;
        }
        Ok(warnings)
    }

    fn add_shard_record(
        &self,
        output: &mut Output,
        folder: &Path,
        patterns: &dyn PatternSet,
    ) -> Result<()> {
        let Some((shard, recipe)) = self.config.options.shard.zip(self.config.recipe.as_ref())
        else {
            return Ok(());
        };
        output.write(&folder.join(shard::FILE), |out| {
            let patterns = Checksum::of(|out| patterns.write(out))?;
            let faults = Checksum::of(|out| self.write_faults(out, |_| true))?;
            write_json(out, &Record { index: shard.index, patterns, faults, run: recipe.clone() })
        })
    }

    fn add_results(&self, output: &mut Output, folder: &Path, rules: Rules<'_>) -> Result<()> {
        output.write(&folder.join("faults.txt"), |out| self.write_faults(out, |_| true))?;
        output.write(&folder.join("redundant.txt"), |out| self.write_redundant(out))?;
        output.write(&folder.join("report.html"), |out| self.write_report(out, rules))?;
        output.write(&folder.join("summary.json"), |out| write_json(out, &self.summary))
    }

    /// A fault list, so that `--exclude` and `--faults` can read it.
    fn write_redundant(&self, out: &mut dyn Write) -> io::Result<()> {
        let Run { faults, list, figures, .. } = &self.run;
        let comment = |fault: FaultId, class| match faults.redundancy(fault) {
            Some(Redundancy { net, place, rtl_place, .. }) => {
                let parts = [net.map(|net| format!("net {net}")), place, rtl_place];
                Some(
                    printable(&Vec::from_iter(parts.into_iter().flatten()).join(", ")).into_owned(),
                )
            }
            None => faults.comment(class, &figures.shown).map(String::from),
        };
        faults::write(out, &**faults, list, is_redundant, comment)
    }
}
