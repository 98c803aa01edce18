//! A design tested through its ports alone: its circuit, its files, and what the figures assume.

use std::path::Path;

use sensitize_netlist::{Logic, Netlist, Pull, Role, verilog};
use sensitize_scan::Pins;
use sensitize_scan::stil::Stil;
use sensitize_sim::sequential::files::{Recording, bind_rams, table, waveform};
use sensitize_sim::sequential::{self, Circuit, Sequence, Source as Origin, Trace};
use sensitize_sim::{FaultKind, Patterns};
use sensitize_text::{Diagnostic, Output, Result, Source, counted, listed};

use crate::chains::{PatternInput, Request};
use crate::structure::{names_with, type_counts};
use crate::{AtEdge, NoScan, ScanAccess, Strobe};

#[derive(Debug)]
pub(crate) struct Unscanned {
    pub circuit: Circuit,
    pub options: NoScan,
    /// The RAM types that no file of the user's describes.
    known_rams: Vec<usize>,
}

impl Request<'_> {
    /// Asked for, or the only way to read the patterns.
    pub fn no_scan(&self, netlist: &Netlist) -> Result<Option<NoScan>> {
        let named = self.patterns.map(|input| table::clocks(&input.source)).transpose()?.flatten();
        let is_waveform = self.patterns.is_some_and(|input| input.waveform().is_some());
        // Without state, the patterns of a STIL file stand alone, and so suit every kind of job.
        let is_sequence =
            self.patterns.is_some_and(|it| it.stil.as_ref().is_some_and(Stil::is_sequence))
                && self.kind == FaultKind::Stuck
                && !self.is_timed
                && self.protocol.is_none()
                && netlist.cell_ids().any(|cell| !netlist.type_of(cell).storage.is_empty());
        let mut options = match self.scan {
            ScanAccess::NoScan(options) => options.clone(),
            ScanAccess::Auto if named.is_some() || is_waveform || is_sequence => NoScan::default(),
            _ if is_waveform => {
                return Err(Diagnostic::new("a waveform can only be simulated with --no-scan"));
            }
            _ => return Ok(None),
        };
        if options.clocks.is_empty() {
            let is_free = |(name, _): &(String, _)| self.holds.iter().all(|held| held.0 != *name);
            options.clocks.extend(named.into_iter().flatten().filter(is_free));
        }
        Ok(Some(options))
    }
}

impl Unscanned {
    pub fn new(netlist: &Netlist, options: NoScan, holds: &[(String, bool)]) -> Result<Self> {
        let sources = options.rams.iter().map(|path| Source::open(path));
        let rams = bind_rams(netlist, &sources.collect::<Result<Vec<_>>>()?)?;
        let known_rams = rams.iter().filter(|it| it.is_built_in).map(|it| it.ram.kind).collect();
        let settings = sequential::Options {
            sees_floating: false,
            holds: holds.to_vec(),
            clocks: options.clocks.clone(),
            watched: options.observe.clone(),
            rams: rams.into_iter().map(|it| it.ram).collect(),
        };
        Ok(Self { circuit: Circuit::new(netlist, &settings)?, options, known_rams })
    }

    /// What is expected of outputs that are not observed is dropped.
    pub fn read(
        &self,
        netlist: &Netlist,
        input: &PatternInput,
        simd: sensitize_sim::Simd,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Recording> {
        let (circuit, source) = (&self.circuit, &input.source);
        let mut recording = if let Some(stil) = &input.stil {
            let (recording, doubts) = stil.sequence(&Pins::new(netlist, circuit))?;
            warnings.extend(doubts);
            recording
        } else if let Some(dump) = input.waveform() {
            let strobe = match self.options.strobe {
                Strobe::Leading => waveform::Strobe::Leading,
                Strobe::Trailing => waveform::Strobe::Trailing,
                Strobe::Every => waveform::Strobe::Every,
            };
            let at_edge = self.options.at_edge.map(|at_edge| match at_edge {
                AtEdge::Old => waveform::AtEdge::Old,
                AtEdge::New => waveform::AtEdge::New,
            });
            let options =
                waveform::Options { scope: self.options.scope.as_deref(), strobe, at_edge };
            let (recording, doubt) = waveform::read(dump, circuit, options, simd)?;
            warnings.extend(doubt);
            recording
        } else {
            table::read(source, circuit)?
        };
        warnings.extend(recording.check_clocks(circuit, source.name())?);
        recording.expected = recording.sequence.compared(circuit, &recording.expected);
        Ok(recording)
    }

    pub fn notes(&self, netlist: &Netlist) -> Vec<String> {
        let (circuit, model) = (&self.circuit, &self.circuit.model);
        let latches = circuit.elements().filter(|it| it.1.is_latch).count();
        let stored = [
            (circuit.elements().count() - latches, "flip-flop"),
            (latches, "latch"),
            (circuit.rams.len(), "RAM"),
        ];
        let stored: Vec<_> =
            stored.iter().filter(|it| it.0 > 0).map(|it| counted(it.0, it.1)).collect();
        let mut notes = vec![match stored.is_empty() {
            true => "Tested through the ports alone.".into(),
            false => format!(
                "Tested through the ports alone, from an unknown state: {}.",
                stored.join(", ")
            ),
        }];
        if circuit.clocks.iter().any(|clock| clock.column.is_some()) {
            let clocks =
                circuit.clocks.iter().map(|it| format!("{}={}", it.name, u8::from(it.off)));
            notes.push(format!("Clocks, with their levels between pulses: {}.", listed(clocks)));
        }
        let derived = listed(circuit.names(netlist, &circuit.on_derived_clocks()));
        if !derived.is_empty() {
            notes.push(format!("Clocks that come from flip-flops are taken to have no delay and no glitch, at {derived}."));
        }
        let held = listed(model.inputs.iter().filter_map(|column| {
            Some(format!("{}={}", column.name, u8::from(model.graph.held[column.input]?)))
        }));
        if !held.is_empty() {
            notes.push(format!("Held as asked: {held}."));
        }
        if !self.options.observe.is_empty() {
            notes.push(format!("Observed as asked: only {}.", listed(&self.options.observe)));
        }
        if !self.known_rams.is_empty() {
            let names = listed(self.known_rams.iter().map(|&kind| &netlist.types[kind].name));
            notes.push(format!("Modelled as RAMs by their names and pins (see --ram): {names}."));
        }
        let is_ram =
            |name: &str| circuit.rams.iter().any(|ram| netlist.type_of(ram.cell).name == name);
        let counts = type_counts(netlist);
        let boxes =
            listed(names_with(&counts, Role::BlackBox).into_iter().filter(|name| !is_ram(name)));
        if !boxes.is_empty() {
            notes.push(format!(
                "Black boxes, with outputs at X and inputs unobserved (see --ram): {boxes}."
            ));
        }
        if counts
            .iter()
            .flat_map(|(kind, _)| &kind.pins)
            .any(|pin| pin.pulls.iter().any(|it| it.0 == Pull::Hold))
        {
            notes.push("A bus that only a keeper holds reads as X.".into());
        }
        notes
    }

    /// What went wrong in a circuit's run. `subject` is like `the design`.
    pub fn warnings(
        &self,
        netlist: &Netlist,
        recording: &Recording,
        trace: &Trace,
        subject: &str,
    ) -> Vec<Diagnostic> {
        let (circuit, mut warnings) = (&self.circuit, Vec::new());
        if let Some((cycle, sources)) = &trace.oscillation {
            let (names, when) = (listed(circuit.names(netlist, sources)), when(recording, *cycle));
            let warning =
                Diagnostic::new(format!("{subject} oscillates, first {when}, through {names}"));
            warnings.push(warning.with_help("a loop that does not settle reads as X"));
        }
        if let Some(cycle) = trace.fight {
            let warning = Diagnostic::new(format!(
                "drivers fight in {subject}, first {}",
                when(recording, cycle)
            ));
            warnings.push(
                warning.with_help("a bus reads as X while they do, and a real part may be damaged"),
            );
        }
        warnings
    }

    /// The flip-flops and latches that are never 0 or 1.
    pub fn unknown_elements(&self, netlist: &Netlist, trace: &Trace) -> Vec<String> {
        let sources = self.circuit.sources.iter().zip(&trace.is_ever_known).enumerate();
        let unknown = sources.filter(|(_, it)| matches!(it, (Origin::Stored(_), false)));
        let names = self.circuit.names(netlist, &Vec::from_iter(unknown.map(|it| it.0)));
        names.into_iter().map(String::from).collect()
    }

    /// A warning that names the elements that stay `unknown`. `has_searched` says that we looked
    /// for a sequence that sets them.
    pub fn uninitialised(&self, unknown: &[String], has_searched: bool) -> Option<Diagnostic> {
        let (problem, help) = match has_searched {
            true => (
                "no sequence was found that initialises the circuit",
                "give them a reset or scan, or give a sequence that sets them with --patterns",
            ),
            false => (
                "the patterns do not initialise the circuit",
                "start with a reset, or let `atpg --no-scan` look for a sequence",
            ),
        };
        let all = counted(self.circuit.elements().count(), "state element");
        let message =
            format!("{problem}; X stays in {} of {all}: {}", unknown.len(), listed(unknown));
        (!unknown.is_empty()).then(|| Diagnostic::new(message).with_help(help))
    }

    pub fn write_patterns(
        &self,
        output: &mut Output,
        folder: &Path,
        netlist: &Netlist,
        (sequence, expected): &(Sequence, Patterns),
        is_safe: bool,
    ) -> Result<()> {
        let pins = Pins::new(netlist, &self.circuit);
        output.write(&folder.join("patterns.txt"), |out| {
            table::write(out, &self.circuit, sequence, expected)
        })?;
        if !is_safe {
            return Ok(());
        }
        output
            .write(&folder.join("patterns.stil"), |out| pins.write_stil(out, sequence, expected))?;
        output
            .write(&folder.join("testbench.v"), |out| pins.write_bench(out, sequence, expected))?;
        pins.with_added_clock().map_or(Ok(()), |netlist| {
            output.write(&folder.join("netlist.v"), |out| verilog::write(out, netlist))
        })
    }
}

/// The number of the pattern that a cycle is part of.
pub(crate) fn pattern_of(sequence: &Sequence, cycle: usize) -> usize {
    sequence.cycles[..cycle].iter().filter(|it| it.measures).count()
}

/// Like `in pattern 7`, with the time if the cycles came from a waveform.
pub(crate) fn when(recording: &Recording, cycle: usize) -> String {
    let pattern = pattern_of(&recording.sequence, cycle);
    match recording.time(cycle) {
        Some(time) => format!("in pattern {pattern}, at {time}"),
        None => format!("in pattern {pattern}"),
    }
}

/// The rows of the cycles that measure.
pub(crate) fn measured(sequence: &Sequence, by_cycle: &Patterns) -> Patterns {
    by_cycle.select((0..sequence.len()).filter(|&cycle| sequence.cycles[cycle].measures))
}

pub(crate) fn expects_nothing(expected: &Patterns) -> bool {
    (0..expected.len()).all(|row| expected.row(row).all(|value| value == Logic::X))
}
