//! Approximations, and if-then rules.

use super::{Column, Table};

/// The rows that surely have a decision, and the kinds of row that may have it.
#[derive(Clone, Debug, Default)]
pub struct Approximation {
    pub lower: Vec<usize>,
    /// Numbers of the groups of rows that are alike and decide differently.
    pub boundary: Vec<usize>,
}

/// By decision, and the groups. The upper approximation is the lower one with the boundary's rows.
pub fn approximations(table: &Table) -> (Vec<Approximation>, Vec<Vec<usize>>) {
    let (mut all, mut groups) = (vec![Approximation::default(); table.decision.values], Vec::new());
    for rows in grouped(&table.kinds, (0..table.rows()).collect()) {
        match &decisions(table, &rows)[..] {
            [(only, _)] => all[*only as usize].lower.extend(rows),
            several => {
                several.iter().for_each(|it| all[it.0 as usize].boundary.push(groups.len()));
                groups.push(rows);
            }
        }
    }
    all.iter_mut().for_each(|it| it.lower.sort_unstable());
    (all, groups)
}

fn grouped(column: &Column, mut rows: Vec<usize>) -> Vec<Vec<usize>> {
    rows.sort_by_key(|&it| column.cells[it]);
    rows.chunk_by(|&a, &b| column.cells[a] == column.cells[b]).map(Vec::from).collect()
}

/// Each with its rows, the commonest first.
fn decisions(table: &Table, rows: &[usize]) -> Vec<(u32, usize)> {
    let groups = grouped(&table.decision, rows.into());
    let mut all = Vec::from_iter(groups.iter().map(|it| (table.decision.cells[it[0]], it.len())));
    all.sort_by_key(|it| std::cmp::Reverse(it.1));
    all
}

#[derive(Clone, Debug)]
pub struct Rule {
    /// Columns and their values.
    pub conditions: Vec<(usize, u32)>,
    /// Each with the rows that have it, the commonest first. A certain rule has one.
    pub decisions: Vec<(u32, usize)>,
}

/// No row meets two of them, and they are in the order of their conditions' values.
#[derive(Clone, Debug)]
pub struct Rules(pub Vec<Rule>);

impl Rules {
    /// A rule asks the reduct's columns in order, skips those that say nothing, and stops when it is sure.
    pub fn new(table: &Table, reduct: &[usize]) -> Self {
        let (mut rules, mut waiting) =
            (Vec::new(), vec![(Vec::new(), Vec::from_iter(0..table.rows()), reduct)]);
        while let Some((conditions, rows, columns)) = waiting.pop() {
            let varies =
                |column: &Column| rows.iter().any(|&it| column.cells[it] != column.cells[rows[0]]);
            let next = columns
                .iter()
                .position(|&it| varies(&table.conditions[it]))
                .filter(|_| varies(&table.decision));
            let Some(next) = next else {
                rules.push(Rule { conditions, decisions: decisions(table, &rows) });
                continue;
            };
            let column = &table.conditions[columns[next]];
            for rows in grouped(column, rows).into_iter().rev() {
                let longer = [&conditions[..], &[(columns[next], column.cells[rows[0]])]].concat();
                waiting.push((longer, rows, &columns[next + 1..]));
            }
        }
        Self(rules)
    }

    /// The rule that a row meets. A value that the table never had is `None`.
    pub fn classify(&self, value: impl Fn(usize) -> Option<u32>) -> Option<usize> {
        let order = |rule: &Rule| {
            let mut orders =
                rule.conditions.iter().map(|&(column, wanted)| Some(wanted).cmp(&value(column)));
            orders.find(|it| it.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
        };
        self.0.binary_search_by(order).ok()
    }
}
