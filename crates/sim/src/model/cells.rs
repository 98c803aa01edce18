//! Turns cells and nets into gates, wherever their inputs and stored bits come from.
//!
//! Z never reaches the graph. A net that can float or has several drivers becomes two signals,
//! "something drives 1" and "something drives 0", and is X unless exactly one holds or a pull
//! decides. The fault on a tri-state output sits on the data that it would drive.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use sensitize_netlist::{
    CellId, CellType, Direction, Expr, Logic, Net, Netlist, Pull, Role, Storage,
};

use super::factor::factored;
use super::sites::Sites;
use super::topology::Topology;
use super::wiring::{Driver, PortUse, Wiring};
use crate::defects::Defects;
use crate::graph::Builder;
use crate::{Lit, PinFault};

/// What one driver, or all of a net's together, puts on the net.
#[derive(Clone, Copy, Debug)]
pub struct Drive {
    pub high: Lit,
    pub low: Lit,
    /// Either of those, but known even where the data is X.
    pub on: Lit,
}

impl Drive {
    const OFF: Self = Self { high: Lit::FALSE, low: Lit::FALSE, on: Lit::FALSE };

    fn always(value: Lit) -> Self {
        Self { high: value, low: !value, on: Lit::TRUE }
    }

    fn is_always_on(self) -> bool {
        self.high == !self.low
    }
}

/// What the tester puts on a port.
#[derive(Clone, Copy, Debug)]
pub struct Force {
    pub value: Lit,
    pub enable: Lit,
}

/// A net that is not always driven by one driver.
#[derive(Clone, Copy, Debug)]
pub struct Bus {
    pub drive: Drive,
    /// Two drivers disagree, or the tester and the chip both drive.
    pub fight: Lit,
    /// A pull with a condition acts.
    pub is_pulled: Lit,
}

/// The parts of a design that every instant shares.
pub struct Parts<'a> {
    pub netlist: &'a Netlist,
    pub sites: &'a Sites,
    pub wiring: &'a Wiring,
    pub types: Vec<CellType>,
    pub injected: FxHashMap<usize, bool>,
    /// Defects that are all built into the circuit.
    pub built_in: Option<&'a dyn Defects>,
    topology: OnceLock<Topology>,
}

impl<'a> Parts<'a> {
    pub fn new(
        netlist: &'a Netlist,
        sites: &'a Sites,
        wiring: &'a Wiring,
        injected: &[PinFault],
    ) -> Self {
        let injected = injected.iter().map(|fault| (fault.site as usize, fault.stuck)).collect();
        Self {
            netlist,
            sites,
            wiring,
            types: netlist.types.iter().map(factored).collect(),
            injected,
            built_in: None,
            topology: OnceLock::new(),
        }
    }

    pub fn topology(&self) -> &Topology {
        self.topology.get_or_init(|| Topology::new(self.netlist, self.wiring))
    }

    pub fn type_of(&self, cell: CellId) -> &CellType {
        &self.types[self.netlist[cell].kind.index()]
    }
}

/// One instant of a circuit.
pub trait Instant<'a> {
    fn parts(&self) -> &'a Parts<'a>;
    fn builder(&mut self) -> &mut Builder;
    fn net(&mut self, net: Net) -> Lit;
    fn bus(&mut self, net: Net) -> Option<Bus>;
    fn force(&mut self, port: usize) -> Force;
    /// The value after a site, which may be stuck.
    fn site(&mut self, site: usize, from: Lit) -> Lit;
    /// A stored bit and its inverse, as the cell's outputs see them.
    fn state(&mut self, cell: CellId, bit: usize) -> [Lit; 2];

    /// The value that a cell sees on one of its pins.
    fn pin(&mut self, cell: CellId, pin: usize) -> Lit {
        self.read_pin(cell, pin)
    }

    fn read_pin(&mut self, cell: CellId, pin: usize) -> Lit {
        let parts = self.parts();
        if parts.type_of(cell).pins[pin].direction == Direction::Output {
            return self.function(cell, pin);
        }
        let net = self.net(parts.netlist[cell].pins[pin].unwrap_or(Net::UNKNOWN));
        self.site(parts.sites.of_pin(cell, pin), net)
    }

    /// What an output port shows the tester, and whether that is Z.
    fn port(&mut self, port: usize) -> (Lit, Lit) {
        let parts = self.parts();
        let net = parts.sites.ports[port].net;
        let mut value = self.net(net);
        let floating = match self.bus(net) {
            Some(Bus { drive, is_pulled, .. }) if !parts.wiring.pulls.contains_key(&net) => {
                let is_let_go = self.builder().and(!drive.high, !drive.low);
                self.builder().and(is_let_go, !is_pulled)
            }
            _ => Lit::FALSE,
        };
        if parts.wiring.port_uses[port] == PortUse::Both {
            // The tester learns nothing from a pin that it drives itself.
            let (enable, unknown) = (self.force(port).enable, self.builder().unknown());
            value = self.builder().mux(enable, value, unknown);
        } else {
            value = self.site(port, value);
        }
        // A port that is stuck does not float.
        (value, if value.node() == 0 { Lit::FALSE } else { floating })
    }

    fn resolve(&mut self, net: Net) -> (Lit, Option<Bus>) {
        let Parts { netlist, wiring, .. } = self.parts();
        let drivers = wiring.drivers(net);
        if let ([], Some(value)) = (drivers, wiring.tied(netlist, net)) {
            return (value.into(), None);
        }
        let two_way = |driver: &Driver| match *driver {
            Driver::Port(port) if wiring.port_uses[port as usize] == PortUse::Both => {
                Some(port as usize)
            }
            _ => None,
        };
        let (mut all, mut fight) = (Drive::OFF, Lit::FALSE);
        for driver in drivers {
            let drive = self.drive(*driver);
            if drivers.len() == 1 && drive.is_always_on() {
                return (drive.high, None);
            }
            let clashes = match two_way(driver) {
                // The tester lets go of a pin even where it would agree with the chip.
                Some(_) => &[(all.on, drive.on)][..],
                None => &[(all.high, drive.low), (all.low, drive.high)],
            };
            let builder = self.builder();
            // Drivers in parallel agree, even on an X.
            if (all.high, all.low) == (drive.high, drive.low) && two_way(driver).is_none() {
                all.on = builder.or(all.on, drive.on);
                continue;
            }
            for &(earlier, this) in clashes {
                let both = builder.and(earlier, this);
                fight = builder.or(fight, both);
            }
            all = Drive {
                high: builder.or(all.high, drive.high),
                low: builder.or(all.low, drive.low),
                on: builder.or(all.on, drive.on),
            };
        }
        // Even as the only driver, an `assign` may bring both levels from the net that it reads.
        let may_pass_a_fight = matches!(drivers, &[Driver::Pin(cell, _)] if netlist.type_of(cell).role == Role::Connection);
        let (drive, mut pull, mut is_pulled) = (all, wiring.pulls.get(&net), Lit::FALSE);
        if wiring.switched_pulls.contains(&net) {
            let [up, down, holds] = self.pulls(net);
            let builder = self.builder();
            let [raises, lowers] = [(up, down), (down, up)]
                .map(|(own, rival)| builder.all([own, !rival, !holds, !all.on]));
            (all.high, all.low) = (builder.or(all.high, raises), builder.or(all.low, lowers));
            (pull, is_pulled) = (None, builder.any([up, down, holds]));
        }
        let builder = self.builder();
        let (surely_one, maybe_one) = match (pull, drivers.len() + usize::from(may_pass_a_fight)) {
            _ if all.is_always_on() => (all.high, Lit::FALSE),
            (Some(Pull::Up), ..=1) => (!all.low, Lit::FALSE),
            (Some(Pull::Down), ..=1) => (all.high, Lit::FALSE),
            (_, ..=1) => (all.high, !all.low),
            (Some(Pull::Up), _) => (!all.low, all.high),
            (Some(Pull::Down), _) => (builder.and(all.high, !all.low), all.high),
            _ => (builder.and(all.high, !all.low), builder.or(all.high, !all.low)),
        };
        let unknown = builder.unknown();
        let undecided = builder.and(maybe_one, unknown);
        let value = builder.or(surely_one, undecided);
        // The fault on a two-way port holds the pin itself, whoever drives it.
        let value =
            drivers.iter().filter_map(two_way).fold(value, |value, port| self.site(port, value));
        (value, Some(Bus { drive, fight, is_pulled }))
    }

    /// Whether a net is pulled up, pulled down, and held.
    fn pulls(&mut self, net: Net) -> [Lit; 3] {
        let (parts, mut acting) = (self.parts(), [Lit::FALSE; 3]);
        parts.wiring.pulls.get(&net).inspect(|&&pull| acting[pull as usize] = Lit::TRUE);
        for driver in parts.wiring.drivers(net) {
            let &Driver::Pin(cell, pin) = driver else { continue };
            for (pull, condition) in &parts.type_of(cell).pins[pin as usize].pulls {
                let acts = self.expr(cell, condition);
                acting[*pull as usize] = self.builder().or(acting[*pull as usize], acts);
            }
        }
        acting
    }

    fn drive(&mut self, driver: Driver) -> Drive {
        let parts = self.parts();
        let (value, enable) = match driver {
            Driver::Port(port) => {
                let Force { value, enable } = self.force(port as usize);
                match parts.wiring.port_uses[port as usize] {
                    PortUse::Both => (value, enable),
                    _ => (self.site(port as usize, value), enable),
                }
            }
            Driver::Pin(cell, pin) => {
                let (kind, pin) = (parts.type_of(cell), pin as usize);
                if kind.role == Role::Connection
                    && let Some(source) = parts.netlist[cell].pins[1]
                    && !parts.wiring.is_pulled(source)
                    && let Some(bus) = self.bus(source)
                {
                    return bus.drive;
                }
                let mut value = self.function(cell, pin);
                // An inout pin that its cell also reads has its fault on the reading side.
                if !parts.wiring.pin_uses[parts.netlist[cell].kind.index()][pin].any() {
                    value = self.site(parts.sites.of_pin(cell, pin), value);
                }
                let off = kind.pins[pin]
                    .three_state
                    .as_ref()
                    .map_or(Lit::FALSE, |off| self.expr(cell, off));
                (value, !off)
            }
        };
        match enable {
            Lit::TRUE => Drive::always(value),
            _ => Drive {
                high: self.builder().and(enable, value),
                low: self.builder().and(enable, !value),
                on: enable,
            },
        }
    }

    /// What an output computes, before its own fault.
    fn function(&mut self, cell: CellId, pin: usize) -> Lit {
        match &self.parts().type_of(cell).pins[pin].function {
            Some(function) => self.expr(cell, function),
            None => self.builder().unknown(),
        }
    }

    fn expr(&mut self, cell: CellId, expr: &Expr) -> Lit {
        self.operate(cell, expr)
    }

    fn operate(&mut self, cell: CellId, expr: &Expr) -> Lit {
        match expr {
            Expr::Const(value) => value.known().map_or_else(|| self.builder().unknown(), Lit::from),
            Expr::Pin(pin) => self.pin(cell, *pin),
            Expr::State(bit) => self.state(cell, *bit)[0],
            Expr::InvertedState(bit) => self.state(cell, *bit)[1],
            Expr::Not(operand) => !self.expr(cell, operand),
            Expr::And(operands) => self.tree(cell, operands, Lit::TRUE, Builder::and),
            Expr::Or(operands) => self.tree(cell, operands, Lit::FALSE, Builder::or),
            Expr::Xor(operands) => self.tree(cell, operands, Lit::FALSE, Builder::xor),
        }
    }

    fn tree(
        &mut self,
        cell: CellId,
        operands: &[Expr],
        empty: Lit,
        gate: fn(&mut Builder, Lit, Lit) -> Lit,
    ) -> Lit {
        match operands {
            [] => empty,
            [only] => self.expr(cell, only),
            _ => {
                let (left, right) = operands.split_at(operands.len() / 2);
                let (left, right) =
                    (self.tree(cell, left, empty, gate), self.tree(cell, right, empty, gate));
                gate(self.builder(), left, right)
            }
        }
    }

    /// Whether a stored bit is cleared, and whether it is preset.
    fn resets(&mut self, cell: CellId, storage: &Storage) -> [Lit; 2] {
        [&storage.clear, &storage.preset]
            .map(|control| control.as_ref().map_or(Lit::FALSE, |control| self.expr(cell, control)))
    }

    /// A stored bit and its inverse, once its clear and preset have acted on `value`.
    fn after_reset(
        &mut self,
        storage: &Storage,
        [clear, preset]: [Lit; 2],
        value: Lit,
    ) -> [Lit; 2] {
        let mut settle = |value, clear: Lit, preset, when_both: Logic| {
            let builder = self.builder();
            if when_both == Logic::One {
                let kept = builder.and(!clear, value);
                return builder.or(preset, kept);
            }
            let set = builder.or(preset, value);
            let cleared = builder.and(!clear, set);
            let both = builder.and(clear, preset);
            let when_both = when_both.known().map_or_else(|| builder.unknown(), Lit::from);
            let raised = builder.and(both, when_both);
            builder.or(cleared, raised)
        };
        let [both, inverse_both] = storage.when_both;
        let state = settle(value, clear, preset, both);
        let is_complement = clear == Lit::FALSE
            || preset == Lit::FALSE
            || both.known().is_some() && inverse_both == !both;
        [state, if is_complement { !state } else { settle(!value, preset, clear, inverse_both) }]
    }
}
