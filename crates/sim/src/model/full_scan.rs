//! The view in which a pattern sets every flip-flop and reads what each would capture.
//!
//! Every flip-flop is taken to be clocked. A clear or preset that comes straight from a port acts
//! as it would on the chip; one that comes from logic is taken to be switched off in test, as scan
//! insertion would arrange. Faults that only clocks and resets could show earn no credit.

use compact_str::format_compact;
use rustc_hash::FxHashMap;
use sensitize_netlist::{CellId, Name, Netlist, Role};
use sensitize_text::{Diagnostic, ErrorKind, Result};

use super::cells::{Force, Instant, Parts};
use super::frame::{Frame, Loaded};
use super::sites::as_word;
use super::{
    Controls, InputColumn, Model, Options, Order, OutputColumn, PortUse, Reading, Sites, Terminal,
    Through, Wiring,
};
use crate::Lit;
use crate::graph::{Builder, Lits};

impl Model {
    pub fn full_scan(netlist: &Netlist, options: &Options) -> Result<Self> {
        Ok(Self::full_scan_with(netlist, options, |_| ())?.0)
    }

    /// `extra` adds to the graph once all the logic is there.
    pub(crate) fn full_scan_with<T>(
        netlist: &Netlist,
        options: &Options,
        extra: impl FnOnce(&mut Frame<'_>) -> T,
    ) -> Result<(Self, T, Lits)> {
        let sites = Sites::new(netlist);
        let wiring = Wiring::new(netlist, &sites.ports);
        let controls = Controls::new(netlist, &wiring, &sites.ports);
        let is_reset = controls.reset_from_ports(netlist, &wiring);
        let order = Order::new(netlist, &wiring, |cell| {
            let has_latch = || netlist.type_of(cell).storage.iter().any(|bit| bit.is_latch());
            if is_reset[cell.index()] || has_latch() { Through::Levels } else { Through::Logic }
        });

        let mut builder = Builder::default();
        let mut inputs = Vec::new();
        let (fixed, idle) = (held_ports(&sites, &wiring, &options.holds)?, controls.idle_values());
        let mut forces = vec![Force { value: Lit::FALSE, enable: Lit::TRUE }; sites.ports.len()];
        for (index, port) in sites
            .ports
            .iter()
            .enumerate()
            .filter(|&(index, _)| wiring.port_uses[index] != PortUse::Output)
        {
            let (value, input) = builder.input(fixed[index].or(idle.get(&port.net).copied()));
            let enable = (wiring.port_uses[index] == PortUse::Both)
                .then(|| builder.input(fixed[index].map(|_| true)));
            forces[index] = Force { value, enable: enable.map_or(Lit::TRUE, |(lit, _)| lit) };
            let (name, enable) = (as_word(&port.name), enable.map(|(_, input)| input));
            inputs.push(InputColumn {
                name,
                terminal: Terminal::Port(index),
                input,
                enable,
                is_fixed: fixed[index].is_some(),
            });
        }
        let mut loaded = FxHashMap::default();
        for (cell, bit) in flip_flops(netlist) {
            let (value, input) = builder.input(None);
            loaded.insert((cell, bit), Loaded { value, is_reset: is_reset[cell.index()] });
            let name = column_name(netlist, cell, bit);
            inputs.push(InputColumn {
                name,
                terminal: Terminal::Cell(cell, bit),
                input,
                enable: None,
                is_fixed: false,
            });
        }

        let parts = Parts::new(netlist, &sites, &wiring, &options.injected);
        let mut frame = Frame::new(&parts, &mut builder, &order, &forces, &loaded, &[]);
        let mut outputs = Vec::new();
        for (index, port) in sites.ports.iter().enumerate() {
            if wiring.port_uses[index] != PortUse::Input {
                let (value, floating) = frame.port(index);
                let reading = Reading::observe(frame.builder, value, floating, options.masked);
                outputs.push(OutputColumn {
                    name: as_word(&port.name),
                    terminal: Terminal::Port(index),
                    reading,
                });
            }
        }
        for (cell, bit) in flip_flops(netlist) {
            let storage = &parts.type_of(cell).storage[bit];
            let mut captured = frame.expr(cell, &storage.data);
            if is_reset[cell.index()] {
                let resets = frame.resets(cell, storage);
                [captured, _] = frame.after_reset(storage, resets, captured);
            }
            let reading = Reading::observe(frame.builder, captured, Lit::FALSE, options.masked);
            let name = column_name(netlist, cell, bit);
            outputs.push(OutputColumn { name, terminal: Terminal::Cell(cell, bit), reading });
        }
        keep_unobserved(&parts, &mut frame);
        let (added, hazards) = (extra(&mut frame), frame.hazards);

        let built = builder.finish(sites.count());
        outputs
            .iter_mut()
            .for_each(|output| output.reading.floating = built.lit(output.reading.floating));
        let resets_assumed_off =
            netlist.cell_ids().filter(|cell| !is_reset[cell.index()]).collect();
        let model = Self {
            graph: built.graph,
            placements: built.placements,
            sites,
            inputs,
            outputs,
            loops: order.loops,
            hazards,
            resets_assumed_off,
        };
        Ok((model, added, built.lits))
    }
}

/// Each bit that is stored on a clock edge.
pub fn flip_flops(netlist: &Netlist) -> impl Iterator<Item = (CellId, usize)> {
    netlist.cell_ids().flat_map(|cell| {
        let bits = netlist.type_of(cell).storage.iter().enumerate();
        bits.filter(|(_, bit)| !bit.is_latch()).map(move |(bit, _)| (cell, bit))
    })
}

/// The name of a flip-flop in pattern files.
pub fn column_name(netlist: &Netlist, cell: CellId, bit: usize) -> Name {
    let (kind, name) = (netlist.type_of(cell), as_word(&netlist.cell_path(cell)));
    if kind.flip_flops() == 1 { name } else { format_compact!("{name}/{}", kind.storage[bit].name) }
}

/// Whether `name` is that of a port, or of its bus.
pub fn names_port(name: &str, port: &str) -> bool {
    port.strip_prefix(name).is_some_and(|rest| rest.is_empty() || rest.starts_with('['))
}

/// By port, the value that the user holds it at.
pub fn held_ports(
    sites: &Sites,
    wiring: &Wiring,
    holds: &[(String, bool)],
) -> Result<Vec<Option<bool>>> {
    let refusal = |message| Diagnostic::new(message).of_kind(ErrorKind::Options);
    let mut held = vec![None; sites.ports.len()];
    let inputs = || {
        sites
            .ports
            .iter()
            .enumerate()
            .filter(|&(index, _)| wiring.port_uses[index] != PortUse::Output)
    };
    for (name, value) in holds {
        let mut named = inputs().filter(|(_, port)| names_port(name, &port.name)).peekable();
        let others = sites.other_ports.iter().filter(|(port, _)| names_port(name, port));
        if others.clone().any(|(_, level)| *level == Some(!value)) {
            let message = format!("cannot hold `{name}` at {}: it is a supply", u8::from(*value));
            return Err(refusal(message).with_help("if it is a signal, say so with --signal"));
        } else if named.peek().is_none() && others.count() == 0 {
            return Err(refusal(format!("cannot hold `{name}`: the design has no such input"))
                .suggesting(name, inputs().map(|(_, port)| port.name.as_str())));
        }
        for (index, port) in named {
            if held[index].replace(*value) == Some(!value) {
                return Err(refusal(format!("`{}` is held at both 0 and 1", port.name)));
            }
        }
    }
    Ok(held)
}

/// Tells the builder of the pins that matter although no pattern observes them, and of gates that
/// lead nowhere.
fn keep_unobserved(parts: &Parts<'_>, frame: &mut Frame<'_>) {
    let Parts { netlist, wiring, .. } = parts;
    for (id, cell) in netlist.cell_ids().zip(&netlist.cells) {
        for (pin, uses) in wiring.pin_uses[cell.kind.index()].iter().enumerate() {
            if uses.clock || uses.reset || uses.stored {
                let value = frame.pin(id, pin);
                frame.builder.hide(value);
                if !uses.data && !uses.stored {
                    frame.builder.withhold(value);
                }
            }
        }
        if let (Role::Gate(_), Some(&Some(net))) = (netlist[cell.kind].role, cell.pins.first())
            && !wiring.is_read[net.index()]
        {
            let value = frame.net(net);
            frame.builder.keep_structure(value);
        }
    }
}
