//! A tester that reads the protocol, and applies patterns at the pins.

use std::collections::BTreeMap;

use super::chip::Chip;
use crate::product::words;

#[derive(Default)]
struct Chain {
    input: String,
    output: String,
    cells: Vec<String>,
}

#[derive(Default)]
pub struct Protocol {
    /// With the clocks off.
    in_shift: BTreeMap<String, bool>,
    clocks: Vec<String>,
    chains: Vec<Chain>,
    /// The pin that turns compression on, and the shifts.
    compression: (String, usize),
}

impl Protocol {
    pub fn read(text: &str) -> Self {
        let mut protocol = Self::default();
        let (mut table, words) = ("", words(&text.replace(['"', ','], " ").replace("= [", "= ")));
        let mut words = words.iter().map(|word| word.as_str()).peekable();
        while let Some(key) = words.next() {
            if key.starts_with('[') {
                table = key;
                protocol.chains.extend((key == "[[chain]]").then(Chain::default));
            }
            if words.next_if_eq(&"=").is_none() {
                continue;
            }
            let value = words.next().unwrap();
            match (table, key, protocol.chains.last_mut()) {
                ("[hold]" | "[shift]" | "[reset]", ..) => {
                    protocol.in_shift.insert(key.into(), value == "1");
                }
                (_, "enable", _) => protocol.compression.0 = value.into(),
                (_, "shifts", _) => protocol.compression.1 = value.parse().unwrap(),
                (_, "pin", _) => protocol.clocks.push(value.into()),
                (_, "off", _) => {
                    protocol.in_shift.insert(protocol.clocks.last().unwrap().clone(), value == "1");
                }
                (_, "scan_in", Some(chain)) => chain.input = value.into(),
                (_, "scan_out", Some(chain)) => chain.output = value.into(),
                (_, "cells", Some(chain)) => {
                    chain.cells.push(value.into());
                    chain.cells.extend(words.by_ref().take_while(|&it| it != "]").map(Into::into));
                }
                _ => {}
            }
        }
        protocol
    }
}

pub type Values<'a> = BTreeMap<&'a str, u8>;

struct Tester<'a> {
    protocol: &'a Protocol,
    chip: Chip<'a>,
    /// The parts that have failed.
    failed: u64,
}

impl Tester<'_> {
    fn pulse(&mut self, clocks: &[&str], is_on: bool) {
        for &clock in clocks {
            self.chip.drive(clock, self.protocol.in_shift[clock] != is_on);
        }
        self.chip.settle();
    }

    /// Loads one pattern while it unloads the one before.
    fn shift(&mut self, load: &Values, unload: &Values, is_compressed: bool) {
        let Protocol { in_shift, clocks, chains, compression: (enable, shifts) } = self.protocol;
        let clocks: Vec<_> = clocks.iter().map(String::as_str).collect();
        in_shift.iter().for_each(|(pin, &value)| self.chip.drive(pin, value));
        let longest = chains.iter().map(|chain| chain.cells.len()).max().unwrap();
        let value = |values: &Values, cell: Option<&String>| {
            cell.and_then(|cell| values.get(cell.as_str())).copied().unwrap_or(b'X')
        };
        if is_compressed {
            self.chip.settle();
            self.chip.drive(enable, true);
        }
        for step in 0..if is_compressed { *shifts } else { longest } {
            let bit = |values, pin: &str| {
                is_compressed.then(|| value(values, Some(&format!("{pin}#{step}"))))
            };
            for chain in chains {
                let cell = || value(load, chain.cells.get(longest - 1 - step));
                self.chip.drive(&chain.input, bit(load, &chain.input).unwrap_or_else(cell) == b'1');
            }
            self.chip.settle();
            for chain in chains {
                let expected = bit(unload, &chain.output)
                    .unwrap_or(value(unload, chain.cells.iter().nth_back(step)));
                self.failed |= self.chip.differs(&chain.output, expected);
            }
            self.pulse(&clocks, true);
            self.pulse(&clocks, false);
        }
    }

    fn capture<'a>(&mut self, applied: &Values<'a>, expected: &Values) {
        let cells = || self.protocol.chains.iter().flat_map(|it| &it.cells);
        let is_cell = |name: &str| name.contains('#') || cells().any(|it| it == name);
        let outputs: Vec<_> = expected.iter().filter(|it| !is_cell(it.0)).collect();
        let split = |column: &'a str| match column.split_once('@') {
            Some((name, number)) => (name, number.parse::<usize>().unwrap() - 1),
            None => (column, 0),
        };
        let last = applied.iter().filter(|it| *it.1 != b'-').map(|it| split(it.0).1).max().unwrap();
        let mut history = [0; 3];
        for cycle in 0..=last {
            let mut pulses = Vec::new();
            for (&column, &value) in applied {
                let (name, its_cycle) = split(column);
                match value {
                    _ if its_cycle != cycle || value == b'-' => {}
                    b'P' => pulses.push(name),
                    _ if !is_cell(name) => self.chip.drive(name, value == b'1'),
                    _ if cycle == 1 => self.chip.overwrite(name, value == b'1'),
                    _ => {}
                }
            }
            for (phase, arrived) in history.iter_mut().enumerate() {
                self.chip.a_period_ago = (cycle == last && last > 0).then_some(*arrived);
                self.pulse(&pulses, phase == 1);
                let is_measure = phase == 0 && cycle == last;
                self.chip.race(is_measure);
                for &(port, &value) in &outputs {
                    let differs = self.chip.differs(port, value);
                    self.failed |= if is_measure { differs } else { 0 };
                }
                *arrived = self.chip.arriving;
            }
        }
        self.chip.a_period_ago = None;
    }
}

/// The parts that fail the test.
pub fn apply(protocol: &Protocol, chip: Chip, patterns: &[[Values; 2]]) -> u64 {
    let (mut tester, nothing) = (Tester { protocol, chip, failed: 0 }, Values::new());
    let (mut unload, mut was_compressed) = (&nothing, false);
    for [applied, expected] in patterns {
        let is_compressed = applied.iter().any(|it| it.0.contains('#') && *it.1 != b'-');
        if is_compressed != was_compressed && !unload.is_empty() {
            tester.shift(&nothing, std::mem::replace(&mut unload, &nothing), was_compressed);
        }
        tester.shift(applied, unload, is_compressed);
        was_compressed = is_compressed;
        tester.capture(applied, expected);
        unload = expected;
        if tester.failed == !0 {
            break;
        }
    }
    tester.shift(&nothing, unload, was_compressed);
    tester.failed
}
