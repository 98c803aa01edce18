//! The debug logic of a simulated core: its TAP, its scan chains and EmbeddedICE.

mod chip;
mod ice;
mod scanned;
mod tap;

pub use chip::Chip;
pub use ice::Ice;
pub use tap::Tap;

#[cfg(test)]
mod tests;
