//! What surrounds a simulated core: RAM, two alarms, EmbeddedICE, and on an AT91 board a flash.

mod at91;
mod flash;

use sensitize_text::{Diagnostic, Result};

use crate::Model;
use crate::cpu::registers::{NO_FIQ, NO_IRQ};
use crate::cpu::{Accepted, Access, Bus, Cpu, Fetched};
use crate::debug::Ice;
use crate::image::Image;
use at91::{At91, Place};
pub use flash::{FLASHES, FlashKind};

/// A write of N raises IRQ after N cycles, and one of 0 lowers it. The next word is for FIQ.
pub const ALARMS: u32 = 0xe000_0000;
const HIGH_VECTORS: u32 = 0xffff_0000;

#[derive(Clone, Debug)]
pub struct Config {
    pub model: Model,
    /// In bytes, from address 0.
    pub ram: usize,
    pub is_big_endian: bool,
    /// With 64 KiB of RAM there.
    pub has_high_vectors: bool,
    /// Of the RAM, for a non-sequential and for a sequential cycle.
    pub wait_states: [u32; 2],
    /// In hertz.
    pub clock: f64,
    /// It makes the system an AT91 board.
    pub flash: Option<&'static FlashKind>,
}

impl Config {
    pub fn new(model: Model) -> Self {
        let (is_big_endian, has_high_vectors) = (false, false);
        Self {
            model,
            ram: 16 << 20,
            is_big_endian,
            has_high_vectors,
            wait_states: [0; 2],
            clock: 32e6,
            flash: None,
        }
    }

    /// A core that has been reset and then started at the image's entry, if it has one.
    pub fn build(&self, image: &Image) -> Result<(Cpu, System)> {
        if self.has_high_vectors && !self.model.is_arm9() {
            return Err(Diagnostic::new("the ARM7TDMI has no high vectors"));
        } else if self.flash.is_some() && (self.model.is_arm9() || self.is_big_endian) {
            return Err(Diagnostic::new("an AT91 board has a little-endian ARM7TDMI"));
        }
        image.check_byte_order(self.is_big_endian)?;
        let mut system = System {
            ram: vec![
                0;
                if self.flash.is_some() { at91::RAM } else { self.ram.next_multiple_of(4) }
            ],
            high: vec![0; if self.has_high_vectors { 1 << 16 } else { 0 }],
            at91: self.flash.map(|kind| At91::new(kind, self.clock)),
            ice: Ice::new(self.model),
            config: self.clone(),
            direct: 0,
            alarms: [u64::MAX; 2],
            first_alarm: u64::MAX,
            waited: 0,
            last_wait: (u64::MAX, 0),
        };
        for (address, bytes) in &image.segments {
            let room = system.bytes(*address, bytes.len()).ok_or_else(|| {
                let problem =
                    format!("its {} bytes at {address:#x} do not fit in the memory", bytes.len());
                Diagnostic::new(problem).in_file(&image.file)
            })?;
            room.copy_from_slice(bytes);
        }
        system.refresh();
        let mut cpu = Cpu::new(self.model);
        cpu.has_high_vectors = self.has_high_vectors;
        cpu.reset(&mut system);
        image
            .entry
            .filter(|_| self.flash.is_none())
            .inspect(|&entry| cpu.start(&mut system, entry));
        (cpu.now, cpu.counts, cpu.taken, system.waited) = Default::default();
        system.last_wait.0 = u64::MAX;
        Ok((cpu, system))
    }
}

pub struct System {
    pub config: Config,
    ram: Vec<u8>,
    high: Vec<u8>,
    at91: Option<At91>,
    pub ice: Ice,
    /// Below this address, an access is to RAM and has no other effect.
    direct: u32,
    /// The cycles from which IRQ and FIQ are asserted.
    alarms: [u64; 2],
    first_alarm: u64,
    /// The wait states so far.
    pub waited: u64,
    /// The last access's cycle and its waits, which an access on the other bus shares.
    last_wait: (u64, u32),
}

#[inline(always)]
fn load(memory: &[u8], offset: u32, size: u32, is_big_endian: bool) -> Option<u32> {
    let place = memory.get((offset & !(size - 1)) as usize..)?;
    Some(match (size, is_big_endian) {
        (4, false) => u32::from_le_bytes(*place.first_chunk()?),
        (4, true) => u32::from_be_bytes(*place.first_chunk()?),
        (2, false) => u16::from_le_bytes(*place.first_chunk()?).into(),
        (2, true) => u16::from_be_bytes(*place.first_chunk()?).into(),
        _ => (*place.first()?).into(),
    })
}

#[inline(always)]
fn store(memory: &mut [u8], offset: u32, size: u32, is_big_endian: bool, value: u32) -> Option<()> {
    let place = memory.get_mut((offset & !(size - 1)) as usize..)?;
    let bytes =
        if is_big_endian { (value << (32 - 8 * size)).to_be_bytes() } else { value.to_le_bytes() };
    match size {
        4 => *place.first_chunk_mut()? = bytes,
        2 => *place.first_chunk_mut()? = [bytes[0], bytes[1]],
        _ => *place.first_mut()? = bytes[0],
    }
    Some(())
}

impl System {
    /// Memory as the host sees it. On an AT91 board that is the flash, at either of its addresses.
    pub fn bytes(&mut self, address: u32, count: usize) -> Option<&mut [u8]> {
        let (memory, offset) = match &mut self.at91 {
            Some(board) => (&mut board.flash.bytes, address & !at91::USUAL_FLASH_BASE),
            None if address >= HIGH_VECTORS => (&mut self.high, address - HIGH_VECTORS),
            None => (&mut self.ram, address),
        };
        memory.get_mut(offset as usize..)?.get_mut(..count)
    }

    /// To be called when EmbeddedICE has been written.
    pub fn refresh(&mut self) {
        let is_plain = self.config.wait_states == [0; 2] && !self.ice.is_watching();
        let is_at_0 = self.at91.as_ref().is_none_or(|it| it.is_remapped);
        self.direct = if is_plain && is_at_0 { self.ram.len() as u32 } else { 0 };
    }

    pub fn reset(&mut self) {
        (self.alarms, self.first_alarm) = ([u64::MAX; 2], u64::MAX);
        self.at91.iter_mut().for_each(At91::reset);
        self.refresh();
    }

    /// A read, or with a value a write. Gives what was on the data bus.
    #[inline(never)]
    fn access(
        &mut self,
        access: Access,
        written: Option<u32>,
        is_fetch: bool,
    ) -> (Option<u32>, u32) {
        let Access { address, size, .. } = access;
        let (is_big, time) = (self.config.is_big_endian, access.at + self.waited);
        let in_memory = |memory: &mut [u8], offset| match written {
            Some(value) => store(memory, offset, size, is_big, value).map(|()| value),
            None => load(memory, offset, size, is_big),
        };
        let usual = self.config.wait_states[usize::from(access.is_sequential)];
        let (value, waits) =
            match self.at91.as_mut().map(|it| it.access(address, size, written, time)) {
                Some(Place::Ram(offset)) => (in_memory(&mut self.ram, offset), 0),
                Some(Place::Done(value, waits)) => (value, waits),
                None if address & !7 == ALARMS => {
                    let alarm = &mut self.alarms[address as usize >> 2 & 1];
                    written.inspect(|&it| {
                        *alarm = if it == 0 { u64::MAX } else { time + u64::from(it) }
                    });
                    self.first_alarm = self.alarms[0].min(self.alarms[1]);
                    (written.or(Some(0)), 0)
                }
                None if address >= HIGH_VECTORS => {
                    (in_memory(&mut self.high, address - HIGH_VECTORS), usual)
                }
                None => (in_memory(&mut self.ram, address), usual),
            };
        let shared = if self.last_wait.0 == access.at { self.last_wait.1 } else { 0 };
        self.waited += u64::from(waits.saturating_sub(shared));
        self.last_wait = (access.at, waits);
        if written.is_some() {
            self.refresh();
        }
        let seen = written.or(value).unwrap_or(0);
        (value, self.ice.compare(access, seen, [is_fetch, written.is_some(), is_big]))
    }
}

impl Bus for System {
    #[inline(always)]
    fn fetch(&mut self, access: Access) -> Fetched {
        let (word, marks) = match access.address < self.direct {
            true => (load(&self.ram, access.address, access.size, self.config.is_big_endian), 0),
            false => self.access(access, None, true),
        };
        Fetched { word: word.unwrap_or(0), marks: marks | u32::from(word.is_none()) }
    }

    #[inline(always)]
    fn read(&mut self, access: Access) -> Option<u32> {
        match access.address < self.direct {
            true => load(&self.ram, access.address, access.size, self.config.is_big_endian),
            false => self.access(access, None, false).0,
        }
    }

    #[inline(always)]
    fn write(&mut self, access: Access, value: u32) -> Option<()> {
        match access.address < self.direct {
            true => {
                store(&mut self.ram, access.address, access.size, self.config.is_big_endian, value)
            }
            false => self.access(access, Some(value), false).0.map(drop),
        }
    }

    #[inline(always)]
    fn interrupts(&self, at: u64) -> u32 {
        let time = at + self.waited;
        if time < self.first_alarm || !self.ice.lets_interrupts_in() {
            return 0;
        }
        (u32::from(time >= self.alarms[0]) * NO_IRQ) | (u32::from(time >= self.alarms[1]) * NO_FIQ)
    }

    fn offer(&mut self, instruction: u32) -> Option<Accepted> {
        self.ice.accepts(instruction).then_some(Accepted { busy: 0, words: 0 })
    }

    fn send(&mut self, instruction: u32, value: u32) {
        self.ice.write_from_core(instruction >> 16 & 15, value);
    }

    fn receive(&mut self, instruction: u32) -> u32 {
        self.ice.read_from_core(instruction >> 16 & 15)
    }
}
