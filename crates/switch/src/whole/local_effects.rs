//! What a fault can do to its own stages, under every input that they could have.

use rayon::prelude::*;
use sensitize_netlist::Logic;

use super::stage::{Bench, Timed};
use super::{Fault, SwitchSimulator, region};
use crate::Node;
use crate::lanes::Lanes;

/// The most inputs and stored signals together.
const MOST_BITS: usize = 12;

/// What cannot be ruled out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Prospects {
    /// A signal may take the opposite of its sound value.
    pub flips: bool,
    pub draws: bool,
}

/// The sound and the faulty signals, from an unknown state, under each vector of the inputs.
pub(super) struct LocalEffects {
    pub inputs: Vec<Node>,
    pub signals: Vec<Signal>,
    pub prospects: Prospects,
    /// It has one signal, which only charge can hold.
    pub is_simple: bool,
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

    /// Whether some earlier state leaves it at `value`, where the sound one may have the other.
    pub fn may_be_wrong(&self, vector: u32, value: bool) -> bool {
        let word = vector as usize / 64;
        let lanes =
            self.reached[usize::from(value)][word] & self.sound[word].0[usize::from(!value)];
        lanes >> (vector % 64) & 1 == 1
    }

    /// Lanes that are `period` apart have the same vector.
    fn reach(&mut self, word: usize, value: Lanes, period: usize) {
        for (reached, level) in self.reached.iter_mut().zip([false, true]) {
            let turns = (0..64).step_by(period).map(|turn| value.surely(level).rotate_right(turn));
            reached[word] |= turns.fold(0, |all, lanes| all | lanes);
        }
    }
}

impl LocalEffects {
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
        let is_simple = signals.len() == 1 && !sound.reads_itself && !faulty.reads_itself;
        Some(Self { inputs, signals, is_simple, prospects: Prospects { flips, draws } })
    }

    /// The vectors that pass a test.
    pub fn vectors(&self, is_wanted: impl Fn(u32) -> bool) -> Vec<u32> {
        (0..1 << self.inputs.len()).filter(|&vector| is_wanted(vector)).collect()
    }
}

/// None for a fault that is too wide to enumerate, or that joins the supplies.
pub(super) fn all_effects(
    machine: &SwitchSimulator<'_>,
    faults: &[Fault],
) -> Vec<Option<LocalEffects>> {
    let local_effects = |bench: &mut Bench, &Fault(change): &Fault| {
        let members = region::members(machine, change);
        let [sound, faulty] = [&[][..], &[change]].map(|it| region::block(machine, &members, it));
        LocalEffects::new(&sound, &faulty, bench).filter(|_| !change.joins_supplies())
    };
    faults.par_iter().map_init(Bench::default, local_effects).collect()
}
