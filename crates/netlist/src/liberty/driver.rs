//! When a pin is at X or Z, and what pulls it.

use sensitize_text::Result;

use super::names::Names;
use super::signals::Signal;
use super::syntax::words;
use crate::{Direction, Expr, Logic, Pin, Pull};

const ALWAYS: Expr = Expr::Const(Logic::One);
const KINDS: [&str; 8] = [
    "pull_up",
    "pull_down",
    "bus_hold",
    "open_drain",
    "open_source",
    "resistive",
    "resistive_0",
    "resistive_1",
];

fn both(a: Expr, b: Expr) -> Expr {
    if a == ALWAYS { b } else { Expr::And(vec![a, b]) }
}

fn either(a: Option<Expr>, b: Expr) -> Expr {
    a.map_or(b.clone(), |a| Expr::Or(vec![a, b]))
}

/// For each of [`KINDS`], when the pin is that kind of driver. Its `_function` outranks `driver_type`.
fn conditions(names: &Names, signal: &Signal) -> Result<[Option<Expr>; 8]> {
    let mut conditions = [const { None }; 8];
    for word in words(signal.get("driver_type").unwrap_or("")) {
        // Some libraries join two kinds, as in `open_drain_with_pull_up`.
        let is_named =
            |kind: &usize| word == KINDS[*kind] || *kind < 5 && word.contains(KINDS[*kind]);
        let kinds = Vec::from_iter((0..KINDS.len()).filter(is_named));
        if kinds.is_empty() {
            return Err(names.context.error(word, format!("unknown `driver_type` `{word}`")));
        }
        kinds.into_iter().for_each(|kind| conditions[kind] = Some(ALWAYS));
    }
    for (name, lane, text) in signal.attributes().filter(|it| it.0.ends_with("_function")) {
        if let Some(kind) =
            KINDS.iter().position(|kind| name.strip_suffix("_function") == Some(kind))
        {
            conditions[kind] = Some(names.function(text, lane)?);
        }
    }
    Ok(conditions)
}

pub fn read(names: &Names, signal: &Signal, pin: &mut Pin) -> Result<()> {
    let [up, down, hold, open_drain, open_source, weak, weak_0, weak_1] =
        conditions(names, signal)?;
    let pulls = [(Pull::Up, up), (Pull::Down, down), (Pull::Hold, hold)];
    pin.pulls = pulls.into_iter().filter_map(|(pull, when)| Some((pull, when?))).collect();
    if pin.direction == Direction::Input {
        return Ok(());
    }
    let read = |attribute| {
        signal.get_with_lane(attribute).map(|(text, lane)| names.function(text, lane)).transpose()
    };
    pin.three_state = read("three_state")?.filter(|it| *it != Expr::Const(Logic::Zero));
    let is_only_resistor = match (&pin.pulls[..], &pin.function) {
        ([_, ..], None) => pin.direction == Direction::Output || pin.fixed_pull().is_none(),
        ([(Pull::Up, _)], Some(Expr::Const(Logic::One))) => true,
        ([(Pull::Down, _)], Some(Expr::Const(Logic::Zero))) => true,
        _ => false,
    };
    if is_only_resistor {
        pin.three_state.get_or_insert(ALWAYS);
    }
    let Some(mut function) = pin.function.take() else { return Ok(()) };
    for (attribute, level) in [
        ("clamp_0_function", Logic::Zero),
        ("clamp_1_function", Logic::One),
        ("clamp_latch_function", Logic::X),
        ("illegal_clamp_condition", Logic::X),
        ("isolation_enable_condition", Logic::X),
        ("x_function", Logic::X),
    ] {
        // A function that reads a stored bit, or the isolation's enable, has said it all.
        let is_said = |when: &Expr| match attribute {
            "clamp_latch_function" => !names.states.is_empty() || !names.nodes.is_empty(),
            "isolation_enable_condition" => {
                when.pins().iter().all(|it| function.pins().contains(it))
            }
            _ => false,
        };
        if let Some(when) = read(attribute)?.filter(|when| !is_said(when)) {
            function = match level {
                Logic::Zero => Expr::And(vec![!when, function]),
                Logic::One => Expr::Or(vec![when, function]),
                _ => Expr::mux(when, function, Expr::Const(Logic::X)),
            };
        }
    }
    if let Some(when) = read("clamp_z_function")? {
        pin.three_state = Some(either(pin.three_state.take(), when));
    }
    // Tie cells are marked open drain or open source, having one transistor, yet do drive.
    if !matches!(function, Expr::Const(_)) {
        let is_on = pin.three_state.clone().map_or(ALWAYS, |off| !off);
        for (when, level, pull) in [
            (open_drain, true, None),
            (open_source, false, None),
            (weak.clone(), true, Some(Pull::Up)),
            (weak, false, Some(Pull::Down)),
            (weak_1, true, Some(Pull::Up)),
            (weak_0, false, Some(Pull::Down)),
        ] {
            let Some(when) = when else { continue };
            let released = both(when, if level { function.clone() } else { !function.clone() });
            pin.pulls.extend(pull.map(|pull| (pull, both(is_on.clone(), released.clone()))));
            pin.three_state = Some(either(pin.three_state.take(), released));
        }
    }
    pin.function = Some(function);
    Ok(())
}
