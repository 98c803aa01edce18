//! Which inputs are clocks. Any input can clock anything by its levels, so a wrong choice costs
//! coverage and speed, and never gives a wrong figure.

use sensitize_netlist::{Logic, Name, Netlist};
use sensitize_text::{Diagnostic, Result};

use super::circuit::{SequentialCircuit, Source};
use crate::{Graph, Lit};

/// The most clocks, so that their levels fit a word. Further ones are left as ordinary inputs.
pub const MOST_CLOCKS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Clock {
    pub name: Name,
    /// Its place among the model's inputs. None for the implicit clock of `.bench`, BLIF and AIGER.
    pub column: Option<usize>,
    /// The graph's input.
    pub input: usize,
    /// Its level between pulses.
    pub off: bool,
}

/// A name, and the level between pulses if the user gives it.
pub type NamedClock = (String, Option<bool>);

/// The level of each clock, a bit for each. One in neither word is at X.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Levels {
    ones: u32,
    zeros: u32,
}

impl Levels {
    pub fn new(levels: impl Iterator<Item = Logic>) -> Self {
        levels.enumerate().fold(Self::default(), |all, (clock, level)| Self {
            ones: all.ones | u32::from(level == Logic::One) << clock,
            zeros: all.zeros | u32::from(level == Logic::Zero) << clock,
        })
    }

    pub fn of(self, clock: usize) -> Logic {
        match [self.ones, self.zeros].map(|word| word >> clock & 1) {
            [1, _] => Logic::One,
            [_, 1] => Logic::Zero,
            _ => Logic::X,
        }
    }

    pub fn with_unknown(self, clocks: u32) -> Self {
        Self { ones: self.ones & !clocks, zeros: self.zeros & !clocks }
    }

    /// With X where the two differ.
    pub fn shared_with(self, other: Self) -> Self {
        Self { ones: self.ones & other.ones, zeros: self.zeros & other.zeros }
    }

    pub fn flipped(self, clocks: u32) -> Self {
        let known = clocks & (self.ones | self.zeros);
        Self { ones: self.ones ^ known, zeros: self.zeros ^ known }
    }
}

/// The clocks that the user names, each with its level between pulses if given; or else those found.
pub fn choose(
    netlist: &Netlist,
    circuit: &SequentialCircuit,
    named: &[NamedClock],
    implicit: Option<usize>,
) -> Result<Vec<Clock>> {
    let columns = &circuit.model.inputs;
    let found = find(circuit);
    let is_taken = |name: &str| netlist.wires.iter().any(|wire| wire.name == name);
    let implicit_clock = |input| {
        let mut name = Name::from("clk");
        while is_taken(&name) {
            name.push('_');
        }
        Clock { name, column: None, input, off: false }
    };
    let mut clocks = Vec::from_iter(implicit.map(implicit_clock));
    let mut is_unnamed = implicit.is_some();
    let clock = |column: usize, off| Clock {
        name: columns[column].name.clone(),
        column: Some(column),
        input: columns[column].input,
        off,
    };
    for (name, off) in named {
        let Some(column) = columns.iter().position(|column| column.name == name) else {
            // It names the implicit clock, for a waveform.
            if !is_taken(name) && std::mem::take(&mut is_unnamed) {
                clocks[0].name = name.as_str().into();
                continue;
            }
            return Err(Diagnostic::new(format!("the design has no input `{name}` to be a clock"))
                .suggesting(name, columns.iter().map(|column| column.name.as_str())));
        };
        let objection = match () {
            () if columns[column].is_fixed => "it is held",
            () if columns[column].enable.is_some() => "the design drives it too",
            () if clocks.iter().any(|it| it.column == Some(column)) => "it is named twice",
            () if clocks.len() == MOST_CLOCKS => "32 clocks are the most",
            () => {
                clocks.push(clock(column, off.or(found[column]).unwrap_or(false)));
                continue;
            }
        };
        return Err(Diagnostic::new(format!("`{name}` cannot be a clock: {objection}")));
    }
    if named.is_empty() {
        let found = found.iter().enumerate().filter_map(|(column, &off)| Some(clock(column, off?)));
        clocks.extend(found.take(MOST_CLOCKS - clocks.len()));
    }
    Ok(clocks)
}

/// By column, the level between pulses if it is a clock.
fn find(circuit: &SequentialCircuit) -> Vec<Option<bool>> {
    let (graph, columns) = (&circuit.model.graph, &circuit.model.inputs);
    let mut column_of = vec![None; graph.len()];
    for (index, column) in columns.iter().enumerate() {
        if !column.is_fixed && column.enable.is_none() {
            column_of[1 + column.input] = Some(index);
        }
    }
    let elements = circuit.sources.iter().filter_map(|source| match source {
        Source::Stored(element) => Some(element.trigger),
        _ => None,
    });
    let rams = circuit.rams.iter().flat_map(|ram| ram.ports.iter().map(|port| port.clock));
    let mut triggers: Vec<_> = elements.chain(rams).map(|lit| unbuffered(graph, lit)).collect();
    triggers.sort_unstable();
    triggers.dedup();

    // Each trigger's ports, and whether the port's rise makes it rise.
    let mut visits = vec![usize::MAX; graph.len()];
    let mut cones: Vec<Vec<(usize, bool)>> = Vec::new();
    for (number, &trigger) in triggers.iter().enumerate() {
        let (mut ports, mut waiting) = (Vec::new(), vec![trigger]);
        while let Some(lit) = waiting.pop() {
            if std::mem::replace(&mut visits[lit.node()], number) == number {
                continue;
            }
            ports.extend(column_of[lit.node()].map(|column| (column, !lit.inverted())));
            if graph.is_gate(lit.node()) {
                waiting.extend(graph.gate(lit.node()).inputs().map(|it| it ^ lit.inverted()));
            }
        }
        cones.push(ports);
    }
    let mut is_clock = vec![false; columns.len()];
    for &trigger in &triggers {
        column_of[trigger.node()].into_iter().for_each(|column| is_clock[column] = true);
    }
    // Behind gates, a clock is the only port there, or is named like one.
    cones.sort_by_key(Vec::len);
    for ports in &cones {
        let is_settled = ports.iter().any(|&(column, _)| is_clock[column]);
        for &(column, _) in ports {
            is_clock[column] |=
                !is_settled && ports.len() == 1 || is_clock_name(&columns[column].name);
        }
    }
    let mut off = vec![None; columns.len()];
    for &(column, rises) in cones.iter().flatten().filter(|it| is_clock[it.0]) {
        off[column] = Some(off[column].unwrap_or(true) && !rises);
    }
    off
}

pub fn is_clock_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
    (has(&["clk", "clock", "phi"]) || name == "ck" || name == "tck")
        && !has(&["en", "sel", "div", "gat", "stop", "mode"])
}

fn unbuffered(graph: &Graph, mut lit: Lit) -> Lit {
    while let Some(input) = graph.buffered(lit.node()) {
        lit = input ^ lit.inverted();
    }
    lit
}
