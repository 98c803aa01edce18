//! `sensitize arm flash`.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use sensitize_arm::image::Image;
use sensitize_arm::upload::{Board, Layout, Uploader};
use sensitize_text::{Diagnostic, Output, counted};
use serde_json::json;

use super::target::{TargetArgs, number};
use crate::Outcome;
use crate::terminal::{Status, Terminal};

#[derive(clap::Args)]
pub struct LayoutArgs {
    /// The address of a CFI flash [default: that which an AT91 boots from]
    #[arg(long, value_name = "ADDRESS", value_parser = number, requires = "work_area")]
    flash_base: Option<u32>,
    /// The address of 768 bytes of RAM for the loader, which are put back afterwards
    #[arg(long, value_name = "ADDRESS", value_parser = number, requires = "flash_base")]
    work_area: Option<u32>,
}

impl LayoutArgs {
    pub fn layout(&self) -> Option<Layout> {
        Some(Layout { base: self.flash_base?, work_area: self.work_area? })
    }
}

/// Write an image into a board's parallel flash, and verify it
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize arm flash firmware.elf --adapter jlink --flash-base 0x10000000 --work-area 0x200000"
)]
pub struct Args {
    /// An ELF, Intel HEX or raw image
    image: PathBuf,
    /// Where a raw image goes: an address in the flash, or an offset [default: 0]
    #[arg(long, value_parser = number)]
    address: Option<u32>,
    /// Also put back what an upload that was cut off had saved from the same board
    #[arg(long)]
    resume: bool,
    #[command(flatten)]
    layout: LayoutArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    if args.target.lacks_flash() {
        let problem = Diagnostic::new("the simulated core has no flash");
        return Err(problem.with_help("give it one with --at91 or --nor"));
    }
    let (mut image, progress) = (Image::read(&args.image, args.address)?, terminal.bar("flashing"));
    let (size, name) = (image.size(), args.image.file_name().unwrap_or_default());
    let rescue = PathBuf::from(format!("{}.kept.hex", name.to_string_lossy()));
    let is_resumed = rescue.exists();
    if is_resumed && !args.resume {
        return Err(Diagnostic::new(
            "an upload was cut off, and this file holds the data that shared its sectors",
        )
        .in_file(rescue.display())
        .with_help("on the same board, give --resume; otherwise move the file away"));
    } else if is_resumed {
        image.segments.extend(Image::read(&rescue, None)?.segments);
    }
    let (board, written) = args.target.with(Some(false), terminal, |debugger, stop| {
        let board = Board::find(debugger, args.layout.layout())?;
        let written = Uploader::with(debugger, &board, |uploader| {
            let job = uploader.prepare(&image)?;
            if !job.kept.segments.is_empty() && !is_resumed {
                let mut output = Output::default();
                output.write(&rescue, |out| out.write_all(job.kept.as_hex().as_bytes()))?;
                // The flash is about to be erased, and this is then the only copy.
                output.make_durable();
                output.commit()?;
            }
            let goes_on = |done, total| {
                progress(done, total);
                !stop.load(Ordering::Relaxed)
            };
            uploader.write(&job, goes_on)
        })?;
        // The old program's place means nothing now.
        debugger.context.set(15, board.layout.base);
        debugger.context.set(16, 0xd3);
        Ok((board, written))
    })?;
    if rescue.exists() && !(written.was_stopped && is_resumed) {
        let unremoved =
            |error| Diagnostic::new(format!("cannot remove it: {error}")).in_file(rescue.display());
        std::fs::remove_file(&rescue).map_err(unremoved)?;
    }
    if written.was_stopped {
        return Err(Diagnostic::new("the upload was interrupted between two sectors")
            .with_help("run it again to finish"));
    }
    let (base, wiring) = (board.layout.base, board.flash.wiring);
    let summary = json!({
        "chip": board.chip.map(|(family, _)| family),
        "chip_id": board.chip.map(|(_, id)| format!("{id:#010x}")),
        "flash": board.flash.name,
        "flash_bytes": board.flash.size(),
        "bus_bits": 8 * wiring.bus,
        "flash_chips": wiring.chips(),
        "base": base,
        "bytes": size,
        "sectors": written.sectors,
        "unchanged_sectors": written.skipped,
        "verified": true,
    });
    Ok(terminal.show(&summary, Status::Done, |page| {
        let chip = board.chip.map_or("A board", |(family, _)| family);
        page.line(format!("{chip} with an {} at {base:#x}", board.flash.name));
        let (kib, chips) = (board.flash.size() >> 10, counted(wiring.chips() as usize, "chip"));
        page.field("flash", format!("{kib} KiB, in {chips} on {} bits", 8 * wiring.bus));
        page.field("verified", counted(size, "byte"));
        page.field(
            "sectors",
            format!("{}, of which {} were right already", written.sectors, written.skipped),
        );
        page.paragraph("The core is halted. `arm reset` starts the program.");
    }))
}
