//! Random scans under each instruction of a TAP, by every path through its states.
//!
//! The core always has the levels at which its chains shift, whether from its pins or from its
//! boundary cells, so no state of it is unsafe. Nothing that it stores is compared in those scans.

use sensitize_blocks::tap::{self, INSTRUCTION_LENGTH};
use sensitize_jtag::State;
use sensitize_netlist::Logic;
use sensitize_scan::{Access, TapSpec, Tester, Vector};
use sensitize_sim::Random;
use sensitize_sim::model::PortUse;

use super::port::Port;

/// The bits of a scan of any register but the boundary's, past its length.
const ECHO: usize = 6;

pub(super) struct Exercise<'a> {
    pub port: Port<'a>,
    /// By boundary cell, the level that it must keep, if any.
    levels: Vec<Option<bool>>,
    /// The inputs that may take any value, and those that operate the core.
    free: Vec<usize>,
    controls: Vec<(usize, Logic)>,
    instruction: u32,
    random: Random,
}

impl<'a> Exercise<'a> {
    pub fn new(port: Port<'a>, access: &Access, spec: &TapSpec, seed: u64) -> Self {
        let mut levels = vec![None; spec.inputs.len() + spec.outputs.len() + spec.enables.len()];
        let (mut free, mut controls) = (Vec::new(), Vec::new());
        for (index, pin) in access.ports.iter().enumerate() {
            let Some(&cell) = spec.inputs.get(pin.name.as_str()) else { continue };
            let level = access.in_shift[index].or(access.clock(index).map(|clock| clock.off));
            levels[cell as usize] = level;
            match (level, access.uses[index]) {
                (None, PortUse::Input) => free.push(index),
                (Some(level), PortUse::Input) => controls.push((index, level.into())),
                // The tester drives this two-way pin, so the chip must not.
                (Some(_), _) => {
                    spec.enables
                        .get(pin.name.as_str())
                        .inspect(|&&it| levels[it as usize] = Some(false));
                }
                (None, _) => {}
            }
        }
        Self {
            port,
            levels,
            free,
            controls,
            instruction: tap::IDCODE,
            random: Random::new(seed, 0),
        }
    }

    fn chance(&mut self, odds: usize) -> bool {
        self.random.below(odds) == 0
    }

    fn clock(&mut self, tms: bool, tdi: Option<bool>) {
        let is_cut_off = matches!(self.instruction, tap::INTEST | tap::SCAN);
        let moves = is_cut_off && self.port.state == State::DrCapture;
        for &(input, level) in &self.controls {
            self.port.others.inputs[input] = level ^ (moves && self.random.below(2) == 0).into();
        }
        for &input in &self.free {
            self.port.others.inputs[input] = (self.random.below(2) == 0).into();
        }
        let tdi = tdi.unwrap_or_else(|| self.chance(2));
        self.port.clock(tms, tdi);
    }

    fn steer(&mut self, tms: &[bool]) {
        tms.iter().for_each(|&tms| self.clock(tms, None));
    }

    /// Stays in the state at hand for a while, and leaves it.
    fn linger(&mut self) {
        while self.chance(2) {
            self.clock(false, None);
        }
        self.clock(true, None);
    }

    /// From the idle state or an update, to an update.
    fn scan(&mut self, is_instruction: bool, bits: &[bool]) {
        if self.port.state != State::Reset && self.chance(2) {
            self.clock(true, None);
        } else {
            self.clock(false, None);
            self.linger();
        }
        self.steer(if is_instruction { &[true, false] } else { &[false] });
        let skips = bits.is_empty() || self.chance(4);
        self.clock(skips, None);
        for (count, &bit) in (1..).zip(bits) {
            if !matches!(self.port.state, State::DrShift | State::IrShift) {
                self.clock(false, None);
                self.linger();
                self.clock(false, None);
            }
            let exits = count == bits.len() || self.chance(bits.len());
            self.clock(exits, Some(bit));
        }
        if self.chance(3) {
            self.clock(false, None);
            self.linger();
        }
        self.clock(true, None);
    }

    fn noise(&mut self, count: usize) -> Vec<bool> {
        (0..count).map(|_| self.chance(2)).collect()
    }

    fn load(&mut self, code: u32) {
        let count = self.random.below(INSTRUCTION_LENGTH);
        let mut bits = self.noise(count);
        bits.extend((0..INSTRUCTION_LENGTH).map(|bit| code >> bit & 1 == 1));
        self.scan(true, &bits);
        self.instruction = code;
    }

    /// Each cell that is free is mostly 1, so that most drivers are on.
    fn fill_boundary(&mut self) {
        let mut bits = self.noise(ECHO);
        for cell in 0..self.levels.len() {
            let is_one = !self.chance(3);
            bits.push(self.levels[cell].unwrap_or(is_one));
        }
        self.scan(false, &bits);
    }

    /// It ends with the TAP reset.
    pub fn round(&mut self, is_first: bool) {
        let bits = self.noise(if is_first { 64 } else { 32 + ECHO });
        self.scan(false, &bits);
        self.load(tap::SAMPLE);
        self.fill_boundary();
        let mut codes = Vec::from_iter(0..1 << INSTRUCTION_LENGTH);
        self.random.shuffle(&mut codes);
        for code in codes.into_iter().chain([tap::EXTEST]) {
            self.load(code);
            match code {
                // A scan would take a stream, and update the boundary with it.
                tap::COMPRESS => {}
                tap::EXTEST | tap::INTEST => (0..2).for_each(|_| self.fill_boundary()),
                tap::SAMPLE | tap::SCAN => self.fill_boundary(),
                _ => {
                    let count = if self.chance(8) { 0 } else { ECHO };
                    let bits = self.noise(count);
                    self.scan(false, &bits);
                }
            }
        }
        let code = [tap::EXTEST, tap::HIGHZ, tap::INTEST, tap::SAMPLE][self.random.below(4)];
        self.load(code);
        self.steer(&[false, false]);
        self.instruction = tap::IDCODE;
        if self.chance(2) {
            self.steer(&[true; 6]);
        } else {
            // From several states, so that each bit of the state needs its reset.
            let depth = self.random.below(5);
            self.steer(&[true, true, false, false][..depth]);
            self.port.reset();
        }
    }
}

/// Shifts the chain test from the pins, under each instruction that must leave those to the core.
pub(super) fn shift_at_pins(port: &mut Port<'_>, tester: &Tester<'_>) {
    let (access, pins) = (tester.access, port.pins);
    let is_taken = |pin: usize| {
        access.in_shift[pin].is_some() || access.chains.iter().any(|it| it.input == pin)
    };
    let Some(flush) = tester
        .chain_test()
        .into_iter()
        .next()
        .filter(|_| !is_taken(pins.tms) && !is_taken(pins.tdi))
    else {
        return;
    };
    let taking =
        [tap::EXTEST, tap::INTEST, tap::CLAMP, tap::HIGHZ, tap::SCAN, tap::RUNBIST, tap::COMPRESS];
    let shifts = |vectors: Vec<Vector>| vectors.into_iter().skip(1).take(access.shifts(false));
    let codes = Vec::from_iter((0..1 << INSTRUCTION_LENGTH).filter(|code| !taking.contains(code)));
    let loading = Vec::from_iter(shifts(access.vectors(None, Some(&flush))));
    let unloading = Vec::from_iter(shifts(access.vectors(Some(&flush), Some(&flush))));
    // Four shifts show both values.
    let unloading = unloading.iter().cycle().take(4 * codes.len());
    port.load(codes[0]);
    loading.iter().for_each(|shift| port.apply(shift));
    for (count, shift) in unloading.enumerate() {
        if count % 4 == 0 {
            port.load(codes[count / 4]);
        }
        port.apply(shift);
    }
}
