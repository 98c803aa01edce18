//! `sensitize bist`, and the options of `insert --bist`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use sensitize::FaultModel;
use sensitize::poly::Polynomial;
use sensitize::self_test::{self, BistOptions, Comparison, Generator, SelfTest, SelfTestOptions};
use sensitize_design::{one_of, parse_level};
use sensitize_text::{counted, rounded_down};

use crate::args::{DesignArgs, Global, percent};
use crate::terminal::{Page, Status, Terminal};
use crate::{Outcome, keep, results};

/// Compare self-test pattern generators on a design: coverage, length, area and aliasing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize bist chip.v --lib cells.lib -o out")]
pub struct Args {
    /// The folder for the report, and for each generator's netlist and faults
    #[arg(short, long, value_name = "DIR")]
    output: Option<PathBuf>,
    #[command(flatten)]
    design: DesignArgs,
    /// The fault model
    #[arg(long, default_value = "stuck", value_parser = one_of(&[("stuck", FaultModel::Stuck), ("transition", FaultModel::Transition), ("path", FaultModel::Path)]), help_heading = "Faults")]
    model: FaultModel,
    /// Keep an input or an input bus at one value (repeatable)
    #[arg(long, value_name = "PIN=0|1", value_parser = parse_level, help_heading = "Faults")]
    hold: Vec<(String, bool)>,
    /// Count only the faults in this list
    #[arg(long, value_name = "FILE", help_heading = "Faults")]
    faults: Option<PathBuf>,
    /// Leave out a fault list, or faults like 'sa0 U7/A' or 'ram/*' (repeatable)
    #[arg(long, value_name = "FILE|FAULT", help_heading = "Faults")]
    exclude: Vec<String>,
    /// Grade only the K path delay faults with the longest delays
    #[arg(long, value_name = "K")]
    longest: Option<NonZeroUsize>,
    /// Look for no proofs that faults have no test
    #[arg(long)]
    no_prove: bool,
    /// Exit with 1 if no generator reaches this test coverage
    #[arg(long, value_name = "PERCENT", value_parser = percent)]
    min_coverage: Option<f64>,
    #[command(flatten, next_help_heading = None)]
    options: BistOptions,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Self-test")]
pub struct SelfTestArgs {
    /// Add a self-test, with start, done and pass pins; the options below imply it
    #[arg(long)]
    bist: bool,
    /// Its random patterns [default: 4096]
    #[arg(long, value_name = "N")]
    bist_length: Option<usize>,
    /// Its generator [default: lfsr]
    #[arg(long, value_name = "KIND", value_parser = one_of(&Generator::NAMES[..3]))]
    bist_generator: Option<Generator>,
    /// The polynomial of its LFSR [default: a primitive one that suits the design]
    #[arg(long, value_name = "POLY")]
    bist_poly: Option<Polynomial>,
    /// The bits of its signature [default: 32]
    #[arg(long, value_name = "N")]
    bist_signature_width: Option<usize>,
    /// Take so many sets of weights: 2, 4, 8 or 16
    #[arg(long, value_name = "N", conflicts_with_all = ["bist_seeds", "bist_generator"])]
    bist_weight_sets: Option<usize>,
    /// Store up to so many seeds
    #[arg(long, value_name = "N", conflicts_with = "bist_generator")]
    bist_seeds: Option<usize>,
}

impl SelfTestArgs {
    pub fn options(&self, global: &Global, terminal: &Terminal) -> Option<SelfTestOptions> {
        let generator = (self.bist_generator)
            .or(self.bist_weight_sets.map(|_| Generator::Weighted))
            .or(self.bist_seeds.map(|_| Generator::Seeded));
        let is_sized =
            self.bist_length.or(self.bist_signature_width).is_some() || self.bist_poly.is_some();
        let mut options =
            (self.bist || is_sized || generator.is_some()).then(SelfTestOptions::default)?;
        options.generator = generator.unwrap_or_default();
        options.patterns = self.bist_length.unwrap_or(options.patterns);
        let sizing = &mut options.sizing;
        sizing.register.polynomial.clone_from(&self.bist_poly);
        sizing.signature_width = self.bist_signature_width.unwrap_or(sizing.signature_width);
        (sizing.weight_sets, sizing.seeds) =
            (self.bist_weight_sets, self.bist_seeds.unwrap_or(sizing.seeds));
        (options.seed, options.simd, options.progress) =
            (global.seed, global.simd, terminal.progress());
        Some(options)
    }
}

pub fn run(args: Args, global: &Global, terminal: &Terminal) -> Outcome {
    let design = args.design.load(false, terminal)?;
    let mut options = args.options;
    global.complete(&mut options.test, terminal);
    (options.test.holds, options.test.faults, options.test.exclude) =
        (args.hold, args.faults, args.exclude);
    (options.test.model, options.test.defects.longest) = (args.model, args.longest);
    options.prove = !args.no_prove;
    let compared = keep(self_test::bist(design, &options)?);
    terminal.warn(compared.warnings());
    if let Some(folder) = &args.output {
        terminal.warn(compared.write(folder)?.warnings());
    }
    let coverage = |it: &self_test::Outcome| {
        it.top_up.as_ref().map_or(it.tests.test_coverage, |it| it.test_coverage)
    };
    let best = compared.summary().generators.iter().map(coverage).fold(0.0, f64::max);
    let missed = args.min_coverage.filter(|&least| best < least);
    let status = terminal.show(compared.summary(), Status::passed_if(missed.is_none()), |page| {
        describe(page, compared);
        args.output.inspect(|folder| {
            page.paragraph(format!("Report: {}", folder.join("report.html").display()))
        });
    });
    missed.inspect(|least| {
        terminal.say(&format!(
            "failed: the best test coverage is {}, short of {least}%",
            rounded_down(best)
        ))
    });
    Ok(status)
}

fn describe(page: &mut Page, compared: &Comparison) {
    let summary = compared.summary();
    page.line(format!("{}: self-test, {}", summary.design, summary.model.title()));
    let cells = |it: &self_test::Outcome| {
        [
            ("coverage", Some(it.tests.faults.test_coverage_text())),
            ("undetected", Some(it.tests.faults.undetected.to_string())),
            ("robust", it.tests.paths.map(|paths| paths.robust.to_string())),
            ("patterns", Some(it.tests.patterns.to_string())),
            ("cycles", Some(it.cycles.to_string())),
            ("gates", Some(format!("{:.0}", it.gate_equivalents))),
            ("area", it.area.map(|area| format!("{area:.1}"))),
            ("aliased", it.aliasing.as_ref().map(|it| it.aliased.to_string())),
            ("top-up", it.top_up.as_ref().map(|it| it.patterns.to_string())),
            ("then", it.top_up.as_ref().map(|it| rounded_down(it.test_coverage))),
        ]
        .into_iter()
        .filter_map(|(title, value)| Some((title, value?)))
    };
    for (row, outcome) in summary.generators.iter().enumerate() {
        if row == 0 {
            page.paragraph(format!(
                "{:12}{}",
                "",
                String::from_iter(cells(outcome).map(|it| format!("{:>11}", it.0)))
            ));
        }
        let values = String::from_iter(cells(outcome).map(|it| format!("{:>11}", it.1)));
        page.line(format!("  {:10}{values}", outcome.generator.name()));
    }
    let skipped = summary
        .skipped
        .iter()
        .map(|it| format!("Not tried: {}, since {}.", it.generator.name(), it.reason));
    page.notes(&Vec::from_iter(skipped.chain(summary.notes.iter().cloned())));
    if let Some(first) = summary.generators.first().map(|it| it.generator) {
        page.list(
            &format!("Faults that resist {}", first.name()),
            5,
            compared.resistant(first),
            |it| it,
        );
    }
}

pub fn describe_inserted(page: &mut Page, test: &SelfTest) {
    let outcome = &test.outcome;
    page.paragraph("Self-test:");
    results::figures(page, &outcome.tests);
    page.paragraph(format!(
        "Hold {} at 1 for {} of {}. Then {} is 1, and so is {} if the signature is {}.",
        test.start,
        counted(outcome.cycles as usize, "cycle"),
        test.clock,
        test.done,
        test.pass,
        test.signature
    ));
    if outcome.tests.faults.undetected > 0 {
        page.line("resistant.txt lists the faults left; `sensitize bist` compares longer tests and other generators.");
    }
}
