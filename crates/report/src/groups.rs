//! Coverage by module and by cell type.

use rustc_hash::FxHashMap;
use serde::Serialize;

use super::Ledger;
use sensitize_sim::{Counts, FaultList};
use sensitize_text::printable;

/// The groups with the most faults missed are shown, so that the page stays quick.
const MOST_ROWS: usize = 300;

#[derive(Serialize)]
pub struct Table {
    subject: &'static str,
    rows: Vec<Row>,
    left_out: usize,
}

#[derive(Serialize)]
struct Row {
    name: String,
    counts: Counts,
    coverage: String,
}

/// A design that is all one module gets no table of modules.
pub fn tables(ledger: &dyn Ledger, list: &FaultList) -> Vec<Table> {
    let mut groups: [FxHashMap<String, Counts>; 2] = Default::default();
    let mut owned =
        list.faults.iter().map(|&(fault, class)| (ledger.owner(fault), class)).peekable();
    let mut statuses = Vec::new();
    while let Some(&(owner, _)) = owned.peek() {
        statuses.clear();
        while let Some((_, class)) = owned.next_if(|it| it.0 == owner) {
            statuses.push(list.class(class).status);
        }
        for (groups, name) in groups.iter_mut().zip(ledger.groups(owner)) {
            let counts = groups.entry(name).or_default();
            statuses.iter().for_each(|&status| counts.add(status));
        }
    }
    let [modules, types] = groups;
    let (modules, types) = (table("module", modules), table("cell type", types));
    if modules.rows.len() > 1 { vec![modules, types] } else { vec![types] }
}

fn table(subject: &'static str, groups: FxHashMap<String, Counts>) -> Table {
    let mut groups: Vec<_> = groups.into_iter().collect();
    let missed = |counts: &Counts| counts.total - counts.detected - counts.undetectable;
    groups.sort_by(|(a_name, a), (b_name, b)| {
        (missed(b), b.total, a_name).cmp(&(missed(a), a.total, b_name))
    });
    let left_out = groups.len().saturating_sub(MOST_ROWS);
    let rows = groups.into_iter().take(MOST_ROWS).map(|(name, counts)| Row {
        name: printable(&name).into(),
        coverage: counts.test_coverage_text(),
        counts,
    });
    Table { subject, rows: rows.collect(), left_out }
}
