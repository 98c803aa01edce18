//! The faults that were not detected, as data for the page's script.

use std::io;

use sensitize_sim::{FaultList, Obstacle, Status};
use sensitize_text::printable;
use serde::Serialize;
use serde_json::to_string;

use super::{Entry, Ledger};

/// Of each class, so that the page of a million cells still opens at once.
pub const MOST_ROWS: usize = 25_000;

/// The most urgent first.
const REASONS: [(Status, &str, &str); 6] = [
    (Status::Undetected, "Undetected", "No pattern shows it, and nothing proves that none can"),
    (Status::PossiblyDetected, "Possibly detected", "It turns a known output into X"),
    (Status::Redundant, "Undetectable (redundant)", "Proven to change nothing"),
    (
        Status::Untestable(Obstacle::Blocked),
        "Untestable (blocked)",
        "Held pins, unknown values, bus contention or the way of launching stop every test",
    ),
    (
        Status::Untestable(Obstacle::Unobserved),
        "Untestable (unobserved)",
        "No path leads from it to a scan cell or an output, only to black boxes, clocks or cells that are not scanned",
    ),
    (Status::Unused, "Undetectable (unused)", "It leads nowhere"),
];

#[derive(Serialize)]
pub struct Reason {
    class: &'static str,
    words: &'static str,
    count: usize,
}

pub fn reasons(list: &FaultList) -> [Reason; 6] {
    let count = |status| list.count(|_, class| class.status == status);
    REASONS.map(|(status, class, words)| Reason { class, words, count: count(status) })
}

/// `{kinds, files, rows}`, with a row `[reason, kind, site, net, file, line, rtl]` for each one listed. It
/// holds no `<`, so nothing in it can end its `<script>`.
pub fn json(ledger: &dyn Ledger, list: &FaultList) -> io::Result<String> {
    let mut counts = [0; REASONS.len()];
    let mut missed: Vec<_> = (list.faults.iter())
        .filter_map(|&(fault, class)| {
            let status = list.class(class).status;
            let reason = REASONS.iter().position(|reason| reason.0 == status)?;
            counts[reason] += 1;
            (counts[reason] <= MOST_ROWS).then_some((reason, fault))
        })
        .collect();
    missed.sort_by_key(|&(reason, _)| reason);

    let (mut rows, mut kinds) = (Vec::new(), Vec::new());
    for (reason, fault) in missed {
        let Entry { kind, name, net, origin, rtl } = ledger.entry(fault);
        let number = kinds.iter().position(|&it| it == kind).unwrap_or(kinds.len());
        kinds.extend((number == kinds.len()).then_some(kind));
        let [name, net, rtl] = [&name, net, rtl].map(printable);
        rows.push(to_string(&(reason, number, name, net, origin.file, origin.line, rtl))?);
    }
    let (rows, kinds, files) = (rows.join(","), to_string(&kinds)?, to_string(ledger.files())?);
    Ok(format!(r#"{{"rows":[{rows}],"kinds":{kinds},"files":{files}}}"#).replace('<', "\\u003c"))
}
