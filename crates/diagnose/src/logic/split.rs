//! Diagnostic pattern selection: choosing the patterns that tell faults apart.

use super::dictionary;
use crate::rough::{Column, Method, Table, reduct};
use crate::{Cause, Test};

/// A few of the test's patterns that split stuck-at and transition faults as finely as all do, where
/// the faults start in the given `groups`. Also gives the group that each then is in.
pub fn splitting(test: &Test<'_>, faults: &[&Cause], groups: &[usize]) -> (Vec<usize>, Vec<u32>) {
    let columns = dictionary(test, &Vec::from_iter(faults.iter().map(|it| (it.site, it.kind))));
    let within_groups = |column: Column| Column::of(column.cells[1..].iter().zip(groups));
    let (sought, groups) = (columns.len(), Column::of(groups));
    let table = Table::new(
        columns.into_iter().map(within_groups).chain([groups]).collect(),
        None,
        faults.len(),
    );
    // The last column comes free, so the search starts from it as from a core.
    let mut chosen = reduct(&table, &[sought], Method::Pruned, None).columns;
    chosen.retain(|&it| it != sought);
    chosen.sort_unstable();
    (chosen, table.kinds.cells)
}
