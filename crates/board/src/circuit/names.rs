//! What the usual names of nets and pins, and the values of parts, tell.

use crate::board::local_name;

fn tokens(name: &str) -> Vec<String> {
    let tokens = local_name(name).split(|it: char| !it.is_ascii_alphanumeric() && it != '.');
    tokens.filter(|it| !it.is_empty()).map(str::to_ascii_uppercase).collect()
}

/// From `3V3`, `5V`, `P1.35V` or `12VA`.
fn volts(token: &str) -> Option<f64> {
    let (whole, rest) = token.trim_start_matches("PWR").trim_start_matches('P').split_once('V')?;
    let fraction = rest.trim_end_matches(|it: char| it.is_ascii_alphabetic());
    let text = if fraction.is_empty() { whole.into() } else { format!("{whole}.{fraction}") };
    text.parse().ok().filter(|_| whole.starts_with(|it: char| it.is_ascii_digit()))
}

fn holds(name: &str, stems: &[&str]) -> bool {
    tokens(name).iter().any(|token| stems.iter().any(|stem| token.contains(stem)))
}

pub fn is_ground(name: &str) -> bool {
    holds(name, &["GND", "VSS", "GROUND"]) || tokens(name) == ["0V"]
}

pub fn is_logic_supply(name: &str) -> bool {
    holds(name, &["VCC", "VDD"])
}

fn is_rail(token: &str) -> bool {
    let starts = ["VBAT", "VBUS", "VCAP", "VCORE", "VSYS", "VUSB", "VTT", "VPP", "VEE", "SUPPLY"];
    is_ground(token)
        || is_logic_supply(token)
        || starts.iter().any(|it| token.starts_with(it))
        || ["VIN", "VIO", "BATT"].contains(&token)
        || volts(token).is_some()
}

/// It may as well be a signal, like `5V_EN`.
pub fn is_supply(name: &str) -> bool {
    tokens(name).iter().any(|it| is_rail(it))
}

/// It has no word that a signal could have.
pub fn is_only_supply(name: &str) -> bool {
    let is_plain = |it: &String| is_rail(it) && !it.ends_with("EN") && !it.ends_with("ON");
    is_supply(name) && tokens(name).iter().all(is_plain)
}

/// It may be below ground.
pub fn is_negative(name: &str) -> bool {
    let name = local_name(name).trim_end_matches(')');
    name.starts_with('-') || name.ends_with('-') || holds(name, &["VEE", "NEG"])
}

/// The size of a supply that is negative, or above what any logic takes.
pub fn high_volts(name: &str) -> Option<f64> {
    let most = if local_name(name).starts_with('-') { 0.0 } else { 5.5 };
    tokens(name).iter().find_map(|it| volts(it)).filter(|&it| it > most)
}

/// Whether the name of a supply shows that logic may run from it. `VIN` and `VBAT` do not.
pub fn is_low_supply(name: &str) -> bool {
    let is_stated = tokens(name).iter().any(|it| volts(it).is_some());
    let is_usual = holds(name, &["VBUS", "VUSB", "VIO", "VTT", "VCORE", "VCAP"]);
    is_ground(name)
        || (is_stated || is_usual || is_logic_supply(name)) && high_volts(name).is_none()
}

/// The level that a resistor to a supply of this name gives, if the name leaves no doubt.
pub fn supply_level(name: &str) -> Option<bool> {
    let [only] = &tokens(name)[..] else { return None };
    let is_high = is_logic_supply(name) || volts(only).is_some_and(|it| it >= 2.5);
    (is_ground(name) || is_high && !name.contains('-')).then_some(!is_ground(name))
}

pub fn is_reference(name: &str) -> bool {
    holds(name, &["VREF", "AREF"]) || tokens(name).last().is_some_and(|it| it == "REF")
}

/// A pin that resets its part, or starts or ends the loading of an FPGA.
pub fn is_reset(name: &str) -> bool {
    let names = "PROGRAMN PROGRAM PROG INITN INIT DONE NCONFIG NSTATUS NCE JTAGEN JTAGENB \
        NRST RST RSTN RESET RESETN NRESET CRESET MCLR POR";
    tokens(name).iter().any(|token| names.split(' ').any(|it| it == token))
}

/// A net that is named after an FPGA's configuration pin. Some BSDL files name such pins only by their balls.
pub fn is_configuration(name: &str) -> bool {
    let names = "JTAGEN NSTATUS NCONFIG CONFDONE DEVCLRN DEVOE PROGRAMN PROGRAMB INITN INITB";
    let tokens = tokens(name);
    let mut words = tokens.windows(2).map(<[_]>::concat).chain(tokens.clone());
    words.any(|word| names.split(' ').any(|it| it == word))
}

/// Whether a name has a bar, in any of the usual spellings.
pub fn is_active_low(name: &str) -> bool {
    let name = local_name(name);
    let has_small_n = name.strip_prefix('n').is_some_and(|it| it.starts_with(char::is_uppercase));
    ["~", "!", "{slash}"].iter().any(|bar| name.starts_with(bar))
        || has_small_n
        || ["#", "*", "_N", "_n", "_B"].iter().any(|end| name.ends_with(end))
}

/// A pin that turns its part's outputs on.
pub fn is_enable(name: &str) -> bool {
    let is_stem = |it: &str| ["OE", "CE", "CS", "G", "E", "EN", "RD", "IOR"].contains(&it);
    tokens(name).iter().any(|token| {
        let stem = token.trim_matches(|it: char| it.is_ascii_digit());
        is_stem(stem)
            || stem.strip_prefix('N').or(stem.strip_suffix(['A', 'B'])).is_some_and(is_stem)
    })
}

/// A pin that starts a regulator, a gate driver or the like.
pub fn is_power_switch(name: &str) -> bool {
    let names = "EN ENN ENA ENABLE DIS SHDN SHUTDOWN PWRON PWREN PSON PWR RUN ON OFF KILL VSEL";
    tokens(name).iter().any(|token| names.split(' ').any(|it| it == token))
}

/// A pin that only a regulator or a gate driver has.
pub fn is_of_power_stage(name: &str) -> bool {
    let names = "VOUT SW LX FB BST HO LO HIN LIN GH GL";
    let is_one =
        |token: &String| names.split(' ').any(|it| it == token.trim_end_matches(char::is_numeric));
    tokens(name).first().is_some_and(is_one)
}

/// A net that says that it works a load, which may well be off the board.
pub fn is_of_load(name: &str) -> bool {
    let stems = "RELAY RLY SSR MOTOR GATE FET HEAT PWM SERVO FAN PUMP VALVE SOLENOID COIL LASER \
        STEP BRAKE IGN INJ PYRO";
    tokens(name).iter().any(|token| stems.split(' ').any(|it| token.starts_with(it)))
}

/// The same, or that it turns something on.
pub fn may_work_load(name: &str) -> bool {
    is_of_load(name) || is_power_switch(name)
}

/// The name of the other leg, by KiCad's rule for differential pairs, and the same in small letters.
pub fn other_leg(name: &str) -> Option<String> {
    let stem = name.trim_end_matches(|it: char| it.is_ascii_digit() || it == '_');
    let other = match stem.chars().last()? {
        'P' => 'N',
        'N' => 'P',
        'p' => 'n',
        'n' => 'p',
        '+' => '-',
        '-' => '+',
        _ => return None,
    };
    Some(format!("{}{other}{}", &stem[..stem.len() - 1], &name[stem.len()..]))
}

pub fn is_termination(name: &str) -> bool {
    holds(name, &["VTT"])
}

pub fn is_battery(name: &str) -> bool {
    holds(name, &["VBAT", "BATT", "BACKUP"])
}

/// From `4k7`, `4.7 kΩ`, `51R` or `100nF/16V`, and whether it has a multiplier.
fn quantity(value: &str) -> Option<(f64, bool)> {
    let value = value.trim().replace(',', ".");
    let digits = |text: &str| text.find(|it: char| !it.is_ascii_digit() && it != '.');
    let (whole, rest) = value.split_at(digits(&value).unwrap_or(value.len()));
    let mut letters = rest.trim_start().chars();
    let scale = match letters.next() {
        Some('p' | 'P') => 1e-12,
        Some('n' | 'N') => 1e-9,
        Some('u' | 'U' | 'µ' | 'μ') => 1e-6,
        Some('m') => 1e-3,
        Some('R' | 'r' | 'E' | 'o' | 'O' | 'Ω' | '\u{2126}') => 1.0,
        Some('k' | 'K') => 1e3,
        Some('M') => 1e6,
        // A bare number with a leading 0 is the size of a package.
        _ if whole.len() == 4 && whole.starts_with('0') && !whole.contains('.') => return None,
        _ if rest.is_empty() || rest.starts_with([' ', '/', '_']) => {
            return Some((whole.parse().ok()?, false));
        }
        _ => return None,
    };
    let fraction = &letters.as_str()[..digits(letters.as_str()).unwrap_or(letters.as_str().len())];
    let text = if fraction.is_empty() { whole.into() } else { format!("{whole}.{fraction}") };
    Some((text.parse::<f64>().ok()? * scale, true))
}

/// It may also be one of Yageo's order codes, like `YC164-FR-071KL`.
pub fn ohms(value: &str) -> Option<f64> {
    let is_coded = ["YC", "RC", "RT", "AC"].iter().any(|it| value.starts_with(it));
    let coded = value.rsplit_once('-').filter(|_| is_coded);
    let coded = coded.and_then(|(_, code)| code.get(2..)?.strip_suffix('L'));
    // A star marks a part that may be left off, or chosen on test.
    quantity(coded.unwrap_or(value)).map(|it| it.0).filter(|_| !value.contains('*'))
}

pub fn farads(value: &str) -> Option<f64> {
    quantity(value).filter(|it| it.1).map(|it| it.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_read_as_people_write_them() {
        let resistors = [("4k7", 4700.0), ("4,7 kΩ", 4700.0), ("51R", 51.0), ("0", 0.0)];
        let more = [("R47", 0.47), ("100 1%", 100.0), ("1M", 1e6), ("YC124-JR-1033RL", 33.0)];
        for (text, due) in resistors.into_iter().chain(more) {
            assert!((ohms(text).unwrap() - due).abs() < 1e-9, "{text}");
        }
        for text in ["R", "NTC 10k", "0603 10k", "R_Small", "", "1.2.3k", "1k*"] {
            assert_eq!(ohms(text), None, "{text}");
        }
        assert!((farads("100nF/16V").unwrap() - 1e-7).abs() < 1e-15);
        assert_eq!(farads("104"), None);
    }

    #[test]
    fn configuration_nets_are_told_by_name() {
        assert_eq!(
            ["fpga_JTAGEN", "/io/CONF_DONE", "DEV_CLRn", "INIT_BUSY", "DONE2"]
                .map(is_configuration),
            [true, true, true, false, false]
        );
    }

    #[test]
    fn supplies_are_told_from_signals() {
        for (name, level) in [("GNDA", Some(false)), ("+3V3", Some(true)), ("/io/VCC", Some(true))]
        {
            assert!(is_supply(name) && supply_level(name) == level, "{name}");
        }
        for name in ["P1.35V", "-12V", "VCC_EN", "V_SUPPLY", "VBUS"] {
            assert!(is_supply(name) && supply_level(name).is_none(), "{name}");
        }
        for name in ["VID-V", "/3V3 domain/CLK", "REF_CLK", "DIV2", "Net-(U1-Pad5)"] {
            assert!(!is_supply(name) && !is_reference(name), "{name}");
        }
    }
}
