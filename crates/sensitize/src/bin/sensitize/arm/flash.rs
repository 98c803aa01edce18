//! `sensitize arm flash`.

use std::path::PathBuf;
use std::sync::atomic::Ordering;

use sensitize_arm::image::Image;
use sensitize_arm::upload::Uploader;
use sensitize_text::{Diagnostic, Output, counted};
use serde_json::json;

use super::target::{TargetArgs, number};
use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Write an image into the flash of an AT91 board, and verify it
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize arm flash firmware.elf --cable openocd:127.0.0.1:6666"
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
    target: TargetArgs,
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    if args.target.lacks_flash() {
        let problem = Diagnostic::new("the simulated core has no flash");
        return Err(problem.with_help("give it one with --at91").into());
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
        .with_help("on the same board, give --resume; otherwise move the file away")
        .into());
    } else if is_resumed {
        image.segments.extend(Image::read(&rescue, None)?.segments);
    }
    let (board, written) = args.target.with(Some(false), terminal, |debugger, stop| {
        let done = Uploader::with(debugger, |uploader| {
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
            Ok((uploader.board, uploader.write(&job, goes_on)?))
        })?;
        // The old program's place means nothing now.
        debugger.context.set(15, done.0.base);
        debugger.context.set(16, 0xd3);
        Ok(done)
    })?;
    if rescue.exists() && !(written.was_stopped && is_resumed) {
        let unremoved =
            |error| Diagnostic::new(format!("cannot remove it: {error}")).in_file(rescue.display());
        std::fs::remove_file(&rescue).map_err(unremoved)?;
    }
    if written.was_stopped {
        return Err(Diagnostic::new("the upload was interrupted between two sectors")
            .with_help("run it again to finish")
            .into());
    }
    let summary = json!({
        "chip": board.chip,
        "chip_id": format!("{:#010x}", board.chip_id),
        "flash": board.flash.name,
        "base": board.base,
        "bytes": size,
        "sectors": written.sectors,
        "unchanged_sectors": written.skipped,
        "verified": true,
    });
    Ok(terminal.show(&summary, Status::Done, |page| {
        page.line(format!("{} with an {} at {:#x}", board.chip, board.flash.name, board.base));
        page.field("verified", counted(size, "byte"));
        page.field(
            "sectors",
            format!("{}, of which {} were right already", written.sectors, written.skipped),
        );
        page.paragraph("The core is halted. Reset the board to start the program.");
    }))
}
