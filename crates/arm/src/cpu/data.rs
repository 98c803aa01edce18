//! The shifter and the ALU.

use super::registers::{CARRY, NEGATIVE, OVERFLOW, SATURATED, ZERO};
use super::{Bus, Cpu, Instruction};

/// By any amount from 1, with the last bit shifted out.
#[inline(always)]
fn shifted(kind: u32, value: u32, amount: u32) -> (u32, bool) {
    let right = |wide: u64| ((wide >> 32) as u32, wide >> 31 & 1 == 1);
    match kind & 3 {
        0 => {
            let wide = u64::from(value) << amount.min(33);
            (wide as u32, wide >> 32 & 1 == 1)
        }
        1 => right(u64::from(value) << 32 >> amount.min(33)),
        2 => right(((u64::from(value) << 32) as i64 >> amount.min(32)) as u64),
        _ => (value.rotate_right(amount), value.rotate_right(amount) >> 31 == 1),
    }
}

impl Cpu {
    #[inline(always)]
    fn carry(&self) -> bool {
        self.registers.cpsr() & CARRY != 0
    }

    #[inline(always)]
    pub(super) fn shifted_by_immediate(&self, instruction: Instruction) -> (u32, bool) {
        let value = self.registers.r[instruction.field(0)];
        match (instruction.0 >> 5 & 3, instruction.0 >> 7 & 31) {
            (0, 0) => (value, self.carry()),
            (3, 0) => (u32::from(self.carry()) << 31 | value >> 1, value & 1 == 1),
            (kind, 0) => shifted(kind, value, 32),
            (kind, amount) => shifted(kind, value, amount),
        }
    }

    /// The base of an immediate offset.
    #[inline(always)]
    pub(super) fn aligned(&self, register: usize) -> u32 {
        self.registers.r[register] & if register == 15 { !3 } else { !0 }
    }

    #[inline(always)]
    pub(super) fn data_immediate(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let rotation = instruction.0 >> 7 & 30;
        let value = (instruction.0 & 0xff).rotate_right(rotation);
        let carry = if rotation == 0 { self.carry() } else { value >> 31 == 1 };
        self.operate(bus, instruction, self.aligned(instruction.field(16)), (value, carry));
    }

    #[inline(always)]
    pub(super) fn data_shifted(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let first = self.registers.r[instruction.field(16)];
        self.operate(bus, instruction, first, self.shifted_by_immediate(instruction));
    }

    /// The operands are read in the second cycle, when the PC has moved on.
    pub(super) fn data_shifted_by_register(
        &mut self,
        bus: &mut impl Bus,
        instruction: Instruction,
    ) {
        let (value, amount) =
            (self.late(instruction.field(0)), self.registers.r[instruction.field(8)] & 0xff);
        self.now += 1;
        let second = if amount == 0 {
            (value, self.carry())
        } else {
            shifted(instruction.0 >> 5, value, amount)
        };
        self.operate(bus, instruction, self.late(instruction.field(16)), second);
    }

    /// A register as read after an instruction's first cycle.
    #[inline(always)]
    pub(super) fn late(&self, register: usize) -> u32 {
        self.registers.r[register].wrapping_add(if register == 15 {
            self.registers.width()
        } else {
            0
        })
    }

    #[inline(always)]
    pub(super) fn set_sign_and_zero(&mut self, top: u32, is_zero: bool) {
        self.registers.set_bits(NEGATIVE | ZERO, top & NEGATIVE | u32::from(is_zero) << 30);
    }

    #[inline(always)]
    fn operate(
        &mut self,
        bus: &mut impl Bus,
        instruction: Instruction,
        a: u32,
        (b, shifted_out): (u32, bool),
    ) {
        let (opcode, carry) = (instruction.field(21), self.carry());
        let overflow = self.registers.cpsr() & OVERFLOW;
        let logic = |result: u32| (result, u32::from(shifted_out) << 29 | overflow);
        let add = |a: u32, b: u32, carry: bool| {
            let wide = u64::from(a) + u64::from(b) + u64::from(carry);
            let sum = wide as u32;
            (sum, ((wide >> 32) as u32) << 29 | ((a ^ sum) & (b ^ sum)) >> 31 << 28)
        };
        let (result, flags) = match opcode {
            0 | 8 => logic(a & b),
            1 | 9 => logic(a ^ b),
            2 | 10 => add(a, !b, true),
            3 => add(b, !a, true),
            4 | 11 => add(a, b, false),
            5 => add(a, b, carry),
            6 => add(a, !b, carry),
            7 => add(b, !a, carry),
            12 => logic(a | b),
            13 => logic(b),
            14 => logic(a & !b),
            _ => logic(!b),
        };
        if instruction.bit(20) {
            self.set_sign_and_zero(result, result == 0);
            self.registers.set_bits(CARRY | OVERFLOW, flags);
        }
        match (instruction.field(12), opcode) {
            (15, _) => self.operate_on_pc(bus, instruction, result),
            (_, 8..=11) => {}
            (register, _) => self.registers.r[register] = result,
        }
    }

    fn operate_on_pc(&mut self, bus: &mut impl Bus, instruction: Instruction, result: u32) {
        let opcode = instruction.field(21);
        if instruction.bit(20) {
            self.restore_status();
        }
        if !(8..=11).contains(&opcode) {
            // The ARM9E-S has a short way to the PC from its adder only.
            let (has_shift, by_register) = (instruction.0 & 0xff0 != 0, instruction.bit(4));
            let is_slow = !matches!(opcode, 2..=7 | 13) || !instruction.bit(25) && has_shift;
            self.idle([0, 0, u32::from(is_slow && (instruction.bit(25) || !by_register))]);
            self.jump(bus, result);
        }
    }

    pub(super) fn saturated(&mut self, wide: i64) -> i64 {
        let clamped = wide.clamp(i32::MIN.into(), i32::MAX.into());
        self.registers.set_bits(if clamped == wide { 0 } else { SATURATED }, !0);
        clamped
    }

    pub(super) fn saturating(&mut self, bus: &mut impl Bus, instruction: Instruction) {
        let [a, b] =
            [0, 16].map(|place| i64::from(self.registers.r[instruction.field(place)] as i32));
        let b = if instruction.bit(22) { self.saturated(2 * b) } else { b };
        let result = self.saturated(if instruction.bit(21) { a - b } else { a + b });
        self.interlocks.delay(instruction.field(12), self.now, [1, 0, 0]);
        self.put(bus, instruction.field(12), result as u32);
    }
}
