//! The host's side of an FPGA's test firmware, which [`Device::Firmware`](crate::hardware::Device) generates.
//!
//! ```
//! use sensitize::firmware::{self, FirmwareOptions, Inputs};
//!
//! let mut hamming = FirmwareOptions::default();
//! hamming.stages = Some(12);
//! let codes = firmware::predict(&hamming, &Inputs::Constant("10011101".into()))?;
//! assert_eq!(codes, [(12, "11011".into())]);
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_hardware::firmware::*;
