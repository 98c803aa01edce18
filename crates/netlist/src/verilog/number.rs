//! Verilog's integer constants, and strings as numbers.

use super::MAX_WIDTH;
use super::files::{Outcome, Problem};
use crate::Logic;

/// Converting from decimal is quadratic.
const MAX_DECIMAL_DIGITS: usize = 1000;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Number {
    /// Lowest first, and never empty.
    pub bits: Vec<Logic>,
    pub signed: bool,
    /// The top bit fills any width, as in `'bz` and `'1`.
    pub fills: bool,
}

impl Number {
    /// `text` is plain digits, or runs from the apostrophe.
    pub fn parse(text: &str, size: Option<u32>) -> Outcome<'_, Self> {
        let invalid = || Problem::new(text, "this is not a valid number");
        let symbols = text.split(['_', ' ', '\t', '\u{a0}']).flat_map(str::bytes);
        let symbols: Vec<_> = symbols.map(|byte| byte.to_ascii_lowercase()).collect();
        let (signed, base, digits) = match symbols[..] {
            [b'\'', fill] if size.is_none() => {
                let bits = vec![Logic::from_symbol(fill).ok_or_else(invalid)?];
                return Ok(Self { bits, signed: false, fills: true });
            }
            [b'\'', b's', base, ref digits @ ..] => (true, base, digits),
            [b'\'', base, ref digits @ ..] => (false, base, digits),
            ref digits => (true, b'd', digits),
        };
        let bits = match (base, digits) {
            (_, []) => None,
            (b'b', _) | (b'd', [b'x' | b'z' | b'?']) => power_of_two(digits, 1),
            (b'o', _) => power_of_two(digits, 3),
            (b'h', _) => power_of_two(digits, 4),
            (b'd', _) => decimal(digits),
            _ => None,
        };
        let mut bits = bits.ok_or_else(invalid)?;
        let unknown_top = bits.last().copied().filter(|top| top.known().is_none());
        // A plain decimal is never negative.
        let natural = (bits.len() + usize::from(!text.starts_with('\''))).max(32);
        let width = size.map_or(natural, |size| size as usize);
        if width == 0 || width > MAX_WIDTH {
            return Err(Problem::new(text, format!("a number must have 1 to {MAX_WIDTH} bits")));
        }
        if bits.iter().skip(width).any(|&bit| bit == Logic::One) {
            return Err(Problem::new(
                text,
                format!("this number does not fit its size of {width}"),
            ));
        }
        bits.resize(width, unknown_top.unwrap_or(Logic::Zero));
        Ok(Self { bits, signed, fills: size.is_none() && unknown_top.is_some() })
    }

    /// A string, with its quotes, is a byte for each character.
    pub fn from_text(text: &str) -> Self {
        let (mut rest, mut bytes) = (&text.as_bytes()[1..text.len() - 1], Vec::new());
        while let [first, tail @ ..] = rest {
            let digits = tail.iter().take(3).take_while(|it| matches!(it, b'0'..=b'7')).count();
            let (byte, length) = match (first, tail) {
                (b'\\', _) if digits > 0 => {
                    (tail[..digits].iter().fold(0u8, |sum, it| sum << 3 | (it - b'0')), digits)
                }
                (b'\\', [b'n', ..]) => (b'\n', 1),
                (b'\\', [b't', ..]) => (b'\t', 1),
                (b'\\', [escaped, ..]) => (*escaped, 1),
                _ => (*first, 0),
            };
            bytes.push(byte);
            rest = &tail[length..];
        }
        bytes.resize(bytes.len().max(1), 0);
        let bits = bytes.into_iter().rev().flat_map(|it| Self::from_integer(it.into(), 8).bits);
        Self { bits: bits.collect(), signed: false, fills: false }
    }

    pub fn from_integer(value: i128, width: usize) -> Self {
        let bits = (0..width).map(|place| Logic::from(value >> place.min(127) & 1 == 1)).collect();
        Self { bits, signed: true, fills: false }
    }

    /// A constant with its width, sign and value.
    pub fn spelt(&self) -> String {
        let (width, sign) = (self.bits.len(), if self.signed { "s" } else { "" });
        let digit = |bits: &[Logic]| {
            let value =
                bits.iter().rev().try_fold(0, |sum, it| Some(2 * sum + u32::from(it.known()?)));
            char::from_digit(value?, 16)
        };
        match (self.integer(), self.bits.chunks(4).rev().map(digit).collect::<Option<String>>()) {
            (Some(value @ 0..), _) if self.signed && width == 32 => value.to_string(),
            (_, Some(digits)) => format!("{width}'{sign}h{digits}"),
            _ => {
                let digits = self.bits.iter().rev().map(|it| it.symbol() as char);
                format!("{width}'{sign}b{}", String::from_iter(digits))
            }
        }
    }

    /// Its value, if every bit is known and it fits.
    pub fn integer(&self) -> Option<i64> {
        let negative = self.signed && self.bits.last() == Some(&Logic::One);
        self.bits.iter().rev().try_fold(-i64::from(negative), |value, bit| {
            value.checked_mul(2)?.checked_add(bit.known()?.into())
        })
    }
}

fn power_of_two(digits: &[u8], bits_a_digit: u32) -> Option<Vec<Logic>> {
    let mut bits = Vec::new();
    for &digit in digits.iter().rev() {
        for place in 0..bits_a_digit {
            bits.push(match digit {
                b'x' => Logic::X,
                b'z' | b'?' => Logic::Z,
                _ => ((digit as char).to_digit(1 << bits_a_digit)? >> place & 1 == 1).into(),
            });
        }
    }
    Some(bits)
}

fn decimal(digits: &[u8]) -> Option<Vec<Logic>> {
    if digits.len() > MAX_DECIMAL_DIGITS {
        return None;
    }
    let mut bits = vec![Logic::Zero];
    for &digit in digits {
        let mut carry = (digit as char).to_digit(10)?;
        for bit in &mut bits {
            carry += 10 * u32::from(*bit == Logic::One);
            *bit = (carry & 1 == 1).into();
            carry >>= 1;
        }
        while carry > 0 {
            bits.push((carry & 1 == 1).into());
            carry >>= 1;
        }
    }
    Some(bits)
}
