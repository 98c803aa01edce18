//! Hardware generators. Each describes its logic to a [`Builder`], and has a model in software that
//! shares nothing with that logic. A block's test bench expects what the model does.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod bench;
mod builder;
mod catalogue;
pub mod codec;
pub mod coprocessor;
pub mod counter;
pub mod crc;
pub mod engine;
pub mod exhaustive;
pub mod extractor;
pub mod feeder;
pub mod firmware;
pub mod interconnect;
pub mod lfsr;
mod map;
pub mod memory;
pub mod pld;
pub mod rsic;
mod shifter;
pub mod signature;
mod sums;
pub mod tap;
pub mod weighted;
mod words;

pub use bench::{Bench, Block};
pub use builder::{Bit, Builder, Size};

/// A generator's model, as the vector simulator draws from it.
pub trait Source {
    /// The bits in a pattern.
    fn width(&self) -> usize;
    /// The next 64 patterns: a word for each bit, with the first pattern in its lowest lane.
    fn fill(&mut self, words: &mut [u64]);
}

/// The lowest `width` bits, lowest first.
pub fn bits(value: u128, width: usize) -> Vec<bool> {
    (0..width).map(|bit| value.unbounded_shr(bit as u32) & 1 == 1).collect()
}

fn value(bits: &[bool]) -> u128 {
    bits.iter().rev().fold(0, |value, &bit| value << 1 | u128::from(bit))
}

/// The bits that it takes to number so many things.
pub const fn bits_for(count: usize) -> usize {
    count.next_power_of_two().ilog2() as usize
}
