//! What the extractor's ports do in each cycle: its bench, and its self-test as patterns.

use std::io::{self, Write};

use sensitize_sim::Random;

use super::*;
use crate::bench::{Cycle, random_bits};
use crate::{Block, bits};

/// The inputs after `rst`, and the outputs.
const START: usize = 1;
const ENROL: usize = 2;
const SEED: usize = 3;
const PUF: usize = 4;
const HELPER_IN: usize = 5;
const TEST: usize = 6;
const READY: usize = 0;
const SEED_TAKEN: usize = 1;
const PUF_TAKEN: usize = 2;
const HELPER_OUT: usize = 3;
const KEY_VALID: usize = 4;
const KEY_OUT: usize = 5;
const FAILED: usize = 6;

/// The streams of one operation. Those that it does not use are empty.
#[derive(Clone, Copy, Default)]
struct Streams<'a> {
    seed: &'a [bool],
    puf: &'a [bool],
    helper: &'a [bool],
}

impl SelfTest {
    /// From the cycle in which `test` rises to the signature's last bit.
    pub fn cycles(&self) -> usize {
        2 + 2 * KEY + self.rounds * ROUND_CYCLES
    }
}

impl Extractor {
    fn quiet(&self, count: usize, tests: bool) -> Vec<Cycle> {
        let inputs = [vec![false; TEST], Vec::from_iter(self.self_test.map(|_| tests))].concat();
        let expected = [vec![Some(false); FAILED], vec![None]].concat();
        vec![Cycle { inputs, expected }; count]
    }

    /// A reset, or a change of mode, and the wipe that follows.
    fn wipe(&self, resets: bool, tests: bool) -> Vec<Cycle> {
        let mut cycles = self.quiet(1 + KEY, tests);
        cycles[0].inputs[0] = resets;
        cycles[0].expected.fill((!resets).then_some(false));
        cycles
    }

    fn operation(&self, rounds: usize, streams: Streams, (key, fails): (u128, bool)) -> Vec<Cycle> {
        let mut cycles = self.quiet(1 + rounds * ROUND_CYCLES + KEY, streams.puf.is_empty());
        let enrols = !streams.seed.is_empty();
        (cycles[0].inputs[START], cycles[0].inputs[ENROL]) = (true, enrols);
        cycles[0].expected[READY] = Some(true);
        for (at, &bit) in streams.seed.iter().enumerate() {
            let cycle = &mut cycles[1 + at / MESSAGE * ROUND_CYCLES + at % MESSAGE];
            (cycle.inputs[SEED], cycle.expected[SEED_TAKEN]) = (bit, Some(true));
        }
        for (at, (&puf, &helper)) in streams.puf.iter().zip(streams.helper).enumerate() {
            let cycle = &mut cycles[1 + at / ROUND_BITS * ROUND_CYCLES + MESSAGE + at % ROUND_BITS];
            (cycle.inputs[PUF], cycle.inputs[HELPER_IN]) = (puf, helper && !enrols);
            (cycle.expected[PUF_TAKEN], cycle.expected[HELPER_OUT]) =
                (Some(true), Some(helper && enrols));
        }
        for (cycle, bit) in cycles[1 + rounds * ROUND_CYCLES..].iter_mut().zip(bits(key, KEY)) {
            (cycle.expected[KEY_VALID], cycle.expected[KEY_OUT]) = (Some(true), Some(bit));
            cycle.expected[FAILED] = Some(fails);
        }
        cycles
    }

    /// Its bench enrols, reconstructs from a response with an eighth of its bits wrong, and runs the self-test.
    pub fn block(&self, seed: u64) -> Block {
        let mut random = Random::new(seed, 0);
        let [seed, puf] =
            [MESSAGE, ROUND_BITS].map(|it| random_bits(&mut random, it * self.rounds));
        let (helper, key) = Self::enrol(&seed, &puf);
        let noisy = loop {
            let mut noisy = Vec::from_iter(puf.iter().map(|bit| bit ^ (random.below(8) == 0)));
            // Noise alone would seldom reach the Golay decoder, so some whole votes are turned too.
            for round in noisy.chunks_mut(ROUND_BITS) {
                for vote in [(); 2].map(|()| random.below(WORD)) {
                    round[vote * REPEATS..][..REPEATS].iter_mut().for_each(|bit| *bit ^= true);
                }
            }
            if Self::reconstruct(&helper, &noisy) == Ok(key) {
                break noisy;
            }
        };
        let streams = Streams { seed: &seed, puf: &puf, helper: &helper };
        let mut cycles = self.wipe(true, false);
        cycles.extend(self.operation(self.rounds, streams, (key, false)));
        cycles.extend(self.operation(
            self.rounds,
            Streams { seed: &[], puf: &noisy, ..streams },
            (key, false),
        ));
        if let Some(test) = self.self_test {
            cycles.extend(self.wipe(false, true));
            cycles.extend(self.operation(test.rounds, Streams::default(), test.signature()));
        }
        Block { logic: self.logic(), cycles }
    }

    /// The self-test as a pattern file, in which only the signature is compared.
    pub fn write_self_test(&self, out: &mut dyn Write, test: SelfTest) -> io::Result<()> {
        writeln!(
            out,
            "inputs: rst start enrol seed puf helper_in test\noutputs: key\nclocks: clk=0"
        )?;
        let run = self.operation(test.rounds, Streams::default(), test.signature());
        for Cycle { inputs, expected } in self.wipe(true, true).iter().chain(&run) {
            let digit = |&bit: &bool| if bit { '1' } else { '0' };
            let shown = expected[KEY_OUT].filter(|_| expected[KEY_VALID] == Some(true));
            writeln!(
                out,
                "{} {}",
                String::from_iter(inputs.iter().map(digit)),
                shown.as_ref().map_or('X', digit)
            )?;
        }
        Ok(())
    }
}
