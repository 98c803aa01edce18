//! The test of any RAM that has address pins: data first, then each control and each address pin.
//!
//! Every read follows its write closely, so that a DRAM needs no refresh.

use super::Rule;
use super::contacts::Reach;
use super::script::{ALL, Pins, Script, each};
use crate::devices::Signal::{self, Address, Bank, Data, Mask};

/// Neighbours differ.
pub const WORD: u32 = 0x5555_5555;

/// A value for the address pins, which for a DRAM is the row, and one for the bank's.
#[derive(Clone, Copy, Default)]
pub struct Place {
    pub address: u32,
    pub bank: u32,
}

pub struct Bus {
    /// With `barred`, that signal is at the level at which the device must ignore the write.
    pub write: fn(&mut Script<'_>, Place, u32, barred: Option<Signal>),
    /// It first charges the data lines to the opposite of what is due.
    pub read: fn(&mut Script<'_>, Place, u32),
    /// Those that can bar a write, besides the masks.
    pub bars: &'static [Signal],
    /// An open at any of these can spoil every read.
    pub vital: &'static [Pins],
}

pub fn data(script: &Script<'_>) -> Pins {
    (Data, script.reached(Data))
}

/// The address pins that the part decodes.
pub fn decoded(script: &Script<'_>) -> u32 {
    script
        .device()
        .variant
        .address_bits
        .map_or(ALL, |bits| !(ALL.checked_shl(bits as u32).unwrap_or(0)))
}

/// The data pins that a mask or a strobe answers for.
pub fn lane(script: &Script<'_>, bit: u32) -> Pins {
    let is_split = script.device().all(Mask).count() > 1;
    let bits =
        if is_split { 0xffu32.checked_shl(8 * bit.trailing_zeros()).unwrap_or(0) } else { ALL };
    (Data, script.reached(Data) & bits)
}

pub fn test(script: &mut Script<'_>, bus: &Bus) {
    let (base, data) = (Place::default(), data(script));
    script.writes = true;
    script.expose((Data, ALL));
    if data.1 == 0 {
        script.refuse("is not tested, since no scan pin reaches its data".into());
    }
    for word in [WORD, !WORD] {
        (bus.write)(script, base, word, None);
        (bus.read)(script, base, word);
    }
    script.suspect(&[data], bus.vital);
    for bit in each(script.bits(Mask, |it| *it != Reach::Loose)) {
        script.suspect(&[lane(script, bit)], &[(Mask, bit)]);
    }
    script.suspect_each(data);
    script.prove(data);
    script.stage.spoils = true;
    script.end_stage(Rule::Matches, "does not give back what was written");

    let bars = bus.bars.iter().chain(&[Mask]).filter(|&&it| script.reached(it) != 0);
    for &bar in Vec::from_iter(bars) {
        (bus.write)(script, base, WORD, None);
        (bus.write)(script, base, !WORD, Some(bar));
        let lanes = Vec::from_iter(
            each(script.reached(bar))
                .map(|bit| (bit, if bar == Mask { lane(script, bit) } else { data })),
        );
        // A lane whose mask is tied has taken the write.
        let kept = lanes.iter().fold(0, |all, it| all | it.1.1);
        (bus.read)(script, base, WORD & kept | !WORD & !kept);
        for (bit, lane) in lanes.into_iter().filter(|it| it.1.1 != 0) {
            script.suspect(&[lane], &[(bar, bit)]);
            script.prove((bar, bit));
        }
        script.end_stage(Rule::Matches, "takes a write that it should ignore");
    }

    let rows = each(script.reached(Address) & decoded(script)).map(|it| (Address, it));
    for (signal, bit) in rows.chain(each(script.reached(Bank)).map(|it| (Bank, it))) {
        let other = if signal == Bank {
            Place { bank: bit, ..base }
        } else {
            Place { address: bit, ..base }
        };
        (bus.write)(script, base, WORD, None);
        (bus.write)(script, other, !WORD, None);
        (bus.read)(script, base, WORD);
        script.suspect(&[data], &[(signal, bit)]);
        script.prove((signal, bit));
        script.end_stage(Rule::Matches, "takes two addresses for one");
    }
}

/// A DRAM's mode goes in by its address pins, so none that it decodes may be tied.
pub fn put_address(script: &mut Script<'_>, Place { address, bank }: Place) {
    script.put((Address, decoded(script) | script.reached(Address)), address);
    script.put((Bank, ALL), bank);
}

/// A lane's mask must be low to write or read it.
pub fn unmask(script: &mut Script<'_>) {
    let used = each(ALL).filter(|&bit| lane(script, bit).1 != 0).sum();
    script.put((Mask, used), 0);
}
