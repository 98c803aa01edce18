//! Hardware whose bench is more than a table of cycles.

use sensitize_blocks::coprocessor::{Coprocessor, MEMORIES};
use sensitize_blocks::{Size, memory};
use sensitize_diagnose::{coprocessor, interconnect};
use sensitize_netlist::Library;
use sensitize_netlist::edit::Editor;
use sensitize_netlist::verilog::identifier;
use sensitize_text::{Diagnostic, Result};

use super::{HardwareOptions, Parameters};
use crate::TapOptions;
use crate::extractor::ExtractorOptions;
use crate::firmware::FirmwareOptions;
use crate::interconnect::InterconnectOptions;
use crate::poly::{State, polynomial};
use crate::rendered::{Files, in_memory};
use crate::tap::generate;

/// Hardware that comes with files of its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Device {
    /// A TAP for so many inputs, outputs and two-way pins, with ports for a core, and `device.bsd`.
    Tap([usize; 3], TapOptions),
    /// A PLD of so many pins, which stay alive while it is programmed, and `device.bsd`.
    Pld(usize),
    /// The rough-set co-processor for so many objects, attributes and bits of decision, and `memories.v`.
    Coprocessor([usize; 3]),
    /// The self-test of wires between cores.
    Interconnect(InterconnectOptions),
    /// A pipeline that tests an FPGA, and unless it is bare, `board.v`.
    Firmware(FirmwareOptions),
    /// A fuzzy extractor, and its self-test's patterns in `self-test.txt`.
    FuzzyExtractor(ExtractorOptions),
}

impl Device {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Tap(..) => "tap",
            Self::Pld(_) => "pld",
            Self::Coprocessor(_) => "coprocessor",
            Self::Interconnect(_) => "interconnect",
            Self::Firmware(_) => "firmware",
            Self::FuzzyExtractor(_) => "fuzzy_extractor",
        }
    }

    pub(super) fn build<'a>(
        &self,
        name: &str,
        library: &'a Library,
        options: &HardwareOptions,
        parameters: &mut Parameters,
    ) -> Result<(Editor<'a>, Size, Files)> {
        let with_bench = |block: sensitize_blocks::Block, mut files: Files| {
            files.push(in_memory("testbench.v", &|out| block.write_bench(out, name))?);
            Ok((block.logic.netlist(name, library, &options.dont_use), block.logic.size(), files))
        };
        match *self {
            Self::Firmware(_) if name == "board" => {
                Err(Diagnostic::new("`board` is the name of the module in board.v"))
            }
            Self::Firmware(ref firmware) => {
                let pipeline = firmware.pipeline()?;
                (parameters.stages, parameters.polynomial) =
                    (Some(pipeline.stages), pipeline.crc.map(polynomial));
                parameters.passes_from = (!firmware.bare).then(|| pipeline.passes_from());
                let board = || {
                    (
                        "board.v",
                        include_str!("board.v")
                            .replace("TOP", &identifier(name).to_string())
                            .into_bytes(),
                    )
                };
                with_bench(
                    pipeline.block(firmware.bare, options.bench()?),
                    Vec::from_iter((!firmware.bare).then(board)),
                )
            }
            Self::FuzzyExtractor(ref shape) => {
                let (extractor, mut files) = (shape.extractor()?, Vec::new());
                if let Some(test) = extractor.self_test {
                    (parameters.test_cycles, parameters.signature) =
                        (Some(test.cycles()), Some(State(test.signature().0)));
                    files.push(in_memory("self-test.txt", &|out| {
                        extractor.write_self_test(out, test)
                    })?);
                }
                with_bench(extractor.block(options.seed), files)
            }
            Self::Tap(pins, ref tap) => generate::tap(pins, tap, (name, library), options),
            Self::Pld(pins) => generate::pld(pins, (name, library), options),
            Self::Coprocessor([objects, attributes, decision_bits]) => {
                let size = Coprocessor { objects, attributes, decision_bits }.checked()?;
                let (logic, memories) = (size.logic(), MEMORIES.iter().zip(size.memories()));
                let files = vec![
                    in_memory("memories.v", &|out| {
                        memories.clone().try_for_each(|(it, shape)| {
                            memory::write_model(out, &format!("{name}_{}", it.0), shape)
                        })
                    })?,
                    in_memory("testbench.v", &|out| {
                        coprocessor::write_bench(out, name, size, options.seed)
                    })?,
                ];
                Ok((
                    logic.netlist_with_memories(name, (library, &options.dont_use), &MEMORIES),
                    logic.size(),
                    files,
                ))
            }
            Self::Interconnect(shape) => {
                let bus = shape.bus()?;
                let (logic, polynomials) =
                    (bus.logic(), interconnect::polynomials(bus.width, bus.length())?);
                let bench = in_memory("testbench.v", &|out| {
                    interconnect::write_bench(out, name, bus, &polynomials)
                })?;
                Ok((logic.netlist(name, library, &options.dont_use), logic.size(), vec![bench]))
            }
        }
    }
}
