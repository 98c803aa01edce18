//! The way through a pad or a tri-state driver, where a boundary cell can take a port over.

use sensitize_netlist::{CellId, Direction, Expr, Logic, Net, Netlist, Port, Role, cube};
use sensitize_sim::model::{Driver, Wiring};

/// A cell's pin, and whether the cell inverts between that and the port.
pub type Through = (CellId, usize, bool);

/// The levels that a pad's other inputs need for the way to be open. Tied ones are left out.
pub type Settings = Vec<(usize, bool)>;

/// The pad or tri-state driver before a port.
#[derive(Clone)]
pub struct Way {
    pub data: Through,
    pub enable: Option<Through>,
    pub output: usize,
    pub settings: Settings,
}

/// The output by which a pad gives a port's value to the core.
pub struct Receiver {
    pub output: Through,
    /// The pad's pin on the port.
    pub outer: usize,
    pub settings: Settings,
}

pub struct Pads<'a> {
    netlist: &'a Netlist,
    wiring: &'a Wiring,
    /// Each pad's pins, in the order of their nets.
    pins: Vec<(Net, CellId, usize)>,
}

impl<'a> Pads<'a> {
    pub fn new(netlist: &'a Netlist, wiring: &'a Wiring) -> Self {
        let pads = netlist.cell_ids().filter(|&it| netlist.type_of(it).role == Role::Pad);
        let mut pins = Vec::from_iter(pads.flat_map(|cell| {
            let nets = netlist[cell].pins.iter().enumerate();
            nets.filter_map(move |(pin, net)| Some(((*net)?, cell, pin)))
        }));
        pins.sort_unstable();
        Self { netlist, wiring, pins }
    }

    fn on(&self, net: Net) -> impl Iterator<Item = (CellId, usize)> {
        let first = self.pins.partition_point(|it| it.0 < net);
        self.pins[first..].iter().take_while(move |it| it.0 == net).map(|it| (it.1, it.2))
    }

    pub fn has_pad(&self, port: &Port) -> bool {
        self.on(port.net).next().is_some()
    }

    /// By pin, the level that it is tied to, or has by `settings`.
    fn levels(&self, cell: CellId, settings: &[(usize, bool)]) -> Vec<Logic> {
        let mut levels = self.wiring.tied_pins(self.netlist, cell);
        settings.iter().for_each(|&(pin, level)| levels[pin] = level.into());
        levels
    }

    /// The pin that `function` follows with the fewest settings, none of which is on a pin of `taken`.
    fn steering(
        &self,
        cell: CellId,
        function: &Expr,
        taken: &[usize],
    ) -> Option<(Through, Settings)> {
        if let Some((pin, inverts)) = function.as_pin() {
            return (!taken.contains(&pin)).then_some(((cell, pin, inverts), Vec::new()));
        }
        let (kind, mut levels) = (self.netlist.type_of(cell), self.levels(cell, &[]));
        taken.iter().for_each(|&pin| levels[pin] = Logic::X);
        let mut pins = function.pins();
        pins.retain(|pin| !taken.contains(pin));
        let ways = pins.iter().filter_map(|&pin| {
            let (settings, inverts) = opening(function, &levels, pin, &pins)?;
            Some(((cell, pin, inverts), settings))
        });
        // A mode pin can turn a pad off as well as its enable can.
        ways.min_by_key(|((_, pin, _), settings)| {
            (!kind.pins[*pin].name.to_ascii_uppercase().contains("OE"), settings.len())
        })
    }

    /// None if no cell can take the port over.
    pub fn driver(&self, port: &Port) -> Option<Option<Way>> {
        let cells = self.wiring.drivers(port.net).iter().filter_map(|driver| match *driver {
            Driver::Pin(cell, pin) => Some((cell, pin as usize)),
            Driver::Port(_) => None,
        });
        let (cell, output) = match Vec::from_iter(cells)[..] {
            [] => return Some(None),
            [only] => only,
            _ => return None,
        };
        let kind = self.netlist.type_of(cell);
        let pin = &kind.pins[output];
        if pin.three_state.is_none() && !matches!(kind.role, Role::Pad | Role::Connection) {
            return (port.direction == Direction::Output || kind.role != Role::BlackBox)
                .then_some(None);
        }
        let function = pin.function.as_ref().filter(|_| kind.role != Role::Connection)?;
        let (data, mut settings) = self.steering(cell, function, &[])?;
        // A pad that reads another pin of the chip, as an oscillator's does, is not the core's to drive.
        let source = self.netlist[cell].pins[data.1]?;
        let is_outer = |it: &Driver| matches!(it, Driver::Port(_)) && function.as_pin().is_none();
        if self.wiring.drivers(source).iter().any(is_outer) {
            return None;
        }
        let Some(floats) = &pin.three_state else {
            return Some(Some(Way { data, enable: None, output, settings }));
        };
        let ((_, enable, is_off), more) = self.steering(cell, floats, &[data.1])?;
        settings.extend(more);
        Some(Some(Way { data, enable: Some((cell, enable, !is_off)), output, settings }))
    }

    /// `settings` are those that the port's driver needs.
    pub fn receiver(&self, port: &Port, settings: &[(usize, bool)]) -> Option<Receiver> {
        let receivers = self.on(port.net).flat_map(|(cell, outer)| {
            let (kind, levels) = (self.netlist.type_of(cell), self.levels(cell, settings));
            kind.pins.iter().enumerate().filter_map(move |(output, pin)| {
                let function =
                    pin.function.as_ref().filter(|_| pin.direction == Direction::Output)?;
                let (settings, inverts) = opening(function, &levels, outer, &function.pins())?;
                Some(Receiver { output: (cell, output, inverts), outer, settings })
            })
        });
        // Of two outputs, the one that the core uses.
        receivers.min_by_key(|Receiver { output: (cell, pin, _), .. }| {
            self.netlist[*cell].pins[*pin].is_none_or(|net| !self.wiring.is_read[net.index()])
        })
    }
}

/// The settings among `pins` that make `function` follow `pin`, and whether it then inverts.
fn opening(
    function: &Expr,
    levels: &[Logic],
    pin: usize,
    pins: &[usize],
) -> Option<(Settings, bool)> {
    pins.contains(&pin).then_some(())?;
    let is_free = |&other: &usize| other != pin && levels[other] == Logic::X;
    let free = Vec::from_iter(pins.iter().copied().filter(is_free));
    cube::smallest(levels, &free, |levels| cube::follows(function, levels, pin, Logic::X))
}
