//! A protocol bound to a netlist, with its chains traced.

use std::sync::Arc;

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Logic, Name, Netlist, Port};
use sensitize_sim::FaultKind;
use sensitize_sim::model::{
    CycleSpec, Parts, PortUse, Reload, Setting, Timeline, column_name, flip_flops,
};

use crate::compression::Compression;
use crate::{ChainSpec, ClockSpec, CompressionSpec, Cycle, Pattern, Protocol, TapSpec};

/// How a tester reaches a design. A port goes by its index in `ports`.
#[derive(Clone, Debug)]
pub struct Access {
    /// As [`sensitize_netlist::Netlist::ports`] gives them.
    pub ports: Vec<Port>,
    pub uses: Vec<PortUse>,
    /// As [`sensitize_sim::model::Sites::passed_over`].
    pub passed_over: Vec<Name>,
    /// By port, what it keeps while the chains shift. None for clocks, scan-ins and pins that do
    /// not matter. The tester leaves a two-way pin at Z unless it has a value here or is a scan-in.
    pub in_shift: Vec<Option<bool>>,
    /// By port, what it keeps in every capture cycle.
    pub held: Vec<Option<bool>>,
    /// The ports that are asynchronous resets. `in_shift` has them off.
    pub resets: Vec<usize>,
    /// All pulse together in a shift cycle.
    pub clocks: Vec<Clock>,
    pub chains: Vec<Chain>,
    /// Chain by chain, each from its scan-in to its scan-out.
    pub cells: Vec<ScanCell>,
    /// With it, `chains` are the bypass.
    pub compression: Option<Arc<Compression>>,
    pub tap: Option<TapSpec>,
    /// The full-scan view. A design can also lack chains because its flip-flops are left alone.
    pub is_assumed: bool,
}

impl Access {
    /// With no pin given a part, and no scan cell.
    pub(crate) fn bare(parts: &Parts<'_>) -> Self {
        let ports = parts.sites.ports.clone();
        Self {
            passed_over: parts.sites.passed_over(),
            uses: parts.wiring.port_uses.clone(),
            in_shift: vec![None; ports.len()],
            held: vec![None; ports.len()],
            ports,
            resets: Vec::new(),
            clocks: Vec::new(),
            chains: Vec::new(),
            cells: Vec::new(),
            compression: None,
            tap: None,
            is_assumed: false,
        }
    }

    /// The full-scan view: every flip-flop is a scan cell, though of no chain.
    pub fn assumed(parts: &Parts<'_>, held: Vec<Option<bool>>) -> Self {
        let cells =
            flip_flops(parts.netlist).map(|(cell, bit)| ScanCell::new(parts.netlist, cell, bit));
        Self { cells: cells.collect(), held, is_assumed: true, ..Self::bare(parts) }
    }

    pub fn is_assumed(&self) -> bool {
        self.is_assumed
    }

    /// The flip-flops that are on no chain, and no part of the compression.
    pub fn unscanned(&self, netlist: &Netlist) -> Vec<(CellId, usize)> {
        let own = self.compression.iter().flat_map(|it| it.flip_flops.iter().copied());
        let own: FxHashSet<_> = self.cells.iter().map(|it| (it.cell, it.bit)).chain(own).collect();
        flip_flops(netlist).filter(|it| !own.contains(it)).collect()
    }

    /// Whether a pattern is a chain test.
    pub fn is_flush(&self, pattern: &Pattern) -> bool {
        !self.chains.is_empty() && crate::chain_test::is_flush(self, pattern)
    }

    pub fn clock(&self, port: usize) -> Option<Clock> {
        self.clocks.iter().copied().find(|clock| clock.port == port)
    }

    /// The pins that have a value only while the chains shift, and are not resets.
    pub fn enables(&self) -> impl Iterator<Item = (usize, bool)> {
        let levels = self.in_shift.iter().enumerate().filter_map(|(port, &it)| Some((port, it?)));
        levels
            .filter(|&(port, value)| self.held[port] != Some(value) && !self.resets.contains(&port))
    }

    pub fn protocol(&self) -> Protocol {
        let name = |port: usize| self.ports[port].name.to_string();
        let named = |(port, value): (usize, Option<bool>)| Some((name(port), value?));
        let chains = self.chains.iter().map(|chain| ChainSpec {
            scan_in: name(chain.input),
            scan_out: name(chain.output),
            cells: self.cells[chain.cells.clone()].iter().map(|it| it.name.to_string()).collect(),
        });
        Protocol {
            hold: self.held.iter().copied().enumerate().filter_map(named).collect(),
            shift: self.enables().map(|(port, value)| (name(port), value)).collect(),
            reset: self
                .resets
                .iter()
                .filter_map(|&port| named((port, self.in_shift[port])))
                .collect(),
            clocks: self
                .clocks
                .iter()
                .map(|it| ClockSpec { pin: name(it.port), off: it.off })
                .collect(),
            chains: chains.collect(),
            compression: (self.compression.as_ref())
                .map(|it| CompressionSpec { enable: name(it.enable), shifts: Some(it.shifts) }),
            tap: self.tap.clone(),
        }
    }

    /// By port, its value between shift pulses.
    pub(crate) fn rest(&self) -> Vec<Option<bool>> {
        let mut rest = self.in_shift.clone();
        self.clocks.iter().for_each(|clock| rest[clock.port] = Some(clock.off));
        rest
    }

    pub(crate) fn clock_ports(&self) -> Vec<usize> {
        let mut ports: Vec<_> = self.clocks.iter().map(|clock| clock.port).collect();
        ports.sort_unstable();
        ports
    }

    /// A cycle with the given ports set, two-way ones let go and the other inputs at `other`.
    pub(crate) fn cycle(&self, set: &[Option<bool>], other: Logic, pulses: Vec<usize>) -> Cycle {
        let value = |(set, used): (&Option<bool>, &PortUse)| match (set, used) {
            (Some(value), _) => Logic::from(*value),
            (None, PortUse::Input) => other,
            (None, PortUse::Output) => Logic::X,
            (None, PortUse::Both) => Logic::Z,
        };
        Cycle { inputs: set.iter().zip(&self.uses).map(value).collect(), pulses }
    }

    pub(crate) fn timeline(&self, cycles: Vec<CycleSpec>, kind: FaultKind) -> Timeline {
        Timeline {
            scanned: self.cells.iter().map(|it| (it.cell, it.bit)).collect(),
            is_ideal: self.is_assumed(),
            rest: self.rest(),
            shift_clocks: self.clock_ports(),
            cycles,
            kind,
            measured: true,
            masked: false,
            sums: Vec::new(),
            doubted: Vec::new(),
        }
    }

    /// One cycle of shifting.
    pub(crate) fn shift_timeline(&self) -> Timeline {
        let ends = |it: &Chain| [(it.input, Setting::Driven), (it.output, Setting::Same)];
        self.shift_timeline_with(self.chains.iter().flat_map(ends))
    }

    /// With these settings for the two-way ports that have no level. In a shift, one that stays
    /// the same is at Z.
    pub(crate) fn shift_timeline_with(
        &self,
        two_way: impl Iterator<Item = (usize, Setting)>,
    ) -> Timeline {
        let settings = self.rest().into_iter().map(|it| it.map_or(Setting::Free, Setting::Fixed));
        let mut settings: Vec<_> = settings.collect();
        for (port, setting) in two_way {
            if self.uses[port] == PortUse::Both && settings[port] == Setting::Free {
                settings[port] = setting;
            }
        }
        let cycle = CycleSpec { settings, pulses: self.clock_ports(), reload: Reload::No };
        Timeline { is_ideal: false, ..self.timeline(vec![cycle], FaultKind::Stuck) }
    }
}

impl ScanCell {
    pub(crate) fn new(netlist: &Netlist, cell: CellId, bit: usize) -> Self {
        let name = column_name(netlist, cell, bit);
        Self { name, cell, bit, inverted: false, input: None, output: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clock {
    pub port: usize,
    pub off: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Chain {
    pub input: usize,
    pub output: usize,
    /// Its part of [`Access::cells`]. Before the first shift the output shows the last of them.
    pub cells: std::ops::Range<usize>,
    /// A bit comes out as the complement of what went in.
    pub inverts: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ScanCell {
    /// Its name in pattern files and failure logs.
    pub name: Name,
    pub cell: CellId,
    pub bit: usize,
    /// It stores the complement of what entered the chain.
    pub inverted: bool,
    /// The pin that it shifts from, and whether it stores that pin's complement. None inside a
    /// cell of several bits.
    pub input: Option<(usize, bool)>,
    /// A pin that shows what it stores, and whether it shows the complement.
    pub output: Option<(usize, bool)>,
}
