//! `sensitize gen`.

use std::path::PathBuf;

use clap::Subcommand;
use sensitize::hardware::{
    self, Block, Cones, CounterOptions, CrcOptions, ExhaustiveOptions, HardwareOptions,
    HardwareSummary, LfsrOptions, Register, RsicOptions,
};
use sensitize::poly::{Feedback, Polynomial};
use sensitize::{Design, LoadOptions};
use sensitize_design::one_of;
use serde_json::json;

use crate::Outcome;
use crate::args::FEEDBACKS;
use crate::device::DeviceKind;
use crate::terminal::{Page, Status, Terminal};

/// Generate test hardware, with a test bench that checks it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize gen crc --algorithm CRC-32 --data-width 8 -o out")]
pub struct Args {
    #[command(subcommand)]
    kind: Either,
    /// The folder for netlist.v and testbench.v
    #[arg(short, long, global = true, value_name = "DIR", help_heading = "Output")]
    output: Option<PathBuf>,
    #[command(flatten)]
    options: HardwareOptions,
}

#[derive(Subcommand)]
enum Either {
    #[command(flatten)]
    Block(Box<Kind>),
    #[command(flatten)]
    Device(DeviceKind),
}

#[derive(Subcommand)]
enum Kind {
    /// A linear feedback shift register
    #[command(after_help = "Example:\n  sensitize gen lfsr --degree 16 --enable -o out")]
    Lfsr {
        #[command(flatten)]
        register: FormArgs,
        #[command(flatten)]
        options: LfsrOptions,
    },
    /// A multiple-input signature register
    #[command(after_help = "Example:\n  sensitize gen misr --degree 32 --inputs 48 -o out")]
    Misr {
        #[command(flatten)]
        register: FormArgs,
        /// The bits of data [default: one for each stage]
        #[arg(long, value_name = "N")]
        inputs: Option<usize>,
    },
    /// A register that also shifts, generates patterns and takes signatures
    #[command(after_help = "Example:\n  sensitize gen bilbo --degree 8 -o out")]
    Bilbo(FormArgs),
    /// A serial or parallel cyclic redundancy check
    #[command(
        after_help = "Example:\n  sensitize gen crc --algorithm CRC-32 --data-width 8 -o out"
    )]
    Crc {
        #[command(flatten)]
        options: CrcOptions,
        /// List the catalogue
        #[arg(long, display_order = 0, conflicts_with_all = ["algorithm", "polynomial"])]
        list: bool,
    },
    /// A programmable counter whose speed does not depend on its width
    #[command(after_help = "Example:\n  sensitize gen counter --width 32 -o out")]
    Counter {
        #[command(flatten)]
        register: CounterArgs,
        #[command(flatten)]
        options: CounterOptions,
    },
    /// A generator with a programmable share of ones
    #[command(after_help = "Example:\n  sensitize gen weighted --weights 0.25,0.9 -o out")]
    Weighted {
        #[command(flatten)]
        register: FormArgs,
        /// For each output, its share of ones after a reset
        #[arg(long, value_name = "W,...", value_delimiter = ',', default_value = "0.5")]
        weights: Vec<f64>,
    },
    /// A generator that changes one input at random in each clock
    #[command(after_help = "Example:\n  sensitize gen rsic --inputs 20 -o out")]
    Rsic {
        /// The inputs of the circuit under test
        #[arg(long, value_name = "N")]
        inputs: usize,
        /// The vectors of the test
        #[arg(long, value_name = "N", default_value_t = 1_000_000)]
        length: u64,
        #[command(flatten)]
        register: Register,
        #[command(flatten)]
        options: RsicOptions,
    },
    /// A generator that gives each cone of logic all its values
    #[command(after_help = "Example:\n  sensitize gen exhaustive --cones cones.txt -o out")]
    Exhaustive {
        /// A cone a line, as input numbers from 0
        #[arg(
            long,
            value_name = "FILE",
            required_unless_present = "design",
            conflicts_with = "design"
        )]
        cones: Option<PathBuf>,
        /// Take the cones from this netlist, as full scan (repeatable)
        #[arg(long, value_name = "FILE")]
        design: Vec<PathBuf>,
        /// Its top module
        #[arg(long, value_name = "NAME", conflicts_with = "cones")]
        top: Option<String>,
        /// Read one of its modules as a black box (repeatable)
        #[arg(long, value_name = "MODULE", conflicts_with = "cones")]
        black_box: Vec<String>,
        #[command(flatten)]
        options: ExhaustiveOptions,
    },
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct CounterArgs {
    /// The bits of the count, from 2 to 64
    #[arg(long, alias = "degree", value_name = "N")]
    width: Option<usize>,
    /// Or a primitive polynomial of that degree [default: the one of fewest terms]
    #[arg(long)]
    poly: Option<Polynomial>,
}

impl CounterArgs {
    pub fn options(self) -> Register {
        let mut register = Register::default();
        (register.polynomial, register.degree) = (self.poly, self.width);
        register
    }
}

#[derive(clap::Args)]
struct FormArgs {
    #[command(flatten)]
    register: Register,
    /// Where it has its XOR gates
    #[arg(long, default_value = "internal", value_parser = one_of(FEEDBACKS))]
    feedback: Feedback,
}

impl FormArgs {
    fn options(self) -> Register {
        let mut register = self.register;
        register.feedback = self.feedback;
        register
    }
}

impl Kind {
    fn block(self, libraries: &[PathBuf], terminal: &Terminal) -> sensitize::Result<Block> {
        Ok(match self {
            Self::Lfsr { register, options } => Block::Lfsr(register.options(), options),
            Self::Misr { register, inputs } => Block::Misr { register: register.options(), inputs },
            Self::Bilbo(register) => Block::Bilbo(register.options()),
            Self::Counter { register, options } => Block::Counter(register.options(), options),
            Self::Crc { options, .. } => Block::Crc(options),
            Self::Weighted { register, weights } => Block::Weighted(register.options(), weights),
            Self::Rsic { inputs, length, register, options } => {
                Block::Rsic { register, inputs, length, options }
            }
            Self::Exhaustive { cones: Some(file), options, .. } => {
                Block::Exhaustive(Cones::read(file)?, options)
            }
            Self::Exhaustive { design, top, black_box, options, .. } => {
                let mut load = LoadOptions::default();
                (load.libraries, load.top, load.black_boxes) = (libraries.into(), top, black_box);
                let design = Design::load(design, &load)?;
                terminal.warn(design.warnings());
                Block::Exhaustive(Cones::of_design(&design)?, options)
            }
        })
    }
}

pub fn run(args: Args, seed: u64, terminal: &Terminal) -> Outcome {
    if matches!(&args.kind, Either::Block(kind) if matches!(**kind, Kind::Crc { list: true, .. })) {
        let names = hardware::crc_algorithms();
        let list = |page: &mut Page| names.iter().for_each(|name| page.line(name));
        return Ok(terminal.show(&json!({"algorithms": names}), Status::Done, list));
    }
    let mut options = args.options;
    options.seed = seed;
    let (made, files) = match args.kind {
        Either::Block(kind) => {
            (hardware::generate(&kind.block(&options.libraries, terminal)?, &options)?, "netlist.v")
        }
        Either::Device(kind) => {
            let files = kind.files();
            (hardware::generate_device(&kind.device()?, &options)?, files)
        }
    };
    terminal.warn(made.warnings());
    if let Some(folder) = &args.output {
        terminal.warn(made.write(folder)?.warnings());
    }
    Ok(terminal.show(made.summary(), Status::Done, |page| {
        describe(page, made.summary());
        page.paragraph(match &args.output {
            Some(folder) => format!("Wrote {files} and testbench.v to {}", folder.display()),
            None => "Nothing was written: -o names a folder.".into(),
        });
    }))
}

fn describe(page: &mut Page, summary: &HardwareSummary) {
    page.line(format!("{} ({})", summary.design, summary.ports.join(", ")));
    for (name, value) in summary.parameters.scalars() {
        page.field(&name.replace('_', " "), value);
    }
    page.field("flip-flops", summary.flip_flops);
    page.field("gate equivalents", summary.gate_equivalents);
    summary.area.inspect(|area| page.field("area", format!("{area:.1}")));
    let controls = summary.parameters.controls.iter().zip(&summary.parameters.weights);
    page.list("Control words", 16, controls, |(control, weight)| format!("{control}  {weight}"));
}
