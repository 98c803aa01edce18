//! A code for each net, one bit a vector, so that a short changes what is read.
//!
//! The model is that of Su, Guo, Luo, Wang and Liu, Applied Sciences 14, 2410 (2024).

mod anneal;
mod ao_star;
mod cost;
mod heuristic;
mod ledger;

use sensitize_jtag::{Bits, bits};
use sensitize_sim::Random;
use sensitize_text::{Diagnostic, Result};
use serde::Serialize;

pub use cost::{Chances, Cost};

/// The searches keep a table of every code.
const MOST_LENGTH: usize = 16;
/// The ways to short three nets, at 48 bytes each.
const MOST_PATHS: usize = 20_000_000;

/// How the nets get their codes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// A search for the codes least likely to be misread, by simulated annealing.
    #[default]
    Anneal,
    /// The search of Su and others.
    GaAo,
    /// Distinct codes at random.
    Random,
    /// From 0. A net whose code is all zeros or all ones is not tested for being stuck.
    Counting,
    /// From 1.
    ModifiedCounting,
    /// Counting, and then its complement.
    TrueComplement,
    /// One net high at a time.
    WalkingOnes,
    /// One net low at a time.
    WalkingZeros,
}

/// Which level wins in a short.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Wiring {
    /// 0 does.
    #[default]
    And,
    /// 1 does.
    Or,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Choice {
    pub method: Method,
    pub wiring: Wiring,
    /// For searched or random codes, if not the shortest.
    pub length: Option<usize>,
    pub seed: u64,
}

fn bits_for(count: usize) -> usize {
    count.next_power_of_two().ilog2().max(1) as usize
}

/// A number in `0.0..1.0`.
fn fraction(random: &mut Random) -> f64 {
    (random.bits() >> 11) as f64 / (1u64 << 53) as f64
}

fn random_codes(count: usize, length: usize, random: &mut Random) -> Vec<u32> {
    let mut codes = Vec::from_iter(1..(1 << length) - 1);
    random.shuffle(&mut codes);
    codes.truncate(count);
    codes
}

impl Choice {
    /// All differ, and have one length.
    pub fn codes(&self, chances: &Chances) -> Result<Vec<Bits>> {
        let count = chances.rows();
        let shortest = bits_for(count + 2);
        let is_searched = matches!(self.method, Method::Random | Method::GaAo | Method::Anneal);
        let length = self.length.unwrap_or(shortest);
        if chances.near.iter().map(|it| it.len().pow(2) / 2).sum::<usize>() > MOST_PATHS {
            return Err(Diagnostic::new("too many nets are within reach of each other")
                .with_help("lower --reach"));
        } else if self.length.is_some() && !is_searched {
            return Err(Diagnostic::new("this method sets its own length"));
        } else if is_searched && !(shortest..=MOST_LENGTH).contains(&length) {
            return Err(Diagnostic::new(format!(
                "for {count} nets the length is from {shortest} to {MOST_LENGTH}"
            )));
        }
        let (mut random, plain) = (Random::new(self.seed, 0), bits_for(count));
        let each = |code: &dyn Fn(usize) -> Bits| Ok((0..count).map(code).collect());
        let codes = match self.method {
            Method::Counting => return each(&|row| bits::of(row as u64, plain)),
            Method::ModifiedCounting => return each(&|row| bits::of(row as u64 + 1, length)),
            Method::TrueComplement => {
                return each(&|row| bits::of((row | !row << plain) as u64, 2 * plain));
            }
            Method::WalkingOnes => return each(&|row| (0..count).map(|it| it == row).collect()),
            Method::WalkingZeros => return each(&|row| (0..count).map(|it| it != row).collect()),
            Method::Random => random_codes(count, length, &mut random),
            Method::GaAo => ao_star::search(chances, length, &mut random),
            Method::Anneal => anneal::search(chances, length, &mut random),
        };
        // The searches assume AND, whose dual is OR.
        let flip = if self.wiring == Wiring::Or { !0 } else { 0 };
        each(&|row| bits::of((codes[row] ^ flip).into(), length))
    }
}

#[cfg(test)]
mod tests;
