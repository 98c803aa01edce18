//! The arguments that several commands share.

use std::path::PathBuf;

use sensitize::poly::Feedback;
use sensitize::transistors::SpiceOptions;
use sensitize::{Design, Dut, FaultModel, LoadOptions, Simd, TestOptions};
use sensitize_hardware::parse::number;

use crate::terminal::Terminal;

#[derive(clap::Args)]
#[command(next_help_heading = "Everywhere", next_display_order = 100)]
pub struct Global {
    /// Print one JSON object instead of the summary
    #[arg(long, global = true)]
    pub json: bool,
    /// Print no summary and no progress
    #[arg(long, short, global = true)]
    pub quiet: bool,
    /// How many threads to use [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Decides every random choice
    #[arg(long, global = true, value_name = "N", default_value_t = 1, value_parser = seed)]
    pub seed: u64,
    /// The vector instructions to use; all give the same results
    #[arg(long, global = true, env = "SENSITIZE_SIMD", default_value = "auto")]
    pub simd: Simd,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Design")]
pub struct DesignArgs {
    /// Verilog files, or one .bench, BLIF or AIGER file; any may be gzipped
    #[arg(required = true, value_name = "DESIGN")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub options: LoadOptions,
}

impl Global {
    /// Fills in what every command takes.
    pub fn complete(&self, options: &mut TestOptions, terminal: &Terminal) {
        (options.seed, options.simd, options.progress) =
            (self.seed, self.simd, terminal.progress());
    }
}

impl DesignArgs {
    pub fn load(
        mut self,
        allow_unknown: bool,
        terminal: &Terminal,
    ) -> sensitize::Result<&'static Design> {
        self.options.allow_unknown = allow_unknown;
        let design = crate::keep(Design::load(self.files, &self.options)?);
        terminal.warn(design.warnings());
        Ok(design)
    }
}

/// For the commands that also take a transistor netlist.
#[derive(clap::Args)]
pub struct DutArgs {
    #[command(flatten)]
    design: DesignArgs,
    #[command(flatten)]
    spice: SpiceOptions,
}

impl DutArgs {
    pub fn load(self, model: FaultModel, terminal: &Terminal) -> sensitize::Result<&'static Dut> {
        let dut =
            crate::keep(Dut::load(&self.design.files, &self.design.options, &self.spice, model)?);
        terminal.warn(dut.warnings());
        Ok(dut)
    }
}

pub const FEEDBACKS: &[(&str, Feedback)] =
    &[("internal", Feedback::Internal), ("external", Feedback::External)];

fn seed(text: &str) -> Result<u64, &'static str> {
    number(text).ok().and_then(|it| it.try_into().ok()).ok_or("expected a number of up to 64 bits")
}

pub fn percent(text: &str) -> Result<f64, &'static str> {
    let number = text.trim_end_matches('%').parse().ok();
    number.filter(|number| (0.0..=100.0).contains(number)).ok_or("expected a number from 0 to 100")
}
