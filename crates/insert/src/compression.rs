//! Scan compression: what to insert, and what was inserted.

use sensitize_scan::insert::Inserted;
use serde::Serialize;

/// How to compress. `InsertOptions::chains` and `max_length` are then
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
