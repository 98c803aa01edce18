//! What kind of thing a part is, by its reference, value and footprint.

use super::names;
use crate::{Part, PinKind};

#[derive(Clone, Debug, PartialEq)]
pub enum Class {
    /// The pins of each resistor, and their resistance if the value tells it.
    Resistors(Vec<[usize; 2]>, Option<f64>),
    Capacitor(Option<f64>),
    Led,
    Connector,
    /// Open unless somebody presses it.
    Button,
    /// A test point, a hole or a diode against static.
    Inert,
    Unknown,
}

fn says(text: &str, words: &str) -> bool {
    let text = text.to_ascii_lowercase();
    words.split(' ').any(|word| text.contains(word))
}

fn mentions(part: &Part, words: &str) -> bool {
    says(&part.value, words) || says(&part.footprint, words)
}

/// Modules, relays and switches sit on headers too, so two of its reference, value and footprint must agree.
fn is_connector(part: &Part) -> bool {
    let prefixes = "X XP XS CONN HDR PL SK PMOD VGA HDMI DVI GPDI JTAG";
    let words = "conn_ conn- connector header pinhead hdmi pmod dsub";
    let is_by_prefix = prefixes.split(' ').any(|it| it == prefix(part));
    [is_by_prefix, says(&part.value, words), says(&part.footprint, words)]
        .iter()
        .filter(|&&it| it)
        .count()
        > 1
}

/// A board is often powered through it.
pub fn is_usb(part: &Part) -> bool {
    mentions(part, "usb")
}

/// It is made for a supply or a load, and not for signals.
pub fn carries_power(part: &Part) -> bool {
    mentions(part, "terminal screw barrel xt30 xt60 atx")
}

pub fn prefix(part: &Part) -> String {
    part.reference.trim_end_matches(|it: char| it.is_ascii_digit()).to_ascii_uppercase()
}

/// A transistor or a relay.
pub fn is_switch(part: &Part) -> bool {
    ["Q", "T", "TR", "K", "RL", "RLY"].contains(&prefix(part).as_str())
        && class(part) == Class::Unknown
}

/// A switch, a jumper or a potentiometer, whatever its symbol calls its pins.
pub fn has_contacts(part: &Part) -> bool {
    ["SW", "S", "DSW", "DIP", "JP", "SJ", "RV"].contains(&prefix(part).as_str())
}

pub fn is_crystal(part: &Part) -> bool {
    prefix(part) == "Y" || mentions(part, "crystal xtal")
}

/// KiCad keeps every kind of switch in a library that is named after buttons.
fn is_momentary(part: &Part) -> bool {
    let text = format!("{} {}", part.value, part.footprint.rsplit(':').next().unwrap_or_default());
    let words = text.split(|it: char| !it.is_ascii_alphanumeric());
    let mut words = words.chain(part.pins.iter().map(|it| it.name.as_str()));
    // One that a push opens is closed until then.
    let is_closed =
        says(&text, "push_open closed break") || words.any(|it| it.eq_ignore_ascii_case("NC"));
    says(&text, "push tact button pts6 pts8")
        && !says(&text, "dip slide spdt dpdt toggle rotary latch lock _led lamp")
        && !is_closed
        && part.pins.len() <= 5
}

pub fn is_marked_unfitted(part: &Part) -> bool {
    let mut words = part.value.split(|it: char| !it.is_ascii_alphanumeric());
    words.any(|word| ["DNP", "DNF", "DNI"].iter().any(|it| it.eq_ignore_ascii_case(word)))
        || ["NS", "NO STUFF"].iter().any(|it| it.eq_ignore_ascii_case(part.value.trim()))
}

/// By the symbol's names for them, like `R2.1`, or else straight across a chip array.
fn array(part: &Part) -> Option<Vec<[usize; 2]>> {
    let count = part.pins.len();
    let named = |name: String| part.pins.iter().position(|it| it.name == name);
    let numbered = |number: usize| part.pins.iter().position(|it| it.number == number.to_string());
    let by_name =
        (1..=count / 2).map(|n| Some([named(format!("R{n}.1"))?, named(format!("R{n}.2"))?]));
    let across = (1..=count / 2).map(|n| Some([numbered(n)?, numbered(count + 1 - n)?]));
    let is_chip = mentions(part, "r_array_con") && part.pins.iter().all(|it| it.name.is_empty());
    let pairs =
        by_name.collect::<Option<_>>().or(across.collect::<Option<_>>().filter(|_| is_chip));
    // KiCad's bussed network has a common pin, and `R1` to `Rn`.
    let bussed = (1..count).map(|n| Some([numbered(1)?, named(format!("R{n}"))?]));
    pairs.filter(|_| count.is_multiple_of(2)).or(bussed.collect())
}

pub fn class(part: &Part) -> Class {
    let is_powered = part.pins.iter().any(|pin| pin.kind == PinKind::Power);
    match (prefix(part).as_str(), part.pins.len()) {
        ("U" | "IC" | "Q", _) => Class::Unknown,
        ("R", 2) => Class::Resistors(vec![[0, 1]], names::ohms(&part.value)),
        ("R" | "RN" | "RP" | "RA", 3..=64) => {
            array(part).map_or(Class::Unknown, |it| Class::Resistors(it, names::ohms(&part.value)))
        }
        ("L" | "FB" | "F" | "NT", 2) => Class::Resistors(vec![[0, 1]], Some(0.0)),
        ("JP" | "SJ", 2) if mentions(part, "bridged") => Class::Resistors(vec![[0, 1]], Some(0.0)),
        ("C", 2) => Class::Capacitor(names::farads(&part.value)),
        ("D" | "LED", ..=6) if mentions(part, "led") => {
            let has_logic = is_powered || mentions(part, "ws28 sk68 apa10");
            if has_logic { Class::Unknown } else { Class::Led }
        }
        ("TP" | "H" | "MH" | "FID", 1) => Class::Inert,
        ("D" | "TVS", 2) if mentions(part, "esd tvs") => Class::Inert,
        ("SW" | "S" | "B" | "BTN", _) if is_momentary(part) => Class::Button,
        ("P", _) if mentions(part, "potentiometer trimmer") => Class::Unknown,
        ("J" | "P" | "CN" | "CON", _) => Class::Connector,
        ("JP" | "SJ" | "SW" | "RV" | "DS", _) => Class::Unknown,
        _ if is_connector(part) => Class::Connector,
        _ => Class::Unknown,
    }
}
