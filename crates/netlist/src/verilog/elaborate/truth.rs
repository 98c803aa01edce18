//! What small functions do for every set of levels of their pins and stored bits.

use super::inline::{ONE, UNKNOWN, ZERO, and, gate, mux, or};
use crate::cover::{is_high, three_valued};
use crate::{Expr, Gate, Logic};

/// Nothing is found out about a function with more leaves, or whose table takes more steps.
const MAX_LEAVES: usize = 14;
const MAX_STEPS: usize = 1 << 22;
const MAX_COVERED: usize = 10;
/// The operators that a choice may repeat, to give fewer X.
const MAX_COPIED: usize = 200;

fn leaves(functions: [&Expr; 2], most: usize) -> Option<Vec<&Expr>> {
    let mut leaves = Vec::new();
    for function in functions {
        function.for_each_leaf(&mut |leaf| {
            if leaves.len() <= most && !leaves.contains(&leaf) {
                leaves.push(leaf);
            }
        });
    }
    (leaves.len() <= most).then_some(leaves)
}

fn value(function: &Expr, leaves: &[&Expr], levels: usize) -> Logic {
    function.evaluate(&|leaf| {
        leaves.iter().position(|it| *it == leaf).map(|at| is_high(levels, at)).into()
    })
}

/// Whether the values of two functions always pass a test.
pub(super) fn all(functions: [&Expr; 2], test: impl Fn([Logic; 2]) -> bool) -> bool {
    let is_cheap =
        |leaves: &Vec<_>| (size(functions[0]) + size(functions[1])) << leaves.len() <= MAX_STEPS;
    leaves(functions, MAX_LEAVES).filter(is_cheap).is_some_and(|leaves| {
        (0..1 << leaves.len()).all(|levels| test(functions.map(|it| value(it, &leaves, levels))))
    })
}

pub(super) fn is_always(function: &Expr, level: bool) -> bool {
    all([function, &ONE], |[value, _]| value == level.into())
}

/// The constant that a function is, or else the function.
pub(super) fn settled(function: Expr) -> Expr {
    let level = [false, true].into_iter().find(|&level| is_always(&function, level));
    level.map_or(function, |level| Expr::Const(level.into()))
}

/// A function that is 0 where another is known, and X where it is not.
pub(super) fn doubt(function: Expr) -> Expr {
    and(Expr::Xor(vec![function; 2]), UNKNOWN)
}

pub(super) fn size(function: &Expr) -> usize {
    1 + function.operands().iter().map(size).sum::<usize>()
}

/// A sum of products that agrees with a function wherever `matters` is not 0, unless that is larger.
pub(super) fn simplest(function: Expr, matters: &Expr) -> Expr {
    let Some(leaves) = leaves([&function, matters], MAX_COVERED) else { return function };
    let row = |levels| {
        (value(matters, &leaves, levels) != Logic::Zero).then(|| value(&function, &leaves, levels))
    };
    let rows: Vec<_> = (0..1 << leaves.len()).map(row).collect();
    let cover = three_valued(leaves.len(), |levels| rows[levels]);
    let cover = cover.with_pins(&Vec::from_iter(leaves.iter().copied().cloned()));
    if size(&cover) <= size(&function) { cover } else { function }
}

/// Drops the X of a function that is known wherever `matters` is not 0.
pub(super) fn without_x(function: Expr, matters: &Expr) -> Expr {
    let is_known = |[value, matters]: [Logic; 2]| value != Logic::X || matters == Logic::Zero;
    if function.has_unknown() && all([&function, matters], is_known) {
        return rewritten(&function, &mut |leaf| {
            if leaf.has_unknown() { ZERO } else { leaf.clone() }
        });
    }
    function
}

/// The function with each leaf and constant replaced, and the constants folded.
pub(super) fn rewritten(function: &Expr, leaf: &mut dyn FnMut(&Expr) -> Expr) -> Expr {
    let Ok(result) = substitute::<std::convert::Infallible>(function, &mut |it| Ok(leaf(it)));
    result
}

/// As [`rewritten`], where a leaf can fail. A choice between equal values is no choice.
pub(super) fn substitute<E>(
    function: &Expr,
    leaf: &mut dyn FnMut(&Expr) -> Result<Expr, E>,
) -> Result<Expr, E> {
    if let Some([select, low, high]) = as_choice(function) {
        let (was_known, select) = (!select.has_unknown(), substitute(select, leaf)?);
        let low = if select == ONE { ZERO } else { substitute(low, leaf)? };
        let high = if select == ZERO { ZERO } else { substitute(high, leaf)? };
        // Where the select is X, `?:` gives what both sides agree on.
        let can_agree = was_known && select.has_unknown() && size(&low) + size(&high) <= MAX_COPIED;
        let agreed = if can_agree { and(low.clone(), high.clone()) } else { ZERO };
        return Ok(or(mux(select, low, high), agreed));
    }
    let (operator, decisive) = match function {
        Expr::Not(operand) => return Ok(!substitute(operand, leaf)?),
        Expr::And(_) => (Gate::And, Some(ZERO)),
        Expr::Or(_) => (Gate::Or, Some(ONE)),
        Expr::Xor(_) => (Gate::Xor, None),
        _ => return leaf(function),
    };
    let mut operands = Vec::new();
    for operand in function.operands() {
        operands.push(substitute(operand, leaf)?);
        if operands.last() == decisive.as_ref() {
            break;
        }
    }
    Ok(gate(operator, operands))
}

/// The select, the low and the high side, if [`mux`] made the function.
fn as_choice(function: &Expr) -> Option<[&Expr; 3]> {
    let Expr::Or(terms) = function else { return None };
    let [Expr::And(first), Expr::And(second)] = &terms[..] else { return None };
    let ([inverse, low], [select, high]) = (&first[..], &second[..]) else { return None };
    let inverts = |a: &Expr, b: &Expr| matches!(a, Expr::Not(inner) if **inner == *b);
    (inverts(inverse, select) || inverts(select, inverse)).then_some([select, low, high])
}

/// About the steps that [`simplest`] takes.
pub(super) fn cost_of_simplest(function: &Expr, matters: &Expr) -> usize {
    leaves([function, matters], MAX_COVERED)
        .map_or(0, |it| (size(function) + size(matters)) << it.len())
}

/// About the size of each of [`rails`].
pub(super) fn size_of_rails(function: &Expr) -> usize {
    let sum = function.operands().iter().map(size_of_rails).fold(1, usize::saturating_add);
    if matches!(function, Expr::Xor(_)) && function.has_unknown() {
        sum.saturating_mul(3)
    } else {
        sum
    }
}

/// Whether a function is 0, and whether it is 1. Neither is ever X.
pub(super) fn rails(function: &Expr) -> [Expr; 2] {
    if !function.has_unknown() {
        return [!function.clone(), function.clone()];
    }
    let (zeros, ones): (Vec<_>, Vec<_>) =
        function.operands().iter().map(|it| <(Expr, Expr)>::from(rails(it))).unzip();
    match function {
        Expr::Not(_) | Expr::And(_) | Expr::Or(_) => {
            let [zero, one] = match function {
                Expr::Or(_) => [gate(Gate::And, zeros), gate(Gate::Or, ones)],
                _ => [gate(Gate::Or, zeros), gate(Gate::And, ones)],
            };
            if matches!(function, Expr::Not(_)) { [one, zero] } else { [zero, one] }
        }
        Expr::Xor(_) => {
            let is_known = gate(
                Gate::And,
                zeros.into_iter().zip(ones.clone()).map(|(a, b)| or(a, b)).collect(),
            );
            let parity = gate(Gate::Xor, ones);
            [and(is_known.clone(), !parity.clone()), and(is_known, parity)]
        }
        _ => [ZERO, ZERO],
    }
}
