//! Putting the LBIST controller into a core.

use rustc_hash::FxHashMap;
use sensitize_blocks::engine::{Engine, SYNCHRONISER};
use sensitize_netlist::edit::{Editor, Signal};
use sensitize_netlist::{Direction, Library, Name, Net, ScopeId};
use sensitize_scan::ClockSpec;
use sensitize_scan::insert::{Inserted, Isolated, Options, scan_engine};
use sensitize_text::Result;

/// The names by which a self-test is run.
#[derive(Clone, Debug)]
pub struct Pins {
    pub clock: ClockSpec,
    pub start: Name,
    pub done: Name,
    pub pass: Name,
    /// The engine's instance.
    pub instance: Name,
}

/// Makes `inserted` the core with its engine, whose flip-flops join the chains.
pub fn attach(
    inserted: &mut Inserted,
    isolated: &Isolated,
    engine: &Engine<'_>,
    (library, options): (&Library, &Options),
) -> Result<Pins> {
    let (protocol, ports) = (&isolated.protocol, isolated.core.ports());
    let nets: FxHashMap<_, _> = ports.iter().map(|port| (port.name.as_str(), port.net)).collect();
    let mut editor = Editor::new(isolated.core.clone(), library, &options.dont_use);
    for wire in editor.netlist[ScopeId::TOP].ports.split_off(isolated.first_inner) {
        editor.netlist.wires[wire].direction = None;
    }
    for &((cell, pin), net) in &isolated.severed {
        editor.netlist[cell].pins[pin] = Some(net);
    }
    let scope = editor.add_scope("bist", format!("{}_bist", isolated.core.name()).into());
    let scan_outs = protocol.chains.iter().map(|chain| chain.scan_out.as_str());
    let read = [isolated.start.as_str()]
        .into_iter()
        .chain(scan_outs)
        .chain(isolated.watched.iter().map(Name::as_str));
    let inputs: Vec<_> =
        [isolated.clock.1].into_iter().chain(read.map(|name| Signal::from(nets[name]))).collect();
    let outputs = engine.logic().place(&mut editor, scope, &inputs);
    let [channels, shift, clocks, done, pass] = &outputs[..] else {
        unreachable!("an engine has five outputs")
    };

    let scan_ins = protocol.chains.iter().map(|chain| chain.scan_in.as_str());
    let given = (scan_ins.chain(isolated.driven.iter().map(Name::as_str)).zip(channels))
        .chain(protocol.shift.keys().map(String::as_str).zip(shift))
        .chain(protocol.clocks.iter().map(|clock| clock.pin.as_str()).zip(clocks));
    let given: FxHashMap<Net, Net> = given.map(|(name, &net)| (nets[name], net)).collect();
    editor.replace_nets(&given);
    let [done, pass] = [("bist_done", done), ("bist_pass", pass)].map(|(name, nets)| {
        let name = editor.claim(ScopeId::TOP, name);
        editor.add_wire((ScopeId::TOP, name), Some(Direction::Output), nets).remove(0)
    });
    let instance = editor.netlist[scope].name.clone();
    let added = editor.netlist.cell_ids().skip(isolated.core.cells.len());
    let flip_flops = added.filter(|&cell| editor.netlist.type_of(cell).flip_flops() > 0);
    let cells: Vec<_> = flip_flops.skip(SYNCHRONISER).collect();
    inserted.note_cells(&editor);
    inserted.netlist = editor.netlist;
    scan_engine(inserted, isolated, &cells, library, options)?;
    let (clock, start) = (isolated.clock.0.clone(), isolated.start.clone());
    Ok(Pins { clock, start, done, pass, instance })
}
