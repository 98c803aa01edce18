//! Coverage by module and by cell type.

use rustc_hash::FxHashMap;
use sensitize_sim::{Counts, FaultList};
use sensitize_text::printable;
use serde::Serialize;

use super::Ledger;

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
    let owned =
        Vec::from_iter(list.faults.iter().map(|&(fault, class)| (ledger.owner(fault), class)));
    for faults in owned.chunk_by(|a, b| a.0 == b.0) {
        for (groups, name) in groups.iter_mut().zip(ledger.groups(faults[0].0)) {
            let counts = groups.entry(name).or_default();
            faults.iter().for_each(|&(_, class)| counts.add(list.class(class).status));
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
