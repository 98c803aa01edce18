//! Polynomials and states as people write them.

use std::fmt;
use std::str::FromStr;

use sensitize_text::{Diagnostic, Result};

use crate::Poly;

/// Keeps a slip of the finger from asking for gigabytes.
const MOST_EXPONENT: usize = 1 << 16;
const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹";

impl fmt::Display for Poly {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let term = |exponent| match exponent {
            0 => "1".into(),
            1 => "x".into(),
            _ => format!("x^{exponent}"),
        };
        let terms: Vec<_> = self.terms().map(term).collect();
        f.pad(&if terms.is_empty() { "0".into() } else { terms.join("+") })
    }
}

impl Poly {
    /// Every coefficient, with the highest: `0x25`.
    pub fn hexadecimal(&self) -> String {
        let digit = |at: usize| (0..4).map(|bit| u8::from(self.has(4 * at + bit)) << bit).sum();
        let digits = (0..=self.degree() / 4).rev().map(digit);
        digits.fold("0x".into(), |text, digit: u8| text + &format!("{digit:x}"))
    }
}

/// The digits of `0x25` or `0b100101`, and the bits in each.
fn prefixed(text: &str) -> Option<(&str, usize)> {
    (text.strip_prefix("0x").map(|digits| (digits, 4)))
        .or(text.strip_prefix("0b").map(|digits| (digits, 1)))
}

impl FromStr for Poly {
    type Err = Diagnostic;

    fn from_str(given: &str) -> Result<Self> {
        let plain = |c: char| match SUPERSCRIPTS.chars().position(|it| it == c) {
            Some(digit) => char::from(b'0' + digit as u8),
            None if c == '⊕' => '+',
            None => c.to_ascii_lowercase(),
        };
        let text = given.trim().chars().map(plain).collect::<String>().replace("**", "^");
        let exponents = match prefixed(&text) {
            Some((digits, bits)) => from_digits(&digits.replace('_', ""), bits),
            None if text == "0" => Ok(Vec::new()),
            None => from_sum(&text),
        };
        exponents.map(Self::from_terms).map_err(|cause| {
            Diagnostic::new(format!("`{given}` is no polynomial: {cause}"))
                .with_help("write it like x^5+x^2+1, or with every coefficient like 0x25")
        })
    }
}

fn from_digits(digits: &str, bits: usize) -> std::result::Result<Vec<usize>, String> {
    if digits.is_empty() || digits.len() * bits > MOST_EXPONENT {
        return Err(format!("it needs 1 to {} digits", MOST_EXPONENT / bits));
    }
    let mut exponents = Vec::new();
    for (place, c) in digits.chars().rev().enumerate() {
        let digit = c.to_digit(1 << bits).ok_or(format!("`{c}` is not one of its digits"))?;
        exponents.extend(crate::ones(digit.into()).map(|bit| place * bits + bit));
    }
    Ok(exponents)
}

fn from_sum(text: &str) -> std::result::Result<Vec<usize>, String> {
    let mut exponents = Vec::new();
    for term in text.split('+').map(str::trim) {
        let exponent = match term.strip_prefix('x').map(str::trim_start) {
            None if term == "1" => 0,
            None if term.is_empty() => return Err("a term is missing".into()),
            None if term == text && term.bytes().all(|it| it.is_ascii_digit()) => {
                return Err("bare digits could be in any base".into());
            }
            Some("") => 1,
            power => power
                .and_then(|it| it.strip_prefix('^').unwrap_or(it).trim_start().parse().ok())
                .filter(|&exponent| exponent <= MOST_EXPONENT)
                .ok_or(format!("`{term}` is not 1, x or a power up to x^{MOST_EXPONENT}"))?,
        };
        if exponents.contains(&exponent) {
            return Err(format!("it has `{term}` twice"));
        }
        exponents.push(exponent);
    }
    Ok(exponents)
}

/// A number in decimal, or after `0x` or `0b`.
pub fn parse_number(text: &str) -> Option<u128> {
    let text = text.trim().to_ascii_lowercase().replace('_', "");
    let (digits, base) = prefixed(&text).map_or((&*text, 10), |(digits, bits)| (digits, 1 << bits));
    u128::from_str_radix(digits, base).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_gives_the_same_polynomial() {
        for text in
            ["x^5+x^2+1", " 1 + X^2 + x ^ 5", "x**5+x2+x^0", "x⁵ ⊕ x² ⊕ 1", "0X25", "0b10_0101"]
        {
            let poly: Poly = text.parse().unwrap();
            assert_eq!([poly.to_string(), poly.hexadecimal()], ["x^5+x^2+1", "0x25"], "{text}");
        }
    }

    #[test]
    fn a_malformed_polynomial_has_its_cause() {
        for (text, cause) in [
            ("", "a term is missing"),
            ("x^5++1", "a term is missing"),
            ("x^5+x^5", "twice"),
            ("x^-1", "`x^-1` is not"),
            ("x^99999999999999999999", "a power up to"),
            ("2x+1", "`2x` is not"),
            ("100101", "any base"),
            ("0x", "digits"),
            ("0b12", "`2` is not"),
        ] {
            let error = text.parse::<Poly>().unwrap_err();
            assert!(error.message().contains(cause), "{error}");
        }
    }
}
