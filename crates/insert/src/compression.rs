//! Scan compression: what to insert, and what was inserted.

use sensitize_design::parse_count;
use sensitize_scan::insert::Inserted;
use serde::Serialize;

/// How to compress. `InsertOptions::chains` and `max_length` are then
/// for the short chains of each core, and `scan_in` and `scan_out` name the channels.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Compression")]
#[non_exhaustive]
pub struct CompressOptions {
    /// Feed many short chains from so many pairs of scan pins; --chains then counts the short ones
    #[arg(long = "compress", value_name = "CHANNELS", required = false, value_parser = parse_count)]
    pub channels: usize,
    /// Instances to compress apart, with channels of their own; * and ? are wildcards (repeatable)
    #[arg(long = "compress-core", value_name = "PATTERN", requires = "channels")]
    pub cores: Vec<String>,
    /// The pin that turns compression on: a new name, or an unused input [default: scan_compress]
    #[arg(long = "compress-enable", value_name = "PORT", requires = "channels")]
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
