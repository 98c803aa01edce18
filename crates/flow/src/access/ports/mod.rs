//! Without scan: a design is tested through its ports alone, one pattern a clock cycle.

mod engine;
mod patterns;

use std::sync::Arc;

use sensitize_design::Design;
use sensitize_netlist::{Name, Netlist, Pull, Role};
use sensitize_scan::Pins;
use sensitize_sim::Simd;
use sensitize_sim::sequential::files::{Recording, bind_rams, table, waveform};
use sensitize_sim::sequential::{
    self, Schedule, Sequence, SequentialCircuit, Source as Origin, Trace,
};
use sensitize_text::{Diagnostic, Result, Source, counted, listed};

use super::{Applied, Response, Run, Scan, Steps, TestAccess, Trial, View};
use crate::choices::NoScan;
use crate::input::PatternInput;
use crate::note::{Log, Note, non_empty};
use crate::structure::{names_with, type_counts};
use patterns::Cycles;

#[derive(Debug)]
pub struct Ports {
    pub view: View,
    pub circuit: SequentialCircuit,
    options: NoScan,
    /// The RAM types that no file of the user's describes.
    known_rams: Vec<usize>,
}

impl Ports {
    pub fn new(design: &Design, options: NoScan, holds: &[(String, bool)]) -> Result<Self> {
        let netlist = &design.netlist;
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
        let circuit = SequentialCircuit::new(netlist, &settings)?;
        let view =
            View { design: design.clone(), model: circuit.model.clone(), doubts: Vec::new() };
        Ok(Self { view, circuit, options, known_rams })
    }

    fn netlist(&self) -> &Netlist {
        &self.view.design.netlist
    }

    /// What is expected of outputs that are not observed is dropped.
    fn read(
        &self,
        input: &PatternInput,
        simd: Simd,
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Recording> {
        let circuit = &self.circuit;
        let mut recording = if let Some(stil) = &input.stil {
            let (recording, doubts) = stil.sequence(&Pins::new(self.netlist(), circuit))?;
            warnings.extend(doubts);
            recording
        } else if let Some(dump) = input.waveform() {
            let NoScan { strobe, at_edge, ref scope, .. } = self.options;
            let options = waveform::Options { scope: scope.as_deref(), strobe, at_edge };
            let (recording, doubt) = waveform::read(dump, circuit, options, simd)?;
            warnings.extend(doubt);
            recording
        } else {
            table::read(input.table(), circuit)?
        };
        warnings.extend(recording.check_clocks(circuit, input.source.name())?);
        recording.expected = recording.sequence.compared(circuit, &recording.expected);
        Ok(recording)
    }

    fn notes(&self) -> Vec<Note> {
        let (circuit, netlist) = (&self.circuit, self.netlist());
        let latches = circuit.elements().filter(|it| it.1.is_latch).count();
        let stored = [
            (circuit.elements().count() - latches, "flip-flop"),
            (latches, "latch"),
            (circuit.rams.len(), "RAM"),
        ];
        let levels = circuit.clocks.iter().map(|it| (it.name.to_string(), it.off)).collect();
        let derived = circuit.names(netlist, &circuit.on_derived_clocks()).into_iter();
        let known_rams = self.known_rams.iter().map(|&kind| netlist.types[kind].name.clone());
        let is_ram =
            |name: &str| circuit.rams.iter().any(|ram| netlist.type_of(ram.cell).name == name);
        let counts = type_counts(netlist);
        let boxes = names_with(&counts, Role::BlackBox).into_iter().filter(|name| !is_ram(name));
        let mut pulls = counts.iter().flat_map(|(kind, _)| &kind.pins).flat_map(|pin| &pin.pulls);
        let notes = [
            Some(Note::PortsAlone {
                stored: stored.into_iter().filter(|&(count, _)| count > 0).collect(),
            }),
            circuit
                .clocks
                .iter()
                .any(|clock| clock.column.is_some())
                .then_some(Note::Clocks { levels }),
            non_empty(derived).map(|cells| Note::DerivedClocks { cells }),
            self.view.held(|_| true).map(|levels| Note::Held { levels }),
            non_empty(self.options.observe.clone()).map(|outputs| Note::Observed { outputs }),
            non_empty(known_rams).map(|types| Note::KnownRams { types }),
            non_empty(boxes.map(Name::from))
                .map(|types| Note::BlackBoxes { types, may_be_rams: true }),
            pulls.any(|(pull, _)| *pull == Pull::Hold).then_some(Note::Keepers),
        ];
        notes.into_iter().flatten().chain(Note::on_guessed_ports(&self.view.design)).collect()
    }

    /// What went wrong in a circuit's run. `subject` is like `the design`.
    fn warnings(&self, recording: &Recording, trace: &Trace, subject: &str) -> Vec<Diagnostic> {
        let (circuit, mut warnings) = (&self.circuit, Vec::new());
        if let Some((cycle, sources)) = &trace.oscillation {
            let (names, when) =
                (listed(circuit.names(self.netlist(), sources)), when(recording, *cycle));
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
    fn unknown_elements(&self, trace: &Trace) -> Vec<String> {
        let sources = self.circuit.sources.iter().zip(&trace.is_ever_known).enumerate();
        let unknown = sources.filter(|(_, it)| matches!(it, (Origin::Stored(_), false)));
        let names = self.circuit.names(self.netlist(), &Vec::from_iter(unknown.map(|it| it.0)));
        names.into_iter().map(String::from).collect()
    }

    /// A warning that names the elements that stay `unknown`. `has_searched` says that we looked
    /// for a sequence that sets them.
    fn uninitialised(&self, unknown: &[String], has_searched: bool) -> Option<Diagnostic> {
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
}

impl TestAccess for Ports {
    fn scan(&self) -> Scan {
        Scan::None
    }

    /// Loops are simulated, so none is cut.
    fn log(&self) -> Log {
        Log { notes: self.notes(), warnings: self.view.warnings(&[]) }
    }

    fn with_engine(self: Arc<Self>, run: &mut Run, steps: Steps<'_>) -> Result<Applied> {
        engine::apply(&self, run, steps)
    }

    fn respond(self: Arc<Self>, trial: &Trial<'_>, log: &mut Log) -> Result<Response> {
        let (circuit, is_sound) = (&self.circuit, trial.injected.is_empty());
        let recording = self.read(trial.patterns, trial.simd, &mut log.warnings)?;
        let (sequence, defects) = (&recording.sequence, circuit.together(&trial.injected.pins));
        let trace = sequential::trace(
            &Schedule::new(circuit, sequence, false),
            sequence,
            &defects,
            trial.simd,
        );
        let subject = if is_sound { "the design" } else { "the faulty design" };
        log.warnings.extend(self.warnings(&recording, &trace, subject));
        if is_sound {
            log.warnings.extend(self.uninitialised(&self.unknown_elements(&trace), false));
            log.notes.extend(recording.notes.iter().cloned().map(Note::own));
        }
        let shown = sequence.compared(circuit, &trace.outputs);
        let measuring =
            Vec::from_iter((0..sequence.len()).filter(|&cycle| sequence.cycles[cycle].measures));
        let [expected, actual] =
            [&recording.expected, &shown].map(|it| it.select(measuring.iter().copied()));
        let names = circuit.model.outputs.iter().map(|column| column.name.clone()).collect();
        let unconfirmed = recording.unconfirmed;
        let cycles =
            Cycles { ports: self.clone(), recording, shown, measuring, defects, simd: trial.simd };
        Ok(Response { names, expected, actual, unconfirmed, trace: Box::new(cycles) })
    }
}

/// The number of the pattern that a cycle is part of.
fn pattern_of(sequence: &Sequence, cycle: usize) -> usize {
    sequence.cycles[..cycle].iter().filter(|it| it.measures).count()
}

/// Like `in pattern 7`, with the time if the cycles came from a waveform.
fn when(recording: &Recording, cycle: usize) -> String {
    let pattern = pattern_of(&recording.sequence, cycle);
    match recording.time(cycle) {
        Some(time) => format!("in pattern {pattern}, at {time}"),
        None => format!("in pattern {pattern}"),
    }
}
