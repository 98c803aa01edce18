//! What `sensitize::extractor` offers, which has the examples.

use sensitize_blocks::extractor::{Extractor, MESSAGE, ROUND_BITS, SelfTest};
use sensitize_design::one_of;
use sensitize_text::{Diagnostic, Result};

use crate::hardware::within;

/// For 1,032 bits of seed.
pub const USUAL_ROUNDS: usize = 86;
/// The most that fit in 50,000 cycles.
const USUAL_TEST_ROUNDS: usize = 158;
const MOST_ROUNDS: usize = 1024;

/// What puts errors into the self-test's loop, so that the decoders have work.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Randomiser {
    /// Nothing.
    None,
    /// A single-input signature register, before the repetition code's decoder.
    #[default]
    Sisr,
    /// A multiple-input one, after the Golay encoder.
    Misr,
    /// Both.
    Both,
}

/// The extractor in hardware.
#[derive(Clone, Debug, clap::Args)]
#[non_exhaustive]
pub struct ExtractorOptions {
    /// Each takes 12 bits of seed and 264 of response
    #[arg(long, value_name = "N", default_value_t = USUAL_ROUNDS)]
    pub rounds: usize,
    /// With none there is no self-test, and no port `test`.
    #[arg(help = "What puts errors into the self-test's loop")]
    #[arg(long = "randomiser", alias = "randomizer", value_name = "RANDOMISER",
        default_value = "sisr", value_parser = one_of(&[
        ("none", Randomiser::None),
        ("sisr", Randomiser::Sisr),
        ("misr", Randomiser::Misr),
        ("both", Randomiser::Both),
    ]))]
    pub self_test: Option<Randomiser>,
    /// The self-test's length, at 314 cycles each
    #[arg(long, value_name = "N", default_value_t = USUAL_TEST_ROUNDS)]
    pub test_rounds: usize,
}

impl Default for ExtractorOptions {
    fn default() -> Self {
        Self {
            rounds: USUAL_ROUNDS,
            self_test: Some(Randomiser::Sisr),
            test_rounds: USUAL_TEST_ROUNDS,
        }
    }
}

impl ExtractorOptions {
    pub(crate) fn extractor(&self) -> Result<Extractor> {
        let rounds = within(self.test_rounds, MOST_ROUNDS, "rounds")?;
        let self_test = self.self_test.map(|it| SelfTest {
            rounds,
            has_sisr: matches!(it, Randomiser::Sisr | Randomiser::Both),
            has_misr: matches!(it, Randomiser::Misr | Randomiser::Both),
        });
        Ok(Extractor { rounds: within(self.rounds, MOST_ROUNDS, "rounds")?, self_test })
    }
}

fn unpacked(bytes: &[u8], rounds: usize, each: usize, what: &str) -> Result<Vec<bool>> {
    let count = within(rounds, MOST_ROUNDS, "rounds")? * each;
    if bytes.len() != count.div_ceil(8) {
        let (given, due) = (bytes.len(), count.div_ceil(8));
        return Err(Diagnostic::new(format!(
            "{what} has {given} bytes, and {rounds} rounds take {due}"
        )));
    }
    Ok((0..count).map(|bit| bytes[bit / 8] >> (bit % 8) & 1 == 1).collect())
}

/// Gives the helper data, which may be public, and the key. The seed must be secret and random.
pub fn enrol(seed: &[u8], response: &[u8], rounds: usize) -> Result<(Vec<u8>, u128)> {
    let seed = unpacked(seed, rounds, MESSAGE, "the seed")?;
    let (helper, key) =
        Extractor::enrol(&seed, &unpacked(response, rounds, ROUND_BITS, "the response")?);
    let byte = |bits: &[bool]| bits.iter().rev().fold(0, |byte, &bit| byte << 1 | u8::from(bit));
    Ok((helper.chunks(8).map(byte).collect(), key))
}

/// Gives no key if some round is seen to have too many errors. Still more of them can give a wrong key.
pub fn reconstruct(helper: &[u8], response: &[u8], rounds: usize) -> Result<Option<u128>> {
    let helper = unpacked(helper, rounds, ROUND_BITS, "the helper data")?;
    Ok(Extractor::reconstruct(&helper, &unpacked(response, rounds, ROUND_BITS, "the response")?)
        .ok())
}
