//! What a fault can do to its own stages, under every input that they could have.

use sensitize_netlist::Logic;

use super::stage::{Bench, Timed};
use crate::Node;
use crate::lanes::Lanes;

/// The most inputs and stored signals together.
const MOST_BITS: usize = 12;

/// What cannot be ruled out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prospects {
    /// A signal may take the opposite of its sound value.
    pub flips: bool,
    /// A signal may differ from its sound value, with all inputs at 0 or 1.
    pub differs: bool,
    pub draws: bool,
}

impl Prospects {
    pub const ALL: Self = Self { flips: true, differs: true, draws: true };
}

/// The sound and the faulty signals, from an unknown state, under each vector of the inputs.
pub(super) struct Survey {
    pub inputs: Vec<Node>,
    pub signals: Vec<Signal>,
    pub prospects: Prospects,
}

pub(super) struct Signal {
    pub node: Node,
    sound: Vec<Lanes>,
    faulty: Vec<Lanes>,
    /// By value: the vectors under which some earlier state leaves it there.
    reached: [Vec<u64>; 2],
}

impl Signal {
    /// The sound value, and the faulty one.
    pub fn values(&self, vector: u32) -> [Logic; 2] {
        [&self.sound, &self.faulty]
            .map(|words| words[vector as usize / 64].get(vector as usize % 64))
    }

    pub fn can_reach(&self, vector: u32, value: bool) -> bool {
        self.reached[usize::from(value)][vector as usize / 64] >> (vector % 64) & 1 == 1
    }
}

impl Survey {
    /// Both blocks have the same signals. None if there is too much to try.
    pub fn new(sound: &Timed, faulty: &Timed, bench: &mut Bench) -> Option<Self> {
        let inputs = sound.block.nodes[sound.block.inputs()].to_vec();
        if inputs.len() + faulty.signals().len() > MOST_BITS {
            return None;
        }
        let words = (1_usize << inputs.len()).div_ceil(64);
        let signals = faulty.signals().map(|(_, node)| {
            let (sound, faulty) = Default::default();
            Signal { node: node as Node, sound, faulty, reached: [vec![0; words], vec![0; words]] }
        });
        let (mut signals, mut draws): (Vec<_>, _) = (signals.collect(), false);
        let input = |word| {
            let inputs = &inputs;
            move |node| {
                inputs
                    .binary_search(&(node as Node))
                    .map_or(Lanes::X, |it| Lanes::counting(it, word))
            }
        };
        let mut is_stateless = true;
        for word in 0..words {
            sound.load(bench, input(word));
            sound.block.narrow(&mut bench.values, &mut bench.scratch);
            for signal in &mut signals {
                signal
                    .sound
                    .push(sound.block.slot(signal.node).map_or(Lanes::X, |it| bench.values[it]));
            }
            faulty.load(bench, input(word));
            draws |= faulty.block.current(&bench.values, &mut bench.scratch) != 0;
            faulty.block.narrow(&mut bench.values, &mut bench.scratch);
            for (signal, (slot, _)) in signals.iter_mut().zip(faulty.signals()) {
                signal.faulty.push(bench.values[slot]);
                is_stateless &= bench.values[slot].unknown() == 0;
                signal.reach(word, bench.values[slot], 64);
            }
        }
        let bits = if is_stateless { None } else { Some(inputs.len() + signals.len()) };
        for word in 0..bits.map_or(0, |bits| (1_usize << bits).div_ceil(64)) {
            faulty.load(bench, input(word));
            for ((slot, _), bit) in faulty.signals().zip(inputs.len()..) {
                bench.values[slot] = Lanes::counting(bit, word);
            }
            faulty.step(bench);
            for (signal, (slot, _)) in signals.iter_mut().zip(faulty.signals()) {
                signal.reach(word % words, bench.values[slot], 1 << inputs.len());
            }
        }
        let pairs = || signals.iter().flat_map(|signal| (0..words).map(move |word| (signal, word)));
        let flips = pairs().any(|(it, word)| {
            let [zero, one] = it.sound[word].0;
            it.reached[0][word] & one | it.reached[1][word] & zero != 0
        });
        let differs = pairs().any(|(it, word)| it.sound[word].opposes(!it.faulty[word]) != !0);
        Some(Self { inputs, signals, prospects: Prospects { flips, differs, draws } })
    }

    /// The vectors that pass a test.
    pub fn vectors(&self, is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
        (0..1 << self.inputs.len()).filter(|&vector| is_wanted(vector)).collect()
    }
}

impl Signal {
    /// Lanes that are `period` apart have the same vector.
    fn reach(&mut self, word: usize, value: Lanes, period: usize) {
        for (reached, level) in self.reached.iter_mut().zip([false, true]) {
            let turns = (0..64).step_by(period).map(|turn| value.surely(level).rotate_right(turn));
            reached[word] |= turns.fold(0, |all, lanes| all | lanes);
        }
    }
}
