//! The pins to hold that no shift depends on: a test mode, and those that keep a TAP idle.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Expr, Logic, Net, Role};
use sensitize_sim::model::{Driver, Order, Parts, Tangles, Through, control_cone};

use super::Search;
use super::reach::{Cone, Fixed, live_leaves};

/// A TAP's reset clears its four state bits, and more.
const LEAST_TAP_FLIP_FLOPS: usize = 5;

const TEST_MODES: [&str; 4] = ["test_mode", "testmode", "scan_mode", "scanmode"];

/// What one level of a port does to the gates that read it.
#[derive(Default)]
struct Effects {
    /// It shuts out a source of X or a clock, or it opens a latch.
    repairs: usize,
    /// It shuts nothing out, as in the other half of a multiplexer.
    passes: usize,
    harms: bool,
}

/// A port that is named as a test mode, and cuts a loop at 1. The loop is unsafe even where no
/// output depends on it.
pub fn loop_cutter(search: &Search<'_>, fixed: &Fixed) -> Option<usize> {
    let parts = search.design.parts;
    let cuts = |port: Option<usize>| {
        let held = |it| fixed.get(&it).copied().or((Some(it) == port).then_some(true));
        Tangles::under(parts, held).map_or(0, |it| it.shut.len())
    };
    let mut named = (0..parts.sites.ports.len()).filter(|&port| search.has_word(port, &TEST_MODES));
    named.find(|&port| !search.held.contains_key(&port) && cuts(Some(port)) > cuts(None))
}

/// A port that at one level does nothing but repair.
pub fn test_mode(
    search: &Search<'_>,
    holds: &Fixed,
    visible: &Cone<'_>,
    scan_cells: &[(CellId, usize)],
    clocks: &BTreeSet<usize>,
    is_free: impl Fn(usize) -> bool,
) -> Option<(usize, bool)> {
    let (design, Parts { netlist, wiring, .. }) = (&search.design, search.design.parts);
    let root = |net: Net| design.roots[net.index()].0;
    let through =
        |cell| if netlist.type_of(cell).latches() > 0 { Through::Levels } else { Through::Logic };
    let tangles = Order::new(netlist, wiring, through).tangles;
    let mut troubles: FxHashSet<_> = tangles.into_iter().flatten().collect();
    let mut effects: BTreeMap<(usize, bool), Effects> = BTreeMap::new();
    for &(cell, bit) in scan_cells {
        let clock = netlist.type_of(cell).storage[bit].trigger.expr().and_then(Expr::as_pin);
        troubles.extend(clock.and_then(|(pin, _)| netlist[cell].pins[pin]).map(root));
    }
    let mut controls = Vec::new();
    let (mut reach, mut openers) = (design.given(holds), design.searching(holds));
    for cell in netlist.cell_ids() {
        let kind = netlist.type_of(cell);
        for bit in kind.storage.iter().filter(|_| kind.role != Role::ClockGate) {
            let Some(trigger) = bit.trigger.expr() else { continue };
            if !bit.is_latch() {
                let pin = trigger.as_pin().and_then(|(pin, _)| netlist[cell].pins[pin]);
                let resets = bit.clear.iter().chain(&bit.preset).flat_map(Expr::pins);
                controls.extend(
                    pin.into_iter().chain(resets.filter_map(|pin| netlist[cell].pins[pin])),
                );
            } else if reach.of(cell, trigger).port().is_none() {
                let enable = openers.of(cell, trigger);
                let single = enable.forcing(true).iter().filter(|cube| cube.len() == 1);
                for level in single.flat_map(|cube| cube.levels()) {
                    effects.entry(level).or_default().repairs += 1;
                }
            }
        }
    }
    // A pin that only lets scan cells open latches looks like a write enable, but for its name.
    let in_cone = control_cone(netlist, wiring);
    for (port, pin) in design.parts.sites.ports.iter().enumerate() {
        if in_cone[pin.net.index()] && search.has_word(port, &TEST_MODES) {
            effects.entry((port, true)).or_default().repairs += 1;
        }
    }
    let is_box = |driver: &Driver| matches!(*driver, Driver::Pin(cell, _) if netlist.type_of(cell).role == Role::BlackBox);
    // No shift needs the port, so a clock or a reset that it steers is the design's own business.
    let mut used = BTreeSet::new();
    for (cell, function) in reach.cone(controls, &[], false).functions {
        let nets = function.pins().into_iter().filter_map(|pin| netlist[cell].pins[pin]);
        used.extend(nets.filter_map(|net| Some(reach.net(net).port()?.0)));
    }
    for &(cell, function) in &visible.functions {
        let nets = &netlist[cell].pins;
        let constants = reach.constants(cell, function);
        let live_pins = |pins: &[Logic]| -> BTreeSet<_> {
            live_leaves(function, pins).into_iter().flat_map(Expr::pins).collect()
        };
        let mut read_ports = Vec::new();
        function.for_each_leaf(&mut |leaf| {
            if let Expr::Pin(pin) = *leaf {
                let port = nets[pin].and_then(|net| reach.net(net).port());
                read_ports.extend(port.filter(|&(port, _)| is_free(port)).map(|it| (pin, it)));
            }
        });
        read_ports.sort_unstable();
        read_ports.dedup();
        for (pin, (port, inverted)) in read_ports {
            let before = live_pins(&constants);
            // A gate that only passes the port on is judged by its readers.
            let is_wire = netlist.type_of(cell).storage.is_empty() && before.len() == 1;
            for level in [false, true].into_iter().filter(|_| before.contains(&pin) && !is_wire) {
                let mut pins = constants.clone();
                pins[pin] = (level != inverted).into();
                let after = live_pins(&pins);
                let shut = before.difference(&after).filter(|&&other| other != pin);
                let shut: Vec<_> = shut.filter_map(|&other| nets[other]).collect();
                let is_trouble = |&net: &Net| {
                    troubles.contains(&root(net))
                        || wiring.drivers(root(net)).iter().any(is_box)
                        || reach.net(net).port().is_some_and(|(port, _)| clocks.contains(&port))
                };
                let effects = effects.entry((port, level)).or_default();
                match (shut.is_empty(), shut.iter().all(is_trouble)) {
                    (true, _) if !after.is_empty() => effects.passes += 1,
                    (false, true) => effects.repairs += 1,
                    _ => effects.harms = true,
                }
            }
        }
    }
    used.extend(search.outputs().filter_map(|it| Some(reach.net(it.1).port()?.0)));
    effects.retain(|&(port, _), it| {
        is_free(port) && !used.contains(&port) && !it.harms && it.repairs >= it.passes.max(1)
    });
    let merit = |&(port, level): &(usize, bool)| {
        (search.has_word(port, &["test", "mode"]), effects[&(port, level)].repairs, port)
    };
    effects.keys().copied().max_by_key(merit)
}

/// For a design whose only flip-flops are those of a TAP, the levels that keep it in reset.
pub fn idle_tap(search: &Search<'_>) -> Option<Fixed> {
    let ((trst, on), tck) = tap_pins(search)?;
    let outputs: Vec<_> = search.outputs().map(|(_, net)| net).collect();
    let shown = |fixed: &Fixed| {
        search.design.given(fixed).cone(outputs.clone(), &[], false).flip_flops.len()
    };
    let (in_reset, idle) = ([(trst, on)].into(), [(trst, on), (tck, false)].into());
    // In reset it leaves the pins to the design, and shows only the data and the enable of TDO.
    (shown(&idle) == 0 && shown(&in_reset) <= 2 && shown(&Fixed::new()) > 2).then_some(idle)
}

/// A reset with the level that asserts it, and the clock on both of whose edges its flip-flops are.
fn tap_pins(search: &Search<'_>) -> Option<((usize, bool), usize)> {
    let mut reach = search.design.given(&Fixed::new());
    let mut edges: BTreeMap<_, [usize; 2]> = BTreeMap::new();
    for (flop, &(cell, _)) in search.flops.iter().enumerate() {
        let storage = search.storage(flop);
        let clock = storage.trigger.expr().and_then(|it| reach.of(cell, it).port());
        for reset in storage.clear.iter().chain(&storage.preset) {
            if let Some(((reset, off), (clock, falls))) = reach.of(cell, reset).port().zip(clock) {
                edges.entry(((reset, !off), clock)).or_default()[usize::from(falls)] += 1;
            }
        }
    }
    let is_tap = |&[rising, falling]: &[usize; 2]| {
        rising.min(falling) > 0 && rising + falling >= LEAST_TAP_FLIP_FLOPS
    };
    edges.into_iter().rfind(|(_, counts)| is_tap(counts)).map(|(pins, _)| pins)
}
