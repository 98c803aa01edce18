//! Cores and reducts.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::partition::Partition;
use super::{Table, minimal};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// Tiwari's, which may keep a column that later ones make needless.
    Heuristic,
    Pruned,
    Minimal,
}

#[derive(Clone, Debug)]
pub struct Reduct {
    /// In the order in which they were chosen.
    pub columns: Vec<usize>,
    /// No reduct has fewer columns.
    pub least: usize,
    /// The pairs that the parts' reducts left alike, before the repair.
    pub lost_pairs: u64,
}

/// Takes the column that tells the most pairs apart, until none is left. On a tie the paper takes
/// the one whose pairs differ in the fewest columns. That is the one that leaves the most differences.
fn grow(mut partition: Partition<'_>) -> Vec<usize> {
    let (conditions, mut chosen) = (&partition.table.conditions, Vec::new());
    while !partition.is_settled() {
        let gains: Vec<_> = conditions.par_iter().map(|it| partition.told_apart(it)).collect();
        let most = gains.iter().max();
        let tied = Vec::from_iter((0..gains.len()).filter(|&it| Some(&gains[it]) == most));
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

pub fn heuristic(table: &Table) -> Vec<usize> {
    grow(Partition::whole(table))
}

/// The columns that the others cannot stand in for. With `drops`, later ones go first, and stay gone.
/// Halving shares the splits between all the trials.
fn needed(others: &Partition<'_>, columns: &[usize], drops: bool) -> Vec<usize> {
    match columns.len() {
        _ if others.is_settled() => Vec::new(),
        0 | 1 => columns.into(),
        count => {
            let (early, late) = columns.split_at(count / 2);
            let kept = needed(&others.split_by(early), late, drops);
            [needed(&others.split_by(if drops { &kept } else { late }), early, drops), kept]
                .concat()
        }
    }
}

/// The columns that every reduct has.
pub fn core(table: &Table) -> Vec<usize> {
    needed(&Partition::whole(table), &Vec::from_iter(0..table.conditions.len()), false)
}

/// With `part_rows`, it starts from the reducts of parts of so many rows.
pub fn reduct(table: &Table, core: &[usize], method: Method, part_rows: Option<usize>) -> Reduct {
    let (whole, mut columns, mut lost_pairs) = (Partition::whole(table), Vec::new(), 0);
    if let Some(size) = part_rows {
        let part = |start: usize| {
            grow(Partition::new(table, start..table.rows().min(start.saturating_add(size))))
        };
        for column in (0..table.rows()).step_by(size).flat_map(part) {
            columns.extend((!columns.contains(&column)).then_some(column));
        }
        lost_pairs = whole.split_by(&columns).told_apart(&table.kinds);
    }
    columns.extend(grow(whole.split_by(&columns)));
    if method != Method::Heuristic {
        columns = needed(&whole, &columns, true);
    }
    // A start from the core is often shorter, where the paper's answer is not asked for.
    let rest = whole.split_by(core);
    if method != Method::Heuristic && part_rows.is_none() && !core.is_empty() {
        let other = [core, &needed(&rest, &grow(rest.clone()), true)].concat();
        if other.len() <= columns.len() {
            columns = other;
        }
    }
    let mut least = core.len() + usize::from(!rest.is_settled());
    if method == Method::Minimal {
        let (shorter, bound) = minimal::search(&rest, columns.len() - core.len());
        columns = shorter.map_or(columns, |it| [core, &it].concat());
        least = core.len() + bound;
    }
    Reduct { columns, least, lost_pairs }
}
