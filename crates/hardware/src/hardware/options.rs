//! What to generate. The command line derives from these, so the text of a field is also its help.

use std::path::PathBuf;

use sensitize_design::one_of;

use super::{Cones, ExhaustiveMethod};
use crate::parse::number;
use crate::poly::{Feedback, Polynomial, State};

/// A kind of block, and its options.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Block {
    /// A linear feedback shift register.
    Lfsr(Register, LfsrOptions),
    /// A signature register.
    Misr {
        /// Its LFSR.
        register: Register,
        /// The bits of data. The default is one for each stage.
        inputs: Option<usize>,
    },
    /// A register that also shifts, generates patterns and takes signatures.
    Bilbo(Register),
    /// A cyclic redundancy check.
    Crc(CrcOptions),
    /// A generator with a programmable share of ones. It has an output for each weight, and a
    /// reset sets each output to its weight.
    Weighted(Register, Vec<f64>),
    /// A generator that changes one input at random in each clock.
    Rsic {
        /// Its LFSR.
        register: Register,
        /// The inputs of the circuit under test.
        inputs: usize,
        /// The vectors of the test.
        length: u64,
        /// How it chooses an input.
        options: RsicOptions,
    },
    /// A generator that gives each cone all its values.
    Exhaustive(Cones, ExhaustiveOptions),
    /// A programmable counter, as wide as its register.
    Counter(Register, CounterOptions),
}

impl Block {
    pub(crate) fn name(&self) -> &'static str {
        match self {
            Self::Lfsr(..) => "lfsr",
            Self::Misr { .. } => "misr",
            Self::Bilbo(..) => "bilbo",
            Self::Crc(..) => "crc",
            Self::Weighted(..) => "weighted",
            Self::Rsic { .. } => "rsic",
            Self::Exhaustive(..) => "exhaustive",
            Self::Counter(..) => "counter",
        }
    }
}

/// What every block takes.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Output")]
#[non_exhaustive]
pub struct HardwareOptions {
    /// The top module [default: the kind]
    #[arg(long, global = true)]
    pub name: Option<String>,
    /// Map it to the cells of this library (repeatable)
    #[arg(long = "lib", global = true, value_name = "FILE")]
    pub libraries: Vec<PathBuf>,
    /// Library cells never to use; * and ? are wildcards (repeatable)
    #[arg(long, global = true, value_name = "PATTERN")]
    pub dont_use: Vec<String>,
    /// The clock cycles of the test bench
    #[arg(long, global = true, value_name = "N", default_value_t = Self::default().cycles)]
    pub cycles: usize,
    /// Decides the first state and every random choice. The default is 1.
    #[arg(skip = 1u64)]
    pub seed: u64,
}

impl Default for HardwareOptions {
    fn default() -> Self {
        Self { name: None, libraries: Vec::new(), dont_use: Vec::new(), cycles: 1024, seed: 1 }
    }
}

/// A block's LFSR. With neither a polynomial nor a degree, the block chooses.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct Register {
    /// The LFSR's polynomial, like x^5+x^2+1 or 0x25
    #[arg(long = "poly", value_name = "POLY")]
    pub polynomial: Option<Polynomial>,
    /// Its stages, for the primitive polynomial of fewest terms
    #[arg(long, alias = "width", value_name = "N", conflicts_with = "polynomial")]
    pub degree: Option<usize>,
    /// Build what would be refused as unsuitable
    #[arg(long)]
    pub force: bool,
    /// Where it has its XOR gates, if the block leaves a choice.
    #[arg(skip)]
    pub feedback: Feedback,
}

/// What an LFSR has besides its register.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct LfsrOptions {
    /// The state after a reset, of up to 128 bits [default: the seed]
    #[arg(long, value_parser = |text: &str| number(text).map(State))]
    pub state: Option<State>,
    /// The steps in each clock [default: 1]
    #[arg(long, value_name = "N", value_parser = number)]
    pub steps: Option<u128>,
    /// Pass through the all-zero state too
    #[arg(long)]
    pub all_zero: bool,
    /// Show so many outputs of a phase shifter, in place of the stages
    #[arg(long, value_name = "N")]
    pub outputs: Option<usize>,
    /// The least clocks after which one output repeats another [default: up to 1024]
    #[arg(long, value_name = "N", requires = "outputs")]
    pub separation: Option<usize>,
    /// Add the input en
    #[arg(long)]
    pub enable: bool,
    /// Add the inputs load and seed
    #[arg(long)]
    pub load: bool,
}

/// What a counter has besides its register.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct CounterOptions {
    /// How it turns a count into a state: iterative is smaller, but its time grows with the count
    #[arg(long = "encoding", value_name = "ENCODING", default_value = "recursive", action = clap::ArgAction::Set,
        value_parser = one_of(&[("recursive", false), ("iterative", true)]))]
    pub iterative: bool,
    /// Add the input en
    #[arg(long)]
    pub enable: bool,
}

/// A CRC, by name or by its parameters.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct CrcOptions {
    /// A name from the catalogue, like CRC-32 or CRC-16/MODBUS
    #[arg(long, value_name = "NAME", required_unless_present_any = ["polynomial", "list"])]
    pub algorithm: Option<String>,
    /// Or the polynomial, with its highest term: x^16+x^12+x^5+1 or 0x11021
    #[arg(long = "poly", value_name = "POLY")]
    pub polynomial: Option<Polynomial>,
    /// The register after a reset
    #[arg(long, value_name = "N", default_value = "0", value_parser = number)]
    pub init: u128,
    /// Take the lowest bit of the data first
    #[arg(long)]
    pub reflect_in: bool,
    /// Reverse the bits of the result
    #[arg(long)]
    pub reflect_out: bool,
    /// What to add to the result
    #[arg(long, value_name = "N", default_value = "0", value_parser = number)]
    pub xor_out: u128,
    /// The bits in each clock; 1 is serial [default: 8]
    #[arg(long, value_name = "N")]
    pub data_width: Option<usize>,
}

/// The parameters of a single-input-change generator. Those not given are chosen.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct RsicOptions {
    /// The bits that choose which input changes [default: two more than it takes]
    #[arg(long, value_name = "N")]
    pub bits: Option<usize>,
    /// The steps of the LFSR between two choices [default: the bits]
    #[arg(long, value_name = "N")]
    pub shifts: Option<usize>,
    /// For each input, how many values of those bits change it [default: even]
    #[arg(long, value_name = "N,...", value_delimiter = ',')]
    pub shares: Vec<u32>,
}

/// How to make a locally exhaustive generator.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct ExhaustiveOptions {
    /// The stages of the LFSR, for a test of 2^K patterns [default: the fewest found]
    #[arg(long, value_name = "K")]
    pub variables: Option<usize>,
    /// How to find each input's sum; fresh is Kemnitz's method
    #[arg(long, default_value = "lightest", value_parser = one_of(&[
        ("lightest", ExhaustiveMethod::Lightest),
        ("fresh", ExhaustiveMethod::Fresh),
    ]))]
    pub method: ExhaustiveMethod,
    /// The most inputs of a cone [default: the variables, or 24]
    #[arg(long, value_name = "N")]
    pub max_width: Option<usize>,
    /// Leave out the cones that are wider
    #[arg(long)]
    pub skip_wide: bool,
}
