//! Cores and reducts.

use super::greedy::grow;
use super::partition::Partition;
use super::{Table, minimal};

/// How hard to look for few columns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Tiwari's heuristic, which may keep a needless column.
    Heuristic,
    /// No column of the answer can be left out.
    #[default]
    Pruned,
    /// No answer is shorter, unless the search reaches its limit.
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
