//! Polynomials over GF(2), and the shift registers that they describe.
//!
//! A register shifts towards its highest bit. Its state is a number whose bit `i` is stage `i`.
//!
//! ```
//! use sensitize::poly::{self, Feedback};
//!
//! let found = poly::check(&"x^5+x^2+1".parse()?, Feedback::Internal)?;
//! assert!(found.primitive && found.order == Some(31));
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_hardware::poly::*;
