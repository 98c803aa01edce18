//! A core's TAP and its scan chains. The cells have no update stage.
//!
//! | Chain | From TDI, on the ARM7TDMI | On the ARM9s |
//! |---|---|---|
//! | 1 | D0 to D31, BREAKPT | INSTR0 to 31, SYSSPEED, WPTANDBKPT, DDEN, data 31 to 0 |
//! | 2 | Write, address 4 to 0, data 31 to 0 | The same |
//! | 0 | Chain 1, 40 control cells, A31 to A0 | Chain 1, DA31 to 0, IA31 to 1, 54 control cells |
//!
//! Chain 0 shows the buses and the main outputs. Its other cells, and EXTEST, reach nothing.

use std::collections::VecDeque;
use std::time::Duration;

use sensitize_jtag::State;
use sensitize_jtag::simulated::Device;

use super::chip::Chip;
use super::ice::{COMMS_DATA, STATUS};
use super::scanned::Clocked;
use crate::Model;

const EXTEST: u8 = 0x0;
const SCAN_N: u8 = 0x2;
const SAMPLE: u8 = 0x3;
const RESTART: u8 = 0x4;
const INTEST: u8 = 0xc;
const IDCODE: u8 = 0xe;

/// Simulated time passes as if TCK ran at this rate.
const TCK_HERTZ: f64 = 1e6;

/// From TDO.
type Cells = VecDeque<bool>;

pub struct Tap {
    pub chip: Chip,
    idcode: u32,
    state: State,
    instruction: u8,
    chain: u8,
    /// Chains 0 and 1 share their cells, so this is whichever was last captured.
    core_cells: Cells,
    ice_cells: Cells,
    /// Any other register.
    shifting: Cells,
    shown: Option<bool>,
    is_held_in_reset: bool,
    /// Time that the core has yet to run for.
    owed_seconds: f64,
}

fn cells(value: u64, count: usize) -> impl DoubleEndedIterator<Item = bool> {
    (0..count).map(move |bit| value >> bit & 1 == 1)
}

/// With the first as its lowest bit.
fn value<'a>(cells: impl Iterator<Item = &'a bool>) -> u32 {
    cells.take(32).enumerate().fold(0, |value, (place, &bit)| value | u32::from(bit) << place)
}

impl Tap {
    pub fn new(chip: Chip, idcode: Option<u32>) -> Self {
        let usual = [0x1f0f_0f0f, 0x1090_0f0f, 0x2590_0477][chip.cpu.model as usize];
        Self {
            chip,
            idcode: idcode.unwrap_or(usual),
            state: State::Reset,
            instruction: IDCODE,
            chain: 3,
            core_cells: Cells::new(),
            ice_cells: cells(0, 38).collect(),
            shifting: Cells::new(),
            shown: None,
            is_held_in_reset: false,
            owed_seconds: 0.0,
        }
    }

    fn model(&self) -> Model {
        self.chip.cpu.model
    }

    /// The chain that a data scan goes through, if it is one of the core's.
    fn selected(&self) -> Option<u8> {
        let exists = self.chain <= 2 && (self.chain > 0 || !self.model().has_v5te());
        (exists && [INTEST, EXTEST, SAMPLE].contains(&self.instruction)).then_some(self.chain)
    }

    fn register(&mut self) -> &mut Cells {
        match self.selected().filter(|_| self.state == State::DrShift) {
            Some(2) => &mut self.ice_cells,
            Some(_) => &mut self.core_cells,
            None => &mut self.shifting,
        }
    }

    /// The core runs only when something is about to look at it or change it.
    fn catch_up(&mut self) {
        let clock = self.chip.system.config.clock;
        let cycles = (self.owed_seconds * clock) as u64;
        self.owed_seconds -= cycles as f64 / clock;
        self.chip.run(cycles);
    }

    /// From TDI, as the manuals number them.
    fn core_outputs(&self) -> Vec<bool> {
        let (chip, pending) = (&self.chip, self.chip.pending());
        let (written, [flag, both]) = (pending.data.and_then(|it| it.1), chip.entry_flags);
        let (data, fetch) = (pending.data.map(|it| it.0), pending.fetch);
        let word = cells(written.unwrap_or(0).into(), 32);
        let address = |access: Option<crate::cpu::Access>| {
            cells(access.map_or(0, |it| it.address.into()), 32).rev()
        };
        let (cpsr, is_halted) = (chip.cpu.registers.cpsr(), chip.is_halted());
        let not_mode = (0..5).map(|bit| cpsr >> (4 - bit) & 1 == 0);
        let (is_thumb, is_privileged) =
            (chip.cpu.registers.is_thumb(), chip.cpu.registers.is_privileged());
        let (mut all, named): (Vec<_>, Vec<(usize, bool)>);
        if self.model().is_arm9() {
            let size = data.map_or(0, |it| it.size);
            all = cells(0, 32).chain([flag, both, written.is_some()]).chain(word.rev()).collect();
            all.extend(address(data).chain(address(fetch).take(31)).chain(cells(0, 54)));
            let bus = [
                (143, fetch.is_none()),
                (144, data.is_none()),
                (145, written.is_some()),
                (146, size == 4),
                (147, size == 2),
            ];
            let core =
                [(138, is_halted), (150, is_thumb), (151, is_privileged), (152, is_privileged)];
            named = bus
                .into_iter()
                .chain(core)
                .chain((170..).zip(not_mode.clone()))
                .chain((175..).zip(not_mode))
                .collect();
        } else {
            let size = data.or(fetch).map_or(0, |it| it.size);
            all = word.chain([flag]).chain(cells(0, 40)).chain(address(data.or(fetch))).collect();
            let bus =
                [(39, size == 2), (40, size == 4), (46, written.is_some()), (56, fetch.is_none())];
            let core = [(47, is_halted), (61, is_privileged), (72, is_thumb)];
            named = bus.into_iter().chain(core).chain((63..).zip(not_mode)).collect();
        }
        named.into_iter().for_each(|(number, level)| all[number - 1] = level);
        all.truncate(if self.chain == 0 {
            all.len()
        } else if self.model().is_arm9() {
            67
        } else {
            33
        });
        all
    }

    fn capture(&mut self) {
        let select_bits = 4 + usize::from(self.model().is_arm9());
        match (self.selected(), self.instruction) {
            (Some(2), _) => {}
            (Some(_), _) => self.core_cells = self.core_outputs().into_iter().rev().collect(),
            (None, IDCODE) => self.shifting = cells(self.idcode.into(), 32).collect(),
            (None, SCAN_N) => self.shifting = cells(1 << (select_bits - 1), select_bits).collect(),
            _ => self.shifting = [false].into(),
        }
    }

    fn update(&mut self) {
        if self.instruction == SCAN_N {
            self.chain = value(self.shifting.iter()) as u8;
        } else if self.instruction == INTEST && self.chain == 2 {
            let address = value(self.ice_cells.range(32..37)) as usize;
            if self.ice_cells[37] {
                return self.chip.write_ice(address, value(self.ice_cells.iter()));
            }
            if address == COMMS_DATA && self.model().has_v5te() {
                self.ice_cells[32] = self.chip.system.ice.has_word_for_debugger();
            }
            let read = if address == STATUS {
                self.chip.status()
            } else {
                self.chip.system.ice.read(address)
            };
            self.ice_cells
                .iter_mut()
                .zip(cells(read.into(), 32))
                .for_each(|(cell, bit)| *cell = bit);
        }
    }

    fn idle(&mut self) {
        self.chip.pass_request();
        if self.instruction == RESTART {
            self.chip.restart();
        } else if self.instruction == INTEST
            && self.selected().is_some_and(|it| it < 2)
            && !self.core_cells.is_empty()
        {
            let from_tdi = || self.core_cells.iter().rev();
            let instruction = value(from_tdi());
            let data = if self.model().is_arm9() {
                value(from_tdi().skip(35)).reverse_bits()
            } else {
                instruction
            };
            self.chip.clock(Clocked {
                instruction,
                data,
                is_flagged: from_tdi().nth(32) == Some(&true),
            });
        }
    }
}

impl Device for Tap {
    fn clock(&mut self, rises: bool, tms: bool, tdi: bool) {
        self.owed_seconds += 0.5 / TCK_HERTZ;
        if self.is_held_in_reset {
            return;
        } else if !matches!(self.state, State::DrShift | State::IrShift) {
            self.catch_up();
        }
        match (self.state, rises) {
            (State::IrCapture, true) => self.shifting = cells(1, 4).collect(),
            (State::DrCapture, true) => self.capture(),
            (State::IrShift | State::DrShift, true) => {
                let register = self.register();
                register.pop_front();
                register.push_back(tdi);
            }
            (State::IrUpdate, false) => self.instruction = value(self.shifting.iter()) as u8,
            (State::DrUpdate, false) => self.update(),
            (State::Reset, false) => (self.instruction, self.chain) = (IDCODE, 3),
            _ => {}
        }
        if rises {
            self.state = self.state.next(tms);
            (self.state == State::Idle).then(|| self.idle());
        } else {
            let is_shifting = matches!(self.state, State::IrShift | State::DrShift);
            self.shown = self.register().front().copied().filter(|_| is_shifting);
        }
    }

    fn reset(&mut self, is_asserted: bool) {
        self.is_held_in_reset = is_asserted;
        if is_asserted {
            self.catch_up();
            (self.state, self.instruction, self.chain, self.shown) =
                (State::Reset, IDCODE, 3, None);
            self.chip.reset_ice();
        }
    }

    fn reset_system(&mut self, is_asserted: bool) {
        self.catch_up();
        self.chip.hold_in_reset(is_asserted);
    }

    fn wait(&mut self, time: Duration) {
        self.owed_seconds += time.as_secs_f64();
        self.catch_up();
    }

    fn tdo(&self) -> Option<bool> {
        self.shown
    }
}
