//! `sensitize jtag serve`.

use std::io;
use std::net::{Ipv4Addr, TcpListener};

use sensitize_jtag::simulated::{Board, serve};
use sensitize_text::Diagnostic;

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
    pub fn serve(&self, mut board: Board, terminal: &Terminal) -> Outcome {
        let refused = |error: io::Error| {
            Diagnostic::new(format!("cannot listen on port {}: {error}", self.port))
        };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, self.port)).map_err(refused)?;
        terminal.announce(&format!("listening on {}", listener.local_addr().map_err(refused)?));
        for client in listener.incoming().take(if self.once { 1 } else { usize::MAX }) {
            if let Err(error) = client.and_then(|client| serve(&mut board, client)) {
                terminal.say(&format!("warning: a client was dropped: {error}"));
            }
        }
        Ok(Status::Done)
    }
}

pub fn run(args: &Args, terminal: &Terminal) -> Outcome {
    args.server.serve(args.board.board(&args.board.catalogue(terminal)?.parts)?, terminal)
}
