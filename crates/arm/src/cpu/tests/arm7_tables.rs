//! Chapter 6 of the ARM7TDMI's manual, cycle by cycle.

use super::*;

/// Each cycle after the first, through the first of the next instruction, as the tables announce them:
/// its type, and then what it fetches (`F`), reads (`R`) or writes (`W`). Coprocessor cycles show as `I`.
fn cycles(code: &[u32]) -> String {
    let (_, bench, end) = run(Model::Arm7tdmi, code);
    let cycle = |at| match bench.log.iter().find(|it| it.1.at == at) {
        None => "I".into(),
        Some((kind, it)) => {
            format!("{}{kind}{:x}", if it.is_sequential { 'S' } else { 'N' }, it.address)
        }
    };
    Vec::from_iter((1..=end).map(cycle)).join(" ")
}

macro_rules! rows {
    ($($name:ident: $code:expr => $due:expr;)*) => {$(
        #[test]
        fn $name() {
            assert_eq!(cycles(&$code), $due);
        }
    )*};
}

rows! {
    table_1_branch: [0xea00_0bfe] => "NF4000 SF4004 SF4008";
    table_1_branch_with_link: [0xeb00_0bfe] => "NF4000 SF4004 SF4008";
    table_2_thumb_branch_with_link: [0xf002, 0xfffe] => "SF1006 NF4000 SF4002 SF4004";
    table_3_branch_and_exchange: [0xe12f_ff14] => "NF4000 SF4004 SF4008";
    table_3_from_thumb: [0x4720] => "NF4000 SF4004 SF4008";
    table_3_to_thumb: [0xe12f_ff15] => "NFfe SF100 SF102";
    table_4_data: [0xe081_0002] => "SF100c";
    table_4_data_to_pc: [0xe1a0_f004] => "NF4000 SF4004 SF4008";
    table_4_shift_by_register: [0xe1a0_0211] => "I SF100c";
    table_4_shift_by_register_to_pc: [0xe1a0_f014] => "I NF4000 SF4004 SF4008";
    table_5_multiply_1: [0xe000_0591] => "I SF100c";
    table_5_multiply_2: [0xe000_0691] => "I I SF100c";
    table_5_multiply_3: [0xe000_0791] => "I I I SF100c";
    table_5_multiply_4: [0xe000_0891] => "I I I I SF100c";
    table_5_multiply_by_all_ones: [0xe000_0a91] => "I SF100c";
    table_6_multiply_accumulate: [0xe020_2691] => "I I I SF100c";
    table_7_multiply_long: [0xe0c3_0691] => "I I I SF100c";
    table_8_multiply_accumulate_long: [0xe0e3_0691] => "I I I I SF100c";
    table_9_load: [0xe591_0000] => "NR8000 I SF100c";
    table_9_load_pc: [0xe591_f000] => "NR8000 I NF4000 SF4004 SF4008";
    table_11_store: [0xe581_0000] => "NW8000 NF100c";
    table_12_load_one: [0xe891_0001] => "NR8000 I SF100c";
    table_12_load_only_pc: [0xe891_8000] => "NR8000 I NF4000 SF4004 SF4008";
    table_12_load_several: [0xe891_000d] => "NR8000 SR8004 SR8008 I SF100c";
    table_12_load_several_and_pc: [0xe891_8005] => "NR8000 SR8004 SR8008 I NF4000 SF4004 SF4008";
    table_13_store_one: [0xe881_0001] => "NW8000 NF100c";
    table_13_store_several: [0xe881_000d] => "NW8000 SW8004 SW8008 NF100c";
    table_14_swap: [0xe101_0092] => "NR8000 NW8000 I SF100c";
    table_15_software_interrupt: [0xef00_0000] => "NF8 SFc SF10";
    table_16_cdp_ready: [0xee00_0100] => "NF100c";
    table_16_cdp_busy: [0xee00_0200] => "I I I NF100c";
    table_17_ldc_one_ready: [0xed91_1100] => "NR8000 NF100c";
    table_17_ldc_one_busy: [0xed91_1200] => "I I I NR8000 NF100c";
    table_17_ldc_several_ready: [0xed91_3100] => "NR8000 SR8004 SR8008 NF100c";
    table_17_ldc_several_busy: [0xed91_2200] => "I I I NR8000 SR8004 NF100c";
    table_18_stc_one_ready: [0xed81_1100] => "NW8000 NF100c";
    table_18_stc_one_busy: [0xed81_1200] => "I I I NW8000 NF100c";
    table_18_stc_several_ready: [0xed81_3100] => "NW8000 SW8004 SW8008 NF100c";
    table_18_stc_several_busy: [0xed81_2200] => "I I I NW8000 SW8004 NF100c";
    table_19_mrc_ready: [0xee10_0110] => "I I SF100c";
    table_19_mrc_busy: [0xee10_0210] => "I I I I I SF100c";
    table_20_mcr_ready: [0xee00_0110] => "I NF100c";
    table_20_mcr_busy: [0xee00_0210] => "I I I I NF100c";
    table_21_undefined: [0xe7f0_00f0] => "I NF4 SF8 SFc";
    table_21_coprocessor_absent: [0xee00_0700] => "I NF4 SF8 SFc";
    table_22_unexecuted: [0x0591_0000] => "SF100c";
    table_23_mrs: [0xe10f_0000] => "SF100c";
    table_23_msr: [0xe321_f013] => "SF100c";
}

#[test]
fn tables_19_and_20_have_one_coprocessor_cycle() {
    for word in [0xee10_0110, 0xee10_0210, 0xee00_0110, 0xee00_0210] {
        assert_eq!(run(Model::Arm7tdmi, &[word]).0.counts.coprocessor, 1);
    }
}

#[test]
fn tables_9_to_11_give_the_size_and_the_privilege() {
    // LDRB, LDRH, LDRT and STRBT.
    for (word, due) in [
        (0xe5d1_0000, (1, true)),
        (0xe1d1_00b0, (2, true)),
        (0xe4b1_0000, (4, false)),
        (0xe4e1_0000, (1, false)),
    ] {
        let access = run(Model::Arm7tdmi, &[word]).1.log[1].1;
        assert_eq!((access.size, access.is_privileged), due);
    }
}
