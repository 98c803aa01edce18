//! Opening the report of a million cells in Chromium, beside that of one cell.

use std::fmt::Write;

use anyhow::Result;

use super::seconds;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

const BROWSER: &str = "chromium --headless --disable-gpu --disable-quic --no-first-run \
    --disable-background-networking --disable-component-update --disable-sync --user-data-dir=. --dump-dom";

/// With one pattern, most faults are missed, which makes the largest page.
fn design(cells: usize) -> Result<String> {
    let mut text = "INPUT(a)\n".to_owned();
    for cell in 0..cells {
        let last = if cell % 100 == 0 {
            "a".into()
        } else {
            format!("unit{}/net{}", cell / 100, cell - 1)
        };
        writeln!(text, "unit{}/net{cell} = XNOR({last}, a)", cell / 100)?;
        if cell % 100 == 50 || cell + 1 == cells {
            writeln!(text, "OUTPUT(unit{}/net{cell})", cell / 100)?;
        }
    }
    Ok(text)
}

pub fn run(tools: &mut Tools) -> Result<()> {
    let (folder, mut rows) = (tempfile::tempdir()?, Vec::new());
    let page = folder.path().join("report.html").display().to_string();
    let mut browser = Vec::from_iter(
        BROWSER.split_whitespace().chain(["--host-resolver-rules=MAP * ~NOTFOUND", &page]),
    );
    // It refuses to run as root with its sandbox.
    browser.extend(nix::unistd::geteuid().is_root().then_some("--no-sandbox"));
    for cells in [1, 1_000_000] {
        let circuit = Circuit {
            name: sensitize_text::counted(cells, "cell"),
            path: folder.path().join("t.bench"),
            ..Circuit::default()
        };
        std::fs::write(&circuit.path, design(cells)?)?;
        tools.prepare(
            &circuit,
            &["grade", "--random", "1", "-o", &folder.path().display().to_string()],
        )?;
        let cells = vec![
            ("Page, kB", Cell::Count(Some(std::fs::metadata(&page)?.len() / 1000))),
            (
                "Seconds, with the browser's start",
                Cell::Seconds(seconds(&tools.command(&circuit, &browser))),
            ),
        ];
        rows.push(Row { name: circuit.name, cells });
    }
    print!("\n### Opening a report\n\n{}", render(&rows));
    Ok(())
}
