//! Rows of values, stored 64 rows to a word.
//!
//! A value is a bit in each of two planes: 0 is (0, 0), 1 is (1, 0), X is (0, 1) and Z is (1, 1).

use sensitize_netlist::Logic;

/// The inputs or the responses of a list of patterns.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Patterns {
    width: usize,
    len: usize,
    /// Word `w` of column `c` is at `w * width + c`. Rows past the end are 0.
    words: Vec<[u64; 2]>,
}

#[inline(always)]
fn bit([value, unknown]: [u64; 2], lane: usize) -> Logic {
    let code = value >> lane & 1 | (unknown >> lane & 1) << 1;
    [Logic::Zero, Logic::One, Logic::X, Logic::Z][code as usize]
}

impl Patterns {
    pub fn new(width: usize) -> Self {
        Self { width, len: 0, words: Vec::new() }
    }

    /// From whole words, a row of `width` of them for each 64 patterns.
    pub fn from_words(width: usize, len: usize, mut words: Vec<[u64; 2]>) -> Self {
        words.truncate(len.div_ceil(64) * width);
        if !len.is_multiple_of(64) {
            let used = (1 << (len % 64)) - 1;
            words[len / 64 * width..].iter_mut().flatten().for_each(|plane| *plane &= used);
        }
        Self { width, len, words }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Adds a row, with 0 in any column that `row` does not reach.
    pub fn push(&mut self, row: impl IntoIterator<Item = Logic>) {
        let (word, bit) = (self.len / 64, self.len % 64);
        self.words.resize((word + 1) * self.width, [0; 2]);
        for (planes, value) in self.words[word * self.width..].iter_mut().zip(row) {
            planes[0] |= (value as u64 & 1) << bit;
            planes[1] |= (value as u64 >> 1) << bit;
        }
        self.len += 1;
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Logic {
        bit(self.words[row / 64 * self.width + column], row % 64)
    }

    pub fn row(&self, row: usize) -> impl Iterator<Item = Logic> {
        self.words[row / 64 * self.width..][..self.width].iter().map(move |&it| bit(it, row % 64))
    }

    /// The two planes of rows `64 * word` onwards; 0 past the end.
    #[inline(always)]
    pub fn word(&self, word: usize, column: usize) -> [u64; 2] {
        self.words.get(word * self.width + column).copied().unwrap_or_default()
    }

    pub fn has_unknowns(&self) -> bool {
        self.words.iter().any(|planes| planes[1] != 0)
    }

    /// The given rows, in the given order.
    pub fn select(&self, rows: impl IntoIterator<Item = usize>) -> Self {
        let mut selected = Self::new(self.width);
        for row in rows {
            let (first, lane) = (selected.len / 64 * self.width, selected.len % 64);
            selected.words.resize(first + self.width, [0; 2]);
            let source = &self.words[row / 64 * self.width..];
            for (to, from) in selected.words[first..].iter_mut().zip(source) {
                *to = [0, 1].map(|plane| to[plane] | (from[plane] >> (row % 64) & 1) << lane);
            }
            selected.len += 1;
        }
        selected
    }

    pub fn append(&mut self, other: &Self) {
        let (first, shift) = (self.len / 64 * self.width, self.len % 64);
        self.len += other.len;
        self.words.resize(self.len.div_ceil(64) * self.width, [0; 2]);
        for (at, planes) in (first..).zip(&other.words) {
            for (plane, bits) in planes.iter().enumerate() {
                self.words[at][plane] |= bits << shift;
                if let Some(next) = self.words.get_mut(at + self.width) {
                    next[plane] |= bits.unbounded_shr(64 - shift as u32);
                }
            }
        }
    }

    /// Puts X wherever `other` has one, and gives how many values that changes.
    pub fn copy_unknowns(&mut self, other: &Self) -> usize {
        let mut count = 0;
        for (index, (own, other)) in self.words.iter_mut().zip(&other.words).enumerate() {
            let rows = (self.len - index / self.width * 64).min(64);
            let changed = other[1] & !other[0] & (own[0] | !own[1]) & u64::MAX >> (64 - rows);
            *own = [own[0] & !changed, own[1] | changed];
            count += changed.count_ones() as usize;
        }
        count
    }

    /// Each row and column where `self` expects a value and `actual` has another, in order.
    pub fn contradictions(&self, actual: &Self) -> Vec<(usize, usize)> {
        let mut found = Vec::new();
        for (index, (expected, actual)) in self.words.iter().zip(&actual.words).enumerate() {
            let is_expected = expected[0] | !expected[1];
            let mut wrong = is_expected & (expected[0] ^ actual[0] | expected[1] ^ actual[1]);
            while wrong != 0 {
                found.push((
                    index / self.width * 64 + wrong.trailing_zeros() as usize,
                    index % self.width,
                ));
                wrong &= wrong - 1;
            }
        }
        found.retain(|&(row, _)| row < self.len);
        found.sort_unstable();
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn appending_and_selecting_keep_rows_across_words() {
        let value = |at: usize| [Logic::Zero, Logic::One, Logic::X, Logic::Z][at * at / 7 % 4];
        let of = |rows: &[usize]| {
            let mut patterns = Patterns::new(3);
            rows.iter().for_each(|row| patterns.push((0..3).map(|column| value(3 * row + column))));
            patterns
        };
        let rows: Vec<_> = (0..200).collect();
        for split in [0, 1, 63, 64, 70, 199] {
            let mut joined = of(&rows[..split]);
            joined.append(&of(&rows[split..]));
            assert_eq!(joined, of(&rows));
        }
        let picked: Vec<_> = (0..200).rev().step_by(2).collect();
        assert_eq!(of(&rows).select(picked.iter().copied()), of(&picked));
    }
}
