//! What a reader must know to trust a run's figures. Notes are values, and only `Display` makes English.

use std::fmt::{self, Debug, Display};
use std::sync::Arc;

use sensitize_design::Design;
use sensitize_netlist::Name;
use sensitize_switch::expand::Technology;
use sensitize_text::{Diagnostic, counted, listed};

/// Pins, each with its level.
pub type Levels = Vec<(String, bool)>;

/// What a run has to say, in the order in which it came up.
#[derive(Clone, Debug, Default)]
pub struct Log {
    pub notes: Vec<Note>,
    pub warnings: Vec<Diagnostic>,
}

#[derive(Clone, Debug)]
pub enum Note {
    // The design as the test sees it.
    Held {
        levels: Levels,
    },
    HeldIdle {
        levels: Levels,
    },
    HeldInCapture {
        levels: Levels,
    },
    TakenAsSupplies {
        ports: Vec<Name>,
    },
    TakenAsAnalog {
        ports: Vec<Name>,
    },
    FullScan {
        flip_flops: usize,
        has_clock_faults: bool,
    },
    ResetsTakenAsOff {
        cells: Vec<Name>,
    },
    Latches {
        count: usize,
    },
    BlackBoxes {
        types: Vec<Name>,
        may_be_rams: bool,
    },
    PhysicalCells {
        count: usize,
    },
    CutLoops {
        count: usize,
    },

    // Through scan chains.
    NoChain,
    Chains {
        chains: usize,
        cells: usize,
        longest: usize,
    },
    Reordered,
    ShortChains {
        chains: usize,
        shifts: usize,
    },
    Discovered {
        clocks: Vec<String>,
        shift: Levels,
    },
    NonScanCells {
        cells: Vec<Name>,
    },
    Bypassed,
    TapSequence {
        cycles: usize,
        is_cut_short: bool,
    },
    Replayed {
        first: Option<usize>,
        settled: usize,
    },
    ControlFaultsLeft {
        faults: usize,
    },
    NotSimulated {
        faults: usize,
        includes_buses: bool,
    },
    NeedsMoreCaptures {
        faults: usize,
    },
    Paired,
    AtSpeed {
        launch: Launched,
        slow_pins: bool,
        follows_file: bool,
    },
    MayHaveStrongerTest {
        faults: usize,
    },
    LowPowerFill {
        percent: f64,
    },

    // Without scan.
    PortsAlone {
        stored: Vec<(usize, &'static str)>,
    },
    Clocks {
        levels: Levels,
    },
    DerivedClocks {
        cells: Vec<Name>,
    },
    Observed {
        outputs: Vec<String>,
    },
    KnownRams {
        types: Vec<Name>,
    },
    Keepers,
    Oscillating {
        classes: usize,
    },
    AddedClock {
        name: Name,
    },
    RandomResets {
        rarity: usize,
    },

    // At switch level.
    Transistors {
        count: usize,
        supplies: [Vec<Name>; 2],
    },
    Supplies {
        nets: [Vec<Name>; 2],
    },
    TakenAsOutputs {
        pins: Vec<Name>,
    },
    Expanded {
        technology: Technology,
        transistors: usize,
    },
    IdealStorage,
    ChargeIsKept,
    OnlyLevelsDetect {
        by_current: usize,
    },
    FeedbackLoops {
        count: usize,
    },
    Shortcut {
        chosen: usize,
        vectors: usize,
        loss: f64,
    },

    // The faults, and the steps of a run.
    SlowLinesLeftOut {
        faults: usize,
    },
    Selected {
        count: usize,
        all: usize,
        of: Population,
    },
    Shard {
        index: usize,
        count: usize,
    },
    Merged {
        shards: usize,
        patterns: usize,
    },
    ToppedUp {
        patterns: usize,
    },
    GivenUp {
        classes: usize,
        can_try_longer: bool,
    },
    NoProofs,
    ContentionUnchecked,
    NothingDetected,
    NothingToDetect,
    Sampled {
        size: usize,
        population: usize,
        coverage: [f64; 2],
    },
    FaultFreeExpected,
    NothingCompared,

    /// One that a fault model or a reader defines for itself.
    Own(Arc<dyn OwnNote>),
}

pub trait OwnNote: Display + Debug + Send + Sync {}

impl<T: Display + Debug + Send + Sync> OwnNote for T {}

/// What makes the transition of an at-speed test in this design.
#[derive(Clone, Copy, Debug)]
pub enum Launched {
    FromInputs,
    OnCapture,
    OnShift,
    OnAssumedShift,
    ByEnhancedScan,
}

/// What some faults were chosen from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Population {
    Pins,
    Transistors,
    /// Those that a file or a rule listed, which may not be all that the design has.
    Listed,
}

impl Note {
    pub fn own(note: impl OwnNote + 'static) -> Self {
        Self::Own(Arc::new(note))
    }

    /// On the ports that were taken to be no signals.
    pub fn on_guessed_ports(design: &Design) -> impl Iterator<Item = Self> {
        let [supplies, analog] = design.guessed_ports().map(non_empty);
        let supplies = supplies.map(|ports| Self::TakenAsSupplies { ports });
        supplies.into_iter().chain(analog.map(|ports| Self::TakenAsAnalog { ports }))
    }
}

/// For a note that lists things, and is left out if there are none.
pub fn non_empty<T>(items: impl IntoIterator<Item = T>) -> Option<Vec<T>> {
    Some(Vec::from_iter(items)).filter(|items| !items.is_empty())
}

pub fn sentences(notes: &[Note]) -> Vec<String> {
    notes.iter().map(Note::to_string).collect()
}

impl Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Held { levels } => write!(f, "Held as asked: {}.", shown(levels)),
            Self::HeldIdle { levels } => {
                write!(f, "Clocks and resets held idle: {}.", shown(levels))
            }
            Self::HeldInCapture { levels } => write!(f, "Held in capture: {}.", shown(levels)),
            Self::TakenAsSupplies { ports } => {
                write!(f, "Taken as supplies (see --signal): {}.", listed(ports))
            }
            Self::TakenAsAnalog { ports } => {
                write!(f, "Left alone as analog (see --signal): {}.", listed(ports))
            }
            Self::FullScan { flip_flops, has_clock_faults } => write!(
                f,
                "Treated as full scan: {}.{}",
                counted(*flip_flops, "flip-flop"),
                only_if(
                    *has_clock_faults,
                    " Faults on clock and reset pins are untestable without a chain test (see `sensitize flow`)."
                )
            ),
            Self::ResetsTakenAsOff { cells } => write!(
                f,
                "Resets that come from logic are taken to be off in test, on {}: {}.",
                counted(cells.len(), "flip-flop"),
                listed(cells)
            ),
            Self::Latches { count } => {
                write!(f, "Read as X unless open: {}.", counted(*count, "latch"))
            }
            Self::BlackBoxes { types, may_be_rams } => write!(
                f,
                "Black boxes, with outputs at X and inputs unobserved{}: {}.",
                only_if(*may_be_rams, " (see --ram)"),
                listed(types)
            ),
            Self::PhysicalCells { count } => write!(
                f,
                "Dropped {} (tap, fill, decap, antenna).",
                counted(*count, "physical cell")
            ),
            Self::CutLoops { count } => write!(f, "Cut with X: {}.", counted(*count, "loop")),
            Self::NoChain => write!(f, "Tested at the pins, with no chain."),
            Self::Chains { chains, cells, longest } => write!(
                f,
                "Tested through {} of {} in all; the longest has {longest}.",
                counted(*chains, "chain"),
                counted(*cells, "cell")
            ),
            Self::Reordered => write!(
                f,
                "The chains have the protocol's cells in another order, and the patterns follow the netlist."
            ),
            Self::ShortChains { chains, shifts } => write!(
                f,
                "That is the bypass. A compressed pattern loads {} in {}.",
                counted(*chains, "short chain"),
                counted(*shifts, "shift")
            ),
            Self::Discovered { clocks, shift } => write!(
                f,
                "The protocol was worked out from the netlist: {} shifts while {}.",
                listed(clocks),
                shown(shift)
            ),
            Self::NonScanCells { cells } => write!(
                f,
                "On no chain, and so X until a capture sets them: {}: {}.",
                counted(cells.len(), "flip-flop"),
                listed(cells)
            ),
            Self::Bypassed => {
                write!(f, "The compression cannot carry tests of this kind, so they go round it.")
            }
            Self::TapSequence { cycles, is_cut_short } => write!(
                f,
                "A sequence of {} follows the patterns, to test the TAP.{}",
                counted(*cycles, "cycle"),
                only_if(*is_cut_short, " The limit on its simulation cut it short.")
            ),
            Self::Replayed { first, settled } => write!(
                f,
                "The file's {} also ran shift by shift, for the state that is on no chain. That settled {}.",
                first.map_or("patterns".into(), |count| format!(
                    "first {} (--no-scan does all)",
                    counted(count, "pattern")
                )),
                counted(*settled, "expected value")
            ),
            Self::ControlFaultsLeft { faults } => write!(
                f,
                "Simulated cycle by cycle under the first patterns, and undetected: {} on clock, latch-enable and test-mode lines.",
                counted(*faults, "fault")
            ),
            Self::NotSimulated { faults, includes_buses } => write!(
                f,
                "Not simulated, and so undetected: {} on clock, latch-enable and test-mode lines{}.",
                counted(*faults, "fault"),
                only_if(*includes_buses, ", buses and undriven nets")
            ),
            Self::NeedsMoreCaptures { faults } => write!(
                f,
                "Undetected, in logic shared with flip-flops on no chain: {}. More captures may test them (see --frames).",
                counted(*faults, "fault")
            ),
            Self::Paired => {
                write!(f, "Each pattern and the one before it are taken as a pair of vectors.")
            }
            Self::AtSpeed { launch, slow_pins, follows_file } => write!(
                f,
                "{}{launch} {}",
                only_if(
                    *follows_file,
                    "The file's patterns are applied as written. For anything else (see --launch): "
                ),
                match slow_pins {
                    true => "Inputs stay and outputs are not measured at speed.",
                    false => "Inputs change and outputs are measured at speed (see --slow-pins).",
                }
            ),
            Self::MayHaveStrongerTest { faults } => write!(
                f,
                "Given up on a stronger test, which may exist: {}.",
                counted(*faults, "tested fault")
            ),
            Self::LowPowerFill { percent } => write!(
                f,
                "Low-power fill: {percent:.1}% of neighbouring scan cells load different bits."
            ),
            Self::PortsAlone { stored } => write!(
                f,
                "Tested through the ports alone{}{}.",
                only_if(!stored.is_empty(), ", from an unknown state: "),
                listed(stored.iter().map(|&(count, noun)| counted(count, noun)))
            ),
            Self::Clocks { levels } => {
                write!(f, "Clocks, with their levels between pulses: {}.", shown(levels))
            }
            Self::DerivedClocks { cells } => write!(
                f,
                "Clocks that come from flip-flops are taken to have no delay and no glitch, at {}.",
                listed(cells)
            ),
            Self::Observed { outputs } => write!(f, "Observed as asked: only {}.", listed(outputs)),
            Self::KnownRams { types } => write!(
                f,
                "Modelled as RAMs by their names and pins (see --ram): {}.",
                listed(types)
            ),
            Self::Keepers => write!(f, "A bus that only a keeper holds reads as X."),
            Self::Oscillating { classes } => write!(
                f,
                "Not detected, but making a loop oscillate: {}.",
                counted(*classes, "collapsed fault")
            ),
            Self::AddedClock { name } => {
                write!(f, "The tester files are for netlist.v, which adds the clock `{name}`.")
            }
            Self::RandomResets { rarity } => write!(
                f,
                "Asynchronous resets are on at the start, and then in 1 cycle of {rarity}."
            ),
            Self::Transistors { count, supplies } => write!(
                f,
                "{}. {}",
                counted(*count, "transistor"),
                Self::Supplies { nets: supplies.clone() }
            ),
            Self::Supplies { nets } => {
                write!(f, "Power: {}. Ground: {}.", all_or_none(&nets[1]), all_or_none(&nets[0]))
            }
            Self::TakenAsOutputs { pins } => write!(
                f,
                "Taken as outputs: {}. A `*.PININFO` line can say otherwise.",
                listed(pins)
            ),
            Self::Expanded { technology, transistors } => write!(
                f,
                "Expanded to {} by each cell's function: {}.",
                match technology {
                    Technology::Cmos => "CMOS",
                    Technology::Nmos => "NMOS",
                },
                counted(*transistors, "transistor")
            ),
            Self::IdealStorage => write!(
                f,
                "Flip-flops and latches have no defects, and each load follows the last with no shifting."
            ),
            Self::ChargeIsKept => write!(
                f,
                "Each pattern follows the last, and charge is kept between them. Glitches are not simulated."
            ),
            Self::OnlyLevelsDetect { by_current } => write!(
                f,
                "Only 0 against 1 is a detection, and X earns nothing: a defect proven to give no more is untestable. \
                A supply-current test with these vectors would catch {by_current} of those not detected."
            ),
            Self::FeedbackLoops { count } => write!(
                f,
                "Start unknown, and give X in a race: {}.",
                counted(*count, "feedback loop")
            ),
            Self::Shortcut { chosen, vectors, loss } => write!(
                f,
                "Shortcut: the figures are for the {chosen} of {} that detect a new stuck-at fault, applied one after another. \
                The relative loss of coverage is {loss:.2}%.",
                counted(*vectors, "vector")
            ),
            Self::SlowLinesLeftOut { faults } => write!(
                f,
                "Left out: {faults} faults on scan-enable, scan-in and reset lines, which only shift or reset."
            ),
            Self::Selected { count, all, of } => write!(
                f,
                "Counted as asked: {count} of {}{all} {}.",
                only_if(*of != Population::Listed, "the design's "),
                if *of == Population::Transistors { "defects" } else { "faults" }
            ),
            Self::Shard { index, count } => {
                write!(f, "Shard {index}/{count}: the figures are for its share of the faults.")
            }
            Self::Merged { shards, patterns } => write!(
                f,
                "Merged from {} with {} in all.",
                counted(*shards, "shard"),
                counted(*patterns, "pattern")
            ),
            Self::ToppedUp { patterns } => {
                write!(f, "Topped up: {} came from a file.", counted(*patterns, "pattern"))
            }
            Self::GivenUp { classes, can_try_longer } => write!(
                f,
                "Given up on, with neither a test nor a proof: {}.{}",
                counted(*classes, "collapsed fault"),
                only_if(*can_try_longer, " `--effort high` tries longer.")
            ),
            Self::NoProofs => write!(
                f,
                "No proofs were tried, so some undetected faults may have no test (see --prove)."
            ),
            Self::ContentionUnchecked => {
                write!(f, "Random patterns are not checked for bus contention, which reads as X.")
            }
            Self::NothingDetected => write!(
                f,
                "Nothing is detected. An output is compared only where the file does not expect X."
            ),
            Self::NothingToDetect => {
                write!(f, "There is no fault to detect, so test coverage has no meaning.")
            }
            Self::Sampled { size, population, coverage } => write!(
                f,
                "The figures are for a random sample of {size} of {population} faults. With 95% confidence, \
                test coverage of them all is from {:.2}% to {:.2}%.",
                (coverage[0] * 100.0).floor() / 100.0,
                (coverage[1] * 100.0).ceil() / 100.0
            ),
            Self::FaultFreeExpected => {
                write!(f, "The file expects no values, so the fault-free ones were expected.")
            }
            Self::NothingCompared => {
                write!(f, "The file expects no values, so nothing was compared.")
            }
            Self::Own(note) => Display::fmt(note, f),
        }
    }
}

impl Display for Launched {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::FromInputs => "Transitions are launched from the inputs.",
            Self::OnCapture => "Launch on capture.",
            Self::OnShift => "Launch on shift: the scan enable must switch at speed.",
            Self::OnAssumedShift => "Launch on shift, along one chain in the netlist's order.",
            Self::ByEnhancedScan => {
                "Enhanced scan: each scan cell is taken to hold two values, so no tester file is written."
            }
        })
    }
}

fn only_if(is_due: bool, words: &str) -> &str {
    if is_due { words } else { "" }
}

fn shown(levels: &Levels) -> String {
    listed(levels.iter().map(|(pin, level)| format!("{pin}={}", u8::from(*level))))
}

fn all_or_none(names: &[Name]) -> String {
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
