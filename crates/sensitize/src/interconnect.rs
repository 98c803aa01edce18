//! The self-test of wires between cores. [`crate::hardware::Device::Interconnect`] builds it.
//!
//! ```
//! use sensitize::interconnect::rebuild;
//!
//! let signatures = [("x^5+x^2+1".parse()?, 0b10111), ("x^5+x^3+x^2+x+1".parse()?, 0b00011), ("x^5+x^4+x^2+x+1".parse()?, 0b01111)];
//! assert_eq!(rebuild(&signatures, 0, 15, None)?.received, "110100100111001");
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_hardware::interconnect::*;
