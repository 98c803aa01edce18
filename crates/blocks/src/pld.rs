//! A small PLD that keeps its pins alive while it is programmed, after US patent 6,304,099 by Tang,
//! Chan, Tsui and Shen. Each pin is a sum of four products of the pins, perhaps inverted or registered.
//!
//! Flip-flops stand in for its non-volatile cells, and a count of TCK for the time that they need.

use sensitize_netlist::edit::{Editor, Place, Signal};
use sensitize_netlist::{Direction, Library, Netlist, ScopeId};

use crate::map::own_inline_types;
use crate::tap::controller::Controller;
use crate::{Bit, Builder, Size, bits_for};

pub const INSTRUCTION_LENGTH: usize = 5;
pub const EXTEST: u32 = 0b00000;
pub const ADDSHIFT: u32 = 0b00001;
pub const DATASHIFT: u32 = 0b00010;
pub const UBE: u32 = 0b00011;
pub const PRGM: u32 = 0b00111;
pub const PRGM_EXTEST: u32 = 0b01000;
pub const VERIFY: u32 = 0b01010;
pub const STOP_EXTEST: u32 = 0b01011;
pub const ERASE_EXTEST: u32 = 0b10000;
pub const HIGHZ: u32 = 0b11000;
pub const SAMPLE: u32 = 0b11100;
pub const USERMODE: u32 = 0b11110;
pub const BYPASS: u32 = 0b11111;
/// The patent has none, but a host must know what it is about to erase.
pub const IDCODE: u32 = 0b10110;

/// The clocks that an erase, or the programming of a row, must last to have any effect.
pub const BUSY_CYCLES: usize = 32;
pub const TERMS: usize = 4;
pub const MOST_PINS: usize = 32;

/// A row is a product. Its bits `2p` and `2p + 1` take in pin `p` and its complement, and the next
/// says that it is used. The last bits of a pin's rows say that the pin is an output, is inverted,
/// and is registered. That of the very last row says that programming is complete.
///
/// From TDO, each pin has a boundary cell for its level, its data and its enable.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pld {
    pub pins: usize,
}

impl Pld {
    pub fn rows(self) -> usize {
        TERMS * self.pins
    }

    pub fn row_bits(self) -> usize {
        2 * self.pins + 2
    }

    pub fn address_bits(self) -> usize {
        bits_for(self.rows())
    }

    /// Its part number holds its pins. It claims no maker's code.
    pub fn idcode(self) -> u32 {
        (0xd100 | self.pins as u32) << 12 | 1
    }

    pub fn with_idcode(idcode: u32) -> Option<Self> {
        (2..=MOST_PINS).map(|pins| Self { pins }).find(|pld| pld.idcode() == idcode)
    }

    fn logic(self) -> Builder {
        let mut logic = Builder::default();
        let tap = Controller::new(&mut logic, INSTRUCTION_LENGTH);
        let (clock, levels) = (logic.input_bit("clk"), logic.input("level", self.pins));
        let mut flag = |codes: &[u32]| tap.flag(&mut logic, codes, false);
        let selects_boundary = flag(&[EXTEST, SAMPLE, PRGM_EXTEST, STOP_EXTEST, ERASE_EXTEST]);
        let (selects_address, selects_data) = (flag(&[ADDSHIFT]), flag(&[DATASHIFT, VERIFY]));
        let [erases, programs, verifies, floats] =
            [UBE, PRGM, VERIFY, HIGHZ].map(|code| flag(&[code]));
        let rows: Vec<_> =
            (0..self.rows()).map(|_| logic.register(tap.tck, self.row_bits())).collect();
        let is_complete = rows[self.rows() - 1][self.row_bits() - 1];

        // Each is set by some instructions, and lasts until the TAP's reset or one that ends it.
        let mut sticky = |setting: &[u32], keeping: Result<&[u32], u32>, resets: Bit| {
            let (flag, sets) =
                (tap.falling(&mut logic, false), tap.has_shifted(&mut logic, setting));
            let keeps = match keeping {
                Ok(codes) => tap.has_shifted(&mut logic, codes),
                Err(ending) => !tap.has_shifted(&mut logic, &[ending]),
            };
            let kept = logic.and(flag, keeps);
            let loaded = logic.or(sets, kept);
            let (next, ends) =
                (logic.mux(tap.loads_instruction, flag, loaded), logic.and(tap.is_reset, resets));
            logic.feed_or_reset(&[flag], &[next], ends, 0);
            flag
        };
        let extest =
            sticky(&[EXTEST, PRGM_EXTEST, STOP_EXTEST, ERASE_EXTEST], Err(USERMODE), Bit::ONE);
        // A reset leaves the pins of a half-programmed part held, so that the host can start again.
        let isp = sticky(
            &[ADDSHIFT, DATASHIFT, UBE, PRGM, VERIFY, PRGM_EXTEST, ERASE_EXTEST],
            Err(USERMODE),
            is_complete,
        );
        let [erasing, programming] = [ERASE_EXTEST, PRGM_EXTEST]
            .map(|code| sticky(&[code], Ok(&[EXTEST, SAMPLE, BYPASS]), Bit::ONE));
        let [erasing, programming] =
            [(erases, erasing), (programs, programming)].map(|(in_idle, always)| {
                let in_idle = logic.and(in_idle, tap.is_idle);
                logic.or(in_idle, always)
            });
        let (timer, is_busy) =
            (logic.register(tap.tck, bits_for(BUSY_CYCLES)), logic.or(erasing, programming));
        let is_over = logic.all(&timer);
        let (next, starts_anew) = (
            logic.counted(&timer, !is_over),
            tap.has_shifted(&mut logic, &[ERASE_EXTEST, PRGM_EXTEST]),
        );
        let starts_anew = logic.and(starts_anew, tap.loads_instruction);
        let restarts = logic.or(!is_busy, starts_anew);
        logic.feed_or_reset(&timer, &next, restarts, 0);
        let [wipes, writes] =
            [erasing, programming].map(|it| logic.all(&[it, is_over, !starts_anew]));

        let (address, data) = (
            logic.register(tap.tck, self.address_bits()),
            logic.register(tap.tck, self.row_bits()),
        );
        let next = tap.shifted(&mut logic, &address, selects_address, tap.tdi);
        logic.feed(&address, &next);
        let mut read = vec![Bit::ZERO; self.row_bits()];
        for (number, row) in (0..).zip(&rows) {
            let is_addressed = logic.equals(&address, number);
            let writes = logic.and(writes, is_addressed);
            for ((&cell, &data), read) in row.iter().zip(&data).zip(&mut read) {
                // Programming can only set a cell.
                let (sets, shown) = (logic.and(writes, data), logic.and(is_addressed, cell));
                let next = logic.or(cell, sets);
                logic.feed_or_reset(&[cell], &[next], wipes, 0);
                *read = logic.or(*read, shown);
            }
        }
        let (next, reads) = (
            tap.shifted(&mut logic, &data, selects_data, tap.tdi),
            logic.and(verifies, tap.is_idle),
        );
        let next = logic.select(reads, &next, &read);
        logic.feed(&data, &next);

        let boundary = logic.register(tap.tck, 3 * self.pins);
        let (latches, is_held) =
            (tap.latches(&mut logic, &boundary, selects_boundary), logic.or(extest, isp));
        let mut captured = Vec::new();
        for ((rows, latches), &level) in rows.chunks(TERMS).zip(latches.chunks(3)).zip(&levels) {
            let product = |row: &Vec<Bit>| {
                let literals = levels.iter().flat_map(|&level| [level, !level]);
                let mut factors: Vec<_> =
                    literals.zip(row).map(|(literal, &cell)| logic.or(!cell, literal)).collect();
                factors.push(row[2 * self.pins]);
                logic.all(&factors)
            };
            let products: Vec<_> = rows.iter().map(product).collect();
            let [is_output, is_inverted, is_registered] =
                [0, 1, 2].map(|row| rows[row][self.row_bits() - 1]);
            let (sum, stored) =
                (logic.any(&products), logic.register_with_reset([clock, !is_complete], 1, 0));
            let sum = logic.xor(sum, is_inverted);
            logic.feed(&stored, &[sum]);
            let own = [logic.mux(is_registered, sum, stored[0]), logic.and(is_output, is_complete)];
            // The third term keeps the pin steady while the select changes.
            let [data, enable] =
                [(own[0], latches[1]), (own[1], latches[2])].map(|(own, latch)| {
                    let terms = [
                        logic.and(!is_held, own),
                        logic.and(is_held, latch),
                        logic.and(own, latch),
                    ];
                    logic.any(&terms)
                });
            captured.extend([level, data, logic.and(enable, !floats)]);
        }
        tap.scan(&mut logic, &boundary, selects_boundary, (tap.tdi, &captured));
        logic.output(
            "cells",
            &Vec::from_iter(captured.chunks(3).flat_map(|cells| cells[1..].to_vec())),
        );
        let identifies = tap.flag(&mut logic, &[IDCODE], true);
        let idcode = tap.fixed(&mut logic, identifies, tap.tdi, self.idcode(), 32);
        let registers = [
            (selects_boundary, boundary[0]),
            (selects_address, address[0]),
            (selects_data, data[0]),
            (identifies, idcode),
        ];
        tap.finish(&mut logic, &registers);
        logic
    }

    /// Its ports are `tck`, `tms`, `tdi`, `trst_n`, `clk`, `tdo` and `io`.
    pub fn netlist<'a>(
        self,
        name: &str,
        library: &'a Library,
        dont_use: &[String],
    ) -> (Editor<'a>, Size) {
        let (logic, mut editor) =
            (self.logic(), Editor::new(Netlist::new(name), library, dont_use));
        let inputs: Vec<_> = (0..5 + self.pins).map(|_| editor.netlist.add_net()).collect();
        let add_port = |editor: &mut Editor, name, direction, nets: &[_]| {
            let name = editor.claim(ScopeId::TOP, name);
            editor.add_wire((ScopeId::TOP, name), Some(direction), nets);
        };
        for (name, &net) in ["tck", "tms", "tdi", "trst_n", "clk"].into_iter().zip(&inputs) {
            add_port(&mut editor, name, Direction::Input, &[net]);
        }
        let outputs = logic.place(
            &mut editor,
            ScopeId::TOP,
            &Vec::from_iter(inputs.iter().copied().map(Signal::from)),
        );
        let at = Place { scope: ScopeId::TOP, beside: None, purpose: "driver" };
        let tdo = editor.tri_state(outputs[1][0], outputs[2][0], at);
        let pins: Vec<_> =
            outputs[0].chunks(2).map(|pair| editor.tri_state(pair[0], pair[1], at)).collect();
        editor.replace_nets(&inputs[5..].iter().copied().zip(pins.clone()).collect());
        add_port(&mut editor, "tdo", Direction::Output, &[tdo]);
        add_port(&mut editor, "io", Direction::Inout, &pins);
        own_inline_types(&mut editor.netlist);
        (editor, logic.size())
    }
}
