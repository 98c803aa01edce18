//! The full-response fault dictionary: how each pattern fails under each fault.

use rustc_hash::FxHashMap;
use sensitize_sim::Random;

use super::blocks::Block;
use super::evidence::Evidence;
use crate::rough::Column;
use crate::{Kind, Test};

/// What the simulation keeps grows with the faults that it takes at once.
const FAULTS_AT_ONCE: usize = 8192;

/// A column for each pattern. Its first row is the sound part's, so 0 is a pass, and then comes a row
/// for each stuck-at or transition fault. Faults have one number if the same results fail.
pub fn dictionary(test: &Test<'_>, faults: &[(usize, Kind)]) -> Vec<Column> {
    let sound = (Column { cells: vec![0], values: 1 }, FxHashMap::from_iter([(0, 0)]));
    let (mut columns, mut blocks) = (vec![sound; test.patterns.len()], Block::all(test, None));
    for faults in faults.chunks(FAULTS_AT_ONCE) {
        let evidence =
            Evidence::of(test, faults.iter().map(|it| it.0).collect(), blocks, Vec::new());
        for (fault, site) in faults.iter().zip(&evidence.sites) {
            let effects = match fault.1 {
                Kind::Stuck(value) => &site.stuck[usize::from(value)][..],
                Kind::Slow(value) => &site.slow[usize::from(value)],
                _ => &[],
            };
            let mut hashes = vec![0; test.patterns.len()];
            for effect in effects {
                let patterns = &evidence.blocks[effect.block].patterns;
                for &(slot, lanes) in &evidence.flips[effect.flip].hits {
                    let hash = Random::new(0, slot.into()).bits();
                    (lanes & effect.lanes).ones().for_each(|lane| hashes[patterns[lane]] ^= hash);
                }
            }
            for ((column, numbers), hash) in columns.iter_mut().zip(hashes) {
                column.cells.push(*numbers.entry(hash).or_insert(column.values as u32));
                column.values = numbers.len();
            }
        }
        blocks = evidence.blocks;
    }
    columns.into_iter().map(|it| it.0).collect()
}
