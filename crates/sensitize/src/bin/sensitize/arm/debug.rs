//! The debugger's commands.

use std::io::{self, Read, Write};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use sensitize_arm::debugger::{Debugger, Reset};
use sensitize_arm::image::Image;
use sensitize_text::{Diagnostic, Output, Result, counted};
use serde_json::{Map, json};

use super::target::{TargetArgs, number};
use crate::Outcome;
use crate::jtag::seconds;
use crate::terminal::{Status, Terminal};

pub fn assignment(text: &str) -> std::result::Result<(String, u32), String> {
    let (name, value) = text.split_once('=').ok_or("expected REGISTER=VALUE")?;
    Ok((name.into(), number(value)?))
}

/// Shows the registers after `work`, which halts the core, and leaves it so.
pub fn halt(
    target: &TargetArgs,
    terminal: &Terminal,
    work: impl FnOnce(&mut Debugger) -> Result<()>,
) -> Outcome {
    let (core, context) = target.with(Some(false), terminal, |debugger, _| {
        work(debugger).map(|()| (debugger.model().name(), debugger.context.clone()))
    })?;
    let (named, mode, state) =
        (context.named(), context.mode(), if context.is_thumb() { "thumb" } else { "arm" });
    let registers = Map::from_iter(named.iter().map(|it| (it.0.clone(), it.1.into())));
    Ok(terminal.show(
        &json!({"core": core, "mode": mode, "state": state, "registers": registers}),
        Status::Done,
        |page| {
            page.line(format!("The {core} is halted in {mode} mode and {state} state."));
            for row in named[..17].chunks(4).chain(named[17..].chunks(4)) {
                page.line(String::from_iter(
                    row.iter().map(|(name, value)| format!("{name:>10} {value:08x}")),
                ));
            }
        },
    ))
}

pub fn resume(target: &TargetArgs, terminal: &Terminal) -> Outcome {
    target.with(Some(true), terminal, |_, _| Ok(()))?;
    Ok(terminal.show(&json!({}), Status::Done, |page| page.line("The core is running.")))
}

pub fn reset(target: &TargetArgs, halts: bool, terminal: &Terminal) -> Outcome {
    if halts {
        return halt(target, terminal, |debugger| {
            if debugger.reset()? == Reset::Late {
                terminal.say(&format!("warning: {}", Reset::LATE));
            }
            Ok(())
        });
    }
    target.with(Some(true), terminal, |debugger, _| debugger.reset())?;
    Ok(terminal
        .show(&json!({}), Status::Done, |page| page.line("The core was reset, and is running.")))
}

/// Read memory. A running core is halted for as long as that takes.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize arm read 0x1000000 65536 --to boot.bin --cable openocd:127.0.0.1:6666"
)]
pub struct ReadArgs {
    /// Where to start
    #[arg(value_parser = number)]
    address: u32,
    /// In bytes
    #[arg(value_parser = number)]
    length: u32,
    /// A file for the bytes
    #[arg(long = "to", value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    target: TargetArgs,
}

/// What is moved between two looks at the interrupt flag.
const CHUNK: usize = 1 << 18;

fn interrupted() -> Diagnostic {
    Diagnostic::new("it was interrupted")
}

pub fn read(args: &ReadArgs, terminal: &Terminal) -> Outcome {
    let (length, mut bytes, progress) = (args.length as usize, Vec::new(), terminal.bar("reading"));
    if u64::from(args.address) + length as u64 > 1 << 32 {
        return Err(Diagnostic::new("that runs past the last address"));
    }
    args.target.with(None, terminal, |debugger, stop| {
        debugger.halt()?;
        while bytes.len() < length {
            progress(bytes.len(), length);
            bytes.extend(
                debugger.read(
                    args.address + bytes.len() as u32,
                    (length - bytes.len()).min(CHUNK / 64),
                )?,
            );
            if stop.load(Ordering::Relaxed) {
                return Err(interrupted());
            }
        }
        Ok(())
    })?;
    let (mut output, hex) = (Output::default(), |bytes: &[u8]| {
        Vec::from_iter(bytes.iter().map(|it| format!("{it:02x}")))
    });
    if let Some(file) = &args.output {
        output.write(file, |out| out.write_all(&bytes))?;
        output.commit()?;
        bytes.clear();
    }
    Ok(terminal.show(
        &json!({"address": args.address, "length": length, "data": hex(&bytes).concat()}),
        Status::Done,
        |page| {
            for (row, bytes) in bytes.chunks(16).enumerate() {
                page.line(format!(
                    "{:08x}  {}",
                    args.address + 16 * row as u32,
                    hex(bytes).join(" ")
                ));
            }
        },
    ))
}

/// Write an image into RAM. A running core is halted for as long as that takes.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  sensitize arm write program.elf --start --cable openocd:127.0.0.1:6666"
)]
pub struct WriteArgs {
    /// An ELF, Intel HEX or raw image
    image: PathBuf,
    /// Where a raw image goes [default: 0]
    #[arg(long, value_parser = number)]
    address: Option<u32>,
    /// Then run it from its entry
    #[arg(long)]
    start: bool,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn write(args: &WriteArgs, terminal: &Terminal) -> Outcome {
    let (image, progress) = (Image::read(&args.image, args.address)?, terminal.bar("writing"));
    args.target.with(args.start.then_some(true), terminal, |debugger, stop| {
        image.check_byte_order(debugger.is_big_endian)?;
        debugger.halt()?;
        let mut done = 0;
        for (start, bytes) in &image.segments {
            for (place, chunk) in bytes.chunks(CHUNK).enumerate() {
                progress(done, image.size());
                if stop.load(Ordering::Relaxed) {
                    return Err(interrupted());
                }
                debugger.download(start + (place * CHUNK) as u32, chunk)?;
                done += chunk.len();
            }
        }
        if args.start {
            // Supervisor mode with interrupts off, as after a reset.
            let entry = image.entry.unwrap_or(image.segments[0].0);
            debugger.context.set(16, 0xd3 | (entry & 1) << 5);
            debugger.context.set(15, entry & !1);
        }
        Ok(())
    })?;
    Ok(terminal.show(&json!({"bytes": image.size()}), Status::Done, |page| {
        page.line(format!("Wrote {}.", counted(image.size(), "byte")))
    }))
}

/// Join standard input and output to the core's communications channel, a byte to a word
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize arm console --cable openocd:127.0.0.1:6666")]
pub struct ConsoleArgs {
    /// Stop when the core has been silent this long [default: when interrupted]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    idle: Option<Duration>,
    #[command(flatten)]
    target: TargetArgs,
}

pub fn console(args: &ConsoleArgs, terminal: &Terminal) -> Outcome {
    let (sender, typed) = mpsc::sync_channel(1 << 12);
    std::thread::spawn(move || {
        io::stdin().lock().bytes().map_while(|it| it.ok()).try_for_each(|it| sender.send(it))
    });
    let (mut received, mut waiting, mut last) = (Vec::new(), None, Instant::now());
    args.target.with(Some(true), terminal, |debugger, stop| {
        debugger.resume()?;
        while !stop.load(Ordering::Relaxed) && args.idle.is_none_or(|idle| last.elapsed() < idle) {
            let Some(word) = debugger.receive(Duration::from_millis(2))? else {
                waiting = waiting.or_else(|| typed.try_recv().ok());
                if let Some(byte) = waiting
                    && debugger.send(byte.into())?
                {
                    waiting = None;
                }
                continue;
            };
            last = Instant::now();
            if terminal.is_json() {
                received.push(word as u8);
            } else if io::stdout()
                .write_all(&[word as u8])
                .and_then(|()| io::stdout().flush())
                .is_err()
            {
                break;
            }
        }
        Ok(())
    })?;
    Ok(terminal.show(&json!({"output": String::from_utf8_lossy(&received)}), Status::Done, |_| {}))
}
