//! Latches, which hold X in a scan test unless they are open.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use sensitize_netlist::{CellId, Expr, Logic, Net};
use sensitize_sim::model::Driver;
use sensitize_text::counted;

use super::circuit::{DesignView, PinRef};
use super::values::Values;
use super::{Drc, Finding, Rule, Value, When, cube};

#[derive(Default)]
struct Group {
    cells: Vec<CellId>,
    /// Some are shut whenever the clocks are off.
    is_shut: bool,
    /// The pins to override, by the level of their root that opens the latch.
    pins: [Vec<PinRef>; 2],
}

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    let netlist = circuit.netlist;
    let mut latches: Vec<_> = netlist.cell_ids().collect();
    latches.retain(|it| netlist.type_of(*it).latches() > 0 && !drc.gating_latches.contains(it));
    if latches.is_empty() {
        return;
    }
    let mut rest = Values::new(netlist, &circuit.wiring);
    rest.settle(|port| drc.clocks.get(&port).copied().into());
    let is_in_loop = nets_in_loops(circuit, drc);
    let mut groups: BTreeMap<(Net, bool), Group> = BTreeMap::new();
    for cell in latches {
        let bits = netlist.type_of(cell).storage.iter().filter(|bit| bit.is_latch());
        let open = Expr::And(bits.filter_map(|bit| bit.trigger.expr().cloned()).collect());
        if rest.of(cell, &open) == Logic::One {
            continue;
        }
        let is_open = |pins: &[Logic]| (cube::value(&open, pins) == Logic::One).then_some(());
        let levels = cube::smallest(&circuit.constant_pins(cell), &open.pins(), is_open)
            .filter(|_| circuit.outputs(cell).all(|net| !is_in_loop[net.index()]));
        let enable = open.pins().first().map_or(Net::UNKNOWN, |&pin| circuit.root((cell, pin)).0);
        let group = groups.entry((enable, levels.is_some())).or_default();
        group.cells.push(cell);
        group.is_shut |= rest.of(cell, &open) == Logic::Zero;
        for (pin, level) in levels.into_iter().flat_map(|found| found.0) {
            group.pins[usize::from(level != circuit.root((cell, pin)).1)].push((cell, pin));
        }
    }
    // All the words of an array would be alike if they were always open.
    let mut writers: BTreeMap<Net, BTreeSet<Net>> = BTreeMap::new();
    let data = |&cell: &CellId| {
        let pins = netlist.type_of(cell).storage.iter().flat_map(|bit| bit.data.pins());
        pins.map(move |pin| circuit.root((cell, pin)).0)
    };
    for (&(enable, _), group) in &groups {
        group
            .cells
            .iter()
            .flat_map(data)
            .for_each(|net| _ = writers.entry(net).or_default().insert(enable));
    }
    for ((enable, can_open), Group { cells, is_shut, pins }) in groups {
        let is_word =
            cells.len() > 1 && cells.iter().flat_map(data).all(|net| writers[&net].len() > 1);
        let (latches, enable) = (counted(cells.len(), "latch"), circuit.name(enable));
        let problem = format!("{latches} on `{enable}` can be shut in test, and so hold X");
        let fix = match can_open {
            true if is_word => "let each pattern choose to hold the enable open in test mode",
            true => "hold the enable open in test mode",
            false => "use a flip-flop: an open latch here would close a loop",
        };
        let open =
            |level: bool| circuit.override_tree(&pins[usize::from(level)], Value::Level(level));
        let finding = Finding::new(Rule::Latch, cells[0], problem, fix);
        let mut overrides = [open(false), open(true)].concat();
        overrides.iter_mut().filter(|_| is_word).for_each(|change| change.when = When::Chosen);
        drc.findings.push(Finding { affected: cells, overrides, is_optional: !is_shut, ..finding });
    }
}

/// By net, whether it would be on a loop with every latch open.
fn nets_in_loops(circuit: &DesignView, drc: &Drc) -> Vec<bool> {
    let count = circuit.netlist.net_count();
    let mut graph = DiGraph::<(), ()>::default();
    for net in circuit.nets() {
        let mut pins = circuit.fan_in(net);
        for &driver in circuit.wiring.drivers(net) {
            let Driver::Pin(cell, _) = driver else { continue };
            let kind = circuit.netlist.type_of(cell);
            if kind.latches() > 0 && !drc.gating_latches.contains(&cell) {
                for bit in kind.storage.iter().filter(|bit| bit.is_latch()) {
                    let read = bit.clear.iter().chain(&bit.preset).chain([&bit.data]);
                    pins.extend(read.flat_map(Expr::pins).map(|pin| (cell, pin)));
                }
            }
        }
        let read = pins.into_iter().map(|pin| circuit.net(pin));
        graph.extend_with_edges(
            read.filter(|net| !drc.cuts.contains(net)).map(|source| (source.0, net.0)),
        );
    }
    let mut is_in_loop = vec![false; count];
    for nets in kosaraju_scc(&graph) {
        if nets.len() > 1 || graph.contains_edge(nets[0], nets[0]) {
            nets.into_iter().for_each(|net| is_in_loop[net.index()] = true);
        }
    }
    is_in_loop
}
