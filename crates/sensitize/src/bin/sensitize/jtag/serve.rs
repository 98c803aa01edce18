//! `sensitize jtag serve`.

use std::io;
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering};

use sensitize_jtag::simulated::{Board, TICK, serve};
use sensitize_text::{Diagnostic, Result};

use super::board::BoardArgs;
use crate::Outcome;
use crate::terminal::{Status, Terminal};

/// Serve a simulated chain on 127.0.0.1, by OpenOCD's remote_bitbang protocol
#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    server: ServerArgs,
    #[command(flatten)]
    board: BoardArgs,
}

#[derive(clap::Args)]
pub struct ServerArgs {
    /// The port; 0 takes a free one
    #[arg(long, default_value_t = 0)]
    port: u16,
    /// Stop when the first client leaves
    #[arg(long)]
    once: bool,
}

impl ServerArgs {
    /// Hands over each client in turn, until `stop` is set. While there is none, it hands over None.
    pub fn each_client(
        &self,
        terminal: &Terminal,
        stop: &AtomicBool,
        mut serve: impl FnMut(Option<TcpStream>) -> Result<()>,
    ) -> Result<()> {
        let refused = |error: io::Error| {
            Diagnostic::new(format!("cannot listen on port {}: {error}", self.port))
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).map_err(refused)?;
        listener.set_nonblocking(true).map_err(refused)?;
        terminal.announce(&format!("listening on {}", listener.local_addr().map_err(refused)?));
        while !stop.load(Ordering::Relaxed) {
            let client = listener
                .accept()
                .ok()
                .map(|it| it.0)
                .filter(|it| it.set_nonblocking(false).is_ok());
            let has_client = client.is_some();
            serve(client)?;
            match has_client {
                true if self.once => break,
                true => {}
                false => std::thread::sleep(TICK),
            }
        }
        Ok(())
    }

    pub fn serve(&self, mut board: Board, terminal: &Terminal) -> Outcome {
        self.each_client(terminal, &AtomicBool::new(false), |client| {
            match client.map(|client| serve(&mut board, client)) {
                Some(Err(error)) => {
                    terminal.say(&format!("warning: a client was dropped: {error}"))
                }
                Some(Ok(())) => {}
                None => board.wait(TICK),
            }
            Ok(())
        })?;
        Ok(Status::Done)
    }
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    args.server.serve(args.board.board(&args.board.catalogue(terminal)?.parts)?, terminal)
}
