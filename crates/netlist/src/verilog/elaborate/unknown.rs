//! Modules that nothing defines. Their pins, and whether they matter, come from their connections.

use compact_str::format_compact;
use sensitize_text::listed;

use super::Elaborator;
use super::body::Body;
use super::template::{Definition, Target};
use super::wiring::value_of;
use crate::verilog::files::{Outcome, Problem};
use crate::verilog::power::supply_named;
use crate::verilog::syntax::{Expression, Form};
use crate::{CellType, Direction, Name, Net, Pin, Range, Role, TypeId};

pub(super) struct Unknown<'a> {
    /// At its first instance.
    name: &'a str,
    kind: TypeId,
    definition: usize,
}

/// What a net is, to an unknown module's pin.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Context {
    Supply,
    Driven,
    Undriven,
}

/// What the instances of one unknown module have shown.
struct Evidence {
    is_physical: bool,
    /// For each pin, whether it is ever connected, and whether something else ever drives it.
    pins: Vec<(bool, bool)>,
}

impl<'a> Body<'_, 'a> {
    /// Makes a port of an unknown module wide enough for `value`, and gives the width taken.
    pub fn widen_unknown(
        &mut self,
        definition: usize,
        terminal: usize,
        value: &'a Expression<'a>,
        copies: usize,
    ) -> Outcome<'a, usize> {
        let mut width = self.own_width(value)?;
        if matches!(value.form, Form::Number { size: None }) {
            let mut nets = Vec::new();
            self.wiring(value, &mut nets)?;
            let is_needed = |net: &Net| value_of(*net) == Some(crate::Logic::One);
            width = 1 + nets.iter().rposition(is_needed).unwrap_or(0);
        }
        if width.is_multiple_of(copies) {
            width /= copies;
        }
        self.shared.charge(64 * (width - 1), value.text)?;
        let definition = &mut self.shared.definitions[definition];
        if let Target::Unknown(kind) = definition.target {
            let (terminal, pins) =
                (&mut definition.terminals[terminal], &mut self.shared.netlist[kind].pins);
            while terminal.slots.len() < width {
                terminal.slots.push(pins.len() as u32);
                pins.push(Pin {
                    supply: supply_named(&terminal.name),
                    ..Pin::input(terminal.name.clone())
                });
            }
        }
        Ok(width)
    }
}

impl<'a> Elaborator<'a> {
    /// The definition that is about to be added. Its pins are inputs until [`Self::settle_unknowns`].
    pub(super) fn unknown_definition(&mut self, name: &'a str) -> Definition {
        let kind = self.netlist.add_type(CellType::new(name, Role::BlackBox, Vec::new()));
        self.unknowns.push(Unknown { name, kind, definition: self.definitions.len() });
        Definition::new(Target::Unknown(kind))
    }

    /// Decides each unknown module's role and directions, and gives those that only
    /// `allow_unknown` let through.
    pub(super) fn settle_unknowns(
        &mut self,
        context: impl Fn(Net) -> Context,
    ) -> Outcome<'a, Vec<Name>> {
        let mut evidence: Vec<Option<Evidence>> = self.netlist.types.iter().map(|_| None).collect();
        for Unknown { kind, .. } in &self.unknowns {
            let pins = vec![(false, false); self.netlist[*kind].pins.len()];
            evidence[kind.index()] = Some(Evidence { is_physical: true, pins });
        }
        for cell in &self.netlist.cells {
            let Some(evidence) = &mut evidence[cell.kind.index()] else { continue };
            let mut signals = 0;
            for (index, (net, pin)) in
                cell.pins.iter().zip(&self.netlist[cell.kind].pins).enumerate()
            {
                let Some(context) = net.filter(|_| pin.supply.is_none()).map(&context) else {
                    continue;
                };
                evidence.pins[index] =
                    (true, evidence.pins[index].1 || context != Context::Undriven);
                signals += usize::from(context != Context::Supply);
                evidence.is_physical &= signals <= 1 && context != Context::Undriven;
            }
        }
        let mut missing = Vec::new();
        let mut orders = vec![Vec::new(); evidence.len()];
        for &Unknown { name, kind, definition } in &self.unknowns {
            let Some(evidence) = &evidence[kind.index()] else { continue };
            let cell = &mut self.netlist[kind];
            if !self.catalog.is_declared_black_box(name) && !crate::supplies::is_analog_pad(name) {
                if evidence.is_physical {
                    cell.role = Role::Physical;
                } else {
                    missing.push(name);
                }
            }
            orders[kind.index()] = arrange_pins(cell, &self.definitions[definition], evidence);
        }
        for cell in self.netlist.cells.iter_mut().filter(|it| evidence[it.kind.index()].is_some()) {
            let order = orders[cell.kind.index()].iter();
            cell.pins = order.map(|slot| slot.and_then(|slot| cell.pins[slot])).collect();
        }
        if missing.is_empty() || self.catalog.options.allow_unknown {
            return Ok(missing.into_iter().map(Name::from).collect());
        }
        Err(self.unknown_modules(&missing))
    }

    fn unknown_modules(&self, names: &[&'a str]) -> Problem<'a> {
        // Without its library a netlist has some hundred; a longer list would help nobody.
        const SHOWN: usize = 200;
        let mut quoted: Vec<_> = names.iter().map(|name| format!("`{name}`")).collect();
        let rest = quoted.split_off(SHOWN.min(names.len()));
        quoted.extend((!rest.is_empty()).then(|| listed(rest)));
        let noun = if names.len() == 1 { "module" } else { "modules" };
        let cells = self.catalog.library.cells().iter().map(|cell| cell.name.as_str());
        let known = cells.chain(self.catalog.modules.iter().map(|module| module.name));
        let remedy = "give its library with `--lib FILE`, or declare it with `--black-box NAME`";
        let help = match sensitize_text::closest(names[0], known) {
            Some(near) => format!("did you mean `{near}`? If not, {remedy}"),
            None => remedy.to_owned(),
        };
        Problem::new(names[0], format!("unknown {noun} {}", quoted.join(", "))).with_help(help)
    }
}

/// Gives the type its final pins, and says which of the earlier pins each one was.
fn arrange_pins(
    cell: &mut CellType,
    definition: &Definition,
    evidence: &Evidence,
) -> Vec<Option<usize>> {
    let mut order = Vec::new();
    cell.pins.clear();
    for terminal in &definition.terminals {
        let (name, slots) = (&terminal.name, terminal.slots.iter().map(|&slot| slot as usize));
        let (is_used, is_driven) = slots
            .clone()
            .map(|slot| evidence.pins[slot])
            .fold((false, false), |a, b| (a.0 | b.0, a.1 | b.1));
        let direction = if is_used && !is_driven { Direction::Output } else { Direction::Input };
        let pin =
            |pin_name: Name| Pin { supply: supply_named(name), ..Pin::new(pin_name, direction) };
        if slots.len() > 1 {
            let range = Range { left: slots.len() as i32 - 1, right: 0 };
            cell.buses.push((name.clone(), range));
            cell.pins.extend(range.bits().map(|bit| pin(format_compact!("{name}[{bit}]"))));
            order.extend(slots.rev().map(Some));
        } else {
            cell.pins.push(pin(name.clone()));
            order.push(slots.min());
        }
    }
    order
}
