//! `sensitize gen`.

use std::path::PathBuf;

use clap::Subcommand;
use sensitize::hardware::{
    self, Block, Cones, CounterOptions, CrcOptions, ExhaustiveMethod, ExhaustiveOptions,
    HardwareOptions, HardwareSummary, LfsrOptions, Register, RsicOptions,
};
use sensitize::poly::{Feedback, Polynomial, State};
use sensitize::{Design, LoadOptions};
use serde_json::json;

use crate::Outcome;
use crate::args::{FEEDBACKS, number, one_of, polynomial};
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
    /// The top module [default: the kind]
    #[arg(long, global = true, help_heading = "Output")]
    name: Option<String>,
    /// Map it to the cells of this library (repeatable)
    #[arg(long, global = true, value_name = "FILE", help_heading = "Output")]
    lib: Vec<PathBuf>,
    /// Library cells never to use; * and ? are wildcards (repeatable)
    #[arg(long, global = true, value_name = "PATTERN", help_heading = "Output")]
    dont_use: Vec<String>,
    /// The clock cycles of the test bench
    #[arg(long, global = true, value_name = "N", default_value_t = HardwareOptions::default().cycles, help_heading = "Output")]
    cycles: usize,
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
        lfsr: LfsrArgs,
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
    Crc(CrcArgs),
    /// A programmable counter whose speed does not depend on its width
    #[command(after_help = "Example:\n  sensitize gen counter --width 32 -o out")]
    Counter {
        #[command(flatten)]
        register: CounterArgs,
        /// How it turns a count into a state: iterative is smaller, but its time grows with the count
        #[arg(long = "encoding", value_name = "ENCODING", default_value = "recursive", action = clap::ArgAction::Set,
            value_parser = one_of(&[("recursive", false), ("iterative", true)]))]
        is_iterative: bool,
        /// Add the input en
        #[arg(long)]
        enable: bool,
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
        register: RegisterArgs,
        #[command(flatten)]
        rsic: RsicArgs,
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
        exhaustive: ExhaustiveArgs,
    },
}

#[derive(clap::Args)]
pub struct RegisterArgs {
    /// The LFSR's polynomial, like x^5+x^2+1 or 0x25
    #[arg(long, value_parser = polynomial)]
    poly: Option<Polynomial>,
    /// Its stages, for the primitive polynomial of fewest terms
    #[arg(long, alias = "width", value_name = "N", conflicts_with = "poly")]
    degree: Option<usize>,
    /// Build what would be refused as unsuitable
    #[arg(long)]
    force: bool,
}

impl RegisterArgs {
    pub fn options(self) -> Register {
        let mut register = Register::default();
        (register.polynomial, register.degree, register.force) =
            (self.poly, self.degree, self.force);
        register
    }
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub struct CounterArgs {
    /// The bits of the count, from 2 to 64
    #[arg(long, alias = "degree", value_name = "N")]
    width: Option<usize>,
    /// Or a primitive polynomial of that degree [default: the one of fewest terms]
    #[arg(long, value_parser = polynomial)]
    poly: Option<Polynomial>,
}

impl CounterArgs {
    pub fn options(self) -> Register {
        RegisterArgs { poly: self.poly, degree: self.width, force: false }.options()
    }
}

#[derive(clap::Args)]
struct FormArgs {
    #[command(flatten)]
    register: RegisterArgs,
    /// Where it has its XOR gates
    #[arg(long, default_value = "internal", value_parser = one_of(FEEDBACKS))]
    feedback: Feedback,
}

impl FormArgs {
    fn options(self) -> Register {
        let mut register = self.register.options();
        register.feedback = self.feedback;
        register
    }
}

#[derive(clap::Args)]
struct LfsrArgs {
    /// The state after a reset, of up to 128 bits [default: the seed]
    #[arg(long, value_parser = number)]
    state: Option<u128>,
    /// The steps in each clock [default: 1]
    #[arg(long, value_name = "N", value_parser = number)]
    steps: Option<u128>,
    /// Pass through the all-zero state too
    #[arg(long)]
    all_zero: bool,
    /// Show so many outputs of a phase shifter, in place of the stages
    #[arg(long, value_name = "N")]
    outputs: Option<usize>,
    /// The least clocks after which one output repeats another [default: up to 1024]
    #[arg(long, value_name = "N", requires = "outputs")]
    separation: Option<usize>,
    /// Add the input en
    #[arg(long)]
    enable: bool,
    /// Add the inputs load and seed
    #[arg(long)]
    load: bool,
}

#[derive(clap::Args)]
struct CrcArgs {
    /// A name from the catalogue, like CRC-32 or CRC-16/MODBUS
    #[arg(long, value_name = "NAME", required_unless_present_any = ["poly", "list"])]
    algorithm: Option<String>,
    /// List the catalogue
    #[arg(long, conflicts_with_all = ["algorithm", "poly"])]
    list: bool,
    /// Or the polynomial, with its highest term: x^16+x^12+x^5+1 or 0x11021
    #[arg(long, value_parser = polynomial)]
    poly: Option<Polynomial>,
    /// The register after a reset
    #[arg(long, value_name = "N", default_value = "0", value_parser = number)]
    init: u128,
    /// Take the lowest bit of the data first
    #[arg(long)]
    reflect_in: bool,
    /// Reverse the bits of the result
    #[arg(long)]
    reflect_out: bool,
    /// What to add to the result
    #[arg(long, value_name = "N", default_value = "0", value_parser = number)]
    xor_out: u128,
    /// The bits in each clock; 1 is serial [default: 8]
    #[arg(long, value_name = "N")]
    data_width: Option<usize>,
}

#[derive(clap::Args)]
pub struct RsicArgs {
    /// The bits that choose which input changes [default: two more than it takes]
    #[arg(long, value_name = "N")]
    bits: Option<usize>,
    /// The steps of the LFSR between two choices [default: the bits]
    #[arg(long, value_name = "N")]
    shifts: Option<usize>,
    /// For each input, how many values of those bits change it [default: even]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    shares: Vec<u32>,
}

impl RsicArgs {
    pub fn options(self) -> RsicOptions {
        let mut options = RsicOptions::default();
        (options.bits, options.shifts, options.shares) = (self.bits, self.shifts, self.shares);
        options
    }
}

#[derive(clap::Args)]
pub struct ExhaustiveArgs {
    /// The stages of the LFSR, for a test of 2^K patterns [default: the fewest found]
    #[arg(long, value_name = "K")]
    variables: Option<usize>,
    /// How to find each input's sum; fresh is Kemnitz's method
    #[arg(long, default_value = "lightest", value_parser = one_of(&[
        ("lightest", ExhaustiveMethod::Lightest),
        ("fresh", ExhaustiveMethod::Fresh),
    ]))]
    method: ExhaustiveMethod,
    /// The most inputs of a cone [default: the variables, or 24]
    #[arg(long, value_name = "N")]
    max_width: Option<usize>,
    /// Leave out the cones that are wider
    #[arg(long)]
    skip_wide: bool,
}

impl ExhaustiveArgs {
    pub fn options(self) -> ExhaustiveOptions {
        let mut options = ExhaustiveOptions::default();
        (options.variables, options.method) = (self.variables, self.method);
        (options.max_width, options.skip_wide) = (self.max_width, self.skip_wide);
        options
    }
}

impl Kind {
    fn block(self, libraries: &[PathBuf], terminal: &Terminal) -> sensitize::Result<Block> {
        Ok(match self {
            Self::Lfsr { register, lfsr } => {
                let mut options = LfsrOptions::default();
                (options.state, options.steps) = (lfsr.state.map(State), lfsr.steps);
                (options.outputs, options.separation) = (lfsr.outputs, lfsr.separation);
                (options.all_zero, options.enable, options.load) =
                    (lfsr.all_zero, lfsr.enable, lfsr.load);
                Block::Lfsr(register.options(), options)
            }
            Self::Misr { register, inputs } => Block::Misr { register: register.options(), inputs },
            Self::Bilbo(register) => Block::Bilbo(register.options()),
            Self::Counter { register, is_iterative, enable } => {
                let mut options = CounterOptions::default();
                (options.iterative, options.enable) = (is_iterative, enable);
                Block::Counter(register.options(), options)
            }
            Self::Crc(crc) => {
                let mut options = CrcOptions::default();
                (options.algorithm, options.polynomial) = (crc.algorithm, crc.poly);
                (options.init, options.xor_out, options.data_width) =
                    (crc.init, crc.xor_out, crc.data_width);
                (options.reflect_in, options.reflect_out) = (crc.reflect_in, crc.reflect_out);
                Block::Crc(options)
            }
            Self::Weighted { register, weights } => Block::Weighted(register.options(), weights),
            Self::Rsic { inputs, length, register, rsic } => Block::Rsic {
                register: register.options(),
                inputs,
                length,
                options: rsic.options(),
            },
            Self::Exhaustive { cones: Some(file), exhaustive, .. } => {
                Block::Exhaustive(Cones::read(file)?, exhaustive.options())
            }
            Self::Exhaustive { design, top, black_box, exhaustive, .. } => {
                let mut options = LoadOptions::default();
                (options.libraries, options.top, options.black_boxes) =
                    (libraries.into(), top, black_box);
                let design = Design::load(design, &options)?;
                terminal.warn(design.warnings());
                Block::Exhaustive(Cones::of_design(&design)?, exhaustive.options())
            }
        })
    }
}

pub fn run(args: Args, seed: u64, terminal: &Terminal) -> Outcome {
    if matches!(&args.kind, Either::Block(kind) if matches!(**kind, Kind::Crc(CrcArgs { list: true, .. })))
    {
        let names = hardware::crc_algorithms();
        let list = |page: &mut Page| names.iter().for_each(|name| page.line(name));
        return Ok(terminal.show(&json!({"algorithms": names}), Status::Done, list));
    }
    let mut options = HardwareOptions::default();
    (options.name, options.libraries, options.dont_use) = (args.name, args.lib, args.dont_use);
    (options.cycles, options.seed) = (args.cycles, seed);
    let (made, files) = match args.kind {
        Either::Block(kind) => {
            (hardware::generate(&kind.block(&options.libraries, terminal)?, &options)?, "netlist.v")
        }
        Either::Device(kind) => {
            (hardware::generate_device(&kind.device()?, &options)?, kind.files())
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
