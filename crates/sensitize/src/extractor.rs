//! The fuzzy extractor in software. It gives the keys that [`Device::FuzzyExtractor`](crate::hardware::Device) does.
//! Neither has had a security review. In each byte the lowest bit comes first.
//!
//! ```
//! use sensitize::extractor::{USUAL_ROUNDS, enrol, reconstruct};
//!
//! let (seed, mut response) = ([7; 129], [0x5a; 2838]);
//! let (helper, key) = enrol(&seed, &response, USUAL_ROUNDS)?;
//! response[100] = 0;
//! assert_eq!(reconstruct(&helper, &response, USUAL_ROUNDS)?, Some(key));
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_hardware::extractor::*;
