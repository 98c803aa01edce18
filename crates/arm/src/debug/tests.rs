//! What the manuals say of the debug logic, and OpenOCD does not use.

use sensitize_jtag::cable::{Cable, Virtual};
use sensitize_jtag::simulated::Board;
use sensitize_jtag::{Bits, Op, Register, Scan, State, bits};

use super::{Chip, Tap};
use crate::Model::{self, *};
use crate::image::Image;
use crate::system::Config;

/// The vectors branch to themselves. From 0x20, R0 counts up and is stored at 0x100 + 4 R0.
const COUNTER: [u32; 6] =
    [0xe3a0_1c01, 0xe280_0001, 0xe781_0100, 0xe1a0_0000, 0xe1a0_0000, 0xeaff_fffa];
const ANY: [u32; 2] = [0, !0];

fn chip(model: Model, code: &[u32]) -> Chip {
    let words = [&[0xeaff_fffe; 8], code].concat();
    let segments = vec![(0, words.iter().flat_map(|it| it.to_le_bytes()).collect())];
    let image = Image { segments, entry: Some(0x20), ..Image::default() };
    let mut chip = Chip::new(Config::new(model).build(&image).unwrap());
    chip.write_ice(0, 0);
    chip
}

/// Each is a value and a mask.
fn program(chip: &mut Chip, unit: usize, [address, data, control]: [[u32; 2]; 3]) {
    (8 + 8 * unit..)
        .zip([address, data, control].concat())
        .for_each(|it| chip.write_ice(it.0, it.1));
}

/// The address that the first scanned instruction would have, less three instructions.
fn halted_at(chip: &mut Chip) -> u32 {
    chip.run(5000);
    assert!(chip.is_halted());
    chip.cpu.registers.r[15] - 12
}

#[test]
fn a_watchpoint_may_depend_on_the_data_and_is_late_on_the_arm9s() {
    for (model, pc) in [(Arm7tdmi, 0x2c), (Arm9tdmi, 0x30), (Arm9es, 0x30)] {
        let mut chip = chip(model, &COUNTER);
        program(&mut chip, 1, [ANY, [6, 8], [0x10d, 0xf0]]);
        assert_eq!(
            (halted_at(&mut chip), chip.cpu.registers.r[0], chip.entry_flags),
            (pc, 6, [true, false])
        );
        assert_eq!(chip.status() >> 6, if model == Arm9es { 7 } else { 0 });
    }
}

#[test]
fn a_range_leaves_out_what_unit_1_matches() {
    for model in Model::ALL {
        let mut chip = chip(model, &COUNTER);
        program(&mut chip, 1, [[0x100, 0x1f], ANY, [0x008, 0xf7]]);
        program(&mut chip, 0, [[0x100, 0xff], ANY, [0x108, 0x77]]);
        halted_at(&mut chip);
        assert_eq!(chip.cpu.registers.r[0], 8);
    }
}

#[test]
fn a_chained_breakpoint_waits_for_a_value_to_be_stored() {
    for model in Model::ALL {
        let mut chip = chip(model, &COUNTER);
        program(&mut chip, 1, [ANY, [5, 0], [0x009, 0xf6]]);
        program(&mut chip, 0, [[0x24, 0], ANY, [0x140, 0xb7]]);
        assert_eq!(
            (halted_at(&mut chip), chip.cpu.registers.r[0], chip.entry_flags[0]),
            (0x24, 5, false)
        );
    }
}

#[test]
fn a_breakpoint_that_is_fetched_and_not_reached_does_nothing() {
    let mut chip = chip(Arm7tdmi, &COUNTER);
    program(&mut chip, 0, [[0x38, 0], ANY, [0x100, 0xf7]]);
    chip.run(500);
    assert!(!chip.is_halted());
}

#[test]
fn a_watchpoint_before_a_breakpoint_sets_both_flags_of_the_arm9e_s() {
    let mut chip = chip(Arm9es, &COUNTER);
    program(&mut chip, 0, [ANY, ANY, [0x108, 0xf7]]);
    program(&mut chip, 1, [[0x2c, 0], ANY, [0x100, 0xf7]]);
    assert_eq!((halted_at(&mut chip), chip.entry_flags), (0x2c, [true, true]));
}

#[test]
fn a_watchpoint_with_an_abort_halts_at_the_vector() {
    // The ARM7 is then an instruction less far on.
    for (model, pc) in [(Arm7tdmi, 0x0c), (Arm9tdmi, 0x10)] {
        let mut chip = chip(model, &[0xe3a0_1102, 0xe591_0000]);
        program(&mut chip, 0, [ANY, ANY, [0x108, 0xf7]]);
        assert_eq!((halted_at(&mut chip), chip.cpu.registers.cpsr() & 0x1f), (pc, 0x17));
    }
}

#[test]
fn vector_catch_takes_an_exception_but_no_branch_and_the_arm7_has_none() {
    let (swi, branch) = (0xef00_0000, 0xe3a0_f008);
    for (model, code, halts) in [
        (Arm9tdmi, swi, true),
        (Arm9es, swi, true),
        (Arm9es, branch, false),
        (Arm7tdmi, swi, false),
    ] {
        let mut chip = chip(model, &[code]);
        chip.write_ice(2, 4);
        chip.run(100);
        assert_eq!(chip.is_halted().then(|| halted_at(&mut chip)), halts.then_some(8));
    }
}

#[test]
fn monitor_mode_aborts_in_place_of_halting() {
    // A breakpoint, a watchpoint, and BKPT, which does not set DbgAbt.
    for (code, unit, due) in [
        (&COUNTER[..], [[0x28, 0], ANY, [0x100, 0xf7]], (0x0c, 0x2c, 1)),
        (&COUNTER[..], [ANY, ANY, [0x108, 0xf7]], (0x10, 0x34, 1)),
        (&[0xe120_0070], [ANY; 3], (0x0c, 0x24, 0)),
    ] {
        let mut chip = chip(Arm9es, code);
        chip.write_ice(0, 0x10);
        program(&mut chip, 0, unit);
        chip.run(100);
        assert!(!chip.is_halted());
        assert_eq!(
            (chip.cpu.pc(), chip.cpu.registers.r[14], chip.system.ice.read_from_core(2)),
            due
        );
    }
}

#[test]
fn the_disable_bit_turns_the_units_off_and_intdis_the_interrupts() {
    let mut disabled = chip(Arm9es, &COUNTER);
    disabled.write_ice(0, 0x20);
    program(&mut disabled, 0, [ANY, ANY, [0x100, 0xf7]]);
    disabled.run(100);
    assert!(!disabled.is_halted());
    // It sets the alarm for IRQ, enables that and waits.
    let mut chip = chip(Arm7tdmi, &[0xe3a0_120e, 0xe581_f000, 0xe321_f013, 0xeaff_fffe]);
    for (control, pc) in [(4, 0x2c), (0, 0x18)] {
        chip.write_ice(0, control);
        chip.run(500);
        assert_eq!(chip.cpu.pc(), pc);
    }
}

#[test]
fn each_chain_has_its_length_and_chain_0_shows_the_next_address() {
    for (model, lengths) in
        [(Arm7tdmi, [105, 33, 38, 1]), (Arm9tdmi, [184, 67, 38, 1]), (Arm9es, [1, 67, 38, 1])]
    {
        let mut chip = chip(model, &COUNTER);
        program(&mut chip, 0, [[0x28, 0], ANY, [0x100, 0xf7]]);
        let mut cable = Virtual::new(Board::new(vec![Box::new(Tap::new(chip, None))]));
        for (chain, length) in (0..).zip(lengths) {
            let paused = |register, tdi, end| {
                Op::Scan(Scan { register, tdi, reads: register == Register::Data, end })
            };
            let read = cable.run(&[
                Register::Instruction.scan(bits::of(2, 4), false),
                Register::Data.scan(bits::of(chain, 4 + usize::from(model.is_arm9())), false),
                paused(Register::Instruction, bits::of(0xc, 4), State::IrPause),
                paused(
                    Register::Data,
                    bits::joined(&[&bits::of(1, 1), &Bits::repeat(false, 300)]),
                    State::DrPause,
                ),
            ]);
            let read = read.unwrap().remove(0).unwrap();
            assert_eq!(read.last_one(), Some(length), "{model:?} {chain}");
            match length {
                105 => assert_eq!(bits::value(&read[..32]), 0x34),
                184 => assert_eq!(bits::value(&read[54..85]) * 2, 0x34),
                _ => {}
            }
        }
    }
}
