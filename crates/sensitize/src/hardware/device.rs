//! Hardware whose bench is more than a table of cycles.

use sensitize_blocks::coprocessor::{Coprocessor, MEMORIES};
use sensitize_blocks::{Size, memory};
use sensitize_diagnose::{coprocessor, interconnect};
use sensitize_netlist::Library;
use sensitize_netlist::edit::Editor;
use sensitize_text::Result;

use super::HardwareOptions;
use crate::TapOptions;
use crate::interconnect::InterconnectOptions;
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
}

impl Device {
    pub(super) fn name(&self) -> &'static str {
        match self {
            Self::Tap(..) => "tap",
            Self::Pld(_) => "pld",
            Self::Coprocessor(_) => "coprocessor",
            Self::Interconnect(_) => "interconnect",
        }
    }

    pub(super) fn build<'a>(
        &self,
        name: &str,
        library: &'a Library,
        options: &HardwareOptions,
    ) -> Result<(Editor<'a>, Size, Files)> {
        match *self {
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
