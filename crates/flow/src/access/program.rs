//! A test as a tester runs it, which is all that the pattern formats see.

use std::borrow::Cow;

use sensitize_netlist::{Logic, Netlist};
use sensitize_scan::{Access, Cycle, Pattern, Vector};
use sensitize_sim::model::{Parts, PortUse, Terminal, Wiring};
use sensitize_sim::{Patterns, Simd};

use super::View;
use super::chains::Chains;

pub struct Program<'a> {
    /// It differs from the design's only by a port for an implicit clock.
    pub netlist: Cow<'a, Netlist>,
    pub access: Cow<'a, Access>,
    pub patterns: Cow<'a, [Pattern]>,
    /// Without scan a pattern may take several entries of `patterns`. This has the number of each, and the count.
    pub numbers: Option<(Vec<usize>, usize)>,
    /// The cycles for a TAP, which follow the patterns, and the same as `test_logic.txt`.
    pub test_logic: (&'a [Vector], &'a [u8]),
    /// Whether the last two cycles of a pattern launch and capture at speed.
    pub is_at_speed: bool,
    /// Whether a pattern's cycles must follow each other with no scan between them.
    pub is_timed: bool,
    /// For a format that must simulate the design again.
    pub chains: Option<(&'a Chains, Simd)>,
    /// The patterns after which the supply current is measured, in ascending order.
    pub strobes: &'a [usize],
    /// Whether a test bench is to load the scan cells directly.
    pub loads_in_parallel: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Speed {
    Slow,
    /// Its pulses come one period of the chip's clock before those of the next cycle.
    Launch,
    Capture,
}

pub struct TesterCycle {
    pub vector: Vector,
    pub speed: Speed,
    /// The entry of [`Program::patterns`] whose last capture it is.
    pub ends: Option<usize>,
}

impl<'a> Program<'a> {
    pub(super) fn new(
        netlist: Cow<'a, Netlist>,
        access: Cow<'a, Access>,
        patterns: Cow<'a, [Pattern]>,
    ) -> Self {
        Self {
            netlist,
            access,
            patterns,
            numbers: None,
            test_logic: (&[], &[]),
            is_at_speed: false,
            is_timed: false,
            chains: None,
            strobes: &[],
            loads_in_parallel: false,
        }
    }

    /// Vectors of the full-scan view, by its columns. None if some of those are flip-flops.
    pub(super) fn of_ports(view: &'a View, inputs: &Patterns, outputs: &Patterns) -> Option<Self> {
        let (netlist, model) = (&view.design.netlist, &view.model);
        let port = |terminal| if let Terminal::Port(port) = terminal { Some(port) } else { None };
        let input_ports =
            model.inputs.iter().map(|it| port(it.terminal)).collect::<Option<Vec<_>>>()?;
        let output_ports =
            model.outputs.iter().map(|it| port(it.terminal)).collect::<Option<Vec<_>>>()?;
        let wiring = Wiring::new(netlist, &model.sites.ports);
        let mut held = vec![None; model.sites.ports.len()];
        for (column, &port) in model.inputs.iter().zip(&input_ports).filter(|it| it.0.is_fixed) {
            held[port] = model.graph.held[column.input];
        }
        let access = Access::assumed(&Parts::new(netlist, &model.sites, &wiring, &[]), held);
        let by_port = |ports: &[usize], table: &Patterns, row: usize| {
            let mut values = vec![Logic::X; access.ports.len()];
            ports.iter().zip(table.row(row)).for_each(|(&port, value)| values[port] = value);
            values
        };
        let pattern = |row: usize| Pattern {
            load: Vec::new(),
            reload: Vec::new(),
            cycles: vec![Cycle { inputs: by_port(&input_ports, inputs, row), pulses: Vec::new() }],
            outputs: by_port(&output_ports, outputs, row),
            unload: Vec::new(),
            stream: None,
        };
        let patterns = (0..inputs.len()).map(pattern).collect();
        Some(Self::new(Cow::Borrowed(netlist), Cow::Owned(access), Cow::Owned(patterns)))
    }

    /// The ports that a tester drives, and those that it compares. A two-way port is among both.
    pub fn columns(&self) -> [Vec<usize>; 2] {
        let uses = &self.access.uses;
        [PortUse::Output, PortUse::Input]
            .map(|other| (0..uses.len()).filter(|&port| uses[port] != other).collect())
    }

    /// Every tester cycle, shifts included. An input that does not matter is 0.
    pub fn cycles(&self) -> impl Iterator<Item = TesterCycle> + '_ {
        let slow = |vector| TesterCycle { vector, speed: Speed::Slow, ends: None };
        let scan = move |next: usize| {
            let done = next.checked_sub(1).map(|done| &self.patterns[done]);
            let next = self.patterns.get(next);
            let has_chains = !self.access.chains.is_empty() && done.or(next).is_some();
            let mut shifts = if has_chains { self.access.vectors(done, next) } else { Vec::new() };
            shifts.truncate(shifts.len().saturating_sub(next.map_or(0, |it| it.cycles.len())));
            shifts.into_iter().map(slow)
        };
        let patterns =
            (0..self.patterns.len()).flat_map(move |at| scan(at).chain(self.captures(at)));
        let all = patterns
            .chain(scan(self.patterns.len()))
            .chain(self.test_logic.0.iter().cloned().map(slow));
        all.map(|mut cycle| {
            for (port, level) in cycle.vector.cycle.inputs.iter_mut().enumerate() {
                if *level == Logic::X {
                    *level = self.access.held[port].unwrap_or(false).into();
                }
            }
            cycle
        })
    }

    fn captures(&self, at: usize) -> impl Iterator<Item = TesterCycle> + '_ {
        let Pattern { cycles, outputs, .. } = &self.patterns[at];
        cycles.iter().zip((1..=cycles.len()).rev()).map(move |(cycle, left)| {
            let speed = match left {
                1 if self.is_at_speed && cycles.len() > 1 => Speed::Capture,
                2 if self.is_at_speed => Speed::Launch,
                _ => Speed::Slow,
            };
            let outputs = if left == 1 { outputs.clone() } else { vec![Logic::X; outputs.len()] };
            TesterCycle {
                vector: Vector { cycle: cycle.clone(), outputs },
                speed,
                ends: (left == 1).then_some(at),
            }
        })
    }
}
