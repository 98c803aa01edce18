//! Multiplication. The carry flag is kept: ARMv4 leaves it meaningless, and ARMv5 unchanged.

use super::{Bus, Cpu, Instruction};

/// The manuals' m: the multiplier takes eight bits a cycle, and stops when the rest are its sign.
fn rounds(multiplier: u32, is_signed: bool) -> u32 {
    let magnitude = if is_signed && multiplier >> 31 == 1 { !multiplier } else { multiplier };
    (32 - magnitude.leading_zeros()).div_ceil(8).max(1)
}

impl Cpu {
    /// On the ARM9E-S it is late for all but another accumulation, unless the flags were waited for.
    fn product(&mut self, bus: &mut impl Bus, register: usize, value: u32, sets_flags: bool) {
        if self.model.has_v5te() && !sets_flags {
            self.interlocks.delay(register, self.now, [1, 1, 0]);
        }
        self.put(bus, register, value);
    }

    pub(super) fn multiply(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let [a, b, addend] = [0, 8, 12].map(|place| self.late(instruction.field(place)));
        let (accumulates, sets_flags, m) =
            (u32::from(instruction.bit(21)), instruction.bit(20), rounds(b, true));
        let result = a.wrapping_mul(b).wrapping_add(addend * accumulates);
        self.idle([m + accumulates, m + 1, if sets_flags { 3 } else { 1 }]);
        if sets_flags {
            self.set_sign_and_zero(result, result == 0);
        }
        self.product(bus, instruction.field(16), result, sets_flags);
    }

    fn pair(&self, instruction: Instruction) -> u64 {
        u64::from(self.late(instruction.field(16))) << 32
            | u64::from(self.late(instruction.field(12)))
    }

    fn put_pair(&mut self, bus: &mut impl Bus, instruction: Instruction, value: u64) {
        if instruction.field(12) != instruction.field(16) {
            self.put(bus, instruction.field(12), value as u32);
        }
        self.product(bus, instruction.field(16), (value >> 32) as u32, instruction.bit(20));
    }

    pub(super) fn multiply_long(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let (is_signed, accumulates, sets_flags) =
            (instruction.bit(22), instruction.bit(21), instruction.bit(20));
        let [a, b] = [0, 8].map(|place| self.late(instruction.field(place)));
        let wide = |value: u32| if is_signed { value as i32 as u64 } else { value.into() };
        let result = wide(a)
            .wrapping_mul(wide(b))
            .wrapping_add(self.pair(instruction) * u64::from(accumulates));
        let m = rounds(b, is_signed);
        self.idle([m + 1 + u32::from(accumulates), m + 2, if sets_flags { 4 } else { 2 }]);
        if sets_flags {
            self.set_sign_and_zero((result >> 32) as u32, result == 0);
        }
        self.put_pair(bus, instruction, result);
    }

    /// SMULxy, SMLAxy, SMULWy, SMLAWy and SMLALxy.
    pub(super) fn multiply_halves(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let [a, b, addend] =
            [0, 8, 12].map(|place| self.registers.r[instruction.field(place)] as i32);
        let half =
            |value: i32, is_top: bool| i64::from((value >> if is_top { 16 } else { 0 }) as i16);
        let b = half(b, instruction.bit(6));
        let (product, accumulates) = match instruction.0 >> 21 & 3 {
            1 => ((i64::from(a) * b) >> 16, !instruction.bit(5)),
            2 => {
                self.now += 1;
                let product = half(a, instruction.bit(5)) * b;
                return self.put_pair(
                    bus,
                    instruction,
                    self.pair(instruction).wrapping_add_signed(product),
                );
            }
            kind => (half(a, instruction.bit(5)) * b, kind == 0),
        };
        // An overflow sets Q, but the sum is not clamped.
        let sum = product + if accumulates { addend.into() } else { 0 };
        self.saturated(sum);
        self.product(bus, instruction.field(16), sum as u32, false);
    }
}
