//! Each reader on a made-up file of a usual size, and on one ten times as large.

use std::path::Path;

use anyhow::{Context, Result};

use super::seconds;
use crate::circuits::Circuit;
use crate::table::{Cell, Row, render};
use crate::tools::Tools;

/// Caches and hash tables cost something, but a reader that is quadratic would take 100 times as long.
const MOST_GROWTH: f64 = 25.0;

fn expanded(template: &str, count: usize) -> String {
    let mut text = String::new();
    for (index, part) in template.replace('¤', &count.to_string()).split(['«', '»']).enumerate()
    {
        let numbered =
            |it: usize| part.replace('%', &it.to_string()).replace('‰', &(it + 1).to_string());
        text.extend((0..if index % 2 == 1 { count } else { 1 }).map(numbered));
    }
    text
}

/// Gives their size.
fn write_files(files: &str, count: usize, folder: &Path) -> Result<u64> {
    files.split("\n-- ").skip(1).try_fold(0, |bytes, file| {
        let (name, template) = file.split_once('\n').context("a file has no text")?;
        let text = expanded(template, count) + "\n";
        std::fs::write(folder.join(name), &text)?;
        Ok(bytes + text.len() as u64)
    })
}

pub fn run(tools: &mut Tools) -> Result<()> {
    let (folder, binary, mut rows) = (tempfile::tempdir()?, tools.binary(), Vec::new());
    for case in include_str!("readers.txt").split("\n== ").skip(1) {
        let mut words = case.lines().next().unwrap_or_default().split(' ');
        let (name, count) = words.next().zip(words.next()).context("a case has no count")?;
        let (name, count) = (name.replace('_', " "), count.parse::<usize>()?);
        let words = words.map(|word| word.replace('@', &format!("{}/", folder.path().display())));
        // With no PATH, `layout` finds no router, whose time is not ours.
        let words =
            Vec::from_iter(["env".into(), "PATH=".into(), binary.clone()].into_iter().chain(words));
        let circuit = Circuit { name: name.clone(), ..Circuit::default() };
        let mut measure = |count| {
            let bytes = write_files(case, count, folder.path())?;
            Result::<_>::Ok((
                bytes,
                tools.command(&circuit, &Vec::from_iter(words.iter().map(String::as_str))),
            ))
        };
        let ((_, usual), (bytes, large)) = (measure(count)?, measure(10 * count)?);
        if seconds(&large).zip(seconds(&usual)).is_some_and(|it| it.0 > MOST_GROWTH * it.1) {
            tools.flag(&circuit, "the time grows faster than the input");
        }
        let cells = vec![
            ("Usual, s", Cell::Seconds(seconds(&usual))),
            ("Tenfold, kB", Cell::Count(Some(bytes / 1000))),
            ("Tenfold, s", Cell::Seconds(seconds(&large))),
            ("Peak MiB", Cell::Memory(large.as_ref().map(|it| it.cost.peak_bytes))),
            ("Growth", Cell::Speedup(seconds(&large), seconds(&usual))),
        ];
        rows.push(Row { name, cells });
    }
    print!("\n### Readers\n\n{}", render(&rows));
    Ok(())
}
