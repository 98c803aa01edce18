//! Follows each flip-flop's clock back through its gates, to a port or to where that fails.

use std::collections::BTreeMap;

use sensitize_netlist::{CellId, Expr, Logic, Net, PinUse, Role};
use sensitize_sim::model::{Order, Through};
use sensitize_text::counted;

use super::circuit::{DesignView, PinRef};
use super::{Drc, Finding, Override, Rule, Value, When, cube};

/// More gates in a row than this are taken for a loop.
const MOST_GATES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Carries {
    Nothing,
    Clock(usize),
    Several,
}

/// A cell that passes a clock while its enables have the right levels.
struct Gate {
    clock: PinRef,
    /// From the root of `clock` to the output.
    inverts: bool,
    enables: Vec<Enable>,
    is_integrated: bool,
}

struct Enable {
    pin: PinRef,
    level: bool,
    latch: Option<Latch>,
}

/// A latch that keeps an enable steady during the clock's pulse.
struct Latch {
    data: PinRef,
    level: bool,
    clock: PinRef,
    /// The level of the clock's root at which it is open.
    open_at: bool,
}

/// The flip-flops on one root, and the gates from there back to `source`.
struct Path {
    pins: Vec<PinRef>,
    /// Whether some trigger as the root falls, and as it rises.
    edges: [bool; 2],
    gates: Vec<Gate>,
    source: Net,
}

pub fn check(circuit: &DesignView, test_clock: Option<usize>, drc: &mut Drc) {
    let paths = paths(circuit);
    let mut loads: BTreeMap<usize, usize> = BTreeMap::new();
    for path in &paths {
        if let Some((port, _)) = circuit.entry(path.source) {
            *loads.entry(port).or_default() += path.pins.len();
        }
    }
    let busiest = loads.iter().rev().max_by_key(|(_, load)| **load).map(|(&port, _)| port);
    let test_clock = test_clock.or(busiest).unwrap_or(circuit.ports.len());
    // The port, and whether the flip-flops' root inverts it.
    let origin = |path: &Path| {
        let (port, inverted) = circuit.entry(path.source).unwrap_or((test_clock, false));
        (port, path.gates.iter().fold(inverted, |inverted, gate| inverted != gate.inverts))
    };
    for path in &paths {
        let (port, inverted) = origin(path);
        *drc.clocks.entry(port).or_insert(true) &= !path.edges[usize::from(!inverted)];
    }
    let mut repairs = Repairs { circuit, found: BTreeMap::new(), replaced: BTreeMap::new() };
    for path in &paths {
        repairs.add(path, origin(path), drc);
    }
    let is_clock = |net: &Net| circuit.entry(*net).is_some_and(|it| drc.clocks.contains_key(&it.0));
    let roots: Vec<_> = circuit.nets().filter(is_clock).collect();
    drc.clock_roots.extend(roots);
    drc.findings.extend(repairs.finish());
}

fn paths(circuit: &DesignView) -> Vec<Path> {
    let netlist = circuit.netlist;
    let mut paths: BTreeMap<Net, Path> = BTreeMap::new();
    for cell in netlist.cell_ids() {
        for bit in netlist.type_of(cell).storage.iter().filter(|bit| !bit.is_latch()) {
            let Some((pin, falls)) = bit.trigger.expr().and_then(Expr::as_pin) else { continue };
            let (source, inverted) = circuit.root((cell, pin));
            let new = Path { pins: Vec::new(), edges: [false; 2], gates: Vec::new(), source };
            let path = paths.entry(source).or_insert(new);
            path.edges[usize::from(falls == inverted)] = true;
            if path.pins.last() != Some(&(cell, pin)) {
                path.pins.push((cell, pin));
            }
        }
    }
    if paths.keys().any(|&root| circuit.entry(root).is_none()) {
        let carried = carried(circuit);
        for (&root, path) in &mut paths {
            while let Some(gate) = gate(circuit, path.source, &carried) {
                path.source = circuit.root(gate.clock).0;
                path.gates.push(gate);
                if path.gates.len() > MOST_GATES {
                    (path.source, path.gates) = (root, Vec::new());
                    break;
                }
            }
        }
    }
    paths.into_values().collect()
}

/// By net, the clock ports that reach it through logic. A port is a clock if it triggers a stored
/// bit. Where none does, a gate's two inputs differ in nothing but their names.
fn carried(circuit: &DesignView) -> Vec<Carries> {
    let netlist = circuit.netlist;
    let mut is_clock = vec![false; circuit.ports.len()];
    for cell in netlist.cell_ids() {
        let triggers = netlist.type_of(cell).storage.iter().filter_map(|bit| bit.trigger.expr());
        for pin in triggers.flat_map(Expr::pins) {
            if let Some((port, _)) = circuit.entry(circuit.root((cell, pin)).0) {
                is_clock[port] = true;
            }
        }
    }
    if !is_clock.contains(&true) {
        for (is_clock, port) in is_clock.iter_mut().zip(&circuit.ports) {
            let name = port.name.to_ascii_lowercase();
            *is_clock = name.contains("clk") || name.contains("clock") || name == "ck";
        }
    }
    let mut carried = vec![Carries::Nothing; netlist.net_count()];
    for net in Order::new(netlist, &circuit.wiring, |_| Through::Logic).nets {
        let inputs = circuit.fan_in(net).into_iter().map(|pin| carried[circuit.net(pin).index()]);
        carried[net.index()] = match circuit.entry(net) {
            Some((port, _)) if is_clock[port] => Carries::Clock(port),
            _ => (inputs.filter(|&input| input != Carries::Nothing))
                .reduce(|a, b| if a == b { a } else { Carries::Several })
                .unwrap_or(Carries::Nothing),
        };
    }
    carried
}

fn gate(circuit: &DesignView, output: Net, carried: &[Carries]) -> Option<Gate> {
    let (cell, pin) = circuit.driver(output).filter(|_| circuit.entry(output).is_none())?;
    let kind = circuit.netlist.type_of(cell);
    let function = kind.pins[pin].function.as_ref()?;
    if kind.role == Role::ClockGate && !kind.storage.is_empty() {
        return integrated_gate(circuit, cell, function);
    }
    (kind.storage.is_empty() && kind.pins[pin].three_state.is_none()).then_some(())?;
    let carries = |pin: usize| carried[circuit.net((cell, pin)).index()];
    let mut clocks = function.pins();
    clocks.retain(|&pin| carries(pin) != Carries::Nothing);
    let [clock] = clocks[..] else { return None };
    let (levels, inverts) = cube::sensitize(function, &circuit.constant_pins(cell), clock)?;
    let (root, inverted) = circuit.root((cell, clock));
    let enables = levels.into_iter().map(|(pin, level)| Enable {
        pin: (cell, pin),
        level,
        latch: latch(circuit, (cell, pin), level, root),
    });
    let (clock, inverts) = ((cell, clock), inverts != inverted);
    Some(Gate { clock, inverts, enables: enables.collect(), is_integrated: false })
}

/// The latch on `clock` that drives an enable.
fn latch(circuit: &DesignView, enable: PinRef, level: bool, clock: Net) -> Option<Latch> {
    let (root, inverted) = circuit.root(enable);
    let (cell, output) = circuit.driver(root)?;
    let kind = circuit.netlist.type_of(cell);
    let [bit] = &kind.storage[..] else { return None };
    let (gate, open_low) = bit.trigger.expr().filter(|_| bit.is_latch())?.as_pin()?;
    let (data, takes_inverse) = bit.data.as_pin()?;
    let (gate_root, gate_inverted) = circuit.root((cell, gate));
    (gate_root == clock).then_some(Latch {
        data: (cell, data),
        level: level ^ inverted ^ kind.shows_state(output)? ^ takes_inverse,
        clock: (cell, gate),
        open_at: open_low == gate_inverted,
    })
}

fn integrated_gate(circuit: &DesignView, cell: CellId, function: &Expr) -> Option<Gate> {
    let kind = circuit.netlist.type_of(cell);
    let [bit] = &kind.storage[..] else { return None };
    let (clock, open_low) = bit.trigger.expr().filter(|_| bit.is_latch())?.as_pin()?;
    let inverted = circuit.root((cell, clock)).1;
    let mut pins = [bit.data.pins(), function.pins()].concat();
    pins.retain(|&pin| pin != clock && !kind.drives(pin));
    // An unmarked test enable shows itself by being tied off.
    pins.sort_by_key(|&pin| {
        let is_tied = circuit.constant(circuit.net((cell, pin))).is_some();
        (kind.pins[pin].purpose != Some(PinUse::GateTestEnable), !is_tied)
    });
    let mut choices = pins.into_iter().flat_map(|pin| [(pin, true), (pin, false)]);
    choices.find_map(|(pin, level)| {
        let mut values = vec![Logic::X; kind.pins.len()];
        values[pin] = level.into();
        // A latch fitted to a state table may name its clock in its data.
        values[clock] = (!open_low).into();
        let inverts = cube::follows(function, &values, clock, cube::value(&bit.data, &values))?;
        let (pin, clock) = ((cell, pin), (cell, clock));
        let latch = Some(Latch { data: pin, level, clock, open_at: open_low == inverted });
        let enables = vec![Enable { pin, level, latch }];
        Some(Gate { clock, inverts: inverts != inverted, enables, is_integrated: true })
    })
}

struct Repairs<'a> {
    circuit: &'a DesignView<'a>,
    /// By gate.
    found: BTreeMap<CellId, Finding>,
    /// By root and what replaces it: the pins to move, and the flip-flops behind them.
    replaced: BTreeMap<(Net, Value), (Vec<PinRef>, Vec<CellId>)>,
}

impl Repairs<'_> {
    fn add(&mut self, path: &Path, (port, mut inverted): (usize, bool), drc: &mut Drc) {
        let cells: Vec<_> = path.pins.iter().map(|pin| pin.0).collect();
        drc.domains.extend(cells.iter().map(|&cell| (cell, port)));
        let mut sinks = path.pins.clone();
        let mut is_reached = self.circuit.entry(path.source).is_some();
        for gate in &path.gates {
            let rest = drc.clocks[&port] ^ inverted ^ gate.inverts;
            let is_open =
                |enable: &Enable| enable.latch.as_ref().is_some_and(|it| it.open_at == rest);
            // A latch that is shut between pulses would swallow the first pulse of a shift.
            if gate.is_integrated && !gate.enables.iter().all(is_open) {
                is_reached = false;
                break;
            }
            drc.clock_roots.insert(self.circuit.root(sinks[0]).0);
            drc.gate_pins.insert(gate.clock);
            drc.gated.extend(&cells);
            (sinks, inverted) = (vec![gate.clock], inverted != gate.inverts);
            let mut overrides = Vec::new();
            for enable in &gate.enables {
                overrides.push(match enable.latch.as_ref().filter(|_| is_open(enable)) {
                    Some(&Latch { data, level, clock, .. }) => {
                        sinks.push(clock);
                        drc.gating_latches.insert(data.0);
                        Override { pin: data, when: When::Shift, value: Value::Level(level) }
                    }
                    None => {
                        let value = Value::Level(enable.level);
                        Override { pin: enable.pin, when: When::Test, value }
                    }
                });
            }
            let found = self.found.entry(gate.clock.0);
            found.or_insert_with(|| gate_finding(gate, overrides)).affected.extend(&cells);
        }
        if !is_reached {
            let key = (self.circuit.root(sinks[0]).0, Value::Port(port, inverted));
            let (pins, behind) = self.replaced.entry(key).or_default();
            pins.extend(sinks);
            behind.extend(cells);
        }
    }

    fn finish(self) -> Vec<Finding> {
        let circuit = self.circuit;
        let mut findings: Vec<_> = self.found.into_values().collect();
        for finding in &mut findings {
            let stopped = counted(finding.affected.len(), "flip-flop");
            finding.problem = format!("it can stop the clock of {stopped} while the chains shift");
        }
        for ((root, value), (pins, affected)) in self.replaced {
            let problem = format!(
                "`{}` clocks {}, and a tester cannot pulse it",
                circuit.name(root),
                counted(affected.len(), "flip-flop")
            );
            let cell = circuit.driver(root).map_or(pins[0].0, |driver| driver.0);
            let fix = "replace it with a test clock in test mode";
            let overrides = circuit.override_tree(&pins, value);
            let finding = Finding::new(Rule::DerivedClock, cell, problem, fix);
            findings.push(Finding { affected, overrides, ..finding });
        }
        findings
    }
}

fn gate_finding(gate: &Gate, overrides: Vec<Override>) -> Finding {
    let (rule, fix) = match overrides.iter().all(|it| it.when == When::Shift) {
        true if gate.is_integrated => (Rule::ClockGate, "open the gate with scan enable"),
        true => (Rule::ClockGate, "open the gate with scan enable, before its latch"),
        false => (Rule::UnlatchedClockGate, "hold the gate open in test mode"),
    };
    Finding {
        overrides,
        affected: Vec::new(),
        ..Finding::new(rule, gate.clock.0, String::new(), fix)
    }
}
