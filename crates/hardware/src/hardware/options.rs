//! What to generate.

use std::path::PathBuf;

use super::{Cones, ExhaustiveMethod};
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
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HardwareOptions {
    /// The top module. The default is the kind of block.
    pub name: Option<String>,
    /// The cells to map it to, as for `LoadOptions`.
    pub libraries: Vec<PathBuf>,
    /// Patterns of the cells never to use.
    pub dont_use: Vec<String>,
    /// The length of the test bench. The default is 1,024.
    pub cycles: usize,
    /// Decides the first state and every random choice. The default is 1.
    pub seed: u64,
}

impl Default for HardwareOptions {
    fn default() -> Self {
        Self { name: None, libraries: Vec::new(), dont_use: Vec::new(), cycles: 1024, seed: 1 }
    }
}

/// A block's LFSR. With neither a polynomial nor a degree, the block chooses.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Register {
    /// Its polynomial.
    pub polynomial: Option<Polynomial>,
    /// Takes the primitive polynomial of this degree that has the fewest terms.
    pub degree: Option<usize>,
    /// Where it has its XOR gates, if the block leaves a choice.
    pub feedback: Feedback,
    /// Makes a warning of what would be refused as unsuitable.
    pub force: bool,
}

/// What an LFSR has besides its register.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct LfsrOptions {
    /// The state after a reset. The default is the seed.
    pub state: Option<State>,
    /// The steps in each clock. The default is 1.
    pub steps: Option<u128>,
    /// Passes through the zero state too.
    pub all_zero: bool,
    /// Shows so many outputs of a phase shifter, in place of the stages.
    pub outputs: Option<usize>,
    /// The least clocks after which one of those repeats another.
    pub separation: Option<usize>,
    /// Adds the input `en`.
    pub enable: bool,
    /// Adds the inputs `load` and `seed`.
    pub load: bool,
}

/// What a counter has besides its register.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CounterOptions {
    /// The smaller encoder, whose time grows with the count. The default is the recursive one.
    pub iterative: bool,
    /// Adds the input `en`.
    pub enable: bool,
}

/// A CRC, by name or by its parameters.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CrcOptions {
    /// Like `CRC-32/ISO-HDLC`. It excludes the parameters.
    pub algorithm: Option<String>,
    /// With its highest term.
    pub polynomial: Option<Polynomial>,
    /// The register after a reset.
    pub init: u128,
    /// The lowest bit of the data comes first.
    pub reflect_in: bool,
    /// The result has its bits in reverse.
    pub reflect_out: bool,
    /// What is added to the result.
    pub xor_out: u128,
    /// The bits in each clock. The default is 8, and 1 is serial.
    pub data_width: Option<usize>,
}

/// The parameters of a single-input-change generator. Those not given are chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RsicOptions {
    /// The bits that choose an input.
    pub bits: Option<usize>,
    /// The steps of the LFSR in each clock.
    pub shifts: Option<usize>,
    /// For each input, how many values of those bits toggle it.
    pub shares: Vec<u32>,
}

/// How to make a locally exhaustive generator.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExhaustiveOptions {
    /// The stages of its LFSR. The default is the fewest that are found to do.
    pub variables: Option<usize>,
    /// How to find the sums.
    pub method: ExhaustiveMethod,
    /// The most inputs of a cone. The default is `variables`, or else 24.
    pub max_width: Option<usize>,
    /// Leaves out the cones that are wider, instead of refusing them.
    pub skip_wide: bool,
}
