//! A single-data-rate SDRAM, with bursts of one word and a CAS latency of 2.

use super::Rule;
use super::memory::{self, Bus, Place, WORD, data, put_address};
use super::script::{ALL, Script};
use crate::devices::Signal::{
    self, Address, Bank, Cas, Clock, ClockEnable, ClockN, Data, Mask, Ras, Select, WriteEnable,
};

/// The levels of RAS#, CAS# and WE#, which DDR3 shares.
#[derive(Clone, Copy, PartialEq)]
pub enum Command {
    LoadMode = 0b000,
    Refresh = 0b001,
    Precharge = 0b010,
    Activate = 0b011,
    Write = 0b100,
    Read = 0b101,
    Calibrate = 0b110,
    Nothing = 0b111,
}

pub const ALL_BANKS: Place = Place { address: 1 << 10, bank: 0 };
const MODE: Place = Place { address: 2 << 4, bank: 0 };
/// For each address pin whose open spoils `MODE`, a mode that the data sheets still allow with that pin
/// at the wrong level, and the latency that the device then has. A2 is high in a burst of a whole row.
/// A6 to A8 and the bank's pins have none: all modes with one of them high are reserved.
const MODES_FOR_OPENS: [(u32, u32, usize); 3] = [(2, 0x27, 2), (4, 0x30, 3), (5, 0x30, 1)];
/// Winbond asks for the most.
const FIRST_REFRESHES: usize = 8;

const BUS: Bus = Bus {
    write,
    read: |script, place, word| read(script, place, word, 2),
    bars: &[Select, ClockEnable],
    // A wrong level on these address pins loads a mode that the data sheets reserve, or another latency.
    vital: &[
        (Select, ALL),
        (Ras, ALL),
        (Cas, ALL),
        (WriteEnable, ALL),
        (Clock, ALL),
        (ClockEnable, ALL),
        (Address, 0b1_1111_0100),
        (Bank, ALL),
    ],
};

/// Sets the pins for a command, which the next rising edge takes.
pub fn announce(script: &mut Script<'_>, command: Command, place: Place) {
    script.offer(Select, if command == Command::Nothing { ALL } else { 0 });
    if command != Command::Nothing {
        script.set(Select, false);
    }
    for (signal, bit) in [(Ras, 4), (Cas, 2), (WriteEnable, 1)] {
        script.set(signal, command as u8 & bit != 0);
    }
    put_address(script, place);
}

pub fn half_clock(script: &mut Script<'_>, level: bool) {
    script.set(Clock, level);
    script.set(ClockN, !level);
    script.step();
}

pub fn issue(script: &mut Script<'_>, command: Command, place: Place) {
    announce(script, command, place);
    [false, true].into_iter().for_each(|level| half_clock(script, level));
}

pub fn pause(script: &mut Script<'_>, clocks: usize) {
    (0..clocks).for_each(|_| issue(script, Command::Nothing, Place::default()));
}

fn write(script: &mut Script<'_>, place: Place, word: u32, barred: Option<Signal>) {
    let column = Place { address: 0, ..place };
    if barred == Some(ClockEnable) {
        script.set(ClockEnable, false);
        pause(script, 2);
    }
    issue(script, Command::Activate, place);
    announce(script, Command::Write, column);
    memory::unmask(script);
    if let Some(signal @ (Select | Mask)) = barred {
        script.offer(signal, ALL);
    }
    script.put(data(script), word);
    [false, true].into_iter().for_each(|level| half_clock(script, level));
    script.offer(Mask, ALL);
    script.release((Data, ALL));
    pause(script, 1);
    issue(script, Command::Precharge, column);
    if barred == Some(ClockEnable) {
        pause(script, 1);
        script.set(ClockEnable, true);
        pause(script, 2);
    }
}

fn read(script: &mut Script<'_>, place: Place, word: u32, latency: usize) {
    let column = Place { address: 0, ..place };
    script.put(data(script), !word);
    for clock in 0..=latency {
        // A mask acts two clocks before the word is due, whatever the latency.
        if clock + 1 == latency {
            memory::unmask(script);
        }
        match clock {
            0 => issue(script, Command::Activate, place),
            1 => issue(script, Command::Read, column),
            _ => pause(script, 1),
        }
        script.release((Data, ALL));
        script.offer(Mask, ALL);
    }
    script.expect(data(script), word);
    issue(script, Command::Precharge, column);
    // A burst that a wrong mode has made longer ends here.
    pause(script, 3);
}

/// Ends any burst and closes every row.
fn calm(script: &mut Script<'_>) {
    script.offer(Mask, ALL);
    announce(script, Command::Nothing, Place::default());
    half_clock(script, false);
    script.set(ClockEnable, true);
    pause(script, 2);
    script.wait();
    issue(script, Command::Precharge, ALL_BANKS);
    pause(script, 4);
    half_clock(script, false);
}

pub fn test(script: &mut Script<'_>) {
    calm(script);
    script.end_stage(Rule::Matches, "");
    script.end_preamble();
    calm(script);
    for _ in 0..FIRST_REFRESHES {
        issue(script, Command::Refresh, Place::default());
        pause(script, 1);
    }
    issue(script, Command::LoadMode, MODE);
    pause(script, 2);
    memory::test(script, &BUS);
    [Ras, Cas, WriteEnable, Clock].into_iter().for_each(|signal| script.prove((signal, ALL)));
    for (pin, mode, latency) in MODES_FOR_OPENS {
        // If it now keeps data, and takes two rows for one, that pin is open.
        let (base, other) = (Place::default(), Place { address: 1 << pin, bank: 0 });
        calm(script);
        issue(script, Command::LoadMode, Place { address: mode, bank: 0 });
        pause(script, 2);
        for word in [WORD, !WORD] {
            write(script, base, !word, None);
            write(script, other, word, None);
            read(script, base, word, latency);
        }
        script.suspect(&[data(script)], &[(Address, other.address)]);
        script.end_retry();
    }
}
