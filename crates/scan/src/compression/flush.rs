//! The chain test of compressed chains, which takes a few short loads where the bypass takes a long one.
//!
//! A chain that is stopped gives a constant, but the compactor sums it with others, which the same
//! fault may stop. The test goes on until no set of stopped chains can cancel in every bit.

use sensitize_gf2::Equations;
use sensitize_netlist::Logic;
use sensitize_sim::model::{Parts, ShiftView};
use sensitize_sim::{PinFault, Random};

use super::{Channel, Compression, packed};
use crate::chain_test::{self, Stoppers};
use crate::{Access, Pattern, Stream};

/// Streams to draw, at most, for one that masks nothing.
const MOST_DRAWS: usize = 4096;
/// Patterns that show nothing new, after which no more are tried.
const PATIENCE: usize = 4;

/// Masks to try for each pattern, beside none.
const TRIALS: usize = 7;

/// What a part that passes is known not to have. By channel, there are two unknowns for each chain:
/// first whether each is stopped, and then whether each is stopped at 1.
struct Evidence<'c> {
    compression: &'c Compression,
    channels: Vec<Equations>,
}

impl<'c> Evidence<'c> {
    fn new(compression: &'c Compression) -> Self {
        let channels = compression.channels.iter().map(|it| Equations::new(2 * it.chains.len()));
        Self { compression, channels: channels.collect() }
    }

    /// It is 0 once no chain can be stopped.
    fn doubt(&self) -> usize {
        let counts = self.compression.channels.iter().map(|it| it.chains.len());
        counts.zip(&self.channels).map(|(count, it)| count - it.rank_below(count)).sum()
    }

    /// Each bit of a flush that is right says that the errors of its chains cancel.
    fn add(&mut self, pattern: &Pattern) {
        let Compression { groups, channels, inverted, .. } = self.compression;
        for (bit, cells) in groups.iter().enumerate() {
            let number = bit % channels.len();
            if cells.len() == channels[number].chains.len() {
                // A constant at one point of a chain reaches each cell through the inversions between.
                let due = cells.iter().map(|&it| pattern.unload[it] ^ inverted[it].into());
                let terms =
                    due.clone().map(|it| it == Logic::One).chain(due.map(|it| it != Logic::X));
                self.channels[number].add(&packed(terms), 0);
            }
        }
    }

    fn doubt_after(&mut self, pattern: &Pattern) -> usize {
        let lengths: Vec<_> = self.channels.iter().map(Equations::len).collect();
        self.add(pattern);
        let doubt = self.doubt();
        self.channels.iter_mut().zip(lengths).for_each(|(it, length)| it.truncate(length));
        doubt
    }
}

impl Compression {
    /// The chain test that a stream gives.
    pub fn flush(&self, access: &Access, stream: Vec<bool>) -> Pattern {
        let mut pattern = chain_test::flush(access, self.load(&stream));
        pattern.stream = Some(Stream::new(stream));
        self.observe(&mut pattern);
        pattern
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

/// `respond` gives what the design does, which is X in a cell that the pins may upset. If the test
/// cannot be completed, or would take longer than that of the bypass, it is just one pattern.
pub fn patterns(
    access: &Access,
    compression: &Compression,
    respond: impl Fn(Pattern) -> Pattern,
) -> Vec<Pattern> {
    let (mut evidence, mut random) = (Evidence::new(compression), Random::new(0, 0));
    let (mut patterns, mut idle) = (Vec::new(), 0);
    let most = 1 + 2 * access.shifts(false) / compression.shifts;
    while idle < PATIENCE && evidence.doubt() > 0 && patterns.len() < most {
        // With more chains than the decompressor has stages, some must be masked to tell them apart.
        let mut streams = vec![compression.open_stream(&mut random)];
        let trials = if patterns.is_empty() { 0 } else { TRIALS };
        streams.extend(
            (0..trials).map(|_| (0..compression.width()).map(|_| random.below(2) == 1).collect()),
        );
        let flush = |inputs| compression.flush(access, inputs);
        let best = streams.into_iter().map(flush).min_by_key(|it| evidence.doubt_after(it));
        match best.map(&respond).filter(|it| chain_test::is_flush(access, it)) {
            Some(pattern)
                if patterns.is_empty() || evidence.doubt_after(&pattern) < evidence.doubt() =>
            {
                evidence.add(&pattern);
                patterns.push(pattern);
            }
            _ => idle += 1,
        }
    }
    patterns.truncate(if evidence.doubt() > 0 { 1 } else { most });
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
    let mut evidence = Evidence::new(compression);
    let completes = |it: &(usize, &Pattern)| {
        evidence.add(it.1);
        evidence.doubt() == 0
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
