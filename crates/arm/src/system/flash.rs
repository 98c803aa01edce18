//! Atmel's AT49BV and AT29LV flash memories: their command sequences and busy times.

pub const ATMEL: u16 = 0x1f;

#[derive(Debug, PartialEq)]
pub struct FlashKind {
    pub name: &'static str,
    /// What identification reads at 0, at 1 and at 3.
    pub codes: [u16; 3],
    /// In bytes.
    pub width: u32,
    pub size: u32,
    /// Runs of sectors, as a count and a size. None for an AT29LV, which rewrites pages.
    pub sectors: &'static [(u32, u32)],
}

pub static FLASHES: [FlashKind; 4] = [
    FlashKind {
        name: "at49bv1614",
        codes: [ATMEL, 0xc0, 0],
        width: 2,
        size: 2 << 20,
        sectors: &[(8, 8 << 10), (2, 32 << 10), (30, 64 << 10)],
    },
    FlashKind {
        name: "at29lv1024",
        codes: [ATMEL, 0x26, 0],
        width: 2,
        size: 128 << 10,
        sectors: &[],
    },
    FlashKind {
        name: "at29lv040a",
        codes: [ATMEL, 0xc4, 0],
        width: 1,
        size: 512 << 10,
        sectors: &[],
    },
    // To try the refusal of a part that the uploader does not know.
    FlashKind {
        name: "unknown",
        codes: [0x42, 0x42, 0],
        width: 2,
        size: 1 << 20,
        sectors: &[(16, 64 << 10)],
    },
];

const PAGE: u32 = 256;
/// In seconds. The AT29LV's are its limits, and the AT49BV's typical.
const WORD_TIME: f64 = 20e-6;
const SECTOR_TIME: f64 = 0.2;
const CHIP_TIME: f64 = 10.0;
const PAGE_TIME: f64 = 20e-3;
const LOAD_WINDOW: f64 = 150e-6;

#[derive(Clone, Copy, PartialEq)]
enum Expecting {
    /// So many cycles of the unlocking sequence have come, and whether an erase was announced.
    Command(u8, bool),
    Word,
    /// The page being loaded, if its first word has come, and the time of the last write.
    Page(Option<u32>, u64),
}

pub struct Flash {
    pub kind: &'static FlashKind,
    pub bytes: Vec<u8>,
    clock: f64,
    expecting: Expecting,
    is_identifying: bool,
    busy_until: u64,
    /// While it is busy, bit 7 is the complement of the last data, and bit 6 toggles.
    status: u16,
}

impl Flash {
    pub fn new(kind: &'static FlashKind, clock: f64) -> Self {
        let (bytes, expecting) = (vec![0xff; kind.size as usize], Expecting::Command(0, false));
        Self { kind, bytes, clock, expecting, is_identifying: false, busy_until: 0, status: 0 }
    }

    fn cycles(&self, seconds: f64) -> u64 {
        (seconds * self.clock).ceil() as u64
    }

    fn start(&mut self, time: u64, seconds: f64, data: u16) {
        (self.busy_until, self.status) = (time + self.cycles(seconds), !data & 0x8080);
    }

    fn cell(&mut self, address: u32) -> &mut [u8] {
        let width = self.kind.width as usize;
        &mut self.bytes[address as usize * width % self.kind.size as usize..][..width]
    }

    /// A page starts to program once no word has come for a while.
    fn catch_up(&mut self, time: u64) {
        if let Expecting::Page(_, last) = self.expecting
            && time > last + self.cycles(LOAD_WINDOW)
        {
            self.expecting = Expecting::Command(0, false);
        }
    }

    /// Addresses count words of the flash's width.
    pub fn read(&mut self, address: u32, time: u64) -> u16 {
        self.catch_up(time);
        let value = if time < self.busy_until {
            self.status ^= 0x4040;
            self.status
        } else if self.is_identifying {
            [self.kind.codes[0], self.kind.codes[1], 0, self.kind.codes[2]][address as usize & 3]
        } else {
            self.cell(address).iter().rev().fold(0, |value, &byte| value << 8 | u16::from(byte))
        };
        value & !0 >> (16 - 8 * self.kind.width)
    }

    pub fn write(&mut self, address: u32, data: u16, time: u64) {
        self.catch_up(time);
        let offset = address * self.kind.width % self.kind.size;
        self.expecting = match self.expecting {
            Expecting::Page(page, _) => {
                // The words of the page that are not loaded end up erased.
                let start = page.unwrap_or(offset / PAGE * PAGE);
                if page.is_none() {
                    self.bytes[start as usize..][..PAGE as usize].fill(0xff);
                }
                let cell = self.cell((start + offset % PAGE) / self.kind.width);
                cell.iter_mut().zip(data.to_le_bytes()).for_each(|(byte, new)| *byte = new);
                self.start(time, LOAD_WINDOW + PAGE_TIME, data);
                Expecting::Page(Some(start), time)
            }
            _ if time < self.busy_until => return,
            Expecting::Word => {
                self.cell(address)
                    .iter_mut()
                    .zip(data.to_le_bytes())
                    .for_each(|(byte, new)| *byte &= new);
                self.start(time, WORD_TIME, data);
                Expecting::Command(0, false)
            }
            Expecting::Command(step, erases) => {
                self.command((step, erases), (address, offset), data as u8, time)
            }
        };
    }

    fn command(
        &mut self,
        step: (u8, bool),
        (address, offset): (u32, u32),
        code: u8,
        time: u64,
    ) -> Expecting {
        let has_pages = self.kind.sectors.is_empty();
        match (step, address & 0x7fff, code) {
            ((0, erases), 0x5555, 0xaa) => return Expecting::Command(1, erases),
            ((1, erases), 0x2aaa, 0x55) => return Expecting::Command(2, erases),
            ((2, false), 0x5555, 0x80) => return Expecting::Command(0, true),
            ((2, false), 0x5555, 0xa0) if has_pages => return Expecting::Page(None, time),
            ((2, false), 0x5555, 0xa0) => return Expecting::Word,
            ((2, false), 0x5555, 0x90 | 0xf0) => {
                self.is_identifying = code == 0x90;
                self.start(time, if has_pages { PAGE_TIME } else { 0.0 }, 0);
            }
            ((2, true), 0x5555, 0x10) => {
                self.bytes.fill(0xff);
                self.start(time, if has_pages { PAGE_TIME } else { CHIP_TIME }, !0);
            }
            ((2, true), _, 0x30) if !has_pages => {
                let sizes = self
                    .kind
                    .sectors
                    .iter()
                    .flat_map(|&(count, size)| (0..count).map(move |_| size));
                let mut sectors =
                    sizes.scan(0, |end, size| Some(std::mem::replace(end, *end + size)..*end));
                let sector = sectors.find(|it| it.contains(&offset)).unwrap_or_default();
                self.bytes[sector.start as usize..sector.end as usize].fill(0xff);
                self.start(time, SECTOR_TIME, !0);
            }
            (_, _, 0xf0) if !has_pages => self.is_identifying = false,
            // An unprotected write stores nothing, but runs an AT29LV's timer.
            _ if has_pages => self.start(time, PAGE_TIME, code.into()),
            _ => {}
        }
        Expecting::Command(0, false)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// At 1 MHz, so that times are microseconds.
    fn commanded(kind: usize, codes: &[u16]) -> Flash {
        let mut flash = Flash::new(&FLASHES[kind], 1e6);
        flash.bytes.fill(0x0f);
        for &code in codes {
            [(0x5555, 0xaa), (0x2aaa, 0x55)].iter().for_each(|it| flash.write(it.0, it.1, 0));
            flash.write(if code == 0x30 { 0x9000 } else { 0x5555 }, code, 0);
        }
        flash
    }

    #[test]
    fn an_at49bv_only_clears_bits_and_is_deaf_while_busy() {
        let mut flash = commanded(0, &[0xa0]);
        flash.write(7, 0x3333, 0);
        assert_eq!([1, 19, 20].map(|time| flash.read(7, time)), [0xc0c0, 0x8080, 0x0303]);
        let mut flash = commanded(0, &[0x80, 0x30, 0x90]);
        assert_ne!(flash.read(0, 199_998), flash.read(0, 199_999));
        let edges = [0x7fff, 0x8000, 0xbfff, 0xc000].map(|address| flash.read(address, 200_000));
        assert_eq!(edges, [0x0f0f, 0xffff, 0xffff, 0x0f0f]);
    }

    #[test]
    fn an_at29lv_takes_a_page_only_while_its_words_keep_coming() {
        let mut flash = commanded(2, &[0xa0]);
        [(256, 100), (257, 250), (258, 401)].iter().for_each(|it| flash.write(it.0, 0xf1, it.1));
        assert_ne!(flash.read(0, 20_398), flash.read(0, 20_399));
        assert_eq!([255, 256, 257, 258].map(|it| flash.read(it, 20_400)), [0x0f, 0xf1, 0xf1, 0xff]);
        flash.write(0, 0, 30_000);
        assert_eq!(flash.read(0, 50_000), 0x0f);
    }
}
