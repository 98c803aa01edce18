//! What `sensitize::poly` offers, which has the examples.

use std::fmt;
use std::str::FromStr;

pub use sensitize_gf2::Feedback;
use sensitize_gf2::{self as gf2, Lfsr, MOST_DEGREE, Modulus, Poly};
use sensitize_text::{Diagnostic, Result};
use serde::{Serialize, Serializer};

use crate::hardware::{Register, counter_modulus};

/// Beyond these, factoring takes more than a moment, and a list of states is of no use.
const MOST_FACTORED: usize = 1024;
const MOST_LISTED: usize = 16;

/// It reads `x^5+x^2+1`, `0x25` and `0b100101`, and is written in the first way.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Polynomial(pub(crate) Poly);

impl Polynomial {
    /// The highest exponent.
    pub fn degree(&self) -> usize {
        self.0.degree()
    }

    /// Every coefficient, like `0x25`.
    pub fn hexadecimal(&self) -> String {
        self.0.hexadecimal()
    }
}

impl FromStr for Polynomial {
    type Err = Diagnostic;
    fn from_str(text: &str) -> Result<Self> {
        text.parse().map(Self)
    }
}

impl fmt::Display for Polynomial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Polynomial {
    fn serialize<S: Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

/// A register's contents. It is written in hexadecimal, like `0x1f`, in JSON too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct State(pub u128);

impl fmt::Display for State {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{:#x}", self.0))
    }
}

impl Serialize for State {
    fn serialize<S: Serializer>(&self, to: S) -> std::result::Result<S::Ok, S::Error> {
        to.collect_str(self)
    }
}

#[doc(hidden)]
pub fn polynomial(modulus: Modulus) -> Polynomial {
    Polynomial(modulus.poly())
}

pub(crate) fn checked_degree(degree: usize) -> Result<usize> {
    let is_fit = (1..=MOST_DEGREE).contains(&degree);
    is_fit
        .then_some(degree)
        .ok_or_else(|| Diagnostic::new(format!("the degree must be from 1 to {MOST_DEGREE}")))
}

fn register(poly: &Polynomial, feedback: Feedback) -> Result<Lfsr> {
    Ok(Lfsr { modulus: Modulus::invertible(&poly.0)?, feedback })
}

fn refuse<T>(message: impl Into<String>) -> Result<T> {
    Err(Diagnostic::new(message))
}

/// An irreducible factor.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Factor {
    /// The factor.
    pub polynomial: Polynomial,
    /// How often it divides.
    pub power: usize,
}

/// What [`check`] finds.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Checked {
    /// What was checked.
    pub polynomial: Polynomial,
    /// The same, like `0x25`.
    pub hexadecimal: String,
    /// Its degree.
    pub degree: usize,
    /// It has no factor but itself.
    pub irreducible: bool,
    /// Its register passes through every state but 0.
    pub primitive: bool,
    /// In ascending order.
    pub factors: Vec<Factor>,
    /// The length of the longest cycle. None without a constant term.
    pub order: Option<u128>,
    /// A state on the longest cycle.
    pub longest_cycle_seed: Option<State>,
    /// The states that never change.
    pub fixed_states: Vec<State>,
    /// The primitive polynomial of this degree that differs in the fewest terms.
    pub nearest_primitive: Polynomial,
}

/// Describes a polynomial of degree 1 to 128.
pub fn check(poly: &Polynomial, feedback: Feedback) -> Result<Checked> {
    let modulus = Modulus::new(&poly.0)?;
    let (factors, order) = (factor(poly)?, poly.0.has(0).then(|| modulus.order()));
    let fixed = Lfsr { modulus, feedback }.fixed_states();
    Ok(Checked {
        polynomial: poly.clone(),
        hexadecimal: poly.hexadecimal(),
        degree: modulus.degree,
        irreducible: matches!(factors[..], [Factor { power: 1, .. }]),
        primitive: modulus.is_primitive(),
        factors,
        order,
        // Every other sequence of the register is a sum of shifts of this one's.
        longest_cycle_seed: order.map(|_| State(1)),
        fixed_states: fixed.into_iter().map(State).collect(),
        nearest_primitive: polynomial(modulus.nearest_primitive()),
    })
}

/// The irreducible factors, for degrees up to 1,024.
pub fn factor(poly: &Polynomial) -> Result<Vec<Factor>> {
    if !(1..=MOST_FACTORED).contains(&poly.degree()) {
        return refuse(format!("only a degree from 1 to {MOST_FACTORED} can be factored"));
    }
    let factor = |(factor, power)| Factor { polynomial: Polynomial(factor), power };
    Ok(poly.0.factors().into_iter().map(factor).collect())
}

/// The primitive polynomials of a degree: those of fewest terms first, and then the lowest.
pub fn primitives(degree: usize) -> Result<impl Iterator<Item = Polynomial>> {
    Ok(gf2::primitives(checked_degree(degree)?).map(polynomial))
}

/// The cycles of one length.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Cycles {
    /// The states on each.
    pub length: u128,
    /// How many there are.
    pub count: u128,
    /// The states of each, if they were asked for.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub states: Vec<Vec<State>>,
}

/// The cycles of a register, with that of the zero state. Up to degree 16 it can list their states.
pub fn cycles(poly: &Polynomial, feedback: Feedback, lists_states: bool) -> Result<Vec<Cycles>> {
    let lfsr = register(poly, feedback)?;
    if lists_states && poly.degree() > MOST_LISTED {
        return refuse(format!("states are listed only up to degree {MOST_LISTED}"));
    }
    let listed = if lists_states { lfsr.listed_cycles() } else { Vec::new() };
    let of_length = |(length, count)| {
        let own = listed.iter().filter(|cycle| cycle.len() as u128 == length);
        Cycles {
            length,
            count,
            states: own.map(|it| it.iter().copied().map(State).collect()).collect(),
        }
    };
    Ok(lfsr.modulus.cycles().into_iter().map(of_length).collect())
}

/// The quotient and the remainder.
pub fn divide(dividend: &Polynomial, divisor: &Polynomial) -> Result<(Polynomial, Polynomial)> {
    if divisor.0.is_zero() {
        return refuse("the divisor cannot be 0");
    }
    let (quotient, remainder) = dividend.0.divide(&divisor.0);
    Ok((Polynomial(quotient), Polynomial(remainder)))
}

/// From pairs of a remainder and a modulus: the lowest polynomial that leaves them all, and the
/// modulus up to which it is the only one.
pub fn chinese_remainder(pairs: &[(Polynomial, Polynomial)]) -> Result<(Polynomial, Polynomial)> {
    let pairs: Vec<_> = pairs.iter().map(|pair| (pair.0.0.clone(), pair.1.0.clone())).collect();
    let (solution, modulus) = Poly::from_remainders(&pairs)?;
    Ok((Polynomial(solution), Polynomial(modulus)))
}

/// The state of a register so many steps on.
pub fn jump(poly: &Polynomial, feedback: Feedback, state: State, steps: u128) -> Result<State> {
    let lfsr = register(poly, feedback)?;
    let state = sensitize_blocks::lfsr::checked_state(lfsr.modulus, state.0)?;
    Ok(State(lfsr.jump(state, steps)))
}

/// The state from which a counter with this register counts down.
pub fn encode(register: &Register, count: u128) -> Result<State> {
    let modulus = counter_modulus(register)?;
    if count > modulus.mask() {
        return refuse(format!("the count {count} does not fit in {} bits", modulus.degree));
    }
    Ok(State(modulus.x_to(count)))
}

/// The count that a counter's state stands for. The state 1 gives 0, and is also that of the highest count.
pub fn decode(register: &Register, state: State) -> Result<u128> {
    let modulus = counter_modulus(register)?;
    if !(1..=modulus.mask()).contains(&state.0) {
        return refuse(format!("a state must be from 1 to {:#x}", modulus.mask()));
    }
    Ok(modulus.logarithm(state.0))
}

/// What a register is to give.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Sequence<'a> {
    /// These bits, at its highest stage.
    Bits(&'a [bool]),
    /// These states of so many bits, one after the other.
    States(&'a [State], usize),
    /// These states of up to 14 bits, in any order and as soon as can be.
    AnyOrder(&'a [State], usize),
}

/// A register that gives a [`Sequence`].
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fit {
    /// Its polynomial.
    pub polynomial: Polynomial,
    /// Its first state, if it has at most 128 stages.
    pub state: Option<State>,
    /// The clocks in which it gives the sequence.
    pub length: usize,
}

/// A register that gives a sequence: for bits, the shortest.
pub fn fit(sequence: Sequence<'_>, feedback: Feedback) -> Result<Fit> {
    let (states, degree, find): (_, _, fn(&[u128], _, _) -> _) = match sequence {
        Sequence::Bits(bits) if !bits.contains(&true) => {
            return refuse("the sequence has no 1, so any register gives it from the zero state");
        }
        Sequence::Bits(bits) => {
            let poly = gf2::generating(bits);
            let lfsr = Modulus::new(&poly).map(|modulus| Lfsr { modulus, feedback });
            let state = lfsr.ok().map(|lfsr| State(lfsr.seed_for(bits)));
            return Ok(Fit { polynomial: Polynomial(poly), state, length: bits.len() });
        }
        Sequence::States(states, degree) => (states, degree, gf2::stepping_through),
        Sequence::AnyOrder(states, degree) => (states, degree, gf2::covering),
    };
    let highest = gf2::mask(checked_degree(degree)?);
    if states.is_empty() || states.iter().any(|state| state.0 > highest) {
        return refuse(format!("there must be states, each of {degree} bits"));
    }
    let found = find(&Vec::from_iter(states.iter().map(|it| it.0)), degree, feedback)?;
    Ok(Fit {
        polynomial: polynomial(found.lfsr.modulus),
        state: Some(State(found.seed)),
        length: found.length,
    })
}
