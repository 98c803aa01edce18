//! What the user chooses.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use sensitize_design::one_of;
use sensitize_text::{Diagnostic, Result};

use super::Guide;
use crate::nearness::Model;
use crate::vectors::{Choice, Method, Wiring};

/// The options of [`BoardTest::new`](super::BoardTest::new).
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct BoardOptions {
    /// A part's BSDL file. Give a part with two TAPs twice, from TDI to TDO.
    #[arg(long, value_name = "REF=FILE", num_args = 1.., required = true, value_parser = description)]
    pub bsdl: Vec<(String, PathBuf)>,
    /// The parts from TDI to TDO [default: as the board joins them]
    #[arg(long, value_name = "REF,REF", value_delimiter = ',')]
    pub chain: Vec<String>,
    /// A netlist or schematic with the pins' types, for a board from before KiCad 6 [default: the one beside it]
    #[arg(long, value_name = "FILE")]
    pub netlist: Option<PathBuf>,
    /// A TOML file of what only you know; `board generate` writes one to start from
    #[arg(long, value_name = "FILE")]
    pub facts: Option<PathBuf>,
    /// How the nets get their codes
    #[arg(long, help_heading = "Vectors", default_value = "anneal", value_parser = one_of(&[
        ("anneal", Method::Anneal),
        ("ga-ao", Method::GaAo),
        ("random", Method::Random),
        ("counting", Method::Counting),
        ("modified-counting", Method::ModifiedCounting),
        ("true-complement", Method::TrueComplement),
        ("walking-ones", Method::WalkingOnes),
        ("walking-zeros", Method::WalkingZeros),
    ]))]
    pub method: Method,
    /// The bits of a searched or random code [default: the fewest]
    #[arg(long, help_heading = "Vectors", value_name = "N")]
    pub code_bits: Option<usize>,
    /// What a short does, for the search and the virtual board
    #[arg(long, help_heading = "Vectors", default_value = "and",
        value_parser = one_of(&[("and", Wiring::And), ("or", Wiring::Or)]))]
    pub wiring: Wiring,
    /// The chance of a short between the two nearest nets
    #[arg(long, help_heading = "Vectors", value_name = "P", default_value_t = Self::default().short_chance)]
    pub short_chance: f64,
    /// By how much that falls with each multiple of their gap
    #[arg(long, help_heading = "Vectors", value_name = "FACTOR", default_value_t = Self::default().decay)]
    pub decay: f64,
    /// The widest gap that solder can bridge
    #[arg(long, help_heading = "Vectors", value_name = "MM", default_value_t = Self::default().reach)]
    pub reach: f64,
    /// Decides the searches.
    #[arg(skip = 1u64)]
    pub seed: u64,
}

impl Default for BoardOptions {
    fn default() -> Self {
        let Model { nearest, decay, reach } = Model::default();
        Self {
            bsdl: Vec::new(),
            chain: Vec::new(),
            netlist: None,
            facts: None,
            method: Method::default(),
            code_bits: None,
            wiring: Wiring::default(),
            short_chance: nearest,
            decay,
            reach,
            seed: 1,
        }
    }
}

impl BoardOptions {
    pub(super) fn model(&self) -> Result<Model> {
        let problem = if !(1e-12..=0.1).contains(&self.short_chance) {
            "the chance of a short must be from 1e-12 to 0.1"
        } else if !(1.0..=1e6).contains(&self.decay) {
            "the decay must be from 1 to a million"
        } else if !(0.0..=5.0).contains(&self.reach) {
            "the reach must be from 0 to 5 mm"
        } else {
            return Ok(Model { nearest: self.short_chance, decay: self.decay, reach: self.reach });
        };
        Err(Diagnostic::new(problem))
    }

    pub(super) fn choice(&self) -> Choice {
        Choice { method: self.method, wiring: self.wiring, length: self.code_bits, seed: self.seed }
    }
}

fn description(text: &str) -> std::result::Result<(String, PathBuf), &'static str> {
    let parts = text.split_once('=').filter(|it| !it.0.is_empty() && !it.1.is_empty());
    parts.map(|it| (it.0.into(), it.1.into())).ok_or("expected REF=FILE, like U1=fpga.bsd")
}

/// The options of [`BoardTest::run`](super::BoardTest::run).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct RunOptions {
    /// Faults of the virtual board, like `short:NET,NET`, `open:REF.PIN` or `stuck0:NET`.
    pub inject: Vec<String>,
    /// How long a cable may stay silent.
    pub timeout: Duration,
    /// Setting it ends the run with an error, and with the chain reset.
    pub stop: Arc<AtomicBool>,
    /// Adds the LEDs and buttons. The virtual board answers for itself.
    pub guide: Option<Guide>,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self {
            inject: Vec::new(),
            timeout: Duration::from_secs(10),
            stop: Arc::default(),
            guide: None,
        }
    }
}
