//! Cycles without scan, from watching a STIL file run on a design's pins.

use std::mem::discriminant;

use sensitize_netlist::Logic;
use sensitize_sim::sequential::files::{Recorder, Recording};
use sensitize_text::{Diagnostic, Result};

use super::binding::bind_pins;
use super::interpreter::{Change, Context, Event, Interpreter, Watcher};
use super::syntax::Stil;
use crate::Pins;

pub struct Recorded {
    pub recording: Recording,
    /// By cycle, its vector, counted from 0.
    pub vectors: Vec<u64>,
    /// The file may have more vectors.
    pub is_cut: bool,
    pub warnings: Vec<Diagnostic>,
}

impl Stil {
    /// The cycles, and warnings of what they leave out.
    pub fn sequence(&self, pins: &Pins<'_>) -> Result<(Recording, Vec<Diagnostic>)> {
        let Recorded { recording, warnings, .. } = self.record(pins, u64::MAX)?;
        if recording.sequence.patterns() == 0 {
            return Err(self.places.error(1, "no pattern measures the design"));
        }
        Ok((recording, warnings))
    }

    /// The cycles of at most so many vectors.
    pub fn record(&self, pins: &Pins<'_>, most: u64) -> Result<Recorded> {
        let (ports, unmatched) = bind_pins(self, &pins.access)?;
        let mut levels = vec![Logic::X; pins.access.ports.len()];
        pins.access.clocks.iter().for_each(|clock| levels[clock.port] = clock.off.into());
        let (recorder, room) =
            (Recorder::new(pins.circuit()), (256 << 20) + self.size.saturating_mul(256));
        let reader = Reader { stil: self, pins, ports, levels, recorder, room, vector: 0, most };
        let mut interpreter = Interpreter::new(self, reader);
        for &block in &self.order {
            interpreter.run(&self.blocks[block])?;
        }
        let (Reader { mut recorder, vector, .. }, doubts) = interpreter.finish();
        recorder.finish();
        let (Recorder { recording, times, .. }, warnings) =
            (recorder, [unmatched, doubts].concat());
        Ok(Recorded { recording, vectors: times, is_cut: vector >= most, warnings })
    }
}

struct Reader<'a> {
    stil: &'a Stil,
    pins: &'a Pins<'a>,
    /// By signal.
    ports: Vec<Option<usize>>,
    /// By port.
    levels: Vec<Logic>,
    recorder: Recorder,
    /// The values that may still be stored.
    room: usize,
    vector: u64,
    most: u64,
}

impl Reader<'_> {
    fn apply(&mut self, at: Context) -> Result<()> {
        let (circuit, access) = (self.pins.circuit(), &self.pins.access);
        self.room = self.room.checked_sub(16 + self.levels.len()).ok_or_else(|| {
            let error = self.stil.places.error(at.line, "the patterns expand to too much data");
            error.with_help("look for a loop with a huge count")
        })?;
        let mut row = circuit.idle_row();
        for (column, &port) in circuit.model.inputs.iter().zip(&self.pins.inputs) {
            match self.levels[port] {
                level if !column.is_fixed => column.set(&mut row, level),
                level if level == !row[column.input] => {
                    let message = format!("`{}` is held, but this vector changes it", column.name);
                    return Err(self.stil.places.error(at.line, message));
                }
                _ => {}
            }
        }
        circuit
            .clocks
            .iter()
            .zip(&access.clocks)
            .for_each(|(it, pin)| row[it.input] = self.levels[pin.port]);
        self.recorder.apply(&row, self.vector);
        Ok(())
    }
}

impl Watcher for Reader<'_> {
    fn is_done(&self) -> bool {
        self.vector >= self.most
    }

    fn vector(&mut self, events: &[Event], at: Context) -> Result<()> {
        // A waveform of two edges goes straight to its pulse, without a rest before it.
        let starts = Vec::from_iter(events.iter().filter(|it| it.change == Change::PulseStarts));
        let mut rests = Vec::new();
        for moment in events
            .chunk_by(|a, b| a.time == b.time && discriminant(&a.change) == discriminant(&b.change))
        {
            let mut strobes = Vec::new();
            for &Event { time, signal, change } in moment {
                let Some(port) = self.ports[signal] else { continue };
                let fail = |what| {
                    let name = &self.pins.access.ports[port].name;
                    Err(self.stil.places.error(at.line, format!("`{name}` {what}")))
                };
                match change {
                    Change::Strobe(_) if !self.pins.outputs.contains(&port) => {
                        return fail("is measured, but the design does not drive it");
                    }
                    Change::Strobe(value) => strobes.push((port, value)),
                    Change::Level(Logic::X | Logic::Z) if self.pins.is_output(port) => {}
                    _ if self.pins.is_output(port) => return fail("is driven, but is an output"),
                    Change::Level(level)
                        if starts.iter().any(|it| it.signal == signal && it.time == time) =>
                    {
                        rests.push((port, level))
                    }
                    Change::Level(level) => self.levels[port] = level,
                    Change::PulseStarts | Change::PulseEnds => {
                        let rest = rests.extract_if(.., |rest| rest.0 == port).next();
                        self.levels[port] = !rest.map_or(self.levels[port], |rest| rest.1);
                    }
                }
            }
            if !strobes.is_empty() {
                let mut by_port = vec![Some(Logic::X); self.levels.len()];
                strobes.into_iter().for_each(|(port, value)| by_port[port] = Some(value));
                let expected = self.pins.outputs.iter().map(|&port| by_port[port]).collect();
                self.recorder.measure(expected, self.vector);
            }
            self.apply(at)?;
        }
        self.vector += 1;
        Ok(())
    }
}
