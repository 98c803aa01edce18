//! Transition faults on the lines that operate scan cells.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Expr, Logic, Net};
use sensitize_sim::model::{Driver, Parts, PortUse, ShiftView, outputs};
use sensitize_sim::{FaultKind, FaultList, PinFault, Random, Status, on_pins};

use crate::{Access, Pattern, ScanCell, Tester};

/// The truth table of a cell doubles with each pin.
const MOST_PINS: usize = 8;

/// By site, whether it only serves to shift or reset, and so never has to switch at speed: scan
/// enables, scan inputs, asynchronous resets, and the buffers and lock-up latches that feed only those.
pub fn slow_sites(parts: &Parts<'_>, access: &Access) -> Vec<bool> {
    let Parts { netlist, wiring, sites, .. } = parts;
    let in_capture = enable_levels(parts, access);
    let mut is_slow = vec![false; sites.count()];
    let mut readers = vec![0usize; netlist.net_count()];
    let mut waiting = Vec::new();
    for (port, _) in access.ports.iter().zip(&access.uses).filter(|it| *it.1 != PortUse::Input) {
        readers[port.net.index()] += 1;
    }
    for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
        let level = |net: &Option<Net>| in_capture[net.unwrap_or(Net::UNKNOWN).index()];
        let levels: Vec<_> = cell.pins.iter().map(level).collect();
        for (pin, uses) in wiring.pin_uses[cell.kind.index()].iter().enumerate() {
            let Some(net) = cell.pins[pin].filter(|_| uses.any()) else { continue };
            readers[net.index()] += 1;
            let is_data = uses.data && !uses.clock && !uses.reset && !uses.stored;
            let is_shut =
                is_data && levels.iter().any(Option::is_some) && is_shut(parts, id, pin, &levels);
            if levels[pin].is_some() || uses.reset && !uses.data || is_shut {
                waiting.push((id, pin));
            }
        }
    }
    while let Some((cell, pin)) = waiting.pop() {
        let Some(net) = netlist[cell].pins[pin] else { continue };
        if std::mem::replace(&mut is_slow[sites.of_pin(cell, pin)], true) {
            continue;
        }
        readers[net.index()] -= 1;
        match (readers[net.index()], wiring.drivers(net)) {
            (0, &[Driver::Port(port)]) => is_slow[port as usize] = true,
            (0, &[Driver::Pin(driver, output)]) => {
                let kind = netlist.type_of(driver);
                let outputs = (0..kind.pins.len())
                    .filter(|&it| kind.drives(it) && netlist[driver].pins[it].is_some());
                let is_link = wiring.buffered_from(netlist, net).is_some() || kind.latches() > 0;
                is_slow[sites.of_pin(driver, output as usize)] |= in_capture[net.index()].is_some();
                if is_link && outputs.count() == 1 {
                    is_slow[sites.of_pin(driver, output as usize)] = true;
                    let uses = wiring.pin_uses[netlist[driver].kind.index()].iter().enumerate();
                    waiting.extend(uses.filter(|it| it.1.any()).map(|it| (driver, it.0)));
                }
            }
            _ => {}
        }
    }
    is_slow
}

/// By net, its level in capture if it has the other in shift: the scan enables, also behind a pad, a
/// boundary cell or a self-test's multiplexer.
fn enable_levels(parts: &Parts<'_>, access: &Access) -> Vec<Option<bool>> {
    let (mut capturing, mut waiting) = (access.clone(), Vec::new());
    let mut levels = vec![None; parts.netlist.net_count()];
    for (port, in_shift) in access.enables() {
        capturing.in_shift[port] = Some(!in_shift);
        levels[access.ports[port].net.index()] = Some(!in_shift);
        waiting.push(access.ports[port].net);
    }
    let timelines = [access, &capturing].map(Access::shift_timeline);
    let mut views = timelines.each_ref().map(|it| ShiftView::new(parts, it));
    while let Some(net) = waiting.pop() {
        let gates =
            parts.topology().readers(net).filter(|it| parts.type_of(it.0).storage.is_empty());
        for net in gates.flat_map(|it| outputs(parts.netlist, it.0)) {
            if levels[net.index()].is_none()
                && let Some(in_shift) = views[0].idle(net).known()
                && views[1].idle(net) == (!in_shift).into()
            {
                levels[net.index()] = Some(!in_shift);
                waiting.push(net);
            }
        }
    }
    levels
}

/// Whether nothing in a cell depends on `pin` while other pins have `levels`.
fn is_shut(parts: &Parts<'_>, cell: CellId, pin: usize, levels: &[Option<bool>]) -> bool {
    let kind = parts.type_of(cell);
    let outputs = kind.pins.iter().flat_map(|it| it.functions());
    let mut readers = outputs
        .chain(kind.storage.iter().map(|bit| &bit.data))
        .filter(|it| it.pins().contains(&pin));
    readers.all(|expr| {
        let pins = expr.pins();
        let value = |row: usize, forced: bool| {
            expr.evaluate(&|leaf| match *leaf {
                Expr::Pin(it) if it == pin => forced.into(),
                Expr::Pin(it) => {
                    levels[it].unwrap_or(row >> pins.partition_point(|&p| p < it) & 1 == 1).into()
                }
                _ => Logic::X,
            })
        };
        let is_same =
            |row| value(row, false).known().is_some_and(|it| value(row, true) == it.into());
        pins.len() <= MOST_PINS && (0..1 << pins.len()).all(is_same)
    })
}

/// A scan cell's clock pin, and whether it triggers as that falls.
fn clock_pin(parts: &Parts<'_>, scan: &ScanCell) -> Option<(usize, bool)> {
    parts.netlist.type_of(scan.cell).storage[scan.bit].trigger.expr().and_then(Expr::as_pin)
}

/// The input pin that a slow edge of `net` may come from, and whether it is inverted: that of a
/// buffer, or the clock of an integrated gate whose latch the `stuck` level keeps shut.
fn passed_from(
    parts: &Parts<'_>,
    (cell, output): (CellId, usize),
    stuck: bool,
) -> Option<(usize, bool)> {
    let (netlist, kind) = (parts.netlist, parts.netlist.type_of(cell));
    let function =
        kind.pins[output].function.as_ref().filter(|_| kind.pins[output].three_state.is_none())?;
    if !parts.topology().is_gate[netlist[cell].kind.index()] {
        return function.as_pin().filter(|it| !kind.drives(it.0));
    }
    let (pin, shut) = kind.storage[0].trigger.expr()?.as_pin()?;
    let mut pins = vec![Logic::X; kind.pins.len()];
    pins[pin] = (!shut).into();
    (function.given(&pins, Logic::X) == (!stuck).into()).then_some((pin, stuck != shut))
}

impl Tester<'_> {
    /// The scan cells behind a clock gate for which no pattern yet shows that two pulses merge.
    pub fn with_untested_clocks(&self, list: &FaultList) -> Vec<CellId> {
        let (parts, access) = (self.parts, self.access);
        if self.kind != FaultKind::Transition || access.is_assumed() || self.defects.is_some() {
            return Vec::new();
        }
        let open = on_pins(&list.faults).filter(|it| list.class(it.1).status == Status::Undetected);
        let open = FxHashSet::from_iter(open.map(|it| it.0));
        let is_untested = |scan: &&ScanCell| {
            clock_pin(parts, scan).is_some_and(|(pin, falls)| {
                let root = parts.netlist[scan.cell].pins[pin]
                    .map(|net| parts.topology().roots[net.index()].0);
                root.is_some_and(|net| parts.wiring.input_port(net).is_none())
                    && open.contains(&PinFault {
                        site: parts.sites.of_pin(scan.cell, pin) as u32,
                        stuck: !falls,
                    })
            })
        };
        access.cells.iter().filter(|it| it.bit == 0).filter(is_untested).map(|it| it.cell).collect()
    }

    /// The cells that a slow site may upset in ways that the model does not follow. In a compactor
    /// that could cancel what it does follow.
    pub(crate) fn doubted_cells(&self) -> Vec<usize> {
        if self.kind == FaultKind::Transition { trailing_cells(self) } else { Vec::new() }
    }
}

/// The scan cells that take their data as a pulse ends.
pub fn trailing_cells(tester: &Tester<'_>) -> Vec<usize> {
    let (netlist, timeline) = (tester.parts.netlist, tester.access.shift_timeline());
    let mut view = ShiftView::new(tester.parts, &timeline);
    let is_trailing = |&cell: &usize| {
        let scan = &tester.access.cells[cell];
        clock_pin(tester.parts, scan).is_some_and(|(pin, falls)| {
            netlist[scan.cell].pins[pin].is_some_and(|net| view.idle(net) == (!falls).into())
        })
    };
    (0..tester.access.cells.len()).filter(is_trailing).collect()
}

/// Whether a test may change cells by a reset.
fn is_reset(access: &Access, test: &Pattern) -> bool {
    let acts = |cycle: &crate::Cycle, port: usize| {
        cycle.inputs[port].known() != access.in_shift[port] || cycle.pulses.contains(&port)
    };
    test.cycles.iter().any(|cycle| access.resets.iter().any(|&port| acts(cycle, port)))
}

/// Credits slow edges on the clock pins of scan cells.
///
/// If a cell's triggering edge is late, so is its output: a test that shows the one shows the other.
/// If the other edge is late, the two pulses of a test merge and the cell misses its capture: a test
/// shows that if it expects the capture to change the cell.
pub fn credit_clocks(tester: &Tester<'_>, list: &mut FaultList, patterns: &[Pattern]) {
    let (Parts { netlist, wiring, sites, .. }, access) = (tester.parts, tester.access);
    let is_launch = |it: &&Pattern| it.cycles.len() == 2 && it.reload.is_empty();
    let tests: Vec<_> = patterns.iter().filter(is_launch).collect();
    let cut =
        |&it: &&Pattern| Pattern { cycles: it.cycles[..1].to_vec(), stream: None, ..it.clone() };
    let launched = tester.respond(&tests.iter().map(cut).collect::<Vec<_>>());
    let mut is_shown = vec![false; sites.count()];
    if patterns.iter().all(|pattern| pattern.reload.is_empty()) {
        for (fault, class) in on_pins(&list.faults) {
            is_shown[fault.site as usize] |= list.class(class).status == Status::Detected;
        }
    }
    let roots = wiring.roots(netlist);
    // By fault, a hash of the bits that it flips at the pins, in which two flips of one bit cancel.
    let (mut earned, mut flipped) = (FxHashSet::default(), FxHashMap::default());
    let mut sums = vec![0; access.cells.len()];
    for (bit, cells) in access.compression.iter().flat_map(|it| &it.groups).enumerate() {
        cells.iter().for_each(|&cell| sums[cell] = bit);
    }
    // By gated clock and test: the launch changed one of its cells, so it has pulsed.
    let (differ, mut pulsed) = (|a: Logic, b: Logic| a ^ b == Logic::One, FxHashMap::default());
    for (index, scan) in access.cells.iter().enumerate() {
        let net = clock_pin(tester.parts, scan).and_then(|it| netlist[scan.cell].pins[it.0]);
        if let Some(root) =
            net.map(|it| roots[it.index()].0).filter(|&it| wiring.input_port(it).is_none())
        {
            let known = pulsed.entry(root).or_insert_with(|| vec![false; tests.len()]);
            for (known, (test, launched)) in known.iter_mut().zip(tests.iter().zip(&launched)) {
                *known |=
                    differ(test.load[index], launched.unload[index]) && !is_reset(access, test);
            }
        }
    }
    for (index, scan) in access.cells.iter().enumerate() {
        let kind = netlist.type_of(scan.cell);
        let Some((pin, falls)) = clock_pin(tester.parts, scan) else { continue };
        let Some(mut net) = netlist[scan.cell].pins[pin] else { continue };
        let fault = |site: usize, stuck| PinFault { site: site as u32, stuck };
        let mut outputs = (0..kind.pins.len()).filter(|&it| kind.drives(it));
        if kind.storage.len() == 1 && outputs.any(|it| is_shown[sites.of_pin(scan.cell, it)]) {
            earned.insert(fault(sites.of_pin(scan.cell, pin), falls));
        }
        let port = wiring.input_port(roots[net.index()].0);
        let gated = pulsed.get(&roots[net.index()].0);
        let misses = |&(number, (test, launched)): &(u64, (&&Pattern, &Pattern))| {
            let has_pulsed = port.is_some_and(|port| test.cycles[0].pulses.contains(&port))
                || gated.is_some_and(|it| it[number as usize]);
            has_pulsed && differ(launched.unload[index], test.unload[index])
        };
        let hash = (0..).zip(tests.iter().zip(&launched)).filter(misses).fold(
            0,
            |hash, (number, (test, _))| {
                let bit = if test.stream.is_some() { sums[index] } else { index };
                hash ^ Random::new(number, bit as u64).bits()
            },
        );
        if hash != 0 {
            let (mut site, mut stuck) = (sites.of_pin(scan.cell, pin), !falls);
            let mut flip = |site, stuck| *flipped.entry(fault(site, stuck)).or_insert(0) ^= hash;
            // A ring of buffers and gates clocks nothing, so this ends.
            loop {
                flip(site, stuck);
                let &[Driver::Pin(cell, output)] = wiring.drivers(net) else { break };
                let from = passed_from(tester.parts, (cell, output as usize), stuck);
                let Some((input, inverts, source)) =
                    from.and_then(|it| Some((it.0, it.1, netlist[cell].pins[it.0]?)))
                else {
                    break;
                };
                flip(sites.of_pin(cell, output as usize), stuck);
                (site, stuck, net) = (sites.of_pin(cell, input), stuck != inverts, source);
            }
        }
    }
    earned.extend(flipped.into_iter().filter(|it| it.1 != 0).map(|it| it.0));
    for (_, class) in on_pins(&list.faults).filter(|it| earned.contains(&it.0)) {
        let status = &mut list.classes[class as usize].status;
        *status = Status::Implied.min(*status);
    }
}
