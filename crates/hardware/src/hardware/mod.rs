//! What `sensitize::hardware` offers, which has the examples.

mod build;
mod cones;
mod device;
mod options;
mod parameters;

use std::path::{Path, PathBuf};

use sensitize_blocks::Size;
use sensitize_design::load_library;
use sensitize_design::rendered::{self, Files};
use sensitize_netlist::edit::{Editor, warn_of_unmapped};
use sensitize_netlist::{Library, Netlist, ScopeId, verilog};
use sensitize_text::{Diagnostic, Output, Result, ResultKind, Written, write_json};
use serde::Serialize;

pub(crate) use build::{counter_modulus, within};
#[doc(hidden)]
pub use build::{exhaustive, modulus, rsic};
pub use cones::Cones;
pub use device::Device;
pub use options::{
    Block, CounterOptions, CrcOptions, ExhaustiveOptions, HardwareOptions, LfsrOptions, Register,
    RsicOptions,
};
pub use parameters::Parameters;
pub use sensitize_blocks::exhaustive::Method as ExhaustiveMethod;

/// What [`generate`] made.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HardwareSummary {
    /// The top module.
    pub design: String,
    /// Its ports, like `out[7:0]`.
    pub ports: Vec<String>,
    /// Its flip-flops.
    pub flip_flops: usize,
    /// Its size before mapping, in two-input NAND gates.
    pub gate_equivalents: f64,
    /// In the library's units, where it gives any.
    pub area: Option<f64>,
    /// What was chosen, and what follows from that.
    #[serde(flatten)]
    pub parameters: Parameters,
}

/// A netlist and its test bench.
#[derive(Debug)]
pub struct Hardware {
    /// It writes `testbench.v`. None where `files` has the bench.
    block: Option<sensitize_blocks::Block>,
    files: Files,
    netlist: Netlist,
    summary: HardwareSummary,
    warnings: Vec<Diagnostic>,
    inputs: Vec<PathBuf>,
}

/// The names that [`CrcOptions::algorithm`] takes, but for their aliases.
pub fn crc_algorithms() -> Vec<String> {
    sensitize_blocks::crc::catalogue().into_iter().map(|entry| entry.name).collect()
}

/// Builds a block.
pub fn generate(block: &Block, options: &HardwareOptions) -> Result<Hardware> {
    with_library(block.name(), options, |name, library, warnings, inputs| {
        if let Block::Exhaustive(cones, _) = block {
            inputs.extend_from_slice(&cones.files);
        }
        let (built, parameters) = build::build(block, options.bench()?, warnings)?;
        Ok(Hardware::new(built, parameters, name, (library, &options.dont_use)))
    })
}

/// Builds a device, with its own files.
pub fn generate_device(device: &Device, options: &HardwareOptions) -> Result<Hardware> {
    with_library(device.name(), options, |name, library, _, _| device.build(name, library, options))
}

/// Loads the library and checks the module's name. `build` may add to the warnings and the inputs.
fn with_library(
    usual_name: &str,
    options: &HardwareOptions,
    build: impl FnOnce(&str, &Library, &mut Vec<Diagnostic>, &mut Vec<PathBuf>) -> Result<Hardware>,
) -> Result<Hardware> {
    let (library, mut warnings, mut inputs) = load_library(&options.libraries)?;
    let name = options.name.as_deref().unwrap_or(usual_name);
    if name == "testbench" || library.get(name).is_some() {
        return Err(Diagnostic::new(format!(
            "`{name}` is the name of the test bench or of a cell"
        )));
    } else if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Diagnostic::new(
            "a module's name needs printable ASCII characters, and no space",
        ));
    }
    let hardware = build(name, &library, &mut warnings, &mut inputs)?;
    Ok(Hardware { inputs, warnings: [warnings, hardware.warnings].concat(), ..hardware })
}

impl Hardware {
    #[doc(hidden)]
    pub fn new(
        block: sensitize_blocks::Block,
        parameters: Parameters,
        name: &str,
        (library, dont_use): (&Library, &[String]),
    ) -> Self {
        let (editor, size) = (block.logic.netlist(name, library, dont_use), block.logic.size());
        Self { block: Some(block), ..Self::of_netlist(editor, size, parameters) }
    }

    /// With a bench among its files.
    pub(crate) fn with_files(editor: Editor<'_>, size: Size, files: Files) -> Self {
        Self { files, ..Self::of_netlist(editor, size, Parameters::default()) }
    }

    fn of_netlist(editor: Editor<'_>, size: Size, parameters: Parameters) -> Self {
        let unmapped = warn_of_unmapped(&editor.unmapped);
        let netlist = editor.netlist;
        let port = |&wire: &usize| match &netlist.wires[wire] {
            wire if wire.nets.len() > 1 => format!("{}[{}:0]", wire.name, wire.nets.len() - 1),
            wire => wire.name.to_string(),
        };
        let summary = HardwareSummary {
            design: netlist.name().into(),
            ports: netlist[ScopeId::TOP].ports.iter().map(port).collect(),
            flip_flops: size.flip_flops,
            gate_equivalents: size.gate_equivalents(),
            area: netlist.area().filter(|_| unmapped.is_none()),
            parameters,
        };
        let warnings = Vec::from_iter(unmapped);
        Self { block: None, files: Vec::new(), netlist, summary, warnings, inputs: Vec::new() }
    }

    /// What was made.
    pub fn summary(&self) -> &HardwareSummary {
        &self.summary
    }

    /// What needs a look.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    /// Writes `netlist.v`, `testbench.v` and `summary.json`, and a [`Device`]'s own files, all or none.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<Written> {
        let (folder, mut output) =
            (folder.as_ref(), Output::sparing(self.inputs.iter().map(PathBuf::as_path)));
        output.begin(folder, ResultKind::Design);
        self.add_files(&mut output, folder)?;
        output.write(&folder.join("summary.json"), |out| write_json(out, &self.summary))?;
        Written::commit(output, [])
    }

    #[doc(hidden)]
    pub fn add_files(&self, output: &mut Output, folder: &Path) -> Result<()> {
        output.write(&folder.join("netlist.v"), |out| verilog::write(out, &self.netlist))?;
        rendered::add_to(output, folder, &self.files)?;
        self.block.iter().try_for_each(|block| {
            output.write(&folder.join("testbench.v"), |out| {
                block.write_bench(out, self.netlist.name())
            })
        })
    }
}
