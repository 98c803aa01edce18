//! Asynchronous clears and presets, which must be off while the chains shift.

use std::collections::BTreeMap;

use sensitize_netlist::{Expr, Logic, Net};
use sensitize_text::counted;

use super::circuit::{DesignView, PinRef};
use super::{Drc, Finding, Rule, Value, cube};

struct Reset {
    pin: PinRef,
    root: Net,
    /// The level of the root at which it is off.
    off: bool,
    /// No other pin resets the cell.
    is_alone: bool,
}

pub fn check(circuit: &DesignView, drc: &mut Drc) {
    let resets = resets(circuit, drc);
    // The port, and its level at which this reset is off.
    let source = |reset: &Reset| {
        let (port, inverted) = circuit.entry(reset.root)?;
        (!drc.clocks.contains_key(&port)).then_some((port, reset.off != inverted))
    };
    let mut votes: BTreeMap<usize, [usize; 2]> = BTreeMap::new();
    for (port, off) in resets.iter().filter_map(source) {
        votes.entry(port).or_default()[usize::from(off)] += 1;
    }
    let levels: BTreeMap<_, _> = votes.iter().map(|(&port, it)| (port, it[1] >= it[0])).collect();
    let busiest = votes.iter().rev().max_by_key(|(_, it)| it[0] + it[1]).map(|(&port, _)| port);

    let mut groups: BTreeMap<(Net, Value), Vec<PinRef>> = BTreeMap::new();
    for reset in &resets {
        let own = source(reset);
        if own.is_none_or(|(port, off)| levels[&port] != off) {
            // One port on both the clear and the preset of a cell would make it X.
            let value = match own.map(|it| it.0).or(busiest).filter(|_| reset.is_alone) {
                Some(port) => Value::Port(port, levels[&port] != reset.off),
                None => Value::Level(reset.off),
            };
            groups.entry((reset.root, value)).or_default().push(reset.pin);
        }
    }
    for ((root, value), pins) in groups {
        let cause = match circuit.entry(root) {
            Some((port, _)) if drc.clocks.contains_key(&port) => "is also a clock",
            Some(_) => "resets others at its other level",
            None => "a tester cannot hold it off",
        };
        let cells = counted(pins.len(), "cell");
        let problem = format!("`{}` resets {cells}, and {cause}", circuit.name(root));
        let fix = match value {
            Value::Port(port, _) => {
                format!("take the reset from `{}` in test mode", circuit.ports[port].name)
            }
            _ => "hold the reset off in test mode".into(),
        };
        let cell = circuit.driver(root).map_or(pins[0].0, |driver| driver.0);
        drc.findings.push(Finding {
            affected: pins.iter().map(|pin| pin.0).collect(),
            overrides: circuit.override_tree(&pins, value),
            ..Finding::new(Rule::Reset, cell, problem, fix)
        });
    }
    drc.resets = levels;
}

fn resets(circuit: &DesignView, drc: &Drc) -> Vec<Reset> {
    let mut resets = Vec::new();
    for cell in circuit.netlist.cell_ids() {
        let bits = circuit.netlist.type_of(cell).storage.iter();
        let bits = bits.filter(|bit| !bit.is_latch() || drc.gating_latches.contains(&cell));
        let causes: Vec<_> = bits.flat_map(|bit| bit.clear.iter().chain(&bit.preset)).collect();
        if causes.is_empty() {
            continue;
        }
        let any = Expr::Or(causes.into_iter().cloned().collect());
        let is_off = |pins: &[Logic]| (cube::value(&any, pins) == Logic::Zero).then_some(());
        let found = cube::smallest(&circuit.constant_pins(cell), &any.pins(), is_off);
        let levels = found.map_or(Vec::new(), |found| found.0);
        for &(pin, level) in &levels {
            let (root, inverted) = circuit.root((cell, pin));
            let is_alone = levels.len() == 1 && !drc.gating_latches.contains(&cell);
            resets.push(Reset { pin: (cell, pin), root, off: level != inverted, is_alone });
        }
    }
    resets
}
