//! Clocks that logic reads as data.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;
use sensitize_netlist::{Net, Role};
use sensitize_sim::model::PortUse;
use sensitize_text::counted;

use super::circuit::{DesignView, PinRef};
use super::{Drc, Finding, Rule, Value};

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    if drc.clock_roots.is_empty() {
        return;
    }
    let netlist = circuit.netlist;
    // Where a loop is cut, an added scan cell captures it.
    let mut captured = Vec::from_iter(drc.cuts.iter().flat_map(|&net| circuit.fan_in(net)));
    for cell in netlist.cell_ids() {
        let is_gate = drc.gating_latches.contains(&cell);
        for bit in netlist.type_of(cell).storage.iter().filter(|bit| !bit.is_latch() || is_gate) {
            let clock = bit.trigger.expr().map_or(Vec::new(), |clock| clock.pins());
            let data = bit.data.pins().into_iter().filter(|pin| !is_gate || !clock.contains(pin));
            captured.extend(data.map(|pin| (cell, pin)));
        }
    }
    let ports = circuit.ports.iter().zip(&circuit.wiring.port_uses);
    let outputs = ports.filter(|(_, used)| **used != PortUse::Input);
    let shown = outputs.flat_map(|(port, _)| circuit.fan_in(port.net)).collect();

    let racing = clock_pins(circuit, drc, captured);
    let mut others = clock_pins(circuit, drc, shown);
    others.retain(|pin| racing.binary_search(pin).is_err());
    for (pins, races) in [(racing, true), (others, false)] {
        let mut by_root: BTreeMap<Net, Vec<PinRef>> = BTreeMap::new();
        pins.into_iter().for_each(|pin| by_root.entry(circuit.root(pin).0).or_default().push(pin));
        for (root, pins) in by_root {
            let (effect, fix) = match races {
                true => ("races with the capture", "cut it off from that logic in test mode"),
                false => ("reaches an output", "keep the clock out of logic: it is off when read"),
            };
            let readers = counted(pins.len(), "pin");
            let problem =
                format!("the clock `{}` is data to {readers}, and {effect}", circuit.name(root));
            let cut = if races { &pins[..] } else { &[] };
            drc.findings.push(Finding {
                affected: pins.iter().map(|pin| pin.0).collect(),
                overrides: circuit.override_tree(cut, Value::Level(false)),
                ..Finding::new(Rule::ClockAsData, pins[0].0, problem, fix)
            });
        }
    }
}

/// The pins at which a clock enters the logic and latches before `ends`, sorted.
fn clock_pins(circuit: &DesignView, drc: &Drc, mut ends: Vec<PinRef>) -> Vec<PinRef> {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    while let Some(pin) = ends.pop() {
        let net = circuit.net(pin);
        if drc.clock_roots.contains(&circuit.root(pin).0) {
            found.extend((!drc.gate_pins.contains(&pin)).then_some(pin));
        } else if seen.insert(net) {
            ends.extend(circuit.fan_in(net));
            if let Some((cell, _)) =
                circuit.driver(net).filter(|it| circuit.role(it.0) != Role::ClockGate)
            {
                let latches =
                    circuit.netlist.type_of(cell).storage.iter().filter(|it| it.is_latch());
                ends.extend(latches.flat_map(|bit| bit.data.pins()).map(|pin| (cell, pin)));
            }
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}
