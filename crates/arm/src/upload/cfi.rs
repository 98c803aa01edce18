//! Asking a flash what it is, by JEDEC's Common Flash Interface (JESD68).

use sensitize_text::{Diagnostic, Result};

use super::parts::{Commands, FlashPart, Wiring};
use crate::debugger::Debugger;

const QUERY: u8 = 0x98;
/// AMD's and Intel's. A part may ignore the other's.
const RESETS: [u8; 2] = [0xf0, 0xff];
const MOST_REGIONS: u32 = 16;

/// The ways into the query: the standard's, that of Spansion's burst parts, and SST's.
const ENTRIES: [&[(u32, u8)]; 3] =
    [&[(0x55, QUERY)], &[(0x555, QUERY)], &[(0x5555, 0xaa), (0x2aaa, 0x55), (0x5555, QUERY)]];

struct Probe<'a> {
    debugger: &'a mut Debugger,
    base: u32,
    wiring: Wiring,
}

impl Probe<'_> {
    fn address(&self, place: u32) -> u32 {
        self.base.wrapping_add(self.wiring.offset(place))
    }

    fn write(&mut self, place: u32, value: u32) -> Result<()> {
        let bytes = self.debugger.bytes_of(value, self.wiring.bus as usize);
        self.debugger.write(self.address(place), &bytes)
    }

    fn read(&mut self, place: u32) -> Result<u32> {
        let bytes = self.debugger.read(self.address(place), self.wiring.bus as usize)?;
        Ok(self.debugger.value_of(&bytes))
    }

    fn reset(&mut self, codes: &[u8]) -> Result<()> {
        codes.iter().try_for_each(|&code| self.write(0, self.wiring.to_all(code)))
    }

    /// Whether the chip whose lane starts at this bit answers, with `filler` in every other byte.
    fn answers(&mut self, entry: &[(u32, u8)], lane: u32, filler: u8) -> Result<bool> {
        self.reset(&RESETS)?;
        for &(place, code) in entry {
            self.write(
                place,
                u32::from_ne_bytes([filler; 4]) & !(0xff << lane) | u32::from(code) << lane,
            )?;
        }
        for (place, letter) in (0x10..).zip(b"QRY") {
            if self.read(place)? >> lane & !0 >> (32 - 8 * self.wiring.chip) != u32::from(*letter) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A narrower bus takes a wide write as several, and can look just the same afterwards. So each
    /// chip is asked alone, with resets in the other bytes, which end the query on such a bus.
    fn fits(&mut self, entry: &[(u32, u8)]) -> Result<bool> {
        for lane in (0..8 * self.wiring.bus).step_by(8 * self.wiring.chip as usize) {
            for filler in RESETS {
                if !self.answers(entry, lane, filler)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    /// Of so many bytes of the table, which every chip must give alike.
    fn number(&mut self, place: u32, bytes: u32) -> Result<u32> {
        (0..bytes).try_fold(0, |number, byte| {
            let read = self.read(place + byte)?;
            if read & self.wiring.to_all(0xff) != self.wiring.to_all(read as u8) {
                return Err(Diagnostic::new("the flash is made of chips that differ"));
            }
            Ok(number | (read & 0xff) << (8 * byte))
        })
    }

    /// In the order of the table, for all chips together.
    fn regions(&mut self) -> Result<Vec<(u32, u32)>> {
        let region = |probe: &mut Self, place| {
            let (count, size) = (probe.number(place, 2)? + 1, probe.number(place + 2, 2)?);
            Ok((count, (256 * size).max(128) * probe.wiring.chips()))
        };
        (0..self.number(0x2c, 1)?.min(MOST_REGIONS)).map(|it| region(self, 0x2d + 4 * it)).collect()
    }

    fn part(&mut self) -> Result<FlashPart> {
        let (set, extended) = (self.number(0x13, 2)?, self.number(0x15, 2)?);
        let size = u64::from(self.wiring.chips()) << self.number(0x27, 1)?.min(40);
        let (mut sectors, wiring) = (self.regions()?, self.wiring);
        let bytes = |&(count, size): &(u32, u32)| u64::from(count) * u64::from(size);
        // SST lists its sectors, and then the same memory again as blocks.
        let is_listed_twice = sectors.len() == 2 && sectors.iter().all(|it| bytes(it) == size);
        sectors.truncate(if is_listed_twice { 1 } else { sectors.len() });
        if sectors.iter().map(bytes).sum::<u64>() != size
            || size >> 31 > 0
            || sectors.iter().any(|&(_, size)| !size.is_multiple_of(super::BLOCK as u32))
        {
            return Err(Diagnostic::new(format!(
                "the flash gives {size} bytes as its size, which does not fit its sectors"
            )));
        }
        // It answers a query anywhere, and its sectors would then be taken for others.
        if let inside @ 1.. = self.base % size as u32 {
            let (base, start, size) = (self.base, self.base - inside, size >> 10);
            let problem =
                format!("{base:#x} is inside the flash, whose {size} KiB start at {start:#x}");
            return Err(Diagnostic::new(problem));
        }
        let has_table = extended != 0 && self.number(extended, 3)?.to_le_bytes() == *b"PRI\0";
        let (name, commands) = match set {
            1 | 3 => {
                let unlocks = has_table && self.number(extended + 5, 1)? & 0x20 != 0;
                ("Intel", Commands::Intel { unlocks })
            }
            2 => {
                let erase = if is_listed_twice { 0x50 } else { 0x30 };
                ("AMD", Commands::Amd { unlock: [0x555, 0x2aa], erase })
            }
            0x701 => ("SST", Commands::ATMEL),
            _ => {
                let problem =
                    format!("the flash has the command set {set:#06x}, which is not known");
                return Err(Diagnostic::new(problem));
            }
        };
        let name = format!("{name}-type CFI flash");
        let mut part = FlashPart { name, sectors, erase_step: None, commands, wiring };
        if set == 2 {
            let tells_its_boot_end =
                has_table && self.number(extended + 3, 2)?.swap_bytes() >> 16 >= 0x3131;
            let boot_end = if tells_its_boot_end { self.number(extended + 15, 1)? } else { 0 };
            order_sectors(&mut part, boot_end)?;
        }
        Ok(part)
    }
}

/// AMD lists the small sectors first wherever they are, and only later tables say where. If that is
/// not known, the part is taken as sectors of the largest size, each erased in steps of the least.
/// That is right for either order.
fn order_sectors(part: &mut FlashPart, boot_end: u32) -> Result<()> {
    const BOTTOM: u32 = 2;
    const TOP: u32 = 3;
    let (sectors, size) = (part.sectors.clone(), part.size());
    let sizes = Vec::from_iter(sectors.iter().map(|&(_, size)| size));
    let [least, largest] = [sizes.iter().min(), sizes.iter().max()].map(|it| *it.unwrap_or(&size));
    match (boot_end, sizes[0].cmp(&sizes[sizes.len() - 1])) {
        _ if sectors.iter().eq(sectors.iter().rev()) => {}
        (TOP, std::cmp::Ordering::Less) => part.sectors.reverse(),
        (BOTTOM, std::cmp::Ordering::Less) | (TOP, std::cmp::Ordering::Greater) => {}
        _ if part.each_sector().all(|it| it.start / largest == (it.end - 1) / largest)
            && size.is_multiple_of(largest)
            && sizes.iter().all(|size| size.is_multiple_of(least)) =>
        {
            (part.sectors, part.erase_step) = (vec![(size / largest, largest)], Some(least))
        }
        _ => return Err(Diagnostic::new("the flash does not say in which order its sectors lie")),
    }
    Ok(())
}

/// The flash at this address, on a bus of one of these widths, from the widest. It is left reading
/// its array.
pub fn identify(debugger: &mut Debugger, base: u32, buses: &[u32]) -> Result<Option<FlashPart>> {
    // An address that is given by mistake must not have its data spoilt.
    if debugger.is_ram(base)? {
        return Ok(None);
    }
    let mut wirings = Vec::new();
    for &bus in buses {
        // Two narrow chips that hold zeros would pass for a wide one, so they are tried first.
        for chip in [1, 2, 4].into_iter().filter(|&chip| chip <= bus) {
            let halvings = [false, true].into_iter().filter(|&is_halved| !is_halved || chip < 4);
            wirings.extend(halvings.map(|is_halved| Wiring { bus, chip, is_halved }));
        }
    }
    for (entry, &wiring) in
        ENTRIES.iter().flat_map(|entry| wirings.iter().map(move |it| (entry, it)))
    {
        let mut probe = Probe { debugger, base, wiring };
        if !probe.fits(entry)? {
            probe.reset(&RESETS)?;
            continue;
        }
        probe.reset(&RESETS)?;
        entry.iter().try_for_each(|&(place, code)| probe.write(place, wiring.to_all(code)))?;
        let part = probe.part();
        // Some of AMD's kind are upset by Intel's reset.
        let is_amd = part.as_ref().is_ok_and(|it| matches!(it.commands, Commands::Amd { .. }));
        probe.reset(&RESETS[..if is_amd { 1 } else { 2 }])?;
        return part.map(Some);
    }
    Ok(None)
}
