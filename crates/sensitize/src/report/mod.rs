//! `report.html`: one page that opens offline.

mod curve;
mod groups;
mod ledger;
mod missed;

use std::io::{self, Write};

use minijinja::{Environment, Value, context};

use crate::{RuleFinding, Summary, printable};
pub(crate) use ledger::{Entry, Ledger};

const MOST_WARNINGS: usize = 1000;

/// `rules` has the design rules that insertion left broken, and those that it repaired.
pub(crate) fn write<'a>(
    out: &mut dyn Write,
    summary: &Summary,
    ledger: &dyn Ledger,
    warnings: impl Iterator<Item = &'a crate::Diagnostic>,
    [findings, repairs]: [&[RuleFinding]; 2],
) -> io::Result<()> {
    let warnings = Vec::from_iter(warnings);
    let page = context! {
        summary,
        model => summary.model.title(),
        design => printable(&summary.design),
        test_coverage => summary.faults.test_coverage_text(),
        fault_coverage => summary.faults.fault_coverage_text(),
        warning_count => warnings.len(),
        warnings => Vec::from_iter(warnings.iter().take(MOST_WARNINGS).map(ToString::to_string)),
        most_missed => missed::MOST_ROWS,
        costs => summary.compression.as_ref().map(crate::Compression::rows),
        findings,
        repairs,
        curve => curve::Curve::new(summary, ledger.list()),
        tables => groups::tables(ledger),
        reasons => missed::reasons(ledger.list()),
        missed => Value::from_safe_string(missed::json(ledger)?),
        script => Value::from_safe_string(include_str!("search.js").into()),
    };
    render(out, include_str!("page.html"), page)
}

/// Fills in a template, which extends `frame.html`.
pub(crate) fn render(out: &mut dyn Write, template: &str, page: Value) -> io::Result<()> {
    let style = Value::from_safe_string(include_str!("style.css").into());
    let mut environment = Environment::new();
    environment.add_global("style", style);
    environment.add_template("frame.html", include_str!("frame.html")).map_err(io::Error::other)?;
    environment.add_filter("grouped", grouped);
    // The name's extension turns escaping on.
    let html = environment.render_named_str("page.html", template, page);
    out.write_all(html.map_err(io::Error::other)?.as_bytes())
}

/// `1,234,567`.
fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}
