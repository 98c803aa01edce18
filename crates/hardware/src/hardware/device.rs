//! Hardware whose bench is more than a table of cycles.

use sensitize_blocks::coprocessor::{Coprocessor, MEMORIES};
use sensitize_blocks::memory;
use sensitize_design::rendered::in_memory;
use sensitize_diagnose::{coprocessor, interconnect};
use sensitize_netlist::Library;
use sensitize_netlist::verilog::identifier;
use sensitize_text::{Diagnostic, Result};

use super::{Hardware, HardwareOptions, Parameters};
use crate::extractor::ExtractorOptions;
use crate::firmware::FirmwareOptions;
use crate::interconnect::InterconnectOptions;
use crate::poly::{State, polynomial};
use crate::tap::{TapOptions, generate};

/// Hardware that comes with files of its own.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Device {
    /// A TAP with ports for a core, and `device.bsd`.
    Tap {
        /// Its input pins.
        inputs: usize,
        /// Its output pins.
        outputs: usize,
        /// Its two-way pins.
        inouts: usize,
        /// Its IDCODE and instructions.
        options: TapOptions,
    },
    /// A PLD whose pins stay alive while it is programmed, and `device.bsd`.
    Pld {
        /// Its two-way pins.
        pins: usize,
    },
    /// The rough-set co-processor, and `memories.v`.
    Coprocessor {
        /// The most rows of a table.
        objects: usize,
        /// The bits of conditions in a row.
        attributes: usize,
        /// The bits of its decision.
        decision_bits: usize,
    },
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
            Self::Tap { .. } => "tap",
            Self::Pld { .. } => "pld",
            Self::Coprocessor { .. } => "coprocessor",
            Self::Interconnect(_) => "interconnect",
            Self::Firmware(_) => "firmware",
            Self::FuzzyExtractor(_) => "fuzzy_extractor",
        }
    }

    pub(super) fn build(
        &self,
        name: &str,
        library: &Library,
        options: &HardwareOptions,
    ) -> Result<Hardware> {
        let cells = (library, &options.dont_use[..]);
        match *self {
            Self::Firmware(ref shape) => firmware(shape, name, library, options),
            Self::FuzzyExtractor(ref shape) => {
                let extractor = shape.extractor()?;
                let parameters = Parameters {
                    test_cycles: extractor.self_test.map(|it| it.cycles()),
                    signature: extractor.self_test.map(|it| State(it.signature().0)),
                    ..Parameters::default()
                };
                let file =
                    |test| in_memory("self-test.txt", &|out| extractor.write_self_test(out, test));
                let files = Vec::from_iter(extractor.self_test.map(file).transpose()?);
                Ok(Hardware {
                    files,
                    ..Hardware::new(extractor.block(options.seed), parameters, name, cells)
                })
            }
            Self::Tap { inputs, outputs, inouts, options: ref tap } => {
                generate::tap([inputs, outputs, inouts], tap, (name, library), options)
            }
            Self::Pld { pins } => generate::pld(pins, (name, library), options),
            Self::Coprocessor { objects, attributes, decision_bits } => {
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
                Ok(Hardware::with_files(
                    logic.netlist_with_memories(name, cells, &MEMORIES),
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
                Ok(Hardware::with_files(
                    logic.netlist(name, library, &options.dont_use),
                    logic.size(),
                    vec![bench],
                ))
            }
        }
    }
}

fn firmware(
    shape: &FirmwareOptions,
    name: &str,
    library: &Library,
    options: &HardwareOptions,
) -> Result<Hardware> {
    if name == "board" {
        return Err(Diagnostic::new("`board` is the name of the module in board.v"));
    }
    let pipeline = shape.pipeline()?;
    let parameters = Parameters {
        stages: Some(pipeline.stages),
        polynomial: pipeline.crc.map(polynomial),
        passes_from: (!shape.bare).then(|| pipeline.passes_from()),
        ..Parameters::default()
    };
    let board = include_str!("board.v").replace("TOP", &identifier(name).to_string());
    let files = Vec::from_iter((!shape.bare).then(|| ("board.v", board.into_bytes())));
    let block = pipeline.block(shape.bare, options.bench()?);
    Ok(Hardware { files, ..Hardware::new(block, parameters, name, (library, &options.dont_use)) })
}
