//! The pattern generator of a STUMPS self-test: an LFSR and a phase shifter that feed scan chains
//! and inputs, perhaps through weights, and perhaps from stored seeds at the end.

use sensitize_gf2::{Lfsr, Modulus, Sliced};
use sensitize_text::Result;

use crate::bench::Recording;
use crate::lfsr::scrambled_state;
use crate::{Bench, Bit, Block, Builder, Source, bits_for, shifter};

/// How many clocks lie between two channels, beyond those of a pattern.
const SEPARATION: usize = 64;

/// How a pattern's bits lie in time. The first channels feed chains. The others drive inputs, and
/// count only in the captures. With no chain and one capture, each clock is a pattern.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    pub chains: usize,
    pub channels: usize,
    pub shifts: usize,
    pub captures: usize,
}

impl Frame {
    pub fn clocks(self) -> usize {
        self.shifts + self.captures
    }

    pub fn bits(self) -> usize {
        self.bit(0, self.clocks())
    }

    /// The number in a pattern of what a channel gives in one of its clocks.
    pub fn bit(self, channel: usize, clock: usize) -> usize {
        clock.min(self.shifts) * self.chains
            + clock.saturating_sub(self.shifts) * self.channels
            + channel
    }

    /// The channels that count in a clock.
    fn live(self, clock: usize) -> usize {
        if clock < self.shifts { self.chains } else { self.channels }
    }
}

/// The AND of so many random bits, or 0 for none, and whether that is inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Weight {
    factors: u8,
    inverted: bool,
}

impl Weight {
    pub const HALF: Self = Self::new(1, false);
    /// The cheapest first.
    pub const ALL: [Self; 7] = [
        Self::HALF,
        Self::new(2, false),
        Self::new(2, true),
        Self::new(3, false),
        Self::new(3, true),
        Self::new(0, false),
        Self::new(0, true),
    ];

    const fn new(factors: u8, inverted: bool) -> Self {
        Self { factors, inverted }
    }

    /// The chance of a value.
    pub fn of(self, value: bool) -> f64 {
        let chance = [0.0, 0.5, 0.25, 0.125][usize::from(self.factors)];
        if value == self.inverted { 1.0 - chance } else { chance }
    }

    /// Whether it uses the first, second and third random bit, and whether it inverts.
    fn controls(self) -> [bool; 4] {
        [self.factors > 0, self.factors > 1, self.factors > 2, self.inverted]
    }
}

#[derive(Clone, Debug)]
pub struct Feeder {
    pub frame: Frame,
    pub modulus: Modulus,
    pub state: u128,
    /// The random patterns. There is at least one.
    pub patterns: usize,
    /// By set and bit. Patterns take the sets in turn, whose number divides 64.
    pub weights: Vec<Vec<Weight>>,
    /// The state at the start of each further pattern.
    pub seeds: Vec<u128>,
    /// For each random bit of each channel, the stages that it sums: all the first ones first.
    taps: Vec<u128>,
}

/// Where a test has got to.
pub(crate) struct Counters {
    pub clock: Vec<Bit>,
    pub pattern: Vec<Bit>,
    pub is_shift: Bit,
    pub is_last: Bit,
}

impl Feeder {
    /// Only one that `is_weighted` can take weights.
    pub fn new(
        frame: Frame,
        modulus: Modulus,
        seed: u64,
        patterns: usize,
        is_weighted: bool,
    ) -> Result<Self> {
        let lfsr = Lfsr::internal(modulus);
        let count = frame.channels * if is_weighted { 3 } else { 1 };
        let room = modulus.order() / (4 * count.max(1) as u128);
        let separation =
            room.min((frame.clocks() + SEPARATION) as u128).max(frame.clocks() as u128);
        Ok(Self {
            frame,
            modulus,
            state: scrambled_state(modulus, seed)?,
            patterns,
            weights: Vec::new(),
            seeds: Vec::new(),
            taps: shifter::taps(lfsr, 1, count, separation as usize)?,
        })
    }

    fn lfsr(&self) -> Lfsr {
        Lfsr::internal(self.modulus)
    }

    /// All its patterns.
    pub fn length(&self) -> usize {
        self.patterns + self.seeds.len()
    }

    /// For each bit of a pattern without weights, the bits of the seed that it sums.
    pub fn equations(&self) -> Vec<u128> {
        let (back, mut equations) = (self.lfsr().matrix(1).transposed(), Vec::new());
        let mut sums = self.taps[..self.frame.channels].to_vec();
        for clock in 0..self.frame.clocks() {
            equations.extend(&sums[..self.frame.live(clock)]);
            sums.iter_mut().for_each(|sum| *sum = back.apply(*sum));
        }
        equations
    }

    pub fn source(&self) -> impl Source {
        let lanes = |bit: usize| {
            let mut controls = [0; 4];
            for (lane, set) in (0..64).zip(self.weights.iter().cycle()) {
                let own = set[bit].controls();
                (0..4).for_each(|at| controls[at] |= u64::from(own[at]) << lane);
            }
            controls
        };
        let weighted = if self.weights.is_empty() { 0 } else { self.frame.bits() };
        Stream {
            feeder: self,
            stride: self.modulus.x_to(self.frame.clocks() as u128),
            controls: (0..weighted).map(lanes).collect(),
            state: self.state,
            pattern: 0,
        }
    }

    pub(crate) fn counters(&self, logic: &mut Builder, [clock, reset]: [Bit; 2]) -> Counters {
        let frame = self.frame;
        let position = logic.register(clock, bits_for(frame.clocks()));
        let is_last = logic.has_reached(&position, frame.clocks() - 1);
        let (restarts, next) = (logic.or(reset, is_last), logic.counted(&position, Bit::ONE));
        logic.feed_or_reset(&position, &next, restarts, 0);
        let pattern = logic.register(clock, bits_for(self.weights.len().max(self.length() + 1)));
        let next = logic.counted(&pattern, is_last);
        logic.feed_or_reset(&pattern, &next, reset, 0);
        // The scan enable comes straight from a flip-flop, so that it has no glitch.
        let is_shift = frame.shifts.checked_sub(1).map_or(Bit::ZERO, |last| {
            let (flag, ends) = (logic.register(clock, 1), logic.has_reached(&position, last));
            let stays = logic.and(flag[0], !ends);
            logic.feed_or_reset(&flag, &[stays], restarts, 1);
            flag[0]
        });
        Counters { clock: position, pattern, is_shift, is_last }
    }

    pub(crate) fn channels(
        &self,
        logic: &mut Builder,
        [clock, reset]: [Bit; 2],
        at: &Counters,
    ) -> Vec<Bit> {
        let state = logic.register(clock, self.modulus.degree);
        let mut next = logic.stepped(self.lfsr(), &state, 1);
        if !self.seeds.is_empty() {
            // The pattern before a seed's is its address, and the low bits tell those apart.
            let address = &at.pattern[..bits_for(self.seeds.len())];
            let mut seeds: Vec<_> = (self.patterns - 1..)
                .map(|it| it % (1 << address.len()))
                .zip(&self.seeds)
                .collect();
            seeds.sort_unstable();
            let column = |bit: usize| {
                Vec::from_iter(seeds.iter().map(|&(at, seed)| (at, seed >> bit & 1 == 1)))
            };
            let seed: Vec<_> =
                (0..state.len()).map(|bit| logic.table(address, &column(bit))).collect();
            let is_late = logic.at_least(&at.pattern, self.patterns as u128 - 1);
            let is_over = logic.has_reached(&at.pattern, self.length() - 1);
            let loads = logic.all(&[is_late, !is_over, at.is_last]);
            next = logic.select(loads, &next, &seed);
        }
        logic.feed_or_reset(&state, &next, reset, self.state);
        let (frame, address) =
            (self.frame, [&at.clock, &at.pattern[..bits_for(self.weights.len())]].concat());
        let is_used = |number: usize| {
            let (factor, channel) = (number / frame.channels, number % frame.channels);
            self.entries(channel, at.clock.len()).any(|(_, weight)| weight.controls()[factor])
        };
        let used =
            self.taps.iter().enumerate().map(|(at, &taps)| if is_used(at) { taps } else { 0 });
        let random = logic.linear(&state, &Vec::from_iter(used));
        let channel = |channel: usize| {
            let [first, second, third, inverts] = [0, 1, 2, 3].map(|control| {
                let entries = self.entries(channel, at.clock.len());
                logic.table(
                    &address,
                    &Vec::from_iter(entries.map(|(at, it)| (at, it.controls()[control]))),
                )
            });
            let bit = |factor: usize| {
                random.get(factor * frame.channels + channel).map_or(Bit::ZERO, |&it| it)
            };
            let factors =
                [logic.and(first, bit(0)), logic.or(!second, bit(1)), logic.or(!third, bit(2))];
            let product = logic.all(&factors);
            logic.xor(product, inverts)
        };
        (0..frame.channels).map(channel).collect()
    }

    /// A channel's weights, each after its address: the set, above `width` bits for the clock.
    fn entries(&self, channel: usize, width: usize) -> impl Iterator<Item = (usize, Weight)> {
        let frame = self.frame;
        let clocks = if channel < frame.chains { 0 } else { frame.shifts }..frame.clocks();
        let of_set = move |(number, set): (usize, &Vec<Weight>)| {
            Vec::from_iter(
                clocks
                    .clone()
                    .map(|clock| (number << width | clock, set[frame.bit(channel, clock)])),
            )
        };
        let uniform = self.weights.is_empty().then_some((0, Weight::HALF));
        self.weights.iter().enumerate().flat_map(of_set).chain(uniform)
    }

    /// `out` has the channels. Where there are chains, they shift while `shift` is 1.
    pub fn block(&self, bench: Bench) -> Block {
        let (frame, (mut logic, clock, reset)) = (self.frame, Builder::clocked());
        let counters = self.counters(&mut logic, [clock, reset]);
        let channels = self.channels(&mut logic, [clock, reset], &counters);
        logic.output("out", &channels);
        logic.output("shift", &Vec::from_iter((frame.shifts > 0).then_some(counters.is_shift)));
        let patterns = Bench { cycles: bench.cycles / frame.clocks(), ..bench };
        let mut rows = Vec::new();
        for pattern in Recording::of(self.source(), patterns).0 {
            for clock in 0..frame.clocks() {
                let mut row = pattern[frame.bit(0, clock)..frame.bit(0, clock + 1)].to_vec();
                row.resize(frame.channels, None);
                row.extend((frame.shifts > 0).then_some(Some(clock < frame.shifts)));
                rows.push(row);
            }
        }
        // Past its end, a test with seeds is not defined.
        let most = if self.seeds.is_empty() { usize::MAX } else { self.length() * frame.clocks() };
        rows.iter_mut().skip(most).for_each(|row| row.fill(None));
        Block::new(logic, &Recording(rows), bench)
    }
}

/// A pattern in each lane.
struct Stream<'a> {
    feeder: &'a Feeder,
    /// Takes the state from the start of one pattern to that of the next.
    stride: u128,
    controls: Vec<[u64; 4]>,
    state: u128,
    pattern: usize,
}

impl Source for Stream<'_> {
    fn width(&self) -> usize {
        self.feeder.frame.bits()
    }

    fn fill(&mut self, words: &mut [u64]) {
        let Feeder { frame, modulus, taps, seeds, patterns, .. } = self.feeder;
        let starts = std::array::from_fn(|_| {
            let seed = self.pattern.checked_sub(*patterns).and_then(|it| seeds.get(it));
            let start = seed.map_or(self.state, |&seed| seed);
            (self.state, self.pattern) = (modulus.times(start, self.stride), self.pattern + 1);
            start
        });
        let mut registers = Sliced::new(*modulus, &starts);
        for clock in 0..frame.clocks() {
            for (channel, bit) in (0..frame.live(clock)).zip(frame.bit(0, clock)..) {
                let random = |factor: usize| registers.sum(taps[factor * frame.channels + channel]);
                words[bit] = match self.controls.get(bit) {
                    Some(&[first, second, third, inverts]) => {
                        first & random(0) & (!second | random(1)) & (!third | random(2)) ^ inverts
                    }
                    None => random(0),
                };
            }
            registers.step();
        }
    }
}
