//! The descriptions of `kinds.toml`.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use sensitize_text::Wildcards;
use serde::Deserialize;

use super::Signal;

/// How a kind is tested, and how the virtual board models it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Protocol {
    Sram,
    Sdram,
    Ddr3,
    Hyperram,
    Psram,
    SpiSram,
    SpiFlash,
    I2c,
    Buffer,
    /// It passes levels both ways, as a series resistor does.
    Switch,
    Oscillator,
    None,
}

/// What a level shifter asks of the pull-up resistors on its two sides.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Pulls {
    #[default]
    Needed,
    Allowed,
    Barred,
}

/// What sets some parts of a kind apart.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Variant {
    values: String,
    footprints: String,
    /// The address pins that it decodes, where a symbol may show more.
    pub address_bits: Option<usize>,
    /// The maker's byte of a JEDEC ID.
    pub id: Option<u8>,
    /// On an I²C bus, with the straps low.
    pub address: Option<u8>,
    pub straps: usize,
    /// The only one of the kind's that it comes in.
    pub package: Option<usize>,
    /// The channels to each enable, if they have enables of their own.
    pub group: Option<usize>,
    pub inverts: bool,
    pub pulls: Pulls,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Package {
    pub pads: usize,
    names: String,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Kind {
    pub name: String,
    pub protocol: Protocol,
    /// The names of its pins are proof enough.
    #[serde(default)]
    pub by_pins: bool,
    /// Its pin numbers are standard, and its symbols' names are not.
    #[serde(default)]
    pub by_number: bool,
    pub needs: Vec<Signal>,
    /// Ways to keep it from driving and from storing, the safest first.
    #[serde(default)]
    pub off: Vec<BTreeMap<Signal, u8>>,
    pub address_bits: Option<usize>,
    #[serde(default)]
    parts: Vec<Variant>,
    #[serde(default)]
    unless: String,
    #[serde(default)]
    pub ignored: String,
    pub pins: BTreeMap<Signal, Vec<String>>,
    #[serde(default)]
    pub packages: Vec<Package>,
}

#[derive(Deserialize)]
struct Catalogue {
    kind: Vec<Kind>,
}

pub fn kinds() -> &'static [Kind] {
    static ALL: LazyLock<Catalogue> =
        LazyLock::new(|| toml::from_str(include_str!("kinds.toml")).expect("a test reads it"));
    &ALL.kind
}

fn fits(patterns: &str, text: &str) -> bool {
    let starts_alike = |pattern: &&str| pattern.starts_with('*') || text.starts_with(&pattern[..1]);
    patterns.split_whitespace().filter(starts_alike).any(|it| Wildcards::new(it).matches(text))
}

/// `74X245` for `SN74LVC245APW` or `LVC245`. A bus switch has a buffer's number, and other pins.
fn logic_function(value: &str) -> Option<String> {
    let families =
        "AC ACT AHC AHCT ABT ALS ALVC AUC AUP AVC HC HCT LCX LS LV LVC LVCH LVT LVTH VHC VHCT";
    let letters = value.split(|it: char| it.is_ascii_digit()).next()?;
    let is_bare = families.split(' ').any(|it| it == letters);
    let (maker, rest) = if is_bare { ("", value) } else { value.split_once("74")? };
    let number = rest.trim_start_matches(|it: char| it.is_ascii_alphabetic());
    let family = &rest[..rest.len() - number.len()];
    let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
    let mut end = digits(number);
    if end == 1 && number[1..].starts_with(['G', 'T']) {
        end = 2 + digits(&number[2..]);
    }
    let is_logic = maker.len() <= 3 && !family.starts_with("CB") && !family.starts_with("FS");
    is_logic.then(|| format!("74X{}", &number[..end]))
}

impl Kind {
    /// Both texts are in capitals.
    pub fn variant(&self, value: &str, footprint: &str) -> Option<&Variant> {
        let function = logic_function(value).unwrap_or_default();
        let is_named = |it: &&Variant| {
            fits(&it.values, value)
                || fits(&it.values, &function)
                || fits(&it.footprints, footprint)
        };
        let is_other = || fits(&self.unless, value) || fits(&self.unless, footprint);
        self.parts.iter().find(is_named).filter(|_| !is_other())
    }
}

impl Package {
    /// Each pad's number and name.
    pub fn names(&self) -> impl Iterator<Item = (&str, &str)> {
        self.names.split_whitespace().filter_map(|it| it.split_once(':'))
    }
}

#[cfg(test)]
mod tests {
    use super::super::pin_names::signal;
    use super::*;

    #[test]
    fn each_package_gives_the_signals_that_its_kind_needs() {
        for kind in kinds() {
            for package in &kind.packages {
                let named = Vec::from_iter(package.names().filter_map(|it| signal(kind, it.1)));
                let has = |need: &Signal| named.iter().any(|it| it.signal == *need);
                assert!(kind.needs.iter().all(has), "{} in {} pads", kind.name, package.pads);
            }
        }
    }

    #[test]
    fn logic_is_known_by_its_function_in_any_family() {
        for (value, due) in [
            ("SN74LVC245APW", Some("74X245")),
            ("74AHCT1G125GW", Some("74X1G125")),
            ("SN74LVC8T245", Some("74X8T245")),
            ("74HC4040", Some("74X4040")),
            ("AHCT125", Some("74X125")),
            ("HC574", Some("74X574")),
            ("SN74CBT3245", None),
            ("TPS62740", None),
        ] {
            assert_eq!(logic_function(value).as_deref(), due, "{value}");
        }
    }
}
