//! The values of the design's pins in a dump, at each time that one changes.

use sensitize_netlist::{Logic, Name};
use sensitize_text::{Diagnostic, Result, counted, listed};

use super::Wanted;
use super::header::{Bit, Header};
use crate::Patterns;
use crate::sequential::is_clock_name;

/// The pins are the design's inputs, its outputs, and then any implicit clock.
pub struct Changes {
    /// The path of the design's instance.
    pub scope: String,
    pub unit: String,
    pub times: Vec<u64>,
    /// By time and pin.
    pub rows: Patterns,
    /// By signal: each of its pins, and that pin's place from the right of a value.
    pins: Vec<Vec<(usize, usize)>>,
    /// The latest that the dump has reached.
    pub time: u64,
    /// By pin: now, and before this time.
    values: Vec<Logic>,
    settled: Vec<Logic>,
}

pub fn level(symbol: u8) -> Option<Logic> {
    match symbol.to_ascii_lowercase() {
        b'l' => Some(Logic::Zero),
        b'h' => Some(Logic::One),
        b'u' | b'w' | b'-' => Some(Logic::X),
        _ => Logic::from_symbol(symbol),
    }
}

impl Changes {
    pub fn new(header: Header, &Wanted { file, circuit, scope }: &Wanted<'_>) -> Result<Self> {
        let model = &circuit.model;
        let inputs = model.inputs.iter().map(|it| (&it.name, !it.is_fixed));
        let outputs =
            model.outputs.iter().map(|it| &it.name).zip(circuit.is_watched.iter().copied());
        let (mut names, mut is_needed): (Vec<&Name>, Vec<bool>) = inputs.chain(outputs).unzip();
        let scope = header.choose(file, &names, scope)?;
        let mut bits: Vec<Option<Bit>> =
            names.iter().map(|name| header.find(scope, name)).collect();
        if let Some(clock) = circuit.clocks.iter().find(|clock| clock.column.is_none()) {
            let mut likely = header
                .scalars(scope)
                .filter(|it| is_clock_name(it) && !names.iter().any(|name| name == it));
            let only = likely.next().filter(|_| likely.next().is_none());
            bits.push(header.find(scope, &clock.name).or_else(|| header.find(scope, only?)));
            names.push(&clock.name);
            is_needed.push(true);
        }
        let lacks = |&pin: &usize| is_needed[pin] && bits[pin].is_none();
        let mut missing: Vec<_> =
            (0..names.len()).filter(lacks).map(|pin| format!("`{}`", names[pin])).collect();
        missing.dedup();
        let scope = header.path(scope);
        if !missing.is_empty() {
            let message =
                format!("`{scope}` lacks {}: {}", counted(missing.len(), "port"), listed(&missing));
            let help = "dump the design's instance and name it with --scope; or fix an input with --hold, \
                name a clock with --clock, or choose the outputs with --observe";
            return Err(Diagnostic::new(message).in_file(file).with_help(help));
        }
        let count = bits.iter().flatten().map(|bit| bit.signal + 1).max().unwrap_or(0);
        let mut pins = vec![Vec::new(); count];
        for (pin, bit) in bits.iter().enumerate() {
            bit.inspect(|bit| pins[bit.signal].push((pin, bit.place)));
        }
        let values = vec![Logic::X; bits.len()];
        let (rows, settled) = (Patterns::new(bits.len()), values.clone());
        let (unit, times) = (header.unit, Vec::new());
        Ok(Self { scope, unit, times, rows, pins, time: 0, values, settled })
    }

    /// Those that hold a pin.
    pub fn signals(&self) -> impl Iterator<Item = usize> {
        (0..self.pins.len()).filter(|&signal| !self.pins[signal].is_empty())
    }

    /// False if the time runs backwards.
    pub fn advance(&mut self, time: u64) -> bool {
        if time > self.time {
            self.end_time();
        }
        std::mem::replace(&mut self.time, time) <= time
    }

    /// All the changes at this time are known.
    pub fn end_time(&mut self) {
        if self.values != self.settled {
            self.times.push(self.time);
            self.rows.push(self.values.iter().copied());
            self.settled.clone_from(&self.values);
        }
    }

    /// False if a pin is given something other than a level.
    pub fn set(&mut self, signal: usize, value: &[u8]) -> bool {
        for &(pin, place) in self.pins.get(signal).into_iter().flatten() {
            // A short value is extended with 0, or with its X or Z.
            let symbol = match (value.iter().nth_back(place), value.first()) {
                (None, Some(b'1')) => Some(&b'0'),
                (symbol, first) => symbol.or(first),
            };
            let Some(level) = symbol.and_then(|&symbol| level(symbol)) else { return false };
            self.values[pin] = level;
        }
        true
    }
}
