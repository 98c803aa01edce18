//! What a compressed test takes on a tester.

use sensitize_scan::compression::Cost;
use sensitize_scan::{Access, Pattern};
use serde::{Deserialize, Serialize};

/// The patterns of a design that has compression.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Compression {
    /// The pairs of scan pins.
    pub channels: usize,
    /// The short chains.
    pub chains: usize,
    /// Of each compressed pattern.
    pub shifts: usize,
    /// The patterns that go through the long chains.
    pub bypass_patterns: usize,
    /// Of all the patterns.
    pub test: Cost,
    /// Of a test for the same faults by plain scan on the same pins, where one was generated.
    pub plain: Option<Cost>,
}

type CostRow = (&'static str, u64, Option<(u64, f64)>);

impl Compression {
    pub(crate) fn of(access: &Access, patterns: &[Pattern], plain: Option<Cost>) -> Option<Self> {
        let compression = access.compression.as_ref()?;
        Some(Self {
            channels: compression.channels.len(),
            chains: compression.chains.len(),
            shifts: compression.shifts,
            bypass_patterns: patterns.iter().filter(|it| it.stream.is_none()).count(),
            test: Cost::of(access, patterns),
            plain,
        })
    }

    /// For people: a label, the figure of this test, and that of plain scan with their ratio.
    #[doc(hidden)]
    pub fn rows(&self) -> Vec<CostRow> {
        let figures = |it: Cost| [it.patterns as u64, it.cycles, it.scan_bits, it.bits];
        let labels = ["patterns", "tester cycles", "scan data bits", "with pin data"].into_iter();
        let row = |(at, (label, own)): (usize, (_, u64))| {
            (
                label,
                own,
                self.plain.map(|it| (figures(it)[at], figures(it)[at] as f64 / own.max(1) as f64)),
            )
        };
        labels.zip(figures(self.test)).enumerate().map(row).collect()
    }
}
