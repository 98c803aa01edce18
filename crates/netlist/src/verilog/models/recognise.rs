//! Says of a model what a Liberty file would have: its role, and what its pins are for.

use crate::cover::is_high;
use crate::{CellType, Direction, Expr, Logic, Pin, PinUse, Role, Trigger};

/// Larger cells are taken as they are.
const MAX_PINS: usize = 14;

/// A function cannot tell a test input from a functional one, so names choose among the pins that
/// have been shown to act as one.
const TEST_ENABLES: [&str; 7] = ["SE", "SCE", "TE", "SEN", "TEST", "TST", "SCAN_EN"];
const SCAN_INPUTS: [&str; 5] = ["SI", "SCD", "TI", "SD", "SCAN_IN"];

const PAD_PINS: [&str; 3] = ["PAD", "PACKAGE_PIN", "PACKAGEPIN"];

/// `is_pad` if an attribute says so.
pub(in crate::verilog) fn refine(cell: &mut CellType, is_pad: bool) {
    // With nothing but two-way pins that it leaves alone, it is an analog pad or an antenna diode.
    let is_wire = |pin: &Pin| pin.direction == Direction::Inout && pin.functions().next().is_none();
    let signals = Vec::from_iter(cell.pins.iter().filter(|pin| pin.supply.is_none()));
    if !signals.is_empty() && signals.iter().all(|pin| is_wire(pin)) {
        let name = cell.name.to_ascii_lowercase();
        if is_pad
            || signals.iter().any(|it| it.is_analog)
            || ["pad", "_io_"].iter().any(|it| name.contains(it))
        {
            cell.role = Role::Pad;
            return cell.mark_passive_pins();
        }
        cell.role = if signals.len() == 1 { Role::Physical } else { Role::BlackBox };
        return;
    }
    if cell.role == Role::BlackBox {
        return;
    }
    let signals = || cell.pins.iter().filter(|pin| pin.supply.is_none());
    cell.role = match signals().any(|pin| pin.function.is_some() || !pin.pulls.is_empty()) {
        true => Role::Logic,
        false if signals().count() <= 1 => Role::Physical,
        false => Role::BlackBox,
    };
    if cell.role == Role::Logic
        && (is_pad || (0..cell.pins.len()).any(|pin| is_named(cell, pin, &PAD_PINS)))
    {
        cell.role = Role::Pad;
        cell.mark_passive_pins();
    } else if cell.storage.len() == 1 && cell.pins.len() <= MAX_PINS {
        store_what_is_shown(cell);
        mark_inverted_output(cell);
        mark_clock_gate(cell);
        mark_scan_pins(cell);
    }
}

/// The value of a function, with the stored bit as the level after the last pin's.
fn value(cell: &CellType, function: &Expr, levels: usize) -> Logic {
    let state = Logic::from(is_high(levels, cell.pins.len()));
    function.evaluate(&|leaf| match leaf {
        Expr::Pin(pin) => is_high(levels, *pin).into(),
        Expr::InvertedState(_) => !state,
        _ => state,
    })
}

fn all_levels(cell: &CellType) -> impl Iterator<Item = usize> + Clone + use<> {
    0..2 << cell.pins.len()
}

fn equal(cell: &CellType, a: &Expr, b: &Expr) -> bool {
    all_levels(cell).all(|levels| value(cell, a, levels) == value(cell, b, levels))
}

/// Some models keep the complement of what their only output shows.
fn store_what_is_shown(cell: &mut CellType) {
    let mut functions = cell.pins.iter().filter_map(|pin| pin.function.as_ref());
    if !functions.all(|function| *function == !Expr::State(0)) {
        return;
    }
    let bit = &mut cell.storage[0];
    bit.data = !bit.data.clone();
    std::mem::swap(&mut bit.clear, &mut bit.preset);
    bit.when_both = [!bit.when_both[0], bit.when_both[0]];
    let pins =
        cell.pins.iter_mut().flat_map(|pin| pin.function.iter_mut().chain(&mut pin.three_state));
    for function in pins.chain(bit.functions_mut()) {
        *function = function.with_leaves(&|leaf| match leaf {
            Expr::State(_) => !leaf.clone(),
            _ => leaf.clone(),
        });
    }
}

/// Finds the output that is the state's complement, except perhaps under both clear and preset.
fn mark_inverted_output(cell: &mut CellType) {
    let bit = &cell.storage[0];
    let is_on = |control: &Option<Expr>, levels| {
        control.as_ref().is_some_and(|it| value(cell, it, levels) == Logic::One)
    };
    let is_both = |&levels: &usize| is_on(&bit.clear, levels) && is_on(&bit.preset, levels);
    let is_possible = |&levels: &usize| {
        let forced = match (is_on(&bit.clear, levels), is_on(&bit.preset, levels)) {
            (true, true) => bit.when_both[0].known(),
            (false, false) => None,
            (_, preset) => Some(preset),
        };
        forced.is_none_or(|it| it == is_high(levels, cell.pins.len()))
    };
    let found = cell.pins.iter().enumerate().find_map(|(index, pin)| {
        let function = pin.function.as_ref()?;
        let is_complement =
            |at| value(cell, function, at) == value(cell, &Expr::InvertedState(0), at);
        all_levels(cell)
            .filter(|it| !is_both(it) && is_possible(it))
            .all(is_complement)
            .then_some(())?;
        let values = all_levels(cell).filter(is_both).filter(is_possible);
        let mut values = values.map(|levels| value(cell, function, levels));
        let both = values.next().unwrap_or(Logic::X);
        values.all(|other| other == both).then_some((index, both))
    });
    if let Some((pin, both)) = found {
        cell.pins[pin].function = Some(Expr::InvertedState(0));
        cell.storage[0].when_both[1] = both;
    }
}

fn is_named(cell: &CellType, pin: usize, names: &[&str]) -> bool {
    names.iter().any(|name| cell.pins[pin].name.eq_ignore_ascii_case(name))
}

/// A clock gate passes its clock or holds it at rest, by a latch that is open only at rest.
fn mark_clock_gate(cell: &mut CellType) {
    let bit = &cell.storage[0];
    let Trigger::Level(open) = &bit.trigger else { return };
    let Some((clock, rests_low)) = open.as_pin() else { return };
    let gates = |output: &&Expr| {
        let at = |levels: usize, is_active: bool| {
            value(
                cell,
                output,
                levels & !(1 << clock) | usize::from(is_active == rests_low) << clock,
            )
        };
        let rest = Logic::from(!rests_low);
        let is_decided = |levels| at(levels, true) != at(levels ^ 1 << cell.pins.len(), true);
        all_levels(cell).all(|levels| at(levels, false) == rest) && all_levels(cell).any(is_decided)
    };
    let Some(output) = cell.pins.iter().filter_map(|pin| pin.function.as_ref()).find(gates) else {
        return;
    };
    let mut enables = [bit.data.pins(), output.pins()].concat();
    enables.retain(|&pin| pin != clock && cell.pins[pin].direction == Direction::Input);
    enables.sort_unstable();
    enables.dedup();
    // A test enable at 1 lets the clock through whatever the other inputs are.
    let opens = |pin: usize| {
        all_levels(cell).filter(|&it| is_high(it, pin) && is_high(it, clock) == rests_low).all(
            |levels| {
                let state = usize::from(value(cell, &bit.data, levels) == Logic::One);
                let levels = levels & !(1 << cell.pins.len()) | state << cell.pins.len();
                value(cell, output, levels) == rests_low.into()
            },
        )
    };
    let is_test =
        |&pin: &usize| enables.len() > 1 && is_named(cell, pin, &TEST_ENABLES) && opens(pin);
    let (tests, others): (Vec<_>, Vec<_>) = enables.iter().copied().partition(is_test);
    cell.role = Role::ClockGate;
    for (pins, purpose) in [(tests, PinUse::GateTestEnable), (others, PinUse::GateEnable)] {
        if let [pin] = pins[..] {
            cell.pins[pin].purpose = Some(purpose);
        }
    }
}

fn mark_scan_pins(cell: &mut CellType) {
    let data = &cell.storage[0].data;
    let named = |names| data.pins().into_iter().find(|&pin| is_named(cell, pin, names));
    let (Some(enable), Some(input)) = (named(&TEST_ENABLES), named(&SCAN_INPUTS)) else { return };
    let shifting = data.with_leaves(&|leaf| match leaf {
        Expr::Pin(pin) if *pin == enable => Expr::Const(Logic::One),
        _ => leaf.clone(),
    });
    if equal(cell, &shifting, &Expr::Pin(input)) || equal(cell, &shifting, &!Expr::Pin(input)) {
        cell.pins[enable].purpose = Some(PinUse::ScanEnable);
        cell.pins[input].purpose = Some(PinUse::ScanIn);
    }
}

/// Says of each input that the cell does not read, and that `is_certain` of, that it does nothing.
pub(in crate::verilog) fn mark_ignored(cell: &mut CellType, is_certain: impl Fn(usize) -> bool) {
    let stored = cell.storage.iter_mut().flat_map(|bit| bit.functions_mut()).map(|it| &*it);
    let mut is_read = vec![false; cell.pins.len()];
    for function in cell.pins.iter().flat_map(Pin::functions).chain(stored) {
        function.pins().into_iter().for_each(|pin| is_read[pin] = true);
    }
    for (index, pin) in cell.pins.iter_mut().enumerate() {
        if pin.direction == Direction::Input
            && pin.is_signal()
            && !is_read[index]
            && is_certain(index)
        {
            pin.purpose = Some(PinUse::Ignored);
        }
    }
}
