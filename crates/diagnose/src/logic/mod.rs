//! Effect-cause diagnosis of defects in the logic, from patterns that were loaded rightly.

mod blocks;
mod candidates;
mod circuit;
mod dictionary;
mod evidence;
mod lanes;
mod rank;
mod split;

use blocks::Block;
use candidates::Weigher;
pub use dictionary::dictionary;
use evidence::Evidence;
pub use split::splitting;

use crate::{Diagnosis, Extent, Log, Test};

/// What it costs to say that a log stops early, which nobody has said.
const TRUNCATION_BITS: f64 = 16.0;

pub fn diagnose(test: &Test<'_>, log: &Log, most: usize) -> Diagnosis {
    let evidence = Evidence::gather(test, Block::all(test, Some(log)));
    let rank = |extent| {
        rank::rank(&Weigher::new(&evidence, &log.whole(extent, test.patterns.len())), most)
    };
    let (gain, diagnosis) = rank(log.extent);
    let most_gain = candidates::BITS_A_RESULT * log.failures.len() as f64;
    if log.extent != Extent::All || gain + TRUNCATION_BITS >= most_gain {
        return diagnosis;
    }
    match rank(Extent::Truncated) {
        (more, cut) if more > gain + TRUNCATION_BITS => Diagnosis { seems_truncated: true, ..cut },
        _ => diagnosis,
    }
}
