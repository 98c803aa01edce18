//! From changes on the pins, in order of time, to cycles.

use sensitize_netlist::Logic;

use super::Recording;
use crate::sequential::SequentialCircuit;

pub struct Recorder {
    pub recording: Recording,
    /// The cycle that is still open: its row, what it expects, and its pulses so far.
    row: Option<Vec<Logic>>,
    expected: Option<Vec<Option<Logic>>>,
    phases: Vec<u32>,
    /// The clocks that have left the row's levels, and may yet turn out to be a pulse.
    away: u32,
    /// Each clock's input and its level between pulses.
    clocks: Vec<(usize, Logic)>,
    /// By cycle, when it is measured, or else applied.
    pub times: Vec<u64>,
    time: u64,
}

impl Recorder {
    pub fn new(circuit: &SequentialCircuit) -> Self {
        Self {
            recording: Recording::new(circuit),
            row: None,
            expected: None,
            phases: Vec::new(),
            away: 0,
            clocks: circuit.clocks.iter().map(|clock| (clock.input, clock.off.into())).collect(),
            times: Vec::new(),
            time: 0,
        }
    }

    /// The row with the clocks that are away flipped.
    fn flipped(&self, row: &[Logic], clocks: u32) -> Vec<Logic> {
        let mut row = row.to_vec();
        for (_, &(input, _)) in self.clocks.iter().enumerate().filter(|it| clocks >> it.0 & 1 == 1)
        {
            row[input] = !row[input];
        }
        row
    }

    fn close(&mut self) {
        if let Some(row) = &self.row {
            self.recording.push(row, &self.phases, self.expected.as_deref());
            self.times.push(self.time);
        }
        (self.expected, self.phases) = (None, Vec::new());
    }

    /// Gives up on a pulse: its start becomes a cycle of its own.
    fn stay_away(&mut self) {
        if let Some(row) = self.row.as_ref().filter(|_| self.away != 0) {
            let row = self.flipped(row, self.away);
            self.close();
            (self.row, self.away) = (Some(row), 0);
        }
    }

    /// The pins take these values, all at once.
    pub fn apply(&mut self, next: &[Logic], time: u64) {
        if let Some(row) = &self.row {
            if self.flipped(row, self.away) == next {
                return;
            }
            if self.away != 0 && row == next {
                self.phases.push(std::mem::take(&mut self.away));
                return;
            }
            let leaves = |&(input, off): &(usize, Logic)| row[input] == off && next[input] == !off;
            let leaving = self
                .clocks
                .iter()
                .zip(0..)
                .fold(0, |all, (it, at)| all | u32::from(leaves(it)) << at);
            if self.away == 0 && self.flipped(row, leaving) == next {
                self.away = leaving;
                return;
            }
        }
        self.stay_away();
        self.close();
        (self.row, self.time) = (Some(next.to_vec()), time);
    }

    /// The tester reads the outputs. See [`Recording::push`] for what is expected.
    pub fn measure(&mut self, expected: Vec<Option<Logic>>, time: u64) {
        self.stay_away();
        if self.expected.is_some() || !self.phases.is_empty() {
            self.close();
        }
        (self.expected, self.time) = (self.row.as_ref().map(|_| expected), time);
    }

    pub fn finish(&mut self) {
        self.stay_away();
        self.close();
        self.row = None;
    }
}
