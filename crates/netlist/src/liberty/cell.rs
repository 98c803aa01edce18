//! From a `cell` group to a cell type.

use sensitize_text::{Diagnostic, Result};

use super::fit::MAX_COLUMNS;
use super::names::Names;
use super::signals::{Lane, Shared, Signal, Signals, expand};
use super::statetable::StateTable;
use super::syntax::{Group, is_true, words};
use super::{Context, clock_gate, driver, pads, restrictions, serial, storage};
use crate::{CellType, Direction, Expr, Logic, Pin, PinUse, Role};

const REMEDY: &str = "mend the cell, give its Verilog model with `--lib FILE`, or declare it with `--black-box NAME`";

/// A cell that is not understood is a black box, with the reason.
pub fn convert<'a>(
    context: &'a Context<'a>,
    name: &str,
    group: &'a Group<'a>,
    shared: &Shared<'a>,
) -> (CellType, Option<Diagnostic>) {
    let mut cell = CellType::new(name, Role::BlackBox, Vec::new());
    let problem = describe(context, group, shared, &mut cell).err().map(|problem| {
        (cell.role, cell.dont_use) = (Role::BlackBox, true);
        if problem.help().is_some() { problem } else { problem.with_help(REMEDY) }
    });
    if cell.role == Role::BlackBox {
        (cell.storage, cell.forbidden) = Default::default();
        for pin in &mut cell.pins {
            (pin.function, pin.three_state) = (None, None);
            pin.pulls.retain(|(_, when)| *when == Expr::Const(Logic::One));
        }
    }
    (cell, problem)
}

fn describe<'a>(
    context: &'a Context<'a>,
    group: &'a Group<'a>,
    shared: &Shared<'a>,
    cell: &mut CellType,
) -> Result<()> {
    let signals = Signals::collect(context, group, shared)?;
    let mut names = Names::new(context, &signals);
    let pins = signals.all.iter().filter_map(|signal| {
        let pin = Pin::new(signal.name.clone(), signal.direction?);
        let is_analog = is_true(signal.get("is_analog"));
        Some(Pin { supply: signal.supply, is_analog, purpose: purpose(signal), ..pin })
    });
    cell.pins = pins.collect();
    cell.buses.clone_from(&signals.buses);
    // Cells for the borders of power domains do not serve as plain gates, whatever their function.
    let marks = ["dont_use", "is_isolation_cell", "is_level_shifter", "always_on"];
    cell.dont_use =
        marks.iter().any(|mark| is_true(group.get(mark))) || group.get("retention_cell").is_some();
    if let Some(text) = group.get("area") {
        cell.area = text.parse().ok().filter(|area: &f64| area.is_finite());
        if cell.area.is_none() {
            context.warn(text, "this area is not a number, and is left out");
        }
    }
    mark_scan_pins(&names, group, cell)?;
    if !read_logic(&mut names, group, cell)? {
        return Ok(());
    }
    serial::link(&names, group, cell)?;
    restrictions::read_retention(&names, cell)?;
    restrictions::read_forbidden(&names, group, cell)?;
    let is_pad = is_true(group.get("pad_cell"))
        || signals.all.iter().any(|signal| is_true(signal.get("is_pad")));
    if is_pad {
        pads::add_sky130_modes(&names, cell)?;
        cell.mark_passive_pins();
    }
    cell.role = role(&names, group, cell, is_pad);
    if cell.role == Role::Pad {
        pads::doubt_drivers(cell);
    }
    Ok(())
}

/// False if the cell's logic is beyond what a cell type can say.
fn read_logic<'a>(
    names: &mut Names<'a>,
    group: &'a Group<'a>,
    cell: &mut CellType,
) -> Result<bool> {
    let (context, signals) = (names.context, &names.signals.all);
    let (banks, mut stored) = storage::declare(names, group)?;
    let mut machines = Vec::new();
    for table in group.groups("statetable") {
        let Some(machine) = StateTable::declare(names, table, stored)? else {
            let message = format!(
                "`{}` is a black box: its state table is not that of latches or flip-flops, or has \
                 more than {MAX_COLUMNS} columns",
                cell.name
            );
            context.warn(table.kind, message);
            return Ok(false);
        };
        stored += machine.stored_bits();
        machines.push(machine);
    }
    for (index, signal) in signals.iter().enumerate() {
        if signal.supply.is_some() || signal.direction == Some(Direction::Input) {
            names.drafts[index] = None;
        } else if names.drafts[index].is_some() {
            // Its node in the state table says it all.
        } else if let Some((text, lane)) = function_text(signal) {
            names.drafts[index] = Some(names.draft(text, lane)?);
        } else if let Some((node, lane)) = signal.get_with_lane("internal_node") {
            if names.states.contains_key(node) {
                names.drafts[index] = Some(names.resolve(node, lane)?);
            } else if !machines.is_empty() {
                return Err(context.error(node, format!("the state table has no node `{node}`")));
            }
        }
    }
    banks.iter().try_for_each(|bank| bank.build(names, &mut cell.storage))?;
    machines.iter().try_for_each(|machine| machine.build(names, &mut cell.storage))?;
    for (index, signal) in signals.iter().enumerate().filter(|(_, signal)| signal.supply.is_none())
    {
        let at = function_text(signal).map_or(signal.at, |(text, _)| text);
        let function =
            names.drafts[index].as_ref().map(|draft| names.finish(draft, at)).transpose()?;
        if let Some(pin) = names.pins[index] {
            // IHP's analog pad gives its pin as its own function.
            cell.pins[pin].function = function.filter(|it| *it != Expr::Pin(pin));
            driver::read(names, signal, &mut cell.pins[pin])?;
        }
    }
    Ok(true)
}

fn function_text<'a>(signal: &Signal<'a>) -> Option<(&'a str, Lane)> {
    signal.get_with_lane("function").or_else(|| signal.get_with_lane("state_function"))
}

fn role(names: &Names, group: &Group, cell: &mut CellType, is_pad: bool) -> Role {
    let has_function = |cell: &CellType| cell.pins.iter().any(|pin| pin.function.is_some());
    let gating = group.get("clock_gating_integrated_cell");
    if let Some(style) = gating.filter(|_| !has_function(cell))
        && clock_gate::derive(names, style, cell).is_none()
    {
        let message = format!("`{}` is a black box: the clock gate has no function", cell.name);
        names.context.warn(style, message);
        return Role::BlackBox;
    }
    let never_drives = |pin: &Pin| pin.three_state == Some(Expr::Const(Logic::One));
    let signals = || cell.pins.iter().filter(|pin| pin.is_signal());
    if !has_function(cell) {
        let may_drive = |pin: &Pin| pin.direction == Direction::Output || pin.three_state.is_some();
        if signals().any(|pin| may_drive(pin) && !never_drives(pin)) {
            return Role::BlackBox;
        } else if cell.storage.is_empty() && signals().all(|pin| pin.pulls.is_empty()) {
            return if signals().count() <= 1 { Role::Physical } else { Role::BlackBox };
        }
    }
    for pin in &mut cell.pins {
        if pin.function.is_none() && pin.direction == Direction::Inout && never_drives(pin) {
            pin.three_state = None;
        } else if pin.three_state.is_some() {
            pin.function.get_or_insert(Expr::Const(Logic::X));
        }
    }
    match gating {
        Some(_) => Role::ClockGate,
        None if is_pad => Role::Pad,
        None => Role::Logic,
    }
}

fn purpose(signal: &Signal) -> Option<PinUse> {
    match signal.get("nextstate_type") {
        _ if is_true(signal.get("clock_gate_enable_pin")) => Some(PinUse::GateEnable),
        _ if is_true(signal.get("clock_gate_test_pin")) => Some(PinUse::GateTestEnable),
        Some("scan_in") => Some(PinUse::ScanIn),
        Some("scan_enable") => Some(PinUse::ScanEnable),
        _ => scan_purpose(signal.get("signal_type")?),
    }
}

fn scan_purpose(signal_type: &str) -> Option<PinUse> {
    match signal_type.strip_suffix("_inverted").unwrap_or(signal_type) {
        "test_scan_in" => Some(PinUse::ScanIn),
        "test_scan_enable" => Some(PinUse::ScanEnable),
        "test_scan_out" => Some(PinUse::ScanOut),
        _ => None,
    }
}

/// A `test_cell` describes the cell with scan off, so only its `signal_type`s are read.
fn mark_scan_pins(names: &Names, group: &Group, cell: &mut CellType) -> Result<()> {
    let outer = group.groups("test_cell").flat_map(|test| &test.groups);
    for pins in outer.flat_map(|outer| std::iter::once(outer).chain(&outer.groups)) {
        let Some(purpose) = pins.get("signal_type").and_then(scan_purpose) else { continue };
        for name in words(pins.get("members").unwrap_or(pins.arguments)) {
            let members = match names.signals.vectors.get(name) {
                Some(members) => members.clone(),
                None => (expand(names.context, &names.signals.bracketed(name))?.iter())
                    .filter_map(|bit| names.signals.by_name.get(bit).copied())
                    .collect(),
            };
            if members.is_empty() {
                names.context.warn(name, format!("`{name}` is a pin of the `test_cell` alone"));
            }
            for pin in members.into_iter().filter_map(|signal| names.pins[signal]) {
                cell.pins[pin].purpose = Some(purpose);
            }
        }
    }
    Ok(())
}
