//! The TAP controller and the instruction register of IEEE 1149.1.
//!
//! Registers capture and shift as TCK rises. All that leaves the TAP changes as it falls.

use crate::words::constant;
use crate::{Bit, Builder};

/// By state, the next for a TMS of 0 and of 1. A scan's states follow its select in the order
/// capture, shift, exit 1, pause, exit 2 and update.
const NEXT: [[usize; 2]; 16] = [
    [1, 0],
    [1, 2],
    [3, 9],
    [4, 5],
    [4, 5],
    [6, 8],
    [6, 7],
    [4, 8],
    [1, 2],
    [10, 0],
    [11, 12],
    [11, 12],
    [13, 15],
    [13, 14],
    [11, 15],
    [1, 2],
];

pub(crate) struct Controller {
    pub tck: Bit,
    pub tdi: Bit,
    pub trst: Bit,
    pub is_reset: Bit,
    pub is_idle: Bit,
    pub captures: Bit,
    pub shifts: Bit,
    /// In Exit1-DR.
    pub exits: Bit,
    pub pauses: Bit,
    pub updates: Bit,
    pub loads_instruction: Bit,
    shifts_instruction: Bit,
    instruction: Vec<Bit>,
}

impl Controller {
    /// Adds the inputs `tck`, `tms`, `tdi` and `trst_n`. The instruction register captures 1.
    pub fn new(logic: &mut Builder, length: usize) -> Self {
        let [tck, tms, tdi, trst_n] =
            ["tck", "tms", "tdi", "trst_n"].map(|name| logic.input_bit(name));
        let state = logic.register_with_reset([tck, !trst_n], 4, 0);
        let address = [&[tms], &state[..]].concat();
        let entries = |bit: usize| {
            Vec::from_iter(NEXT.iter().flatten().map(|next| next >> bit & 1 == 1).enumerate())
        };
        let next: Vec<_> = (0..4).map(|bit| logic.table(&address, &entries(bit))).collect();
        logic.feed(&state, &next);
        let [
            is_reset,
            is_idle,
            captures,
            shifts,
            exits,
            pauses,
            updates,
            captures_instruction,
            shifts_instruction,
            loads_instruction,
        ] = [0, 1, 3, 4, 5, 6, 8, 10, 11, 15].map(|code| logic.equals(&state, code));
        let instruction = logic.register(tck, length);
        let next =
            logic.select(shifts_instruction, &instruction, &[&instruction[1..], &[tdi]].concat());
        logic.feed_or_reset(&instruction, &next, captures_instruction, 1);
        let trst = !trst_n;
        Self {
            tck,
            tdi,
            trst,
            is_reset,
            is_idle,
            captures,
            shifts,
            exits,
            pauses,
            updates,
            loads_instruction,
            shifts_instruction,
            instruction,
        }
    }

    /// Whether the instruction that is about to be loaded is one of `codes`.
    pub fn has_shifted(&self, logic: &mut Builder, codes: &[u32]) -> Bit {
        let each: Vec<_> =
            codes.iter().map(|&code| logic.equals(&self.instruction, code.into())).collect();
        logic.any(&each)
    }

    /// A flip-flop on the falling edge that TRST clears.
    pub fn falling(&self, logic: &mut Builder, initial: bool) -> Bit {
        logic.register_with_reset([!self.tck, self.trst], 1, initial.into())[0]
    }

    /// 1 while the instruction is one of `codes`. It has a flip-flop of its own, and so no glitch.
    pub fn flag(&self, logic: &mut Builder, codes: &[u32], after_reset: bool) -> Bit {
        let (flag, is_one) = (self.falling(logic, after_reset), self.has_shifted(logic, codes));
        let next = logic.mux(self.loads_instruction, flag, is_one);
        logic.feed_or_reset(&[flag], &[next], self.is_reset, after_reset.into());
        flag
    }

    /// The next state of a data register, which shifts from `input` towards its bit 0.
    pub fn shifted(
        &self,
        logic: &mut Builder,
        register: &[Bit],
        is_selected: Bit,
        input: Bit,
    ) -> Vec<Bit> {
        let shifts = logic.and(is_selected, self.shifts);
        logic.select(shifts, register, &[&register[1..], &[input]].concat())
    }

    /// Has a register capture and shift.
    pub fn scan(
        &self,
        logic: &mut Builder,
        register: &[Bit],
        is_selected: Bit,
        (input, captured): (Bit, &[Bit]),
    ) {
        let (next, captures) = (
            self.shifted(logic, register, is_selected, input),
            logic.and(is_selected, self.captures),
        );
        let next = logic.select(captures, &next, captured);
        logic.feed(register, &next);
    }

    /// A register that captures a constant. Gives its bit 0.
    pub fn fixed(
        &self,
        logic: &mut Builder,
        is_selected: Bit,
        input: Bit,
        value: u32,
        length: usize,
    ) -> Bit {
        let register = logic.register(self.tck, length);
        self.scan(logic, &register, is_selected, (input, &constant(value.into(), length)));
        register[0]
    }

    /// The latches behind a register.
    pub fn latches(&self, logic: &mut Builder, register: &[Bit], is_selected: Bit) -> Vec<Bit> {
        let (latches, updates) =
            (logic.register(!self.tck, register.len()), logic.and(is_selected, self.updates));
        let next = logic.select(updates, &latches, register);
        logic.feed(&latches, &next);
        latches
    }

    /// Adds the outputs `tdo` and `tdo_en`, from each register's flag and last bit. Any other
    /// instruction is BYPASS.
    pub fn finish(&self, logic: &mut Builder, registers: &[(Bit, Bit)]) {
        let bypass = self.fixed(logic, Bit::ONE, self.tdi, 0, 1);
        let data = registers.iter().fold(bypass, |other, &(flag, bit)| logic.mux(flag, other, bit));
        let (tdo, enable) = (logic.register(!self.tck, 1), self.falling(logic, false));
        let next = [
            logic.mux(self.shifts_instruction, data, self.instruction[0]),
            logic.or(self.shifts, self.shifts_instruction),
        ];
        logic.feed(&[tdo[0], enable], &next);
        logic.output("tdo", &tdo);
        logic.output("tdo_en", &[enable]);
    }
}
