//! Checking SVF files that are repeated to a large size, beside OpenOCD's run with no clocks.

use anyhow::Result;
use sensitize_text::Source;

use super::seconds;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

const BYTES: usize = 64_000_000;
const LEAST_BYTES: usize = 50_000;

pub fn run(files: &[Circuit], tools: &mut Tools) -> Result<()> {
    let (folder, mut rows) = (tempfile::tempdir()?, Vec::new());
    for file in files {
        // OpenOCD refuses a second `TRST ABSENT`.
        let text = Source::open(&file.path)?.text().replace("TRST ABSENT;", "") + "\n";
        if text.len() < LEAST_BYTES {
            continue;
        }
        let (text, path) = (text.repeat(BYTES / text.len()), folder.path().join("large.svf"));
        std::fs::write(&path, &text)?;
        let script = format!(
            "gdb_port disabled; telnet_port disabled; tcl_port disabled; adapter driver dummy; adapter speed 1000; \
             jtag newtap any tap -irlen 4; init; debug_level -3; svf {{{}}} nil quiet ignore_error; shutdown",
            path.display()
        );
        let large = Circuit { name: file.name.clone(), path, ..Circuit::default() };
        let ours = tools.reporting::<serde_json::Value>(&large, &["jtag", "play", "--dry-run"]);
        let peer = tools.command(&large, &["openocd", "-c", &script]);
        let cells = vec![
            ("MB", Cell::Count(Some((text.len() as f64 / 1e6).round() as u64))),
            ("Seconds", Cell::Seconds(seconds(&ours))),
            ("Peak MiB", Cell::Memory(ours.as_ref().map(|it| it.cost.peak_bytes))),
            ("OpenOCD, s", Cell::Seconds(seconds(&peer))),
            ("Ratio", Cell::Speedup(seconds(&peer), seconds(&ours))),
        ];
        rows.push(Row { name: large.name, cells });
    }
    print!("\n### Checking SVF\n\n{}", render(&rows));
    Ok(())
}
