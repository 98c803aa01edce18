//! What the attributes' strings say.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use sensitize_text::Result;

use super::read::Attributes;
use super::tokens::Tokens;
use super::{Cell, Control, Function, Instruction, Part, Port};

const RESULTS: [&str; 8] = ["Z", "WEAK0", "WEAK1", "PULL0", "PULL1", "OPEN0", "OPEN1", "KEEPER"];
const INPUTS: &str = "EXTERN0 EXTERN1 PULL0 PULL1 OPEN0 OPEN1 KEEPER OPENX EXPECT0 EXPECT1";

/// Ports by their names in capitals.
pub(super) struct Pins<'p>(FxHashMap<String, &'p Port>);

impl<'p> Pins<'p> {
    pub fn new(ports: &'p [Port]) -> Self {
        Self(ports.iter().map(|port| (port.name.to_ascii_uppercase(), port)).collect())
    }

    pub fn port(&self, tokens: &Tokens, name: &str) -> Result<&'p Port> {
        self.0.get(&name.to_ascii_uppercase()).copied().ok_or_else(|| {
            tokens
                .error(name, format!("there is no port `{name}`"))
                .suggesting(name, self.0.values().map(|it| it.name.as_str()))
        })
    }

    fn bit(&self, tokens: &mut Tokens) -> Result<String> {
        let name = tokens.word()?;
        let port = self.port(tokens, name)?;
        let Some([left, right]) = port.range else { return Ok(port.name.clone()) };
        tokens.expect("(")?;
        let is_inside = |index: &u32| (left.min(right)..=left.max(right)).contains(index);
        let index = tokens.such(&format!("an index from {left} to {right}"), |it| {
            it.parse().ok().filter(is_inside)
        })?;
        tokens.expect(")").map(|()| format!("{}({index})", port.name))
    }
}

/// Takes the standard attributes out of `attributes`, which has those that are required.
pub(super) fn read<'a>(
    part: &mut Part,
    attributes: &mut Attributes<'a>,
    maps: Vec<(&str, Tokens<'a>)>,
) -> Result<()> {
    let ports = part.ports.clone();
    let (pins, mut take) = (Pins::new(&ports), |name: &str| attributes.remove(name).into_iter());
    let mut undeclared = BTreeSet::new();
    for (name, mut map) in maps {
        let entry = |it: &mut Tokens| {
            let at = it.word()?;
            it.expect(":")?;
            let numbers =
                if it.peek() == "(" { it.bracketed(Tokens::word)? } else { vec![it.word()?] };
            let name = match pins.0.get(&at.to_ascii_uppercase()) {
                Some(port) if numbers.len() != port.width() && !port.is_linkage() => {
                    let (due, count) = (port.width(), numbers.len());
                    return Err(
                        it.error(at, format!("this port needs {due} pins, and has {count}"))
                    );
                }
                Some(port) => port.name.clone(),
                // ST's file for the STM32F405 in LQFP176 has one.
                None => {
                    undeclared.insert(at.to_ascii_uppercase());
                    at.to_ascii_uppercase()
                }
            };
            Ok((name, numbers.into_iter().map(String::from).collect()))
        };
        part.pin_maps.push((name.into(), map.whole(entry)?));
    }
    let linkage = |name: &String| Port { name: name.clone(), mode: "linkage", range: None };
    part.ports.extend(undeclared.iter().map(linkage));
    part.undeclared_ports = undeclared.into_iter().collect();
    for mut value in take("TAP_SCAN_CLOCK") {
        value.expect("(")?;
        let rate = value
            .such("a frequency", |it| it.parse().ok().filter(|rate: &f64| rate.is_finite()))?;
        part.clock = (rate, value.takes(",") && value.takes("BOTH"));
    }
    for (name, length) in [
        ("INSTRUCTION_LENGTH", &mut part.instruction_length),
        ("BOUNDARY_LENGTH", &mut part.boundary_length),
    ] {
        for mut value in take(name) {
            *length = value.such("a length from 1 to a million", |it| {
                it.parse().ok().filter(|it| (1..=1 << 20).contains(it))
            })?;
        }
    }
    for mut value in take("ASSEMBLED_BOUNDARY_LENGTH") {
        part.boundary_length = value.expect("(").and_then(|()| value.number())?;
        part.assembled_length = Some(value.expect(",").and_then(|()| value.number())?);
        value.expect(")")?;
    }
    let length = part.instruction_length;
    for mut value in take("INSTRUCTION_OPCODE") {
        let at = value.peek();
        part.instructions = value.whole(|it| {
            let (name, opcodes) = (it.word()?.into(), it.bracketed(|it| it.pattern(length))?);
            Ok(Instruction { name, opcodes, register: None, is_private: false })
        })?;
        part.instruction("BYPASS")
            .ok_or_else(|| value.error(at, "there is no BYPASS instruction"))?;
    }
    let patterns = [
        ("INSTRUCTION_CAPTURE", &mut part.instruction_capture, length),
        ("IDCODE_REGISTER", &mut part.idcodes, 32),
        ("USERCODE_REGISTER", &mut part.usercodes, 32),
    ];
    for (name, patterns, length) in patterns {
        for mut value in take(name) {
            *patterns = value.whole(|it| it.pattern(length))?;
        }
    }
    let names: Vec<_> = part.instructions.iter().map(|it| it.name.clone()).collect();
    let instruction = |it: &mut Tokens| {
        it.such("one of the instructions", |word| {
            names.iter().position(|name| name.eq_ignore_ascii_case(word))
        })
    };
    for mut value in take("INSTRUCTION_PRIVATE") {
        value
            .whole(instruction)?
            .into_iter()
            .for_each(|it| part.instructions[it].is_private = true);
    }
    for mut value in take("REGISTER_ACCESS") {
        value.whole(|it| {
            let name = it.word()?.to_ascii_uppercase();
            let length = it
                .takes("[")
                .then(|| {
                    let length = if it.takes("*") { 0 } else { it.number()? };
                    it.expect("]").map(|()| length)
                })
                .transpose()?;
            it.bracketed(|it| {
                part.instructions[instruction(it)?].register = Some((name.clone(), length));
                while it.peek() != "," && it.peek() != ")" {
                    it.word()?;
                }
                Ok(())
            })
        })?;
    }
    for mut value in take("BOUNDARY_REGISTER") {
        let (at, length) = (value.peek(), part.boundary_length);
        let cells = value.whole(|it| Ok((it.peek(), cell(it, &pins, length)?)))?;
        check_numbers(&value, at, &cells, length)?;
        part.cells = cells.into_iter().map(|it| it.1).collect();
    }
    for mut value in take("COMPLIANCE_PATTERNS") {
        let mut inside = value.inside()?;
        let held = inside.bracketed(|it| pins.bit(it))?;
        part.compliance = (held.clone(), inside.bracketed(|it| it.pattern(held.len()))?);
    }
    for mut value in take("PORT_GROUPING") {
        let groups = value.whole(|it| {
            let is_current = it.takes("DIFFERENTIAL_CURRENT");
            (!is_current).then(|| it.expect("DIFFERENTIAL_VOLTAGE")).transpose()?;
            it.bracketed(|it| {
                let first = it.expect("(").and_then(|()| pins.bit(it))?;
                let second = it.expect(",").and_then(|()| pins.bit(it))?;
                it.expect(")").map(|()| (is_current, first, second))
            })
        })?;
        part.differential = groups.concat();
    }
    for mut value in take("DESIGN_WARNING") {
        part.design_warning = Some(value.pieces()?.concat());
    }
    Ok(())
}

/// Each cell comes with where it stands.
fn check_numbers(tokens: &Tokens, at: &str, cells: &[(&str, Cell)], length: usize) -> Result<()> {
    let mut counts = vec![0; length];
    for (at, cell) in cells {
        counts[cell.number] += 1;
        if counts[cell.number] > 2 {
            return Err(tokens.error(at, "this cell is described a third time"));
        }
    }
    match counts.iter().position(|&count| count == 0) {
        Some(cell) => {
            Err(tokens.error(at, format!("cell {cell} of the {length} is not described")))
        }
        None => Ok(()),
    }
}

/// `north[2] (0 (...), 1 (...)), south[1] (...)`
pub(super) fn check_segments(value: &mut Tokens, pins: &Pins) -> Result<()> {
    let segment = |it: &mut Tokens| {
        let name = it.word()?;
        it.expect("[")?;
        let length = it.such("a length from 1 to a million", |it| {
            it.parse().ok().filter(|it| (1..=1 << 20).contains(it))
        })?;
        it.expect("]")?;
        let cells = it.bracketed(|it| Ok((it.peek(), cell(it, pins, length)?)))?;
        check_numbers(it, name, &cells, length)
    };
    value.whole(segment).map(drop)
}

fn cell(it: &mut Tokens, pins: &Pins, length: usize) -> Result<Cell> {
    let numbered = |it: &mut Tokens| {
        it.such(&format!("a cell from 0 to {}", length - 1), |it| {
            it.parse().ok().filter(|&it| it < length)
        })
    };
    let level = |it: &mut Tokens| it.expect(",").and_then(|()| it.pattern(1)).map(|it| it.0[0]);
    let number = numbered(it)?;
    let kind = it.expect("(").and_then(|()| it.word())?.to_ascii_uppercase();
    it.expect(",")?;
    let (at, pin) = (it.peek(), (!it.takes("*")).then(|| pins.bit(it)).transpose()?);
    it.expect(",")?;
    let function = it
        .such("a cell's function", |word| {
            Function::NAMES.iter().find(|it| it.1.eq_ignore_ascii_case(word))
        })?
        .0;
    if pin.is_none() && function.drives_pin() {
        return Err(it.error(at, "an output needs a port"));
    }
    // Files from before 2013 do put cells on ports that they call `linkage`.
    let port = pin.as_ref().map(|_| pins.port(it, at)).transpose()?;
    if let Some(Port { mode, .. }) = port.filter(|it| it.is_linkage() && it.mode != "linkage")
        && function != Function::ObserveOnly
    {
        return Err(it.error(at, format!("a `{mode}` port can have only an `observe_only` cell")));
    }
    let (safe, mut control, mut input) = (level(it)?, None, None);
    let has_more = it.takes(",");
    if has_more && !function.drives_pin() && it.peek().starts_with(char::is_alphabetic) {
        input = Some(it.such("a word such as OPENX or PULL1", |word| {
            INPUTS.split(' ').find(|it| it.eq_ignore_ascii_case(word))
        })?);
    } else if has_more {
        let (cell, at) = (numbered(it)?, it.peek());
        let off =
            level(it)?.ok_or_else(|| it.error(at, "the value that disables must be 0 or 1"))?;
        it.expect(",")?;
        let result = it.such(&RESULTS.join(" or "), |word| {
            RESULTS.into_iter().find(|it| it.eq_ignore_ascii_case(word))
        })?;
        control = Some(Control { cell, off, result: result.into() });
    }
    it.expect(")").map(|()| Cell { number, kind, pin, function, safe, control, input })
}
