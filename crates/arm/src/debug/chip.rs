//! A core with its system, going into debug state and out of it.

use super::ice::{DBGACK, DBGRQ, Ice, MONITOR_MODE, SINGLE_STEP};
use super::scanned::{Clocked, Pending, Scanned};
use crate::Model;
use crate::cpu::{Bus, Cpu, Exception, Fetched, Stop};
use crate::system::System;

/// The ARM9E-S's codes for the method of entry. A unit's number is added to the first of each kind.
const BY_BREAKPOINT: u32 = 1;
const BY_BKPT: u32 = 3;
const BY_VECTOR_CATCH: u32 = 4;
const BY_WATCHPOINT: u32 = 6;
const BY_REQUEST: u32 = 9;
const BY_SYSTEM_ACCESS: u32 = 11;

/// RESTART takes this many of the core's cycles to get through.
const SYNCHRONISATION: u64 = 2;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    Halted,
    /// From this cycle on, the scanned instructions run at system speed.
    Leaving(u64),
    InReset,
}

pub struct Chip {
    pub cpu: Cpu,
    pub system: System,
    state: State,
    scanned: Scanned,
    /// The cycles that have gone by for the system, which the core may be a few ahead of.
    time: u64,
    method_of_entry: u32,
    /// BREAKPT or SYSSPEED, and WPTANDBKPT, as entry left them.
    pub entry_flags: [bool; 2],
    /// DBGRQ, once Run-Test/Idle has let it through.
    is_requested: bool,
}

impl Chip {
    pub fn new((cpu, system): (Cpu, System)) -> Self {
        let (scanned, time, method_of_entry, entry_flags, is_requested) = Default::default();
        Self {
            cpu,
            system,
            state: State::Running,
            scanned,
            time,
            method_of_entry,
            entry_flags,
            is_requested,
        }
    }

    fn core_time(&self) -> u64 {
        self.cpu.now + self.system.waited
    }

    /// A core that has run ahead, to the end of an instruction, is not there yet.
    pub fn is_halted(&self) -> bool {
        self.state == State::Halted && self.core_time() <= self.time
    }

    pub fn status(&self) -> u32 {
        let (ice, model) = (&self.system.ice, self.cpu.model);
        // Until the ARM7 has synchronised, it still seems to be in debug state.
        let seems_halted =
            matches!(self.state, State::Leaving(from) if self.time < from && !model.is_arm9());
        let is_halted = self.is_halted() || seems_halted;
        u32::from(is_halted || ice.control(DBGACK))
            | u32::from(self.is_requested) << 1
            | u32::from(ice.lets_interrupts_in()) << 2
            | u32::from(is_halted) << 3
            | u32::from(self.cpu.registers.is_thumb()) << 4
            | if model.has_v5te() { self.method_of_entry << 6 } else { 0 }
    }

    pub fn pending(&self) -> Pending {
        if self.is_halted() { self.scanned.pending } else { Pending::default() }
    }

    pub fn write_ice(&mut self, address: usize, value: u32) {
        self.system.ice.write(address, value);
        self.cpu.caught_vectors = self.system.ice.caught_vectors();
        self.system.refresh();
    }

    /// TRST.
    pub fn reset_ice(&mut self) {
        let is_debugging = self.system.ice.is_debugging;
        (self.system.ice, self.is_requested) = (Ice::new(self.cpu.model), false);
        self.system.ice.is_debugging = is_debugging;
        self.cpu.caught_vectors = 0;
        self.system.refresh();
    }

    pub fn hold_in_reset(&mut self, is_asserted: bool) {
        if is_asserted {
            self.set_state(State::InReset);
        } else if self.state == State::InReset {
            self.set_state(State::Running);
            self.system.reset();
            self.cpu.reset(&mut self.system);
        }
    }

    fn set_state(&mut self, state: State) {
        self.state = state;
        self.cpu.is_in_debug = state == State::Halted;
        self.system.ice.is_debugging = matches!(state, State::Halted | State::Leaving(_));
        (self.system.ice.hits, self.cpu.taken) = (0, None);
    }

    /// The TAP is in Run-Test/Idle.
    pub fn pass_request(&mut self) {
        self.is_requested = self.system.ice.control(DBGRQ);
    }

    /// One DCLK, which takes none of the system's time.
    pub fn clock(&mut self, cells: Clocked) {
        if self.is_halted() {
            let before = self.cpu.now;
            self.scanned.clock(&mut self.cpu, Some(cells), self.system.config.is_big_endian);
            self.time += self.cpu.now - before;
            self.entry_flags = [false; 2];
        }
    }

    /// It has no effect unless an instruction in the pipeline is marked, and none is half done.
    pub fn restart(&mut self) {
        let is_marked = self.cpu.pipeline.iter().any(|it| it.marks & Fetched::SYSTEM_SPEED != 0);
        if self.is_halted() && is_marked && self.scanned.is_between_instructions() {
            self.method_of_entry = 0;
            self.set_state(State::Leaving(self.time + SYNCHRONISATION));
        }
    }

    /// The first instruction to be scanned in lies `ahead` instructions past the one at `address`.
    fn halt(&mut self, method: u32, address: u32, ahead: u32) {
        let nop = if self.cpu.registers.is_thumb() { 0x46c0 } else { 0xe1a0_0000 };
        self.cpu.pipeline = [Fetched { word: nop, marks: 0 }; 2];
        self.cpu.registers.r[15] = address.wrapping_add(ahead * self.cpu.registers.width());
        let is_watchpoint = method & !1 == BY_WATCHPOINT;
        let is_flagged = is_watchpoint || method == BY_SYSTEM_ACCESS && !self.cpu.model.has_v5te();
        (self.method_of_entry, self.entry_flags) = (method, [is_flagged, false]);
        self.set_state(State::Halted);
        self.cpu.drain();
        self.scanned = Scanned::default();
        self.scanned.clock(&mut self.cpu, None, self.system.config.is_big_endian);
    }

    /// Lets so many of the system's cycles go by.
    pub fn run(&mut self, cycles: u64) {
        self.time += cycles;
        while self.core_time() < self.time {
            match self.state {
                State::Leaving(from) if self.core_time() >= from => self.leave(),
                State::Leaving(from) => {
                    self.system.waited += from.min(self.time) - self.core_time()
                }
                State::Halted | State::InReset => {
                    self.system.waited += self.time - self.core_time()
                }
                State::Running if self.is_requested => {
                    self.take_interrupt();
                    self.halt(
                        BY_REQUEST,
                        self.cpu.pc(),
                        if self.cpu.model.is_arm9() { 3 } else { 2 },
                    );
                }
                State::Running => self.run_until(self.time),
            }
        }
    }

    /// At least one instruction, and then up to a time or a debug event.
    fn run_until(&mut self, time: u64) {
        loop {
            self.cpu.taken = None;
            if let Some(stop) = self.step() {
                return self.meet_breakpoint(stop);
            } else if self.system.ice.hits != 0 {
                return self.meet_watchpoint();
            } else if self.core_time() >= time {
                return;
            }
        }
    }

    /// One instruction, which no watchpoint follows.
    fn step(&mut self) -> Option<Stop> {
        crate::program::step(&mut self.cpu, &mut self.system)
    }

    /// A branch leaves debug state for good. A load or a store returns to it.
    fn leave(&mut self) {
        let is_arm9 = self.cpu.model.is_arm9();
        if !is_arm9 && self.cpu.pipeline[0].marks == 0 {
            self.step();
        }
        let (address, after) =
            (self.cpu.pc(), self.cpu.pc().wrapping_add(self.cpu.registers.width()));
        let Fetched { word, .. } = self.cpu.pipeline[0];
        let is_branch =
            if self.cpu.registers.is_thumb() { word >> 11 == 0x1c } else { word >> 25 & 7 == 5 };
        self.step();
        let has_jumped = is_branch || self.cpu.pc() != after;
        if self.cpu.taken.is_some() {
            self.halt(BY_SYSTEM_ACCESS, self.cpu.pc(), 3);
        } else if !has_jumped {
            self.halt(BY_SYSTEM_ACCESS, address, if is_arm9 { 5 } else { 3 });
        } else {
            self.set_state(State::Running);
            if self.system.ice.control(SINGLE_STEP) {
                self.run_until(0);
                if self.state == State::Running {
                    self.halt(BY_BREAKPOINT, self.cpu.pc(), 3);
                }
            }
        }
    }

    /// Debug state is entered in the mode of an interrupt that is pending.
    fn take_interrupt(&mut self) {
        if self.system.interrupts(self.cpu.now) & !self.cpu.registers.cpsr() != 0 {
            self.step();
        }
    }

    fn abort_for_monitor(&mut self, exception: Exception) {
        self.cpu.take(&mut self.system, exception);
        (self.system.ice.caused_abort, self.system.ice.hits) = (true, 0);
    }

    fn meet_breakpoint(&mut self, stop: Stop) {
        let marks = if let Stop::Breakpoint(marks) = stop { marks } else { 0 };
        let method = match marks {
            0 => BY_BKPT,
            Fetched::VECTOR_CATCH => BY_VECTOR_CATCH,
            _ => BY_BREAKPOINT + u32::from(marks & Fetched::BREAKPOINT == 0),
        };
        match (self.system.ice.control(MONITOR_MODE), method) {
            (true, BY_BKPT) => self.cpu.take(&mut self.system, Exception::PrefetchAbort),
            (true, _) => self.abort_for_monitor(Exception::PrefetchAbort),
            (false, _) => self.halt(method, self.cpu.pc(), 3),
        }
    }

    /// An ARM9 completes one more instruction, unless that has a breakpoint or an abort came first.
    fn meet_watchpoint(&mut self) {
        let (method, has_aborted) =
            (BY_WATCHPOINT + (!self.system.ice.hits & 1), self.cpu.taken.is_some());
        let has_breakpoint = self.cpu.model.is_arm9() && !has_aborted && self.step().is_some();
        if self.system.ice.control(MONITOR_MODE) {
            self.system.ice.hits = 0;
            (!has_aborted).then(|| self.abort_for_monitor(Exception::DataAbort));
            return;
        }
        self.take_interrupt();
        let is_short = self.cpu.model == Model::Arm7tdmi && self.cpu.taken.is_some();
        self.halt(method, self.cpu.pc(), if is_short { 2 } else { 3 });
        self.entry_flags[1] = has_breakpoint && self.cpu.model.has_v5te();
    }
}
