//! Thumb instructions as the ARM instructions that do the same, as the ARM7TDMI itself decodes them.
//!
//! The executor adds two things in Thumb state: a branch's offset counts halfwords, and an
//! immediate added to the PC sees it aligned.

use std::sync::LazyLock;

const ALWAYS: u32 = 0xe000_0000;
const UNDEFINED: u32 = 0x07f0_00f0;

/// From here on are the two halves of BL and BLX, which have no such twin.
pub const LONG_BRANCHES: u32 = 0xe800;

pub static AS_ARM: LazyLock<Vec<u32>> = LazyLock::new(|| (0..LONG_BRANCHES).map(as_arm).collect());

fn data(opcode: u32, sets_flags: bool, rd: u32, rn: u32, operand: u32) -> u32 {
    opcode << 21 | u32::from(sets_flags) << 20 | rn << 16 | rd << 12 | operand
}

fn as_arm(half: u32) -> u32 {
    const IMMEDIATE: u32 = 1 << 25;
    const TIMES_FOUR: u32 = IMMEDIATE | 0xf00;
    let [and, sub, rsb, add, tst, cmp, cmn, mov] = [0, 2, 3, 4, 8, 10, 11, 13];
    let bits = |low: u32, count: u32| half >> low & ((1 << count) - 1);
    let (rd, rs, rn, high, byte) = (bits(0, 3), bits(3, 3), bits(6, 3), bits(8, 3), bits(0, 8));
    let (five, load, operands) = (bits(6, 5), bits(11, 1) << 20, rs << 16 | rd << 12);
    let (wide_rd, wide_rs) = (bits(7, 1) << 3 | rd, bits(3, 4));
    let signed = |count: u32| ((half << (32 - count)) as i32 >> (32 - count)) as u32 & 0xff_ffff;
    ALWAYS
        | match half >> 8 {
            ..0x18 => data(mov, true, rd, 0, five << 7 | bits(11, 2) << 5 | rs),
            0x18..0x20 => {
                data([add, sub][bits(9, 1) as usize], true, rd, rs, bits(10, 1) << 25 | rn)
            }
            0x20..0x28 => data(mov, true, high, 0, IMMEDIATE | byte),
            0x28..0x30 => data(cmp, true, 0, high, IMMEDIATE | byte),
            0x30..0x40 => {
                data([add, sub][bits(11, 1) as usize], true, high, high, IMMEDIATE | byte)
            }
            0x40..0x44 => match bits(6, 4) {
                shift @ 2..=4 => data(mov, true, rd, 0, rs << 8 | (shift - 2) << 5 | 0x10 | rd),
                7 => data(mov, true, rd, 0, rs << 8 | 0x70 | rd),
                9 => data(rsb, true, rd, rs, IMMEDIATE),
                13 => data(and, true, 0, rd, rd << 8 | 0x90 | rs),
                test if [tst, cmp, cmn].contains(&test) => data(test, true, 0, rd, rs),
                same => data(same, true, rd, rd, rs),
            },
            0x44 => data(add, false, wide_rd, wide_rd, wide_rs),
            0x45 => data(cmp, true, 0, wide_rd, wide_rs),
            0x46 => data(mov, false, wide_rd, 0, wide_rs),
            0x47 => 0x012f_ff10 | bits(7, 1) << 5 | wide_rs,
            0x48..0x50 => 0x059f_0000 | high << 12 | byte << 2,
            0x50..0x60 => {
                let stores = [0x0780_0000, 0x0180_00b0, 0x07c0_0000];
                let loads = [0x0190_00d0, 0x0790_0000, 0x0190_00b0, 0x07d0_0000, 0x0190_00f0];
                [&stores[..], &loads].concat()[bits(9, 3) as usize] | operands | rn
            }
            0x60..0x70 => 0x0580_0000 | load | operands | five << 2,
            0x70..0x80 => 0x05c0_0000 | load | operands | five,
            0x80..0x90 => 0x01c0_00b0 | load | operands | five >> 3 << 8 | (five & 7) << 1,
            0x90..0xa0 => 0x058d_0000 | load | high << 12 | byte << 2,
            0xa0..0xb0 => data(add, false, high, [15, 13][bits(11, 1) as usize], TIMES_FOUR | byte),
            0xb0 => data([add, sub][bits(7, 1) as usize], false, 13, 13, TIMES_FOUR | bits(0, 7)),
            0xb4 | 0xb5 => 0x092d_0000 | bits(8, 1) << 14 | byte,
            0xbc | 0xbd => 0x08bd_0000 | bits(8, 1) << 15 | byte,
            0xbe => 0x0120_0070,
            // A base that is loaded is not written back.
            0xc8..0xd0 if byte >> high & 1 == 1 => 0x0890_0000 | high << 16 | byte,
            0xc0..0xd0 => 0x08a0_0000 | load | high << 16 | byte,
            0xd0..=0xdd => return bits(8, 4) << 28 | 0x0a00_0000 | signed(8),
            0xdf => 0x0f00_0000 | byte,
            0xe0.. => 0x0a00_0000 | signed(11),
            _ => UNDEFINED,
        }
}
