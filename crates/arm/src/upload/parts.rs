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

/// How chips sit on a bus.
#[derive(Clone, Copy, Debug)]
pub struct Wiring {
    /// The widths of the bus and of one chip's share, in bytes.
    pub bus: u32,
    pub chip: u32,
    /// Each chip is used at half its width, which adds a line below its other addresses.
    pub is_halved: bool,
}

impl Wiring {
    pub fn chips(self) -> u32 {
        self.bus / self.chip
    }

    /// A code in the lowest byte of each chip.
    pub(super) fn to_all(self, code: u8) -> u32 {
        (0..self.chips()).map(|chip| u32::from(code) << (8 * self.chip * chip)).sum()
    }

    /// Of an address as a data sheet gives it for the chip's full width. The added line carries on
    /// the alternation of the second unlocking address.
    pub(super) fn offset(self, place: u32) -> u32 {
        self.bus * if self.is_halved { 2 * place + u32::from(place & 0xff == 0xaa) } else { place }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Commands {
    /// With the two addresses of unlocking, and the code that erases a sector.
    Amd { unlock: [u32; 2], erase: u8 },
    /// With whether a block can be unlocked by itself, and only until the next reset.
    Intel { unlocks: bool },
}

impl Commands {
    pub(super) const ATMEL: Self = Self::Amd { unlock: [0x5555, 0x2aaa], erase: 0x30 };
}

#[derive(Clone, Debug)]
pub struct FlashPart {
    pub name: String,
    /// Runs of a count and a size in bytes.
    pub sectors: Vec<(u32, u32)>,
    /// Where a sector here may be several of the part's, the least size that those can have.
    pub(super) erase_step: Option<u32>,
    pub(super) commands: Commands,
    pub wiring: Wiring,
}

const K: u32 = 1024;
/// That of the AT29LV parts, which need no erase.
pub const PAGE: u32 = 256;
const ATMEL: u32 = 0x1f;
/// Atmel's other parts with pages. Unprotected, they would store a CFI query as data.
const OTHER_PAGED: [u32; 10] = [0x25, 0x35, 0x3b, 0x3d, 0x5b, 0x5d, 0xa4, 0xbc, 0xd5, 0xda];

/// The name, the device code, what tells the A parts from the earlier ones, and the sectors.
type Known = (&'static str, u32, Option<u32>, &'static [(u32, u32)]);

/// Atmel's, from before CFI.
static PARTS: [Known; 7] = [
    ("AT49BV16x4A", 0xc0, Some(0xc8), &[(8, 8 * K), (31, 64 * K)]),
    ("AT49BV16x4AT", 0xc2, Some(0xc8), &[(31, 64 * K), (8, 8 * K)]),
    ("AT49BV16x4", 0xc0, None, &[(8, 8 * K), (2, 32 * K), (30, 64 * K)]),
    ("AT49BV16x4T", 0xc2, None, &[(30, 64 * K), (2, 32 * K), (8, 8 * K)]),
    ("AT29LV1024", 0x26, None, &[(512, PAGE)]),
    ("AT29LV020", 0xba, None, &[(1024, PAGE)]),
    ("AT29LV040A", 0xc4, None, &[(2048, PAGE)]),
];

impl FlashPart {
    /// With Atmel's commands, on a bus of so many bytes.
    pub(super) fn atmel(name: &str, sectors: &[(u32, u32)], bus: u32) -> Self {
        let (wiring, commands) = (Wiring { bus, chip: bus, is_halved: false }, Commands::ATMEL);
        Self { name: name.into(), sectors: sectors.into(), erase_step: None, commands, wiring }
    }

    /// By what identification reads at 0, at 1 and at 3.
    pub(super) fn known([maker, device, additional]: [u32; 3], bus: u32) -> Option<Self> {
        let fits = |(_, own, further, _): &&Known| {
            maker == ATMEL && *own == device && further.is_none_or(|it| it == additional)
        };
        PARTS.iter().find(fits).map(|&(name, .., sectors)| Self::atmel(name, sectors, bus))
    }

    pub(super) fn may_be_queried(codes @ [maker, device, _]: [u32; 3]) -> bool {
        let has_pages = Self::known(codes, 1).is_some_and(|part| part.has_pages());
        !(has_pages || maker == ATMEL && OTHER_PAGED.contains(&device))
    }

    pub(super) fn has_pages(&self) -> bool {
        self.commands == Commands::ATMEL && self.sectors.iter().all(|&(_, size)| size == PAGE)
    }

    pub fn size(&self) -> u32 {
        self.sectors.iter().map(|(count, size)| count * size).sum()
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
        let unknown = |sign: String| {
            Diagnostic::new(format!("the chip is no AT91 that is known: {sign}"))
                .with_help("on any other chip, give --flash-base and --work-area")
        };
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
            // The bits of the base that lie within a page are not decoded.
            base: select & 0xfff0_0000 << (2 * (select >> 7 & 3)),
            width: if select & 3 == 1 { 2 } else { 1 },
        })
    }
}
