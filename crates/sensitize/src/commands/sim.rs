//! Logic simulation, with faults built in if asked.

use std::io::{self, Write};
use std::path::PathBuf;

use sensitize_netlist::Name;
use sensitize_scan::{Pattern, Tester, pattern_file};
use sensitize_sim::defects::Defects;
use sensitize_sim::files::faults::FaultNames;
use sensitize_sim::files::patterns;
use sensitize_sim::sequential::files::{Recording, table};
use sensitize_sim::sequential::{self, Defect, Schedule};
use sensitize_sim::{FaultKind, Patterns, PinFault, model};
use sensitize_text::{Diagnostic, Result, ResultKind};
use serde::Serialize;

use crate::chains::{PatternInput, Request, Scanned};
use crate::comparison::Comparison;
use crate::defects::Finder;
use crate::no_scan::{Unscanned, expects_nothing, measured};
use crate::replay::Replay;
use crate::view::View;
use crate::waveform::{self, Waveform};
use crate::written::Written;
use crate::{DefectOptions, Design, FaultModel, ScanAccess, Simd};

/// How to simulate.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimOptions {
    /// Faults to build into the circuit, all at once, like `sa0 U7/A`.
    pub inject: Vec<String>,
    /// The kind of those faults.
    pub model: FaultModel,
    /// For cell defects: files of their tables, or of the cells' transistors.
    pub cells: Vec<PathBuf>,
    /// How the flip-flops are reached.
    pub scan: ScanAccess,
    /// Inputs, or input buses, that keep one value in every pattern.
    pub holds: Vec<(String, bool)>,
    /// The vector width.
    pub simd: Simd,
}

/// The files to write about a simulation.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SimFiles {
    /// A folder for `patterns.txt` with the simulated values.
    pub folder: Option<PathBuf>,
    /// A failure log.
    pub failures: Option<PathBuf>,
    /// Waveforms: one pattern a nanosecond, or without scan every edge.
    pub vcd: Option<PathBuf>,
}

/// The figures of a simulation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct SimSummary {
    /// The top module.
    pub design: String,
    /// How many patterns were simulated.
    pub patterns: usize,
    /// Expected values that the circuit contradicts.
    pub mismatches: usize,
    /// How many patterns have a mismatch.
    pub failing_patterns: usize,
    /// Expected values for which the simulation has only X, with or without the injected faults.
    pub unconfirmed: usize,
    /// What the figures assume, in sentences for people.
    pub notes: Vec<String>,
}

/// An expected value that the circuit contradicts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mismatch {
    /// The pattern's index, from 0.
    pub pattern: usize,
    /// The output or flip-flop.
    pub name: String,
    /// `0`, `1` or `Z`.
    pub expected: char,
    /// `0`, `1` or `Z`, or an `X` that comes from an injected fault.
    pub actual: char,
    /// Like `120 ns`, where the patterns came from a waveform.
    pub time: Option<String>,
}

/// A design's response to patterns.
#[derive(Debug)]
pub struct Simulation<'d> {
    view: View<'d>,
    inputs: Vec<PathBuf>,
    run: Run,
    comparison: Comparison,
    summary: SimSummary,
    warnings: Vec<crate::Diagnostic>,
}

#[derive(Debug)]
struct Run {
    applied: Applied,
    names: Vec<Name>,
    expected: Patterns,
    actual: Patterns,
}

#[derive(Debug)]
enum Applied {
    Flat(Patterns),
    /// Each expects what the circuit did.
    Scan(Vec<Pattern>),
    Cycles(Box<Cycles>),
}

/// A run without scan.
#[derive(Debug)]
struct Cycles {
    recording: Recording,
    /// By pattern, its cycle.
    measuring: Vec<usize>,
    /// By cycle.
    shown: Patterns,
    defects: Vec<Defect>,
    simd: sensitize_sim::Simd,
}

/// Simulates a pattern file and compares. If the file expects nothing and faults are injected, the
/// fault-free response is what is expected.
pub fn sim<'d>(
    design: &'d Design,
    patterns: impl Into<PathBuf>,
    options: &SimOptions,
) -> crate::Result<Simulation<'d>> {
    run(design, patterns.into(), options).map_err(crate::Diagnostic)
}

/// Faults of pins, or other defects.
type Injected<'a> = (&'a [PinFault], Option<&'a Defects>);

fn run<'d>(design: &'d Design, path: PathBuf, options: &SimOptions) -> Result<Simulation<'d>> {
    let simd = options.simd.resolve()?;
    let input = PatternInput::open(&path)?;
    let kind = options.model.kind();
    let (scan, holds) = (&options.scan, &options.holds);
    DefectOptions { cells: options.cells.clone(), ..DefectOptions::default() }
        .check(options.model)?;
    let has_defects = !options.model.is_on_pins() && !options.inject.is_empty();
    let request = Request {
        scan,
        holds,
        protocol: None,
        patterns: Some(&input),
        kind,
        is_timed: has_defects,
    };
    let mut view = View::new(design, &request)?;
    let (mut notes, mut warnings) = (view.notes(), view.warnings());
    let (injected, defects) = match has_defects {
        true => {
            let mut finder = Finder::new(&view, &mut notes, &mut warnings)?;
            (Vec::new(), Some(finder.injected(options.model, &options.inject, &options.cells)?))
        }
        false => (injected_faults(&view, &options.inject, kind, &mut warnings)?, None),
    };
    let simulate = |view: &mut View<'d>,
                    (injected, defects): Injected<'_>,
                    warnings: &mut Vec<_>| match (&view.unscanned, &view.scanned)
    {
        (Some(unscanned), _) => run_cycles(view, unscanned, &input, injected, simd, warnings),
        (_, Some(scanned)) => {
            run_scan(view, scanned, &input, (injected, defects), (kind, simd), warnings)
        }
        _ => {
            if !injected.is_empty() {
                let options = model::Options {
                    holds: holds.clone(),
                    injected: injected.to_vec(),
                    masked: false,
                };
                *view = View::full_scan(design, &options)?;
            }
            let file = patterns::read(&input.source, &view.model)?;
            let names = view.model.outputs.iter().map(|column| column.name.clone()).collect();
            let actual = view.model.respond(&file.inputs, simd);
            Ok(Run { applied: Applied::Flat(file.inputs), names, expected: file.expected, actual })
        }
    };
    let mut run = simulate(&mut view, (&[], None), &mut warnings)?;
    if let Applied::Cycles(cycles) = &run.applied {
        notes.extend(cycles.recording.notes.iter().cloned());
    }
    let expects_nothing = expects_nothing(&run.expected);
    let mut sound_values = None;
    if !injected.is_empty() || has_defects {
        let mut more = Vec::new();
        let sound = std::mem::replace(
            &mut run,
            simulate(&mut view, (&injected, defects.as_ref()), &mut more)?,
        );
        more.retain(|new| warnings.iter().all(|old| old.message() != new.message()));
        warnings.append(&mut more);
        if expects_nothing {
            run.expected = sound.actual.clone();
            notes.push("The file expects no values, so the fault-free ones were expected.".into());
        }
        sound_values = Some(sound.actual);
    } else if expects_nothing {
        notes.push("The file expects no values, so nothing was compared.".into());
    }
    let sound = sound_values.as_ref().unwrap_or(&run.actual);
    let mut comparison = Comparison::with_faults(&run.expected, &run.actual, sound);
    let can_replay = !has_defects && (injected.is_empty() || kind == FaultKind::Stuck);
    if let (Some(scanned), Some(stil), true) = (&view.scanned, &input.stil, can_replay) {
        let parts = scanned.parts(&view, &[]);
        let tester = Tester::new(&parts, &scanned.access, kind, simd);
        let replay = Replay::new(&tester, stil, &comparison);
        notes.extend(
            replay.and_then(|replay| replay.settle(&mut comparison, &run.expected, &injected)),
        );
    }
    let doubt =
        comparison.doubt(|(row, column)| format!("`{}` in pattern {row}", run.names[column]));
    warnings.extend(doubt.map(|doubt| doubt.in_file(input.source.name())));
    let in_waveform = match &run.applied {
        Applied::Cycles(cycles) => cycles.recording.unconfirmed,
        _ => 0,
    };
    let summary = SimSummary {
        design: design.name().to_owned(),
        patterns: run.actual.len(),
        mismatches: comparison.mismatches.len(),
        failing_patterns: comparison.failing_patterns(),
        unconfirmed: comparison.unconfirmed.len() + in_waveform,
        notes,
    };
    let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
    let inputs = [request.files(), options.cells.clone()].concat();
    Ok(Simulation { view, inputs, run, comparison, summary, warnings })
}

fn run_cycles(
    view: &View<'_>,
    unscanned: &Unscanned,
    input: &PatternInput,
    injected: &[PinFault],
    simd: sensitize_sim::Simd,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Run> {
    let (netlist, circuit) = (&view.design.netlist, &unscanned.circuit);
    let recording = unscanned.read(netlist, input, simd, warnings)?;
    let (sequence, defects) = (&recording.sequence, circuit.together(injected));
    let trace =
        sequential::trace(&Schedule::new(circuit, sequence, false), sequence, &defects, simd);
    let subject = if injected.is_empty() { "the design" } else { "the faulty design" };
    warnings.extend(unscanned.warnings(netlist, &recording, &trace, subject));
    let unknown = unscanned.unknown_elements(netlist, &trace);
    if injected.is_empty() {
        warnings.extend(unscanned.uninitialised(&unknown, false));
    }
    let shown = sequence.compared(circuit, &trace.outputs);
    let measuring = (0..sequence.len()).filter(|&cycle| sequence.cycles[cycle].measures).collect();
    Ok(Run {
        names: view.model.outputs.iter().map(|column| column.name.clone()).collect(),
        expected: measured(sequence, &recording.expected),
        actual: measured(sequence, &shown),
        applied: Applied::Cycles(Box::new(Cycles { recording, measuring, shown, defects, simd })),
    })
}

fn run_scan(
    view: &View<'_>,
    scanned: &Scanned,
    input: &PatternInput,
    (injected, defects): Injected<'_>,
    (kind, simd): (FaultKind, sensitize_sim::Simd),
    warnings: &mut Vec<Diagnostic>,
) -> Result<Run> {
    let (mut parts, access) = (scanned.parts(view, injected), &scanned.access);
    parts.built_in = defects;
    let (tester, given) =
        (Tester::new(&parts, access, kind, simd), input.read(access, warnings)?.patterns);
    // As in grading, a slow path shows between one vector and the next.
    let is_sequence = matches!(defects, Some(Defects::Paths(_))) && access.is_assumed();
    let answered = match is_sequence.then(|| Pattern::paired(&given)).flatten() {
        Some(pairs) => {
            let answer = |(pair, given): (Pattern, &Pattern)| Pattern {
                outputs: pair.outputs,
                unload: pair.unload,
                ..given.clone()
            };
            tester.respond(&pairs).into_iter().zip(&given).map(answer).collect()
        }
        None => tester.respond_serially(&given),
    };
    let [expected, actual] = [&given, &answered].map(|it| pattern_file::result_table(access, it));
    Ok(Run {
        applied: Applied::Scan(answered),
        names: pattern_file::result_names(access),
        expected,
        actual,
    })
}

fn injected_faults(
    view: &View,
    texts: &[String],
    kind: FaultKind,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<PinFault>> {
    if texts.is_empty() {
        return Ok(Vec::new());
    }
    let (netlist, model) = (&view.design.netlist, &view.model);
    let names = FaultNames::new(netlist, model, kind);
    let mut faults =
        texts.iter().map(|text| names.parse(text)).collect::<Result<Vec<_>>>()?.concat();
    faults.sort_unstable();
    faults.dedup();
    let site = |fault: &PinFault| model.sites.name(netlist, fault.site as usize);
    if let Some(pair) = faults.windows(2).find(|pair| pair[0].site == pair[1].site) {
        let site = site(&pair[0]);
        return Err(Diagnostic::new(format!("`{site}` cannot be stuck at both 0 and 1"))
            .with_help(format!("name one fault, like `{site}:sa0`")));
    }
    for fault in faults.iter().filter(|_| view.chains().is_none() && view.unscanned.is_none()) {
        let placement = model.placements[fault.site as usize];
        if placement.is_none_or(|at| !model.graph.is_observable(at.line.node())) {
            let name = format!("{} {}", kind.name(fault.stuck), site(fault));
            warnings.push(
                Diagnostic::new(format!("no pattern can show `{name}` in the full-scan view"))
                    .with_help("it reaches only clock pins, black boxes or nothing"),
            );
        }
    }
    Ok(faults)
}

impl Simulation<'_> {
    /// The figures.
    pub fn summary(&self) -> &SimSummary {
        &self.summary
    }

    /// Loops, undriven nets, and injected faults that cannot show.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// In the order of the patterns.
    pub fn mismatches(&self) -> impl ExactSizeIterator<Item = Mismatch> {
        self.comparison.mismatches.iter().map(|&((pattern, column), actual)| Mismatch {
            pattern,
            name: self.run.names[column].to_string(),
            expected: self.run.expected.get(pattern, column).symbol().into(),
            actual: actual.symbol().into(),
            time: match &self.run.applied {
                Applied::Cycles(run) => run.recording.time(run.measuring[pattern]),
                _ => None,
            },
        })
    }

    /// The files appear together, and never replace an input.
    pub fn write(&self, files: &SimFiles) -> crate::Result<Written> {
        self.write_files(files).map_err(crate::Diagnostic)
    }

    fn write_files(&self, files: &SimFiles) -> Result<Written> {
        let model = &self.view.model;
        let mut output = self.view.design.output(&self.inputs);
        if let Some(path) = &files.failures {
            output.write(path, |out| {
                patterns::write_failures(out, &self.run.names, &self.comparison.failures())
            })?;
        }
        if let Some(path) = &files.vcd {
            output.write(path, |out| self.write_vcd(out))?;
        }
        if let Some(folder) = &files.folder {
            self.view.design.begin(&mut output, folder, ResultKind::Responses);
            output.write(&folder.join("patterns.txt"), |out| {
                match (&self.run.applied, &self.view.scanned) {
                    (Applied::Flat(inputs), _) => {
                        patterns::write(out, model, inputs, &self.run.actual)
                    }
                    (Applied::Cycles(run), _) => self.view.unscanned.iter().try_for_each(|it| {
                        table::write(out, &it.circuit, &run.recording.sequence, &run.shown)
                    }),
                    (Applied::Scan(patterns), scanned) => scanned
                        .iter()
                        .try_for_each(|it| pattern_file::write(out, &it.access, patterns)),
                }
            })?;
        }
        Written::commit(output)
    }

    /// The name of each input, and its value in each pattern. A pulse shows as its active level.
    fn applied(&self) -> (Vec<Name>, Patterns) {
        match (&self.run.applied, &self.view.scanned) {
            (Applied::Scan(patterns), Some(scanned)) => {
                pattern_file::input_table(&scanned.access, patterns)
            }
            (applied, _) => {
                let columns = &self.view.model.inputs;
                let mut table = Patterns::new(columns.len());
                if let Applied::Flat(inputs) = applied {
                    (0..inputs.len())
                        .for_each(|row| table.push(columns.iter().map(|it| it.value(inputs, row))));
                }
                (columns.iter().map(|column| column.name.clone()).collect(), table)
            }
        }
    }

    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let design = self.view.design;
        if let (Applied::Cycles(run), Some(unscanned)) = (&self.run.applied, &self.view.unscanned) {
            let Cycles { recording, defects, simd, .. } = &**run;
            let (circuit, sequence) = (&unscanned.circuit, &recording.sequence);
            return waveform::write_cycles(
                out,
                &design.netlist,
                circuit,
                sequence,
                (defects, *simd),
            );
        }
        let (Run { names, actual, .. }, (inputs, applied)) = (&self.run, self.applied());
        let mut waveform =
            Waveform::new(out, design.name(), &[("inputs", &inputs), ("outputs", names)])?;
        for row in 0..actual.len() {
            waveform.add(row as u64, applied.row(row).chain(actual.row(row)))?;
        }
        waveform.add(actual.len() as u64, [])
    }
}
