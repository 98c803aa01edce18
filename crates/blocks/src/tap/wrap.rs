//! Puts a TAP and its boundary cells between a design and its pins or pads.

use rustc_hash::FxHashMap;
use sensitize_netlist::edit::{Editor, Place, Signal};
use sensitize_netlist::{CellId, Direction, Library, Name, Net, Netlist, Port, ScopeId};
use sensitize_sim::model::{PortUse, Wiring};
use sensitize_text::{Diagnostic, Result};

use super::pads::{Pads, Receiver, Through, Way};
use super::{Cell, Function, Options, PINS, logic};
use crate::Size;
use crate::map::own_inline_types;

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
    /// The same for a pad's output, which the core can turn off.
    Gated(Net, Receiver),
    Pin(Through),
    Port(usize),
    /// The enable of a new driver for the output before.
    NewDriver,
}

fn not_always_open(port: &Port) -> Diagnostic {
    Diagnostic::new(format!(
        "`{}` cannot be a pin of the TAP: logic sets the mode of its pad",
        port.name
    ))
    .with_help("tie the pad's mode and input enable, or choose another pin")
}

/// Shows TDO at a port of the design. One that `is_used` is the design's between scans.
fn share_tdo(
    editor: &mut Editor,
    (port, way): (&Port, Option<Way>),
    [tdo, enable]: [Net; 2],
    (is_used, adds_driver): (bool, bool),
    at: Place,
) {
    let Some(Way { data: (cell, data, inverts), enable: switch, .. }) = way else {
        let net = match (is_used, adds_driver) {
            (true, _) => editor.mux(enable.into(), port.net, tdo.into(), at),
            (false, true) => editor.tri_state(tdo, enable, at),
            (false, false) => tdo,
        };
        editor.reconnect(port, net);
        return;
    };
    let old = |editor: &Editor, pin: usize| editor.netlist[cell].pins[pin].filter(|_| is_used);
    let shown = Signal { net: tdo, inverted: inverts };
    editor.netlist[cell].pins[data] = Some(match old(editor, data) {
        Some(old) => editor.mux(enable.into(), old, shown, at),
        None => editor.net(shown, at),
    });
    if let Some((_, pin, inverted)) = switch {
        let is_on = old(editor, pin).map_or(enable, |net| {
            editor.binary(Signal { net, inverted }, enable.into(), |a, b| a || b, at)
        });
        editor.netlist[cell].pins[pin] = Some(editor.net(Signal { net: is_on, inverted }, at));
    }
}

/// Adds the TAP's ports, unless the design has them, and an instance with all the logic.
pub fn wrap(editor: &mut Editor, options: &Options) -> Result<Wrapped> {
    let (original, mut bare) = (editor.netlist.clone(), Vec::new());
    let ports = original.ports();
    let wiring = Wiring::new(&original, &ports);
    let pads = Pads::new(&original, &wiring);
    // The pins of pads that must have a level while the TAP has the port.
    let mut settings: Vec<(CellId, usize, bool)> = Vec::new();
    let (mut cells, mut seen, mut sinks, mut has_highz) =
        (Vec::new(), Vec::new(), Vec::new(), options.has_highz);
    let read = |(cell, pin, inverted): Through| Signal {
        net: original[cell].pins[pin].unwrap_or(Net::UNKNOWN),
        inverted,
    };
    let shared =
        options.pins.each_ref().map(|name| ports.iter().find(|it| Some(&it.name) == name.as_ref()));
    let (mut own, tdo_port) = ([None; 4], shared[4]);
    for (index, port) in ports.iter().enumerate().filter(|it| !options.inner.contains(&it.1.name)) {
        // A pin of the TAP has no cell. The design's use of such an input gets one, inside.
        let place = shared.iter().position(|it| it.is_some_and(|it| it.name == port.name));
        if place.is_some_and(|place| place == own.len() || !options.used.contains(&port.name)) {
            continue;
        }
        let mut add = |function, signal: Signal, sink| {
            cells.push(Cell { port: port.name.clone(), function });
            seen.push(signal);
            sinks.push(sink);
        };
        let is_output = wiring.port_uses[index] != PortUse::Input;
        let way = if is_output { pads.driver(port) } else { Some(None) };
        let needed = way.iter().flatten().flat_map(|it| it.settings.clone());
        let receiver = pads.receiver(port, &Vec::from_iter(needed));
        // Nothing may come between a pad and its pin.
        let can_hear = receiver.is_some() || !pads.has_pad(port);
        let Some(way) = way.filter(|_| is_output || can_hear) else {
            bare.push(port.name.clone());
            has_highz &= !is_output;
            continue;
        };
        let is_switched = way.as_ref().is_some_and(|it| it.enable.is_some());
        if !is_output || port.direction == Direction::Inout && is_switched && can_hear {
            let outer = editor.netlist.add_net();
            let (inner, inverted) = match &receiver {
                &Some(Receiver { output: (cell, pin, inverted), .. }) => {
                    (editor.netlist[cell].pins[pin].replace(outer), inverted)
                }
                None => {
                    editor.reconnect(port, outer);
                    if let Some(Way { data: (cell, ..), output, .. }) = way {
                        editor.netlist[cell].pins[output] = Some(outer);
                    }
                    (Some(port.net), false)
                }
            };
            let net = inner.unwrap_or_else(|| editor.netlist.add_net());
            place.inspect(|&place| own[place] = Some(Signal { net: outer, inverted }));
            let is_set = way.as_ref().is_some_and(|it| !it.settings.is_empty());
            let sink = match receiver {
                Some(receiver) if is_set || !receiver.settings.is_empty() => {
                    if place.is_some() {
                        return Err(not_always_open(port));
                    }
                    let cell = receiver.output.0;
                    settings
                        .extend(receiver.settings.iter().map(|&(pin, level)| (cell, pin, level)));
                    Sink::Gated(net, receiver)
                }
                _ => Sink::Readers(Signal { net, inverted }),
            };
            add(Function::Input, Signal { net: outer, inverted }, sink);
        }
        match way {
            _ if !is_output || place.is_some() => {}
            Some(Way { data, enable, settings: own, .. }) => {
                add(Function::Output, read(data), Sink::Pin(data));
                enable.inspect(|&enable| add(Function::Control, read(enable), Sink::Pin(enable)));
                has_highz &= enable.is_some();
                settings.extend(own.into_iter().map(|(pin, level)| (data.0, pin, level)));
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
    let is_tdo_used = tdo_port.is_some_and(|port| options.used.contains(&port.name));
    let tdo_way = tdo_port.map(|port| {
        let message =
            format!("`{}` cannot be TDO: it has no plain driver, buffer or pad", port.name);
        match pads.driver(port).ok_or(Diagnostic::new(message))? {
            Some(way) if !way.settings.is_empty() => Err(not_always_open(port)),
            way => Ok(way),
        }
    });
    let tdo_way = tdo_way.transpose()?;
    // HIGHZ promises that every output can float.
    has_highz &= !is_tdo_used && tdo_way.iter().flatten().all(|way| way.enable.is_some());
    let scope = editor.add_scope("tap", format!("{}_tap", original.name()).into());
    let at = Place { scope, beside: None, purpose: "pin" };
    seen.iter_mut()
        .filter(|it| it.net == Net::ONE || it.net == Net::ZERO)
        .for_each(|it| it.net = editor.tie(it.net == Net::ONE, at));
    for port in shared[..own.len()].iter().flatten() {
        if pads.has_pad(port) && pads.receiver(port, &[]).is_none_or(|it| !it.settings.is_empty()) {
            return Err(not_always_open(port));
        }
    }
    let own: [Signal; 4] = std::array::from_fn(|place| match (own[place], shared[place]) {
        (Some(signal), _) => signal,
        (None, Some(port)) => pads.receiver(port, &[]).map_or(
            port.net.into(),
            |Receiver { output: (cell, pin, inverted), .. }| Signal {
                net: editor.output(cell, pin),
                inverted,
            },
        ),
        (None, None) => editor.netlist.add_net().into(),
    });
    let logic = logic(&cells, &Options { has_highz, ..options.clone() }, !settings.is_empty());
    let outputs = logic.place(editor, scope, &[&own[..], &seen].concat());
    let (shown, mut replaced) = (&outputs[0], FxHashMap::default());
    for (number, sink) in sinks.iter().enumerate() {
        let mut shown_as = |inverted| editor.net(Signal { net: shown[number], inverted }, at);
        match *sink {
            Sink::Readers(Signal { net, inverted }) => _ = replaced.insert(net, shown_as(inverted)),
            // The core hears the cell through a copy of the pad's logic, as it would hear the pin.
            Sink::Gated(net, Receiver { output: (cell, pin, inverted), outer, .. }) => {
                let mut pins = original[cell].pins.clone();
                pins[outer] = Some(shown_as(inverted));
                let function = original.type_of(cell).pins[pin].function.as_ref();
                let copy =
                    editor.expression(function.expect("a receiver has a function"), &pins, at);
                let heard = editor.mux(outputs[3][0].into(), seen[number].net, copy, at);
                replaced.insert(net, heard);
            }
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
    for (cell, pin, level) in settings {
        let (given, has_pins) = (editor.netlist[cell].pins[pin], outputs[3][0].into());
        let forced = match given {
            Some(net) if level => editor.binary(net.into(), has_pins, |a, b| a || b, at),
            Some(net) => editor.binary(net.into(), has_pins, |a, b| a && !b, at),
            None => editor.tie(level, at),
        };
        editor.netlist[cell].pins[pin] = Some(forced);
    }
    let [mut tdo, mut enable] = [outputs[1][0], outputs[2][0]];
    if let Some((port, way)) = tdo_port.zip(tdo_way) {
        // With TRST low, even a simulator that never saw it fall knows that the pin is the design's.
        if is_tdo_used {
            enable = editor.binary(enable.into(), own[3], |a, b| a && b, at);
        }
        share_tdo(editor, (port, way), [tdo, enable], (is_tdo_used, options.has_highz), at);
    } else if options.has_highz {
        tdo = editor.tri_state(tdo, enable, at);
    }
    editor.replace_nets(&replaced);
    let pins = std::array::from_fn(|pin| {
        shared[pin].map(|port| port.name.clone()).unwrap_or_else(|| {
            let name =
                editor.claim(ScopeId::TOP, options.pins[pin].as_deref().unwrap_or(PINS[pin]));
            let (direction, net) =
                own.get(pin).map_or((Direction::Output, tdo), |it| (Direction::Input, it.net));
            editor.add_wire((ScopeId::TOP, name), Some(direction), &[net]).remove(0)
        })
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
