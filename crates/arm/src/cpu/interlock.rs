//! When the ARM9s' late results can be read.

use super::{Class, Instruction};

#[derive(Clone, Debug, Default)]
pub struct Interlocks {
    /// By register, the first cycle in which it can be an operand, be stored, and be accumulated to.
    ready: [[u64; 3]; 16],
    pub clear_at: u64,
}

/// The registers that an instruction reads in each of those ways, as masks.
fn reads(class: Class, instruction: Instruction) -> [u32; 3] {
    let named = |place| 1 << instruction.field(place);
    let (rm, rs, rd, rn) = (named(0), named(8), named(12), named(16));
    let when = |place: u32, mask: u32| if instruction.bit(place) { mask } else { 0 };
    let unless = |place: u32, mask: u32| mask ^ when(place, mask);
    let first = if instruction.field(21) & 13 == 13 { 0 } else { rn };
    match class {
        Class::DataImmediate => [first, 0, 0],
        Class::DataShifted => [first | rm, 0, 0],
        Class::DataShiftedByRegister => [first | rm | rs, 0, 0],
        Class::Multiply => [rm | rs, 0, when(21, rd)],
        Class::MultiplyLong => [rm | rs, 0, when(21, rd | rn)],
        Class::MultiplyHalves => {
            [rm | rs, 0, [rd, unless(5, rd), rd | rn, 0][instruction.field(21) & 3]]
        }
        Class::Saturating => [rm | rn, 0, 0],
        Class::CountZeros | Class::Exchange => [rm, 0, 0],
        Class::WriteStatus => [unless(25, rm), 0, 0],
        Class::Single => [rn | when(25, rm), unless(20, rd), 0],
        Class::Half => [rn | unless(22, rm), unless(20, rd), 0],
        Class::Double => [rn | unless(22, rm), when(5, rd), 0],
        Class::Block => [rn, 0, 0],
        Class::Swap => [rn, rm, 0],
        Class::Coprocessor if instruction.field(24) == 14 => [0, when(4, unless(20, rd)), 0],
        Class::Coprocessor if instruction.field(21) == 2 => [0, unless(20, rd), 0],
        Class::Coprocessor => [rn, 0, 0],
        _ => [0; 3],
    }
}

impl Interlocks {
    #[inline(always)]
    pub fn delay(&mut self, register: usize, now: u64, cycles: [u64; 3]) {
        self.ready[register] = [now + cycles[0], now + cycles[1], now + cycles[2]];
        self.clear_at = self.clear_at.max(now + cycles[0]);
    }

    /// The cycle in which an instruction can start.
    pub fn start(&mut self, class: Class, instruction: Instruction, mut now: u64) -> u64 {
        for (way, mut mask) in reads(class, instruction).into_iter().enumerate() {
            while mask != 0 {
                now = now.max(self.ready[mask.trailing_zeros() as usize & 15][way]);
                mask &= mask - 1;
            }
        }
        let is_data = matches!(class, Class::DataImmediate | Class::DataShifted);
        if is_data && !(8..=11).contains(&instruction.field(21)) {
            self.ready[instruction.field(12)] = [0; 3];
        }
        now
    }

    /// STM waits for its first word only in its second cycle.
    pub fn storable_at(&self, register: usize) -> u64 {
        self.ready[register][1] + 1
    }
}
