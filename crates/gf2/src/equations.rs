//! Linear equations over the bits of a stream, solved as they come.
//!
//! Each right-hand side is a word, so 64 systems with the same left-hand sides are solved at once.

/// In echelon form by the latest bit. A cell sums mostly recent bits, so most equations find a free
/// place after a few steps, and never look at the rest.
#[derive(Clone, Debug)]
pub struct Equations {
    /// By its latest bit, an equation's place in `rows`.
    places: Vec<Option<u32>>,
    words: usize,
    rows: Vec<u64>,
    /// By equation: its latest bit, and its right-hand side.
    ends: Vec<(usize, u64)>,
}

impl Equations {
    pub fn new(bits: usize) -> Self {
        Self {
            places: vec![None; bits],
            words: bits.div_ceil(64),
            rows: Vec::new(),
            ends: Vec::new(),
        }
    }

    /// Those that are independent.
    #[expect(clippy::len_without_is_empty)]
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// How many sums of the first `bits` bits are fixed, counting only independent ones.
    pub fn rank_below(&self, bits: usize) -> usize {
        self.places[..bits].iter().flatten().count()
    }

    pub fn truncate(&mut self, len: usize) {
        self.ends.drain(len..).for_each(|(bit, _)| self.places[bit] = None);
        self.rows.truncate(len * self.words);
    }

    /// False, with nothing added, if the others contradict it in any lane.
    pub fn add(&mut self, row: &[u64], mut sum: u64) -> bool {
        let start = self.rows.len();
        self.rows.extend_from_slice(row);
        let (known, row) = self.rows.split_at_mut(start);
        for word in (0..self.words).rev() {
            while row[word] != 0 {
                let bit = 64 * word + row[word].ilog2() as usize;
                let Some(place) = self.places[bit].map(|it| it as usize) else {
                    self.places[bit] = Some(self.ends.len() as u32);
                    self.ends.push((bit, sum));
                    return true;
                };
                row[..=word]
                    .iter_mut()
                    .zip(&known[place * self.words..])
                    .for_each(|(own, it)| *own ^= it);
                sum ^= self.ends[place].1;
            }
        }
        self.rows.truncate(start);
        sum == 0
    }

    /// By bit, its value in each lane. `free` gives those that can be chosen.
    pub fn solve(&self, mut free: impl FnMut() -> u64) -> Vec<u64> {
        let mut values = vec![0; self.places.len()];
        for (bit, place) in self.places.iter().enumerate() {
            let Some(place) = place.map(|it| it as usize) else {
                values[bit] = free();
                continue;
            };
            let mut value = self.ends[place].1;
            for (word, mut terms) in
                self.rows[place * self.words..][..=bit / 64].iter().copied().enumerate()
            {
                while terms != 0 {
                    value ^= values[64 * word + terms.trailing_zeros() as usize];
                    terms &= terms - 1;
                }
            }
            values[bit] = value;
        }
        values
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_equation_is_refused_just_when_no_assignment_meets_all() {
        let mut state = 1u64;
        let mut draw = || {
            state = (state ^ state >> 31).wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(1);
            state >> 7 ^ state << 57
        };
        // Eight bits that lie in three words.
        let bits = [0, 5, 63, 64, 70, 127, 128, 149];
        let spread = |short: usize| {
            let mut row = [0; 3];
            (0..8)
                .filter(|it| short >> it & 1 == 1)
                .for_each(|it| row[bits[it] / 64] |= 1 << (bits[it] % 64));
            row
        };
        for _ in 0..50 {
            let (mut equations, mut left) = (Equations::new(150), Vec::from_iter(0..256usize));
            for _ in 0..12 {
                let (terms, sum): (usize, _) = (draw() as u8 as usize, (draw() >> 20) as u32 % 2);
                let meets = |it: &usize| (it & terms).count_ones() % 2 == sum;
                let before = equations.len();
                equations.add(&spread(draw() as u8 as usize), 0);
                equations.truncate(before);
                assert_eq!(
                    equations.add(&spread(terms), u64::from(sum).wrapping_neg()),
                    left.iter().any(meets)
                );
                if left.iter().any(meets) {
                    left.retain(meets);
                }
                let values = equations.solve(&mut draw);
                let found = |lane: u32| {
                    (0..8usize).map(|it| (values[bits[it]] >> lane & 1) << it).sum::<u64>() as usize
                };
                assert!((0..64).all(|lane| left.contains(&found(lane))));
                assert_eq!(left.len(), 256 >> equations.len());
                let firsts = std::collections::BTreeSet::from_iter(left.iter().map(|it| it & 15));
                assert_eq!(firsts.len(), 16 >> equations.rank_below(65));
            }
        }
    }
}
