//! From a part to its text.

use std::io::{self, Write};

use super::{Cell, Part, Pattern, TAP_ATTRIBUTES};

const LINE: usize = 80;

/// A string with an item on each line.
fn items(items: impl IntoIterator<Item = String>) -> String {
    format!("\n    \"{}\"", Vec::from_iter(items).join(", \" &\n    \""))
}

fn text(text: &str) -> String {
    // No word is split, so that the string reads the same again.
    let mut lines = vec![String::new()];
    for word in text.split_inclusive([' ', ',', '(', ')']) {
        match lines.last_mut().filter(|line| line.is_empty() || line.len() + word.len() <= LINE) {
            Some(line) => line.push_str(word),
            None => lines.push(word.into()),
        }
    }
    format!("\n    \"{}\"", lines.join("\" &\n    \""))
}

fn patterns(patterns: &[Pattern]) -> String {
    Vec::from_iter(patterns.iter().map(Pattern::to_string)).join(", ")
}

fn cell(Cell { number, kind, pin, function, safe, control, input }: &Cell) -> String {
    let control =
        control.as_ref().map(|it| format!(", {}, {}, {}", it.cell, u8::from(it.off), it.result));
    let control = control.or(input.map(|input| format!(", {input}")));
    let (pin, safe) = (pin.as_deref().unwrap_or("*"), Pattern(vec![*safe]));
    format!("{number} ({kind}, {pin}, {}, {safe}{})", function.name(), control.unwrap_or_default())
}

/// In the order that the standard gives.
pub fn write(out: &mut dyn Write, part: &Part) -> io::Result<()> {
    let entity = &part.entity;
    writeln!(out, "-- Written by Sensitize.\nentity {entity} is")?;
    writeln!(out, "  generic (PHYSICAL_PIN_MAP : string := \"{}\");", part.default_pin_map)?;
    let ports = part.ports.iter().map(|port| match port.range {
        None => format!("    {} : {} bit", port.name, port.mode),
        Some([left, right]) => format!(
            "    {} : {} bit_vector({left} {} {right})",
            port.name,
            port.mode,
            if left > right { "downto" } else { "to" }
        ),
    });
    writeln!(out, "  port (\n{}\n  );", Vec::from_iter(ports).join(";\n"))?;
    part.packages.iter().try_for_each(|package| writeln!(out, "  use {package}.all;"))?;
    let attribute = |out: &mut dyn Write, name: &str, value: String| {
        let space = if value.starts_with('\n') { "" } else { " " };
        writeln!(out, "  attribute {name} of {entity} : entity is{space}{value};")
    };
    let (first, others): (Vec<_>, Vec<_>) =
        part.others.iter().partition(|it| it.0 == "COMPONENT_CONFORMANCE");
    first.iter().try_for_each(|(name, value)| attribute(out, name, format!("\"{value}\"")))?;
    attribute(out, "PIN_MAP", "PHYSICAL_PIN_MAP".into())?;
    for (name, map) in &part.pin_maps {
        let entry = |(port, pins): &(String, Vec<String>)| match &pins[..] {
            [only] => format!("{port}: {only}"),
            _ => format!(
                "{port}: ({})",
                Vec::from_iter(pins.chunks(12).map(|it| it.join(", "))).join(", \" &\n      \"")
            ),
        };
        writeln!(out, "  constant {name} : PIN_MAP_STRING :={};", items(map.iter().map(entry)))?;
    }
    if !part.differential.is_empty() {
        let group = |pairs: &[(bool, String, String)]| {
            let kind = if pairs[0].0 { "CURRENT" } else { "VOLTAGE" };
            format!(
                "DIFFERENTIAL_{kind} ({})",
                Vec::from_iter(pairs.iter().map(|it| format!("({}, {})", it.1, it.2)))
                    .join(", \" &\n      \"")
            )
        };
        attribute(
            out,
            "PORT_GROUPING",
            items(part.differential.chunk_by(|a, b| a.0 == b.0).map(group)),
        )?;
    }
    for (name, port) in TAP_ATTRIBUTES.iter().zip(&part.tap) {
        let clock =
            format!("({:.6e}, {})", part.clock.0, if part.clock.1 { "BOTH" } else { "LOW" });
        let value = if *name == TAP_ATTRIBUTES[0] { &clock } else { "true" };
        port.iter().try_for_each(|port| {
            writeln!(out, "  attribute {name} of {port} : signal is {value};")
        })?;
    }
    if !part.compliance.0.is_empty() {
        attribute(
            out,
            "COMPLIANCE_PATTERNS",
            format!("\"({}) ({})\"", part.compliance.0.join(", "), patterns(&part.compliance.1)),
        )?;
    }
    attribute(out, "INSTRUCTION_LENGTH", part.instruction_length.to_string())?;
    let opcodes =
        part.instructions.iter().map(|it| format!("{} ({})", it.name, patterns(&it.opcodes)));
    let private = part.instructions.iter().filter(|it| it.is_private).map(|it| it.name.clone());
    let mut registers = Vec::<(String, Vec<&str>)>::new();
    for instruction in &part.instructions {
        let Some((name, length)) = &instruction.register else { continue };
        let register = match length {
            None => name.clone(),
            Some(0) => format!("{name}[*]"),
            Some(length) => format!("{name}[{length}]"),
        };
        match registers.iter_mut().find(|it| it.0 == register) {
            Some(known) => known.1.push(&instruction.name),
            None => registers.push((register, vec![&instruction.name])),
        }
    }
    let each = |patterns: &[Pattern]| Vec::from_iter(patterns.iter().map(Pattern::to_string));
    for (name, list) in [
        ("INSTRUCTION_OPCODE", opcodes.collect()),
        ("INSTRUCTION_CAPTURE", each(&part.instruction_capture)),
        ("INSTRUCTION_PRIVATE", private.collect()),
        ("IDCODE_REGISTER", each(&part.idcodes)),
        ("USERCODE_REGISTER", each(&part.usercodes)),
        (
            "REGISTER_ACCESS",
            registers.iter().map(|it| format!("{} ({})", it.0, it.1.join(", "))).collect(),
        ),
    ] {
        (!list.is_empty()).then(|| attribute(out, name, items(list))).transpose()?;
    }
    if let Some(whole) = part.assembled_length {
        attribute(
            out,
            "ASSEMBLED_BOUNDARY_LENGTH",
            format!("({}, {whole})", part.boundary_length),
        )?;
    } else {
        attribute(out, "BOUNDARY_LENGTH", part.boundary_length.to_string())?;
        attribute(out, "BOUNDARY_REGISTER", items(part.cells.iter().map(cell)))?;
    }
    others.iter().try_for_each(|(name, value)| attribute(out, name, text(value)))?;
    part.design_warning
        .iter()
        .try_for_each(|warning| attribute(out, "DESIGN_WARNING", text(warning)))?;
    writeln!(out, "end {entity};")
}
