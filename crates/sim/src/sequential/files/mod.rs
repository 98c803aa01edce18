//! The files of a test without scan: cycles as a table or a waveform, and descriptions of RAMs.

mod ram;
mod recorder;
pub mod table;
pub mod waveform;

use sensitize_netlist::Logic;
use sensitize_text::{Diagnostic, Result, listed};

pub use self::ram::{RamBinding, bind_rams};
pub use self::recorder::Recorder;
use super::{Sequence, SequentialCircuit};
use crate::Patterns;

/// Cycles from a file.
#[derive(Clone, Debug)]
pub struct Recording {
    pub sequence: Sequence,
    /// By cycle and output, with X where nothing is expected.
    pub expected: Patterns,
    /// From a waveform: when each cycle is measured, and the unit.
    pub times: Option<(Vec<u64>, String)>,
    /// The values of a waveform that are not expected, since the circuit gives X there.
    pub unconfirmed: usize,
    pub notes: Vec<String>,
}

impl Recording {
    pub fn new(circuit: &SequentialCircuit) -> Self {
        let expected = Patterns::new(circuit.model.outputs.len());
        Self {
            sequence: Sequence::new(circuit),
            expected,
            times: None,
            unconfirmed: 0,
            notes: Vec::new(),
        }
    }

    /// Adds a cycle. An output with no entry is compared with the good circuit's value, and one at
    /// X is not compared.
    pub fn push(&mut self, row: &[Logic], phases: &[u32], expected: Option<&[Option<Logic>]>) {
        let values = expected.into_iter().flatten();
        self.sequence.push(row.iter().copied(), phases, expected.is_some());
        if values.clone().any(|&it| it == Some(Logic::X)) {
            self.sequence.mask_last(values.clone().map(|&it| it == Some(Logic::X)));
        }
        self.expected
            .push(values.map(|it| it.unwrap_or(Logic::X)).chain(std::iter::repeat(Logic::X)));
    }

    /// Like `120 ns`, for a cycle of a waveform.
    pub fn time(&self, cycle: usize) -> Option<String> {
        let (times, unit) = self.times.as_ref()?;
        let (scale, unit) = unit.split_at(unit.find(|it: char| !it.is_ascii_digit()).unwrap_or(0));
        let time = u128::from(*times.get(cycle)?) * u128::from(scale.parse::<u32>().unwrap_or(1));
        Some(if unit.is_empty() { format!("time {time}") } else { format!("{time} {unit}") })
    }

    /// An error if no clock ever moves, and a warning if some do not.
    pub fn check_clocks(
        &self,
        circuit: &SequentialCircuit,
        file: &str,
    ) -> Result<Option<Diagnostic>> {
        let sequence = &self.sequence;
        let pulsed = sequence.orders.iter().flatten().fold(0, |all, phase| all | phase);
        let is_still = |&number: &usize| {
            let takes = |level| {
                (0..sequence.len())
                    .any(|at| sequence.rows.get(at, circuit.clocks[number].input) == level)
            };
            pulsed >> number & 1 == 0 && !(takes(Logic::Zero) && takes(Logic::One))
        };
        let still: Vec<_> = (0..circuit.clocks.len()).filter(is_still).collect();
        if still.is_empty() || sequence.is_empty() {
            return Ok(None);
        }
        let names = listed(still.iter().map(|&it| format!("`{}`", circuit.clocks[it].name)));
        let message = match still.len() {
            1 => format!("the clock {names} never moves"),
            _ => format!("the clocks {names} never move"),
        };
        let help = match self.times {
            Some(_) => {
                "check that the test bench drives it, or keep it still on purpose with --hold"
            }
            None => {
                "write P for a pulse, leave its column out, or keep it still on purpose with --hold"
            }
        };
        let problem = Diagnostic::new(message).in_file(file).with_help(help);
        if still.len() == circuit.clocks.len() { Err(problem) } else { Ok(Some(problem)) }
    }
}
