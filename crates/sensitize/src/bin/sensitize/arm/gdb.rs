//! `sensitize arm gdb`.

use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use sensitize_arm::debugger::gdb::Server;
use sensitize_arm::program::Host;
use sensitize_arm::upload::Board;
use sensitize_text::Diagnostic;

use super::flash::LayoutArgs;
use super::target::{TargetArgs, number};
use crate::Outcome;
use crate::jtag::ServerArgs;
use crate::terminal::{Status, Terminal};

/// Serve GDB on 127.0.0.1, with semihosting
#[derive(clap::Args)]
#[command(after_help = "Example:\n  sensitize arm gdb --adapter jlink --port 3333\n  \
    gdb-multiarch program.elf -ex 'target extended-remote :3333' -ex load -ex run")]
pub struct Args {
    /// Find the flash, of an AT91 or at --flash-base, so that `load` writes it
    #[arg(long)]
    flash: bool,
    #[command(flatten)]
    layout: LayoutArgs,
    /// The folder in which the program may open files [default: none]
    #[arg(long, value_name = "DIR")]
    files: Option<PathBuf>,
    /// The stack of a program that asks for one [default: its own, or 0x80000 as GCC links it]
    #[arg(long, value_name = "ADDRESS", value_parser = number)]
    stack_top: Option<u32>,
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    target: TargetArgs,
}

/// Standard input, read only when the program asks, and only until Ctrl-C.
struct Keyboard<'a>(&'a AtomicBool);

impl Read for Keyboard<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let ((sender, typed), mut bytes) = (mpsc::channel(), vec![0; buffer.len()]);
        std::thread::spawn(move || {
            sender.send(io::stdin().read(&mut bytes).map(|count| (count, bytes)))
        });
        while !self.0.load(Ordering::Relaxed) {
            match typed.recv_timeout(Duration::from_millis(50)) {
                Ok(read) => {
                    let (count, bytes) = read?;
                    buffer.copy_from_slice(&bytes);
                    return Ok(count);
                }
                Err(RecvTimeoutError::Timeout) => {}
                Err(RecvTimeoutError::Disconnected) => break,
            }
        }
        Err(ErrorKind::BrokenPipe.into())
    }
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    args.target.with(None, terminal, |debugger, stop| {
        let layout = args.layout.layout();
        let board = (args.flash || layout.is_some()).then(|| Board::find(debugger, layout));
        let complain = |error: &Diagnostic| terminal.warn(std::slice::from_ref(error));
        let (mut input, mut out, mut errors) = (Keyboard(stop), io::stdout(), io::stderr());
        let host =
            Host::new(&mut input, [&mut out, &mut errors], "program".into(), args.files.clone());
        let mut server = Server {
            debugger,
            board: board.transpose()?,
            host,
            stack_top: args.stack_top,
            complain: &complain,
            stop,
        };
        args.server.each_client(terminal, stop, |client| {
            client.map_or(Ok(()), |client| server.serve(client))
        })
    })?;
    Ok(Status::Done)
}
