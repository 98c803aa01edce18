//! The loops of gates and latches that are left while some pins are held.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Expr, Logic, Net, Netlist};

use super::{Driver, Order, Parts, Through, Wiring};

/// Nets that all depend on each other, through gates and latches.
#[derive(Clone, Debug, Default)]
pub struct Tangle {
    /// Each after those that it depends on, but for `cuts`.
    pub nets: Vec<Net>,
    /// Those that are read before they are computed.
    pub cuts: Vec<Net>,
}

#[derive(Clone, Debug)]
pub struct Tangles {
    pub all: Vec<Tangle>,
    /// Each net's place in `all`.
    pub of: FxHashMap<Net, usize>,
    /// The pins at which a held level opens a loop, as a test mode does.
    pub shut: FxHashSet<(CellId, usize)>,
}

impl Tangles {
    /// `is_gate` is as in [`super::Topology`].
    pub(super) fn new(
        netlist: &Netlist,
        wiring: &Wiring,
        is_gate: &[bool],
        shut: FxHashSet<(CellId, usize)>,
    ) -> Self {
        let through = |cell: CellId| {
            let has_latch = netlist.type_of(cell).storage.iter().any(|bit| bit.is_latch());
            let is_open = has_latch && !is_gate[netlist[cell].kind.index()];
            if is_open { Through::Levels } else { Through::Logic }
        };
        let order = Order::without(netlist, wiring, through, |pin| shut.contains(&pin));
        let numbered = order.tangles.iter().zip(0..);
        let of: FxHashMap<_, _> = numbered
            .flat_map(|(nets, number)| nets.iter().map(move |&net| (net, number)))
            .collect();
        let mut all = vec![Tangle::default(); order.tangles.len()];
        for net in order.nets.iter().filter(|_| !of.is_empty()) {
            of.get(net).inspect(|&&number| all[number].nets.push(*net));
        }
        order.loops.iter().for_each(|it| all[of[&it.nets[0]]].cuts.push(it.nets[0]));
        Self { all, of, shut }
    }

    /// Those that are left, if holding these ports opens any loop.
    pub fn under(parts: &Parts<'_>, held: impl Fn(usize) -> Option<bool>) -> Option<Self> {
        let (Parts { netlist, wiring, .. }, topology) = (parts, parts.topology());
        topology.tangles.all.first()?;
        let (values, mut shut) = (constants(parts, held), FxHashSet::default());
        for net in topology.tangles.of.keys() {
            let Some((cell, function)) = plain_gate(parts, *net) else { continue };
            let mut open = Vec::new();
            let levels = levels(netlist, cell, &values);
            add_open_pins(function, &levels, &mut open);
            // The constants themselves must still be read.
            open.extend((0..levels.len()).filter(|&pin| levels[pin].known().is_some()));
            let is_on_loop = |pin: &usize| {
                netlist[cell].pins[*pin].is_some_and(|it| topology.tangles.of.contains_key(&it))
            };
            let is_alone = super::outputs(netlist, cell).count() == 1;
            let pins = function.pins().into_iter().filter(|it| is_alone && !open.contains(it));
            shut.extend(pins.filter(is_on_loop).map(|pin| (cell, pin)));
        }
        (!shut.is_empty()).then(|| Self::new(netlist, wiring, &topology.is_gate, shut))
    }
}

/// The cell that alone drives a net, and its function, if it stores nothing and is always on.
fn plain_gate<'p>(parts: &'p Parts<'_>, net: Net) -> Option<(CellId, &'p Expr)> {
    let &[Driver::Pin(cell, pin)] = parts.wiring.drivers(net) else { return None };
    let (kind, output) = (parts.type_of(cell), &parts.type_of(cell).pins[pin as usize]);
    Some((cell, output.function.as_ref()?))
        .filter(|_| kind.storage.is_empty() && output.three_state.is_none())
}

fn levels(netlist: &Netlist, cell: CellId, values: &[Logic]) -> Vec<Logic> {
    netlist[cell].pins.iter().map(|net| net.map_or(Logic::X, |it| values[it.index()])).collect()
}

/// By net, what the held ports force through gates.
fn constants(parts: &Parts<'_>, held: impl Fn(usize) -> Option<bool>) -> Vec<Logic> {
    let Parts { netlist, wiring, .. } = parts;
    let mut values = vec![Logic::X; netlist.net_count()];
    for net in Order::new(netlist, wiring, |_| Through::Logic).nets {
        values[net.index()] = match (wiring.drivers(net), plain_gate(parts, net)) {
            (_, Some((cell, function))) => {
                function.given(&levels(netlist, cell, &values), Logic::X)
            }
            (&[Driver::Port(port)], _) => held(port as usize).into(),
            ([], _) => wiring.tied(netlist, net).into(),
            _ => Logic::X,
        };
    }
    values
}

/// Adds the pins that no constant shuts out of a function.
fn add_open_pins(expr: &Expr, levels: &[Logic], open: &mut Vec<usize>) {
    match expr {
        &Expr::Pin(pin) => open.push(pin),
        _ if expr.given(levels, Logic::X).known().is_some() => {}
        Expr::Not(operand) => add_open_pins(operand, levels, open),
        Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => {
            operands.iter().for_each(|it| add_open_pins(it, levels, open));
        }
        Expr::Const(_) | Expr::State(_) | Expr::InvertedState(_) => {}
    }
}
