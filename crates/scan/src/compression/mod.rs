//! What a design's decompressor and compactor do.
//!
//! A compressed pattern shifts a stream into each channel. A stream's bits go shift by shift, and
//! within a shift channel by channel. Each cell is loaded with a sum of them. So is each *selector*:
//! a flip-flop that lasts through the capture, and helps choose which chains the compactor sums.
//! A cell that only the bypass reaches, such as one of a self-test's engine, is X in load and unload.

mod cost;
pub(crate) mod flush;
mod learn;
mod logic;
mod serial;

use std::ops::Range;

pub use cost::Cost;
pub(crate) use learn::learn;
use logic::{Lanes, ShiftLogic};
use sensitize_blocks::codec::MOST_CODE_BITS;
use sensitize_netlist::{CellId, Logic};
use sensitize_sim::Random;

use crate::{Access, Pattern};

#[derive(Debug)]
pub struct Compression {
    /// The port that is 1 while a compressed pattern shifts.
    pub enable: usize,
    pub shifts: usize,
    /// Each is a piece of one of the long chains.
    pub chains: Vec<ShortChain>,
    /// The cells in none of those, in ascending order.
    pub skipped: Vec<usize>,
    /// By [`Access::chains`].
    pub channels: Vec<Channel>,
    /// Those of the decompressors and compactors.
    pub flip_flops: Vec<(CellId, usize)>,
    /// The cells of one shift on one channel, in the order of a stream.
    pub groups: Vec<Vec<usize>>,
    logic: ShiftLogic,
    /// By cell, whether it stores the complement of what entered its long chain.
    inverted: Vec<bool>,
    /// For each cell and then each selector, the stream bits that it sums, and the constant added.
    rows: Vec<u64>,
    constants: Vec<bool>,
}

#[derive(Clone, Debug)]
pub struct ShortChain {
    pub cells: Range<usize>,
    /// What its first cell stores after the first shift.
    first_bit: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Channel {
    /// Its part of [`Compression::chains`].
    pub chains: Range<usize>,
    /// The row of each bit of its code.
    pub selectors: Vec<usize>,
    /// By code.
    pub masks: Vec<Mask>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mask {
    /// By chain of the channel.
    pub passes: Vec<bool>,
    /// What the channel shows while the last cell of every chain stores 0.
    constant: bool,
}

/// Enough for the chains, and for filling the `flip_flops` that feed them. Stored patterns rest on it.
pub(crate) fn usual_shifts(longest: usize, flip_flops: usize, channels: usize) -> usize {
    (longest + flip_flops.div_ceil(channels)).max(MOST_CODE_BITS)
}

/// 64 bits to a word.
fn packed(bits: impl Iterator<Item = bool>) -> Vec<u64> {
    let word = |bits: &[bool]| bits.iter().rev().fold(0, |word, &bit| word << 1 | u64::from(bit));
    Vec::from_iter(bits).chunks(64).map(word).collect()
}

impl Channel {
    /// The code in one lane of what [`Compression::expand`] gave.
    pub fn code(&self, loaded: &[u64], lane: usize) -> usize {
        self.selectors
            .iter()
            .rev()
            .fold(0, |code, &row| code << 1 | (loaded[row] >> lane & 1) as usize)
    }
}

impl Compression {
    /// The bits of a stream.
    pub fn width(&self) -> usize {
        self.shifts * self.channels.len()
    }

    /// Whether a cell is in no short chain.
    pub fn skips(&self, cell: usize) -> bool {
        self.skipped.binary_search(&cell).is_ok()
    }

    /// The stream bits that a cell or a selector sums, 64 to a word, and the constant added.
    pub fn row(&self, row: usize) -> (&[u64], bool) {
        let words = self.width().div_ceil(64);
        (&self.rows[row * words..][..words], self.constants[row])
    }

    /// What a [`packed`] stream loads into a row.
    fn sum(&self, row: usize, stream: &[u64]) -> bool {
        let (terms, constant) = self.row(row);
        let sum = terms.iter().zip(stream).fold(0, |sum, (terms, bits)| sum ^ terms & bits);
        (sum.count_ones() % 2 == 1) != constant
    }

    /// By row, what 64 streams load side by side.
    pub fn expand(&self, streams: &[u64]) -> Vec<u64> {
        self.expanded(streams).into_iter().map(|lanes| lanes.ones).collect()
    }

    fn expanded(&self, streams: &[u64]) -> Vec<Lanes> {
        let mut loaded = vec![Lanes::UNKNOWN; self.inverted.len()];
        let mut run = self.logic.start();
        for (inputs, left) in streams.chunks(self.channels.len()).zip((0..self.shifts).rev()) {
            run.set_channels(inputs);
            run.settle_loading();
            for (number, ShortChain { cells, .. }) in self.chains.iter().enumerate() {
                if let Some(cell) = cells.clone().nth(left) {
                    loaded[cell] =
                        run.head(number) ^ (self.inverted[cell] != self.inverted[cells.start]);
                }
            }
            run.shift();
        }
        loaded.extend(run.selectors());
        loaded
    }

    /// What one stream loads into the cells, and each channel's mask.
    fn apply(&self, stream: &[bool]) -> (Vec<Logic>, Vec<&Mask>) {
        let stream = packed(stream.iter().copied());
        let loaded: Vec<u64> =
            (0..self.constants.len()).map(|row| self.sum(row, &stream).into()).collect();
        let cells = loaded[..self.inverted.len()].iter().map(|lanes| (lanes & 1 == 1).into());
        let mut cells: Vec<_> = cells.collect();
        self.skipped.iter().for_each(|&cell| cells[cell] = Logic::X);
        (cells, self.channels.iter().map(|it| &it.masks[it.code(&loaded, 0)]).collect())
    }

    pub fn load(&self, stream: &[bool]) -> Vec<Logic> {
        self.apply(stream).0
    }

    /// The stream that comes out. Past the longest chain of a channel it shows the next pattern.
    fn compact(&self, masks: &[&Mask], cells: &[Logic]) -> Vec<Logic> {
        let mut outputs = vec![Logic::X; self.width()];
        for (number, (channel, mask)) in self.channels.iter().zip(masks).enumerate() {
            let chains = &self.chains[channel.chains.clone()];
            let longest = chains.iter().map(|it| it.cells.len()).max().unwrap_or(0);
            let passing = || chains.iter().zip(&mask.passes).filter(|it| *it.1).map(|it| it.0);
            for shift in 0..longest {
                let shown = |chain: &ShortChain| {
                    let (value, from) = match chain.cells.clone().nth_back(shift) {
                        Some(cell) => (cells[cell], cell),
                        None => (chain.first_bit.into(), chain.cells.start),
                    };
                    value ^ (self.inverted[from] != self.inverted[chain.cells.end - 1]).into()
                };
                outputs[shift * self.channels.len() + number] =
                    passing().fold(mask.constant.into(), |sum: Logic, chain| sum ^ shown(chain));
            }
        }
        outputs
    }

    /// Has a compressed pattern expect the stream that its cells give, and only the cells that show.
    pub fn observe(&self, pattern: &mut Pattern) {
        let Some(stream) = &mut pattern.stream else { return };
        let masks = self.apply(&stream.inputs).1;
        stream.outputs = self.compact(&masks, &pattern.unload);
        for (channel, mask) in self.channels.iter().zip(masks) {
            let chains = self.chains[channel.chains.clone()].iter().zip(&mask.passes);
            chains
                .filter(|it| !it.1)
                .for_each(|it| pattern.unload[it.0.cells.clone()].fill(Logic::X));
        }
        self.hide_uncompared(pattern);
    }

    /// Leaves no cell of a compressed pattern expected where its bit of the stream is not.
    pub(crate) fn hide_uncompared(&self, pattern: &mut Pattern) {
        let bits = pattern.stream.iter().flat_map(|it| &it.outputs).zip(&self.groups);
        let hidden = bits.filter(|it| it.0.known().is_none()).flat_map(|it| it.1);
        let skipped = pattern.stream.iter().flat_map(|_| &self.skipped);
        hidden.chain(skipped).for_each(|&cell| pattern.unload[cell] = Logic::X);
    }

    /// Tells this hardware from other hardware, whatever its names. Stored patterns rest on it.
    pub fn fingerprint(&self, access: &Access) -> u32 {
        // Channels, and the flip-flops of a code, may come in any order.
        let stream = |bit: usize| Random::new(0, (bit / self.channels.len()) as u64).bits();
        let loaded = self.expand(&Vec::from_iter((0..self.width()).map(stream)));
        let cells =
            access.chains.iter().flat_map(|chain| loaded[chain.cells.clone()].iter().zip(0..));
        let masks = self.channels.iter().flat_map(|it| &it.masks).flat_map(|it| &it.passes);
        let passing = masks.filter(|&&it| it).count() as u64;
        cells
            .map(|(&lanes, place)| Random::new(lanes, place).bits())
            .fold(passing, u64::wrapping_add) as u32
    }
}

impl Access {
    /// The shifts that load a pattern, or unload it.
    pub fn shifts(&self, is_compressed: bool) -> usize {
        match &self.compression {
            Some(compression) if is_compressed => compression.shifts,
            _ => self.chains.iter().map(|chain| chain.cells.len()).max().unwrap_or(0),
        }
    }

    /// The same pins, as they are while a compressed pattern shifts.
    pub(crate) fn compressing(&self, enable: usize) -> Self {
        let mut access = self.clone();
        access.in_shift[enable] = Some(true);
        access
    }
}
