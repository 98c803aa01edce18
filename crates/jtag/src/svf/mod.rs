//! The Serial Vector Format, revision E. A file is read as a stream, a command at a time.

mod meaning;
mod pad;
mod play;
mod read;
mod write;

pub use meaning::{Expected, Step};
pub use pad::Padding;
pub use play::{Checked, Mismatch, Played, Player, check, padded};
pub use read::Reader;
pub use write::{StepWriter, write, write_steps};

use crate::{Bits, Mark, Register, State};

/// Which part of a scan a command gives. A header's bits are shifted first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Header,
    Body,
    Trailer,
}

const SCANS: [(&str, Register, Part); 6] = [
    ("SDR", Register::Data, Part::Body),
    ("SIR", Register::Instruction, Part::Body),
    ("HDR", Register::Data, Part::Header),
    ("HIR", Register::Instruction, Part::Header),
    ("TDR", Register::Data, Part::Trailer),
    ("TIR", Register::Instruction, Part::Trailer),
];
/// SVF has no word for them, so they are comments.
const MARKS: [(&str, Mark); 3] = [
    ("Sensitize: registers", Mark::Registers),
    ("Sensitize: streams", Mark::Streams),
    ("Sensitize: streams for the first device", Mark::UnledStreams),
];
const VALUES: [&str; 4] = ["TDI", "TDO", "MASK", "SMASK"];
const TRST_MODES: [&str; 4] = ["ON", "OFF", "Z", "ABSENT"];

#[derive(Clone, Debug, Default, PartialEq)]
pub struct RunTest {
    pub state: Option<State>,
    /// With whether they are of the system's clock.
    pub clocks: Option<(u64, bool)>,
    /// In seconds.
    pub least: Option<f64>,
    pub most: Option<f64>,
    pub end: Option<State>,
}

/// As it was written.
#[derive(Clone, Debug, PartialEq)]
pub enum Command {
    /// With its length, and its TDI, TDO, MASK and SMASK.
    Scan(Register, Part, usize, [Option<Bits>; 4]),
    End(Register, State),
    Frequency(Option<f64>),
    RunTest(RunTest),
    State(Vec<State>),
    Trst(&'static str),
    /// Each column's direction and name.
    PioMap(Vec<(String, String)>),
    Pio(String),
    Mark(Mark),
}
