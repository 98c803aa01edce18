//! Scan compression: what to insert, what was inserted, and what it saves.

use sensitize_scan::compression::Cost;
use sensitize_scan::insert::Inserted;
use sensitize_scan::{Access, Pattern};
use serde::{Deserialize, Serialize};

/// How to compress. [`InsertOptions::chains`](crate::InsertOptions::chains) and `max_length` are then
/// for the short chains of each core, and `scan_in` and `scan_out` name the channels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct CompressOptions {
    /// The pairs of scan pins for each core.
    pub channels: usize,
    /// Patterns of instances. Each makes a core with channels of its own, and so does the rest.
    pub cores: Vec<String>,
    /// The port that is 1 while a compressed pattern shifts.
    pub enable: Option<String>,
}

impl CompressOptions {
    /// For the whole design as one core.
    pub fn new(channels: usize) -> Self {
        Self { channels, cores: Vec::new(), enable: None }
    }
}

/// The decompressors and compactors that were inserted.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Compressor {
    /// The port that is 1 while a compressed pattern shifts.
    pub enable: String,
    /// Of each compressed pattern.
    pub shifts: usize,
    /// In the order of the channels.
    pub cores: Vec<CompressedCore>,
}

/// A part of a design with a decompressor and a compactor of its own.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CompressedCore {
    /// As it was asked for. None for what is in no other core.
    pub core: Option<String>,
    /// The instance that holds the two.
    pub instance: String,
    /// Its pairs of scan pins.
    pub channels: usize,
    /// The length of each short chain.
    pub chain_lengths: Vec<usize>,
    /// The size of the two before mapping, in two-input NAND gates.
    pub gate_equivalents: f64,
}

impl Compressor {
    pub(crate) fn of(inserted: &Inserted) -> Option<Self> {
        let spec = inserted.protocol.compression.as_ref()?;
        let cores = inserted.cores.iter().map(|core| CompressedCore {
            core: core.name.clone(),
            instance: core.instance.to_string(),
            channels: core.channels.len(),
            chain_lengths: core.channels.concat(),
            gate_equivalents: core.gate_equivalents,
        });
        Some(Self { enable: spec.enable.clone(), shifts: spec.shifts?, cores: cores.collect() })
    }
}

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
    pub test: TestCost,
    /// Of a test for the same faults by plain scan on the same pins, where one was generated.
    pub plain: Option<TestCost>,
}

/// What a test takes on a tester, with its chain test.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TestCost {
    /// How many.
    pub patterns: usize,
    /// Shifts and captures.
    pub cycles: u64,
    /// The bits that the scan pins take and give.
    pub scan_bits: u64,
    /// Those, and the values of all pins in the captures.
    pub bits: u64,
}

impl TestCost {
    fn new(Cost { patterns, cycles, scan_bits, bits }: Cost) -> Self {
        Self { patterns, cycles, scan_bits, bits }
    }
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
            test: TestCost::new(Cost::of(access, patterns)),
            plain: plain.map(TestCost::new),
        })
    }

    /// For people: a label, the figure of this test, and that of plain scan with their ratio.
    #[doc(hidden)]
    pub fn rows(&self) -> Vec<CostRow> {
        let figures = |it: TestCost| [it.patterns as u64, it.cycles, it.scan_bits, it.bits];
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
