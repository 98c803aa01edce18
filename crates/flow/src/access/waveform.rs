//! Writing a value change dump.

use std::io::{self, Write};

use sensitize_netlist::{Logic, Name, Netlist};
use sensitize_sim::files::table::Columns;
use sensitize_sim::sequential::{self, Defect, Schedule, Sequence, SequentialCircuit};
use sensitize_sim::{Patterns, Simd};
use sensitize_text::printable;
use vcd::Value;

struct Waveform<'a> {
    vcd: vcd::Writer<&'a mut dyn Write>,
    wires: Vec<(vcd::IdCode, Option<Logic>)>,
}

impl<'a> Waveform<'a> {
    /// Each group of signals has a scope in the design's, unless its name is empty.
    fn new(out: &'a mut dyn Write, design: &str, groups: &[(&str, &[Name])]) -> io::Result<Self> {
        let (mut vcd, mut wires) = (vcd::Writer::new(out), Vec::new());
        vcd.timescale(1, vcd::TimescaleUnit::NS)?;
        vcd.add_module(&vcd_name(design))?;
        for &(scope, names) in groups {
            if !scope.is_empty() {
                vcd.add_module(scope)?;
            }
            for name in names {
                wires.push((vcd.add_wire(1, &vcd_name(name))?, None));
            }
            if !scope.is_empty() {
                vcd.upscope()?;
            }
        }
        vcd.upscope()?;
        vcd.enddefinitions()?;
        Ok(Self { vcd, wires })
    }

    fn add(&mut self, time: u64, values: impl IntoIterator<Item = Logic>) -> io::Result<()> {
        self.vcd.timestamp(time)?;
        for ((id, last), value) in self.wires.iter_mut().zip(values) {
            if last.replace(value) != Some(value) {
                self.vcd.change_scalar(
                    *id,
                    [Value::V0, Value::V1, Value::X, Value::Z][value as usize],
                )?;
            }
        }
        Ok(())
    }
}

/// One word that no reader takes for a keyword such as `$end`.
fn vcd_name(name: &str) -> String {
    let word = printable(name).replace(char::is_whitespace, "_");
    if word.starts_with('$') || word.is_empty() { format!("\\{word}") } else { word }
}

/// The ports and the state, at every edge. Each cycle starts on a multiple of 10 ns.
pub(crate) fn write_cycles(
    out: &mut dyn Write,
    netlist: &Netlist,
    circuit: &SequentialCircuit,
    sequence: &Sequence,
    (defects, simd): (&[Defect], Simd),
) -> io::Result<()> {
    let model = &circuit.model;
    // A two-way port has one signal, which shows whoever drives it.
    let inputs: Vec<_> = model.inputs.iter().filter(|column| column.enable.is_none()).collect();
    let driver =
        |terminal| model.inputs.iter().find(|it| it.enable.is_some() && it.terminal == terminal);
    let drivers: Vec<_> = model.outputs.iter().map(|output| driver(output.terminal)).collect();
    let implicit = circuit.clocks.iter().filter(|clock| clock.column.is_none());
    let applied = implicit
        .map(|it| (it.name.clone(), it.input))
        .chain(inputs.iter().map(|it| (it.name.clone(), it.input)));
    let (mut ports, applied): (Vec<Name>, Vec<usize>) = applied.unzip();
    ports.extend(model.outputs.iter().map(|column| column.name.clone()));
    let elements: Vec<_> = circuit.elements().map(|it| it.0).collect();
    let groups = [("", &ports[..]), ("state", &circuit.names(netlist, &elements))];
    let mut waveform = Waveform::new(out, netlist.name(), &groups)?;

    let steps = sequence.orders.iter().map(|phases| 1 + 2 * phases.len() as u64).max().unwrap_or(1);
    let period = (3 * steps).next_multiple_of(10);
    let schedule = Schedule::new(circuit, sequence, true);
    sequential::waves(&schedule, sequence, defects, simd, |[cycle, step], state, shown| {
        let outputs = shown.iter().zip(&drivers).map(|(&shown, driver)| {
            driver
                .map(|it| it.value(&sequence.rows, cycle))
                .filter(|&it| it != Logic::Z)
                .unwrap_or(shown)
        });
        let at = |&source: &usize| state[source];
        let values = applied.iter().map(at).chain(outputs).chain(elements.iter().map(at));
        waveform.add(cycle as u64 * period + 3 * step as u64, values)
    })?;
    waveform.add(sequence.len() as u64 * period, [])
}

/// One pattern a nanosecond.
pub(crate) fn write_patterns(
    out: &mut dyn Write,
    design: &str,
    columns: &Columns,
    inputs: &Patterns,
    outputs: &Patterns,
) -> io::Result<()> {
    let mut waveform =
        Waveform::new(out, design, &[("inputs", &columns.inputs), ("outputs", &columns.outputs)])?;
    for row in 0..outputs.len() {
        waveform.add(row as u64, inputs.row(row).chain(outputs.row(row)))?;
    }
    waveform.add(outputs.len() as u64, [])
}
