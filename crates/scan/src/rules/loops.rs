//! Loops of gates, and loops through latches that can all be open at once.

use rustc_hash::FxHashSet;
use sensitize_netlist::{CellId, Logic, Net};
use sensitize_sim::model::{Driver, Loop, Order, Through};
use sensitize_text::counted;

use super::circuit::DesignView;
use super::unknowns::stand_in;
use super::values::Values;
use super::{Drc, Finding, Rule};

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    let (netlist, wiring) = (circuit.netlist, &circuit.wiring);
    let is_latch =
        |cell| netlist.type_of(cell).latches() > 0 && !drc.gating_latches.contains(&cell);
    let through = |is_open| if is_open { Through::Levels } else { Through::Logic };
    let order = Order::new(netlist, wiring, |cell| through(is_latch(cell)));
    if order.loops.is_empty() {
        return;
    }
    // Latches that take turns with the phases of a clock close no loop.
    let mut closed = FxHashSet::default();
    let mut values = Values::new(netlist, wiring);
    let shut = [false, true].map(|is_pulsed| {
        values.settle(|port| drc.clocks.get(&port).map(|&off| off != is_pulsed).into());
        let is_shut = |cell: CellId| {
            netlist.type_of(cell).storage.iter().all(|bit| {
                let is_plain = bit.clear.is_none() && bit.preset.is_none();
                is_plain && bit.trigger.expr().is_some_and(|it| values.of(cell, it) == Logic::Zero)
            })
        };
        FxHashSet::from_iter(netlist.cell_ids().filter(|&cell| is_latch(cell) && is_shut(cell)))
    });
    for phase in [0, 1] {
        // One that is shut in both phases is behind a dead clock gate, which a repair may open.
        let is_shut = |cell| shut[phase].contains(&cell) && !shut[1 - phase].contains(&cell);
        let order = Order::new(netlist, wiring, |cell| through(is_latch(cell) && !is_shut(cell)));
        closed.extend(order.tangles.into_iter().flatten());
    }
    // Even a loop that does not invert can ring, if two of its inputs let go of it together.
    let is_risky = |nets: &&Vec<Net>| nets.iter().any(|net| closed.contains(net));
    let risky: FxHashSet<_> = order.tangles.iter().filter(is_risky).flatten().collect();
    for cut in order.loops.iter().filter(|cut| risky.contains(&cut.nets[0])) {
        let Some(finding) = finding(circuit, cut) else { continue };
        drc.cuts.extend(&finding.observed);
        drc.findings.push(finding);
    }
}

fn finding(circuit: &DesignView, Loop { nets, length }: &Loop) -> Option<Finding> {
    let cell_of = |net: &Net| match circuit.wiring.drivers(*net).first()? {
        &Driver::Pin(cell, _) => Some(cell),
        Driver::Port(_) => None,
    };
    let can_cut = |net: &Net| stand_in(circuit, *net).len() == circuit.readers[net.index()].len();
    let cut = nets.iter().copied().find(can_cut);
    let net = cut.unwrap_or(nets[0]);
    let problem = format!("`{}` is on a loop of {}", circuit.name(net), counted(*length, "net"));
    Some(Finding {
        affected: nets.iter().filter_map(cell_of).collect(),
        overrides: cut.map_or(Vec::new(), |net| stand_in(circuit, net)),
        observed: cut.into_iter().collect(),
        is_unsafe: true,
        ..Finding::new(Rule::Loop, cell_of(&net)?, problem, "cut the loop in test mode")
    })
}
