//! What the user chooses.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use crate::nearness::Model;
use crate::vectors::{self, Choice};
use sensitize_text::{Diagnostic, Result};
use serde::Serialize;

use super::Guide;

/// How the nets get their codes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// A search for the codes least likely to be misread, by simulated annealing.
    #[default]
    Anneal,
    /// The search of Su and others.
    GaAo,
    /// Distinct codes at random.
    Random,
    /// From 0. A net whose code is all zeros or all ones is not tested for being stuck.
    Counting,
    /// From 1.
    ModifiedCounting,
    /// Counting, and then its complement.
    TrueComplement,
    /// One net high at a time.
    WalkingOnes,
    /// One net low at a time.
    WalkingZeros,
}

/// Which level wins in a short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Wiring {
    /// 0 does.
    #[default]
    And,
    /// 1 does.
    Or,
}

/// The options of [`BoardTest::new`](super::BoardTest::new).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BoardOptions {
    /// Each reference and its BSDL file. A part with two TAPs comes twice, the one nearer TDI first.
    pub bsdl: Vec<(String, PathBuf)>,
    /// The references from TDI to TDO. If empty, the board's TDI and TDO nets give them.
    pub chain: Vec<String>,
    /// A netlist or a schematic with the pins' names and types, which boards before KiCad 6 lack.
    /// If None, such a board takes them from the one of its own name beside it.
    pub netlist: Option<PathBuf>,
    /// A TOML file of nets to hold, parts not fitted and the like.
    pub facts: Option<PathBuf>,
    /// How the nets get their codes.
    pub method: Method,
    /// The bits of a searched or random code, if not the fewest.
    pub code_bits: Option<usize>,
    /// For the search and for the virtual board. Diagnosis does not depend on it.
    pub wiring: Wiring,
    /// The chance of a short between the two nearest nets.
    pub short_chance: f64,
    /// By how much that falls with each multiple of their gap.
    pub decay: f64,
    /// The widest gap that solder can bridge, in millimetres.
    pub reach: f64,
    /// For the searches.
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
        let method = match self.method {
            Method::Anneal => vectors::Method::Anneal,
            Method::GaAo => vectors::Method::GaAo,
            Method::Random => vectors::Method::Random,
            Method::Counting => vectors::Method::Counting,
            Method::ModifiedCounting => vectors::Method::ModifiedCounting,
            Method::TrueComplement => vectors::Method::TrueComplement,
            Method::WalkingOnes => vectors::Method::WalkingOnes,
            Method::WalkingZeros => vectors::Method::WalkingZeros,
        };
        let wiring = match self.wiring {
            Wiring::And => vectors::Wiring::And,
            Wiring::Or => vectors::Wiring::Or,
        };
        Choice { method, wiring, length: self.code_bits, seed: self.seed }
    }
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
