//! Debug speed: the core's buses end in scan chain 1, and each clock brings one value.
//!
//! The core runs whole instructions, so each clock tries the next one on a copy. The copy is kept
//! once every cycle that it needed has been clocked. Until then it shows what the buses carry next.

use crate::cpu::{Access, Bus, Cpu, Fetched};

/// What the scan cells hold at one clock. On the ARM7 both words are the one data bus.
#[derive(Clone, Copy)]
pub struct Clocked {
    pub instruction: u32,
    pub data: u32,
    /// BREAKPT or SYSSPEED.
    pub is_flagged: bool,
}

/// The cycle that the next clock will end.
#[derive(Clone, Copy, Default)]
pub struct Pending {
    pub fetch: Option<Access>,
    /// With the value of a write.
    pub data: Option<(Access, Option<u32>)>,
}

#[derive(Default)]
pub struct Scanned {
    /// From the first cycle of the next instruction.
    clocks: Vec<Clocked>,
    pub pending: Pending,
    /// On the ARM7, BREAKPT marks the instruction that is fetched after it.
    marks_next: bool,
}

struct Attempt<'a> {
    clocks: &'a [Clocked],
    start: u64,
    is_arm9: bool,
    is_big_endian: bool,
    marks_next: bool,
    pending: Pending,
    is_early: bool,
}

impl Attempt<'_> {
    /// The cells at the access's clock, and whether that is the next one.
    fn at(&mut self, access: Access) -> (Option<Clocked>, bool) {
        let place = (access.at - self.start) as usize;
        self.is_early |= place >= self.clocks.len();
        (self.clocks.get(place).copied(), place == self.clocks.len())
    }

    fn lane(&self, access: Access, word: u32) -> u32 {
        let lane = (access.address ^ if self.is_big_endian { 3 } else { 0 }) & (4 - access.size);
        word >> (8 * lane) & !0 >> (32 - 8 * access.size)
    }
}

impl Bus for Attempt<'_> {
    fn fetch(&mut self, access: Access) -> Fetched {
        let (cells, is_next) = self.at(access);
        self.pending.fetch = if is_next { Some(access) } else { self.pending.fetch };
        let Some(cells) = cells else { return Fetched::default() };
        let earlier = std::mem::replace(&mut self.marks_next, cells.is_flagged);
        let is_marked = if self.is_arm9 { cells.is_flagged } else { earlier };
        Fetched {
            word: self.lane(access, cells.instruction),
            marks: u32::from(is_marked) * Fetched::SYSTEM_SPEED,
        }
    }

    fn read(&mut self, access: Access) -> Option<u32> {
        let (cells, is_next) = self.at(access);
        self.pending.data = if is_next { Some((access, None)) } else { self.pending.data };
        Some(self.lane(access, cells.map_or(0, |it| it.data)))
    }

    fn write(&mut self, access: Access, value: u32) -> Option<()> {
        if self.at(access).1 {
            let on_every_lane = value * (u32::MAX / (!0 >> (32 - 8 * access.size)));
            self.pending.data = Some((access, Some(on_every_lane)));
        }
        Some(())
    }
}

impl Scanned {
    pub fn is_between_instructions(&self) -> bool {
        self.clocks.is_empty()
    }

    /// With no cells, it only works out the pending cycle.
    pub fn clock(&mut self, cpu: &mut Cpu, cells: Option<Clocked>, is_big_endian: bool) {
        self.clocks.extend(cells);
        loop {
            let mut copy = cpu.clone();
            let mut attempt = Attempt {
                clocks: &self.clocks,
                start: cpu.now,
                is_arm9: cpu.model.is_arm9(),
                is_big_endian,
                marks_next: self.marks_next,
                pending: Pending::default(),
                is_early: false,
            };
            if copy.step(&mut attempt).is_some() {
                copy.skip(&mut attempt);
            }
            let cycles = (copy.now - cpu.now) as usize;
            self.pending = attempt.pending;
            if attempt.is_early || cycles > self.clocks.len() {
                return;
            }
            (*cpu, self.marks_next) = (copy, attempt.marks_next);
            self.clocks.drain(..cycles);
        }
    }
}
