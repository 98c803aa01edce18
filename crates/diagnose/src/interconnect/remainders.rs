//! A whole response from its signatures, by the Chinese remainder theorem.

use sensitize_gf2::{MOST_DEGREE, Modulus, Poly, primitives};
use sensitize_text::{Diagnostic, Result, counted};

const MOST_BITS: usize = 1 << 20;

fn check_length(length: usize) -> Result<()> {
    match length {
        1..=MOST_BITS => Ok(()),
        _ => Err(Diagnostic::new(format!("a response has 1 to {MOST_BITS} bits"))),
    }
}

/// Enough for a response of `length` bits, and one more to check it. Distinct primitive ones are coprime.
pub fn polynomials(degree: usize, length: usize) -> Result<Vec<Modulus>> {
    check_length(length)?;
    if !(2..=MOST_DEGREE).contains(&degree) {
        return Err(Diagnostic::new(format!("a register has 2 to {MOST_DEGREE} stages")));
    }
    let wanted = length.div_ceil(degree) + 1;
    match Vec::from_iter(primitives(degree).take(wanted)) {
        found if found.len() == wanted => Ok(found),
        found => {
            let message = format!(
                "{length} bits take {wanted} polynomials, and only {} of degree {degree} are primitive",
                found.len()
            );
            Err(Diagnostic::new(message).with_help("use a wider register"))
        }
    }
}

#[derive(Clone, Debug)]
pub struct Rebuilt {
    /// In order of time.
    pub bits: Vec<bool>,
    /// The bits of signature beyond those needed. They all agree with the response.
    pub spare_bits: usize,
}

/// From signatures of a register of D flip-flops that took the response at one input.
pub fn rebuild(signatures: &[(Poly, Poly)], input: usize, length: usize) -> Result<Rebuilt> {
    check_length(length)?;
    let (mut congruences, mut product) = (Vec::new(), Poly::from(1));
    for (poly, signature) in signatures {
        let modulus = Modulus::invertible(poly)?;
        if signature.degree() >= modulus.degree || input >= modulus.degree {
            let lack = if input >= modulus.degree {
                format!("no input {input}")
            } else {
                "fewer bits than its signature".into()
            };
            return Err(Diagnostic::new(format!("the register for {poly} has {lack}")));
        }
        if (&product % poly).gcd(poly).degree() > 0 {
            let mut shares = signatures.iter().map(|it| (&it.0, it.0.gcd(poly)));
            let (other, factor) =
                shares.find(|it| it.1.degree() > 0).expect("the product has the factor");
            return Err(Diagnostic::new(format!(
                "{other} and {poly} have the common factor {factor}"
            ))
            .with_help("`sensitize interconnect polynomials` gives a set that has none"));
        }
        product = &product * poly;
        let at_first_input = modulus
            .times(signature.low_bits(), modulus.power(modulus.inverse_of_x(), input as u128));
        congruences.push((Poly::from(at_first_input), poly.clone()));
    }
    let Some(spare_bits) = product.degree().checked_sub(length) else {
        let (count, held) = (counted(signatures.len(), "signature"), product.degree());
        return Err(Diagnostic::new(format!(
            "too few signatures: there are {held} bits in {count}, and the response has {length}"
        )));
    };
    let (response, _) = Poly::from_remainders(&congruences)?;
    if response.degree() >= length {
        let help = "a signature, the input or the length is wrong, or the wire did not do the same in each run";
        return Err(Diagnostic::new(format!(
            "the signatures disagree: no response of {length} bits gives them all"
        ))
        .with_help(help));
    }
    Ok(Rebuilt { bits: (0..length).rev().map(|it| response.has(it)).collect(), spare_bits })
}
