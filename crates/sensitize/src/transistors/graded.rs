//! A sequence of vectors, and the class of every transistor defect under it.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use sensitize_sim::model::as_word;
use sensitize_sim::{FaultList, Patterns, PinFault, Status};
use sensitize_switch::{Defect, Terminal, Transistor};
use sensitize_text::{Output, Result, ResultKind, write_header, write_json};

use super::{Circuit, vectors};
use crate::Summary;
use crate::report::{self, Entry, Ledger};
use crate::written::Written;

/// What a sequence of vectors detects at switch level.
#[derive(Debug)]
pub struct Graded<'c> {
    pub(super) circuit: &'c Circuit<'c>,
    pub(super) defects: Vec<Defect>,
    pub(super) list: FaultList,
    /// By class: it is not detected, but draws a current.
    pub(super) draws: Vec<bool>,
    /// The outputs and the inputs, and the masks. Random vectors are not kept.
    pub(super) sequence: Option<([Patterns; 2], Option<Patterns>)>,
    pub(super) inputs: Vec<PathBuf>,
    pub(super) summary: Summary,
    pub(super) warnings: Vec<crate::Diagnostic>,
}

impl Graded<'_> {
    /// The figures.
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    /// What limits the test.
    pub fn warnings(&self) -> &[crate::Diagnostic] {
        &self.warnings
    }

    /// Writes `summary.json`, `faults.txt`, `redundant.txt`, `report.html` and, unless the vectors
    /// were random, `patterns.txt`. They appear together, and never replace an input.
    pub fn write(&self, folder: impl AsRef<Path>) -> crate::Result<Written> {
        self.write_files(folder.as_ref()).map_err(crate::Diagnostic)
    }

    fn write_files(&self, folder: &Path) -> Result<Written> {
        let circuit = self.circuit;
        let mut output =
            Output::sparing(circuit.inputs.iter().chain(&self.inputs).map(PathBuf::as_path));
        circuit.begin(&mut output, folder, ResultKind::Tests);
        if let Some(([outputs, inputs], masks)) = &self.sequence {
            output.write(&folder.join("patterns.txt"), |out| {
                vectors::write(out, circuit, [inputs, outputs], masks.as_ref())
            })?;
        }
        output.write(&folder.join("faults.txt"), |out| self.write_faults(out, |_| true))?;
        output.write(&folder.join("redundant.txt"), |out| {
            self.write_faults(out, |status| status == Status::Redundant)
        })?;
        output.write(&folder.join("report.html"), |out| {
            let of_gates = circuit.gates.iter().flat_map(|design| design.warnings());
            let warnings = of_gates.chain(&circuit.warnings).chain(&self.warnings);
            report::write(out, &self.summary, self, warnings, [&[], &[]])
        })?;
        output.write(&folder.join("summary.json"), |out| write_json(out, &self.summary))?;
        Written::commit(output)
    }

    fn write_faults(
        &self,
        out: &mut dyn Write,
        is_wanted: impl Fn(Status) -> bool,
    ) -> io::Result<()> {
        write_header(out, "faults")?;
        let mut order: Vec<_> =
            self.list.faults.iter().map(|&(fault, class)| (class, fault)).collect();
        order.sort_unstable();
        let mut last = None;
        for (class, fault) in order {
            let (status, Entry { kind, name, .. }) =
                (self.list.class(class).status, self.entry(fault));
            let code = if last.replace(class) == Some(class) { "--" } else { status.code() };
            let comment = if self.draws[class as usize] { "  # current" } else { "" };
            if is_wanted(status) {
                writeln!(out, "{kind} {code} {name}{comment}")?;
            }
        }
        Ok(())
    }

    fn transistor(&self, fault: PinFault) -> &Transistor {
        &self.circuit.network.transistors[self.defects[fault.site as usize].transistor as usize]
    }
}

impl Ledger for Graded<'_> {
    fn list(&self) -> &FaultList {
        &self.list
    }

    fn files(&self) -> &[String] {
        &self.circuit.files
    }

    fn entry(&self, fault: PinFault) -> Entry<'_> {
        let (network, defect) = (&self.circuit.network, self.defects[fault.site as usize]);
        let transistor = self.transistor(fault);
        let net = &network.nodes[transistor.node(Terminal::Gate) as usize];
        let (kind, name) = (defect.flaw.kind().name(), as_word(&network.place(defect)));
        Entry { kind, name, net, origin: transistor.origin, rtl: "" }
    }

    fn owner(&self, fault: PinFault) -> Option<u32> {
        Some(self.transistor(fault).owner)
    }

    fn groups(&self, owner: Option<u32>) -> [String; 2] {
        let [path, kind] = &self.circuit.network.owners[owner.unwrap_or_default() as usize];
        [path.rsplit_once('/').map_or("(top level)", |it| it.0).into(), kind.to_string()]
    }
}
