//! A decompressor and a compactor for scan chains.
//!
//! Each channel feeds an LFSR in every shift, and each short chain takes a sum of its stages. The
//! last bits of a channel are also the mask code for what that pattern captures. All but the code is
//! cleared while `compress` is 0, and then the short chains of a channel make one long chain.

use sensitize_gf2::{Basis, Lfsr, MOST_DEGREE, ones, sparsest};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result};

use crate::{Bit, Builder, bits_for, shifter};

/// An LFSR needs more stages than it has channels, to mix them.
pub const MOST_CHANNELS: usize = MOST_DEGREE / 2;
/// The bits of the longest mask code.
pub const MOST_CODE_BITS: usize = 2 + bits_for(2 * MOST_BLOCKS);
/// With more chains than this on a channel, several are masked together.
const MOST_BLOCKS: usize = 64;
const INJECTORS: usize = 4;
const DRAWS: usize = 32;
const LEAST_STAGES: usize = 16;

/// When a chain's first cell takes its bit. The codec changes on the leading edge of its clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Head {
    Same,
    /// On the leading edge of another clock.
    Skewed,
    Trailing,
}

#[derive(Clone, Debug)]
pub struct Codec {
    /// By channel, its short chains.
    pub channels: Vec<Vec<Head>>,
    stages: usize,
    /// By channel, the stages that it feeds.
    injectors: Vec<u128>,
    /// By chain, the stages that it sums.
    sums: Vec<u128>,
}

/// What a codec is sized for.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    cells: usize,
    /// The stream bits that a pattern should have, so that few faults need more.
    bits: usize,
}

impl Demand {
    /// `widest` gives the most cells that one cell or output depends on, counting no further than asked.
    pub fn new(cells: usize, widest: impl FnOnce(usize) -> usize) -> Self {
        let usual = (cells / 16).max(cells.min(192) / 2);
        // A test sets some of one cone, or of about two if it has a launch.
        Self { cells, bits: usual.min(2 * widest(usual / 2) + LEAST_STAGES).max(1) }
    }

    /// The number of short chains that suits it.
    pub fn chains(self, channels: usize) -> usize {
        let length = (2 * self.bits).div_ceil(3 * channels).max(4);
        self.cells.div_ceil(length).max(2 * channels).min(self.cells)
    }
}

impl Codec {
    pub fn new(channels: Vec<Vec<Head>>, Demand { cells, bits }: Demand) -> Result<Self> {
        let (count, chains) = (channels.len(), channels.iter().map(Vec::len).sum());
        if count > MOST_CHANNELS {
            return Err(Diagnostic::new(format!(
                "a decompressor has at most {MOST_CHANNELS} channels, not {count}"
            ))
            .with_help("`--compress-core` gives a part of the design a decompressor of its own"));
        }
        // Bits that the shifts of the chains do not bring must wait in the register.
        let longest = cells.div_ceil(chains);
        let stages = bits.max(count * MOST_CODE_BITS).saturating_sub(count * longest);
        // More channels make shorter chains, and so a cube crowds into fewer shifts.
        let stages = stages.max((3 + bits_for(count)) * bits / 8);
        let stages =
            stages.max(2 * count).max(bits_for(cells) + 4).clamp(LEAST_STAGES, MOST_DEGREE);
        let lfsr = Lfsr::internal(sparsest(stages));
        Ok(Self {
            sums: shifter::taps(lfsr, 1, chains, longest)?,
            injectors: injectors(lfsr, count),
            channels,
            stages,
        })
    }

    /// The flip-flops whose values before a shift lead to the chains.
    pub fn flip_flops(&self) -> usize {
        self.stages + self.channels.iter().flatten().filter(|&&it| it == Head::Skewed).count()
    }

    /// The inputs are the clock, `compress`, each channel, each chain's end, and what each chain
    /// takes in bypass. The outputs are what each chain takes, and each channel.
    pub fn logic(&self) -> Builder {
        let mut logic = Builder::default();
        let [clock, compress] = ["clk", "compress"].map(|name| logic.input_bit(name));
        let inputs = logic.input("channel_in", self.channels.len());
        let [tails, bypasses] = ["tail", "bypass"].map(|name| logic.input(name, self.sums.len()));
        let cleared = [clock, !compress];

        let heads = self.decompress(&mut logic, cleared, &inputs);
        let heads = logic.select(compress, &bypasses, &heads);
        logic.output("head", &heads);

        let has_begun = logic.register_with_reset(cleared, 1, 0);
        logic.feed(&has_begun, &[Bit::ONE]);
        let (mut outputs, mut rest) = (Vec::new(), &tails[..]);
        for (chains, &input) in self.channels.iter().zip(&inputs) {
            let own;
            (own, rest) = rest.split_at(chains.len());
            let blocks = own.len().next_power_of_two().min(MOST_BLOCKS);
            let width = 2 + bits_for(2 * blocks);
            // The next code shifts in while this one masks, so the first shift copies it.
            let (arriving, kept) =
                (logic.register(clock, width), logic.register_with_reset(cleared, width, 0));
            let next =
                logic.select(compress, &arriving, &[&[input], &arriving[..width - 1]].concat());
            logic.feed(&arriving, &next);
            let code = logic.select(has_begun[0], &arriving, &kept);
            logic.feed(&kept, &code);
            let passes = passing(&mut logic, &code, blocks);
            let seen = own.iter().zip(passes.iter().cycle()).map(|(&it, &on)| logic.and(it, on));
            let seen: Vec<_> = seen.collect();
            let sum = logic.parity(&seen);
            outputs.push(logic.mux(compress, own[own.len() - 1], sum));
        }
        logic.output("channel_out", &outputs);
        logic
    }

    fn decompress(&self, logic: &mut Builder, cleared: [Bit; 2], inputs: &[Bit]) -> Vec<Bit> {
        let state = logic.register_with_reset(cleared, self.stages, 0);
        let mut next = [&[Bit::ZERO], &state[..self.stages - 1]].concat();
        for stage in ones(sparsest(self.stages).low) {
            next[stage] = logic.xor(next[stage], state[self.stages - 1]);
        }
        for (&input, &stages) in inputs.iter().zip(&self.injectors) {
            ones(stages).for_each(|stage| next[stage] = logic.xor(next[stage], input));
        }
        logic.feed(&state, &next);
        let head = |(&sum, head): (&u128, &Head)| {
            let bit = logic.parity(&Vec::from_iter(ones(sum).map(|stage| state[stage])));
            if *head == Head::Same {
                return bit;
            }
            // Each head then takes the same bit as one on the codec's own edge, half a cycle after it changed.
            let edge = cleared[0] ^ (*head == Head::Skewed);
            let retimed = logic.register_with_reset([edge, cleared[1]], 1, 0);
            logic.feed(&retimed, &[bit]);
            retimed[0]
        };
        self.sums.iter().zip(self.channels.iter().flatten()).map(head).collect()
    }
}

/// Stages for each channel to feed, drawn so that the bits of successive shifts stay independent for
/// as long as the register has room. Evenly spaced ones would meet after a few shifts, and merge.
fn injectors(lfsr: Lfsr, channels: usize) -> Vec<u128> {
    let stages = lfsr.modulus.degree;
    let (mut random, mut order) =
        (Random::new(stages as u64, channels as u64), Vec::from_iter(0..stages));
    let each = INJECTORS.min(stages / channels);
    let draw = |_| {
        random.shuffle(&mut order);
        Vec::from_iter(
            order.chunks(each).take(channels).map(|own| own.iter().map(|it| 1u128 << it).sum()),
        )
    };
    let independent = |injectors: &Vec<u128>| {
        let shifts = std::iter::successors(Some(injectors.clone()), |all| {
            Some(all.iter().map(|&it| lfsr.step(it)).collect())
        });
        let mut span = Basis::default();
        shifts.flatten().take(stages).for_each(|it| _ = span.require(it, false));
        span.rank()
    };
    (0..DRAWS).map(draw).max_by_key(independent).expect("some are drawn")
}

/// Which blocks of chains a code lets through. If its first bit is 0, all pass. Otherwise the rest
/// numbers a node of a binary tree over the blocks, and the second says whether those below it are
/// stopped, or only they pass.
fn passing(logic: &mut Builder, code: &[Bit], blocks: usize) -> Vec<Bit> {
    let mut is_below = vec![!code[0]];
    for node in 1..2 * blocks {
        let is_named = logic.equals(&code[2..], node as u128);
        is_below.push(logic.or(is_below[node / 2], is_named));
    }
    let stops = logic.and(code[0], code[1]);
    is_below[blocks..].iter().map(|&it| logic.xor(it, stops)).collect()
}
