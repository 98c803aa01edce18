//! Test hardware on its own: a netlist, and a test bench that checks it against its model.
//!
//! ```
//! use sensitize::hardware::{self, Block, CrcOptions, HardwareOptions};
//!
//! let mut crc = CrcOptions::default();
//! crc.algorithm = Some("CRC-32".into());
//! let made = hardware::generate(&Block::Crc(crc), &HardwareOptions::default())?;
//! assert_eq!(made.summary().flip_flops, 32);
//! # Ok::<(), sensitize::Diagnostic>(())
//! ```

pub use sensitize_hardware::hardware::*;
