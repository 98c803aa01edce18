//! Puts a TAP and its boundary cells between a design and its pins or pads.

use rustc_hash::FxHashMap;
use sensitize_netlist::edit::{Editor, Place, Signal};
use sensitize_netlist::{CellId, Direction, Library, Name, Net, Netlist, Port, Role, ScopeId};
use sensitize_sim::model::{Driver, Wiring};
use sensitize_text::{Diagnostic, Result};

use super::{Cell, Function, Options, logic};
use crate::Size;
use crate::map::own_inline_types;

/// A cell's pin, and whether the cell inverts between that and the port.
type Through = (CellId, usize, bool);

#[derive(Clone, Debug)]
pub struct Wrapped {
    pub cells: Vec<Cell>,
    /// TCK, TMS, TDI, TRST and TDO.
    pub pins: [Name; 5],
    pub instance: Name,
    /// Whether every output can float.
    pub has_highz: bool,
    /// The ports that are driven in some way that no cell can take over.
    pub bare: Vec<Name>,
    pub size: Size,
}

/// What a boundary cell's own value is to replace.
enum Sink {
    /// All that reads a net.
    Readers(Signal),
    Pin(Through),
    Port(usize),
    /// The enable of a new driver for the output before.
    NewDriver,
}

/// How an output's value and its enable get to its port, where a pad or a tri-state driver is in the way.
fn driver(
    netlist: &Netlist,
    wiring: &Wiring,
    port: &Port,
) -> Option<Option<(Through, Option<Through>, usize)>> {
    let cells = wiring.drivers(port.net).iter().filter_map(|driver| match *driver {
        Driver::Pin(cell, pin) => Some((cell, pin as usize)),
        Driver::Port(_) => None,
    });
    let (cell, output) = match Vec::from_iter(cells)[..] {
        [] => return Some(None),
        [only] => only,
        _ => return None,
    };
    let (kind, pin) = (netlist.type_of(cell), &netlist.type_of(cell).pins[output]);
    if pin.three_state.is_none() && !matches!(kind.role, Role::Pad | Role::Connection) {
        return (port.direction == Direction::Output || kind.role != Role::BlackBox)
            .then_some(None);
    }
    let (data, inverts) =
        pin.function.as_ref().filter(|_| kind.role != Role::Connection)?.as_pin()?;
    let enable = match &pin.three_state {
        Some(floats) => Some(floats.as_pin().map(|(pin, inverts)| (cell, pin, !inverts))?),
        None => None,
    };
    Some(Some(((cell, data, inverts), enable, output)))
}

/// The output by which a pad gives a port's value to the core.
fn input_pad(netlist: &Netlist, pads: &[CellId], port: &Port) -> Option<Through> {
    pads.iter().find_map(|&cell| {
        netlist.type_of(cell).pins.iter().enumerate().find_map(|(output, pin)| {
            let (outer, inverts) =
                pin.function.as_ref().filter(|_| pin.direction == Direction::Output)?.as_pin()?;
            (netlist[cell].pins[outer] == Some(port.net)).then_some((cell, output, inverts))
        })
    })
}

/// Adds the ports `tck`, `tms`, `tdi`, `trst_n` and `tdo`, and an instance with all the logic.
pub fn wrap(editor: &mut Editor, options: &Options) -> Result<Wrapped> {
    let (original, mut bare) = (editor.netlist.clone(), Vec::new());
    let ports = original.ports();
    let wiring = Wiring::new(&original, &ports);
    let pads: Vec<_> =
        original.cell_ids().filter(|&it| original.type_of(it).role == Role::Pad).collect();
    let (mut cells, mut seen, mut sinks, mut has_highz) =
        (Vec::new(), Vec::new(), Vec::new(), options.has_highz);
    let read = |(cell, pin, inverted): Through| Signal {
        net: original[cell].pins[pin].unwrap_or(Net::UNKNOWN),
        inverted,
    };
    for (index, port) in ports.iter().enumerate().filter(|it| !options.inner.contains(&it.1.name)) {
        let mut add = |function, signal: Signal, sink| {
            cells.push(Cell { port: port.name.clone(), function });
            seen.push(signal);
            sinks.push(sink);
        };
        let way = if port.direction == Direction::Input {
            Some(None)
        } else {
            driver(&original, &wiring, port)
        };
        let Some(way) = way else {
            bare.push(port.name.clone());
            has_highz = false;
            continue;
        };
        let is_driven = wiring.drivers(port.net).iter().any(|it| matches!(it, Driver::Pin(..)))
            || port.net.is_constant();
        let is_output =
            port.direction == Direction::Output || port.direction == Direction::Inout && is_driven;
        if !is_output || port.direction == Direction::Inout && way.is_some_and(|it| it.1.is_some())
        {
            let outer = editor.netlist.add_net();
            let (inner, inverted) = match input_pad(&original, &pads, port) {
                Some((cell, pin, inverted)) => {
                    (editor.netlist[cell].pins[pin].replace(outer), inverted)
                }
                None if way.is_some_and(|it| pads.contains(&it.0.0)) => (None, false),
                None => {
                    editor.reconnect(port, outer);
                    way.inspect(|&((cell, ..), _, pin)| {
                        editor.netlist[cell].pins[pin] = Some(outer)
                    });
                    (Some(port.net), false)
                }
            };
            let net = inner.unwrap_or_else(|| editor.netlist.add_net());
            add(
                Function::Input,
                Signal { net: outer, inverted },
                Sink::Readers(Signal { net, inverted }),
            );
        }
        match way {
            _ if !is_output => {}
            Some((data, enable, _)) => {
                add(Function::Output, read(data), Sink::Pin(data));
                enable.inspect(|&enable| add(Function::Control, read(enable), Sink::Pin(enable)));
                has_highz &= enable.is_some();
            }
            None => {
                add(Function::Output, port.net.into(), Sink::Port(index));
                options.has_highz.then(|| add(Function::Control, Net::ONE.into(), Sink::NewDriver));
            }
        }
    }
    if cells.is_empty() {
        return Err(Diagnostic::new("the design has no pin for a boundary cell"));
    }
    let scope = editor.add_scope("tap", format!("{}_tap", original.name()).into());
    let at = Place { scope, beside: None, purpose: "pin" };
    seen.iter_mut()
        .filter(|it| it.net == Net::ONE || it.net == Net::ZERO)
        .for_each(|it| it.net = editor.tie(it.net == Net::ONE, at));
    let own = [(); 4].map(|()| editor.netlist.add_net());
    let logic = logic(&cells, &Options { has_highz, ..options.clone() });
    let outputs = logic.place(editor, scope, &[&own.map(Signal::from)[..], &seen].concat());
    let (shown, mut replaced) = (&outputs[0], FxHashMap::default());
    for (number, sink) in sinks.iter().enumerate() {
        let mut shown_as = |inverted| editor.net(Signal { net: shown[number], inverted }, at);
        match *sink {
            Sink::Readers(Signal { net, inverted }) => _ = replaced.insert(net, shown_as(inverted)),
            Sink::Pin((cell, pin, inverted)) => {
                editor.netlist[cell].pins[pin] = Some(shown_as(inverted))
            }
            Sink::Port(port) => {
                let floats = matches!(sinks.get(number + 1), Some(Sink::NewDriver));
                let net = if floats {
                    editor.tri_state(shown[number], shown[number + 1], at)
                } else {
                    shown[number]
                };
                editor.reconnect(&ports[port], net);
            }
            Sink::NewDriver => {}
        }
    }
    editor.replace_nets(&replaced);
    let tdo = if options.has_highz {
        editor.tri_state(outputs[1][0], outputs[2][0], at)
    } else {
        outputs[1][0]
    };
    let pins = std::array::from_fn(|pin| {
        let name = editor.claim(ScopeId::TOP, ["tck", "tms", "tdi", "trst_n", "tdo"][pin]);
        let direction = if pin < own.len() { Direction::Input } else { Direction::Output };
        editor
            .add_wire(
                (ScopeId::TOP, name),
                Some(direction),
                &[own.get(pin).copied().unwrap_or(tdo)],
            )
            .remove(0)
    });
    Ok(Wrapped {
        cells,
        pins,
        instance: editor.netlist[scope].name.clone(),
        has_highz,
        bare,
        size: logic.size(),
    })
}

/// A TAP round no design, with so many inputs, outputs and two-way pins. The core's side of `in`,
/// `out` and `io` is `core_in`, `core_out`, `core_io_in`, `core_io_out` and `core_io_en`.
pub fn shell<'a>(
    name: &str,
    (library, dont_use): (&'a Library, &[String]),
    [inputs, outputs, two_way]: [usize; 3],
    options: &Options,
) -> Result<(Editor<'a>, Wrapped)> {
    let (mut editor, mut options) =
        (Editor::new(Netlist::new(name), library, dont_use), options.clone());
    let [ins, outs, data, enables] = [inputs, outputs, two_way, two_way]
        .map(|count| Vec::from_iter((0..count).map(|_| editor.netlist.add_net())));
    let at = Place { scope: ScopeId::TOP, beside: None, purpose: "driver" };
    let pins: Vec<_> = data
        .iter()
        .zip(&enables)
        .map(|(&data, &enable)| editor.tri_state(data, enable, at))
        .collect();
    use Direction::{Inout, Input, Output};
    for (name, direction, nets) in [
        ("in", Input, &ins),
        ("out", Output, &outs),
        ("io", Inout, &pins),
        ("core_in", Output, &ins),
        ("core_out", Input, &outs),
        ("core_io_in", Output, &pins),
        ("core_io_out", Input, &data),
        ("core_io_en", Input, &enables),
    ] {
        if !nets.is_empty() {
            let claimed = editor.claim(ScopeId::TOP, name);
            let bits = editor.add_wire((ScopeId::TOP, claimed), Some(direction), nets);
            options.inner.extend(bits.into_iter().filter(|_| name.starts_with("core")));
        }
    }
    let wrapped = wrap(&mut editor, &options)?;
    own_inline_types(&mut editor.netlist);
    Ok((editor, wrapped))
}
