//! What no pattern may do: make drivers fight, or close a loop that can oscillate.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_netlist::{CellId, Direction, Expr, Net, Netlist};

use super::cells::{Instant, Parts};
use super::{Driver, Tangle, Tangles, Unroller, flip_flops};
use crate::Lit;

/// Each follows a disturbance once more round a loop. One that outlasts them is taken to go on.
const MOST_PASSES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hazard {
    /// Contention on this net.
    Fight(Net),
    /// Inputs that this cell's library forbids.
    Forbidden(CellId),
    /// A closed loop through this net.
    Ring(Net),
}

impl Hazard {
    /// All that the structure allows.
    pub fn all(parts: &Parts<'_>) -> Vec<Self> {
        Self::among(parts, &parts.topology().tangles)
    }

    fn among(parts: &Parts<'_>, tangles: &Tangles) -> Vec<Self> {
        let rings = tangles.all.iter().filter(|it| it.can_oscillate(parts));
        Self::fights(parts).chain(rings.map(|it| Self::Ring(it.cuts[0]))).collect()
    }

    /// The full-scan view takes insertion to cut the loops, unless there is nothing to scan.
    pub(super) fn of_full_scan(parts: &Parts<'_>, has_loops: bool) -> Vec<Self> {
        match has_loops && flip_flops(parts.netlist).next().is_none() {
            true => Self::all(parts),
            false => Self::fights(parts).collect(),
        }
    }

    /// Nothing is known of two black boxes on one net.
    fn fights(parts: &Parts<'_>) -> impl Iterator<Item = Self> {
        let is_opaque = |driver: &&Driver| match **driver {
            Driver::Pin(cell, pin) => parts.type_of(cell).pins[pin as usize].function.is_none(),
            Driver::Port(_) => false,
        };
        let buses = (0..parts.netlist.net_count() as u32).map(Net).filter(move |&net| {
            let drivers = parts.wiring.drivers(net);
            drivers.len() > 1 && drivers.iter().filter(is_opaque).count() < 2
        });
        let can_fight = |&cell: &CellId| parts.type_of(cell).forbidden.is_some();
        let has_any = parts.types.iter().any(|kind| kind.forbidden.is_some());
        let cells = parts.netlist.cell_ids().take_while(move |_| has_any).filter(can_fight);
        buses.map(Self::Fight).chain(cells.map(Self::Forbidden))
    }

    /// Like "drivers may fight on `bus`", with `modal` as its verb.
    pub fn describe(self, netlist: &Netlist, modal: &str) -> String {
        let name = |net: Net| netlist.net_names().swap_remove(net.index());
        match self {
            Self::Fight(net) => format!("drivers {modal} fight on `{}`", name(net)),
            Self::Forbidden(cell) => {
                format!("`{}` {modal} get inputs that its library forbids", netlist.cell_path(cell))
            }
            Self::Ring(net) => format!("the loop through `{}` {modal} oscillate", name(net)),
        }
    }
}

impl Tangle {
    fn is_free_running(&self, parts: &Parts<'_>) -> bool {
        let Parts { netlist, wiring, .. } = parts;
        self.nets.iter().all(|&net| wiring.buffered_from(netlist, net).is_some())
    }

    /// It cannot if no way round it inverts, and no two latches can pass different values round.
    fn can_oscillate(&self, parts: &Parts<'_>) -> bool {
        let members = FxHashSet::from_iter(&self.nets);
        let (mut latches, mut signs) = (FxHashSet::default(), FxHashMap::default());
        // In the reverse of this order, each net comes after one that reads it.
        for &net in self.nets.iter().rev() {
            let sign = *signs.entry(net).or_insert(false);
            for driver in parts.wiring.drivers(net) {
                let &Driver::Pin(cell, pin) = driver else { continue };
                let (kind, mut arcs) = (parts.type_of(cell), Vec::new());
                latches.extend((kind.latches() > 0).then_some(cell));
                add_arcs(parts, cell, &Expr::Pin(pin as usize), (Some(sign), 0), &mut arcs);
                for (source, sign) in arcs.into_iter().filter(|arc| members.contains(&arc.0)) {
                    if sign.is_none_or(|sign| *signs.entry(source).or_insert(sign) != sign) {
                        return true;
                    }
                }
            }
        }
        latches.len() > 1
    }
}

/// How deep a cell's outputs and latches are followed into each other.
const NESTING: usize = 3;

/// Adds the nets that `expr` passes on at once, each with its sign, or none if it has both.
fn add_arcs(
    parts: &Parts<'_>,
    cell: CellId,
    expr: &Expr,
    (sign, depth): (Option<bool>, usize),
    arcs: &mut Vec<(Net, Option<bool>)>,
) {
    let (kind, flipped) = (parts.type_of(cell), sign.map(|sign| !sign));
    let mut add =
        |expr: &Expr, sign, deeper| add_arcs(parts, cell, expr, (sign, depth + deeper), arcs);
    match expr {
        _ if depth > NESTING => {}
        Expr::Const(_) => {}
        &Expr::Pin(pin) if depth == 0 || kind.pins[pin].direction == Direction::Output => {
            kind.pins[pin].function.iter().for_each(|it| add(it, sign, 1));
            kind.pins[pin].switches().for_each(|it| add(it, None, 1));
        }
        &Expr::Pin(pin) => arcs.extend(parts.netlist[cell].pins[pin].map(|net| (net, sign))),
        &Expr::State(bit) | &Expr::InvertedState(bit) => {
            let (storage, is_plain) = (&kind.storage[bit], matches!(expr, Expr::State(_)));
            if storage.is_latch() && !parts.topology().is_gate[parts.netlist[cell].kind.index()] {
                add(&storage.data, if is_plain { sign } else { flipped }, 1);
                let controls = storage.trigger.expr().into_iter();
                controls
                    .chain(&storage.clear)
                    .chain(&storage.preset)
                    .for_each(|it| add(it, None, 1));
            }
        }
        Expr::Not(operand) => add(operand, flipped, 0),
        Expr::And(operands) | Expr::Or(operands) => operands.iter().for_each(|it| add(it, sign, 0)),
        Expr::Xor(operands) => operands.iter().for_each(|it| add(it, None, 0)),
    }
}

/// Constrains every settled instant, from the setting of the inputs until the chains shift again.
pub(crate) fn forbid_hazards(unroller: &mut Unroller<'_>) {
    let (parts, timeline) = (unroller.parts(), unroller.timeline);
    let tangles = Arc::clone(&unroller.tangles);
    let hazards = if timeline.is_ideal {
        Hazard::of_full_scan(parts, true)
    } else {
        Hazard::among(parts, &tangles)
    };
    if hazards.is_empty() {
        return;
    }
    // Fault sites hide constants, which show most hazards to be none.
    let mut sound = Unroller::new(parts, timeline, false);
    let mut seen = FxHashSet::default();
    for instant in unroller.settled(unroller.marks[0].start, unroller.last()) {
        for &hazard in &hazards {
            let occurs = sound.at(instant, |unroller| hazard.occurs(unroller, &tangles));
            if occurs != Lit::FALSE && seen.insert(occurs) {
                let occurs = unroller.at(instant, |unroller| hazard.occurs(unroller, &tangles));
                unroller.hazards.extend((occurs != Lit::FALSE).then_some(hazard));
                unroller.builder.constrain(!occurs);
            }
        }
    }
}

impl Hazard {
    /// What is true when it comes about at an instant.
    pub(super) fn occurs<'a>(self, at: &mut impl Instant<'a>, tangles: &Tangles) -> Lit {
        let (parts, net) = match self {
            Self::Fight(net) => return at.bus(net).map_or(Lit::FALSE, |bus| bus.fight),
            Self::Forbidden(cell) => {
                let forbidden = &at.parts().type_of(cell).forbidden;
                return forbidden.as_ref().map_or(Lit::FALSE, |it| at.expr(cell, it));
            }
            Self::Ring(net) => (at.parts(), net),
        };
        // The loop is open if a disturbance of all its nets dies out.
        let tangle = &tangles.all[tangles.of[&net]];
        let mut stirs: FxHashMap<_, _> = tangle.nets.iter().map(|&net| (net, Lit::TRUE)).collect();
        for _ in 0..MOST_PASSES.min(tangle.cuts.len() + 1) {
            for &net in &tangle.nets {
                let mut any = Lit::FALSE;
                for driver in parts.wiring.drivers(net) {
                    let &Driver::Pin(cell, pin) = driver else { continue };
                    let stirred = is_stirred(at, cell, &Expr::Pin(pin as usize), 0, &stirs);
                    any = at.builder().or(any, stirred);
                }
                stirs.insert(net, any);
            }
        }
        // A ring that nothing can stop runs on the chip whatever the test does.
        match at.builder().any(tangle.cuts.iter().map(|net| stirs[net])) {
            Lit::TRUE if tangle.is_free_running(parts) => Lit::FALSE,
            is_closed => is_closed,
        }
    }
}

/// Whether a disturbance of the nets of `stirs` gets through to one of a cell's functions.
fn is_stirred<'a>(
    at: &mut impl Instant<'a>,
    cell: CellId,
    expr: &Expr,
    depth: usize,
    stirs: &FxHashMap<Net, Lit>,
) -> Lit {
    let parts = at.parts();
    let kind = parts.type_of(cell);
    // Each way in, and what must have a value to let it through.
    let mut ways: Vec<(&Expr, Vec<(&Expr, bool)>)> = Vec::new();
    let mut deeper = 1;
    match expr {
        _ if depth > NESTING => {}
        Expr::Const(_) => {}
        &Expr::Pin(pin) if depth == 0 || kind.pins[pin].direction == Direction::Output => {
            let off = &kind.pins[pin].three_state;
            let is_on = Vec::from_iter(off.iter().map(|off| (off, false)));
            ways.extend(kind.pins[pin].function.iter().map(|it| (it, is_on.clone())));
            ways.extend(kind.pins[pin].switches().map(|it| (it, Vec::new())));
        }
        &Expr::Pin(pin) => {
            let net = parts.netlist[cell].pins[pin];
            return net.and_then(|net| stirs.get(&net).copied()).unwrap_or(Lit::FALSE);
        }
        &Expr::State(bit) | &Expr::InvertedState(bit) => {
            let storage = &kind.storage[bit];
            let is_gate = parts.topology().is_gate[parts.netlist[cell].kind.index()];
            if let Some(enable) = storage.trigger.expr().filter(|_| storage.is_latch() && !is_gate)
            {
                let resets = || storage.clear.iter().chain(&storage.preset);
                let is_open = resets().map(|it| (it, false)).chain([(enable, true)]);
                ways.push((&storage.data, is_open.collect()));
                ways.extend(resets().chain([enable]).map(|it| (it, Vec::new())));
            }
        }
        Expr::Not(operand) => return is_stirred(at, cell, operand, depth, stirs),
        Expr::And(operands) | Expr::Or(operands) | Expr::Xor(operands) => {
            let passes = matches!(expr, Expr::And(_));
            for (place, operand) in operands.iter().enumerate() {
                let others = operands.iter().enumerate().filter(|it| it.0 != place);
                let others = others.filter(|_| !matches!(expr, Expr::Xor(_)));
                ways.push((operand, others.map(|it| (it.1, passes)).collect()));
            }
            deeper = 0;
        }
    }
    let mut any = Lit::FALSE;
    for (way, sides) in ways {
        let mut passed = is_stirred(at, cell, way, depth + deeper, stirs);
        for (side, value) in sides {
            if passed != Lit::FALSE {
                let side = at.expr(cell, side).is(value);
                passed = at.builder().and(passed, side);
            }
        }
        any = at.builder().or(any, passed);
    }
    any
}
