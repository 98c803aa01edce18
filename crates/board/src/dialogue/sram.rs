//! An asynchronous SRAM. Where the board allows it, two pins keep its outputs off while its data is driven.

use super::Rule;
use super::contacts::Reach;
use super::memory::{self, Bus, Place, WORD, data};
use super::script::{ALL, Pins, Script, each};
use crate::devices::Signal::{
    self, Address, Data, Enable, Mask, OutputEnable, Select, WriteEnable,
};

const BUS: Bus = Bus {
    write: |script, place, word, barred| write(script, data(script), place, word, barred),
    read: |script, place, word| read(script, data(script), place, word, true),
    bars: &[Select],
    vital: &[(Select, ALL), (Enable, ALL), (OutputEnable, ALL), (WriteEnable, ALL)],
};

fn rest(script: &mut Script<'_>) {
    script.offer(Select, ALL);
    script.offer(OutputEnable, ALL);
    script.set(WriteEnable, true);
    script.release((Data, ALL));
    script.step();
}

fn write(script: &mut Script<'_>, data: Pins, place: Place, word: u32, barred: Option<Signal>) {
    script.offer(Address, place.address);
    memory::unmask(script);
    if barred == Some(Mask) {
        script.offer(Mask, ALL);
    }
    // With its outputs tied on, only a low write enable turns them off.
    let is_always_on = script.reached(OutputEnable) == 0;
    if !is_always_on {
        script.set(Select, barred == Some(Select));
    }
    script.step();
    script.set(WriteEnable, false);
    script.put(data, word);
    script.step();
    if is_always_on {
        script.set(Select, barred == Some(Select));
        script.step();
        script.set(Select, true);
    } else {
        script.set(WriteEnable, true);
    }
    script.step();
    rest(script);
}

fn read(script: &mut Script<'_>, data: Pins, place: Place, word: u32, enables: bool) {
    let has_one_guard = script.reached(Select) == 0 || script.reached(OutputEnable) == 0;
    if has_one_guard && script.reached(Address).count_ones() > 1 {
        // If that guard is open, only a write can charge the lines with no fight.
        write(script, data, Place { address: !place.address, ..place }, !word, None);
    } else {
        script.put(data, !word);
        script.step();
        script.release((Data, ALL));
    }
    script.offer(Address, place.address);
    memory::unmask(script);
    script.step();
    script.set(Select, false);
    script.set(OutputEnable, !enables);
    script.step();
    // The slowest take longer than a fast TCK leaves before its capture.
    script.wait();
    script.expect(data, word);
    rest(script);
}

/// With OE# tied low, only a write can show that WE# turns the outputs off. So the first is of one bit:
/// an open WE# then costs no more than a stuck net does.
fn probe(script: &mut Script<'_>) {
    let store = |script: &mut Script<'_>, bit: u32| {
        for word in [0, ALL] {
            write(script, (Data, bit), Place::default(), word, None);
            read(script, (Data, bit), Place::default(), word, true);
        }
    };
    let mut bits = each(data(script).1);
    let Some(first) = bits.next() else { return };
    let mask = (Mask, 1 << (first.trailing_zeros() / 8));
    store(script, first);
    script.suspect(&[(Data, first)], &[BUS.vital, &[mask, (Data, first)]].concat());
    script.stage.is_probe = true;
    script.end_gate(Rule::Matches, "does not give back what was written");
    if let Some(second) = bits.next().filter(|it| it.ilog2() / 8 == first.ilog2() / 8) {
        store(script, second);
        script.suspect(&[(Data, second)], &[(Data, first)]);
        script.end_retry();
    }
}

pub fn test(script: &mut Script<'_>) {
    // Tied address pins only choose the block that is tested.
    script.put((Address, script.bits(Address, |it| matches!(it, Reach::Barred(_)))), 0);
    script.set(Enable, true);
    rest(script);
    if script.reached(OutputEnable) == 0 {
        probe(script);
    }
    memory::test(script, &BUS);
    script.prove((WriteEnable, ALL));
    if script.reached(OutputEnable) != 0 {
        for word in [WORD, !WORD] {
            write(script, data(script), Place::default(), word, None);
            read(script, data(script), Place::default(), word, false);
        }
        script.suspect(&[data(script)], &[(OutputEnable, ALL)]);
        script.prove((OutputEnable, ALL));
        script.end_stage(Rule::Differs, "drives its data while its outputs should be off");
    }
}
