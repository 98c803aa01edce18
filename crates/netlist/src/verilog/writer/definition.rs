//! How each cell type is instantiated, and modules for the types that no library defines.

use std::fmt::{self, Write};

use compact_str::format_compact;
use rustc_hash::FxHashMap;

use super::names::{Names, identifier};
use crate::yosys;
use crate::{CellType, Direction, Expr, Logic, Name, Pull, Range, Role, Storage, Trigger};

pub(super) enum Form {
    Assign,
    Primitive(&'static str),
    Instance { module: Name, terminals: Vec<Terminal>, by_position: bool, is_defined: bool },
}

/// A pin, or a bus with its pins from the left.
pub(super) struct Terminal {
    pub name: Name,
    range: Option<Range>,
    pub pins: Vec<usize>,
}

impl Form {
    pub fn of(kind: &CellType) -> Self {
        match (kind.role, &kind.pins[..]) {
            (Role::Connection, _) => return Self::Assign,
            (Role::Gate(gate), _) => return Self::Primitive(gate.keyword()),
            (Role::Inline, [pin]) if pin.function.is_none() && pin.fixed_pull().is_some() => {
                return Self::Primitive(if pin.fixed_pull() == Some(Pull::Up) {
                    "pullup"
                } else {
                    "pulldown"
                });
            }
            _ => {}
        }
        let terminals = terminals(kind);
        // The reader's names for the ports of an unknown module that was connected by position.
        let by_position = matches!(kind.role, Role::BlackBox | Role::Physical)
            && terminals.iter().zip(1..).all(|(it, number)| it.name == format!("port{number}"));
        let is_defined = match kind.role {
            Role::Logic => {
                yosys::cell(&kind.name).is_some_and(|it| it != *kind || !lacks_clock(kind))
            }
            role => role == Role::Inline,
        };
        Self::Instance { module: kind.name.clone(), terminals, by_position, is_defined }
    }
}

pub(super) fn lacks_clock(kind: &CellType) -> bool {
    kind.storage.iter().any(|bit| bit.trigger == Trigger::Implicit)
}

fn terminals(kind: &CellType) -> Vec<Terminal> {
    let by_name: FxHashMap<_, _> = kind.pins.iter().map(|pin| &pin.name).zip(0..).collect();
    let scalar = |(pin, name): (usize, &Name)| {
        Some(Terminal { name: name.clone(), range: None, pins: vec![pin] })
    };
    let mut terminals: Vec<_> =
        kind.pins.iter().map(|it| &it.name).enumerate().map(scalar).collect();
    for (name, range) in &kind.buses {
        let pin = |bit| by_name.get(&format_compact!("{name}[{bit}]")).copied();
        if let Some(pins) = range.bits().map(pin).collect::<Option<Vec<usize>>>() {
            pins.iter().for_each(|&pin| terminals[pin] = None);
            let first = pins[0];
            terminals[first] = Some(Terminal { name: name.clone(), range: Some(*range), pins });
        }
    }
    terminals.into_iter().flatten().collect()
}

pub(super) fn direction_keyword(direction: Direction) -> &'static str {
    match direction {
        Direction::Input => "input",
        Direction::Output => "output",
        Direction::Inout => "inout",
    }
}

struct Definition {
    names: Names,
    pins: Vec<String>,
    states: Vec<Name>,
    text: String,
}

/// A module that behaves as the type does, from after its name.
pub(super) fn render(kind: &CellType, terminals: &[Terminal]) -> Result<String, fmt::Error> {
    let (mut names, mut pins) = (Names::default(), vec![String::new(); kind.pins.len()]);
    let header: Vec<_> = terminals.iter().map(|it| identifier(&it.name).to_string()).collect();
    let mut text = format!(" ({});\n", header.join(", "));
    for (terminal, name) in terminals.iter().zip(header) {
        names.claim(&terminal.name);
        let direction = direction_keyword(kind.pins[terminal.pins[0]].direction);
        let range = terminal.range.map(|it| format!("[{}:{}] ", it.left, it.right));
        writeln!(text, "  {direction} {}{name};", range.unwrap_or_default())?;
        for (position, &pin) in terminal.pins.iter().enumerate() {
            let select = terminal.range.map(|range| format!("[{}]", range.bit(position)));
            pins[pin] = name.clone() + &select.unwrap_or_default();
        }
    }
    let states: Vec<_> = kind.storage.iter().map(|bit| names.fresh(&bit.name)).collect();
    states.iter().try_for_each(|state| writeln!(text, "  reg {state};"))?;
    let mut definition = Definition { names, pins, states, text };
    kind.storage.iter().enumerate().try_for_each(|(index, bit)| definition.process(index, bit))?;
    for (pin, name) in kind.pins.iter().zip(&definition.pins) {
        let Some(function) = &pin.function else { continue };
        let value = definition.expression(function);
        match pin.three_state.as_ref().map(|floats| definition.expression(floats)) {
            // Unlike `?:`, this gives only its value or Z while its enable is X.
            Some(floats) => writeln!(definition.text, "  bufif0 ({name}, {value}, {floats});")?,
            None => writeln!(definition.text, "  assign {name} = {value};")?,
        }
        for (pull, on) in &pin.pulls {
            let (level, on) = (u8::from(*pull == Pull::Up), definition.expression(on));
            writeln!(definition.text, "  bufif1 (pull0, pull1) ({name}, 1'b{level}, {on});")?;
        }
    }
    Ok(definition.text + "endmodule\n")
}

impl Definition {
    fn process(&mut self, index: usize, bit: &Storage) -> fmt::Result {
        let mut loads = [(bit.clear.clone(), 0), (bit.preset.clone(), 1)];
        if bit.when_both[0] == Logic::One {
            loads.reverse();
        }
        // The weaker needs an edge of its own when the stronger lets go.
        if let [(Some(stronger), _), (Some(weaker), _)] = &mut loads {
            *weaker = Expr::And(vec![weaker.clone(), !stronger.clone()]);
        }
        let (state, data) = (self.states[index].clone(), self.expression(&bit.data));
        let (mut edges, mut branches) = (Vec::new(), Vec::new());
        for (condition, value) in loads {
            let Some(condition) = condition else { continue };
            let (edge, holds) = self.control(&condition, ["clear", "preset"][value])?;
            edges.push(edge);
            branches.push(format!("if ({holds}) {state} <= 1'b{value};"));
        }
        let events = match &bit.trigger {
            Trigger::Edge(clock) => {
                edges.insert(0, self.control(clock, "clock")?.0);
                branches.push(format!("{state} <= {data};"));
                format!("({})", edges.join(" or "))
            }
            Trigger::Level(enable) => {
                branches.push(format!("if ({}) {state} <= {data};", self.expression(enable)));
                "*".into()
            }
            Trigger::Implicit => return Err(fmt::Error),
        };
        writeln!(self.text, "  always @{events}\n    {}", branches.join("\n    else "))
    }

    /// The event when a function rises, and the test that it is 1, both on one signal.
    fn control(&mut self, function: &Expr, hint: &str) -> Result<(String, String), fmt::Error> {
        let (signal, is_inverted) = match function.as_pin() {
            Some((pin, is_inverted)) => (self.pins[pin].clone(), is_inverted),
            None => {
                let (wire, value) = (self.names.fresh(hint), self.expression(function));
                writeln!(self.text, "  wire {wire} = {value};")?;
                (wire.into(), false)
            }
        };
        Ok(match is_inverted {
            true => (format!("negedge {signal}"), format!("!{signal}")),
            false => (format!("posedge {signal}"), signal),
        })
    }

    fn expression(&self, function: &Expr) -> String {
        let joined = |operands: &[Expr], operator: &str, empty: &str| {
            let operands: Vec<_> = operands.iter().map(|it| self.expression(it)).collect();
            if operands.is_empty() {
                empty.into()
            } else {
                format!("({})", operands.join(operator))
            }
        };
        match function {
            Expr::Const(value) => format!("1'b{}", value.symbol().to_ascii_lowercase() as char),
            Expr::Pin(pin) => self.pins[*pin].clone(),
            Expr::State(bit) => self.states[*bit].to_string(),
            Expr::InvertedState(bit) => format!("(~{})", self.states[*bit]),
            Expr::Not(operand) if matches!(**operand, Expr::Not(_)) => {
                format!("~({})", self.expression(operand))
            }
            Expr::Not(operand) => format!("~{}", self.expression(operand)),
            Expr::And(operands) => joined(operands, " & ", "1'b1"),
            Expr::Or(operands) => joined(operands, " | ", "1'b0"),
            Expr::Xor(operands) => joined(operands, " ^ ", "1'b0"),
        }
    }
}
