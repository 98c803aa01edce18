//! The customary names of power pins, which Liberty files often leave out.

use crate::Supply;

const POWER: [&str; 10] =
    ["vdd", "vcc", "vpwr", "vpb", "vnw", "vapwr", "vdpwr", "vswitch", "kapwr", "lowlvpwr"];
const GROUND: [&str; 6] = ["vss", "gnd", "vgnd", "vnb", "vpw", "vbb"];
const PREFIXES: [&str; 7] = ["", "io", "a", "d", "ka", "lv", "lowlv"];
/// A closed list, because a name like `vdd_ok` is a signal.
const SUFFIXES: [&str; 15] =
    ["", "a", "c", "d", "e", "g", "o", "q", "io", "in", "ce", "pe", "pst", "hib", "core"];
/// The words that may follow an underscore, beside numbers and voltages.
const WORDS: [&str; 10] = ["io", "q", "pad", "pin", "core", "ana", "analog", "dig", "esd", "pll"];

/// The supply that a pin of this name takes, in any letter case.
pub(crate) fn supply_named(name: &str) -> Option<Supply> {
    let mut name = crate::Name::from(name);
    name.make_ascii_lowercase();
    let mut words = name.trim_end_matches('!').split('_').map(without_number);
    let first = words.next()?;
    let is_one_of = |stems: &[&str]| {
        let rests = PREFIXES.iter().filter_map(|prefix| first.strip_prefix(prefix));
        let mut ends = rests.flat_map(|rest| stems.iter().filter_map(|it| rest.strip_prefix(it)));
        ends.any(|end| SUFFIXES.contains(&end))
    };
    let supply = [(&POWER[..], Supply::Power), (&GROUND, Supply::Ground)];
    let (_, supply) = supply.into_iter().find(|(stems, _)| is_one_of(stems))?;
    words.all(|word| word.is_empty() || WORDS.contains(&word)).then_some(supply)
}

/// Without a last number, or a voltage such as `1v8` or `3p3`.
fn without_number(word: &str) -> &str {
    let is_digit = |c: char| c.is_ascii_digit();
    let rest = word.trim_end_matches(is_digit);
    let volts = rest.strip_suffix(['v', 'p']).filter(|it| it.ends_with(is_digit));
    volts.unwrap_or(rest).trim_end_matches(is_digit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_of_supplies_are_told_from_those_of_signals() {
        for name in ["DVDD", "vccd1", "VDDIO_Q", "vddio_pad2", "VDD_1V8", "vdd3p3", "VAPWR", "vdd!"]
        {
            assert_eq!(supply_named(name), Some(Supply::Power), "{name}");
        }
        for name in ["iovss", "VSSIO_Q", "vssa1_pad", "AGND", "VGND"] {
            assert_eq!(supply_named(name), Some(Supply::Ground), "{name}");
        }
        for name in ["vdd_ok", "ENABLE_VDDIO", "vdd_en", "gnd_sel", "vddok", "add", "", "_"] {
            assert_eq!(supply_named(name), None, "{name}");
        }
    }
}
