//! The ARM7TDMI, ARM9TDMI and ARM9E-S, and a debugger for them.
//!
//! [`cpu`], [`system`] and [`debug`] are the simulated end of the cable. [`debugger`] and [`upload`]
//! are the other end, and know the first only by scans. The sources are ARM's Technical Reference
//! Manuals of the three cores, and Atmel's application note 2668.
//!
//! Internal to Sensitize: the supported interface is the `sensitize` crate.

pub mod cpu;
pub mod debug;
pub mod debugger;
pub mod image;
pub mod program;
pub mod system;
pub mod upload;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Model {
    Arm7tdmi,
    Arm9tdmi,
    Arm9es,
}

impl Model {
    pub const ALL: [Self; 3] = [Self::Arm7tdmi, Self::Arm9tdmi, Self::Arm9es];

    pub fn name(self) -> &'static str {
        ["arm7tdmi", "arm9tdmi", "arm9e-s"][self as usize]
    }

    /// Five stages and two buses.
    #[inline(always)]
    pub fn is_arm9(self) -> bool {
        self != Self::Arm7tdmi
    }

    #[inline(always)]
    pub fn has_v5te(self) -> bool {
        self == Self::Arm9es
    }
}
