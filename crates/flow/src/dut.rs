//! The device under test, as gates or as transistors.

use std::path::{Path, PathBuf};

use sensitize_design::Design;
use sensitize_text::{Diagnostic, Output, ResultKind};

use crate::circuit::Circuit;

/// The device under test: a gate netlist or a transistor netlist. A clone shares it.
#[derive(Clone, Debug)]
pub enum Dut {
    /// From Verilog or another format of gates.
    Gates(Design),
    /// From SPICE or CDL.
    Transistors(Circuit),
}

impl Dut {
    /// The name of the top module or subcircuit.
    pub fn name(&self) -> &str {
        match self {
            Self::Gates(design) => design.name(),
            Self::Transistors(circuit) => circuit.name(),
        }
    }

    /// What the readers found doubtful.
    pub fn warnings(&self) -> &[Diagnostic] {
        match self {
            Self::Gates(design) => design.warnings(),
            Self::Transistors(circuit) => circuit.warnings(),
        }
    }

    /// None for a transistor netlist.
    pub fn design(&self) -> Option<&Design> {
        if let Self::Gates(design) = self { Some(design) } else { None }
    }

    /// An output that replaces neither its files nor `others`.
    pub(crate) fn output(&self, others: &[PathBuf]) -> Output {
        match self {
            Self::Gates(design) => design.output(others),
            Self::Transistors(circuit) => {
                Output::sparing(circuit.0.inputs.iter().chain(others).map(PathBuf::as_path))
            }
        }
    }

    /// Starts results about it in an output folder.
    pub(crate) fn begin(&self, output: &mut Output, folder: &Path, kind: ResultKind) {
        match self {
            Self::Gates(design) => design.begin(output, folder, kind),
            Self::Transistors(_) => output.begin(folder, kind),
        }
    }
}
