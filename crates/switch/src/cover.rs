//! A set of vectors as a few cubes.

use rustc_hash::FxHashMap;
use sensitize_sim::defects::table::Cube;

fn vectors(cube: Cube, width: usize) -> impl Iterator<Item = u32> {
    let free = !cube.care & ((1 << width) - 1);
    let subsets = std::iter::successors(Some(free), move |&it| (it != 0).then(|| (it - 1) & free));
    subsets.map(move |subset| cube.ones | subset)
}

/// Cubes that hold exactly these vectors of `width` bits. None can grow, and none can go.
pub(crate) fn cover(set: &[u32], width: usize) -> Vec<Cube> {
    let mut covers: FxHashMap<u32, u32> = set.iter().map(|&vector| (vector, 0)).collect();
    let neighbours =
        |vector: u32| (0..width).filter(|bit| covers.contains_key(&(vector ^ 1 << bit))).count();
    // A vector with few neighbours has few cubes to choose from, so it chooses first.
    let mut seeds = set.to_vec();
    seeds.sort_by_cached_key(|&vector| (neighbours(vector), vector));
    let mut cubes = Vec::new();
    for seed in seeds {
        if covers[&seed] > 0 {
            continue;
        }
        let mut cube = Cube { care: (1 << width) - 1, ones: seed };
        let mut bits: Vec<_> = (0..width).map(|bit| 1_u32 << bit).collect();
        bits.sort_by_key(|bit| covers.get(&(seed ^ bit)) != Some(&0));
        for bit in bits {
            if vectors(cube, width).all(|vector| covers.contains_key(&(vector ^ bit))) {
                cube = Cube { care: cube.care & !bit, ones: cube.ones & !bit };
            }
        }
        vectors(cube, width).for_each(|vector| *covers.entry(vector).or_default() += 1);
        cubes.push(cube);
    }
    cubes.sort_by_key(|cube| std::cmp::Reverse(cube.care.count_ones()));
    cubes.retain(|&cube| {
        let is_needed = vectors(cube, width).any(|vector| covers[&vector] == 1);
        if !is_needed {
            vectors(cube, width).for_each(|vector| *covers.entry(vector).or_default() -= 1);
        }
        is_needed
    });
    cubes.sort_unstable();
    cubes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cubes_hold_exactly_the_set() {
        for members in (0..1_u32 << 16).step_by(7) {
            let set: Vec<_> = (0..16).filter(|vector| members >> vector & 1 == 1).collect();
            let cubes = cover(&set, 4);
            let held = (0..16).filter(|&vector| cubes.iter().any(|cube| cube.holds(vector)));
            assert_eq!(held.collect::<Vec<_>>(), set);
        }
    }

    #[test]
    fn a_multiplexer_needs_no_consensus_term() {
        let set: Vec<_> = (0..8).filter(|it| it >> (it >> 2) & 1 == 1).collect();
        assert_eq!(cover(&set, 3).len(), 2);
    }
}
