//! Greedy set cover of the pairs of rows, which is Tiwari's heuristic.
//!
//! It takes the column that tells the most pairs apart, until none is left. On a tie it takes the one
//! whose pairs differ in the fewest columns, and then the first. While pairs are many, each step
//! counts them afresh. Once they are few, or ties make that costly, each pair is visited instead.

use std::cmp::Reverse;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::Column;
use super::partition::{Member, Partition, majority};

/// About how many cells can be counted in the time that visiting takes for one difference of a pair.
const CELLS_A_DIFFERENCE: u128 = 8;

/// The columns in the order in which they are chosen.
pub fn grow(mut partition: Partition<'_>) -> Vec<usize> {
    let (conditions, mut chosen, mut counted) = (&partition.table.conditions, Vec::new(), 0);
    while !partition.is_settled() {
        let gains: Vec<_> = conditions.par_iter().map(|it| partition.told_apart(it)).collect();
        let most = gains.iter().max();
        let tied = Vec::from_iter((0..gains.len()).filter(|&it| Some(&gains[it]) == most));
        // It changes over when counting, with this step's ties, has cost as much as visiting will.
        counted += (partition.size() * conditions.len()) as u128 * tied.len() as u128;
        if counted >= CELLS_A_DIFFERENCE * gains.iter().map(|&it| u128::from(it)).sum::<u128>() {
            chosen.extend(grow_by_pairs(partition));
            break;
        }
        // The column whose pairs differ least is the one that leaves the most differences.
        let left = |&column: &usize| {
            let rest = partition.split(column);
            let useful = conditions.iter().zip(&gains).filter(|it| *it.1 > 0 && tied.len() > 1);
            (useful.map(|it| u128::from(rest.told_apart(it.0))).sum::<u128>(), Reverse(column))
        };
        let (_, Reverse(best)) =
            tied.par_iter().map(left).max().expect("rows that differ have a column");
        partition = partition.split(best);
        chosen.push(best);
    }
    chosen
}

/// Makes the same choices. A pair is visited once to add it to the scores, and once to take it off.
fn grow_by_pairs(mut partition: Partition<'_>) -> Vec<usize> {
    let (table, mut chosen) = (partition.table, Vec::new());
    let mut scores = Scores::new(&partition);
    partition.for_each_pair(&table.kinds, |a, b| scores.add(a, b, 1));
    while !partition.is_settled() {
        let best = scores.best();
        partition.for_each_pair(&table.conditions[best], |a, b| scores.add(a, b, -1));
        partition = partition.split(best);
        chosen.push(best);
    }
    chosen
}

#[derive(Clone, Copy, Default)]
struct Score {
    /// The pairs that the column tells apart.
    pairs: i128,
    /// Summed over those, the columns in which each differs.
    differences: i128,
}

struct Scores<'t> {
    conditions: &'t [Column],
    by_column: Vec<Score>,
    /// By row, the columns in which it differs from most of its block. Two rows of a block can
    /// differ only in theirs.
    departures: FxHashMap<u32, Vec<u32>>,
    /// The columns in which the latest pair differs. It is reused, to save allocations.
    differing: Vec<u32>,
}

impl<'t> Scores<'t> {
    fn new(partition: &Partition<'t>) -> Self {
        let conditions = &partition.table.conditions;
        let mut departures =
            FxHashMap::from_iter(partition.blocks().flatten().map(|it| (it.row, Vec::new())));
        for (column, number) in conditions.iter().zip(0..) {
            for block in partition.blocks() {
                let usual = majority(block, column);
                for member in block.iter().filter(|it| column.cells[it.row as usize] != usual) {
                    departures.entry(member.row).or_default().push(number);
                }
            }
        }
        let by_column = vec![Score::default(); conditions.len()];
        Self { conditions, by_column, departures, differing: Vec::new() }
    }

    /// With a `sign` of -1, takes the pair off.
    fn add(&mut self, a: &Member, b: &Member, sign: i128) {
        let (of_a, of_b) = (&self.departures[&a.row], &self.departures[&b.row]);
        let either = of_a.iter().chain(of_b.iter().filter(|it| of_a.binary_search(it).is_err()));
        let differs = |&&column: &&u32| {
            let cells = &self.conditions[column as usize].cells;
            cells[a.row as usize] != cells[b.row as usize]
        };
        self.differing.clear();
        self.differing.extend(either.filter(differs));
        let pairs = sign * i128::from(a.weight) * i128::from(b.weight);
        let differences = pairs * self.differing.len() as i128;
        for &column in &self.differing {
            let score = &mut self.by_column[column as usize];
            score.pairs += pairs;
            score.differences += differences;
        }
    }

    fn best(&self) -> usize {
        let rank =
            |&it: &usize| (Reverse(self.by_column[it].pairs), self.by_column[it].differences);
        (0..self.by_column.len()).min_by_key(rank).expect("rows that differ have a column")
    }
}
