//! A structural estimate of the faults that a finding puts at risk: those of the cells that it
//! affects, of the logic that feeds only them, and of the cells that read them.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Net};

use super::Finding;
use super::circuit::DesignView;

pub fn estimate(circuit: &DesignView, findings: &mut [Finding]) {
    let all = circuit.netlist.cell_ids().map(|cell| faults(circuit, cell));
    let total = all.sum::<usize>() + 2 * circuit.ports.len();
    for finding in findings {
        finding.faults =
            at_risk(circuit, &finding.affected).iter().map(|&it| faults(circuit, it)).sum();
        finding.percent = 100.0 * finding.faults as f64 / total.max(1) as f64;
    }
}

fn faults(circuit: &DesignView, cell: CellId) -> usize {
    let kind = circuit.netlist.type_of(cell);
    2 * kind.pins.iter().filter(|pin| kind.has_faults() && pin.is_signal()).count()
}

fn at_risk(circuit: &DesignView, affected: &[CellId]) -> FxHashSet<CellId> {
    let netlist = circuit.netlist;
    let is_logic = |cell: CellId| netlist.type_of(cell).storage.is_empty();
    let mut cells = FxHashSet::default();
    // By net, how many of its readers are among `cells`.
    let mut lost: FxHashMap<Net, usize> = FxHashMap::default();
    let mut waiting = affected.to_vec();
    while let Some(cell) = waiting.pop() {
        if !cells.insert(cell) {
            continue;
        }
        let uses = &circuit.wiring.pin_uses[netlist[cell].kind.index()];
        for (net, _) in netlist[cell].pins.iter().zip(uses).filter(|(_, uses)| uses.any()) {
            let Some(net) = *net else { continue };
            *lost.entry(net).or_default() += 1;
            let is_unseen = |net: Net| {
                let lost = lost.get(&net).copied().unwrap_or(0);
                !circuit.is_port[net.index()] && lost == circuit.readers[net.index()].len()
            };
            let driver = circuit.driver(net).map(|driver| driver.0);
            waiting.extend(driver.filter(|&it| is_logic(it) && circuit.outputs(it).all(is_unseen)));
        }
    }
    let outputs = affected.iter().flat_map(|&cell| circuit.outputs(cell));
    let readers = outputs.flat_map(|net| &circuit.readers[net.index()]).map(|pin| pin.0);
    cells.extend(readers.filter(|&cell| is_logic(cell)));
    cells
}
