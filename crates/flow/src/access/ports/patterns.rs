//! The stored cycles of a test without scan.

use std::borrow::Cow;
use std::io::{self, Write};
use std::sync::Arc;

use sensitize_scan::Pins;
use sensitize_sim::sequential::Defect;
use sensitize_sim::sequential::files::{Recording, table};
use sensitize_sim::{Patterns, Simd};

use super::Ports;
use crate::access::{PatternSet, Program, Trace, waveform};
use crate::input::PatternTable;

#[derive(Debug)]
pub(super) struct Cycles {
    pub ports: Arc<Ports>,
    pub recording: Recording,
    /// By cycle, the outputs that are compared.
    pub shown: Patterns,
    /// For a logic simulation: each pattern's cycle, and the faults that were built in.
    pub measuring: Vec<usize>,
    pub defects: Vec<Defect>,
    pub simd: Simd,
}

impl PatternSet for Cycles {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        table::write(out, &self.ports.circuit, &self.recording.sequence, &self.shown)
    }

    fn table(&self) -> PatternTable {
        table::table(&self.ports.circuit, &self.recording.sequence, &self.shown)
    }

    fn program(&self) -> Option<Program<'_>> {
        let (pins, sequence) =
            (Pins::new(self.ports.netlist(), &self.ports.circuit), &self.recording.sequence);
        let (patterns, numbers) = pins.vectors(sequence, &self.shown);
        let (netlist, access) = pins.into_parts();
        let program = Program::new(netlist, Cow::Owned(access), Cow::Owned(patterns));
        Some(Program { numbers: Some((numbers, sequence.patterns())), ..program })
    }
}

impl Trace for Cycles {
    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let (ports, sequence) = (&self.ports, &self.recording.sequence);
        waveform::write_cycles(
            out,
            ports.netlist(),
            &ports.circuit,
            sequence,
            (&self.defects, self.simd),
        )
    }

    fn time(&self, pattern: usize) -> Option<String> {
        self.recording.time(self.measuring[pattern])
    }
}
