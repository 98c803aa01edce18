//! The ways into a design. Each has a file or a folder here, and implements [`TestAccess`].

pub mod chains;
pub mod comparison;
pub mod full_scan;
pub mod ports;
pub mod transistors;

mod program;
mod request;
mod safety;
mod state;
mod stopped_clocks;
mod view;
mod waveform;

use std::fmt::Debug;
use std::io::{self, Write};
use std::sync::Arc;

use sensitize_netlist::Name;
use sensitize_sim::defects::Defects;
use sensitize_sim::{FaultKind, Patterns, PinFault, Simd};
use sensitize_text::{Result, Source};
use serde::{Deserialize, Serialize};

use crate::input::{PatternInput, PatternTable};
use crate::note::{Log, Note};
use chains::Chains;
use comparison::Comparison;
pub use program::{Program, Speed, TesterCycle};
pub use request::Request;
pub use state::{Figures, Run, Settings};
pub use view::View;

/// How a test reaches the flip-flops.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Scan {
    /// No flip-flop is scanned.
    None,
    /// Every flip-flop is taken to be on a scan chain.
    Assumed,
    /// Through the design's own chains.
    Chains,
}

/// The way in of one run. The rules in `config` tell them apart, and all else goes through the trait.
#[derive(Clone, Debug)]
pub enum WayIn {
    /// One instant, with every flip-flop taken to be scanned.
    FullScan(Arc<full_scan::FullScan>),
    /// Patterns with cycles, through real chains or assumed ones.
    Chains(Arc<Chains>),
    /// Without scan.
    Ports(Arc<ports::Ports>),
    /// At switch level.
    Transistors(Arc<transistors::Transistors>),
}

impl WayIn {
    pub fn access(&self) -> Arc<dyn TestAccess> {
        match self {
            Self::FullScan(way) => way.clone(),
            Self::Chains(way) => way.clone(),
            Self::Ports(way) => way.clone(),
            Self::Transistors(way) => way.clone(),
        }
    }

    /// None for a transistor netlist, which has no gates.
    pub fn view(&self) -> Option<&View> {
        match self {
            Self::FullScan(way) => Some(&way.view),
            Self::Chains(way) => Some(&way.view),
            Self::Ports(way) => Some(&way.view),
            Self::Transistors(way) => way.view.as_ref(),
        }
    }

    /// Real or assumed.
    pub fn chains(&self) -> Option<&Arc<Chains>> {
        if let Self::Chains(chains) = self { Some(chains) } else { None }
    }

    /// The design's own protocol, unless the full-scan view stands for it. It may have no chain.
    pub fn protocol(&self) -> Option<&sensitize_scan::Access> {
        self.chains().map(|chains| &chains.access).filter(|access| !access.is_assumed())
    }
}

/// Some steps of the pipeline, on an engine.
pub type Steps<'s> = &'s mut dyn FnMut(&mut dyn Engine, &mut Run) -> Result<()>;

/// How patterns reach a design's logic.
pub trait TestAccess: Debug + Send + Sync {
    fn scan(&self) -> Scan;

    /// What it assumes of the design, and what in the design limits it.
    fn log(&self) -> Log;

    /// Lends an engine to `steps`, and gives the patterns that they leave in it.
    fn with_engine(self: Arc<Self>, run: &mut Run, steps: Steps<'_>) -> Result<Applied>;

    /// Simulates patterns on the design with some faults built in.
    fn respond(self: Arc<Self>, trial: &Trial<'_>, log: &mut Log) -> Result<Response>;

    /// Confirms or contradicts the expected values that [`Self::respond`] left at X, if it can.
    fn settle(&self, _: &Trial<'_>, _: &mut Comparison, _expected: &Patterns) -> Option<Note> {
        None
    }
}

/// Generates and grades the patterns of one run. Each step leaves the faults classed by simulation.
pub trait Engine {
    /// Adds patterns to those that are `kept`.
    fn generate(&mut self, run: &mut Run, kept: Option<&PatternInput>) -> Result<()>;

    fn grade(&mut self, run: &mut Run, given: Given<'_>) -> Result<()>;

    /// Joins and compacts the pattern files of shards, and tells how many patterns they had.
    fn merge(&mut self, _: &mut Run, _shards: &[Source]) -> Result<usize> {
        unreachable!("`config` refuses shards of a test that is one sequence")
    }

    /// Marks the faults that have no test. It does not keep their credit as possibly detected.
    fn prove(&mut self, run: &mut Run);

    /// Grades the same patterns again.
    fn simulate(&mut self, run: &mut Run);
}

#[derive(Clone, Copy)]
pub enum Given<'g> {
    Patterns(&'g PatternInput),
    Random(usize),
}

/// The patterns of a finished run.
#[derive(Clone, Debug)]
pub struct Applied {
    pub count: usize,
    /// Random patterns are not kept.
    pub patterns: Option<Arc<dyn PatternSet>>,
}

/// Patterns with their expected values, as a way in stores them.
pub trait PatternSet: Debug + Send + Sync {
    /// As `patterns.txt`.
    fn write(&self, out: &mut dyn Write) -> io::Result<()>;

    fn table(&self) -> PatternTable;

    /// None if no tester could apply them.
    fn program(&self) -> Option<Program<'_>>;
}

/// Faults to build into a circuit, all at once.
#[derive(Debug, Default)]
pub struct Injected {
    pub pins: Vec<PinFault>,
    pub defects: Option<Box<dyn Defects>>,
    pub transistors: Vec<sensitize_switch::Defect>,
}

impl Injected {
    pub fn is_empty(&self) -> bool {
        self.pins.is_empty() && self.defects.is_none() && self.transistors.is_empty()
    }
}

/// One logic simulation.
#[derive(Clone, Copy)]
pub struct Trial<'t> {
    pub patterns: &'t PatternInput,
    pub injected: &'t Injected,
    pub kind: FaultKind,
    pub simd: Simd,
}

/// What a circuit made of some patterns.
#[derive(Debug)]
pub struct Response {
    /// Of the columns of `expected` and `actual`.
    pub names: Vec<Name>,
    pub expected: Patterns,
    pub actual: Patterns,
    /// The expected values that reading a waveform has already found to be unconfirmed.
    pub unconfirmed: usize,
    pub trace: Box<dyn Trace>,
}

/// The patterns of a simulation, each expecting what the circuit did.
pub trait Trace: PatternSet {
    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()>;

    /// Like `120 ns`, where the patterns came from a waveform.
    fn time(&self, _pattern: usize) -> Option<String> {
        None
    }
}
