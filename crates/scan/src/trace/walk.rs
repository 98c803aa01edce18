//! Following the chains from cell to cell.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Expr, Logic, Netlist};
use sensitize_sim::model::{Parts, PortUse, ShiftOrigin, ShiftView, Timeline};
use sensitize_text::{Diagnostic, Result};

use super::Hints;
use super::pins::{evaluate, is_driven, port_named};
use crate::{Access, ChainSpec, ScanCell};

/// A chain, with whether each step of it inverts.
pub(super) struct Walk {
    pub input: usize,
    pub output: usize,
    pub cells: Vec<(usize, bool)>,
    pub inverts: bool,
}

/// Where a walk back from an output stopped.
pub(super) enum Break {
    Output,
    /// At this flip-flop, so many cells from the output.
    Cell(usize, usize),
}

pub(super) struct Tracer<'a> {
    pub parts: &'a Parts<'a>,
    pub netlist: &'a Netlist,
    pub access: &'a Access,
    pub flops: &'a [(CellId, usize)],
    pub view: ShiftView<'a>,
    pub sources: Vec<ShiftOrigin>,
}

impl<'a> Tracer<'a> {
    pub(super) fn new(parts: &'a Parts<'a>, timeline: &'a Timeline, access: &'a Access) -> Self {
        let mut view = ShiftView::new(parts, timeline);
        let sources = timeline.scanned.iter().map(|&(cell, bit)| view.next(cell, bit)).collect();
        Self { parts, netlist: parts.netlist, access, flops: &timeline.scanned, view, sources }
    }

    pub(super) fn shifts(&self, flop: usize) -> bool {
        match self.sources[flop] {
            ShiftOrigin::Cell(source, _) => source != flop,
            source => matches!(source, ShiftOrigin::Port(..)),
        }
    }

    pub(super) fn walk_back(&mut self, output: usize) -> std::result::Result<Walk, Break> {
        let ShiftOrigin::Cell(mut flop, inverts) = self.view.before(self.access.ports[output].net)
        else {
            return Err(Break::Output);
        };
        let mut cells = Vec::new();
        loop {
            match self.sources[flop] {
                ShiftOrigin::Cell(source, inverts)
                    if source != flop && cells.len() < self.flops.len() =>
                {
                    cells.push((flop, inverts));
                    flop = source;
                }
                ShiftOrigin::Port(input, first_inverts) => {
                    cells.push((flop, first_inverts));
                    cells.reverse();
                    return Ok(Walk { input, output, cells, inverts });
                }
                _ => return Err(Break::Cell(flop, cells.len())),
            }
        }
    }

    /// For each input, the way from it to an output that has the most scan cells.
    pub(super) fn all_chains(&mut self, hints: &Hints) -> Vec<Walk> {
        // Depths first, since many outputs may tap one long chain.
        let mut depths = vec![None; self.flops.len()];
        let mut readers = vec![Vec::new(); self.flops.len()];
        let mut waiting = Vec::new();
        for (flop, source) in self.sources.iter().enumerate() {
            match *source {
                ShiftOrigin::Cell(source, _) => readers[source].push(flop),
                ShiftOrigin::Port(input, _) => waiting.push((flop, input, 0, 1)),
                _ => {}
            }
        }
        while let Some((flop, input, before, depth)) = waiting.pop() {
            let meant = before + usize::from(hints.is_scan.get(flop) != Some(&false));
            depths[flop] = Some((input, meant, depth)).filter(|_| meant > 0);
            waiting.extend(readers[flop].iter().map(|&reader| (reader, input, meant, depth + 1)));
        }
        let mut best = FxHashMap::default();
        for output in self.outputs() {
            if let ShiftOrigin::Cell(flop, _) = self.view.before(self.access.ports[output].net)
                && let Some((input, meant, depth)) = depths[flop]
                && self.stays_driven(output)
            {
                let name = self.access.ports[output].name.to_ascii_lowercase();
                let is_named = name.contains("scan") || name.contains("_so");
                let is_switched = hints.is_switched.get(output) == Some(&true);
                let found = (meant, is_named, is_switched, depth, output);
                best.entry(input).and_modify(|best| *best = found.max(*best)).or_insert(found);
            }
        }
        let mut walks: Vec<_> =
            best.values().filter_map(|best| self.walk_back(best.4).ok()).collect();
        // The bits of a bus go from the right, as `insert` takes them.
        let bus = |port: usize| self.access.ports[port].name.rsplit_once('[').map(|it| it.0);
        let first_bit = |port: usize| {
            let earlier =
                (0..port).rev().take_while(|&it| bus(it).is_some() && bus(it) == bus(port));
            earlier.last().unwrap_or(port)
        };
        walks.sort_by_cached_key(|walk| (first_bit(walk.input), Reverse(walk.input)));
        walks
    }

    /// The tester reads a scan-out at any time between two pulses, and must never meet a driver
    /// that comes and goes.
    fn stays_driven(&mut self, output: usize) -> bool {
        self.access.uses[output] != PortUse::Both
            || is_driven(self.parts, &mut self.view, self.access.ports[output].net) == Logic::One
    }

    pub(super) fn outputs(&self) -> Vec<usize> {
        (0..self.access.ports.len())
            .filter(|&port| self.access.uses[port] != PortUse::Input)
            .collect()
    }

    pub(super) fn listed_chain(&mut self, spec: &ChainSpec) -> Result<Walk> {
        let input = port_named(self.access, &spec.scan_in, PortUse::Output)?;
        let output = port_named(self.access, &spec.scan_out, PortUse::Input)?;
        let net = self.access.ports[input].net;
        let unfit = match self.access.uses[input] {
            PortUse::Both if is_driven(self.parts, &mut self.view, net) != Logic::Zero => {
                Some(format!("the chip can drive the scan-in `{}`", spec.scan_in))
            }
            _ if self.stays_driven(output) => None,
            _ => Some(format!("the chip can let go of the scan-out `{}`", spec.scan_out)),
        };
        if let Some(problem) = unfit {
            return Err(Diagnostic::new(format!("{problem} while the chains shift"))
                .with_help("the scan enable must set the direction of a two-way scan pin"));
        }
        let walk = self.walk_back(output).map_err(|at| self.broken(output, at))?;
        if walk.input != input {
            let found = &self.access.ports[walk.input].name;
            let message = format!("shifts from `{found}`, not from `{}`", spec.scan_in);
            return Err(self.about(walk.cells[0].0, &message));
        }
        Ok(walk)
    }

    pub(super) fn scan_cell_name(&self, flop: usize) -> String {
        let (cell, bit) = self.flops[flop];
        ScanCell::new(self.netlist, cell, bit).name.into()
    }

    pub(super) fn steady_pins(&mut self, cell: CellId) -> Vec<Logic> {
        let (nets, kind) = (&self.netlist[cell].pins, self.netlist.type_of(cell));
        let mut values = vec![Logic::X; nets.len()];
        for pin in (0..nets.len()).filter(|&pin| !kind.drives(pin)) {
            values[pin] = nets[pin].map_or(Logic::X, |net| self.view.steady(net));
        }
        values
    }

    pub(super) fn scan_cell(&mut self, flop: usize, inverted: bool) -> ScanCell {
        let (cell, bit) = self.flops[flop];
        let kind = self.netlist.type_of(cell);
        let (data, steady) = (&kind.storage[bit].data, self.steady_pins(cell));
        let input =
            data.pins().into_iter().filter(|&pin| steady[pin] == Logic::X).find_map(|pin| {
                let [low, high] = [Logic::Zero, Logic::One].map(|value| {
                    let mut pins = steady.clone();
                    pins[pin] = value;
                    evaluate(data, &pins).known()
                });
                (low? != high?).then_some((pin, low?))
            });
        let shown = (0..kind.pins.len()).filter_map(|pin| {
            let function = kind.pins[pin]
                .function
                .as_ref()
                .filter(|_| kind.pins[pin].three_state.is_none())?;
            let [low, high] = [Logic::Zero, Logic::One].map(|value| {
                let leaf = |leaf: &Expr| match *leaf {
                    Expr::State(it) if it == bit => value,
                    Expr::InvertedState(it) if it == bit => !value,
                    _ => Logic::X,
                };
                function.evaluate(&leaf).known()
            });
            (low? != high?).then_some((pin, low?))
        });
        let output = shown.min_by_key(|&(pin, _)| self.netlist[cell].pins[pin].is_none());
        ScanCell { inverted, input, output, ..ScanCell::new(self.netlist, cell, bit) }
    }
}
