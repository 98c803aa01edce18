//! Questions about a cell's function, given the values of some of its pins.

use crate::{Expr, Logic};

/// The search tries 3^n assignments.
const MOST_PINS: usize = 8;

pub fn value(expr: &Expr, pins: &[Logic]) -> Logic {
    expr.given(pins, Logic::X)
}

/// Whether `expr` inverts `pin`, if it follows that pin whatever the unknown ones are.
pub fn follows(expr: &Expr, pins: &[Logic], pin: usize, state: Logic) -> Option<bool> {
    let mut pins = pins.to_vec();
    let [low, high] = [Logic::Zero, Logic::One].map(|level| {
        pins[pin] = level;
        expr.given(&pins, state).known()
    });
    low.filter(|&low| high == Some(!low))
}

/// The fewest levels on `free` pins that get an answer from `ask`, and that answer.
pub fn smallest<T>(
    pins: &[Logic],
    free: &[usize],
    ask: impl Fn(&[Logic]) -> Option<T>,
) -> Option<(Vec<(usize, bool)>, T)> {
    let free = &free[..free.len().min(MOST_PINS)];
    let mut best: Option<(Vec<_>, T)> = None;
    for code in 0..3usize.pow(free.len() as u32) {
        let digits = (0..).map(|place| code / 3usize.pow(place) % 3);
        let levels: Vec<_> = (free.iter().zip(digits))
            .filter_map(|(&pin, digit)| (digit > 0).then_some((pin, digit == 2)))
            .collect();
        if best.as_ref().is_none_or(|best| levels.len() < best.0.len()) {
            let mut pins = pins.to_vec();
            levels.iter().for_each(|&(pin, level)| pins[pin] = level.into());
            best = ask(&pins).map(|answer| (levels, answer)).or(best);
        }
    }
    best
}

/// The levels on its other pins that make `expr` follow `pin`, and whether it then inverts.
pub fn sensitize(expr: &Expr, pins: &[Logic], pin: usize) -> Option<(Vec<(usize, bool)>, bool)> {
    let mut others = expr.pins();
    others.retain(|&other| other != pin);
    smallest(pins, &others, |pins| follows(expr, pins, pin, Logic::X))
}
