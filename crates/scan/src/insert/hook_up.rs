//! The ways between a port and the core, and the hook-up points on them: pins of instances that
//! stand for a port.

use sensitize_netlist::{Direction, Expr, Net, Role, ScopeId};
use sensitize_sim::model::{Driver, PortUse};
use sensitize_text::{Diagnostic, Result, listed, slashed};

use crate::rules::circuit::{DesignView, PinRef};

/// A pin of a cell, or else a port of a module's instance.
#[derive(Clone, Copy)]
pub struct Point {
    pin: Option<PinRef>,
    net: Option<Net>,
}

/// Where the test joins a port's way: an output that follows an input, or an input that an output
/// follows. With whether that inverts, which only matters for an input.
pub type Hook = (PinRef, bool);

/// None if `name` is no path with a pin at its end.
pub fn point(circuit: &DesignView, name: &str) -> Option<Result<Point>> {
    let (netlist, path) = (circuit.netlist, slashed(name));
    let (instance, pin) = path.rsplit_once('/')?;
    let mut known = Vec::new();
    for cell in netlist.cell_ids().filter(|&it| slashed(&netlist.cell_path(it)) == instance) {
        let kind = netlist.type_of(cell);
        if let Some(pin) = kind.pin(pin) {
            return Some(Ok(Point { pin: Some((cell, pin)), net: netlist[cell].pins[pin] }));
        }
        known.extend(kind.pins.iter().map(|it| it.name.clone()));
    }
    for scope in &netlist.scopes {
        let parent = scope.parent.unwrap_or(ScopeId::TOP);
        if scope.parent.is_none() || slashed(&netlist.path(parent, &scope.name)) != instance {
            continue;
        }
        for wire in scope.ports.iter().map(|&wire| &netlist.wires[wire]) {
            for (position, &net) in wire.nets.iter().enumerate() {
                if wire.bit_name(position) == pin {
                    return Some(Ok(Point { pin: None, net: Some(net) }));
                }
                known.push(wire.bit_name(position));
            }
        }
    }
    let (instance, pin) = (&name[..instance.len()], &name[instance.len() + 1..]);
    Some(Err(if known.is_empty() {
        let paths: Vec<_> = netlist.cell_ids().map(|cell| netlist.cell_path(cell)).collect();
        Diagnostic::new(format!("the design has no port `{name}`, and no instance `{instance}`"))
            .suggesting(instance, paths.iter().map(|path| path.as_str()))
    } else {
        Diagnostic::new(format!("`{instance}` has no pin `{pin}`"))
            .with_help(format!("it has {}", listed(known)))
    }))
}

fn unreached(name: &str, problem: &str) -> Diagnostic {
    Diagnostic::new(format!("`{name}` cannot be a hook-up point: {problem}"))
        .with_help("only buffers, inverters and a pad may lie between it and its port")
}

/// The input that a point follows, and the hook unless the point is on the port's own net.
pub fn input(circuit: &DesignView, name: &str, point: Point) -> Result<(usize, Option<Hook>)> {
    let port_on = |net: Net| {
        circuit.wiring.drivers(net).iter().find_map(|driver| match *driver {
            Driver::Port(port) => Some(port as usize),
            Driver::Pin(..) => None,
        })
    };
    if let Some(port) = point.net.and_then(port_on) {
        return Ok((port, None));
    }
    let is_output = |&(cell, pin): &PinRef| circuit.netlist.type_of(cell).drives(pin);
    let first = point.pin.filter(is_output).or_else(|| circuit.driver(point.net?));
    let first = first.ok_or_else(|| unreached(name, "no one pin drives it"))?;
    let (mut output, mut inverted) = (first, false);
    // Each cell is passed once at most, unless they form a ring.
    for _ in circuit.netlist.cell_ids() {
        let Some((pin, inverts)) = circuit.followed(output) else { break };
        let net = circuit.net((output.0, pin));
        inverted ^= inverts;
        match (port_on(net), circuit.driver(net)) {
            (Some(port), _) => return Ok((port, Some((first, inverted)))),
            (None, Some(driver)) => output = driver,
            (None, None) => break,
        }
    }
    let last = circuit.netlist.cell_path(output.0);
    Err(unreached(name, &format!("the way back to an input ends at `{last}`")))
}

/// The output that follows a point, and the hook unless the point is on the port's own net.
pub fn output(circuit: &DesignView, name: &str, point: Point) -> Result<(usize, Option<Hook>)> {
    let is_input = |&(cell, pin): &PinRef| {
        circuit.netlist.type_of(cell).pins[pin].direction == Direction::Input
    };
    let is_point = |&pin: &PinRef| match point.pin.filter(is_input) {
        Some(own) => own == pin,
        None => point.net == Some(circuit.net(pin)),
    };
    let mut found = Vec::new();
    for port in
        (0..circuit.ports.len()).filter(|&it| circuit.wiring.port_uses[it] != PortUse::Input)
    {
        let way = way_to(circuit, port);
        if let Some(place) = way.iter().position(is_point) {
            found.push((port, way[..=place].to_vec()));
        } else if point.net == Some(circuit.ports[port].net)
            && !point.pin.as_ref().is_some_and(is_input)
        {
            found.push((port, Vec::new()));
        }
    }
    let [(port, way)] = &found[..] else {
        let ports = listed(found.iter().map(|&(port, _)| &circuit.ports[port].name));
        return Err(match found.len() {
            0 => unreached(name, "no output follows it"),
            _ => unreached(name, &format!("several outputs follow it: {ports}")),
        });
    };
    // Whatever else is behind the point would get the chain's bits too.
    for &pin in way.iter().rev().skip(1) {
        if let Some(other) = circuit.readers[circuit.net(pin).index()].iter().find(|&&it| it != pin)
        {
            return Err(unreached(
                name,
                &format!("it also feeds `{}`", circuit.netlist.cell_path(other.0)),
            ));
        }
    }
    Ok((*port, way.last().map(|&pin| (pin, false))))
}

/// The input pins that an output's value comes through, from the port inwards.
fn way_to(circuit: &DesignView, port: usize) -> Vec<PinRef> {
    let before = |net: Net| {
        let output = circuit.driver(net)?;
        Some((output.0, circuit.followed(output)?.0))
    };
    let exit = Exit::of(circuit, port).and_then(|exit| exit.data);
    let last = exit.or_else(|| before(circuit.ports[port].net));
    let way = std::iter::successors(last, |&pin| before(circuit.net(pin)));
    way.take(circuit.netlist.cells.len()).collect()
}

/// How the core drives a port.
#[derive(Clone, Copy, Default)]
pub struct Exit {
    /// The data pin of its pad or tri-state driver, if it has one.
    pub data: Option<PinRef>,
    /// That cell's output, if it can float.
    pub switched: Option<PinRef>,
}

impl Exit {
    /// None unless one driver, at most, can be made to show a signal.
    pub fn of(circuit: &DesignView, port: usize) -> Option<Self> {
        let pins =
            circuit.wiring.drivers(circuit.ports[port].net).iter().filter_map(|it| match *it {
                Driver::Pin(cell, pin) => Some((cell, pin as usize)),
                Driver::Port(_) => None,
            });
        let mut output = match Vec::from_iter(pins)[..] {
            _ if circuit.wiring.port_uses[port] == PortUse::Input => return None,
            [] => return Some(Self::default()),
            [only] => only,
            _ => return None,
        };
        if circuit.role(output.0) == Role::Connection {
            output = circuit.driver(circuit.net((output.0, 1)))?;
        }
        let pin = &circuit.netlist.type_of(output.0).pins[output.1];
        let is_switched = circuit.is_off(output).known() != Some(false);
        let is_two_way = circuit.wiring.port_uses[port] == PortUse::Both;
        if !is_switched && !is_two_way && circuit.role(output.0) != Role::Pad {
            return Some(Self::default());
        }
        let data =
            pin.function.as_ref().and_then(Expr::as_pin).or_else(|| circuit.followed(output))?;
        Some(Self { data: Some((output.0, data.0)), switched: is_switched.then_some(output) })
    }
}
