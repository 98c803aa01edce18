//! Where X comes from: a walk back through the logic that some held pins leave alive.

use std::collections::BTreeMap;

use sensitize_netlist::{CellId, Direction, Expr, Logic, Net, Netlist, Role};
use sensitize_sim::model::{Driver, Terminal};
use sensitize_text::Diagnostic;

use super::circuit::{DesignView, PinRef};
use super::values::Values;
use crate::insert::located;

/// What a test knows of a port.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Given {
    Level(bool),
    /// With its level at rest.
    Clock(bool),
    Known,
    Unknown,
}

/// A net that is X, and why. A port has no reason.
#[derive(Clone, Copy)]
pub struct Cause {
    net: Net,
    pub reason: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
enum Visit {
    New,
    Open,
    Done,
}

pub struct Taint<'a> {
    circuit: &'a DesignView<'a>,
    ports: Vec<Given>,
    /// By cell.
    is_scanned: Vec<bool>,
    steady: Values<'a>,
    at_rest: Values<'a>,
    visits: Vec<Visit>,
    /// By net, with every pin in `cuts` taken to be known.
    pub causes: Vec<Option<Cause>>,
    pub carries_clock: Vec<bool>,
    /// The nets that are X, each with the pins that must read something else.
    pub cuts: BTreeMap<Net, Vec<PinRef>>,
}

impl<'a> Taint<'a> {
    pub fn new(circuit: &'a DesignView<'a>, ports: Vec<Given>, is_scanned: Vec<bool>) -> Self {
        let [steady, at_rest] = [false, true].map(|is_at_rest| {
            let mut values = Values::new(circuit.netlist, &circuit.wiring);
            values.settle(|port| match ports[port] {
                Given::Level(level) => level.into(),
                Given::Clock(off) if is_at_rest => off.into(),
                _ => Logic::X,
            });
            values
        });
        let nets = circuit.netlist.net_count();
        Self {
            circuit,
            ports,
            is_scanned,
            steady,
            at_rest,
            visits: vec![Visit::New; nets],
            causes: vec![None; nets],
            carries_clock: vec![false; nets],
            cuts: BTreeMap::new(),
        }
    }

    pub fn is_constant(&self, net: Net) -> bool {
        self.steady.nets[net.index()].known().is_some()
    }

    /// The pins on which one of a cell's functions still depends.
    fn live(&self, cell: CellId, expr: &Expr, pins: &mut Vec<PinRef>) {
        match expr {
            _ if self.steady.of(cell, expr) != Logic::X => {}
            &Expr::Pin(pin) => pins.push((cell, pin)),
            Expr::Not(operand) => self.live(cell, operand, pins),
            Expr::And(all) | Expr::Or(all) | Expr::Xor(all) => {
                all.iter().for_each(|operand| self.live(cell, operand, pins));
            }
            Expr::Const(_) | Expr::State(_) | Expr::InvertedState(_) => {}
        }
    }

    /// The pins that decide what a cell stores.
    pub fn stored_from(&self, cell: CellId) -> Vec<PinRef> {
        let mut pins = Vec::new();
        for bit in &self.circuit.netlist.type_of(cell).storage {
            let controls = bit.trigger.expr().into_iter().chain(&bit.clear).chain(&bit.preset);
            controls.chain([&bit.data]).for_each(|expr| self.live(cell, expr, &mut pins));
        }
        pins
    }

    /// The pins that a net is computed from, or why it is X whatever they are.
    pub fn inputs(&mut self, net: Net) -> Result<Vec<PinRef>, Option<&'static str>> {
        let netlist = self.circuit.netlist;
        let floats = |cell: CellId, pin: usize| match netlist.type_of(cell) {
            kind if kind.role == Role::Connection => {
                (self.steady.nets[self.circuit.net((cell, 1)).index()] == Logic::Z).into()
            }
            kind => kind.pins[pin]
                .three_state
                .as_ref()
                .map_or(Logic::Zero, |it| self.steady.of(cell, it)),
        };
        let is_on = |driver: &&Driver| match **driver {
            Driver::Pin(cell, pin) => floats(cell, pin as usize) != Logic::One,
            Driver::Port(_) => true,
        };
        let drivers: Vec<_> = self.circuit.wiring.drivers(net).iter().filter(is_on).collect();
        let (cell, pin) = match drivers[..] {
            _ if self.is_constant(net) => return Ok(Vec::new()),
            [] => return Err(Some("nothing drives")),
            [&Driver::Port(port)] => {
                let given = self.ports[port as usize];
                self.carries_clock[net.index()] = matches!(given, Given::Clock(_));
                return if given == Given::Unknown { Err(None) } else { Ok(Vec::new()) };
            }
            [&Driver::Pin(cell, pin)] if floats(cell, pin as usize) == Logic::Zero => {
                (cell, pin as usize)
            }
            _ => return Err(Some("tri-state drivers can float or fight on")),
        };
        let (kind, mut pins) = (netlist.type_of(cell), Vec::new());
        let function = kind.pins[pin].function.as_ref().filter(|_| kind.role != Role::BlackBox);
        self.live(cell, function.ok_or(Some("a black box drives"))?, &mut pins);
        let is_open = |bit: &sensitize_netlist::Storage| {
            bit.trigger.expr().is_some_and(|open| self.at_rest.of(cell, open) == Logic::One)
        };
        if self.is_scanned[cell.index()] {
            return Ok(pins);
        } else if kind.flip_flops() > 0 {
            return Err(Some("a flip-flop on no chain drives"));
        } else if kind.role != Role::ClockGate && !kind.storage.iter().all(is_open) {
            return Err(Some("a latch that can be shut drives"));
        }
        pins.extend(self.stored_from(cell));
        Ok(pins)
    }

    /// Visits all that `start` depends on. An X stops at each pin that passes `can_cut`.
    pub fn walk(&mut self, start: Net, can_cut: &impl Fn(PinRef) -> bool) {
        let mut waiting = vec![(start, None)];
        while let Some((net, inputs)) = waiting.pop() {
            let Some(inputs) = inputs else {
                if self.visits[net.index()] == Visit::New {
                    self.visits[net.index()] = Visit::Open;
                    let pins = self.inputs(net).unwrap_or_else(|reason| {
                        self.causes[net.index()] = Some(Cause { net, reason });
                        Vec::new()
                    });
                    waiting.push((net, Some(pins.clone())));
                    waiting.extend(pins.into_iter().map(|pin| (self.circuit.net(pin), None)));
                }
                continue;
            };
            for pin in inputs {
                let source = self.circuit.net(pin);
                if self.visits[source.index()] == Visit::Open {
                    let reason = Some("a loop of gates runs through");
                    self.causes[source.index()] = Some(Cause { net: source, reason });
                }
                let cause = self.read(pin, can_cut);
                self.causes[net.index()] = self.causes[net.index()].or(cause);
                // A latch holds its value while the clock moves.
                let passes_clock = self.circuit.netlist.type_of(pin.0).latches() == 0;
                self.carries_clock[net.index()] |=
                    passes_clock && self.carries_clock[source.index()];
            }
            self.visits[net.index()] = Visit::Done;
        }
    }

    /// The X that gets through a pin whose net has been visited.
    pub fn read(&mut self, pin: PinRef, can_cut: &impl Fn(PinRef) -> bool) -> Option<Cause> {
        let net = self.circuit.net(pin);
        let cause = self.causes[net.index()]?;
        if !can_cut(pin) {
            return Some(cause);
        }
        self.cuts.entry(net).or_default().push(pin);
        None
    }
}

impl Cause {
    /// `preface`, and then the cause, at the place of a cell on its net.
    pub fn explain(self, circuit: &DesignView, preface: &str) -> Diagnostic {
        let driver = circuit.wiring.drivers(self.net).iter().find_map(|driver| match *driver {
            Driver::Pin(cell, _) => Some(cell),
            Driver::Port(_) => None,
        });
        let cell = driver.or(circuit.readers[self.net.index()].first().map(|pin| pin.0));
        let origin = cell.map(|cell| circuit.netlist[cell].origin).unwrap_or_default();
        let (reason, net) =
            (self.reason.unwrap_or("the board may not drive"), circuit.name(self.net));
        located(circuit.netlist, origin, format!("{preface}: {reason} `{net}`"))
    }
}

/// Says where the X at an output or a flip-flop of the full-scan view can come from.
pub fn explain_unknown(netlist: &Netlist, end: Terminal, preface: &str) -> Diagnostic {
    let circuit = DesignView::new(netlist);
    let given = |port: &sensitize_netlist::Port| match port.direction {
        Direction::Inout => Given::Unknown,
        _ => Given::Known,
    };
    let is_scanned = netlist.cell_ids().map(|it| netlist.type_of(it).flip_flops() > 0).collect();
    let mut taint = Taint::new(&circuit, circuit.ports.iter().map(given).collect(), is_scanned);
    let nets = match end {
        Terminal::Port(port) => vec![circuit.ports[port].net],
        Terminal::Cell(cell, bit) => {
            let data = netlist.type_of(cell).storage[bit].data.pins();
            data.into_iter().map(|pin| circuit.net((cell, pin))).collect()
        }
    };
    let cause = nets.into_iter().find_map(|net| {
        taint.walk(net, &|_| false);
        taint.causes[net.index()]
    });
    cause.map_or_else(|| Diagnostic::new(preface), |cause| cause.explain(&circuit, preface))
}
