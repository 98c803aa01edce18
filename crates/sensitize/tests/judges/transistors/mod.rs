//! Judges of the switch level.

pub mod liberty;
mod naive;
mod network;
mod ngspice;
mod subcircuit;
mod table;
mod whole;

use std::path::PathBuf;

use serde_json::Value;

use crate::product::{Scratch, argument, read};
use crate::suite::{Need, Suite, Verdict, checkout, shared};

pub fn register(suite: &mut Suite) {
    liberty::register(suite);
    ngspice::register(suite);
    whole::register(suite);
}

/// A library's transistors and its Liberty file.
#[derive(Clone, Copy)]
pub struct Library {
    name: &'static str,
    files: [&'static str; 2],
}

const EXAMPLE: Library =
    Library { name: "example", files: ["examples/cells.spice", "examples/cells.lib"] };
const NANGATE: Library = Library {
    name: "nangate45",
    files: [
        "spice/NangateOpenCellLibrary.cdl",
        "liberty/nangate45/NangateOpenCellLibrary_typical.lib.gz",
    ],
};
const SG13G2: Library = Library {
    name: "sg13g2",
    files: ["spice/sg13g2_stdcell.spice", "liberty/sg13g2/sg13g2_stdcell_typ_1p20V_25C.lib"],
};
pub const SKY130: Library = Library {
    name: "sky130hd",
    files: ["spice/sky130hd.cdl", "liberty/sky130hd/sky130_fd_sc_hd__tt_025C_1v80.lib.gz"],
};

impl Library {
    fn is_shared(self) -> bool {
        self.name != EXAMPLE.name
    }

    fn needs(self) -> &'static [Need] {
        if self.is_shared() { &[Need::Shared] } else { &[] }
    }

    fn paths(self) -> [PathBuf; 2] {
        let path =
            |file| if self.is_shared() { shared("corpus").join(file) } else { checkout(file) };
        self.files.map(path)
    }

    /// The JSON and the tables. The binary is not shown the Liberty file unless `with_liberty`.
    fn characterise(self, with_liberty: bool) -> Verdict<(Value, String)> {
        let (scratch, [spice, liberty]) = (Scratch::new(), self.paths().map(argument));
        let mut arguments = vec!["cells", &spice, "-o", "out", "--json"];
        arguments.extend(if with_liberty { vec!["--lib", &liberty] } else { Vec::new() });
        let json = scratch.run(env!("CARGO_BIN_EXE_sensitize"), &arguments)?;
        Ok((serde_json::from_str(&json).unwrap(), read(scratch.path("out/cells.txt"))))
    }
}
