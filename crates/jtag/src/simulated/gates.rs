//! A netlist with a TAP, simulated by events with no delays. Logic settles, and then the stored
//! bits whose clocks rose change together, as in Verilog. Each stored bit starts at 0.

use std::collections::VecDeque;

use sensitize_netlist::{
    CellId, Direction, Expr, Logic, Net, Netlist, Port, Pull, Role, Supply, Trigger,
};
use sensitize_sim::model::{Driver, Wiring};
use sensitize_text::{Diagnostic, Result};

use super::Device;
use crate::pins::same_pin;

/// The names of TCK, TMS, TDI, TDO and an active-low TRST, after any prefix like `jtag_`.
const NAMES: [&[&str]; 5] =
    [&["tck"], &["tms"], &["tdi"], &["tdo"], &["trst_n", "trstn", "ntrst", "trstb", "trst_b"]];
/// A loop that still changes after so many events for each net oscillates, and is left as it is.
const MOST_EVENTS_A_NET: usize = 64;

pub struct Gates {
    netlist: Netlist,
    wiring: Wiring,
    ports: Vec<Port>,
    /// By the order of [`NAMES`].
    tap: [Option<usize>; 5],
    /// By port. Z leaves a two-way pin to the design, and then it is pulled up.
    applied: Vec<Logic>,
    nets: Vec<Logic>,
    readers: Vec<Vec<CellId>>,
    /// By cell and bit: the value, and the level that its trigger had.
    stored: Vec<Vec<[Logic; 2]>>,
    waiting: VecDeque<Net>,
    is_waiting: Vec<bool>,
    /// The cells with stored bits whose pins have changed.
    touched: Vec<CellId>,
}

impl Gates {
    /// Its other inputs are 0.
    pub fn new(netlist: Netlist) -> Result<Self> {
        let ports = netlist.ports();
        let tap = NAMES.map(|names| {
            let has = |port: &Port, prefix: bool| {
                let name = port.name.to_ascii_lowercase();
                names.iter().any(|it| {
                    name.strip_suffix(it).is_some_and(|rest| {
                        if prefix { rest.ends_with('_') } else { rest.is_empty() }
                    })
                })
            };
            [false, true]
                .into_iter()
                .find_map(|prefix| ports.iter().position(|port| has(port, prefix)))
        });
        if let Some(missing) = tap[..4].iter().position(Option::is_none) {
            return Err(Diagnostic::new(format!(
                "`{}` has no port `{}`",
                netlist.name(),
                NAMES[missing][0]
            ))
            .with_help("`sensitize insert --tap` adds a TAP"));
        }
        let (wiring, count) = (Wiring::new(&netlist, &ports), netlist.net_count());
        let mut readers = vec![Vec::new(); count];
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            let read =
                cell.pins.iter().zip(&wiring.pin_uses[cell.kind.index()]).filter(|it| it.1.any());
            read.filter_map(|it| *it.0).for_each(|net| readers[net.index()].push(id));
        }
        let idle =
            |port: &Port| if port.direction == Direction::Input { Logic::Zero } else { Logic::Z };
        let mut device = Self {
            applied: ports.iter().map(idle).collect(),
            stored: netlist
                .cell_ids()
                .map(|it| vec![[Logic::Zero, Logic::X]; netlist.type_of(it).storage.len()])
                .collect(),
            nets: vec![Logic::X; count],
            waiting: (0..count as u32).map(Net).collect(),
            is_waiting: vec![true; count],
            touched: Vec::new(),
            netlist,
            wiring,
            ports,
            tap,
            readers,
        };
        device.settle();
        device.reset(false);
        Ok(device)
    }

    fn value(&self, cell: CellId, expr: &Expr) -> Logic {
        expr.evaluate(&|leaf| match *leaf {
            Expr::Pin(pin) => {
                self.netlist[cell].pins[pin].and_then(|net| self.nets[net.index()].known()).into()
            }
            Expr::State(bit) => self.stored[cell.index()][bit][0],
            Expr::InvertedState(bit) => !self.stored[cell.index()][bit][0],
            _ => Logic::X,
        })
    }

    fn resolved(&self, net: Net) -> Logic {
        let driven = |driver: &Driver| match *driver {
            Driver::Port(port) => self.applied[port as usize],
            Driver::Pin(cell, _) if self.netlist.type_of(cell).role == Role::Connection => {
                self.netlist[cell].pins[1].map_or(Logic::Z, |net| self.nets[net.index()])
            }
            Driver::Pin(cell, pin) => {
                let pin = &self.netlist.type_of(cell).pins[pin as usize];
                match pin
                    .three_state
                    .as_ref()
                    .map_or(Logic::Zero, |floats| self.value(cell, floats))
                {
                    Logic::One => Logic::Z,
                    Logic::Zero => {
                        pin.function.as_ref().map_or(Logic::X, |it| self.value(cell, it))
                    }
                    _ => Logic::X,
                }
            }
        };
        let is_pulled = |wanted: Pull| {
            self.wiring.drivers(net).iter().any(|driver| {
                let &Driver::Pin(cell, pin) = driver else { return false };
                let mut pulls = self.netlist.type_of(cell).pins[pin as usize].pulls.iter();
                pulls.any(|(pull, when)| *pull == wanted && self.value(cell, when) == Logic::One)
            })
        };
        let on = self.wiring.drivers(net).iter().map(driven).filter(|&value| value != Logic::Z);
        on.reduce(|a, b| if a == b { a } else { Logic::X }).unwrap_or_else(|| {
            match (self.netlist.supplies.get(&net), self.wiring.pulls.get(&net)) {
                _ if net.is_constant() => [Logic::Zero, Logic::One, Logic::X][net.index()],
                (Some(&supply), _) => (supply == Supply::Power).into(),
                (_, Some(Pull::Hold)) => self.nets[net.index()],
                (_, Some(&pull)) => (pull == Pull::Up).into(),
                _ if is_pulled(Pull::Down) => Logic::Zero,
                _ if is_pulled(Pull::Up) => Logic::One,
                _ if self.ports.iter().any(|port| port.net == net) => Logic::One,
                _ => Logic::Z,
            }
        })
    }

    fn wake(&mut self, net: Net) {
        if !std::mem::replace(&mut self.is_waiting[net.index()], true) {
            self.waiting.push_back(net);
        }
    }

    fn wake_outputs(&mut self, cell: CellId) {
        for pin in 0..self.netlist[cell].pins.len() {
            if let Some(net) =
                self.netlist[cell].pins[pin].filter(|_| self.netlist.type_of(cell).drives(pin))
            {
                self.wake(net);
            }
        }
    }

    /// A cell's stored bits, now that its pins are steady.
    fn next(&self, cell: CellId) -> Vec<[Logic; 2]> {
        let bits = self.netlist.type_of(cell).storage.iter().zip(&self.stored[cell.index()]);
        let next = |(bit, &[old, was]): (&sensitize_netlist::Storage, &[Logic; 2])| {
            let [trigger, clear, preset] =
                [bit.trigger.expr(), bit.clear.as_ref(), bit.preset.as_ref()]
                    .map(|expr| expr.map_or(Logic::Zero, |expr| self.value(cell, expr)));
            let takes = trigger == Logic::One
                && (was == Logic::Zero || matches!(bit.trigger, Trigger::Level(_)));
            let value = match (clear == Logic::One, preset == Logic::One) {
                (true, true) => bit.when_both[0],
                (false, false) if takes => self.value(cell, &bit.data),
                (false, false) => old,
                (_, is_preset) => is_preset.into(),
            };
            [value, trigger]
        };
        bits.map(next).collect()
    }

    fn settle(&mut self) {
        let mut events = MOST_EVENTS_A_NET * self.nets.len();
        while !self.waiting.is_empty() && events > 0 {
            while let Some(net) = (events > 0).then(|| self.waiting.pop_front()).flatten() {
                (self.is_waiting[net.index()], events) = (false, events - 1);
                let value = self.resolved(net);
                let readers = if std::mem::replace(&mut self.nets[net.index()], value) == value {
                    0
                } else {
                    self.readers[net.index()].len()
                };
                for reader in 0..readers {
                    let cell = self.readers[net.index()][reader];
                    self.touched.extend((!self.stored[cell.index()].is_empty()).then_some(cell));
                    self.wake_outputs(cell);
                }
            }
            let changes: Vec<_> =
                self.touched.iter().map(|&cell| (cell, self.next(cell))).collect();
            self.touched.clear();
            for (cell, next) in changes {
                let old = std::mem::replace(&mut self.stored[cell.index()], next);
                if old.iter().zip(&self.stored[cell.index()]).any(|(old, new)| old[0] != new[0]) {
                    self.wake_outputs(cell);
                }
            }
        }
    }

    fn apply(&mut self, port: Option<usize>, level: bool) {
        if let Some(port) = port {
            self.applied[port] = level.into();
            self.wake(self.ports[port].net);
            self.settle();
        }
    }
}

impl Device for Gates {
    fn clock(&mut self, rises: bool, tms: bool, tdi: bool) {
        for (pin, level) in [(1, tms), (2, tdi), (0, rises)] {
            self.apply(self.tap[pin], level);
        }
    }

    fn reset(&mut self, is_asserted: bool) {
        self.apply(self.tap[4], !is_asserted);
    }

    fn tdo(&self) -> Option<bool> {
        self.nets[self.ports[self.tap[3]?].net.index()].known()
    }

    fn drive(&mut self, pin: &str, level: bool) -> bool {
        let port = self
            .ports
            .iter()
            .position(|port| port.direction != Direction::Output && same_pin(&port.name, pin));
        self.apply(port, level);
        port.is_some()
    }
}
