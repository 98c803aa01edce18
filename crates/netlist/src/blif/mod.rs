//! The Berkeley Logic Interchange Format, with Yosys's extensions.
//!
//! A cell takes the name of the net that it drives, unless `.cname` gives it one. The initial
//! values of latches are checked and not kept, since a chip under test has none.

mod flatten;
mod link;
mod parse;

use sensitize_text::{Result, Source};

use crate::{Library, Netlist, verilog};

/// Reads the model `top`, or else the first that is not a black box, with all that it holds.
pub fn read(source: &Source, library: &Library, top: Option<&str>) -> Result<Netlist> {
    let mut design = parse::parse(source)?;
    let top = link::link(source, library, &mut design, top)?;
    let (mut netlist, settings) = flatten::flatten(source, &design, top)?;
    verilog::apply_parameters(&mut netlist, settings, library).map(|()| netlist)
}
