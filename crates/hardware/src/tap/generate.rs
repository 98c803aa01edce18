//! A TAP with no design, and the PLD.

use sensitize_blocks::pld::{MOST_PINS, Pld};
use sensitize_blocks::tap;
use sensitize_design::rendered::{Files, in_memory};
use sensitize_jtag::bsdl::{self, Part};
use sensitize_jtag::testbench::Bench;
use sensitize_netlist::{Library, Netlist};
use sensitize_text::{Diagnostic, Result};

use super::TapOptions;
use crate::hardware::{Hardware, HardwareOptions};

const MOST_TAP_PINS: usize = 4096;

pub fn tap(
    pins: [usize; 3],
    tap: &TapOptions,
    (name, library): (&str, &Library),
    options: &HardwareOptions,
) -> Result<Hardware> {
    if !(1..=MOST_TAP_PINS).contains(&pins.into_iter().fold(0, usize::saturating_add)) {
        return Err(Diagnostic::new(format!("a TAP takes 1 to {MOST_TAP_PINS} pins")));
    }
    let tap = tap.checked()?;
    let (editor, wrapped) = tap::shell(name, (library, &options.dont_use), pins, &tap)?;
    let (part, names) = bsdl::of_tap(&editor.netlist, &wrapped, &tap, 0);
    let bench =
        Bench::of_description(&editor.netlist, (&part, &names), &wrapped.pins, options.seed);
    let files = files(&editor.netlist, &part, ("testbench.v", &bench))?;
    Ok(Hardware::with_files(editor, wrapped.size, files))
}

pub fn pld(
    pins: usize,
    (name, library): (&str, &Library),
    options: &HardwareOptions,
) -> Result<Hardware> {
    if !(2..=MOST_PINS).contains(&pins) {
        return Err(Diagnostic::new(format!("a PLD has 2 to {MOST_PINS} pins")));
    }
    let (editor, size) = Pld { pins }.netlist(name, library, &options.dont_use);
    let bench = Bench::of_pld(&editor.netlist, Pld { pins }, options.seed)?;
    let files = files(&editor.netlist, &bsdl::of_pld(name, Pld { pins }), ("testbench.v", &bench))?;
    Ok(Hardware::with_files(editor, size, files))
}

pub fn files(
    netlist: &Netlist,
    part: &Part,
    (name, bench): (&'static str, &Bench),
) -> Result<Files> {
    Ok(vec![
        in_memory("device.bsd", &|out| bsdl::write(out, part))?,
        in_memory(name, &|out| bench.write(out, netlist))?,
    ])
}
