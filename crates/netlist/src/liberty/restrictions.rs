//! The inputs that a cell must not get, and those under which its library does not say what it does.

use sensitize_text::Result;

use super::names::Names;
use super::signals::Lane;
use super::syntax::{Group, words};
use crate::{CellType, Direction, Expr, Logic};

/// Sets [`CellType::forbidden`]. A fault can bring such inputs about, and the outputs are then X.
pub fn read_forbidden(names: &Names, group: &Group, cell: &mut CellType) -> Result<()> {
    let pin = |name| names.function(name, Lane::ONLY);
    let mut cases = Vec::from_iter(group.get("contention_condition").map(pin).transpose()?);
    // Each pin of a set, and whether it is the inverse of the set's first.
    let mut sets: Vec<Vec<(Expr, bool)>> = Vec::new();
    for &(attribute, lists) in &group.attributes {
        if attribute == "pin_equal" || attribute == "pin_opposite" {
            let (first, second) = lists.split_once(',').unwrap_or((lists, ""));
            let second = words(second).map(|name| (name, attribute == "pin_opposite"));
            let members = words(first).map(|name| (name, false)).chain(second);
            sets.push(members.map(|(name, flips)| Ok((pin(name)?, flips))).collect::<Result<_>>()?);
        }
    }
    for (signal, own) in names.signals.all.iter().zip(&names.pins) {
        if let Some((own, (other, lane))) = own.zip(signal.get_with_lane("complementary_pin")) {
            sets.push(vec![(Expr::Pin(own), false), (names.function(other, lane)?, true)]);
        }
    }
    // Of outputs, such as Q and QN, the attributes only repeat the functions.
    let is_input = |pin: &Expr| matches!(pin, Expr::Pin(pin) if !cell.drives(*pin));
    for mut set in sets {
        set.retain(|(pin, _)| is_input(pin));
        cases.extend(set.windows(2).map(|pair| {
            let differ = Expr::Xor(vec![pair[0].0.clone(), pair[1].0.clone()]);
            if pair[0].1 == pair[1].1 { differ } else { !differ }
        }));
    }
    if cases.is_empty() {
        return Ok(());
    }
    let forbidden = Expr::Or(cases);
    if forbidden.pins().iter().any(|&pin| cell.pins[pin].direction == Direction::Output) {
        let at = group.get("contention_condition").unwrap_or(group.kind);
        return Err(names.context.error(at, "`contention_condition` names an output"));
    }
    let outputs = cell.pins.iter_mut().filter(|_| cell.storage.is_empty());
    let functions = outputs.filter_map(|pin| pin.function.as_mut());
    for function in Vec::from_iter(functions) {
        *function = unknown_if(&forbidden, function);
    }
    cell.storage.iter_mut().for_each(|bit| bit.data = unknown_if(&forbidden, &bit.data));
    cell.forbidden = Some(forbidden);
    Ok(())
}

fn unknown_if(condition: &Expr, function: &Expr) -> Expr {
    Expr::mux(condition.clone(), function.clone(), Expr::Const(Logic::X))
}

/// Most libraries describe a retention cell as a plain flip-flop, and only mark the pin that restores
/// its saved state. While that pin is active the state is X, as if it were both cleared and preset.
pub fn read_retention(names: &Names, cell: &mut CellType) -> Result<()> {
    let mut restoring = Vec::new();
    for (signal, pin) in names.signals.all.iter().zip(&names.pins) {
        let marking = signal.get("retention_pin").or(signal.get("power_gating_pin"));
        let Some((pin, text)) = pin.zip(marking) else { continue };
        let is_on_low = match Vec::from_iter(words(text))[..] {
            ["save", "0" | "1"] => continue,
            [_, level @ ("0" | "1")] => level == "1",
            _ => return Err(names.context.error(text, "expected a class and a level, 0 or 1")),
        };
        let mut stored = cell.storage.iter_mut().flat_map(|bit| bit.functions_mut());
        if !stored.any(|function| function.pins().contains(&pin)) {
            restoring.push(if is_on_low { !Expr::Pin(pin) } else { Expr::Pin(pin) });
        }
    }
    for bit in cell.storage.iter_mut().filter(|_| !restoring.is_empty()) {
        for control in [&mut bit.clear, &mut bit.preset] {
            *control =
                Some(Expr::Or(control.take().into_iter().chain(restoring.clone()).collect()));
        }
        bit.when_both = [Logic::X; 2];
    }
    Ok(())
}
