//! Writing the flash of an AT91 board, as Atmel's note 2668 does: identify the chip, set it up, run
//! a loader in its RAM, identify the flash, stream the data and verify.

mod loader;
mod parts;

use std::time::Duration;

use sensitize_text::{Diagnostic, Result};

use crate::debugger::Debugger;
use crate::image::Image;
use loader::{BLOCK, Loader, Routine};
pub use parts::FlashPart;
use parts::{Chip, PAGE};

/// An AT29LV takes this long to enter or leave identification.
const IDENTIFICATION_TIME: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug)]
pub struct Board {
    pub chip: &'static str,
    pub chip_id: u32,
    pub flash: &'static FlashPart,
    /// The flash's address, now that the RAM is at 0.
    pub base: u32,
}

/// What each sector that an image touches must hold.
pub struct Job {
    /// By address.
    sectors: Vec<(u32, Vec<u8>)>,
    /// What shares those sectors and is not blank. Between erasing and writing, only we have it.
    pub kept: Image,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Written {
    pub sectors: usize,
    /// They held the right data already.
    pub skipped: usize,
    /// It was stopped between two sectors, and is not verified.
    pub was_stopped: bool,
}

pub struct Uploader<'a> {
    debugger: &'a mut Debugger,
    loader: Loader,
    width: u32,
    is_running: bool,
    pub board: Board,
}

impl Uploader<'_> {
    /// Halts the core. Afterwards its registers and its RAM are as they were, but the RAM is at 0.
    pub fn with<T>(
        debugger: &mut Debugger,
        work: impl FnOnce(&mut Uploader) -> Result<T>,
    ) -> Result<T> {
        debugger.halt()?;
        let chip = Chip::set_up(debugger)?;
        let saved = debugger.read(loader::START, loader::RAM_USED)?;
        let loader = Loader::install(debugger, &chip)?;
        let board =
            Board { chip: chip.family, chip_id: chip.id, flash: FlashPart::NONE, base: chip.base };
        let mut uploader =
            Uploader { debugger, loader, width: chip.width, is_running: false, board };
        let result = uploader.identify().and_then(|()| work(&mut uploader));
        let restored = uploader.stop().and_then(|()| debugger.write(loader::START, &saved));
        result.and_then(|value| restored.map(|()| value))
    }

    fn call(&mut self, routine: Routine, arguments: [u32; 2], data: &[u32]) -> Result<u32> {
        if !self.is_running {
            self.loader.start(self.debugger)?;
            self.is_running = true;
        }
        self.loader.call(self.debugger, routine, arguments, data)
    }

    fn stop(&mut self) -> Result<()> {
        if std::mem::take(&mut self.is_running) {
            self.debugger.stop_routine().map(drop)
        } else {
            Ok(())
        }
    }

    /// Each code after the unlocking sequence, at its address. Gives what `read` holds once the flash is ready.
    fn command(&mut self, codes: &[(u32, u32)], read: u32) -> Result<u32> {
        let [one, other] = self.loader.unlock;
        let writes = Vec::from_iter(
            codes.iter().flat_map(|&(address, code)| [one, 0xaa, other, 0x55, address, code]),
        );
        self.call(Routine::Command, [read, writes.len() as u32 / 2], &writes)
    }

    fn identify(&mut self) -> Result<()> {
        let (base, at, mut codes) = (self.board.base, self.loader.unlock[0], [0; 3]);
        // An upload that was cut off may have left it busy.
        self.command(&[], base)?;
        self.command(&[(at, 0x90)], base)?;
        self.debugger.wait(IDENTIFICATION_TIME);
        for (code, place) in codes.iter_mut().zip([0, 1, 3]) {
            *code = self.command(&[], base + place * self.width)? & 0xff;
        }
        self.command(&[(at, 0xf0)], base)?;
        self.debugger.wait(IDENTIFICATION_TIME);
        FlashPart::identified(codes).map(|flash| self.board.flash = flash)
    }

    fn holds(&mut self, address: u32, bytes: &[u8]) -> Result<bool> {
        Ok(self.call(Routine::Sum, [address, bytes.len() as u32], &[])? == crc32fast::hash(bytes))
    }

    /// The image may be at the flash's address, or at 0, where the flash is at reset. Nothing is changed.
    pub fn prepare(&mut self, image: &Image) -> Result<Job> {
        let (Board { base, flash, .. }, mut pieces) = (self.board, Vec::new());
        image.check_byte_order(false)?;
        for (address, bytes) in &image.segments {
            let offset = address.checked_sub(base).unwrap_or(*address);
            if offset as usize + bytes.len() > flash.size() as usize {
                let (count, name, size) = (bytes.len(), flash.name, flash.size() >> 10);
                return Err(Diagnostic::new(format!("its {count} bytes at {address:#x} do not fit in the {name}, which has {size} KiB at {base:#x}"))
                    .in_file(&image.file)
                    .with_help("nothing has been erased"));
            }
            pieces.push((base + offset, bytes.clone()));
        }
        let pieces = Image { segments: pieces, ..Image::default() }
            .tidied()
            .map_err(|error| error.in_file(&image.file))?;
        let mut job = Job { sectors: Vec::new(), kept: Image::default() };
        for sector in flash.each_sector().map(|it| base + it.start..base + it.end) {
            let (mut contents, mut next) = (Vec::new(), sector.start);
            for (address, bytes) in &pieces.segments {
                let own = sector.start.max(*address)..sector.end.min(address + bytes.len() as u32);
                if !own.is_empty() {
                    contents.extend(self.keep(next..own.start, &mut job.kept)?);
                    contents.extend(&bytes[(own.start - address) as usize..][..own.len()]);
                    next = own.end;
                }
            }
            if next > sector.start {
                contents.extend(self.keep(next..sector.end, &mut job.kept)?);
                job.sectors.push((sector.start, contents));
            }
        }
        Ok(job)
    }

    fn keep(&mut self, range: std::ops::Range<u32>, kept: &mut Image) -> Result<Vec<u8>> {
        let blank = vec![0xff; range.len()];
        if blank.is_empty() || self.holds(range.start, &blank)? {
            return Ok(blank);
        }
        self.stop()?;
        let bytes = self.debugger.read(range.start, range.len())?;
        if !self.holds(range.start, &bytes)? {
            return Err(Diagnostic::new(format!(
                "the flash at {:#x} does not read the same twice",
                range.start
            )));
        }
        kept.segments.push((range.start, bytes.clone()));
        Ok(bytes)
    }

    /// `goes_on` is told the bytes done and their total before each sector, and may stop it there.
    pub fn write(
        &mut self,
        job: &Job,
        mut goes_on: impl FnMut(usize, usize) -> bool,
    ) -> Result<Written> {
        let (total, mut done) = (job.sectors.iter().map(|it| it.1.len()).sum(), 0);
        let mut written = Written { sectors: job.sectors.len(), ..Written::default() };
        for (start, contents) in &job.sectors {
            if !goes_on(done, total) {
                return Ok(Written { was_stopped: true, ..written });
            }
            done += contents.len();
            if self.holds(*start, contents)? {
                written.skipped += 1;
                continue;
            }
            let is_page = contents.len() == PAGE as usize;
            if !is_page {
                self.command(&[(self.loader.unlock[0], 0x80), (*start, 0x30)], *start)?;
            }
            for (address, block) in (*start..).step_by(BLOCK).zip(contents.chunks(BLOCK)) {
                let words = Vec::from_iter(block.chunks(4).map(|it| self.debugger.value_of(it)));
                if is_page || block.iter().any(|&byte| byte != 0xff) {
                    self.call(
                        Routine::Program,
                        [address, if is_page { PAGE } else { self.width }],
                        &words,
                    )?;
                }
            }
        }
        // Only now, in case writing one sector has spoilt another.
        let whole = Image { segments: job.sectors.clone(), ..Image::default() }.tidied()?;
        for (start, bytes) in &whole.segments {
            for (address, bytes) in (*start..).step_by(1 << 16).zip(bytes.chunks(1 << 16)) {
                if !self.holds(address, bytes)? {
                    return Err(Diagnostic::new(format!("the {} bytes at {address:#x} do not verify", bytes.len()))
                        .with_help("a sector may be locked or worn out, or the core too slow to load a page in time"));
                }
            }
        }
        goes_on(total, total);
        Ok(written)
    }
}
