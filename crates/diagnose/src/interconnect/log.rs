//! The signatures that the bench prints, or that a user read from a chip.

use std::collections::BTreeMap;

use sensitize_blocks::interconnect::Bus;
use sensitize_gf2::{Poly, parse_number};
use sensitize_text::{Diagnostic, Result, Source};

pub const HEADING: &str = "sensitize-interconnect";

/// From step 8, for one wire.
#[derive(Clone, Debug, Default)]
pub struct Response {
    /// Polynomials and signatures.
    pub remainders: Vec<(Poly, Poly)>,
    /// The last bits, which were still on their way to the programmable module.
    pub tail: Vec<bool>,
}

#[derive(Clone, Debug)]
pub struct Log {
    pub bus: Bus,
    /// Whether each of steps 1 to 5 passed. It ends at the first that did not.
    pub steps: Vec<bool>,
    /// By wire, from step 6. None if it has an X.
    pub signatures: BTreeMap<usize, Option<u128>>,
    pub responses: BTreeMap<usize, Response>,
}

fn heading(source: &Source, line: &str) -> Result<Bus> {
    let text = line.to_lowercase();
    let words = Vec::from_iter(text.split_whitespace());
    source.check_format(words.get(1).and_then(|it| it.parse().ok()).unwrap_or_default(), line)?;
    match words[1..] {
        ["1", "wires", wires, "width", width, "programmable", programmable, "hold", hold] => {
            let [wires, width, programmable, hold] =
                [wires, width, programmable, hold].map(|it| it.parse().unwrap_or(0));
            Bus { wires, width, programmable, hold }
                .checked()
                .map_err(|it| source.error_at(line, it.message()))
        }
        _ => Err(source.error_at(
            line,
            format!("expected `{HEADING} 1 wires N width N programmable N hold N`"),
        )),
    }
}

impl Log {
    /// What a simulator prints before the heading and after the verdict is passed over.
    pub fn read(source: &Source) -> Result<Self> {
        let whole = |message: String| Diagnostic::new(message).in_file(source.name());
        let first = |line: &str| line.split_whitespace().next().unwrap_or_default().to_lowercase();
        let mut lines = source.content_lines().map(|it| it.1).skip_while(|it| first(it) != HEADING);
        let bus = heading(
            source,
            lines.next().ok_or_else(|| whole(format!("no line starts with `{HEADING}`")))?,
        )?;
        let mut log = Self {
            bus,
            steps: Vec::new(),
            signatures: BTreeMap::new(),
            responses: BTreeMap::new(),
        };
        for line in lines.take_while(|it| !matches!(&first(it)[..], "pass:" | "fail:")) {
            log.add(&line.to_lowercase()).map_err(|message| source.error_at(line, message))?;
        }
        let missing = (0..bus.wires).find(|it| !log.signatures.contains_key(it));
        match (log.steps.len(), log.steps.last(), missing) {
            (done @ ..5, None | Some(true), _) => {
                Err(whole(format!("the log stops before step {}", done + 1)))
            }
            (5, Some(false), Some(wire)) => {
                Err(whole(format!("step 5 failed, and wire {wire} has no signature")))
            }
            _ => Ok(log),
        }
    }

    fn add(&mut self, line: &str) -> std::result::Result<(), String> {
        let bus = self.bus;
        let wire = |word: &str| {
            word.parse()
                .ok()
                .filter(|&it: &usize| it < bus.wires)
                .ok_or(format!("`{word}` is no wire from 0 to {}", bus.wires - 1))
        };
        let signature = |word: &str| match parse_number(word) {
            Some(value) if value >> bus.width == 0 => Ok(Some(value)),
            None if word.strip_prefix("0x").is_some_and(|it| it.contains(['x', 'z'])) => Ok(None),
            _ => Err(format!("`{word}` is no signature of {} bits", bus.width)),
        };
        match Vec::from_iter(line.split_whitespace())[..] {
            ["step", step, verdict @ ("passed" | "failed")] => {
                if step != (self.steps.len() + 1).to_string() || self.steps.len() == 5 || self.steps.contains(&false) {
                    return Err("steps 1 to 5 come in order, up to the first that fails".into());
                }
                self.steps.push(verdict == "passed");
            }
            ["signature", which, value] => {
                if self.signatures.insert(wire(which)?, signature(value)?).is_some() {
                    return Err(format!("wire {which} has a signature already"));
                }
            }
            ["remainder", which, poly, value] => {
                let poly: Poly = poly.parse().map_err(|it: Diagnostic| it.message().to_owned())?;
                let value = signature(value)?.ok_or("this signature has unknown bits")?;
                self.responses.entry(wire(which)?).or_default().remainders.push((poly, value.into()));
            }
            ["tail", which, bits] => {
                let length = bus.tail(wire(which)?);
                if bits.len() != length || bits.contains(|it| it != '0' && it != '1') {
                    return Err(format!("the tail of wire {which} has {length} bits, each 0 or 1"));
                }
                self.responses.entry(wire(which)?).or_default().tail = bits.bytes().map(|it| it == b'1').collect();
            }
            _ => return Err("expected `step N passed|failed`, `signature WIRE VALUE`, `remainder WIRE POLY VALUE` or `tail WIRE BITS`".into()),
        }
        Ok(())
    }
}
