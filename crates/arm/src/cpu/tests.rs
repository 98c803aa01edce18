//! The manuals' tables of cycles, and what they say of exceptions.

mod arm7_tables;
mod arm9_tables;
mod exceptions;

use super::*;

/// The instructions start here, in Supervisor mode with interrupts on.
const PC: u32 = 0x1000;
/// In R1. Every word of data is `TARGET`, which is also in R4.
const DATA: u32 = 0x8000;
const TARGET: u32 = 0x4000;
/// In R9. Accesses from here on abort.
const NOTHING: u32 = 0x9000;
const NOP: u32 = 0xe1a0_b00b;

/// Coprocessor 1 is always ready, 2 is busy for three cycles first, and others are absent.
/// LDC and STC move as many words as their CRd says.
#[derive(Default)]
struct Bench {
    code: Vec<u32>,
    /// With `F` for a fetch, `R` or `W`.
    log: Vec<(char, Access)>,
    /// The lines, and the cycle from which they are asserted.
    lines: (u32, u64),
    /// What coprocessors were sent.
    moved: Vec<u32>,
}

impl Bus for Bench {
    fn fetch(&mut self, access: Access) -> Fetched {
        self.log.push(('F', access));
        let word = self.code.get((access.address.wrapping_sub(PC) / access.size) as usize);
        let nop = if access.size == 2 { 0x46db } else { NOP };
        Fetched {
            word: word.copied().unwrap_or(nop),
            marks: (access.address >= NOTHING && access.address >> 16 != 0xffff).into(),
        }
    }

    fn read(&mut self, access: Access) -> Option<u32> {
        self.log.push(('R', access));
        (access.address < NOTHING).then_some(TARGET & !0 >> (32 - 8 * access.size))
    }

    fn write(&mut self, access: Access, _: u32) -> Option<()> {
        self.log.push(('W', access));
        (access.address < NOTHING).then_some(())
    }

    fn interrupts(&self, at: u64) -> u32 {
        if at >= self.lines.1 { self.lines.0 } else { 0 }
    }

    fn offer(&mut self, instruction: u32) -> Option<Accepted> {
        let busy = *[None, Some(0), Some(3)].get(instruction as usize >> 8 & 15)?;
        busy.map(|busy| Accepted { busy, words: instruction >> 12 & 15 })
    }

    fn send(&mut self, _: u32, value: u32) {
        self.moved.push(value);
    }

    fn receive(&mut self, _: u32) -> u32 {
        0xc000_0000 + self.moved.len() as u32
    }
}

/// Code of halfwords is Thumb. R2 is 4, and R5 to R8 take one to four rounds of the multiplier.
fn ready(model: Model, code: &[u32]) -> (Cpu, Bench) {
    let (mut cpu, mut bench) = (Cpu::new(model), Bench { code: code.into(), ..Bench::default() });
    cpu.registers.set_cpsr(registers::SUPERVISOR);
    cpu.registers.r[..11].copy_from_slice(&[
        0, DATA, 4, 0, TARGET, 0xff, 0xffff, 0xff_ffff, 0x100_0000, NOTHING, !0,
    ]);
    cpu.start(&mut bench, PC | u32::from(code[0] < 0x1_0000));
    (cpu.now, cpu.counts) = Default::default();
    bench.log.clear();
    (cpu, bench)
}

/// Runs the code and one more instruction. Gives the cycle at which that one starts.
fn run(model: Model, code: &[u32]) -> (Cpu, Bench, u64) {
    let (mut cpu, mut bench) = ready(model, code);
    code.iter().for_each(|_| assert_eq!(cpu.step(&mut bench), None));
    let (end, counts) = (cpu.now, cpu.counts);
    cpu.step(&mut bench);
    cpu.counts = counts;
    (cpu, bench, end)
}
