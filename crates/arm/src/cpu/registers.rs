//! The 31 registers and six status registers.

pub const NEGATIVE: u32 = 1 << 31;
pub const ZERO: u32 = 1 << 30;
pub const CARRY: u32 = 1 << 29;
pub const OVERFLOW: u32 = 1 << 28;
pub const SATURATED: u32 = 1 << 27;
pub const NO_IRQ: u32 = 0x80;
pub const NO_FIQ: u32 = 0x40;
pub const THUMB: u32 = 0x20;
pub const MODE: u32 = 0x1f;

pub const USER: u32 = 0x10;
pub const FIQ: u32 = 0x11;
pub const IRQ: u32 = 0x12;
pub const SUPERVISOR: u32 = 0x13;
pub const ABORT: u32 = 0x17;
pub const UNDEFINED: u32 = 0x1b;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Registers {
    /// Those of the present mode. R15 is two instructions ahead of the one that executes.
    pub r: [u32; 16],
    cpsr: u32,
    /// R8 to R12 of FIQ mode, or in that mode those of the others.
    hidden: [u32; 5],
    /// R13 and R14 by bank, but for the present one.
    banked: [[u32; 2]; 6],
    spsr: [u32; 6],
}

/// System mode has User's registers, and so has any mode that does not exist.
fn bank(psr: u32) -> usize {
    match psr & MODE {
        FIQ => 1,
        IRQ => 2,
        SUPERVISOR => 3,
        ABORT => 4,
        UNDEFINED => 5,
        _ => 0,
    }
}

impl Registers {
    #[inline(always)]
    pub fn cpsr(&self) -> u32 {
        self.cpsr
    }

    pub fn set_cpsr(&mut self, value: u32) {
        let (old, new) = (bank(self.cpsr), bank(value));
        self.cpsr = value;
        if old != new {
            self.banked[old] = [self.r[13], self.r[14]];
            [self.r[13], self.r[14]] = self.banked[new];
            if old == 1 || new == 1 {
                self.r[8..13].swap_with_slice(&mut self.hidden);
            }
        }
    }

    /// For any bits but the mode's.
    #[inline(always)]
    pub fn set_bits(&mut self, mask: u32, bits: u32) {
        self.cpsr = self.cpsr & !mask | bits & mask;
    }

    /// A mode that has none reads the CPSR.
    pub fn spsr(&self) -> u32 {
        if bank(self.cpsr) == 0 { self.cpsr } else { self.spsr[bank(self.cpsr)] }
    }

    pub fn set_spsr(&mut self, value: u32) {
        if bank(self.cpsr) != 0 {
            self.spsr[bank(self.cpsr)] = value;
        }
    }

    pub fn of_user(&mut self, number: usize) -> &mut u32 {
        match (number, bank(self.cpsr)) {
            (8..13, 1) => &mut self.hidden[number - 8],
            (13 | 14, 1..) => &mut self.banked[0][number - 13],
            _ => &mut self.r[number],
        }
    }

    #[inline(always)]
    pub fn is_thumb(&self) -> bool {
        self.cpsr & THUMB != 0
    }

    #[inline(always)]
    pub fn is_privileged(&self) -> bool {
        self.cpsr & MODE != USER
    }

    /// The bytes of an instruction.
    #[inline(always)]
    pub fn width(&self) -> u32 {
        4 - (self.cpsr >> 4 & 2)
    }
}
