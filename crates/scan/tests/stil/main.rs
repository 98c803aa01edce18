//! STIL as other tools write it, as we write it, and as nobody should.

mod bad_input;
mod dialects;
mod domains;
mod round_trip;

use sensitize_netlist::{CellId, Direction, Logic, Net, Origin, Port};
use sensitize_scan::stil::Stil;
use sensitize_scan::{Access, Chain, Clock, Pattern, ScanCell};
use sensitize_sim::model::PortUse;
use sensitize_text::{Result, Source};

const SAMPLE: &str = include_str!("sample.stil");

fn add_port(access: &mut Access, name: &str, usage: PortUse) -> usize {
    let direction = match usage {
        PortUse::Input => Direction::Input,
        PortUse::Output => Direction::Output,
        PortUse::Both => Direction::Inout,
    };
    let port = Port { name: name.into(), direction, net: Net::UNKNOWN, origin: Origin::default() };
    access.ports.push(port);
    access.uses.push(usage);
    access.in_shift.push(None);
    access.held.push(None);
    access.ports.len() - 1
}

fn add_chain(access: &mut Access, [input, output]: [usize; 2], inverted: &[bool], inverts: bool) {
    let start = access.cells.len();
    for &inverted in inverted {
        let name = format!("u/r\"{}", access.cells.len()).into();
        let cell = ScanCell { name, cell: CellId(0), bit: 0, inverted, input: None, output: None };
        access.cells.push(cell);
    }
    access.chains.push(Chain { input, output, cells: start..access.cells.len(), inverts });
}

fn no_access() -> Access {
    Access {
        passed_over: Vec::new(),
        compression: None,
        tap: None,
        is_assumed: false,
        ports: Vec::new(),
        uses: Vec::new(),
        in_shift: Vec::new(),
        held: Vec::new(),
        resets: Vec::new(),
        clocks: Vec::new(),
        chains: Vec::new(),
        cells: Vec::new(),
    }
}

/// The design of [`SAMPLE`]: a chain of three cells that inverts after the first, and one of two.
fn sample_access() -> Access {
    let mut access = no_access();
    for name in ["clk", "rst_n", "se", "mode", "si1", "si2", "d[1]", "d[0]"] {
        add_port(&mut access, name, PortUse::Input);
    }
    for name in ["so1", "so2", "y"] {
        add_port(&mut access, name, PortUse::Output);
    }
    add_port(&mut access, "io", PortUse::Both);
    access.clocks.push(Clock { port: 0, off: false });
    access.resets.push(1);
    access.in_shift[1..4].fill(Some(true));
    add_chain(&mut access, [4, 8], &[false, true, true], true);
    add_chain(&mut access, [5, 9], &[false, false], false);
    access
}

fn parse(text: &str) -> Result<Stil> {
    Stil::parse(&Source::new("a.stil", text))
}

/// `LOAD INPUTS^PULSES... OUTPUTS UNLOAD`, less the ports that can only be X.
fn shown(pattern: &Pattern) -> String {
    let text = |values: &[Logic]| values.iter().map(|it| it.symbol() as char).collect::<String>();
    let cycles = pattern.cycles.iter().map(|cycle| {
        let pulses: String = cycle.pulses.iter().map(|port| format!("^{port}")).collect();
        format!("{}{}{pulses} ", text(&cycle.inputs[..8]), text(&cycle.inputs[11..]))
    });
    let (load, outputs, unload) = (&pattern.load, &pattern.outputs[8..], &pattern.unload);
    format!("{} {}{} {}", text(load), cycles.collect::<String>(), text(outputs), text(unload))
}

/// The patterns for the sample design, and then the warnings.
fn read(text: &str) -> Result<Vec<String>> {
    let stil = parse(text)?;
    stil.protocol()?;
    let (patterns, warnings) = stil.patterns(&sample_access())?;
    Ok(patterns.iter().map(shown).chain(warnings.iter().map(|it| it.message().into())).collect())
}

/// The sample with one piece changed.
fn edited(old: &str, new: &str) -> String {
    assert!(SAMPLE.contains(old), "the sample has no `{old}`");
    SAMPLE.replacen(old, new, 1)
}

/// The sample with other statements in its pattern block.
fn with_pattern(statements: &str) -> String {
    let (head, _) = SAMPLE.split_once("Pattern p").unwrap();
    format!("{head}Pattern p {{ W slow; Macro test_setup; {statements} }}")
}
