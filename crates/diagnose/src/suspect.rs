//! What diagnosis finds.

use sensitize_sim::FaultKind;

/// Values of a cell's inputs, in the order of [`Cause::pins`].
pub type Vector = Vec<bool>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Stuck(bool),
    /// Slow to leave this value.
    Slow(bool),
    /// It is pulled to another net's value: to either, or only to this one.
    Dominated(Option<bool>),
    /// Two nets, of which the one with this value wins.
    Wired(bool),
    /// A cell's output is wrong for some values of its inputs.
    Cell,
    /// It is wrong at times, by no rule that was found.
    Open,
    /// In a chain, it takes its next bit a shift too soon.
    Early,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stuck(value) => FaultKind::Stuck.name(value),
            Self::Slow(value) => FaultKind::Transition.name(value),
            Self::Dominated(_) => "dom",
            Self::Wired(value) => ["wand", "wor"][usize::from(value)],
            Self::Cell => "cell",
            Self::Open => "open",
            Self::Early => "hold",
        }
    }
}

/// One fault that could be a suspect's.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cause {
    pub site: usize,
    pub kind: Kind,
    /// Of a bridge: the drivers of the nets that fit best as the other one.
    pub others: Vec<usize>,
    /// Of a cell: the sites of its inputs, and their values that make it wrong. A vector that is twice
    /// as long has the values before the launch first.
    pub pins: Vec<usize>,
    pub vectors: Vec<Vector>,
    /// In a chain: the scan cell.
    pub scan_cell: Option<usize>,
}

impl Cause {
    pub(crate) fn new(site: usize, kind: Kind) -> Self {
        Self {
            site,
            kind,
            others: Vec::new(),
            pins: Vec::new(),
            vectors: Vec::new(),
            scan_cell: None,
        }
    }
}

/// Bits of results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Fit {
    /// It predicts them, and they failed.
    pub explained: usize,
    /// They failed, and it does not predict them.
    pub missed: usize,
    /// It predicts them, and they passed.
    pub mispredicted: usize,
}

pub(crate) fn errors(fit: Fit) -> usize {
    fit.missed + fit.mispredicted
}

/// Faults that the patterns cannot tell apart.
#[derive(Clone, Debug)]
pub struct Suspect {
    pub causes: Vec<Cause>,
    /// Suspects with the same number are rivals for one defect. Those with others add to them.
    pub defect: usize,
    pub fit: Fit,
}

#[derive(Clone, Debug, Default)]
pub struct Diagnosis {
    /// The best for each defect, and then their rivals.
    pub suspects: Vec<Suspect>,
    /// Of the best for each defect, together.
    pub fit: Fit,
    pub is_in_chain: bool,
    /// The log fits far better if it is taken to stop early.
    pub seems_truncated: bool,
}

impl Diagnosis {
    /// The first suspect for each defect.
    pub fn best(&self) -> impl Iterator<Item = &Suspect> {
        let is_first = |it: &(usize, &Suspect)| {
            self.suspects[..it.0].iter().all(|earlier| earlier.defect != it.1.defect)
        };
        self.suspects.iter().enumerate().filter(is_first).map(|it| it.1)
    }

    pub fn is_exact(&self) -> bool {
        errors(self.fit) == 0
    }
}
