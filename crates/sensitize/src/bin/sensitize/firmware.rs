//! `sensitize firmware`.

use std::path::PathBuf;

use sensitize::firmware::{self, Cause, Event, FirmwareOptions, Inputs};
use sensitize_design::one_of;
use sensitize_text::{Diagnostic, counted, listed};
use serde_json::json;

use crate::Outcome;
use crate::terminal::{Status, Terminal};

#[derive(clap::Args)]
pub struct PipelineArgs {
    /// What the pipeline computes
    #[arg(long = "code", value_name = "CODE", default_value = "hamming", action = clap::ArgAction::Set,
        default_value_if("crc", clap::builder::ArgPredicate::IsPresent, "crc"),
        value_parser = one_of(&[("hamming", false), ("crc", true)]))]
    is_crc: bool,
    #[command(flatten)]
    options: FirmwareOptions,
}

impl PipelineArgs {
    pub fn options(self, is_bare: bool) -> sensitize::Result<FirmwareOptions> {
        let Self { is_crc, mut options } = self;
        match (is_crc, &options.crc) {
            (true, None) => options.crc = Some("x^8+x^2+x+1".parse()?),
            (false, Some(_)) => return Err(Diagnostic::new("a Hamming code has no polynomial")),
            (true, Some(_)) | (false, None) => {}
        }
        options.bare = is_bare;
        Ok(options)
    }
}

#[derive(clap::Args)]
#[group(multiple = false)]
struct InputArgs {
    /// The inputs of a bare pipeline in every cycle, from input 0
    #[arg(long, value_name = "BITS")]
    constant: Option<String>,
    /// A file with a line of them for each cycle
    #[arg(long, value_name = "FILE")]
    stream: Option<PathBuf>,
}

impl InputArgs {
    fn inputs(self) -> Option<Inputs> {
        self.constant.map(Inputs::Constant).or(self.stream.map(Inputs::Stream))
    }
}

/// Predict and diagnose what the FPGA test firmware of `gen firmware` shows
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize firmware diagnose capture.log --stages 900")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Give a bare pipeline's code in each cycle
    #[command(
        after_help = "Example:\n  sensitize firmware predict --stages 12 --constant 10011101"
    )]
    Predict {
        #[command(flatten)]
        pipeline: PipelineArgs,
        #[command(flatten)]
        inputs: InputArgs,
    },
    /// Locate the errors in a log of `syndrome`, or with the inputs, in one of `code`
    #[command(after_help = "Example:\n  sensitize firmware diagnose capture.log --stages 900")]
    Diagnose {
        /// A line for each cycle: its value, perhaps after its number
        log: PathBuf,
        #[command(flatten)]
        pipeline: PipelineArgs,
        #[command(flatten)]
        inputs: InputArgs,
    },
}

fn describe(event: &Event) -> String {
    let course = match event.lasting {
        Some(true) => "lasting fault",
        Some(false) => "passing upset",
        None => "too few cycles to tell if it lasts",
    };
    let place = match event.cause {
        _ if !event.stuck.is_empty() => format!("stuck: {}", listed(&event.stuck)),
        Cause::Input => format!("stage {}", listed(&event.stages)),
        Cause::Register => {
            format!("a register of stage {}, or several errors", listed(&event.stages))
        }
        Cause::Double => "a double error".into(),
        _ => "several errors".into(),
    };
    format!("cycles {} to {}: {course}; {place}", event.cycles[0], event.cycles[1])
}

pub fn run(args: Args, terminal: &Terminal) -> Outcome {
    Ok(match args.command {
        Command::Predict { pipeline, inputs } => {
            let inputs = inputs.inputs().ok_or(Diagnostic::new("give --constant or --stream"))?;
            let codes = firmware::predict(&pipeline.options(true)?, &inputs)?;
            let summary = json!({"first_cycle": codes[0].0, "codes": Vec::from_iter(codes.iter().map(|it| &it.1))});
            terminal.show(&summary, Status::Done, |page| {
                codes.iter().for_each(|(cycle, code)| page.line(format!("{cycle} {code}")))
            })
        }
        Command::Diagnose { log, pipeline, inputs } => {
            let found =
                firmware::diagnose(log, &pipeline.options(false)?, inputs.inputs().as_ref())?;
            terminal.show(&found, Status::passed_if(found.events.is_empty()), |page| {
                page.line(format!(
                    "{} in {}",
                    counted(found.events.len(), "event"),
                    counted(found.cycles, "cycle")
                ));
                page.list("Events", 50, &found.events, describe);
            })
        }
    })
}
