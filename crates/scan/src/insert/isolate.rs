//! Cuts a scanned design off from its pins and from every source of X, for a self-test.
//!
//! The result is the *core*: the design with a new start pin, and with a port for each signal that
//! the self-test's engine gives or takes. Those inner ports come last, and go once the engine is in.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::edit;
use sensitize_netlist::{CellId, Direction, Library, Name, Net, Netlist, Role, ScopeId};
use sensitize_sim::model::{Driver, Order, PortUse, Through, flip_flops};
use sensitize_text::{Diagnostic, Result};

use super::editor::{Editor, Place, Signal};
use super::{Inserted, Options, ports, under};
use crate::rules::circuit::{DesignView, PinRef};
use crate::rules::taint::{Given, Taint};
use crate::rules::{Drc, Rule, Value, buses};
use crate::{ChainSpec, ClockSpec, Protocol};

/// Ports go by the names of their bits.
#[derive(Clone, Debug)]
pub struct Isolated {
    pub core: Netlist,
    /// How the engine operates the core. Its clock is the design's own if there is just one.
    pub protocol: Protocol,
    /// The index of the first inner port among the top's wires that are ports.
    pub first_inner: usize,
    pub start: Name,
    /// The pin that clocks the test, and the signal of its pulses.
    pub clock: (ClockSpec, Signal),
    /// What drives the core must change only as a pulse ends.
    pub is_trailing: bool,
    /// The inner inputs that stand in for pins and for sources of X.
    pub driven: Vec<Name>,
    /// How many of those are for sources of X.
    pub blocked: usize,
    /// The inner outputs, but for those of the chains.
    pub watched: Vec<Name>,
    /// The outputs that carry a clock, and so cannot be watched.
    pub unwatched: Vec<Name>,
    /// The pins that read X in the core, and the nets that they read in the design.
    pub severed: Vec<((CellId, usize), Net)>,
    /// By name, the input pins that the engine stands in for, other than those of data.
    pub(super) taken: BTreeMap<String, Taken>,
}

/// An input pin with a gate behind it, by which the self-test shuts it out.
#[derive(Clone, Debug)]
pub(super) struct Taken {
    /// The pin's own value.
    pub signal: Signal,
    /// Where that comes out of its pad.
    pub pad: Option<PinRef>,
    /// Where it enters the gate.
    pub readers: Vec<PinRef>,
    /// Several things are behind the gate.
    pub is_shared: bool,
}

/// Fixes the order of the chains, on which the signature depends.
pub fn isolate(inserted: &mut Inserted, library: &Library, options: &Options) -> Result<Isolated> {
    if inserted.chains.is_empty() && flip_flops(&inserted.netlist).next().is_some() {
        return Err(Diagnostic::new("a self-test needs scan chains, and no flip-flop is on one")
            .with_help("`sensitize check` tells why"));
    }
    inserted.is_order_fixed = true;
    let netlist = inserted.netlist.clone();
    let mut is_spared = under(&netlist, &options.dont_touch)?;
    let circuit = DesignView::new(&netlist);
    let mut editor = Editor::new(&circuit, library, &options.dont_use);
    let (mut isolated, start) = take_controls(&mut editor, inserted);
    settle_buses(&mut editor, start, &is_spared);
    let editor = editor.into_plain();
    inserted.note_cells(&editor);
    is_spared.resize(editor.netlist.cells.len(), false);
    let circuit = DesignView::new(&editor.netlist);
    let mut editor = Editor::new(&circuit, library, &options.dont_use);
    block_unknowns(&mut editor, &mut isolated, inserted, (start, &is_spared), options)?;
    let editor = editor.into_plain();
    inserted.note_cells(&editor);
    let circuit = DesignView::new(&editor.netlist);
    let mut editor = Editor::new(&circuit, library, &options.dont_use);
    sever_loops(&mut editor, &mut isolated, inserted);
    Ok(Isolated { core: editor.into_plain().netlist, ..isolated })
}

fn inner_inputs(editor: &mut Editor, name: &str, count: usize) -> Vec<ports::Input> {
    if count == 0 {
        return Vec::new();
    }
    let name = editor.claim(ScopeId::TOP, name);
    ports::new_inputs(editor, name, count)
}

fn inner_outputs(editor: &mut Editor, name: &str, nets: &[Net]) -> Vec<Name> {
    if nets.is_empty() {
        return Vec::new();
    }
    let name = editor.claim(ScopeId::TOP, name);
    ports::new_outputs(editor, name, nets)
}

/// Gives the engine the clocks, the scan pins, the resets and the test mode.
fn take_controls(editor: &mut Editor, inserted: &mut Inserted) -> (Isolated, Signal) {
    let (circuit, outer) = (editor.circuit, &inserted.protocol);
    let start = ports::input(editor, None, "bist_start");
    let own_clock = outer.clocks.is_empty().then(|| ports::input(editor, None, "bist_clk"));
    let first_inner = editor.netlist[ScopeId::TOP].ports.len();
    let by_name: FxHashMap<_, _> =
        circuit.ports.iter().map(|it| it.name.as_str()).zip(0..).collect();
    let entry = |editor: &mut Editor, name: &str| {
        ports::input(editor, Some(&ports::TestPort::Shared(by_name[name])), "")
    };
    let mut taken = BTreeMap::new();
    // Gives the pin's own signal, and the net that the core now reads.
    let mut take = |editor: &mut Editor, name: &str, with: std::result::Result<Signal, bool>| {
        let ports::Input { signal: Signal { net, inverted }, pad, .. } = entry(editor, name);
        let mut readers = circuit.readers.get(net.index()).cloned().unwrap_or_default();
        let others = circuit.ports.iter().filter(|port| port.net == net && port.name != name);
        let (is_shared, first) = (
            readers.len() + others.count() > 1 || readers.iter().any(|&it| circuit.is_buffer(it)),
            editor.netlist.cells.len(),
        );
        readers.retain(|&pin| can_cut(circuit, pin));
        let build = |editor: &mut Editor, source, at| match with {
            Ok(signal) => editor.mux(start.signal, source, signal.inverted_if(inverted), at),
            Err(level) => editor.force(Some(source), start.signal, level != inverted, at),
        };
        let (source, shown) = interpose(editor, net, &readers, true, build);
        let signal = Signal { net: source, inverted };
        let added = editor.netlist.cell_ids().zip(&editor.netlist.cells).skip(first);
        let pins = added.flat_map(|(id, cell)| {
            (0..cell.pins.len())
                .filter(|&pin| cell.pins[pin] == Some(source))
                .map(move |it| (id, it))
        });
        taken.insert(name.to_owned(), Taken { signal, pad, readers: pins.collect(), is_shared });
        (signal, shown)
    };
    let mut protocol = Protocol::default();
    protocol.hold.insert(start.name.to_string(), true);
    for (name, &level) in outer.hold.iter().chain(&outer.reset) {
        take(editor, name, Err(level));
    }
    for shift in inner_inputs(editor, "bist_shift", outer.shift.len().min(1)) {
        for (name, &level) in &outer.shift {
            take(editor, name, Ok(shift.signal.inverted_if(!level)));
        }
        protocol.shift.insert(shift.name.into(), true);
    }
    let scan_ins = inner_inputs(editor, "bist_scan_in", outer.chains.len());
    for ((chain, stitched), input) in outer.chains.iter().zip(&mut inserted.chains).zip(scan_ins) {
        let (_, shown) = take(editor, &chain.scan_in, Ok(input.signal));
        let (last, cell) =
            editor.netlist.cell_ids().zip(&editor.netlist.cells).last().expect("one was added");
        if outer.compression.is_none() {
            stitched.start =
                cell.pins.iter().position(|&net| net == Some(shown)).map(|pin| (last, pin));
        }
        protocol.chains.push(ChainSpec { scan_in: input.name.into(), ..chain.clone() });
    }
    let made = inner_inputs(
        editor,
        "bist_clock",
        if outer.clocks.len() > 1 { outer.clocks.len() } else { 0 },
    );
    let mut clocks = Vec::new();
    for (number, clock) in outer.clocks.iter().enumerate() {
        let (pin, signal) = match made.get(number) {
            Some(made) => (made.name.to_string(), take(editor, &clock.pin, Ok(made.signal)).0),
            None => (clock.pin.clone(), entry(editor, &clock.pin).signal),
        };
        protocol.clocks.push(ClockSpec { pin, off: clock.off });
        clocks.push((clock.clone(), signal.inverted_if(clock.off)));
    }
    clocks.extend(own_clock.map(|it| (ClockSpec { pin: it.name.into(), off: false }, it.signal)));
    let links = || inserted.chains.iter().flat_map(|chain| &chain.links);
    let cells =
        |clock: &(ClockSpec, _)| links().filter(|it| it.domain.clock == clock.0.pin).count();
    let is_trailing = !made.is_empty()
        || links().any(|link| !link.domain.is_leading)
        || circuit.netlist.cell_ids().any(|cell| circuit.netlist.type_of(cell).latches() > 0)
        || inserted.repairs.iter().any(|finding| finding.rule == Rule::UnlatchedClockGate);
    let isolated = Isolated {
        core: Netlist::new(""),
        protocol,
        first_inner,
        start: start.name,
        clock: clocks.into_iter().rev().max_by_key(cells).expect("there is a clock"),
        is_trailing,
        driven: Vec::new(),
        blocked: 0,
        watched: Vec::new(),
        unwatched: Vec::new(),
        severed: Vec::new(),
        taken,
    };
    (isolated, start.signal)
}

/// Random patterns would make tri-state drivers fight in capture too, so they stay as in shift.
pub(super) fn settle_buses(editor: &mut Editor, start: Signal, is_spared: &[bool]) {
    let (mut drc, mut forced) = (Drc::default(), BTreeMap::new());
    buses::check(editor.circuit, &mut drc);
    for change in drc.findings.iter().flat_map(|finding| &finding.overrides) {
        let (cell, pin) = change.pin;
        if let (Value::Level(level), false) = (change.value, is_spared[cell.index()]) {
            let (net, at) = (editor.netlist[cell].pins[pin], editor.beside(cell, "bist_fix"));
            let new = forced
                .entry((at.scope, net, level))
                .or_insert_with(|| editor.force(net, start, level, at));
            editor.netlist[cell].pins[pin] = Some(*new);
        }
    }
}

/// Whether a pin may read a gate in place of its net.
fn can_cut(circuit: &DesignView, (cell, pin): PinRef) -> bool {
    let kind = circuit.netlist.type_of(cell);
    let is_outer = || circuit.is_port[circuit.net((cell, pin)).index()];
    kind.pins[pin].direction == Direction::Input
        && !matches!(kind.role, Role::Connection | Role::BlackBox)
        && !(kind.role == Role::Pad && is_outer())
}

/// Puts what `build` makes of a net before its `readers`, and gives the nets before and after that.
/// Where it `may_move` the driver, the readers keep the net, so that no module's ports change.
fn interpose(
    editor: &mut Editor,
    net: Net,
    readers: &[PinRef],
    may_move: bool,
    build: impl FnOnce(&mut Editor, Net, Place) -> Net,
) -> (Net, Net) {
    let circuit = editor.circuit;
    let is_old = net.index() < circuit.netlist.net_count();
    let is_plain = |driver: &Driver| match *driver {
        Driver::Port(port) => circuit.ports[port as usize].direction == Direction::Input,
        Driver::Pin(cell, pin) => {
            let kind = circuit.netlist.type_of(cell);
            let pin = &kind.pins[pin as usize];
            (pin.direction, &pin.three_state) == (Direction::Output, &None)
                && kind.role != Role::Connection
                && !(kind.role == Role::BlackBox && circuit.is_port[net.index()])
        }
    };
    let takes_gate = |&pin: &PinRef| {
        can_cut(circuit, pin)
            || circuit.role(pin.0) == Role::BlackBox
                && circuit.netlist.type_of(pin.0).pins[pin.1].direction == Direction::Input
    };
    let at = Place {
        scope: ScopeId::TOP,
        beside: readers.first().map(|pin| pin.0),
        purpose: "bist_mux",
    };
    let driver = match if is_old && may_move { circuit.wiring.drivers(net) } else { &[] } {
        [driver] if is_plain(driver) && circuit.readers[net.index()].iter().all(takes_gate) => {
            *driver
        }
        _ => {
            let shown = build(editor, net, at);
            readers.iter().for_each(|&(cell, pin)| editor.netlist[cell].pins[pin] = Some(shown));
            return (net, shown);
        }
    };
    let (source, first) = (editor.netlist.add_net(), editor.netlist.cells.len());
    let scope = match driver {
        Driver::Port(port) => {
            editor.reconnect(&circuit.ports[port as usize], source);
            ScopeId::TOP
        }
        Driver::Pin(cell, pin) => {
            editor.netlist[cell].pins[pin as usize] = Some(source);
            editor.netlist[cell].scope
        }
    };
    let shown = Some(build(editor, source, Place { scope, ..at }));
    let pins = editor.netlist.cells[first..].iter_mut().flat_map(|cell| &mut cell.pins);
    pins.filter(|pin| **pin == shown).for_each(|pin| *pin = Some(net));
    (source, net)
}

/// The nets to watch for an output: its own, or those that enter its pad or its tri-state drivers.
fn taps(circuit: &DesignView, port: Net) -> Vec<Net> {
    let (mut waiting, mut seen, mut taps) = (vec![port], FxHashSet::default(), Vec::new());
    while let Some(net) = waiting.pop() {
        let is_outer = |&(cell, pin): &PinRef| {
            matches!(circuit.role(cell), Role::Pad | Role::Connection)
                || circuit.netlist.type_of(cell).pins[pin].three_state.is_some()
        };
        let drivers = circuit.wiring.drivers(net);
        if !seen.insert(net)
            || circuit.driver(net).is_some_and(|it| circuit.role(it.0) == Role::BlackBox)
        {
            continue;
        } else if drivers.len() > 1 || circuit.driver(net).is_some_and(|it| is_outer(&it)) {
            waiting.extend(circuit.fan_in(net).into_iter().map(|pin| circuit.net(pin)));
        } else if !drivers.is_empty() {
            taps.push(net);
        }
    }
    taps
}

fn scan_cells(inserted: &Inserted) -> impl Iterator<Item = CellId> {
    let links = inserted.chains.iter().flat_map(|chain| &chain.links);
    links.filter_map(|link| Some(link.hops.last()?.cell))
}

/// The core in its test, with the scan enable as `shift` says.
fn taint<'a>(
    circuit: &'a DesignView,
    isolated: &Isolated,
    inserted: &Inserted,
    shift: Given,
) -> Taint<'a> {
    let inner = &circuit.netlist[ScopeId::TOP].ports[isolated.first_inner..];
    let inner: FxHashSet<_> =
        inner.iter().flat_map(|&wire| &circuit.netlist.wires[wire].nets).collect();
    let given = |port: &sensitize_netlist::Port| match isolated
        .protocol
        .clocks
        .iter()
        .find(|clock| clock.pin == port.name)
    {
        Some(clock) => Given::Clock(clock.off),
        None if port.name == isolated.start => Given::Level(true),
        None if isolated.protocol.shift.contains_key(port.name.as_str()) => shift,
        None if inner.contains(&port.net) => Given::Known,
        None => Given::Unknown,
    };
    let mut is_scanned = vec![false; circuit.netlist.cells.len()];
    scan_cells(inserted).for_each(|cell| is_scanned[cell.index()] = true);
    Taint::new(circuit, circuit.ports.iter().map(given).collect(), is_scanned)
}

/// The simulator cuts a loop wherever it first meets it, even one that the test holds open. So the
/// core has it cut at the pin that is shut out. An unwatched port keeps that net in view of proofs.
fn sever_loops(editor: &mut Editor, isolated: &mut Isolated, inserted: &Inserted) {
    let circuit = editor.circuit;
    let tangles = Order::new(circuit.netlist, &circuit.wiring, |_| Through::Levels).tangles;
    let mut taint = taint(circuit, isolated, inserted, Given::Known);
    for tangle in tangles.iter().map(FxHashSet::from_iter) {
        for &&net in &tangle {
            let Ok(live) = taint.inputs(net) else { continue };
            let is_shut = |pin: &PinRef| {
                let read = circuit.net(*pin);
                tangle.contains(&read) && !taint.is_constant(read) && !live.contains(pin)
            };
            let shut = circuit.fan_in(net).into_iter().filter(is_shut);
            isolated.severed.extend(shut.map(|pin| (pin, circuit.net(pin))));
        }
    }
    isolated.severed.sort_unstable();
    for &((cell, pin), _) in &isolated.severed {
        editor.netlist[cell].pins[pin] = Some(Net::UNKNOWN);
    }
    inner_outputs(editor, "bist_loop", &Vec::from_iter(isolated.severed.iter().map(|it| it.1)));
}

/// Gives the engine each pin and each source of X that a scan cell or an output depends on.
fn block_unknowns(
    editor: &mut Editor,
    isolated: &mut Isolated,
    inserted: &Inserted,
    (start, is_spared): (Signal, &[bool]),
    options: &Options,
) -> Result<()> {
    let circuit = editor.circuit;
    let mut taint = taint(circuit, isolated, inserted, Given::Level(false));
    let has_spared_driver = |net| circuit.driver(net).is_some_and(|it| is_spared[it.0.index()]);
    let may_cut = |pin: PinRef| {
        can_cut(circuit, pin) && !(is_spared[pin.0.index()] && has_spared_driver(circuit.net(pin)))
    };
    for pin in Vec::from_iter(scan_cells(inserted).flat_map(|cell| taint.stored_from(cell))) {
        taint.walk(circuit.net(pin), &may_cut);
        taint.read(pin, &may_cut);
    }
    // With compression, the self-test goes through the bypass.
    let mut links = inserted.chains.iter().flat_map(|chain| &chain.links);
    let ends =
        inserted.protocol.chains.iter().filter_map(|it| links.nth(it.cells.len() - 1)?.hops.last());
    let chain_ends: Vec<_> = ends.map(|hop| circuit.net((hop.cell, hop.output))).collect();
    let (mut watched, mut seen) = (Vec::new(), FxHashSet::default());
    for (port, _) in
        circuit.ports.iter().zip(&circuit.wiring.port_uses).filter(|it| *it.1 != PortUse::Input)
    {
        let is_scan_out = inserted.protocol.chains.iter().any(|chain| chain.scan_out == port.name);
        for net in taps(circuit, port.net) {
            taint.walk(net, &may_cut);
            let is_known = taint.is_constant(net) || is_scan_out && chain_ends.contains(&net);
            if taint.carries_clock[net.index()] {
                isolated.unwatched.push(port.name.clone());
            } else if !is_known && seen.insert(net) {
                watched.push(net);
            }
        }
    }
    isolated.unwatched.dedup();
    // An X that only an output shows is best left unwatched, unless logic computed it.
    watched.retain(|net| taint.causes[net.index()].is_none() || taint.cuts.contains_key(net));
    let inputs = inner_inputs(editor, "bist_input", taint.cuts.len());
    let mut shown = FxHashMap::default();
    for ((&net, readers), input) in taint.cuts.iter().zip(inputs) {
        if let Some(cause) = taint.causes[net.index()].filter(|cause| cause.reason.is_some()) {
            if options.no_repair {
                let problem = cause.explain(circuit, "X would reach the signature");
                return Err(problem.with_help("without --no-repair, a multiplexer blocks it"));
            }
            isolated.blocked += 1;
        }
        let build = |editor: &mut Editor, source, at| {
            edit::Editor::mux(editor, start, source, input.signal, at)
        };
        shown.insert(net, interpose(editor, net, readers, !has_spared_driver(net), build).1);
        isolated.driven.push(input.name);
    }
    watched.iter_mut().for_each(|net| *net = shown.get(net).copied().unwrap_or(*net));
    isolated.watched = inner_outputs(editor, "bist_watched", &watched);
    let scan_outs = inner_outputs(editor, "bist_scan_out", &chain_ends);
    isolated
        .protocol
        .chains
        .iter_mut()
        .zip(scan_outs)
        .for_each(|(chain, name)| chain.scan_out = name.into());
    Ok(())
}
