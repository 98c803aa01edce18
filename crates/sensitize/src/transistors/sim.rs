//! `sim` at switch level.

use std::io::{self, Write};
use std::path::PathBuf;

use sensitize_sim::Patterns;
use sensitize_sim::files::patterns::write_failures;
use sensitize_switch::Defect;
use sensitize_switch::whole::Machine;
use sensitize_text::{Diagnostic, Output, Result, ResultKind, listed};

use super::Circuit;
use super::names::DefectNames;
use super::vectors::{self, VectorFile};
use crate::comparison::Comparison;
use crate::no_scan::expects_nothing;
use crate::waveform::Waveform;
use crate::written::Written;
use crate::{Mismatch, SimFiles, SimOptions, SimSummary};

/// A circuit's response to a sequence of vectors.
#[derive(Debug)]
pub struct Simulation<'c> {
    circuit: &'c Circuit<'c>,
    path: PathBuf,
    file: VectorFile,
    actual: Patterns,
    failures: Vec<(usize, usize)>,
    summary: SimSummary,
    warnings: Vec<crate::Diagnostic>,
}

impl Circuit<'_> {
    /// Simulates a pattern file and compares. Defects to inject are like `stuck-open U7/MN0`. If the
    /// file expects nothing and some are injected, the sound circuit's response is what is expected.
    pub fn sim(
        &self,
        patterns: impl Into<PathBuf>,
        options: &SimOptions,
    ) -> crate::Result<Simulation<'_>> {
        run(self, patterns.into(), options).map_err(crate::Diagnostic)
    }
}

fn injected(circuit: &Circuit<'_>, texts: &[String]) -> Result<Vec<Defect>> {
    if texts.is_empty() {
        return Ok(Vec::new());
    }
    let all: Vec<_> = circuit.network.defects().collect();
    let names = DefectNames::new(&circuit.network, &all);
    let mut numbers =
        texts.iter().map(|text| names.parse(text)).collect::<Result<Vec<_>>>()?.concat();
    numbers.sort_unstable();
    numbers.dedup();
    let defects: Vec<_> = numbers.into_iter().map(|number| all[number]).collect();
    if let Some(several) =
        defects.chunk_by(|a, b| a.transistor == b.transistor).find(|it| it.len() > 1)
    {
        let names =
            several.iter().map(|&it| format!("`{} {}`", it.flaw.kind(), circuit.network.place(it)));
        return Err(Diagnostic::new("a transistor can take only one defect at a time")
            .with_help(format!("name one of {}", listed(names))));
    }
    Ok(defects)
}

fn run<'c>(
    circuit: &'c Circuit<'c>,
    path: PathBuf,
    options: &SimOptions,
) -> Result<Simulation<'c>> {
    options.simd.resolve()?;
    let setting = circuit.setting(&options.scan, &options.holds)?;
    let mut file = VectorFile::read(&circuit.open_patterns(&path)?, circuit, &setting)?;
    let (mut notes, mut warnings) = (setting.notes, setting.warnings);
    if !options.cells.is_empty() {
        warnings.push(Diagnostic::new("--cells does nothing at switch level"));
    }
    let machine = Machine::new(&circuit.network);
    let (faults, _) = machine.collapse(&injected(circuit, &options.inject)?);
    match (expects_nothing(&file.expected), faults.is_empty()) {
        (true, true) => {
            notes.push("The file has no expected values, so nothing was compared.".into())
        }
        (true, false) => {
            file.expected = machine.respond(&file.inputs, &[]);
            notes
                .push("The file has no expected values, so the sound circuit's were taken.".into());
        }
        _ => {}
    }
    let actual = machine.respond(&file.inputs, &faults);
    let sound = (!faults.is_empty()).then(|| machine.respond(&file.inputs, &[]));
    let comparison =
        Comparison::with_faults(&file.expected, &actual, sound.as_ref().unwrap_or(&actual));
    let doubt = comparison
        .doubt(|(row, column)| format!("`{}` in pattern {row}", circuit.network.outputs[column].0));
    warnings.extend(doubt.map(|doubt| doubt.in_file(path.display())));
    let failures = comparison.failures();
    let (design, patterns) = (circuit.name().into(), actual.len());
    let summary = SimSummary {
        design,
        patterns,
        mismatches: failures.len(),
        failing_patterns: comparison.failing_patterns(),
        unconfirmed: comparison.unconfirmed.len(),
        notes,
    };
    let warnings = warnings.into_iter().map(crate::Diagnostic).collect();
    Ok(Simulation { circuit, path, file, actual, failures, summary, warnings })
}

impl Simulation<'_> {
    /// The figures.
    pub fn summary(&self) -> &SimSummary {
        &self.summary
    }

    /// What was doubtful.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// In the order of the vectors. An X that an injected defect makes is a mismatch, but no detection.
    pub fn mismatches(&self) -> impl ExactSizeIterator<Item = Mismatch> {
        self.failures.iter().map(|&(pattern, column)| {
            let [expected, actual] = [&self.file.expected, &self.actual]
                .map(|it| it.get(pattern, column).symbol().into());
            let name = self.circuit.network.outputs[column].0.to_string();
            Mismatch { pattern, name, expected, actual, time: None }
        })
    }

    /// The files appear together, and never replace an input.
    pub fn write(&self, files: &SimFiles) -> crate::Result<Written> {
        let spared = self.circuit.inputs.iter().chain([&self.path]);
        let (mut output, [_, names]) =
            (Output::sparing(spared.map(PathBuf::as_path)), self.circuit.columns());
        if let Some(path) = &files.failures {
            output.write(path, |out| write_failures(out, &names, &self.failures))?;
        }
        if let Some(path) = &files.vcd {
            output.write(path, |out| self.write_vcd(out))?;
        }
        if let Some(folder) = &files.folder {
            self.circuit.begin(&mut output, folder, ResultKind::Responses);
            output.write(&folder.join("patterns.txt"), |out| {
                vectors::write(out, self.circuit, [&self.file.inputs, &self.actual], None)
            })?;
        }
        Ok(Written::commit(output)?)
    }

    fn write_vcd(&self, out: &mut dyn Write) -> io::Result<()> {
        let ([inputs, outputs], count) = (self.circuit.columns(), self.actual.len());
        let groups = [("inputs", &inputs[..]), ("outputs", &outputs)];
        let mut waveform = Waveform::new(out, self.circuit.name(), &groups)?;
        let values = |row| self.file.inputs.row(row).chain(self.actual.row(row));
        (0..count).try_for_each(|row| waveform.add(row as u64, values(row)))?;
        waveform.add(count as u64, [])
    }
}
