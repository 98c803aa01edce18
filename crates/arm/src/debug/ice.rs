//! EmbeddedICE: the two watchpoint units, the control register and the communications channel.

use crate::Model;
use crate::cpu::{Access, Fetched};

const CONTROL: usize = 0;
pub const STATUS: usize = 1;
const VECTOR_CATCH: usize = 2;
const COMMS_CONTROL: usize = 4;
pub const COMMS_DATA: usize = 5;

pub const DBGACK: u32 = 1;
pub const DBGRQ: u32 = 2;
const INTDIS: u32 = 4;
pub const SINGLE_STEP: u32 = 8;
pub const MONITOR_MODE: u32 = 16;
const DISABLE: u32 = 32;

/// A unit's registers, from address 8 or 16.
const ADDRESS: usize = 0;
const DATA: usize = 2;
const SIGNALS: usize = 4;
const ENABLE: u32 = 0x100;

#[derive(Clone)]
pub struct Ice {
    model: Model,
    registers: [u32; 32],
    /// The CHAINOUT latch of unit 1.
    chain: bool,
    /// A bit for each unit that has matched a data access.
    pub hits: u32,
    /// The word for the core, and the word for the debugger, each with whether it is new.
    inbound: (u32, bool),
    outbound: (u32, bool),
    /// DbgAbt: monitor mode caused an abort.
    pub caused_abort: bool,
    /// Interrupts are kept out in debug state, and during an access at system speed.
    pub is_debugging: bool,
}

impl Ice {
    /// As TRST leaves it.
    pub fn new(model: Model) -> Self {
        let (mut registers, (inbound, outbound)) = ([0; 32], Default::default());
        registers[CONTROL] = if model.has_v5te() { MONITOR_MODE } else { 0 };
        Self {
            model,
            registers,
            chain: false,
            hits: 0,
            inbound,
            outbound,
            caused_abort: false,
            is_debugging: false,
        }
    }

    pub fn control(&self, bit: u32) -> bool {
        self.registers[CONTROL] & bit != 0
    }

    pub fn lets_interrupts_in(&self) -> bool {
        !self.is_debugging && !self.control(DBGACK | INTDIS)
    }

    /// Monitor mode must not catch the aborts that it causes.
    pub fn caught_vectors(&self) -> u32 {
        self.registers[VECTOR_CATCH] & if self.control(MONITOR_MODE) { !0x18 } else { !0 }
    }

    pub fn is_watching(&self) -> bool {
        (self.registers[8 + SIGNALS] | self.registers[16 + SIGNALS]) & ENABLE != 0
            && !self.control(DISABLE)
    }

    pub fn has_word_for_debugger(&self) -> bool {
        self.outbound.1
    }

    fn comms_control(&self) -> u32 {
        [1, 2, 6][self.model as usize] << 28
            | u32::from(self.outbound.1) << 1
            | u32::from(self.inbound.1)
    }

    /// Any register but the status, which the chip has.
    pub fn read(&mut self, address: usize) -> u32 {
        match address {
            COMMS_CONTROL => self.comms_control(),
            COMMS_DATA => {
                self.outbound.1 = false;
                self.outbound.0
            }
            _ => self.registers[address],
        }
    }

    pub fn write(&mut self, address: usize, value: u32) {
        let is_arm9 = self.model.is_arm9();
        self.registers[address] = value
            & match address {
                CONTROL => [0x7, 0xf, 0x37][self.model as usize],
                VECTOR_CATCH if is_arm9 => 0xdf,
                8..=11 | 16..=19 => !0,
                12 | 20 => 0x1ff,
                // A unit of an ARM9 watches one bus or the other.
                13 | 21 => {
                    if is_arm9 {
                        0xf7
                    } else {
                        0xff
                    }
                }
                _ => 0,
            };
        match address {
            COMMS_CONTROL if self.model.has_v5te() => self.inbound.1 &= value & 1 == 1,
            COMMS_DATA => self.inbound = (value, true),
            20 => self.chain = false,
            _ => {}
        }
    }

    /// MCR and MRC of coprocessor 14.
    pub fn accepts(&self, instruction: u32) -> bool {
        let most = if self.model.has_v5te() { 2 } else { 1 };
        instruction & 0x0fe0_0fff == 0x0e00_0e10 && instruction >> 16 & 15 <= most
    }

    pub fn read_from_core(&mut self, register: u32) -> u32 {
        match register {
            0 => self.comms_control(),
            1 => {
                self.inbound.1 = false;
                self.inbound.0
            }
            _ => self.caused_abort.into(),
        }
    }

    pub fn write_from_core(&mut self, register: u32, value: u32) {
        match register {
            0 => {}
            1 => self.outbound = (value, true),
            _ => self.caused_abort = value & 1 == 1,
        }
    }

    /// Shows a bus cycle to both units. Gives the marks of a fetch, and notes the hits of other cycles.
    pub fn compare(
        &mut self,
        access: Access,
        value: u32,
        [is_fetch, is_write, is_big_endian]: [bool; 3],
    ) -> u32 {
        if self.control(DISABLE) {
            return 0;
        }
        // Only the byte lanes in use are compared.
        let lane = 8 * ((access.address ^ if is_big_endian { 3 } else { 0 }) & (4 - access.size));
        let (data, lanes) = (value << lane, !0 >> (32 - 8 * access.size) << lane);
        let size = if is_fetch && self.model.is_arm9() {
            u32::from(access.size == 2)
        } else {
            access.size / 2
        };
        let signals = u32::from(is_write)
            | size << 1
            | u32::from(!is_fetch) << 3
            | u32::from(access.is_privileged) << 4;
        let (mut inputs, mut matched) = (0, 0);
        for unit in [1, 0] {
            let own = &self.registers[8 + 8 * unit..];
            let fits =
                |at: usize, seen: u32, bits: u32| (own[at] ^ seen) & !own[at + 1] & bits == 0;
            let in_range = fits(ADDRESS, access.address, !0);
            let (place, rest) = (
                in_range && fits(SIGNALS, signals, 0x1f),
                fits(DATA, data, lanes) && fits(SIGNALS, inputs, 0xe0),
            );
            matched |= u32::from(place && rest && own[SIGNALS] & ENABLE != 0) << unit;
            if unit == 1 {
                let range = if self.model.is_arm9() { in_range } else { place && rest };
                inputs = u32::from(self.chain) << 6 | u32::from(range) << 7;
                self.chain = if place { rest } else { self.chain };
            }
        }
        self.hits |= if is_fetch { 0 } else { matched };
        if is_fetch { matched * Fetched::BREAKPOINT } else { 0 }
    }
}
