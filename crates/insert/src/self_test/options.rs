//! What self-test to try or to add.

use sensitize_bist::{Recipe, Style};
use sensitize_design::one_of;
use sensitize_flow::{Progress, Simd, TestOptions};
use sensitize_gf2::{Modulus, sparsest};
use sensitize_hardware::hardware::{self, ExhaustiveOptions, Register, RsicOptions};
use sensitize_text::{Diagnostic, Result};
use serde::Serialize;

const MOST_PATTERNS: usize = 1 << 26;
const MOST_SEEDS: usize = 1 << 16;

/// A kind of pattern generator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Generator {
    /// An LFSR and a phase shifter: uniform random patterns.
    #[default]
    Lfsr,
    /// The same, through weights that are computed from the design.
    Weighted,
    /// The same, with a pattern from a stored seed for the faults that are left.
    Seeded,
    /// One input changes at random in each clock.
    Rsic,
    /// Each cone gets all its values.
    Exhaustive,
}

impl Generator {
    #[doc(hidden)]
    pub const NAMES: &[(&str, Self)] = &[
        ("lfsr", Self::Lfsr),
        ("weighted", Self::Weighted),
        ("seeded", Self::Seeded),
        ("rsic", Self::Rsic),
        ("exhaustive", Self::Exhaustive),
    ];

    /// Its name in files and on the command line.
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize].0
    }
}

/// The sizes of a self-test's parts.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct Sizing {
    /// The bits of the signature
    #[arg(long, value_name = "N", default_value_t = Self::default().signature_width)]
    pub signature_width: usize,
    /// The generator's LFSR.
    #[command(flatten, next_help_heading = "LFSR, weights and seeds")]
    pub register: Register,
    /// The sets of weights: 2, 4, 8 or 16 [default: as many as help, up to 8]
    #[arg(long, value_name = "N")]
    pub weight_sets: Option<usize>,
    /// The most seeds to store
    #[arg(long, value_name = "N", default_value_t = Self::default().seeds)]
    pub seeds: usize,
}

impl Default for Sizing {
    fn default() -> Self {
        Self { register: Register::default(), weight_sets: None, seeds: 256, signature_width: 32 }
    }
}

impl Sizing {
    /// Checks the sizes, and gives the polynomial of the signature.
    pub(super) fn signature(&self, patterns: usize) -> Result<Modulus> {
        let problem = match self {
            _ if !(1..=MOST_PATTERNS).contains(&patterns) => {
                format!("a test has from 1 to {MOST_PATTERNS} patterns")
            }
            Self { weight_sets: Some(sets), .. } if ![2, 4, 8, 16].contains(sets) => {
                "there can be 2, 4, 8 or 16 sets of weights".into()
            }
            Self { seeds, .. } if !(1..=MOST_SEEDS).contains(seeds) => {
                format!("from 1 to {MOST_SEEDS} seeds can be stored")
            }
            Self { signature_width: 2..=128, .. } => return Ok(sparsest(self.signature_width)),
            _ => "a signature has from 2 to 128 bits".into(),
        };
        Err(Diagnostic::new(problem))
    }

    /// None for a generator that cannot feed a chain.
    pub(super) fn recipe(
        &self,
        generator: Generator,
        (seed, patterns): (u64, usize),
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<Recipe>> {
        let style = match generator {
            Generator::Lfsr => Style::Uniform,
            Generator::Weighted => Style::Weighted(self.weight_sets),
            Generator::Seeded => Style::Seeded(self.seeds),
            Generator::Rsic | Generator::Exhaustive => return Ok(None),
        };
        Ok(Some(Recipe {
            style,
            modulus: hardware::modulus(&self.register, warnings)?,
            seed,
            patterns,
        }))
    }
}

/// How to compare generators.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct BistOptions {
    /// A generator to try (repeatable) [default: all that suit the design]
    #[arg(long = "generator", value_name = "KIND", value_delimiter = ',', value_parser = one_of(Generator::NAMES))]
    pub generators: Vec<Generator>,
    /// The length of the test
    #[arg(long = "length", value_name = "N", default_value_t = Self::default().patterns)]
    pub patterns: usize,
    /// The scan chains to assume; with 0, each clock is a pattern [default: as insert makes]
    #[arg(long, value_name = "N")]
    pub chains: Option<usize>,
    /// Generate scan patterns for the faults that each generator leaves
    #[arg(long)]
    pub top_up: bool,
    /// The sizes of the parts.
    #[command(flatten)]
    pub sizing: Sizing,
    /// Leave out of the signature each result that an X leads to
    #[arg(long, help_heading = None)]
    pub mask_unknown: bool,
    /// Measures aliasing, and takes it off the coverage. The default is to.
    #[arg(long = "no-aliasing", action = clap::ArgAction::SetFalse)]
    #[arg(help = "Do not measure aliasing", help_heading = None)]
    pub measure_aliasing: bool,
    /// For [`Generator::Rsic`].
    #[command(flatten, next_help_heading = "Single input change")]
    pub rsic: RsicOptions,
    /// For [`Generator::Exhaustive`].
    #[command(flatten, next_help_heading = "Locally exhaustive")]
    pub exhaustive: ExhaustiveOptions,
    /// The faults: stuck-at, transition or path. The design is taken as full scan, and a test of two
    /// vectors takes each pattern and the one before it.
    #[arg(skip)]
    pub test: TestOptions,
    /// Looks for proofs that faults have no test. The default is to.
    #[arg(skip = true)]
    pub prove: bool,
}

impl Default for BistOptions {
    fn default() -> Self {
        Self {
            test: TestOptions::default(),
            generators: Vec::new(),
            patterns: 32_768,
            chains: None,
            sizing: Sizing::default(),
            rsic: RsicOptions::default(),
            exhaustive: ExhaustiveOptions::default(),
            mask_unknown: false,
            top_up: false,
            prove: true,
            measure_aliasing: true,
        }
    }
}

/// What self-test to add to a design.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SelfTestOptions {
    /// [`Generator::Lfsr`], [`Generator::Weighted`] or [`Generator::Seeded`].
    pub generator: Generator,
    /// The random patterns. The default is 4,096.
    pub patterns: usize,
    /// The sizes of the parts.
    pub sizing: Sizing,
    /// Decides the LFSR's first state. The default is 1.
    pub seed: u64,
    /// The vector width.
    pub simd: Simd,
    /// Hears how far the job has come.
    pub progress: Progress,
}

impl Default for SelfTestOptions {
    fn default() -> Self {
        Self {
            generator: Generator::default(),
            patterns: 4096,
            sizing: Sizing::default(),
            seed: 1,
            simd: Simd::default(),
            progress: Progress::default(),
        }
    }
}
