//! `cycles.txt`: every tester cycle, shifts included, in the text format of a test without scan.

use std::collections::BTreeMap;
use std::io::{self, Write};

use sensitize_netlist::Name;
use sensitize_sim::files::table::Columns;
use sensitize_sim::model::as_word;
use sensitize_sim::sequential::files::table::write_clocks;
use sensitize_text::Result;

use super::{Files, Writer};
use crate::access::{Program, TesterCycle};

pub struct Cycles;

impl Writer for Cycles {
    fn add(&self, program: &Program<'_>, files: &mut Files<'_>) -> Result<()> {
        files.write("cycles.txt", |out| write(out, program))
    }
}

fn write(out: &mut dyn Write, program: &Program<'_>) -> io::Result<()> {
    let name = |&port: &usize| -> Name { as_word(&program.access.ports[port].name) };
    let [inputs, outputs] = program.columns();
    let [input_names, output_names] =
        [&inputs, &outputs].map(|ports| ports.iter().map(name).collect());
    Columns { inputs: input_names, outputs: output_names, ..Columns::default() }.write(out)?;

    let mut off =
        BTreeMap::from_iter(program.access.clocks.iter().map(|clock| (clock.port, clock.off)));
    let of_tap = program.test_logic.0.iter().map(|vector| &vector.cycle);
    for cycle in program.patterns.iter().flat_map(|pattern| &pattern.cycles).chain(of_tap) {
        off.extend(
            cycle.pulses.iter().filter_map(|&port| Some((port, cycle.inputs[port].known()?))),
        );
    }
    let clocks = Vec::from_iter(off.keys().map(name));
    write_clocks(out, clocks.iter().map(Name::as_str).zip(off.into_values()))?;
    if clocks.len() > 1 {
        // The pulses of one tester cycle come together.
        writeln!(out, "phases: {}", clocks.join("+"))?;
    }

    let mut line = Vec::new();
    for TesterCycle { vector, ends, .. } in program.cycles() {
        let cycle = &vector.cycle;
        let symbol = |port: &usize| {
            if cycle.pulses.contains(port) { b'P' } else { cycle.inputs[*port].symbol() }
        };
        line.clear();
        line.extend(inputs.iter().map(symbol).chain([b' ']));
        line.extend(outputs.iter().map(|&port| vector.outputs[port].symbol()).chain([b'\n']));
        out.write_all(&line)?;
        if ends.is_some_and(|pattern| program.strobes.binary_search(&pattern).is_ok()) {
            writeln!(out, "# Measure the supply current here.")?;
        }
    }
    Ok(())
}
