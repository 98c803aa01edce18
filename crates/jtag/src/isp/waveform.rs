//! What the pins are to do while the PLD is programmed: `50 io3=1 io4=Z`, with the time in milliseconds.

use std::time::Duration;

use sensitize_blocks::pld::Pld;
use sensitize_text::{Diagnostic, Result, Source};

use super::equations::pin;

/// A time, with pins and their new levels. None lets a pin go.
pub(super) type Change = (Duration, Vec<(usize, Option<bool>)>);

/// Changes in the order of their times.
#[derive(Clone, Debug, Default)]
pub struct Waveform {
    pub(super) changes: Vec<Change>,
}

impl Waveform {
    pub fn read(source: &Source, pld: Pld) -> Result<Self> {
        let mut changes = Vec::<(Duration, Vec<_>)>::new();
        for (_, line) in source.content_lines() {
            let mut words = line.split_whitespace();
            let at = words.next().unwrap_or(line);
            let time = at
                .to_ascii_lowercase()
                .trim_end_matches("ms")
                .parse()
                .ok()
                .and_then(|it: f64| Duration::try_from_secs_f64(it / 1000.0).ok());
            let time = time.filter(|&time| changes.last().is_none_or(|last| last.0 < time));
            let (time, mut levels) = (
                time.ok_or_else(|| {
                    source.error_at(at, "expected a time in milliseconds, later than the last")
                })?,
                Vec::new(),
            );
            for word in words {
                let (name, level) = match word.split_once('=') {
                    Some((name, level @ ("0" | "1" | "z" | "Z"))) => {
                        (name, level.parse().ok().map(|it: u8| it == 1))
                    }
                    _ => return Err(source.error_at(word, "expected PIN=0, PIN=1 or PIN=Z")),
                };
                let pin = pin(source, name, pld)?;
                if levels.iter().any(|&(other, _)| other == pin) {
                    return Err(source.error_at(name, "this pin is given twice"));
                }
                levels.push((pin, level));
            }
            changes.push((time, levels));
        }
        if changes.is_empty() {
            Err(Diagnostic::new("the file holds no changes").in_file(source.name()))
        } else {
            Ok(Self { changes })
        }
    }
}
