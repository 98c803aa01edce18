//! What drives each net, and what each pin is for.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{
    CellId, CellType, Direction, Expr, Logic, Net, Netlist, PinUse, Port, Pull, Role, Supply,
    Trigger,
};

/// A longer chain of buffers is taken to be a ring.
const MOST_BUFFERS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Driver {
    Port(u32),
    Pin(CellId, u32),
}

/// How a test uses a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PortUse {
    Input,
    Output,
    /// The tester drives it while the chip does not.
    Both,
}

/// The ways in which a cell reads one of its pins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PinUses {
    /// By an output's function, or as a flip-flop's data.
    pub data: bool,
    /// As a flip-flop's clock.
    pub clock: bool,
    /// As a flip-flop's asynchronous clear or preset.
    pub reset: bool,
    /// By a latch, or in a way that we do not model.
    pub stored: bool,
    /// Only so: by a black box, or as a pad's setting, such as its slew rate.
    pub unmodelled: bool,
}

impl PinUses {
    pub fn any(self) -> bool {
        self != Self::default()
    }

    fn of_pins(kind: &CellType) -> Vec<Self> {
        let mut uses = vec![Self::default(); kind.pins.len()];
        let mut mark = |expr: Option<&Expr>, set: fn(&mut Self)| {
            expr.iter().flat_map(|expr| expr.pins()).for_each(|pin| set(&mut uses[pin]));
        };
        for pin in &kind.pins {
            pin.functions().for_each(|it| mark(Some(it), |uses| uses.data = true));
        }
        mark(kind.forbidden.as_ref(), |uses| uses.data = true);
        for bit in &kind.storage {
            let [data, trigger, reset]: [fn(&mut Self); 3] = match bit.trigger {
                Trigger::Level(_) => [|uses| uses.stored = true; 3],
                _ => [|uses| uses.data = true, |uses| uses.clock = true, |uses| uses.reset = true],
            };
            mark(Some(&bit.data), data);
            mark(bit.trigger.expr(), trigger);
            mark(bit.clear.as_ref(), reset);
            mark(bit.preset.as_ref(), reset);
        }
        // The pull of a pad that only receives is left to the tester's driver.
        let mut is_modelled = vec![false; kind.pins.len()];
        let driving = (0..kind.pins.len()).filter(|&pin| kind.drives(pin));
        for pin in driving.flat_map(|pin| kind.pins[pin].functions()).flat_map(Expr::pins) {
            is_modelled[pin] = true;
        }
        for ((uses, pin), is_modelled) in uses.iter_mut().zip(&kind.pins).zip(is_modelled) {
            uses.unmodelled = pin.direction == Direction::Input
                && pin.purpose != Some(PinUse::Ignored)
                && match kind.role {
                    Role::Pad => !is_modelled && (kind.storage.is_empty() || !uses.any()),
                    // Such as the pin that has a retention cell save its state.
                    Role::Logic => !kind.storage.is_empty() && !uses.any(),
                    _ => false,
                }
                || kind.role == Role::BlackBox;
            uses.stored |= uses.unmodelled;
            if pin.direction == Direction::Output || !pin.is_signal() || kind.role == Role::Physical
            {
                *uses = Self::default();
            }
        }
        uses
    }
}

#[derive(Clone, Debug)]
pub struct Wiring {
    starts: Vec<u32>,
    drivers: Vec<Driver>,
    /// By net: whether a cell or an output reads it.
    pub is_read: Vec<bool>,
    /// Those that always act. [`Pull::Hold`] stands for any that leave a floating net unknown.
    pub pulls: FxHashMap<Net, Pull>,
    /// The nets on which a driver has a pull with a condition.
    pub switched_pulls: FxHashSet<Net>,
    pub port_uses: Vec<PortUse>,
    /// By cell type and pin.
    pub pin_uses: Vec<Vec<PinUses>>,
}

impl Wiring {
    /// A two-way pad that is tied off is an input, which the tester never leaves floating.
    pub fn new(netlist: &Netlist, ports: &[Port]) -> Self {
        let mut wiring = Self::for_editing(netlist, ports);
        for (index, port) in ports.iter().enumerate() {
            let is_off = |driver: &Driver| match *driver {
                Driver::Port(_) => true,
                Driver::Pin(cell, pin) => {
                    let kind = netlist.type_of(cell);
                    let floats = kind.pins[pin as usize].three_state.as_ref();
                    let is_tied_off = |it: &Expr| {
                        it.given(&wiring.tied_pins(netlist, cell), Logic::X) == Logic::One
                    };
                    kind.role == Role::Pad && floats.is_some_and(is_tied_off)
                }
            };
            if wiring.port_uses[index] == PortUse::Both
                && wiring.drivers(port.net).iter().all(is_off)
            {
                wiring.port_uses[index] = PortUse::Input;
            }
        }
        wiring
    }

    /// By pin, the level that a cell is tied to, perhaps through buffers.
    pub fn tied_pins(&self, netlist: &Netlist, cell: CellId) -> Vec<Logic> {
        let level = |net: &Option<Net>| {
            let back = |&(net, inverted): &(Net, bool)| {
                self.buffered_from(netlist, net)
                    .map(|(source, inverts)| (source, inverted != inverts))
            };
            let mut path = std::iter::successors(Some(((*net)?, false)), back).take(MOST_BUFFERS);
            path.find_map(|(net, inverted)| Some(self.tied(netlist, net)? != inverted))
        };
        netlist[cell].pins.iter().map(|net| level(net).into()).collect()
    }

    /// Takes no account of ties, since an edit may turn any pad on.
    pub fn for_editing(netlist: &Netlist, ports: &[Port]) -> Self {
        let pin_uses: Vec<_> = netlist.types.iter().map(PinUses::of_pins).collect();
        let mut is_read = vec![false; netlist.net_count()];
        let (mut pulls, mut switched_pulls) = (FxHashMap::default(), FxHashSet::default());
        let mut pulled_by_receivers = Vec::new();
        let mut pairs = Vec::with_capacity(netlist.net_count());
        // By net, once a cell drives it: whether one always does.
        let mut always_driven = vec![None; netlist.net_count()];
        for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
            let kind = &netlist[cell.kind];
            for (pin, net) in cell.pins.iter().enumerate() {
                let Some(net) = *net else { continue };
                is_read[net.index()] |= pin_uses[cell.kind.index()][pin].any();
                if kind.drives(pin) {
                    pairs.push((net, Driver::Pin(id, pin as u32)));
                    let always =
                        kind.pins[pin].three_state.is_none() && kind.role != Role::Connection;
                    *always_driven[net.index()].get_or_insert(false) |= always;
                }
                if kind.pins[pin].pulls.is_empty() {
                } else if let Some(pull) = kind.pins[pin].fixed_pull() {
                    // Pulls that disagree leave a floating net as unknown as a keeper does.
                    let known = pulls.entry(net).or_insert(pull);
                    *known = if *known == pull { pull } else { Pull::Hold };
                } else if kind.drives(pin) {
                    switched_pulls.insert(net);
                } else {
                    pulled_by_receivers.push(net);
                }
            }
        }
        // Where no cell drives such a net, the tester does, or it is X anyway.
        pulled_by_receivers.retain(|net| always_driven[net.index()] == Some(false));
        pulls.extend(pulled_by_receivers.into_iter().map(|net| (net, Pull::Hold)));
        let mut port_uses = Vec::with_capacity(ports.len());
        for (index, port) in (0..).zip(ports) {
            let port_use = match (port.direction, always_driven[port.net.index()]) {
                (Direction::Output, _) | (Direction::Inout, Some(true)) => PortUse::Output,
                (Direction::Inout, _) if port.net.is_constant() => PortUse::Output,
                (Direction::Input, _) | (Direction::Inout, None) => PortUse::Input,
                (Direction::Inout, Some(false)) => PortUse::Both,
            };
            is_read[port.net.index()] |= port_use != PortUse::Input;
            if port_use != PortUse::Output {
                pairs.push((port.net, Driver::Port(index)));
            }
            port_uses.push(port_use);
        }

        let mut starts = vec![0u32; netlist.net_count() + 1];
        pairs.iter().for_each(|(net, _)| starts[net.index()] += 1);
        for net in 0..netlist.net_count() {
            starts[net + 1] += starts[net];
        }
        let mut drivers = vec![Driver::Port(0); pairs.len()];
        for &(net, driver) in pairs.iter().rev() {
            starts[net.index()] -= 1;
            drivers[starts[net.index()] as usize] = driver;
        }
        Self { starts, drivers, is_read, pulls, switched_pulls, port_uses, pin_uses }
    }

    /// Whether anything may give the net a level while it floats.
    pub fn is_pulled(&self, net: Net) -> bool {
        self.pulls.contains_key(&net) || self.switched_pulls.contains(&net)
    }

    /// Cells first, then ports.
    pub fn drivers(&self, net: Net) -> &[Driver] {
        &self.drivers[self.starts[net.index()] as usize..self.starts[net.index() + 1] as usize]
    }

    /// The value of a constant net, a supply, or a net that a tie cell drives.
    pub fn tied(&self, netlist: &Netlist, net: Net) -> Option<bool> {
        match (net, self.drivers(net)) {
            (Net::ZERO | Net::ONE, _) => Some(net == Net::ONE),
            (_, []) => netlist.supplies.get(&net).map(|&supply| supply == Supply::Power),
            (_, &[Driver::Pin(cell, pin)]) => {
                let pin = &netlist.type_of(cell).pins[pin as usize];
                match (&pin.function, &pin.three_state) {
                    (Some(Expr::Const(value)), None) => value.known(),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    /// The net behind a buffer or inverter that alone drives `net`, and whether it inverts.
    pub fn buffered_from(&self, netlist: &Netlist, net: Net) -> Option<(Net, bool)> {
        let &[Driver::Pin(cell, pin)] = self.drivers(net) else { return None };
        let kind = netlist.type_of(cell);
        let pin = &kind.pins[pin as usize];
        let (input, inverted) =
            pin.function.as_ref().filter(|_| pin.three_state.is_none())?.as_pin()?;
        let source = netlist[cell].pins[input]
            .filter(|_| kind.pins[input].direction != Direction::Output)?;
        Some((source, inverted))
    }

    /// For each net, where its chain of buffers and inverters starts, and whether the chain inverts.
    pub fn roots(&self, netlist: &Netlist) -> Vec<(Net, bool)> {
        let mut roots: Vec<_> =
            (0..netlist.net_count() as u32).map(|net| (Net(net), false)).collect();
        let mut visited = vec![false; roots.len()];
        let mut chain = Vec::new();
        for start in 0..roots.len() {
            let mut net = Net(start as u32);
            while !std::mem::replace(&mut visited[net.index()], true) {
                let Some((source, inverted)) = self.buffered_from(netlist, net) else { break };
                chain.push((net, source, inverted));
                net = source;
            }
            while let Some((net, source, inverted)) = chain.pop() {
                let (root, earlier) = roots[source.index()];
                roots[net.index()] = (root, earlier != inverted);
            }
        }
        roots
    }

    /// The input port that alone drives a net.
    pub fn input_port(&self, net: Net) -> Option<usize> {
        match *self.drivers(net) {
            [Driver::Port(port)] => Some(port as usize),
            _ => None,
        }
    }
}
