//! Linear maps and linear equations of up to 128 variables.

/// The places of the bits that are 1, lowest first.
#[inline]
pub fn ones(mut bits: u128) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(place)
    })
}

/// Each vector of `width` bits that has `count` ones, in ascending order (Gosper).
pub fn choices(width: usize, count: usize) -> impl Iterator<Item = u128> {
    let next = |&bits: &u128| {
        let carried = bits.checked_add(bits & bits.wrapping_neg()).filter(|&it| it != 0)?;
        Some(carried | (bits ^ carried) >> 2 >> bits.trailing_zeros())
    };
    let all = std::iter::successors(Some(crate::mask(count)), next);
    all.take_while(move |&bits| bits <= crate::mask(width))
}

/// Bit `i` of vector `j` becomes bit `j` of vector `i`, of which there are `count`.
pub fn transposed(vectors: &[u128], count: usize) -> Vec<u128> {
    let mut others = vec![0; count];
    for (place, &vector) in vectors.iter().enumerate() {
        ones(vector).for_each(|bit| others[bit] |= 1 << place);
    }
    others
}

/// A square matrix.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Matrix {
    pub columns: Vec<u128>,
}

impl Matrix {
    #[inline]
    pub fn apply(&self, vector: u128) -> u128 {
        ones(vector).fold(0, |sum, bit| sum ^ self.columns[bit])
    }

    /// Its columns are the rows: for each bit of the result, the bits that it sums.
    pub fn transposed(&self) -> Self {
        Self { columns: transposed(&self.columns, self.columns.len()) }
    }
}

/// Equations that each say what some variables sum to, kept in echelon form.
#[derive(Clone, Debug, Default)]
pub struct Basis {
    /// No row has the lowest variable of an earlier one.
    rows: Vec<(u128, bool)>,
}

impl Basis {
    pub fn rank(&self) -> usize {
        self.rows.len()
    }

    /// Adds an equation, unless it contradicts the others. Tells whether it now holds.
    pub fn require(&mut self, mut variables: u128, mut sum: bool) -> bool {
        for &(row, value) in &self.rows {
            if variables & row & row.wrapping_neg() != 0 {
                (variables, sum) = (variables ^ row, sum ^ value);
            }
        }
        self.rows.extend((variables != 0).then_some((variables, sum)));
        variables != 0 || !sum
    }

    /// Forgets the equations that came after it had this rank.
    pub fn truncate(&mut self, rank: usize) {
        self.rows.truncate(rank);
    }

    /// The solution that takes the variables which are left free from `filling`.
    pub fn solve(&self, filling: u128) -> u128 {
        self.rows.iter().rev().fold(filling, |solution, &(row, sum)| {
            let is_wrong = crate::parity(solution & row) != sum;
            solution ^ ((row & row.wrapping_neg()) * u128::from(is_wrong))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equations_are_solved_or_refused() {
        let mut basis = Basis::default();
        let given =
            [(0b0111, true), (0b0011, false), (0b0100, false), (0b0100, true), (0b1010, true)];
        assert_eq!(
            given.map(|(row, sum)| basis.require(row, sum)),
            [true, true, false, true, true]
        );
        assert_eq!((basis.rank(), basis.solve(0), basis.solve(0b1000)), (3, 0b0111, 0b1100));
    }
}
