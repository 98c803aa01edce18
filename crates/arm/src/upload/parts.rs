//! The chips and the flash memories that the uploader knows.

use sensitize_text::{Diagnostic, Result};

use crate::debugger::Debugger;

/// The note prints 0xFFFF0000, where the parts have their parallel I/O.
const SF_CIDR: u32 = 0xfff0_0000;
const EBI_CSR0: u32 = 0xffe0_0000;
const EBI_RCR: u32 = 0xffe0_0020;
const USUAL_BASE: u32 = 0x0100_0000;
const PAGES_OF_16_MIB: u32 = 2 << 7;

/// By the architecture field of the chip ID. All have the same EBI.
const FAMILIES: [(u32, &str); 4] =
    [(0x40, "AT91x40"), (0x42, "AT91x42"), (0x55, "AT91x55"), (0x63, "AT91x63")];

#[derive(Debug)]
pub struct FlashPart {
    pub name: &'static str,
    device: u32,
    /// What tells the A parts from the earlier ones.
    additional: Option<u32>,
    /// Runs of a count and a size in bytes.
    pub sectors: &'static [(u32, u32)],
}

const K: u32 = 1024;
/// That of the AT29LV parts, which need no erase.
pub const PAGE: u32 = 256;

const fn part(
    name: &'static str,
    device: u32,
    additional: Option<u32>,
    sectors: &'static [(u32, u32)],
) -> FlashPart {
    FlashPart { name, device, additional, sectors }
}

static PARTS: [FlashPart; 7] = [
    part("AT49BV16x4A", 0xc0, Some(0xc8), &[(8, 8 * K), (31, 64 * K)]),
    part("AT49BV16x4AT", 0xc2, Some(0xc8), &[(31, 64 * K), (8, 8 * K)]),
    part("AT49BV16x4", 0xc0, None, &[(8, 8 * K), (2, 32 * K), (30, 64 * K)]),
    part("AT49BV16x4T", 0xc2, None, &[(30, 64 * K), (2, 32 * K), (8, 8 * K)]),
    part("AT29LV1024", 0x26, None, &[(512, PAGE)]),
    part("AT29LV020", 0xba, None, &[(1024, PAGE)]),
    part("AT29LV040A", 0xc4, None, &[(2048, PAGE)]),
];

impl FlashPart {
    /// Until it has been identified.
    pub(super) const NONE: &Self = &part("", 0, None, &[]);

    pub(super) fn identified([maker, device, additional]: [u32; 3]) -> Result<&'static Self> {
        let fits = |it: &&Self| {
            maker == 0x1f && it.device == device && it.additional.is_none_or(|it| it == additional)
        };
        PARTS.iter().find(fits).ok_or_else(|| {
            Diagnostic::new(format!("the flash is not known: it has the maker {maker:#04x} and the device {device:#04x}"))
                .with_help("nothing has been erased; the parts known are Atmel's AT49BV16x4, AT29LV1024, AT29LV020 and AT29LV040A")
        })
    }

    pub fn size(&self) -> u32 {
        self.sectors.iter().map(|it| it.0 * it.1).sum()
    }

    /// Each one's offsets.
    pub(super) fn each_sector(&self) -> impl Iterator<Item = std::ops::Range<u32>> {
        let sizes = self
            .sectors
            .iter()
            .flat_map(|&(count, size)| std::iter::repeat_n(size, count as usize));
        sizes.scan(0, |start, size| Some(std::mem::replace(start, *start + size)..*start))
    }
}

/// An AT91 whose RAM is at 0, and whose boot memory has an address of its own.
pub(super) struct Chip {
    pub family: &'static str,
    pub id: u32,
    pub base: u32,
    /// Of the flash's bus, in bytes.
    pub width: u32,
}

impl Chip {
    /// What the board's own software has set up is kept.
    pub fn set_up(debugger: &mut Debugger) -> Result<Self> {
        let unknown =
            |sign: String| Diagnostic::new(format!("the chip is no AT91 that is known: {sign}"));
        let id = debugger.read_word(SF_CIDR).map_err(|error| unknown(error.message().into()))?;
        let family = FAMILIES.iter().find(|it| it.0 == id >> 20 & 0xff);
        let family = family.ok_or_else(|| unknown(format!("its ID is {id:#010x}")))?.1;
        let mut select = debugger.read_word(EBI_CSR0)?;
        if select >> 20 == 0 {
            select = USUAL_BASE | select & !(3 << 7) | PAGES_OF_16_MIB;
            debugger.write_words(EBI_CSR0, &[select])?;
        }
        debugger.write_words(EBI_RCR, &[1])?;
        Ok(Self {
            family,
            id,
            base: select & 0xfff0_0000,
            width: if select & 3 == 1 { 2 } else { 1 },
        })
    }
}
