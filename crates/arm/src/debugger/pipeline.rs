//! The instructions that are pushed through a halted core, clock by clock.

use sensitize_text::Result;

use super::link::{Link, Wanted};

/// MOV R8, R8. A Thumb instruction is given in both halves.
const NOP: u32 = 0xe1a0_8008;
const THUMB_NOP: u32 = 0x46c0_46c0;
const THUMB_STR_R0: u32 = 0x6000_6000;
const THUMB_LDR_R0: u32 = 0x4800_4800;
/// With R0 as the base, which at debug speed addresses nothing.
pub const STMIA: u32 = 0xe880_0000;
pub const LDMIA: u32 = 0xe890_0000;

/// What is known as soon as the core is in ARM state.
pub struct Entry {
    /// R15 is the address of the next instruction.
    pub r: [u32; 16],
    pub is_at_watchpoint: bool,
}

impl Link {
    fn push(&mut self, instructions: &[u32]) {
        instructions.iter().for_each(|&it| self.clock(it, None, false, None));
    }

    /// Lets whatever an earlier debugger left half done run out.
    pub fn drain(&mut self) {
        self.push(&[NOP; 24]);
    }

    /// Asks for the registers of a mask, from the lowest.
    pub fn read_registers(&mut self, mask: u32) {
        self.push(&[STMIA | mask, NOP, NOP]);
        (0..mask.count_ones()).for_each(|_| self.clock(NOP, None, false, Some(Wanted::Data)));
    }

    pub fn write_registers(&mut self, first: usize, values: &[u32]) {
        self.push(&[LDMIA | ((1 << values.len()) - 1) << first, NOP, NOP]);
        values.iter().for_each(|&value| self.clock(NOP, Some(value), false, None));
        self.push(&[NOP]);
    }

    /// An ARM9 fetches nothing for up to two cycles of MRS and MSR.
    fn move_status(&mut self, instruction: u32) {
        self.push(&[instruction, NOP, NOP, NOP, NOP][..if self.model.is_arm9() { 5 } else { 3 }]);
    }

    /// Asks for the SPSR or the CPSR, by way of R0.
    pub fn read_status(&mut self, is_saved: bool) {
        self.move_status(0xe10f_0000 | u32::from(is_saved) << 22);
        self.read_registers(1);
    }

    pub fn write_status(&mut self, is_saved: bool, value: u32) {
        self.write_registers(0, &[value]);
        self.move_status(0xe12f_f000 | u32::from(is_saved) << 22);
    }

    /// With interrupts off.
    pub fn set_mode(&mut self, mode: u32) {
        self.move_status(0xe321_f0c0 | mode);
    }

    /// The first thing after entry. Its first instruction lies three past the next of the program.
    pub fn enter(&mut self, is_thumb: bool) -> Result<Entry> {
        let is_arm9 = self.model.is_arm9();
        self.clock(if is_thumb { THUMB_NOP } else { NOP }, None, false, Some(Wanted::Flag));
        if is_thumb {
            // R0, and then the PC by MOV R0, PC.
            for before in [&[][..], &[0x4678_4678]] {
                self.push(&[before, &[THUMB_STR_R0, THUMB_NOP, THUMB_NOP]].concat());
                self.clock(THUMB_NOP, None, false, Some(Wanted::Data));
            }
            self.load_r0_in_thumb(0);
            self.push(&[0x4700_4700, THUMB_NOP, THUMB_NOP]);
        }
        self.read_registers(0xffff);
        let read = self.flush()?;
        let mut r: [u32; 16] = std::array::from_fn(|it| read[read.len() - 16 + it]);
        match is_thumb {
            // Three for entry, the NOP, three or four fetched during the STR, and two for reading the PC.
            true => (r[0], r[15]) = (read[1], read[2].wrapping_sub(2 * (9 + u32::from(is_arm9)))),
            // Three for entry, the NOP, and three for storing the PC.
            false => r[15] = r[15].wrapping_sub(4 * 7),
        }
        Ok(Entry { r, is_at_watchpoint: read[0] == 1 })
    }

    fn load_r0_in_thumb(&mut self, value: u32) {
        self.push(&[THUMB_LDR_R0, THUMB_NOP, THUMB_NOP]);
        self.clock(THUMB_NOP, Some(value), false, None);
        self.push(&[THUMB_NOP]);
    }

    /// Leaves an instruction ready for RESTART. The ARM7 takes the flag before it, and an ARM9 after.
    fn arm(&mut self, instruction: u32, nop: u32) {
        let order = if self.model.is_arm9() {
            [(instruction, false), (nop, true)]
        } else {
            [(nop, true), (instruction, false)]
        };
        order.into_iter().for_each(|(word, flag)| self.clock(word, None, flag, None));
    }

    pub fn prepare_access(&mut self, instruction: u32) {
        self.push(&[NOP]);
        self.arm(instruction, NOP);
    }

    /// Loads the registers, and leaves a branch to R15 ready for RESTART.
    pub fn prepare_exit(&mut self, r: &[u32; 16], is_thumb: bool) {
        let is_arm9 = self.model.is_arm9();
        if is_thumb {
            self.write_registers(0, &[&[r[15] | 1], &r[1..15]].concat());
            self.push(&[0xe12f_ff10, NOP, NOP]);
            self.load_r0_in_thumb(r[0]);
            // The branch is the fifth instruction from there, or on an ARM9 the sixth.
            self.arm(if is_arm9 { 0xe7f9_e7f9 } else { 0xe7fa_e7fa }, THUMB_NOP);
        } else {
            self.write_registers(0, &[&r[..15], &[r[15] & !3]].concat());
            self.push(&[NOP, NOP][..1 + usize::from(is_arm9)]);
            // It is the third.
            self.arm(0xeaff_fffc, NOP);
        }
    }
}
