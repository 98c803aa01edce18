//! The fuzzy extractor of Cortez, Roelofs, Hamdioui and di Natale, and its self-test without scan.
//!
//! A round takes 12 bits of seed, spreads them over 264 by the Golay code and repetition, decodes
//! them again, and adds them to the hash. Its phases have fixed lengths, so timing tells no secret.

mod logic;
mod model;
mod protocol;

use sensitize_gf2::Modulus;

pub const MESSAGE: usize = 12;
const WORD: usize = 24;
const REPEATS: usize = 11;
pub const ROUND_BITS: usize = WORD * REPEATS;
/// Each half of the search tries the 12 rows, and then none.
const SEARCH: usize = 2 * (MESSAGE + 1);
const ROUND_CYCLES: usize = MESSAGE + ROUND_BITS + SEARCH + MESSAGE;
const KEY: usize = 128;

/// The parity half of the Golay code's generator. It is symmetric, and its own inverse.
const ROWS: [u128; MESSAGE] =
    [0xa3b, 0xd1d, 0xe8e, 0xb47, 0xda3, 0xed1, 0xf68, 0xbb4, 0x9da, 0x8ed, 0xc76, 0x7ff];

const HASH: Modulus = Modulus { degree: KEY, low: 0x87 };
/// Each stage differs from the one before, so the self-test finds one that does not restart.
const HASH_START: u128 = u128::MAX / 3;
const SISR: Modulus = Modulus { degree: 5, low: 5 };
const MISR: Modulus = Modulus { degree: WORD, low: 0x1b };

#[derive(Clone, Copy, Debug)]
pub struct Extractor {
    pub rounds: usize,
    pub self_test: Option<SelfTest>,
}

#[derive(Clone, Copy, Debug)]
pub struct SelfTest {
    pub rounds: usize,
    /// On the line between the repetition code's encoder and its decoder.
    pub has_sisr: bool,
    /// After the Golay encoder.
    pub has_misr: bool,
}
