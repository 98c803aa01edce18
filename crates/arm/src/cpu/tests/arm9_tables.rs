//! Table 7-2 of each ARM9's manual, and their examples of interlocks.

use super::*;
use crate::Model::{Arm9es, Arm9tdmi};

/// The cycles, and their types on the instruction bus and on the data bus. The last `followers`
/// instructions take one cycle each by themselves, which is not counted.
fn cycles(model: Model, code: &[u32], followers: u64) -> String {
    let (cpu, _, end) = run(model, code);
    let (Counts { fetches: [n, s], data, coprocessor }, total) = (cpu.counts, end - followers);
    let bus = |counts: &[(u64, char)]| {
        let idle = (total - counts.iter().map(|it| it.0).sum::<u64>(), 'I');
        let used = counts.iter().chain([&idle]).filter(|it| it.0 > 0);
        Vec::from_iter(used.map(|it| format!("{}{}", it.0, it.1))).join("+")
    };
    let data = bus(&[(data[0], 'N'), (data[1], 'S'), (coprocessor, 'C')]);
    format!("{total} {} {data}", bus(&[(s - followers, 'S'), (n, 'N')]))
}

/// ADD R12, R0, R0, and the same of R3.
const USE_R0: u32 = 0xe080_c000;
const USE_R3: u32 = 0xe083_c003;

macro_rules! rows {
    ($($name:ident: $models:expr, [$($code:expr),+] $(then [$($next:expr),+])? => $due:expr;)*) => {$(
        #[test]
        fn $name() {
            let followers: &[u32] = &[$($($next),+)?];
            for model in $models {
                let code = [&[$($code),+], followers].concat();
                assert_eq!(cycles(model, &code, followers.len() as u64), $due, "{model:?}");
            }
        }
    )*};
}

const BOTH: [Model; 2] = [Arm9tdmi, Arm9es];
const T: [Model; 1] = [Arm9tdmi];
const E: [Model; 1] = [Arm9es];

rows! {
    clz: E, [0xe16f_0f11] => "1 1S 1I";
    data: BOTH, [0xe081_0002] => "1 1S 1I";
    data_shifted_by_register: BOTH, [0xe1a0_0211] => "2 1S+1I 2I";
    arithmetic_to_pc: BOTH, [0xe284_f000] => "3 2S+1N 3I";
    move_to_pc: BOTH, [0xe1a0_f004] => "3 2S+1N 3I";
    logic_to_pc_on_the_arm9tdmi: T, [0xe384_f000] => "3 2S+1N 3I";
    logic_to_pc: E, [0xe384_f000] => "4 2S+1N+1I 4I";
    shifted_to_pc: E, [0xe084_f080] => "4 2S+1N+1I 4I";
    shifted_by_register_to_pc: BOTH, [0xe1a0_f014] => "4 2S+1N+1I 4I";
    load: BOTH, [0xe591_0000] then [USE_R3] => "1 1S 1N";
    load_used: BOTH, [0xe591_0000] then [USE_R0] => "2 1S+1I 1N+1I";
    load_shifted: E, [0xe791_0082] => "2 1S+1I 1N+1I";
    load_shifted_used: E, [0xe791_0082] then [USE_R0] => "3 1S+2I 1N+2I";
    load_byte_used: BOTH, [0xe5d1_0000] then [USE_R0] => "3 1S+2I 1N+2I";
    load_half_used: BOTH, [0xe1d1_00b0] then [USE_R0] => "3 1S+2I 1N+2I";
    load_unaligned_used: BOTH, [0xe591_0001] then [USE_R0] => "3 1S+2I 1N+2I";
    load_pc: BOTH, [0xe591_f000] => "5 2S+1N+2I 1N+4I";
    load_pc_shifted: E, [0xe791_f082] => "6 2S+1N+3I 1N+5I";
    load_double: E, [0xe1c1_20d0] then [USE_R0] => "2 1S+1I 1N+1S";
    load_double_used: E, [0xe1c1_20d0] then [USE_R3] => "3 1S+2I 1N+1S+1I";
    store: BOTH, [0xe581_0000] => "1 1S 1N";
    store_shifted_on_the_arm9tdmi: T, [0xe781_0082] => "1 1S 1N";
    store_shifted: E, [0xe781_0082] => "2 1S+1I 1N+1I";
    store_double: E, [0xe1c1_20f0] => "2 1S+1I 1N+1S";
    // Table 7-2 has an S cycle for the word, and the ARM9E-S's table 7-23 an N cycle.
    load_one: BOTH, [0xe891_0001] then [USE_R0] => "2 1S+1I 1N+1I";
    load_several: BOTH, [0xe891_000d] then [USE_R0] => "3 1S+2I 1N+2S";
    load_several_last_used: BOTH, [0xe891_000d] then [USE_R3] => "4 1S+3I 1N+2S+1I";
    load_several_and_pc: BOTH, [0xe891_8005] => "7 2S+1N+4I 1N+2S+4I";
    load_only_pc: BOTH, [0xe891_8000] => "5 2S+1N+2I 1N+4I";
    store_one: BOTH, [0xe881_0001] => "2 1S+1I 1N+1I";
    store_several: BOTH, [0xe881_000d] => "3 1S+2I 1N+2S";
    swap: BOTH, [0xe101_0092] => "2 1S+1I 2N";
    swap_byte_used_on_the_arm9tdmi: T, [0xe141_0092] then [USE_R0] => "3 1S+2I 2N+1I";
    swap_used: E, [0xe101_0092] then [USE_R0] => "3 1S+2I 2N+1I";
    swap_byte_used: E, [0xe141_0092] then [USE_R0] => "4 1S+3I 2N+2I";
    preload: E, [0xf5d1_f000] => "1 1S 1I";
    branch: BOTH, [0xea00_0bfe] => "3 2S+1N 3I";
    branch_with_link: BOTH, [0xeb00_0bfe] => "3 2S+1N 3I";
    branch_and_exchange: BOTH, [0xe12f_ff14] => "3 2S+1N 3I";
    blx_register: E, [0xe12f_ff34] => "3 2S+1N 3I";
    blx_immediate: E, [0xfa00_0bfe] => "3 2S+1N 3I";
    thumb_branch_with_link: BOTH, [0xf002, 0xfffe] => "4 3S+1N 4I";
    thumb_blx: E, [0xf002, 0xeffe] => "4 3S+1N 4I";
    software_interrupt: BOTH, [0xef00_0000] => "3 2S+1N 3I";
    undefined: BOTH, [0xe7f0_00f0] => "3 2S+1N 3I";
    coprocessor_absent: E, [0xee00_0700] => "4 2S+1N+1I 4I";
    cdp: BOTH, [0xee00_0100] => "1 1S 1I";
    cdp_busy: BOTH, [0xee00_0200] => "4 1S+3I 4I";
    ldc: BOTH, [0xed91_1100] => "1 1S 1N";
    ldc_busy: BOTH, [0xed91_2200] => "5 1S+4I 1N+1S+3I";
    stc: BOTH, [0xed81_3100] => "3 1S+2I 1N+2S";
    stc_busy: BOTH, [0xed81_1200] => "4 1S+3I 1N+3I";
    mcr: BOTH, [0xee00_0110] => "1 1S 1C";
    mcr_busy: BOTH, [0xee00_0210] => "4 1S+3I 1C+3I";
    mcrr: E, [0xec43_0100] => "2 1S+1I 2C";
    mcrr_busy: E, [0xec43_0200] => "5 1S+4I 2C+3I";
    mrc: BOTH, [0xee10_0110] then [USE_R3] => "1 1S 1C";
    mrc_busy: BOTH, [0xee10_0210] => "4 1S+3I 1C+3I";
    mrc_used: BOTH, [0xee10_0210] then [USE_R0] => "5 1S+4I 1C+4I";
    mrc_to_pc_on_the_arm9tdmi: T, [0xee10_f210] => "6 1S+5I 1C+5I";
    mrc_to_pc: E, [0xee10_f210] => "7 1S+6I 1C+6I";
    mrrc: E, [0xec53_0200] then [USE_R0] => "5 1S+4I 2C+3I";
    mrrc_last_used: E, [0xec53_0200] then [USE_R3] => "6 1S+5I 2C+4I";
    mrs_on_the_arm9tdmi: T, [0xe10f_0000] => "1 1S 1I";
    mrs: E, [0xe10f_0000] => "2 1S+1I 2I";
    msr_flags: BOTH, [0xe328_f20f] => "1 1S 1I";
    msr_other: BOTH, [0xe321_f013] => "3 1S+2I 3I";
    multiply_1: T, [0xe000_0591] then [USE_R0] => "3 1S+2I 3I";
    multiply_2: T, [0xe020_2691] => "4 1S+3I 4I";
    multiply_3: T, [0xe000_0791] => "5 1S+4I 5I";
    multiply_4: T, [0xe000_0891] => "6 1S+5I 6I";
    signed_long_by_all_ones: T, [0xe0c3_0a91] => "4 1S+3I 4I";
    unsigned_long_by_all_ones: T, [0xe083_0a91] => "7 1S+6I 7I";
    long_accumulate: T, [0xe0a3_0691] => "5 1S+4I 5I";
    multiply: E, [0xe000_0891] then [USE_R3] => "2 1S+1I 2I";
    multiply_used: E, [0xe020_2891] then [USE_R0] => "3 1S+2I 3I";
    multiply_with_flags: E, [0xe010_0891] then [USE_R0] => "4 1S+3I 4I";
    saturating: E, [0xe102_0051] then [USE_R3] => "1 1S 1I";
    saturating_used: E, [0xe162_0051] then [USE_R0] => "2 1S+1I 2I";
    multiply_long: E, [0xe0c3_0891] then [USE_R0] => "3 1S+2I 3I";
    multiply_long_high_used: E, [0xe0a3_0891] then [USE_R3] => "4 1S+3I 4I";
    multiply_long_with_flags: E, [0xe0d3_0891] then [USE_R3] => "5 1S+4I 5I";
    multiply_halves: E, [0xe160_0281] then [USE_R3] => "1 1S 1I";
    multiply_halves_used: E, [0xe100_3281] then [USE_R0] => "2 1S+1I 2I";
    multiply_by_half: E, [0xe120_02a1] then [USE_R3] => "1 1S 1I";
    multiply_by_half_used: E, [0xe120_3281] then [USE_R0] => "2 1S+1I 2I";
    accumulate_halves_long: E, [0xe143_0281] then [USE_R0] => "2 1S+1I 2I";
    accumulate_halves_long_used: E, [0xe143_0281] then [USE_R3] => "3 1S+2I 3I";
    unexecuted: BOTH, [0x0591_0000] => "1 1S 1I";

    load_used_next_but_one: BOTH, [0xe591_0000] then [NOP, USE_R0] => "1 1S 1N";
    load_byte_used_next_but_one: BOTH, [0xe5d1_0000] then [NOP, USE_R0] => "2 1S+1I 1N+1I";
    load_byte_used_twice: BOTH, [0xe5d1_0000] then [USE_R0, USE_R0] => "3 1S+2I 1N+2I";
    load_byte_used_after_a_multiply: E, [0xe5d1_0000, 0xe006_0897] then [USE_R0] => "3 2S+1I 1N+2I";
    load_stored: E, [0xe591_0000, 0xe581_0000] => "3 2S+1I 2N+1I";
    load_stored_later: E, [0xe591_0000, NOP, 0xe581_0000] => "3 3S 2N+1I";
    load_accumulated: E, [0xe591_0000, 0xe022_0493] => "4 2S+2I 1N+3I";
    load_as_a_base: E, [0xe591_0000, 0xe880_0006] => "4 2S+2I 2N+1S+1I";
    load_stored_first: E, [0xe591_0000, 0xe884_0003] => "4 2S+2I 2N+1S+1I";
    load_byte_stored_first: E, [0xe5d1_0000, 0xe884_0003] => "4 2S+2I 2N+1S+1I";
    load_stored_second: E, [0xe591_3000, 0xe884_000c] => "3 2S+1I 2N+1S";
    last_loaded_stored: E, [0xe891_0009, 0xe581_3000] => "4 2S+2I 2N+1S+1I";
    only_loaded_stored: E, [0xe891_0008, 0xe581_3000] => "3 2S+1I 2N+1I";
    product_stored: E, [0xe020_3291, 0xe581_0000] => "4 2S+2I 1N+3I";
    product_accumulated: E, [0xe020_0291, 0xe020_0493] => "4 2S+2I 4I";
    saturated_stored: E, [0xe162_0051, 0xe581_0000] => "2 2S 1N+1I";
    saturated_accumulated: E, [0xe105_0054, 0xe020_0493] => "3 2S+1I 3I";
}

#[test]
fn data_is_accessed_beside_the_next_fetch() {
    let log = run(Arm9tdmi, &[0xe591_0000, 0xe881_000c]).1.log;
    let times = Vec::from_iter(log.iter().map(|it| (it.0, it.1.at)));
    assert_eq!(times, [('F', 0), ('R', 1), ('F', 1), ('W', 2), ('W', 3), ('F', 3)]);
}
