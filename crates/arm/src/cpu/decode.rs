//! The class of an ARM instruction, which twelve of its bits decide.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Class {
    DataImmediate,
    DataShifted,
    DataShiftedByRegister,
    Multiply,
    MultiplyLong,
    MultiplyHalves,
    Saturating,
    CountZeros,
    ReadStatus,
    WriteStatus,
    Single,
    Half,
    Double,
    Block,
    Swap,
    Branch,
    Exchange,
    Breakpoint,
    SoftwareInterrupt,
    Coprocessor,
    Undefined,
}

/// `high` is bits 27 to 20, and `low` bits 7 to 4.
const fn classify(high: usize, low: usize, v5: bool) -> Class {
    use Class::*;
    let is_control = high & 0b1101_1001 == 0b0001_0000;
    match (high, low) {
        (0x00..=0x03, 9) => Multiply,
        (0x08..=0x0f, 9) => MultiplyLong,
        (0x10 | 0x14, 9) => Swap,
        (..0x20, 9) => Undefined,
        (..0x20, 0xd | 0xf) if high & 1 == 0 => {
            if v5 {
                Double
            } else {
                Undefined
            }
        }
        (..0x20, 0xb | 0xd | 0xf) => Half,
        (0x10 | 0x14, 0) => ReadStatus,
        (0x12 | 0x16, 0) | (0x32 | 0x36, _) => WriteStatus,
        (0x12, 1) => Exchange,
        (0x12, 3) if v5 => Exchange,
        (0x12, 7) if v5 => Breakpoint,
        (0x16, 1) if v5 => CountZeros,
        (..0x20, 5) if is_control && v5 => Saturating,
        (..0x20, 8 | 0xa | 0xc | 0xe) if is_control && v5 => MultiplyHalves,
        _ if is_control => Undefined,
        (..0x20, _) => {
            if low & 1 == 0 {
                DataShifted
            } else {
                DataShiftedByRegister
            }
        }
        (..0x40, _) => DataImmediate,
        (0x60..0x80, _) if low & 1 == 1 => Undefined,
        (..0x80, _) => Single,
        (..0xa0, _) => Block,
        (..0xc0, _) => Branch,
        (0xc4 | 0xc5, _) if v5 => Coprocessor,
        (0xc0 | 0xc1 | 0xc4 | 0xc5, _) => Undefined,
        (..0xf0, _) => Coprocessor,
        _ => SoftwareInterrupt,
    }
}

/// For ARMv4T, and then for ARMv5TE.
static CLASSES: [[Class; 4096]; 2] = {
    let (mut classes, mut index) = ([[Class::Undefined; 4096]; 2], 0);
    while index < 8192 {
        classes[index >> 12][index & 4095] = classify(index >> 4 & 255, index & 15, index >= 4096);
        index += 1;
    }
    classes
};

/// By condition, the values of NZCV that pass.
const PASSES: [u16; 16] = [
    0xf0f0, 0x0f0f, 0xcccc, 0x3333, 0xff00, 0x00ff, 0xaaaa, 0x5555, 0x0c0c, 0xf3f3, 0xaa55, 0x55aa,
    0x0a05, 0xf5fa, 0xffff, 0,
];

#[derive(Clone, Copy, Debug)]
pub struct Instruction(pub u32);

impl Instruction {
    #[inline(always)]
    pub fn class(self, v5: bool) -> Class {
        CLASSES[usize::from(v5)][(self.0 >> 16 & 0xff0 | self.0 >> 4 & 15) as usize]
    }

    #[inline(always)]
    pub fn passes(self, cpsr: u32) -> bool {
        PASSES[(self.0 >> 28) as usize] >> (cpsr >> 28) & 1 == 1
    }

    #[inline(always)]
    pub fn bit(self, place: u32) -> bool {
        self.0 >> place & 1 == 1
    }

    /// The four bits from this one up.
    #[inline(always)]
    pub fn field(self, place: u32) -> usize {
        (self.0 >> place & 15) as usize
    }
}
