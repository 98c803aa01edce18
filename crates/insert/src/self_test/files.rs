//! A comparison of generators, and its files.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use minijinja::context;
use sensitize_blocks::feeder::Feeder;
use sensitize_design::Design;
use sensitize_flow::TestSet;
use sensitize_hardware::hardware::Hardware;
use sensitize_report as report;
use sensitize_sim::Status;
use sensitize_text::{
    Diagnostic, Result, ResultKind, Written, printable, rounded_down, write_json,
};

use super::plot::Plot;
use super::{BistSummary, Generator, Outcome};

/// The report names so many of each generator's resistant faults.
const RESISTANT_SHOWN: usize = 8;

/// What each generator achieves on a design.
#[derive(Debug)]
pub struct Comparison {
    pub(super) design: Design,
    pub(super) inputs: Vec<PathBuf>,
    pub(super) summary: BistSummary,
    pub(super) tried: Vec<Tried>,
    pub(super) warnings: Vec<Diagnostic>,
}

#[derive(Debug)]
pub(super) struct Tried {
    pub outcome: Outcome,
    pub graded: TestSet,
    pub hardware: Hardware,
    /// What each of its outputs drives.
    pub channels: Vec<String>,
    pub feeder: Option<Feeder>,
    pub top_up: Option<TestSet>,
}

/// Whether a fault may have a test, and was not detected.
pub(super) fn resists(status: Status) -> bool {
    matches!(status, Status::Undetected | Status::PossiblyDetected)
}

impl Comparison {
    /// The figures.
    pub fn summary(&self) -> &BistSummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// One fault from each class that resists a generator, like `sa0 U7/A`.
    pub fn resistant(&self, generator: Generator) -> Vec<String> {
        let tried = self.tried.iter().find(|it| it.outcome.generator == generator);
        tried.map_or(Vec::new(), |it| it.graded.names(resists))
    }

    /// Writes `summary.json`, `report.html` and a folder for each generator, all or none.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, mut warnings) = (folder.as_ref(), Vec::new());
        let mut output = self.design.output(&self.inputs);
        self.design.begin(&mut output, folder, ResultKind::Generators);
        output.write(&folder.join("summary.json"), |out| write_json(out, &self.summary))?;
        output.write(&folder.join("report.html"), |out| self.write_report(out))?;
        for Tried { outcome, graded, hardware, channels, feeder, top_up } in &self.tried {
            let folder = folder.join(outcome.generator.name());
            hardware.add_files(&mut output, &folder)?;
            output.write(&folder.join("faults.txt"), |out| graded.write_faults(out, |_| true))?;
            output.write(&folder.join("resistant.txt"), |out| graded.write_faults(out, resists))?;
            output.write(&folder.join("report.html"), |out| {
                graded.write_report(out, Default::default())
            })?;
            output.write(&folder.join("connections.txt"), |out| {
                writeln!(out, "# Each bit of `out`, and the input or the chain that it drives, from its scan-in.")?;
                channels.iter().enumerate().try_for_each(|(bit, driven)| writeln!(out, "{bit} {driven}"))
            })?;
            if let Some(feeder) = feeder.as_ref().filter(|it| !it.weights.is_empty()) {
                output.write(&folder.join("weights.txt"), |out| write_weights(out, feeder))?;
            }
            if let Some(feeder) = feeder.as_ref().filter(|it| !it.seeds.is_empty()) {
                let write = |out: &mut dyn Write| {
                    feeder.seeds.iter().try_for_each(|it| writeln!(out, "{it:#x}"))
                };
                output.write(&folder.join("seeds.txt"), write)?;
            }
            if let Some(top_up) = top_up {
                let folder = folder.join("top-up");
                warnings.extend(top_up.add_files(&mut output, &folder, Default::default())?);
            }
        }
        Written::commit(output, warnings)
    }

    fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        let row = |it: &Outcome| {
            let resistant = self.resistant(it.generator);
            context! {
                name => it.generator.name(),
                patterns => it.tests.patterns,
                cycles => it.cycles,
                coverage => it.tests.faults.test_coverage_text(),
                undetected => it.tests.faults.undetected,
                robust => it.tests.paths.map(|paths| paths.robust),
                gates => it.gate_equivalents.ceil() as u64,
                area => it.area.map(|area| format!("{area:.1}")),
                aliasing => it.aliasing,
                top_up => it.top_up.as_ref().map(|it| (it.patterns, rounded_down(it.test_coverage))),
                parameters => it.parameters.scalars(),
                resistant => Vec::from_iter(resistant.iter().take(RESISTANT_SHOWN).map(|it| printable(it))),
                classes => resistant.len(),
            }
        };
        let summary = &self.summary;
        let page = context! {
            design => printable(&summary.design),
            model => summary.model.title(),
            area => summary.area.map(|area| format!("{area:.1}")),
            signature => summary.signature_polynomial,
            rows => Vec::from_iter(summary.generators.iter().map(row)),
            skipped => summary.skipped,
            notes => summary.notes,
            warnings => Vec::from_iter(self.warnings.iter().map(ToString::to_string)),
            plot => Plot::new(&summary.generators),
        };
        report::render(out, include_str!("page.html"), page)
    }
}

fn write_weights(out: &mut dyn Write, feeder: &Feeder) -> io::Result<()> {
    writeln!(
        out,
        "# A set, a clock of the pattern, and the share of ones on each bit of `out` that counts then."
    )?;
    for (number, set) in feeder.weights.iter().enumerate() {
        for clock in 0..feeder.frame.clocks() {
            let weights = &set[feeder.frame.bit(0, clock)..feeder.frame.bit(0, clock + 1)];
            let weights: Vec<_> =
                weights.iter().map(|weight| weight.of(true).to_string()).collect();
            writeln!(out, "{number} {clock} {}", weights.join(","))?;
        }
    }
    Ok(())
}
