//! What exposes each transistor defect of each cell.

use std::fmt;

use sensitize_netlist::Name;

/// The input vectors that have `ones` wherever `care` is set. Bit 0 is the cell's first input.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cube {
    pub care: u32,
    pub ones: u32,
}

impl Cube {
    pub fn holds(self, vector: u32) -> bool {
        vector & self.care == self.ones
    }

    /// Each input that it fixes, and the value.
    pub fn values(self) -> impl Iterator<Item = (usize, bool)> {
        let fixed = (0..32).filter(move |input| self.care >> input & 1 == 1);
        fixed.map(move |input| (input, self.ones >> input & 1 == 1))
    }
}

/// Inputs under which every output is 0 or 1, and some are wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exposure {
    /// For a defect that stores charge, the vector before. It gives the right outputs from any
    /// state, and the inputs may then change in any order.
    pub before: Option<Cube>,
    pub now: Cube,
    /// A bit for each output that is wrong.
    pub flips: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum DefectKind {
    StuckOn,
    StuckOpen,
    /// One terminal of a transistor is cut off.
    Open,
    /// Two terminals of a transistor are joined.
    Short,
}

impl DefectKind {
    pub const ALL: [Self; 4] = [Self::StuckOn, Self::StuckOpen, Self::Open, Self::Short];

    pub fn name(self) -> &'static str {
        ["stuck-on", "stuck-open", "open", "short"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }
}

impl fmt::Display for DefectKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// The outputs are right under any vector that is neither in `unknown_under` nor in an exposure
/// without `before`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CellDefect {
    pub kind: DefectKind,
    /// The transistor, and any terminals: `MN0`, `MN0.d` or `MN0.gd`.
    pub place: Name,
    pub exposures: Vec<Exposure>,
    /// The vectors under which some output is not surely 0 or 1, from an unknown state.
    pub unknown_under: Vec<Cube>,
    /// The vectors under which current surely flows from supply to ground.
    pub currents: Vec<Cube>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CellTable {
    pub name: Name,
    pub inputs: Vec<Name>,
    pub outputs: Vec<Name>,
    /// By input vector, a bit for each output of the sound cell.
    pub function: Vec<u32>,
    pub defects: Vec<CellDefect>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CellTables {
    pub cells: Vec<CellTable>,
    /// Each cell that has no table, and why.
    pub skipped: Vec<(Name, String)>,
}

impl CellTable {
    pub const MOST_INPUTS: usize = 12;
    pub const MOST_OUTPUTS: usize = 8;
}
