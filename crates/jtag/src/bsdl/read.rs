//! The entity and its attributes.

use rustc_hash::{FxHashMap, FxHashSet};
use sensitize_text::{Diagnostic, Result, Source};

use super::strings::Pins;
use super::tokens::Tokens;
use super::{Part, Port, TAP_ATTRIBUTES};

const MOST_PORT_BITS: usize = 1 << 20;
const MODES: &str = "in out inout buffer linkage linkage_in linkage_out linkage_inout \
    linkage_buffer linkage_mechanical power_0 power_pos power_neg vref_in vref_out";
/// The attributes that a file may give several times.
const REPEATED: &str = "BOUNDARY_SEGMENT REGISTER_MNEMONICS REGISTER_FIELDS REGISTER_ASSEMBLY \
    REGISTER_CONSTRAINTS REGISTER_ASSOCIATION POWER_PORT_ASSOCIATION";

/// By their names in capitals, each as the tokens of its value.
pub(super) type Attributes<'a> = FxHashMap<String, Tokens<'a>>;

/// Reads a part, and checks that it is whole and agrees with itself.
pub fn read(source: &Source) -> Result<Part> {
    let (mut tokens, mut part) = (Tokens::of(source)?, Part::default());
    tokens.expect("entity").map_err(|error| error.with_help("a BSDL file describes one entity"))?;
    part.entity = tokens.word()?.into();
    tokens.expect("is")?;
    let (mut attributes, mut maps, mut order) = (Attributes::default(), Vec::new(), Vec::new());
    while !tokens.takes("end") {
        if tokens.takes("generic") {
            tokens.expect("( PHYSICAL_PIN_MAP : string")?;
            if tokens.takes(":") {
                tokens.expect("=")?;
                part.default_pin_map = tokens.pieces()?.concat();
            }
            tokens.expect(")")?;
        } else if tokens.takes("port") {
            part.ports = ports(&mut tokens)?;
        } else if tokens.takes("use") {
            let name = tokens.word()?;
            part.packages.push(name.rsplit_once('.').map_or(name, |it| it.0).to_ascii_uppercase());
        } else if tokens.takes("constant") {
            let name = tokens.word()?;
            tokens.expect(": PIN_MAP_STRING : =")?;
            maps.push((name, tokens.statement()));
            tokens.pieces()?;
        } else {
            tokens.such("`attribute`, `constant`, `use`, `port` or `end`", |it| {
                it.eq_ignore_ascii_case("attribute").then_some(())
            })?;
            let at = tokens.word()?;
            let name = at.to_ascii_uppercase();
            // Without `of`, it only declares an extension.
            if tokens.takes("of") {
                let target = tokens.word()?;
                tokens.expect(":")?;
                let is_of_entity = tokens.word()?.eq_ignore_ascii_case("entity");
                tokens.expect("is")?;
                if let Some(pin) = TAP_ATTRIBUTES.iter().position(|&it| it == name) {
                    part.tap[pin] =
                        Some(Pins::new(&part.ports).port(&tokens, target)?.name.clone());
                }
                if is_of_entity && tokens.peek().starts_with('"') {
                    order.push((name.clone(), tokens.statement()));
                }
                let is_single = is_of_entity && REPEATED.split(' ').all(|it| it != name);
                if attributes.insert(name, tokens.statement()).is_some() && is_single {
                    return Err(tokens.error(at, "this attribute is given twice"));
                }
            }
            while tokens.peek() != ";" {
                tokens.such("`;`", |it| (!it.eq_ignore_ascii_case("attribute")).then_some(()))?;
            }
        }
        tokens.expect(";")?;
    }
    let (fixed, assembled) = (
        ["BOUNDARY_LENGTH", "BOUNDARY_REGISTER"],
        ["ASSEMBLED_BOUNDARY_LENGTH", "BOUNDARY_SEGMENT"],
    );
    let is_assembled = assembled.iter().any(|&name| attributes.contains_key(name));
    if let Some(value) = fixed.iter().find_map(|&it| attributes.get(it)).filter(|_| is_assembled) {
        let message = "a boundary register is either fixed or made of segments";
        return Err(tokens.error(value.peek(), message));
    }
    let mut required = (TAP_ATTRIBUTES.into_iter().filter(|&it| it != "TAP_SCAN_RESET"))
        .chain(["INSTRUCTION_LENGTH", "INSTRUCTION_OPCODE", "INSTRUCTION_CAPTURE"])
        .chain(if is_assembled { assembled } else { fixed });
    if let Some(missing) = required.find(|&name| !attributes.contains_key(name)) {
        let line =
            source.line_of(tokens.peek().as_ptr() as usize - source.text().as_ptr() as usize);
        return Err(Diagnostic::new(format!("the entity has no {missing}"))
            .in_file(source.name())
            .on_line(line));
    }
    super::strings::read(&mut part, &mut attributes, maps)?;
    let pins = Pins::new(&part.ports);
    for (name, mut value) in order.into_iter().filter(|it| attributes.contains_key(&it.0)) {
        if name == "BOUNDARY_SEGMENT" {
            super::strings::check_segments(&mut value.clone(), &pins)?;
        }
        part.others.push((name, value.pieces()?.concat()));
    }
    Ok(part)
}

fn ports(tokens: &mut Tokens) -> Result<Vec<Port>> {
    let (mut ports, mut known, mut bits) = (Vec::new(), FxHashSet::default(), 0);
    tokens.expect("(")?;
    while ports.is_empty() || tokens.takes(";") && tokens.peek() != ")" {
        let names = tokens.list(Tokens::word)?;
        tokens.expect(":")?;
        let mode = tokens.such("a mode such as in, out, inout, linkage or power_pos", |it| {
            MODES.split(' ').find(|mode| mode.eq_ignore_ascii_case(it))
        })?;
        let mut range = None;
        if !tokens.takes("bit") {
            tokens.expect("bit_vector (")?;
            let left = tokens.number()?;
            tokens.such("`to` or `downto`", |it| {
                ["to", "downto"].into_iter().find(|way| way.eq_ignore_ascii_case(it))
            })?;
            range = Some([left as u32, tokens.number()? as u32]);
            tokens.expect(")")?;
        }
        for name in names {
            let port = Port { name: name.into(), mode, range };
            bits += port.width();
            if !known.insert(name.to_ascii_uppercase()) {
                return Err(tokens.error(name, "this port is declared twice"));
            } else if bits > MOST_PORT_BITS {
                return Err(
                    tokens.error(name, format!("the ports have over {MOST_PORT_BITS} bits"))
                );
            }
            ports.push(port);
        }
    }
    tokens.expect(")").map(|()| ports)
}
