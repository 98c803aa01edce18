//! Polynomials, matrices and linear machines over GF(2).
//!
//! A vector of up to 128 bits is a `u128`. As a polynomial, its bit `i` is the coefficient of `x^i`.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

mod cycles;
mod equations;
mod factor;
mod fit;
mod lfsr;
mod logarithm;
mod matrix;
mod modulus;
mod poly;
mod primitive;
mod spelling;

pub use equations::Equations;
pub use fit::{Fit, covering, generating, stepping_through};
pub use lfsr::{Feedback, Lfsr, Sliced};
pub use matrix::{Basis, Matrix, choices, ones, transposed};
pub use modulus::Modulus;
pub use num_integer::gcd;
pub use poly::Poly;
pub use primitive::{primitives, sparsest};
pub use spelling::parse_number;

/// The most stages of a register.
pub const MOST_DEGREE: usize = 128;

/// The lowest `bits` bits.
pub fn mask(bits: usize) -> u128 {
    !u128::MAX.unbounded_shl(bits as u32)
}

pub fn parity(bits: u128) -> bool {
    bits.count_ones() % 2 == 1
}
