//! The chain test of compressed chains, which takes a few short loads where the bypass takes a long one.
//!
//! A chain that is stopped gives a constant, but the compactor sums it with others, which the same
//! fault may stop. That cannot hide it if no sum of what the chains should give is constant.

use sensitize_netlist::Logic;
use sensitize_sim::model::{Parts, ShiftView};
use sensitize_sim::{PinFault, Random};

use super::{Channel, Compression};
use crate::chain_test::{self, Stoppers};
use crate::{Access, Pattern, Stream};

/// Streams to draw, at most, for one that masks nothing.
const MOST_DRAWS: usize = 4096;
/// Patterns that show nothing new, after which no more are tried.
const PATIENCE: usize = 4;

/// By chain of a channel, the bits seen so far, as a basis of the slices that they make.
struct Slices {
    /// By leading place. The last place stands for the constant.
    basis: Vec<Option<Vec<bool>>>,
}

impl Slices {
    fn new(channel: &Channel) -> Self {
        Self { basis: vec![None; channel.chains.len() + 1] }
    }

    fn rank(&self) -> usize {
        self.basis.iter().flatten().count()
    }

    fn is_complete(&self) -> bool {
        self.rank() == self.basis.len()
    }

    fn add(&mut self, mut slice: Vec<bool>) {
        while let Some(lead) = slice.iter().position(|&it| it) {
            let Some(known) = &self.basis[lead] else { return self.basis[lead] = Some(slice) };
            slice.iter_mut().zip(known).for_each(|(bit, known)| *bit ^= known);
        }
    }
}

impl Compression {
    /// Adds each shift in which a flush shows every chain of a channel.
    fn add_slices(&self, slices: &mut [Slices], pattern: &Pattern) {
        for (bit, cells) in self.groups.iter().enumerate() {
            let number = bit % self.channels.len();
            let chains = &self.chains[self.channels[number].chains.clone()];
            // A constant at one point of a chain reaches each cell through the inversions between.
            let shown = |&cell: &usize| Some(pattern.unload[cell].known()? != self.inverted[cell]);
            let slice = cells.iter().map(shown).chain([Some(true)]).collect::<Option<Vec<_>>>();
            if let Some(slice) =
                slice.filter(|it| it.len() > chains.len() && !slices[number].is_complete())
            {
                slices[number].add(slice);
            }
        }
    }

    /// A random stream, in which each channel's last bits are drawn again until it masks nothing.
    fn open_stream(&self, random: &mut Random) -> Vec<bool> {
        let count = self.channels.len();
        let mut streams: Vec<_> = (0..self.width()).map(|_| random.bits()).collect();
        for _ in 0..MOST_DRAWS / 64 {
            let loaded = self.expand(&streams);
            let is_open = |channel: &Channel, lane| {
                channel.masks[channel.code(&loaded, lane)].passes.iter().all(|&it| it)
            };
            if self.channels.iter().all(|channel| is_open(channel, 0)) {
                break;
            }
            let lanes: Vec<_> =
                self.channels.iter().map(|it| (0..64).find(|&lane| is_open(it, lane))).collect();
            for (bit, word) in streams.iter_mut().enumerate() {
                *word = random.bits() << 1 | *word >> lanes[bit % count].unwrap_or(0) & 1;
            }
        }
        streams.into_iter().map(|word| word & 1 == 1).collect()
    }
}

/// `respond` gives what the design does, which is X in a cell that the pins may upset.
pub fn patterns(
    access: &Access,
    compression: &Compression,
    respond: impl Fn(Pattern) -> Pattern,
) -> Vec<Pattern> {
    let mut slices: Vec<_> = compression.channels.iter().map(Slices::new).collect();
    let (mut patterns, mut random, mut idle) = (Vec::new(), Random::new(0, 0), 0);
    let rank = |slices: &[Slices]| slices.iter().map(Slices::rank).sum::<usize>();
    while idle < PATIENCE && !slices.iter().all(Slices::is_complete) {
        let inputs = compression.open_stream(&mut random);
        let pattern = chain_test::flush(access, compression.load(&inputs));
        let pattern = respond(Pattern { stream: Some(Stream::new(inputs)), ..pattern });
        let before = rank(&slices);
        compression.add_slices(&mut slices, &pattern);
        if rank(&slices) > before && chain_test::is_flush(access, &pattern) {
            patterns.push(pattern);
        } else {
            idle += 1;
        }
    }
    patterns
}

fn flushes<'p>(
    access: &Access,
    patterns: &'p [Pattern],
) -> impl Iterator<Item = (usize, &'p Pattern)> {
    patterns
        .iter()
        .enumerate()
        .filter(|it| it.1.stream.is_some() && chain_test::is_flush(access, it.1))
}

/// The pattern that completes a test of every short chain, if there is one.
pub fn completed_by(
    access: &Access,
    compression: &Compression,
    patterns: &[Pattern],
) -> Option<usize> {
    let mut slices: Vec<_> = compression.channels.iter().map(Slices::new).collect();
    let completes = |it: &(usize, &Pattern)| {
        compression.add_slices(&mut slices, it.1);
        slices.iter().all(Slices::is_complete)
    };
    flushes(access, patterns).find(completes).map(|it| it.0)
}

/// The stuck-at faults that the compressed flushes among `patterns` must catch, each with its pattern.
pub fn caught(
    parts: &Parts<'_>,
    access: &Access,
    compression: &Compression,
    patterns: &[Pattern],
) -> Vec<(PinFault, usize)> {
    let Some(last) = completed_by(access, compression, patterns) else { return Vec::new() };
    let timeline = access.compressing(compression.enable).shift_timeline();
    let mut stoppers = Stoppers::new(parts, ShiftView::new(parts, &timeline));
    let mut caught: Vec<_> =
        stoppers.of_short_chains(access, compression).into_iter().map(|it| (it, last)).collect();
    for (number, chain) in access.chains.iter().enumerate() {
        for stuck in [false, true] {
            let fails = |(_, pattern): &(usize, &Pattern)| {
                pattern.stream.as_ref().is_some_and(|Stream { inputs, outputs }| {
                    let mut inputs = inputs.clone();
                    inputs
                        .iter_mut()
                        .skip(number)
                        .step_by(access.chains.len())
                        .for_each(|it| *it = stuck);
                    let (mut cells, masks) = compression.apply(&inputs);
                    let upset =
                        cells.iter_mut().zip(&pattern.unload).filter(|it| *it.1 == Logic::X);
                    upset.for_each(|it| *it.0 = Logic::X);
                    let mut pairs = compression.compact(&masks, &cells).into_iter().zip(outputs);
                    pairs.any(|(faulty, &due)| faulty ^ due == Logic::One)
                })
            };
            let fault = PinFault { site: chain.input as u32, stuck };
            caught.extend(flushes(access, patterns).find(fails).map(|it| (fault, it.0)));
        }
    }
    caught
}
