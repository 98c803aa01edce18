//! Whether two definitions of a cell agree, whatever the order of their pins and terms.

use crate::{CellType, Expr, Logic, Trigger};

/// Functions of more leaves must be written alike.
const MAX_LEAVES: usize = 14;

pub fn same_logic(first: &CellType, second: &CellType) -> bool {
    // Some corners leave out the power pins.
    let signals = |cell: &CellType| cell.pins.iter().filter(|pin| pin.supply.is_none()).count();
    if first.role != second.role
        || signals(first) != signals(second)
        || first.storage.len() != second.storage.len()
    {
        return false;
    }
    let places: rustc_hash::FxHashMap<_, _> =
        first.pins.iter().map(|pin| &pin.name).zip(0..).collect();
    let place = |name| places.get(name).copied();
    let renumbered: Vec<_> = (second.pins.iter())
        .map(|pin| place(&pin.name).map_or(Expr::Const(Logic::X), Expr::Pin))
        .collect();
    let same = |a: &Expr, b: &Expr| equivalent(a, &b.with_pins(&renumbered));
    let same_if_any = |a: &Option<Expr>, b: &Option<Expr>| match (a, b) {
        (Some(a), Some(b)) => same(a, b),
        _ => a.is_none() && b.is_none(),
    };
    let pins_agree = second.pins.iter().filter(|pin| pin.supply.is_none()).all(|b| {
        place(&b.name).map(|pin| &first.pins[pin]).is_some_and(|a| {
            (a.direction, a.pulls.len(), a.supply) == (b.direction, b.pulls.len(), b.supply)
                && a.pulls.iter().zip(&b.pulls).all(|(a, b)| a.0 == b.0 && same(&a.1, &b.1))
                && same_if_any(&a.function, &b.function)
                && same_if_any(&a.three_state, &b.three_state)
        })
    });
    pins_agree
        && same_if_any(&first.forbidden, &second.forbidden)
        && first.storage.iter().zip(&second.storage).all(|(a, b)| {
            let triggers_agree = match (&a.trigger, &b.trigger) {
                (Trigger::Edge(a), Trigger::Edge(b)) | (Trigger::Level(a), Trigger::Level(b)) => {
                    same(a, b)
                }
                (a, b) => a == b,
            };
            triggers_agree
                && same(&a.data, &b.data)
                && same_if_any(&a.clear, &b.clear)
                && same_if_any(&a.preset, &b.preset)
                && a.when_both == b.when_both
        })
}

fn equivalent(a: &Expr, b: &Expr) -> bool {
    if a == b {
        return true;
    }
    let mut leaves = Vec::new();
    for function in [a, b] {
        function.for_each_leaf(&mut |leaf| {
            if leaves.len() <= MAX_LEAVES && !leaves.contains(&leaf) {
                leaves.push(leaf);
            }
        });
    }
    leaves.len() <= MAX_LEAVES
        && (0..1_usize << leaves.len()).all(|levels| {
            let value = |leaf: &Expr| {
                leaves
                    .iter()
                    .position(|&known| known == leaf)
                    .map(|at| levels >> at & 1 == 1)
                    .into()
            };
            a.evaluate(&value) == b.evaluate(&value)
        })
}
