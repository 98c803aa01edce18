//! The chain test (flush test), and the faults that it must catch.
//!
//! It loads a pattern, pulses nothing, and unloads it, so each bit passes every cell. A fault that
//! makes one point of a chain constant, such as a stuck link, a dead clock or a reset that is on,
//! makes all that comes out constant. That fails if both a 0 and a 1 are expected.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Expr, Logic, Net};
use sensitize_sim::PinFault;
use sensitize_sim::model::{Driver, Parts, ShiftOrigin, ShiftView};

use crate::compression::Compression;
use crate::{Access, Chain, Pattern, ScanCell};

/// `0011` repeated, which has each value and each change. Then its complement.
pub fn patterns(access: &Access) -> Vec<Pattern> {
    let phases = [0, 2].into_iter().filter(|_| !access.chains.is_empty());
    let pattern = |phase: usize| {
        let chains = access.chains.iter().map(|chain| &access.cells[chain.cells.clone()]);
        let cells = chains.flat_map(|cells| cells.iter().zip(phase..));
        flush(access, cells.map(|(cell, at)| Logic::from((at & 2 != 0) != cell.inverted)).collect())
    };
    phases.map(pattern).collect()
}

pub fn flush(access: &Access, load: Vec<Logic>) -> Pattern {
    let mut set = access.rest();
    set.iter_mut().zip(&access.held).for_each(|(set, held)| *set = held.or(*set));
    Pattern {
        unload: load.clone(),
        load,
        reload: Vec::new(),
        cycles: vec![access.cycle(&set, Logic::Zero, Vec::new())],
        outputs: vec![Logic::X; access.ports.len()],
        stream: None,
    }
}

/// Whether a pattern expects back just what it loads, with no clock between.
pub fn is_flush(access: &Access, pattern: &Pattern) -> bool {
    let is_quiet = |cycle: &crate::Cycle| {
        cycle.pulses.is_empty()
            && access.clocks.iter().all(|clock| cycle.inputs[clock.port] == clock.off.into())
            && access.resets.iter().all(|&port| cycle.inputs[port].known() == access.in_shift[port])
    };
    let mut cells = pattern.load.iter().zip(&pattern.unload);
    pattern.reload.is_empty()
        && pattern.cycles.iter().all(is_quiet)
        && cells.all(|(load, unload)| load == unload || *unload == Logic::X)
}

/// The chains that `patterns` flush with both values, each with the pattern that completes that.
pub fn flushed<'a>(access: &'a Access, patterns: &[Pattern]) -> Vec<(&'a Chain, usize)> {
    let is_plain = |&at: &usize| patterns[at].stream.is_none() && is_flush(access, &patterns[at]);
    let flushes: Vec<_> = (0..patterns.len()).filter(is_plain).collect();
    let complete = |chain: &'a Chain| {
        let mut seen = [false; 2];
        let last = flushes.iter().find(|&&at| {
            for cell in chain.cells.clone() {
                let value = patterns[at].unload[cell].known();
                value.inspect(|&it| seen[usize::from(it != access.cells[cell].inverted)] = true);
            }
            seen == [true; 2]
        });
        Some((chain, *last?))
    };
    access.chains.iter().filter_map(complete).collect()
}

/// Walks back from the pins of the chains to each fault that pins one of them.
pub struct Stoppers<'a> {
    parts: &'a Parts<'a>,
    pub view: ShiftView<'a>,
    /// A net, a value that stops a chain, and whether that rests on another pin's constant.
    waiting: Vec<(Net, bool, bool)>,
    seen: FxHashSet<(Net, bool)>,
    found: Vec<PinFault>,
    /// By net, counted when first needed.
    readers: Vec<usize>,
}

impl<'a> Stoppers<'a> {
    pub fn new(parts: &'a Parts<'a>, view: ShiftView<'a>) -> Self {
        let (waiting, seen, found, readers) = Default::default();
        Self { parts, view, waiting, seen, found, readers }
    }

    /// The faults that stop `chain`, less some that were given for an earlier one.
    pub fn of(&mut self, access: &Access, chain: &Chain) -> Vec<PinFault> {
        self.start_at_output(access, chain);
        self.start_at_cells(&access.cells[chain.cells.clone()]);
        self.walk(false)
    }

    /// The faults that stop a channel or a short chain, in a view with the compression on.
    pub fn of_short_chains(&mut self, access: &Access, compression: &Compression) -> Vec<PinFault> {
        access.chains.iter().for_each(|chain| self.start_at_output(access, chain));
        let channels = self.walk(false);
        compression
            .chains
            .iter()
            .for_each(|it| self.start_at_cells(&access.cells[it.cells.clone()]));
        let Parts { netlist, wiring, .. } = self.parts;
        self.readers = vec![0; netlist.net_count()];
        for cell in &netlist.cells {
            let pins = cell.pins.iter().zip(&wiring.pin_uses[cell.kind.index()]);
            pins.filter(|it| it.1.any())
                .flat_map(|it| it.0)
                .for_each(|net| self.readers[net.index()] += 1);
        }
        // A gate of the decompressor may upset two chains alike, and that would cancel.
        let mut found = [channels, self.walk(true)].concat();
        let is_read = self.behind_outputs(access);
        for tail in compression.chains.iter().map(|it| access.cells[it.cells.end - 1].cell) {
            let is_way_out = |&(pin, net): &(usize, &Option<Net>)| {
                netlist.type_of(tail).drives(pin) && net.is_some_and(|it| is_read[it.index()])
            };
            if let [(pin, _)] =
                Vec::from_iter(netlist[tail].pins.iter().enumerate().filter(is_way_out))[..]
            {
                let site = self.parts.sites.of_pin(tail, pin) as u32;
                found.extend([false, true].map(|stuck| PinFault { site, stuck }));
            }
        }
        found
    }

    /// By net, whether it leads to a scan-out through no flip-flop.
    fn behind_outputs(&self, access: &Access) -> Vec<bool> {
        let Parts { netlist, wiring, .. } = self.parts;
        let mut waiting: Vec<_> =
            access.chains.iter().map(|it| access.ports[it.output].net).collect();
        let mut is_behind = vec![false; netlist.net_count()];
        while let Some(net) = waiting.pop() {
            if !std::mem::replace(&mut is_behind[net.index()], true)
                && let [Driver::Pin(cell, _)] = *wiring.drivers(net)
                && netlist.type_of(cell).flip_flops() == 0
            {
                waiting.extend(netlist[cell].pins.iter().flatten());
            }
        }
        is_behind
    }

    fn start_at_output(&mut self, access: &Access, chain: &Chain) {
        for stuck in [false, true] {
            self.stops(chain.output, Some(access.ports[chain.output].net), stuck, false);
        }
    }

    fn start_at_cells(&mut self, cells: &[ScanCell]) {
        for scan in cells {
            let storage = &self.parts.type_of(scan.cell).storage[scan.bit];
            self.through(scan.cell, &storage.data, [true; 2], false);
            storage
                .trigger
                .expr()
                .inspect(|clock| self.through(scan.cell, clock, [true; 2], false));
            for reset in storage.clear.iter().chain(&storage.preset) {
                self.through(scan.cell, reset, [false, true], false);
            }
        }
    }

    fn walk(&mut self, spares_sums: bool) -> Vec<PinFault> {
        while let Some((net, stuck, is_reliant)) = self.waiting.pop() {
            match *self.parts.wiring.drivers(net) {
                _ if spares_sums && self.is_worked_out(net) => {}
                [Driver::Port(port)] => self.stops(port as usize, None, stuck, false),
                [Driver::Pin(cell, pin)] => {
                    let output = &self.parts.type_of(cell).pins[pin as usize];
                    let is_on = output.three_state.as_ref().is_none_or(|off| {
                        let pins = self.steady_pins(cell);
                        self.value(cell, off, &pins, Logic::X) == Logic::Zero
                    });
                    if let (true, Some(function)) = (is_on, &output.function) {
                        self.stops(self.parts.sites.of_pin(cell, pin as usize), None, stuck, false);
                        let stopping =
                            [false, true].map(|it| it == stuck || self.seen.contains(&(net, it)));
                        self.through(cell, function, stopping, is_reliant);
                    }
                }
                _ => {}
            }
        }
        std::mem::take(&mut self.found)
    }

    /// Whether a net is neither a control nor a copy of a scan cell, and has several readers.
    fn is_worked_out(&mut self, net: Net) -> bool {
        self.view.before(net) == ShiftOrigin::Other && self.readers[net.index()] > 1
    }

    fn stops(&mut self, site: usize, net: Option<Net>, stuck: bool, is_reliant: bool) {
        self.found.push(PinFault { site: site as u32, stuck });
        // A fault on a constant net may also upset the constants that the argument rests on.
        if let Some(net) = net.filter(|&net| !is_reliant || self.view.steady(net) == Logic::X)
            && self.seen.insert((net, stuck))
        {
            self.waiting.push((net, stuck, is_reliant));
        }
    }

    fn steady_pins(&mut self, cell: CellId) -> Vec<Logic> {
        let uses = &self.parts.wiring.pin_uses[self.parts.netlist[cell].kind.index()];
        let pins = self.parts.netlist[cell].pins.iter().zip(uses);
        pins.map(|(net, uses)| {
            net.filter(|_| uses.any()).map_or(Logic::X, |net| self.view.steady(net))
        })
        .collect()
    }

    /// Finds the pins that alone fix `expr` at a value that is `stopping`.
    fn through(&mut self, cell: CellId, expr: &Expr, stopping: [bool; 2], is_reliant: bool) {
        let steady = self.steady_pins(cell);
        let uses = &self.parts.wiring.pin_uses[self.parts.netlist[cell].kind.index()];
        for pin in (0..steady.len()).filter(|&pin| uses[pin].any()) {
            for stuck in [false, true].into_iter().filter(|&it| steady[pin] != it.into()) {
                let [with_others, alone] =
                    [steady.clone(), vec![Logic::X; steady.len()]].map(|mut pins| {
                        pins[pin] = stuck.into();
                        [Logic::Zero, Logic::One].into_iter().all(|frozen| {
                            let value = self.value(cell, expr, &pins, frozen).known();
                            value.is_some_and(|value| stopping[usize::from(value)])
                        })
                    });
                if with_others {
                    let (site, net) =
                        (self.parts.sites.of_pin(cell, pin), self.parts.netlist[cell].pins[pin]);
                    self.stops(site, net, stuck, is_reliant || !alone);
                }
            }
        }
    }

    /// A latch that never opens holds `frozen`. One that opens passes a constant on.
    fn value(&self, cell: CellId, expr: &Expr, pins: &[Logic], frozen: Logic) -> Logic {
        let plain = |leaf: &Expr| if let Expr::Pin(pin) = *leaf { pins[pin] } else { Logic::X };
        let state = |bit: usize| {
            let storage = &self.parts.type_of(cell).storage[bit];
            let mut resets = storage.clear.iter().chain(&storage.preset);
            match storage.trigger.expr().filter(|_| storage.is_latch()) {
                _ if resets.any(|reset| reset.evaluate(&plain) != Logic::Zero) => Logic::X,
                Some(enable) if enable.evaluate(&plain) == Logic::Zero => frozen,
                Some(_) => storage.data.evaluate(&plain),
                None => Logic::X,
            }
        };
        expr.evaluate(&|leaf| match *leaf {
            Expr::State(bit) => state(bit),
            Expr::InvertedState(bit) => !state(bit),
            _ => plain(leaf),
        })
    }
}
