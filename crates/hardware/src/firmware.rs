//! What `sensitize::firmware` offers, which has the examples.

use std::path::{Path, PathBuf};

use sensitize_blocks::firmware::Pipeline;
use sensitize_diagnose::firmware::{self as host, Stimulus};
use sensitize_gf2::Modulus;
use sensitize_text::{Diagnostic, Result, Source};
use serde::Serialize;

use crate::poly::Polynomial;

const STAGES: std::ops::RangeInclusive<usize> = 3..=100_000;
/// A bare pipeline's bench holds every input of every cycle, so it grows with the square of this.
const MOST_BARE_STAGES: usize = 10_000;
const MOST_CRC_BITS: usize = 64;
/// The cells of the checker and of `board.v` whose flip-flop is unused or is not counted.
const SPARE_CELLS: usize = 96;

/// A pipeline. It takes either its stages or a budget.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct FirmwareOptions {
    /// It makes a CRC by this polynomial. The default is a Hamming code.
    #[arg(
        long = "poly",
        value_name = "POLY",
        help = "The CRC's polynomial [default: x^8+x^2+x+1]"
    )]
    pub crc: Option<Polynomial>,
    /// Its stages
    #[arg(long, value_name = "N", required_unless_present = "cells")]
    pub stages: Option<usize>,
    /// Or the logic cells that it may fill
    #[arg(long = "logic-cells", value_name = "N", conflicts_with = "stages")]
    pub cells: Option<usize>,
    /// It has the ports `data` and `code`, and no stimulus or checker.
    #[arg(skip)]
    pub bare: bool,
}

impl FirmwareOptions {
    pub(crate) fn pipeline(&self) -> Result<Pipeline> {
        let crc = self.crc.as_ref().map(|it| Modulus::invertible(&it.0)).transpose()?;
        if crc.is_some_and(|it| it.degree > MOST_CRC_BITS) {
            return Err(Diagnostic::new(format!("the CRC may have {MOST_CRC_BITS} bits at most")));
        }
        let cells_of = |stages| {
            let pipeline = Pipeline { stages, crc };
            let logic = if self.bare { pipeline.bare() } else { pipeline.self_checking() };
            logic.size().flip_flops + if self.bare { 0 } else { SPARE_CELLS }
        };
        let (least, most) =
            (*STAGES.start(), if self.bare { MOST_BARE_STAGES } else { *STAGES.end() });
        let stages = match (self.stages, self.cells) {
            (Some(stages), None) if (least..=most).contains(&stages) => Ok(stages),
            (Some(_), None) => Err(format!("there must be from {least} to {most} stages")),
            (None, Some(cells)) if cells < cells_of(least) => {
                Err(format!("the smallest pipeline takes {} cells", cells_of(least)))
            }
            (None, Some(cells)) => {
                let longer = Vec::from_iter(least + 1..=most.min(cells));
                Ok(least + longer.partition_point(|&it| cells_of(it) <= cells))
            }
            _ => Err("give either the stages or a budget of cells".into()),
        };
        stages.map(|stages| Pipeline { stages, crc }).map_err(Diagnostic::new)
    }
}

/// What a bare pipeline is given. Input 0 is written first.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Inputs {
    /// These binary digits in every cycle.
    Constant(String),
    /// A file with a line of them for each cycle.
    Stream(PathBuf),
}

impl Inputs {
    fn read(&self, pipeline: &Pipeline) -> Result<Stimulus> {
        match self {
            Self::Stream(file) => Stimulus::read(&Source::open(file)?, pipeline),
            Self::Constant(text) => Stimulus::row(text, pipeline)
                .map(|row| Stimulus::Rows(vec![row]))
                .map_err(|cause| Diagnostic::new(format!("the constant: {cause}"))),
        }
    }
}

fn digits(value: u128, pipeline: &Pipeline) -> String {
    format!("{value:00$b}", pipeline.code_width())
}

/// Each cycle and its code, from when the pipeline is full. A constant's one code holds from then on.
pub fn predict(options: &FirmwareOptions, inputs: &Inputs) -> Result<Vec<(usize, String)>> {
    let pipeline = FirmwareOptions { bare: true, ..options.clone() }.pipeline()?;
    let stimulus = inputs.read(&pipeline)?;
    let cycles = stimulus.cycles(&pipeline);
    if cycles.is_empty() {
        return Err(Diagnostic::new(format!(
            "the stream must have {} lines to fill the pipeline",
            pipeline.stages
        )));
    }
    let count = if cycles.end == usize::MAX { 1 } else { cycles.len() };
    let code = |cycle| digits(stimulus.wave(&pipeline, cycle)[pipeline.stages - 1], &pipeline);
    Ok(cycles.take(count).map(|cycle| (cycle, code(cycle))).collect())
}

/// The fewest errors that give a syndrome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// One at a stage's input. In a CRC, a bit of a later register can do the same.
    Input,
    /// One in a register. For one of Hamming's check bits, two inputs can do the same.
    Register,
    /// Two, or another even number of inputs.
    Double,
    /// More than one.
    Multiple,
}

/// A run of cycles that are wrong in the same way.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Event {
    /// The bits of the code that are wrong.
    pub syndrome: String,
    /// Its first and last cycle.
    pub cycles: [usize; 2],
    /// How many of those are wrong.
    pub errors: usize,
    /// A lasting fault, or a passing upset. None if the log does not tell.
    pub lasting: Option<bool>,
    /// What gives that syndrome.
    pub cause: Cause,
    /// The stages that it may be in, from 1.
    pub stages: Vec<usize>,
    /// Each stuck line that gives every value from here on, like `bit 2 of stage 40 at 1`.
    pub stuck: Vec<String>,
}

/// What [`diagnose`] found.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The cycles that could be judged.
    pub cycles: usize,
    /// In the order of their start.
    pub events: Vec<Event>,
}

fn event(episode: host::Episode, pipeline: &Pipeline) -> Event {
    let inputs = Vec::from_iter(episode.sites.iter().filter(|it| it.bit.is_none()).copied());
    let is_even = pipeline.crc.is_none() && episode.syndrome >> (pipeline.code_width() - 1) == 0;
    let (cause, sites) = match (&inputs[..], &episode.sites[..]) {
        ([_, ..], _) if pipeline.crc.is_none() => (Cause::Input, inputs),
        ([_, ..], _) => (Cause::Input, episode.sites),
        (_, [_, ..]) => (Cause::Register, episode.sites),
        _ => (if is_even { Cause::Double } else { Cause::Multiple }, Vec::new()),
    };
    let stuck_sites = Vec::from_iter(episode.stuck.iter().map(|it| it.0));
    let mut stages = Vec::from_iter(
        if stuck_sites.is_empty() { sites } else { stuck_sites }.iter().map(|it| it.stage),
    );
    stages.dedup();
    let line = |&(site, level): &(host::Site, bool)| {
        let part = site.bit.map_or("the input".into(), |bit| format!("bit {bit}"));
        format!("{part} of stage {} at {}", site.stage, u8::from(level))
    };
    Event {
        syndrome: digits(episode.syndrome, pipeline),
        cycles: episode.cycles,
        errors: episode.errors,
        lasting: episode.lasts,
        cause,
        stages,
        stuck: episode.stuck.iter().map(line).collect(),
    }
}

/// Reads a log of `code` for these inputs, or with none a log of the checker's `syndrome`.
pub fn diagnose(
    log: impl AsRef<Path>,
    options: &FirmwareOptions,
    inputs: Option<&Inputs>,
) -> Result<Findings> {
    let pipeline = FirmwareOptions { bare: inputs.is_some(), ..options.clone() }.pipeline()?;
    let stimulus = inputs.map_or(Ok(Stimulus::OnChip), |it| it.read(&pipeline))?;
    let log = host::syndromes(&Source::open(log.as_ref())?, &pipeline, &stimulus)?;
    let episodes = host::episodes(&log, &pipeline, &stimulus).into_iter();
    Ok(Findings { cycles: log.len(), events: episodes.map(|it| event(it, &pipeline)).collect() })
}
