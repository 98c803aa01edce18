//! The other sources of X: black boxes, undriven nets and flip-flops that no chain can use.

use sensitize_netlist::{CellId, Direction, Net, Role};
use sensitize_sim::model::Driver;

use super::circuit::DesignView;
use super::scan_cell::can_scan;
use super::{Drc, Finding, Override, Rule, Value, When};

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    let netlist = circuit.netlist;
    for cell in netlist.cell_ids() {
        let kind = netlist.type_of(cell);
        if kind.role == Role::BlackBox {
            let finding = black_box(circuit, drc, cell);
            drc.findings.push(finding);
        } else if kind.flip_flops() > 0 && !can_scan(circuit, cell) {
            let problem = format!("no chain can pass through this `{}`, so it holds X", kind.name);
            let fix =
                "use flip-flops with one clock pin, and a data pin and a plain output for each bit";
            drc.findings.push(Finding::new(Rule::Unscannable, cell, problem, fix));
        }
    }
    for net in circuit.nets().filter(|net| !net.is_constant()) {
        let readers = &circuit.readers[net.index()];
        if let Some(&(cell, _)) = readers.first()
            && circuit.wiring.drivers(net).is_empty()
            && !netlist.supplies.contains_key(&net)
            && !circuit.wiring.pulls.contains_key(&net)
        {
            let problem = format!("nothing drives `{}`, so it reads X", circuit.name(net));
            let finding = Finding::new(Rule::Undriven, cell, problem, "drive it, or tie it off");
            let affected = readers.iter().map(|pin| pin.0).collect();
            drc.findings.push(Finding { affected, ..finding });
        }
    }
}

/// Gives the logic that reads a net a scan cell to read instead.
pub fn stand_in(circuit: &DesignView, net: Net) -> Vec<Override> {
    let readers = circuit.readers[net.index()].iter().filter(|&&(cell, pin)| {
        let kind = circuit.netlist.type_of(cell);
        kind.role != Role::BlackBox && kind.pins[pin].direction == Direction::Input
    });
    readers.map(|&pin| Override { pin, when: When::Test, value: Value::StandIn(net) }).collect()
}

fn black_box(circuit: &DesignView, drc: &Drc, cell: CellId) -> Finding {
    let netlist = circuit.netlist;
    let kind = netlist.type_of(cell);
    let (mut overrides, mut observed) = (Vec::new(), Vec::new());
    for (pin, net) in kind.pins.iter().zip(&netlist[cell].pins) {
        let Some(net) = net.filter(|_| pin.is_signal()) else { continue };
        let root = circuit.root_of(net).0;
        let is_known = match circuit.wiring.drivers(root) {
            [Driver::Pin(cell, _)] => circuit.role(*cell) != Role::BlackBox,
            _ => circuit.entry(root).is_some(),
        };
        let is_shown = circuit.is_port[net.index()] && circuit.entry(net).is_none();
        if pin.direction != Direction::Input {
            // A two-way pin on a port is a pad's, or analogue.
            if circuit.driver(net).is_some() {
                overrides.extend(stand_in(circuit, net));
            }
        } else if is_known
            && circuit.constant(net).is_none()
            && !is_shown
            && !drc.clock_roots.contains(&root)
        {
            observed.push(net);
        }
    }
    let problem = format!("`{}` has no function: its outputs are X, its inputs unseen", kind.name);
    let fix = "bypass its outputs in test mode, and observe its inputs with added scan cells";
    Finding { overrides, observed, ..Finding::new(Rule::BlackBox, cell, problem, fix) }
}
