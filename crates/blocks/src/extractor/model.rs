//! The extractor in software. Its decoder is a table of the errors, where the hardware searches.

use std::sync::LazyLock;

use sensitize_gf2::{choices, mask, ones};

use super::*;
use crate::{bits, value};

fn encode(message: u128) -> u128 {
    message | ones(message).fold(0, |parity, row| parity ^ ROWS[row]) << MESSAGE
}

/// The message, unless there are more errors than three.
fn decode(word: u128) -> Option<u128> {
    fn syndrome(word: u128) -> usize {
        ((encode(word & mask(MESSAGE)) ^ word) >> MESSAGE) as usize
    }
    static ERRORS: LazyLock<Vec<Option<u128>>> = LazyLock::new(|| {
        let mut errors = vec![None; 1 << MESSAGE];
        (0..=3).flat_map(|it| choices(WORD, it)).for_each(|it| errors[syndrome(it)] = Some(it));
        errors
    });
    ERRORS[syndrome(word)].map(|error| (word ^ error) & mask(MESSAGE))
}

fn repeated(word: u128) -> impl Iterator<Item = bool> {
    bits(word, WORD).into_iter().flat_map(|bit| [bit; REPEATS])
}

fn majorities(line: &[bool]) -> u128 {
    let vote = |votes: &[bool]| 2 * votes.iter().filter(|&&it| it).count() > REPEATS;
    value(&Vec::from_iter(line.chunks(REPEATS).map(vote)))
}

/// The hash's LFSR, which steps in every cycle.
fn hash_state(round: usize, cycle: usize) -> u128 {
    HASH.times(HASH_START, HASH.x_to((round * ROUND_CYCLES + cycle) as u128))
}

/// The key turns by so many places in each round.
fn hash(messages: impl Iterator<Item = u128>, turn: usize) -> u128 {
    let term = |(round, message)| HASH.times(hash_state(round, ROUND_CYCLES - MESSAGE), message);
    messages.enumerate().map(term).fold(0, |key, term| key.rotate_right(turn as u32) ^ term)
}

impl Extractor {
    /// Gives the helper data and the key, from 12 bits of seed and 264 of response for each round.
    pub fn enrol(seed: &[bool], response: &[bool]) -> (Vec<bool>, u128) {
        let messages = seed.chunks(MESSAGE).map(value);
        let line = messages.clone().map(encode).flat_map(repeated);
        (line.zip(response).map(|(a, b)| a ^ b).collect(), hash(messages, 0))
    }

    /// Gives the key, or the first round that has too many errors.
    pub fn reconstruct(helper: &[bool], response: &[bool]) -> Result<u128, usize> {
        let line = Vec::from_iter(helper.iter().zip(response).map(|(a, b)| a ^ b));
        let rounds = line.chunks(ROUND_BITS).enumerate();
        let messages = rounds.map(|(round, line)| decode(majorities(line)).ok_or(round));
        Ok(hash(messages.collect::<Result<Vec<_>, _>>()?.into_iter(), 0))
    }
}

impl SelfTest {
    /// Also tells whether some round could not be decoded. Such a round adds nothing to the hash.
    pub fn signature(&self) -> (u128, bool) {
        let (mut message, mut sisr, mut misr) = (0, 0, 0);
        let round = |round| {
            let mut source = hash_state(round, 0);
            for _ in 0..MESSAGE {
                misr = MISR.times_x(misr) ^ encode(message);
                message = message >> 1 | source >> (KEY - 1) << (MESSAGE - 1);
                source = HASH.times_x(source);
            }
            let scramble = |bit: bool| {
                let shown = sisr >> (SISR.degree - 1) == 1;
                sisr = SISR.times_x(sisr) ^ u128::from(bit);
                if self.has_sisr { shown } else { bit }
            };
            let line = repeated(if self.has_misr { misr } else { encode(message) });
            let line = Vec::from_iter(line.map(scramble));
            (ROUND_BITS..ROUND_CYCLES).for_each(|_| sisr = SISR.times_x(sisr));
            decode(majorities(&line))
        };
        let messages = Vec::from_iter((0..self.rounds).map(round));
        (!hash(messages.iter().map(|it| it.unwrap_or(0)), SEARCH / 2), messages.contains(&None))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_code_has_the_golay_codes_weights() {
        let mut counts = [0; WORD + 1];
        (0..4096).for_each(|message| counts[encode(message).count_ones() as usize] += 1);
        assert_eq!([0, 8, 12, 16, 24].map(|weight| counts[weight]), [1, 759, 2576, 759, 1]);
    }

    #[test]
    fn three_errors_are_corrected_and_four_are_detected() {
        for (weight, message) in (0..=4).zip([0xfff, 0, 0x5a5, 0x123, 0xabc]) {
            for error in choices(WORD, weight) {
                assert_eq!(decode(encode(message) ^ error), (weight < 4).then_some(message));
            }
        }
    }

    #[test]
    fn the_seeds_of_86_rounds_reach_every_key() {
        let mut basis = sensitize_gf2::Basis::default();
        for (round, bit) in (0..86).flat_map(|round| (0..MESSAGE).map(move |bit| (round, bit))) {
            basis.require(hash_state(round, ROUND_CYCLES - MESSAGE + bit), false);
        }
        assert_eq!(basis.rank(), KEY);
    }
}
