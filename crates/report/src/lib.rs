//! `report.html`: one page that opens offline.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod curve;
mod groups;
mod ledger;
mod missed;

use std::io::{self, Write};

use minijinja::{Environment, Value, context};

use sensitize_sim::{Counts, FaultList};
use sensitize_text::{Diagnostic, printable};

pub use ledger::{Entry, Ledger};

const MOST_WARNINGS: usize = 1000;

/// The report of a test set.
pub struct TestReport<'a> {
    pub design: &'a str,
    /// Like `stuck-at`.
    pub model: &'a str,
    pub patterns: usize,
    pub list: &'a FaultList,
    pub ledger: &'a dyn Ledger,
    pub warnings: Vec<&'a Diagnostic>,
    /// What `page.html` shows as it is: `summary`, `costs`, `findings` and `repairs`.
    pub tables: Value,
}

impl TestReport<'_> {
    pub fn write(self, out: &mut dyn Write) -> io::Result<()> {
        let Self { design, model, patterns, list, ledger, warnings, tables } = self;
        let faults = Counts::of(list);
        let page = context! {
            model,
            design => printable(design),
            test_coverage => faults.test_coverage_text(),
            fault_coverage => faults.fault_coverage_text(),
            warning_count => warnings.len(),
            warnings => Vec::from_iter(warnings.iter().take(MOST_WARNINGS).map(ToString::to_string)),
            most_missed => missed::MOST_ROWS,
            curve => curve::Curve::new(patterns, faults, list),
            tables => groups::tables(ledger, list),
            reasons => missed::reasons(list),
            missed => Value::from_safe_string(missed::json(ledger, list)?),
            script => Value::from_safe_string(include_str!("search.js").into()),
            ..tables
        };
        render(out, include_str!("page.html"), page)
    }
}

/// Fills in a template, which extends `frame.html`.
pub fn render(out: &mut dyn Write, template: &str, page: Value) -> io::Result<()> {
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
