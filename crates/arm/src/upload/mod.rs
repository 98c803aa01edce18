//! Writing a board's flash, after Atmel's note 2668: set an AT91 up, identify the flash, run a loader
//! in RAM, stream the data and verify.

mod cfi;
mod commands;
mod loader;
mod parts;

use std::ops::Range;

use sensitize_text::{Diagnostic, Result};

use crate::debugger::Debugger;
use crate::image::Image;
use loader::{BLOCK, Loader, RAM_USED, Routine};
use parts::Chip;
pub use parts::FlashPart;

/// Past an AT91's vectors.
const AT91_WORK_AREA: u32 = 0x100;

/// Where the flash is, and RAM for the loader, on a chip that does not tell.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub base: u32,
    pub work_area: u32,
}

#[derive(Clone, Debug)]
pub struct Board {
    /// An AT91's family and ID.
    pub chip: Option<(&'static str, u32)>,
    pub flash: FlashPart,
    /// On an AT91, now that its RAM is at 0.
    pub layout: Layout,
}

/// What each sector that an image touches must hold.
pub struct SectorContents {
    /// By offset.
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
    is_running: bool,
    pub board: Board,
}

impl Board {
    /// Halts the core, and changes no memory. With no layout the chip must be an AT91, whose RAM is
    /// then put at 0.
    pub fn find(debugger: &mut Debugger, layout: Option<Layout>) -> Result<Self> {
        debugger.halt()?;
        let unerased = |error: Diagnostic| match error.help() {
            Some(_) => error,
            None => error.with_help("nothing has been erased"),
        };
        let board = match layout {
            Some(layout) => Self::at(debugger, layout),
            None => Self::of_at91(debugger),
        };
        board.map_err(unerased)
    }

    fn at(debugger: &mut Debugger, layout @ Layout { base, work_area }: Layout) -> Result<Self> {
        if !base.is_multiple_of(BLOCK as u32) || !work_area.is_multiple_of(4) {
            let problem = "a flash starts at a multiple of 256, and a work area at one of 4";
            return Err(Diagnostic::new(problem));
        }
        let flash = cfi::identify(debugger, base, &[4, 2, 1])?.ok_or_else(|| {
            Diagnostic::new(format!("no flash at {base:#x} answers a CFI query")).with_help(
                "nothing has been erased; its chip select must be set up for writing, and any MMU and cache be off",
            )
        })?;
        let end = u64::from(work_area) + RAM_USED as u64;
        let is_in_flash = end > u64::from(base) && work_area.saturating_sub(base) < flash.size();
        // A flash there, or this one at a second address, would take the loader's code for commands.
        if is_in_flash
            || end > 1 << 32
            || !debugger.is_ram(work_area)?
            || !debugger.is_ram((end - 4) as u32)?
        {
            return Err(Diagnostic::new(format!("the work area at {work_area:#x} is not in RAM")));
        }
        Ok(Self { chip: None, flash, layout })
    }

    fn of_at91(debugger: &mut Debugger) -> Result<Self> {
        let Chip { family, id, base, width } = Chip::set_up(debugger)?;
        let layout = Layout { base, work_area: AT91_WORK_AREA };
        let board =
            Self { chip: Some((family, id)), flash: FlashPart::atmel("", &[], width), layout };
        let codes @ [maker, device, _] =
            Uploader::with(debugger, &board, |it| it.identification())?;
        // Later parts have the codes of earlier ones and other sectors, so a query comes first.
        let queried = match FlashPart::may_be_queried(codes) {
            true => cfi::identify(debugger, base, &[width])?,
            false => None,
        };
        let flash = queried.or_else(|| FlashPart::known(codes, width)).ok_or_else(|| {
            Diagnostic::new(format!("the flash is not known: it has the maker {maker:#04x} and the device {device:#04x}"))
                .with_help("nothing has been erased; the parts known are those with CFI, and Atmel's AT49BV16x4, AT29LV1024, AT29LV020 and AT29LV040A")
        })?;
        Ok(Self { flash, ..board })
    }
}

impl Uploader<'_> {
    /// Halts the core. Afterwards its registers and its RAM are as they were.
    pub fn with<T>(
        debugger: &mut Debugger,
        board: &Board,
        work: impl FnOnce(&mut Uploader) -> Result<T>,
    ) -> Result<T> {
        debugger.halt()?;
        let Layout { base, work_area } = board.layout;
        let saved = debugger.read(work_area, RAM_USED)?;
        let loader = Loader::install(debugger, &board.flash, base, work_area)?;
        let mut uploader = Uploader { debugger, loader, is_running: false, board: board.clone() };
        let result = work(&mut uploader);
        let restored = uploader.stop().and_then(|()| debugger.write(work_area, &saved));
        result.and_then(|value| restored.map(|()| value))
    }

    fn address(&self, offset: u32) -> u32 {
        self.board.layout.base + offset
    }

    fn call(&mut self, routine: Routine, arguments: [u32; 3], data: &[u32]) -> Result<u32> {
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

    fn holds(&mut self, offset: u32, bytes: &[u8]) -> Result<bool> {
        let arguments = [self.address(offset), bytes.len() as u32, 0];
        Ok(self.call(Routine::Sum, arguments, &[])? == crc32fast::hash(bytes))
    }

    /// The image may be at the flash's address, or at 0, where the flash is at reset. Nothing is changed.
    pub fn prepare(&mut self, image: &Image) -> Result<SectorContents> {
        let (base, flash, mut pieces) =
            (self.board.layout.base, self.board.flash.clone(), Vec::new());
        image.check_byte_order(self.debugger.is_big_endian)?;
        for (address, bytes) in &image.segments {
            let offset = address.checked_sub(base).unwrap_or(*address);
            if offset as usize + bytes.len() > flash.size() as usize {
                let (count, name, size) = (bytes.len(), &flash.name, flash.size() >> 10);
                return Err(Diagnostic::new(format!("its {count} bytes at {address:#x} do not fit in the {name}, which has {size} KiB at {base:#x}"))
                    .in_file(&image.file)
                    .with_help("nothing has been erased"));
            }
            pieces.push((offset, bytes.clone()));
        }
        let pieces = Image { segments: pieces, ..Image::default() }
            .tidied()
            .map_err(|error| error.in_file(&image.file))?;
        let mut job = SectorContents { sectors: Vec::new(), kept: Image::default() };
        for sector in flash.each_sector() {
            let (mut contents, mut next) = (Vec::new(), sector.start);
            for (offset, bytes) in &pieces.segments {
                let own = sector.start.max(*offset)..sector.end.min(offset + bytes.len() as u32);
                if !own.is_empty() {
                    contents.extend(self.keep(next..own.start, &mut job.kept)?);
                    contents.extend(&bytes[(own.start - offset) as usize..][..own.len()]);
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

    fn keep(&mut self, range: Range<u32>, kept: &mut Image) -> Result<Vec<u8>> {
        let bytes = self.read(range.clone())?;
        if bytes.iter().any(|&byte| byte != 0xff) {
            let address = self.address(range.start);
            if !self.holds(range.start, &bytes)? {
                let problem = format!("the flash at {address:#x} does not read the same twice");
                return Err(Diagnostic::new(problem));
            }
            kept.segments.push((address, bytes.clone()));
        }
        Ok(bytes)
    }

    /// Summing is far quicker than reading, so the blank parts are found by halving.
    fn read(&mut self, range: Range<u32>) -> Result<Vec<u8>> {
        const LEAST_HALVED: usize = 2 << 10;
        let (blank, middle) = (vec![0xff; range.len()], range.start.midpoint(range.end) & !3);
        if blank.is_empty() || self.holds(range.start, &blank)? {
            Ok(blank)
        } else if range.len() > LEAST_HALVED {
            Ok([self.read(range.start..middle)?, self.read(middle..range.end)?].concat())
        } else {
            self.stop()?;
            self.debugger.read(self.address(range.start), range.len())
        }
    }

    /// `goes_on` is told the bytes done and their total before each sector, and may stop it there.
    pub fn write(
        &mut self,
        job: &SectorContents,
        mut goes_on: impl FnMut(usize, usize) -> bool,
    ) -> Result<Written> {
        let (total, mut done) = (job.sectors.iter().map(|it| it.1.len()).sum(), 0);
        let mut written = Written { sectors: job.sectors.len(), ..Written::default() };
        for (start, contents) in &job.sectors {
            if !goes_on(done, total) {
                return Ok(Written { was_stopped: true, ..written });
            }
            done += contents.len();
            match self.holds(*start, contents)? {
                true => written.skipped += 1,
                false => self.rewrite(*start, contents)?,
            }
        }
        // Only now, in case writing one sector has spoilt another.
        let whole = Image { segments: job.sectors.clone(), ..Image::default() }.tidied()?;
        for (start, bytes) in &whole.segments {
            for (offset, bytes) in (*start..).step_by(1 << 16).zip(bytes.chunks(1 << 16)) {
                if !self.holds(offset, bytes)? {
                    return Err(Diagnostic::new(format!("the {} bytes at {:#x} do not verify", bytes.len(), self.address(offset)))
                        .with_help("a sector may be locked or worn out, or the core too slow to load a page in time"));
                }
            }
        }
        goes_on(total, total);
        Ok(written)
    }
}
